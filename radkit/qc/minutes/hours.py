"""Moved."""

from radkit.qc.minute_hours import passing_hours  # noqa: F401
