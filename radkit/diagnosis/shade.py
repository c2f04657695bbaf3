"""Shade: hours that stay dark, by much the same share, whenever the sun stands in one place.

An hour of the day through some weeks is one patch of the sky, so each hour is followed through the
year. Cloud that comes every afternoon is dark too, but by another share each day, and it breaks.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.core.language import phrase, tr
from radkit.core.threads import side_by_side
from radkit.diagnosis.daily_statistics import (
    descending,
    envelope,
    median_of_rows,
    spread,
    stretches,
)
from radkit.diagnosis.fault import (
    CLEAR_THE_HORIZON,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station

DARK, LIT = 0.75, 0.86  # an hour's share of what it would have had
LOWEST_SUN = 10.0  # degrees; every site has some horizon
LEAST_EVIDENCE = 12.0  # log likelihood of shade over cloud, for one hour of the day
FEWEST_DAYS = 12
SMALLEST_LOSS = 0.04  # of a sunny day's total, in the worst month
_SUNNY_DAY = 0.85  # the day's best hours, over those of the best days around it
_SUNNY_HOUR = 0.8  # next door
_HIGH_SUN = 0.55  # of the day's highest clean sky
_COARSE_BELOW = 300.0  # W/m2 of clean sky, where a logger with barriers rounds too much
_ENVELOPE_DAYS = 45
_LIT_IN_SHADE = 0.03  # chance, from gaps in the leaves and the edge of the shadow
_REPEATS, _REPEAT_WIDTH = 0.75, 0.06  # how often and how closely shade repeats the last value
_STEADY = 0.07  # the median change from one shaded day to the next
_MOST_FROM_A_DAY = 2.5
_CLOUD_CHANCES = (0.08, 0.6)  # bounds on the chance that a sunny day's hour is dark anyway
_HAZE_PER_AIR_MASS = 0.05  # what a low sun is allowed to lose, where nothing else tells
_FOG_HUMIDITY = 96.0  # percent
_WITNESSES = 5
_CLOSE_WITNESS = 0.2  # scatter of the log ratio, below which cloudy hours are evidence too
_MONTH = 30
_SAME_PATCH = 4.0  # degrees
_DIMMEST_WITNESS = 0.1  # of the clear sky; a ratio to less is noise
# Under cloud, an hour below this share of its witnesses speaks for shade, but only weakly.
_CLOUDY_SHARE, _CLOUDY_WEIGHT, _CLOUDY_SCORES = 0.68, 5, (-1.2, 0.9)
_UNSEEN_DAY = -0.02  # its score: shade is bridged over weeks without sun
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


@dataclass
class _Spell:
    """An hour of the day through some days."""

    hour: int
    days: slice
    share: float
    evidence: float


def _best_hours(own: Station, index: np.ndarray) -> np.ndarray:
    """Of the high sun only, as a slight tilt or clock error lifts the ratio under a low one."""
    high = own.clean > _HIGH_SUN * own.clean.max(axis=1, keepdims=True)
    return descending(np.where(high, index, np.nan))[:, :2].mean(axis=1)


def _against_the_best(own: Station, ghi: np.ndarray) -> np.ndarray:
    """Each hour's index over that of the best hours of the weeks around it, which cancels the gain."""
    rounded = own.coarse[:, None] & (own.clean < _COARSE_BELOW)
    index = np.where((own.height > LOWEST_SUN) & ~rounded, own.index(ghi), np.nan)
    return index / envelope(_best_hours(own, index), _ENVELOPE_DAYS)[:, None]


def _sunny_shares(own: Station, relative: np.ndarray, around: np.ndarray) -> np.ndarray:
    """On sunny days, each hour's share of what it would have had. NaN where cloud is known."""
    best, usual = _best_hours(own, relative)[:, None], around / _best_hours(own, around)[:, None]
    air_mass = 1 / np.sin(np.radians(np.maximum(own.height, LOWEST_SUN)))
    hazy = 1 - _HAZE_PER_AIR_MASS * (air_mass - air_mass.min(axis=1, keepdims=True))
    cloudy = (around < _SUNNY_HOUR * hazy) | (own.others.get("rain", 0) > 0)
    cloudy |= own.others.get("relative_humidity", 0) >= _FOG_HUMIDITY
    share = relative / best / np.minimum(np.where(np.isnan(usual), hazy, usual), 1)
    return np.where((best > _SUNNY_DAY) & ~cloudy, share, np.nan)


def _cloud_chances(sunny: np.ndarray) -> np.ndarray:
    """How often a sunny day's hour is dark anyway: at that hour, or in those weeks if more."""
    dark, known = (sunny < DARK).astype(float), np.isfinite(sunny).astype(float)
    by_hour = dark.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    dark, known = (ndimage.uniform_filter1d(one, _MONTH, axis=0) for one in (dark, known))
    others_dark, others = (one.sum(axis=1, keepdims=True) - one for one in (dark, known))
    return np.clip(np.maximum(by_hour, others_dark / np.maximum(others, 0.1)), *_CLOUD_CHANCES)


def _sunny_scores(shares: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The log likelihood of shade over cloud, for one hour of each day."""
    dark = np.flatnonzero(shares < DARK)
    score = np.where(shares > LIT, np.log(_LIT_IN_SHADE / (1 - chance)), 0 * shares)
    change = np.abs(np.diff(shares[dark], prepend=np.inf))
    repeats = _REPEATS * np.exp(-change / _REPEAT_WIDTH) / (2 * _REPEAT_WIDTH)
    # On a sunny day, cloud takes a little more often than a lot.
    by_cloud = 3 * np.maximum(shares[dark], DARK / 2) ** 2 / DARK**3
    score[dark] = np.log((repeats / by_cloud + 1 - _REPEATS) / chance[dark])
    return np.minimum(score, _MOST_FROM_A_DAY)


def _any_sky_shares(relative: np.ndarray, around: np.ndarray) -> np.ndarray:
    """Each hour against its close witnesses under any sky, over the day's brighter half."""
    ratio = np.where(around > _DIMMEST_WITNESS, relative / around, np.nan)
    typical = median_of_rows(ratio.T)[:, None]
    if not spread(np.log(ratio / typical)) < _CLOSE_WITNESS:
        return ratio * np.nan
    return ratio / np.where(
        np.isfinite(ratio).sum(axis=1, keepdims=True) >= 3,
        np.fmax(typical, np.minimum(descending(ratio)[:, 1:2], 1)),
        np.nan,
    )


def _spells(sunny: np.ndarray, any_sky: np.ndarray, relative: np.ndarray) -> list[_Spell]:
    found, chances = [], _cloud_chances(sunny)
    for hour in np.flatnonzero(np.isfinite(relative).any(axis=0)):
        lit = (sunny[:, hour] > LIT) | (relative[:, hour] > LIT)
        under_cloud = np.clip(_CLOUDY_WEIGHT * (_CLOUDY_SHARE - any_sky[:, hour]), *_CLOUDY_SCORES)
        for shares, score, steady in (
            (sunny[:, hour], _sunny_scores(sunny[:, hour], chances[:, hour]), _STEADY),
            (any_sky[:, hour], under_cloud, 2 * _STEADY),
        ):
            score = np.where(lit, np.fmin(score, np.log(_LIT_IN_SHADE) + 1), score)
            for start, stop in stretches(score, LEAST_EVIDENCE / 2, blank=_UNSEEN_DAY):
                days = slice(start, stop)
                seen = shares[days][np.isfinite(shares[days])]
                if stop - start >= FEWEST_DAYS and np.median(np.abs(np.diff(seen))) < steady:
                    found.append(_Spell(int(hour), days, np.median(seen), np.nansum(score[days])))
    return found


def _patches(spells: list[_Spell]) -> list[list[_Spell]]:
    """The spells that overlap in time. A weak one counts only beside another."""
    groups: list[list[_Spell]] = []
    for spell in sorted(spells, key=lambda one: one.days.start):
        if groups and spell.days.start <= max(one.days.stop for one in groups[-1]):
            groups[-1].append(spell)
        else:
            groups.append([spell])

    def supported(spell: _Spell, group: list[_Spell]) -> bool:
        beside = [
            one.evidence
            for one in group
            if abs(one.hour - spell.hour) == 1
            and one.days.start < spell.days.stop
            and spell.days.start < one.days.stop
        ]
        return spell.evidence + max(beside, default=0) / 2 >= LEAST_EVIDENCE

    kept = [[one for one in group if supported(one, group)] for group in groups]
    return [group for group in kept if group]


def _cleared(own: Station, shaded: np.ndarray, lit: np.ndarray, after: int) -> int:
    """The day by which the sun has shone several times from the patch of sky that was shaded."""

    def cells(chosen: np.ndarray) -> np.ndarray:
        return (own.azimuth[chosen] // _SAME_PATCH) * 100 + own.height[chosen] // _SAME_PATCH

    seen = np.zeros(shaded.shape, bool)
    seen[after:] = lit[after:]
    dark_cells, counts = np.unique(cells(shaded), return_counts=True)
    lit_then = lit & shaded.any(axis=1, keepdims=True)
    core = np.setdiff1d(dark_cells[counts >= min(3, counts.max())], cells(lit_then))
    days = np.nonzero(seen)[0][np.isin(cells(seen), core)]
    return int(days[2]) if len(days) >= 3 else len(own.days)


def _directions(azimuth: np.ndarray) -> list[str]:
    """Up to two points of the compass, each with over a quarter of the azimuths."""
    counts = np.bincount((azimuth / 45).round().astype(int) % 8, minlength=8)
    return [_COMPASS[at] for at in np.argsort(-counts)[:2] if counts[at] > counts.sum() / 4]


def _shade(own: Station, relative: np.ndarray, around: np.ndarray) -> None:
    sunny = _sunny_shares(own, relative, around)
    for group in _patches(_spells(sunny, _any_sky_shares(relative, around), relative)):
        share = np.ones(own.ghi.shape, np.float32)
        for spell in group:
            share[spell.days, spell.hour] = np.minimum(share[spell.days, spell.hour], spell.share)
        shaded = (share < 1) & (own.height > LOWEST_SUN)
        days = slice(min(one.days.start for one in group), max(one.days.stop for one in group))
        losses = ((1 - share) * shaded * own.clean).sum(axis=1) / np.maximum(
            own.clean.sum(axis=1), 1
        )
        loss = np.sort(losses[days])[-_MONTH:].mean()
        if loss >= SMALLEST_LOSS:
            size = float(np.average(share[shaded], weights=own.clean[shaded]))
            shaded_days = shaded.sum(axis=0)
            evidence = {
                "hours": (1 + np.flatnonzero(shaded_days > shaded_days.max() / 4)).tolist(),
                "size": size,
                "sides": _directions(own.azimuth[shaded]),
                "top": np.quantile(own.height[shaded], 0.95),
                "loss": loss,
            }
            sure = confidence(max(one.evidence for one in group), 0.8 * LEAST_EVIDENCE)
            standing = _cleared(own, shaded, sunny > LIT, days.stop)
            own.faults.append(
                Fault.of_days(SHADE, days, size, sure, evidence)._replace(standing=24 * standing)
            )
        own.take_out(SHADE, shaded)


def find_shade(stations: list[Station]) -> None:
    """Add each station's shade to its faults, and take the shaded hours out."""
    ratios = side_by_side(lambda own: _against_the_best(own, own.ghi), stations)
    relative = dict(zip(stations, ratios, strict=True))

    def search(own: Station) -> None:
        witnesses = [relative[other] for other, _ in own.neighbours[:_WITNESSES]]
        around = median_of_rows(np.array(witnesses)) if witnesses else relative[own] * np.nan
        if "satellite" in own.others:
            above = _against_the_best(own, own.others["satellite"])
            around = np.where(np.isnan(above), around, above)
        _shade(own, relative[own], around)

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
