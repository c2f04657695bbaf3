"""Corrects the measured hours, rejects those that cannot be kept, and gives each an uncertainty.

Gain is the reading over the truth. Barriers are the logger's rounding levels.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from radkit.core.localtime import day_of, local_time, proper_span
from radkit.diagnosis.fault_table import LISTED, searched_faults
from radkit.diagnosis.gain.gain_tables import correction, daily, gain_doubt
from radkit.diagnosis.kinds import KINDS
from radkit.mending.mended_variables import Mending
from radkit.qc.flags import LIMITS, Check
from radkit.qc.overrides import UNMARKED, known_rows, override_rows, stored_overrides
from radkit.qc.profiles import thresholds_of

_AUTOMATIC_CONFIDENCE = 0.9  # from this on, a fault is corrected without a person's mark

# Standard uncertainties, as shares of the value unless a unit is given.
_READING_ERROR = 0.015  # of a valid hour: cosine and temperature response
_ZERO_ERROR = 1.5  # W/m2: thermal offset
_UNJUDGED_GAIN_ERROR = 0.05
_SUSPECT_ERROR = 0.10  # of a suspect hour whose fault has no known size
_CORRECTION_ERROR = 0.25  # as a share of the correction for soiling or an offset
_SHIFT_ERROR = 0.15  # hours, for a shift by a part of an hour
_DEEP_SHADE_ERROR = 0.25  # of the hours that are kept, per share of the month's sun that is shaded

_TIME_ZONE_TOLERANCE = 0.2  # hours; a clock error this near a whole hour is a wrong time zone
_DRIFTING_CLOCK = 0.5  # hours; a clock whose error varies by more is corrected day by day
_MAX_UNJUDGED_LOG_GAIN = 0.1  # within this, days with an unjudged gain may be used for training
_DEEP_SHADE = 0.25  # share of a month's sun; such obstacles also dim the unshaded hours
_MONTH_HOURS = 31 * 24

_CORRECTED_KINDS = ("clock", "night offset", "soiling")
_REJECTED_KINDS = [name for name, kind in KINDS.items() if kind.always_replaced and kind.flag == 7]
_LOGGER_KINDS = ("stuck", "copied", "clock")  # these affect the logger's other sensors too


@dataclass
class CorrectedHours:
    """One station's hours after correction, before any gap is filled."""

    ghi: np.ndarray  # W/m2; NaN where missing or rejected
    mending: np.ndarray  # bits of Mending
    random_error: np.ndarray  # W/m2
    systematic_error: np.ndarray  # as a share of the value; also for hours yet to be filled
    remaining_gain: np.ndarray  # the gain that is left in the corrected values
    valid: np.ndarray  # hours that models may be trained on
    informative: np.ndarray  # valid or corrected hours, which may be predictors for other hours
    barrier: np.ndarray  # W/m2 of a rejected barrier value, once corrected; else NaN
    weather_unreliable: np.ndarray
    sunshine_unreliable: np.ndarray


def shifted(ghi: np.ndarray, late: np.ndarray) -> np.ndarray:
    """Move hourly values from a clock that was ``late`` hours late to true time, keeping energy."""
    edges = np.arange(len(ghi) + 1)
    start = edges[:-1] + late
    first = np.clip(np.floor(start), -1, len(ghi)).astype(int)
    last = np.clip(np.ceil(start), -1, len(ghi)).astype(int)
    padded = np.r_[ghi, np.nan]
    total = PchipInterpolator(edges, np.r_[0, np.cumsum(np.nan_to_num(ghi))])
    has_both = np.isfinite(padded[first] + padded[last])
    between = np.where(has_both, total(start + 1) - total(start), np.nan)
    return np.where(first == last, padded[first], between)


def _clock_error(by_day: np.ndarray, size: float) -> np.ndarray:
    """The error in hours to correct: each day's estimate if the clock drifts, else the fault's."""
    known = by_day[by_day != 0]
    if len(known) and np.ptp(known) > _DRIFTING_CLOCK:
        return np.where(by_day != 0, by_day, size)
    if abs(size - round(size)) < _TIME_ZONE_TOLERANCE:
        size = round(size)
    return np.full(len(by_day), size)


def _inside_the_record(time: np.ndarray, ghi: np.ndarray) -> np.ndarray:
    """The hours from a station's first value to its last, ignoring isolated values far outside."""
    measured = time[np.isfinite(ghi)]
    if not len(measured):
        return np.zeros(len(time), bool)
    first, last = proper_span(measured)
    return (time >= first) & (time <= last)


def _refers_to(mark: Any, fault: Any) -> bool:
    """Whether a mark names the fault's kind, and at least half of its period lies in the fault."""
    overlap = min(mark.end, fault.end) - max(mark.start, fault.start)
    return bool(mark.kind == fault.kind and overlap >= (mark.end - mark.start) / 2)


class _StationCorrector:
    """Applies the corrections to one station's hours, in the order of the diagnosis."""

    def __init__(
        self, station: xr.Dataset, faults: pd.DataFrame, marks: pd.DataFrame, days: pd.DataFrame
    ):
        time = local_time(station)
        day = days.index.get_indexer(day_of(time))
        self.audit = {name: column.to_numpy(float)[day] for name, column in days.items()}
        self.faults = [
            (fault, time.slice_indexer(fault.start, fault.end))
            for fault in faults[~faults["status"].isin(["dismissed", "left in"])].itertuples()
        ]
        self.reference_level = station["audit_reference_level"].item()
        self.marks = marks
        self.mark_row = override_rows(station, marks)[0]
        self.marked_flag = np.append(marks["flag"].to_numpy(), UNMARKED)[self.mark_row]
        self.ghi = station["ghi"].values[0].astype(float)
        self.inside = _inside_the_record(station["time"].values, self.ghi)
        self.fault_code = np.where(self.marked_flag == 0, 0, station["audit_spoilt"].values[0])
        self.failed = np.where(self.marked_flag == 0, 0, station["tests_failed"].values[0])
        self.mending = np.zeros(len(time), np.int16)
        self.random_error = np.zeros(len(time))  # W/m2
        self.fault_error = np.zeros(len(time))  # systematic, as a share of the value
        self.explained = np.zeros(len(time), bool)  # by a fault other than the gain
        self.weather_unreliable = np.zeros(len(time), bool)

    def run(self, night: np.ndarray, lowest: float, highest: np.ndarray) -> CorrectedHours:
        """All steps. ``lowest`` and ``highest`` are the limits of a credible value, in W/m2."""
        self._reject_unusable()
        self._remove_offsets(night)
        self._correct_clock()
        self._reject_other_kinds()
        self._correct_soiling()
        self._widen_errors_near_shade(highest * ~night)
        remaining_gain, gain_error, gain_known = self._correct_gain()
        barrier = self._reject_failed_tests(lowest, highest)
        kept = np.isfinite(self.ghi) & gain_known
        changed = self.mending & ~Mending.GAIN_CORRECTED > 0
        valid = kept & ~changed & (self.fault_error == 0) & (self.random_error == 0)

        # A gap is filled at the gain of the hours around it, whatever its own gain was.
        gaps = np.flatnonzero(np.isnan(self.ghi))
        sunlit = np.flatnonzero(kept & ~night)
        if len(sunlit):
            remaining_gain[gaps] = np.interp(gaps, sunlit, remaining_gain[sunlit])
            gain_error[gaps] = np.interp(gaps, sunlit, gain_error[sunlit])
        else:
            remaining_gain[gaps] = 1
            gain_error[gaps] = _UNJUDGED_GAIN_ERROR
        self.fault_error[gaps] = 0
        random_variance = self.random_error**2 + (_READING_ERROR * self.ghi) ** 2 + _ZERO_ERROR**2
        systematic_variance = gain_error**2 + np.log(remaining_gain) ** 2 + self.fault_error**2

        self.ghi[~self.inside] = np.nan
        self.mending[~self.inside] = Mending.OUTSIDE_THE_RECORD
        return CorrectedHours(
            ghi=self.ghi,
            mending=self.mending,
            random_error=np.sqrt(random_variance, dtype=np.float32),
            systematic_error=np.sqrt(systematic_variance, dtype=np.float32),
            remaining_gain=remaining_gain.astype(np.float32),
            valid=valid,
            informative=valid | (kept & changed),
            barrier=barrier.astype(np.float32),
            weather_unreliable=self.weather_unreliable,
            sunshine_unreliable=self.weather_unreliable | (self.mending & Mending.SHADED > 0),
        )

    def _faults_of(self, *kinds: str) -> list[tuple[Any, slice, bool]]:
        """Each fault of these kinds, its hours, and whether it is certain enough to act on."""
        return [
            (fault, hours, fault.status == "accepted" or fault.confidence >= _AUTOMATIC_CONFIDENCE)
            for fault, hours in self.faults
            if fault.kind in kinds
        ]

    def _affected(self, kind: str, hours: slice) -> np.ndarray:
        """A mask of those ``hours`` that the diagnosis put down to this kind of fault."""
        affected = np.zeros(len(self.ghi), bool)
        affected[hours] = self.fault_code[hours] == KINDS[kind].code
        return affected

    def _reject(self, hours: np.ndarray, why: Mending = Mending.REJECTED) -> None:
        self.mending[hours & np.isfinite(self.ghi)] |= why
        self.ghi[hours] = np.nan

    def _reject_unusable(self) -> None:
        rejected = self.marked_flag > 2
        # A mark that accepts a clock error asks for its hours to be moved, not dropped.
        for fault, hours, _ in self._faults_of("clock"):
            accepting = [mark.Index for mark in self.marks.itertuples() if _refers_to(mark, fault)]
            rejected[hours] &= ~np.isin(self.mark_row[hours], accepting)
        for fault, hours, _ in self._faults_of(*_REJECTED_KINDS):
            rejected |= self._affected(fault.kind, hours)
        for _, hours, _ in self._faults_of(*_LOGGER_KINDS):
            self.weather_unreliable[hours] = True
        self._reject(rejected)

    def _remove_offsets(self, night: np.ndarray) -> None:
        for fault, hours, certain in self._faults_of("night offset"):
            self.explained[hours] = True
            self.random_error[hours] = abs(fault.size) * (_CORRECTION_ERROR if certain else 1)
            if certain:
                self.ghi[hours] = np.maximum(self.ghi[hours] - fault.size, 0) * ~night[hours]
                self.mending[hours] |= Mending.OFFSET_REMOVED * np.isfinite(self.ghi[hours])

    def _correct_clock(self) -> None:
        by_day = np.nan_to_num(self.audit["clock"])
        for fault, hours, certain in self._faults_of("clock"):
            late = _clock_error(by_day[hours], fault.size)
            moved = shifted(self.ghi[hours], late)
            self.explained[hours] = True
            if not certain:
                self.random_error[hours] += np.abs(np.nan_to_num(moved - self.ghi[hours]))
                continue
            time_error = _SHIFT_ERROR * (late % 1 > 0)
            self.random_error[hours] += time_error * np.abs(np.nan_to_num(np.gradient(moved)))
            if_lost = self.mending[hours] | Mending.REJECTED * np.isfinite(self.ghi[hours])
            if_kept = self.mending[hours] & Mending.OFFSET_REMOVED | Mending.CLOCK_SHIFTED
            self.mending[hours] = np.where(np.isnan(moved), if_lost, if_kept)
            self.ghi[hours] = moved
            self.failed[hours] = 0

    def _reject_other_kinds(self) -> None:
        other_kinds = KINDS.keys() - {*_REJECTED_KINDS, *_CORRECTED_KINDS}
        for fault, hours, certain in self._faults_of(*other_kinds):
            affected = self._affected(fault.kind, hours)
            if KINDS[fault.kind].every_hour:
                affected[hours] = self.marked_flag[hours] != 0
            self.explained[hours] |= fault.status == "accepted"
            if KINDS[fault.kind].always_replaced or certain:
                self._reject(
                    affected, Mending.SHADED if fault.kind == "shade" else Mending.REJECTED
                )
            else:
                self.fault_error[affected] = _SUSPECT_ERROR

    def _correct_soiling(self) -> None:
        transmission = self.audit["soiling"]
        for _, hours, certain in self._faults_of("soiling"):
            self.explained[hours] = True
            loss = -np.log(transmission[hours])
            if certain:
                self.fault_error[hours] = np.hypot(_CORRECTION_ERROR * loss, _READING_ERROR)
                self.ghi[hours] /= transmission[hours]
                self.mending[hours] |= Mending.SOILING_CORRECTED * (loss * self.ghi[hours] > 0)
            else:
                self.fault_error[hours] = loss

    def _widen_errors_near_shade(self, sun: np.ndarray) -> None:
        """Unshaded hours in a deeply shaded month read low too, so they must not train a model."""

        def month_mean(hours: np.ndarray) -> np.ndarray:
            return ndimage.uniform_filter1d(sun * hours, _MONTH_HOURS, output=float)

        shaded = month_mean(self.mending & Mending.SHADED > 0)
        share = shaded / np.maximum(shaded + month_mean(np.isfinite(self.ghi)), 1)
        deep = (share > _DEEP_SHADE) & (self.marked_flag != 0)
        self.fault_error[deep] = np.hypot(self.fault_error[deep], _DEEP_SHADE_ERROR * share[deep])

    def _correct_gain(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the gain that is left, its uncertainty, and where it is known well enough."""
        gain = np.nan_to_num(self.audit["gain"], nan=1)
        judged = self.audit["judged"] > 0
        accepted = (self.marked_flag == 1) & (self.audit["doubt"] >= LISTED) & ~self.explained
        factor = np.where(accepted, self.reference_level / gain, self.audit["factor"])
        factor[self.marked_flag == 0] = 1
        self.ghi *= factor
        self.mending[(factor != 1) & (np.abs(self.ghi) > 0)] |= Mending.GAIN_CORRECTED
        suspect = (self.marked_flag == 1) | (self.failed & Check.CLIMATE_MAXIMUM > 0)
        self.fault_error[suspect & ~self.explained & (factor == 1)] = _SUSPECT_ERROR
        error = self.audit["gain_error"]
        error = np.where(judged, error, np.fmax(error, _UNJUDGED_GAIN_ERROR))
        return gain * factor, error, judged | (np.abs(np.log(gain)) < _MAX_UNJUDGED_LOG_GAIN)

    def _reject_failed_tests(self, lowest: float, highest: np.ndarray) -> np.ndarray:
        """Reject barrier values and those out of limits. Return the barrier values, else NaN."""
        # A corrected value is tested again: only its fault may have put it out of limits.
        outside_now = (self.ghi > highest) | (self.ghi < lowest)
        outside = np.where(self.mending > 0, outside_now, self.failed & LIMITS > 0)
        barrier = np.where((self.failed & Check.BARRIER > 0) & ~outside, self.ghi, np.nan)
        self._reject(outside | np.isfinite(barrier))
        return barrier


def correct_hours(
    flagged: xr.Dataset, night: np.ndarray, highest: np.ndarray
) -> list[CorrectedHours]:
    """Correct each station's certain or accepted faults, and reject what cannot be kept.

    ``night`` and the ``highest`` credible value in W/m2 are by station and hour.
    """
    faults = searched_faults(flagged)
    marks = known_rows(stored_overrides(flagged), flagged)
    thresholds = thresholds_of(flagged)
    audit = {
        name: daily(flagged, name) for name in ("clock", "soiling", "gain", "gain_error", "judged")
    }
    audit |= {"doubt": gain_doubt(flagged, thresholds), "factor": correction(flagged)}
    corrected = []
    for row, station in enumerate(flagged["station"].values):
        corrector = _StationCorrector(
            flagged.isel(station=[row]),
            faults[faults["station"] == station],
            marks[marks["station"] == station].reset_index(drop=True),
            pd.DataFrame({name: table[station] for name, table in audit.items()}),
        )
        corrected.append(corrector.run(night[row], thresholds.rare_minimum, highest[row]))
    return corrected
