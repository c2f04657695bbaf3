"""Moved."""

from radkit.qc.minute_checks import StationMinutes as Rows  # noqa: F401
