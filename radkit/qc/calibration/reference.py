"""What the sky did at a station, as told by its neighbours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from radkit.model import station_distances

MOST_NEIGHBOURS = 12
_REACH_KM = 500.0
_KM_PER_METRE = 0.1  # a kilometre of height parts two stations' haze as 100 km of distance do
_HALF_WEIGHT_KM = 25.0
_HAZE_KM = 400.0
_SLOW_DAYS = 31
_STRAYING = 0.035


@dataclass
class Reference:
    """Arrays by day."""

    sky: np.ndarray  # the log ratio that a sound instrument would have shown
    trust: np.ndarray  # 0 alone, towards 1 among many neighbours
    unshared: np.ndarray  # the share of the regional haze that the neighbours cannot tell
    support: np.ndarray  # 0 if no neighbour was clear that day, towards 1 if many were


def nearest_stations(network: xr.Dataset) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each station, its neighbours' rows and distances in km, nearest first."""
    height = network["elevation"].values
    apart = station_distances(network) + _KM_PER_METRE * np.abs(height[:, None] - height)
    np.fill_diagonal(apart, np.inf)
    found = []
    for away in apart:
        rows = np.argsort(away)[:MOST_NEIGHBOURS]
        rows = rows[away[rows] < _REACH_KM]
        found.append((rows, away[rows]))
    return found


def running_median(values: np.ndarray) -> np.ndarray:
    """Of the month around each day."""
    return pd.Series(values).rolling(_SLOW_DAYS, center=True, min_periods=3).median().to_numpy()


def median_of_rows(values: np.ndarray) -> np.ndarray:
    """``np.nanmedian(values, axis=0)``, which is slow for many short columns."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2


def reference(
    anomaly: np.ndarray, slow: np.ndarray, unsteadiness: np.ndarray, away: np.ndarray, fewest: int
) -> Reference:
    """Combine the neighbours' (neighbour, day) anomalies, given their running medians.

    A neighbour that strays from the others for weeks is brought back first, so that a fault which
    has not been found yet does not spread. Fewer than ``fewest`` neighbours are not used.
    """
    if not len(anomaly):
        none = np.zeros(anomaly.shape[1])
        return Reference(none, none, none + 1, none)
    active = ndimage.maximum_filter1d(np.isfinite(slow), 3 * _SLOW_DAYS, axis=1)
    working, closeness = active.sum(axis=0), 1 / (1 + away[:, None] / _HALF_WEIGHT_KM)
    nearest = active & (np.cumsum(active, axis=0) <= 3)
    remoteness = (nearest * away[:, None]).sum(axis=0) / np.maximum(nearest.sum(axis=0), 1)
    trust = np.where(working >= fewest, 1 - 0.35 / np.maximum(working, 1) ** 2, 0)
    centre = median_of_rows(slow)
    stray = np.nan_to_num(slow - centre) * (np.isfinite(slow).sum(axis=0) >= 3)
    anomaly = anomaly - stray * (1 - np.exp(-((stray / _STRAYING) ** 2)))
    # The day's own median follows a sudden haze, where there are enough to take one.
    usual = np.where(
        np.isfinite(anomaly).sum(axis=0) >= 3, median_of_rows(anomaly), np.nan_to_num(centre)
    )
    weight = np.nan_to_num(closeness / unsteadiness / (1 + ((anomaly - usual) / 0.1) ** 4))
    total, mass = (weight * np.nan_to_num(anomaly)).sum(axis=0), weight.sum(axis=0)
    around = ndimage.gaussian_filter1d(np.array([total, mass]), 6, axis=1)
    recent = (around[0] + 0.01 * usual) / (around[1] + 0.01)
    prior = 0.25
    return Reference(
        trust * (total + prior * recent) / (mass + prior),
        trust,
        1 - trust * np.exp(-remoteness / _HAZE_KM),
        trust * mass / (mass + prior),
    )
