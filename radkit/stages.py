"""The pipeline's stages as functions of a network in memory."""

from typing import Any

import pandas as pd
import xarray as xr

from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.core.selection import table_by_station, takes_selections
from radkit.diagnosis.fault_table import candidates
from radkit.pipeline import DIAGNOSIS, FLAGS, MENDING, configure, update


@takes_selections
def audit(
    network: xr.Dataset,
    satellite: xr.Dataset | None = None,
    overrides: pd.DataFrame | None = None,
    maintenance: pd.DataFrame | None = None,
) -> xr.Dataset:
    """The network with each station's faults and gain added, in variables named ``audit_*``.

    It looks for values that cannot be measurements, then for a wrong clock and for shade, then for
    soiling, and only then for the gain. :func:`radkit.diagnosis.faults`, :func:`radkit.qc.instruments`,
    ``gain_changes`` and ``homogenise`` read the result. One that the network already holds
    is kept, if it was made from the same inputs. Its flags, if it has any, follow the diagnosis.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2, and any weather.
    satellite
        A field or point series, as a further reference. By default, the one stored with the network.
    overrides
        Hours that a person flagged 3-7 are left out. By default, the network's own overrides.
    maintenance
        A log, ``station,date``. A step needs less evidence on the day of an entry. By default,
        the one stored with the network.

    Returns
    -------
    xarray.Dataset
        The network with those variables and these inputs. ``audit_gain`` is reading / truth by day.
    """
    network = configure(network, overrides=overrides, maintenance=maintenance, satellite=satellite)
    return update(network, DIAGNOSIS)


@takes_selections
def quality_control(
    network: xr.Dataset,
    profile: str | None = None,
    overrides: pd.DataFrame | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Give each hour of a network its flag, from 0 to 7. ``ghi``, in W/m2, is unchanged.

    With ``use_audit``, as in "standard", the result also holds the :func:`audit`, which a later
    call on it reuses.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2.
    profile
        "standard", or "wang2022" to reproduce the paper. By default, the profile and thresholds
        stored with the network, or else "standard".
    overrides
        From :func:`radkit.io.read_overrides`. Flags 1-7 raise an hour to at least that flag, and
        0 clears it; of two rows, the later wins. By default, those stored with the network.
    **changes
        Any of the :class:`Thresholds`.

    Returns
    -------
    xarray.Dataset
        The network with ``flag``, and the masks ``tests_failed`` and ``tests_run`` of
        :class:`Check`.

    References
    ----------
    Wang et al. (2022), tables 2 and 3; :doc:`/flags`.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> week["ghi"].loc["466920", "2020-12-28 04:00"] = 1900
    >>> radkit.qc.quality_control(week)["flag"].loc["466920", "2020-12-28 04:00"].item()
    6.0
    """
    network = configure(network, profile=profile, thresholds=changes, overrides=overrides)
    return update(network, FLAGS)


@takes_selections
def mend(network: xr.Dataset, satellite: xr.Dataset | None = None) -> xr.Dataset:
    """The network with a complete series, ``ghi_mended``, beside the unchanged ``ghi``.

    It corrects a gain, a clock, soiling and an offset where the diagnosis is sure or a person has
    accepted them, replaces rejected and shaded hours, and fills the gaps between each station's
    first and last value. A network that is mended already comes back as it is, unless its hours or
    settings have changed.

    Parameters
    ----------
    network
        Best from :func:`radkit.load_flagged`. One without flags gets the standard ones.
    satellite
        A satellite product or a reanalysis, as a field or point series. By default, the one stored
        with the network.

    Returns
    -------
    xarray.Dataset
        With ``ghi_mended`` and its standard ``uncertainty`` in W/m2, which includes the gain's;
        ``mending``, a bit mask of what was done; and ``fill_method``. See also :func:`totals`
        and :func:`fill_errors`.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> week["ghi"].loc["466920", "2020-12-28"] = float("nan")
    >>> mended = radkit.diagnosis.mend(week)
    >>> int(mended["ghi_mended"].loc["466920"].isnull().sum())
    0
    """
    return update(configure(network, satellite=satellite), MENDING)


@table_by_station
def find_candidates(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """The faults that wait for a person, each with its evidence: a clock error, shade and the like.

    No flag is changed: a person accepts a row by adding it to the overrides, as in
    ``network.radkit.quality_control(overrides=rows)``. Keep the column ``kind``, so that only the
    fault's own hours are flagged. Marked faults are not offered.

    Parameters
    ----------
    flagged
        A network. It is diagnosed if it has not been.
    period
        Keeps the faults that touch it.
    station
        Ids or names, whose rows are kept. By default all.

    Returns
    -------
    pandas.DataFrame
        The columns of an overrides table, in local time, and then ``kind``, ``evidence``, the
        number of ``hours`` that accepting it flags, and ``evidence_values``.
    """
    return candidates(audit(flagged), period)
