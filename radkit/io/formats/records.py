"""A station's rows from one file, and their way to hourly means in W/m2."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.hourly import MIN_COVERAGE, overlaps
from radkit.core.model import Missing
from radkit.io.formats.intervals import intervals_of, refuse_coarse
from radkit.io.options import LABELS
from radkit.io.text.units import IRRADIANCE, to_watts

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
_MOST_CODES = 0.3  # of the lit rows; where more are impossible and differ, the unit is wrong
_NIGHT = 10.0  # W/m2


class Fine(NamedTuple):
    """Rows finer than an hour, as they were logged: their ends in seconds of UTC, and their lengths."""

    end: np.ndarray
    seconds: np.ndarray
    values: dict[str, np.ndarray]

    def between(self, start: np.datetime64, stop: np.datetime64) -> "Fine":
        ends = self.end.astype("datetime64[s]")
        kept = (ends > start) & (ends <= stop)
        values = {name: column[kept] for name, column in self.values.items()}
        return Fine(self.end[kept], self.seconds[kept], values)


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
    rows: Fine | None = None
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
    partly = np.bincount(member, reason[row] == Missing.PRESENT) > 0
    why = np.where(partly, Missing.INCOMPLETE_HOUR, reason[row[first]])
    why = np.where(np.isnan(means["ghi"]), why, 0).astype(np.int8)
    # An hour that rows of other hours only reach into was never in the file.
    own = np.isin(hours, np.ceil((end - length / 2) / 3600) * 3600) | (why == 0)
    return hours[own], {name: mean[own] for name, mean in means.items()}, why[own]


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
        few = others.sum() <= _MOST_CODES * np.count_nonzero(np.abs(watts) > _NIGHT)
        if averaged and (few or len(np.unique(written[others])) <= 2):
            codes |= others
    # 999 can be noon's reading, but not the night's.
    for code in np.unique(
        written[(written >= 999) & (written < 1000) & (watts > 100 * _NIGHT - 2)]
    ):
        same = written == code
        rest = np.flatnonzero(~same & np.isfinite(watts))
        after = np.searchsorted(rest, np.flatnonzero(same)).clip(1, len(rest) - 1)
        if (
            code in _NINES
            and len(rest) > 1
            and (np.maximum(watts[rest[after]], watts[rest[after - 1]]) < _NIGHT).any()
        ):
            codes |= same
    return codes


def hourly_records(
    station: str,
    clock: np.ndarray,
    utc_offset: np.ndarray | float,
    values: dict[str, np.ndarray],
    reason: np.ndarray,
    unit: str,
    label: str | None,
) -> Records:
    """Bring one station's rows, stamped by ``clock`` at ``utc_offset`` hours, to hourly means."""
    offsets = np.round(np.asarray(utc_offset) * 3600).astype(np.int64)
    standard = int(offsets.min())  # where the clock changes for summer
    seconds = clock.astype("datetime64[s]").astype(np.int64) - offsets + standard
    past = seconds % 3600
    if (
        past.any()
        and ((past <= 60) | (past >= 3540)).all()
        and np.ptp(seconds) >= 60 * len(seconds)
    ):
        seconds = (seconds + 1800) // 3600 * 3600  # 23:59 for hour 24, or a logger's jitter
    values, conflicts, notes = _plausible_weather(values), 0, []

    def keep(rows: np.ndarray) -> None:
        nonlocal seconds, reason, values
        seconds, reason, values = (
            seconds[rows],
            reason[rows],
            {n: v[rows] for n, v in values.items()},
        )

    hour_by_hour = (
        np.diff(seconds) == 3600
    ).all()  # as most files are, which need no more looking at
    if not hour_by_hour and (np.diff(seconds) <= 0).any():
        kept, conflicts = _first_of_each(seconds, values["ghi"])
        keep(kept)
    if not hour_by_hour:
        refuse_coarse(seconds)
    length: np.ndarray | int = 3600
    if not hour_by_hour and (np.diff(seconds) % 3600).any():
        length, stray = intervals_of(seconds, label)
        if stray.any():
            first = str(seconds[stray][0].astype("datetime64[s]"))[:16].replace("T", " ")
            notes.append(
                f"{stray.sum()} stray rows between regular ones were left out (first at {first})"
            )
            keep(~stray)
            length = intervals_of(seconds, label)[0] if (np.diff(seconds) % 3600).any() else 3600
    finer = bool(np.min(length) < 3000)
    if not finer and label is None and seconds[0] % 3600 and standard:
        raise RadkitError(
            "its hourly stamps are not on the hour; say what they mark with --label end, middle, "
            "start or instant"
        )
    end = seconds + np.round(LABELS[label or "end"] * length).astype(np.int64)
    averaged = np.ndim(length) > 0 or bool(end[0] % (3600 if label == "instant" else 900))
    watts = values["ghi"] * (to_watts(unit, 1) / (1 if unit in IRRADIANCE else length))
    if (codes := _fill_codes(values["ghi"], watts, averaged=averaged)).any():
        shown = ", ".join(f"{code:g}" for code in np.unique(values["ghi"][codes])[:4])
        notes.append(f"{codes.sum()} fill codes or impossible values were left out ({shown})")
        watts[codes], reason = np.nan, np.where(codes, Missing.UNREADABLE, reason).astype(np.int8)
    values["ghi"], rows = watts, None
    for name in values.keys() & {"dni", "dhi"}:
        watts = values[name] * (to_watts(unit, 1) / (1 if unit in IRRADIANCE else length))
        values[name] = np.where(_fill_codes(values[name], watts, averaged=averaged), np.nan, watts)
    if averaged:
        lengths = np.broadcast_to(length, end.shape)
        rows = Fine(
            end - standard,
            lengths.astype(np.int16),
            {n: v.astype(np.float32) for n, v in values.items()},
        )
        end, values, reason = _average(end, lengths, values, reason)
        what = "instants" if label == "instant" else "values"
        notes.append(
            f"{round(np.median(lengths) / 60, 1):g}-minute {what} were averaged to clock hours by the "
            f"time that they cover; an hour needs {MIN_COVERAGE:.0%} of it"
        )
    if label is None:
        notes.append("stamps were taken as the end of their interval; --label says otherwise")
    time = (end - standard).astype("datetime64[s]")
    return Records(
        station, time, values, reason, "", standard / 3600 or None, finer, conflicts, notes, rows
    )
