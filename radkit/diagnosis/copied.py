"""Days that repeat an earlier day of the station, or the same day of another, to the last digit."""

from collections import Counter

import numpy as np

from radkit.diagnosis.kinds import Fault, confidence
from radkit.diagnosis.station import Station
from radkit.language import stored_text

LOWEST_VALUE = 20.0  # W/m2; twilight and offsets are left out of the comparison
FEWEST_VALUES = 5  # distinct ones in a day
# Two real days agree by chance if they are dull or cloudless, and the logger is coarse. So a
# day must be too rich for that: the sum over its hours of ln(irregularity / resolution).
LEAST_SURPRISE = 14.0
_CLEAR_DAYS_DIFFER = 0.003  # of an hour's value, at the least
_SAME_SPELL_DAYS = 7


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


def _spells(own: Station, copies: dict[int, tuple[str, float]]) -> list[Fault]:
    days = np.array(sorted(copies))
    found = []
    for spell in np.split(days, np.flatnonzero(np.diff(days) > _SAME_SPELL_DAYS) + 1):
        sources = Counter(copies[day][0] for day in spell)
        source = next(iter(sources))
        source = (
            source
            if len(sources) == 1
            else stored_text("other days, from {source} on,", source=source)
        )
        sure = confidence(sum(copies[day][1] for day in spell), LEAST_SURPRISE)
        span = slice(spell[0], spell[-1] + 1)
        evidence = stored_text("the day repeats {source} to the last digit", source=source)
        if len(spell) > 1:
            evidence = stored_text(
                "{days} days repeat {source} to the last digit", days=len(spell), source=source
            )
        found.append(Fault.of_days("copied", span, len(spell), sure, evidence))
    return found


def find_copies(stations: list[Station]) -> None:
    """Add the copied days to each station's faults, and take them out.

    Of two stations with the same day, the records cannot tell which measured it: both are named.
    """
    copies: dict[Station, dict[int, tuple[str, float]]] = {own: {} for own in stations}
    owners: dict[tuple[int, int], Station] = {}
    for own in stations:
        first_seen: dict[bytes, int] = {}
        for day, (values, surprise) in _telling_days(own).items():
            if (earlier := first_seen.setdefault(values, day)) != day:
                copies[own][day] = f"{own.days[earlier]:%Y-%m-%d}", surprise
            elif (other := owners.setdefault((day, hash(values)), own)) is not own:
                copies[own][day] = stored_text("station {id}", id=other.id), surprise
                copies[other][day] = stored_text("station {id}", id=own.id), surprise
    for own, found in copies.items():
        if found:
            own.faults += _spells(own, found)
            own.take_out("copied", np.array(list(found)))
