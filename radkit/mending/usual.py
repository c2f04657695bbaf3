"""A station's usual values, by season and hour or around a day. Series are of whole days."""

from typing import Any

import numpy as np
from scipy import ndimage

_SEASONS, _SEASON_WIDTH = 24, 1.6  # parts of the year, and the width of the smoothing in such parts
_PRIOR_DAYS = 4.0  # as many days of a season and hour weigh as much as the wider mean
_AROUND_DAYS, _HOLE_DAYS = 25.0, 4  # the hole keeps a day from telling of itself
_AROUND_PRIOR_DAYS = 8.0


def _ratio(total: np.ndarray, mass: np.ndarray, prior: Any, weight: float) -> np.ndarray:
    return (total + weight * prior) / (mass + weight)


class Calendar:
    """Means that weigh each hour by ``weight``, and lean on wider means where days are few."""

    def __init__(self, day_of_year: np.ndarray, weight: np.ndarray):
        self.season = (day_of_year - 1) * _SEASONS // 366
        self.cell = (24 * self.season[:, None] + np.arange(24)).ravel()
        self.weight = weight

    def _sums(self, values: np.ndarray) -> np.ndarray:
        sums = np.bincount(self.cell, values, 24 * _SEASONS).reshape(_SEASONS, 24)
        smooth = ndimage.gaussian_filter1d(sums, _SEASON_WIDTH, axis=0, mode="wrap")
        return smooth * _SEASON_WIDTH * np.sqrt(2 * np.pi)

    def usual(self, values: np.ndarray, prior: float, weight: Any = 1.0) -> np.ndarray:
        """The mean of each hour's season and time of day. ``prior`` stands in for no values at all."""
        weight = np.nan_to_num(weight * (0 * values + 1))
        total, count = self._sums(weight * np.nan_to_num(values)), self._sums(weight)
        share = self._sums(self.weight) / np.maximum(self._sums(self.weight > 0), 1e-9)
        days = [
            (one * share).sum(axis=1) / np.maximum(share.sum(axis=1), 1e-9)
            for one in (total, count)
        ]
        whole = _ratio(days[0].sum(), days[1].sum(), prior, _PRIOR_DAYS)
        season = _ratio(days[0], days[1], whole, _PRIOR_DAYS)[:, None]
        hour = _ratio((total - count * season).sum(axis=0), count.sum(axis=0), 0, _PRIOR_DAYS)
        return (
            _ratio(total, count, season + hour, _PRIOR_DAYS).astype(np.float32).ravel()[self.cell]
        )

    def by_hour(self, values: np.ndarray, prior: float) -> np.ndarray:
        """The mean of each hour's time of day, over all seasons."""
        weight = (self.weight * np.isfinite(values)).reshape(-1, 24)
        total, mass = (
            (weight * np.nan_to_num(values).reshape(-1, 24)).sum(axis=0),
            weight.sum(axis=0),
        )
        whole = _ratio(total.sum(), mass.sum(), prior, _PRIOR_DAYS)
        return np.tile(_ratio(total, mass, whole, 0.1).astype(np.float32), len(weight))

    def unknown(self, known: np.ndarray) -> np.ndarray:
        """1 in a season and hour that the record never shows, and near 0 in one that it shows well."""
        return _ratio(0 * self._sums(known), self._sums(known), 1, _PRIOR_DAYS).ravel()[self.cell]

    def around(self, values: np.ndarray) -> np.ndarray:
        """The mean of the weeks around each day, without its own; 0 if there are none."""
        weight = self.weight * np.isfinite(values)
        sums = np.array([weight * np.nan_to_num(values), weight]).reshape(2, -1, 24).sum(axis=2)
        days = np.arange(-3 * _AROUND_DAYS, 3 * _AROUND_DAYS + 1)
        kernel = np.exp(-((days / _AROUND_DAYS) ** 2) / 2) * (np.abs(days) > _HOLE_DAYS)
        total, mass = ndimage.convolve1d(sums, kernel, axis=1, mode="constant")
        a_day = self.weight.sum() / len(total) + 1e-9
        return _ratio(total, mass, 0, _AROUND_PRIOR_DAYS * a_day).astype(np.float32).repeat(24)


def moving_mean(values: np.ndarray, hours: int, weight: Any = 1.0) -> np.ndarray:
    """The weighted mean of the known values among so many hours around each; NaN if there is none."""
    weight = (weight * np.isfinite(values)).astype(np.float32)
    total, mass = ndimage.uniform_filter1d(
        np.array([weight * np.nan_to_num(values), weight]), hours
    )
    return total / np.where(mass > 1e-4, mass, np.nan)
