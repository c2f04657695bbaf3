"""Soiling: a gradual decline, at all hours alike, that rain or a cleaning undoes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import smoothed
from radkit.diagnosis.fault import (
    CLEAN,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.gain.gain_evidence import Hearing
from radkit.diagnosis.gain.history import Dip
from radkit.diagnosis.haze import may_be_haze
from radkit.diagnosis.station import Station

WASHING_RAIN = 3.0  # mm in a day
LEAST_STRENGTH = 1.55  # a weaker dip is kept from the gain, and not reported
NOTICEABLE = 0.03  # log ratio; a spell lasts while the level is down by this much
_FEWEST_CLEAR_DAYS = 2  # in its deeper half
_CLOSE_WITNESS = 0.15  # a cloudy day's scatter, as a log ratio
_BROKEN = 0.4  # log gain; an instrument so far off wanders by itself
_CANDIDATE = 0.035  # below the level around it, for a day to be tried as a dip's deepest
_SMOOTHING_DAYS = 3.0
_SHORTEST_TAIL = 16
_LONGEST_TAIL = 60  # days by which a spell may outlast the fitted shape
_CLEAN_DAYS = 60  # on either side, which show the level without the dirt
_CLEAN_QUANTILE = 0.85  # of the last year's levels: that of a clean dome
_RECOVERY_REACH = 10  # days by which smoothing may have moved a sudden recovery
_RECOVERIES = {
    "none": phrase("and has not recovered"),
    "rain": phrase("and recovers with rain"),
    "other": phrase("and recovers"),
}


class Spell(NamedTuple):
    """A dip, with the days that it spoils and the log ratio on each."""

    dip: Dip
    days: slice
    loss: np.ndarray
    hazy: bool
    shown: bool  # whether it is more than a run of cloudy weeks


def low_days(hearing: Hearing) -> np.ndarray:
    """Days well below those of the year before."""
    level = smoothed(*hearing.level(), _SMOOTHING_DAYS)
    before = pd.Series(level).rolling(365, min_periods=1).quantile(_CLEAN_QUANTILE).to_numpy()
    return level < before - _CANDIDATE


def _last_low_day(dip: Dip, below: np.ndarray, weight: np.ndarray) -> int:
    """The day before a sudden recovery."""
    days = np.arange(
        max(dip.deepest - _RECOVERY_REACH, dip.first), min(dip.back + _RECOVERY_REACH, len(below))
    )
    for_dirt = np.nan_to_num(weight[days] * (below[days] - dip.depth / 2))
    return int(days[np.cumsum(for_dirt).argmax()])


def spell_of(dip: Dip, hearing: Hearing, used: np.ndarray) -> Spell:
    """Follow a dip in the days themselves, since dirt keeps to no straight line."""
    level, weight = hearing.level()
    sides = [
        side[(weight[side] > 0) & used[side]]
        for side in (
            np.arange(max(dip.first - _CLEAN_DAYS, 0), dip.first + 1),
            np.arange(dip.back, min(dip.back + _CLEAN_DAYS, len(level))),
        )
    ]
    levels = [np.average(level[side], weights=weight[side]) for side in sides if len(side)]
    smooth = smoothed(level, weight, _SMOOTHING_DAYS)
    # A side that is dirty too, or has another gain, lies further from what the dip's depth implies.
    implied = smooth[dip.deepest] + dip.depth
    clean = min([*levels, implied + NOTICEABLE], key=lambda one: abs(one - implied))
    dirty = ~(smooth > clean - NOTICEABLE)
    first, stop = dip.first, dip.back + 1
    if dip.back == dip.deepest:
        stop = int(np.flatnonzero(weight)[-1]) + 1
    elif dip.sudden:
        stop = _last_low_day(dip, clean - level, weight) + 1
    if dirty[stop : stop + _SHORTEST_TAIL].all() and not dirty[stop : stop + _LONGEST_TAIL].all():
        stop += int(dirty[stop:].argmin())
    days = slice(first, stop)
    loss = smoothed(level[days], weight[days], _SMOOTHING_DAYS) - clean
    loss = np.minimum(np.nan_to_num(loss), 0)
    deep = np.flatnonzero(loss <= loss.min() / 2)
    hazy = may_be_haze(hearing, first + deep, -loss[deep].mean(), gradual=not dip.sudden)
    clear = hearing.testimonies["clear sky"].value[first + deep] - clean
    clear = clear[np.isfinite(clear)]
    if len(clear) >= _FEWEST_CLEAR_DAYS:
        shown = np.median(clear) < loss[deep].mean() / 2 and dip.strength >= LEAST_STRENGTH
    else:
        # Under cloud alone, only neighbours who share the station's weather can tell.
        shown = (
            np.median(weight[first + deep]) > _CLOSE_WITNESS**-2 and dip.strength >= LEAST_STRENGTH
        )
    return Spell(dip, days, loss, hazy, bool(shown))


def _recovery(own: Station, spell: Spell) -> str:
    dip = spell.dip
    if dip.back == dip.deepest:
        return "none"
    rain = own.others.get("rain")
    days = slice(min(dip.deepest, spell.days.stop - 3), spell.days.stop + 3)
    washed = rain is not None and (np.nansum(rain[days], axis=1) >= WASHING_RAIN).any()
    return "rain" if washed else "other"


def add_soiling(own: Station, spells: list[Spell], log_gain: np.ndarray) -> None:
    """Add the spells that are no haze to the station's faults. Those that touch are one."""
    groups: list[list[Spell]] = []
    for spell in sorted(
        (
            one
            for one in spells
            if one.shown and not one.hazy and abs(log_gain[one.dip.first]) < _BROKEN
        ),
        key=lambda one: one.days.start,
    ):
        own.dirt[spell.days] = np.minimum(own.dirt[spell.days], np.exp(spell.loss))
        if groups and spell.days.start < max(one.days.stop for one in groups[-1]):
            groups[-1].append(spell)
        else:
            groups.append([spell])
    for group in groups:
        last = max(group, key=lambda one: one.days.stop)
        days = slice(group[0].days.start, last.days.stop)
        lowest, falling = own.dirt[days].min(), int(own.dirt[days].argmin()) + 1
        evidence = {"days": falling, "share": lowest, "recovery": _recovery(own, last)}
        sure = confidence(max(one.dip.strength for one in group), LEAST_STRENGTH)
        own.faults.append(Fault.of_days(SOILING, days, lowest, sure, evidence))
        own.take_out(SOILING, days)


def _describe(evidence: Evidence) -> str:
    ending = tr(_RECOVERIES[evidence["recovery"]])
    return tr(
        "it sinks over {days} days to {share:.0%} of its level, {ending}", ending=ending, **evidence
    )


SOILING = Kind(
    name=phrase("soiling"),
    code=7,
    harm=40,
    reason=phrase("a dirty dome"),
    advice=CLEAN,
    describe=_describe,
    flag=1,
)
