"""A logger that repeats one value while the sun moves on."""

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.localtime import runs
from radkit.diagnosis.fault import (
    INSPECT_THE_LOGGER,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station

FEWEST_HOURS = 6
LOWEST_VALUE = 15.0  # W/m2; a coarse logger repeats lower ones under a dark sky
CERTAIN_ABOVE = 60.0  # W/m2; below it six equal hours may be overcast, so it takes twice as many
_SAME_SPELL_HOURS = 24
_DAYLIGHT = 100.0  # W/m2 of clean sky


def _search(own: Station) -> None:
    """Add the station's stuck spells to its faults, and take their hours out."""
    ghi, clean, barrier = own.ghi.ravel(), own.clean.ravel(), own.barrier.ravel()
    spells: list[list[int]] = []
    for start, stop in runs((np.diff(ghi) == 0) & (ghi[1:] > LOWEST_VALUE)):
        hours, lit = stop + 1 - start, clean[start : stop + 1] > 0
        if clean[start : stop + 1].max() < _DAYLIGHT:
            continue  # a steady night is an offset
        # An old logger repeats a barrier value for hours, but not into the night.
        if hours < FEWEST_HOURS or (barrier[start] and lit.all()):
            continue
        if (
            spells
            and start - spells[-1][1] < _SAME_SPELL_HOURS
            and ghi[start] == ghi[spells[-1][0]]
        ):
            spells[-1][1:] = stop + 1, spells[-1][2] + hours
        else:
            spells.append([start, stop + 1, hours])
    for start, stop, hours in spells:
        value = float(ghi[start])
        least = FEWEST_HOURS * (1 if value > CERTAIN_ABOVE else 2)
        if hours >= least:
            evidence = {"value": value, "hours": hours}
            own.faults.append(Fault(STUCK, start, stop, value, confidence(hours, least), evidence))
            inside = np.zeros(len(ghi), bool)
            inside[start:stop] = True
            own.take_out(STUCK, inside.reshape(-1, 24))


def find_stuck(stations: list[Station]) -> None:
    for station in stations:
        _search(station)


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
