"""Moved."""

from radkit.solar.position import (
    air_mass,  # noqa: F401
    normal_irradiance,  # noqa: F401
    risen_sun,  # noqa: F401
)
