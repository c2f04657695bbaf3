"""Moved."""

from radkit.core.localtime import proper_span  # noqa: F401
