"""Moved."""

from radkit.mending.totals import (
    MOST_FILLED,  # noqa: F401
    NETWORK,  # noqa: F401
    whole_months,  # noqa: F401
    year_in_context,  # noqa: F401
)
