"""Bright hours that level off while the sun climbs, as in figure 3 of Wang et al. (2022)."""

import itertools

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.core.progress import side_by_side
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station

HALF_WIDTH = 15.0  # W/m2
LOWEST_LEVEL = 500.0  # W/m2
MIN_HOURS = 20  # of a month, under the highest sun and under a lower one
_HIGHEST_SUN = 0.955  # these three are shares of the month's highest clear-sky irradiance
_LOWER_SUN_TOP = 0.945
_LOWER_SUN_FLOORS = (0.86, 0.78)  # the hours next to noon are further down at some longitudes
_FLAT = 0.2  # of the rise that the sun would give
_SHARE_ON_LEVEL = 0.25
_HIGHEST_SUN_QUANTILE = 0.8  # the bright hours among those
_LOWER_SUN_QUANTILE = 0.85


def _month_plateau(
    ghi: np.ndarray, clear_sky: np.ndarray, barrier: np.ndarray
) -> tuple[float, int]:
    """The level of a month's plateau and the number of hours on it; NaN and 0 if there is none.

    A pile-up at the logger's barriers is flag 7 already, and does not count.
    """
    sun = np.where(np.isfinite(ghi), clear_sky / max(clear_sky.max(), 1), 0)
    highest = sun > _HIGHEST_SUN
    if not (ghi[highest] > LOWEST_LEVEL).any():
        return np.nan, 0
    for floor in _LOWER_SUN_FLOORS:
        lower = (sun > floor) & (sun < _LOWER_SUN_TOP)
        if min(highest.sum(), lower.sum()) >= MIN_HOURS:
            break
    else:
        return np.nan, 0
    level = np.sort(ghi[highest])[int(_HIGHEST_SUN_QUANTILE * highest.sum())]
    lower_level = np.sort(ghi[lower])[int(_LOWER_SUN_QUANTILE * lower.sum())]
    on_level = np.abs(ghi - level) <= HALF_WIDTH
    expected_rise = lower_level * (clear_sky[highest].mean() / clear_sky[lower].mean() - 1)
    is_flat = abs(level - lower_level) < _FLAT * expected_rise
    is_common = min(on_level[highest].mean(), on_level[lower].mean()) >= _SHARE_ON_LEVEL
    if is_flat and is_common and level > LOWEST_LEVEL and not barrier[on_level].any():
        return level, int(on_level.sum())
    return np.nan, 0


def _search(station: Station) -> None:
    """Add the station's plateaus to its faults, and take out the hours that could reach them."""
    edges = np.r_[0, np.flatnonzero(np.diff(station.days.month)) + 1, len(station.days)]
    months = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
    plateaus = [
        _month_plateau(station.ghi[month], station.clear_sky[month], station.barrier[month])
        for month in months
    ]
    levels, counts = np.array(plateaus, float).T
    for start, stop in runs(counts > 0):
        level = np.median(levels[start:stop])
        hours = counts[start:stop].sum()
        in_months = np.zeros(station.ghi.shape, bool)
        in_months[edges[start] : edges[stop]] = True
        on_level = in_months & (np.abs(station.ghi - level) <= HALF_WIDTH)
        reached = np.flatnonzero(on_level.any(axis=1))
        if len(reached):
            days = slice(reached[0], reached[-1] + 1)
            certainty = confidence(hours, 2 * MIN_HOURS)
            evidence = {"hours": hours, "width": HALF_WIDTH, "level": level}
            station.faults.append(Fault.of_days(PLATEAU, days, level, certainty, evidence))
            station.take_out(PLATEAU, in_months & (station.clear_sky > level - HALF_WIDTH))


def find_plateaus(stations: list[Station]) -> None:
    list(side_by_side(_search, stations))


def _describe(evidence: Evidence) -> str:
    return tr(
        "{hours:.0f} hours lie within {width:.0f} of {level:.0f} W/m2, at noon and under a "
        "lower sun alike",
        **evidence,
    )


PLATEAU = Kind(
    name=phrase("plateau"),
    code=9,
    harm=20,
    reason=phrase("bright hours level off"),
    advice=INSPECT_THE_LOGGER,
    describe=_describe,
    find=find_plateaus,
    flag=1,
    every_hour=False,
)
