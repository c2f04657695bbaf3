"""Moved."""

from radkit.diagnosis.minutes.minute_detectors import directions  # noqa: F401
