"""Sun position for many places at once.

The costly part of NREL's SPA (Reda and Andreas 2004, as in pvlib) depends on time alone and
changes slowly. It is evaluated once a day and interpolated; each place then costs a dot product.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from pvlib import atmosphere, spa

SOLAR_CONSTANT = 1367.0  # W/m2, as in all five papers
SAMPLE_MINUTES = (5, 15, 25, 35, 45, 55)  # before the hour's end
_PARALLAX_DEGREES = 8.794 / 3600
_DELTA_T_SECONDS = 67.0
_BLOCK_VALUES = 200_000  # keeps the temporaries in the processor's cache
_AIR_TEMPERATURE = 12.0  # C, as in SPA
_HORIZON_REFRACTION = 0.5667  # degrees, as in SPA


@lru_cache(maxsize=16)
def _daily_ephemeris(first: int, last: int) -> tuple[np.ndarray, ...]:
    days = np.arange(first, last + 1, dtype=float)
    arguments = (days * 86400, 0, 0, 0, 0, 0, _DELTA_T_SECONDS, 0, 1)
    sidereal, ascension, declination = spa.solar_position_numpy(*arguments, sst=True)
    (distance,) = spa.solar_position_numpy(*arguments, esd=True)
    return days, np.radians((sidereal - ascension) % 360), np.radians(declination), distance**-2


def sun_vector(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Earth-fixed unit vectors to the sun, shape (3, time), and (1 AU / distance) squared."""
    day = np.atleast_1d(time).astype("datetime64[s]").astype(np.int64) / 86400
    days, angles, declinations, factors = _daily_ephemeris(
        int(np.floor(day.min())), int(np.ceil(day.max()))
    )
    midnight_angle = np.interp(day, days, angles)
    declination = np.interp(day, days, declinations)
    distance_factor = np.interp(day, days, factors)
    hour_angle = midnight_angle + 2 * np.pi * (day % 1)
    across = np.cos(declination)
    vector = [across * np.cos(hour_angle), -across * np.sin(hour_angle), np.sin(declination)]
    return np.array(vector), distance_factor


def up_vector(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Earth-fixed unit vectors to the zenith, shape (..., 3), from degrees."""
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _on_network(network: xr.Dataset | xr.DataArray, values: np.ndarray) -> xr.DataArray:
    coords = {n: c for n, c in network.coords.items() if c.dims in (("station",), ("time",))}
    return xr.DataArray(values, coords, ("station", "time"))


def solar_zenith(
    network: xr.Dataset | xr.DataArray, minutes_before: float = 0, *, apparent: bool = False
) -> xr.DataArray:
    """Solar zenith angle in degrees at each station, within 0.005 degrees of SPA.

    Parameters
    ----------
    network
        Gives the stations and hours. Only its coordinates are used.
    minutes_before
        Minutes before the hour's end: 0 is the end and 30 the middle.
    apparent
        Add refraction, at 12 C and the standard pressure of the station's elevation.

    Returns
    -------
    xarray.DataArray
        Degrees, on ``station`` and ``time``.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> zenith = radkit.solar.solar_zenith(week, minutes_before=30)
    >>> round(zenith.sel(station="466920", time="2020-12-28 04:00").item(), 1)
    48.7
    """
    sun, _ = sun_vector(network["time"].values - np.timedelta64(round(minutes_before * 60), "s"))
    up = up_vector(network["lat"].values, network["lon"].values)
    hectopascals = atmosphere.alt2pres(network["elevation"].values) / 100
    zenith = np.empty((len(up), sun.shape[1]))
    for row, pressure in enumerate(hectopascals):
        mu = np.clip(up[row] @ sun, -1, 1)
        height = np.degrees(np.arcsin(mu)) - _PARALLAX_DEGREES * np.sqrt(1 - mu * mu)
        if apparent:
            risen = height > -1
            height[risen] += spa.atmospheric_refraction_correction(
                pressure, _AIR_TEMPERATURE, height[risen], _HORIZON_REFRACTION
            )
        zenith[row] = 90 - height
    return _on_network(network, zenith)


def sun_above(network: xr.Dataset | xr.DataArray, height: float) -> xr.DataArray:
    """Whether the sun is more than ``height`` degrees up in the middle of each hour."""
    sun = sun_vector(network["time"].values - np.timedelta64(30, "m"))[0].astype(np.float32)
    up = up_vector(network["lat"].values, network["lon"].values).astype(np.float32)
    return _on_network(network, up @ sun > np.sin(np.radians(height)))


Flux = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@lru_cache(maxsize=4)  # stations are often asked for one by one, on the same hours
def _sampled_suns(seconds: bytes, minutes: tuple[int, ...]) -> np.ndarray:
    time = np.frombuffer(seconds, "datetime64[s]")
    return np.array([sun_vector(time - np.timedelta64(m, "m"))[0] for m in minutes], np.float32)


def hour_mean(
    network: xr.Dataset | xr.DataArray, flux: Flux, minutes: tuple[int, ...] = SAMPLE_MINUTES
) -> xr.DataArray:
    """Average over each hour a quantity that is zero while the sun is down.

    ``flux(mu, rows, columns)`` gets the cosines of the zenith angle, shape (sample, n), of the n
    sunlit hours at those station rows and time columns. Samples below the horizon count as zero.
    """
    time = network["time"].values
    suns = _sampled_suns(time.astype("datetime64[s]").tobytes(), minutes)
    up = up_vector(network["lat"].values, network["lon"].values).astype(np.float32)
    mean = np.zeros((len(up), len(time)), np.float32)
    span = min(len(time), _BLOCK_VALUES // len(minutes))
    height = max(1, _BLOCK_VALUES // len(minutes) // span)
    for top in range(0, len(up), height):
        for left in range(0, len(time), span):
            mu = up[top : top + height] @ suns[:, :, left : left + span]
            sunlit = np.flatnonzero(mu.max(axis=0) > 0)
            rows, columns = np.divmod(sunlit, mu.shape[2])
            mu = mu.reshape(len(minutes), -1).take(sunlit, axis=1)
            values = flux(np.clip(mu, 1e-6, 1), rows + top, columns + left)
            mean[rows + top, columns + left] = (values * (mu > 0)).mean(axis=0)
    return _on_network(network, mean)


def extraterrestrial(
    network: xr.Dataset | xr.DataArray, exponent: float = 1.0, constant: float = SOLAR_CONSTANT
) -> xr.DataArray:
    """The hour's mean of S mu^exponent, where mu is the cosine of the zenith angle.

    S follows the Earth-Sun distance. With the default exponent this is the extraterrestrial
    irradiance on a horizontal surface.

    Parameters
    ----------
    network
        Gives the stations and hours. Only its coordinates are used.
    exponent
        Of mu; above 0. The limit tests use 1.2.
    constant
        S at the mean distance, in W/m2.

    Returns
    -------
    xarray.DataArray
        W/m2, on ``station`` and ``time``.
    """
    normal = (constant * sun_vector(network["time"].values)[1]).astype(np.float32)
    return hour_mean(network, lambda mu, rows, columns: mu**exponent) * normal


def sun_angles(time: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Zenith angle and azimuth (clockwise from north) in degrees, shape (time, place), at UTC instants."""
    x, y, z = sun_vector(time)[0][:, :, None].astype(np.float32)
    lat = np.radians(lat, dtype=np.float32)
    lon = np.radians(lon, dtype=np.float32)
    outward = x * np.cos(lon) + y * np.sin(lon)
    east = y * np.cos(lon) - x * np.sin(lon)
    up = outward * np.cos(lat) + z * np.sin(lat)
    north = z * np.cos(lat) - outward * np.sin(lat)
    zenith = np.degrees(np.arctan2(np.hypot(east, north), up))
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return zenith, azimuth


def air_mass(zenith: Any, mu: Any) -> Any:
    """Kasten's (1966) relative air mass, for a zenith angle in degrees up to 90 and its cosine."""
    return 1 / (mu + 0.15 * (93.885 - zenith) ** -1.253)


def normal_irradiance(day: Any) -> Any:
    """Extraterrestrial normal irradiance in W/m2 by day of year (Hsu 2015; Hsiao et al. 2011)."""
    return SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * day / 365))


def risen_sun(zenith: Any) -> tuple[Any, Any, Any]:
    """The zenith angle capped at 90 degrees, its cosine (at least 1e-6), and whether the sun is up."""
    capped = np.minimum(zenith, 90)
    return capped, np.maximum(np.cos(capped * (np.pi / 180)), 1e-6), zenith < 90
