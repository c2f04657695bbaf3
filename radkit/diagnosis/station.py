"""A station's record as the diagnosis uses it: arrays by local day and hour, with the sun."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, local_days
from radkit.core.model import station_distances
from radkit.core.progress import side_by_side
from radkit.diagnosis.fault import Fault, Kind
from radkit.solar.clearsky import low_aerosol_clear_sky, precipitable_water
from radkit.solar.position import sun_angles

_ANCILLARY = ("temp_air", "relative_humidity", "sunshine", "rain", "dni", "dhi")
_MAX_NEIGHBOURS = 12
_REACH_KM = 500.0
_KM_PER_METRE = 0.1  # a kilometre of height counts as 100 km of distance
_MIN_CLEAR_SKY = 20.0  # W/m2; below it, the clear-sky index depends mostly on the horizon
_PLAUSIBLE_INDEX = (0.15, 1.3)  # of a satellite series; beyond, its unit is wrong


def is_plausible(product: np.ndarray, clear_sky: np.ndarray) -> bool:
    """Whether a satellite's values can be W/m2, judged by their mean clear-sky index."""
    low, high = _PLAUSIBLE_INDEX
    return bool(low < np.nansum(product) / np.nansum(clear_sky[np.isfinite(product)]) < high)


@dataclass(eq=False)
class Station:
    """One station during the diagnosis. Arrays are (day, hour) in local time, unless "by day".

    Each search appends to ``faults``, and removes what they explain from ``ghi`` for the next.
    Hour 0 ends at 01:00, so the hour that ends at noon is 11.

    Attributes
    ----------
    first_middle
        The middle of the first day's first hour, in UTC.
    ghi, clear_sky
        The readings and the low-aerosol clear sky, in W/m2.
    has_humidity
        Whether that clear sky was computed with measured humidity.
    barrier
        The hours on a barrier (a rounding level of the logger), in months in which values pile up
        there.
    rejected
        The hours that a person flagged 3-7.
    ancillary
        Those of ``satellite``, ``temp_air``, ``relative_humidity``, ``sunshine``, ``rain``, ``dni``
        and ``dhi`` that have values.
    neighbours
        Other stations and their distances in km, nearest first.
    sun_height, azimuth
        The sun's position in the middle of the hour, in degrees.
    coarse
        By day, whether the logger is coarse: it has barriers, and rounds dim light down to 0.
    fault_code
        The ``Kind.code`` of the fault in each hour, or 0. It is stored as ``audit_spoilt``.
    clock_error
        By day, the hours by which the clock is late.
    soiling_ratio
        By day, the share of the light that dirt lets through.
    """

    id: str
    lat: float
    lon: float
    elevation: float
    days: pd.DatetimeIndex
    first_middle: np.datetime64
    ghi: np.ndarray
    clear_sky: np.ndarray
    has_humidity: bool
    barrier: np.ndarray
    rejected: np.ndarray
    ancillary: dict[str, np.ndarray]
    neighbours: list[tuple["Station", float]] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.fault_code = np.zeros(self.ghi.shape, np.int8)
        self.clock_error = np.zeros(len(self.days), np.float32)
        self.soiling_ratio = np.ones(len(self.days), np.float32)
        satellite = self.ancillary.get("satellite")
        if satellite is not None and not is_plausible(satellite, self.clear_sky):
            del self.ancillary["satellite"]
        months = pd.Series(self.barrier.any(axis=1)).groupby(self.days.to_period("M"))
        self.coarse = months.transform("any").to_numpy()
        middles = self.first_middle + np.arange(self.ghi.size) * np.timedelta64(1, "h")
        zenith, azimuth = sun_angles(middles, np.array([self.lat]), np.array([self.lon]))
        self.sun_height = 90 - zenith.reshape(-1, 24)
        self.azimuth = azimuth.reshape(-1, 24)

    def clear_sky_index(self, ghi: np.ndarray | None = None) -> np.ndarray:
        """The readings, or another ``ghi``, over the low-aerosol clear sky. NaN in the dark."""
        clear_sky = np.where(self.clear_sky > _MIN_CLEAR_SKY, self.clear_sky, np.nan)
        return (self.ghi if ghi is None else ghi) / clear_sky

    def take_out(self, kind: Kind, hours: np.ndarray | slice) -> None:
        """Mark hours with a kind's code, and hide them from the later searches.

        ``hours`` is a mask like ``ghi``, or a slice or an array of whole days.
        """
        chosen = np.zeros(self.ghi.shape, bool)
        chosen[hours] = True
        self.fault_code[chosen & np.isfinite(self.ghi)] = kind.code
        self.ghi[chosen] = np.nan


def separations(network: xr.Dataset) -> np.ndarray:
    """The distance between every two stations in km, increased by their difference in height."""
    height = network["elevation"].values
    return station_distances(network) + _KM_PER_METRE * np.abs(height[:, None] - height)


def _set_neighbours(network: xr.Dataset, stations: list[Station]) -> None:
    distances = separations(network)
    np.fill_diagonal(distances, np.inf)
    distances[:, [not np.isfinite(station.ghi).any() for station in stations]] = np.inf
    for station, km in zip(stations, distances, strict=True):
        nearest = np.argsort(km, kind="stable")[:_MAX_NEIGHBOURS]
        station.neighbours = [(stations[at], km[at]) for at in nearest if km[at] < _REACH_KM]


def stations_of(
    network: xr.Dataset, satellite: np.ndarray | None, barrier: xr.DataArray, rejected: np.ndarray
) -> list[Station]:
    """Copy a network's records into a :class:`Station` each. The other arguments are by hour."""
    days = local_days(network)
    water, is_measured = precipitable_water(network)
    hourly = {name: network[name] for name in ("ghi", *_ANCILLARY) if name in network}
    hourly["clear_sky"] = low_aerosol_clear_sky(network, water)
    if satellite is not None:
        hourly["satellite"] = network["ghi"].copy(data=satellite)
    daily = {name: by_day(values.astype(np.float32)).values for name, values in hourly.items()}
    ghi = daily.pop("ghi")
    clear_sky = np.nan_to_num(daily.pop("clear_sky"))
    on_barrier = by_day(barrier).values
    rejected = by_day(network["ghi"].copy(data=rejected)).values
    first_end = network["time"].values[0].astype("datetime64[m]").astype(np.int64)

    def station(row: int) -> Station:
        offset_minutes = round(float(network["utc_offset"].values[row]) * 60)
        first_minute = (first_end + offset_minutes - 30) % 60 - offset_minutes
        lit = network["ghi"].values[row] > 0
        return Station(
            id=str(network["station"].values[row]),
            lat=float(network["lat"].values[row]),
            lon=float(network["lon"].values[row]),
            elevation=float(network["elevation"].values[row]),
            days=days,
            first_middle=days.values[0] + np.timedelta64(int(first_minute), "m"),
            ghi=ghi[row],
            clear_sky=clear_sky[row],
            has_humidity=bool(is_measured[row, lit].sum() > lit.sum() / 2),
            barrier=on_barrier[row],
            rejected=rejected[row],
            ancillary={
                name: rows[row] for name, rows in daily.items() if np.isfinite(rows[row]).any()
            },
        )

    stations = list(side_by_side(station, range(len(ghi))))
    _set_neighbours(network, stations)
    return stations
