"""The tests of Wang et al. (2022) that judge whole days and months: flags 7, 2 and 1.

Flag 7 is for barriers, the logger's rounding levels. CWA's old logger rounded each minute to
0.01 MJ/m2, so a steady hour summed to a multiple of 0.60 MJ/m2. Flag 2 is for days and months with
too few values, and flag 1 for noon values that stay below the climate maximum.
"""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, day_table, months_to_days, runs, to_hours, with_whole_days
from radkit.core.model import WATTS_PER_MJ
from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar.position import sun_above

_LOGGER_STEP = 0.01 * WATTS_PER_MJ  # W/m2
_BESIDE = 3  # values on each side of a barrier that show how common it should be
_COARSE_STEPS = 10  # in a file kept to 0.1 MJ/m2, the values beside are this far apart
_FINEST_TOLERANCE = 0.0051  # W/m2: half of the second decimal, and a little for rounding

_DAYLIGHT_ELEVATION = 10.0  # degrees at mid-hour; daytime-only loggers start below this

_HALF_A_YEAR = 183


def _tolerance(ghi: np.ndarray, month: np.ndarray, months: int) -> np.ndarray:
    """Half the resolution of each month's values in W/m2: 166.7 and 167 are 0.60 MJ/m2 rounded."""
    tolerance = np.full(months, _FINEST_TOLERANCE)
    for resolution in (0.1, 1.0):
        off_grid = np.abs(ghi / resolution - np.rint(ghi / resolution)) > 1e-2
        tolerance[np.bincount(month, off_grid, months) == 0] = resolution / 2 + 1e-4
    return tolerance


def _count_barriers(ghi: xr.DataArray, thresholds: Thresholds) -> tuple[xr.DataArray, xr.Dataset]:
    """Which hours hold a barrier value, and each month's count on and beside the barriers."""
    by_hour_of_day = by_day(ghi)
    month_of_day, months = pd.factorize(by_hour_of_day.indexes["day"].to_period("M"))
    spacing = round(thresholds.barrier_spacing * 100)
    barrier = np.zeros(by_hour_of_day.shape, bool)
    on = np.zeros((len(by_hour_of_day), len(months)))
    beside = np.zeros_like(on)
    for row, values in enumerate(by_hour_of_day.values.reshape(len(by_hour_of_day), -1)):
        at = np.flatnonzero(values > _LOGGER_STEP * spacing / 2)
        bright = values[at]
        month = month_of_day[at // 24]
        steps = np.rint(bright / _LOGGER_STEP)
        nearest = np.rint(steps / spacing)
        exact = (
            np.abs(bright - steps * _LOGGER_STEP) <= _tolerance(bright, month, len(months))[month]
        )
        comparable = exact & (nearest <= thresholds.barrier_count)
        offset = np.where(comparable, np.abs(steps - nearest * spacing), -1)  # from the barrier
        barrier[row].flat[at[offset == 0]] = True
        # Under a clear sky an hour repeats yesterday's value, which is no new evidence.
        offset[(at >= 24) & (bright == values[at - 24])] = -1
        fine = (offset > 0) & (offset <= _BESIDE)
        coarse = (offset == _COARSE_STEPS) | (offset == 2 * _COARSE_STEPS)
        fine_count = np.bincount(month[fine], minlength=len(months))
        coarse_count = np.bincount(month[coarse], minlength=len(months))
        on[row] = np.bincount(month[offset == 0], minlength=len(months))
        beside[row] = np.where(fine_count > 0, fine_count, coarse_count * _BESIDE / 2)
    coords = {"station": ghi["station"].values, "month": months.to_timestamp()}
    dims = ("station", "month")
    table = xr.Dataset({"on": (dims, on), "beside": (dims, beside)}, coords)
    return by_hour_of_day.copy(data=barrier), table


def _months_with_pile_up(counts: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """The likeliest months with and without a pile-up (Viterbi), when each switch has a penalty."""
    # The share of values that lie on a barrier: by chance, and in a pile-up.
    chance = 1 / (1 + 2 * _BESIDE)
    piled = thresholds.pile_up_ratio / (thresholds.pile_up_ratio + 2 * _BESIDE)
    evidence = counts["on"] * np.log(piled / chance)
    evidence += counts["beside"] * np.log((1 - piled) / (1 - chance))
    penalty = thresholds.pile_up_evidence
    lead = np.empty(evidence.shape[::-1])  # of the best path that ends piled up, over the other
    previous = np.full(lead.shape[1], -penalty)
    for month, gained in enumerate(evidence.values.T):
        lead[month] = previous = np.clip(previous, -penalty, penalty) + gained
    state = np.empty(lead.shape, bool)
    state[-1] = lead[-1] > 0
    for month in range(len(lead) - 2, -1, -1):
        state[month] = np.where(np.abs(lead[month]) >= penalty, lead[month] > 0, state[month + 1])
    return pd.DataFrame(state, counts.indexes["month"], counts.indexes["station"])


def check_barriers(ghi: xr.DataArray, thresholds: Thresholds = STANDARD) -> xr.Dataset:
    """Flag 7: values at a barrier (a rounding level of the logger), at the record's own resolution.

    Unless ``barriers_everywhere`` is set, they are flagged only in months in which they pile up. In
    those, "``pile_up_ratio`` times as common as the values beside them" explains a station's counts
    better than "just as common". Each switch between the two costs ``pile_up_evidence`` in log
    likelihood. The paper has no such condition.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), section 2 and table 2.
    """
    barrier, counts = _count_barriers(ghi, thresholds)
    if not thresholds.barriers_everywhere:
        days = months_to_days(_months_with_pile_up(counts, thresholds), barrier.indexes["day"])
        barrier.values &= days.to_numpy().T[:, :, None]
    return outcome(to_hours(barrier, ghi), ghi.notnull())


def _complete_days(
    ghi: xr.DataArray, passed: xr.DataArray | None, thresholds: Thresholds
) -> pd.DataFrame:
    counted = by_day(ghi.notnull() if passed is None else passed)
    if not thresholds.excuse_daytime_records:
        return day_table(counted.sum("hour")) >= thresholds.min_hours_per_day
    daylight = by_day(sun_above(with_whole_days(ghi), _DAYLIGHT_ELEVATION))
    sunlit = daylight.sel(day=counted["day"]).values
    hours = sunlit.sum(axis=2)
    lost = (sunlit & ~counted.values).sum(axis=2)
    complete = (24 - lost >= thresholds.min_hours_per_day) & (2 * lost < np.maximum(hours, 1))
    # A day without daylight hours still needs one value.
    complete &= counted.values.any(axis=2)
    return pd.DataFrame(
        (complete | (thresholds.min_hours_per_day == 0)).T,
        counted.indexes["day"],
        ghi.indexes["station"],
    )


def check_day_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 2: days with fewer than ``min_hours_per_day`` hours that ``passed`` flags 3-7 (default: all).

    With ``excuse_daytime_records`` only daylight hours count as lost, so blank nights and a negative
    offset at night do no harm; but more than half of the daylight hours must pass.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    passed
        Booleans like ``ghi``: the hours that passed flags 3-7. By default all that have a value.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), table 2.
    """
    complete = _complete_days(ghi, passed, thresholds)
    return outcome(to_hours(~complete, ghi), ghi.notnull())


def check_month_count(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 2: months with fewer than ``min_days_per_month`` days that pass :func:`check_day_count`.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    passed
        Booleans like ``ghi``: the hours that passed flags 3-7. By default all that have a value.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), table 2.
    """
    complete = _complete_days(ghi, passed, thresholds)
    incomplete = complete.resample("MS").sum() < thresholds.min_days_per_month
    return outcome(to_hours(months_to_days(incomplete, complete.index), ghi), ghi.notnull())


def _noon_values(
    ghi: xr.DataArray, thresholds: Thresholds, passed: xr.DataArray | None
) -> pd.DataFrame:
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

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    passed
        Booleans like ``ghi``: the hours that passed flags 2-7. By default all that have a value.

    Returns
    -------
    pandas.DataFrame
        W/m2, with a row for each local day and a column for each station.

    References
    ----------
    Wang et al. (2022), figures 5 and 8.
    """
    return _deficit(_noon_values(ghi, thresholds, passed))


def check_climate_maximum(
    ghi: xr.DataArray, thresholds: Thresholds = STANDARD, passed: xr.DataArray | None = None
) -> xr.Dataset:
    """Flag 1: ``min_low_months`` months in a row with no noon within ``noon_tolerance`` W/m2 of DoYmax.

    The test does not run at a station with noon values for fewer than ``min_years`` years, where
    too many days are their own maximum, nor in a month without one. Such a month ends a run.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.
    thresholds
        The settings of the tests. By default those of the "standard" profile.
    passed
        Booleans like ``ghi``: the hours that passed flags 2-7. By default all that have a value.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), section 3, with its inequality reversed.
    """
    noon = _noon_values(ghi, thresholds, passed)
    # Gaps and barriers take a share of every year's noons, so a year counts from half of them.
    years = (noon.notna().resample("YS").sum() >= _HALF_A_YEAR).sum()
    best = _deficit(noon).resample("MS").max()
    judged = best.notna() & (years >= thresholds.min_years)
    failed = np.zeros(best.shape, bool)
    for column, low in enumerate((judged & (best <= -thresholds.noon_tolerance)).to_numpy().T):
        for start, stop in runs(low):
            failed[start:stop, column] = stop - start >= thresholds.min_low_months
    marked = to_hours(months_to_days(pd.DataFrame(failed, best.index), noon.index), ghi)
    ran = to_hours(months_to_days(judged, noon.index), ghi)
    return outcome(marked, ran & ghi.notnull())
