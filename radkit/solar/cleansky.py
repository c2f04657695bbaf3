"""Moved."""

from radkit.solar.clearsky import (
    clean_sky,  # noqa: F401
    precipitable_water,  # noqa: F401
)
