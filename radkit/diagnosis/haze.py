"""Smoke and haze: dimming that may well be real, which is reported and left in the data."""

import numpy as np

from radkit.diagnosis.gain.hearing import Hearing
from radkit.diagnosis.kinds import Fault, confidence
from radkit.diagnosis.series import smoothed, stretches
from radkit.diagnosis.station import Station

# The share of a dip that the neighbours or the low sun must show, if it ends gradually or at once.
SHARED_IF_GRADUAL, SHARED_IF_SUDDEN = 0.27, 0.5
NOTABLE = 0.11  # log ratio below the station's clean weeks
LEAST_DAYS = 20.0  # at twice that
_CLEAN = 0.8  # the quantile of the weeks that counts as clean
_SMOOTHING_DAYS = 4.0


def may_be_haze(hearing: Hearing, days: slice, depth: np.ndarray, *, gradual: bool) -> bool:
    """Whether the air may be to blame for a dip of this ``depth``, beyond what the neighbours saw.

    Smoke is uneven, so it is enough that the neighbours dim at the same time, if by less.
    """
    deep = depth >= np.nanmax(depth, initial=0) / 2
    regional, murk = (np.nanmean(one[days][deep]) for one in (hearing.haze, hearing.murk))
    whole = regional + np.nanmean(depth[deep])
    if gradual and np.isnan(murk) and not hearing.sky.support[days].any():
        return True  # nothing to tell it by
    return bool(
        np.fmax(regional, murk) > whole * (SHARED_IF_GRADUAL if gradual else SHARED_IF_SUDDEN)
    )


def add_haze(own: Station, hearing: Hearing, log_gain: np.ndarray, dips: list[slice]) -> None:
    """Add the long spells in which the station's clear days are dim, and not by its own fault."""
    clear = hearing.testimonies["clear sky"]
    level = clear.value + hearing.sky.value - log_gain
    level = smoothed(level, (clear.weight > 0) * (own.dirt == 1), _SMOOTHING_DAYS)
    depth = np.nanquantile(level, _CLEAN) - level
    score = np.minimum(depth / NOTABLE - 0.7, 1.3)
    for days in dips:
        score[days] = np.fmax(score[days], 2 * LEAST_DAYS / (days.stop - days.start))
    for start, stop in stretches(score, LEAST_DAYS, blank=-0.3):
        days = slice(start, stop)
        if np.isnan(depth[days]).all():
            continue
        lowest, regional = np.exp(-np.nanmax(depth[days])), np.nanmin(hearing.sky.value[days])
        regional = np.exp(regional - np.quantile(hearing.sky.value, _CLEAN))
        evidence = f"clear days sink to {lowest:.0%} of their usual light"
        evidence += f", and next door to {regional:.0%}" * bool(hearing.sky.support[days].any())
        evidence += "; the low sun loses most" * bool(
            np.nanmedian(hearing.murk[days]) > NOTABLE / 3
        )
        evidence += "; this may be smoke or haze, and is left in the data"
        sure = min(confidence(np.nansum(score[days]), LEAST_DAYS), 0.8)
        own.faults.append(Fault.of_days("haze", days, lowest, sure, evidence))
