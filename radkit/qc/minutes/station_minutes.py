"""One station's rows of minutes, beside the sun."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS
from radkit.solar.position import sun_vector, up_vector

_SOLAR_CONSTANT = 1361.0  # W/m2: today's value, where the hourly flags keep the papers' 1367
_SAMPLED_EVERY = 300  # seconds; a longer interval gets the mean of several suns


class Rows:
    """Flat arrays, in W/m2. A component that was not measured is NaN.

    ``cosine`` is that of the zenith angle, and ``mu`` the same but 0 at night. ``normal`` is the
    irradiance above the air, and ``at`` each row's place on the dataset's time axis.
    """

    def __init__(self, minutes: xr.Dataset, row: int):
        if "seconds" not in minutes:
            raise RadkitError("these are no minute records; read them with radkit.io.read_minutes")
        self.own = minutes.isel(station=row)
        self.station = str(self.own["station"].item())
        self.lat, self.lon, self.elevation = (
            self.own[c].item() for c in ("lat", "lon", "elevation")
        )
        self.at = np.flatnonzero(self.own["seconds"].values)
        self.seconds = self.own["seconds"].values[self.at].astype(np.int32)
        self.end = minutes["time"].values[self.at].astype("datetime64[s]").astype(np.int64)
        self.middle = self.end - self.seconds // 2
        self.ghi, self.dni, self.dhi = map(self.variable, COMPONENTS)
        self.cosine, self.mu, self.normal = self._sun()
        self.total = self.dni * self.mu + self.dhi

    def variable(self, name: str) -> np.ndarray:
        if name in self.own:
            return self.own[name].values[self.at]
        return np.full(len(self.at), np.nan, np.float32)

    def _sun(self) -> tuple[np.ndarray, ...]:
        if not len(self.at):
            return (np.zeros(0, np.float32),) * 3
        up, count = (
            up_vector(np.array(self.lat), np.array(self.lon)),
            -(-self.seconds.max() // _SAMPLED_EVERY),
        )
        cosine, mu = np.zeros((2, len(self.at)), np.float32)
        for part in np.arange(0.5, count) / count:
            sun, nearness = sun_vector(
                (self.end - (part * self.seconds).astype(int)).astype("datetime64[s]")
            )
            here = (up @ sun).astype(np.float32) / count
            cosine, mu = cosine + here, mu + np.maximum(here, 0)
        return (
            cosine.astype(np.float32),
            mu.astype(np.float32),
            (_SOLAR_CONSTANT * nearness).astype(np.float32),
        )

    def above(self, zenith: float) -> np.ndarray:
        """Where the sun is nearer the zenith than so many degrees."""
        return self.cosine > np.float32(np.cos(np.radians(zenith)))

    @functools.cached_property
    def kt(self) -> np.ndarray:
        """The clearness: global irradiance over that above the air."""
        return self.ghi / np.where(self.mu > 0, self.normal * self.mu, np.float32("nan"))

    @functools.cached_property
    def kn(self) -> np.ndarray:
        """The same of the beam."""
        return self.dni / self.normal

    @functools.cached_property
    def k(self) -> np.ndarray:
        """The diffuse share of the global irradiance."""
        return self.dhi / np.where(self.ghi > 0, self.ghi, np.float32("nan"))

    @functools.cached_property
    def local(self) -> np.ndarray:
        """The middles, in seconds of the station's standard time."""
        return self.middle + round(3600 * self.own["utc_offset"].item())

    @functools.cached_property
    def day(self) -> np.ndarray:
        """Each row's place in :attr:`days`."""
        return self.local // 86400 - self.local[0] // 86400

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        return pd.date_range(
            pd.Timestamp(self.local[0], unit="s").floor("D"), periods=self.day[-1] + 1
        )

    def local_end(self, row: int) -> pd.Timestamp:
        return pd.Timestamp(self.local[row] + self.end[row] - self.middle[row], unit="s")
