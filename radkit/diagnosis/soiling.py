"""Soiling: a gradual decline, at all hours alike, that rain or a cleaning undoes.

``gain/solver.py`` finds the dips in a station's gain. This file decides which of them are dirt.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import overlapping_groups, smoothed
from radkit.diagnosis.fault import CLEAN, Evidence, Fault, Kind, confidence
from radkit.diagnosis.gain.gain_evidence import GainEvidence
from radkit.diagnosis.gain.history import Dip
from radkit.diagnosis.haze import may_be_haze
from radkit.diagnosis.station import Station

WASHING_RAIN = 3.0  # mm in a day
MIN_STRENGTH = 1.55  # a weaker dip is left out of the gain, but not reported
NOTICEABLE = 0.03  # log ratio; an episode lasts while the level is down by this much
_MIN_CLEAR_DAYS = 2  # in its deeper half
_MAX_CLOUDY_SCATTER = 0.15  # log ratio, for cloudy days to confirm a dip
_BROKEN = 0.4  # log gain; an instrument so far off varies without any dirt
_LOW = 0.035  # below the clean level, for a day to be tried as a dip's deepest
_CLEAN_QUANTILE = 0.85  # of the last year's levels: that of a clean dome
_SMOOTHING_DAYS = 3.0
_SHORTEST_TAIL_DAYS = 16  # by which an episode may outlast the fitted dip
_LONGEST_TAIL_DAYS = 60
_CLEAN_DAYS = 60  # on either side, which show the level without the dirt
_RECOVERY_REACH_DAYS = 10  # by which smoothing may have moved a sudden recovery
_RECOVERIES = {
    "none": phrase("and has not recovered"),
    "rain": phrase("and recovers with rain"),
    "other": phrase("and recovers"),
}


class DipEpisode(NamedTuple):
    """A dip, with the days that it affects and the log ratio to the clean level on each."""

    dip: Dip
    days: slice
    loss: np.ndarray
    hazy: bool
    confirmed: bool  # whether it is more than a run of cloudy weeks


def low_days(evidence: GainEvidence) -> np.ndarray:
    """Days well below the best of the year before."""
    level = smoothed(*evidence.level(), _SMOOTHING_DAYS)
    clean = pd.Series(level).rolling(365, min_periods=1).quantile(_CLEAN_QUANTILE).to_numpy()
    return level < clean - _LOW


def _last_low_day(dip: Dip, depth: np.ndarray, weight: np.ndarray) -> int:
    """The day before a sudden recovery."""
    start = max(dip.deepest - _RECOVERY_REACH_DAYS, dip.first)
    days = np.arange(start, min(dip.back + _RECOVERY_REACH_DAYS, len(depth)))
    dirty_score = np.nan_to_num(weight[days] * (depth[days] - dip.depth / 2))
    return int(days[np.cumsum(dirty_score).argmax()])


def trace_dip(dip: Dip, evidence: GainEvidence, used: np.ndarray) -> DipEpisode:
    """Follow a dip in the daily values, since dirt does not gather in a straight line."""
    level, weight = evidence.level()
    smooth = smoothed(level, weight, _SMOOTHING_DAYS)
    before = np.arange(max(dip.first - _CLEAN_DAYS, 0), dip.first + 1)
    after = np.arange(dip.back, min(dip.back + _CLEAN_DAYS, len(level)))
    sides = [side[(weight[side] > 0) & used[side]] for side in (before, after)]
    levels = [np.average(level[side], weights=weight[side]) for side in sides if len(side)]
    # A side that is dirty too, or has another gain, lies further from what the dip's depth implies.
    implied = smooth[dip.deepest] + dip.depth
    clean = min([*levels, implied + NOTICEABLE], key=lambda option: abs(option - implied))

    if dip.back == dip.deepest:
        stop = int(np.flatnonzero(weight)[-1]) + 1
    elif dip.sudden:
        stop = _last_low_day(dip, clean - level, weight) + 1
    else:
        stop = dip.back + 1
    still_dirty = ~(smooth[stop:] > clean - NOTICEABLE)
    if still_dirty[:_SHORTEST_TAIL_DAYS].all() and not still_dirty[:_LONGEST_TAIL_DAYS].all():
        stop += int(still_dirty.argmin())
    days = slice(dip.first, stop)
    loss = smoothed(level[days], weight[days], _SMOOTHING_DAYS) - clean
    loss = np.minimum(np.nan_to_num(loss), 0)

    is_deep = loss <= loss.min() / 2
    deep_days = dip.first + np.flatnonzero(is_deep)
    depth = -loss[is_deep].mean()
    hazy = may_be_haze(evidence, deep_days, depth, gradual=not dip.sudden)
    clear = evidence.ratios["clear sky"].value[deep_days] - clean
    clear = clear[np.isfinite(clear)]
    if len(clear) >= _MIN_CLEAR_DAYS:
        confirmed = np.median(clear) < -depth / 2
    else:
        # Under cloud alone, only neighbours with the station's weather can confirm it.
        confirmed = np.median(weight[deep_days]) > _MAX_CLOUDY_SCATTER**-2
    return DipEpisode(dip, days, loss, hazy, bool(confirmed and dip.strength >= MIN_STRENGTH))


def _recovery(station: Station, episode: DipEpisode) -> str:
    """How the episode ended, as a key of ``_RECOVERIES``."""
    if episode.dip.back == episode.dip.deepest:
        return "none"
    rain = station.ancillary.get("rain")
    days = slice(min(episode.dip.deepest, episode.days.stop - 3), episode.days.stop + 3)
    washed = rain is not None and (np.nansum(rain[days], axis=1) >= WASHING_RAIN).any()
    return "rain" if washed else "other"


def add_soiling(station: Station, episodes: list[DipEpisode], log_gain: np.ndarray) -> None:
    """Add the confirmed dips that are not haze to the station's faults. Overlapping ones are joined."""
    dirty = [
        episode
        for episode in episodes
        if episode.confirmed and not episode.hazy and abs(log_gain[episode.dip.first]) < _BROKEN
    ]
    ratio = station.soiling_ratio
    for episode in dirty:
        ratio[episode.days] = np.minimum(ratio[episode.days], np.exp(episode.loss))
    for group in overlapping_groups(dirty, touching=False):
        last = max(group, key=lambda episode: episode.days.stop)
        days = slice(group[0].days.start, last.days.stop)
        lowest = ratio[days].min()
        falling_days = int(ratio[days].argmin()) + 1
        evidence = {"days": falling_days, "share": lowest, "recovery": _recovery(station, last)}
        certainty = confidence(max(episode.dip.strength for episode in group), MIN_STRENGTH)
        station.faults.append(Fault.of_days(SOILING, days, lowest, certainty, evidence))
        station.take_out(SOILING, days)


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
