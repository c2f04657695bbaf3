"""Days that repeat an earlier day of the station, or the same day of another, to the last digit."""

import numpy as np

from radkit.core.language import phrase, tr
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station

LOWEST_VALUE = 20.0  # W/m2; twilight and offsets are left out of the comparison
FEWEST_VALUES = 5  # distinct ones in a day
# Two real days agree by chance if they are dull or cloudless, and the logger is coarse. So a
# day must be too rich for that: the sum over its hours of ln(irregularity / resolution).
LEAST_SURPRISE = 14.0
_CLEAR_DAYS_DIFFER = 0.003  # of an hour's value, at the least
_SAME_SPELL_DAYS = 7
# By day: what it repeats, as ("day", date) or ("station", id), and its surprise.
Copies = dict[int, tuple[tuple[str, str], float]]


def _resolution(ghi: np.ndarray) -> float:
    """The usual step between the values that occur, in W/m2."""
    steps = np.diff(np.unique(ghi[ghi > LOWEST_VALUE].round(2)))
    return max(float(np.quantile(steps, 0.25)), 0.1) if len(steps) else np.inf


def _telling_days(own: Station) -> dict[int, tuple[bytes, float]]:
    """The values of each day that chance would not repeat, and its surprise."""
    lit = np.where(own.ghi > LOWEST_VALUE, own.ghi, 0).round(2)
    index = own.index()
    wobble = np.abs(index[:, 1:-1] - (index[:, 2:] + index[:, :-2]) / 2) * own.clean[:, 1:-1]
    scale = np.fmax(wobble, _CLEAR_DAYS_DIFFER * lit[:, 1:-1]) * (lit[:, 1:-1] > 0)
    surprise = np.log(np.maximum(scale / _resolution(own.ghi), 1)).sum(axis=1)
    distinct = np.count_nonzero(np.diff(np.sort(lit, axis=1), axis=1), axis=1)
    telling = np.flatnonzero((surprise >= LEAST_SURPRISE) & (distinct >= FEWEST_VALUES))
    return {int(day): (lit[day].tobytes(), surprise[day]) for day in telling}


def _spells(own: Station, copies: Copies) -> list[Fault]:
    days = np.array(sorted(copies))
    found = []
    for spell in np.split(days, np.flatnonzero(np.diff(days) > _SAME_SPELL_DAYS) + 1):
        sources = {copies[day][0] for day in spell}
        what, source = copies[spell[0]][0]
        evidence = {what: source, "several": len(sources) > 1, "days": len(spell)}
        sure = confidence(sum(copies[day][1] for day in spell), LEAST_SURPRISE)
        span = slice(spell[0], spell[-1] + 1)
        found.append(Fault.of_days(COPIED, span, len(spell), sure, evidence))
    return found


def find_copies(stations: list[Station]) -> None:
    """Add the copied days to each station's faults, and take them out.

    Of two stations with the same day, the records cannot tell which measured it: both are named.
    """
    copies: dict[Station, Copies] = {own: {} for own in stations}
    owners: dict[tuple[int, int], Station] = {}
    for own in stations:
        first_seen: dict[bytes, int] = {}
        for day, (values, surprise) in _telling_days(own).items():
            if (earlier := first_seen.setdefault(values, day)) != day:
                copies[own][day] = ("day", f"{own.days[earlier]:%Y-%m-%d}"), surprise
            elif (other := owners.setdefault((day, hash(values)), own)) is not own:
                copies[own][day] = ("station", other.id), surprise
                copies[other][day] = ("station", own.id), surprise
    for own, found in copies.items():
        if found:
            own.faults += _spells(own, found)
            own.take_out(COPIED, np.array(list(found)))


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
