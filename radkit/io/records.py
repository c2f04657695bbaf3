"""A station's rows from one file, and their way to hourly means in W/m2."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from radkit.errors import RadkitError
from radkit.io.options import LABELS
from radkit.io.units import IRRADIANCE, to_watts
from radkit.model import Missing

MIN_COVERAGE = 0.75  # of an hour, for its mean to be kept
SAME_READING = 0.051  # W/m2; two copies that differ by less differ by rounding
DAILY_TOTALS = "it holds daily or monthly totals, and radkit needs hourly or finer values"

_SUMMED = ("sunshine", "rain")
_WEATHER_RANGES = {
    "temp_air": (-90, 60),
    "relative_humidity": (0, 105),
    "pressure": (300, 1100),
    "sunshine": (0, 1.05),
    "cloud_amount": (0, 10),
    "rain": (0, 500),
}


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


def _first_of_each(time: np.ndarray, ghi: np.ndarray) -> tuple[np.ndarray, int]:
    """The rows to keep, in time order, and how many of the others disagree with them."""
    order = np.lexsort((np.isnan(ghi), time))
    first = np.r_[True, np.diff(time[order]) > 0]
    kept = order[first]
    winner = ghi[kept][np.cumsum(first) - 1]
    differs = ~np.isclose(ghi[order], winner, equal_nan=True) & ~np.isnan(ghi[order])
    return kept, len(np.unique(time[order][differs]))


def _steps(clock: np.ndarray, typical: int) -> np.ndarray:
    """Each row's sampling interval in seconds, judged day by day, as loggers get reprogrammed."""
    gaps = pd.Series(np.diff(clock, prepend=clock[0] - typical)).groupby((clock - 1) // 86400)
    usual = gaps.transform("median").where(gaps.transform("size") >= 12, typical)
    return np.minimum(usual.to_numpy(), 3600)


def _refuse_coarse(clock: np.ndarray) -> None:
    gaps = np.diff(clock)
    if len(gaps) and (gaps % 86400 == 0).all() and (clock[0] % 86400 == 0 or len(gaps) >= 20):
        raise RadkitError(DAILY_TOTALS)
    if len(gaps) >= 8 and gaps.min() > 3600 and (gaps == gaps.min()).mean() > 0.5:
        raise RadkitError(
            f"its rows are {gaps.min() / 3600:g} hours apart, and radkit needs hourly or finer values"
        )


def _average(
    end: np.ndarray, step: np.ndarray, values: dict[str, np.ndarray], reason: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Means over clock hours, of intervals given by their end and length in seconds."""
    hours, first, member = np.unique(
        np.ceil((end - step / 2) / 3600).astype(np.int64), return_index=True, return_inverse=True
    )
    means = {}
    for name, samples in values.items():
        weight = np.where(np.isnan(samples), 0, step)
        covered = np.bincount(member, weight)
        total = np.bincount(member, np.nan_to_num(samples) * (3600 if name in _SUMMED else weight))
        means[name] = total / np.where(covered >= MIN_COVERAGE * 3600, covered, np.nan)
    partly = np.bincount(member, reason == Missing.PRESENT) > 0
    why = np.where(partly, Missing.INCOMPLETE_HOUR, reason[first])
    return hours * 3600, means, np.where(np.isnan(means["ghi"]), why, 0).astype(np.int8)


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
    if past.any() and ((past <= 60) | (past >= 3540)).all():
        seconds = (seconds + 1800) // 3600 * 3600  # 23:59 for hour 24, or a logger's jitter
    values, conflicts, notes = _plausible_weather(values), 0, []
    if (np.diff(seconds) <= 0).any():
        kept, conflicts = _first_of_each(seconds, values["ghi"])
        seconds, reason = seconds[kept], reason[kept]
        values = {name: samples[kept] for name, samples in values.items()}
    gaps = np.diff(seconds)
    finer = bool((gaps % 3600).any())
    if not finer:
        _refuse_coarse(seconds)
        if label is None and seconds[0] % 3600 and standard:
            raise RadkitError(
                "its hourly stamps are not on the hour; say what they mark with "
                "--label end, middle or start"
            )
        seconds = seconds + round(LABELS[label or "end"] * 3600)
        values["ghi"] = values["ghi"] * to_watts(unit, 3600)
    else:
        if gaps.min() > 1800:
            raise RadkitError("its rows are neither a whole hour apart nor an even part of one")
        step = _steps(seconds, int(np.median(gaps[gaps <= 3600])))
        values["ghi"] = values["ghi"] * to_watts(unit, 1) / (1 if unit in IRRADIANCE else step)
        end = seconds + LABELS[label or "end"] * step
        seconds, values, reason = _average(end, step, values, reason)
        notes.append(
            f"{np.median(step) / 60:g}-minute values were averaged to hours; "
            f"an hour needs {MIN_COVERAGE:.0%} of them"
        )
    if label is None:
        notes.append("stamps were taken as the end of their interval; --label says otherwise")
    time = (seconds - standard).astype("datetime64[s]")
    return Records(
        station, time, values, reason, "", standard / 3600 or None, finer, conflicts, notes
    )
