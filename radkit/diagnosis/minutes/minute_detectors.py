"""The searches for faults in one station's minutes: clock, night offset, shade and disagreements."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from radkit.core.localtime import runs
from radkit.diagnosis.daily_statistics import running, stretches
from radkit.diagnosis.fault import Fault, confidence
from radkit.diagnosis.minutes import minute_kinds as kinds
from radkit.qc.minute_checks import BITS, StationMinutes
from radkit.solar.position import sun_angles

# Night offsets.
_NIGHT_ZENITH = 97  # degrees
_LOWEST_OFFSET = -12.0  # W/m2; a valid thermopile cools to the sky, and nothing warms it
_HIGHEST_OFFSET = 5.0

# The clock.
_DARK_QUANTILE = 0.05  # of a day's rows: its night's level, with any offset
_DAWN_LIGHT = (3.0, 12.0)  # W/m2 over that level, between which a row goes from dark to lit
_DAWN_ZENITH = 89.5  # degrees, at which a cloudless sky does that
_DAY_LENGTHS = (4, 21)  # hours, between which a day can be timed
_MIN_DAY_COVERAGE = 0.985
_SEASON_DAYS = 61
_CLEAR_QUANTILE = 0.15  # of the shortfalls in a day's length; cloud only shortens a day
_MAX_SHORTFALL = 7.0  # minutes at each end, beyond the clear days'; more cloud blurs the time
_MIN_CLOCK_ERROR = 5.0  # minutes
_MIN_CLOCK_DAYS = 4
_MIN_ERROR_SUM = 60.0  # minutes times days; a few dull mornings can pass for a small error
_MISSING_SCORE = -0.03  # of a day that cannot be timed, so that an error bridges weeks of cloud

# Shade.
_LOWEST_SUN = {"dni": 7.0, "ghi": 12.0}  # degrees; lower, haze and far cloud often hide the sun
_CLEAR_INDEX = {"dni": (0.5, 0.10), "ghi": (0.62, 0.045)}  # Kn or Kt overhead; loss per air mass
_SUN_OUT = {"dni": 0.6, "ghi": 0.9}  # share of that index
_SUNNY_SECONDS = 2 * 3600  # on each side of a row, which show whether the day is sunny
_SUNNY_SHARE = 0.45  # of the rows in that time
_CELL_DEGREES = 2.0
_SHADE_SEASON_DAYS = 91  # that are searched together, so that a new obstacle shows
_MIN_SHADED_DAYS = 3
_MAX_SUN_IN_SHADE = 0.1  # share of a cell's rows
_MIN_CELLS = 5
_SAME_OBSTACLE = 12.0  # degrees of azimuth

# Disagreements between the three instruments.
_MAX_ZENITH = 82  # degrees; under a lower sun the sensors' own errors are too large
_MIN_MINUTES = 40
_STEADY_MINUTES = 30
_TRACKER_GAP_HOURS = 96  # of cloud, through which a tracker cannot be checked
_SUNNY_KT = 0.70  # cloud without a beam seldom passes it
_KT_PER_AIR_MASS = 0.012  # by which that falls
_DULL_KT = 0.3  # under a duller sky there is no beam to miss
_NO_BEAM_KN = 0.03
_BEAM_KN = 0.15
_ALL_DIFFUSE_K = 0.9
_PARTLY_DIFFUSE_K = 0.6
_RAYLEIGH_K = 0.04  # air alone scatters more than this
_MIN_DIFFERENCE = 20.0  # W/m2 between the global and the sum

# Frost and dew.
_FROSTY_AIR = 2.0  # degC
_DEWY_HUMIDITY = 85.0  # percent
_WEATHER_SECONDS = 8 * 3600  # before an episode
_SUNRISE_COSINE = 0.3  # an episode that starts under a lower sun began with the day
_LONGEST_FROST_SECONDS = 6 * 3600  # on a pyrheliometer in the sun
_MAX_FROST_CONFIDENCE = 0.8  # since the cause is inferred from the weather


def night_levels(minutes: StationMinutes, component: str, usable: np.ndarray) -> np.ndarray:
    """A component's median reading in the dark, by day, in W/m2."""
    dark = ~minutes.above(_NIGHT_ZENITH) & usable
    nights = pd.Series(getattr(minutes, component)[dark]).groupby(minutes.day[dark])
    medians = nights.median().where(nights.count() > 2)
    return medians.reindex(range(len(minutes.days))).to_numpy(float)


def find_offsets(minutes: StationMinutes, component: str, levels: np.ndarray) -> Iterator[Fault]:
    """Runs of nights whose ``levels`` are too low or too high. One valid night does not end a run."""
    for limit, beyond in (
        (_LOWEST_OFFSET, levels < _LOWEST_OFFSET),
        (_HIGHEST_OFFSET, levels > _HIGHEST_OFFSET),
    ):
        between = np.r_[False, beyond[:-1]] & np.r_[beyond[1:], False]
        for start, stop in runs(beyond | between):
            size = float(np.median(levels[start:stop][beyond[start:stop]]))
            certainty = confidence(size / limit * np.sqrt(stop - start), 1)
            evidence = {"component": component, "size": size, "days": stop - start}
            rows = minutes.first_row(start), minutes.first_row(stop)
            yield Fault(kinds.NIGHT_OFFSET, *rows, size, certainty, evidence)


def _lateness(minutes: StationMinutes) -> np.ndarray:
    """Minutes by which the middle of each day's light follows the sun's, if both its ends are clear."""
    light = np.where(np.isnan(minutes.ghi), minutes.dhi, minutes.ghi)
    day_count = len(minutes.days)
    phase = np.exp((2j * np.pi / 86400 * (minutes.local % 86400)).astype(np.complex64))

    def middle_and_length(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By day, the middle of the weighted time as a complex phase, and its length in minutes."""
        seconds = weight * minutes.seconds
        real = np.bincount(minutes.day, seconds * phase.real, day_count)
        imaginary = np.bincount(minutes.day, seconds * phase.imag, day_count)
        return real + 1j * imaginary, np.bincount(minutes.day, seconds, day_count) / 60

    dark = pd.Series(light).groupby(minutes.day).quantile(_DARK_QUANTILE)
    above_dark = light - dark.reindex(range(day_count)).to_numpy()[minutes.day]
    low, high = _DAWN_LIGHT
    middle, length = middle_and_length(
        np.nan_to_num(np.clip((above_dark - low) / (high - low), 0, 1))
    )
    # Sunrise is spread over a row, so that the result does not jump with a long time step.
    rise = np.maximum(np.abs(np.gradient(minutes.cosine)), 1e-4)
    risen = np.clip(0.5 + (minutes.cosine - np.cos(np.radians(_DAWN_ZENITH))) / rise, 0, 1)
    sun_middle, sun_length = middle_and_length(risen)

    covered = np.bincount(minutes.day, minutes.seconds * np.isfinite(light), day_count)
    complete = covered >= _MIN_DAY_COVERAGE * 86400
    complete &= (sun_length > 60 * _DAY_LENGTHS[0]) & (sun_length < 60 * _DAY_LENGTHS[1])
    shortfall = np.where(complete, (sun_length - length) / 2, np.nan)
    is_clear = (
        np.abs(shortfall - running(shortfall, _SEASON_DAYS, 1, _CLEAR_QUANTILE)) < _MAX_SHORTFALL
    )
    return np.where(is_clear, np.angle(middle * np.conj(sun_middle)) * 720 / np.pi, np.nan)


def find_clock(minutes: StationMinutes) -> Iterator[Fault]:
    """Clock errors. Cloud delays a dawn or hastens a dusk, but only a clock moves both the same way."""
    if len(minutes.days) < _MIN_CLOCK_DAYS:
        return
    late = _lateness(minutes)
    smallest = max(_MIN_CLOCK_ERROR, np.median(minutes.seconds) / 120)
    for sign in (1, -1):
        score = np.clip(2 * sign * late / smallest - 1.6, -1.5, 1)
        for start, stop in stretches(score, _MIN_CLOCK_DAYS, blank=_MISSING_SCORE):
            size = np.nanmedian(late[start:stop])
            strength = np.nansum(score[start:stop])
            if abs(size) >= smallest and abs(size) * strength >= _MIN_ERROR_SUM:
                days = np.isfinite(late[start:stop]).sum()
                evidence = {"component": "", "late_minutes": size, "days": days}
                rows = minutes.first_row(start), minutes.first_row(stop)
                certainty = confidence(strength, _MIN_CLOCK_DAYS)
                yield Fault(kinds.CLOCK, *rows, size / 60, certainty, evidence)


def directions(minutes: StationMinutes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sun's zenith angle and azimuth in degrees, at some rows."""
    times = minutes.middle[rows].astype("datetime64[s]")
    zenith, azimuth = sun_angles(times, np.array([minutes.lat]), np.array([minutes.lon]))
    return zenith[:, 0], azimuth[:, 0]


def _shaded_patches(
    minutes: StationMinutes, component: str, usable: np.ndarray
) -> list[np.ndarray]:
    """The rows of each patch of sky from which the sun does not shine on sunny days, by season."""
    index = minutes.kn if component == "dni" else minutes.kt
    rows = np.flatnonzero(usable & minutes.above(90 - _LOWEST_SUN[component]) & np.isfinite(index))
    overhead, loss = _CLEAR_INDEX[component]
    sun_out = index[rows] > overhead * np.exp(-loss / minutes.mu[rows]) * _SUN_OUT[component]
    ends = minutes.end[rows]
    start = np.searchsorted(ends, ends - _SUNNY_SECONDS)
    stop = np.searchsorted(ends, ends + _SUNNY_SECONDS)
    count = np.r_[0, np.cumsum(sun_out)]
    sunny = (count[stop] - count[start]) / (stop - start) > _SUNNY_SHARE
    if not sunny.any():
        return []
    rows = rows[sunny]
    zenith, azimuth = directions(minutes, rows)
    season = minutes.day // _SHADE_SEASON_DAYS
    shape = (season[-1] + 1, round(90 / _CELL_DEGREES) + 1, round(360 / _CELL_DEGREES) + 1)
    place = (
        season[rows],
        (zenith // _CELL_DEGREES).astype(int),
        (azimuth // _CELL_DEGREES).astype(int),
    )
    cell = np.ravel_multi_index(place, shape)

    def by_cell(weight: np.ndarray | None) -> np.ndarray:
        return np.bincount(cell, weight, np.prod(shape)).reshape(shape)

    passages = by_cell(np.diff(cell, prepend=-1) != 0)
    shaded = (passages >= _MIN_SHADED_DAYS) & (
        by_cell(sun_out[sunny]) <= _MAX_SUN_IN_SHADE * by_cell(None)
    )
    within_a_season = np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0)))
    labels = ndimage.label(shaded, within_a_season)[0].ravel()
    large = np.flatnonzero(np.bincount(labels)[1:] >= _MIN_CELLS) + 1
    return [rows[labels[cell] == label] for label in large]


def find_obstacles(minutes: StationMinutes, usable: np.ndarray) -> tuple[list[Fault], np.ndarray]:
    """A fault of shade for each obstacle, and a mask of the rows that are known to lie behind one."""
    patches = []
    shaded = np.zeros(len(usable), bool)
    for component in _LOWEST_SUN:
        for rows in _shaded_patches(minutes, component, usable):
            zenith, azimuth = directions(minutes, rows)
            patches.append((azimuth.min(), azimuth.max(), 90 - zenith.min(), component, rows))
            shaded[rows] = True
    table = pd.DataFrame(
        patches, columns=["min_azimuth", "max_azimuth", "top", "component", "rows"]
    )
    table = table.sort_values("min_azimuth")
    is_new = table["min_azimuth"] - table["max_azimuth"].cummax().shift() > _SAME_OBSTACLE
    faults = []
    for _, obstacle in table.groupby(is_new.cumsum()):
        rows = np.unique(np.concatenate(list(obstacle["rows"])))
        days = len(np.unique(minutes.day[rows]))
        daily_minutes = minutes.seconds[rows].sum() / 60 / days
        evidence = {
            "component": " ".join(sorted(set(obstacle["component"]), reverse=True)),
            "days": days,
            "minutes": daily_minutes,
            "min_azimuth": obstacle["min_azimuth"].min(),
            "max_azimuth": obstacle["max_azimuth"].max(),
            "top": obstacle["top"].max(),
        }
        certainty = confidence(days, 2 * _MIN_SHADED_DAYS)
        faults.append(Fault(kinds.SHADE, rows[0], rows[-1] + 1, daily_minutes, certainty, evidence))
    return faults, shaded


def _episodes(
    minutes: StationMinutes, bad: np.ndarray, good: np.ndarray, gap_hours: float
) -> Iterator[tuple[slice, float]]:
    """The rows and the confidence of each episode in which ``bad`` minutes outnumber ``good`` ones.

    Other minutes do not count, and an episode crosses up to ``gap_hours`` of them.
    """
    rows = np.flatnonzero(bad)
    for group in np.split(rows, np.flatnonzero(np.diff(minutes.end[rows]) > 3600 * gap_hours) + 1):
        if minutes.seconds[group].sum() >= 60 * _MIN_MINUTES and len(group) > 1:
            span = slice(group[0], group[-1] + 1)
            score = minutes.seconds[span] / 60 * (1.0 * bad[span] - good[span])
            for start, stop in stretches(score, _MIN_MINUTES):
                certainty = confidence(float(score[start:stop].sum()), _MIN_MINUTES)
                yield slice(span.start + start, span.start + stop), certainty


def _frost_evidence(minutes: StationMinutes, span: slice) -> dict[str, Any]:
    """The signs that an episode is frost or dew. It is empty if there are none."""
    first = span.start
    last = span.stop - 1
    recent = slice(np.searchsorted(minutes.end, minutes.end[first] - _WEATHER_SECONDS), span.stop)
    air = minutes.variable("temp_air", recent)
    if (air < _FROSTY_AIR).any():
        return {"coldest": np.nanmin(air)}
    humidity = minutes.variable("relative_humidity", recent)
    may_be_damp = np.isnan(humidity).all() or (humidity > _DEWY_HUMIDITY).any()
    sun_rises = (
        minutes.cosine[last] > minutes.cosine[first] and minutes.day[first] == minutes.day[last]
    )
    if may_be_damp and sun_rises and minutes.cosine[first] < _SUNRISE_COSINE:
        return {"morning": True}
    return {}


def _tracker_faults(minutes: StationMinutes, usable: np.ndarray) -> Iterator[Fault]:
    """A pyrheliometer without a beam, or a diffuse sensor without its shade, in sunshine."""
    sunny = minutes.kt > _SUNNY_KT - _KT_PER_AIR_MASS / np.maximum(minutes.mu, 0.1)
    no_beam = usable & (minutes.kn < _NO_BEAM_KN)
    unshaded = usable & (minutes.k > _ALL_DIFFUSE_K)
    # The other instruments must show a beam, and not merely a bright cloud.
    beam_by_dhi = (minutes.k < _PARTLY_DIFFUSE_K) & (minutes.kt > _DULL_KT)
    beam_by_dni = minutes.kn > 2 * _BEAM_KN
    failures = {
        "dni dhi": sunny & no_beam & unshaded,
        "dni": no_beam & (beam_by_dhi | (sunny & np.isnan(minutes.dhi))),
        "dhi": unshaded & (beam_by_dni | (sunny & np.isnan(minutes.dni))),
    }
    tracking = usable & np.isfinite(np.fmax(minutes.kn, minutes.k))
    tracking &= ~(minutes.kn < _BEAM_KN) & ~(minutes.k > _ALL_DIFFUSE_K - 0.1)
    for component, bad in failures.items():
        for span, certainty in _episodes(minutes, bad, tracking, _TRACKER_GAP_HOURS):
            # A tracker stays off for as long as the sun shines; a cloud's edge comes and goes.
            if not stretches(minutes.seconds[span] / 60 * (2.0 * bad[span] - 1), _STEADY_MINUTES):
                continue
            duration = minutes.seconds[span][bad[span]].sum() / 60
            is_brief = minutes.end[span.stop - 1] - minutes.end[span.start] < _LONGEST_FROST_SECONDS
            frost = _frost_evidence(minutes, span) if component == "dni" and is_brief else {}
            evidence = {"component": component, "minutes": duration, **frost}
            kind = kinds.FROST if frost else kinds.TRACKER
            yield Fault(kind, span.start, span.stop, duration, certainty, evidence)


def _diffuse_outages(minutes: StationMinutes, usable: np.ndarray) -> Iterator[Fault]:
    """A diffuse irradiance that is lower than any sky gives."""
    lit = usable & (minutes.ghi > 5 * _MIN_DIFFERENCE)
    dead = lit & (minutes.k < _RAYLEIGH_K) & (minutes.dhi < _MIN_DIFFERENCE + 0.01 * minutes.ghi)
    working = lit & (minutes.k > 2 * _RAYLEIGH_K)
    for span, certainty in _episodes(minutes, dead, working, gap_hours=24):
        share = float(np.nanmedian(minutes.k[span][lit[span]]))
        evidence = {"component": "dhi", "share": share}
        yield Fault(kinds.OUTAGE, span.start, span.stop, share, certainty, evidence)


def _closure_faults(minutes: StationMinutes, usable: np.ndarray) -> Iterator[Fault]:
    """Episodes that fail the closure test on one side, which may be frost or dew."""
    tested = usable & (minutes.variable("tests_run") & BITS["closure"] > 0)
    failed = minutes.variable("tests_failed") & BITS["closure"] > 0
    for sign in (1, -1):
        bad = tested & failed & (sign * (minutes.ghi - minutes.total) > _MIN_DIFFERENCE)
        for span, certainty in _episodes(minutes, bad, tested & ~failed, gap_hours=20):
            rows = span.start + np.flatnonzero(bad[span])
            ratio = float(minutes.ghi[rows].sum() / max(minutes.total[rows].sum(), 1))
            is_brief = minutes.day[span.stop - 1] - minutes.day[span.start] < 7
            frost = _frost_evidence(minutes, span) if is_brief else {}
            duration = minutes.seconds[rows].sum() / 60
            evidence = {"component": "", "minutes": duration, "ratio": ratio, **frost}
            if frost:
                certainty = min(certainty, _MAX_FROST_CONFIDENCE)
            kind = kinds.FROST if frost else kinds.CLOSURE
            yield Fault(kind, span.start, span.stop, ratio, certainty, evidence)


def find_disagreements(minutes: StationMinutes, usable: np.ndarray) -> list[Fault]:
    """Episodes in which the three instruments disagree. Each search gets the rows that are left."""
    left = usable & minutes.above(_MAX_ZENITH)
    faults: list[Fault] = []
    for search in (_tracker_faults, _diffuse_outages, _closure_faults):
        faults += search(minutes, left)
        for fault in faults:
            left[fault.span] = False
    return faults
