"""Geostationary imagery: CF NetCDF, JAXA's gridded L1, point series, and HSD or HRIT through satpy."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy.constants import zero_Celsius

from radkit.core.errors import RadkitError, naming, warn
from radkit.core.grids import Area, bare_grid, regular_grid
from radkit.core.model import make_network
from radkit.core.options import PathLike, Paths
from radkit.core.progress import track
from radkit.io.products import satpy_scenes
from radkit.io.products.axes import (
    NoTime,
    find_variable,
    layers,
    same_grid,
    tidy_axes,
    timestamps_of,
)
from radkit.io.products.grid_products import is_jaxa, with_jaxa_time
from radkit.io.reader_arguments import as_paths
from radkit.io.sources import files_under, is_netcdf_or_zarr
from radkit.io.stations import StationDirectory, read_stations
from radkit.io.store.netcdf import open_dataset
from radkit.io.text.dates import parse_timestamps
from radkit.io.text.handwritten import numbers, read_sheet, texts

_CHANNELS = {
    "reflectance": ("reflectance", "albedo_03", "b03", "vis", "visible", "refl_0_65um_nom"),
    "t11": ("t11", "bt_11um", "tbb_13", "b13", "ir1", "temp_11_0um_nom"),
    "t12": ("t12", "bt_12um", "tbb_15", "b15", "ir2", "temp_12_0um_nom"),
    "solar_zenith": ("solar_zenith", "soz", "solar_zenith_angle"),
    "satellite_zenith": (
        "satellite_zenith",
        "saz",
        "satellite_zenith_angle",
        "sensor_zenith_angle",
    ),
}
_SCALES = {"fraction": 1.0, "percent": 0.01}
_SCALE_BY_UNIT = {"%": "percent", "percent": "percent", "1": "fraction", "fraction": "fraction"}
_MIN_REFLECTANCE = -0.1  # noise goes a little below 0; less is a missing code
_KELVIN = (150, 350)  # beyond the coldest cloud top and the hottest desert
_VALUES_AT_ONCE = 1_000_000
_ONE_READER = threading.Lock()  # the NetCDF library is not safe in threads


class ImageryOptions(TypedDict, total=False):
    """What a user can say about imagery that does not say it itself."""

    reflectance: str | None
    sun_corrected: bool | None
    area: Area | None
    stations: PathLike | None
    station: str | None
    utc_offset: float | None


@dataclass(frozen=True)
class Scene:
    """One instant, unread. ``load`` gives it as :func:`radkit.retrieval.retrieve` takes it."""

    time: pd.Timestamp
    source: str
    load: Callable[[], xr.Dataset]


def _convention(
    name: str, attributes: dict[str, Any], from_jaxa: bool, options: ImageryOptions
) -> tuple[float, bool]:
    """The factor to a fraction, and whether it is divided by the cosine of the zenith angle."""
    units = str(attributes.get("units", "")).strip().lower()
    kind = "fraction" if from_jaxa else _SCALE_BY_UNIT.get(units, options.get("reflectance"))
    if kind not in _SCALES:
        raise RadkitError(
            "it does not say whether its reflectance runs to 1 or to 100; give --reflectance "
            "fraction or percent"
        )
    divided = options.get("sun_corrected")
    if from_jaxa or name.lower().startswith("refl_0_65um"):  # the second is CLAVR-x's
        divided = not from_jaxa
    elif "sun_corrected" in attributes:
        divided = str(attributes["sun_corrected"]).lower() in ("1", "true", "yes")
    elif "modifiers" in attributes:  # satpy's
        divided = "sunz_corrected" in str(attributes["modifiers"])
    if divided is None:
        raise RadkitError(
            "it does not say whether its reflectance is already divided by the cosine of the solar "
            "zenith angle; give --sun-corrected or --no-sun-corrected"
        )
    return _SCALES[kind], divided


def _standardised(scene: xr.Dataset, scale: float, divided: bool) -> xr.Dataset:
    """The scene with reflectance as a fraction and temperatures in K; NaN where impossible."""
    visible = scene["reflectance"].values * np.float32(scale)
    if (visible > 2).sum() > 0.5 * (visible > 0).sum():
        raise RadkitError(
            "its reflectance runs far beyond 1, although given as a fraction; it may be in percent"
        )
    values = {"reflectance": np.where(visible > _MIN_REFLECTANCE, visible.clip(min=0), np.nan)}
    for name in {"t11", "t12"}.intersection(map(str, scene)):
        units = str(scene[name].attrs.get("units", "")).lower()
        celsius = re.fullmatch(r"(deg(rees?)?[ _]?|°)?c(elsius)?", units)
        kelvin = scene[name].values + (zero_Celsius if celsius else 0)
        values[name] = np.where((kelvin > _KELVIN[0]) & (kelvin < _KELVIN[1]), kelvin, np.nan)
    standard = scene.copy(data={name: channel.data for name, channel in scene.items()} | values)
    return standard.assign_attrs(sun_corrected=int(divided))


def load_together(scenes: list[Scene]) -> xr.Dataset:
    """Scenes of one grid along ``time``. They must have the same channels and convention."""
    loaded = [scene.load() for scene in scenes]
    if len({(frozenset(scene.keys()), scene.attrs["sun_corrected"]) for scene in loaded}) > 1:
        raise RadkitError("the scenes differ in their channels or their convention")
    if len(loaded) == 1:
        return loaded[0]
    return xr.concat(loaded, "time", "all", "minimal", "override", join="override")


def _gridded(
    dataset: xr.Dataset, path: Path, options: ImageryOptions
) -> tuple[xr.Dataset, float, bool]:
    """A file's scenes, unread, followed by the two results of :func:`_convention`."""
    names = {channel: find_variable(dataset, spellings) for channel, spellings in _CHANNELS.items()}
    visible = names["reflectance"] or find_variable(dataset, (), "toa_bidirectional_reflectance")
    if visible is None:
        raise RadkitError(
            f"it has no visible channel; call it {' or '.join(_CHANNELS['reflectance'][:4])}"
        )
    attributes = dataset.attrs | dataset[visible].attrs
    scale, divided = _convention(visible, attributes, is_jaxa(dataset, path), options)
    try:
        timestamps = timestamps_of(with_jaxa_time(dataset, path))
    except NoTime:
        if "start_time" not in attributes:
            raise
        timestamps = xr.Variable((), pd.Timestamp(attributes["start_time"]).to_datetime64())
    arrays = {}
    for channel, name in (names | {"reflectance": visible}).items():
        if name:
            varies = set(timestamps.dims) <= set(dataset[name].dims)
            array = layers(dataset, name, timestamps if varies else timestamps[0])
            arrays[channel] = array.assign_attrs(dataset[name].attrs)
    scenes = arrays.pop("reflectance").to_dataset(name="reflectance")
    scenes = scenes.assign({channel: array.variable for channel, array in arrays.items()})
    if (area := options.get("area")) and scenes["lat"].ndim == 1:
        west, east, south, north = area
        inside = {
            "lat": scenes["lat"].to_series().between(south, north),
            "lon": (scenes["lon"].values - west) % 360 <= east - west,
        }
        scenes = scenes.isel({axis: np.flatnonzero(chosen) for axis, chosen in inside.items()})
        if not scenes["reflectance"].size:
            raise RadkitError("it has no cell inside --area")
    scenes = tidy_axes(scenes).assign_attrs(synthetic=dataset.attrs.get("synthetic", 0))
    return scenes, scale, divided


class _SceneFile:
    """A file's scenes. Those that are stored in one chunk are read together."""

    def __init__(self, path: Path, options: ImageryOptions, visible: xr.DataArray):
        self.path = path
        self.options = options
        stored = visible.encoding.get("preferred_chunks", {}).get("time", 1)
        layer = visible.size // max(visible.sizes.get("time", 1), 1)
        self.depth = int(np.clip(_VALUES_AT_ONCE // layer, 1, stored))

    def _read(self, first: int) -> tuple[xr.Dataset, float, bool]:
        with open_dataset(self.path) as dataset:
            scenes, scale, divided = _gridded(dataset, self.path, self.options)
            try:
                scenes = scenes if "time" in scenes.dims else scenes.expand_dims("time")
                return scenes.isel(time=slice(first, first + self.depth)).load(), scale, divided
            except RuntimeError as error:
                raise RadkitError(f"it is damaged ({error})") from None

    def load(self, index: int) -> xr.Dataset:
        within = index % self.depth
        with _ONE_READER, naming(self.path):
            read = _recent if self.depth > 1 else _SceneFile._read
            scenes, scale, divided = read(self, index - within)
            return _standardised(scenes.isel(time=[within]), scale, divided)


_recent = lru_cache(maxsize=4)(_SceneFile._read)


def list_scenes(paths: Paths, options: ImageryOptions) -> tuple[xr.Dataset, list[Scene]]:
    """The grid, and the scenes on it in order of time. A file that cannot be used is reported."""
    files = files_under(paths)
    grid = None
    scenes = []
    problems = []
    if groups := satpy_scenes.groups(files):
        grid = regular_grid(options.get("area"))
        for time, reader, members in groups:
            load = partial(_load_by_satpy, reader, members, grid, time)
            scenes.append(Scene(time, str(members[0]), load))
    gridded = list(filter(is_netcdf_or_zarr, files))
    for path in track(gridded, "Listing scenes", len(gridded)):
        try:
            with naming(path), open_dataset(path) as dataset:
                in_file = _gridded(dataset, path, options)[0]
                if grid is None:
                    grid = bare_grid(in_file).assign_attrs(in_file.attrs)
                if not same_grid(in_file, grid):
                    raise RadkitError("its grid is not that of the first scene")
        except RadkitError as error:
            problems.append(str(error))
            continue
        times = pd.DatetimeIndex(np.atleast_1d(in_file["time"].values))
        file = _SceneFile(path, options, in_file["reflectance"])
        scenes += [Scene(time, str(path), partial(file.load, at)) for at, time in enumerate(times)]
    if grid is None or not scenes:
        raise RadkitError(problems[0] if problems else f"{as_paths(paths)[0]}: it holds no imagery")
    for problem in problems:
        warn(f"skipped {problem}")
    first_named = {scene.time: scene for scene in reversed(scenes) if pd.notna(scene.time)}
    return grid, [first_named[time] for time in sorted(first_named)]


def _load_by_satpy(
    reader: str, files: list[Path], grid: xr.Dataset, time: pd.Timestamp
) -> xr.Dataset:
    with _ONE_READER, naming(files[0]):
        scene = satpy_scenes.load(reader, files, grid).expand_dims(time=[time])
        return _standardised(scene, _SCALES["percent"], divided=False)


def is_point_series(paths: Paths) -> bool:
    files = files_under(paths)
    return bool(files) and not any(
        is_netcdf_or_zarr(file) or satpy_scenes.reader_for(file) for file in files
    )


def _point_table(path: Path, directory: StationDirectory, options: ImageryOptions) -> pd.DataFrame:
    spellings = {name: " ".join(more) for name, more in _CHANNELS.items()}
    spellings |= {"time": "datetime timestamp", "station": "site"}
    columns = read_sheet(path, spellings, ("time", "reflectance"))
    timestamps = parse_timestamps(columns["time"])
    if (unread := np.isnat(timestamps.clock)).any():
        raise RadkitError(f"{columns['time'].quote(unread)} is not a date and time")
    given = options.get("utc_offset")
    offset = np.nan_to_num(timestamps.offset, nan=np.nan if given is None else given)
    if np.isnan(offset).any():
        raise RadkitError("it does not state its time zone; give --utc-offset")
    channels = [name for name in _CHANNELS if name in columns]
    table = pd.DataFrame({name: numbers(columns[name], name, -np.inf, np.inf) for name in channels})
    table["time"] = timestamps.clock - (offset * 3600).astype("timedelta64[s]")
    names = texts(columns["station"]) if "station" in columns else []
    named = [directory.resolve(name) for name in names]
    return table.assign(station=named or directory.of_file(str(path), []))


def read_point_scenes(paths: Paths, options: ImageryOptions) -> xr.Dataset:
    """Tables of ``time,reflectance[,t11,t12,solar_zenith,satellite_zenith,station]`` as scenes."""
    stations = options.get("stations")
    directory = StationDirectory(
        read_stations(stations), options.get("station"), is_chosen=stations is not None
    )
    files = [file for file in files_under(paths) if not (stations and file.samefile(stations))]
    tables = []
    for file in files:
        with naming(file):
            scale, divided = _convention("", {}, False, options)
            tables.append(_point_table(file, directory, options))
    rows = pd.concat(tables).drop_duplicates(["station", "time"]).set_index(["station", "time"])
    if rows.empty:
        raise RadkitError(f"{files[0]}: it has a header but no rows")
    scenes = rows.to_xarray()
    placed = directory.table.dropna(subset=["lat", "lon"])
    if unknown := set(scenes["station"].values) - set(placed.index):
        raise RadkitError(
            f"{files[0]}: the station table has no position for {unknown.pop()}; give --stations"
        )
    network = make_network(
        directory.table.loc[scenes["station"].values],
        scenes["time"].values,
        **{str(n): v.values for n, v in scenes.items()},
    )
    with naming(files[0]):
        return _standardised(network, scale, divided)


def read_imagery(paths: Paths, **options: Unpack[ImageryOptions]) -> xr.Dataset:
    """All scenes in memory, as :func:`radkit.retrieval.retrieve` takes them.

    :func:`radkit.run_retrieve` suits long runs better.

    Parameters
    ----------
    paths
        Files or folders: CF NetCDF, JAXA's gridded L1, HSD or HRIT, or tables of point series.
    **options
        For files that do not state them: ``reflectance`` ("fraction" or "percent") and
        ``sun_corrected`` (whether it is divided by the cosine of the solar zenith angle). For
        grids: ``area`` (west, east, south and north, in degrees). For point series: ``stations``,
        ``station`` and ``utc_offset``, as for :func:`radkit.read_network`.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` from 0 to 1, and any ``t11`` and ``t12`` in K, at each scene's instant in
        UTC.
    """
    if is_point_series(paths):
        return read_point_scenes(paths, options)
    loaded = []
    for scene in list_scenes(paths, options)[1]:
        try:
            loaded.append(scene.load())
        except RadkitError as error:
            warn(f"skipped {error}")
    if not loaded:
        raise RadkitError("no scene could be read")
    return xr.concat(loaded, "time")
