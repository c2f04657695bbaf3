"""The ground under the imagery: its terrain, its albedo, and aligning images to its coastline."""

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
_CLOUD_MARGIN = 0.03
_BRIGHTEST_GROUND = 0.35

_CLOUD_ALBEDO = 0.3
_MIN_CLEAR_COAST = 0.3
_MIN_COAST_CELLS = 100
_MIN_CORRELATION = 0.6


class Ground:
    """Terrain on the cells or stations of some imagery, as flat arrays.

    A finer terrain is averaged, shadows included. Where there is none, the ground is open and
    level, at sea level or at the station's elevation.

    Parameters
    ----------
    places
        Imagery, or anything else with its grid or stations.
    terrain
        The result of :func:`terrain`, on any grid that overlaps the places.
    """

    def __init__(self, places: xr.Dataset, terrain: xr.Dataset | None = None):
        self.lat_lon = cell_centres(places)
        self.lat = self.lat_lon[0].ravel()
        self.lon = self.lat_lon[1].ravel()
        zeros = np.zeros(self.lat.size, np.float32)
        self.elevation = zeros
        self.sky_view = zeros + 1
        self.ground_view = zeros
        self.land = zeros + np.nan
        self._horizon = None
        if terrain is not None:
            means = self._means = CellMeans(terrain, places)
            if not len(means.cells):
                raise RadkitError("the terrain and the imagery do not overlap")
            self.elevation = np.nan_to_num(means(terrain["elevation"]))
            self.sky_view = np.nan_to_num(means(terrain["sky_view"]), nan=1)
            ground_view = terrain_view(terrain["slope"], terrain["sky_view"])
            self.ground_view = np.nan_to_num(means(ground_view))
            self.land = means(terrain["elevation"] > 0)
            self._horizon = terrain["horizon"].transpose("azimuth", *grid_dims(terrain))
            cached_layers = max(_CACHED_BYTES // (2 * len(means.cells)), 2)
            self._layer = functools.lru_cache(cached_layers)(self._read_layer)
        if "station" in places.dims:
            self.elevation = places["elevation"].values

    @functools.cached_property
    def _turbidity(self) -> np.ndarray:
        return monthly_turbidity(np.nan_to_num(self.lat), np.nan_to_num(self.lon))

    def turbidity(self, day: np.ndarray) -> np.ndarray:
        """Linke turbidity by (``day`` of the year, place), interpolated between mid-months."""
        month = (day - 0.5) * 12 / 365.25 - 0.5
        before = np.floor(month).astype(int)
        share = (month % 1).astype(np.float32)[:, None]
        monthly = self._turbidity
        return (1 - share) * monthly[before % 12] + share * monthly[(before + 1) % 12]

    def _read_layer(self, azimuth: int) -> np.ndarray:
        return self._horizon[azimuth].values.ravel()[self._means.cells].astype(np.float16)  # type: ignore[index]

    def lit(self, zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """The share of each place that is not in shadow, given the sun's angles there in degrees."""
        if self._horizon is None or (zenith >= 90).all():
            return np.ones(len(zenith), np.float32)
        layers = len(self._horizon)
        sun_elevation = (90 - zenith).astype(np.float32)
        casts_shadow = (sun_elevation > 0) & (sun_elevation < _SHADOWLESS_SUN)
        layer = np.where(casts_shadow, np.rint(azimuth * layers / 360) % layers, -1)
        # From here on, there is one value for each cell of the terrain.
        layer = layer.astype(np.int16)[self._means.place_of_cell]
        sun_elevation = sun_elevation[self._means.place_of_cell]
        shaded = np.zeros(len(layer), bool)
        for number in np.flatnonzero(np.bincount(layer + 1)[1:]):
            shaded |= (layer == number) & (self._layer(int(number)) > sun_elevation)
        return 1 - np.nan_to_num(self._means.mean_by_place(shaded))


def land_cover_albedo(
    classes: xr.DataArray, table: Mapping[int, float] = USGS_ALBEDO
) -> xr.DataArray:
    """Convert a map of land-cover classes to a map of albedo.

    Parameters
    ----------
    classes
        Class numbers. 0 and NaN mean no data.
    table
        The albedo of each class, 0-1.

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
    """Estimate the ground's albedo as the lowest that each place has had, plus a margin.

    The margin of 0.03 keeps noise from being taken as cloud. The result is at most 0.35, which a
    place that was never clear gets.

    Parameters
    ----------
    albedo
        From 0 to 1, on ``time`` and the places. Use only scenes with a high sun.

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
    """The image shifted by whole cells. Edge values are repeated to fill the gap."""
    return ndimage.shift(image, (rows, columns), order=0, mode="nearest")


def register(albedo: np.ndarray, land: np.ndarray, reach: int = 6) -> Registration:
    """Find the shift that best aligns an image with the coastline, taking land as brighter than sea.

    Hsiao et al. (2011) shifted each image by hand.

    Parameters
    ----------
    albedo
        An image of reflectance over the cosine of the solar zenith angle, 0-1.
    land
        Each cell's share of land, 0-1; NaN where unknown.
    reach
        The largest shift to consider, in cells.

    Returns
    -------
    tuple
        The shift in rows and columns, the correlation of the match, and the reason if it declines.
    """
    near_land = ndimage.binary_dilation(land > 0.5, iterations=3)
    near_sea = ndimage.binary_dilation(land <= 0.5, iterations=3)
    rows, columns = np.nonzero(near_land & near_sea & np.isfinite(land))
    if len(rows) < _MIN_COAST_CELLS:
        return Registration(0, 0, np.nan, "the terrain has too little coastline")
    clear = np.where(ndimage.binary_dilation(albedo > _CLOUD_ALBEDO), np.nan, albedo)
    margin = reach + 1  # one more, to notice a best shift that lies beyond the reach
    padded = np.pad(clear, margin, constant_values=np.nan)
    correlations = {}
    for shift in itertools.product(range(-margin, margin + 1), repeat=2):
        shifted = padded[rows - shift[0] + margin, columns - shift[1] + margin]
        known = np.isfinite(shifted)
        shore = land[rows, columns][known]
        if known.mean() >= _MIN_CLEAR_COAST and np.ptp(shifted[known]) > 0 and np.ptp(shore) > 0:
            correlations[shift] = float(np.corrcoef(shifted[known], shore)[0, 1])
    if (0, 0) not in correlations:
        return Registration(0, 0, np.nan, "the coast is under cloud or in the dark")
    best = max(correlations, key=correlations.__getitem__)
    if correlations[best] < _MIN_CORRELATION or max(map(abs, best)) > reach:
        reason = "no shift makes the coast match, perhaps for thin cloud"
        return Registration(0, 0, correlations[best], reason)
    return Registration(best[0], best[1], correlations[best])
