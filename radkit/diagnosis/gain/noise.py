"""How far each witness can be trusted at a station, learnt from the record itself."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.diagnosis.daily_statistics import spread
from radkit.diagnosis.gain.witnesses import Reading

FEWEST_DAYS = 12
_QUIETEST_DAY = 0.007  # log ratio
_AROUND = 11  # days with a value, whose median a day is held against
_RIDGE = 20.0  # days' worth of belief that a hint tells nothing
_OUTLIER = 2.3  # standard deviations at which a day has half its weight
_LOG_FLOOR = 0.3  # of the spread: keeps a day that is spot on from dominating the logarithms
_UNFLATTEN = 1.4  # makes up for how that floor flattens the slopes
_CALIBRATION = 0.93  # empirical


@dataclass
class Testimony:
    """A witness's log ratio by day, less the sky. NaN, and a weight of 0, where it is silent."""

    value: np.ndarray
    variance: np.ndarray
    weight: np.ndarray  # 1 / variance, and less for a day far from those around it
    unshared: np.ndarray  # the share of the region's haze that is still in it


def _slopes(hints: np.ndarray, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    weighted = hints * weight / weight.mean()
    return np.linalg.solve(weighted @ hints.T + _RIDGE * np.eye(len(hints)), weighted @ target)


def _off(values: np.ndarray) -> np.ndarray:
    """Each value less the median of those around it, which neither a step nor a drift changes."""
    others = np.arange(_AROUND) != _AROUND // 2
    low, high = (
        ndimage.rank_filter(values, rank, footprint=others, mode="mirror")
        for rank in (_AROUND // 2 - 1, _AROUND // 2)
    )
    return values - (low + high) / 2


def weighed(reading: Reading, unshared: np.ndarray) -> Testimony | None:
    """Take out the bias that the hints tell, and give each day its variance. None for too few."""
    days = np.flatnonzero(np.isfinite(reading.value) & np.isfinite(reading.hints).all(axis=0))
    if len(days) < FEWEST_DAYS:
        return None
    hints, values = reading.hints[:, days].astype(float), reading.value[days].astype(float)
    hints -= hints.mean(axis=1, keepdims=True)
    hints = np.clip(hints / np.maximum(hints.std(axis=1, keepdims=True), 1e-3), -3, 3)
    off = _off(values)
    size = np.log(np.abs(off) + _LOG_FLOOR * max(spread(off), _QUIETEST_DAY))
    shape = np.exp(_UNFLATTEN * _slopes(hints, size - size.mean(), np.ones(len(days))) @ hints)
    deviation = np.maximum(shape * spread(off / shape), _QUIETEST_DAY)
    quick = hints - ndimage.uniform_filter1d(hints, _AROUND, axis=1, mode="mirror")
    weight = 1 / deviation**2
    bias = _slopes(quick, np.clip(off, -3 * deviation, 3 * deviation), weight) @ hints
    values -= bias - np.average(bias, weights=weight)
    off = _off(values)
    deviation = np.maximum(_CALIBRATION * shape * spread(off / shape), _QUIETEST_DAY)
    value, variance = np.full((2, len(reading.value)), np.nan)
    value[days], variance[days], weight = values, deviation**2, np.zeros(len(value))
    weight[days] = 1 / deviation**2 / (1 + (off / deviation / _OUTLIER) ** 4)
    return Testimony(value, variance, weight, unshared)
