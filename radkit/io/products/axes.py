"""The time and position axes of gridded files, under their many names."""

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.io.text.encoding import NotData

_AXES = {
    "lat": (("lat", "latitude", "xlat", "nav_lat", "lats"), "latitude"),
    "lon": (("lon", "longitude", "xlong", "nav_lon", "long", "lons"), "longitude"),
}


class NoTime(RadkitError):
    """The file has no variable that tells the time."""


def find_variable(
    dataset: xr.Dataset, names: tuple[str, ...], standard_name: str = ""
) -> str | None:
    """The variable with one of these names, in any letter case, or else with this CF name."""
    lower = {str(name).lower(): str(name) for name in dataset.variables}
    for name in names:
        if name in lower:
            return lower[name]
    for name in lower.values():
        if standard_name and dataset[name].attrs.get("standard_name") == standard_name:
            return name
    return None


def _projected(dataset: xr.Dataset) -> dict[str, xr.Variable] | None:
    """The positions of a file that gives only ``x``, ``y`` and its projection."""
    mapping = next((v for v in dataset.variables.values() if "grid_mapping_name" in v.attrs), None)
    has_latitude = find_variable(dataset, *_AXES["lat"])
    if mapping is None or has_latitude or not {"x", "y"} <= set(dataset.coords):
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_cf(mapping.attrs)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise RadkitError(f"its projection cannot be read ({error})") from None
    metres = {"km": 1000, "rad": mapping.attrs.get("perspective_point_height", np.nan)}
    x = dataset["x"].values * metres.get(dataset["x"].attrs.get("units", "")[:3], 1)
    y = dataset["y"].values * metres.get(dataset["y"].attrs.get("units", "")[:3], 1)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return {
        axis: xr.Variable(("y", "x"), np.where(np.isfinite(v), v, np.nan))
        for axis, v in (("lat", lat), ("lon", lon))
    }


def positions(dataset: xr.Dataset, *, unproject: bool = True) -> dict[str, xr.Variable]:
    """``lat`` and ``lon``: two axes, or two arrays on a curvilinear or a projected grid."""
    if unproject and (projected := _projected(dataset)):
        return projected
    axes = {}
    for axis, (names, standard_name) in _AXES.items():
        if not (name := find_variable(dataset, names, standard_name)):
            raise NotData(f"it has no {standard_name}")
        variable = dataset[name].variable
        variable = variable[0] if variable.ndim == 3 else variable  # WRF repeats them for each time
        degrees = np.where(np.isfinite(variable.values), variable.values, np.nan)
        axes[axis] = xr.Variable(variable.dims, degrees.astype(float))
    lat = axes["lat"]
    if lat.ndim == 0 or (lat.ndim == 1 and lat.dims == axes["lon"].dims):
        raise NotData("it holds points, not a grid")
    return axes


def _on_our_calendar(dataset: xr.Dataset) -> xr.Dataset:
    """A model's calendar as the Gregorian. Dates are kept; 360 days are spread over the year."""
    foreign = [
        name
        for name, v in dataset.variables.items()
        if v.size and v.dtype == object and hasattr(v.values.flat[0], "calendar")
    ]
    axis = next((name for name in foreign if dataset[name].ndim == 1), None)
    if axis is None:
        return dataset
    model_times = dataset[axis].values
    (dim,) = dataset[axis].dims
    rows = xr.DataArray(np.arange(len(model_times)), {"time": model_times})
    rows = rows.convert_calendar("proleptic_gregorian", align_on="year", use_cftime=False)
    times = rows["time"].values.astype("datetime64[ns]")
    dataset = dataset.isel({dim: rows.values})
    model_times = model_times[rows.values]
    for name in foreign:  # the axis, and its bounds
        variable = dataset[name].variable
        later = (variable.values.T - model_times).astype("timedelta64[ns]")
        dataset[name] = xr.Variable(
            variable.dims,
            (times + later).T,
            variable.attrs,
            {"bounds": variable.encoding.get("bounds", "")},
        )
    return dataset


def with_plain_axes(dataset: xr.Dataset) -> xr.Dataset:
    """On the Gregorian calendar, and with a single point as a grid of one cell."""
    names = [find_variable(dataset, spellings, standard) for spellings, standard in _AXES.values()]
    dataset = _on_our_calendar(dataset)
    if not (names[0] and names[1]):
        return dataset
    lat = dataset[names[0]]
    lon = dataset[names[1]]
    if lat.size == lon.size == 1 and lat.ndim == 1 and lat.dims == lon.dims:
        dataset = dataset.squeeze(lat.dims)
    lacking = [name for name in names if dataset[name].ndim == 0]
    bounds = {
        name: variable
        for name, variable in dataset.variables.items()
        if variable.dtype.kind == "M" and name not in dataset.coords
    }
    return dataset.set_coords([*lacking, *bounds]).expand_dims(lacking) if lacking else dataset


def timestamps_of(dataset: xr.Dataset) -> xr.Variable:
    """The time of each layer."""
    dated = [
        name
        for name, v in dataset.variables.items()
        if v.dtype.kind == "M" and v.ndim <= 1 and not str(name).endswith("acq_time")
    ]
    dated.sort(key=lambda name: (name != "valid_time", name != "time", name not in dataset.dims))
    if not dated:
        raise NoTime("it has no time with CF units, such as 'hours since 2020-01-01'")
    return dataset[dated[0]].variable


def layers(dataset: xr.Dataset, name: str, timestamps: xr.Variable) -> xr.DataArray:
    """A variable as (time, lat, lon), or (time, y, x) on a curvilinear grid, still unread."""
    place = positions(dataset)
    curvilinear = place["lat"].ndim == 2
    across = place["lat"].dims if curvilinear else (place["lat"].dims[0], place["lon"].dims[0])
    variable = dataset[name].variable
    for dim in set(variable.dims) - {*across, *timestamps.dims}:
        if variable.sizes[dim] > 1:
            raise RadkitError(f"{name} also varies along {dim}; keep one {dim}, or their mean")
        variable = variable.isel({dim: 0})
    if not set(across) <= set(variable.dims) or not set(timestamps.dims) <= set(variable.dims):
        raise RadkitError(f"{name} does not lie on the file's time, latitude and longitude")
    dims = ("y", "x") if curvilinear else ("lat", "lon")
    renames = dict(
        zip((*timestamps.dims, *across), ("time",) * timestamps.ndim + dims, strict=True)
    )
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
        coords | {"time": (("time",) * timestamps.ndim, timestamps.values.astype("datetime64[ns]"))}
    )


def same_grid(first: xr.DataArray | xr.Dataset, second: xr.DataArray | xr.Dataset) -> bool:
    return all(
        first[axis].shape == second[axis].shape
        and np.allclose(first[axis], second[axis], atol=1e-4, rtol=0, equal_nan=True)
        for axis in _AXES
    )


def tidy_axes(field: xr.Dataset) -> xr.Dataset:
    """South to north and west to east, with longitudes in -180..180 unless that splits the grid."""
    if field["lat"].ndim == 2:
        return field
    signed = (field["lon"].values + 180) % 360 - 180
    if np.diff(np.sort(signed), prepend=signed.min()).max() < 180:
        field = field.assign_coords(lon=np.where(field["lon"] >= 180, signed, field["lon"]))
    unsorted = [axis for axis in _AXES if not field.indexes[axis].is_monotonic_increasing]
    return field.sortby(unsorted) if unsorted else field
