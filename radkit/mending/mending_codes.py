"""Moved."""

from radkit.mending.mended_variables import (
    Mending,  # noqa: F401
    Method,  # noqa: F401
    words,  # noqa: F401
)
