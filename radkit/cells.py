"""A field's values at stations."""

from collections import defaultdict

import numpy as np
import xarray as xr

from radkit.errors import RadkitError, warn
from radkit.model import distance_km, make_network, some, station_table

_BLOCK_VALUES = 8_000_000
_LONE_CELL_DEGREES = 0.05
_SAME_PLACE_KM = 2.0
OUTSIDE = -1


def _nearest_on_axis(centres: np.ndarray, wanted: np.ndarray, turn: float = np.inf) -> np.ndarray:
    away = np.abs(centres[:, None].astype(float) - wanted)
    steps = np.abs(np.diff(centres.astype(float)))
    if np.isfinite(turn):
        away, steps = (np.minimum(angle % turn, -angle % turn) for angle in (away, steps))
    nearest = away.argmin(axis=0)
    steps = np.r_[steps[:1], steps, steps[-1:]] if len(steps) else np.full(2, _LONE_CELL_DEGREES)
    reach = np.maximum(steps[nearest], steps[nearest + 1]) / 2
    return np.where(away.min(axis=0) <= reach * 1.001, nearest, OUTSIDE)


def _nearest_on_curves(
    lat: np.ndarray, lon: np.ndarray, place: tuple[float, float]
) -> tuple[int, int]:
    away = np.nan_to_num(distance_km(lat, lon, *place), nan=np.inf)
    cell = np.array(np.unravel_index(away.argmin(), away.shape))
    # The place in grid steps from its nearest centre, which must not lead over the rim.
    near = tuple(slice(max(at - 1, 0), at + 2) for at in cell)
    east, north = (lon[near] - place[1] + 180) % 360 - 180, lat[near] - place[0]
    index = np.mgrid[
        tuple(slice(s.start, s.start + n) for s, n in zip(near, east.shape, strict=True))
    ]
    known = np.isfinite(east + north)
    design = np.column_stack([np.ones(known.sum()), east[known], north[known]])
    position = np.linalg.lstsq(design, index[:, known].T)[0][0]
    return (cell[0], cell[1]) if np.abs(position - cell).max() <= 0.55 else (OUTSIDE, OUTSIDE)


def nearest_cells(grid: xr.Dataset | xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Row and column of the cell that holds each place, shape (place, 2); OUTSIDE if none does."""
    if grid["lat"].ndim == 2:
        cells = np.array(
            [
                _nearest_on_curves(grid["lat"].values, grid["lon"].values, p)
                for p in zip(lat, lon, strict=True)
            ]
        )
    else:
        cells = np.column_stack(
            [
                _nearest_on_axis(grid["lat"].values, lat),
                _nearest_on_axis(grid["lon"].values, lon, 360),
            ]
        )
    cells[(cells == OUTSIDE).any(axis=1)] = OUTSIDE
    return cells


def cell_values(field: xr.DataArray, cells: np.ndarray) -> np.ndarray:
    """The (place, time) values of a (time, row, column) array, which may be far beyond memory.

    Places that share a stored chunk are read together, so no chunk is unpacked twice.
    """
    values = np.full((len(cells), field.shape[0]), np.nan)
    if field.chunks:
        inside = cells[:, 0] != OUTSIDE
        picks = {
            dim: xr.DataArray(cells[inside, at], dims="place")
            for at, dim in enumerate(field.dims[1:])
        }
        if inside.any():
            values[inside] = field.isel(picks).transpose("place", ...).values
        return values
    stored = field.encoding.get("preferred_chunks", {})
    depth, *tile = (stored.get(dim, 1) for dim in field.dims)
    groups = defaultdict(list)
    for place, cell in enumerate(cells):
        if cell[0] != OUTSIDE:
            groups[tuple(cell // tile)].append(place)
    for places in groups.values():
        low, high = cells[places].min(axis=0), cells[places].max(axis=0) + 1
        rows, columns = (cells[places] - low).T
        span = depth * max(1, _BLOCK_VALUES // (depth * np.prod(high - low)))
        for first in range(0, field.shape[0], span):
            block = field.variable[first : first + span, low[0] : high[0], low[1] : high[1]].values
            values[places, first : first + span] = block[:, rows, columns].T
    return values


def as_point_series(
    network: xr.Dataset,
    time: np.ndarray,
    values: np.ndarray,
    outside: np.ndarray,
    source: xr.Dataset | xr.DataArray,
) -> xr.Dataset:
    """Values at the network's stations as a network. Stations without any are reported."""
    ids, empty = network["station"].values, np.isnan(values).all(axis=1)
    if outside.all():
        raise RadkitError(
            "the product covers none of the stations; check its area and its station ids"
        )
    problems = [
        f"{some(list(ids[chosen]), 10)}: {why}, so left out of the comparison"
        for chosen, why in (
            (outside, "outside the product"),
            (empty & ~outside, "on a cell or series without values"),
        )
        if chosen.any()
    ]
    for problem in problems:
        warn(problem)
    series = make_network(station_table(network), time, ghi=values)
    return series.assign_attrs(
        synthetic=source.attrs.get("synthetic", 0), radkit_unmatched="\n".join(problems)
    )


def at_stations(product: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
    """A field's nearest cells, or point series by id or position, as a network like ``network``.

    A station outside the product or on an empty cell gets no values and a warning.
    """
    lat, lon = network["lat"].values, network["lon"].values
    if "station" in product.dims:
        if "radkit_unmatched" in product.attrs and product.indexes["station"].equals(
            network.indexes["station"]
        ):
            return product
        rows = product.indexes["station"].get_indexer(network["station"].values)
        away = distance_km(lat[:, None], lon[:, None], product["lat"].values, product["lon"].values)
        rows = np.where((rows < 0) & (away.min(axis=1) < _SAME_PLACE_KM), away.argmin(axis=1), rows)
        outside = rows < 0
        values = np.where(
            outside[:, None], np.nan, product["ghi"].transpose("station", "time").values[rows]
        )
    else:
        cells = nearest_cells(product, lat, lon)
        across = product["lat"].dims if product["lat"].ndim == 2 else ("lat", "lon")
        values, outside = (
            cell_values(product["ghi"].transpose("time", *across), cells),
            cells[:, 0] == OUTSIDE,
        )
    return as_point_series(network, product["time"].values, values, outside, product)
