"""Every kind of fault in hourly records, and the sentence for a stored fault.

To add a kind:

1. Write a file in this folder that defines a ``Kind`` (see ``fault.py``) and its ``find`` function.
   ``stuck.py`` is a short example, and ``station.py`` lists what the function can use. It should
   call ``station.take_out``, which keeps the faulty hours from the later searches.
2. Add the file's name to ``_FILES`` below.
3. Run ``python -m tests.messages``, and translate what it adds to the ``.po`` file in ``core/locale``.
4. Raise ``METHOD_VERSION`` in ``search.py``. Otherwise a stored diagnosis never shows the new kind.

The mending replaces the fault's hours once a person accepts it, or its confidence reaches 0.9. To
correct them instead, add a step to ``mending/corrections.py``. A colour (``plots/style.py``) and a
figure of its own (``plots/fault_figures.py``) are optional.
"""

import json
from importlib import import_module

from radkit.diagnosis.fault import Evidence, Kind

# The files that define a Kind, in the order in which their ``find`` functions run.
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

_CODES = [kind.code for kind in KINDS.values()]
if len(set(_CODES)) < len(_CODES):
    raise ValueError(f"two kinds of fault have the same code; {max(_CODES) + 1} is free")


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
