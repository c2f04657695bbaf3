"""Bright hours that level off while the sun climbs, as in figure 3 of Wang et al. (2022)."""

import itertools

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.core.threads import side_by_side
from radkit.diagnosis.fault import (
    INSPECT_THE_LOGGER,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station

HALF_WIDTH = 15.0  # W/m2
LOWEST_LEVEL = 500.0  # W/m2
FEWEST_HOURS = 20  # of a month, under the highest sun and under a lower one
_HIGHEST_SUN = 0.955  # these three are shares of the month's highest clean sky
_LOWER_SUN_TOP = 0.945
_LOWER_SUN_FLOORS = (0.86, 0.78)  # the hours next to noon are further down at some longitudes
_FLAT = 0.2  # of the rise that the sun would give
_SHARE_ON_LEVEL = 0.25
_BRIGHT_QUANTILES = (0.8, 0.85)  # of the hours of the highest sun, and of a lower one


def _level(ghi: np.ndarray, clean: np.ndarray) -> tuple[float, int]:
    """The level that a month's bright hours share although the sun climbs on, and how many do."""
    sun = np.where(np.isfinite(ghi), clean / max(clean.max(), 1), 0)
    highest = sun > _HIGHEST_SUN
    if not (ghi[highest] > LOWEST_LEVEL).any():
        return np.nan, 0
    for floor in _LOWER_SUN_FLOORS:
        lower = (sun > floor) & (sun < _LOWER_SUN_TOP)
        if min(highest.sum(), lower.sum()) >= FEWEST_HOURS:
            break
    else:
        return np.nan, 0
    level, below = (
        np.sort(ghi[hours])[int(q * hours.sum())]
        for hours, q in zip((highest, lower), _BRIGHT_QUANTILES, strict=True)
    )
    on = np.abs(ghi - level) <= HALF_WIDTH
    rise = below * (clean[highest].mean() / clean[lower].mean() - 1)
    shared = min(on[highest].mean(), on[lower].mean()) >= _SHARE_ON_LEVEL
    flat = abs(level - below) < _FLAT * rise and shared and level > LOWEST_LEVEL
    return (level, int(on.sum())) if flat else (np.nan, 0)


def _search(own: Station) -> None:
    """Add the station's plateaus to its faults, and take out the hours that reach them.

    A pile-up at the logger's barriers is flag 7 already, and is not offered again.
    """
    edges = np.r_[0, np.flatnonzero(np.diff(own.days.month)) + 1, len(own.days)]
    months = [slice(*pair) for pair in itertools.pairwise(edges)]
    levels, counts = np.array([_level(own.ghi[month], own.clean[month]) for month in months]).T
    for at in np.flatnonzero(counts):
        on = np.abs(own.ghi[months[at]] - levels[at]) <= HALF_WIDTH
        counts[at] *= not own.barrier[months[at]][on].any()
    for start, stop in runs(counts > 0):
        level, hours = np.median(levels[start:stop]), counts[start:stop].sum()
        around = np.zeros(own.ghi.shape, bool)
        around[edges[start] : edges[stop]] = True
        reached = np.flatnonzero((around & (np.abs(own.ghi - level) <= HALF_WIDTH)).any(axis=1))
        if len(reached):
            evidence = {"hours": hours, "width": HALF_WIDTH, "level": level}
            days, sure = slice(reached[0], reached[-1] + 1), confidence(hours, 2 * FEWEST_HOURS)
            own.faults.append(Fault.of_days(PLATEAU, days, level, sure, evidence))
            own.take_out(PLATEAU, around & (own.clean > level - HALF_WIDTH))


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
