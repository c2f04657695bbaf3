"""A station's anomaly from those of its neighbours, by optimal interpolation (Gandin 1963)."""

import numpy as np

_REACH_KM = 600.0
_CANDIDATES, _BEST, _STAND_INS = 24, 7, 3  # the last are for hours in which the best are silent
_PRIOR_HOURS = 100.0  # shared hours that weigh as much as the correlation that distance implies
_PRIOR_KM = 100.0
_NOISE = 0.03  # the least share of a variance that is a station's own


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
