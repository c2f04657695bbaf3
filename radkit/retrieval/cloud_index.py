"""A cloud index in the manner of Heliosat, which needs only the visible channel.

Cloud is measured against the ground reference: the albedo of the cloud-free ground at each place and
time of day. That is a low quantile of a month's albedos, since cloud is brighter and shadows are rare.
"""

from typing import Any

import numpy as np
import pandas as pd

from radkit.solar.clearsky import ineichen_parts
from radkit.solar.position import normal_irradiance, risen_sun

THICK_CLOUD = 0.85  # albedo
_BRIGHTEST_GROUND = 0.6  # above it, cloud and ground could not be told apart
# The clear-sky index by the cloud index. Thick cloud lets a little through, however bright it is.
_TRANSMISSION = ((0.0, 0.8, 1.1), (1.0, 0.2, 0.05))
# The direct beam falls faster than the global irradiance.
_NO_BEAM_BELOW = 0.28  # clear-sky index
_BEAM_POWER = 2.5
CLOUDY_FROM = 0.1  # cloud index

_HALF_WINDOW = 15  # days
MIN_SAMPLES = 8
BLOCK_DAYS = 5  # days that share a ground reference
_WIDE_WINDOW = 60  # days on each side, for a record with few scenes
_QUANTILE = 0.15
_LOWEST_MU = 0.07


def cloud_index(albedo: Any, ground: Any) -> Any:
    """0 for the clear ground, 1 for thick cloud."""
    ground = np.minimum(ground, np.float32(_BRIGHTEST_GROUND))
    return (albedo - ground) / (np.float32(THICK_CLOUD) - ground)


def by_cloud_index(
    day: Any, solar_zenith: Any, reflectance: Any, *, ground: Any, turbidity: Any, elevation: Any
) -> dict[str, np.ndarray]:
    """Instantaneous ``ghi`` and its parts in W/m2, as Ineichen's clear sky times a cloud factor.

    The arguments are as for :func:`hsu`, with the clear ``ground``'s albedo and the Linke ``turbidity``.
    """
    _, mu, up = risen_sun(np.asarray(solar_zenith, np.float32))
    albedo = np.asarray(reflectance, np.float32) / mu
    index = cloud_index(albedo, np.asarray(ground, np.float32))
    factor = np.interp(index, *_TRANSMISSION).astype(np.float32)
    normal = np.float32(normal_irradiance(day))
    global_share, beam_share = ineichen_parts(mu, turbidity, elevation)
    clear = global_share * normal
    ghi = np.where(up, clear * factor, 0)
    beam_factor = np.maximum((factor - _NO_BEAM_BELOW) / (1 - _NO_BEAM_BELOW), 0) ** _BEAM_POWER
    direct = np.where(up, beam_share * normal * beam_factor, 0)
    return {
        "ghi": ghi,
        "direct": direct,
        "diffuse": ghi - direct,
        "clear_sky": clear,
        "cloud_factor": factor,
        "albedo": np.clip(albedo, 0, 1),
        "index": index,
    }


def albedo_sample(reflectance: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Reflectance over ``mu``, the cosine of the solar zenith angle; NaN under a very low sun."""
    albedo = reflectance / np.maximum(mu, _LOWEST_MU)
    return np.where(mu > _LOWEST_MU, albedo, np.nan).astype(np.float32)


def low_quantile(samples: np.ndarray) -> np.ndarray:
    """The 15 % quantile along the first axis; NaN where there are too few samples."""
    count = np.isfinite(samples).sum(axis=0)
    if count.max(initial=0) < MIN_SAMPLES:
        return np.full(count.shape, np.nan, np.float32)
    rank = np.rint(_QUANTILE * (count - 1)).astype(int).clip(0)
    low = np.take_along_axis(np.sort(samples, axis=0), rank[None], 0)[0]
    return np.where(count >= MIN_SAMPLES, low, np.float32("nan"))


def _window(day: int, half: int, days: int) -> slice:
    """``half`` days on each side of ``day``, shifted to lie within a record of ``days``."""
    first = max(min(day - half, days - 2 * half - 1), 0)
    return slice(first, first + 2 * half + 1)


def block_reference(samples: Any, block: int, hours: Any = range(24)) -> np.ndarray:
    """The ground reference of one block of days, by (UTC hour, place).

    ``samples`` are albedos by (day, hour, place). They may be on disk: only ``hours`` are read, one at
    a time. An hour with too few samples takes the nearest hour's value. A place without any is NaN.
    """
    day = BLOCK_DAYS * block + BLOCK_DAYS // 2
    days, _, places = samples.shape
    reference = np.full((24, places), np.nan, np.float32)
    for hour in hours:
        reference[hour] = low_quantile(samples[_window(day, _HALF_WINDOW, days), hour])
    sparse = np.isfinite(reference).sum(axis=0) < min(len(hours), 24) / 4
    if days > 2 * _HALF_WINDOW and sparse.any():
        for hour in hours:
            narrow = reference[hour, sparse]
            wide = low_quantile(samples[_window(day, _WIDE_WINDOW, days), hour][:, sparse])
            reference[hour, sparse] = np.where(np.isnan(narrow), wide, narrow)
    for _ in range(12):
        gaps = np.isnan(reference) & np.isfinite(reference).any(axis=0)
        if not gaps.any():
            break
        adjacent = np.fmin(np.roll(reference, 1, 0), np.roll(reference, -1, 0))
        reference = np.where(gaps, adjacent, reference)
    return reference


def reference_at(reference: np.ndarray, time: pd.DatetimeIndex) -> np.ndarray:
    """A :func:`block_reference` by (time, place), interpolated between the middles of the hours."""
    position = (time.hour + time.minute / 60 - 0.5).to_numpy()
    before = np.floor(position).astype(int)
    share = (position % 1).astype(np.float32)[:, None]
    return (1 - share) * reference[before % 24] + share * reference[(before + 1) % 24]


def order_towards_mid_hour(time: pd.DatetimeIndex) -> np.ndarray:
    """Indices that sort the times by their distance from the half hour, the nearest last."""
    return np.argsort(-np.abs(time.minute.to_numpy() - 30), kind="stable")


def ground_reference(albedo: np.ndarray, time: pd.DatetimeIndex, utc_offset: float) -> np.ndarray:
    """The ground reference by (time, place), from the :func:`albedo_sample` of all scenes."""
    local = (time + pd.Timedelta(hours=utc_offset)).floor("D")
    day = (local - local.min()).days.to_numpy()
    samples = np.full((day.max() + 1, 24, albedo.shape[1]), np.nan, np.float32)
    order = order_towards_mid_hour(time)
    scene, place = np.nonzero(np.isfinite(albedo[order]))
    scene = order[scene]
    # Within an hour, the scene nearest the middle is written last, and so is kept.
    samples[day[scene], time.hour.to_numpy()[scene], place] = albedo[scene, place]
    hours = np.flatnonzero(np.isfinite(samples).any(axis=(0, 2)))
    reference = np.empty(albedo.shape, np.float32)
    for block in np.unique(day // BLOCK_DAYS):
        in_block = day // BLOCK_DAYS == block
        reference[in_block] = reference_at(block_reference(samples, block, hours), time[in_block])
    return reference
