"""One station's gain through time, from its clear days and the sky that its neighbours saw."""

import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from radkit.qc.calibration.reference import Reference
from radkit.qc.calibration.segments import Search

FEWEST_CLEAR_DAYS = 20
_BIN_DAYS = 7
# Standard deviations, as log ratios, of what is neither a fault nor told by the neighbours.
_LOCAL, _LOCAL_DAYS = 0.006, 30.0
_REGIONAL, _REGIONAL_DAYS = 0.024, 25.0  # what a lone station has on top
_SEASONS, _LONE_SEASONS = (0.008, 0.005), (0.035, 0.015)  # yearly and half-yearly
_QUIETEST_DAY = 0.008
_DATING_REACH = 75  # days
_FEWEST_BETWEEN = 4  # clear days between two steps, or to the record's end


class Change(NamedTuple):
    """Days are counted from the first. A step's ``day`` is the first with the new gain."""

    kind: str
    day: int
    earliest: int  # for a drift, where it starts and ends
    latest: int
    size: float = 0.0
    error: float = 0.0

    def shape(self, days: np.ndarray) -> np.ndarray:
        """0 before the change and 1 after it."""
        if self.kind == "step":
            return (days >= self.day).astype(float)
        return np.clip((days - self.earliest) / (self.latest - self.earliest), 0, 1)


@dataclass
class History:
    """``log_gain`` is 0 on the first day. ``level`` is the clear-day level that goes with that."""

    log_gain: np.ndarray
    level: float
    changes: list[Change] = field(default_factory=list)
    seasons: np.ndarray | float = 0.0


def _harmonics(days: np.ndarray, sizes: tuple[float, ...]) -> np.ndarray:
    angle = 2 * np.pi * days / 365.25
    return np.column_stack(
        [size * wave(n * angle) for n, size in enumerate(sizes, 1) for wave in (np.cos, np.sin)]
    )


def _day_weights(residual: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Inverse variances, with little for a day far from those around it (Student's t)."""
    off = (residual - ndimage.median_filter(residual, 9, mode="mirror")) / np.sqrt(roughness)
    steps = np.diff(residual) / np.sqrt(roughness[1:] + roughness[:-1])
    scale = max(1.48 * np.median(np.abs(steps)), _QUIETEST_DAY)
    return 1 / (scale**2 * roughness * (1 + (off / scale / 2.5) ** 4))


class Series:
    """A station's clear days, less the sky, gathered into weeks with their noise."""

    def __init__(self, level: np.ndarray, unsteadiness: np.ndarray, sky: Reference):
        self.all_days = np.arange(len(level))
        self.days = np.flatnonzero(np.isfinite(level))
        self.residual = (level - sky.sky)[self.days]
        self.weights = _day_weights(
            self.residual, (unsteadiness + 1.5 * (1 - sky.support))[self.days]
        )
        self.week = np.unique(self.days // _BIN_DAYS, return_inverse=True)[1]
        self.mass = np.bincount(self.week, self.weights)
        self.middle, self.value = self.weekly(self.days), self.weekly(self.residual)
        alone = np.sqrt(sky.unshared)
        self.waves = np.hstack(
            [
                _harmonics(self.all_days, _SEASONS),
                _harmonics(self.all_days, _LONE_SEASONS) * alone[:, None],
            ]
        )
        self.weekly_waves = self.waves[self.middle.round().astype(int)]
        lag, alone = np.abs(self.middle[:, None] - self.middle), self.weekly(alone[self.days])
        lag = np.minimum(lag, 1000)  # keeps the exponentials from slow denormal numbers
        covariance = (
            _LOCAL**2 * np.exp(-lag / _LOCAL_DAYS) + self.weekly_waves @ self.weekly_waves.T
        )
        covariance += _REGIONAL**2 * np.outer(alone, alone) * np.exp(-lag / _REGIONAL_DAYS)
        covariance[np.diag_indices_from(covariance)] += 1.3 / self.mass
        self.precision = linalg.inv(covariance, assume_a="pos", check_finite=False)

    def weekly(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.week, self.weights * values) / self.mass

    def fitted(self, changes: list[Change]) -> History:
        """The sizes of changes whose days are given."""
        design = np.column_stack(
            [np.ones(len(self.mass)), *(self.weekly(c.shape(self.days)) for c in changes)]
        )
        weighted = self.precision @ design
        covariance = linalg.pinvh(design.T @ weighted)
        sizes = covariance @ weighted.T @ self.value
        errors = np.sqrt(np.diagonal(covariance))
        changes = [
            c._replace(size=s, error=e)
            for c, s, e in zip(changes, sizes[1:], errors[1:], strict=True)
        ]
        log_gain = sum(
            (c.size * c.shape(self.all_days) for c in changes), np.zeros(len(self.all_days))
        )
        seasons = self.waves @ (
            self.weekly_waves.T @ (self.precision @ (self.value - design @ sizes))
        )
        return History(log_gain, sizes[0], changes, seasons)

    def search(self) -> History:
        """Find the changes, to the week."""
        search = Search(self.middle, self.value, self.precision)
        changes = []
        for term in search.run():
            if term.last is None:
                at = int(np.searchsorted(self.week, term.first))
                before, after = int(self.days[at - 1]) + 1, int(self.days[at])
                changes.append(Change("step", (before + after + 1) // 2, before, after))
            else:
                first, last = (round(search.knots[knot - search.bins]) for knot in term)  # type: ignore[operator]
                changes.append(Change("drift", (first + last) // 2, first, last))
        history = self.fitted(sorted(changes, key=lambda change: change.day))
        return self.well_supported(self.dated(history))

    def well_supported(self, history: History) -> History:
        """Drop the steps around a level that only a few days show."""
        while steps := [change for change in history.changes if change.kind == "step"]:
            counts = np.diff(
                [0, *np.searchsorted(self.days, [step.day for step in steps]), len(self.days)]
            )
            thin = int(counts.argmin())
            beside = steps[max(thin - 1, 0) : thin + 1]
            weak = [c for c in history.changes if abs(c.size) < 2.5 * c.error]
            # A step in mid-week leaves a week between the levels, which looks like two steps.
            halves = next(
                (
                    list(pair)
                    for pair in itertools.pairwise(steps)
                    if pair[1].day - pair[0].day < 3 * _BIN_DAYS and pair[0].size * pair[1].size > 0
                ),
                [],
            )
            if counts[thin] >= _FEWEST_BETWEEN and not weak and not halves:
                break
            doomed = min(
                halves or weak or beside,
                key=lambda change: abs(change.size) / max(change.error, 1e-9),
            )
            history = self.dated(
                self.fitted([change for change in history.changes if change != doomed])
            )
        return history

    def dated(
        self, history: History, any_sky: np.ndarray | None = None, best: np.ndarray | None = None
    ) -> History:
        """Date each step to the day, with a 95 % range.

        Between clear days, help comes from ``any_sky`` (the day's total against the nearest
        stations') and ``best`` (the brightest hours, which cloud lowers but hardly raises).
        """
        changes = list(history.changes)
        expected = history.level + history.log_gain + history.seasons
        steps = [at for at, change in enumerate(changes) if change.kind == "step"]
        for order, at in enumerate(steps):
            step = changes[at]
            low = max(
                step.earliest - _DATING_REACH,
                changes[steps[order - 1]].day if order else self.days[0],
            )
            high = min(
                step.latest + _DATING_REACH,
                changes[steps[order + 1]].day if order + 1 < len(steps) else self.days[-1] + 1,
            )
            window = np.arange(low, high)
            if len(window) < 2:
                continue
            old = expected[window] - step.size * step.shape(window)
            for_new = np.zeros(len(window))
            clear = (self.days >= low) & (self.days < high)
            at_clear = self.days[clear] - low
            noise = np.sqrt(np.minimum(1 / self.weights[clear], 0.06**2) + _LOCAL**2)
            for_new[at_clear] = _preference(self.residual[clear] - old[at_clear], step.size, noise)
            if any_sky is not None and best is not None:
                cloudy = np.isin(window, self.days, invert=True)
                off = any_sky[window] - history.log_gain[window]
                off -= np.nanmedian(off) if np.isfinite(off).any() else 0
                noise = (
                    max(1.48 * np.nanmedian(np.abs(off[cloudy])), 0.05)
                    if np.isfinite(off[cloudy]).any()
                    else np.inf
                )
                for_new += (
                    cloudy
                    * 0.7
                    * _preference(off + step.size * step.shape(window), step.size, noise)
                )
                too_bright = [
                    np.clip((best[window] - old - shift) / 0.04 - 1, 0, 2)
                    for shift in (0, step.size)
                ]
                for_new += cloudy * np.nan_to_num(too_bright[0] - too_bright[1])
            support = np.cumsum(for_new[::-1])[::-1][1:]
            belief = np.cumsum(np.exp(0.7 * (support - support.max())))
            earliest, day, latest = window[1:][
                np.searchsorted(belief / belief[-1], [0.025, 0.5, 0.975])
            ]
            changes[at] = step._replace(day=int(day), earliest=int(earliest), latest=int(latest))
        return self.fitted(changes)


def _preference(off_old: np.ndarray, size: float, noise: np.ndarray | float) -> np.ndarray:
    """Log likelihood of the new level over the old one, under Student's t with 4 degrees."""
    old, new = (2.5 * np.log1p((off / noise) ** 2 / 4) for off in (off_old, off_old - size))
    return np.nan_to_num(old - new)
