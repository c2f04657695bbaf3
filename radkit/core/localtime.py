"""Local standard time: days, months and the period that is reported.

The hour that ends at local midnight is hour 24 of the day before.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.model import HOUR

Data = TypeVar("Data", xr.Dataset, xr.DataArray)
DAY = pd.Timedelta(days=1)
DAYTIME_HOURS = slice(6, 19)  # the labels that Wang et al. (2022) average and compare
_STRAY_GAP = np.timedelta64(3 * 365, "D")
_MOST_STRAY_HOURS = 7 * 24
_MOST_STRAY_SHARE = 0.1  # of all the hours


def _hour_numbers(time: np.ndarray, utc_offset: float) -> np.ndarray:
    """Hours since local 1970-01-01, counted at the middle of each hour."""
    minutes = time.astype("datetime64[m]").astype(np.int64)
    return (minutes + round(utc_offset * 60) - 30) // 60


def _zones(data: xr.Dataset | xr.DataArray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of the stations in each time zone, and the zone's hour numbers."""
    offsets = data["utc_offset"].values
    for offset in np.unique(offsets):
        yield np.flatnonzero(offsets == offset), _hour_numbers(data["time"].values, offset)


def local_time(data: xr.Dataset | xr.DataArray) -> pd.DatetimeIndex:
    """The end of each hour on the local clock of a single station."""
    return pd.DatetimeIndex(data["time"].values) + pd.Timedelta(hours=data["utc_offset"].item())


def day_of(hour_end: Any) -> Any:
    """The day that a local hour's end belongs to."""
    return (hour_end - pd.Timedelta(minutes=30)).floor("D")


def local_days(data: xr.Dataset | xr.DataArray) -> pd.DatetimeIndex:
    """Every local day from the first hour of any station to the last."""
    ends = data["time"].values[[0, -1]]
    offsets = data["utc_offset"].values
    first = _hour_numbers(ends, offsets.min())[0]
    last = _hour_numbers(ends, offsets.max())[1]
    days = np.arange(first // 24, last // 24 + 1).astype("datetime64[D]")
    return pd.DatetimeIndex(days.astype("datetime64[ns]"), name="day")


def with_whole_days(hourly: xr.DataArray) -> xr.DataArray:
    """The values on a time axis without gaps, which holds every station's first and last day whole."""
    days = local_days(hourly)
    offsets = hourly["utc_offset"].values
    first = hourly["time"].values[0]
    first_midnight = days[0] - pd.Timedelta(hours=offsets.max())
    last_midnight = days[-1] + DAY - pd.Timedelta(hours=offsets.min())
    start = np.floor((first_midnight - first) / HOUR) + 1
    stop = np.floor((last_midnight - first) / HOUR) + 1
    return hourly.reindex(time=first + HOUR * np.arange(start, stop).astype(int))


def by_day(hourly: xr.DataArray) -> xr.DataArray:
    """Fold (station, time) into (station, day, hour), with local days and hours labelled 1-24."""
    days = local_days(hourly)
    origin = days.values[0].astype("datetime64[h]").astype(np.int64)
    values = hourly.transpose("station", "time").values
    blank = np.nan if values.dtype.kind == "f" else 0
    folded = np.full((len(values), len(days) * 24), blank, values.dtype)
    for rows, numbers in _zones(hourly):
        slots: Any = numbers - origin
        if slots[-1] - slots[0] == len(slots) - 1:
            slots = slice(slots[0], slots[-1] + 1)
        for row in rows:
            folded[row, slots] = values[row]
    coords = {name: c for name, c in hourly.coords.items() if c.dims == ("station",)}
    return xr.DataArray(
        folded.reshape(len(values), -1, 24),
        {**coords, "day": days, "hour": np.arange(1, 25)},
        ("station", "day", "hour"),
        name=hourly.name,
    )


def day_table(daily: xr.DataArray) -> pd.DataFrame:
    """A (station, day) array as a table with a row for each day and a column for each station."""
    return daily.transpose("day", "station").to_pandas()


def to_hours(daily: pd.DataFrame | xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """Undo :func:`by_day`, or spread a :func:`day_table` over the hours of each day."""
    if isinstance(daily, pd.DataFrame):
        values = np.ascontiguousarray(daily.to_numpy().T)
        step = 24
        first = daily.index.values[0]
    else:
        values = daily.transpose("station", "day", "hour").values.reshape(like.sizes["station"], -1)
        step = 1
        first = daily["day"].values[0]
    origin = first.astype("datetime64[h]").astype(np.int64)
    hourly = np.empty((like.sizes["station"], like.sizes["time"]), values.dtype)
    for rows, numbers in _zones(like):
        slots = (numbers - origin) // step
        for row in rows:
            hourly[row] = values[row, slots]
    return xr.DataArray(hourly, like.coords, ("station", "time"))


def months_to_days(monthly: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """Give each day the row of its month."""
    return monthly.reindex(days, method="ffill")


def runs(marked: np.ndarray) -> list[tuple[int, int]]:
    """Start and stop (exclusive) of each run of true values."""
    edges = np.flatnonzero(np.diff(np.asarray(marked, bool), prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _calendar_span(value: object, option: str) -> pd.Period:
    text = str(value).strip().removesuffix(" 00:00:00").replace("/", "-")
    if re.fullmatch(r"(18|19|20|21)\d\d(-\d\d?){0,2}", text):
        try:
            return pd.Period(text, "YMD"[text.count("-")])
        except ValueError:
            pass
    raise RadkitError(f"{option} {value} is not a date; write it as 2020, 2020-03 or 2020-03-31")


@dataclass(frozen=True)
class Period:
    """Whole local days from ``first`` to ``last``, both included. None leaves an end open."""

    first: pd.Timestamp | None = None
    last: pd.Timestamp | None = None

    @classmethod
    def of(cls, year: object = None, start: object = None, end: object = None) -> "Period":
        """The period of a year, or between two years, months or days."""
        if year and (start or end):
            raise RadkitError("give either --year or --start and --end, not both")
        if year:
            start = end = _calendar_span(year, "--year")
        first = _calendar_span(start, "--start").start_time if start else None
        last = _calendar_span(end, "--end").end_time.floor("D") if end else None
        if first is not None and last is not None and last < first:
            raise RadkitError(f"--end {end} is before --start {start}")
        return cls(first, last)

    @property
    def days(self) -> slice:
        """For indexing by day or by month."""
        return slice(self.first, self.last)

    @property
    def dates(self) -> list[str]:
        """Every day of a period with two ends, as text."""
        return list(pd.date_range(self.first, self.last).strftime("%Y-%m-%d"))

    def last_months(self, count: int) -> "Period":
        """At most the last so many calendar months of a period with two ends."""
        first = (pd.Period(self.last, "M") - (count - 1)).start_time
        return Period(max(first, self.first or first), self.last)

    def within(self, data: xr.Dataset | xr.DataArray) -> "Period":
        """The part of the period that the record spans. It is an error if there is none."""
        days = local_days(data)
        inside = days[days.slice_indexer(self.first, self.last)]
        if inside.empty:
            raise RadkitError(
                f"the record runs from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, and holds "
                f"nothing of {self}; change --year, --start or --end"
            )
        return Period(inside[0], inside[-1])

    def select(self, data: Data) -> Data:
        """The period's hours. Where time zones differ, each station keeps only its own."""
        if self.first is None and self.last is None:
            return data
        days = self.within(data)
        margin = np.timedelta64(15, "h")  # the widest time zone
        data = data.sel(time=slice(pd.Timestamp(days.first) - margin, days.last + DAY + margin))
        local = _middles(data)
        inside = (local >= pd.Timestamp(days.first)) & (local < days.last + DAY)
        kept = np.flatnonzero(inside.any("station"))
        hours = {"time": slice(kept[0], kept[-1] + 1)}
        data, inside = data.isel(hours), inside.isel(hours)
        return data if inside.all() else _blank_outside(data, inside)

    def overlapping(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows whose ``start`` to ``end`` (local hours' ends) touch the period."""
        keep = pd.Series(True, table.index)
        if self.first is not None:
            keep &= table["end"] > self.first
        if self.last is not None:
            keep &= table["start"] <= self.last + DAY
        return table[keep].reset_index(drop=True)

    def __str__(self) -> str:
        first, last = self.first, self.last
        if first is None or last is None:
            if first is not None:
                return f"the time from {first:%Y-%m-%d}"
            return "the whole record" if last is None else f"the time up to {last:%Y-%m-%d}"
        if first.is_year_start and last.is_year_end:
            return str(first.year) if first.year == last.year else f"{first.year}-{last.year}"
        return tr("{first:%Y-%m-%d} to {last:%Y-%m-%d}", first=first, last=last)


WHOLE_RECORD = Period()


def _middles(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    minutes = (data["utc_offset"].values * 60 - 30).round().astype("timedelta64[m]")
    return xr.DataArray(data["time"].values + minutes[:, None], dims=("station", "time"))


def _blank_outside(data: Data, inside: xr.DataArray) -> Data:
    def blank(variable: xr.DataArray) -> xr.DataArray:
        if not {"station", "time"} <= set(variable.dims):
            return variable
        return variable.where(inside, np.nan if variable.dtype.kind == "f" else 0)

    return data.map(blank, keep_attrs=True) if isinstance(data, xr.Dataset) else blank(data)


def recorded(network: xr.Dataset) -> xr.Dataset:
    """The network from the day of its first value to that of its last. An empty one stays whole."""
    with_values = np.flatnonzero(network["ghi"].notnull().any("station").values)
    if not len(with_values):
        return network
    local = _middles(network.isel(time=with_values[[0, -1]])).values
    return Period(*pd.DatetimeIndex([local.min(), local.max()]).floor("D")).select(network)


def proper_span(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    """The first and last of some sorted hours, without the stray timestamps before and after them.

    Strays are a few hours that lie years from all the others, as after a logger's reset.
    """
    groups = np.split(times, np.flatnonzero(np.diff(times) > _STRAY_GAP) + 1)
    most = min(_MOST_STRAY_HOURS, _MOST_STRAY_SHARE * len(times))
    proper = [group for group in groups if len(group) > most] or groups
    return proper[0][0], proper[-1][-1]
