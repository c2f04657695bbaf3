"""The places of an analysis, and their clear sky."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.grids import CWA_AREA, Area, cell_centres, grid_position, regular_grid, unbroken
from radkit.core.model import make_network
from radkit.core.selection import takes_selections
from radkit.fields.regridding import Bilinear
from radkit.solar import weather_clear_sky

_LATTICE_DEGREES = 0.4
_LEVELS = (0.0, 3000.0)  # m
_MARGIN_DEGREES = 0.25
_USUAL_CELLS = 300_000


@takes_selections
def default_grid(
    network: xr.Dataset,
    area: Area | None = None,
    resolution: float | None = None,
    cells: int | None = None,
) -> xr.Dataset:
    """CWA's grid if it holds most stations; else, or with ``cells``, about so many around them.

    Returns
    -------
    xarray.Dataset
        The cells' ``lat`` and ``lon``. They, ``area`` and ``resolution`` are in degrees.
    """
    lat, lon = network["lat"].values, unbroken(network["lon"].values)
    west, east, south, north = CWA_AREA
    in_taiwan = ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).mean() > 0.5
    if area is None and (cells or not in_taiwan):
        ends = np.array([lon.min(), lon.max(), lat.min(), lat.max()]) + _MARGIN_DEGREES * np.array(
            [-1, 1, -1, 1]
        )
        area = tuple(np.clip(ends, [-360, -360, -90, -90], [360, 360, 90, 90]).round(2))
    west, east, south, north = area or CWA_AREA
    coarsest = np.sqrt(abs((east - west) % 360 * (north - south)) / (cells or _USUAL_CELLS))
    return regular_grid(area, resolution or max(np.ceil(100 * coarsest - 0.01), 1) / 100)


class ClearSky:
    """The Yang-Koike model under a standard weather at many places.

    It varies slowly, so for a grid it is computed on a coarse lattice at two heights.
    """

    def __init__(self, places: xr.Dataset):
        lat, lon = (axis.ravel() for axis in cell_centres(places))
        self._height = places["elevation"].values.ravel()
        self._bilinear = None
        table = pd.DataFrame({"lat": lat, "lon": lon, "elevation": self._height})
        if "station" not in places.dims:
            step, lon = _LATTICE_DEGREES, unbroken(lon)
            lattice = regular_grid(
                (lon.min(), lon.max() + step, lat.min(), min(lat.max() + step, 90)), step
            )
            node_lat, node_lon = cell_centres(lattice)
            self._bilinear, self._shape = (
                Bilinear(grid_position(lattice, lat, lon), node_lat.shape),
                node_lat.shape,
            )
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
        low, high = (
            np.ascontiguousarray(
                self._bilinear(layers[(slice(None), level, *self._bilinear.window)]).T
            )
            for level in (0, 1)
        )
        return low + (high - low) * (self._height / _LEVELS[1]).astype(np.float32)
