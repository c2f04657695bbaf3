"""Moved."""

from radkit.compare.matching import (
    copied_share,  # noqa: F401
    unit_mismatch,  # noqa: F401
)
