"""A station's usual values, by season and hour or around a day. Series are of whole days."""

from typing import Any

import numpy as np
from scipy import ndimage

_SEASONS, _SEASON_WIDTH = 24, 1.6  # parts of the year, and the width of the smoothing in such parts
_PRIOR_DAYS = 4.0  # as many days of a season and hour weigh as much as the wider mean
_AROUND_DAYS, _HOLE_DAYS = 25.0, 4  # the hole keeps a day from telling of itself
_AROUND_PRIOR_DAYS = 8.0

_REACH_KM = 600.0
_CANDIDATES, _BEST, _STAND_INS = 24, 7, 3  # the last are for hours in which the best are silent
_PRIOR_HOURS = 100.0  # shared hours that weigh as much as the correlation that distance implies
_PRIOR_KM = 100.0
_NOISE = 0.03  # the least share of a variance that is a station's own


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


class Neighbours:
    """Correlations of a field of anomalies, learnt from the hours that two stations share."""

    def __init__(self, anomalies: np.ndarray, weight: np.ndarray, km: np.ndarray, near: float):
        """Arrays are (station, hour). ``near`` is the correlation expected of two stations side by side."""
        known = np.isfinite(anomalies)
        weight = (weight * known).astype(np.float32)
        weighted = weight * np.nan_to_num(anomalies)
        squares, mass = weighted**2 @ known.T.astype(np.float32), weight @ weight.T
        self.spread = np.sqrt((np.diag(squares) + 1e-3) / (np.diag(mass) + 1e-1))
        seen = weighted @ weighted.T / np.sqrt(squares * squares.T + 1e-12)
        trust = mass / (mass + _PRIOR_HOURS * np.mean(weight[known] ** 2)) if known.any() else 0
        self.correlation = trust * seen + (1 - trust) * near * np.exp(-km / _PRIOR_KM)
        np.fill_diagonal(self.correlation, 1)
        self.km = km

    def _chosen(self, row: int, anomalies: np.ndarray, hours: np.ndarray) -> np.ndarray:
        nearest = np.argsort(self.km[row], kind="stable")[: _CANDIDATES + 1]
        nearest = nearest[(nearest != row) & (self.km[row, nearest] < _REACH_KM)]
        ranked = nearest[np.argsort(-self.correlation[row, nearest], kind="stable")]
        chosen, rest = list(ranked[:_BEST]), ranked[_BEST:]
        silent = hours[np.isnan(anomalies[np.ix_(chosen, hours)]).all(axis=0)] if chosen else hours
        for _ in range(_STAND_INS if len(rest) else 0):
            heard = np.isfinite(anomalies[np.ix_(rest, silent)]).sum(axis=1)
            if heard.max() > 0:
                chosen.append(rest[np.argmax(heard >= heard.max() / 2)])
                silent = silent[np.isnan(anomalies[chosen[-1], silent])]
        return np.array(chosen, int)

    def estimate(
        self, row: int, anomalies: np.ndarray, hours: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The estimate, the share of the variance that it explains, and the neighbours' discord.

        They are for some ``hours`` of station ``row``, and NaN where no neighbour speaks.
        """
        chosen = self._chosen(row, anomalies, hours)
        values = anomalies[np.ix_(chosen, hours)] / self.spread[chosen, None]
        known, bits = np.isfinite(values), 1 << np.arange(len(chosen))
        patterns, which = np.unique(bits @ known, return_inverse=True)
        present = (patterns[:, None] & bits) > 0
        # Pairs share different hours, so their correlations need not form a valid matrix.
        sizes, axes = np.linalg.eigh(self.correlation[np.ix_([row, *chosen], [row, *chosen])])
        valid = (axes * np.maximum(sizes, _NOISE)) @ axes.T
        among = np.where(present[:, :, None] & present[:, None], valid[1:, 1:], np.eye(len(chosen)))
        towards = valid[0, 1:] * present
        weights = np.linalg.solve(among, towards[:, :, None])[:, :, 0].astype(np.float32)
        explained = ((weights * towards).sum(axis=1) / valid[0, 0])[which]
        values, weights = np.nan_to_num(values), weights.T[:, which]
        estimate = (weights * values).sum(axis=0)
        sizes = np.abs(weights)
        discord = (sizes * np.abs(values - estimate)).sum(axis=0) / (sizes.sum(axis=0) + 1e-6)
        silent = np.where(known.any(axis=0), 0, np.nan)
        return estimate * self.spread[row] + silent, explained + silent, discord + silent
