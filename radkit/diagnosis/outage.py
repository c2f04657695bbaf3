"""Outages: days near zero that the weather does not explain."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.diagnosis.daily_statistics import median_of_rows, stretches
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station

# An index is a day's total over that of the low-aerosol clear sky.
DARK_INDEX = 0.22  # brighter days are never an outage
BRIGHT_INDICES = (0.3, 0.55)  # of the reference, for a dark day to count by half and in full
OUTAGE_RATIO = 0.22  # to the reference; above half of it a day counts by half
MIN_DAYS = 3
DEAD_INDEX = 0.005
DEAD_DAYS = 6  # a wet pyranometer can read nothing for a few days
DIM_INDEX = 0.06
DIM_DAYS = 14  # no overcast is that dark for this long
RAINY_MM = 2.0
MIN_DAYLIGHT = 500.0  # Wh/m2 of clear sky; near the polar night a logger's zero is right
_MAX_NEIGHBOURS = 3
_REACH_KM = 300.0
_MIN_CORRELATION = 0.55
_MIN_COMMON_DAYS = 60  # for a correlation to count
_MIN_REFERENCE_INDEX = 0.02
_RATIO_SLACK = 0.03  # keeps the limit above 0 for an outage that reads exactly 0
_MIN_SCORE = 1.2  # more than one day can give


def _daily_index(station: Station, ghi: np.ndarray) -> np.ndarray:
    """Each day's index. The total counts all 24 hours, so that a wrong clock is no outage."""
    covered = np.where(np.isnan(ghi), 0, station.clear_sky).sum(axis=1)
    whole = station.clear_sky.sum(axis=1)
    total = np.nansum(np.maximum(ghi, 0), axis=1)
    return np.where((covered > whole / 2) & (whole > MIN_DAYLIGHT), total / covered, np.nan)


def _similar_neighbours(station: Station, indices: dict[Station, np.ndarray]) -> list[Station]:
    """The best correlated neighbours. A near one may lie across a mountain range."""

    def bright_days(member: Station) -> pd.Series:
        return pd.Series(np.where(indices[member] > DIM_INDEX, indices[member], np.nan))

    correlations = {}
    for neighbour, km in station.neighbours:
        if km < _REACH_KM:
            r = bright_days(station).corr(bright_days(neighbour), min_periods=_MIN_COMMON_DAYS)
            correlations[neighbour] = np.nan_to_num(r, nan=_MIN_CORRELATION)
    similar = [neighbour for neighbour, r in correlations.items() if r >= _MIN_CORRELATION]
    return sorted(similar, key=lambda neighbour: -correlations[neighbour])[:_MAX_NEIGHBOURS]


def _outages(station: Station, indices: dict[Station, np.ndarray]) -> Iterator[Fault]:
    """Compare the station's index with the median of its similar neighbours and the satellite."""
    index = indices[station]
    neighbours = _similar_neighbours(station, indices)
    series = [indices[neighbour] for neighbour in neighbours]
    if "satellite" in station.ancillary:
        series.append(_daily_index(station, station.ancillary["satellite"]))
    reference = median_of_rows(np.array(series)) if series else np.full(len(index), np.nan)
    ratio = index / np.maximum(reference, _MIN_REFERENCE_INDEX)
    daytime_rain = station.ancillary.get("rain", 0) * (station.clear_sky > 0)
    rainy = np.nansum(daytime_rain, axis=1) >= RAINY_MM
    darkness = (ratio < OUTAGE_RATIO) / 2 + (ratio < OUTAGE_RATIO / 2) / 2
    suspicion = darkness * ~rainy * np.digitize(np.nan_to_num(reference), BRIGHT_INDICES) / 2

    def strength(days: slice) -> float:
        """The evidence, as a multiple of the least that is reported."""
        no_reference = np.isnan(reference[days]).all()
        return max(
            suspicion[days].sum() / MIN_DAYS,
            np.count_nonzero(index[days] < DEAD_INDEX) / DEAD_DAYS,
            np.count_nonzero(index[days] < DIM_INDEX) / DIM_DAYS if no_reference else 0,
            np.count_nonzero(ratio[days] < OUTAGE_RATIO) / (2 * DEAD_DAYS),
        )

    for start, stop in runs(~(index >= DARK_INDEX)):
        dark = slice(start, stop)
        if stop - start < MIN_DAYS or strength(dark) < 1:
            continue
        # Trim the run. Rain just before or after it is dark too, but then so is the reference.
        informative = (reference[dark] > BRIGHT_INDICES[0]) & (ratio[dark] < OUTAGE_RATIO)
        limit = _RATIO_SLACK + 2 * (np.median(ratio[dark][informative]) if informative.any() else 0)
        score = np.clip(np.log(limit / np.maximum(ratio[dark], 1e-3)), -2, 1)
        alone = np.select([index[dark] < DIM_INDEX, np.isnan(index[dark])], [1, np.nan], -2)
        for first, last in stretches(np.where(np.isnan(score), alone, score), _MIN_SCORE):
            days = slice(start + first, start + last)
            if strength(days) < 1:
                continue
            share = np.nanmean(index[days])
            evidence = {"share": share, "days": last - first}
            if np.isfinite(reference[days]).any():
                evidence["reference_share"] = np.nanmean(reference[days])
                evidence["stations"] = [neighbour.id for neighbour in neighbours]
                evidence["satellite"] = "satellite" in station.ancillary
            yield Fault.of_days(OUTAGE, days, share, confidence(strength(days), 1), evidence)


def find_outages(stations: list[Station]) -> None:
    """Add each station's outages to its faults, and take their days out."""
    indices = {station: _daily_index(station, station.ghi) for station in stations}
    for station in stations:
        for fault in _outages(station, indices):
            station.faults.append(fault)
            station.take_out(OUTAGE, fault.days)


def _describe(evidence: Evidence) -> str:
    text = tr("{share:.0%} of the low-aerosol clear sky for {days} days", **evidence)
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
