"""Shade: hours that stay dark, by much the same share, whenever the sun stands in one place.

For some weeks, an hour of the day has the sun in one patch of the sky. So each hour is followed
through the year. Cloud that comes every afternoon is dark too, but by another share each day.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from radkit.core.language import phrase, tr
from radkit.core.progress import side_by_side
from radkit.diagnosis.daily_statistics import (
    descending,
    envelope,
    median_of_rows,
    overlapping_groups,
    spread,
    stretches,
)
from radkit.diagnosis.fault import CLEAR_THE_HORIZON, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station

# A share is an hour's light over what it would have had without shade.
DARK_SHARE = 0.75
LIT_SHARE = 0.86
LOWEST_SUN = 10.0  # degrees; every site has some horizon
MIN_EVIDENCE = 12.0  # log likelihood of shade over cloud, for one hour of the day
MIN_DAYS = 12
SMALLEST_LOSS = 0.04  # of a sunny day's total, in the worst month
_MONTH_DAYS = 30
_HIGH_SUN = 0.55  # of the day's highest clear-sky irradiance
_COARSE_BELOW = 300.0  # W/m2 of clear sky, where a coarse logger rounds too much
_ENVELOPE_DAYS = 45
_MAX_NEIGHBOURS = 5
_STEADY = 0.07  # the median change of the share from one shaded day to the next
_MISSING_SCORE = -0.02  # of a day without a share, so that shade bridges weeks without sun
_PATCH_DEGREES = 4.0

# Sunny days.
_SUNNY_DAY = 0.85  # the day's best hours, over those of the best days around it
_SUNNY_HOUR = 0.8  # the same for an hour of the reference
_HAZE_PER_AIR_MASS = 0.05  # what a low sun may lose, where there is no reference
_FOG_HUMIDITY = 96.0  # percent
_LIT_IN_SHADE = 0.03  # chance, from gaps in the leaves and the edge of the shadow
_REPEAT_CHANCE = 0.75  # that shade repeats its last share
_REPEAT_WIDTH = 0.06  # how closely it does
_CLOUD_CHANCES = (0.08, 0.6)  # bounds on the chance that a sunny day's hour is dark anyway
_MAX_DAY_SCORE = 2.5

# Days under any sky, which are weaker evidence.
_MAX_SCATTER = 0.2  # of the log ratio to the reference, for cloudy hours to be used
_DIMMEST_REFERENCE = 0.1  # a ratio to a lower index is noise
_CLOUDY_SHARE = 0.68  # a lower share scores above 0
_CLOUDY_WEIGHT = 5
_CLOUDY_SCORE_BOUNDS = (-1.2, 0.9)

_COMPASS = (
    phrase("north"),
    phrase("north-east"),
    phrase("east"),
    phrase("south-east"),
    phrase("south"),
    phrase("south-west"),
    phrase("west"),
    phrase("north-west"),
)


class _ShadedHour(NamedTuple):
    """An hour of the day that is shaded on some consecutive days."""

    hour: int
    days: slice
    share: float
    evidence: float


def _best_hours(station: Station, index: np.ndarray) -> np.ndarray:
    """The mean of each day's two best high-sun hours. A tilt or clock error lifts the low ones."""
    high = station.clear_sky > _HIGH_SUN * station.clear_sky.max(axis=1, keepdims=True)
    return descending(np.where(high, index, np.nan))[:, :2].mean(axis=1)


def _relative_index(station: Station, ghi: np.ndarray) -> np.ndarray:
    """Each hour's clear-sky index over that of the best hours of nearby weeks. The gain cancels."""
    rounded = station.coarse[:, None] & (station.clear_sky < _COARSE_BELOW)
    index = np.where(
        (station.sun_height > LOWEST_SUN) & ~rounded, station.clear_sky_index(ghi), np.nan
    )
    return index / envelope(_best_hours(station, index), _ENVELOPE_DAYS)[:, None]


def _reference_index(station: Station, indices: dict[Station, np.ndarray]) -> np.ndarray:
    """The satellite's relative index, or else the median of the neighbours'."""
    neighbours = [indices[neighbour] for neighbour, _ in station.neighbours[:_MAX_NEIGHBOURS]]
    reference = median_of_rows(np.array(neighbours)) if neighbours else indices[station] * np.nan
    if "satellite" not in station.ancillary:
        return reference
    satellite = _relative_index(station, station.ancillary["satellite"])
    return np.where(np.isnan(satellite), reference, satellite)


def _sunny_shares(station: Station, index: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Each hour's share on sunny days. NaN where there is known to be cloud."""
    best = _best_hours(station, index)[:, None]
    expected = reference / _best_hours(station, reference)[:, None]
    air_mass = 1 / np.sin(np.radians(np.maximum(station.sun_height, LOWEST_SUN)))
    in_haze = 1 - _HAZE_PER_AIR_MASS * (air_mass - air_mass.min(axis=1, keepdims=True))
    cloudy = (reference < _SUNNY_HOUR * in_haze) | (station.ancillary.get("rain", 0) > 0)
    cloudy |= station.ancillary.get("relative_humidity", 0) >= _FOG_HUMIDITY
    share = index / best / np.minimum(np.where(np.isnan(expected), in_haze, expected), 1)
    return np.where((best > _SUNNY_DAY) & ~cloudy, share, np.nan)


def _cloud_chances(sunny: np.ndarray) -> np.ndarray:
    """How often a sunny day's hour is dark anyway: at that hour, or in those weeks if more."""
    dark = (sunny < DARK_SHARE).astype(float)
    known = np.isfinite(sunny).astype(float)
    by_hour = dark.sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    def in_other_hours(counted: np.ndarray) -> np.ndarray:
        monthly = ndimage.uniform_filter1d(counted, _MONTH_DAYS, axis=0)
        return monthly.sum(axis=1, keepdims=True) - monthly

    by_month = in_other_hours(dark) / np.maximum(in_other_hours(known), 0.1)
    return np.clip(np.maximum(by_hour, by_month), *_CLOUD_CHANCES)


def _sunny_scores(shares: np.ndarray, cloud_chance: np.ndarray) -> np.ndarray:
    """The log likelihood of shade over cloud, for one hour of each day."""
    dark = np.flatnonzero(shares < DARK_SHARE)
    score = np.where(shares > LIT_SHARE, np.log(_LIT_IN_SHADE / (1 - cloud_chance)), 0 * shares)
    change = np.abs(np.diff(shares[dark], prepend=np.inf))
    by_repeat = _REPEAT_CHANCE * np.exp(-change / _REPEAT_WIDTH) / (2 * _REPEAT_WIDTH)
    # On a sunny day, cloud more often takes a little than a lot.
    by_cloud = 3 * np.maximum(shares[dark], DARK_SHARE / 2) ** 2 / DARK_SHARE**3
    score[dark] = np.log((by_repeat / by_cloud + 1 - _REPEAT_CHANCE) / cloud_chance[dark])
    return np.minimum(score, _MAX_DAY_SCORE)


def _any_sky_shares(index: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Each hour's ratio to the reference, over that of the day's brighter hours.

    All are NaN unless the reference follows the station closely.
    """
    ratio = np.where(reference > _DIMMEST_REFERENCE, index / reference, np.nan)
    median = median_of_rows(ratio.T)[:, None]
    if not spread(np.log(ratio / median)) < _MAX_SCATTER:
        return ratio * np.nan
    unshaded = np.fmax(median, np.minimum(descending(ratio)[:, 1:2], 1))
    return ratio / np.where(np.isfinite(ratio).sum(axis=1, keepdims=True) >= 3, unshaded, np.nan)


def _shaded_hours(sunny: np.ndarray, any_sky: np.ndarray, index: np.ndarray) -> list[_ShadedHour]:
    """For each hour of the day, the stretches of days on which its share is low and steady."""
    cloud_chances = _cloud_chances(sunny)
    episodes = []
    for hour in np.flatnonzero(np.isfinite(index).any(axis=0)):
        lit = (sunny[:, hour] > LIT_SHARE) | (index[:, hour] > LIT_SHARE)
        in_sun = _sunny_scores(sunny[:, hour], cloud_chances[:, hour])
        in_cloud = np.clip(
            _CLOUDY_WEIGHT * (_CLOUDY_SHARE - any_sky[:, hour]), *_CLOUDY_SCORE_BOUNDS
        )
        for shares, score, steady in (
            (sunny[:, hour], in_sun, _STEADY),
            (any_sky[:, hour], in_cloud, 2 * _STEADY),
        ):
            score = np.where(lit, np.fmin(score, np.log(_LIT_IN_SHADE) + 1), score)
            for start, stop in stretches(score, MIN_EVIDENCE / 2, blank=_MISSING_SCORE):
                days = slice(start, stop)
                known = shares[days][np.isfinite(shares[days])]
                if stop - start >= MIN_DAYS and np.median(np.abs(np.diff(known))) < steady:
                    episodes.append(
                        _ShadedHour(int(hour), days, np.median(known), np.nansum(score[days]))
                    )
    return episodes


def _is_supported(episode: _ShadedHour, group: list[_ShadedHour]) -> bool:
    """Whether it has enough evidence, with half of that of the best adjacent hour."""
    adjacent = [
        other.evidence
        for other in group
        if abs(other.hour - episode.hour) == 1
        and other.days.start < episode.days.stop
        and episode.days.start < other.days.stop
    ]
    return episode.evidence + max(adjacent, default=0) / 2 >= MIN_EVIDENCE


def _day_cleared(station: Station, shaded: np.ndarray, lit: np.ndarray, after: int) -> int:
    """The day by which the sun has shone three times from the patches of sky that were shaded."""

    def patches(hours: np.ndarray) -> np.ndarray:
        column = station.azimuth[hours] // _PATCH_DEGREES
        return column * 100 + station.sun_height[hours] // _PATCH_DEGREES

    lit_later = lit.copy()
    lit_later[:after] = False
    dark_patches, counts = np.unique(patches(shaded), return_counts=True)
    lit_meanwhile = lit & shaded.any(axis=1, keepdims=True)
    core = np.setdiff1d(dark_patches[counts >= min(3, counts.max())], patches(lit_meanwhile))
    days = np.nonzero(lit_later)[0][np.isin(patches(lit_later), core)]
    return int(days[2]) if len(days) >= 3 else len(station.days)


def _compass_points(azimuth: np.ndarray) -> list[str]:
    """Up to two points of the compass, each with over a quarter of the azimuths."""
    counts = np.bincount((azimuth / 45).round().astype(int) % 8, minlength=8)
    return [_COMPASS[at] for at in np.argsort(-counts)[:2] if counts[at] > counts.sum() / 4]


def _add_shade(station: Station, group: list[_ShadedHour], sunny: np.ndarray) -> None:
    """Take out a group of overlapping shaded hours, and add a fault if they cost enough light."""
    share = np.ones(station.ghi.shape, np.float32)
    for episode in group:
        hours = episode.days, episode.hour
        share[hours] = np.minimum(share[hours], episode.share)
    shaded = (share < 1) & (station.sun_height > LOWEST_SUN)
    station.take_out(SHADE, shaded)
    days = slice(group[0].days.start, max(episode.days.stop for episode in group))
    lost = ((1 - share) * shaded * station.clear_sky).sum(axis=1)
    losses = lost / np.maximum(station.clear_sky.sum(axis=1), 1)
    loss = np.sort(losses[days])[-_MONTH_DAYS:].mean()
    if loss >= SMALLEST_LOSS:
        size = float(np.average(share[shaded], weights=station.clear_sky[shaded]))
        days_by_hour = shaded.sum(axis=0)
        evidence = {
            "hours": (1 + np.flatnonzero(days_by_hour > days_by_hour.max() / 4)).tolist(),
            "size": size,
            "sides": _compass_points(station.azimuth[shaded]),
            "top": np.quantile(station.sun_height[shaded], 0.95),
            "loss": loss,
        }
        certainty = confidence(max(episode.evidence for episode in group), 0.8 * MIN_EVIDENCE)
        fault = Fault.of_days(SHADE, days, size, certainty, evidence)
        cleared = _day_cleared(station, shaded, sunny > LIT_SHARE, days.stop)
        station.faults.append(fault._replace(lasts_until=24 * cleared))


def find_shade(stations: list[Station]) -> None:
    """Add each station's shade to its faults, and take the shaded hours out."""
    relative = side_by_side(lambda station: _relative_index(station, station.ghi), stations)
    indices = dict(zip(stations, relative, strict=True))

    def search(station: Station) -> None:
        index = indices[station]
        reference = _reference_index(station, indices)
        sunny = _sunny_shares(station, index, reference)
        episodes = _shaded_hours(sunny, _any_sky_shares(index, reference), index)
        for group in overlapping_groups(episodes, touching=True):
            if supported := [episode for episode in group if _is_supported(episode, group)]:
                _add_shade(station, supported, sunny)

    list(side_by_side(search, stations))


def _describe(evidence: Evidence) -> str:
    sides = [tr(side) for side in evidence["sides"]] or [tr("several directions")]
    return tr(
        "the hours to {hours} h get {size:.0%} of their light, with the sun in the {side} "
        "at up to {top:.0f} degrees; a sunny day loses up to {loss:.0%}",
        hours=", ".join(f"{hour:02}" for hour in evidence["hours"]),
        size=evidence["size"],
        side=sides[0] if len(sides) == 1 else tr("{one} and {other}", one=sides[0], other=sides[1]),
        top=evidence["top"],
        loss=evidence["loss"],
    )


SHADE = Kind(
    name=phrase("shade"),
    code=6,
    harm=50,
    reason=phrase("shade at some hours"),
    advice=CLEAR_THE_HORIZON,
    describe=_describe,
    find=find_shade,
    flag=1,
    every_hour=False,
    always_replaced=True,
)
