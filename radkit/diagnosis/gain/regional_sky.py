"""What the sky did at a station, as told by its neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.diagnosis.daily_statistics import median_of_rows, monthly_median

SLOW_DAYS = 31
_HALF_WEIGHT_KM = 25.0
_HAZE_KM = 400.0  # the distance over which haze differs
_STRAYING = 0.035  # log ratio
_OUTLIER = 0.1  # log ratio
_RECENT_DAYS = 6
_RECENT_WEIGHT = 0.25  # of the days around, beside 1 for a perfect day next door
_LONE_DOUBT = 0.35  # what one neighbour alone sees may be its own fault
_PULL = 0.01  # to the usual, across days without a witness


@dataclass
class Anomaly:
    """By day: a witness's log ratio at one station less its gain, for the use of its neighbours."""

    value: np.ndarray
    weight: np.ndarray  # 1 on its best days

    def __post_init__(self) -> None:
        self.slow = monthly_median(self.value, 2)


@dataclass
class Sky:
    """Arrays by day."""

    value: np.ndarray  # the log ratio that a sound instrument would have shown
    unshared: np.ndarray  # the share of the regional haze that the neighbours cannot tell
    support: np.ndarray  # 0 if no neighbour speaks of that day, towards 1 if many do


def held_together(values: np.ndarray, slow: np.ndarray, straying: float = _STRAYING) -> np.ndarray:
    """Bring back the rows that stray from the others for weeks, so that a fault does not spread."""
    stray = np.nan_to_num(slow - median_of_rows(slow)) * (np.isfinite(slow).sum(axis=0) >= 3)
    return values - stray * (1 - np.exp(-((stray / straying) ** 2)))


def next_door(neighbours: list[tuple[np.ndarray, float]]) -> np.ndarray:
    """The mean of the neighbours' daily values, in which the nearer in km count for more."""
    total, mass = np.zeros(1), np.zeros(1)
    for values, km in neighbours:
        weight = np.isfinite(values) / (1 + km / _HALF_WEIGHT_KM)
        total, mass = total + weight * np.nan_to_num(values), mass + weight
    return total / mass


def sky_from(neighbours: list[tuple[Anomaly, float]], days: int, fewest: int) -> Sky:
    """Combine the neighbours' anomalies, given with their distances in km, nearest first.

    Fewer than ``fewest`` neighbours are not used.
    """
    if not neighbours:
        return Sky(np.zeros(days), np.ones(days), np.zeros(days))
    value, weight, slow = (
        np.array([getattr(one, name) for one, _ in neighbours])
        for name in ("value", "weight", "slow")
    )
    away = np.array([km for _, km in neighbours])[:, None]
    active = ndimage.maximum_filter1d(np.isfinite(slow), 3 * SLOW_DAYS, axis=1)
    working, nearest = active.sum(axis=0), active & (np.cumsum(active, axis=0) <= 3)
    remoteness = (nearest * away).sum(axis=0) / np.maximum(nearest.sum(axis=0), 1)
    trust = np.where(working >= fewest, 1 - _LONE_DOUBT / np.maximum(working, 1) ** 2, 0)
    value = held_together(value, slow)
    # The day's own median follows a sudden haze, where there are enough to take one.
    enough = np.isfinite(value).sum(axis=0) >= 3
    usual = np.where(enough, median_of_rows(value), np.nan_to_num(median_of_rows(slow)))
    weight = np.nan_to_num(
        weight / (1 + away / _HALF_WEIGHT_KM) / (1 + ((value - usual) / _OUTLIER) ** 4)
    )
    total, mass = (weight * np.nan_to_num(value)).sum(axis=0), weight.sum(axis=0)
    around = ndimage.gaussian_filter1d(np.array([total, mass]), _RECENT_DAYS, axis=1)
    recent = (around[0] + _PULL * usual) / (around[1] + _PULL)
    return Sky(
        trust * (total + _RECENT_WEIGHT * recent) / (mass + _RECENT_WEIGHT),
        1 - trust * np.exp(-remoteness / _HAZE_KM),
        trust * mass / (mass + _RECENT_WEIGHT),
    )
