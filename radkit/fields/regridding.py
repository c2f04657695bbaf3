"""Bilinear interpolation from regular and curvilinear grids."""

import numpy as np
import xarray as xr
from scipy import sparse

from radkit.core.errors import RadkitError
from radkit.core.grids import cell_centres, grid_dims, grid_position, place_coords


class Bilinear:
    """Interpolates to some places from the ``window`` of a grid that holds them."""

    def __init__(self, position: np.ndarray, shape: tuple[int, ...]):
        """``position`` is from :func:`radkit.core.grids.grid_position`, on a grid of this shape."""
        inside = np.flatnonzero(np.isfinite(position[:, 0]))
        low = np.floor(position[inside]).clip(0, np.maximum(np.array(shape) - 2, 0)).astype(int)
        high, part = np.minimum(low + 1, np.array(shape) - 1), position[inside] - low
        start, stop = (
            (low.min(axis=0), high.max(axis=0) + 1)
            if len(inside)
            else (np.zeros(2, int), np.ones(2, int))
        )
        self.window, self.covers = tuple(map(slice, start, stop)), len(inside) > 0
        sides = ((low - start, 1 - part), (high - start, part))
        cells = [
            rows[:, 0] * (stop - start)[1] + columns[:, 1]
            for rows, _ in sides
            for columns, _ in sides
        ]
        weights = [down[:, 0] * across[:, 1] for _, down in sides for _, across in sides]
        entries = (
            np.concatenate(weights).astype(np.float32),
            (np.tile(inside, 4), np.concatenate(cells)),
        )
        self._weights = sparse.csr_array(entries, (len(position), np.prod(stop - start)))
        self._outside = np.isnan(position[:, 0])

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """(place, time) from the (time, row, column) window. Empty corners are left out, up to half."""
        values = np.ascontiguousarray(window.reshape(len(window), -1).T)
        empty = np.isnan(values)
        if not empty.any():
            result = self._weights @ values
            result[self._outside] = np.nan
            return result
        known = self._weights @ (~empty).astype(np.float32)
        return self._weights @ np.where(empty, 0, values) / np.where(known >= 0.5, known, np.nan)


def regrid(values: xr.DataArray, target: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Interpolate bilinearly to another grid, or to stations.

    The outer cells keep their slope to their edges, beyond which it is NaN. It is lazy with Dask, a
    chunk of time at a time.

    Returns
    -------
    xarray.DataArray
        In the values' unit, on the target's places.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    source, lat, lon = grid_dims(values), *cell_centres(target)
    shape = tuple(values.sizes[dim] for dim in source)
    bilinear = Bilinear(grid_position(values, lat.ravel(), lon.ravel()), shape)
    if not bilinear.covers:
        raise RadkitError("the two grids do not overlap")
    window = values.isel(dict(zip(source, bilinear.window, strict=True))).drop_vars(
        ["lat", "lon", *source], errors="ignore"
    )
    window = window.rename(dict(zip(source, ("_row", "_column"), strict=True)))
    result = xr.apply_ufunc(
        lambda block: bilinear(block.reshape(-1, *block.shape[-2:])).T.reshape(
            *block.shape[:-2], *lat.shape
        ),
        window.chunk({"_row": -1, "_column": -1}) if window.chunks else window,
        input_core_dims=[["_row", "_column"]],
        output_core_dims=[grid_dims(target)],
        dask="parallelized",
        output_dtypes=[np.result_type(values.dtype, np.float32)],
        dask_gufunc_kwargs={"output_sizes": dict(zip(grid_dims(target), lat.shape, strict=True))},
        keep_attrs=True,
    )
    return result.assign_coords(place_coords(target))
