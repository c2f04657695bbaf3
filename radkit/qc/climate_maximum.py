"""Flag 1: the daily climate maximum test (Wang et al. 2022, section 3)."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, day_table, months_to_days, runs, to_hours
from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds

_HALF_A_YEAR = 183


def _noon(ghi: xr.DataArray, thresholds: Thresholds, passed: xr.DataArray | None) -> pd.DataFrame:
    noon = day_table(by_day(ghi).sel(hour=thresholds.noon_hour))
    if passed is None:
        return noon
    return noon.where(day_table(by_day(passed).sel(hour=thresholds.noon_hour)))


def _deficit(noon: pd.DataFrame) -> pd.DataFrame:
    return noon - noon.groupby(noon.index.day_of_year).transform("max")


def noon_deficit(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> pd.DataFrame:
    """D12 - DoYmax: how far each noon falls short of that day's record.

    D12 is the value labelled 12:00 local time, and DoYmax the station's largest D12 on that day of
    the year (1-366), among the hours that ``passed`` flags 2-7 (default: all).

    Returns
    -------
    pandas.DataFrame
        W/m2, with a row for each local day and a column for each station.

    References
    ----------
    Wang et al. (2022), figures 5 and 8.
    """
    return _deficit(_noon(ghi, thresholds, passed))


def check_climate_maximum(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 1: ``min_low_months`` months in a row with no noon within ``noon_tolerance`` W/m2 of DoYmax.

    The test does not run at a station with noon values for fewer than ``min_years`` years, where
    too many days are their own maximum, nor in a month without one. Such a month ends a run.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), with its inequality reversed: see :doc:`/departures`.
    """
    noon = _noon(ghi, thresholds, passed)
    # Gaps and barriers take a share of every year's noons, so a year counts from half of them.
    years = (noon.notna().resample("YS").sum() >= _HALF_A_YEAR).sum()
    best = _deficit(noon).resample("MS").max()
    judged = best.notna() & (years >= thresholds.min_years)
    failed = np.zeros(best.shape, bool)
    for column, low in enumerate((judged & (best <= -thresholds.noon_tolerance)).to_numpy().T):
        for start, stop in runs(low):
            failed[start:stop, column] = stop - start >= thresholds.min_low_months
    marked, ran = (
        to_hours(months_to_days(monthly, noon.index), ghi)
        for monthly in (pd.DataFrame(failed, best.index), judged)
    )
    return outcome(marked, ran & ghi.notnull())
