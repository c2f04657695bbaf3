"""Faults with a known truth, planted in real records."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from radkit.core.localtime import by_day, to_hours
from radkit.solar import clear_sky
from radkit.solar.position import sun_angles

MARGIN = 45  # days that a planted step keeps from the record's ends
STEPS = (0.05, 0.05, 0.10, 0.15, 0.20)
CLOCKS = (0.5, 1, 1, 2, 3, 8, 12)  # hours
KINDS = (*STEPS, "clock", "shade", "soiling")


class Planted(NamedTuple):
    """``first`` and ``stop`` are days of the record."""

    row: int
    kind: str
    first: int
    stop: int
    size: float


def _late(ghi: np.ndarray, hours: float) -> np.ndarray:
    whole, part = int(np.floor(hours)), hours % 1
    if not part:
        return np.roll(ghi, whole)
    one, other = np.roll(ghi, whole), np.roll(ghi, whole + 1)
    mixed = (1 - part) * np.nan_to_num(one) + part * np.nan_to_num(other)
    return np.where(np.isnan(one) & np.isnan(other), np.nan, mixed)


def _shaded(
    own: xr.Dataset, ghi: np.ndarray, left: float, random: np.random.Generator
) -> np.ndarray:
    """An obstacle that fills two to four hours of the morning or afternoon.

    Half of them dim all light by the same share, and half take the direct beam alone.
    """
    middles = own["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = (
        one[:, 0] for one in sun_angles(middles, own["lat"].values, own["lon"].values)
    )
    east = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth)) * random.choice([-1, 1])
    behind = east > random.uniform(0.2, 0.55)
    if random.random() < 0.5:
        return np.where(behind, left * ghi, ghi)
    return np.where(behind, np.minimum(ghi, left * clear_sky(own).values[0]), ghi)


def plant(network: xr.Dataset, row: int, kind: float | str, random: np.random.Generator) -> Planted:
    """Spoil one station in place, on days on which it has values. A number is a step's size."""
    own = network.isel(station=[row])
    ghi, folded = own["ghi"].values[0], by_day(own["ghi"])
    whole = np.flatnonzero((folded > 0).sum("hour").values[0] >= 6)
    day = to_hours(folded.copy(data=np.indices(folded.shape)[1]), own["ghi"]).values[0]
    length = {"clock": (14, 120), "shade": (60, 180), "soiling": (45, 120)}.get(
        str(kind), (MARGIN, MARGIN + 1)
    )
    while True:
        first = int(random.choice(whole[MARGIN:-MARGIN]))
        stop = first + int(random.integers(*length))
        around = (whole >= first - MARGIN) & (whole < stop + 20)
        if around.sum() > 0.8 * (stop + 20 - first + MARGIN) and stop + 20 < whole[-1]:
            break
    if kind == "clock":
        size = float(random.choice(CLOCKS) * random.choice([-1, 1]))
        spoilt = _late(ghi, size)
    elif kind == "shade":
        size = random.uniform(0.2, 0.5)
        spoilt = _shaded(own, ghi, size, random)
    elif kind == "soiling":
        size = random.uniform(0.65, 0.88)
        spoilt = ghi * (1 - (1 - size) * (day - first) / (stop - first))
    else:
        size, stop, kind = 1 + float(kind) * random.choice([-1, 1]), folded.sizes["day"], "step"
        spoilt = ghi * size
    network["ghi"].values[row] = np.where((day >= first) & (day < stop), spoilt, ghi)
    return Planted(row, str(kind), first, stop, size)
