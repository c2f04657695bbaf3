"""The kinds of fault, what each calls for, and the record of one."""

from typing import NamedTuple

import numpy as np

from radkit.language import phrase

_DOUBT_AT_LEAST = 0.4  # of a finding with just enough evidence
MOST_CONFIDENCE = 0.99  # nothing is certain without a visit


class Kind(NamedTuple):
    """``flag`` is offered to a person: 7 where the values are useless, 1 where they are in doubt.

    It is None for what radkit flags by itself, or leaves in the data.
    """

    reason: str
    advice: str
    flag: int | None


# In the order in which they decide a station's advice: what spoils most comes first.
KINDS = {
    "outage": Kind(phrase("near-zero readings"), phrase("inspect the logger"), 7),
    "stuck": Kind(phrase("a stuck value"), phrase("inspect the logger"), 7),
    "copied": Kind(phrase("days that repeat other days"), phrase("inspect the logger"), 7),
    "clock": Kind(phrase("the clock is off"), phrase("set the clock"), 7),
    "gain": Kind(phrase("the gain is out of tolerance"), phrase("recalibrate"), None),
    "shade": Kind(phrase("shade at some hours"), phrase("clear the horizon"), 1),
    "soiling": Kind(phrase("a dirty dome"), phrase("clean"), 1),
    "night offset": Kind(phrase("an offset at night"), phrase("inspect the logger"), 1),
    "plateau": Kind(phrase("bright hours level off"), phrase("inspect the logger"), 1),
    "limits": Kind(phrase("hours outside the limits"), phrase("inspect the logger"), None),
    "barriers": Kind(
        phrase("values pile up at the logger's barriers"), phrase("inspect the logger"), None
    ),
    "low noons": Kind(phrase("noons stay below the climate maximum"), phrase("clean"), None),
    "haze": Kind(phrase("dimming that may be smoke or haze"), phrase("none"), None),
}


class Fault(NamedTuple):
    """``first`` and ``stop`` count hours from the start of the record's first day."""

    kind: str
    first: int
    stop: int
    size: float
    confidence: float
    evidence: str
    standing: int | None = None  # the hour up to which it is taken to last; by default ``stop``

    @classmethod
    def of_days(cls, kind: str, days: slice, size: float, sure: float, evidence: str) -> "Fault":
        return cls(kind, 24 * int(days.start), 24 * int(days.stop), float(size), sure, evidence)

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
