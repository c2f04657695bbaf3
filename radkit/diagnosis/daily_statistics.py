"""Small tools for daily series with gaps."""

import numpy as np
import pandas as pd
from scipy import ndimage

MAD_TO_SIGMA = 1.4826
_FAR_WEIGHT = 0.05  # of a wider window, which only counts across gaps


def stretches(score: np.ndarray, least: float, blank: float = -0.01) -> list[tuple[int, int]]:
    """Start and stop of the stretches with the highest sums, down to a sum of ``least``.

    A NaN scores ``blank``, so that a stretch crosses short gaps and not long ones.
    """
    found, pending = [], [(0, len(score))]
    score = np.nan_to_num(score.astype(float), nan=blank)
    while pending:
        low, high = pending.pop()
        total = np.r_[0, np.cumsum(score[low:high])]
        gain = total - np.minimum.accumulate(total)
        stop = int(gain.argmax())
        if gain[stop] >= least:
            start = stop - 1 - int(total[:stop][::-1].argmin())
            found.append((low + start, low + stop))
            pending += [(low, low + start), (low + stop, high)]
    return sorted(found)


def running(values: np.ndarray, days: int, fewest: int = 3, quantile: float = 0.5) -> np.ndarray:
    """The median, or another quantile, of the days around each day."""
    window = pd.Series(values).rolling(days, center=True, min_periods=fewest)
    return (window.median() if quantile == 0.5 else window.quantile(quantile)).to_numpy()


def envelope(values: np.ndarray, days: int, quantile: float = 0.85) -> np.ndarray:
    """The level of the highest days before or after, whichever is lower, so as to keep steps."""
    series = pd.Series(values)
    before, after = (
        one.rolling(days, min_periods=4).quantile(quantile).to_numpy()
        for one in (series, series[::-1])
    )
    return np.fmin(before, after[::-1])


def median_of_rows(values: np.ndarray) -> np.ndarray:
    """``np.nanmedian(values, axis=0)``, which is slow for many short columns."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, 0)[0] for at in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def spread(values: np.ndarray) -> float:
    """The standard deviation about zero, judged by the median so that outliers do not count."""
    known = values[np.isfinite(values)]
    return MAD_TO_SIGMA * float(np.median(np.abs(known))) if len(known) else np.nan


def descending(values: np.ndarray) -> np.ndarray:
    """Each day's hours from the highest down, with NaN last."""
    return -np.sort(-values, axis=-1)


def smoothed(values: np.ndarray, weight: np.ndarray, days: float) -> np.ndarray:
    """A weighted mean of the days around each day. Where they are few it reaches further, then is NaN."""
    sums = np.array([weight * np.nan_to_num(values), weight], float)
    near, far = (ndimage.gaussian_filter1d(sums, n * days, axis=1, mode="constant") for n in (1, 3))
    total, mass = near + _FAR_WEIGHT * far
    return total / np.where(mass > 0, mass, np.nan)


def monthly_median(values: np.ndarray, fewest: int = 1) -> np.ndarray:
    """By day, the median of the weekly medians of five weeks, along the last axis. It is quick.

    It is NaN unless ``fewest`` of those weeks have a value.
    """
    days, rest = values.shape[-1], [(0, 0)] * (values.ndim - 1)
    weeks = np.pad(values, [*rest, (14, 14 + -days % 7)], constant_values=np.nan)
    weeks = median_of_rows(np.moveaxis(weeks.reshape(*values.shape[:-1], -1, 7), -1, 0))
    around = np.moveaxis(np.lib.stride_tricks.sliding_window_view(weeks, 5, axis=-1), -1, 0)
    medians = np.where(np.isfinite(around).sum(axis=0) >= fewest, median_of_rows(around), np.nan)
    return medians.repeat(7, axis=-1)[..., :days]
