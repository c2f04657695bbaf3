"""Moved."""

from radkit.diagnosis.fault_table import with_fault_references  # noqa: F401
