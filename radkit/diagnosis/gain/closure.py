"""The gain by closure: global irradiance over the sum of its components, day by day.

Under an overcast sky this ratio compares the two pyranometers. In sunshine the sum is mostly the
pyrheliometer's. So the changes of the two ratios show which instrument has changed.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radkit.diagnosis.daily_statistics import running, spread
from radkit.diagnosis.fault import confidence
from radkit.diagnosis.station import Station

COMPONENTS = "components"  # the name of this reference
UNKNOWN = "cannot tell"  # in place of an instrument

# The daily ratios.
_MIN_MU = 0.17  # the sun at ten degrees
_MIN_LIGHT = 60.0  # W/m2
_OVERCAST_BEAM = 0.03  # the beam's share of the sum
_SUNNY_BEAM = 0.55
_USUAL_BEAM = 0.8  # in sunshine
_MIN_SECONDS = 3000  # of one kind of sky in a day
_DERIVED = 2e-4  # log ratio; if it is always less, one component was computed from the others

# Their steps.
_MIN_SCATTER = 0.004  # log ratio
_OUTLIER = 1.5  # deviations from the week's median; frost and dirt must not pass for steps
_PENALTY = 28.0  # in squared standard errors of a day
_SIDE_DAYS = 15  # with a ratio, on each side of a step, that give its size
_MIN_DAYS = 4
_MONTHLY_ERRORS = (0.002, 0.004)  # overcast and sunny, with no change of instrument
_MIN_OVERCAST_STEP = 0.012  # log ratio
_MIN_SUNNY_STEP = 0.02
_DIRT = 0.06  # the loss on a pyrheliometer's window between two cleanings
_CLEANING_DAYS = 30
_MIN_STRENGTH = 3.0  # standard errors

# Which instrument changed.
_UNEVEN = 0.08  # share of a change; no sensor responds alike to every sky
_DIRECTIONAL = 0.012  # by which another global pyranometer differs in its response to the beam
_MAX_MISFIT = 6.0  # chi-square
_CLEARLY_BETTER = 4.0  # chi-square

# The absolute level.
_AGREEING = 0.03  # log ratio between the two kinds of sky
_CALIBRATION_ERROR = 0.015  # standard uncertainty of two agreeing instruments
_LEVEL_DAYS = 45  # enough to hold some days of each sky


class ClosureRatios(NamedTuple):
    """Log ratios of global to sum by day, and the beam's usual share of the sum in sunshine."""

    overcast: np.ndarray
    sunny: np.ndarray
    beam: float


class ClosureStep(NamedTuple):
    """A sudden and lasting change in the log ratio of global to sum."""

    day: int  # the first with the new gain
    earliest: int
    size: float
    error: float
    instrument: str  # "ghi", "dni", "dhi" or UNKNOWN
    gain: float  # that instrument's, after over before
    overcast: float  # the change under each kind of sky
    sunny: float
    confidence: float


class Closure(NamedTuple):
    """What closure shows of a station's global pyranometer."""

    ratio: np.ndarray  # log, by day, without the other instruments' steps
    steps: list[ClosureStep]  # of the global pyranometer
    level: np.ndarray  # the log gain, on days when the other two instruments agree


def daily_ratios(
    day: np.ndarray,
    day_count: int,
    seconds: np.ndarray,
    ghi: np.ndarray,
    dni: np.ndarray,
    dhi: np.ndarray,
    mu: np.ndarray,
) -> ClosureRatios:
    """Each day's median closure under the two kinds of sky.

    The arrays have a value for each interval: its ``day`` number, its length in ``seconds``, the
    irradiances in W/m2, and the cosine ``mu`` of the zenith angle.
    """
    beam = dni * mu
    total = beam + dhi
    lit = np.flatnonzero((mu > _MIN_MU) & (total > _MIN_LIGHT) & (ghi > _MIN_LIGHT / 2))
    share = beam[lit] / total[lit]
    ratio = np.log(ghi[lit] / total[lit])
    # Without a beam, a derived component gives exact closure in hourly means too.
    is_derived = any(
        len(sample) > _SIDE_DAYS and np.quantile(np.abs(sample), 0.8) < _DERIVED
        for sample in (ratio, ratio[np.abs(share) < _DERIVED])
    )

    def daily_median(sky: np.ndarray) -> np.ndarray:
        if is_derived:
            return np.full(day_count, np.nan)
        medians = pd.Series(ratio[sky]).groupby(day[lit][sky]).median().reindex(range(day_count))
        enough = np.bincount(day[lit][sky], seconds[lit][sky], day_count) >= _MIN_SECONDS
        return np.where(enough, medians.to_numpy(float), np.nan)

    sunny = share > _SUNNY_BEAM
    usual_beam = float(np.median(share[sunny])) if sunny.any() else _USUAL_BEAM
    return ClosureRatios(daily_median(share < _OVERCAST_BEAM), daily_median(sunny), usual_beam)


def _clip_outliers(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The daily values, each clipped to near the median of those around it, and their scatter."""
    known = np.flatnonzero(np.isfinite(values))
    scatter = np.fmax(spread(np.diff(values[known])) / np.sqrt(2), _MIN_SCATTER)
    median = running(values[known], 7, 1)
    clipped = values.copy()
    clipped[known] = np.clip(
        values[known], median - _OUTLIER * scatter, median + _OUTLIER * scatter
    )
    return clipped, float(scatter)


def _optimal_cuts(values: np.ndarray, scatter: np.ndarray) -> list[int]:
    """The days that cut ``values`` (sky, day) into constant pieces, by optimal partitioning."""
    days = np.flatnonzero(np.isfinite(values).any(axis=0))
    scaled = (values / scatter[:, None])[:, days]
    count = np.pad(np.cumsum(np.isfinite(scaled), axis=1), ((0, 0), (1, 0)))
    total = np.pad(np.cumsum(np.nan_to_num(scaled), axis=1), ((0, 0), (1, 0)))
    cost = np.zeros(len(days) + 1)
    previous_cut = np.zeros(len(days) + 1, int)
    for stop in range(1, len(days) + 1):
        starts = slice(max(stop - _MIN_DAYS + 1, 1))
        lengths = np.maximum(count[:, stop, None] - count[:, starts], 1)
        explained = (total[:, stop, None] - total[:, starts]) ** 2 / lengths
        options = cost[starts] - explained.sum(axis=0) + _PENALTY
        previous_cut[stop] = options.argmin()
        cost[stop] = options[previous_cut[stop]]
    cuts = []
    at = previous_cut[-1]
    while at:
        cuts.append(int(days[at]))
        at = previous_cut[at]
    return cuts[::-1]


def _difference(
    before: np.ndarray, after: np.ndarray, scatter: float, monthly_error: float
) -> tuple[float, float]:
    """The change of the median across a step, and its standard error."""
    before = before[np.isfinite(before)][-_SIDE_DAYS:]
    after = after[np.isfinite(after)][:_SIDE_DAYS]
    if min(len(before), len(after)) < _MIN_DAYS - 1:
        return np.nan, np.nan
    error = np.hypot(monthly_error, scatter * np.sqrt(1 / len(before) + 1 / len(after)))
    return float(np.median(after) - np.median(before)), float(error)


def _changed_instrument(moves: np.ndarray, errors: np.ndarray, beam: float) -> tuple[str, float]:
    """The one instrument that explains the ``moves`` of the two ratios, and its change of log gain."""
    if np.isnan(moves).any():
        return UNKNOWN, np.nan
    effects = {"ghi": (1, 1), "dni": (0, -beam), "dhi": (-1, beam - 1)}
    gains = {}
    misfits = {}
    costs = {}
    for name, effect in effects.items():
        variance = errors**2 + (_UNEVEN * np.abs(moves).max()) ** 2
        if name == "ghi":
            variance[1] += _DIRECTIONAL**2
        gains[name] = (effect * moves / variance).sum() / (np.square(effect) / variance).sum()
        misfits[name] = ((moves - gains[name] * np.array(effect)) ** 2 / variance).sum()
        costs[name] = misfits[name] + np.log(variance).sum()
    best, second, _ = sorted(costs, key=lambda name: costs[name])
    if misfits[best] < _MAX_MISFIT and costs[second] - costs[best] > _CLEARLY_BETTER:
        return best, gains[best]
    return UNKNOWN, np.nan


def _measure_step(
    values: np.ndarray, scatter: np.ndarray, beam: float, start: int, day: int, stop: int
) -> tuple[float, ClosureStep]:
    """The support for a step on ``day``, which must reach 1, and the step.

    ``start`` and ``stop`` are the days of the steps before and after it.
    """
    differences = [
        _difference(values[sky, start:day], values[sky, day:stop], scatter[sky], monthly_error)
        for sky, monthly_error in enumerate(_MONTHLY_ERRORS)
    ]
    moves, errors = np.array(differences).T
    instrument, log_gain = _changed_instrument(moves, errors, beam)
    # The size is taken under the sky that shows that instrument.
    weights = np.nan_to_num(errors**-2) * [instrument != "dni", instrument != "dhi"]
    total_weight = max(weights.sum(), 1)
    strength = np.sqrt(np.nansum((moves / errors) ** 2))
    may_be_dirt = min(day - start, stop - day) < _CLEANING_DAYS
    smallest = np.array([_MIN_OVERCAST_STEP, _DIRT if may_be_dirt else _MIN_SUNNY_STEP])
    support = min(strength / _MIN_STRENGTH, np.nanmax(np.abs(moves) / smallest, initial=0))
    return support, ClosureStep(
        day=day,
        earliest=int(np.flatnonzero(np.isfinite(values[:, :day]).any(axis=0))[-1] + 1),
        size=np.nansum(weights * moves) / total_weight,
        error=total_weight**-0.5,
        instrument=instrument,
        gain=np.exp(log_gain),
        overcast=moves[0],
        sunny=moves[1],
        confidence=confidence(strength, _MIN_STRENGTH),
    )


def find_steps(ratios: ClosureRatios) -> list[ClosureStep]:
    """Cut the ratios into constant pieces, and drop the weakest cut until all are supported."""
    overcast, overcast_scatter = _clip_outliers(ratios.overcast)
    sunny, sunny_scatter = _clip_outliers(ratios.sunny)
    values = np.array([overcast, sunny])
    scatter = np.array([overcast_scatter, sunny_scatter])
    cuts = _optimal_cuts(values, scatter)
    while cuts:
        edges = [0, *cuts, values.shape[1]]
        measured = [
            _measure_step(values, scatter, ratios.beam, start, day, stop)
            for start, day, stop in zip(edges, cuts, edges[2:], strict=False)
        ]
        support, weakest = min(measured, key=lambda pair: pair[0])
        if support >= 1:
            return [step for _, step in measured]
        cuts.remove(weakest.day)
    return []


def closure_of(station: Station) -> Closure | None:
    """Closure from a station's hours. None unless both components were measured independently."""
    if not {"dni", "dhi"} <= station.ancillary.keys():
        return None
    ghi = np.where(station.clock_error[:, None] == 0, station.ghi, np.nan)
    ratios = daily_ratios(
        day=np.arange(ghi.size) // 24,
        day_count=len(station.days),
        seconds=np.full(ghi.size, 3600),
        ghi=ghi.ravel(),
        dni=station.ancillary["dni"].ravel(),
        dhi=station.ancillary["dhi"].ravel(),
        mu=np.sin(np.radians(np.maximum(station.sun_height, 0))).ravel(),
    )
    both = np.array([ratios.overcast, ratios.sunny])
    if np.isnan(both).all():
        return None
    overcast = running(ratios.overcast, _LEVEL_DAYS)
    sunny = running(ratios.sunny, _LEVEL_DAYS)
    level = np.where(np.abs(overcast - sunny) < _AGREEING, (overcast + sunny) / 2, np.nan)
    steps = find_steps(ratios)
    for step in steps:
        if step.instrument != "ghi":
            both[:, step.day :] -= np.nan_to_num([[step.overcast], [step.sunny]])
    half_gap = np.nan_to_num(np.nanmedian(both[1] - both[0])) / 2
    ratio = np.nanmean(both + np.array([[half_gap], [-half_gap]]), axis=0)
    return Closure(ratio, [step for step in steps if step.instrument == "ghi"], level)


def anchor_to_closure(
    closure: Closure, log_gain: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Update a daily log gain and its error with the level that the other two instruments give."""
    difference = (closure.level - log_gain)[np.isfinite(closure.level)]
    if len(difference) < _SIDE_DAYS:
        return log_gain, error
    weight = error**2 / (error**2 + _CALIBRATION_ERROR**2)
    # Days on which the other two disagree, or are absent, keep their wider interval.
    smaller_error = np.where(np.isfinite(closure.level), error * np.sqrt(1 - weight), error)
    return log_gain + np.median(weight) * np.median(difference), smaller_error
