"""Sun position, means over an hour, and clear-sky models."""

from radkit.solar.clearsky import clear_sky
from radkit.solar.position import extraterrestrial, solar_zenith
from radkit.solar.totals import daily_totals, monthly_totals

__all__ = ["clear_sky", "daily_totals", "extraterrestrial", "monthly_totals", "solar_zenith"]
