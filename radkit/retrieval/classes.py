"""Moved."""

from radkit.retrieval.validation import (
    CLOUD_CLASSES,  # noqa: F401
    clear_days,  # noqa: F401
    cloud_classes,  # noqa: F401
)
