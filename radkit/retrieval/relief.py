"""Slope, aspect, horizons and sky view from a digital elevation model."""

from typing import Any

import dask.array
import numpy as np
import pyproj
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.grids import OUTSIDE, Area, cell_centres, grid_dims, nearest_cells, regular_grid

_GEOD = pyproj.Geod(ellps="WGS84")
_AZIMUTHS_AT_ONCE = 6
_ATTRIBUTES: dict[str, dict[str, str]] = {
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "slope": {"long_name": "slope", "units": "degree"},
    "aspect": {
        "long_name": "direction that the slope faces, clockwise from north",
        "units": "degree",
    },
    "sky_view": {
        "long_name": "share of an even sky's light that reaches a level surface",
        "units": "1",
    },
    "horizon": {"long_name": "elevation angle of the horizon, 0 where open", "units": "degree"},
}
_MAX_UNEVENNESS = 0.02  # of a step: more than rounded coordinates explain
_MAX_TAPER = 0.06  # of a cell's width from south to north; horizons take cells as equal


def _geometry(dem: xr.DataArray) -> tuple[np.ndarray, float, float]:
    """Each row's cell width and the cells' height in metres, and the azimuth of the grid's north."""
    rows, columns = dem.shape
    steps = [np.diff(dem[dim].values.astype(float)) for dim in dem.dims if dim in dem.coords]
    if min(rows, columns) < 3 or any(
        np.ptp(step) > _MAX_UNEVENNESS * step.mean() for step in steps
    ):
        raise RadkitError("the DEM must have at least 3 x 3 evenly spaced cells")
    if "lat" not in dem.coords:
        return np.full(rows, steps[1].mean()), steps[0].mean(), 0.0
    if dem["lat"].ndim == 1:
        lat = dem["lat"].values
        lat_step = steps[0].mean()
        dx = _GEOD.inv(0 * lat, lat, 0 * lat + steps[1].mean(), lat)[2]
        if np.ptp(dx) > _MAX_TAPER * dx.mean():
            warn(
                "the DEM spans so much latitude that azimuths near its edges are a degree or "
                "more off; split or project it"
            )
        return dx, _GEOD.inv(0, lat.mean(), 0, lat.mean() + lat_step)[2], 0.0
    lat = dem["lat"].values
    lon = dem["lon"].values

    def across_centre(down: int, right: int) -> tuple[float, float, float]:
        """Azimuth, back azimuth and distance between two opposite neighbours of the middle cell."""
        first = (rows // 2 - down, columns // 2 - right)
        second = (rows // 2 + down, columns // 2 + right)
        return _GEOD.inv(lon[first], lat[first], lon[second], lat[second])

    grid_north, _, two_heights = across_centre(1, 0)
    two_widths = across_centre(0, 1)[2]
    return np.full(rows, two_widths / 2), two_heights / 2, grid_north


def _gradient(height: np.ndarray, axis: int) -> np.ndarray:
    """Rise per cell: central, or one-sided beside a gap or the edge."""
    before = np.diff(height, axis=axis, prepend=np.nan)
    after = np.diff(height, axis=axis, append=np.nan)
    rise = np.select([np.isnan(before), np.isnan(after)], [after, before], (before + after) / 2)
    return np.nan_to_num(rise) + 0 * height  # NaN where the height is


def _horizons(azimuths: np.ndarray, height: np.ndarray, dx: np.ndarray, dy: float) -> np.ndarray:
    """The horizon's elevation angle in degrees, by (azimuth, row, column)."""
    from radkit.retrieval.horizon_search import horizon_tangent

    # The sea and gaps must not block the view.
    filled = np.nan_to_num(height, nan=min(np.nanmin(height), 0))
    middle = dx[len(dx) // 2]
    angles = np.empty((len(azimuths), *height.shape), np.float32)
    for angle, azimuth in zip(angles, np.radians(azimuths), strict=True):
        east = np.sin(azimuth)
        north = np.cos(azimuth)
        stretch = 1 / np.hypot(north, east * dx / middle).astype(np.float32)
        np.multiply(horizon_tangent(filled, east, north, middle, dy), stretch[:, None], out=angle)
        np.arctan(angle, out=angle)
        angle *= np.float32(180 / np.pi)
    angles[:, np.isnan(height)] = np.nan
    return angles


def _open_sky(angles: np.ndarray) -> np.ndarray:
    """The sum over azimuths of the squared cosine of the horizon angle."""
    total = np.zeros((1, *angles.shape[1:]), np.float32)
    for angle in angles:
        total += np.cos(angle * np.float32(np.pi / 180)) ** 2
    return total


def terrain(dem: xr.DataArray, azimuths: int = 360) -> xr.Dataset:
    """Compute ``elevation``, ``slope``, ``aspect``, and lazily ``sky_view`` and ``horizon``.

    Angles are in degrees, and directions from true north. The Earth's curvature is taken into
    account, but not refraction, nor any ground beyond the DEM. The sky view is that of Dozier and
    Frew (1990) for a level surface, as in Hsiao et al. (2011).

    Parameters
    ----------
    dem
        Metres, NaN for sea or gaps, as :func:`radkit.io.read_raster` gives it: on ``lat`` and
        ``lon``, or on ``y`` and ``x`` in metres.
    azimuths
        The number of directions in which to find the horizon, 4-3600.

    Returns
    -------
    xarray.Dataset
        On the DEM's cells, and for the horizon also on ``azimuth``. ``sky_view`` is from 0 to 1.

    References
    ----------
    Hsiao et al. (2011).
    """
    if not 4 <= azimuths <= 3600:
        raise RadkitError(f"--azimuths {azimuths} must be from 4 to 3600")
    dem = dem.transpose(*grid_dims(dem))
    dem = dem.sortby([dim for dim in dem.dims if dim in dem.coords])
    dem = dem.reset_coords([name for name in dem.coords if not dem[name].ndim], drop=True)
    height = dem.values.astype(np.float32)
    if np.isnan(height).all():
        raise RadkitError("the DEM holds no elevations")
    dx, dy, grid_north = _geometry(dem)
    east = _gradient(height, 1) / dx[:, None]
    north = _gradient(height, 0) / dy
    steepness = np.hypot(east, north)
    directions = np.arange(azimuths) * 360 / azimuths
    horizon = dask.array.from_array(directions - grid_north, _AZIMUTHS_AT_ONCE)
    horizon = horizon.map_blocks(
        _horizons,
        dask.delayed(height),
        dx,
        dy,
        new_axis=[1, 2],
        chunks=(*horizon.chunks, *height.shape),
        meta=np.empty((0, 0, 0), np.float32),
    )
    open_sky = horizon.map_blocks(_open_sky, chunks=(1, *height.shape), meta=horizon._meta)
    sky_view = open_sky.sum(axis=0) / azimuths
    aspect = (np.degrees(np.arctan2(-east, -north)) + grid_north) % 360
    variables: dict[str, Any] = {
        "elevation": (dem.dims, height),
        "slope": (dem.dims, np.degrees(np.arctan(steepness)).astype(np.float32)),
        "aspect": (dem.dims, np.where(steepness > 0, aspect, np.nan).astype(np.float32)),
        "sky_view": (dem.dims, sky_view),
        "horizon": (("azimuth", *dem.dims), horizon),
    }
    azimuth = (
        "azimuth",
        directions,
        {"long_name": "azimuth, clockwise from north", "units": "degree"},
    )
    described = {name: (*variable, _ATTRIBUTES[name]) for name, variable in variables.items()}
    return xr.Dataset(
        described, {**dem.coords, "azimuth": azimuth}, {"synthetic": dem.attrs.get("synthetic", 0)}
    )


class CellMeans:
    """Averages a map to other places: the mean of its cells within each, or else its nearest cell.

    ``cells`` are the flat indices of the map's cells that are used, and ``place_of_cell`` gives the
    flat index of the place that each one belongs to.
    """

    def __init__(self, source: xr.Dataset | xr.DataArray, places: xr.Dataset | xr.DataArray):
        if "lat" not in source.coords:
            raise RadkitError(
                "the DEM or map has no coordinate system, so it cannot be laid over the imagery"
            )
        lat, lon = cell_centres(places)
        source_lat, source_lon = cell_centres(source)
        self.size = lat.size
        self.cells = self.place_of_cell = np.empty(0, int)
        if "station" not in places.dims:
            inside = nearest_cells(places, source_lat.ravel(), source_lon.ravel())
            self.cells = np.flatnonzero(inside[:, 0] != OUTSIDE)
            self.place_of_cell = np.ravel_multi_index(inside[self.cells].T, lat.shape)
        empty = np.flatnonzero(np.bincount(self.place_of_cell, minlength=self.size) == 0)
        nearest = nearest_cells(source, lat.ravel()[empty], lon.ravel()[empty])
        covered = nearest[:, 0] != OUTSIDE
        self.cells = np.append(
            self.cells, np.ravel_multi_index(nearest[covered].T, source_lat.shape)
        )
        self.place_of_cell = np.append(self.place_of_cell, empty[covered])
        self._dims = grid_dims(source)
        counts = np.bincount(self.place_of_cell, minlength=self.size)
        self._counts = np.where(counts > 0, counts, np.nan)

    def mean_by_place(self, values: np.ndarray) -> np.ndarray:
        """Each place's mean of ``values``, which follow ``cells``; NaN for a place without any."""
        if values.dtype == bool:
            return np.bincount(self.place_of_cell[values], minlength=self.size) / self._counts
        known = np.isfinite(values)
        count = np.bincount(self.place_of_cell, known, self.size)
        total = np.bincount(self.place_of_cell, np.where(known, values, 0), self.size)
        return total / np.where(count > 0, count, np.nan)

    def __call__(self, values: xr.DataArray) -> np.ndarray:
        return self.mean_by_place(values.transpose(*self._dims).values.ravel()[self.cells])


def averaged(values: xr.DataArray, grid: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Average a DEM or any other map to the cells of a grid.

    Parameters
    ----------
    values
        The map, with ``lat`` and ``lon`` in degrees.
    grid
        Anything with the ``lat`` and ``lon`` of the target cells.

    Returns
    -------
    xarray.DataArray
        In the map's unit, on the grid.

    References
    ----------
    Hsiao et al. (2011) average their DEM to 1 km.
    """
    coords = {name: grid[name].variable for name in ("lat", "lon")}
    means = CellMeans(values, grid)(values).reshape(cell_centres(grid)[0].shape)
    return xr.DataArray(means, coords, grid_dims(grid), attrs=values.attrs)


def averaged_to_degrees(dem: xr.DataArray, area: Area | None, resolution: float) -> xr.DataArray:
    """The DEM on cells of ``resolution`` degrees, over ``area`` or else over all of it."""
    if not area:
        lon = dem["lon"].values
        lat = dem["lat"].values
        bounds = [lon.min(), lon.max(), lat.min(), lat.max()]
        area = tuple(np.round(np.divide(bounds, resolution)) * resolution)
    return averaged(dem, regular_grid(area, resolution))
