"""A fault in a station's rows, and the search for spells of bad ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from radkit.diagnosis.daily_statistics import stretches
from radkit.qc.minutes.station_minutes import Rows


class Found(NamedTuple):
    """``component`` names the instruments at fault, and is empty where that cannot be told."""

    rows: slice
    kind: str
    size: float
    confidence: float
    evidence: str
    component: str = ""


def spells(
    rows: Rows, bad: np.ndarray, good: np.ndarray, least: float, gap: float
) -> Iterator[tuple[slice, float]]:
    """Rows in which ``bad`` minutes outnumber ``good`` ones by the ``least``, and by how many.

    Other minutes say nothing, and a spell crosses up to ``gap`` hours of them.
    """
    where = np.flatnonzero(bad)
    for group in np.split(where, np.flatnonzero(np.diff(rows.end[where]) > 3600 * gap) + 1):
        if rows.seconds[group].sum() >= 60 * least and len(group) > 1:
            span = slice(group[0], group[-1] + 1)
            score = rows.seconds[span] / 60 * (1.0 * bad[span] - good[span])
            for start, stop in stretches(score, least):
                yield slice(span.start + start, span.start + stop), float(score[start:stop].sum())


def rows_of_days(rows: Rows, first: int, stop: int) -> slice:
    return slice(*np.searchsorted(rows.day, [first, stop]).tolist())
