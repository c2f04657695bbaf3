"""One station's record, cut and thinned to what a window of time can show."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import qc
from radkit.core.localtime import DAY, by_day, day_of, local_time
from radkit.diagnosis.gain.gain_tables import Z95, daily
from radkit.mending.hour_table import reasons
from radkit.qc.limits import upper_limits
from radkit.solar import clear_sky, solar_zenith

_HOURLY_DAYS = 62  # a longer window is drawn by days
_MOST_STEPS = 700  # of a line across the window
_LEAST_LIGHT = 50.0  # W/m2, below which a ratio is mostly noise
_SUNRISE_ZENITH = 90.83  # degrees: the sun's rim, with refraction


@dataclass(frozen=True)
class Window:
    """Local times."""

    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def is_hourly(self) -> bool:
        return self.end - self.start <= _HOURLY_DAYS * DAY

    @property
    def step(self) -> int:
        """Days that one point of a line stands for, where hours would merge."""
        return (self.end - self.start).days // _MOST_STEPS + 1

    @property
    def reach(self) -> slice:
        """The window with a day to spare, so that lines run to its edges."""
        return slice(self.start - DAY, self.end + DAY)


class Record:
    """The parts are worked out when a figure first asks for them."""

    def __init__(self, flagged: xr.Dataset, station: str):
        self.own, self.station = flagged.sel(station=[station]), station
        self.time, self.thresholds = local_time(self.own), qc.stored_thresholds(flagged)
        self.ghi = self.by_local_time(self.own["ghi"])

    def by_local_time(self, ghi: xr.DataArray) -> pd.Series:
        """Any one place's hours, on this station's clock."""
        return pd.Series(ghi.reindex(time=self.own["time"]).values.ravel(), self.time)

    @functools.cached_property
    def clear(self) -> pd.Series:
        return self.by_local_time(clear_sky(self.own))

    def _rows(self, window: Window) -> np.ndarray:
        return np.arange(len(self.time))[
            self.time.slice_indexer(window.reach.start, window.reach.stop)
        ]

    def points(self, window: Window) -> pd.DataFrame:
        """``ghi,flag,reason``, the gravest last so that they are drawn on top."""
        rows, flags = self._rows(window), self.own["flag"].values[0]
        if not len(rows := rows[telling_points(self.ghi.to_numpy()[rows], flags[rows])]):
            return pd.DataFrame({"ghi": [], "flag": [], "reason": []}, self.time[:0])
        names = [
            name for name in ("ghi", "flag", "tests_failed", "audit_spoilt") if name in self.own
        ]
        shown = self.own[names].isel(time=rows)
        table = {"ghi": shown["ghi"].values[0], "flag": flags[rows], "reason": reasons(shown)}
        return pd.DataFrame(table, self.time[rows]).sort_values("flag", kind="stable")

    def limits(self, window: Window) -> pd.DataFrame:
        """The ``rare`` and ``physical`` upper limits, where single hours can be seen."""
        if not window.is_hourly or not len(rows := self._rows(window)):
            return pd.DataFrame({"rare": [], "physical": []}, self.time[:0])
        sun = qc.limit_sun(self.own["ghi"].isel(time=rows), self.thresholds)
        curves = upper_limits(sun, self.thresholds)
        return pd.DataFrame({name: one.values[0] for name, one in curves.items()}, self.time[rows])

    @staticmethod
    def line(values: pd.Series, window: Window) -> pd.Series:
        """Every hour; or in a long window, the peak of every few days."""
        shown = values[window.reach]
        if window.is_hourly or shown.empty:
            return shown
        return shown.resample(f"{window.step}D").max().shift(freq=window.step * DAY / 2)

    def ratio(self, other: pd.Series, window: Window) -> pd.Series:
        """This station over another series: by hours, or by the sums of the hours that both have."""
        both = pd.DataFrame({"own": self.ghi[window.reach], "other": other[window.reach]}).dropna()
        both = both[both.max(axis=1) > _LEAST_LIGHT]
        if not window.is_hourly and len(both):
            both = both.resample(f"{window.step}D").sum().shift(freq=window.step * DAY / 2)
        return (both["own"] / both["other"].where(both["other"] > 0)).dropna()

    def _folded(self, values: Any) -> pd.DataFrame:
        return by_day(self.own["ghi"].copy(data=np.asarray(values)[None]))[0].to_pandas()

    def day_by_hour(self, window: Window, *, ratio: bool) -> pd.DataFrame:
        """Every day's hours 1-24, in W/m2 or over the clear sky."""
        values = self.ghi / self.clear.where(self.clear > _LEAST_LIGHT) if ratio else self.ghi
        return self._folded(values).loc[window.reach]

    def daylight(self, window: Window) -> pd.DataFrame:
        """The local hour of ``sunrise`` and ``sunset``, by day. NaN where the sun does neither."""
        days = pd.date_range(day_of(window.start), window.end + DAY, freq=f"{window.step}D")
        clock = days.values[:, None] + np.arange(25) * np.timedelta64(1, "h")
        place = (
            self.own[["ghi"]]
            .drop_dims("time")
            .assign_coords(time=clock.ravel() - (self.time.values[0] - self.own["time"].values[0]))
        )
        height = _SUNRISE_ZENITH - solar_zenith(place).values.reshape(clock.shape)
        before, after = height[:, :-1], height[:, 1:]
        crossing = pd.DataFrame(np.arange(24) + before / (before - after), days + DAY / 2)
        return pd.DataFrame(
            {
                "sunrise": crossing.where((before <= 0) & (after > 0)).max(axis=1),
                "sunset": crossing.where((before > 0) & (after <= 0)).max(axis=1),
            }
        )

    @functools.cached_property
    def gain(self) -> pd.DataFrame:
        """By day: the clear days' ``observed`` gain, and the fitted one from ``low`` to ``high``."""
        observed, fitted, error, judged = (
            daily(self.own, name)[self.station]
            for name in ("observed", "gain", "gain_error", "judged")
        )
        known = self.ghi.dropna().index
        inside = len(known) and (fitted.index >= day_of(known[0])) & (fitted.index <= known[-1])
        fitted, spread = fitted.where((judged > 0) & inside), np.exp(Z95 * error)
        table = {"observed": observed, "gain": fitted, "low": fitted / spread}
        return pd.DataFrame(table | {"high": fitted * spread}).shift(freq=DAY / 2)

    @functools.cached_property
    def changes(self) -> pd.DataFrame:
        return qc.gain_changes(self.own)

    @functools.cached_property
    def noons(self) -> pd.DataFrame:
        """By day: D12 - DoYmax as ``deficit``, and the noon's ``flag``."""
        deficit = qc.noon_deficit(qc.usable(self.own, 1), self.thresholds)[self.station]
        flag = self._folded(self.own["flag"].values[0])[self.thresholds.noon_hour]
        return pd.DataFrame({"deficit": deficit, "flag": flag}).dropna().shift(freq=DAY / 2)


def telling_points(values: np.ndarray, flags: np.ndarray, buckets: int = 800) -> np.ndarray:
    """Positions of the lowest and the highest value, and the gravest flag, in each of so many buckets.

    Barrier values (flag 7) are everywhere, so they are not sought out.
    """
    if len(values) <= 3 * buckets:
        return np.flatnonzero(np.isfinite(values))
    width = -(-len(values) // buckets)
    starts = np.arange(0, len(values), width)
    gravity = np.where(flags == 7, 0, flags)
    chosen = []
    for score in (values, -values, gravity):
        padded = np.full(len(starts) * width, -np.inf)
        padded[: len(values)] = np.nan_to_num(score, nan=-np.inf)
        chosen.append(starts + padded.reshape(-1, width).argmax(axis=1))
    points = np.unique(chosen)
    return points[np.isfinite(values[points])]
