"""What is wrong with a station, since when, what to do about it, and its mended record.

:func:`radkit.qc.audit` makes the diagnosis, and :func:`verdicts` says what to do.

In the code, start at ``diagnose`` in ``search.py``. ``kinds.py`` lists the kinds of fault and says
how to add one. ``gain/__init__.py`` explains how a change of gain is found.
"""

from radkit.core.exports import lazy_names
from radkit.diagnosis.fault_table import faults
from radkit.diagnosis.minutes.minute_search import minute_faults
from radkit.diagnosis.verdict import verdicts

_ELSEWHERE = {
    "fill_errors": "mending.mended_variables",
    "mend": "stages",
    "totals": "mending.totals",
    "year_in_context": "mending.totals",
}
__getattr__ = lazy_names(__name__, _ELSEWHERE)

__all__ = [
    "faults",
    "fill_errors",
    "mend",
    "minute_faults",
    "totals",
    "verdicts",
    "year_in_context",
]


def __dir__() -> list[str]:
    return __all__
