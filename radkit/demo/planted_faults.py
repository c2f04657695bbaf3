"""Faults with a known truth: how each kind changes a record, and those that the demo plants."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import local_time
from radkit.core.model import WATTS_PER_MJ, find_station, station_distances
from radkit.core.selection import takes_selections
from radkit.qc.overrides import known_rows, stored_overrides, to_attribute
from radkit.solar import clear_sky, extraterrestrial, solar_zenith
from radkit.solar.position import sun_angles

TRUTH_COLUMNS = ["station", "start", "end", "kind", "flag", "size"]


class _DemoFault(NamedTuple):
    row: int
    start: float  # a share of the record, or if negative, days before its end
    days: int  # hours, for a spike
    kind: str
    flag: int | None  # None if only a comparison or a person can see it
    size: float = np.nan  # see plant_fault


_FAULTS = (
    _DemoFault(24, 0.17, 730, "gain", 1, 0.78),
    _DemoFault(4, 0.45, 420, "gain", 1, 0.82),
    _DemoFault(15, 0.60, 500, "gain", 1, 1.15),
    _DemoFault(20, -290, 290, "gain", 1, 0.80),
    _DemoFault(28, -200, 120, "gain", 1, 1.18),
    _DemoFault(8, -153, 14, "gaps", 2),
    _DemoFault(13, 0.30, 75, "gaps", 2),
    _DemoFault(21, -330, 3, "negative", 3, -0.01),
    _DemoFault(23, -240, 2, "spike", 4, 1.33),
    _DemoFault(21, -40, 2, "negative", 5, -0.03),
    _DemoFault(11, -180, 1, "spike", 6, 1.8),
    _DemoFault(27, -100, 9, "failure", 7, 0.3),
    _DemoFault(26, -260, 16, "outage", None, 0.03),
    _DemoFault(17, -70, 3, "stuck", None, 0.41),
    _DemoFault(1, -214, 92, "plateau", None, 800.0),
    _DemoFault(12, -130, 40, "night offset", None, 0.04),
    _DemoFault(9, -310, 30, "clock", None, 1.0),
    _DemoFault(22, -45, 45, "clock", None, -3.0),
    _DemoFault(18, -150, 150, "shade", None, 0.3),
    _DemoFault(16, -340, 100, "soiling", None, 0.75),
    _DemoFault(6, -190, 12, "copied", None, 12),
    _DemoFault(7, 0.0, 36_600, "gain", 1, 0.84),
)
_SMOKE = _DemoFault(14, -110, 80, "haze", None, 0.8)
_SMOKE_KM = 70.0
_NEW_LOGGERS = (6, 24, 25, 29)  # rows without barriers


def middle_sun_angles(station: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angle and azimuth in degrees in the middle of each hour, for a network of one station."""
    middles = station["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = sun_angles(middles, station["lat"].values, station["lon"].values)
    return zenith[:, 0], azimuth[:, 0]


def shaded(
    station: xr.Dataset, ghi: np.ndarray, diffuse_share: float, blocked: np.ndarray | None = None
) -> np.ndarray:
    """``ghi`` with only the diffuse light, a share of the clear sky, in the ``blocked`` hours.

    By default the sun is blocked by trees in the south-east.
    """
    if blocked is None:
        zenith, azimuth = middle_sun_angles(station)
        blocked = (azimuth > 70) & (azimuth < 150) & (90 - zenith < 48)
    return np.where(blocked, np.minimum(ghi, diffuse_share * clear_sky(station).values[0]), ghi)


def _late(ghi: np.ndarray, hours: float) -> np.ndarray:
    """As logged by a clock that is late. Values that leave at one end return at the other."""
    whole_hours = int(np.floor(hours))
    fraction = hours % 1
    earlier = np.roll(ghi, whole_hours)
    if not fraction:
        return earlier
    later = np.roll(ghi, whole_hours + 1)
    mixed = (1 - fraction) * np.nan_to_num(earlier) + fraction * np.nan_to_num(later)
    return np.where(np.isnan(earlier) & np.isnan(later), np.nan, mixed)


def plant_fault(
    network: xr.Dataset,
    row: int,
    hours: slice,
    kind: str,
    size: Any,
    blocked: np.ndarray | None = None,
) -> None:
    """Plant one fault in some hours of one station's ``ghi``, in place.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2, in memory.
    row, hours
        Positions along ``station`` and ``time``.
    kind, size
        - "gain", "failure", "outage": a factor, or an array with one for each hour.
        - "drift", "soiling": the factor that is reached in the last hour, starting from 1.
        - "clock": the hours by which the clock is late.
        - "shade": the share of the clear sky that is left in the shade.
        - "night offset", "negative", "stuck": MJ/m2 that are added to every hour, that replace
          the dark hours, or that replace the sunlit ones.
        - "plateau": the W/m2 above which the reading hardly rises.
        - "spike": the reading over the solar term of the limits.
        - "copied": no size; the day before is repeated. "gaps": none; a third of the hours go.
    blocked
        For "shade": those of the hours in which the sun is behind the obstacle.
    """
    record = network["ghi"].values[row]
    ghi = record[hours]
    match kind:
        case "gain" | "failure" | "outage":
            faulty = ghi * size
        case "drift" | "soiling":
            faulty = ghi * np.linspace(1, size, len(ghi))
        case "clock":
            faulty = _late(ghi, size)
        case "shade":
            faulty = shaded(network.isel(station=[row], time=hours), ghi, size, blocked)
        case "night offset":
            faulty = ghi + size * WATTS_PER_MJ
        case "negative":
            faulty = np.where(ghi == 0, size * WATTS_PER_MJ, ghi)
        case "stuck":
            faulty = np.where(ghi > 0, size * WATTS_PER_MJ, ghi)
        case "plateau":
            faulty = np.where(ghi > size, size + 0.06 * (ghi - size), ghi)
        case "spike":
            faulty = size * extraterrestrial(network.isel(station=[row], time=hours), 1.2).values[0]
        case "copied":
            faulty = np.resize(record[hours.start - 24 : hours.start], len(ghi))
        case "gaps":
            faulty = np.where(np.arange(len(ghi)) % 6 < 2, np.nan, ghi)
        case _:
            raise ValueError(f"no fault of kind {kind!r} can be planted")
    record[hours] = faulty


@takes_selections
def with_gain(
    network: xr.Dataset,
    station: str,
    gain: float,
    start: object,
    months: int,
    *,
    slowly: bool = False,
) -> xr.Dataset:
    """A copy of the records in which one station has a wrong gain for some months.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2.
    station
        An id or a name.
    gain
        The reading over the truth, above 0. At 0.9 the station reads 10 % too low.
    start
        The first local day, such as "2020-03-01".
    months
        How long the fault lasts.
    slowly
        Drift from 1 to that gain over those months, in place of a step.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2 and any sunshine, without flags, and marked as synthetic.
    """
    faulty = network[[name for name in ("ghi", "sunshine") if name in network]].copy(deep=True)
    row = network.indexes["station"].get_loc(find_station(network, station))
    first = pd.Timestamp(start)
    last = first + pd.DateOffset(months=months)
    time = local_time(faulty["ghi"][row])
    hours = slice(np.count_nonzero(time <= first), np.count_nonzero(time <= last))
    plant_fault(faulty, row, hours, "drift" if slowly else "gain", gain)
    marks = to_attribute(known_rows(stored_overrides(network), network))
    return faulty.assign_attrs(synthetic=1, radkit_overrides=marks)


def _old_logger(ghi: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In a steady hour every minute rounds the same way, and the sum lands on a barrier."""
    barrier = np.rint(ghi / (0.6 * WATTS_PER_MJ)) * 0.6 * WATTS_PER_MJ
    steady = (np.abs(ghi - barrier) < 20) & (barrier > 0) & (random.random(len(ghi)) < 0.35)
    return np.where(steady, barrier, ghi)


def _hours_of(fault: _DemoFault, record_days: int) -> slice:
    first = int(record_days + fault.start if fault.start < 0 else record_days * fault.start)
    if fault.kind == "spike":
        noon = 24 * first + 11
        return slice(noon, noon + fault.days)
    days = min(fault.days, record_days // 2) if fault.start > 0 else fault.days
    return slice(24 * first, 24 * min(first + days, record_days))


def plant_demo_faults(network: xr.Dataset, random: np.random.Generator) -> pd.DataFrame:
    """Plant the demo's faults in place. Return a table of TRUTH_COLUMNS, in local time."""
    ids = network["station"].values
    time = local_time(network.isel(station=0))
    planted = []
    for fault in _FAULTS:
        hours = _hours_of(fault, len(time) // 24)
        plant_fault(network, fault.row, hours, fault.kind, fault.size)
        start, end = time[hours][[0, -1]]
        planted.append((ids[fault.row], start, end, fault.kind, fault.flag, fault.size))
    ghi = network["ghi"].values
    for row, station in enumerate(ids):
        if row not in _NEW_LOGGERS:
            ghi[row] = _old_logger(ghi[row], random)
            planted.append((station, time[0], time[-1], "barriers", 7, np.nan))
    return pd.DataFrame(planted, columns=TRUTH_COLUMNS).astype({"flag": "Int64"})


def add_smoke(network: xr.Dataset, true: np.ndarray) -> list[object]:
    """Dim the true light around one station for some weeks, in place. Return a row of the truth."""
    hours = _hours_of(_SMOKE, network.sizes["time"] // 24)
    during = network.isel(time=hours)
    nearness = np.exp(-((station_distances(network)[_SMOKE.row] / _SMOKE_KM) ** 2))
    rise_and_fall = np.sin(np.linspace(0, np.pi, 24 * _SMOKE.days))
    depth = -np.log(_SMOKE.size) * np.outer(nearness, rise_and_fall)
    mu = np.maximum(np.cos(np.radians(solar_zenith(during, 30).values)), 0.1)
    true[:, hours] *= np.exp(-depth / mu**0.75)
    start, end = local_time(during.isel(station=0))[[0, -1]]
    return [network["station"].values[_SMOKE.row], start, end, _SMOKE.kind, pd.NA, _SMOKE.size]
