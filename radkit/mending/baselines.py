"""Estimates that need no trained model: a station's climatology, and its neighbours' anomalies.

Hourly series here cover whole days.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

_SEASONS = 24  # parts of the year
_SEASON_WIDTH = 1.6  # of the smoothing, in such parts
_PRIOR_DAYS = 4.0  # this many days of a season and hour weigh as much as the wider mean
_NEARBY_DAYS = 25.0  # width of the window for the mean of the surrounding weeks
_EXCLUDED_DAYS = 4  # on each side of a day, so that it does not predict itself
_NEARBY_PRIOR_DAYS = 8.0

_MAX_DISTANCE_KM = 600.0
_CANDIDATES = 24  # the nearest stations
_BEST = 7  # of those, the best correlated
_SUBSTITUTES = 3  # further ones, for hours in which none of the best has a value
_PRIOR_HOURS = 100.0  # this many shared hours weigh as much as the correlation from distance
_PRIOR_KM = 100.0  # e-folding distance of that correlation
_MIN_NOISE = 0.03  # the least share of a station's variance that no neighbour explains


def _shrunk_mean(
    total: np.ndarray, weight: np.ndarray, prior: Any, prior_weight: float
) -> np.ndarray:
    """``total / weight``, drawn towards ``prior`` where the weight is small."""
    return (total + prior_weight * prior) / (weight + prior_weight)


def moving_mean(values: np.ndarray, hours: int, weight: Any = 1.0) -> np.ndarray:
    """The weighted mean of the known values in a centred window; NaN where it has none."""
    weight = (weight * np.isfinite(values)).astype(np.float32)
    terms = np.array([weight * np.nan_to_num(values), weight])
    total, weight_sum = ndimage.uniform_filter1d(terms, hours)
    return total / np.where(weight_sum > 1e-4, weight_sum, np.nan)


class Climatology:
    """Means by season and time of day, which fall back on wider means where days are few.

    ``day_of_year`` has a value for each day, and ``weight`` one for each hour.
    """

    def __init__(self, day_of_year: np.ndarray, weight: np.ndarray):
        season = (day_of_year - 1) * _SEASONS // 366
        self.cell = (24 * season[:, None] + np.arange(24)).ravel()
        self.weight = weight

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Sums by (season, hour), smoothed across seasons."""
        sums = np.bincount(self.cell, values, 24 * _SEASONS).reshape(_SEASONS, 24)
        smooth = ndimage.gaussian_filter1d(sums, _SEASON_WIDTH, axis=0, mode="wrap")
        return smooth * _SEASON_WIDTH * np.sqrt(2 * np.pi)

    def mean(self, values: np.ndarray, prior: float, weight: Any = 1.0) -> np.ndarray:
        """For each hour, the mean of its season and time of day; ``prior`` without any values."""
        weight = np.nan_to_num(weight * (0 * values + 1))  # 0 where a value is missing
        total = self._sums(weight * np.nan_to_num(values))
        count = self._sums(weight)
        hour_weight = self._sums(self.weight) / np.maximum(self._sums(self.weight > 0), 1e-9)
        day_weight = np.maximum(hour_weight.sum(axis=1), 1e-9)
        season_total = (total * hour_weight).sum(axis=1) / day_weight
        season_count = (count * hour_weight).sum(axis=1) / day_weight
        overall = _shrunk_mean(season_total.sum(), season_count.sum(), prior, _PRIOR_DAYS)
        season = _shrunk_mean(season_total, season_count, overall, _PRIOR_DAYS)[:, None]
        hour = _shrunk_mean((total - count * season).sum(axis=0), count.sum(axis=0), 0, _PRIOR_DAYS)
        means = _shrunk_mean(total, count, season + hour, _PRIOR_DAYS)
        return means.astype(np.float32).ravel()[self.cell]

    def diurnal_mean(self, values: np.ndarray, prior: float) -> np.ndarray:
        """For each hour, the mean of its time of day over all seasons."""
        weight = (self.weight * np.isfinite(values)).reshape(-1, 24)
        total = (weight * np.nan_to_num(values).reshape(-1, 24)).sum(axis=0)
        weight_sum = weight.sum(axis=0)
        overall = _shrunk_mean(total.sum(), weight_sum.sum(), prior, _PRIOR_DAYS)
        return np.tile(
            _shrunk_mean(total, weight_sum, overall, 0.1).astype(np.float32), len(weight)
        )

    def prior_share(self, known: np.ndarray) -> np.ndarray:
        """For each hour: 1 if its season and time of day have no ``known`` value, near 0 if many."""
        return (_PRIOR_DAYS / (self._sums(known) + _PRIOR_DAYS)).ravel()[self.cell]

    def mean_of_nearby_weeks(self, values: np.ndarray) -> np.ndarray:
        """For each hour, the mean of the weeks around it without its nearest days; 0 if none."""
        weight = self.weight * np.isfinite(values)
        sums = np.array([weight * np.nan_to_num(values), weight]).reshape(2, -1, 24).sum(axis=2)
        days = np.arange(-3 * _NEARBY_DAYS, 3 * _NEARBY_DAYS + 1)
        kernel = np.exp(-((days / _NEARBY_DAYS) ** 2) / 2) * (np.abs(days) > _EXCLUDED_DAYS)
        total, weight_sum = ndimage.convolve1d(sums, kernel, axis=1, mode="constant")
        day_weight = self.weight.sum() / len(total) + 1e-9
        means = _shrunk_mean(total, weight_sum, 0, _NEARBY_PRIOR_DAYS * day_weight)
        return means.astype(np.float32).repeat(24)


class NeighbourEstimate(NamedTuple):
    """One station's hours as estimated from its neighbours; NaN where none has a value."""

    anomaly: np.ndarray
    explained: np.ndarray  # share of the station's variance
    disagreement: np.ndarray  # among the neighbours, in standard deviations


class OptimalInterpolation:
    """Estimates a station's anomaly from those of its neighbours (Gandin 1963).

    Correlations are fitted to the hours that two stations share. ``anomalies`` and ``weight`` are by
    (station, hour). ``nearby_correlation`` is that expected of two stations side by side.
    """

    def __init__(
        self, anomalies: np.ndarray, weight: np.ndarray, km: np.ndarray, nearby_correlation: float
    ):
        known = np.isfinite(anomalies)
        weight = (weight * known).astype(np.float32)
        weighted = weight * np.nan_to_num(anomalies)
        squares = weighted**2 @ known.T.astype(np.float32)
        shared = weight @ weight.T
        self.std = np.sqrt((np.diag(squares) + 1e-3) / (np.diag(shared) + 1e-1))
        observed = weighted @ weighted.T / np.sqrt(squares * squares.T + 1e-12)
        trust = shared / (shared + _PRIOR_HOURS * np.mean(weight[known] ** 2)) if known.any() else 0
        from_distance = (1 - trust) * nearby_correlation * np.exp(-km / _PRIOR_KM)
        self.correlation = trust * observed + from_distance
        np.fill_diagonal(self.correlation, 1)
        self.km = km

    def _choose_neighbours(self, row: int, anomalies: np.ndarray, hours: np.ndarray) -> np.ndarray:
        nearest = np.argsort(self.km[row], kind="stable")[: _CANDIDATES + 1]
        nearest = nearest[(nearest != row) & (self.km[row, nearest] < _MAX_DISTANCE_KM)]
        ranked = nearest[np.argsort(-self.correlation[row, nearest], kind="stable")]
        if len(ranked) <= _BEST:
            return ranked
        chosen = list(ranked[:_BEST])
        rest = ranked[_BEST:]
        uncovered = hours[np.isnan(anomalies[np.ix_(chosen, hours)]).all(axis=0)]
        for _ in range(_SUBSTITUTES):
            available = np.isfinite(anomalies[np.ix_(rest, uncovered)]).sum(axis=1)
            if available.max() > 0:
                chosen.append(rest[np.argmax(available >= available.max() / 2)])
                uncovered = uncovered[np.isnan(anomalies[chosen[-1], uncovered])]
        return np.array(chosen, int)

    def estimate(self, row: int, anomalies: np.ndarray, hours: np.ndarray) -> NeighbourEstimate:
        """Estimate some ``hours`` of station ``row`` from the other stations' ``anomalies``."""
        chosen = self._choose_neighbours(row, anomalies, hours)
        values = anomalies[np.ix_(chosen, hours)] / self.std[chosen, None]
        known = np.isfinite(values)
        # Weights are solved once for each pattern of available neighbours.
        bits = 1 << np.arange(len(chosen))
        patterns, pattern_of_hour = np.unique(bits @ known, return_inverse=True)
        present = (patterns[:, None] & bits) > 0
        # Pairs share different hours, so the matrix must first be made positive definite.
        stations = [row, *chosen]
        eigenvalues, eigenvectors = np.linalg.eigh(self.correlation[np.ix_(stations, stations)])
        matrix = (eigenvectors * np.maximum(eigenvalues, _MIN_NOISE)) @ eigenvectors.T
        among = np.where(
            present[:, :, None] & present[:, None], matrix[1:, 1:], np.eye(len(chosen))
        )
        with_station = matrix[0, 1:] * present
        weights = np.linalg.solve(among, with_station[:, :, None])[:, :, 0].astype(np.float32)
        explained = ((weights * with_station).sum(axis=1) / matrix[0, 0])[pattern_of_hour]
        values = np.nan_to_num(values)
        weights = weights.T[:, pattern_of_hour]
        estimate = (weights * values).sum(axis=0)
        sizes = np.abs(weights)
        disagreement = (sizes * np.abs(values - estimate)).sum(axis=0) / (sizes.sum(axis=0) + 1e-6)
        results = [estimate * self.std[row], explained, disagreement]
        return NeighbourEstimate(*np.where(known.any(axis=0), results, np.nan))
