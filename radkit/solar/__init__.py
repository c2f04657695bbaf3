"""Sun position, means over an hour, and clear-sky models."""

from radkit.solar.clearsky import clear_sky
from radkit.solar.position import extraterrestrial, solar_zenith
from radkit.solar.resampling import daily_totals, monthly_totals
from radkit.solar.weather import fill_weather, weather_clear_sky, yang_koike

__all__ = [
    "clear_sky",
    "daily_totals",
    "extraterrestrial",
    "fill_weather",
    "monthly_totals",
    "solar_zenith",
    "weather_clear_sky",
    "yang_koike",
]
