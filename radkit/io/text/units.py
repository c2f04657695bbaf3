"""Moved."""

from radkit.io.text.headings import (
    IRRADIANCE,  # noqa: F401
    IRRADIATION,  # noqa: F401
)
