"""A logger that repeats one value while the sun moves on."""

from dataclasses import dataclass

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Fault, Kind, confidence
from radkit.diagnosis.station import Station

MIN_HOURS = 6
LOWEST_VALUE = 15.0  # W/m2; a coarse logger repeats lower ones under a dark sky
CERTAIN_ABOVE = 60.0  # W/m2; below it six equal hours may be overcast, so it takes twice as many
_SAME_EPISODE_HOURS = 24  # runs of the same value that are closer are one episode
_DAYLIGHT = 100.0  # W/m2 of clear sky


@dataclass
class _StuckEpisode:
    start: int
    stop: int
    value: float
    hours: int  # that have this value


def _episodes(station: Station) -> list[_StuckEpisode]:
    ghi = station.ghi.ravel()
    episodes: list[_StuckEpisode] = []
    for start, last in runs((np.diff(ghi) == 0) & (ghi[1:] > LOWEST_VALUE)):
        run = _StuckEpisode(start, last + 1, float(ghi[start]), last + 1 - start)
        clear_sky = station.clear_sky.ravel()[start : run.stop]
        if run.hours < MIN_HOURS or clear_sky.max() < _DAYLIGHT:
            continue  # a steady night is an offset
        if station.barrier.flat[start] and (clear_sky > 0).all():
            continue  # a coarse logger repeats a barrier value for hours, but not into the night
        previous = episodes[-1] if episodes else None
        if previous and previous.value == run.value and start - previous.stop < _SAME_EPISODE_HOURS:
            previous.stop = run.stop
            previous.hours += run.hours
        else:
            episodes.append(run)
    return episodes


def find_stuck(stations: list[Station]) -> None:
    """Add each station's stuck episodes to its faults, and take their hours out."""
    for station in stations:
        for episode in _episodes(station):
            needed = MIN_HOURS if episode.value > CERTAIN_ABOVE else 2 * MIN_HOURS
            if episode.hours < needed:
                continue
            evidence = {"value": episode.value, "hours": episode.hours}
            certainty = confidence(episode.hours, needed)
            fault = Fault(STUCK, episode.start, episode.stop, episode.value, certainty, evidence)
            station.faults.append(fault)
            hours = np.zeros(station.ghi.shape, bool)
            hours.flat[fault.span] = True
            station.take_out(STUCK, hours)


STUCK = Kind(
    name=phrase("stuck"),
    code=2,
    harm=90,
    reason=phrase("a stuck value"),
    advice=INSPECT_THE_LOGGER,
    describe=lambda evidence: tr("{value:.1f} W/m2 for {hours} hours", **evidence),
    find=find_stuck,
    flag=7,
    always_replaced=True,
)
