"""Flags 3-6: the limits of Long and Shi (2006), as in table 3 of Wang et al. (2022)."""

import numpy as np
import xarray as xr

from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds, thresholds_of
from radkit.solar import extraterrestrial, solar_zenith


def limit_sun(
    network: xr.Dataset | xr.DataArray, thresholds: Thresholds | None = None
) -> xr.DataArray:
    """S mu^1.2, the solar term of both upper limits. S is the solar constant and mu the cosine of the zenith.

    With ``hour_mean_limits`` it is the hour's mean, and S follows the Earth-Sun distance. Otherwise
    it is the paper's: the apparent sun at the hour's end, and a constant S.

    Parameters
    ----------
    network
        Gives the stations and hours. Only its coordinates are used.
    thresholds
        By default those stored with the network, or else the standard ones.

    Returns
    -------
    xarray.DataArray
        W/m2, on ``station`` and ``time``.

    References
    ----------
    Wang et al. (2022), table 3.
    """
    thresholds = thresholds or thresholds_of(network)
    if thresholds.hour_mean_limits:
        return extraterrestrial(network, thresholds.limit_exponent, thresholds.solar_constant)
    zenith = solar_zenith(network, apparent=True)
    for row in zenith.values:  # in place, as a long record is large
        risen = row < 90
        row[risen] = np.cos(np.radians(row[risen])) ** thresholds.limit_exponent
        row[~risen] = 0
        row *= thresholds.solar_constant
    return zenith


def upper_limits(sun: xr.DataArray, thresholds: Thresholds = STANDARD) -> xr.Dataset:
    """The ``rare`` and ``physical`` upper limits in W/m2, from :func:`limit_sun`."""
    return xr.Dataset(
        {
            "rare": thresholds.rare_factor * sun + thresholds.rare_offset,
            "physical": thresholds.physical_factor * sun + thresholds.physical_offset,
        }
    )


def _outside(ghi: xr.DataArray, lower: float, upper: xr.DataArray) -> xr.Dataset:
    above = ghi > upper
    below = ghi < lower
    return outcome(above | below, ghi.notnull()).assign(above=above, below=below)


def check_physical_limits(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, sun: xr.DataArray | None = None
) -> xr.Dataset:
    """Test each hour against the physically possible limits.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    sun
        The result of :func:`limit_sun` in W/m2, to save computing it again.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran`` for each hour, with ``above`` (flag 6) and ``below``
        (flag 5).

    References
    ----------
    Wang et al. (2022), table 3, after BSRN.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc").sel(station=["466920"])
    >>> week["ghi"].loc[:, "2020-12-28 04:00"] = 1900
    >>> int(radkit.qc.check_physical_limits(week["ghi"])["above"].sum())
    1
    """
    limits = upper_limits(limit_sun(ghi, thresholds) if sun is None else sun, thresholds)
    return _outside(ghi, thresholds.physical_minimum, limits["physical"])


def check_rare_limits(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, sun: xr.DataArray | None = None
) -> xr.Dataset:
    """Test each hour against the extremely rare limits.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    sun
        The result of :func:`limit_sun` in W/m2, to save computing it again.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran`` for each hour, with ``above`` (flag 4) and ``below``
        (flag 3).

    References
    ----------
    Wang et al. (2022), table 3, after BSRN.
    """
    limits = upper_limits(limit_sun(ghi, thresholds) if sun is None else sun, thresholds)
    return _outside(ghi, thresholds.rare_minimum, limits["rare"])
