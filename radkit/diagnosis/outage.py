"""Outages: days near zero that the weather does not explain."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.diagnosis.daily_statistics import median_of_rows, stretches
from radkit.diagnosis.fault import (
    INSPECT_THE_LOGGER,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station

# Indices are a day's total over the clean sky's.
DARK_INDEX = 0.22  # brighter days are never an outage
BRIGHT_INDICES = (0.3, 0.55)  # next door, for a dark day to count by half and in full
OUTAGE_RATIO = 0.22  # to the days next door; above half of it a day counts by half
FEWEST_DAYS = 3
DEAD_INDEX, DEAD_DAYS = 0.005, 6  # a wet pyranometer can read nothing for a few days
DIM_INDEX, DIM_DAYS = 0.06, 14  # no overcast is this dark for this long
RAINY_MM = 2.0
LEAST_DAYLIGHT = 500.0  # Wh/m2 of clean sky; near the polar night a logger's zero is right
_WITNESSES, _WITNESS_KM, _WITNESS_R = 3, 300.0, 0.55
_SHARED_DAYS = 60  # for a correlation to count
_DARKEST_DAY = 0.02  # of the clean sky, next door
_RATIO_SLACK = 0.03  # keeps a limit for an outage that reads exactly 0
_LEAST_SCORE = 1.2  # more than one day can give


def daily_index(own: Station, ghi: np.ndarray) -> np.ndarray:
    """The day's total over the clean sky's. It counts all 24 hours, so a wrong clock is no outage."""
    seen, whole = np.where(np.isnan(ghi), 0, own.clean).sum(axis=1), own.clean.sum(axis=1)
    total = np.nansum(np.maximum(ghi, 0), axis=1)
    return np.where((seen > whole / 2) & (whole > LEAST_DAYLIGHT), total / seen, np.nan)


def _next_door(own: Station, indices: dict[Station, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """The median index of the satellite and the stations whose weather is most alike.

    Likeness, not distance: across a mountain range the weather is another. The ids of those
    stations come second.
    """

    def lit(index: np.ndarray) -> pd.Series:
        return pd.Series(np.where(index > DIM_INDEX, index, np.nan))

    likeness = {
        other: np.nan_to_num(
            lit(indices[own]).corr(lit(indices[other]), min_periods=_SHARED_DAYS), nan=_WITNESS_R
        )
        for other, away in own.neighbours
        if away < _WITNESS_KM
    }
    alike = sorted(
        (one for one in likeness if likeness[one] >= _WITNESS_R), key=lambda one: -likeness[one]
    )
    series = [indices[one] for one in alike[:_WITNESSES]]
    if "satellite" in own.others:
        series.append(daily_index(own, own.others["satellite"]))
    if not series:
        return np.full(len(own.days), np.nan), []
    return median_of_rows(np.array(series)), [one.id for one in alike[:_WITNESSES]]


def _outages(own: Station, indices: dict[Station, np.ndarray]) -> Iterator[Fault]:
    index, (around, names) = indices[own], _next_door(own, indices)
    ratio, dead = index / np.maximum(around, _DARKEST_DAY), index < DEAD_INDEX
    rainy = np.nansum(own.others.get("rain", 0) * (own.clean > 0), axis=1) >= RAINY_MM
    darkness = (ratio < OUTAGE_RATIO) / 2 + (ratio < OUTAGE_RATIO / 2) / 2
    against = darkness * ~rainy * np.digitize(np.nan_to_num(around), BRIGHT_INDICES) / 2

    def strength(days: slice) -> float:
        """The evidence, as a multiple of the least that is reported."""
        return max(
            against[days].sum() / FEWEST_DAYS,
            dead[days].sum() / DEAD_DAYS,
            np.count_nonzero(index[days] < DIM_INDEX) / DIM_DAYS * np.isnan(around[days]).all(),
            np.count_nonzero(ratio[days] < OUTAGE_RATIO) / (2 * DEAD_DAYS),
        )

    for start, stop in runs(~(index >= DARK_INDEX)):
        days = slice(start, stop)
        if stop - start < FEWEST_DAYS or strength(days) < 1:
            continue
        # Rain just before or after is dark too, but then it is dark next door as well.
        telling = (around[days] > BRIGHT_INDICES[0]) & (ratio[days] < OUTAGE_RATIO)
        limit = _RATIO_SLACK + 2 * (np.median(ratio[days][telling]) if telling.any() else 0)
        score = np.clip(np.log(limit / np.maximum(ratio[days], 1e-3)), -2, 1)
        alone = np.where(index[days] < DIM_INDEX, 1, np.where(np.isnan(index[days]), np.nan, -2))
        for first, last in stretches(np.where(np.isnan(score), alone, score), _LEAST_SCORE):
            inside = slice(start + first, start + last)
            if (found := strength(inside)) >= 1:
                share, beside = np.nanmean(index[inside]), np.nanmean(around[inside])
                evidence = {"share": share, "days": last - first}
                if np.isfinite(beside):
                    evidence |= {
                        "reference_share": beside,
                        "stations": names,
                        "satellite": "satellite" in own.others,
                    }
                yield Fault.of_days(OUTAGE, inside, share, confidence(found, 1), evidence)


def find_outages(stations: list[Station]) -> None:
    """Add each station's outages to its faults, and take their days out."""
    indices = {one: daily_index(one, one.ghi) for one in stations}
    for own in stations:
        for fault in _outages(own, indices):
            own.faults.append(fault)
            own.take_out(OUTAGE, fault.days)


def _describe(evidence: Evidence) -> str:
    text = tr("{share:.0%} of the clean sky for {days} days", **evidence)
    if "reference_share" not in evidence:
        return text
    names = list(evidence["stations"])
    if evidence["satellite"]:
        names.append(tr("the satellite"))
    return tr(
        "{here}, against {share:.0%} at {names}",
        here=text,
        share=evidence["reference_share"],
        names=tr(", ").join(names),
    )


OUTAGE = Kind(
    name=phrase("outage"),
    code=1,
    harm=100,
    reason=phrase("near-zero readings"),
    advice=INSPECT_THE_LOGGER,
    describe=_describe,
    find=find_outages,
    flag=7,
    always_replaced=True,
)
