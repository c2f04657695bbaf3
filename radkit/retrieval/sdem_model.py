"""SDEM (Hsiao et al. 2011): a flat-ground model, and a terrain step that can follow any model."""

from typing import Any

import numpy as np

from radkit.core.errors import RadkitError
from radkit.solar.position import normal_irradiance, risen_sun

CLOUD_FACTORS = ("physical", "published")
TOWN_ALBEDO = 0.15
# Summer albedo of the 24 USGS land-cover classes, as in WRF's LANDUSE.TBL.
_USGS_PERCENT = (
    15, 17, 18, 18, 18, 16, 19, 22, 20, 20, 16, 14, 12, 12, 13, 8, 14, 14, 25, 15, 15, 15, 25, 55,
)  # fmt: skip
USGS_ALBEDO = {number: percent / 100 for number, percent in enumerate(_USGS_PERCENT, start=1)}
# c, k and n of the diffuse fraction c / (1 + (Kt / k)^n), for reflectance to 0.1, to 0.2, and above.
_DIFFUSE = np.array(
    [[0.9079, 0.4649, 3.2922], [0.9280, 0.5881, 4.9750], [0.9691, 0.6910, 3.3004]], np.float32
)


def aerosol_zones(lat: Any, lon: Any, elevation: Any) -> np.ndarray:
    """Aerosol optical depth at 500 nm in the paper's zones of Taiwan.

    Outside the zones it is 0.30. Above 1000 m it is 0.10 everywhere.

    Parameters
    ----------
    lat, lon
        Degrees north and east.
    elevation
        Metres.

    Returns
    -------
    numpy.ndarray
        The optical depth at each place.

    References
    ----------
    Hsiao et al. (2011).
    """
    north = (lat >= 24.5) & (lat <= 26.5) & (lon >= 120) & (lon <= 122)
    west = (lat >= 21.5) & (lat < 24.5) & (lon >= 120) & (lon <= 120.7)
    return np.where(
        np.asarray(elevation) > 1000, 0.10, np.where(north, 0.56, np.where(west, 0.69, 0.30))
    )


def sdem(
    day: Any,
    solar_zenith: Any,
    reflectance: Any,
    *,
    optical_depth: Any,
    ground_albedo: Any = TOWN_ALBEDO,
    cloud_factor: str = "physical",
) -> dict[str, np.ndarray]:
    """Irradiance on open, level ground at an instant, with the intermediate results.

    Parameters
    ----------
    day
        Day of the year, 1-366.
    solar_zenith
        Degrees.
    reflectance
        Visible, 0-1, not divided by the cosine of the solar zenith angle (mu).
    optical_depth
        Of the aerosol at 500 nm, 0 or more.
    ground_albedo
        From 0 to 1. A brighter pixel is taken as cloudy.
    cloud_factor
        "physical" is 1 - reflectance / mu, a modification. "published" is the paper's
        1 - reflectance x mu, under which a thick cloud turns transparent as the sun sinks.

    Returns
    -------
    dict
        ``ghi``, ``direct`` and ``diffuse`` in W/m2, and more.

    References
    ----------
    Hsiao et al. (2011).

    Examples
    --------
    >>> import radkit
    >>> round(float(radkit.retrieval.sdem(172, 5, 0.1, optical_depth=0.56)["ghi"]))
    886
    """
    if cloud_factor not in CLOUD_FACTORS:
        raise RadkitError(
            f"--cloud-factor {cloud_factor} is not known; use {' or '.join(CLOUD_FACTORS)}"
        )
    reflectance = np.asarray(reflectance)
    _, mu, up = risen_sun(np.asarray(solar_zenith))
    alpha = 0.366 + mu * (0.811 - 0.431 * mu)
    gamma = -0.0030 + mu * (-0.181 + 0.0527 * mu)
    transmittance = np.maximum(alpha + gamma * optical_depth / mu, 0)
    albedo = reflectance / mu
    cloudy = albedo > ground_albedo
    blocked = albedo if cloud_factor == "physical" else reflectance * mu
    factor = np.maximum(1 - cloudy * blocked, 0)
    normal = normal_irradiance(day)
    clearness = transmittance * factor
    ghi = np.where(up, normal * mu * clearness, 0)
    # The margin keeps a reflectance of 0.1 in its class when it was stored in single precision.
    reflectance_class = (reflectance > 0.100001).astype(int) + (reflectance > 0.200001)
    c, k, n = np.moveaxis(_DIFFUSE[reflectance_class], -1, 0)
    diffuse_fraction = np.where(up, c / (1 + (clearness / k) ** n), 1)
    return {
        "ghi": ghi,
        "direct": ghi * (1 - diffuse_fraction),
        "diffuse": ghi * diffuse_fraction,
        "clear_sky": normal * mu * transmittance,
        "cloud_factor": factor,
        "albedo": np.clip(albedo, 0, 1),
        "cloudy": cloudy,
        "normal": normal,
        "alpha": alpha,
        "gamma": gamma,
        "transmittance": transmittance,
        "clearness": clearness,
        "diffuse_fraction": diffuse_fraction,
    }


def terrain_view(slope: Any, sky_view: Any) -> Any:
    """The terrain configuration factor: the share of a slope's view that is other ground.

    Parameters
    ----------
    slope
        Degrees, 0-90.
    sky_view
        The sky view factor, 0-1.

    Returns
    -------
    array
        From 0 to 1, like ``sky_view``.

    References
    ----------
    Hsiao et al. (2011), after Dozier and Frew (1990), and without the factor 2.19.
    """
    return np.maximum((1 + np.cos(np.radians(slope))) / 2 - sky_view, 0)


def with_terrain(
    direct: Any, diffuse: Any, *, lit: Any, sky_view: Any, ground_view: Any, ground_albedo: Any
) -> dict[str, np.ndarray]:
    """Irradiance on a level surface, with the terrain's shadow, obstruction and reflection.

    Parameters
    ----------
    direct, diffuse
        W/m2 on open, level ground.
    lit
        The share of the place that is not in shadow, 0-1.
    sky_view
        The sky view factor, 0-1.
    ground_view
        The result of :func:`terrain_view`, 0-1.
    ground_albedo
        Of the surrounding ground, 0-1.

    Returns
    -------
    dict
        ``direct``, ``diffuse``, ``reflected`` and ``ghi``, in W/m2.

    References
    ----------
    Hsiao et al. (2011).
    """
    direct = direct * lit
    diffuse = diffuse * sky_view
    reflected = ground_view * ground_albedo * (direct + diffuse)
    return {
        "ghi": direct + diffuse + reflected,
        "direct": direct,
        "diffuse": diffuse,
        "reflected": reflected,
    }
