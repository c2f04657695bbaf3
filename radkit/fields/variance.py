"""The compiled part of kriging: the variance that is added where stations are missing."""

import numba
import numpy as np

_TILE = 1024  # targets whose weights, for a hundred stations, stay in the processor's cache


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
