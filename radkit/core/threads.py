"""Moved."""

from radkit.core.progress import side_by_side, uninterrupted  # noqa: F401
