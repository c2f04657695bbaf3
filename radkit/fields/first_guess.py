"""The inputs of an analysis: the stations' valid hours, the grid, and its clear sky."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from radkit import qc
from radkit.core.grids import (
    CWA_AREA,
    Area,
    bare_grid,
    cell_centres,
    grid_dims,
    grid_position,
    regular_grid,
    unbroken,
)
from radkit.core.localtime import Period
from radkit.core.model import is_synthetic, make_network
from radkit.core.selection import takes_selections
from radkit.fields.regridding import Bilinear
from radkit.qc.overrides import known_rows, override_flags, stored_overrides
from radkit.retrieval.relief import CellMeans
from radkit.solar import weather_clear_sky

_LATTICE_DEGREES = 0.4
_LEVELS = (0.0, 3000.0)  # m
_MARGIN_DEGREES = 0.25
_DEFAULT_CELLS = 300_000


def flat_centres(places: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and longitude of each cell or station, as flat arrays."""
    lat, lon = cell_centres(places)
    return lat.ravel(), lon.ravel()


@takes_selections
def default_grid(
    network: xr.Dataset,
    area: Area | None = None,
    resolution: float | None = None,
    cells: int | None = None,
) -> xr.Dataset:
    """CWA's grid if it holds most of the stations, and otherwise a grid around them.

    Parameters
    ----------
    network
        Gives the stations' positions.
    area
        The west, east, south and north cells' centres in degrees, in place of the default.
    resolution
        The cell size in degrees. By default the multiple of 0.01 that gives about ``cells`` or fewer.
    cells
        The rough number of cells, 300,000 by default. If given, the grid is around the stations.

    Returns
    -------
    xarray.Dataset
        The cells' ``lat`` and ``lon`` in degrees.
    """
    lat = network["lat"].values
    lon = unbroken(network["lon"].values)
    west, east, south, north = CWA_AREA
    in_taiwan = ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).mean() > 0.5
    if area is None and (cells or not in_taiwan):
        margins = _MARGIN_DEGREES * np.array([-1, 1, -1, 1])
        ends = np.array([lon.min(), lon.max(), lat.min(), lat.max()]) + margins
        area = tuple(np.clip(ends, [-360, -360, -90, -90], [360, 360, 90, 90]).round(2))
    west, east, south, north = area or CWA_AREA
    coarsest = np.sqrt(abs((east - west) % 360 * (north - south)) / (cells or _DEFAULT_CELLS))
    return regular_grid(area, resolution or max(np.ceil(100 * coarsest - 0.01), 1) / 100)


def passed_hours(
    network: xr.Dataset, period: Period, limits: xr.Dataset | None, blacklist: Iterable[str]
) -> xr.DataArray:
    """The period's ``ghi``, NaN where it fails the real-time check or is overridden to flags 3-7."""
    if limits is None:
        limits = qc.build_limits(network)
    names = [name for name in ("ghi", "missing_reason", "sunshine") if name in network]
    hours = period.select(network[names])
    overridden = override_flags(hours, known_rows(stored_overrides(network), hours)) > 2
    passed = qc.check_hours(hours, limits, blacklist) == 0
    return (
        hours["ghi"].where(passed & ~overridden).assign_attrs(synthetic=int(is_synthetic(network)))
    )


def analysis_grid(
    network: xr.Dataset,
    satellite: xr.Dataset | None,
    area: Area | None,
    resolution: float | None,
    cells: int | None,
) -> xr.Dataset:
    """The satellite field's grid, or :func:`default_grid` without one or with any grid option."""
    if satellite is not None and not (area or resolution or cells):
        return bare_grid(satellite)
    grid = bare_grid(default_grid(network, area, resolution, cells))
    if satellite is not None and cells and not area:
        # Keep within the image, whose edge would otherwise show as a seam.
        covered = grid.sel(
            lat=slice(satellite["lat"].min().item(), satellite["lat"].max().item()),
            lon=slice(satellite["lon"].min().item(), satellite["lon"].max().item()),
        )
        if min(covered.sizes.values()) > 1:
            return covered
    return grid


def with_elevations(
    observed: xr.DataArray,
    grid: xr.Dataset,
    terrain: xr.Dataset | None,
    coarse_elevation: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> tuple[xr.DataArray, xr.Dataset]:
    """Give the grid its elevations, and the stations too if they have none.

    They come from ``terrain`` where it covers the grid, and else from ``coarse_elevation(lat, lon)``.
    """
    lat, lon = cell_centres(grid)
    height = coarse_elevation(lat, lon)
    if terrain is not None:
        fine = CellMeans(terrain, grid)(terrain["elevation"]).reshape(lat.shape)
        height = np.where(np.isnan(fine), height, fine)
    if not observed["elevation"].any():  # left at 0, they would lie far below the grid's cells
        estimated = coarse_elevation(observed["lat"].values, observed["lon"].values)
        observed = observed.assign_coords(elevation=("station", estimated))
    return observed, grid.assign(elevation=(grid_dims(grid), height))


class ClearSky:
    """The Yang-Koike model for a clear sky at many places, with standard weather.

    It varies slowly, so for a grid it is computed on a coarse lattice at two heights.
    """

    def __init__(self, places: xr.Dataset):
        lat, lon = flat_centres(places)
        self._height = places["elevation"].values.ravel()
        self._bilinear = None
        table = pd.DataFrame({"lat": lat, "lon": lon, "elevation": self._height})
        if "station" not in places.dims:
            step = _LATTICE_DEGREES
            lon = unbroken(lon)
            lattice = regular_grid(
                (lon.min(), lon.max() + step, lat.min(), min(lat.max() + step, 90)), step
            )
            node_lat, node_lon = cell_centres(lattice)
            self._bilinear = Bilinear(grid_position(lattice, lat, lon), node_lat.shape)
            self._shape = node_lat.shape
            nodes = pd.DataFrame({"lat": node_lat.ravel(), "lon": node_lon.ravel()})
            table = pd.concat(
                [nodes.assign(elevation=level) for level in _LEVELS], ignore_index=True
            )
        self._nodes = make_network(table, []).drop_vars("time")

    def __call__(self, time: np.ndarray) -> np.ndarray:
        """(hour, place) in W/m2."""
        values = weather_clear_sky(self._nodes.assign_coords(time=time)).values
        if self._bilinear is None:
            return values.T
        layers = values.T.reshape(len(time), len(_LEVELS), *self._shape)
        rows, columns = self._bilinear.window
        window = layers[..., rows, columns]
        low = np.ascontiguousarray(self._bilinear(window[:, 0]).T)
        high = np.ascontiguousarray(self._bilinear(window[:, 1]).T)
        return low + (high - low) * (self._height / _LEVELS[1]).astype(np.float32)
