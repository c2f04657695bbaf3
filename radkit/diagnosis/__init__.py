"""What is wrong with a station, since when, and what to do about it.

:func:`radkit.qc.audit` makes the diagnosis, and :func:`radkit.qc.instruments` gives the verdicts.
"""

import radkit.qc  # noqa: F401  (it re-exports parts of this package, so it must load them)
from radkit.diagnosis.tables import faults

__all__ = ["faults"]
