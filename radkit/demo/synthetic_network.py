"""The synthetic network: Taiwan's 30 stations under a synthetic sky, with known faults.

The sky can be evaluated at any place. Apart from the sun's position, it shares no formula with the
models that radkit fits or tests.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special

from radkit.core.errors import RadkitError
from radkit.core.localtime import day_of
from radkit.core.model import WATTS_PER_MJ, Missing, make_network, with_attributes
from radkit.demo.planted_faults import TRUTH_COLUMNS, add_smoke, plant_demo_faults
from radkit.io import read_stations
from radkit.io.store.output import provenance
from radkit.solar.position import hour_mean, sun_vector

_MODES = 40
_CENTRE = (23.7, 121.0)

_LATE_STARTS = {8: 0.6, 11: 0.1, 29: 0.1}  # row, and the share of the record that it misses


def red_noise(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """AR(1) noise of unit variance along the last axis, with an e-folding time of ``memory`` steps."""
    autocorrelation = np.exp(-1 / memory)
    white = random.standard_normal(shape, np.float32)
    start = autocorrelation * random.standard_normal((*shape[:-1], 1))
    return signal.lfilter(
        [np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], white, zi=start
    )[0].astype(np.float32)


class _Waves:
    """A random field: plane waves of one scale in space, whose amplitudes drift in time."""

    def __init__(self, random: np.random.Generator, hours: int, degrees: float, memory: float):
        self.numbers = random.standard_normal((2, _MODES // 2)) / degrees
        self.amplitudes = red_noise(random, (_MODES, hours), memory)

    def at(self, lat: np.ndarray, lon: np.ndarray, hours: np.ndarray) -> np.ndarray:
        phase = np.column_stack([lat - _CENTRE[0], lon - _CENTRE[1]]) @ self.numbers
        waves = np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(_MODES // 2)
        return waves.astype(np.float32) @ self.amplitudes[:, hours]


class SyntheticSky:
    """Clouds and haze from one seed, for whole years of local time."""

    def __init__(self, seed: int, first_year: int, last_year: int):
        local = pd.date_range(f"{first_year}-01-01 01:00", f"{last_year + 1}-01-01", freq="h")
        self.time = local - pd.Timedelta(hours=8)
        random = np.random.default_rng([seed, 0])
        self._fronts = _Waves(random, len(local), degrees=1.4, memory=45)
        self._showers = _Waves(random, len(local), degrees=0.35, memory=4)
        self._haze = _Waves(random, len(local) // 24, degrees=2.0, memory=6)

    def _coordinates(self, places: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        hours = self.time.get_indexer(places["time"].values)
        return places["lat"].values, places["lon"].values, hours

    def season(self, places: xr.Dataset, peak_day: int) -> np.ndarray:
        """+1 on a day of the year and -1 half a year later."""
        day = places.indexes["time"].day_of_year.to_numpy()
        return np.cos(2 * np.pi * (day - peak_day) / 365.25).astype(np.float32)

    def cloudiness(self, places: xr.Dataset) -> np.ndarray:
        """About standard normal, higher for thicker cloud; shape (place, time)."""
        lat, lon, hours = self._coordinates(places)
        # The winter monsoon piles cloud against the north and the east.
        windward = special.expit(3 * (lon - 121.1) + 1.6 * (lat - 24.0))[:, None].astype(np.float32)
        winter = self.season(places, 10)
        climate = windward * (0.35 + 0.65 * winter) - (1 - windward) * (0.15 + 0.2 * winter)
        afternoon = np.exp(-(((hours % 24 - 14) / 3) ** 2)).astype(np.float32)
        mountain = np.minimum(places["elevation"].values[:, None] / 2500, 1).astype(np.float32)
        weather = 0.8 * self._fronts.at(lat, lon, hours) + 0.55 * self._showers.at(lat, lon, hours)
        return weather + climate + mountain * afternoon * (0.7 - 0.4 * winter)

    def cloudless(self, places: xr.Dataset) -> np.ndarray:
        """The hour's mean in W/m2 through haze alone, which is thickest in spring."""
        lat, lon, hours = self._coordinates(places)
        haze = np.exp(0.2 * self._haze.at(lat, lon, hours // 24) + 0.15 * self.season(places, 100))
        thinning = np.exp(-places["elevation"].values[:, None] / 3500).astype(np.float32)
        depth = 0.09 + 0.13 * haze * thinning

        def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return 1330 * mu * np.exp(-depth[rows, columns] / (mu + 0.02) ** 0.75)

        return hour_mean(places, flux).values * sun_vector(places["time"].values)[1]


def transmittance(cloudiness: np.ndarray) -> np.ndarray:
    """The share of the cloudless irradiance that gets through: often all, and never none."""
    return 1 - 0.9 * special.expit(2.6 * (cloudiness - 0.55))


@dataclass(frozen=True)
class Demo:
    """A synthetic network and the truth behind it."""

    network: xr.Dataset
    true_ghi: xr.DataArray  # what perfect instruments would have read
    faults: pd.DataFrame  # station, start, end, kind, flag, size
    sky: SyntheticSky

    @property
    def overrides(self) -> pd.DataFrame:
        """The failures that an observer would have recorded."""
        failures = self.faults[self.faults["kind"] == "failure"]
        return failures[["station", "start", "end", "flag"]].assign(
            reason="synthetic instrument failure", author="the demo"
        )

    @property
    def maintenance(self) -> pd.DataFrame:
        """A log with the ends of the first two gain faults, and a visit that changed nothing."""
        gains = self.faults[self.faults["kind"] == "gain"].head(2)
        rows = [
            (fault.station, day_of(fault.end), "instrument replaced (synthetic)")
            for fault in gains.itertuples()
        ]
        if rows:
            visit = day_of(self.sky.time[-24 * 150])
            rows.append((self.network["station"].values[3], visit, "dome cleaned (synthetic)"))
        return pd.DataFrame(rows, columns=["station", "date", "note"])


def _weather(
    network: xr.Dataset,
    sky: SyntheticSky,
    cloudiness: np.ndarray,
    sunlit: np.ndarray,
    random: np.random.Generator,
) -> dict[str, Any]:
    """What observers and the other instruments would report."""
    hour = np.arange(cloudiness.shape[1]) % 24 + 1
    warmth = np.cos(2 * np.pi * (hour - 14) / 24) - 0.4 * cloudiness
    cooling = 0.006 * network["elevation"].values[:, None]
    noise = random.standard_normal(sunlit.shape, np.float32)
    cloud_amount = np.clip(5 + 4.5 * cloudiness, 0, 10).round()
    weather = {
        "temp_air": 23 + 6 * sky.season(network, 200) + 2.5 * warmth - cooling,
        "relative_humidity": np.clip(77 - 9 * warmth, 20, 100).round(),
        "sunshine": np.clip(0.8 - cloudiness + 0.2 * noise, 0, 1) * sunlit,
        "cloud_amount": np.where(np.isin(hour, (8, 11, 14, 17)), cloud_amount, np.nan),
    }
    dims = ("station", "time")
    return {name: (dims, values.round(1).astype(np.float32)) for name, values in weather.items()}


def make_demo(
    seed: int = 0,
    first_year: int = 2002,
    last_year: int = 2020,
    *,
    faults: bool = True,
    trend: float = 0.0,
) -> Demo:
    """Generate SYNTHETIC hourly records for the 30 stations. The same seed gives the same records.

    Parameters
    ----------
    seed
        Of the random numbers; 0 or more.
    first_year, last_year
        The local years to cover, both included: 1 to 100 years, from 1900 on.
    faults
        Plant faults of every flag, and some that no flag catches.
    trend
        Brightening of the whole sky, in percent per decade.

    Returns
    -------
    Demo
        Its ``network`` has ``ghi`` in W/m2, and ``faults`` lists what was planted.

    Examples
    --------
    >>> import radkit
    >>> demo = radkit.demo.make_demo(first_year=2020, last_year=2020)
    >>> dict(demo.network["ghi"].sizes), demo.network.attrs["synthetic"]
    ({'station': 30, 'time': 8784}, 1)
    """
    if not (1900 <= first_year <= last_year < first_year + 100 and seed >= 0):
        raise RadkitError("the demo needs 1 to 100 years from 1900 on, and a seed of 0 or more")
    sky = SyntheticSky(seed, first_year, last_year)
    random = np.random.default_rng([seed, 1])
    network = make_network(read_stations(), sky.time)
    shape = (network.sizes["station"], network.sizes["time"])
    cloudiness = sky.cloudiness(network) + 0.3 * red_noise(random, shape, 1.5)
    decades = (np.arange(shape[1]) - shape[1] / 2) / 87660
    true = sky.cloudless(network) * transmittance(cloudiness) * (1 + trend / 100 * decades)
    smoke = add_smoke(network, true) if faults else None
    network["ghi"] = (("station", "time"), true * (1 + 0.012 * random.standard_normal(shape)))
    ghi = network["ghi"].values
    planted = pd.DataFrame(columns=TRUTH_COLUMNS)
    if faults:
        planted = plant_demo_faults(network, random)
        planted.loc[len(planted)] = smoke
        for row, share in _LATE_STARTS.items():
            ghi[row, : int(share * (last_year - first_year + 1)) * 8760] = np.nan
    ghi[:] = np.round(ghi / WATTS_PER_MJ, 2) * WATTS_PER_MJ
    reason = np.where(np.isnan(ghi), Missing.NO_RECORD, Missing.PRESENT).astype(np.int8)
    network["missing_reason"] = (("station", "time"), reason)
    network = network.assign(_weather(network, sky, cloudiness, true > 5, random))
    parameters = {"seed": seed, "years": [first_year, last_year], "faults": faults, "trend": trend}
    network.attrs = provenance(["synthetic"], parameters) | {"synthetic": 1}
    return Demo(with_attributes(network), network["ghi"].copy(data=true), planted, sky)
