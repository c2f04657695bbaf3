"""Moved."""

from radkit.solar.clearsky import low_aerosol_clear_sky as clean_sky  # noqa: F401
from radkit.solar.clearsky import precipitable_water  # noqa: F401
