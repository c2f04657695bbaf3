"""Hourly means from intervals, instants and running totals."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, to_hours
from radkit.core.model import WATTS_PER_MJ, Missing, with_attributes

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
MIN_COVERAGE = 0.75  # of an hour, for a station's mean to be kept
_HOUR = pd.Timedelta(hours=1)
# Seconds between instants that come about once an hour.
_HOURLY = 3000
_LONGEST_GAP = 3900
_HALF_HOUR = 1800


def hour_ends(instants: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The end of the hour that holds each instant. A scene at 10:00 opens the hour to 11:00."""
    return instants.floor("h") + _HOUR


def overlaps(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pieces into which the clock's hours cut intervals, all in seconds.

    For each piece: which interval it is of, the end of its hour, and its length.
    """
    first = start // 3600
    count = (-(-end // 3600) - first).astype(np.intp)
    row = np.arange(len(start)).repeat(count)
    hour = 3600 * (first[row] + 1 + np.arange(len(row)) - (count.cumsum() - count)[row])
    return row, hour, np.minimum(end[row], hour) - np.maximum(start[row], hour - 3600)


def seconds_of(time: Any) -> np.ndarray:
    return np.asarray(time).astype("datetime64[s]").astype(np.int64)


def around(instants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of the time that each sorted instant stands for: half way to the next.

    Where none follows within an hour, it reaches as far as it does on its other side.
    """
    gaps = np.diff(instants).astype(float)
    gaps[gaps > _LONGEST_GAP] = np.nan
    sides = np.array([np.r_[np.nan, gaps], np.r_[gaps, np.nan]])
    before, after = np.nan_to_num(np.where(np.isnan(sides), sides[::-1], sides) / 2).astype(int)
    # An instant without neighbours gets one second, in the hour that it opens.
    return instants - before, instants + after.clip(1)


class Shares(NamedTuple):
    """For each of the ``hours``, the layers that reach into it and their seconds there, or 0."""

    hours: pd.DatetimeIndex
    layers: np.ndarray
    seconds: np.ndarray

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray) -> "Shares":
        row, hour, length = overlaps(start, end)
        order = np.argsort(hour, kind="stable")
        hours, first, count = np.unique(hour[order], return_index=True, return_counts=True)
        nth = np.arange(count.max())
        pieces = order[first[:, None] + np.minimum(nth, count[:, None] - 1)]
        ends = pd.DatetimeIndex(hours.astype("datetime64[s]").astype("datetime64[ns]"))
        return cls(ends, row[pieces], length[pieces] * (nth < count[:, None]))

    def only(self, chosen: np.ndarray) -> "Shares":
        return Shares(self.hours[chosen], self.layers[chosen], self.seconds[chosen])

    def means(self, data: Data, least: float = 0) -> Data:
        """Each hour's mean, where more than ``least`` seconds have values. It stays lazy with Dask."""
        total: Any = 0
        covered: Any = 0
        for layers, seconds in zip(self.layers.T, self.seconds.T, strict=True):
            layer = data.isel(time=layers).assign_coords(time=self.hours)
            weight = layer.notnull() * xr.DataArray(
                (seconds / 3600).astype(np.float32), {"time": self.hours}
            )
            total, covered = layer.fillna(0) * weight + total, weight + covered
        return total / covered.where(covered > (least + 1e-2) / 3600)


def scene_shares(instants: pd.DatetimeIndex) -> Shares:
    """The hours that hold a scene, each averaged about its middle.

    Of scenes that come once an hour, an hour needs one on either side of its middle.
    """
    start, end = around(seconds_of(instants))
    shares = Shares.of(start, end)
    covered, longest = shares.seconds.sum(axis=1), (end - start)[shares.layers].max(axis=1)
    one_sided = (longest > _HOURLY) & (covered <= _HALF_HOUR)
    held = shares.hours.isin(hour_ends(instants)) | (covered > _HALF_HOUR)
    return shares.only(held & ~one_sided)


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
