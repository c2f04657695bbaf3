"""What is wrong with a station, since when, what to do about it, and its mended record.

:func:`radkit.qc.audit` makes the diagnosis, and :func:`verdicts` says what to do.
"""

from radkit.diagnosis.minutes.pipeline import minute_faults
from radkit.diagnosis.tables import faults
from radkit.diagnosis.verdict import verdicts
from radkit.exports import lazy_names

_ELSEWHERE = {
    "fill_errors": "mending.stored",
    "mend": "stages",
    "totals": "mending.totals",
    "year_in_context": "mending.year_in_context",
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
