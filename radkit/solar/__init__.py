"""Sun position, means over an hour, and clear-sky models."""

from radkit.solar.clearsky import clear_sky
from radkit.solar.position import extraterrestrial, solar_zenith

__all__ = ["clear_sky", "extraterrestrial", "solar_zenith"]
