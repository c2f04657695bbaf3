"""Moved."""

from radkit.qc.minute_checks import BITS, LEAST_LIGHT, check_minutes, minute_counts  # noqa: F401
