"""A step that the whole network takes at once, as with new loggers, which no neighbour can show."""

import numpy as np

from radkit.diagnosis.daily_statistics import median_of_rows
from radkit.diagnosis.gain.witnesses import Witnesses

# Log ratios. A fall from a sound level may be haze; but no air is cleaner than the clean sky.
SMALLEST_SHARED_STEP = 0.06
TOO_BRIGHT = 0.065
_NEAR_DAYS = 12  # with clear stations, on either side, that must show the whole step
_FEWEST_STATIONS = 3


def shared_step(witnesses: list[Witnesses]) -> np.ndarray:
    """By day, the log gain that all stations share on one side of a step; 0 if there is none."""
    levels = np.array([one.readings["clear sky"].value for one in witnesses])
    gain, days = (
        np.zeros(levels.shape[1]),
        np.flatnonzero(np.isfinite(levels).sum(axis=0) >= _FEWEST_STATIONS),
    )
    if len(days) < 4 * _NEAR_DAYS:
        return gain
    level, counts = median_of_rows(levels[:, days]), np.arange(1, len(days))
    strength = np.cumsum(level - level.mean())[:-1] ** 2 / (counts * counts[::-1])
    cut = int(strength[_NEAR_DAYS:-_NEAR_DAYS].argmax()) + _NEAR_DAYS + 1
    before, after = np.median(level[:cut]), np.median(level[cut:])
    sudden = np.median(level[cut : cut + _NEAR_DAYS]) - np.median(level[cut - _NEAR_DAYS : cut])
    if max(before, after) > TOO_BRIGHT and sudden * np.sign(after - before) > SMALLEST_SHARED_STEP:
        gain[days[cut] :] = after - before
    return gain
