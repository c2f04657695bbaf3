"""Clear-sky irradiance from position and season alone."""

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

_CELLS_A_DEGREE = 12
_LEAP_YEAR = pd.date_range("2020-01-01", "2020-12-31", tz="UTC")

CLEAN_AOD700 = 0.05  # aerosol optical depth that most places reach on their best days
TOTAL_SOLAR_IRRADIANCE = 1361.0  # W/m2 (Kopp and Lean 2011)
_SAMPLE_MINUTES = (10, 30, 50)
_SUMMER_PEAK_DAY = 205  # in the north
_SUMMER_KELVIN_PER_DEGREE = 0.22  # of latitude: half the usual annual range of temperature
_FEWEST_HOURS = 48  # of a calendar month, for their mean to fill its gaps
_EXTREME_AIR, _HUMIDITIES = 70, (2, 105)  # C and percent; beyond these lie missing codes


@lru_cache(maxsize=4096)
def linke_turbidity(lat: float, lon: float) -> np.ndarray:
    """pvlib's Linke turbidity climatology at a place, for days 1-366 of the year."""
    lon = (lon + 180) % 360 - 180
    return pvlib.clearsky.lookup_linke_turbidity(_LEAP_YEAR, lat, lon).to_numpy(np.float32)


def ineichen(mu: np.ndarray, turbidity: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Clear-sky GHI in W/m2 at 1 AU (Ineichen and Perez 2002), for mu > 0 and elevation in m."""
    zenith = np.degrees(np.arccos(mu))
    air_mass = pvlib.atmosphere.get_absolute_airmass(
        pvlib.atmosphere.get_relative_airmass(zenith), pvlib.atmosphere.alt2pres(elevation)
    )
    with np.errstate(all="ignore"):  # pvlib's beam part, unused here, is 0/0 at the horizon
        return pvlib.clearsky.ineichen(zenith, air_mass, turbidity, elevation, SOLAR_CONSTANT)[
            "ghi"
        ]


def clear_sky(network: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The hour's mean GHI under a clear sky of the usual turbidity.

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
    """The same climatology by (month, place), for places too many to look up one by one."""
    rows = np.clip((90 - lat) * _CELLS_A_DEGREE, 0, 180 * _CELLS_A_DEGREE - 1).astype(int)
    columns = ((lon + 180) % 360 * _CELLS_A_DEGREE).astype(int)
    with h5py.File(Path(pvlib.__file__).with_name("data") / "LinkeTurbidities.h5") as file:
        window = file["LinkeTurbidity"][
            rows.min() : rows.max() + 1, columns.min() : columns.max() + 1
        ]
    return np.ascontiguousarray(
        window[rows - rows.min(), columns - columns.min()].T / np.float32(20)
    )


def ineichen_parts(mu: np.ndarray, turbidity: Any, elevation: Any) -> tuple[np.ndarray, np.ndarray]:
    """:func:`ineichen`'s global, and its direct part on a level surface, as shares of the normal irradiance.

    In single precision it is several times as fast as pvlib's, which a whole image needs.
    """
    turbidity, elevation = (np.asarray(one, np.float32) for one in (turbidity, elevation))
    mass = air_mass(np.degrees(np.arccos(mu)), mu) * (1 - 2.25577e-5 * elevation) ** 5.25588
    air, haze = np.exp(-elevation / 8000), np.exp(-elevation / 1250)
    depth = (3.92e-5 * elevation + 0.0387) * mass * (air + haze * (turbidity - 1))
    total = (5.09e-5 * elevation + 0.868) * mu * np.exp(-depth)
    beam = (0.664 + 0.163 / air) * mu * np.exp(-0.09 * mass * (turbidity - 1))
    most = 1 - (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / air)
    return total, np.minimum(beam, most * total)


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


def low_aerosol_clear_sky(network: xr.Dataset, water: np.ndarray) -> xr.DataArray:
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
