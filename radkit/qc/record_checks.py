"""Flag 7: hourly sums that pile up at multiples of 0.60 MJ/m2.

CWA's old logger kept each minute to 0.01 MJ/m2, so a steady hour summed to 60 equal steps
(Wang et al. 2022, section 2).
"""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, day_table, months_to_days, runs, to_hours, with_whole_days
from radkit.core.model import WATTS_PER_MJ
from radkit.qc.flags import outcome
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar.position import sun_above

_STEP = 0.01 * WATTS_PER_MJ
_BESIDE = 3  # values on each side of a barrier that show how common it should be
_COARSE_STEPS = 10  # in a file kept to 0.1 MJ/m2, the values beside are this far apart
_FINEST_TOLERANCE = 0.0051  # W/m2: half of the second decimal, and a little for rounding

_DAYLIGHT_HEIGHT = 10.0  # degrees at mid-hour; loggers that sleep at night wake below this sun

_HALF_A_YEAR = 183


def _tolerance(ghi: np.ndarray, month: np.ndarray, months: int) -> np.ndarray:
    """Half the resolution of each month's values in W/m2: 166.7 and 167 are 0.60 MJ/m2 rounded."""
    tolerance = np.full(months, _FINEST_TOLERANCE)
    for resolution in (0.1, 1.0):
        off_grid = np.abs(ghi / resolution - np.rint(ghi / resolution)) > 1e-2
        tolerance[np.bincount(month, off_grid, months) == 0] = resolution / 2 + 1e-4
    return tolerance


def _survey(ghi: xr.DataArray, thresholds: Thresholds) -> tuple[xr.DataArray, xr.Dataset]:
    """Which hours hold a barrier value, and each month's count on and beside the barriers."""
    folded = by_day(ghi)
    month_of_day, months = pd.factorize(folded.indexes["day"].to_period("M"))
    spacing = round(thresholds.barrier_spacing * 100)
    barrier = np.zeros(folded.shape, bool)
    counts = np.zeros((2, len(folded), len(months)))
    for row, values in enumerate(folded.values.reshape(len(folded), -1)):
        at = np.flatnonzero(values > _STEP * spacing / 2)
        lit, month = values[at], month_of_day[at // 24]
        steps = np.rint(lit / _STEP)
        nearest = np.rint(steps / spacing)
        exact = np.abs(lit - steps * _STEP) <= _tolerance(lit, month, len(months))[month]
        away = np.where(
            exact & (nearest <= thresholds.barrier_count), np.abs(steps - nearest * spacing), -1
        )
        barrier[row].flat[at[away == 0]] = True
        # Under a clear sky an hour repeats yesterday's value, which is no new evidence.
        away[(at >= 24) & (lit == values[at - 24])] = -1
        on, fine, coarse = (
            np.bincount(month[chosen], minlength=len(months))
            for chosen in (
                away == 0,
                (away > 0) & (away <= _BESIDE),
                (away == _COARSE_STEPS) | (away == 2 * _COARSE_STEPS),
            )
        )
        counts[:, row] = on, np.where(fine > 0, fine, coarse * _BESIDE / 2)
    coords = {"station": ghi["station"].values, "month": months.to_timestamp()}
    dims = ("station", "month")
    table = xr.Dataset({"on": (dims, counts[0]), "beside": (dims, counts[1])}, coords)
    return folded.copy(data=barrier), table


def _piled_up(counts: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """The likeliest months with and without a pile-up (Viterbi), when each switch has a price."""
    chance, piled = (r / (r + 2 * _BESIDE) for r in (1, thresholds.pile_up_ratio))
    evidence = counts["on"] * np.log(piled / chance) + counts["beside"] * np.log(
        (1 - piled) / (1 - chance)
    )
    price = thresholds.pile_up_evidence
    lead = np.empty(evidence.shape[::-1])  # of the best path that ends piled up, over the other
    previous = np.full(lead.shape[1], -price)
    for month, gained in enumerate(evidence.values.T):
        lead[month] = previous = np.clip(previous, -price, price) + gained
    state = np.empty(lead.shape, bool)
    state[-1] = lead[-1] > 0
    for month in range(len(lead) - 2, -1, -1):
        state[month] = np.where(np.abs(lead[month]) >= price, lead[month] > 0, state[month + 1])
    return pd.DataFrame(state, counts.indexes["month"], counts.indexes["station"])


def check_barriers(ghi: xr.DataArray, thresholds: Thresholds = STANDARD) -> xr.Dataset:
    """Flag 7: barrier values of ``ghi`` in W/m2, matched at the record's own resolution.

    Unless ``barriers_everywhere`` is set, only in the months of a station in which they pile up:
    where "``pile_up_ratio`` times as common as the values beside them" explains the counts better
    than "just as common", at a price of ``pile_up_evidence`` in log likelihood for each switch.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.

    References
    ----------
    Wang et al. (2022), table 2. The test for piling up is radkit's own.
    """
    barrier, counts = _survey(ghi, thresholds)
    if not thresholds.barriers_everywhere:
        days = months_to_days(_piled_up(counts, thresholds), barrier.indexes["day"])
        barrier.values &= days.to_numpy().T[:, :, None]
    return outcome(to_hours(barrier, ghi), ghi.notnull())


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
