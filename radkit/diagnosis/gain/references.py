"""What each day says about a station's gain, by each witness: a log ratio, and how rough it is."""

from dataclasses import dataclass

import numpy as np

from radkit.core.threads import side_by_side
from radkit.diagnosis.daily_statistics import descending, envelope, running
from radkit.diagnosis.gain.closure import COMPONENTS, Closure, closure_of
from radkit.diagnosis.station import Station

_HIGH_SUN = 0.5  # of the day's highest clean sky
_LOWEST_CLEAN = 110.0  # W/m2; below it, cosine errors and the horizon take over
_BEST_HOURS = 3
_STEADY = 0.12  # the most that the best hours of a clear day differ, as a log ratio
_EVEN = 0.05  # five hours this close are clear, or fog
_BELOW_ENVELOPE = 0.08
_LOOKS_CLEAR = -0.15  # log ratio to the clean sky; a lower day may be evenly overcast
_ENVELOPE_DAYS = 30
ANCHOR_HEIGHT, ANCHOR_HOURS = 30.0, 4  # degrees; hours that lie within _EVEN
_ANCHOR_COARSE = 0.10  # in place of _EVEN, where the logger rounds to barriers
_SMOOTH = 0.06  # the roughness of a day without cloud
_MURK_HEIGHTS = (14.0, 32.0)  # degrees
_DERIVED_SCATTER = 0.12  # h; sunshine that follows the pyranometer more closely was made from it
_UNRELATED = 0.5  # share of the sunshine's variance; beyond it the recorder is out of order
_SUNSHINE_CLASSES = (0.15, 0.45, 0.75, 0.95)
_FEWEST_IN_CLASS = 20
_COARSE_BELOW = 170.0  # W/m2; a logger with barriers rounds dimmer hours down
_DIMMEST_DAY = 0.08  # of the clean sky
_TOTAL_SHARE = 0.4  # of a day's light that two records must share
_FROSTY_MEAN = 2.0  # degC
_COMPARED = 8  # neighbours
_LONGER_PATH = 0.6  # air masses beyond noon's, for murk to show
_MOST_SUNSHINE = 1.1  # hours in an hour; more is another unit
_CLEAR_LEVEL_DAYS, _CLEAR_QUANTILE = 61, 0.8  # the clear level that the gain of the time gives
_SUNNY_LEVEL_DAYS = 45  # enough to hold some hours of unbroken sun


@dataclass
class Reading:
    """By day. ``hints`` (hint, day) are whatever may tell a rough day, or a biased one."""

    value: np.ndarray
    hints: np.ndarray


@dataclass
class Witnesses:
    """All that one station's days say before its neighbours' gains are known."""

    readings: dict[str, Reading]  # "clear sky", and any of "sunshine", "satellite" and "components"
    best: np.ndarray  # the log index of every day's best hours
    anchor: np.ndarray  # the same on steady days under a high sun; else NaN
    murk: np.ndarray  # what a clear day's low sun loses per air mass, whatever the gain
    brightness: np.ndarray  # the day's total over the clean sky's
    roughness: np.ndarray  # of the hours' index, over its mean
    frosty: np.ndarray
    partial: np.ndarray  # the share of the day's light that fell in hours without a usable value
    totals: dict[Station, np.ndarray]  # log ratio of the day's total to each neighbour's
    closure: Closure | None


def _log_index(own: Station, ghi: np.ndarray | None = None) -> np.ndarray:
    index = own.index(ghi)
    return np.log(np.where(index > 0, index, np.nan))


def _high(own: Station) -> np.ndarray:
    return own.clean > np.maximum(_HIGH_SUN * own.clean.max(axis=1, keepdims=True), _LOWEST_CLEAN)


def _ranked(own: Station, ghi: np.ndarray | None = None) -> np.ndarray:
    return descending(np.where(_high(own), _log_index(own, ghi), np.nan))[:, :6]


def _looks_clear(ranked: np.ndarray) -> np.ndarray:
    steady = ranked[:, 0] - ranked[:, _BEST_HOURS - 1] < _STEADY
    return steady & (ranked[:, :_BEST_HOURS].mean(axis=1) > _LOOKS_CLEAR)


def _clear_days(own: Station, ranked: np.ndarray, sunny: np.ndarray) -> Reading:
    """Clear days are found by their steadiness, which a wrong gain does not change."""
    best, drop = ranked[:, :_BEST_HOURS].mean(axis=1), ranked[:, :1] - ranked
    credible = _looks_clear(ranked) | sunny | (drop[:, 4] < _EVEN)
    level = np.where(credible & (drop[:, _BEST_HOURS - 1] < _STEADY), best, np.nan)
    wider = np.fmax(np.minimum(drop[:, _BEST_HOURS + 1], 0.4), drop[:, _BEST_HOURS - 1])
    # A day well below those around it has thin cloud, unless it is even and known to be sunny.
    dim = ~(level > envelope(level, _ENVELOPE_DAYS) - _BELOW_ENVELOPE)
    level[dim & ~(sunny & (wider < _STEADY / 2))] = np.nan
    return Reading(
        level, np.array([np.sqrt(wider), 100 / np.maximum(own.clean.max(axis=1), _LOWEST_CLEAN)])
    )


def _anchor(own: Station) -> np.ndarray:
    ranked = descending(np.where(own.height > ANCHOR_HEIGHT, _log_index(own), np.nan))
    steady = ranked[:, 0] - ranked[:, ANCHOR_HOURS - 1] < np.where(
        own.coarse, _ANCHOR_COARSE, _EVEN
    )
    return np.where(steady, ranked[:, :ANCHOR_HOURS].mean(axis=1), np.nan)


def _murk(own: Station, level: np.ndarray) -> np.ndarray:
    """Smoke takes more from a low sun than from a high one. Dirt and a wrong gain do not."""
    air_mass = 1 / np.sin(np.radians(np.maximum(own.height, 1)))
    longer = air_mass - air_mass.min(axis=1, keepdims=True)
    low = (
        (own.height > _MURK_HEIGHTS[0]) & (own.height < _MURK_HEIGHTS[1]) & (longer > _LONGER_PATH)
    )
    low &= ~(own.coarse[:, None] & (own.ghi < _COARSE_BELOW))
    loss = np.where(low, (level[:, None] - _log_index(own)) / longer, np.nan)
    # The clearer of morning and evening, since cloud and shade only add to the loss.
    return np.fmin(
        *(
            np.nanmean(np.where(side, loss, np.nan), axis=1)
            for side in (own.azimuth < 180, own.azimuth >= 180)
        )
    )


def _scatter_given(sunshine: np.ndarray, index: np.ndarray) -> tuple[float, float]:
    """What the index leaves unexplained: in hours of broken sun, and as a share of all variance."""
    both = np.isfinite(sunshine + index)
    sunshine, classes = sunshine[both], np.clip(index[both] * 25, 0, 30).astype(int)
    usual = (np.bincount(classes, sunshine) / np.maximum(np.bincount(classes), 1))[classes]
    broken = np.abs(usual - 0.5) < 0.25
    return float(np.std((sunshine - usual)[broken])), np.var(sunshine - usual) / np.var(sunshine)


def independent_sunshine(own: Station) -> np.ndarray | None:
    """The sunshine of the high-sun hours, unless it follows from the pyranometer or is nonsense."""
    sunshine = np.where(_high(own), own.others.get("sunshine", np.nan), np.nan)
    index = own.index()
    if (
        np.isfinite(sunshine + index).sum() < 10 * _FEWEST_IN_CLASS
        or np.nanmax(sunshine) > _MOST_SUNSHINE
    ):
        return None
    level = np.exp(running(_ranked(own)[:, 0], _CLEAR_LEVEL_DAYS, quantile=_CLEAR_QUANTILE))[
        :, None
    ]
    scatter, unexplained = np.fmin(
        _scatter_given(sunshine, index), _scatter_given(sunshine, index / level)
    )
    return sunshine if scatter > _DERIVED_SCATTER and unexplained < _UNRELATED else None


def _by_sunshine(own: Station, sunshine: np.ndarray) -> Reading:
    """The hours with sun, against what so much sunshine usually brings."""
    index, classes = _log_index(own), np.digitize(np.nan_to_num(sunshine), _SUNSHINE_CLASSES)
    full = np.nanmean(np.where(classes == len(_SUNSHINE_CLASSES), index, np.nan), axis=1)
    level = running(full, _SUNNY_LEVEL_DAYS)[:, None]
    total, mass = np.zeros((2, len(index)))
    for one in range(1, len(_SUNSHINE_CLASSES) + 1):
        chosen = (classes == one) & np.isfinite(index)
        usual = (index - level)[chosen & np.isfinite(level)]
        if len(usual) >= _FEWEST_IN_CLASS:
            weight = 1 / max(np.var(np.clip(usual, *np.quantile(usual, [0.02, 0.98]))), 0.02**2)
            total += weight * np.where(chosen, index - np.mean(usual), 0).sum(axis=1)
            mass += weight * chosen.sum(axis=1)
    return Reading(total / mass, np.array([np.log(mass) / 4, np.nanmean(sunshine, axis=1)]))


def _total_ratio(own: Station, other: np.ndarray, dimmest: float = 0.0) -> np.ndarray:
    """The log ratio of the day's total to that of ``other``, an index, over the hours that both have."""
    theirs = other * own.clean
    shared = (own.ghi * theirs >= dimmest**2) & (own.clean > _LOWEST_CLEAN / 2)
    ours, theirs, clean = (
        np.where(shared, one, 0).sum(axis=1) for one in (own.ghi, theirs, own.clean)
    )
    enough = (clean > _TOTAL_SHARE * own.clean.sum(axis=1)) & (theirs > _DIMMEST_DAY * clean)
    return np.log(np.where(enough & (ours > 0), ours / theirs, np.nan))


def _frosty(own: Station) -> np.ndarray:
    """Days on which rime or snow may lie on the dome, where it catches a low sun or hides it."""
    if "temp_air" not in own.others:
        return np.zeros(len(own.days), bool)
    air = own.others["temp_air"]
    return (np.nanmean(air, axis=1) < _FROSTY_MEAN) & (np.nanmin(air, axis=1) < 0)


def gather(stations: list[Station]) -> dict[Station, Witnesses]:
    """Hear every witness that a station has."""
    ranked = {own: _ranked(own) for own in stations}
    indices = {own: own.index() for own in stations}

    def heard(own: Station) -> Witnesses:
        index, sunshine = np.where(_high(own), indices[own], np.nan), independent_sunshine(own)
        brightness = np.nanmean(index, axis=1)
        roughness = np.nanmean(np.abs(np.diff(index, axis=1)), axis=1) / brightness
        # Known to be sunny without trusting the gain: next door, from space, or by the recorder.
        sunny = (
            sum((_looks_clear(ranked[one]) for one, _ in own.neighbours[:3]), 0 * brightness) >= 2
        )
        readings = {}
        if (satellite := own.others.get("satellite")) is not None:
            seen = own.index(satellite)
            sunny |= _looks_clear(_ranked(own, satellite))
            bright = np.nanmean(np.where(_high(own), seen, np.nan), axis=1)
            readings["satellite"] = Reading(
                _total_ratio(own, seen), np.array([bright, bright**2, np.sqrt(roughness)])
            )
        if sunshine is not None:
            sunny = np.where(
                np.isfinite(sunshine).any(axis=1), np.nansum(sunshine, axis=1) >= _BEST_HOURS, sunny
            )
            readings["sunshine"] = _by_sunshine(own, sunshine)
        if closure := closure_of(own):
            readings[COMPONENTS] = Reading(closure.ratio, np.zeros((1, len(own.days))))
        clear = readings["clear sky"] = _clear_days(own, ranked[own], sunny)
        totals = {
            other: _total_ratio(
                own, indices[other], _COARSE_BELOW * (own.coarse.any() or other.coarse.any())
            )
            for other, _ in own.neighbours[:_COMPARED]
        }
        best = ranked[own][:, :_BEST_HOURS].mean(axis=1)
        anchor = np.where(np.isfinite(clear.value), _anchor(own), np.nan)
        partial = (own.clean * np.isnan(own.ghi)).sum(axis=1) / np.maximum(own.clean.sum(axis=1), 1)
        return Witnesses(
            readings,
            best,
            anchor,
            _murk(own, np.where(roughness < _SMOOTH * (1 + own.coarse), clear.value, np.nan)),
            brightness,
            roughness,
            _frosty(own),
            partial,
            totals,
            closure,
        )

    return dict(zip(stations, side_by_side(heard, stations), strict=True))
