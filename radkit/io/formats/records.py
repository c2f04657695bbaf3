"""The last step of every format: a station's samples to hourly means in W/m2."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.hourly import MIN_COVERAGE, overlaps
from radkit.core.model import COMPONENTS, Missing
from radkit.io.reader_arguments import LABELS
from radkit.io.text.headings import IRRADIANCE, to_watts

DAILY_TOTALS = "it holds daily or monthly totals, and radkit needs hourly or finer values"

MIXED_UNITS = "its components differ in their unit; convert them to W/m2"
TYPICAL_YEAR = "it is a typical year, whose months are kept in the years that they come from"

_USUAL_STEPS = np.array(  # seconds
    [1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 240, 300, 360, 600, 720, 900, 1200, 1800, 3600]
)
_JITTER = 0.12  # the share of a step by which a timestamp may be off
_MIN_EQUAL_GAPS = 6  # in a row, to establish a step
# The steps that one row may cover. After a longer gap, a row counts as missing.
_MAX_STRETCH = 1.5
_MAX_UNEVEN_STRETCH = 3.0


def too_coarse(seconds: float) -> RadkitError:
    """The error for values that cover more than an hour."""
    if seconds >= 86400:
        return RadkitError(DAILY_TOTALS)
    return RadkitError(
        f"its values are {seconds / 3600:g} hours apart, and radkit needs hourly or finer ones"
    )


def refuse_coarse(clock: np.ndarray) -> None:
    """Raise if timestamps, in sorted seconds, are regularly more than an hour apart."""
    gaps = np.diff(clock)
    if len(gaps) and (gaps % 86400 == 0).all() and (clock[0] % 86400 == 0 or len(gaps) >= 3):
        raise too_coarse(86400)
    if len(gaps) >= 8 and gaps.min() > 3600 * (1 + _JITTER) and (gaps == gaps.min()).mean() > 0.5:
        raise too_coarse(gaps.min())


def _nominal(gaps: np.ndarray) -> np.ndarray:
    """The usual step that each gap is near, or 0."""
    nearest = _USUAL_STEPS[np.searchsorted(np.sqrt(_USUAL_STEPS[1:] * _USUAL_STEPS[:-1]), gaps)]
    return np.where(np.abs(gaps - nearest) <= _JITTER * nearest, nearest, 0)


def _has_row(clock: np.ndarray, wanted: np.ndarray, slack: np.ndarray) -> np.ndarray:
    return np.searchsorted(clock, wanted - slack) < np.searchsorted(clock, wanted + slack, "right")


def intervals_of(clock: np.ndarray, label: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The seconds that each row covers, and the stray rows that lie between two regular ones.

    ``clock`` is in sorted seconds. The step may change along the file, as loggers get reprogrammed.
    """
    if label == "start":
        length, stray = intervals_of(-clock[::-1], "end")
        return length[::-1], stray[::-1]
    gaps = np.diff(clock, prepend=2 * clock[0] - clock[1])
    nominal = _nominal(gaps)
    rows = np.arange(len(clock))
    run = np.cumsum(np.diff(nominal, prepend=-1) != 0)
    steady = (np.bincount(run)[run] >= _MIN_EQUAL_GAPS) & (nominal > 0)
    if not steady.any():
        steps, counts = np.unique(nominal[gaps <= 3600 * (1 + _JITTER)], return_counts=True)
        if len(steps) and steps[counts.argmax()] and 2 * counts.max() >= counts.sum():
            steady = nominal == steps[counts.argmax()]
    if not steady.any():
        if (step := np.median(gaps)) > 3600:
            raise too_coarse(step)
        reach = min(_MAX_UNEVEN_STRETCH * step, 3600)
        return np.where(gaps <= reach, gaps, int(step)), steady
    before = np.maximum.accumulate(np.where(steady, rows, steady.argmax()))
    after = np.minimum.accumulate(np.where(steady, rows, before[-1])[::-1])[::-1]
    # A row between two steps has the finer one, unless it follows on from the other.
    finer = np.where(nominal[before] <= nominal[after], before, after)
    model_row = np.where(
        nominal == nominal[before], before, np.where(nominal == nominal[after], after, finer)
    )
    step = nominal[model_row]
    phase = (clock - clock[model_row]) % step
    slack = _JITTER * step
    stray = (phase > slack) & (phase < step - slack) & ~steady
    stray &= _has_row(clock, clock - phase, slack) & _has_row(clock, clock - phase + step, slack)
    covers_gap = (gaps <= _MAX_STRETCH * step) & (label in (None, "end"))
    return np.where(covers_gap, gaps, step), stray


SAME_READING = 0.051  # W/m2; two copies that differ by less differ by rounding
POSSIBLE = (-50.0, 2500.0)  # W/m2, with room for a thermal offset and for the edge of a cloud

_SUMMED = ("sunshine", "rain")
_WEATHER_RANGES = {
    "temp_air": (-90, 60),
    "relative_humidity": (0, 105),
    "pressure": (300, 1100),
    "sunshine": (0, 1.05),
    "cloud_amount": (0, 10),
    "rain": (0, 500),
}
_NINES = [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999]
_CODES = [*_NINES, 6999, 7999, 8888, 32767, 32768, 65535]
_MAX_CODE_SHARE = 0.3  # of the lit rows; if more are impossible and differ, the unit is wrong
_NIGHT = 10.0  # W/m2


class Samples(NamedTuple):
    """Rows as a file has them, with their cells parsed. Every format's reader makes these."""

    clock: np.ndarray  # the timestamps as written
    utc_offset: np.ndarray | float  # of the clock, in hours
    values: dict[str, np.ndarray]  # ``ghi``, and any other component or weather
    reason: np.ndarray  # why ``ghi`` is missing
    unit: str  # of the radiation
    label: str | None  # what a timestamp marks of its interval

    def take(self, rows: np.ndarray | slice) -> "Samples":
        return self._replace(
            clock=self.clock[rows],
            utc_offset=np.broadcast_to(self.utc_offset, self.clock.shape)[rows],
            values={name: column[rows] for name, column in self.values.items()},
            reason=self.reason[rows],
        )


class SubhourlyRows(NamedTuple):
    """Rows finer than an hour, as they were logged: their ends in seconds of UTC, and their lengths."""

    end: np.ndarray
    seconds: np.ndarray
    values: dict[str, np.ndarray]

    def between(self, start: np.datetime64, stop: np.datetime64) -> "SubhourlyRows":
        ends = self.end.astype("datetime64[s]")
        kept = (ends > start) & (ends <= stop)
        values = {name: column[kept] for name, column in self.values.items()}
        return SubhourlyRows(self.end[kept], self.seconds[kept], values)


@dataclass
class Records:
    """One station's hours from one file: ``time`` is each hour's end in UTC, sorted and unique."""

    station: str
    time: np.ndarray
    values: dict[str, np.ndarray]
    reason: np.ndarray
    source: str = ""
    utc_offset: float | None = None  # of the file's clock, where that is a local one
    averaged: bool = False  # from finer rows
    conflicts: int = 0  # repeated rows that differ
    notes: list[str] = field(default_factory=list)
    rows: SubhourlyRows | None = None
    is_stored: bool = False  # from a record of radkit's, of which nothing is ever left out


def _first_of_each(time: np.ndarray, ghi: np.ndarray) -> tuple[np.ndarray, int]:
    """The rows to keep, in time order, and how many of the others disagree with them."""
    order = np.lexsort((np.isnan(ghi), time))
    first = np.r_[True, np.diff(time[order]) > 0]
    kept = order[first]
    winner = ghi[kept][np.cumsum(first) - 1]
    differs = ~np.isclose(ghi[order], winner, equal_nan=True) & ~np.isnan(ghi[order])
    return kept, len(np.unique(time[order][differs]))


def _average(
    end: np.ndarray, length: np.ndarray, values: dict[str, np.ndarray], reason: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Means over clock hours, of intervals given by their end and length in seconds."""
    row, hour, seconds = overlaps(end - length, end)
    hours, first, member = np.unique(hour, return_index=True, return_inverse=True)
    means = {}
    for name, samples in values.items():
        rate = (samples * 3600 / length if name in _SUMMED else samples)[row]
        weight = np.where(np.isnan(rate), 0, seconds)
        covered = np.bincount(member, weight)
        total = np.bincount(member, np.nan_to_num(rate) * weight)
        means[name] = total / np.where(covered >= MIN_COVERAGE * 3600, covered, np.nan)
    has_values = np.bincount(member, reason[row] == Missing.PRESENT) > 0
    hour_reason = np.where(has_values, Missing.INCOMPLETE_HOUR, reason[row[first]])
    hour_reason = np.where(np.isnan(means["ghi"]), hour_reason, 0).astype(np.int8)
    # An hour that rows of other hours only reach into was never in the file.
    in_file = np.isin(hours, np.ceil((end - length / 2) / 3600) * 3600) | (hour_reason == 0)
    return (
        hours[in_file],
        {name: mean[in_file] for name, mean in means.items()},
        hour_reason[in_file],
    )


def _plausible_weather(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    kept = {}
    for name, samples in values.items():
        if name in _WEATHER_RANGES:
            low, high = _WEATHER_RANGES[name]
            if name == "pressure":
                samples = np.where(samples > 30_000, samples / 100, samples)  # pvlib's are in Pa
            samples = np.where((samples >= low) & (samples <= high), samples, np.nan)
        kept[name] = samples
    return kept


def _fill_codes(written: np.ndarray, watts: np.ndarray, *, averaged: bool) -> np.ndarray:
    """The rows that hold no measurement. An impossible hour that is no code is left to its flag."""
    impossible = (watts < POSSIBLE[0]) | (watts > POSSIBLE[1])
    codes = np.zeros(len(watts), bool)
    if impossible.any() or written.min(initial=0, where=written < 0) <= -99:
        codes = np.isin(np.abs(written), _CODES) & (impossible | (written < 0))
        codes |= np.abs(written) > 1e15
        others = impossible & ~codes
        few = others.sum() <= _MAX_CODE_SHARE * np.count_nonzero(np.abs(watts) > _NIGHT)
        if averaged and (few or len(np.unique(written[others])) <= 2):
            codes |= others
    # 999 can be a reading at noon. It is a code if it ever lies next to a night-time value.
    near_999 = (written >= 999) & (written < 1000) & (watts > 998)
    for code in np.intersect1d(written[near_999], _NINES):
        same = written == code
        rest = np.flatnonzero(~same & np.isfinite(watts))
        if len(rest) > 1:
            after = np.searchsorted(rest, np.flatnonzero(same)).clip(1, len(rest) - 1)
            if (np.maximum(watts[rest[after]], watts[rest[after - 1]]) < _NIGHT).any():
                codes |= same
    return codes


def _standard_seconds(samples: Samples) -> tuple[np.ndarray, int]:
    """The timestamps as seconds of the file's standard time, and its offset from UTC in seconds."""
    offsets = np.round(np.asarray(samples.utc_offset) * 3600).astype(np.int64)
    standard = int(offsets.min())  # a larger offset is summer time
    seconds = samples.clock.astype("datetime64[s]").astype(np.int64) - offsets + standard
    past = seconds % 3600
    nearly_whole_hours = past.any() and ((past <= 60) | (past >= 3540)).all()
    if nearly_whole_hours and np.ptp(seconds) >= 60 * len(seconds):
        seconds = (seconds + 1800) // 3600 * 3600  # 23:59 for hour 24, or a logger's jitter
    return seconds, standard


def _regular_rows(
    seconds: np.ndarray, samples: Samples, notes: list[str]
) -> tuple[np.ndarray | slice, np.ndarray | int, int]:
    """The rows to keep in time order, the seconds that they cover, and the repeats that disagree."""
    gaps = np.diff(seconds)
    if (gaps == 3600).all():  # as in most files
        return slice(None), 3600, 0
    kept = np.arange(len(seconds))
    conflicts = 0
    if (gaps <= 0).any():
        kept, conflicts = _first_of_each(seconds, samples.values["ghi"])
    refuse_coarse(seconds[kept])
    if not (np.diff(seconds[kept]) % 3600).any():
        return kept, 3600, conflicts
    length, stray = intervals_of(seconds[kept], samples.label)
    if not stray.any():
        return kept, length, conflicts
    first = str(seconds[kept][stray][0].astype("datetime64[s]"))[:16].replace("T", " ")
    notes.append(f"{stray.sum()} stray rows between regular ones were left out (first at {first})")
    kept = kept[~stray]
    if not (np.diff(seconds[kept]) % 3600).any():
        return kept, 3600, conflicts
    return kept, intervals_of(seconds[kept], samples.label)[0], conflicts


def _in_watts(
    samples: Samples, length: np.ndarray | int, notes: list[str], *, averaged: bool
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The values with the radiation in W/m2 and without fill codes, and why ``ghi`` is missing."""
    values = _plausible_weather(samples.values)
    reason = samples.reason
    factor = to_watts(samples.unit, 1) / (1 if samples.unit in IRRADIANCE else length)
    for name in values.keys() & set(COMPONENTS):
        written = values[name]
        values[name] = written * factor
        codes = _fill_codes(written, values[name], averaged=averaged)
        values[name][codes] = np.nan
        if name == "ghi" and codes.any():
            shown = ", ".join(f"{code:g}" for code in np.unique(written[codes])[:4])
            notes.append(f"{codes.sum()} fill codes or impossible values were left out ({shown})")
            reason = np.where(codes, Missing.UNREADABLE, reason).astype(np.int8)
    return values, reason


def hourly_records(station: str, samples: Samples, local_offset: float = np.nan) -> Records:
    """One station's samples as hourly means in W/m2.

    ``local_offset`` is the station's standard time in hours from UTC, if the file states it apart
    from its clock.
    """
    label = samples.label
    notes: list[str] = []
    seconds, standard = _standard_seconds(samples)
    kept, length, conflicts = _regular_rows(seconds, samples, notes)
    seconds = seconds[kept]
    is_subhourly = bool(np.min(length) < 3000)
    if not is_subhourly and label is None and seconds[0] % 3600 and standard:
        raise RadkitError(
            "its hourly timestamps are not on the hour; say what they mark with --label end, "
            "middle, start or instant"
        )
    end = seconds + np.round(LABELS[label or "end"] * length).astype(np.int64)
    averaged = np.ndim(length) > 0 or bool(end[0] % (3600 if label == "instant" else 900))
    values, reason = _in_watts(samples.take(kept), length, notes, averaged=averaged)
    rows = None
    if averaged:
        lengths = np.broadcast_to(length, end.shape)
        logged = {name: column.astype(np.float32) for name, column in values.items()}
        rows = SubhourlyRows(end - standard, lengths.astype(np.int16), logged)
        end, values, reason = _average(end, lengths, values, reason)
        what = "instants" if label == "instant" else "values"
        notes.append(
            f"{round(np.median(lengths) / 60, 1):g}-minute {what} were averaged to clock hours by the "
            f"time that they cover; an hour needs {MIN_COVERAGE:.0%} of it"
        )
    if label is None:
        notes.append("timestamps were taken as the end of their interval; --label says otherwise")
    return Records(
        station,
        (end - standard).astype("datetime64[s]"),
        values,
        reason,
        utc_offset=local_offset if np.isfinite(local_offset) else standard / 3600 or None,
        averaged=is_subhourly,
        conflicts=conflicts,
        notes=notes,
        rows=rows,
    )
