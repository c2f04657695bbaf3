"""Gridded irradiance: CF NetCDF and Zarr, JAXA's SWR, ERA5 and WRF."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import xarray as xr

from radkit.cells import OUTSIDE, as_point_series, at_stations, cell_values, nearest_cells
from radkit.errors import RadkitError, warn
from radkit.hourly import hourly_means
from radkit.io.grids import JAXA_NAME, find_variable, layers, same_grid, stamps_of, tidy_axes
from radkit.io.netcdf import is_network, open_dataset, open_network
from radkit.io.network import read_network
from radkit.io.options import LABELS, Paths, as_paths, checked
from radkit.io.output import provenance
from radkit.io.records import DAILY_TOTALS
from radkit.io.sheets import naming
from radkit.io.sources import is_gridded_form, list_files
from radkit.io.tccip import is_tccip, read_tccip
from radkit.io.text import NotData
from radkit.io.units import IRRADIANCE, to_watts, unit_in
from radkit.model import station_table, with_attributes
from radkit.progress import track

_NAMES = (
    "ghi",
    "swr",
    "ssrd",
    "swdown",
    "rsds",
    "swdnb",
    "sis",
    "dssf_tot",
    "swgdn",
    "insolation",
    "irradiance",
    "solar_radiation",
    "ssi",
)
_STANDARD_NAME = "surface_downwelling_shortwave_flux_in_air"
_SECOND = np.timedelta64(1, "s")
_CHUNK_VALUES = 8_000_000


class ProductOptions(TypedDict, total=False):
    """What a user can say about a satellite or model product that does not say it itself."""

    units: str | None
    label: str | None
    utc_offset: float | None
    column: str | None


@dataclass
class _Part:
    """One file's layers, unread. Each is an instant, or an interval of which ``label`` is stamped."""

    values: xr.DataArray
    unit: str
    label: str | None  # also "instant"
    seconds: float | None  # the interval's length, where the file states it
    missing_below: float
    synthetic: bool


def _irradiance_name(dataset: xr.Dataset, wanted: str | None) -> str:
    name = find_variable(dataset, (wanted.lower(), *_NAMES) if wanted else _NAMES, _STANDARD_NAME)
    by_unit = [
        n
        for n, v in dataset.data_vars.items()
        if v.ndim >= 2 and unit_in(str(v.attrs.get("units", "")))
    ]
    grids = by_unit or [
        n for n, v in dataset.data_vars.items() if v.ndim >= 3 and "units" not in v.attrs
    ]
    if name is None and len(grids) != 1:
        listed = ", ".join(map(str, grids or dataset.data_vars))
        raise NotData(
            f"it is not clear which of {listed} is the irradiance; name it with the column "
            "option: --satellite-column, --model-column or --reference-column"
        )
    return name or str(grids[0])


def _part(path: Path, dataset: xr.Dataset, options: ProductOptions) -> _Part:
    name = _irradiance_name(dataset, options.get("column"))
    stamps, attributes = stamps_of(dataset, path), dataset[name].attrs
    jaxa = bool(JAXA_NAME.search(path.name))
    unit = (
        unit_in(str(attributes.get("units", "")))
        or options.get("units")
        or ("W/m2" if jaxa else None)
    )
    if unit is None:
        raise RadkitError(
            f"{name} has no known unit; give it with the units option, such as --satellite-units W/m2"
        )
    label, seconds = options.get("label"), None
    if (
        bounds := dataset.get(stamps.attrs.get("bounds", stamps.encoding.get("bounds", "")))
    ) is not None and bounds.dtype.kind == "M":
        edges = bounds.values.reshape(-1, 2)
        stamps = stamps.copy(data=edges.max(axis=1).reshape(stamps.shape))
        seconds = float(np.median(np.ptp(edges, axis=1) / _SECOND))
        label = "end" if seconds else "instant"
    elif jaxa and "_1H_" in path.name:
        label, seconds = "start", 3600
    elif (
        jaxa
        or "time: point" in attributes.get("cell_methods", "")
        or ("Times" in dataset and not label)
    ):
        label = "instant"
    elif name.lower() == "ssrd":
        label, seconds = "end", 3600
    if (offset := options.get("utc_offset")) and not jaxa and "radkit_version" not in dataset.attrs:
        stamps = stamps - round(offset * 3600) * _SECOND
    encoding = dataset[name].encoding
    # JAXA marks gaps with any raw value from -999 down; no product means a real -50 W/m2.
    floor = (
        -998.5 * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
        if jaxa
        else -np.inf
    )
    return _Part(
        layers(dataset, name, stamps),
        unit,
        label,
        seconds,
        floor,
        bool(dataset.attrs.get("synthetic")),
    )


def _parts(
    files: list[Path], options: ProductOptions, read: Callable[[xr.DataArray], Any]
) -> Iterator[_Part]:
    """Each file's part, passed through ``read``. Of several files, a bad one is skipped."""
    for path in track(files, "Opening gridded files", len(files)):
        try:
            with naming(path), open_dataset(path) as dataset:
                part = _part(path, dataset, options)
                try:
                    part.values = read(part.values)
                except RuntimeError as error:
                    raise RadkitError(f"it is damaged ({error})") from None
        except RadkitError as error:
            if len(files) == 1:
                raise
            warn(f"skipped {error}")
        else:
            yield part


def _joined(parts: list[_Part], *, daily: bool = False) -> xr.DataArray:
    """All parts as means in W/m2, stamped by the end of each hour (or day)."""
    if not parts:
        raise RadkitError("none of the gridded files could be read")
    first = parts[0]
    if any((p.label, p.seconds, p.unit) != (first.label, first.seconds, first.unit) for p in parts):
        raise RadkitError(
            "the gridded files differ in their unit or their kind of time step; read one kind at a time"
        )
    arrays = [
        p.values.where(p.values > p.missing_below) if p.missing_below > -np.inf else p.values
        for p in parts
    ]
    values = (
        xr.concat(arrays, "time", join="override", coords="minimal", compat="override")
        if len(arrays) > 1
        else arrays[0]
    )
    values = values.assign_coords(time=values["time"].dt.round("s"))
    if not (values.indexes["time"].is_monotonic_increasing and values.indexes["time"].is_unique):
        values = values.drop_duplicates("time").sortby("time")
    time = values["time"].values
    if not len(time):
        raise RadkitError("the gridded file holds no times")
    step = first.seconds or (float(np.diff(time).min() / _SECOND) if len(time) > 1 else 3600.0)
    label = first.label
    if label is None and step < 3600 and first.unit in IRRADIANCE:
        label = "instant"
    elif label is None:
        label = "middle" if step == 3600 and values["time"].dt.minute[0] == 30 else "end"
    if step > 3600 and label != "instant" and not (daily and step == 86400):
        raise RadkitError(
            DAILY_TOTALS
            if step >= 86400
            else f"its layers are {step / 3600:g} hours apart, and radkit needs hourly or finer values"
        )
    values = values * np.float32(to_watts(first.unit, step)) if first.unit != "W/m2" else values
    values = values.where(values > -50)
    if step == 86400 and label != "instant":
        return values.assign_coords(
            time=(time - (step / 2 * _SECOND if first.seconds else 0 * _SECOND))
            .astype("datetime64[D]")
            .astype("datetime64[ns]")
        ).assign_attrs(step="day")
    if label == "instant":
        return hourly_means(values)
    ends = time + round(LABELS[label] * step) * _SECOND
    return (
        values.assign_coords(time=ends)
        if step == 3600
        else hourly_means(values.assign_coords(time=ends - round(step / 2) * _SECOND))
    )


def gridded_files(paths: Paths) -> list[Path]:
    """The NetCDF files and Zarr stores among the paths, other than radkit's networks."""
    files = [file for path in as_paths(paths) for file in list_files(path) if is_gridded_form(file)]
    try:
        with open_dataset(files[0]) as first:
            return [] if is_network(first) else files
    except (IndexError, RadkitError):
        return files


def _tccip_files(paths: Paths) -> list[Path]:
    return [file for path in as_paths(paths) for file in list_files(path) if is_tccip(file)]


def is_field(paths: Paths) -> bool:
    """Whether the paths hold a grid, rather than point series."""
    return bool(gridded_files(paths) or _tccip_files(paths))


def lazily(values: xr.DataArray) -> xr.DataArray:
    """Dask chunks of a few million values, which keep whole the chunks of the file."""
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

    Instants and finer intervals are averaged to hours.

    Parameters
    ----------
    daily
        Also accept daily values. They become 24-hour means, stamped by their date.
    units, label, utc_offset, column
        For files that do not say: as for :func:`radkit.read_network`. ``column`` names the variable.
    """
    files, options, parts = gridded_files(paths), checked(options), []  # type: ignore[arg-type]
    if files:
        parts = list(_parts(files, options, lazily))
        if not all(same_grid(part.values, parts[0].values) for part in parts):
            raise RadkitError("the gridded files are on different grids; read one grid at a time")
        ghi = _joined(parts, daily=daily)
    elif tables := _tccip_files(paths):
        if not daily:
            raise RadkitError(f"{tables[0]}: {DAILY_TOTALS}")
        ghi = read_tccip(tables, options.get("units"))
    else:
        raise RadkitError(f"{as_paths(paths)[0]}: it holds no gridded NetCDF or Zarr")
    attributes = provenance(as_paths(paths), options) | {
        "synthetic": int(any(part.synthetic for part in parts))
    }
    attributes |= {"radkit_step": "day"} if ghi.attrs.get("step") == "day" else {}
    return with_attributes(
        tidy_axes(xr.Dataset({"ghi": ghi.drop_attrs().astype(np.float32)}, attrs=attributes))
    )


def read_at_stations(
    paths: Paths, network: xr.Dataset, **options: Unpack[ProductOptions]
) -> xr.Dataset:
    """A satellite or model product at a network's stations, from grids or from point series.

    Of a grid, only the stations' cells are read. The options are those of :func:`open_field`.
    """
    files = gridded_files(paths)
    if not files:
        first, *more = as_paths(paths)
        if is_gridded_form(first) and not more:
            return at_stations(open_network(first), network)
        return at_stations(read_network(paths, stations=station_table(network), **options), network)
    outside = np.ones(network.sizes["station"], bool)

    def read(values: xr.DataArray) -> xr.DataArray:
        cells = nearest_cells(values, network["lat"].values, network["lon"].values)
        outside[cells[:, 0] != OUTSIDE] = False
        values = values if "time" in values.dims else values.expand_dims("time")
        return xr.DataArray(
            cell_values(values, cells), {"time": values["time"].values}, ("station", "time")
        )

    parts = list(_parts(files, checked(options), read))  # type: ignore[arg-type]
    series = (
        _joined(parts).transpose("station", "time").assign_attrs(synthetic=int(parts[0].synthetic))
    )
    return as_point_series(network, series["time"].values, series.values, outside, series)
