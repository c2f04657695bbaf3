"""What a retrieval knows of the ground under the imagery."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from radkit.core.errors import RadkitError
from radkit.core.grids import cell_centres, grid_dims
from radkit.retrieval.relief import CellMeans
from radkit.retrieval.sdem_model import USGS_ALBEDO, terrain_view
from radkit.solar.clearsky import monthly_turbidity

_CACHED_BYTES = 500_000_000
_SHADOWLESS_SUN = 80.0  # degrees of elevation; above it the azimuth swings too fast to follow
_CLOUD_MARGIN, _BRIGHTEST_GROUND = 0.03, 0.35

_CLOUD_ALBEDO = 0.3
_CLEAR_COAST, _FEWEST_CELLS, _WEAKEST_MATCH = 0.3, 100, 0.6


class Ground:
    """Terrain on the cells or stations of some imagery, as flat arrays.

    A finer terrain is averaged, shadows included. Where there is none, the ground is open and
    level, at sea level or at the station's elevation.
    """

    def __init__(self, places: xr.Dataset, terrain: xr.Dataset | None = None):
        self.lat_lon = cell_centres(places)
        self.lat, self.lon = (axis.ravel() for axis in self.lat_lon)
        flat = np.zeros(self.lat.size, np.float32)
        self.elevation, self.sky_view, self.ground_view, self.land = (
            flat,
            flat + 1,
            flat,
            flat + np.nan,
        )
        self._horizon = None
        if terrain is not None:
            means = self._means = CellMeans(terrain, places)
            if not len(means.cells):
                raise RadkitError("the terrain and the imagery do not overlap")
            self.elevation = np.nan_to_num(means(terrain["elevation"]))
            self.sky_view = np.nan_to_num(means(terrain["sky_view"]), nan=1)
            self.ground_view = np.nan_to_num(
                means(terrain_view(terrain["slope"], terrain["sky_view"]))
            )
            self.land = means(terrain["elevation"] > 0)
            self._horizon = terrain["horizon"].transpose("azimuth", *grid_dims(terrain))
            self._layer = functools.lru_cache(max(_CACHED_BYTES // (2 * len(means.cells)), 2))(
                self._read_layer
            )
        if "station" in places.dims:
            self.elevation = places["elevation"].values

    @functools.cached_property
    def _turbidity(self) -> np.ndarray:
        return monthly_turbidity(np.nan_to_num(self.lat), np.nan_to_num(self.lon))

    def turbidity(self, day: np.ndarray) -> np.ndarray:
        """Linke's, by (day of the year, place), between the middles of the months."""
        month = (day - 0.5) * 12 / 365.25 - 0.5
        before, share = np.floor(month).astype(int), (month % 1).astype(np.float32)[:, None]
        return (1 - share) * self._turbidity[before % 12] + share * self._turbidity[
            (before + 1) % 12
        ]

    def _read_layer(self, azimuth: int) -> np.ndarray:
        return self._horizon[azimuth].values.ravel()[self._means.cells].astype(np.float16)  # type: ignore[index]

    def lit(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """The share of each place that sees the sun, given its angles there in degrees."""
        if self._horizon is None or (zenith >= 90).all():
            return np.ones(len(zenith), np.float32)
        count, owners = len(self._horizon), self._means.owners
        sun = (90 - zenith).astype(np.float32)
        direction = np.where(
            (sun > 0) & (sun < _SHADOWLESS_SUN), np.rint(azimuth * count / 360) % count, -1
        ).astype(np.int16)
        pair_direction, pair_sun, shaded = (
            direction[owners],
            sun[owners],
            np.zeros(len(owners), bool),
        )
        for one in np.flatnonzero(np.bincount(pair_direction + 1)[1:]):
            shaded |= (pair_direction == one) & (self._layer(int(one)) > pair_sun)
        return 1 - np.nan_to_num(self._means.of_pairs(shaded))


def land_cover_albedo(
    classes: xr.DataArray, table: Mapping[int, float] = USGS_ALBEDO
) -> xr.DataArray:
    """A map of albedo from one of land-cover classes. Class 0 and NaN are for no data.

    Returns
    -------
    xarray.DataArray
        From 0 to 1, shaped like ``classes``.

    References
    ----------
    Hsiao et al. (2011). The default table is WRF's summer albedo of the 24 USGS classes.
    """
    present = np.unique(classes.values[classes.notnull().values])
    if unknown := [f"{value:g}" for value in present if value not in table and value != 0]:
        raise RadkitError(
            f"land-cover class {unknown[0]} has no albedo; give a table that has it with --albedo-table"
        )
    albedos = np.array([*(table.get(value, np.nan) for value in present), np.nan])
    return classes.copy(data=albedos[np.searchsorted(present, classes.values)])


def minimum_albedo(albedo: xr.DataArray) -> xr.DataArray:
    """The ground's albedo, as the darkest that each cell has been over ``time`` under a high sun.

    A margin of 0.03 keeps noise from passing for cloud. A cell that was never clear gets 0.35.

    Returns
    -------
    xarray.DataArray
        From 0 to 1, on the places.
    """
    return np.minimum(albedo.min("time") + _CLOUD_MARGIN, _BRIGHTEST_GROUND)  # type: ignore[return-value]


class Registration(NamedTuple):
    """The cells to move the image by. If ``declined`` gives a reason, both are 0."""

    rows: int
    columns: int
    correlation: float
    declined: str = ""


def moved(image: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The image moved by whole cells along its axes. Its edge fills the gap."""
    return ndimage.shift(image, (rows, columns), order=0, mode="nearest")


def register(albedo: np.ndarray, land: np.ndarray, reach: int = 6) -> Registration:
    """The shift, up to ``reach`` cells, at which land is brighter than sea most consistently.

    ``albedo`` is the reflectance over the cosine of the solar zenith angle. ``land`` is each cell's
    share of land, NaN where unknown.

    Returns
    -------
    tuple
        The shift in rows and columns, the correlation of the match, and the reason if it declines.

    References
    ----------
    Hsiao et al. (2011) shifted each image by hand. The rule is radkit's own.
    """
    coast = ndimage.binary_dilation(land > 0.5, iterations=3) & ndimage.binary_dilation(
        land <= 0.5, iterations=3
    )
    rows, columns = np.nonzero(coast & np.isfinite(land))
    if len(rows) < _FEWEST_CELLS:
        return Registration(0, 0, np.nan, "the terrain has too little coastline")
    clear = np.where(ndimage.binary_dilation(albedo > _CLOUD_ALBEDO), np.nan, albedo)
    padded, matches = np.pad(clear, reach + 1, constant_values=np.nan), {}
    for shift in itertools.product(range(-reach - 1, reach + 2), repeat=2):
        seen = padded[rows - shift[0] + reach + 1, columns - shift[1] + reach + 1]
        known = np.isfinite(seen)
        shore = land[rows, columns][known]
        if known.mean() >= _CLEAR_COAST and np.ptp(seen[known]) > 0 and np.ptp(shore) > 0:
            matches[shift] = float(np.corrcoef(seen[known], shore)[0, 1])
    if (0, 0) not in matches:
        return Registration(0, 0, np.nan, "the coast is under cloud or in the dark")
    best = max(matches, key=matches.__getitem__)
    if matches[best] < _WEAKEST_MATCH or max(map(abs, best)) > reach:
        return Registration(
            0, 0, matches[best], "no shift makes the coast match, perhaps for thin cloud"
        )
    return Registration(best[0], best[1], matches[best])
