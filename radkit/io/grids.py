"""The axes of gridded files, whatever their makers call them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.errors import RadkitError
from radkit.io.text import NotData

_AXES = {
    "lat": ("latitude", ("lat", "latitude", "xlat", "nav_lat", "lats")),
    "lon": ("longitude", ("lon", "longitude", "xlong", "nav_lon", "long", "lons")),
}
JAXA_NAME = re.compile(r"H\d\d_(\d{8}_\d{4})_")


def find_variable(
    dataset: xr.Dataset, names: tuple[str, ...], standard_name: str = ""
) -> str | None:
    """The variable with one of these names, in any letter case, or else with this CF name."""
    lower = {str(name).lower(): str(name) for name in dataset.variables}
    by_meaning = [
        n
        for n in lower.values()
        if standard_name and dataset[n].attrs.get("standard_name") == standard_name
    ]
    return next(
        (lower[name] for name in names if name in lower), by_meaning[0] if by_meaning else None
    )


def positions(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """``lat`` and ``lon``: two axes, or two arrays on a curvilinear grid."""
    found = {}
    for axis, (standard_name, names) in _AXES.items():
        if not (name := find_variable(dataset, names, standard_name)):
            raise NotData(f"it has no {standard_name}")
        variable = dataset[name].variable
        variable = variable[0] if variable.ndim == 3 else variable  # WRF repeats them for each time
        found[axis] = xr.Variable(variable.dims, variable.values.astype(float))
    if found["lat"].ndim == 0 or (
        found["lat"].ndim == 1 and found["lat"].dims == found["lon"].dims
    ):
        raise NotData("it holds points, not a grid")
    return found


def stamps_of(dataset: xr.Dataset, path: Path) -> xr.Variable:
    """The time of each layer, from a CF variable, WRF's ``Times`` or JAXA's file name."""
    if named := JAXA_NAME.search(path.name):
        return xr.Variable((), pd.to_datetime(named[1], format="%Y%m%d_%H%M").to_datetime64())
    if "Times" in dataset:
        texts = [t.replace("_", " ") for t in np.atleast_1d(dataset["Times"].values.astype(str))]
        return xr.Variable(dataset["Times"].dims[:1], pd.to_datetime(texts).values)
    dated = [name for name, v in dataset.variables.items() if v.dtype.kind == "M" and v.ndim <= 1]
    dated.sort(key=lambda name: (name != "valid_time", name != "time", name not in dataset.dims))
    if not dated:
        raise RadkitError(
            "it has no time with CF units, such as 'hours since 2020-01-01', on the standard calendar"
        )
    return dataset[dated[0]].variable


def layers(dataset: xr.Dataset, name: str, stamps: xr.Variable) -> xr.DataArray:
    """A variable as (time, lat, lon), or (time, y, x) on a curvilinear grid, still unread."""
    place = positions(dataset)
    curvilinear = place["lat"].ndim == 2
    across = place["lat"].dims if curvilinear else (place["lat"].dims[0], place["lon"].dims[0])
    variable = dataset[name].variable
    for dim in set(variable.dims) - {*across, *stamps.dims}:
        if variable.sizes[dim] > 1:
            raise RadkitError(f"{name} also varies along {dim}; select one {dim} first")
        variable = variable.isel({dim: 0})
    if not set(across) <= set(variable.dims) or not set(stamps.dims) <= set(variable.dims):
        raise RadkitError(f"{name} does not lie on the file's time, latitude and longitude")
    dims = ("y", "x") if curvilinear else ("lat", "lon")
    renames = dict(zip((*stamps.dims, *across), ("time",) * stamps.ndim + dims, strict=True))
    coords = {
        axis: (dims if curvilinear else axis, values.values) for axis, values in place.items()
    }
    array = xr.DataArray(variable.transpose(*renames)).rename(
        {old: new for old, new in renames.items() if old != new}
    )
    stored = dataset[name].encoding.get("preferred_chunks", {})
    array.encoding = {
        "preferred_chunks": {renames[d]: size for d, size in stored.items() if d in renames}
    }
    return array.assign_coords(
        coords | {"time": (("time",) * stamps.ndim, stamps.values.astype("datetime64[ns]"))}
    )


def same_grid(one: xr.DataArray | xr.Dataset, other: xr.DataArray | xr.Dataset) -> bool:
    return all(
        one[a].shape == other[a].shape
        and np.allclose(one[a], other[a], atol=1e-4, rtol=0, equal_nan=True)
        for a in _AXES
    )


def tidy_axes(field: xr.Dataset) -> xr.Dataset:
    """South to north and west to east, with longitudes in -180..180 unless that tears the grid."""
    if field["lat"].ndim == 2:
        return field
    signed = (field["lon"].values + 180) % 360 - 180
    if np.diff(np.sort(signed), prepend=signed.min()).max() < 180:
        field = field.assign_coords(lon=np.where(field["lon"] >= 180, signed, field["lon"]))
    unsorted = [axis for axis in _AXES if not field.indexes[axis].is_monotonic_increasing]
    return field.sortby(unsorted) if unsorted else field
