"""The irradiance under the cleanest sky: a physical yardstick that no instrument has set."""

import numpy as np
import pvlib
import xarray as xr
from scipy import ndimage

from radkit.solar.position import hour_mean, sun_vector
from radkit.solar.weather import standard_weather

CLEAN_AOD700 = 0.05  # aerosol optical depth that most places reach on their best days
TOTAL_SOLAR_IRRADIANCE = 1361.0  # W/m2 (Kopp and Lean 2011)
_SAMPLE_MINUTES = (10, 30, 50)
_SUMMER_PEAK_DAY = 205  # in the north
_SUMMER_KELVIN_PER_DEGREE = 0.22  # of latitude: half the usual annual range of temperature
_FEWEST_HOURS = 48  # of a calendar month, for their mean to fill its gaps
_EXTREME_AIR, _HUMIDITIES = 70, (2, 105)  # C and percent; beyond these lie missing codes


def precipitable_water(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Water in the air's column in cm by (station, time), and where it was measured.

    It follows from the 24-hour mean of the station's temperature and humidity (Gueymard 1994).
    A gap takes the station's mean for the month, or else a guess from latitude and season.
    """
    time, usual = network.indexes["time"], standard_weather(network)
    day, month = time.day_of_year.to_numpy() - 1, time.month.to_numpy()
    season = np.cos(2 * np.pi * (np.arange(366) - _SUMMER_PEAK_DAY) / 365.25)
    shape = (network.sizes["station"], len(time))
    water, measured = np.empty(shape, np.float32), np.zeros(shape, bool)
    for row, lat in enumerate(network["lat"].values):
        temperature = usual["temp_air"][row] + _SUMMER_KELVIN_PER_DEGREE * lat * season
        water[row] = pvlib.atmosphere.gueymard94_pw(temperature, usual["relative_humidity"][row])[
            day
        ]
        if {"temp_air", "relative_humidity"} <= set(network):
            air, humidity = (
                network[name].isel(station=row).values for name in ("temp_air", "relative_humidity")
            )
            sound = (
                (np.abs(air) < _EXTREME_AIR)
                & (humidity > _HUMIDITIES[0])
                & (humidity < _HUMIDITIES[1])
            )
            sums = np.zeros((2, len(time)))
            sums[0, sound], sums[1, sound] = (
                pvlib.atmosphere.gueymard94_pw(air[sound], humidity[sound]),
                1,
            )
            total, count = (np.bincount(month, one) for one in sums)
            usual_month = (count >= _FEWEST_HOURS)[month]
            water[row, usual_month] = (total / np.maximum(count, 1))[month[usual_month]]
            total, share = ndimage.uniform_filter1d(sums, 25, axis=1)
            measured[row] = share > 0.05
            water[row, measured[row]] = total[measured[row]] / share[measured[row]]
    return water, measured


def clean_sky(network: xr.Dataset, water: np.ndarray) -> xr.DataArray:
    """The hour's mean GHI in W/m2 by the simplified Solis model (Ineichen 2008).

    ``water`` is :func:`precipitable_water`. The aerosol is that of the cleanest days.
    """
    pressure = pvlib.atmosphere.alt2pres(network["elevation"].values).astype(np.float32)

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return pvlib.clearsky.simplified_solis(
                np.degrees(np.arcsin(mu)),
                CLEAN_AOD700,
                water[rows, columns],
                pressure[rows],
                TOTAL_SOLAR_IRRADIANCE,
            )["ghi"]

    nearness = sun_vector(network["time"].values)[1].astype(np.float32)
    return hour_mean(network, flux, _SAMPLE_MINUTES) * nearness
