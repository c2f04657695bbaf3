"""Grids and their cells, and a field's values at stations."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy import interpolate, spatial

from radkit.core.errors import RadkitError

_BLOCK_VALUES = 8_000_000
_LONE_CELL_DEGREES = 0.3  # wide enough for one cell of a reanalysis
OUTSIDE = -1
Area = tuple[float, float, float, float]  # west, east, south and north, in degrees
CWA_AREA = (117.78, 123.52, 21.48, 26.72)


def unbroken(lon: np.ndarray) -> np.ndarray:
    """Longitudes that run on past 180 degrees, if the places lie on both sides of it."""
    lon = np.asarray(lon, float)
    return lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 1e-6 else lon


def beside(lon: np.ndarray, middle: float) -> np.ndarray:
    """Longitudes moved by whole turns to lie within 180 degrees of ``middle``."""
    return np.asarray(lon) + 360 * np.round((middle - np.asarray(lon)) / 360)


def regular_grid(area: Area | None = None, step: float = 0.01) -> xr.Dataset:
    """Cell centres from west to east and south to north, in degrees; by default CWA's 575 x 525."""
    west, east, south, north = area or CWA_AREA
    if east < 0 < west:  # across 180 degrees
        east += 360
    if not (
        step > 0
        and west < east
        and -90 <= south < north <= 90
        and (east - west) * (north - south) < 1e8 * step**2
    ):
        raise RadkitError(
            "a grid needs west < east, south < north, a resolution above 0, and under 100 million cells"
        )
    spans = {"lat": (south, north), "lon": (west, east)}
    return xr.Dataset(
        coords={
            name: np.arange(low, high + step / 2, step).round(8)
            for name, (low, high) in spans.items()
        }
    )


def grid_dims(data: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """The dimensions of the places: a grid's rows and columns, or the stations."""
    if "lat" not in data.coords:
        return ("y", "x")
    return tuple(str(dim) for dim in dict.fromkeys((*data["lat"].dims, *data["lon"].dims)))


def place_coords(data: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.DataArray]:
    """The coordinates that lie along :func:`grid_dims` alone."""
    dims = set(grid_dims(data))
    return {name: c for name, c in data.coords.items() if c.dims and set(c.dims) <= dims}


def bare_grid(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A field's ``lat`` and ``lon``, without its values."""
    return xr.Dataset(coords={axis: data[axis].variable for axis in ("lat", "lon")})


def cell_centres(data: xr.Dataset | xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of every place, along :func:`grid_dims`."""
    lat, lon = data["lat"].values, data["lon"].values
    if data["lat"].dims != data["lon"].dims:
        lon, lat = np.meshgrid(lon, lat)
    return lat, lon


def zone_of(data: xr.Dataset | xr.DataArray) -> float:
    """One UTC offset for all places: the stations' middle one, or that of a grid's longitude."""
    if "utc_offset" in data.coords:
        return float(np.sort(data["utc_offset"].values, axis=None)[data["utc_offset"].size // 2])
    return float(np.round(((unbroken(data["lon"].values).mean() + 180) % 360 - 180) / 15))


def as_places(field: xr.DataArray, utc_offset: float | None = None) -> xr.DataArray:
    """A field as (station, time), a cell to a station at sea level. A network stays as it is."""
    if "station" in field.dims:
        return field.transpose("station", "time")
    lat, lon = (axis.ravel() for axis in cell_centres(field))
    offset = zone_of(field) if utc_offset is None else utc_offset
    about = {"lat": lat, "lon": lon, "elevation": 0 * lat, "utc_offset": 0 * lat + offset}
    coords = {
        "station": np.arange(lat.size),
        "time": field["time"].values,
        **{k: ("station", v) for k, v in about.items()},
    }
    return xr.DataArray(
        field.transpose(*grid_dims(field), "time").values.reshape(lat.size, -1),
        coords,
        ("station", "time"),
    )


def _along_axis(centres: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return (wanted - centres[0]) / _LONE_CELL_DEGREES
    order = np.argsort(centres)
    return interpolate.make_interp_spline(centres[order], order, k=1)(wanted)


def _on_curves(lat: np.ndarray, lon: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Invert the bilinear map of a curvilinear grid by Newton's method, from the nearest centre."""
    squeeze = np.array([1, np.cos(np.radians(np.nanmean(lat)))])
    nodes = np.nan_to_num(np.stack([lat, lon], axis=-1), nan=1e6) * squeeze
    wanted = wanted * squeeze
    tree = spatial.KDTree(nodes.reshape(-1, 2), balanced_tree=False, compact_nodes=False)
    nearest = tree.query(wanted)[1]
    position = np.column_stack(np.unravel_index(nearest, lat.shape)).astype(float)
    for _ in range(4):
        corner = np.clip(np.floor(position), 0, np.array(lat.shape) - 2).astype(int)
        down, across = np.clip(position - corner, -1, 2).T[:, :, None]
        a, b, c, d = (
            nodes[corner[:, 0] + i, corner[:, 1] + j] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))
        )
        by_row = c - a + across * (a - b - c + d)
        by_column = b - a + down * (a - b - c + d)
        miss = wanted - (a + across * (b - a) + down * by_row)
        area = by_row[:, 0] * by_column[:, 1] - by_row[:, 1] * by_column[:, 0]
        step = np.column_stack(
            [
                miss[:, 0] * by_column[:, 1] - miss[:, 1] * by_column[:, 0],
                by_row[:, 0] * miss[:, 1] - by_row[:, 1] * miss[:, 0],
            ]
        )
        position = (
            corner + np.hstack([down, across]) + step / np.where(area == 0, 1e-30, area)[:, None]
        )
    return position


def grid_position(grid: xr.Dataset | xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Fractional row and column of each place, shape (place, 2); NaN beyond the outer cells' edges."""
    rows, columns = grid["lat"].values.astype(float), grid["lon"].values.astype(float)
    columns = np.unwrap(columns, period=360) if columns.ndim == 1 else columns
    if columns.ndim == 1:
        middle = (columns[0] + columns[-1]) / 2
    else:
        middle = columns[len(columns) // 2, columns.shape[1] // 2]
    columns = (columns - middle + 180) % 360 - 180
    lon = (np.asarray(lon, float) - middle + 180) % 360 - 180
    if rows.ndim == 2:
        position = _on_curves(rows, columns, np.column_stack([lat, lon]))
        shape = rows.shape
    else:
        position = np.column_stack([_along_axis(rows, lat), _along_axis(columns, lon)])
        shape = (len(rows), len(columns))
    inside = ((position >= -0.501) & (position <= np.array(shape) - 0.499)).all(
        axis=1, keepdims=True
    )
    return np.where(inside, np.clip(position, -0.4999, np.array(shape) - 0.5001), np.nan)


def nearest_cells(grid: xr.Dataset | xr.DataArray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Row and column of the cell that holds each place, shape (place, 2); OUTSIDE if none does."""
    return np.nan_to_num(np.rint(grid_position(grid, lat, lon)), nan=OUTSIDE).astype(int)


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
