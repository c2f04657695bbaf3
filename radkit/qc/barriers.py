"""Moved."""

from radkit.qc.record_checks import check_barriers  # noqa: F401
