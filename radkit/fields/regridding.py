"""Bilinear interpolation from regular and curvilinear grids."""

import itertools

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
        last = np.array(shape) - 1
        low = np.floor(position[inside]).clip(0, np.maximum(last - 1, 0)).astype(int)
        high = np.minimum(low + 1, last)
        fraction = position[inside] - low
        self.covers = len(inside) > 0
        start = low.min(axis=0) if self.covers else np.zeros(2, int)
        stop = high.max(axis=0) + 1 if self.covers else np.ones(2, int)
        self.window = tuple(map(slice, start, stop))
        sides = ((low - start, 1 - fraction), (high - start, fraction))
        cells = []
        weights = []
        for (rows, row_weight), (columns, column_weight) in itertools.product(sides, sides):
            cells.append(rows[:, 0] * (stop - start)[1] + columns[:, 1])
            weights.append(row_weight[:, 0] * column_weight[:, 1])
        indices = (np.tile(inside, 4), np.concatenate(cells))
        self._weights = sparse.csr_array(
            (np.concatenate(weights).astype(np.float32), indices),
            (len(position), np.prod(stop - start)),
        )
        self._outside = np.isnan(position[:, 0])

    def __call__(self, window: np.ndarray) -> np.ndarray:
        """(place, time) from the (time, row, column) window.

        Missing corners are left out, as long as the others carry half of the weight.
        """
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

    Values are extrapolated linearly to the outer cells' edges, and are NaN beyond. A Dask array stays
    lazy, and is interpolated one chunk of time at a time.

    Parameters
    ----------
    values
        A field on a regular or curvilinear grid, with ``lat`` and ``lon`` in degrees.
    target
        Anything with the ``lat`` and ``lon`` of the cells or stations to interpolate to.

    Returns
    -------
    xarray.DataArray
        In the values' unit, on the target's places.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    source = grid_dims(values)
    lat, lon = cell_centres(target)
    shape = tuple(values.sizes[dim] for dim in source)
    bilinear = Bilinear(grid_position(values, lat.ravel(), lon.ravel()), shape)
    if not bilinear.covers:
        raise RadkitError("the two grids do not overlap")
    window = values.isel(dict(zip(source, bilinear.window, strict=True)))
    window = window.drop_vars(["lat", "lon", *source], errors="ignore")
    window = window.rename(dict(zip(source, ("_row", "_column"), strict=True)))

    def interpolate(block: np.ndarray) -> np.ndarray:
        by_place = bilinear(block.reshape(-1, *block.shape[-2:]))
        return by_place.T.reshape(*block.shape[:-2], *lat.shape)

    result = xr.apply_ufunc(
        interpolate,
        window.chunk({"_row": -1, "_column": -1}) if window.chunks else window,
        input_core_dims=[["_row", "_column"]],
        output_core_dims=[grid_dims(target)],
        dask="parallelized",
        output_dtypes=[np.result_type(values.dtype, np.float32)],
        dask_gufunc_kwargs={"output_sizes": dict(zip(grid_dims(target), lat.shape, strict=True))},
        keep_attrs=True,
    )
    return result.assign_coords(place_coords(target))
