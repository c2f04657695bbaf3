"""Smoke and haze: dimming that may well be real, which is reported and left in the data.

Two signs separate it from a fault of the instrument: the neighbours dim at the same time, and the
low sun loses more than the high sun (the low-sun extinction). ``gain/solver.py`` calls this file.
"""

import itertools

import numpy as np
from scipy import ndimage

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import smoothed, spread, stretches
from radkit.diagnosis.fault import NO_WORK, Evidence, Fault, Kind, confidence
from radkit.diagnosis.gain.gain_evidence import GainEvidence
from radkit.diagnosis.gain.history import GainHistory
from radkit.diagnosis.station import Station

SHARED_IF_GRADUAL = 0.27  # the share of a dip that the neighbours must show, if it ends gradually
SHARED_IF_SUDDEN = 0.5
EXTINCTION_SHARE = 0.35  # the low-sun extinction that marks smoke, as a share of the dip
LONGEST_DAYS = 200  # of a low episode between two steps that may be smoke
DEEPEST = 0.45  # log ratio
NOTABLE = 0.10  # log ratio below the station's haze-free weeks
MIN_EVIDENCE = 8.0  # days at twice that
_HAZE_FREE_QUANTILE = 0.8
_SMOOTHING_DAYS = 4.0
_SIDE_DAYS = 120  # before and after an episode, which give the usual extinction
_MIN_EXTINCTION_DAYS = 5
_LONGEST_PLUME_DAYS = 100  # for which smoke can miss every neighbour
_HAZE_FREE_REGION = 0.03  # log ratio
_MAX_CONFIDENCE = 0.8  # nothing here measures the air
_MISSING_SCORE = -0.3  # of a day without a level, so that haze bridges only short gaps


def _extinction_rise(evidence: GainEvidence, days: np.ndarray) -> float:
    """The rise of the low-sun extinction on these days, minus the neighbours' and a standard error.

    It is NaN if too few days have an extinction.
    """
    has_neighbours = evidence.regional.support[days].any()
    is_long = len(days) > _LONGEST_PLUME_DAYS
    if has_neighbours and is_long and evidence.haze[days].mean() < _HAZE_FREE_REGION:
        return 0.0
    regional = np.fmin(evidence.haze, np.maximum(evidence.neighbours_extinction, 0))
    extinction = evidence.references.extinction - regional
    before = extinction[max(days[0] - _SIDE_DAYS, 0) : days[0]]
    after = extinction[days[-1] + 1 : days[-1] + _SIDE_DAYS]
    medians = []
    errors = []
    for sample in (extinction[days], np.r_[before, after]):
        known = sample[np.isfinite(sample)]
        if len(known) < _MIN_EXTINCTION_DAYS:
            return np.nan
        medians.append(np.median(known))
        errors.append(spread(known - np.median(known)) / np.sqrt(len(known)))
    return float(medians[0] - medians[1] - np.hypot(*errors))


def may_be_haze(evidence: GainEvidence, days: np.ndarray, depth: float, *, gradual: bool) -> bool:
    """Whether haze may explain days that lie a log ratio of ``depth`` below the neighbours.

    Smoke is uneven, so it is enough that the neighbours dim at the same time, even if by less.
    """
    regional = evidence.haze[days].mean()
    rise = _extinction_rise(evidence, days)
    if gradual and np.isnan(rise) and not evidence.regional.support[days].any():
        return True  # nothing can rule it out
    by_neighbours = (
        regional / (regional + depth) / (SHARED_IF_GRADUAL if gradual else SHARED_IF_SUDDEN)
    )
    by_extinction = np.fmax(rise, 0) / (EXTINCTION_SHARE * depth)
    return bool(depth < DEEPEST and np.hypot(by_neighbours, by_extinction) > 1)  # weak signs add up


def hazy_spans(evidence: GainEvidence, history: GainHistory, last_day: int) -> list[slice]:
    """The low episodes after a step down in which the low-sun extinction shows smoke."""
    days = [*history.step_days, last_day + 1]
    sizes = [*(history.sizes[at + 1] for at in history.steps), np.inf]
    return [
        slice(start, stop)
        for (start, down), (stop, up) in itertools.pairwise(zip(days, sizes, strict=True))
        if down < 0 < up
        and 0 < stop - start <= LONGEST_DAYS
        and -down < DEEPEST
        and _extinction_rise(evidence, np.arange(start, stop))
        > EXTINCTION_SHARE * max(-down, NOTABLE)
    ]


def add_haze(
    station: Station, evidence: GainEvidence, log_gain: np.ndarray, spans: list[slice]
) -> None:
    """Add as faults the ``spans`` that were taken for haze, and long dimming of the whole region."""
    clear = evidence.ratios["clear sky"]
    regional = evidence.regional
    usable = (clear.weight > 0) * (station.soiling_ratio == 1)
    level = smoothed(clear.value + regional.value - log_gain, usable, _SMOOTHING_DAYS)
    depth = np.nanquantile(level, _HAZE_FREE_QUANTILE) - level
    regional_level = ndimage.gaussian_filter1d(regional.value, _SMOOTHING_DAYS)
    regional_depth = np.quantile(regional.value, _HAZE_FREE_QUANTILE) - regional_level
    confirmed = np.fmax(regional_depth, evidence.excess_extinction) > SHARED_IF_GRADUAL * depth
    score = np.minimum(depth / NOTABLE - 1, confirmed)
    for days in spans:
        score[days] = np.fmax(score[days], 1.01 * MIN_EVIDENCE / (days.stop - days.start))
    for start, stop in stretches(score, MIN_EVIDENCE, blank=_MISSING_SCORE):
        days = slice(start, stop)
        if np.isnan(depth[days]).all():
            continue
        lowest = np.exp(-np.nanmax(depth[days]))
        extinction = np.nanmedian(evidence.excess_extinction[days])
        values = {"share": lowest, "low_sun": extinction > EXTINCTION_SHARE * NOTABLE}
        if regional.support[days].any():
            values["reference_share"] = np.exp(-regional_depth[days].max())
        certainty = min(confidence(np.nansum(score[days]), MIN_EVIDENCE), _MAX_CONFIDENCE)
        station.faults.append(Fault.of_days(HAZE, days, lowest, certainty, values))


def _describe(evidence: Evidence) -> str:
    text = tr("clear days sink to {share:.0%} of their usual light", **evidence)
    if "reference_share" in evidence:
        text = tr(
            "{here}, and at neighbouring stations to {share:.0%}",
            here=text,
            share=evidence["reference_share"],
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
