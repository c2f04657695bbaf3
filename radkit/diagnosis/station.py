"""A station's record as the diagnosis reads it: by local day and hour, beside the sun."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, local_days
from radkit.core.model import station_distances
from radkit.core.threads import side_by_side
from radkit.diagnosis.fault import Fault, Kind
from radkit.solar.cleansky import clean_sky, precipitable_water
from radkit.solar.position import sun_angles

WITNESSES = ("temp_air", "relative_humidity", "sunshine", "rain", "dni", "dhi")
MOST_NEIGHBOURS = 12
_REACH_KM = 500.0
_KM_PER_METRE = 0.1  # a kilometre of height parts two stations' skies as 100 km of distance do
_LIT = 20.0  # W/m2 of clean sky; below it, a ratio says more of the horizon than of the sky
_PLAUSIBLE_PRODUCT = (0.15, 1.3)  # of the clean sky; beyond, its unit is wrong and it is not heard


def is_plausible(product: np.ndarray, clean: np.ndarray) -> bool:
    """Whether a satellite's values can be W/m2, beside the clean sky's."""
    low, high = _PLAUSIBLE_PRODUCT
    return bool(low < np.nansum(product) / np.nansum(clean[np.isfinite(product)]) < high)


@dataclass(eq=False)
class Station:
    """Arrays are (day, hour). Each stage takes what it explains out of ``ghi`` for the next."""

    id: str
    lat: float
    lon: float
    elevation: float
    days: pd.DatetimeIndex
    first_middle: np.datetime64  # of the first day's first hour, UTC
    ghi: np.ndarray
    clean: np.ndarray  # the clean sky
    humid: bool  # whether that rests on measured humidity
    barrier: np.ndarray  # hours on a barrier, in months in which values pile up there
    rejected: np.ndarray  # hours that a person flagged 3-7
    others: dict[str, np.ndarray]  # ``satellite`` and the WITNESSES, where there are any
    neighbours: list[tuple["Station", float]] = field(default_factory=list)  # nearest first, km
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.spoilt = np.zeros(self.ghi.shape, np.int8)  # the code of what was found in each hour
        self.late = np.zeros(len(self.days), np.float32)  # hours by which the clock is late
        self.dirt = np.ones(len(self.days), np.float32)  # the share of light that dirt lets in
        if "satellite" in self.others and not is_plausible(self.others["satellite"], self.clean):
            del self.others["satellite"]
        # A logger that piles values on barriers also rounds dim light down to nothing.
        months = pd.Series(self.barrier.any(axis=1)).groupby(self.days.to_period("M"))
        self.coarse = months.transform("any").to_numpy()
        middles = self.first_middle + np.arange(self.ghi.size) * np.timedelta64(1, "h")
        zenith, azimuth = sun_angles(middles, np.array([self.lat]), np.array([self.lon]))
        self.height, self.azimuth = 90 - zenith.reshape(-1, 24), azimuth.reshape(-1, 24)

    def index(self, ghi: np.ndarray | None = None) -> np.ndarray:
        """Each lit hour's ratio to the clean sky."""
        return (self.ghi if ghi is None else ghi) / np.where(self.clean > _LIT, self.clean, np.nan)

    def take_out(self, kind: Kind, hours: np.ndarray | slice) -> None:
        """Keep some hours, or whole days, from all later stages."""
        chosen = np.zeros(self.ghi.shape, bool)
        chosen[hours] = True
        self.spoilt[chosen & np.isfinite(self.ghi)] = kind.code
        self.ghi[chosen] = np.nan


def separations(network: xr.Dataset) -> np.ndarray:
    """How far apart the skies of every two stations are, in km, allowing for their heights."""
    height = network["elevation"].values
    return station_distances(network) + _KM_PER_METRE * np.abs(height[:, None] - height)


def _neighbours(network: xr.Dataset, stations: list[Station]) -> None:
    apart = separations(network)
    np.fill_diagonal(apart, np.inf)
    apart[:, [not np.isfinite(one.ghi).any() for one in stations]] = np.inf
    for own, away in zip(stations, apart, strict=True):
        nearest = np.argsort(away, kind="stable")[:MOST_NEIGHBOURS]
        own.neighbours = [(stations[at], away[at]) for at in nearest if away[at] < _REACH_KM]


def stations_of(
    network: xr.Dataset, satellite: np.ndarray | None, barrier: xr.DataArray, rejected: np.ndarray
) -> list[Station]:
    """Fold a network's records, which are copied."""
    days, (water, measured) = local_days(network), precipitable_water(network)
    hourly = {name: network[name] for name in ("ghi", *WITNESSES) if name in network}
    hourly["clean"] = clean_sky(network, water)
    if satellite is not None:
        hourly["satellite"] = network["ghi"].copy(data=satellite)
    folded = {name: by_day(one.astype(np.float32)).values for name, one in hourly.items()}
    ghi, clean, piled = (
        folded.pop("ghi"),
        np.nan_to_num(folded.pop("clean")),
        by_day(barrier).values,
    )
    rejected = by_day(network["ghi"].copy(data=rejected)).values
    first_end = network["time"].values[0].astype("datetime64[m]").astype(np.int64)

    def station(row: int) -> Station:
        lat, lon, elevation, zone = (
            float(network[c].values[row]) for c in ("lat", "lon", "elevation", "utc_offset")
        )
        minutes = (first_end + round(zone * 60) - 30) % 60 - round(zone * 60)
        present = network["ghi"].values[row] > 0
        return Station(
            *(str(network["station"].values[row]), lat, lon, elevation, days),
            days.values[0] + np.timedelta64(int(minutes), "m"),
            ghi[row],
            clean[row],
            bool(measured[row, present].sum() > present.sum() / 2),
            piled[row],
            rejected[row],
            {k: v[row] for k, v in folded.items() if np.isfinite(v[row]).any()},
        )

    stations = list(side_by_side(station, range(len(ghi))))
    _neighbours(network, stations)
    return stations
