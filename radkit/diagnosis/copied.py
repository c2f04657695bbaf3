"""Days that repeat an earlier day of the station, or the same day of another, to the last digit."""

from typing import NamedTuple

import numpy as np

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import split_at_gaps
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station

LOWEST_VALUE = 20.0  # W/m2; twilight and offsets are left out of the comparison
MIN_DISTINCT_VALUES = 5  # in a day
# Two real days can agree by chance if they are dull or cloudless, and the logger is coarse. So a
# day must hold enough information: the sum over its hours of ln(irregularity / resolution).
MIN_INFORMATION = 14.0
_MIN_IRREGULARITY = 0.003  # share of an hour's value, by which even clear days differ
_SAME_EPISODE_DAYS = 7


class _CopiedDay(NamedTuple):
    source: tuple[str, str]  # what it repeats: ("day", date) or ("station", id)
    information: float


def _resolution(ghi: np.ndarray) -> float:
    """The usual step between the values that occur, in W/m2."""
    steps = np.diff(np.unique(ghi[ghi > LOWEST_VALUE].round(2)))
    return max(float(np.quantile(steps, 0.25)), 0.1) if len(steps) else np.inf


def _informative_days(station: Station) -> dict[int, tuple[bytes, float]]:
    """The values and the information of each day that chance would not repeat."""
    lit = np.where(station.ghi > LOWEST_VALUE, station.ghi, 0).round(2)
    index = station.clear_sky_index()
    curvature = np.abs(index[:, 1:-1] - (index[:, 2:] + index[:, :-2]) / 2)
    irregularity = np.fmax(curvature * station.clear_sky[:, 1:-1], _MIN_IRREGULARITY * lit[:, 1:-1])
    irregularity *= lit[:, 1:-1] > 0
    information = np.log(np.maximum(irregularity / _resolution(station.ghi), 1)).sum(axis=1)
    distinct = np.count_nonzero(np.diff(np.sort(lit, axis=1), axis=1), axis=1)
    days = np.flatnonzero((information >= MIN_INFORMATION) & (distinct >= MIN_DISTINCT_VALUES))
    return {int(day): (lit[day].tobytes(), information[day]) for day in days}


def _fault(days: np.ndarray, copies: dict[int, _CopiedDay]) -> Fault:
    sources = {copies[day].source for day in days}
    key, source = copies[days[0]].source
    evidence = {key: source, "several": len(sources) > 1, "days": len(days)}
    certainty = confidence(sum(copies[day].information for day in days), MIN_INFORMATION)
    return Fault.of_days(COPIED, slice(days[0], days[-1] + 1), len(days), certainty, evidence)


def find_copies(stations: list[Station]) -> None:
    """Add the copied days to each station's faults, and take them out.

    If two stations have the same day, it is unknown which measured it, so both get the fault.
    """
    copies: dict[Station, dict[int, _CopiedDay]] = {station: {} for station in stations}
    first_station: dict[tuple[int, int], Station] = {}
    for station in stations:
        first_day: dict[bytes, int] = {}
        for day, (values, information) in _informative_days(station).items():
            earlier = first_day.setdefault(values, day)
            if earlier != day:
                date = f"{station.days[earlier]:%Y-%m-%d}"
                copies[station][day] = _CopiedDay(("day", date), information)
                continue
            other = first_station.setdefault((day, hash(values)), station)
            if other is not station:
                copies[station][day] = _CopiedDay(("station", other.id), information)
                copies[other][day] = _CopiedDay(("station", station.id), information)
    for station, copied in copies.items():
        for days in split_at_gaps(np.array(sorted(copied)), _SAME_EPISODE_DAYS):
            station.faults.append(_fault(days, copied))
            station.take_out(COPIED, days)


def _describe(evidence: Evidence) -> str:
    source = evidence.get("day") or tr("station {id}", id=evidence["station"])
    if evidence["several"]:
        source = tr("other days, from {source} on,", source=source)
    if evidence["days"] == 1:
        return tr("the day repeats {source} to the last digit", source=source)
    return tr("{days} days repeat {source} to the last digit", days=evidence["days"], source=source)


COPIED = Kind(
    name=phrase("copied"),
    code=3,
    harm=80,
    reason=phrase("days that repeat other days"),
    advice=INSPECT_THE_LOGGER,
    describe=_describe,
    find=find_copies,
    flag=7,
    every_hour=False,
    always_replaced=True,
)
