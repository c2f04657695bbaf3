"""Kriging of many hours from one set of stations, any of which may be missing in any hour."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from radkit.core.errors import RadkitError

_MOST_WEIGHTS = 150_000_000
_TARGETS_AT_ONCE = 4096
_FOLDS_IN_RANGE = 3  # at the practical range, an exponential model has 5 % of its covariance left
_HALF_WEIGHT_KM = 50  # a pair so far apart counts half as much in the fit
_PULL = 0.1  # to the start, which keeps what the pairs cannot tell from running off
_OUTLIER = 0.3  # a misfit of the logarithm beyond this counts only linearly
_FEWEST_HOURS, _FEWEST_PAIRS = 24, 10

_TILE = 1024  # targets whose weights, for a hundred stations, stay in the processor's cache


@dataclass(frozen=True)
class Variogram:
    """An "exponential" or "spherical" model. ``range`` is the practical one, as in PyKrige.

    Points are (n, d) arrays in the range's unit. With ``height_scale``, their last coordinate is
    a height, which is multiplied by it.
    """

    model: str
    range: float
    partial_sill: float = 1.0
    nugget: float = 0.0
    height_scale: float | None = None

    def __post_init__(self) -> None:
        if (
            self.model not in ("exponential", "spherical")
            or min(self.range, self.partial_sill) <= 0
            or self.nugget < 0
        ):
            raise RadkitError(
                "a variogram is exponential or spherical, with a range and a partial sill above 0"
            )

    def covariance(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Without the nugget."""
        scale = np.ones(points.shape[1])
        scale[-1] = 1 if self.height_scale is None else self.height_scale
        lag = cdist(points * (scale / self.range), others * (scale / self.range))
        if self.model == "exponential":
            lag *= -_FOLDS_IN_RANGE
            return np.multiply(np.exp(lag, lag), self.partial_sill, lag)
        lag = np.minimum(lag, 1)
        return self.partial_sill * (1 - lag) ** 2 * (1 + lag / 2)


class Kriging:
    """The weights of all stations at all targets, solved once.

    An hour with missing stations needs no new weights. Giving those stations their own kriged
    values leaves the estimate exactly what it would be without them.

    Parameters
    ----------
    ordinary
        Estimate the mean from each hour's values. If not, it is 0, and so are estimates beyond
        the range of a spherical model.
    """

    def __init__(
        self,
        stations: np.ndarray,
        targets: np.ndarray,
        variogram: Variogram,
        *,
        ordinary: bool = True,
    ):
        count = len(stations)
        if count * len(targets) > _MOST_WEIGHTS:
            raise RadkitError(
                f"{count} stations on {len(targets):,} cells need too much memory; give a smaller "
                f"--area or a coarser --resolution"
            )
        self._sill = float(variogram.partial_sill + variogram.nugget)
        self._weights, self._variance = (
            np.empty((count, len(targets))),
            np.full(len(targets), self._sill),
        )
        if not count:
            return
        system = variogram.covariance(stations, stations) / self._sill
        twins = (system > (1 - 1e-9) * variogram.partial_sill / self._sill).sum(axis=1) > 1
        system[np.diag_indices(count)] = 1 + 1e-6 * twins  # two at one place count as their mean
        if ordinary:
            system = np.block(
                [[system, np.ones((count, 1))], [np.ones((1, count)), np.zeros((1, 1))]]
            )
        inverse = linalg.inv(system)
        self._inverse = inverse[:count, :count]
        for first in range(0, len(targets), _TARGETS_AT_ONCE):
            part = slice(first, first + _TARGETS_AT_ONCE)
            right = variogram.covariance(stations, targets[part]) / self._sill
            right = np.vstack([right, np.ones((int(ordinary), right.shape[1]))])
            solution = inverse @ right
            self._weights[:, part] = solution[:count]
            self._variance[part] *= 1 - np.einsum("ij,ij->j", solution, right)

    def _patterns(self, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each set of missing stations, short of all, with its hours."""
        hours: dict[bytes, list[int]] = {}
        for hour, missing in enumerate(np.isnan(values)):
            if not missing.all():
                hours.setdefault(missing.tobytes(), []).append(hour)
        return [
            (np.flatnonzero(np.frombuffer(key, bool)), np.array(own)) for key, own in hours.items()
        ]

    def estimate(self, values: np.ndarray) -> np.ndarray:
        """(hour, target) from (hour, station) with NaN for missing. An hour with none gives 0."""
        filled = np.nan_to_num(values)
        for missing, hours in self._patterns(values):
            if len(missing):
                rows = self._inverse[missing]
                filled[np.ix_(hours, missing)] = -np.linalg.solve(
                    rows[:, missing], rows @ filled[hours].T
                ).T
        return filled @ self._weights

    def variance(self, values: np.ndarray) -> np.ndarray:
        """The kriging variance of :meth:`estimate`, nugget included. An hour with none has the sill."""
        variance = np.empty((len(values), len(self._variance)), np.float32)
        variance[np.isnan(values).all(axis=1)] = self._sill
        if not (patterns := self._patterns(values)):
            return variance
        counts = np.array([len(missing) for missing, _ in patterns])
        stations = np.zeros((len(counts), counts.max() + 1), int)
        roots = np.zeros((*stations.shape, counts.max() + 1), np.float32)
        for at, (missing, _) in enumerate(patterns):
            root = np.linalg.inv(np.linalg.cholesky(self._inverse[np.ix_(missing, missing)]))
            stations[at, : len(root)] = missing
            roots[at, : len(root), : len(root)] = np.sqrt(self._sill) * root
        firsts = np.array([hours[0] for _, hours in patterns])
        add_missing(*self._single, stations, counts, roots, firsts, variance)
        for _, hours in patterns:
            variance[hours[1:]] = variance[hours[0]]
        return variance

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and the variance with no station missing, in single precision."""
        return self._weights.astype(np.float32), np.maximum(self._variance, 0).astype(np.float32)


def semivariances(values: np.ndarray) -> np.ndarray:
    """Half the mean squared difference of every two columns of (hour, station); NaN below 24 hours."""
    known, filled = np.isfinite(values).astype(float), np.nan_to_num(values)
    shared, squares = known.T @ known, (filled**2).T @ known
    return (
        (squares + squares.T - 2 * filled.T @ filled)
        / 2
        / np.where(shared >= _FEWEST_HOURS, shared, np.nan)
    )


def fit_variogram(points: np.ndarray, semivariance: np.ndarray, usual: Variogram) -> Variogram:
    """An exponential model with a nugget and a height scale, for points in km whose last is a height.

    With fewer than ten pairs, ``usual`` is kept. Near pairs weigh most, as they do in kriging.
    """
    first, second = np.triu_indices(len(points), 1)
    known = semivariance[first, second] > 1e-12
    if known.sum() < _FEWEST_PAIRS:
        return usual
    apart = points[first[known]] - points[second[known]]
    level, rise, measured = (
        np.linalg.norm(apart[:, :-1], axis=1),
        apart[:, -1],
        semivariance[first, second][known],
    )
    start = np.log([usual.range, measured.mean(), measured.mean() / 4, usual.height_scale or 1])

    def misfit(logs: np.ndarray) -> np.ndarray:
        reach, sill, nugget, height = np.exp(logs)
        model = nugget + sill * (
            1 - np.exp(-_FOLDS_IN_RANGE * np.hypot(level, height * rise) / reach)
        )
        return np.r_[
            np.log(model / measured) / np.sqrt(1 + level / _HALF_WEIGHT_KM), _PULL * (logs - start)
        ]

    return Variogram(
        "exponential",
        *np.exp(optimize.least_squares(misfit, start, loss="soft_l1", f_scale=_OUTLIER).x),
    )


@numba.njit(cache=True, nogil=True, fastmath=True)
def add_missing(
    weights: np.ndarray,
    complete: np.ndarray,
    missing: np.ndarray,
    counts: np.ndarray,
    roots: np.ndarray,
    hours: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Fill in the rows ``hours`` of the (hour, target) ``variance``.

    Row h lacks the stations ``missing[h, :counts[h]]``. It is the ``complete`` network's variance,
    and the squares of their (station, target) ``weights`` times the lower triangle ``roots[h]``.
    Both have a column to spare.
    """
    lost = np.empty(_TILE, np.float32)
    for first in range(0, len(complete), _TILE):
        size = min(_TILE, len(complete) - first)
        for at, hour in enumerate(hours):
            total, least = variance[hour, first : first + size], complete[first : first + size]
            for target in range(size):
                total[target] = least[target]
            for row in range(counts[at]):
                lost[:] = 0
                # Two stations at a time halve the stores. Above the diagonal, the roots are 0.
                for column in range(0, row + 1, 2):
                    one, other = roots[at, row, column], roots[at, row, column + 1]
                    ones = weights[missing[at, column], first : first + size]
                    others = weights[missing[at, column + 1], first : first + size]
                    if column + 1 < row:
                        for target in range(size):
                            lost[target] += one * ones[target] + other * others[target]
                    else:
                        for target in range(size):
                            whole = lost[target] + one * ones[target] + other * others[target]
                            total[target] += whole * whole
