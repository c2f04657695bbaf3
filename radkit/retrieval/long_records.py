"""Retrieval over many days, with inputs that change from day to day.

Point series fit in memory and are retrieved at once. A grid is retrieved one local day at a time.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.grids import OUTSIDE, grid_dims, nearest_cells
from radkit.core.hourly import hour_ends, scene_shares
from radkit.core.localtime import DAY, day_of
from radkit.core.model import HOUR, make_network, station_table
from radkit.core.progress import track
from radkit.retrieval.cloud_index import (
    BLOCK_DAYS,
    block_reference,
    ground_reference,
    low_quantile,
    order_towards_mid_hour,
    reference_at,
)
from radkit.retrieval.ground import Ground, minimum_albedo
from radkit.retrieval.relief import CellMeans
from radkit.retrieval.scenes import (
    SHORT_RECORD_WARNING,
    Quality,
    Settings,
    albedo_samples,
    high_sun_albedo,
    hours_from,
    retrieve,
    to_hours,
)
from radkit.retrieval.sdem_model import TOWN_ALBEDO
from radkit.retrieval.tuning import apply_tuning

# Gives the scenes with these numbers along ``time``, or raises RadkitError.
SceneReader = Callable[[Sequence[int]], xr.Dataset]
# Remarks about a scene. Any other remark starts with SKIPPED, and gives the reason.
NOT_REGISTERED = "declined"
NO_REFERENCE = "no reference"
SKIPPED = "skipped "

_RECENT_DAYS = 30
# For each field of Settings that may be a map: its option, its valid range, and its unit.
_QUANTITIES = {
    "ground_albedo": ("--albedo", 0, 1, ""),
    "aerosol": ("--aerosol", 0, 10, ""),
    "ozone": ("--ozone", 100, 700, " Dobson units"),
}
_TAIWAN_LAT = 24.0
_TAIWAN_LON = 120.5
_BRIGHT_MARGIN = 0.03  # of albedo, above a model's threshold for cloud
_BRIGHT_SHARE = 0.1  # of the places
_MIDDAY_HOURS = (10, 12, 14)  # ends of local hours
_MAX_SAMPLED_PLACES = 100  # along each axis
_VALUES_AT_ONCE = 1_000_000  # scenes times pixels; with fewer, xarray's overhead dominates


class RetrievalSetup:
    """The settings of a retrieval at some places, and the inputs that change with the day.

    ``quantities`` gives ``ground_albedo``, ``aerosol`` and ``ozone``, each as None, a number, or a
    map that may have a ``month`` or ``time`` axis. With ``recent_minimum``, the ground's albedo is
    the lowest of the last 30 days. ``tuning`` may be set to a fit from :func:`tune`.
    """

    def __init__(
        self,
        places: xr.Dataset,
        settings: Settings,
        terrain: xr.Dataset | None,
        quantities: dict[str, Any],
        recent_minimum: bool,
        utc_offset: float,
    ):
        self.settings = settings
        self.ground = Ground(places, terrain)
        self.quantities = quantities
        self.recent_minimum = recent_minimum
        self.utc_offset = utc_offset
        self.needs_reference = bool(settings.reference) or settings.model == "index"
        self.tuning: dict[str, Any] | None = None
        self.map_means: dict[str, CellMeans] = {}
        for name, value in quantities.items():
            option, low, high, unit = _QUANTITIES[name]
            if value is not None and not low <= np.nanmin(value) <= np.nanmax(value) <= high:
                raise RadkitError(f"{option} must lie from {low} to {high}{unit}")
            if isinstance(value, xr.DataArray):
                self.map_means[name] = CellMeans(value, places)
                if not len(self.map_means[name].cells):
                    raise RadkitError(f"the map of {option} and the imagery do not overlap")
        aerosol = quantities["aerosol"]
        if settings.model == "index" and aerosol is not None and np.nanmin(aerosol) < 1:
            raise RadkitError(
                "for --model index, --aerosol is the Linke turbidity, from 1 up; about 3 is usual"
            )

    def settings_on(self, day: pd.Timestamp, recent_albedo: xr.DataArray | None) -> Settings:
        """The settings of a local day. ``recent_albedo`` covers its :func:`_recent_days`."""
        values = dict(self.quantities)
        when = {"time": day + DAY / 2, "month": day.month}
        for name, means in self.map_means.items():
            labels = {dim: label for dim, label in when.items() if dim in values[name].dims}
            values[name] = means(values[name].sel(labels, method="nearest"))
        if recent_albedo is not None:
            values["ground_albedo"] = minimum_albedo(recent_albedo).values.ravel()
        return dataclasses.replace(self.settings, **values)

    def local_day(self, hours: Any) -> Any:
        """The local day of hours that are given by their end in UTC."""
        return day_of(hours + pd.Timedelta(hours=self.utc_offset))

    def tuned(self, hours: xr.Dataset) -> xr.Dataset:
        return apply_tuning(hours, self.tuning) if self.tuning else hours

    def warn_of_default_aerosol(self) -> None:
        """Warn if a published model uses Taiwan's aerosol far from Taiwan."""
        near_lat = np.abs(self.ground.lat - _TAIWAN_LAT) < 3
        near_lon = np.abs(self.ground.lon - _TAIWAN_LON) < 3
        uses_default = self.quantities["aerosol"] is None and self.settings.model != "index"
        if uses_default and not (near_lat & near_lon).any():
            warn("the default aerosol is the papers' for Taiwan; give this place's with --aerosol")

    def warn_of_bright_ground(self, albedo: xr.DataArray) -> None:
        """Warn if the model takes the ground for cloud. Reads a month of the hourly ``albedo``."""
        if self.needs_reference:
            return
        strides = {dim: albedo.sizes[dim] // _MAX_SAMPLED_PLACES + 1 for dim in grid_dims(albedo)}
        sample = albedo.thin(strides).transpose("time", ...)
        local_hour = (albedo.indexes["time"] + pd.Timedelta(hours=self.utc_offset)).hour
        rows = [np.flatnonzero(local_hour == hour)[: _RECENT_DAYS + 1] for hour in _MIDDAY_HOURS]
        darkest = np.fmax.reduce([low_quantile(sample[days].values) for days in rows])
        threshold = TOWN_ALBEDO
        if self.quantities["ground_albedo"] is not None and self.settings.model == "sdem":
            threshold = np.nanmax(self.quantities["ground_albedo"])
        bright = darkest > threshold + _BRIGHT_MARGIN
        if bright.mean() > _BRIGHT_SHARE:
            warn(
                f"at {bright.mean():.0%} of the places even the clearest scenes have an albedo of about "
                f"{np.median(darkest[bright]):.2f}, which this model takes for cloud. Unless it was cloudy "
                "throughout, clear days come out too low; use --albedo reference, or --model index"
            )


def _recent_days(days: pd.DatetimeIndex, day: pd.Timestamp) -> np.ndarray:
    """Which ``days`` lie in the 30 days up to ``day``; early in the record, in its first 30."""
    first = max(day - _RECENT_DAYS * DAY, days[0])
    return (days >= first) & (days <= first + _RECENT_DAYS * DAY)


def retrieve_points(setup: RetrievalSetup, scenes: xr.Dataset) -> xr.Dataset:
    """Untuned means of every hour from the first scene's to the last's, by (station, time)."""
    time = scenes.indexes["time"]
    days = setup.local_day(hour_ends(time))
    albedo = high_sun_albedo(scenes) if setup.recent_minimum else None
    reference = None
    if setup.needs_reference:
        samples = albedo_samples(scenes, setup.ground)
        reference = ground_reference(samples, time, setup.utc_offset)
        if (np.isnan(reference) & np.isfinite(samples)).any():
            warn(SHORT_RECORD_WARNING)
    changes_daily = setup.recent_minimum or setup.map_means
    groups = days if changes_daily else days.to_period("M")
    parts = []
    for rows in pd.Series(days).groupby(groups).indices.values():
        day = days[rows[0]]
        recent = None if albedo is None else albedo.isel(time=_recent_days(days, day))
        settings = setup.settings_on(day, recent)
        if reference is not None:
            settings = dataclasses.replace(settings, reference=reference[rows])
        parts.append(retrieve(scenes.isel(time=rows), settings, setup.ground))
    hours = to_hours(xr.concat(parts, "time"))
    every_hour = pd.date_range(*hours["time"].values[[0, -1]], freq="h")
    hours = hours.reindex(time=every_hour, fill_value={"quality": 0, "scenes": 0})
    return hours.transpose("station", "time")


class GridRetrieval:
    """A retrieval on a grid, in steps that each hold only a few scenes in memory.

    ``times`` are those of the scenes, in order, and ``read`` gives scenes by their place in it. A
    scene that cannot be read is passed over, and is reported once, by :meth:`hours_of`.
    """

    def __init__(self, setup: RetrievalSetup, times: pd.DatetimeIndex, read: SceneReader):
        self.setup = setup
        self.times = times
        self._read = read
        self._hour_of_scene = hour_ends(times)
        self._day_of_scene = setup.local_day(self._hour_of_scene)
        self.days = self._day_of_scene.unique()
        span = pd.date_range(self._hour_of_scene[0], self._hour_of_scene[-1], freq="h")
        self.hours = span[setup.local_day(span).isin(self.days)]

    def day_number(self, day: pd.Timestamp) -> int:
        return (day - self.days[0]).days

    def block_number(self, day: pd.Timestamp) -> int:
        """The number of the block of days that share this day's ground reference."""
        return self.day_number(day) // BLOCK_DAYS

    def _readable(self, numbers: Any) -> Iterator[tuple[pd.Timestamp, xr.Dataset]]:
        """The time and the data of each of these scenes that can be read."""
        for number in numbers:
            try:
                yield self.times[number], self._read([number])
            except RadkitError:
                continue

    def at_stations(self, network: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
        """The scenes as point series, at the cell of each station that the grid covers."""
        cells = nearest_cells(grid, network["lat"].values, network["lon"].values)
        inside = cells[:, 0] != OUTSIDE
        if not inside.any():
            raise RadkitError("the imagery covers none of the stations of --tune")
        series: dict[str, dict[pd.Timestamp, np.ndarray]] = defaultdict(dict)
        count = len(self.times)
        numbers = track(range(count), "Reading the scenes at the stations", count)
        for time, scene in self._readable(numbers):
            image = scene.isel(time=0)
            for name, channel in image.items():
                layer = channel.broadcast_like(image["reflectance"]).transpose(*grid_dims(grid))
                series[str(name)][time] = layer.values[tuple(cells[inside].T)]
        if not series:
            raise RadkitError("no scene could be read")
        times = list(series["reflectance"])
        channels = {
            name: pd.DataFrame(by_time).reindex(columns=times).to_numpy()
            for name, by_time in series.items()
        }
        points = make_network(station_table(network)[inside], times, **channels)
        return points.assign_attrs(image.attrs)

    def albedo_samples(self, day: pd.Timestamp) -> Iterator[tuple[int, np.ndarray]]:
        """The UTC hour and the albedo of the scene nearest the middle of each hour of a day."""
        nearest = []
        for end in self._hour_of_scene[self._day_of_scene == day].unique():
            numbers = np.flatnonzero(self._hour_of_scene == end)
            nearest.append(numbers[order_towards_mid_hour(self.times[numbers])[-1]])
        for time, scene in self._readable(nearest):
            yield time.hour, albedo_samples(scene, self.setup.ground)[0]

    def reference(self, samples: Any, block: int) -> np.ndarray:
        """A block's ground reference, from all :meth:`albedo_samples` by (day, hour, place)."""
        first_of_hour = ~self._hour_of_scene.duplicated()
        return block_reference(samples, block, sorted(set(self.times[first_of_hour].hour)))

    def _lowest_albedo(self, day: pd.Timestamp) -> xr.DataArray | None:
        """Each cell's lowest albedo in the scenes nearest to noon of the recent days."""
        nearest = []
        for recent in self.days[_recent_days(self.days, day)]:
            numbers = np.flatnonzero(self._day_of_scene == recent)
            noon = recent + pd.Timedelta(hours=12 - self.setup.utc_offset)
            nearest.append(numbers[abs(self.times[numbers] - noon).argmin()])
        lowest = None
        for _, scene in self._readable(nearest):
            albedo = high_sun_albedo(scene)
            if lowest is not None:
                albedo = lowest.copy(data=np.fmin(lowest.values, albedo.values))
            lowest = albedo
        return lowest

    def _instants(
        self, numbers: np.ndarray, settings: Settings, day: pd.Timestamp, remarks: list[str]
    ) -> list[xr.Dataset]:
        """Retrieve those of the scenes that can be used, and add remarks on those of ``day``."""
        in_day = self._day_of_scene[numbers] == day
        now = settings
        if self.setup.needs_reference:
            reference = reference_at(settings.reference, self.times[numbers])
            now = dataclasses.replace(settings, reference=reference)
        try:
            instants = retrieve(self._read(numbers.tolist()), now, self.setup.ground)
        except RadkitError as error:
            usable = []
            if len(numbers) > 1:
                for single in numbers[:, None]:
                    usable += self._instants(single, settings, day, remarks)
            elif in_day[0]:
                remarks.append(f"{SKIPPED}{error}")
            return usable
        quality = instants["quality"].values[in_day]
        for bits, ghi in zip(quality, instants["ghi"].values[in_day], strict=True):
            if (bits & Quality.NOT_REGISTERED).any():
                remarks.append(NOT_REGISTERED)
            if (bits[np.isfinite(ghi)] & Quality.NO_REFERENCE).any():
                remarks.append(NO_REFERENCE)
        return [instants]

    def hours_of(
        self, day: pd.Timestamp, reference: np.ndarray | None, remarks: list[str]
    ) -> Iterator[xr.Dataset]:
        """A day's tuned hourly means: an hour at a time on a large grid, and all on a small one.

        ``reference`` is that of the day's block, if one is needed. Problems are added to ``remarks``.
        """
        setup = self.setup
        lowest_albedo = self._lowest_albedo(day) if setup.recent_minimum else None
        settings = setup.settings_on(day, lowest_albedo)
        if reference is not None:
            settings = dataclasses.replace(settings, reference=reference)
        ends = self.hours[setup.local_day(self.hours) == day]
        # The scenes of the adjacent hours count towards the first and last hours' means.
        nearby = np.arange(len(self.times))[
            self._hour_of_scene.slice_indexer(ends[0] - HOUR, ends[-1] + HOUR)
        ]
        time = self.times[nearby]
        day_shares = scene_shares(time)
        wanted = day_shares.hours.intersection(ends)
        at_once = max(_VALUES_AT_ONCE // (setup.ground.lat.size * day_shares.layers.shape[1]), 1)
        parts: list[xr.Dataset] = []  # instants, kept for as long as a later hour needs them
        last_tried = -1
        for first in range(0, len(wanted), at_once):
            hours = wanted[first : first + at_once]
            shares = day_shares.only(day_shares.hours.isin(hours))
            needed = np.unique(shares.layers)
            start = time[needed[0]]
            parts = [part for part in parts if part.indexes["time"][-1] >= start]
            untried = needed[needed > last_tried]
            if len(untried):
                parts += self._instants(nearby[untried], settings, day, remarks)
            last_tried = needed[-1]
            if not parts:
                continue
            parts = [part.sel(time=slice(start, None)) for part in parts]
            instants = parts[0] if len(parts) == 1 else xr.concat(parts, "time")
            if instants.sizes["time"] < len(needed):  # a scene was skipped, so weigh the rest again
                shares = scene_shares(instants.indexes["time"])
                shares = shares.only(shares.hours.isin(hours))
            else:
                shares = shares._replace(layers=np.searchsorted(needed, shares.layers))
            if len(shares.hours):
                yield setup.tuned(hours_from(instants, shares))
