"""One station's gain through time: its changes, their sizes and their dates."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radkit.diagnosis.gain.change_points import ChangeSearch
from radkit.diagnosis.gain.gain_evidence import GainEvidence
from radkit.diagnosis.gain.weekly import WeeklySeries

_SUDDEN_DAYS = 16  # a dip that is undone within so many days is undone at once
_RIDGE = 1e-3  # keeps a change without data from making the system singular

# Which changes are kept.
_MIN_CLEAR_DAYS = 4  # between two steps, or to the record's end
_CLOUDY_PER_CLEAR = 6  # days with another reference that count as one of them
_SAME_STEP_DAYS = 21  # closer steps in the same direction are one
_MIN_STRENGTH = 2.4  # standard errors
_BRIEF_DAYS = 40
_MIN_STRENGTH_IF_BRIEF = 4.8  # a few odd weeks are more common than in a normal distribution

# Dating a step.
_DATING_REACH_DAYS = 90
_LIKELIHOOD_WEIGHTS = {
    "clear sky": 0.7,
    "sunshine": 0.35,
    "satellite": 0.4,
    "neighbours": 0.35,
    "components": 0.7,
}
_PERSISTENT_ERROR = 0.008  # log ratio, added to each day's scatter
_VISIT_ODDS = 150.0  # of a step on a day with a site visit, against any other day
_CLOUD_ENHANCEMENT = 0.05  # log ratio by which cloud can lift a day's best hours
_DEGREES_OF_FREEDOM = 4  # of Student's t, whose heavy tails allow for outliers


class GainChange(NamedTuple):
    """A "step" or a "drift". Days are counted from the record's first.

    A step's ``day`` is the first with the new gain, and lies between ``earliest`` and ``latest``.
    For a drift those two are its ends, and ``day`` is its middle.
    """

    kind: str
    day: int
    earliest: int
    latest: int

    def shape(self, days: np.ndarray) -> np.ndarray:
        """0 before the change and 1 after it."""
        if self.kind == "step":
            return (days >= self.day).astype(float)
        return np.clip((days - self.earliest) / (self.latest - self.earliest), 0, 1)


class Dip(NamedTuple):
    """A gradual decline from day ``first`` to ``deepest``, which is undone by day ``back``."""

    first: int
    deepest: int
    back: int  # the same as ``deepest`` if the record ends there
    sudden: bool  # whether it is undone at once, as far as the bins show
    depth: float  # log ratio
    strength: float  # its evidence, as a multiple of the least that a step needs


def _design(changes: list[GainChange], days: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(days)), *(change.shape(days) for change in changes)])


@dataclass
class GainHistory:
    """A fitted gain. ``sizes`` are log ratios: the level on the first day, and then each change."""

    changes: list[GainChange]
    sizes: np.ndarray
    covariance: np.ndarray

    def design(self, day_count: int) -> np.ndarray:
        """The design matrix: a row for each day, and a column for each of the ``sizes``."""
        return _design(self.changes, np.arange(day_count))

    def log_gain(self, day_count: int) -> np.ndarray:
        return self.design(day_count) @ self.sizes

    @property
    def steps(self) -> list[int]:
        """The positions of the steps among the ``changes``."""
        return [at for at, change in enumerate(self.changes) if change.kind == "step"]

    @property
    def step_days(self) -> list[int]:
        return [change.day for change in self.changes if change.kind == "step"]

    def strength(self, at: int) -> float:
        """The size of the change at this position, in standard errors."""
        return abs(self.sizes[at + 1]) / np.sqrt(self.covariance[at + 1, at + 1])


def _misfit(residual: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Minus the log likelihood under Student's t, but for a constant."""
    return (
        (_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p((residual / deviation) ** 2 / _DEGREES_OF_FREEDOM)
    )


class HistoryFitter:
    """Finds and fits the changes in one station's gain.

    Its arguments are by day: ``used`` marks the days to fit, ``coarse`` those of a coarse logger,
    and ``visits`` holds the chance of a site visit.
    """

    def __init__(
        self, evidence: GainEvidence, used: np.ndarray, coarse: np.ndarray, visits: np.ndarray
    ):
        self.evidence = evidence
        self.visits = visits
        self.weekly = WeeklySeries(evidence, used, coarse)

    def fit(self, changes: list[GainChange]) -> GainHistory:
        """Fit the sizes of changes whose days are given."""
        weekly = self.weekly
        changes = sorted(changes, key=lambda change: change.day)
        design = np.column_stack(
            [weekly.binned(shape) for shape in _design(changes, weekly.days).T]
        )
        normal = design.T @ weekly.precision @ design
        covariance = np.linalg.inv(normal + _RIDGE * np.eye(len(normal)))
        return GainHistory(changes, covariance @ design.T @ weekly.score, covariance)

    def search(self, low: np.ndarray) -> tuple[list[GainChange], list[Dip]]:
        """The changes, dated to the week, and the dips. A dip can be deepest only on ``low`` days."""
        weekly = self.weekly
        visits_so_far = np.r_[0, np.cumsum(self.visits)][weekly.middle_day + 1]
        after_visit = np.diff(visits_so_far, prepend=visits_so_far[0]) > 0.05
        low_bins = weekly.binned(low[weekly.days]) > 0
        search = ChangeSearch(weekly.middle, weekly.precision, weekly.score, after_visit, low_bins)
        terms = search.run()
        fit = search.fit(terms)
        changes = []
        dips = []
        variances = np.diagonal(fit.covariance)
        for term, size, variance in zip(terms, fit.sizes[1:], variances[1:], strict=True):
            first = round(weekly.middle[term.first])
            last = round(weekly.middle[term.last])
            if term.kind == "dip":
                back = round(weekly.middle[term.back])
                sudden = term.back - term.last <= 1 or back - last <= _SUDDEN_DAYS
                strength = size**2 / variance / search.penalty
                dips.append(Dip(first, last, back, sudden, -size, strength))
            elif term.kind == "drift":
                changes.append(GainChange("drift", (first + last) // 2, first, last))
            else:
                at = int(np.searchsorted(weekly.bin, term.first))
                earliest = int(weekly.days[at - 1]) + 1
                latest = int(weekly.days[at])
                changes.append(GainChange("step", (earliest + latest + 1) // 2, earliest, latest))
        return changes, dips

    def refine(self, changes: list[GainChange]) -> GainHistory:
        """Date the steps to the day, and drop the doubtful changes one at a time."""
        history = self._date_steps(self.fit(changes))
        while doubtful := self._doubtful(history):
            weakest = min(doubtful, key=history.strength)
            others = history.changes[:weakest] + history.changes[weakest + 1 :]
            history = self._date_steps(self.fit(others))
        closure = self.evidence.references.closure
        if not closure:
            return history
        # Closure shows steps that the weather would hide, and dates them better.
        by_closure = [
            GainChange("step", step.day, step.earliest, step.day)
            for step in closure.steps
            if self.weekly.days[0] < step.day < self.weekly.days[-1]
        ]
        others = [
            change
            for change in history.changes
            if change.kind == "drift"
            or all(abs(change.day - step.day) > _BRIEF_DAYS for step in by_closure)
        ]
        return self.fit(others + by_closure)

    def _doubtful(self, history: GainHistory) -> list[int]:
        """The positions of the changes that fail the first of three tests that any fails."""
        steps = history.steps
        days = history.step_days
        # 1. A step in mid-week leaves a week between the two levels, which looks like two steps.
        halves = []
        for (first, second), apart in zip(itertools.pairwise(steps), np.diff(days), strict=True):
            if apart < _SAME_STEP_DAYS and history.sizes[first + 1] * history.sizes[second + 1] > 0:
                halves += [first, second]
        if halves:
            return halves
        # 2. A change must be significant, and more so beside a brief level.
        brief = np.diff([self.weekly.days[0], *days, self.weekly.days[-1]]) < _BRIEF_DAYS
        needed = np.full(len(history.changes), _MIN_STRENGTH)
        needed[steps] = np.where(brief[1:] | brief[:-1], _MIN_STRENGTH_IF_BRIEF, _MIN_STRENGTH)
        if weak := [at for at, least in enumerate(needed) if history.strength(at) < least]:
            return weak
        # 3. Each level must rest on enough days, of which two are clear.
        clear = self.weekly.weights["clear sky"] > 0
        worth = np.maximum(clear, (self.weekly.weight > 0) / _CLOUDY_PER_CLEAR)
        edges = [0, *days, -1]
        counts = np.diff(np.r_[0, np.cumsum(worth)][edges])
        counts[np.diff(np.r_[0, np.cumsum(clear)][edges]) < 2] = 0
        thinnest = int(counts.argmin())
        if counts[thinnest] < _MIN_CLEAR_DAYS:
            return steps[max(thinnest - 1, 0) : thinnest + 1]
        return []

    def _log_odds_of_new_gain(
        self,
        window: np.ndarray,
        old_gain: np.ndarray,
        size: float,
        baselines: dict[str, np.ndarray],
    ) -> np.ndarray:
        """For each day, the log likelihood of the gain after a step over that of the gain before."""
        total = np.zeros(len(window))
        for name, baseline in baselines.items():
            ratio = self.evidence.ratios[name]
            residual = ratio.value[window] - baseline[window] - old_gain
            residual = np.where(self.weekly.weights[name][window] > 0, residual, np.nan)
            deviation = np.sqrt(ratio.variance[window] + _PERSISTENT_ERROR**2)
            log_odds = _misfit(residual, deviation) - _misfit(residual - size, deviation)
            total += _LIKELIHOOD_WEIGHTS[name] * np.nan_to_num(log_odds)
        # Cloud hardly raises a day's best hours, so a bright cloudy day rules out the lower gain.
        best = self.evidence.references.best_hours[window] - self.evidence.regional.value[window]
        excess = best - baselines["clear sky"][window] - old_gain
        against_old = np.clip(excess / _CLOUD_ENHANCEMENT - 1, 0, 2)
        against_new = np.clip((excess - size) / _CLOUD_ENHANCEMENT - 1, 0, 2)
        cloudy = self.weekly.weights["clear sky"][window] == 0
        return total + 0.5 * cloudy * np.nan_to_num(against_old - against_new)

    def _date_steps(self, history: GainHistory) -> GainHistory:
        """Date each step to the day, with a 95 % range, and end each drift at the steps around it."""
        steps = history.steps
        if not steps:
            return history
        changes = list(history.changes)
        days = self.weekly.days
        log_gain = history.log_gain(len(self.visits))
        baselines = self.weekly.baselines(log_gain)
        for order, at in enumerate(steps):
            step = changes[at]
            size = history.sizes[at + 1]
            previous = changes[steps[order - 1]].day if order else days[0]
            following = changes[steps[order + 1]].day if order + 1 < len(steps) else days[-1] + 1
            start = min(max(step.day - _DATING_REACH_DAYS, previous), step.earliest - 1)
            stop = max(min(step.day + _DATING_REACH_DAYS, following), step.latest + 1)
            window = np.arange(start, stop)
            old_gain = log_gain[window] - size * step.shape(window)
            log_odds = self._log_odds_of_new_gain(window, old_gain, size, baselines)
            # A step on a given day gives the new gain to that day and all later ones.
            log_likelihood = np.cumsum(log_odds[::-1])[::-1][1:]
            prior = 1 + _VISIT_ODDS * self.visits[window[1:]]
            cumulative = np.cumsum(prior * np.exp(log_likelihood - log_likelihood.max()))
            quantiles = np.searchsorted(cumulative / cumulative[-1], [0.025, 0.5, 0.975])
            earliest, day, latest = window[1:][quantiles].tolist()
            changes[at] = GainChange("step", day, earliest, latest)
        cuts = np.array([changes[at].day for at in steps])
        for at, drift in enumerate(changes):
            if drift.kind == "drift":
                first = max([drift.earliest, *cuts[cuts <= drift.day]])
                last = max(min([drift.latest, *(cuts[cuts > drift.day] - 1)]), first + 1)
                changes[at] = GainChange("drift", (first + last) // 2, first, last)
        return self.fit(changes)
