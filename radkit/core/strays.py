"""Stray timestamps: a few rows that lie years from all the others, as after a logger's reset."""

import numpy as np

LEAST_GAP = np.timedelta64(3 * 365, "D")
MOST_HOURS = 7 * 24
MOST_SHARE = 0.1  # of all the hours


def proper_span(times: np.ndarray) -> tuple[np.datetime64, np.datetime64]:
    """The first and last of some sorted hours, without the strays before and after them."""
    groups = np.split(times, np.flatnonzero(np.diff(times) > LEAST_GAP) + 1)
    most = min(MOST_HOURS, MOST_SHARE * len(times))
    proper = [group for group in groups if len(group) > most] or groups
    return proper[0][0], proper[-1][-1]
