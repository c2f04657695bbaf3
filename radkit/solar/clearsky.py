"""Two clear skies that need no irradiance measurement.

The clear sky has the usual turbidity of the place and season. The low-aerosol clear sky is that of
the cleanest days, with the station's water vapour.
"""

from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import pvlib
import xarray as xr
from scipy import ndimage

from radkit.solar.position import SOLAR_CONSTANT, air_mass, hour_mean, sun_vector
from radkit.solar.weather import standard_weather

_CELLS_PER_DEGREE = 12
_LEAP_YEAR = pd.date_range("2020-01-01", "2020-12-31", tz="UTC")

_LOW_AOD700 = 0.05  # aerosol optical depth that most places reach on their best days
TOTAL_SOLAR_IRRADIANCE = 1361.0  # W/m2 (Kopp and Lean 2011)
_SAMPLE_MINUTES = (10, 30, 50)
_SUMMER_PEAK_DAY = 205  # in the north
_SUMMER_KELVIN_PER_DEGREE = 0.22  # of latitude: half the usual annual range of temperature
_MIN_HOURS = 48  # of a calendar month, for their mean to fill its gaps
_MAX_AIR_TEMPERATURE = 70  # C, either sign; values beyond are codes for "missing"
_HUMIDITY_RANGE = (2, 105)  # percent; likewise


@lru_cache(maxsize=4096)
def linke_turbidity(lat: float, lon: float) -> np.ndarray:
    """pvlib's Linke turbidity climatology at a place, for days 1-366 of the year."""
    lon = (lon + 180) % 360 - 180
    return pvlib.clearsky.lookup_linke_turbidity(_LEAP_YEAR, lat, lon).to_numpy(np.float32)


def ineichen(mu: np.ndarray, turbidity: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Clear-sky GHI in W/m2 at 1 AU (Ineichen and Perez 2002), for mu > 0 and elevation in m."""
    zenith = np.degrees(np.arccos(mu))
    absolute_air_mass = pvlib.atmosphere.get_absolute_airmass(
        pvlib.atmosphere.get_relative_airmass(zenith), pvlib.atmosphere.alt2pres(elevation)
    )
    with np.errstate(all="ignore"):  # pvlib's beam part, unused here, is 0/0 at the horizon
        sky = pvlib.clearsky.ineichen(
            zenith, absolute_air_mass, turbidity, elevation, SOLAR_CONSTANT
        )
    return sky["ghi"]


def clear_sky(network: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The hour's mean GHI under a clear sky of the usual turbidity.

    Parameters
    ----------
    network
        Gives the stations and hours. Only its coordinates are used.

    Returns
    -------
    xarray.DataArray
        W/m2, on the network's ``station`` and ``time``.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> round(radkit.solar.clear_sky(week).sel(station="466920", time="2020-12-28 04:00").item())
    686
    """
    places = zip(network["lat"].values, network["lon"].values, strict=True)
    turbidity = np.array([linke_turbidity(lat, lon) for lat, lon in places])
    day = pd.DatetimeIndex(network["time"].values).day_of_year.to_numpy() - 1
    elevation = network["elevation"].values.astype(np.float32)

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return ineichen(mu, turbidity[rows, day[columns]], elevation[rows])

    return hour_mean(network, flux) * sun_vector(network["time"].values)[1].astype(np.float32)


def monthly_turbidity(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Linke turbidity by (month, place), read at once for many places."""
    rows = np.clip((90 - lat) * _CELLS_PER_DEGREE, 0, 180 * _CELLS_PER_DEGREE - 1).astype(int)
    columns = ((lon + 180) % 360 * _CELLS_PER_DEGREE).astype(int)
    with h5py.File(Path(pvlib.__file__).with_name("data") / "LinkeTurbidities.h5") as file:
        window = file["LinkeTurbidity"][
            rows.min() : rows.max() + 1, columns.min() : columns.max() + 1
        ]
    return np.ascontiguousarray(
        window[rows - rows.min(), columns - columns.min()].T / np.float32(20)
    )


def ineichen_parts(mu: np.ndarray, turbidity: Any, elevation: Any) -> tuple[np.ndarray, np.ndarray]:
    """:func:`ineichen`'s GHI and its direct part, as shares of the extraterrestrial normal irradiance.

    In single precision it is several times as fast as pvlib's, which a whole image needs.
    """
    turbidity = np.asarray(turbidity, np.float32)
    elevation = np.asarray(elevation, np.float32)
    mass = air_mass(np.degrees(np.arccos(mu)), mu) * (1 - 2.25577e-5 * elevation) ** 5.25588
    air = np.exp(-elevation / 8000)
    haze = np.exp(-elevation / 1250)
    depth = (3.92e-5 * elevation + 0.0387) * mass * (air + haze * (turbidity - 1))
    total = (5.09e-5 * elevation + 0.868) * mu * np.exp(-depth)
    beam = (0.664 + 0.163 / air) * mu * np.exp(-0.09 * mass * (turbidity - 1))
    max_beam_share = 1 - (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / air)
    return total, np.minimum(beam, max_beam_share * total)


def precipitable_water(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Precipitable water in cm by (station, time), and where it was measured.

    It follows from the 24-hour mean of the station's temperature and humidity (Gueymard 1994).
    A gap takes the station's mean for the month, or else a guess from latitude and season.
    """
    time = network.indexes["time"]
    usual = standard_weather(network)
    day = time.day_of_year.to_numpy() - 1
    month = time.month.to_numpy()
    season = np.cos(2 * np.pi * (np.arange(366) - _SUMMER_PEAK_DAY) / 365.25)
    shape = (network.sizes["station"], len(time))
    water = np.empty(shape, np.float32)
    measured = np.zeros(shape, bool)
    for row, lat in enumerate(network["lat"].values):
        temperature = usual["temp_air"][row] + _SUMMER_KELVIN_PER_DEGREE * lat * season
        guess = pvlib.atmosphere.gueymard94_pw(temperature, usual["relative_humidity"][row])
        water[row] = guess[day]
        if not {"temp_air", "relative_humidity"} <= set(network):
            continue
        air = network["temp_air"].isel(station=row).values
        humidity = network["relative_humidity"].isel(station=row).values
        valid = np.abs(air) < _MAX_AIR_TEMPERATURE
        valid &= (humidity > _HUMIDITY_RANGE[0]) & (humidity < _HUMIDITY_RANGE[1])
        hourly = np.zeros(len(time))
        hourly[valid] = pvlib.atmosphere.gueymard94_pw(air[valid], humidity[valid])
        count = np.bincount(month, valid)
        monthly = np.bincount(month, hourly) / np.maximum(count, 1)
        has_monthly = (count >= _MIN_HOURS)[month]
        water[row, has_monthly] = monthly[month[has_monthly]]
        total, share = ndimage.uniform_filter1d(np.array([hourly, valid]), 25, axis=1)
        measured[row] = share > 0.05
        water[row, measured[row]] = total[measured[row]] / share[measured[row]]
    return water, measured


def low_aerosol_clear_sky(network: xr.Dataset, water: np.ndarray) -> xr.DataArray:
    """The hour's mean GHI in W/m2 by the simplified Solis model (Ineichen 2008).

    ``water`` is :func:`precipitable_water`. The aerosol is that of the cleanest days.
    """
    pressure = pvlib.atmosphere.alt2pres(network["elevation"].values).astype(np.float32)

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return pvlib.clearsky.simplified_solis(
                np.degrees(np.arcsin(mu)),
                _LOW_AOD700,
                water[rows, columns],
                pressure[rows],
                TOTAL_SOLAR_IRRADIANCE,
            )["ghi"]

    distance_factor = sun_vector(network["time"].values)[1].astype(np.float32)
    return hour_mean(network, flux, _SAMPLE_MINUTES) * distance_factor
