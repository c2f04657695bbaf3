"""radkit's own NetCDF files."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError, naming
from radkit.core.model import HOUR, result_tables, with_attributes, with_results_as_coordinates
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.core.progress import uninterrupted
from radkit.io.store.header import NETWORK_TITLE
from radkit.io.store.output import FORMAT_VERSION, new_file, provenance

TIME_ENCODING = {
    "units": "minutes since 1970-01-01",
    "calendar": "proleptic_gregorian",
    "dtype": "float64",
    "_FillValue": None,
}
_FILE_ONLY = ("Conventions", "featureType", "history", "title")

_last: dict[object, xr.Dataset] | None = None


class UnreadableRecord(RadkitError):
    """A file of radkit's that cannot be read. To go on without it would lose its hours."""


def with_cf_metadata(dataset: xr.Dataset, title: str) -> xr.Dataset:
    """A shallow copy with the global attributes and the time bounds that CF asks for."""
    stored = with_attributes(dataset.drop_encoding().copy())
    stored.attrs = provenance([], {}) | stored.attrs
    stored.attrs |= {
        "Conventions": "CF-1.8",
        "title": f"SYNTHETIC {title}" if stored.attrs.get("synthetic") else title,
        "history": f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S.%fZ} written by radkit",
    }
    if "time" in stored.dims and "ghi" in stored and "seconds" not in stored:
        time = stored["time"].values
        daily = stored.attrs.get("radkit_step") == "day"
        if daily:
            stored["time"].attrs["long_name"] = "local day"
        stored["time_bounds"] = (
            ("time", "bounds"),
            np.column_stack([time, time + 24 * HOUR] if daily else [time - HOUR, time]),
        )
        stored["time"].attrs["bounds"] = "time_bounds"
    for name, variable in list(stored.variables.items()):
        if variable.dtype.kind == "O" and not variable.size:
            stored.coords[name] = variable.astype(str)  # empty, it would be written as numbers
    for variable in stored.variables.values():
        if variable.dtype.kind == "M":
            variable.encoding = dict(TIME_ENCODING)
    for coordinate in stored.coords.values():
        if coordinate.dtype.kind == "f":
            coordinate.encoding["_FillValue"] = None
    return stored


def write_netcdf(
    dataset: xr.Dataset,
    path: Path,
    title: str,
    encodings: Mapping[str, dict[str, Any]] | None = None,
) -> None:
    """Write compressed CF NetCDF straight to ``path``, in the chunks that it has with Dask."""
    numeric = [name for name in result_tables(dataset) if dataset[name].dtype != object]
    stored = with_cf_metadata(dataset.reset_coords(set(numeric) & set(dataset.coords)), title)
    if {"station", "time"} <= set(stored.dims):
        stored.attrs["featureType"] = "timeSeries"
    for label in stored.coords.keys() & {"station", "season"}:
        stored[label].encoding["dtype"] = "S1"  # CF allows ids as labels, not as coordinates
    for name, variable in stored.data_vars.items():
        if variable.dtype.kind in "fi" and variable.size > 1000:
            # Readings repeat a few hundred values, which shuffling would hide from the compressor.
            variable.encoding |= {"zlib": True, "complevel": 1, "shuffle": variable.dtype != float}
        if variable.chunks:
            variable.encoding["chunksizes"] = tuple(sizes[0] for sizes in variable.chunks)
        variable.encoding |= (encodings or {}).get(str(name), {})
        if name == "flag":
            variable.encoding |= {"dtype": "int8", "_FillValue": np.int8(-1)}
    if any(variable.chunks for variable in stored.variables.values()):
        # Dask writes the chunks in its own threads, and can be stopped between them.
        stored.to_netcdf(path, engine="netcdf4")
    else:
        uninterrupted(lambda: stored.to_netcdf(path, engine="netcdf4"))


def write_network(network: xr.Dataset, path: PathLike) -> None:
    """Store a network, with or without flags, as CF NetCDF. The file appears whole or not at all.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2, by the hour's end in UTC.
    path
        The file to write. One that exists is replaced.
    """
    with new_file(path) as scratch:
        write_netcdf(network, scratch, NETWORK_TITLE)


def open_dataset(content: Path | bytes, **options: Any) -> xr.Dataset:
    """Open NetCDF or Zarr lazily, and refuse what a later radkit wrote."""
    engine = "zarr" if isinstance(content, Path) and content.is_dir() else "netcdf4"
    if engine == "zarr":
        options["consolidated"] = False
    try:
        dataset = xr.open_dataset(content, engine=engine, decode_timedelta=False, **options)
    except FileNotFoundError:
        raise
    except (OSError, ValueError, RuntimeError, OverflowError, KeyError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise RadkitError(f"it cannot be opened as NetCDF or Zarr ({cause})") from None
    if (version := dataset.attrs.get("radkit_format_version", 0)) > FORMAT_VERSION:
        dataset.close()
        raise UnreadableRecord(
            f"it has format version {version}, from a later radkit; upgrade radkit"
        )
    return dataset


def load_stored(dataset: xr.Dataset) -> xr.Dataset:
    """Load an open file of radkit's, as it was before it was written."""
    try:
        dataset = dataset.drop_vars("time_bounds", errors="ignore")
        loaded = uninterrupted(dataset.load).drop_encoding()
    except (OSError, RuntimeError) as error:
        raise UnreadableRecord(f"it is damaged ({error})") from None
    loaded.attrs = {key: value for key, value in loaded.attrs.items() if key not in _FILE_ONLY}
    for name in list(loaded.coords):
        loaded[name].attrs.pop("bounds", None)
        if loaded[name].dtype.kind in "UT":
            loaded.coords[name] = loaded[name].variable.astype(object)
    return with_results_as_coordinates(loaded)


def open_network(path: PathLike) -> xr.Dataset:
    """Load a network that radkit stored, with its flags and all else that it holds.

    Parameters
    ----------
    path
        A NetCDF file or a Zarr store that radkit wrote, such as ``qc.nc``.

    Returns
    -------
    xarray.Dataset
        In memory and as it was stored, with ``ghi`` in W/m2. Nothing is flagged anew.

    Examples
    --------
    >>> import radkit
    >>> "flag" in radkit.io.open_network("qc.nc")
    True
    """
    with naming(path), open_dataset(file := located(path)) as dataset:
        if not is_network(dataset) and not is_minutes(dataset):
            raise RadkitError("it is not a network that radkit stored; read it with read_network")
        if _last is None:
            return load_stored(dataset)
        state = file.resolve(), file.stat().st_size, file.stat().st_mtime_ns
        if state not in _last:
            _last.clear()
            _last[state] = load_stored(dataset)
        return _last[state].copy(deep=True)


def keep_the_last_network() -> None:
    """Make :func:`open_network` copy what it last read: for a kernel that runs many notebooks on it."""
    global _last
    _last = {}


def is_network(dataset: xr.Dataset) -> bool:
    return (
        "ghi" in dataset
        and set(dataset["ghi"].dims) == {"station", "time"}
        and "radkit_version" in dataset.attrs
        and not is_minutes(dataset)
    )


def is_minutes(dataset: xr.Dataset) -> bool:
    return "seconds" in dataset and "radkit_version" in dataset.attrs


def holds_flags(path: Path) -> bool:
    """Whether the file is a stored network with flags."""
    try:
        with open_dataset(path) as dataset:
            return (
                is_network(dataset) and "radkit_thresholds" in dataset.attrs and "flag" in dataset
            )
    except (RadkitError, OSError):
        return False


def open_limits(path: PathLike) -> xr.Dataset:
    """Load what ``radkit limits`` wrote.

    Parameters
    ----------
    path
        The NetCDF file of limits.

    Returns
    -------
    xarray.Dataset
        As from :func:`radkit.qc.build_limits`, in W/m2.
    """
    with naming(path), open_dataset(located(path)) as dataset:
        if not {"limit", "model_mean"} <= set(dataset):
            raise RadkitError("it holds no limits; make them with radkit limits")
        return load_stored(dataset)


def open_fit(path: PathLike) -> xr.Dataset:
    """Open what ``radkit correct --save-fit`` wrote. A grid's maps are read as they are needed.

    Parameters
    ----------
    path
        The NetCDF file or Zarr store of the fit.

    Returns
    -------
    xarray.Dataset
        The state of :func:`radkit.fields.fit_kddm`, whose maps are in W/m2.
    """
    with naming(path):
        dataset = open_dataset(located(path), chunks={})
        if not {"map", "rule"} <= set(dataset):
            raise RadkitError("it holds no fitted maps; make them with radkit correct --save-fit")
        if "station" not in dataset.dims:
            return dataset
        with dataset:
            return load_stored(dataset)
