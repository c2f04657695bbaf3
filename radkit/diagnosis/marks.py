"""How a person's marks bear on the faults. A mark refers to a fault by its ``kind`` and its dates."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import phrase
from radkit.core.localtime import local_time
from radkit.diagnosis.kinds import KINDS
from radkit.qc.overrides import UNMARKED, normalised, override_rows

CANDIDATE, ACCEPTED, DISMISSED = phrase("candidate"), phrase("accepted"), phrase("dismissed")
_MARKED_SHARE = 0.9  # of a fault's hours, for marks to settle it
# Up to radkit 0.2, an accepted fault had no kind, but began its reason with one of these texts.
_RELEASED_REASONS = {
    "near-zero readings": "outage",
    "a stuck value": "stuck",
    "days that repeat other days": "copied",
    "the clock is off": "clock",
    "the clock is an hour off": "clock",
    "shade at some hours": "shade",
    "a dirty dome": "soiling",
    "an offset at night": "night offset",
    "bright hours level off": "plateau",
}


def with_fault_references(overrides: pd.DataFrame | None) -> pd.DataFrame:
    """The marks, each with the ``kind`` of fault that it refers to, or "".

    ``fault_code`` is that kind's code if the mark holds only for the fault's own hours, and else 0.
    """
    marks = normalised(overrides)
    stated = marks["kind"].str.strip().str.lower()
    released = [_RELEASED_REASONS.get(reason.partition(":")[0], "") for reason in marks["reason"]]
    offered = {name: kind for name, kind in KINDS.items() if kind.flag is not None}
    marks["kind"] = stated.where(stated.isin(offered), released)
    codes = {name: kind.code for name, kind in offered.items() if not kind.every_hour}
    marks["fault_code"] = marks["kind"].map(codes).fillna(0).astype(int)
    return marks


def affected_hours(station: xr.Dataset, fault: Any) -> np.ndarray:
    """The positions in time of the values that a fault names, in a network of its station alone."""
    span = local_time(station).slice_indexer(fault.start, fault.end)
    named = np.isfinite(station["ghi"].values[0, span])
    kind = KINDS[fault.kind]
    if not kind.every_hour:
        named &= station["audit_spoilt"].values[0, span] == kind.code
    return span.start + np.flatnonzero(named)


def status_of(station: xr.Dataset, marks: pd.DataFrame, fault: Any, hours: np.ndarray) -> str:
    """What a station's ``marks`` make of a fault with those ``hours``. One on another kind says nothing."""
    marks = marks[marks["kind"].isin(["", fault.kind])]
    if marks.empty:
        return CANDIDATE
    rows = override_rows(station, marks)[0, hours]
    rows = rows[rows != UNMARKED]
    if len(rows) <= _MARKED_SHARE * len(hours):
        return CANDIDATE
    return ACCEPTED if (marks["flag"].to_numpy()[rows] > 0).any() else DISMISSED
