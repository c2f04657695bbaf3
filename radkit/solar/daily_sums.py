"""Moved."""

from radkit.solar.resampling import (
    DAILY,  # noqa: F401
    MONTHLY,  # noqa: F401
    daily_means,  # noqa: F401
    daily_totals,  # noqa: F401
    monthly_totals,  # noqa: F401
)
