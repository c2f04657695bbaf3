"""The irradiance model of Hsu (2015), with its misprints corrected (see docs/departures.md)."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from radkit.solar.position import air_mass, normal_irradiance, risen_sun

_ANGSTROM_EXPONENT = 1.3
_SCATTERING_ALBEDO = 0.92
_STRIP = 40_000  # pixels computed at once
_CLOUDY_WATER = 3.0  # cm
_UNKNOWN_TOP = 270.0  # K; the middle of the table, for a scene without its 11 micron channel
# The paper's table 1. Rows: 11 micron temperature, 200-300 K. Columns: albedo, 0.1-0.8.
_CLOUD_TABLE = np.array(
    [[1.0, 1.1, 1.12, 1.14, 1.16, 1.2, 1.2, 1.2]] * 3
    + [[1.0, 1.1, 1.12, 1.14, 1.16, 1.18, 1.2, 1.2]] * 3
    + [
        [0.9, 1.1, 1.12, 1.14, 1.16, 1.18, 1.2, 1.2],
        [0.9, 1.1, 1.1, 1.14, 1.16, 1.18, 1.2, 1.2],
        [0.7, 0.9, 1.06, 1.1, 1.13, 1.16, 1.18, 1.2],
        [0.5, 0.7, 1.05, 1.1, 1.13, 1.16, 1.18, 1.2],
        [0.3, 0.5, 0.9, 1.1, 1.13, 1.16, 1.18, 1.2],
    ],
    np.float32,
)
# Below both limits, the paper takes a pixel as clear (equation 18).
_CLEAR_ALBEDO = 0.15
_CLEAR_ZENITH = 50  # degrees


def seasonal_turbidity(month: Any) -> Any:
    """The paper's Angstrom beta for Taiwan: 0.1 from November to March, and else 0.2."""
    return np.where((month >= 4) & (month <= 10), 0.2, 0.1)


def climatological_ozone(day: Any, lat: Any, lon: Any) -> Any:
    """Climatological total ozone of the northern hemisphere.

    Parameters
    ----------
    day
        Day of the year, 1-366.
    lat, lon
        Degrees north and east.

    Returns
    -------
    array
        The column in cm.

    References
    ----------
    Hsu (2015), equation 11, with the last factor squared.
    """
    season = np.sin(2 * np.pi * (day - 30) / 365.25)
    ripple = np.sin(np.radians(3 * (lon + 20)))
    return 0.235 + (0.150 + 0.040 * season + 0.020 * ripple) * np.sin(np.radians(1.28 * lat)) ** 2


def split_window_water(t11: Any, t12: Any, satellite_zenith: Any) -> Any:
    """Precipitable water in cm from two brightness temperatures in K (equation 14); 3 without them."""
    excess = (t11 - t12) / 2.2 + 1
    water = (
        np.cos(satellite_zenith * (np.pi / 180)) * np.log(np.maximum(excess, 1e-6)) - 0.025
    ) / 0.095
    return np.where(excess > 0, np.clip(water, 0.1, 7), _CLOUDY_WATER)


def cloud_coefficient(t11: Any, albedo: Any) -> Any:
    """The paper's table 1, interpolated bilinearly. Inputs beyond it take the edge value."""
    row = np.clip((np.where(np.isnan(t11), _UNKNOWN_TOP, t11) - 200) / 10, 0, 9.99999)
    column = np.fmin(np.fmax(10 * albedo - 1, 0), 6.99999)
    down = row - np.floor(row)
    across = column - np.floor(column)
    corner = (row.astype(np.int32) * 8 + column.astype(np.int32)).astype(np.intp)
    table = _CLOUD_TABLE.ravel()

    def along_row(offset: int) -> Any:
        left = table[offset:].take(corner, mode="clip")
        right = table[offset + 1 :].take(corner, mode="clip")
        return left + across * (right - left)

    upper = along_row(0)
    return upper + down * (along_row(8) - upper)


def hsu(
    day: Any,
    solar_zenith: Any,
    reflectance: Any,
    t11: Any,
    t12: Any,
    satellite_zenith: Any,
    *,
    elevation: Any,
    beta: Any,
    ozone: Any,
) -> dict[str, np.ndarray]:
    """Surface irradiance at an instant, with the intermediate results. The arguments broadcast.

    Parameters
    ----------
    day
        Day of the year.
    solar_zenith, satellite_zenith
        Degrees.
    reflectance
        Visible, 0-1, not divided by the cosine of the solar zenith angle.
    t11, t12
        Brightness temperatures at 11 and 12 microns in K; NaN if missing.
    elevation
        Height of the ground in metres.
    beta
        Angstrom's turbidity coefficient, from 0 to 0.5.
    ozone
        Total column in cm (Dobson units / 1000).

    Returns
    -------
    dict
        ``ghi`` and its clear-sky parts ``direct``, ``rayleigh_diffuse`` and ``aerosol_diffuse``
        in W/m2 on a level surface, the transmittances ``t_*``, and more. ``clear`` marks where
        the paper's clear-sky equation applies. It is false under a low sun, so it is not a cloud mask.

    References
    ----------
    Hsu (2015), equations 1-19.

    Examples
    --------
    >>> import radkit
    >>> sky = radkit.retrieval.hsu(172, 5, 0.1, 295, 293, 39.5, elevation=6, beta=0.2, ozone=0.29)
    >>> round(float(sky["ghi"])), bool(sky["clear"])
    (992, True)
    """
    given = (solar_zenith, reflectance, t11, t12, satellite_zenith, elevation, beta, ozone)
    inputs = np.broadcast_arrays(*given, normal_irradiance(day))
    shape = inputs[0].shape
    flat = [values.reshape(-1) for values in inputs]
    names = _pixels(*(values[:1].astype(np.float32) for values in flat))
    # One large allocation is far faster than many small ones.
    results = dict(zip(names, np.empty((len(names), flat[0].size), np.float32), strict=True))
    results["clear"] = np.empty(flat[0].size, bool)

    def fill(first: int) -> None:
        strip = slice(first, first + _STRIP)
        for name, values in _pixels(*(values[strip].astype(np.float32) for values in flat)).items():
            results[name][strip] = values

    # In single precision and in strips that fit the processor's cache, NumPy is twice as fast.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        list(pool.map(fill, range(0, flat[0].size, _STRIP)))
    return {name: values.reshape(shape) for name, values in results.items()}


def _pixels(*inputs: np.ndarray) -> dict[str, np.ndarray]:
    """The model on flat arrays. docs/equations.md lists the paper's equation for each result."""
    zenith, reflectance, t11, t12, satellite_zenith, elevation, beta, ozone, normal = inputs
    zenith, mu, up = risen_sun(zenith)
    albedo = np.clip(reflectance / mu, 0, 1)
    clear = (albedo < _CLEAR_ALBEDO) & (zenith < _CLEAR_ZENITH)
    relative_mass = air_mass(zenith, mu)
    mass = relative_mass * np.exp(-0.0001184 * elevation)
    q = np.minimum(mass, 14)  # beyond this the fit turns back up
    rayleigh = np.exp(-0.0903 * q**0.84 * (1 + q - q**1.01))
    x = ozone * relative_mass
    hartley = 103.6 * x
    t_ozone = (
        1
        - 0.02118 * x / (1 + 0.042 * x + 0.000323 * x * x)
        - 1.082 * x / (1 + 138.6 * x) ** 0.805
        - 0.0658 * x / (1 + hartley * hartley * hartley)
    )
    water = np.where(clear, split_window_water(t11, t12, satellite_zenith), _CLOUDY_WATER)
    u = water * relative_mass
    t_water = 1 - 2.9 * u / ((1 + 141.5 * u) ** 0.635 + 5.925 * u)
    alpha = _ANGSTROM_EXPONENT
    aerosol = (
        0.12445 * alpha
        - 0.0162
        + (1.003 - 0.125 * alpha) * np.exp(-beta * (1.089 * alpha + 0.5123) * mass)
    )
    radians = zenith * (np.pi / 180)
    forward = 0.9067 + radians * (0.1409 - 0.2562 * radians)

    below_ozone = normal * mu * t_ozone * up
    unscattered = below_ozone * rayleigh * t_water
    direct = unscattered * aerosol
    rayleigh_diffuse = below_ozone * 0.5 * (1 - rayleigh) * aerosol
    aerosol_diffuse = unscattered * forward * _SCATTERING_ALBEDO * (1 - aerosol)
    clear_sky = direct + rayleigh_diffuse + aerosol_diffuse
    coefficient = cloud_coefficient(t11, albedo) * ~clear
    factor = np.maximum(1 - coefficient * albedo, 0)
    return {
        "ghi": np.where(up, clear_sky * factor, 0),
        "clear_sky": clear_sky,
        "direct": direct,
        "rayleigh_diffuse": rayleigh_diffuse,
        "aerosol_diffuse": aerosol_diffuse,
        "cloud_factor": factor,
        "cloud_coefficient": coefficient,
        "albedo": albedo,
        "clear": clear,
        "water": water,
        "normal": normal,
        "relative_air_mass": relative_mass,
        "air_mass": mass,
        "t_rayleigh": rayleigh,
        "t_ozone": t_ozone,
        "t_water": t_water,
        "t_aerosol": aerosol,
        "forward_share": forward,
    }


def beam_under_cloud(result: dict[str, np.ndarray]) -> np.ndarray:
    """The direct part of :func:`hsu`'s ``ghi``, in W/m2.

    The terrain step needs the direct and diffuse parts under cloud, which the paper does not give.
    Here the beam is multiplied by the square of the cloud factor, and the rest is diffuse.
    """
    return np.where(result["ghi"] == 0, 0, result["direct"] * result["cloud_factor"] ** 2)
