"""Synthetic weather over Taiwan, which can be evaluated at any place.

It shares no formula with the models that radkit fits or tests, beyond the sun's position.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal, special

from radkit.solar.position import hour_mean, sun_vector

_MODES = 40
_CENTRE = (23.7, 121.0)


def red_noise(random: np.random.Generator, shape: tuple[int, ...], memory: float) -> np.ndarray:
    """Noise of unit variance along the last axis, which forgets in ``memory`` steps."""
    keep = np.exp(-1 / memory)
    white = random.standard_normal(shape, np.float32)
    start = keep * random.standard_normal((*shape[:-1], 1))
    return signal.lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, zi=start)[0].astype(np.float32)


class _Waves:
    """A random field: plane waves of one scale in space, whose amplitudes drift in time."""

    def __init__(self, random: np.random.Generator, hours: int, degrees: float, memory: float):
        self.numbers = random.standard_normal((2, _MODES // 2)) / degrees
        self.amplitudes = red_noise(random, (_MODES, hours), memory)

    def at(self, lat: np.ndarray, lon: np.ndarray, hours: np.ndarray) -> np.ndarray:
        phase = np.column_stack([lat - _CENTRE[0], lon - _CENTRE[1]]) @ self.numbers
        waves = np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(_MODES // 2)
        return waves.astype(np.float32) @ self.amplitudes[:, hours]


class Sky:
    """Clouds and haze from one seed, for whole years of local time."""

    def __init__(self, seed: int, first_year: int, last_year: int):
        local = pd.date_range(f"{first_year}-01-01 01:00", f"{last_year + 1}-01-01", freq="h")
        self.time = local - pd.Timedelta(hours=8)
        random = np.random.default_rng([seed, 0])
        self._fronts = _Waves(random, len(local), degrees=1.4, memory=45)
        self._showers = _Waves(random, len(local), degrees=0.35, memory=4)
        self._haze = _Waves(random, len(local) // 24, degrees=2.0, memory=6)

    def _where(self, places: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return (
            places["lat"].values,
            places["lon"].values,
            self.time.get_indexer(places["time"].values),
        )

    def season(self, places: xr.Dataset, peak_day: int) -> np.ndarray:
        """+1 on a day of the year and -1 half a year later."""
        day = places.indexes["time"].day_of_year.to_numpy()
        return np.cos(2 * np.pi * (day - peak_day) / 365.25).astype(np.float32)

    def cloudiness(self, places: xr.Dataset) -> np.ndarray:
        """About standard normal, higher for thicker cloud; shape (place, time)."""
        lat, lon, hours = self._where(places)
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
        lat, lon, hours = self._where(places)
        haze = np.exp(0.2 * self._haze.at(lat, lon, hours // 24) + 0.15 * self.season(places, 100))
        thinning = np.exp(-places["elevation"].values[:, None] / 3500).astype(np.float32)
        depth = 0.09 + 0.13 * haze * thinning

        def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            return 1330 * mu * np.exp(-depth[rows, columns] / (mu + 0.02) ** 0.75)

        return hour_mean(places, flux).values * sun_vector(places["time"].values)[1]


def transmittance(cloudiness: np.ndarray) -> np.ndarray:
    """The share of the cloudless irradiance that gets through: often all, and never none."""
    return 1 - 0.9 * special.expit(2.6 * (cloudiness - 0.55))
