"""Kriging of many hours from one set of stations, any of which may be missing in any hour."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from radkit.core.errors import RadkitError

_MAX_WEIGHTS = 150_000_000
_TARGETS_AT_ONCE = 4096
_FOLDS_IN_RANGE = 3  # at the practical range, an exponential model has 5 % of its covariance left
_HALF_WEIGHT_KM = 50  # a pair so far separation counts half as much in the fit
_PRIOR_WEIGHT = 0.1  # keeps a parameter near its start where the pairs do not constrain it
_OUTLIER = 0.3  # a misfit of the logarithm beyond this counts only linearly
_MIN_HOURS = 24
_MIN_PAIRS = 10

_TILE = 1024  # targets whose weights, for a hundred stations, stay in the processor's cache


@dataclass(frozen=True)
class Variogram:
    """An "exponential" or "spherical" model. ``range`` is the practical one, as in PyKrige.

    Points are (n, d) arrays in the range's unit. With ``height_scale``, their last coordinate is
    a height, which is multiplied by it.

    Attributes
    ----------
    model
        "exponential" or "spherical".
    range
        The distance at which the covariance is 5 % (exponential) or 0 (spherical); above 0.
    partial_sill, nugget
        The spatially correlated variance, above 0, and the uncorrelated one, 0 or more.
    height_scale
        The horizontal distance that is equivalent to one unit of height, or None.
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
        """The covariance of each of ``points`` with each of ``others``, without the nugget."""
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
    stations, targets
        Positions as (n, d) arrays, in the unit of the variogram's range.
    variogram
        The model of the values' covariance.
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
        if count * len(targets) > _MAX_WEIGHTS:
            raise RadkitError(
                f"{count} stations on {len(targets):,} cells need too much memory; give a smaller "
                f"--area or a coarser --resolution"
            )
        self._sill = float(variogram.partial_sill + variogram.nugget)
        self._weights = np.empty((count, len(targets)))
        self._variance = np.full(len(targets), self._sill)
        if not count:
            return
        system = variogram.covariance(stations, stations) / self._sill
        colocated = (system > (1 - 1e-9) * variogram.partial_sill / self._sill).sum(axis=1) > 1
        # Two stations at one place count as their mean.
        system[np.diag_indices(count)] = 1 + 1e-6 * colocated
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

    def _missing_patterns(self, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each set of missing stations, with its hours. Hours with no station at all are left out."""
        hours: dict[bytes, list[int]] = {}
        for hour, missing in enumerate(np.isnan(values)):
            if not missing.all():
                hours.setdefault(missing.tobytes(), []).append(hour)
        return [
            (np.flatnonzero(np.frombuffer(key, bool)), np.array(rows))
            for key, rows in hours.items()
        ]

    def estimate(self, values: np.ndarray) -> np.ndarray:
        """(hour, target) from (hour, station) with NaN for missing. An hour with none gives 0."""
        filled = np.nan_to_num(values)
        for missing, hours in self._missing_patterns(values):
            if len(missing):
                rows = self._inverse[missing]
                kriged = -np.linalg.solve(rows[:, missing], rows @ filled[hours].T)
                filled[np.ix_(hours, missing)] = kriged.T
        return filled @ self._weights

    def variance(self, values: np.ndarray) -> np.ndarray:
        """The kriging variance of :meth:`estimate`, nugget included. An hour with none has the sill."""
        variance = np.empty((len(values), len(self._variance)), np.float32)
        variance[np.isnan(values).all(axis=1)] = self._sill
        if not (patterns := self._missing_patterns(values)):
            return variance
        counts = np.array([len(missing) for missing, _ in patterns])
        stations = np.zeros((len(counts), counts.max() + 1), int)
        roots = np.zeros((*stations.shape, counts.max() + 1), np.float32)
        for pattern, (missing, _) in enumerate(patterns):
            root = np.linalg.inv(np.linalg.cholesky(self._inverse[np.ix_(missing, missing)]))
            stations[pattern, : len(root)] = missing
            roots[pattern, : len(root), : len(root)] = np.sqrt(self._sill) * root
        firsts = np.array([hours[0] for _, hours in patterns])
        _variance_with_missing(*self._single_precision, stations, counts, roots, firsts, variance)
        for _, hours in patterns:
            variance[hours[1:]] = variance[hours[0]]
        return variance

    @cached_property
    def _single_precision(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and the variance with no station missing, in single precision."""
        return self._weights.astype(np.float32), np.maximum(self._variance, 0).astype(np.float32)


def semivariances(values: np.ndarray) -> np.ndarray:
    """Half the mean squared difference of every two columns of (hour, station); NaN below 24 hours."""
    known = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    shared = known.T @ known
    squares = (filled**2).T @ known
    squared_differences = squares + squares.T - 2 * filled.T @ filled
    return squared_differences / 2 / np.where(shared >= _MIN_HOURS, shared, np.nan)


def fit_variogram(points: np.ndarray, semivariance: np.ndarray, default: Variogram) -> Variogram:
    """Fit an exponential model with a nugget and a height scale to points in km, height last.

    With fewer than ten pairs, ``default`` is kept. Near pairs weigh most, as they do in kriging.
    """
    first, second = np.triu_indices(len(points), 1)
    known = semivariance[first, second] > 1e-12
    if known.sum() < _MIN_PAIRS:
        return default
    separation = points[first[known]] - points[second[known]]
    distance = np.linalg.norm(separation[:, :-1], axis=1)
    rise = separation[:, -1]
    measured = semivariance[first, second][known]
    start = np.log([default.range, measured.mean(), measured.mean() / 4, default.height_scale or 1])

    def misfit(logs: np.ndarray) -> np.ndarray:
        reach, sill, nugget, height = np.exp(logs)
        lag = np.hypot(distance, height * rise)
        model = nugget + sill * (1 - np.exp(-_FOLDS_IN_RANGE * lag / reach))
        weighted = np.log(model / measured) / np.sqrt(1 + distance / _HALF_WEIGHT_KM)
        return np.r_[weighted, _PRIOR_WEIGHT * (logs - start)]

    fit = optimize.least_squares(misfit, start, loss="soft_l1", f_scale=_OUTLIER)
    return Variogram("exponential", *np.exp(fit.x))


@numba.njit(cache=True, nogil=True, fastmath=True)
def _variance_with_missing(
    weights: np.ndarray,
    complete: np.ndarray,
    missing: np.ndarray,
    counts: np.ndarray,
    roots: np.ndarray,
    hours: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Fill in the rows ``hours`` of the (hour, target) ``variance``.

    Row h lacks the stations ``missing[h, :counts[h]]``. It is the ``complete`` network's variance
    plus the squares of their (station, target) ``weights`` times the lower triangle ``roots[h]``.
    ``missing`` and ``roots`` have one extra column, so that columns can be taken in pairs.
    """
    partial = np.empty(_TILE, np.float32)
    for first in range(0, len(complete), _TILE):
        size = min(_TILE, len(complete) - first)
        for pattern, hour in enumerate(hours):
            total = variance[hour, first : first + size]
            base = complete[first : first + size]
            for target in range(size):
                total[target] = base[target]
            for row in range(counts[pattern]):
                partial[:] = 0
                # Two stations at a time halve the stores. Above the diagonal, the roots are 0.
                for column in range(0, row + 1, 2):
                    root = roots[pattern, row, column]
                    next_root = roots[pattern, row, column + 1]
                    weight = weights[missing[pattern, column], first : first + size]
                    next_weight = weights[missing[pattern, column + 1], first : first + size]
                    if column + 1 < row:
                        for target in range(size):
                            partial[target] += (
                                root * weight[target] + next_root * next_weight[target]
                            )
                    else:
                        for target in range(size):
                            term = (
                                partial[target]
                                + root * weight[target]
                                + next_root * next_weight[target]
                            )
                            total[target] += term * term
