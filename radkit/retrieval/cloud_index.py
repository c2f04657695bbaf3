"""A cloud index in the manner of Heliosat, which needs the visible channel alone."""

from typing import Any

import numpy as np
import pandas as pd

from radkit.solar.clearsky import ineichen_parts
from radkit.solar.simple import normal_irradiance, risen_sun

THICK_CLOUD = 0.85  # albedo
_BRIGHTEST_GROUND = 0.6  # above it, cloud and ground could not be told apart
# The clear-sky index by the cloud index. Thick cloud lets a little through, however bright it is.
_TRANSMISSION = ((0.0, 0.8, 1.1), (1.0, 0.2, 0.05))
_NO_BEAM_BELOW, _BEAM_POWER = 0.28, 2.5  # the beam fades faster than the light as a whole
CLOUDY_FROM = 0.1  # cloud index

HALF_WINDOW, FEWEST = 15, 8  # days; samples
EVERY = 5  # days that share a reference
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


def sample_of(reflectance: np.ndarray, mu: np.ndarray) -> np.ndarray:
    return np.where(mu > _LOWEST_MU, reflectance / np.maximum(mu, _LOWEST_MU), np.nan).astype(
        np.float32
    )


def low_quantile(samples: np.ndarray) -> np.ndarray:
    """Along the first axis; NaN where there are too few."""
    count = np.isfinite(samples).sum(axis=0)
    if count.max(initial=0) < FEWEST:
        return np.full(count.shape, np.nan, np.float32)
    rank = np.rint(_QUANTILE * (count - 1)).astype(int).clip(0)
    low = np.take_along_axis(np.sort(samples, axis=0), rank[None], 0)[0]
    return np.where(count >= FEWEST, low, np.float32("nan"))


def _window(day: int, half: int, days: int) -> slice:
    """Near the record's ends it reaches further the other way."""
    first = max(min(day - half, days - 2 * half - 1), 0)
    return slice(first, first + 2 * half + 1)


def reference_of(samples: Any, block: int, hours: Any = range(24)) -> np.ndarray:
    """(hour of UTC, place) for the days from ``block`` x EVERY on, from ``samples`` by (day, hour, place).

    They may be on disk: one hour's are read at a time, and only for ``hours``. An hour without enough
    takes the nearest that has. A place without any is NaN.
    """
    day, (days, _, places) = EVERY * block + EVERY // 2, samples.shape
    found = np.full((24, places), np.nan, np.float32)
    for hour in hours:
        found[hour] = low_quantile(samples[_window(day, HALF_WINDOW, days), hour])
    sparse = np.isfinite(found).sum(axis=0) < min(len(hours), 24) / 4
    if days > 2 * HALF_WINDOW and sparse.any():
        for hour in hours:
            wide = low_quantile(samples[_window(day, _WIDE_WINDOW, days), hour][:, sparse])
            found[hour, sparse] = np.where(np.isnan(found[hour, sparse]), wide, found[hour, sparse])
    for _ in range(12):
        if not (gaps := np.isnan(found) & np.isfinite(found).any(axis=0)).any():
            break
        found = np.where(gaps, np.fmin(np.roll(found, 1, 0), np.roll(found, -1, 0)), found)
    return found


def at_times(reference: np.ndarray, time: pd.DatetimeIndex) -> np.ndarray:
    """(time, place), between the middles of the hours."""
    place = (time.hour + time.minute / 60 - 0.5).to_numpy()
    before, share = np.floor(place).astype(int), (place % 1).astype(np.float32)[:, None]
    return (1 - share) * reference[before % 24] + share * reference[(before + 1) % 24]


def nearest_the_middle(time: pd.DatetimeIndex) -> np.ndarray:
    """An order of the scenes in which each hour's last is the one nearest its middle."""
    return np.argsort(-np.abs(time.minute.to_numpy() - 30), kind="stable")


def ground_reference(albedo: np.ndarray, time: pd.DatetimeIndex, utc_offset: float) -> np.ndarray:
    """The reference for each scene, from all their :func:`sample_of` by (time, place)."""
    local = (time + pd.Timedelta(hours=utc_offset)).floor("D")
    day = (local - local.min()).days.to_numpy()
    samples = np.full((day.max() + 1, 24, albedo.shape[1]), np.nan, np.float32)
    order = nearest_the_middle(time)
    scene, place = np.nonzero(np.isfinite(albedo[order]))
    samples[day[order][scene], time.hour.to_numpy()[order][scene], place] = albedo[order][
        scene, place
    ]
    hours = np.flatnonzero(np.isfinite(samples).any(axis=(0, 2)))
    found = np.empty(albedo.shape, np.float32)
    for block in np.unique(day // EVERY):
        own = day // EVERY == block
        found[own] = at_times(reference_of(samples, block, hours), time[own])
    return found
