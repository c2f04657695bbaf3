"""A cloud index in the manner of Heliosat, which needs the visible channel alone."""

from typing import Any

import numpy as np

from radkit.solar.clearsky import ineichen_parts
from radkit.solar.simple import normal_irradiance, risen_sun

THICK_CLOUD = 0.85  # albedo
_BRIGHTEST_GROUND = 0.6  # above it, cloud and ground could not be told apart
# The clear-sky index by the cloud index. Thick cloud lets a little through, however bright it is.
_TRANSMISSION = ((0.0, 0.8, 1.1), (1.0, 0.2, 0.05))
_NO_BEAM_BELOW, _BEAM_POWER = 0.28, 2.5  # the beam fades faster than the light as a whole
CLOUDY_FROM = 0.1  # cloud index


def cloud_index(albedo: Any, ground: Any) -> Any:
    """0 for the clear ground, 1 for thick cloud."""
    ground = np.minimum(ground, np.float32(_BRIGHTEST_GROUND))
    return (albedo - ground) / (np.float32(THICK_CLOUD) - ground)


def by_cloud_index(
    day: Any, solar_zenith: Any, reflectance: Any, *, ground: Any, turbidity: Any, elevation: Any
) -> dict[str, np.ndarray]:
    """``ghi``, ``direct`` and ``diffuse`` in W/m2 at an instant, as Ineichen's clear sky less the cloud.

    The arguments are as for :func:`hsu`, with the clear ``ground``'s albedo and the Linke ``turbidity``.
    """
    _, mu, up = risen_sun(np.asarray(solar_zenith, np.float32))
    albedo = np.asarray(reflectance, np.float32) / mu
    index = cloud_index(albedo, np.asarray(ground, np.float32))
    factor = np.interp(index, *_TRANSMISSION).astype(np.float32)
    clear, beam = (
        one * np.float32(normal_irradiance(day)) for one in ineichen_parts(mu, turbidity, elevation)
    )
    ghi = np.where(up, clear * factor, 0)
    direct = np.where(
        up, beam * np.maximum((factor - _NO_BEAM_BELOW) / (1 - _NO_BEAM_BELOW), 0) ** _BEAM_POWER, 0
    )
    return {
        "ghi": ghi,
        "direct": direct,
        "diffuse": ghi - direct,
        "clear_sky": clear,
        "cloud_factor": factor,
        "albedo": np.clip(albedo, 0, 1),
        "index": index,
    }
