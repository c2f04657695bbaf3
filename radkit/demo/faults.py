"""The faults that the demo plants in its network."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.localtime import local_time
from radkit.model import WATTS_PER_MJ
from radkit.solar import extraterrestrial


class Fault(NamedTuple):
    """``start`` is a share of the record, or if negative, days before its end."""

    row: int
    start: float
    days: int
    kind: str
    flag: int | None
    size: float = np.nan


# A flag of None is for a fault that only a comparison or a person can see.
_FAULTS = (
    Fault(24, 0.17, 730, "gain", 1, 0.78),
    Fault(4, 0.45, 420, "gain", 1, 0.82),
    Fault(15, 0.60, 500, "gain", 1, 1.15),
    Fault(20, -290, 290, "gain", 1, 0.80),
    Fault(28, -200, 120, "gain", 1, 1.18),
    Fault(8, -153, 14, "gaps", 2),
    Fault(13, 0.30, 75, "gaps", 2),
    Fault(21, -330, 3, "negative", 3, -0.01),
    Fault(23, -240, 2, "spike", 4, 1.33),
    Fault(21, -40, 2, "negative", 5, -0.03),
    Fault(11, -180, 1, "spike", 6, 1.8),
    Fault(27, -100, 9, "failure", 7, 0.3),
    Fault(26, -260, 16, "outage", None, 0.03),
    Fault(17, -70, 3, "stuck", None, 0.41),
    Fault(1, -214, 92, "plateau", None, 800.0),
    Fault(12, -130, 40, "night offset", None, 0.04),
    Fault(9, -310, 30, "clock", None, 1.0),
)
_NEW_LOGGERS = (24, 25, 29)  # rows without barriers
_CHANGES: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "gain": np.multiply,
    "failure": np.multiply,
    "outage": np.multiply,
    "gaps": lambda ghi, _: np.where(np.arange(len(ghi)) % 24 // 2 % 3 == 0, np.nan, ghi),
    "negative": lambda ghi, size: np.where(ghi == 0, size * WATTS_PER_MJ, ghi),
    "stuck": lambda ghi, size: np.where(ghi > 0, size * WATTS_PER_MJ, ghi),
    "plateau": lambda ghi, size: np.where(ghi > size, size + 0.06 * (ghi - size), ghi),
    "night offset": lambda ghi, size: ghi + size * WATTS_PER_MJ,
    "clock": lambda ghi, size: np.roll(ghi, int(size)),
}


def _old_logger(ghi: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In a steady hour every minute rounds the same way, and the sum lands on a barrier."""
    barrier = np.rint(ghi / (0.6 * WATTS_PER_MJ)) * 0.6 * WATTS_PER_MJ
    steady = (np.abs(ghi - barrier) < 20) & (barrier > 0) & (random.random(len(ghi)) < 0.35)
    return np.where(steady, barrier, ghi)


def plant_faults(network: xr.Dataset, random: np.random.Generator) -> pd.DataFrame:
    """Spoil ``ghi`` in place, and return ``station,start,end,kind,flag,size`` in local time."""
    ghi, time = network["ghi"].values, local_time(network.isel(station=0))
    days, planted = len(time) // 24, []
    for fault in _FAULTS:
        first = int(days + fault.start if fault.start < 0 else days * fault.start)
        hours = slice(
            24 * first,
            24 * min(first + min(fault.days, days // 2 if fault.start > 0 else days), days),
        )
        if fault.kind == "spike":
            hours = slice(hours.start + 11, hours.start + 11 + fault.days)
            sun = extraterrestrial(network.isel(station=[fault.row], time=hours), 1.2)
            ghi[fault.row, hours] = fault.size * sun.values[0]
        else:
            ghi[fault.row, hours] = _CHANGES[fault.kind](ghi[fault.row, hours], fault.size)
        planted.append((fault.row, *time[hours][[0, -1]], fault.kind, fault.flag, fault.size))
    for row in sorted(set(range(len(ghi))) - set(_NEW_LOGGERS)):
        ghi[row] = _old_logger(ghi[row], random)
        planted.append((row, time[0], time[-1], "barriers", 7, np.nan))
    truth = pd.DataFrame(planted, columns=["station", "start", "end", "kind", "flag", "size"])
    return truth.assign(station=network["station"].values[truth["station"]]).astype(
        {"flag": "Int64"}
    )
