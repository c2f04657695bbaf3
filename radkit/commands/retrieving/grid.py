"""A retrieval over a grid, a local day to a block."""

import dataclasses
import functools
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from radkit import retrieval
from radkit.commands.blocks import run_blocks, unwritten
from radkit.commands.retrieving.job import RECENT_DAYS, TITLE, Job
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import cell_centres, grid_dims
from radkit.core.hourly import hour_ends, scene_shares
from radkit.core.localtime import DAY
from radkit.core.model import HOUR
from radkit.io.network import warn_about
from radkit.io.options import PathLike
from radkit.io.products.imagery import Scene, load_together
from radkit.io.store.resumable import Work, resumable
from radkit.retrieval import Quality
from radkit.retrieval import cloud_index as reference
from radkit.retrieval.scenes import OUTPUTS, TOO_SHORT, albedo_samples, high_sun_albedo, hours_from
from radkit.solar.daily_sums import DAILY, MONTHLY, daily_totals, monthly_totals

_DECLINED, _NO_REFERENCE = "declined", "no reference"
_VALUES_AT_ONCE = 1_000_000  # scenes times pixels; with fewer, the time goes to xarray


@dataclasses.dataclass
class _Days:
    job: Job
    scenes: dict[pd.Timestamp, list[Scene]]  # by hour's end

    @functools.cached_property
    def hours(self) -> pd.DatetimeIndex:
        """From the first scene's hour to the last's, but for days without any."""
        span = pd.date_range(min(self.scenes), max(self.scenes), freq="h")
        return span[self.job.local_day(span).isin(self.days)]

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        return self.job.local_day(pd.DatetimeIndex(list(self.scenes))).unique()

    def _darkest(self, day: pd.Timestamp) -> np.ndarray | None:
        """From the scene nearest noon of each recent day. The first days look ahead instead."""
        first = max(day - RECENT_DAYS * DAY, self.days[0])
        darkest, plain = None, retrieval.Settings("sdem")
        for other in self.days[self.days.slice_indexer(first, first + RECENT_DAYS * DAY)]:
            noon = other + pd.Timedelta(hours=12 - self.job.utc_offset)
            own = [
                s
                for hour in self.hours[self.job.local_day(self.hours) == other]
                for s in self.scenes.get(hour, [])
            ]
            try:
                seen = retrieval.retrieve(min(own, key=lambda s: abs(s.time - noon)).load(), plain)
            except RadkitError:
                continue  # it is reported in its own day's block
            albedo = high_sun_albedo(seen)
            darkest = (
                albedo
                if darkest is None
                else darkest.copy(data=np.fmin(darkest.values, albedo.values))
            )
        return None if darkest is None else retrieval.minimum_albedo(darkest).values.ravel()

    def day_number(self, day: pd.Timestamp) -> int:
        return (day - self.days[0]).days

    @functools.cached_property
    def blocks(self) -> list[int]:
        """Of days that share a ground reference."""
        return sorted({self.day_number(day) // reference.EVERY for day in self.days})

    def sample(self, work: Work, key: str) -> None:
        """Keep the albedo of the scene nearest the middle of each of a day's hours."""
        day, samples = pd.Timestamp(key.removeprefix("sample-")), work.scratch("samples")
        for end in self.hours[self.job.local_day(self.hours) == day]:
            if own := self.scenes.get(end):
                scene = own[
                    reference.nearest_the_middle(pd.DatetimeIndex([one.time for one in own]))[-1]
                ]
                try:
                    albedo = albedo_samples(scene.load(), self.job.ground)[0]
                except RadkitError:
                    continue  # it is reported when it is retrieved
                samples[self.day_number(day), scene.time.hour] = albedo

    def refer(self, work: Work, key: str) -> None:
        block, hours = (
            int(key.removeprefix("reference-")),
            {one[0].time.hour for one in self.scenes.values()},
        )
        work.scratch("references")[block] = reference.reference_of(
            work.scratch("samples"), block, sorted(hours)
        )

    def _retrieved(
        self,
        scenes: list[Scene],
        settings: retrieval.Settings,
        day: pd.Timestamp,
        remarks: list[str],
    ) -> list[xr.Dataset]:
        """The scenes that can be used. What is wrong with one is said in its own day's block."""
        time = pd.DatetimeIndex([scene.time for scene in scenes])
        own = self.job.local_day(hour_ends(time)) == day
        now = settings
        if self.job.needs_reference:
            now = dataclasses.replace(
                settings, reference=reference.at_times(settings.reference, time)
            )
        try:
            instants = retrieval.retrieve(load_together(scenes), now, self.job.ground)
        except RadkitError as error:
            if len(scenes) > 1:
                return [
                    each
                    for one in scenes
                    for each in self._retrieved([one], settings, day, remarks)
                ]
            remarks += [f"skipped {error}"] * int(own[0])
            return []
        quality, ghi = (instants[name].values[own] for name in ("quality", "ghi"))
        for bits, values in zip(quality, ghi, strict=True):
            remarks += [_DECLINED] * bool((bits & Quality.NOT_REGISTERED).any())
            remarks += [_NO_REFERENCE] * bool(
                (bits[np.isfinite(values)] & Quality.NO_REFERENCE).any()
            )
        return [instants]

    def _settings_on(self, work: Work, day: pd.Timestamp) -> retrieval.Settings:
        settings = self.job.settings_on(day)
        if self.job.recent_minimum:
            settings = dataclasses.replace(settings, ground_albedo=self._darkest(day))
        if self.job.needs_reference:
            by_hour = work.scratch("references")[self.day_number(day) // reference.EVERY]
            settings = dataclasses.replace(settings, reference=by_hour)
        return settings

    def _hours_of(self, work: Work, day: pd.Timestamp, remarks: list[str]) -> Iterator[xr.Dataset]:
        """A day's hourly means: an hour at a time on a large grid, and all at once on a small one."""
        settings, ends = (
            self._settings_on(work, day),
            self.hours[self.job.local_day(self.hours) == day],
        )
        around = pd.date_range(ends[0] - HOUR, ends[-1] + HOUR, freq="h")
        near = [scene for end in around for scene in self.scenes.get(end, [])]
        time = pd.DatetimeIndex([scene.time for scene in near])
        of_the_day = scene_shares(time)
        wanted = of_the_day.hours.intersection(ends)
        at_once = max(_VALUES_AT_ONCE // (self.job.ground.lat.size * of_the_day.layers.shape[1]), 1)
        parts: list[xr.Dataset] = []
        tried = -1
        for first in range(0, len(wanted), at_once):
            hours = wanted[first : first + at_once]
            shares = of_the_day.only(of_the_day.hours.isin(hours))
            needed = np.unique(shares.layers)
            parts = [part for part in parts if part.indexes["time"][-1] >= time[needed[0]]]
            if fresh := [near[at] for at in needed if at > tried]:
                parts += self._retrieved(fresh, settings, day, remarks)
            tried = needed[-1]
            if not parts:
                continue
            parts = [part.sel(time=slice(time[needed[0]], None)) for part in parts]
            instants = parts[0] if len(parts) == 1 else xr.concat(parts, "time")
            if instants.sizes["time"] < len(needed):
                shares = scene_shares(instants.indexes["time"])
                shares = shares.only(shares.hours.isin(hours))
            else:
                shares = shares._replace(layers=np.searchsorted(needed, shares.layers))
            if len(shares.hours):
                yield self.job.tuned(hours_from(instants, shares))

    def __call__(self, work: Work, key: str) -> list[str]:
        remarks: list[str] = []
        day, ghi = pd.Timestamp(key), []
        for hours in self._hours_of(work, day, remarks):
            rows = self.hours.get_indexer(hours.indexes["time"])
            ghi.append(hours["ghi"])
            for name in OUTPUTS:
                work.write(name, (rows,), hours[name].values)
        if ghi:
            total = daily_totals(xr.concat(ghi, "time"), self.job.utc_offset)
            work.write("ghi_daily", (self.days.get_loc(day),), total.values[0])
        return remarks


def _template(job: _Days, grid: xr.Dataset) -> xr.Dataset:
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


def _find_references(days: _Days, work: Work) -> None:
    """On disk, so that a long record needs no more memory than a short one."""
    places, count = days.job.ground.lat.size, days.day_number(days.days[-1]) + 1
    work.scratch("samples", (count, 24, places), (1, 1, places))
    work.scratch("references", (days.blocks[-1] + 1, 24, places), (1, 24, places))
    run_blocks(
        days.sample, work, list(days.days.strftime("sample-%Y-%m-%d")), "Sampling the ground"
    )
    run_blocks(
        days.refer, work, [f"reference-{one}" for one in days.blocks], "Finding the clear ground"
    )


def over_grid(job: Job, grid: xr.Dataset, scenes: list[Scene], output: PathLike) -> None:
    by_hour = defaultdict(list)
    for hour, scene in zip(
        hour_ends(pd.DatetimeIndex([scene.time for scene in scenes])), scenes, strict=True
    ):
        by_hour[hour].append(scene)
    days = _Days(job, dict(by_hour))
    template = _template(days, grid)
    with resumable(output, template, TITLE) as work:
        if job.needs_reference:
            _find_references(days, work)
        run_blocks(days, work, list(days.days.strftime("%Y-%m-%d")), "Retrieving days")
        remarks = Counter(work.remarks())
        declined = remarks.pop(_DECLINED, 0)
        if remarks.pop(_NO_REFERENCE, 0):
            warn(TOO_SHORT)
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
            job.warn_of_bright_ground(stored["albedo"])
            for row, month in enumerate(template.indexes["month"]):
                work.write(
                    "ghi_monthly",
                    (row,),
                    monthly_totals(stored["ghi_daily"].sel(day=f"{month:%Y-%m}").compute()).values[
                        0
                    ],
                )
