"""Faults that the flags miss and that Wang et al. (2022) found by eye, offered as overrides."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.localtime import WHOLE_RECORD, Period, by_day, runs
from radkit.model import station_distances
from radkit.qc.flags import Check, has
from radkit.solar import clear_sky

_NEIGHBOURS, _NEIGHBOUR_KM, _NEIGHBOUR_R = 3, 300.0, 0.55
_DARK_INDEX, _BRIGHT_INDICES, _OUTAGE_RATIO, _OUTAGE_DAYS = 0.22, (0.3, 0.55), 0.22, 3
_DEAD_INDEX, _DEAD_DAYS = 0.005, 6  # a wet pyranometer can read nothing for a few days
_RAINY_MM = 2.0
_STUCK_HOURS, _STUCK_ABOVE = 6, 15.0
_PLATEAU_HALF_WIDTH, _PLATEAU_ABOVE, _PLATEAU_HOURS = 15.0, 700.0, 20
_OFFSET, _OFFSET_NIGHTS = 2.5, 7
_CLOCK_DAYS = 5

# The flag to propose: 7 where the values are useless, 1 where they are only in doubt.
_PROPOSALS = {
    "outage": (7, "near-zero readings"),
    "stuck": (7, "a stuck value"),
    "clock": (7, "the clock is an hour off"),
    "plateau": (1, "bright hours level off"),
    "night offset": (1, "an offset at night"),
}


class _Found(NamedTuple):
    first: int  # hours from the start of the first day
    stop: int
    kind: str
    evidence: str


@dataclass
class _Station:
    """One station's (day, hour) arrays, and its daily clear-sky index beside its neighbours'."""

    ghi: np.ndarray
    clear: np.ndarray
    barrier: np.ndarray
    days: pd.DatetimeIndex
    index: np.ndarray
    around: np.ndarray
    neighbours: str
    rainy: np.ndarray


def stretches(score: np.ndarray, least: float) -> list[tuple[int, int]]:
    """Start and stop of the stretches with the highest sums, down to a sum of ``least``."""
    found, pending = [], [(0, len(score))]
    while pending:
        low, high = pending.pop()
        total = np.r_[0, np.cumsum(np.nan_to_num(score[low:high], nan=-0.01))]
        gain = total - np.minimum.accumulate(total)
        stop = int(gain.argmax())
        if gain[stop] >= least:
            start = int(total[:stop].argmin())
            found.append((low + start, low + stop))
            pending += [(low, low + start), (low + stop, high)]
    return sorted(found)


def _outages(own: _Station) -> Iterator[_Found]:
    ratio = own.index / np.maximum(own.around, 0.02)
    dead = own.index < _DEAD_INDEX
    # A dry, dark day counts in full beside bright neighbours, and by half beside dull ones.
    against = (ratio < _OUTAGE_RATIO) * ~own.rainy * np.digitize(own.around, _BRIGHT_INDICES) / 2

    def unexplained(days: slice) -> bool:
        long_and_dark = (
            days.stop - days.start >= _DEAD_DAYS and np.nanmean(own.index[days]) < _DEAD_INDEX
        )
        long_and_dim = np.count_nonzero(ratio[days] < _OUTAGE_RATIO) >= 2 * _DEAD_DAYS
        return bool(against[days].sum() >= _OUTAGE_DAYS or long_and_dark or long_and_dim)

    for start, stop in runs(~(own.index >= _DARK_INDEX)):
        days = slice(start, stop)
        if not (against[days].any() or dead[days].any()):
            continue
        # Rain just before or after is dark too, but then it is dark next door as well.
        telling = (own.around[days] > _BRIGHT_INDICES[0]) & (ratio[days] < _OUTAGE_RATIO)
        limit = 0.03 + 2 * (np.median(ratio[days][telling]) if telling.any() else 0)
        score = np.clip(np.log(limit / np.maximum(ratio[days], 1e-3)), -2, 1)
        for first, last in stretches(np.where(np.isnan(score) & dead[days], 1, score), 1.2):
            inside = slice(start + first, start + last)
            if unexplained(inside):
                beside = np.nanmean(own.around[inside])
                evidence = (
                    f"{np.nanmean(own.index[inside]):.0%} of clear sky for {last - first} days"
                )
                evidence += f", against {beside:.0%} at {own.neighbours}" * bool(
                    np.isfinite(beside)
                )
                yield _Found(24 * inside.start, 24 * inside.stop, "outage", evidence)


def _stuck(own: _Station) -> Iterator[_Found]:
    ghi, clear, barrier = own.ghi.ravel(), own.clear.ravel(), own.barrier.ravel()
    spans: list[list[int]] = []
    for start, stop in runs((np.diff(ghi) == 0) & (ghi[1:] > _STUCK_ABOVE)):
        # The old logger repeats a barrier value for hours, but not into the night.
        hours = stop + 1 - start
        if hours < _STUCK_HOURS or (barrier[start] and clear[start : stop + 1].min() > 0):
            continue
        if spans and start - spans[-1][1] < 24 and ghi[start] == ghi[spans[-1][0]]:
            spans[-1][1:] = stop + 1, spans[-1][2] + hours
        else:
            spans.append([start, stop + 1, hours])
    for start, stop, hours in spans:
        if clear[start:stop].max() > 0:
            yield _Found(start, stop, "stuck", f"{ghi[start]:.1f} W/m2 for {hours} hours")


def _plateau_level(ghi: np.ndarray, clear: np.ndarray) -> tuple[float, int]:
    """The level that a month's bright hours share although the sun climbs on, and how many do."""
    top, known = clear.max(), np.isfinite(ghi)
    for floor in (0.86, 0.78):  # the hours next to noon are further down at some longitudes
        highest, lower = (
            known & (clear > 0.955 * top),
            known & (clear > floor * top) & (clear < 0.945 * top),
        )
        if min(highest.sum(), lower.sum()) >= _PLATEAU_HOURS:
            break
    else:
        return np.nan, 0
    level, below = np.quantile(ghi[highest], 0.8), np.quantile(ghi[lower], 0.85)
    on = np.abs(ghi - level) <= _PLATEAU_HALF_WIDTH
    expected_rise = below * (clear[highest].mean() / clear[lower].mean() - 1)
    flat = (
        abs(level - below) < 0.2 * expected_rise
        and min(on[highest].mean(), on[lower].mean()) >= 0.25
    )
    return (level, int(on.sum())) if flat and level > _PLATEAU_ABOVE else (np.nan, 0)


def _plateaus(own: _Station) -> Iterator[_Found]:
    edges = np.r_[0, np.flatnonzero(np.diff(own.days.month)) + 1, len(own.days)]
    ghi = own.ghi
    months = [slice(*pair) for pair in itertools.pairwise(edges)]
    levels, counts = np.array([_plateau_level(ghi[month], own.clear[month]) for month in months]).T
    for start, stop in runs(counts > 0):
        level, days = np.median(levels[start:stop]), slice(edges[start], edges[stop])
        on = (
            np.flatnonzero((np.abs(ghi[days] - level) <= _PLATEAU_HALF_WIDTH).any(axis=1))
            + days.start
        )
        if len(on):
            evidence = (
                f"{counts[start:stop].sum():.0f} hours lie within {_PLATEAU_HALF_WIDTH:.0f} of "
                f"{level:.0f} W/m2, at noon and under a lower sun alike"
            )
            yield _Found(24 * on[0], 24 * (on[-1] + 1), "plateau", evidence)


def _night_offsets(own: _Station) -> Iterator[_Found]:
    lit = own.clear > 0
    twilight = lit | np.roll(lit, 1, axis=1) | np.roll(lit, -1, axis=1)
    night = np.ma.median(np.ma.masked_invalid(np.where(twilight, np.nan, own.ghi)), axis=1).filled(
        np.nan
    )
    for sign in (1, -1):
        for start, stop in stretches(np.sign(sign * night - _OFFSET), _OFFSET_NIGHTS):
            evidence = (
                f"a median of {np.nanmedian(night[start:stop]):+.1f} W/m2 in {stop - start} nights"
            )
            yield _Found(24 * start, 24 * stop, "night offset", evidence)


def _clock_errors(own: _Station) -> Iterator[_Found]:
    """Dawn and dusk tell the time under any sky, so they are compared on a logarithmic scale."""
    low_sun = own.clear < 0.45 * own.clear.max(axis=1, keepdims=True)
    morning = np.arange(24) < own.clear.argmax(axis=1)[:, None]

    def misfit(shift: int) -> np.ndarray:
        model = np.roll(own.clear, shift, axis=1) * own.index[:, None]
        squares = np.log((np.maximum(own.ghi, 0) + 8) / (model + 8)) ** 2
        return np.array(
            [np.nansum(squares * (low_sun & half), axis=1) for half in (morning, ~morning)]
        )

    as_stamped = misfit(0)
    for shift, word in ((1, "later"), (-1, "earlier")):
        better = as_stamped - misfit(shift)
        # A mountain delays the dawn or hastens the dusk, but does not move both the same way.
        score = np.where(
            own.index > 0.1,
            np.where(better.min(axis=0) > 0, 1, np.where(better.sum(axis=0) > 0, -0.3, -1.5)),
            np.nan,
        )
        for start, stop in stretches(score, _CLOCK_DAYS):
            evidence = (
                f"dawn and dusk both come an hour {word} than the sun's on "
                f"{(score[start:stop] > 0).sum()} of {stop - start} days"
            )
            yield _Found(24 * start, 24 * stop, "clock", evidence)


def _stations(flagged: xr.Dataset) -> Iterator[tuple[str, _Station]]:
    marked = has(flagged["tests_failed"], Check.OVERRIDE)
    folded, clear = (
        by_day(flagged["ghi"].where(~marked)),
        by_day(clear_sky(flagged)).fillna(0).values,
    )
    barrier = by_day(has(flagged["tests_failed"], Check.BARRIER)).values
    ghi = folded.values
    seen = np.where(np.isnan(ghi), 0, clear)
    enough = seen.sum(axis=2) > 0.5 * clear.sum(axis=2)
    index = np.where(enough, np.nansum(ghi * (clear > 0), axis=2) / seen.sum(axis=2), np.nan)
    ids = flagged["station"].values
    likeness = pd.DataFrame(np.where(index > 0.05, index, np.nan).T).corr(min_periods=60).to_numpy()
    rain = by_day(flagged["rain"]).values if "rain" in flagged else np.zeros(ghi.shape, np.int8)
    rainy = np.nansum(rain * (clear > 0), axis=2) >= _RAINY_MM
    for row, away in enumerate(station_distances(flagged)):
        # Likeness, not distance: across a mountain range the weather is another. A record too
        # short to tell falls back on the nearest.
        r = np.nan_to_num(likeness[row], nan=_NEIGHBOUR_R)
        near = [
            at
            for at in np.lexsort((away, -r))
            if at != row and away[at] < _NEIGHBOUR_KM and r[at] >= _NEIGHBOUR_R
        ][:_NEIGHBOURS]
        around = (
            pd.DataFrame(index[near]).median().to_numpy()
            if near
            else np.full(index.shape[1], np.nan)
        )
        yield (
            ids[row],
            _Station(
                ghi[row],
                clear[row],
                barrier[row],
                folded.indexes["day"],
                index[row],
                around,
                ", ".join(ids[near]),
                rainy[row],
            ),
        )


def find_candidates(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Outages, stuck values, plateaus, night offsets and clock errors, each with its evidence.

    The columns are those of an overrides table, then ``kind`` and ``evidence``. No flag is
    changed: a person accepts a row by adding it to the overrides. Marked hours are not searched.
    """
    rows = []
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # days without values
        for station, own in _stations(flagged):
            for detector in (_outages, _stuck, _plateaus, _night_offsets, _clock_errors):
                for found in detector(own):
                    start, end = own.days[0] + pd.to_timedelta([found.first + 1, found.stop], "h")
                    rows.append(
                        (
                            station,
                            start,
                            end,
                            *_PROPOSALS[found.kind],
                            "",
                            found.kind,
                            found.evidence,
                        )
                    )
    columns = ["station", "start", "end", "flag", "reason", "author", "kind", "evidence"]
    table = pd.DataFrame(rows, columns=columns).astype(
        {"start": "datetime64[ns]", "end": "datetime64[ns]", "flag": int}
    )
    return period.overlapping(table.sort_values(["station", "start"]))
