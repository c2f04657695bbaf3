"""The short formulas that the papers' models are written with."""

from typing import Any

import numpy as np

from radkit.solar.position import SOLAR_CONSTANT


def air_mass(zenith: Any, mu: Any) -> Any:
    """Kasten's (1966) relative air mass, for a zenith angle in degrees up to 90 and its cosine."""
    return 1 / (mu + 0.15 * (93.885 - zenith) ** -1.253)


def normal_irradiance(day: Any) -> Any:
    """W/m2 above the atmosphere on a day of the year, as Hsu (2015) and Hsiao et al. (2011) have it."""
    return SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * day / 365))


def risen_sun(zenith: Any) -> tuple[Any, Any, Any]:
    """The zenith angle held at 90 degrees, its cosine (never quite 0), and whether the sun is up."""
    held = np.minimum(zenith, 90)
    return held, np.maximum(np.cos(held * (np.pi / 180)), 1e-6), zenith < 90
