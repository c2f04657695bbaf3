"""Moved."""

from radkit.diagnosis.verdict import station_months, summary  # noqa: F401
