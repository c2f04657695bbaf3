"""Fewer points for a screen, without losing the ones that matter."""

import numpy as np


def telling_points(values: np.ndarray, flags: np.ndarray, buckets: int = 800) -> np.ndarray:
    """Positions of the lowest and the highest value, and the gravest flag, in each of so many buckets.

    Barrier values (flag 7) are everywhere, so they are not sought out.
    """
    if len(values) <= 3 * buckets:
        return np.flatnonzero(np.isfinite(values))
    width = -(-len(values) // buckets)
    starts = np.arange(0, len(values), width)
    gravity = np.where(flags == 7, 0, flags)
    chosen = []
    for score in (values, -values, gravity):
        padded = np.full(len(starts) * width, -np.inf)
        padded[: len(values)] = np.nan_to_num(score, nan=-np.inf)
        chosen.append(starts + padded.reshape(-1, width).argmax(axis=1))
    points = np.unique(chosen)
    return points[np.isfinite(values[points])]
