"""Flag 2: days and months with too few values to stand for them (Wang et al. 2022)."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, day_table, months_to_days, to_hours, with_whole_days
from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar.position import sun_above

_DAYLIGHT_HEIGHT = 10.0  # degrees at mid-hour; loggers that sleep at night wake below this sun


def _full_days(ghi: xr.DataArray, passed: xr.DataArray, thresholds: Thresholds) -> pd.DataFrame:
    counted = by_day(passed)
    if not thresholds.excuse_daytime_records:
        return day_table(counted.sum("hour")) >= thresholds.min_hours_per_day
    sunlit = (
        by_day(sun_above(with_whole_days(ghi), _DAYLIGHT_HEIGHT)).sel(day=counted["day"]).values
    )
    hours, lost = sunlit.sum(axis=2), (sunlit & ~counted.values).sum(axis=2)
    full = (24 - lost >= thresholds.min_hours_per_day) & (2 * lost < np.maximum(hours, 1))
    # Under a sun that stays low, any value will do.
    full &= counted.values.any(axis=2)
    return pd.DataFrame(
        (full | (thresholds.min_hours_per_day == 0)).T,
        counted.indexes["day"],
        ghi.indexes["station"],
    )


def check_day_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 2: days with fewer than ``min_hours_per_day`` hours that ``passed`` flags 3-7 (default: all).

    With ``excuse_daytime_records`` only daylight can be lost, so that blank nights and a negative
    offset at night cost nothing; but more than half of the daylight hours must pass.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), table 2.
    """
    full = _full_days(ghi, ghi.notnull() if passed is None else passed, thresholds)
    return outcome(to_hours(~full, ghi), ghi.notnull())


def check_month_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 2: months with fewer than ``min_days_per_month`` days that pass :func:`check_day_count`.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), table 2.
    """
    full = _full_days(ghi, ghi.notnull() if passed is None else passed, thresholds)
    thin = full.resample("MS").sum() < thresholds.min_days_per_month
    return outcome(to_hours(months_to_days(thin, full.index), ghi), ghi.notnull())
