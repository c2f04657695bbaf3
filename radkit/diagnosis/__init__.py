"""What is wrong with a station, since when, what to do about it, and its mended record.

:func:`radkit.qc.audit` makes the diagnosis, and :func:`radkit.qc.instruments` gives the verdicts.
"""

import radkit.qc  # noqa: F401  (it re-exports parts of this package, so it must load them)
from radkit.diagnosis.context import year_in_context
from radkit.diagnosis.mending.pipeline import mend
from radkit.diagnosis.mending.stored import fill_errors
from radkit.diagnosis.mending.totals import totals
from radkit.diagnosis.minutes.pipeline import minute_faults
from radkit.diagnosis.tables import faults

__all__ = ["faults", "fill_errors", "mend", "minute_faults", "totals", "year_in_context"]
