"""Gridded irradiance from any mix of files, as a field or at a network's stations."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from radkit.compare.matching import as_point_series, at_stations
from radkit.core.errors import RadkitError, naming, warn
from radkit.core.grids import OUTSIDE, cell_centres, cell_values, nearest_cells
from radkit.core.model import station_table, with_attributes
from radkit.core.options import Paths, ProductOptions
from radkit.core.progress import track
from radkit.io.formats.records import DAILY_TOTALS
from radkit.io.network import read_network
from radkit.io.products.axes import same_grid, tidy_axes
from radkit.io.products.grid_products import (
    NoRadiation,
    ProductLayers,
    is_tccip,
    read_layers,
    read_tccip,
)
from radkit.io.products.steps import CellSample, as_hours, joined
from radkit.io.reader_arguments import as_paths, checked
from radkit.io.sources import files_under, grids_in, is_netcdf_or_zarr
from radkit.io.store.netcdf import is_network, open_dataset, open_network
from radkit.io.store.output import provenance
from radkit.io.text.encoding import NotData

_SOLSTICE = 172  # day of the year
_CHUNK_VALUES = 8_000_000
_SAMPLE_VALUES = 60_000_000  # read to take the sample
_SAMPLE_LAYERS = (30, 400)  # the fewest and the most
_SAMPLE_CELLS = 16


def _parts(
    files: list[Path], options: ProductOptions, read: Callable[[xr.DataArray], Any]
) -> Iterator[ProductLayers]:
    """Each file's part, passed through ``read``. Of several files, a bad one is skipped."""
    problems = []
    for path in track(files, "Opening gridded files", len(files)):
        try:
            with naming(path), open_dataset(path) as dataset:
                part = read_layers(dataset, path, options)
                part.values = read(part.values)
        except RadkitError as error:
            problems.append(error)
        else:
            yield part
    if len(problems) == len(files):
        # Report the file that came nearest to being readable.
        raise min(
            problems, key=lambda error: (isinstance(error, NoRadiation), isinstance(error, NotData))
        )
    for problem in problems:
        if not isinstance(problem, NoRadiation):
            warn(f"skipped {problem}")


def _sample(values: xr.DataArray) -> CellSample:
    """A few cells over some days of the brightest season, as a polar night would show nothing."""
    lat, lon = cell_centres(values)
    count = int(np.clip(_SAMPLE_VALUES // lat.size, *_SAMPLE_LAYERS))
    season = np.cos(2 * np.pi * (values.indexes["time"].day_of_year.to_numpy() - _SOLSTICE) / 365)
    brightest = int(np.argmax(season * np.sign(np.nanmean(lat))))
    first = max(min(brightest - count // 2, values.sizes["time"] - count), 0)
    some_days = values.isel(time=slice(first, first + count))
    has_value = some_days[[0, some_days.sizes["time"] // 2, -1]].notnull().any("time").values
    filled = np.argwhere(has_value & np.isfinite(lat + lon))
    filled = filled if len(filled) else np.zeros((1, 2), int)
    cells = filled[np.unique(np.linspace(0, len(filled) - 1, _SAMPLE_CELLS).astype(int))]
    return CellSample(_cell_series(some_days, cells), lat[tuple(cells.T)], lon[tuple(cells.T)])


def _cell_series(values: xr.DataArray, cells: np.ndarray) -> xr.DataArray:
    time = values["time"].values
    return xr.DataArray(cell_values(values, cells), {"time": time}, ("station", "time"))


def gridded_files(paths: Paths) -> list[Path]:
    """The NetCDF files and Zarr stores among the paths and in their archives, but for radkit's networks."""
    files = [grid for file in files_under(paths) for grid in grids_in(file)]
    try:
        with open_dataset(files[0]) as first:
            return [] if is_network(first) else files
    except (IndexError, RadkitError):
        return files


def _tccip_files(paths: Paths) -> list[Path]:
    return list(filter(is_tccip, files_under(paths)))


def is_field(paths: Paths) -> bool:
    """Whether the paths hold a grid, rather than point series."""
    return bool(gridded_files(paths) or _tccip_files(paths))


def lazily(values: xr.DataArray) -> xr.DataArray:
    """Dask chunks of a few million values, which keep whole the chunks of the file."""
    if values.chunks:
        return values if "time" in values.dims else values.expand_dims("time")
    stored = values.encoding.get("preferred_chunks", {})
    chunks = {dim: stored.get(dim, -1) for dim in values.dims}
    if "time" not in values.dims:
        return values.chunk(chunks).expand_dims("time")
    depth = stored.get("time", 1)
    layer = np.prod([stored.get(dim, values.sizes[dim]) for dim in values.dims[1:]])
    return values.chunk(chunks | {"time": depth * max(1, int(_CHUNK_VALUES // (depth * layer)))})


def open_field(
    paths: Paths, *, daily: bool = False, **options: Unpack[ProductOptions]
) -> xr.Dataset:
    """Open gridded irradiance lazily as a field: ``ghi`` in W/m2 by the hour's end in UTC.

    Instants and finer intervals are averaged to hours, and running totals are differenced.

    Parameters
    ----------
    paths
        NetCDF files, Zarr stores, TCCIP's tables, and folders or archives of them, on one grid.
    daily
        Also accept daily values. They become 24-hour means, with their date as the time.
    **options
        ``units``, ``label`` and ``utc_offset``, for files that do not state them, as for
        :func:`radkit.read_network`. ``column`` names the variable.

    Returns
    -------
    xarray.Dataset
        ``ghi`` on ``time`` and the grid, as a Dask array.

    Examples
    --------
    >>> import radkit
    >>> radkit.io.open_field("inputs/satellite.nc")["ghi"].dims
    ('time', 'lat', 'lon')
    """
    files = gridded_files(paths)
    options = checked(options)  # type: ignore[arg-type]
    parts = []
    if files:
        parts = list(_parts(files, options, lazily))
        if not all(same_grid(part.values, parts[0].values) for part in parts):
            raise RadkitError("the gridded files are on different grids; read one grid at a time")
        whole = joined(parts)
        ghi = as_hours(whole, None if whole.by_radkit else _sample(whole.values), daily=daily)
    elif tables := _tccip_files(paths):
        if not daily:
            raise RadkitError(f"{tables[0]}: {DAILY_TOTALS}")
        ghi = read_tccip(tables, options.get("units"))
    else:
        raise RadkitError(f"{as_paths(paths)[0]}: it holds no gridded NetCDF or Zarr")
    attributes = provenance(as_paths(paths), options)
    attributes["synthetic"] = int(any(part.synthetic for part in parts))
    if ghi.attrs.get("step") == "day":
        attributes["radkit_step"] = "day"
    field = xr.Dataset({"ghi": ghi.drop_attrs().astype(np.float32)}, attrs=attributes)
    return with_attributes(tidy_axes(field))


def read_at_stations(
    paths: Paths, network: xr.Dataset, **options: Unpack[ProductOptions]
) -> xr.Dataset:
    """A satellite or model product at a network's stations, from grids or from point series.

    Of a grid, only the stations' cells are read.

    Parameters
    ----------
    paths
        The product's files or folders.
    network
        Gives the stations and their positions.
    **options
        ``units``, ``label``, ``utc_offset`` and ``column``, as for :func:`open_field`.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2 on the network's stations and the product's hours. A station outside the
        product has NaN.
    """
    files = gridded_files(paths)
    if not files:
        first, *more = as_paths(paths)
        if is_netcdf_or_zarr(first) and not more and not options.get("column"):
            return at_stations(open_network(first), network)
        return at_stations(read_network(paths, stations=station_table(network), **options), network)
    outside = np.ones(network.sizes["station"], bool)

    def read(values: xr.DataArray) -> xr.DataArray:
        cells = nearest_cells(values, network["lat"].values, network["lon"].values)
        outside[cells[:, 0] != OUTSIDE] = False
        values = values if "time" in values.dims else values.expand_dims("time")
        return _cell_series(values, cells)

    parts = list(_parts(files, checked(options), read))  # type: ignore[arg-type]
    whole = joined(parts)
    rows = np.flatnonzero(whole.values.notnull().any("time"))[:_SAMPLE_CELLS]
    sample = CellSample(
        whole.values[rows], network["lat"].values[rows], network["lon"].values[rows]
    )
    series = as_hours(whole, None if whole.by_radkit or not len(rows) else sample)
    series = series.transpose("station", "time").assign_attrs(synthetic=int(whole.synthetic))
    return as_point_series(network, series["time"].values, series.values, outside, series)
