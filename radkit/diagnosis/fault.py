"""The record of a fault, and the description of a kind of fault."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from radkit.core.language import phrase

if TYPE_CHECKING:
    from radkit.diagnosis.station import Station

MOST_CONFIDENCE = 0.99  # nothing is certain without a site visit
_DOUBT_AT_THRESHOLD = 0.4  # of a fault with just enough evidence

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
    """A kind of fault. ``kinds.py`` explains how to add one.

    Attributes
    ----------
    name
        Its name in tables. It is stored, so it must never change.
    code
        Its number in ``audit_spoilt``, from 1 to 127. It is unique, and must never change either.
    harm
        How much it damages a record, from 0 to 100. The most harmful fault gives the verdict.
    reason
        What is wrong, in a few words.
    advice
        What to do while it lasts: one of the constants above.
    describe
        Makes a sentence, in the chosen language, of a fault's ``evidence``.
    find
        Takes all stations, and appends the faults of this kind to each one's ``faults``. It is None
        for the kinds that come from the gain's solver or from the flags.
    flag
        The flag that its hours get when a person accepts it: 7 if the values are useless, 1 if they
        are in doubt. None for what radkit flags by itself, or leaves in the data.
    every_hour
        Whether it affects its whole period. If not, it affects only the hours that ``find`` gave
        to the station's ``take_out``.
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
    """One fault at one station, in a record of hours or of minutes.

    Attributes
    ----------
    kind
        Its kind, which can make a sentence of the ``evidence``.
    first, stop
        The position of its first value, and the one after its last. They count hours from the start
        of the record's first local day, or the rows of a minute record.
    size
        In a unit that depends on the kind.
    confidence
        From 0.5 to 0.99; see :func:`confidence`.
    evidence
        The values that show it.
    lasts_until
        The position up to which it is taken to last, if that is beyond ``stop``.
    """

    kind: Kind
    first: int
    stop: int
    size: float
    confidence: float
    evidence: Evidence
    lasts_until: int | None = None

    @classmethod
    def of_days(
        cls, kind: Kind, days: slice, size: float, confidence: float, evidence: Evidence
    ) -> "Fault":
        """A fault in an hourly record that covers whole days."""
        return cls(
            kind, 24 * int(days.start), 24 * int(days.stop), float(size), confidence, evidence
        )

    @property
    def span(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def days(self) -> slice:
        """The days that it touches, in an hourly record."""
        return slice(self.first // 24, -(-self.stop // 24))


def confidence(strength: float, threshold: float) -> float:
    """0.6 for evidence whose ``strength`` is at the ``threshold``, 0.9 for twice that, at most 0.99.

    It ranks faults. It is not a measured frequency, because too few faults have been confirmed.
    """
    doubt = _DOUBT_AT_THRESHOLD * (threshold / max(strength, 1e-9)) ** 2
    return float(np.clip(1 - doubt, 0.5, MOST_CONFIDENCE))
