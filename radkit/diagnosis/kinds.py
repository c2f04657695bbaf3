"""Every kind of fault, and the sentence for a stored one."""

import json
from importlib import import_module

from radkit.diagnosis.fault import Evidence, Kind

# The files that define a Kind, in the order of the search. Each sees what the earlier ones leave.
_FILES = (
    "stuck",
    "copied",
    "night",
    "outage",
    "clock",
    "plateau",
    "shade",
    "soiling",
    "haze",
    "gain.kind",
    "symptoms",
)

KINDS = {
    kind.name: kind
    for file in _FILES
    for kind in vars(import_module(f"radkit.diagnosis.{file}")).values()
    if isinstance(kind, Kind)
}


def by_harm() -> list[Kind]:
    """The kinds, the most harmful first."""
    return sorted(KINDS.values(), key=lambda kind: -kind.harm)


def stored_evidence(kind: Kind, evidence: Evidence) -> str:
    """A fault's kind and values as JSON, which is the column ``evidence_values``."""
    values = {"kind": kind.name, **evidence}
    return json.dumps(values, ensure_ascii=False, default=lambda number: number.item())


def evidence_text(evidence_values: str) -> str:
    """The sentence for :func:`stored_evidence`, in the chosen language."""
    values = json.loads(evidence_values)
    if "sentence" in values:  # all that radkit 0.2 stored
        return values["sentence"]
    return KINDS[values["kind"]].describe(values)
