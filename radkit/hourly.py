"""Hourly means from instants and from running totals."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from radkit.localtime import by_day, to_hours
from radkit.model import WATTS_PER_MJ, Missing, with_attributes

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
_HOUR = pd.Timedelta(hours=1)


def hour_ends(instants: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The end of the hour that holds each instant. A scene at 10:00 opens the hour to 11:00."""
    return instants.floor("h") + _HOUR


def hourly_means(instants: Data) -> Data:
    """Hours from sorted instants, stamped by their end. It stays lazy with Dask.

    Where instants come only on the hour, as from a model, an hour is the mean of its two ends.
    Otherwise it is :func:`scene_means`.
    """
    time = instants.indexes["time"]
    if (
        len(time) > 1
        and (time == time.floor("h")).all()
        and (follows := np.flatnonzero(time[1:] - time[:-1] == _HOUR)).size
    ):
        after = instants.isel(time=follows + 1)
        return (after + instants.isel(time=follows).assign_coords(time=after["time"])) / 2
    return scene_means(instants)


def scene_means(instants: Data) -> Data:
    """The mean of the sorted instants in each hour, stamped by its end. An hour with none is absent."""
    member, hours = pd.factorize(hour_ends(instants.indexes["time"]))
    first, count = np.searchsorted(member, np.arange(len(hours))), np.bincount(member)
    total, present = 0, 0
    for nth in range(count.max()):
        layer = instants.isel(time=first + np.minimum(nth, count - 1)).assign_coords(time=hours)
        counted = layer.notnull() & xr.DataArray(nth < count, {"time": hours})
        total, present = layer.where(counted, 0) + total, counted.astype(np.float32) + present  # type: ignore[assignment]
    return total / present.where(present > 0)  # type: ignore[attr-defined]


def from_running_totals(network: xr.Dataset) -> xr.Dataset:
    """The network with ``ghi`` from ``running_total``, which restarts after each local midnight.

    An hour whose predecessor has no total is missing. A total of 0 at midnight itself is taken as
    an early restart, not as a loss.
    """
    total = network["running_total"]
    folded = by_day(total)
    steps = folded - folded.shift(hour=1, fill_value=0)
    steps = steps.where(~((folded["hour"] == 24) & (folded == 0) & steps.notnull()), 0)
    ghi = to_hours(steps.transpose(*folded.dims), total).values.round(9) * WATTS_PER_MJ
    reason = np.where(
        total.isnull(), network["missing_reason"], np.isnan(ghi) * Missing.NO_PREVIOUS_TOTAL
    )
    return with_attributes(
        network.assign(ghi=(total.dims, ghi), missing_reason=(total.dims, reason.astype(np.int8)))
    )
