"""A retrieval over a grid, a local day to a block."""

import dataclasses
import functools
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from radkit import retrieval
from radkit.cells import (
    cell_centres,
    grid_dims,
)
from radkit.errors import RadkitError, warn
from radkit.hourly import hour_ends, scene_shares
from radkit.io.network import warn_about
from radkit.io.options import PathLike
from radkit.io.products.imagery import (
    Scene,
)
from radkit.io.store.resumable import Work, resumable
from radkit.localtime import DAY
from radkit.model import HOUR
from radkit.retrieval import reference
from radkit.retrieval.scenes import OUTPUTS, TOO_SHORT, albedo_samples, high_sun_albedo, hours_from
from radkit.solar.totals import DAILY, MONTHLY, daily_totals, monthly_totals
from radkit.workflows.blocks import run_blocks, unwritten
from radkit.workflows.retrieving.job import RECENT_DAYS, TITLE, Job

_DECLINED, _NO_REFERENCE = "declined", "no reference"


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

    def _seen(
        self, scene: Scene, settings: retrieval.Settings, day: pd.Timestamp, remarks: list[str]
    ) -> xr.Dataset | None:
        """One scene's retrieval. What is wrong with it is said in its own day's block."""
        own = self.job.local_day(hour_ends(pd.DatetimeIndex([scene.time])))[0] == day
        if self.job.needs_reference:
            now = reference.at_times(settings.reference, pd.DatetimeIndex([scene.time]))
            settings = dataclasses.replace(settings, reference=now)
        try:
            instant = retrieval.retrieve(scene.load(), settings, self.job.ground)
        except RadkitError as error:
            remarks += [f"skipped {error}"] * own
            return None
        remarks += [_DECLINED] * bool(
            own and (instant["quality"] & int(retrieval.Quality.NOT_REGISTERED)).any()
        )
        lacking = (instant["quality"] & int(retrieval.Quality.NO_REFERENCE) > 0) & instant[
            "ghi"
        ].notnull()
        remarks += [_NO_REFERENCE] * bool(own and lacking.any())
        return instant

    def __call__(self, work: Work, key: str) -> list[str]:
        remarks: list[str] = []
        day, ghi = pd.Timestamp(key), []
        settings = self.job.settings_on(day)
        if self.job.recent_minimum:
            settings = dataclasses.replace(settings, ground_albedo=self._darkest(day))
        if self.job.needs_reference:
            by_hour = work.scratch("references")[self.day_number(day) // reference.EVERY]
            settings = dataclasses.replace(settings, reference=by_hour)
        seen: dict[pd.Timestamp, xr.Dataset | None] = {}
        for row in np.flatnonzero(self.job.local_day(self.hours) == day):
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
                    hour = self.job.tuned(hours_from(scenes, shares.only(shares.hours == end)))
                    ghi.append(hour["ghi"])
                    for name in OUTPUTS:
                        work.write(name, (row,), hour[name].values[0])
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
