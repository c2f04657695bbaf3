"""The irradiance under the cleanest sky: a physical yardstick that no instrument has set."""

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

from radkit.solar.position import hour_mean, sun_vector
from radkit.solar.weather import standard_weather

CLEAN_AOD700 = 0.05  # aerosol optical depth that most places reach on their best days
TOTAL_SOLAR_IRRADIANCE = 1361.0  # W/m2 (Kopp and Lean 2011)
_SAMPLE_MINUTES = (10, 30, 50)
_SUMMER_PEAK_DAY = 205  # in the north
_SUMMER_KELVIN_PER_DEGREE = 0.22  # of latitude: half the usual annual range of temperature
_FEWEST_HOURS = 48  # of a calendar month, for their mean to fill its gaps


def precipitable_water(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Water in the air's column in cm by (station, time), and where it was measured.

    It follows from the 24-hour mean of the station's temperature and humidity (Gueymard 1994).
    A gap takes the station's mean for the month, or else a guess from latitude and season.
    """
    time, usual = network.indexes["time"], standard_weather(network)
    season = np.cos(2 * np.pi * (time.day_of_year.to_numpy() - _SUMMER_PEAK_DAY) / 365.25)
    shape = (network.sizes["station"], len(time))
    water, measured, month = np.empty(shape, np.float32), np.zeros(shape, bool), time.month
    for row, lat in enumerate(network["lat"].values):
        temperature = usual["temp_air"][row] + _SUMMER_KELVIN_PER_DEGREE * lat * season
        water[row] = pvlib.atmosphere.gueymard94_pw(temperature, usual["relative_humidity"][row])
        if {"temp_air", "relative_humidity"} <= set(network):
            air, humidity = (
                network[name].isel(station=row).to_series()
                for name in ("temp_air", "relative_humidity")
            )
            sound = air.between(-70, 60) & humidity.between(2, 105)
            own = pd.Series(
                pvlib.atmosphere.gueymard94_pw(air[sound], humidity[sound]), air.index[sound]
            )
            own = own.reindex(time).rolling(25, center=True, min_periods=2).mean()
            months = own.groupby(month)
            filled = own.fillna(
                months.transform("mean").where(months.transform("count") >= _FEWEST_HOURS)
            )
            measured[row] = own.notna()
            water[row] = np.where(filled.notna(), filled, water[row])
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
