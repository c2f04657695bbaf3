"""Robust statistics for daily series with gaps."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import ndimage

MAD_TO_SIGMA = 1.4826
_FAR_WEIGHT = 0.05  # of a wider window, which matters only across gaps


class _HasDays(Protocol):
    @property
    def days(self) -> slice: ...


_Episode = TypeVar("_Episode", bound=_HasDays)


def stretches(score: np.ndarray, threshold: float, blank: float = -0.01) -> list[tuple[int, int]]:
    """Start and stop of each stretch of maximal sum, if that sum reaches the ``threshold``.

    A NaN scores ``blank``, so that a stretch crosses short gaps and not long ones.
    """
    score = np.nan_to_num(score.astype(float), nan=blank)
    spans = []
    pending = [(0, len(score))]
    while pending:
        low, high = pending.pop()
        total = np.r_[0, np.cumsum(score[low:high])]
        rise = total - np.minimum.accumulate(total)
        stop = int(rise.argmax())
        if rise[stop] >= threshold:
            start = stop - 1 - int(total[:stop][::-1].argmin())
            spans.append((low + start, low + stop))
            pending += [(low, low + start), (low + stop, high)]
    return sorted(spans)


def split_at_gaps(days: np.ndarray, max_gap: int) -> list[np.ndarray]:
    """Split sorted days wherever two are more than ``max_gap`` apart."""
    return np.split(days, np.flatnonzero(np.diff(days) > max_gap) + 1) if len(days) else []


def overlapping_groups(episodes: Iterable[_Episode], *, touching: bool) -> list[list[_Episode]]:
    """Group the episodes whose ``days`` overlap, or with ``touching`` also those that only meet."""
    groups: list[list[_Episode]] = []
    for episode in sorted(episodes, key=lambda episode: episode.days.start):
        latest_start = episode.days.start - 1 if touching else episode.days.start
        if groups and any(latest_start < earlier.days.stop for earlier in groups[-1]):
            groups[-1].append(episode)
        else:
            groups.append([episode])
    return groups


def step_strengths(values: np.ndarray) -> np.ndarray:
    """The CUSUM statistic for a step in the mean after each value but the last."""
    counts = np.arange(1, len(values))
    return np.cumsum(values - values.mean())[:-1] ** 2 / (counts * counts[::-1])


def running(values: np.ndarray, days: int, min_days: int = 3, quantile: float = 0.5) -> np.ndarray:
    """The median, or another quantile, of a window of ``days`` centred on each day."""
    window = pd.Series(values).rolling(days, center=True, min_periods=min_days)
    return (window.median() if quantile == 0.5 else window.quantile(quantile)).to_numpy()


def envelope(values: np.ndarray, days: int, quantile: float = 0.85) -> np.ndarray:
    """A high quantile of the ``days`` before or after, whichever is lower, so that steps stay sharp."""
    series = pd.Series(values)
    before = series.rolling(days, min_periods=4).quantile(quantile).to_numpy()
    after = series[::-1].rolling(days, min_periods=4).quantile(quantile).to_numpy()[::-1]
    return np.fmin(before, after)


def median_of_rows(values: np.ndarray) -> np.ndarray:
    """The same as ``np.nanmedian(values, axis=0)``, which is slow for many short columns."""
    ordered = np.sort(values, axis=0)
    count = np.isfinite(values).sum(axis=0, keepdims=True)
    low = np.take_along_axis(ordered, (count - 1) // 2, 0)[0]
    high = np.take_along_axis(ordered, count // 2, 0)[0]
    return (low + high) / 2


def spread(values: np.ndarray) -> float:
    """The standard deviation about zero, estimated from the median so that outliers do not count."""
    known = values[np.isfinite(values)]
    return MAD_TO_SIGMA * float(np.median(np.abs(known))) if len(known) else np.nan


def descending(values: np.ndarray) -> np.ndarray:
    """Each day's hours from the highest down, with NaN last."""
    return -np.sort(-values, axis=-1)


def smoothed(values: np.ndarray, weight: np.ndarray, days: float) -> np.ndarray:
    """A weighted Gaussian mean around each day. It bridges short gaps, and is NaN in long ones."""
    sums = np.array([weight * np.nan_to_num(values), weight], float)
    near = ndimage.gaussian_filter1d(sums, days, axis=1, mode="constant")
    far = ndimage.gaussian_filter1d(sums, 3 * days, axis=1, mode="constant")
    total, total_weight = near + _FAR_WEIGHT * far
    return total / np.where(total_weight > 0, total_weight, np.nan)


def monthly_median(values: np.ndarray, min_weeks: int = 1) -> np.ndarray:
    """A fast running median along the last axis: by day, the median of five weekly medians.

    It is NaN unless ``min_weeks`` of those weeks have a value.
    """
    days = values.shape[-1]
    padding = [(0, 0)] * (values.ndim - 1) + [(14, 14 + -days % 7)]
    weeks = np.pad(values, padding, constant_values=np.nan)
    weeks = median_of_rows(np.moveaxis(weeks.reshape(*values.shape[:-1], -1, 7), -1, 0))
    around = np.moveaxis(np.lib.stride_tricks.sliding_window_view(weeks, 5, axis=-1), -1, 0)
    medians = np.where(np.isfinite(around).sum(axis=0) >= min_weeks, median_of_rows(around), np.nan)
    return medians.repeat(7, axis=-1)[..., :days]
