"""The days on which an instrument is likelier to have changed: a log's entries and a new logger."""

import numpy as np
from scipy import ndimage

from radkit.diagnosis.station import Station

_REACH_DAYS = 45  # around the month in which the pile-up on barriers starts or ends
_SURELY_LIT = 60.0  # W/m2 of clean sky, under which only a coarse logger reads nothing
_SPREAD = np.array([0.1, 0.2, 0.4, 0.2, 0.1])  # over the days around a new logger's


def logger_changes(own: Station) -> list[int]:
    """The first day of each logger, by where its barriers and its zeros in dim light begin or end."""
    marks = (own.barrier | ((own.ghi == 0) & (own.clean > _SURELY_LIT))).any(axis=1)
    present, found = np.isfinite(own.ghi).any(axis=1), []
    for edge in (np.flatnonzero(np.diff(own.coarse)) + 1).tolist():
        days = np.arange(max(edge - _REACH_DAYS, 0), min(edge + _REACH_DAYS, len(marks)))
        days = days[present[days]]
        if (days < edge).any() and (days >= edge).any():
            turning = np.cumsum(marks[days] - marks[days].mean()) * (-1 if own.coarse[edge] else 1)
            found.append(int(days[turning.argmax()]) + 1)
    return found


def known_days(own: Station, logged: np.ndarray) -> np.ndarray:
    """Each day's chance of being that of a visit. ``logged`` are the days of the log's entries."""
    known = np.zeros(len(own.days) + 1)
    known[logger_changes(own)] = 1
    known = ndimage.convolve1d(known[:-1], _SPREAD, mode="constant")
    known[logged] = 1
    return known
