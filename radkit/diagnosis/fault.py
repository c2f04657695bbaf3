"""The record of a fault, and the description of a kind of fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from radkit.core.language import phrase

if TYPE_CHECKING:
    from radkit.diagnosis.station import Station

_DOUBT_AT_LEAST = 0.4  # of a finding with just enough evidence
MOST_CONFIDENCE = 0.99  # nothing is certain without a visit

# The advice that a kind of fault can call for.
RECALIBRATE = phrase("recalibrate")
SET_THE_CLOCK = phrase("set the clock")
CLEAR_THE_HORIZON = phrase("clear the horizon")
CLEAN = phrase("clean")
INSPECT_THE_LOGGER = phrase("inspect the logger")
NO_WORK = phrase("none")

Evidence = Mapping[str, Any]  # numbers, ids and codes, which JSON can hold


@dataclass(frozen=True)
class Kind:
    """A kind of fault. To add one, define it in a file of its own, and list that in ``kinds.py``.

    Attributes
    ----------
    name, code
        What tables and ``audit_spoilt`` call it. Both are stored, so neither may ever change.
    harm
        How much it spoils a record, from 0 to 100. The most harmful fault gives the verdict.
    reason, advice
        What is wrong in a few words, and what to do while it lasts.
    describe
        Makes a sentence, in the chosen language, of a fault's ``evidence``.
    find
        Adds the faults of this kind to each station of a list. None where the gain's solver or the
        flags find them.
    flag
        What accepting it gives its hours: 7 if the values are useless, 1 if they are in doubt. None
        for what radkit flags by itself, or leaves in the data.
    every_hour
        Whether it affects its whole period. If not, only the hours that were taken out for it.
    always_replaced
        Whether the mending replaces those hours at any confidence.
    """

    name: str
    code: int
    harm: int
    reason: str
    advice: str
    describe: Callable[[Evidence], str]
    find: Callable[[list["Station"]], None] | None = None
    flag: int | None = None
    every_hour: bool = True
    always_replaced: bool = False


class Fault(NamedTuple):
    """``first`` and ``stop`` count hours from the start of the record's first day."""

    kind: Kind
    first: int
    stop: int
    size: float
    confidence: float
    evidence: Evidence
    standing: int | None = None  # the hour up to which it is taken to last; by default ``stop``

    @classmethod
    def of_days(
        cls, kind: Kind, days: slice, size: float, confidence: float, evidence: Evidence
    ) -> "Fault":
        first, stop = 24 * int(days.start), 24 * int(days.stop)
        return cls(kind, first, stop, float(size), confidence, evidence)

    @property
    def days(self) -> slice:
        return slice(self.first // 24, -(-self.stop // 24))


def confidence(evidence: float, least: float) -> float:
    """0.6 for the ``least`` evidence that is reported, 0.9 for twice that, and at most 0.99.

    It ranks findings. It is not a measured frequency, for want of confirmed faults.
    """
    return float(
        np.clip(1 - _DOUBT_AT_LEAST * (least / max(evidence, 1e-9)) ** 2, 0.5, MOST_CONFIDENCE)
    )
