"""Smoke and haze: dimming that may well be real, which is reported and left in the data."""

import itertools

import numpy as np
from scipy import ndimage

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import smoothed, spread, stretches
from radkit.diagnosis.fault import (
    NO_WORK,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.gain.gain_evidence import Hearing
from radkit.diagnosis.gain.history import History
from radkit.diagnosis.station import Station

# The share of a dip that the neighbours must show, if it ends gradually or at once.
SHARED_IF_GRADUAL, SHARED_IF_SUDDEN = 0.27, 0.5
BY_THE_LOW_SUN = 0.35  # the murk that marks smoke, as a share of the dip
LONGEST_DAYS = 200  # of a low spell between two steps that may be smoke
DEEPEST = 0.45  # log ratio
NOTABLE = 0.10  # log ratio below the station's clean weeks
LEAST_EVIDENCE = 8.0  # days at twice that
_CLEAN = 0.8  # the quantile of the weeks that counts as clean
_SMOOTHING_DAYS = 4.0
_AROUND_DAYS, _FEWEST_MURKY_DAYS = 120, 5
_LONGEST_PLUME, _CLEAN_NEXT_DOOR = 100, 0.03  # days for which smoke can miss every neighbour
_MOST_CONFIDENT = 0.8  # nothing here measures the air
_UNSEEN_DAY = -0.3  # its score: haze does not outlast many days that cannot show it


def _murkier(hearing: Hearing, days: np.ndarray) -> float:
    """How much more the low sun surely loses on these days than around them and than next door."""
    watched = hearing.sky.support[days].any()
    if watched and len(days) > _LONGEST_PLUME and hearing.haze[days].mean() < _CLEAN_NEXT_DOOR:
        return 0.0
    murk = hearing.witnesses.murk - np.fmin(hearing.haze, np.maximum(hearing.murk_next_door, 0))
    around = np.r_[
        max(days[0] - _AROUND_DAYS, 0) : days[0],
        days[-1] + 1 : min(days[-1] + _AROUND_DAYS, len(murk)),
    ]
    inside, outside = (one[np.isfinite(one)] for one in (murk[days], murk[around]))
    if min(len(inside), len(outside)) < _FEWEST_MURKY_DAYS:
        return np.nan
    error = np.hypot(
        *(spread(one - np.median(one)) / np.sqrt(len(one)) for one in (inside, outside))
    )
    return float(np.median(inside) - np.median(outside) - error)


def may_be_haze(hearing: Hearing, days: np.ndarray, depth: float, *, gradual: bool) -> bool:
    """Whether the air may be to blame for days that lie ``depth`` below what the neighbours saw.

    Smoke is uneven, so it is enough that the neighbours dim at the same time, if by less.
    """
    regional, murk = hearing.haze[days].mean(), _murkier(hearing, days)
    if gradual and np.isnan(murk) and not hearing.sky.support[days].any():
        return True  # nothing to tell it by
    shared = regional / (regional + depth) / (SHARED_IF_GRADUAL if gradual else SHARED_IF_SUDDEN)
    murky = np.fmax(murk, 0) / (BY_THE_LOW_SUN * depth)
    return bool(depth < DEEPEST and np.hypot(shared, murky) > 1)  # two half signs add up


def hazy_spans(hearing: Hearing, history: History, last_day: int) -> list[slice]:
    """The low spells after a step down that are no change of gain: the low sun shows smoke."""
    days = [*(history.changes[at].day for at in history.steps), last_day + 1]
    sizes = [*(history.sizes[at + 1] for at in history.steps), np.inf]
    return [
        slice(start, stop)
        for (start, down), (stop, up) in itertools.pairwise(zip(days, sizes, strict=True))
        if down < 0 < up
        and 0 < stop - start <= LONGEST_DAYS
        and -down < DEEPEST
        and _murkier(hearing, np.arange(start, stop)) > BY_THE_LOW_SUN * max(-down, NOTABLE)
    ]


def add_haze(own: Station, hearing: Hearing, log_gain: np.ndarray, spans: list[slice]) -> None:
    """Add the ``spans`` that were taken for haze, and the long spells that dim the whole region."""
    clear, sky = hearing.testimonies["clear sky"], hearing.sky
    level = smoothed(
        clear.value + sky.value - log_gain, (clear.weight > 0) * (own.dirt == 1), _SMOOTHING_DAYS
    )
    depth = np.nanquantile(level, _CLEAN) - level
    regional = np.quantile(sky.value, _CLEAN) - ndimage.gaussian_filter1d(
        sky.value, _SMOOTHING_DAYS
    )
    witnessed = np.fmax(regional, hearing.murk) > SHARED_IF_GRADUAL * depth
    score = np.minimum(depth / NOTABLE - 1, witnessed)
    for days in spans:
        score[days] = np.fmax(score[days], 1.01 * LEAST_EVIDENCE / (days.stop - days.start))
    for start, stop in stretches(score, LEAST_EVIDENCE, blank=_UNSEEN_DAY):
        days = slice(start, stop)
        if np.isnan(depth[days]).all():
            continue
        lowest = np.exp(-np.nanmax(depth[days]))
        low_sun_loses_most = np.nanmedian(hearing.murk[days]) > BY_THE_LOW_SUN * NOTABLE
        evidence = {"share": lowest, "low_sun": low_sun_loses_most}
        if sky.support[days].any():
            evidence["reference_share"] = np.exp(-regional[days].max())
        sure = min(confidence(np.nansum(score[days]), LEAST_EVIDENCE), _MOST_CONFIDENT)
        own.faults.append(Fault.of_days(HAZE, days, lowest, sure, evidence))


def _describe(evidence: Evidence) -> str:
    text = tr("clear days sink to {share:.0%} of their usual light", **evidence)
    if "reference_share" in evidence:
        text = tr(
            "{here}, and next door to {share:.0%}", here=text, share=evidence["reference_share"]
        )
    if evidence["low_sun"]:
        text = tr("{dim}; the low sun loses most", dim=text)
    return tr("{dim}; this may be smoke or haze, and is left in the data", dim=text)


HAZE = Kind(
    name=phrase("haze"),
    code=13,
    harm=0,
    reason=phrase("dimming that may be smoke or haze"),
    advice=NO_WORK,
    describe=_describe,
)
