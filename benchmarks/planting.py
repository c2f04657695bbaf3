"""Random faults with a known truth, for planting in real records."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radkit.core.localtime import by_day, to_hours
from radkit.demo.planted_faults import middle_sun_angles, plant_fault

MARGIN = 45  # days that a planted step keeps from the record's ends
STEPS = (0.05, 0.05, 0.10, 0.15, 0.20)
CLOCKS = (0.5, 1, 1, 2, 3, 8, 12)  # hours
KINDS = (*STEPS, "clock", "shade", "soiling")
LENGTHS = {"clock": (14, 120), "shade": (60, 180), "soiling": (45, 120)}  # days
ALL_HOURS = slice(None)


class Planted(NamedTuple):
    """``first`` and ``stop`` are days of the record."""

    row: int
    kind: str
    first: int
    stop: int
    size: float


def _plant_shade(station: xr.Dataset, size: float, random: np.random.Generator) -> None:
    """An obstacle that blocks two to four hours of the morning or afternoon.

    Half of them dim all light by the same share, and half take the direct beam alone.
    """
    zenith, azimuth = middle_sun_angles(station)
    east = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth)) * random.choice([-1, 1])
    blocked = east > random.uniform(0.2, 0.55)
    if random.random() < 0.5:
        plant_fault(station, 0, ALL_HOURS, "gain", np.where(blocked, size, 1))
    else:
        plant_fault(station, 0, ALL_HOURS, "shade", size, blocked)


def plant(network: xr.Dataset, row: int, kind: float | str, random: np.random.Generator) -> Planted:
    """Plant a fault at one station in place, on days with values. A number is a step's size."""
    station = network.isel(station=[row]).copy(deep=True)
    folded = by_day(station["ghi"])
    whole = np.flatnonzero((folded > 0).sum("hour").values[0] >= 6)
    day = to_hours(folded.copy(data=np.indices(folded.shape)[1]), station["ghi"]).values[0]
    length = LENGTHS.get(str(kind), (MARGIN, MARGIN + 1))
    while True:
        first = int(random.choice(whole[MARGIN:-MARGIN]))
        stop = first + int(random.integers(*length))
        around = (whole >= first - MARGIN) & (whole < stop + 20)
        if around.sum() > 0.8 * (stop + 20 - first + MARGIN) and stop + 20 < whole[-1]:
            break
    if kind == "clock":
        size = float(random.choice(CLOCKS) * random.choice([-1, 1]))
        plant_fault(station, 0, ALL_HOURS, "clock", size)
    elif kind == "shade":
        size = random.uniform(0.2, 0.5)
        _plant_shade(station, size, random)
    elif kind == "soiling":
        size = random.uniform(0.65, 0.88)
        plant_fault(station, 0, ALL_HOURS, "gain", 1 - (1 - size) * (day - first) / (stop - first))
    else:
        size = 1 + float(kind) * random.choice([-1, 1])
        stop = folded.sizes["day"]
        kind = "step"
        plant_fault(station, 0, ALL_HOURS, "gain", size)
    # Only these days are kept, so that a clock error takes its first hours from the day before.
    during = (day >= first) & (day < stop)
    network["ghi"].values[row, during] = station["ghi"].values[0, during]
    return Planted(row, str(kind), first, stop, size)
