"""Flags 0-7 (Wang et al. 2022, table 2), and the tests that give them."""

import enum

import numpy as np
import xarray as xr

from radkit.core.language import phrase
from radkit.core.selection import takes_selections

FLAG_MEANINGS = (
    phrase("usable"),
    phrase("suspected calibration drift"),
    phrase("too few values"),
    phrase("below the extremely rare limit"),
    phrase("above the extremely rare limit"),
    phrase("below the physically possible limit"),
    phrase("above the physically possible limit"),
    phrase("logger or system error"),
)


class Check(enum.IntFlag):
    """The bits of ``tests_failed`` and ``tests_run``."""

    CLIMATE_MAXIMUM = 1
    GAIN = 2
    DAY_COUNT = 4
    MONTH_COUNT = 8
    RARE_MINIMUM = 16
    RARE_MAXIMUM = 32
    PHYSICAL_MINIMUM = 64
    PHYSICAL_MAXIMUM = 128
    BARRIER = 256
    OVERRIDE = 512


LIMITS = Check.RARE_MINIMUM | Check.RARE_MAXIMUM | Check.PHYSICAL_MINIMUM | Check.PHYSICAL_MAXIMUM
# In rising order of flag. An override brings its own flag and reason.
CONSEQUENCES = {
    Check.CLIMATE_MAXIMUM: (1, phrase("noon values stay below the climate maximum for months")),
    Check.GAIN: (1, phrase("the gain is off by more than the tolerance")),
    Check.DAY_COUNT: (2, phrase("too few hours in the day")),
    Check.MONTH_COUNT: (2, phrase("too few days in the month")),
    Check.RARE_MINIMUM: (3, FLAG_MEANINGS[3]),
    Check.RARE_MAXIMUM: (4, FLAG_MEANINGS[4]),
    Check.PHYSICAL_MINIMUM: (5, FLAG_MEANINGS[5]),
    Check.PHYSICAL_MAXIMUM: (6, FLAG_MEANINGS[6]),
    Check.BARRIER: (7, phrase("a logger barrier value")),
}
FLAG_ATTRIBUTES = {
    "long_name": "quality flag",
    "flag_values": np.arange(8, dtype=np.int8),
    "flag_meanings": " ".join(meaning.replace(" ", "_") for meaning in FLAG_MEANINGS),
}
MASK_ATTRIBUTES = {
    "flag_masks": np.array(list(Check), np.int16),
    "flag_meanings": " ".join(str(check.name).lower() for check in Check),
}


def outcome(failed: xr.DataArray, ran: xr.DataArray) -> xr.Dataset:
    """A test's result. An hour that is missing or cannot be judged has neither passed nor failed."""
    both = {"failed": failed.values & ran.values, "ran": ran.values}
    return xr.Dataset({name: (ran.dims, values) for name, values in both.items()}, ran.coords)


def has(mask: xr.DataArray, checks: Check) -> xr.DataArray:
    """Where ``tests_failed`` or ``tests_run`` holds any of these tests."""
    return (mask & int(checks)) != 0


@takes_selections
def usable(network: xr.Dataset, highest_flag: int = 0) -> xr.DataArray:
    """Keep the hours up to a flag. A network without flags keeps every value.

    Parameters
    ----------
    network
        A network, with or without flags.
    highest_flag
        The highest flag to keep, 0-7.

    Returns
    -------
    xarray.DataArray
        ``ghi`` in W/m2, with NaN above ``highest_flag``.

    References
    ----------
    Wang et al. (2022) use flag 0.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.load_flagged("qc.nc")
    >>> bool(radkit.qc.usable(flagged).count() < radkit.qc.usable(flagged, highest_flag=2).count())
    True
    """
    ghi = network["ghi"].assign_attrs(synthetic=network.attrs.get("synthetic", 0))
    return ghi.where(network["flag"] <= highest_flag) if "flag" in network else ghi
