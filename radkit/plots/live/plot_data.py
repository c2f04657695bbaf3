"""One station's data for the timeline, cut to a window of time and thinned to fit a screen."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import qc
from radkit.core.localtime import DAY, by_day, day_of, local_time
from radkit.mending.hour_table import reasons
from radkit.plots.gain_figures import MIN_RATIO_LIGHT, station_gain
from radkit.qc.limits import upper_limits
from radkit.solar import clear_sky, solar_zenith

_HOURLY_DAYS = 62  # a longer window is drawn by days
_MAX_LINE_POINTS = 700
_SUNRISE_ZENITH = 90.83  # degrees: the sun's upper edge, with refraction


def extreme_points(values: np.ndarray, flags: np.ndarray, buckets: int = 800) -> np.ndarray:
    """The positions of the lowest value, the highest value and the highest flag in each bucket.

    Flag 7 is not preferred, since barrier values are very common.
    """
    if len(values) <= 3 * buckets:
        return np.flatnonzero(np.isfinite(values))
    width = math.ceil(len(values) / buckets)
    starts = np.arange(0, len(values), width)
    severity = np.where(flags == 7, 0, flags)
    chosen = []
    for score in (values, -values, severity):
        padded = np.full(len(starts) * width, -np.inf)
        padded[: len(values)] = np.nan_to_num(score, nan=-np.inf)
        chosen.append(starts + padded.reshape(-1, width).argmax(axis=1))
    points = np.unique(chosen)
    return points[np.isfinite(values[points])]


@dataclass(frozen=True)
class Window:
    """The span of local time that is in view."""

    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def is_hourly(self) -> bool:
        return self.end - self.start <= _HOURLY_DAYS * DAY

    @property
    def step(self) -> int:
        """The days that one point of a line covers, if the window is not hourly."""
        return (self.end - self.start).days // _MAX_LINE_POINTS + 1

    @property
    def padded(self) -> slice:
        """The window with one more day on each side, so that lines run to its edges."""
        return slice(self.start - DAY, self.end + DAY)

    def line(self, values: pd.Series) -> pd.Series:
        """The hours in the window, or in a long window the maximum of each step."""
        shown = values[self.padded]
        if self.is_hourly or shown.empty:
            return shown
        return shown.resample(f"{self.step}D").max().shift(freq=self.step * DAY / 2)


class StationPlotData:
    """One station's series in local time. Each is computed when a figure first asks for it.

    ``network`` holds that station alone.
    """

    def __init__(self, flagged: xr.Dataset, station: str):
        self.station = station
        self.network = flagged.sel(station=[station])
        self.time = local_time(self.network)
        self.thresholds = qc.stored_thresholds(flagged)
        self.ghi = self.by_local_time(self.network["ghi"])

    def by_local_time(self, ghi: xr.DataArray) -> pd.Series:
        """The hours of any one place, indexed by this station's local time."""
        return pd.Series(ghi.reindex(time=self.network["time"]).values.ravel(), self.time)

    @functools.cached_property
    def clear(self) -> pd.Series:
        return self.by_local_time(clear_sky(self.network))

    def _rows(self, window: Window) -> np.ndarray:
        inside = self.time.slice_indexer(window.padded.start, window.padded.stop)
        return np.arange(len(self.time))[inside]

    def points(self, window: Window) -> pd.DataFrame:
        """``ghi``, ``flag`` and ``reason``. High flags come last, so that they are drawn on top."""
        flags = self.network["flag"].values[0]
        rows = self._rows(window)
        rows = rows[extreme_points(self.ghi.to_numpy()[rows], flags[rows])]
        if not len(rows):
            return pd.DataFrame({"ghi": [], "flag": [], "reason": []}, self.time[:0])
        needed = ("ghi", "flag", "tests_failed", "audit_spoilt")
        shown = self.network[[name for name in needed if name in self.network]].isel(time=rows)
        table = {"ghi": shown["ghi"].values[0], "flag": flags[rows], "reason": reasons(shown)}
        return pd.DataFrame(table, self.time[rows]).sort_values("flag", kind="stable")

    def limits(self, window: Window) -> pd.DataFrame:
        """The ``rare`` and ``physical`` upper limits. Empty unless the window is hourly."""
        rows = self._rows(window)
        if not window.is_hourly or not len(rows):
            return pd.DataFrame({"rare": [], "physical": []}, self.time[:0])
        sun = qc.limit_sun(self.network["ghi"].isel(time=rows), self.thresholds)
        curves = upper_limits(sun, self.thresholds)
        return pd.DataFrame({name: curves[name].values[0] for name in curves}, self.time[rows])

    def ratio(self, other: pd.Series, window: Window) -> pd.Series:
        """This station over another series: by hour, or by the sums of the hours that both have."""
        both = pd.DataFrame({"station": self.ghi[window.padded], "other": other[window.padded]})
        both = both[both.max(axis=1) > MIN_RATIO_LIGHT].dropna()
        if not window.is_hourly and len(both):
            both = both.resample(f"{window.step}D").sum().shift(freq=window.step * DAY / 2)
        return (both["station"] / both["other"].where(both["other"] > 0)).dropna()

    def _day_table(self, hourly: Any) -> pd.DataFrame:
        return by_day(self.network["ghi"].copy(data=np.asarray(hourly)[None]))[0].to_pandas()

    def day_by_hour(self, window: Window, *, ratio: bool) -> pd.DataFrame:
        """Every day's hours 1-24, in W/m2 or as the clear-sky index."""
        values = self.ghi / self.clear.where(self.clear > MIN_RATIO_LIGHT) if ratio else self.ghi
        return self._day_table(values).loc[window.padded]

    def daylight(self, window: Window) -> pd.DataFrame:
        """The local hour of ``sunrise`` and ``sunset``, by day. NaN in polar day and night."""
        days = pd.date_range(day_of(window.start), window.end + DAY, freq=f"{window.step}D")
        local = days.values[:, None] + np.arange(25) * np.timedelta64(1, "h")
        utc_offset = self.time.values[0] - self.network["time"].values[0]
        place = (
            self.network[["ghi"]].drop_dims("time").assign_coords(time=local.ravel() - utc_offset)
        )
        elevation = _SUNRISE_ZENITH - solar_zenith(place).values.reshape(local.shape)
        before = elevation[:, :-1]
        after = elevation[:, 1:]
        crossing = pd.DataFrame(np.arange(24) + before / (before - after), days + DAY / 2)
        sunrise = crossing.where((before <= 0) & (after > 0)).max(axis=1)
        sunset = crossing.where((before > 0) & (after <= 0)).max(axis=1)
        return pd.DataFrame({"sunrise": sunrise, "sunset": sunset})

    @functools.cached_property
    def gain(self) -> pd.DataFrame:
        """The table of ``station_gain`` at each day's noon, with no fit outside the record."""
        days = station_gain(self.network, self.station)
        known = self.ghi.dropna().index
        inside = np.zeros(len(days), bool)
        if len(known):
            inside = (days.index >= day_of(known[0])) & (days.index <= known[-1])
        days.loc[~inside, ["gain", "low", "high"]] = np.nan
        return days.shift(freq=DAY / 2)

    @functools.cached_property
    def changes(self) -> pd.DataFrame:
        return qc.gain_changes(self.network)

    @functools.cached_property
    def noons(self) -> pd.DataFrame:
        """By day: D12 - DoYmax as ``deficit``, and the noon's ``flag``."""
        deficit = qc.noon_deficit(qc.usable(self.network, 1), self.thresholds)[self.station]
        flag = self._day_table(self.network["flag"].values[0])[self.thresholds.noon_hour]
        return pd.DataFrame({"deficit": deficit, "flag": flag}).dropna().shift(freq=DAY / 2)
