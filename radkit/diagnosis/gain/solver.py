"""Soiling, and then gain, for a whole network: each station is refined in turn against the others."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.core.localtime import runs
from radkit.core.progress import track
from radkit.diagnosis import haze, soiling
from radkit.diagnosis.gain import anchor
from radkit.diagnosis.gain.closure import anchored_by_closure
from radkit.diagnosis.gain.gain_evidence import Court, Hearing
from radkit.diagnosis.gain.history import Fitter, History
from radkit.diagnosis.gain.references import gather
from radkit.diagnosis.station import Station

_REACH_DAYS = 45  # around the month in which the pile-up on barriers starts or ends
_SURELY_LIT = 60.0  # W/m2 of clean sky, under which only a coarse logger reads nothing
_SPREAD = np.array([0.1, 0.2, 0.4, 0.2, 0.1])  # over the days around a new logger's


def logger_changes(own: Station) -> list[int]:
    """The first day of each logger, by where its barriers and its zeros in dim light begin or end."""
    marks = (own.barrier | ((own.ghi == 0) & (own.clean > _SURELY_LIT))).any(axis=1)
    present, found = np.isfinite(own.ghi).any(axis=1), []
    for edge in (np.flatnonzero(np.diff(own.coarse)) + 1).tolist():
        days = np.arange(max(edge - _REACH_DAYS, 0), min(edge + _REACH_DAYS, len(marks)))
        days = days[present[days]]
        if (days < edge).any() and (days >= edge).any():
            turning = np.cumsum(marks[days] - marks[days].mean()) * (-1 if own.coarse[edge] else 1)
            found.append(int(days[turning.argmax()]) + 1)
    return found


def known_days(own: Station, logged: np.ndarray) -> np.ndarray:
    """Each day's chance of being that of a visit. ``logged`` are the days of the log's entries."""
    known = np.zeros(len(own.days) + 1)
    known[logger_changes(own)] = 1
    known = ndimage.convolve1d(known[:-1], _SPREAD, mode="constant")
    known[logged] = 1
    return known


FEWEST_CLEAR_DAYS = 15  # in a record
JUDGING_DAYS, JUDGING_CLEAR_DAYS = 91, 4  # a day is judged if the days around it hold so many
_CLOUDY_PER_CLEAR = 12  # days with another witness that stand in for one
_BRIDGED_DAYS = 120  # between judged days with the same gain
_WIDEST_ERROR = 0.06  # log ratio
_PASSES = 3
_MOVED = 0.025  # log ratio; the last pass is only for those with a neighbour that moved so much
_DIP_ROUNDS = 3
_FAR_OFF = 0.3  # log ratio


@dataclass
class Gain:
    """A station's result. The arrays are by day, and all but ``judged`` are log ratios."""

    history: History
    log_gain: np.ndarray
    error: np.ndarray
    judged: np.ndarray
    observed: np.ndarray  # the clear days, with the sky and the seasons taken out
    hearing: Hearing


@dataclass
class _Solution:
    hearing: Hearing
    fitter: Fitter
    history: History
    used: np.ndarray
    spells: list[soiling.Spell]
    hazy: list[slice]
    garbled: list[slice]


def _garbled(history: History, clear: np.ndarray) -> list[slice]:
    """Spells far off the level on both sides, without the clear days that would give them a gain."""
    steps = [(history.changes[at], history.sizes[at + 1]) for at in history.steps]
    return [
        slice(first.earliest, last.latest)
        for (first, away), (last, back) in itertools.pairwise(steps)
        if away * back < -(_FAR_OFF**2) and clear[first.latest : last.earliest].sum() < 2
    ]


def _solved(own: Station, hearing: Hearing, known: np.ndarray) -> _Solution | None:
    """Take out the dips, and find the changes in what is left. None if that is too little."""
    if "clear sky" not in hearing.testimonies:
        return None
    clear, low = hearing.testimonies["clear sky"].weight > 0, soiling.low_days(hearing)
    used = np.ones(len(own.days), bool)
    spells: list[soiling.Spell] = []
    hazy: list[slice] = []
    garbled: list[slice] = []
    for rounds_left in range(_DIP_ROUNDS, -1, -1):
        if not clear[used].any():
            break
        fitter = Fitter(hearing, used, own.coarse, known, hearing.witnesses.best)
        changes, dips = fitter.search(low & bool(rounds_left))
        found = [soiling.spell_of(dip, hearing, used) for dip in dips]
        spans = [spell.days for spell in found]
        spells, hazy = spells + found, hazy + [spell.days for spell in found if spell.hazy]
        if rounds_left and not dips:
            spans = _garbled(fitter.fitted(changes), clear & used)
            garbled += spans
        if not spans:
            history = fitter.refined(changes)
            spans = haze.hazy_spans(hearing, history, fitter.weekly.days[-1])
            if not (spans and rounds_left):
                return _Solution(hearing, fitter, history, used, spells, hazy, garbled)
            hazy += spans
        for days in spans:
            used[days] = False
    return None


def _judged(own: Station, solution: _Solution) -> np.ndarray:
    weekly = solution.fitter.weekly
    clear = weekly.weights["clear sky"] > 0
    shown = np.maximum(clear, (weekly.weight > 0) / _CLOUDY_PER_CLEAR)
    judged = ndimage.convolve1d(shown, np.ones(JUDGING_DAYS), mode="constant") >= JUDGING_CLEAR_DAYS
    steps = np.array([solution.history.changes[at].day for at in solution.history.steps], int)
    for start, stop in runs(~judged):
        inside = start > 0 and stop < len(judged) and stop - start <= _BRIDGED_DAYS
        judged[start:stop] = inside and not ((steps >= start) & (steps <= stop)).any()
    for spell in solution.garbled:
        judged[spell] = False
    # A level that no clear day shows is told by cloud alone, which is not enough.
    for days in np.split(np.arange(len(judged)), steps):
        judged[days] &= clear[days].sum() >= 2
    return judged & (clear.sum() >= FEWEST_CLEAR_DAYS)


def find_gains(stations: list[Station], logged: dict[Station, np.ndarray]) -> dict[Station, Gain]:
    """Add soiling and haze to the stations' faults, and give the gain of those that can be judged.

    ``logged`` holds the days of each station's entries in a maintenance log.
    """
    witnesses = gather(stations)
    court, solutions = Court(witnesses), {}
    moved: dict[Station, bool] = {}
    known = {own: known_days(own, logged[own]) for own in stations}
    jobs = [(turn, own) for turn in range(_PASSES) for own in stations]
    for turn, own in track(jobs, "Diagnosing the gain", len(jobs)):
        if turn == _PASSES - 1 and not any(moved.get(other) for other, _ in own.neighbours):
            continue
        hearing, before = court.hear(own, first=not turn), court.gains[own]
        if solution := _solved(own, hearing, known[own]):
            solutions[own] = solution
            court.settle(
                own, np.where(solution.used, solution.history.log_gain(len(own.days)), np.nan)
            )
            moved[own] = np.ptp(np.nan_to_num(court.gains[own] - before)) > _MOVED
    anchored = {
        own: anchor.to_clean_sky(own, witnesses[own], one.history, one.fitter.weekly.weight > 0)
        for own, one in solutions.items()
    }
    site, gains = anchor.site_error(list(anchored.values())), {}
    for own, one in solutions.items():
        next_door = [anchored[other] for other, _ in own.neighbours if other in anchored]
        log_gain, error = anchor.absolute(own, anchored[own], site, next_door)
        if closure := witnesses[own].closure:
            log_gain, error = anchored_by_closure(closure, log_gain, error)
        fitted, judged = one.history.log_gain(len(own.days)), _judged(own, one)
        # A wide interval cannot tell a sound gain from a wrong one, unless that is far off.
        judged &= error < np.maximum(_WIDEST_ERROR, np.abs(log_gain) / 3)
        seasons = one.fitter.weekly.baselines(fitted)["clear sky"]
        observed = one.hearing.testimonies["clear sky"].value - seasons + log_gain - fitted
        soiling.add_soiling(own, one.spells, log_gain)
        haze.add_haze(own, one.hearing, fitted, one.hazy)
        if judged.any():
            gains[own] = Gain(anchored[own].history, log_gain, error, judged, observed, one.hearing)
    return gains
