"""How long each row of a file lasts, judged by its stamps. Times are sorted seconds."""

import numpy as np

from radkit.core.errors import RadkitError

DAILY_TOTALS = "it holds daily or monthly totals, and radkit needs hourly or finer values"

_USUAL = np.array(
    [1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 300, 360, 600, 720, 900, 1200, 1800, 3600]
)
_LATE = 0.12  # of a step, by which a stamp may be off and still be that step's
_RUN = 6  # equal gaps that establish a step
_STRETCH, _UNEVEN_STRETCH = 1.5, 3.0  # steps that a row may cover before a row counts as missing


def too_coarse(seconds: float) -> RadkitError:
    """The error for values that cover more than an hour."""
    if seconds >= 86400:
        return RadkitError(DAILY_TOTALS)
    return RadkitError(
        f"its values are {seconds / 3600:g} hours apart, and radkit needs hourly or finer ones"
    )


def refuse_coarse(clock: np.ndarray) -> None:
    gaps = np.diff(clock)
    if len(gaps) and (gaps % 86400 == 0).all() and (clock[0] % 86400 == 0 or len(gaps) >= 3):
        raise too_coarse(86400)
    if len(gaps) >= 8 and gaps.min() > 3600 * (1 + _LATE) and (gaps == gaps.min()).mean() > 0.5:
        raise too_coarse(gaps.min())


def _nominal(gaps: np.ndarray) -> np.ndarray:
    """The usual step that each gap is near, or 0."""
    nearest = _USUAL[np.searchsorted(np.sqrt(_USUAL[1:] * _USUAL[:-1]), gaps)]
    return np.where(np.abs(gaps - nearest) <= _LATE * nearest, nearest, 0)


def _has_row(clock: np.ndarray, wanted: np.ndarray, slack: np.ndarray) -> np.ndarray:
    return np.searchsorted(clock, wanted - slack) < np.searchsorted(clock, wanted + slack, "right")


def intervals_of(clock: np.ndarray, label: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The seconds that each row covers, and the stray rows that lie between two regular ones.

    The step may change along the file, as loggers get reprogrammed.
    """
    if label == "start":
        length, stray = intervals_of(-clock[::-1], "end")
        return length[::-1], stray[::-1]
    gaps = np.diff(clock, prepend=2 * clock[0] - clock[1])
    nominal, places = _nominal(gaps), np.arange(len(clock))
    run = np.cumsum(np.diff(nominal, prepend=-1) != 0)
    steady = (np.bincount(run)[run] >= _RUN) & (nominal > 0)
    if not steady.any():
        steps, counts = np.unique(nominal[gaps <= 3600 * (1 + _LATE)], return_counts=True)
        if len(steps) and steps[counts.argmax()] and 2 * counts.max() >= counts.sum():
            steady = nominal == steps[counts.argmax()]
    if not steady.any():
        if (step := np.median(gaps)) > 3600:
            raise too_coarse(step)
        reach = min(_UNEVEN_STRETCH * step, 3600)
        return np.where(gaps <= reach, gaps, int(step)), steady
    before = np.maximum.accumulate(np.where(steady, places, steady.argmax()))
    after = np.minimum.accumulate(np.where(steady, places, before[-1])[::-1])[::-1]
    # A row between two steps has the finer one, unless it follows on from the other.
    finer = np.where(nominal[before] <= nominal[after], before, after)
    like = np.where(
        nominal == nominal[before], before, np.where(nominal == nominal[after], after, finer)
    )
    step = nominal[like]
    off = (clock - clock[like]) % step
    slack = _LATE * step
    stray = (off > slack) & (off < step - slack) & ~steady
    stray &= _has_row(clock, clock - off, slack) & _has_row(clock, clock - off + step, slack)
    own = (gaps <= _STRETCH * step) & (label in (None, "end"))
    return np.where(own, gaps, step), stray
