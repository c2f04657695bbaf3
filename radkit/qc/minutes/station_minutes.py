"""Moved."""

from radkit.qc.minute_checks import Rows  # noqa: F401
