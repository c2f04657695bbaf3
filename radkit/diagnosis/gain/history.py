"""One station's gain through time: its changes, their sizes and their dates."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radkit.diagnosis.gain.change_points import Search
from radkit.diagnosis.gain.gain_evidence import Hearing
from radkit.diagnosis.gain.weekly import Weekly

_DATING_REACH = 90  # days
_FEWEST_BETWEEN = 4  # clear days between two steps, or to the record's end
_CLOUDY_PER_CLEAR = 6  # days that stand in for one of them
_SUDDEN_DAYS = 16
_HALF_STEP_DAYS = 21
_WEAKEST = 2.4  # standard errors
_BRIEF_DAYS, _WEAKEST_BRIEF = 40, 4.8  # a few odd weeks are commoner than a normal law has them
_TEMPER = {
    "clear sky": 0.7,
    "sunshine": 0.35,
    "satellite": 0.4,
    "neighbours": 0.35,
    "components": 0.7,
}
_PERSISTENT = 0.008  # log ratio, added to each day's scatter
_KNOWN_DATE_ODDS = 150.0  # of a day with a visit or a new logger, against any other day
_TOO_BRIGHT = 0.05  # log ratio by which cloud can lift a day's best hours
_FREEDOM = 4  # of Student's t, whose heavy tails forgive a wild day
_RIDGE = 1e-3  # keeps a term that no day tells of from making the system singular


class Change(NamedTuple):
    """Days are counted from the first. A step's ``day`` is the first with the new gain."""

    kind: str
    day: int
    earliest: int  # for a drift, where it starts and ends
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
    sudden: bool  # whether it is undone at once, as far as the bins tell
    depth: float  # log ratio
    strength: float  # its evidence, as a multiple of the least that a step needs


@dataclass
class History:
    """``sizes`` are log ratios: the level on the first day, and then each change."""

    changes: list[Change]
    sizes: np.ndarray
    covariance: np.ndarray

    def design(self, days: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(days)), *(one.shape(days) for one in self.changes)])

    def log_gain(self, days: int) -> np.ndarray:
        return self.design(np.arange(days)) @ self.sizes

    @property
    def steps(self) -> list[int]:
        return [at for at, change in enumerate(self.changes) if change.kind == "step"]

    def strength(self, at: int) -> float:
        """A change's size in standard errors."""
        return abs(self.sizes[at + 1]) / np.sqrt(self.covariance[at + 1, at + 1])


def _preference(off_old: np.ndarray, size: float, noise: np.ndarray) -> np.ndarray:
    """Log likelihood of the new level over the old one, under Student's t with 4 degrees."""
    old, new = (
        (_FREEDOM + 1) / 2 * np.log1p((off / noise) ** 2 / _FREEDOM)
        for off in (off_old, off_old - size)
    )
    return np.nan_to_num(old - new)


class Fitter:
    """Finds a history for the days that are ``used``."""

    def __init__(
        self,
        hearing: Hearing,
        used: np.ndarray,
        coarse: np.ndarray,
        known: np.ndarray,
        best: np.ndarray,
    ):
        """``known`` is each day's chance of being that of a visit or a new logger."""
        self.hearing, self.known, self.best = hearing, known, best - hearing.sky.value
        self.weekly = Weekly(hearing, used, coarse)

    def fitted(self, changes: list[Change]) -> History:
        """The sizes of changes whose days are given."""
        weekly, history = self.weekly, History(changes, np.empty(0), np.empty(0))
        design = np.column_stack([weekly.binned(one) for one in history.design(weekly.days).T])
        covariance = np.linalg.inv(
            design.T @ weekly.precision @ design + _RIDGE * np.eye(design.shape[1])
        )
        return History(changes, covariance @ design.T @ weekly.score, covariance)

    def search(self, low: np.ndarray) -> tuple[list[Change], list[Dip]]:
        """The changes to the week, and the dips, which can be deepest only on ``low`` days."""
        weekly = self.weekly
        before = np.r_[0, np.cumsum(self.known)][weekly.at + 1]
        known = np.diff(before, prepend=before[0]) > 0.05
        low_bins = weekly.binned(low[weekly.days]) > 0
        search = Search(weekly.middle, weekly.precision, weekly.score, known, low_bins)
        terms, changes, dips = search.run(), [], []
        sizes, covariance, *_ = search.fit(terms)
        for term, size, variance in zip(terms, sizes[1:], np.diagonal(covariance)[1:], strict=True):
            first, last, back = (round(weekly.middle[end]) for end in term)
            if term.kind == "dip":
                dips.append(
                    Dip(
                        first,
                        last,
                        back,
                        term.back - term.last <= 1 or back - last <= _SUDDEN_DAYS,
                        -size,
                        size**2 / variance / search.penalty,
                    )
                )
            elif term.kind == "drift":
                changes.append(Change("drift", (first + last) // 2, first, last))
            else:
                at = int(np.searchsorted(weekly.bin, term.first))
                first, last = int(weekly.days[at - 1]) + 1, int(weekly.days[at])
                changes.append(Change("step", (first + last + 1) // 2, first, last))
        return sorted(changes, key=lambda one: one.day), dips

    def refined(self, changes: list[Change]) -> History:
        """The changes that hold, dated to the day."""
        history = self._well_supported(self._dated(self.fitted(changes)))
        if not (closure := self.hearing.witnesses.closure):
            return history
        # Closure shows steps that the sky would hide, and dates them better.
        first, last = self.weekly.days[[0, -1]]
        sure = [
            Change("step", one.day, one.earliest, one.day)
            for one in closure.steps
            if first < one.day < last
        ]
        others = [
            one
            for one in history.changes
            if one.kind == "drift" or all(abs(one.day - step.day) > _BRIEF_DAYS for step in sure)
        ]
        return self.fitted(sorted(others + sure, key=lambda one: one.day))

    def _well_supported(self, history: History) -> History:
        """Drop weak changes, and the steps around a level that only a few days show."""
        clear = self.weekly.weights["clear sky"] > 0
        shown = np.r_[0, np.cumsum(np.maximum(clear, (self.weekly.weight > 0) / _CLOUDY_PER_CLEAR))]
        while history.changes:
            steps, days = history.steps, [history.changes[at].day for at in history.steps]
            counts = np.diff(shown[[0, *days, -1]])
            counts *= np.diff(np.r_[0, np.cumsum(clear)][[0, *days, -1]]) >= 2
            thin = int(counts.argmin())
            # A step in mid-week leaves a week between the levels, which looks like two steps.
            halves = [
                at
                for pair, apart in zip(itertools.pairwise(steps), np.diff(days), strict=True)
                if apart < _HALF_STEP_DAYS
                and history.sizes[pair[0] + 1] * history.sizes[pair[1] + 1] > 0
                for at in pair
            ]
            brief = np.diff([self.weekly.days[0], *days, self.weekly.days[-1]]) < _BRIEF_DAYS
            least = np.full(len(history.changes), _WEAKEST)
            least[steps] = np.where(brief[1:] | brief[:-1], _WEAKEST_BRIEF, _WEAKEST)
            weak = [at for at, one in enumerate(least) if history.strength(at) < one]
            doubtful = (
                halves
                or weak
                or steps[max(thin - 1, 0) : thin + 1] * bool(counts[thin] < _FEWEST_BETWEEN)
            )
            if not doubtful:
                break
            doomed = min(doubtful, key=history.strength)
            history = self._dated(
                self.fitted([c for at, c in enumerate(history.changes) if at != doomed])
            )
        return history

    def _for_new(
        self, window: np.ndarray, old: np.ndarray, size: float, baselines: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Each day's log likelihood of already having the new gain, by all witnesses."""
        total = np.zeros(len(window))
        for name, baseline in baselines.items():
            heard = self.hearing.testimonies[name]
            off = np.where(
                self.weekly.weights[name][window] > 0,
                heard.value[window] - baseline[window] - old,
                np.nan,
            )
            total += _TEMPER[name] * _preference(
                off, size, np.sqrt(heard.variance[window] + _PERSISTENT**2)
            )
        # Cloud lowers a day's best hours but hardly raises them, which rules out the lower gain.
        above = self.best[window] - baselines["clear sky"][window] - old
        too_bright = [np.clip((above - shift) / _TOO_BRIGHT - 1, 0, 2) for shift in (0, size)]
        cloudy = self.weekly.weights["clear sky"][window] == 0
        return total + 0.5 * cloudy * np.nan_to_num(too_bright[0] - too_bright[1])

    def _dated(self, history: History) -> History:
        """Date each step to the day, with a 95 % range, and end each drift at the steps around it."""
        if not history.steps:
            return history
        changes, steps, days = list(history.changes), history.steps, self.weekly.days
        log_gain = history.log_gain(len(self.known))
        baselines = self.weekly.baselines(log_gain)
        for order, at in enumerate(steps):
            step, size = changes[at], history.sizes[at + 1]
            low = max(step.day - _DATING_REACH, changes[steps[order - 1]].day if order else days[0])
            high = min(
                step.day + _DATING_REACH,
                changes[steps[order + 1]].day if order + 1 < len(steps) else days[-1] + 1,
            )
            low, high = min(low, step.earliest - 1), max(high, step.latest + 1)
            window = np.arange(low, high)
            for_new = self._for_new(
                window, log_gain[window] - size * step.shape(window), size, baselines
            )
            support = np.cumsum(for_new[::-1])[::-1][1:]
            prior = 1 + _KNOWN_DATE_ODDS * self.known[window[1:]]
            belief = np.cumsum(prior * np.exp(support - support.max()))
            earliest, day, latest = window[1:][
                np.searchsorted(belief / belief[-1], [0.025, 0.5, 0.975])
            ]
            changes[at] = Change("step", int(day), int(earliest), int(latest))
        cuts = np.array([changes[at].day for at in steps])
        for at, drift in enumerate(changes):
            if drift.kind == "drift":
                first = max([drift.earliest, *cuts[cuts <= drift.day]])
                last = max(min([drift.latest, *(cuts[cuts > drift.day] - 1)]), first + 1)
                changes[at] = Change("drift", (first + last) // 2, first, last)
        return self.fitted(sorted(changes, key=lambda one: one.day))
