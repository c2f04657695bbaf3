"""``radkit terrain`` and ``radkit retrieve``."""

import dataclasses
import functools
import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit import io, retrieval
from radkit.cells import Area, cell_centres, grid_dims, regular_grid, zone_of
from radkit.errors import RadkitError, warn
from radkit.hourly import hour_ends, scene_shares
from radkit.io.network import warn_about
from radkit.io.options import PathLike, Paths, paths_among
from radkit.io.products.imagery import (
    ImageryOptions,
    Scene,
    is_point_series,
    list_scenes,
    read_point_scenes,
)
from radkit.io.products.rasters import read_albedo_table, write_terrain
from radkit.io.store.netcdf import write_netcdf
from radkit.io.store.output import new_file, provenance
from radkit.io.store.resumable import Work, resumable
from radkit.localtime import DAY, day_of
from radkit.model import HOUR
from radkit.progress import dask_progress
from radkit.retrieval.relief import CellMeans
from radkit.retrieval.scenes import OUTPUTS, high_sun_albedo, hours_from
from radkit.solar.totals import DAILY, MONTHLY, daily_totals, monthly_totals
from radkit.workflows.blocks import run_blocks, unwritten
from radkit.workflows.inputs import given

_TITLE = "Surface irradiance retrieved from imagery"
_RANGES = {"albedo": (0, 1), "aerosol": (0, 5), "ozone": (100, 700)}
_RECENT_DAYS = 30
_DECLINED = "declined"
Quantity = float | PathLike | None


def run_terrain(
    dem: PathLike,
    output: PathLike,
    *,
    azimuths: int = 360,
    resolution: float | None = None,
    area: Area | None = None,
) -> None:
    """Compute :func:`radkit.retrieval.terrain` from a GeoTIFF or NetCDF DEM, and store it.

    With ``resolution`` in degrees, the DEM is first averaged to such cells, as in the paper: over
    ``area`` (the west, east, south and north cells' centres), or else over the whole DEM.
    """
    with new_file(output, [dem]) as target:
        height = io.read_raster(dem)
        if area or resolution:
            if "lat" not in height.coords:
                raise RadkitError(
                    f"{dem}: it has no coordinate system, so it cannot be averaged to degrees"
                )
            step = resolution or 0.01
            ends = [end(height[axis].values) for axis in ("lon", "lat") for end in (np.min, np.max)]
            height = retrieval.averaged(
                height, regular_grid(area or tuple(np.round(np.divide(ends, step)) * step), step)
            )
        terrain = retrieval.terrain(height, azimuths)
        terrain.attrs |= provenance(
            [dem], {"azimuths": azimuths, "resolution": resolution, "area": area}
        )
        with dask_progress("Horizons"):
            write_terrain(terrain, target)


class _Ancillary:
    """A number, or a map on the imagery's places, which may change by month or with time."""

    def __init__(self, name: str, value: Any, places: xr.Dataset):
        try:
            self.value: Any = (
                value if value is None or isinstance(value, xr.DataArray) else float(value)
            )
        except (TypeError, ValueError):
            self.value = io.read_raster(value)
        low, high = _RANGES[name]
        if (
            self.value is not None
            and not low <= np.nanmin(self.value) <= np.nanmax(self.value) <= high
        ):
            raise RadkitError(
                f"--{name} must lie from {low} to {high}{' Dobson units' * (name == 'ozone')}"
            )
        if isinstance(self.value, xr.DataArray):
            self._means = CellMeans(self.value, places)
            if not len(self._means.cells):
                raise RadkitError(f"the map of --{name} and the imagery do not overlap")

    def on(self, day: pd.Timestamp) -> Any:
        if not isinstance(self.value, xr.DataArray):
            return self.value
        when = {"time": day + DAY / 2, "month": day.month}
        return self._means(
            self.value.sel(
                {k: v for k, v in when.items() if k in self.value.dims}, method="nearest"
            )
        )


@dataclasses.dataclass
class _Job:
    """A retrieval over a grid, a local day to a block."""

    settings: retrieval.Settings
    ground: retrieval.Ground
    ancillary: dict[str, _Ancillary]
    recent_minimum: bool
    utc_offset: float
    scenes: dict[pd.Timestamp, list[Scene]] = dataclasses.field(
        default_factory=dict
    )  # by hour's end

    def settings_on(self, day: pd.Timestamp) -> retrieval.Settings:
        return dataclasses.replace(
            self.settings, **{name: one.on(day) for name, one in self.ancillary.items()}
        )

    def local_day(self, hours: Any) -> Any:
        return day_of(hours + pd.Timedelta(hours=self.utc_offset))

    @functools.cached_property
    def hours(self) -> pd.DatetimeIndex:
        """From the first scene's hour to the last's, but for days without any."""
        span = pd.date_range(min(self.scenes), max(self.scenes), freq="h")
        return span[self.local_day(span).isin(self.days)]

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        return self.local_day(pd.DatetimeIndex(list(self.scenes))).unique()

    def _darkest(self, day: pd.Timestamp) -> np.ndarray | None:
        """From the scene nearest noon of each recent day. The first days look ahead instead."""
        first = max(day - _RECENT_DAYS * DAY, self.days[0])
        darkest, unshifted = None, dataclasses.replace(self.settings, register=False)
        for other in self.days[self.days.slice_indexer(first, first + _RECENT_DAYS * DAY)]:
            noon = other + pd.Timedelta(hours=12 - self.utc_offset)
            own = [
                s
                for hour in self.hours[self.local_day(self.hours) == other]
                for s in self.scenes.get(hour, [])
            ]
            try:
                seen = retrieval.retrieve(
                    min(own, key=lambda s: abs(s.time - noon)).load(), unshifted
                )
            except RadkitError:
                continue  # it is reported in its own day's block
            albedo = high_sun_albedo(seen)
            darkest = (
                albedo
                if darkest is None
                else darkest.copy(data=np.fmin(darkest.values, albedo.values))
            )
        return None if darkest is None else retrieval.minimum_albedo(darkest).values.ravel()

    def _seen(
        self, scene: Scene, settings: retrieval.Settings, day: pd.Timestamp, remarks: list[str]
    ) -> xr.Dataset | None:
        """One scene's retrieval. What is wrong with it is said in its own day's block."""
        own = self.local_day(hour_ends(pd.DatetimeIndex([scene.time])))[0] == day
        try:
            instant = retrieval.retrieve(scene.load(), settings, self.ground)
        except RadkitError as error:
            remarks += [f"skipped {error}"] * own
            return None
        remarks += [_DECLINED] * bool(
            own and (instant["quality"] & int(retrieval.Quality.NOT_REGISTERED)).any()
        )
        return instant

    def __call__(self, work: Work, key: str) -> list[str]:
        remarks: list[str] = []
        day, ghi = pd.Timestamp(key), []
        settings = self.settings_on(day)
        if self.recent_minimum:
            settings = dataclasses.replace(settings, ground_albedo=self._darkest(day))
        seen: dict[pd.Timestamp, xr.Dataset | None] = {}
        for row in np.flatnonzero(self.local_day(self.hours) == day):
            end = self.hours[row]
            near = [one for step in (-1, 0, 1) for one in self.scenes.get(end + step * HOUR, [])]
            shares = scene_shares(pd.DatetimeIndex([one.time for one in near])) if near else None
            if shares is None or end not in shares.hours:
                continue
            needed = [near[at] for at in np.unique(shares.only(shares.hours == end).layers)]
            seen = {
                one.time: seen[one.time]
                if one.time in seen
                else self._seen(one, settings, day, remarks)
                for one in needed
            }
            if instants := [one for one in seen.values() if one is not None]:
                scenes = xr.concat(instants, "time")
                if len(instants) < len(needed):
                    shares = scene_shares(scenes.indexes["time"])
                else:
                    shares = shares._replace(layers=shares.layers - near.index(needed[0]))
                if end in shares.hours:
                    hour = hours_from(scenes, shares.only(shares.hours == end))
                    ghi.append(hour["ghi"])
                    for name in OUTPUTS:
                        work.write(name, (row,), hour[name].values[0])
        if ghi:
            total = daily_totals(xr.concat(ghi, "time"), self.utc_offset)
            work.write("ghi_daily", (self.days.get_loc(day),), total.values[0])
        return remarks


def _template(job: _Job, grid: xr.Dataset) -> xr.Dataset:
    dims, shape = grid_dims(grid), cell_centres(grid)[0].shape
    axes = {
        "time": job.hours,
        "day": job.days,
        "month": job.days.to_period("M").unique().to_timestamp(),
    }
    kinds = {"quality": np.int8, "scenes": np.int16}
    layout = {name: ("time", about) for name, about in OUTPUTS.items()} | {
        "ghi_daily": ("day", DAILY),
        "ghi_monthly": ("month", MONTHLY),
    }
    variables = {
        name: (
            (axis, *dims),
            unwritten((len(axes[axis]), *shape), (1, *shape), kinds.get(name, np.float32)),
            about,
        )
        for name, (axis, about) in layout.items()
    }
    return xr.Dataset(
        variables,
        {**grid.coords, **{name: axis.as_unit("ns").values for name, axis in axes.items()}},
        grid.attrs,
    )


def _over_grid(job: _Job, grid: xr.Dataset, scenes: list[Scene], output: PathLike) -> None:
    by_hour = defaultdict(list)
    for hour, scene in zip(
        hour_ends(pd.DatetimeIndex([scene.time for scene in scenes])), scenes, strict=True
    ):
        by_hour[hour].append(scene)
    job.scenes = dict(by_hour)
    template = _template(job, grid)
    with resumable(output, template, _TITLE) as work:
        run_blocks(job, work, list(job.days.strftime("%Y-%m-%d")), "Retrieving days")
        remarks = Counter(work.remarks())
        declined = remarks.pop(_DECLINED, 0)
        if remarks.total() == len(scenes):
            raise RadkitError(
                f"no scene could be read: {next(iter(remarks)).removeprefix('skipped ')}"
            )
        warn_about(list(remarks))
        if declined:
            warn(
                f"registration was declined for {declined} daylight scenes, whose coast was under "
                f"cloud or a low sun; they stay where they were, marked in 'quality'"
            )
        with work.read() as stored:
            for row, month in enumerate(template.indexes["month"]):
                work.write(
                    "ghi_monthly",
                    (row,),
                    monthly_totals(stored["ghi_daily"].sel(day=f"{month:%Y-%m}").compute()).values[
                        0
                    ],
                )


def _at_points(job: _Job, scenes: xr.Dataset, output: PathLike, record: dict[str, Any]) -> None:
    days = job.local_day(hour_ends(scenes.indexes["time"]))
    plain = retrieval.retrieve(scenes, job.settings)
    albedo = high_sun_albedo(plain)
    parts = []
    for day in days.unique():
        settings, first = job.settings_on(day), max(day - _RECENT_DAYS * DAY, days[0])
        if job.recent_minimum:
            recent = albedo.isel(time=(days >= first) & (days <= first + _RECENT_DAYS * DAY))
            settings = dataclasses.replace(
                settings, ground_albedo=retrieval.minimum_albedo(recent).values
            )
        parts.append(retrieval.retrieve(scenes.isel(time=days == day), settings, job.ground))
    hours = retrieval.to_hours(xr.concat(parts, "time"))
    every_hour = pd.date_range(*hours["time"].values[[0, -1]], freq="h")
    hours = hours.reindex(time=every_hour, fill_value={"quality": 0, "scenes": 0}).transpose(
        "station", "time"
    )
    hours["ghi_daily"] = daily_totals(hours["ghi"]).transpose("station", "day")
    hours["ghi_monthly"] = monthly_totals(hours["ghi_daily"])
    if Path(output).suffix == ".zarr":
        raise RadkitError(f"{output}: point series are stored as NetCDF; end the name in .nc")
    with new_file(output, json.loads(record["radkit_inputs"])) as target:
        write_netcdf(hours.assign_attrs(record), target, _TITLE)


def run_retrieve(
    paths: Paths,
    output: PathLike,
    *,
    model: str,
    terrain: PathLike | None = None,
    albedo: Quantity = None,
    land_cover: PathLike | None = None,
    albedo_table: PathLike | None = None,
    aerosol: Quantity = None,
    ozone: Quantity = None,
    cloud_factor: str = "physical",
    satellite_lon: float = 140.7,
    register: bool = False,
    **options: Unpack[ImageryOptions],
) -> None:
    """Retrieve hourly means and daily and monthly totals from imagery, into NetCDF or ``.zarr``.

    A damaged scene is reported and skipped. A run on a grid that is interrupted takes up its
    finished days when it is called again.

    Parameters
    ----------
    terrain
        A file from :func:`radkit.run_terrain`.
    albedo, aerosol, ozone
        Each a number or the path of a map; see :class:`radkit.retrieval.Settings`. ``albedo`` may
        also be "minimum", for the darkest of the last 30 days' imagery.
    land_cover, albedo_table
        A map of classes in place of ``albedo``, and a CSV ``class,albedo`` if they are not USGS's.
    reflectance, sun_corrected
        For files that do not say: "fraction" or "percent", and whether it is already divided by
        the cosine of the solar zenith angle.
    area
        West, east, south and north in degrees. For HSD and HRIT the default is CWA's grid.
    stations, station, utc_offset
        For point series. ``utc_offset`` also sets a grid's local days; by default its zone.
    """
    chosen = given(
        {
            **options,
            "model": model,
            "albedo": albedo,
            "aerosol": aerosol,
            "ozone": ozone,
            "cloud_factor": cloud_factor,
            "satellite_lon": satellite_lon,
            "register": register,
        }
    )
    settings = retrieval.Settings(
        model, cloud_factor, satellite_lon=satellite_lon, register=register
    )
    if land_cover and albedo is not None:
        raise RadkitError("give either --albedo or --land-cover, not both")
    points = is_point_series(paths)
    places, scenes = (
        (read_point_scenes(paths, options), []) if points else list_scenes(paths, options)
    )
    surface: Any = None if albedo == "minimum" else albedo
    if land_cover:
        surface = retrieval.land_cover_albedo(
            io.read_raster(land_cover), *([read_albedo_table(albedo_table)] if albedo_table else [])
        )
    quantities = {
        "ground_albedo": ("albedo", surface),
        "aerosol": ("aerosol", aerosol),
        "ozone": ("ozone", ozone),
    }
    ground = retrieval.Ground(places, io.open_terrain(terrain) if terrain else None)
    if (
        aerosol is None
        and not ((np.abs(ground.lat - 24) < 3) & (np.abs(ground.lon - 120.5) < 3)).any()
    ):
        warn("the default aerosol is the papers' for Taiwan; give this place's with --aerosol")
    offset = options.get("utc_offset")
    offset = zone_of(places) if offset is None else offset
    job = _Job(
        settings,
        ground,
        {key: _Ancillary(*one, places) for key, one in quantities.items()},
        albedo == "minimum",
        offset,
    )
    maps = [
        one
        for one in (albedo, aerosol, ozone)
        if isinstance(one, str | Path) and Path(one).exists()
    ]
    record = provenance(paths_among(paths, terrain, land_cover, albedo_table, *maps), chosen)
    if points:
        _at_points(job, places, output, record)
    else:
        _over_grid(job, places.assign_attrs(record | {"utc_offset": offset}), scenes, output)
