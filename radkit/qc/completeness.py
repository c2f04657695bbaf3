"""Flag 2: days and months with too few values to stand for them (Wang et al. 2022)."""

import pandas as pd
import xarray as xr

from radkit.localtime import by_day, day_table, months_to_days, to_hours
from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar import solar_zenith

_NIGHT_ZENITH = 80.0  # loggers that sleep at night wake somewhere below this sun


def _full_days(ghi: xr.DataArray, passed: xr.DataArray, thresholds: Thresholds) -> pd.DataFrame:
    counted = by_day(passed)
    if thresholds.excuse_daytime_records:
        present = by_day(ghi.notnull())
        by_hour = present.sum("day")
        daytime_only = (
            by_hour.sel(hour=[24, 1, 2]).sum("hour") < 0.03 * by_hour.sel(hour=12)
        ).values
        if daytime_only.any():
            sunlit = by_day(solar_zenith(ghi[daytime_only], 30) < _NIGHT_ZENITH).reindex_like(
                present[daytime_only], fill_value=False
            )
            counted.values[daytime_only] |= ~sunlit.values & ~present.values[daytime_only]
    return day_table(counted.sum("hour")) >= thresholds.min_hours_per_day


def check_day_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Days with fewer than ``min_hours_per_day`` hours that ``passed`` flags 3-7 (default: all).

    With ``excuse_daytime_records``, a station that never records at night is not blamed for that.
    """
    full = _full_days(ghi, ghi.notnull() if passed is None else passed, thresholds)
    return outcome(to_hours(~full, ghi), ghi.notnull())


def check_month_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Months with fewer than ``min_days_per_month`` days that pass :func:`check_day_count`."""
    full = _full_days(ghi, ghi.notnull() if passed is None else passed, thresholds)
    thin = full.resample("MS").sum() < thresholds.min_days_per_month
    return outcome(to_hours(months_to_days(thin, full.index), ghi), ghi.notnull())
