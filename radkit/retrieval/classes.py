"""Moved."""

from radkit.retrieval.validation import CLOUD_CLASSES, clear_days, cloud_classes  # noqa: F401
