"""The faults that the demo plants in its network."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import local_time
from radkit.core.model import WATTS_PER_MJ, station_distances
from radkit.solar import clear_sky, extraterrestrial, solar_zenith
from radkit.solar.position import sun_angles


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
    Fault(22, -45, 45, "clock", None, -3.0),
    Fault(18, -150, 150, "shade", None, 0.3),
    Fault(16, -340, 100, "soiling", None, 0.75),
    Fault(6, -190, 12, "copied", None, 12),
    Fault(7, 0.0, 36_600, "gain", 1, 0.84),
)
_SMOKE, _SMOKE_KM = Fault(14, -110, 80, "haze", None, 0.8), 70.0
_NEW_LOGGERS = (6, 24, 25, 29)  # rows without barriers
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
    "soiling": lambda ghi, size: ghi * np.linspace(1, size, len(ghi)),
}
_TREES = (70.0, 150.0, 48.0)  # degrees: from azimuth, to azimuth, and how high they reach


def behind_trees(own: xr.Dataset, ghi: np.ndarray, left: float) -> np.ndarray:
    """Only the diffuse light, a share ``left`` of the clear sky, gets past."""
    middles = own["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = (
        one[:, 0] for one in sun_angles(middles, own["lat"].values, own["lon"].values)
    )
    hidden = (azimuth > _TREES[0]) & (azimuth < _TREES[1]) & (90 - zenith < _TREES[2])
    return np.where(hidden, np.minimum(ghi, left * clear_sky(own).values[0]), ghi)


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
        elif fault.kind == "copied":
            ghi[fault.row, hours] = np.tile(
                ghi[fault.row, hours.start - 24 : hours.start], fault.days
            )
        elif fault.kind == "shade":
            own = network.isel(station=[fault.row], time=hours)
            ghi[fault.row, hours] = behind_trees(own, ghi[fault.row, hours], fault.size)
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


def add_smoke(network: xr.Dataset, true: np.ndarray) -> list[object]:
    """Dim the true light around one station for some weeks, in place. Return a row of the truth."""
    hours = slice(24 * int(_SMOKE.start), 24 * int(_SMOKE.start + _SMOKE.days))
    during = network.isel(time=hours)
    nearness = np.exp(-((station_distances(network)[_SMOKE.row] / _SMOKE_KM) ** 2))
    depth = -np.log(_SMOKE.size) * np.outer(
        nearness, np.sin(np.linspace(0, np.pi, 24 * _SMOKE.days))
    )
    mu = np.maximum(np.cos(np.radians(solar_zenith(during, 30).values)), 0.1)
    true[:, hours] *= np.exp(-depth / mu**0.75)
    ends = local_time(during.isel(station=0))[[0, -1]]
    return [network["station"].values[_SMOKE.row], *ends, _SMOKE.kind, pd.NA, _SMOKE.size]
