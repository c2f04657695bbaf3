"""Soiling, haze and gain for a whole network. Each station is refined in turn against the others."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.core.localtime import runs
from radkit.core.progress import track
from radkit.diagnosis import haze, soiling
from radkit.diagnosis.gain.anchor import absolute_gain, anchor_to_clear_sky, site_error
from radkit.diagnosis.gain.closure import anchor_to_closure
from radkit.diagnosis.gain.gain_evidence import GainEvidence, NetworkEvidence
from radkit.diagnosis.gain.history import GainHistory, HistoryFitter
from radkit.diagnosis.gain.references import gather_references
from radkit.diagnosis.station import Station

MIN_CLEAR_DAYS = 15  # in a record
JUDGING_DAYS = 91  # a day is judged if this window around it holds enough clear days
JUDGING_CLEAR_DAYS = 4
_CLOUDY_PER_CLEAR = 12  # days with another reference that count as one clear day
_BRIDGED_DAYS = 120  # the longest gap between judged days, with no step, that is judged too
_MAX_ERROR = 0.06  # log ratio
_PASSES = 3
_MIN_MOVE = 0.025  # log ratio; the last pass is only for stations whose neighbour moved so much
_DIP_ROUNDS = 3
_FAR_OFF = 0.3  # log ratio
_LOGGER_REACH_DAYS = 45  # around the month in which the pile-up on barriers starts or ends
_SURELY_LIT = 60.0  # W/m2 of clear sky, at which only a coarse logger reads 0
_LOGGER_DAY_CHANCES = np.array([0.1, 0.2, 0.4, 0.2, 0.1])  # around a new logger's estimated day


@dataclass
class Gain:
    """A station's result. The arrays are by day, and all but ``judged`` are log ratios."""

    history: GainHistory
    log_gain: np.ndarray
    error: np.ndarray
    judged: np.ndarray
    observed: np.ndarray  # the clear days, without the regional anomaly and the seasons
    evidence: GainEvidence


@dataclass
class _Solution:
    """A station's changes of gain, before their absolute level is known."""

    fitter: HistoryFitter
    history: GainHistory
    used: np.ndarray  # by day; False in the three kinds of episode below
    dips: list[soiling.DipEpisode]
    hazy: list[slice]
    unreliable: list[slice]


def _logger_changes(station: Station) -> list[int]:
    """The first day of each new logger: where barrier values and zeros in dim light begin or end."""
    rounded_to_zero = (station.ghi == 0) & (station.clear_sky > _SURELY_LIT)
    is_coarse = (station.barrier | rounded_to_zero).any(axis=1)
    present = np.isfinite(station.ghi).any(axis=1)
    changes = []
    for edge in (np.flatnonzero(np.diff(station.coarse)) + 1).tolist():
        days = np.arange(
            max(edge - _LOGGER_REACH_DAYS, 0), min(edge + _LOGGER_REACH_DAYS, len(present))
        )
        days = days[present[days]]
        if (days < edge).any() and (days >= edge).any():
            sign = -1 if station.coarse[edge] else 1
            cusum = sign * np.cumsum(is_coarse[days] - is_coarse[days].mean())
            changes.append(int(days[cusum.argmax()]) + 1)
    return changes


def _visit_chances(station: Station, logged_days: np.ndarray) -> np.ndarray:
    """Each day's chance of a site visit, from the maintenance log and the changes of logger."""
    chances = np.zeros(len(station.days) + 1)
    chances[_logger_changes(station)] = 1
    chances = ndimage.convolve1d(chances[:-1], _LOGGER_DAY_CHANCES, mode="constant")
    chances[logged_days] = 1
    return chances


def _unreliable_spans(history: GainHistory, clear: np.ndarray) -> list[slice]:
    """Episodes between a large step and its return, with too few ``clear`` days to give a gain."""
    steps = [(history.changes[at], history.sizes[at + 1]) for at in history.steps]
    return [
        slice(first.earliest, last.latest)
        for (first, away), (last, back) in itertools.pairwise(steps)
        if away * back < -(_FAR_OFF**2) and clear[first.latest : last.earliest].sum() < 2
    ]


def _solve_station(
    station: Station, evidence: GainEvidence, visits: np.ndarray
) -> _Solution | None:
    """Find a station's changes of gain. None if it has no usable clear days.

    Dips, unreliable episodes and haze are left out as they are found, and the search is repeated.
    """
    if "clear sky" not in evidence.ratios:
        return None
    clear = evidence.ratios["clear sky"].weight > 0
    low = soiling.low_days(evidence)
    used = np.ones(len(station.days), bool)
    episodes: list[soiling.DipEpisode] = []
    hazy: list[slice] = []
    unreliable: list[slice] = []
    for rounds_left in range(_DIP_ROUNDS, -1, -1):
        if not clear[used].any():
            break
        fitter = HistoryFitter(evidence, used, station.coarse, visits)
        changes, dips = fitter.search(low if rounds_left else np.zeros_like(low))
        new_episodes = [soiling.trace_dip(dip, evidence, used) for dip in dips]
        episodes += new_episodes
        hazy += [episode.days for episode in new_episodes if episode.hazy]
        left_out = [episode.days for episode in new_episodes]
        if rounds_left and not dips:
            left_out = _unreliable_spans(fitter.fit(changes), clear & used)
            unreliable += left_out
        if not left_out:
            history = fitter.refine(changes)
            left_out = haze.hazy_spans(evidence, history, fitter.weekly.days[-1])
            if not (left_out and rounds_left):
                return _Solution(fitter, history, used, episodes, hazy, unreliable)
            hazy += left_out
        for days in left_out:
            used[days] = False
    return None


def _solve_network(
    stations: list[Station], logged_days: dict[Station, np.ndarray]
) -> dict[Station, _Solution]:
    """Solve each station in turn, against its neighbours' latest gains."""
    network = NetworkEvidence(gather_references(stations))
    visits = {station: _visit_chances(station, logged_days[station]) for station in stations}
    solutions = {}
    moved: dict[Station, bool] = {}
    jobs = list(itertools.product(range(_PASSES), stations))
    for number, station in track(jobs, "Diagnosing the gain", len(jobs)):
        neighbour_moved = any(moved.get(neighbour) for neighbour, _ in station.neighbours)
        if number == _PASSES - 1 and not neighbour_moved:
            continue
        evidence = network.evidence_for(station, first_pass=number == 0)
        if solution := _solve_station(station, evidence, visits[station]):
            solutions[station] = solution
            log_gain = np.where(solution.used, solution.history.log_gain(len(station.days)), np.nan)
            moved[station] = (
                np.ptp(np.nan_to_num(log_gain - network.log_gains[station])) > _MIN_MOVE
            )
            network.set_gain(station, log_gain)
    return solutions


def _judged_days(solution: _Solution) -> np.ndarray:
    """The days that have enough evidence around them to judge the gain by."""
    weekly = solution.fitter.weekly
    clear = weekly.weights["clear sky"] > 0
    worth = np.maximum(clear, (weekly.weight > 0) / _CLOUDY_PER_CLEAR)
    judged = ndimage.convolve1d(worth, np.ones(JUDGING_DAYS), mode="constant") >= JUDGING_CLEAR_DAYS
    steps = np.array(solution.history.step_days, int)
    for start, stop in runs(~judged):
        is_short_gap = start > 0 and stop < len(judged) and stop - start <= _BRIDGED_DAYS
        judged[start:stop] = is_short_gap and not ((steps >= start) & (steps <= stop)).any()
    for span in solution.unreliable:
        judged[span] = False
    # Cloudy days alone are not enough to judge a level between two steps.
    for days in np.split(np.arange(len(judged)), steps):
        judged[days] &= clear[days].sum() >= 2
    return judged & (clear.sum() >= MIN_CLEAR_DAYS)


def find_gains(
    stations: list[Station], logged_days: dict[Station, np.ndarray]
) -> dict[Station, Gain]:
    """The gain of each station that can be judged. Adds soiling and haze to the stations' faults.

    ``logged_days`` holds the days of each station's entries in a maintenance log.
    """
    solutions = _solve_network(stations, logged_days)
    anchored = {
        station: anchor_to_clear_sky(
            station,
            solution.fitter.evidence.references,
            solution.history,
            solution.fitter.weekly.weight > 0,
        )
        for station, solution in solutions.items()
    }
    model_error = site_error(list(anchored.values()))
    gains = {}
    for station, solution in solutions.items():
        evidence = solution.fitter.evidence
        neighbours = [anchored[other] for other, _ in station.neighbours if other in anchored]
        log_gain, error = absolute_gain(station, anchored[station], model_error, neighbours)
        if closure := evidence.references.closure:
            log_gain, error = anchor_to_closure(closure, log_gain, error)
        # A wide interval cannot separate a right gain from a wrong one, unless that is far off.
        judged = _judged_days(solution) & (error < np.maximum(_MAX_ERROR, np.abs(log_gain) / 3))
        relative = solution.history.log_gain(len(station.days))
        seasons = solution.fitter.weekly.baselines(relative)["clear sky"]
        observed = evidence.ratios["clear sky"].value - seasons + log_gain - relative
        soiling.add_soiling(station, solution.dips, log_gain)
        haze.add_haze(station, evidence, relative, solution.hazy)
        if judged.any():
            gains[station] = Gain(
                anchored[station].history, log_gain, error, judged, observed, evidence
            )
    return gains
