"""What is done to the hours that were measured: corrected, set aside, or left with their doubt."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from radkit.core.localtime import day_of, local_time
from radkit.core.strays import proper_span
from radkit.diagnosis.fault_table import LISTED, searched_faults
from radkit.diagnosis.gain.gain_tables import correction, daily, gain_doubt
from radkit.diagnosis.kinds import KINDS
from radkit.mending.mended_variables import Mending
from radkit.qc.flags import LIMITS, Check
from radkit.qc.overrides import UNMARKED, known_rows, override_rows, stored_overrides
from radkit.qc.profiles import thresholds_of

SURE = 0.9  # the confidence from which a clock, soiling, an offset or a plateau needs no person
# Standard uncertainties as shares of the value, unless a unit is given.
_READING, _ZERO_WATTS = 0.015, 1.5  # of a sound hour: cosine, temperature and thermal errors
_UNJUDGED_GAIN = 0.05
_SUSPECT = 0.10  # of an hour with flag 1 for which no size is known
_OF_A_CORRECTION = 0.25  # of the light that is given back for soiling
_SHIFT_HOURS = 0.15  # the error of a shift by a part of an hour
_NEAR_WHOLE_HOURS = 0.2  # nearer than this, a clock was set to the wrong zone
_DRIFTING_HOURS = 0.5
_USABLE_UNJUDGED = 0.1  # log gain within which unjudged days may teach the models
# Obstacles that take this share of a month's sun also hide sky, and the edges of the hours between.
_DEEP_SHADE, _MONTH_HOURS = 0.25, 31 * 24
_OF_DEEP_SHADE = 0.25  # of that share: the doubt of the hours that are kept
_CORRECTED = ("clock", "night offset", "soiling")
_USELESS = [name for name, kind in KINDS.items() if kind.always_replaced and kind.flag == 7]
_OF_THE_LOGGER = ("stuck", "copied", "clock")  # which spoil its other sensors too


@dataclass
class Repaired:
    """One station's hours."""

    ghi: np.ndarray  # W/m2; NaN where there is nothing to keep
    mending: np.ndarray
    random: np.ndarray  # W/m2
    systematic: np.ndarray  # as a share of the value; also for hours yet to be filled
    level: np.ndarray  # the gain that is left in the mended values
    sound: np.ndarray  # hours to learn from
    telling: np.ndarray  # those, and the corrected ones, which may speak for other hours
    barrier: np.ndarray  # W/m2 of a rejected barrier value, once corrected; else NaN
    no_weather: np.ndarray  # hours in which the other sensors are in doubt too
    no_sunshine: np.ndarray


def shifted(ghi: np.ndarray, late: np.ndarray) -> np.ndarray:
    """Hours from a clock that was ``late`` by so many hours, on the true clock. Energy is kept."""
    edges = np.arange(len(ghi) + 1)
    start = edges[:-1] + late
    first, last = (np.clip(side(start), -1, len(ghi)).astype(int) for side in (np.floor, np.ceil))
    padded = np.r_[ghi, np.nan]
    total = PchipInterpolator(edges, np.r_[0, np.cumsum(np.nan_to_num(ghi))])
    between = total(start + 1) - total(start) + 0 * (padded[first] + padded[last])
    return np.where(first == last, padded[first], between)


def _lateness(by_day: np.ndarray, size: float) -> np.ndarray:
    known = by_day[by_day != 0]
    if len(known) and np.ptp(known) > _DRIFTING_HOURS:
        return np.where(by_day != 0, by_day, size)
    return np.full(
        len(by_day), round(size) if abs(size - round(size)) < _NEAR_WHOLE_HOURS else size
    )


class _Station:
    """Works through one station's faults in the order in which they were found."""

    def __init__(
        self, own: xr.Dataset, faults: pd.DataFrame, marks: pd.DataFrame, days: pd.DataFrame
    ):
        time = local_time(own)
        day = days.index.get_indexer(day_of(time))
        self.audit = {name: column.to_numpy(float)[day] for name, column in days.items()}
        self.faults = [
            (fault, time.slice_indexer(fault.start, fault.end))
            for fault in faults[~faults["status"].isin(["dismissed", "left in"])].itertuples()
        ]
        self.sound_level = own["audit_reference_level"].item()
        self.marks, self.mark = marks, override_rows(own, marks)[0]
        self.marked = np.append(marks["flag"].to_numpy(), UNMARKED)[self.mark]
        self.ghi = own["ghi"].values[0].astype(float)
        self.spoilt = np.where(self.marked == 0, 0, own["audit_spoilt"].values[0])
        self.failed = np.where(self.marked == 0, 0, own["tests_failed"].values[0])
        self.mending = np.zeros(len(time), np.int16)
        self.random, self.doubt = np.zeros((2, len(time)))
        self.explained, self.no_weather = np.zeros((2, len(time)), bool)

    def of_kind(self, *kinds: str) -> list[tuple[Any, slice, bool]]:
        """Each fault with its hours, and whether it is acted on."""
        return [
            (fault, hours, fault.status == "accepted" or fault.confidence >= SURE)
            for fault, hours in self.faults
            if fault.kind in kinds
        ]

    def set_aside(self, hours: np.ndarray, why: Mending = Mending.REJECTED) -> None:
        self.mending[hours & np.isfinite(self.ghi)] |= why
        self.ghi[hours] = np.nan

    def found(self, kind: str, hours: slice) -> np.ndarray:
        chosen = np.zeros(len(self.ghi), bool)
        chosen[hours] = self.spoilt[hours] == KINDS[kind].code
        return chosen

    def reject(self) -> None:
        rejected = self.marked > 2
        # A mark that accepts a clock error asks for its hours to be moved, not dropped.
        accepting = self.marks.index[self.marks["kind"] == "clock"]
        for _, hours, _ in self.of_kind("clock"):
            rejected[hours] &= ~np.isin(self.mark[hours], accepting)
        for fault, hours, _ in self.of_kind(*_USELESS):
            rejected |= self.found(fault.kind, hours)
        for _, hours, _ in self.of_kind(*_OF_THE_LOGGER):
            self.no_weather[hours] = True
        self.set_aside(rejected)

    def remove_offsets(self, night: np.ndarray) -> None:
        for fault, hours, sure in self.of_kind("night offset"):
            self.explained[hours] = True
            self.random[hours] = abs(fault.size) * (_OF_A_CORRECTION if sure else 1)
            if sure:
                self.ghi[hours] = np.maximum(self.ghi[hours] - fault.size, 0) * ~night[hours]
                self.mending[hours] |= Mending.OFFSET_REMOVED * np.isfinite(self.ghi[hours])

    def set_the_clock(self) -> None:
        by_day = np.nan_to_num(self.audit["clock"])
        for fault, hours, sure in self.of_kind("clock"):
            late = _lateness(by_day[hours], fault.size)
            right = shifted(self.ghi[hours], late)
            self.explained[hours] = True
            if sure:
                partly = _SHIFT_HOURS * (late % 1 > 0)
                self.random[hours] += partly * np.abs(np.nan_to_num(np.gradient(right)))
                lost = self.mending[hours] | Mending.REJECTED * np.isfinite(self.ghi[hours])
                kept = self.mending[hours] & Mending.OFFSET_REMOVED | Mending.CLOCK_SHIFTED
                self.mending[hours] = np.where(np.isnan(right), lost, kept)
                self.ghi[hours], self.failed[hours] = right, 0
            else:
                self.random[hours] += np.abs(np.nan_to_num(right - self.ghi[hours]))

    def take_out_the_other_kinds(self) -> None:
        for fault, hours, sure in self.of_kind(*KINDS.keys() - {*_USELESS, *_CORRECTED}):
            found = self.found(fault.kind, hours)
            self.explained[hours] |= fault.status == "accepted"
            if KINDS[fault.kind].always_replaced or sure:
                self.set_aside(found, Mending.SHADED if fault.kind == "shade" else Mending.REJECTED)
            else:
                self.doubt[found] = _SUSPECT

    def doubt_the_hours_between_shade(self, sun: np.ndarray) -> None:
        """So they teach no model: they would pass their own dimness on to the filled hours."""
        shaded, seen = (
            ndimage.uniform_filter1d(sun * hours, _MONTH_HOURS, output=float)
            for hours in (self.mending & Mending.SHADED > 0, np.isfinite(self.ghi))
        )
        share = shaded / np.maximum(shaded + seen, 1)
        deep = (share > _DEEP_SHADE) & (self.marked != 0)
        self.doubt[deep] = np.hypot(self.doubt[deep], _OF_DEEP_SHADE * share[deep])

    def wash(self) -> None:
        through = self.audit["soiling"]
        for _, hours, sure in self.of_kind("soiling"):
            self.explained[hours] = True
            loss = -np.log(through[hours])
            self.doubt[hours] = np.hypot(_OF_A_CORRECTION * loss, _READING) if sure else loss
            if sure:
                self.ghi[hours] /= through[hours]
                self.mending[hours] |= Mending.SOILING_CORRECTED * (loss * self.ghi[hours] > 0)

    def correct_the_gain(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gain that is left, its uncertainty, and the hours in which it is known well enough."""
        gain, error, judged = (self.audit[name] for name in ("gain", "gain_error", "judged"))
        gain, judged = np.nan_to_num(gain, nan=1), judged > 0
        listed = self.audit["doubt"] >= LISTED
        accepted = (self.marked == 1) & listed & ~self.explained
        factor = np.where(accepted, self.sound_level / gain, self.audit["factor"])
        factor[self.marked == 0] = 1
        self.ghi *= factor
        self.mending[(factor != 1) & (np.abs(self.ghi) > 0)] |= Mending.GAIN_CORRECTED
        suspect = (self.marked == 1) | (self.failed & Check.CLIMATE_MAXIMUM > 0)
        self.doubt[suspect & ~self.explained & (factor == 1)] = _SUSPECT
        error = np.where(judged, error, np.fmax(error, _UNJUDGED_GAIN))
        return gain * factor, error, judged | (np.abs(np.log(gain)) < _USABLE_UNJUDGED)


def _inside_the_record(time: np.ndarray, ghi: np.ndarray) -> np.ndarray:
    """From a station's first value to its last. A stray one opens no record."""
    measured = time[np.isfinite(ghi)]
    if not len(measured):
        return np.zeros(len(time), bool)
    first, last = proper_span(measured)
    return (time >= first) & (time <= last)


def repair(flagged: xr.Dataset, night: np.ndarray, highest: np.ndarray) -> list[Repaired]:
    """Correct what is sure or accepted, and set aside what cannot be kept, at each station.

    ``night`` and the ``highest`` credible value in W/m2 are by station and hour.
    """
    faults, marks = searched_faults(flagged), known_rows(stored_overrides(flagged), flagged)
    lowest, repaired = thresholds_of(flagged).rare_minimum, []
    days = {
        name: daily(flagged, name) for name in ("clock", "soiling", "gain", "gain_error", "judged")
    }
    days |= {"doubt": gain_doubt(flagged, thresholds_of(flagged)), "factor": correction(flagged)}
    for row, name in enumerate(flagged["station"].values):
        own = _Station(
            flagged.isel(station=[row]),
            faults[faults["station"] == name],
            marks[marks["station"] == name].reset_index(drop=True),
            pd.DataFrame({key: table[name] for key, table in days.items()}),
        )
        own.reject()
        own.remove_offsets(night[row])
        own.set_the_clock()
        own.take_out_the_other_kinds()
        own.wash()
        own.doubt_the_hours_between_shade(highest[row] * ~night[row])
        level, error, known = own.correct_the_gain()
        # A value that was out of bounds only by the fault is tested again.
        outside = (own.ghi > highest[row]) | (own.ghi < lowest)
        beyond = np.where(own.mending > 0, outside, own.failed & LIMITS > 0)
        barrier = np.where((own.failed & Check.BARRIER > 0) & ~beyond, own.ghi, np.nan)
        own.set_aside(beyond | np.isfinite(barrier))
        kept, changed = np.isfinite(own.ghi) & known, own.mending & ~Mending.GAIN_CORRECTED > 0
        sound = kept & ~changed & (own.doubt == 0) & (own.random == 0)
        # A gap is filled at the level of the hours around it, whatever its own gain was.
        gaps, seen = np.flatnonzero(np.isnan(own.ghi)), np.flatnonzero(kept & ~night[row])
        level[gaps] = np.interp(gaps, seen, level[seen]) if len(seen) else 1
        error[gaps] = np.interp(gaps, seen, error[seen]) if len(seen) else _UNJUDGED_GAIN
        own.doubt[gaps] = 0
        random, systematic = (
            own.random**2 + (_READING * own.ghi) ** 2 + _ZERO_WATTS**2,
            error**2 + np.log(level) ** 2 + own.doubt**2,
        )
        inside = _inside_the_record(flagged["time"].values, flagged["ghi"].values[row])
        own.ghi[~inside], own.mending[~inside] = np.nan, Mending.OUTSIDE_THE_RECORD
        shaded = own.mending & Mending.SHADED > 0
        repaired.append(
            Repaired(
                own.ghi,
                own.mending,
                np.sqrt(random, dtype=np.float32),
                np.sqrt(systematic, dtype=np.float32),
                level.astype(np.float32),
                sound,
                sound | (kept & changed),
                barrier.astype(np.float32),
                own.no_weather,
                own.no_weather | shaded,
            )
        )
    return repaired
