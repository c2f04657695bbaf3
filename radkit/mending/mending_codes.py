"""Moved."""

from radkit.mending.mended_variables import FillMethod as Method  # noqa: F401
from radkit.mending.mended_variables import (
    Mending,  # noqa: F401
    words,  # noqa: F401
)
