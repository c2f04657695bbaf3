"""The gain by closure: global irradiance over the sum of its components, day by day.

Under an overcast sky that holds the two pyranometers against each other. In sunshine the sum is
mostly the pyrheliometer's. Which of the two ratios moves tells which instrument did.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from radkit.diagnosis.daily_statistics import running, spread
from radkit.diagnosis.fault import confidence
from radkit.diagnosis.station import Station

UNKNOWN, COMPONENTS = "cannot tell", "components"
_LOWEST_MU, _LEAST_LIGHT = 0.17, 60.0  # ten degrees; W/m2
_OVERCAST_BEAM, _SUNNY_BEAM = 0.03, 0.55  # the beam's share of the sum
_LEAST_SECONDS = 3000  # of a sky on a day
_DERIVED = 2e-4  # log ratio; if it is always less, one component was computed from the others
_QUIETEST_DAY = 0.004
_WANDER = (0.002, 0.004)  # of a month's ratio, overcast and sunny, with no change of instrument
_PENALTY = 28.0  # in squared standard errors of a day
_SIDE_DAYS, _FEWEST_DAYS = 15, 4  # with a ratio, on each side of a change
_SMALLEST = (0.012, 0.02)  # log ratios, overcast and sunny
_DIRT, _DIRTY_DAYS = 0.06, 30  # what a pyrheliometer's window gathers between two cleanings
_UNEVEN = 0.08  # of a change; no sensor answers every sky alike
_DIRECTIONAL = 0.012  # by which another global pyranometer differs in its answer to the beam
_LEAST_STRENGTH = 3.0
_FITS, _CLEARLY_BETTER = 6.0, 4.0  # chi-squared
_AGREEING = 0.03  # log ratio between the two skies
_CALIBRATION = 0.015  # standard uncertainty of two agreeing instruments
_USUAL_BEAM = 0.8  # the beam's share of a sunny hour
_WILD_DAY = 1.5  # deviations from its week; frost and dirt must not pass for steps
_LEVEL_DAYS = 45  # enough to hold some days of each sky


class Ratios(NamedTuple):
    """Log ratios by day, and the beam's usual share of the sum in sunshine."""

    overcast: np.ndarray
    sunny: np.ndarray
    beam: float


class Step(NamedTuple):
    """``day`` is the first with the new gain. ``size`` is the change of the log ratio of global to sum."""

    day: int
    earliest: int
    size: float
    error: float
    instrument: str
    gain: float  # that instrument's, after over before
    overcast: float
    sunny: float
    confidence: float


def daily_ratios(
    day: np.ndarray,
    days: int,
    seconds: np.ndarray,
    ghi: np.ndarray,
    beam: np.ndarray,
    dhi: np.ndarray,
    mu: np.ndarray,
) -> Ratios:
    """From flat rows in W/m2, of which ``beam`` is on a level surface."""
    total = beam + dhi
    lit = np.flatnonzero((mu > _LOWEST_MU) & (total > _LEAST_LIGHT) & (ghi > _LEAST_LIGHT / 2))
    share, ratio = beam[lit] / total[lit], np.log(ghi[lit] / total[lit])
    series = []
    for sky in (share < _OVERCAST_BEAM, share > _SUNNY_BEAM):
        medians = pd.Series(ratio[sky]).groupby(day[lit][sky]).median().reindex(range(days))
        enough = np.bincount(day[lit][sky], seconds[lit][sky], days) >= _LEAST_SECONDS
        series.append(np.where(enough, medians.to_numpy(float), np.nan))
    # Without a beam the identity is exact in hourly means too.
    tests = (np.abs(one) for one in (ratio, ratio[np.abs(share) < _DERIVED]))
    if any(len(one) > _SIDE_DAYS and np.quantile(one, 0.8) < _DERIVED for one in tests):
        series = [np.full(days, np.nan)] * 2
    sunny = share[share > _SUNNY_BEAM]
    return Ratios(series[0], series[1], float(np.median(sunny)) if len(sunny) else _USUAL_BEAM)


def _steadied(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The days with a frosty or dirty one drawn in to those around it, and their scatter."""
    known = np.flatnonzero(np.isfinite(values))
    noise = np.fmax(spread(np.diff(values[known])) / np.sqrt(2), _QUIETEST_DAY)
    around, steadied = running(values[known], 7, 1), values.copy()
    steadied[known] = np.clip(values[known], around - _WILD_DAY * noise, around + _WILD_DAY * noise)
    return steadied, float(noise)


def _cuts(values: np.ndarray, noise: np.ndarray) -> list[int]:
    """The days that part (series, day) into the level pieces of least cost."""
    days = np.flatnonzero(np.isfinite(values).any(axis=0))
    scaled = (values / noise[:, None])[:, days]
    count, total = (
        np.pad(np.cumsum(one, axis=1), ((0, 0), (1, 0)))
        for one in (np.isfinite(scaled), np.nan_to_num(scaled))
    )
    cost, before = np.zeros(len(days) + 1), np.zeros(len(days) + 1, int)
    for stop in range(1, len(days) + 1):
        starts = slice(max(stop - _FEWEST_DAYS + 1, 1))
        fit = (total[:, stop, None] - total[:, starts]) ** 2 / np.maximum(
            count[:, stop, None] - count[:, starts], 1
        )
        options = cost[starts] - fit.sum(axis=0) + _PENALTY
        before[stop] = options.argmin()
        cost[stop] = options[before[stop]]
    cuts, at = [], before[-1]
    while at:
        cuts.append(int(days[at]))
        at = before[at]
    return cuts[::-1]


def _difference(
    values: np.ndarray, noise: float, wander: float, low: int, day: int, high: int
) -> tuple[float, float]:
    before, after = (one[np.isfinite(one)] for one in (values[low:day], values[day:high]))
    before, after = before[-_SIDE_DAYS:], after[:_SIDE_DAYS]
    if min(len(before), len(after)) < _FEWEST_DAYS - 1:
        return np.nan, np.nan
    error = np.hypot(wander, noise * np.sqrt(1 / len(before) + 1 / len(after)))
    return float(np.median(after) - np.median(before)), float(error)


def _culprit(moves: np.ndarray, errors: np.ndarray, beam: float) -> tuple[str, float]:
    """The one instrument whose change would move the two ratios so, and its log gain."""
    if np.isnan(moves).any():
        return UNKNOWN, np.nan
    effects, fits = {"ghi": (1, 1), "dni": (0, -beam), "dhi": (-1, beam - 1)}, []
    for name, effect in effects.items():
        variance = errors**2 + (_UNEVEN * np.abs(moves).max()) ** 2
        variance[1] += _DIRECTIONAL**2 * (name == "ghi")
        gain = (effect * moves / variance).sum() / (np.square(effect) / variance).sum()
        misfit = ((moves - gain * np.array(effect)) ** 2 / variance).sum()
        fits.append((misfit + np.log(variance).sum(), misfit, name, gain))
    best, second, _ = sorted(fits)
    told = best[1] < _FITS and second[0] - best[0] > _CLEARLY_BETTER
    return best[2:] if told else (UNKNOWN, np.nan)


def _step(
    values: np.ndarray, noise: np.ndarray, beam: float, low: int, day: int, high: int
) -> tuple[float, Step]:
    """A step between two others, and how well it stands: below 1, it is none."""
    sides = [_difference(*one, low, day, high) for one in zip(values, noise, _WANDER, strict=True)]
    moves, errors = np.array(sides).T
    instrument, gain = _culprit(moves, errors, beam)
    # Its size is taken under the sky that shows that instrument.
    weights = np.nan_to_num(errors**-2) * [instrument != "dni", instrument != "dhi"]
    mass, strength = max(weights.sum(), 1), np.sqrt(np.nansum((moves / errors) ** 2))
    earliest = np.flatnonzero(np.isfinite(values[:, :day]).any(axis=0))[-1] + 1
    size, sure = np.nansum(weights * moves) / mass, confidence(strength, _LEAST_STRENGTH)
    smallest = np.array(
        [_SMALLEST[0], _DIRT if min(day - low, high - day) < _DIRTY_DAYS else _SMALLEST[1]]
    )
    standing = min(strength / _LEAST_STRENGTH, np.nanmax(np.abs(moves) / smallest, initial=0))
    return standing, Step(
        day, int(earliest), size, mass**-0.5, instrument, np.exp(gain), moves[0], moves[1], sure
    )


def find_steps(ratios: Ratios) -> list[Step]:
    """The sudden changes of the ratios that last."""
    steadied = [_steadied(one) for one in ratios[:2]]
    values, noise = (np.array(one) for one in zip(*steadied, strict=True))
    cuts = _cuts(values, noise)
    while True:
        edges = [0, *cuts, values.shape[1]]
        steps = [
            _step(values, noise, ratios.beam, *days)
            for days in zip(edges, cuts, edges[2:], strict=False)
        ]
        weakest = min(steps, default=None, key=lambda one: one[0])
        if weakest is None or weakest[0] >= 1:
            return [step for _, step in steps]
        cuts.remove(weakest[1].day)


class Closure(NamedTuple):
    """What closure says of a station's global pyranometer alone."""

    ratio: np.ndarray  # log, by day, with the other instruments' steps taken out
    steps: list[Step]  # its own
    level: np.ndarray  # the log gain, on days when the other two agree with each other


def closure_of(own: Station) -> Closure | None:
    """From a station's hours. None without both components, or if they were not measured apart."""
    if not {"dni", "dhi"} <= own.others.keys():
        return None
    mu = np.sin(np.radians(np.maximum(own.height, 0)))
    ghi = np.where(own.late[:, None] == 0, own.ghi, np.nan)
    day, seconds = np.arange(ghi.size) // 24, np.full(ghi.size, 3600)
    flat = (one.ravel() for one in (ghi, own.others["dni"] * mu, own.others["dhi"], mu))
    ratios = daily_ratios(day, len(own.days), seconds, *flat)
    both, steps = np.array(ratios[:2]), find_steps(ratios)
    if np.isnan(both).all():
        return None
    overcast, sunny = (running(one, _LEVEL_DAYS) for one in both)
    level = np.where(np.abs(overcast - sunny) < _AGREEING, (overcast + sunny) / 2, np.nan)
    for step in steps:
        if step.instrument != "ghi":
            both[:, step.day :] -= np.nan_to_num([[step.overcast], [step.sunny]])
    half = np.nan_to_num(np.nanmedian(both[1] - both[0])) / 2
    ratio = np.nanmean(both + np.array([[half], [-half]]), axis=0)
    return Closure(ratio, [step for step in steps if step.instrument == "ghi"], level)


def anchored_by_closure(
    closure: Closure, log_gain: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A log gain and its error, with the calibration of two more instruments behind them."""
    apart = (closure.level - log_gain)[np.isfinite(closure.level)]
    if len(apart) < _SIDE_DAYS:
        return log_gain, error
    weight = error**2 / (error**2 + _CALIBRATION**2)
    # Days on which the other two disagree, or are absent, keep their wider interval.
    sharper = np.where(np.isfinite(closure.level), error * np.sqrt(1 - weight), error)
    return log_gain + np.median(weight) * np.median(apart), sharper
