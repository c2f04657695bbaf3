"""A retrieval at stations, from point series or from the cells of a grid."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import retrieval
from radkit.commands.retrieving.job import RECENT_DAYS, TITLE, Job
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import (
    OUTSIDE,
    grid_dims,
    nearest_cells,
)
from radkit.core.hourly import hour_ends
from radkit.core.localtime import DAY
from radkit.core.model import make_network, station_table
from radkit.core.progress import track
from radkit.io.options import PathLike
from radkit.io.products.imagery import (
    Scene,
)
from radkit.io.store.netcdf import write_netcdf
from radkit.io.store.output import new_output
from radkit.retrieval import cloud_index as reference
from radkit.retrieval.scenes import TOO_SHORT, albedo_samples, high_sun_albedo
from radkit.solar.daily_sums import daily_totals, monthly_totals


def hours_at(job: Job, scenes: xr.Dataset) -> xr.Dataset:
    """Every hour from the first scene's to the last's, untuned."""
    days = job.local_day(hour_ends(scenes.indexes["time"]))
    albedo = (
        high_sun_albedo(retrieval.retrieve(scenes, retrieval.Settings("sdem")))
        if job.recent_minimum
        else None
    )
    ground = None
    if job.needs_reference:
        samples = albedo_samples(scenes, job.ground)
        ground = reference.ground_reference(samples, scenes.indexes["time"], job.utc_offset)
        if (np.isnan(ground) & np.isfinite(samples)).any():
            warn(TOO_SHORT)
    by_day = job.recent_minimum or any(
        isinstance(one.value, xr.DataArray) for one in job.ancillary.values()
    )
    parts = []
    for at in (
        pd.Series(np.arange(len(days)))
        .groupby(days if by_day else days.to_period("M"))
        .indices.values()
    ):
        settings, first = (
            job.settings_on(days[at[0]]),
            max(days[at[0]] - RECENT_DAYS * DAY, days[0]),
        )
        if albedo is not None:
            recent = albedo.isel(time=(days >= first) & (days <= first + RECENT_DAYS * DAY))
            settings = dataclasses.replace(
                settings, ground_albedo=retrieval.minimum_albedo(recent).values
            )
        if ground is not None:
            settings = dataclasses.replace(settings, reference=ground[at])
        parts.append(retrieval.retrieve(scenes.isel(time=at), settings, job.ground))
    hours = retrieval.to_hours(xr.concat(parts, "time"))
    every_hour = pd.date_range(*hours["time"].values[[0, -1]], freq="h")
    return hours.reindex(time=every_hour, fill_value={"quality": 0, "scenes": 0}).transpose(
        "station", "time"
    )


def write_points(hours: xr.Dataset, output: PathLike, record: dict[str, Any]) -> None:
    hours = hours.assign(ghi_daily=daily_totals(hours["ghi"]).transpose("station", "day"))
    hours["ghi_monthly"] = monthly_totals(hours["ghi_daily"])
    with new_output(output, record, "retrieve") as target:
        write_netcdf(hours.assign_attrs(record), target, TITLE)


def scenes_at(network: xr.Dataset, grid: xr.Dataset, scenes: list[Scene]) -> xr.Dataset:
    """The cell of each station that the grid covers, as point series."""
    cells = nearest_cells(grid, network["lat"].values, network["lon"].values)
    if not (inside := cells[:, 0] != OUTSIDE).any():
        raise RadkitError("the imagery covers none of the stations of --tune")
    values: dict[Any, dict[pd.Timestamp, np.ndarray]] = defaultdict(dict)
    time, attributes = [], {}
    for scene in track(scenes, "Reading the scenes at the stations", len(scenes)):
        try:
            image = scene.load().isel(time=0)
        except RadkitError:
            continue  # it is reported when it is retrieved
        for name, channel in image.items():
            layer = channel.broadcast_like(image["reflectance"]).transpose(*grid_dims(grid))
            values[name][scene.time] = layer.values[tuple(cells[inside].T)]
        time.append(scene.time)
        attributes = image.attrs
    if not time:
        raise RadkitError("no scene could be read")
    channels = {
        str(name): pd.DataFrame(one).reindex(columns=time).to_numpy()
        for name, one in values.items()
    }
    return make_network(station_table(network)[inside], time, **channels).assign_attrs(attributes)
