"""A clock that is off, by any amount. Dawn and dusk tell the time under any sky."""

from collections.abc import Iterator

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.threads import side_by_side
from radkit.diagnosis.daily_statistics import running, stretches
from radkit.diagnosis.fault import (
    SET_THE_CLOCK,
    Evidence,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station
from radkit.solar.position import sun_vector

SMALLEST_ERROR = 20 / 60  # hours; morning fog and a tilted sensor mimic less
LEAST_EVIDENCE = 5.0  # about as many days that are plainly off
_PER_HOUR = 8  # steps of the sun's course
_TRIED = np.arange(-14, 15, 2)  # shifts in such steps, on top of the whole hours
_AIR_EXPONENT = 1.15  # GHI goes as the cosine of the zenith angle to this power
_TWILIGHT = 0.01  # added to that cosine, for the light of a sun at the horizon
_EDGE_HOURS = (-2.5, 2.2)  # the hours that are fitted, from sunrise inward
_DAYLIGHT_SHARE = 0.12  # of the day's peak: where the outline of the day is cut
_FIRST_LIGHT_HOURS = 1.5
_SHORTEST_DAY, _LONGEST_DAY = 4.0, 22.0  # hours
_TWILIGHT_HOURS = 3
_NOISE, _BRIGHTEST_NIGHT = 1.5, 10.0  # W/m2
_LOW_SUN, _SURPLUS = 8.0, 1.25  # degrees; the light below them, over what the day's index gives
_AGREEING_SHARE = 0.7
_DIMMEST_PEAK = 30.0  # W/m2
_NEW_SETTING = 0.5  # hours of difference that part one spell from the next
_SMOOTHING_DAYS = 31
_TO_NOON = np.timedelta64(690, "m")  # from the middle of a day's first hour
_LIT_SHARE = 0.6  # of a day's hours of sun must have light, or its edges are a gap's
_CUT_SMOOTHING, _CUT_SIDE = 5, 15  # days: to find where an error changed, and to size that
_NIGHT_SHARE = 0.05  # of the light in the dark, which no sky explains
_DULLEST_INDEX = 0.6  # a dull spell may still have bright edges
_TOLD_IN_HOURS = 1.45  # less is told in minutes, to the nearest five
# A day speaks for an error from a little under the smallest, and no single day can decide.
_NEUTRAL, _HOURS_A_POINT, _DAY_SCORES = 0.8, 0.4, (-1, 1.25)


class _Course:
    """The sun's course through each day, from which an hour's light follows for any clock."""

    def __init__(self, own: Station):
        noon = own.first_middle + _TO_NOON + np.arange(len(own.days)) * np.timedelta64(1, "D")
        x, y, z = sun_vector(noon)[0].astype(np.float32)
        lat = np.float32(np.radians(own.lat))
        angle = (np.float32(np.radians(own.lon)) - np.arctan2(y, x) + np.pi) % (2 * np.pi) - np.pi
        self.noon = (12 - angle * 12 / np.pi)[:, None]
        level, swing = (z * np.sin(lat))[:, None], (np.hypot(x, y) * np.cos(lat))[:, None]
        self.half_day = np.arccos(np.clip(-level / swing, -1, 1)) * 12 / np.pi
        times = ((np.arange(24 * _PER_HOUR) + 0.5) / _PER_HOUR).astype(np.float32)
        mu = level + swing * np.cos((times - self.noon) * np.float32(np.pi / 12))
        light = np.maximum(mu + _TWILIGHT, 0).astype(np.float32) ** np.float32(_AIR_EXPONENT)
        self.total = np.cumsum(
            np.pad(light, ((0, 0), (2 * _PER_HOUR + 1, 2 * _PER_HOUR)), "wrap"), axis=1
        )

    def hours(self, late: int | np.ndarray) -> np.ndarray:
        """The light in each hour of a clock that is ``late`` by so many steps, on all days or each."""
        ends = _PER_HOUR * np.arange(2, 27) - np.reshape(late, (-1, 1))
        total = (
            self.total[:, ends[0, 0] : ends[0, -1] + 1 : _PER_HOUR]
            if np.ndim(late) == 0
            else np.take_along_axis(self.total, ends, 1)
        )
        return np.maximum(np.diff(total, axis=1), 0)


def _centre(values: np.ndarray) -> np.ndarray:
    """The direction of each day's light on the 24-hour dial."""
    return np.nan_to_num(values) @ np.exp(2j * np.pi * np.arange(24) / 24)


def _moved_back(values: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Each day's values from so many whole hours later in the record."""
    source = np.arange(values.size).reshape(values.shape) + hours[:, None].astype(int)
    inside = (source >= 0) & (source < values.size)
    return np.where(inside, values.ravel()[np.where(inside, source, 0)], np.nan)


def dawn_and_dusk(own: Station, course: _Course) -> np.ndarray:
    """Hours by which each day's dawn (first row) and dusk come later than the sun's."""
    # The brightest of as many dark hours as the night has: the logger's zero, or a street lamp.
    dark_hours = np.maximum(24 - 2 * course.half_day - _TWILIGHT_HOURS, 0).astype(int)
    night = np.take_along_axis(np.sort(own.ghi, axis=1), dark_hours, 1)
    zero = np.where(night < _BRIGHTEST_NIGHT, np.maximum(night, 0), 0) + _NOISE
    ghi, true = np.maximum(own.ghi - zero, 0), course.hours(0)
    peak = np.nanmax(ghi, axis=1, keepdims=True)
    outline, expected = (
        np.minimum(ghi / peak, _DAYLIGHT_SHARE),
        np.minimum(true / true.max(axis=1, keepdims=True), _DAYLIGHT_SHARE),
    )
    rough = np.angle(_centre(outline) / _centre(expected)) * 12 / np.pi
    whole = np.trunc(np.nan_to_num(rough) + np.sign(np.nan_to_num(rough)) / 4)
    roots = np.cbrt(np.take_along_axis(ghi, (np.arange(24) + whole[:, None].astype(int)) % 24, 1))
    from_noon = (np.arange(24) + 0.5 - course.noon + 12) % 24 - 12
    inward = course.half_day - np.abs(from_noon)
    edge = (inward > _EDGE_HOURS[0]) & (inward < _EDGE_HOURS[1]) & np.isfinite(roots)
    sides = np.array([edge & (from_noon < 0), edge & (from_noon >= 0)])
    seen, weights = np.where(sides, roots, 0), sides.astype(np.float32)
    likeness = np.empty((len(_TRIED), *sides.shape[:2]), np.float32)
    for at, shift in enumerate(_TRIED.tolist()):
        model = np.cbrt(course.hours(shift))
        # The cosine between the cube roots: free of the gain, and led by the dim hours.
        likeness[at] = np.einsum("sdh,dh->sd", seen, model) ** 2 / (
            np.einsum("sdh,dh->sd", weights, model**2) + 1e-6
        )
    best = np.clip(likeness.argmax(axis=0), 1, len(_TRIED) - 2)
    before, top, after = (np.take_along_axis(likeness, best[None] + n, 0)[0] for n in (-1, 0, 1))
    between = np.clip((before - after) / np.minimum(before - 2 * top + after, -1e-9) / 2, -1, 1)
    late = whole + (_TRIED[best] + between * (_TRIED[1] - _TRIED[0])) / _PER_HOUR
    # An edge needs its first lit hours unbroken, and the day most of its hours and a night.
    first_light = (sides & (inward < _FIRST_LIGHT_HOURS)).any(axis=2) & (
        (seen > 0).sum(axis=2) >= 1
    )
    outermost = np.where(sides, inward, np.inf).min(axis=2, keepdims=True)
    holes = np.isnan(roots) & (inward > outermost) & (inward < _EDGE_HOURS[1])
    first_light &= ~(holes & np.array([from_noon < 0, from_noon >= 0])).any(axis=2)
    hours_of_sun = 2 * course.half_day[:, 0]
    full = (np.count_nonzero(ghi > 0, axis=1) >= _LIT_SHARE * hours_of_sun) & (
        peak[:, 0] > _DIMMEST_PEAK
    )
    full &= (hours_of_sun > _SHORTEST_DAY) & (hours_of_sun < _LONGEST_DAY)
    late = np.where(first_light & (sides.sum(axis=2) >= 2) & full, late, np.nan)
    return np.where(whole <= -12, late + 24, late)  # half a day early is half a day late


def _agreed(edges: np.ndarray) -> np.ndarray:
    """What dawn and dusk agree on. Cloud or a mountain can shorten the day, but not move it.

    For the same reason an edge without its partner counts only if it lies in the night.
    """
    dawn, dusk = edges
    early, late = np.minimum(np.fmax(dawn, dusk), 0), np.maximum(np.fmin(dawn, dusk), 0)
    return np.where(np.isnan(dawn), late, np.where(np.isnan(dusk), early, early + late))


def _settings(late: np.ndarray, start: int, stop: int) -> Iterator[slice]:
    """A spell, cut wherever the clock was set to another wrong time."""
    days = start + np.flatnonzero(np.isfinite(late[start:stop]))
    values, counts = late[days], np.arange(1, len(days))
    if len(days) >= 2 * LEAST_EVIDENCE:
        smooth = running(values, _CUT_SMOOTHING)
        sums = np.cumsum(smooth - smooth.mean())[:-1]
        cut = int(np.argmax(sums**2 / (counts * counts[::-1]))) + 1
        jump = abs(
            np.median(values[max(cut - _CUT_SIDE, 0) : cut])
            - np.median(values[cut : cut + _CUT_SIDE])
        )
        if jump > _NEW_SETTING and min(cut, len(days) - cut) >= LEAST_EVIDENCE:
            yield from _settings(late, start, days[cut])
            yield from _settings(late, days[cut], stop)
            return
    yield slice(start, stop)


def _lights_the_dark(own: Station, days: slice, sign: int) -> bool:
    """Whether the day reaches beyond the sun's on that side. Shade can bend an edge, but adds no light."""
    ghi, clean = np.maximum(own.ghi[days], 0), own.clean[days]
    beyond = (
        (own.height[days] < _LOW_SUN) & ((own.azimuth[days] > 180) == (sign > 0)) & np.isfinite(ghi)
    )
    night = own.height[days] < -_LOW_SUN
    index = np.nansum(ghi) / clean[np.isfinite(ghi)].sum()
    if np.nansum(ghi[night]) > _NIGHT_SHARE * np.nansum(ghi) or not beyond.any():
        return True
    return bool(ghi[beyond].sum() > _SURPLUS * max(index, _DULLEST_INDEX) * clean[beyond].sum())


def _search(own: Station) -> None:
    """Add the station's clock errors to its faults, and bring its hours and the sun's together.

    Whole hours move the values. What is left, however small, moves the clean sky instead.
    """
    course = _Course(own)
    edges = dawn_and_dusk(own, course)
    late, agreed = edges.mean(axis=0), _agreed(edges)
    late = np.where(np.isnan(late), agreed, late)
    applied = np.nan_to_num(running(np.where(abs(agreed) < 1, agreed, np.nan), _SMOOTHING_DAYS, 10))
    applied = np.clip(applied, -SMALLEST_ERROR, SMALLEST_ERROR)
    for sign in (1, -1):
        both = sign * (late + agreed) / 2
        score = np.clip((both - _NEUTRAL * SMALLEST_ERROR) / _HOURS_A_POINT, *_DAY_SCORES)
        for start, stop in stretches(score, LEAST_EVIDENCE):
            for days in _settings(late, start, stop):
                size = np.nanmedian(late[days])
                if sign * size < SMALLEST_ERROR:
                    continue
                # Cut off the days at either end that a lesser, chance error has added.
                nearer = np.sign(sign * late[days] - min(abs(size) / 2, 1)) + 0.2
                inner = stretches(nearer, 1)
                days = slice(days.start + inner[0][0], days.start + inner[-1][1])
                count = np.count_nonzero(sign * agreed[days] > 0)
                if count < max(_AGREEING_SHARE * np.isfinite(late[days]).sum(), LEAST_EVIDENCE - 1):
                    continue
                if not _lights_the_dark(own, days, sign):
                    continue
                evidence = {"late": size, "count": count, "days": np.isfinite(late[days]).sum()}
                sure = confidence(np.nansum(score[days]), LEAST_EVIDENCE)
                own.faults.append(Fault.of_days(CLOCK, days, size, sure, evidence))
                drifting = running(late[days], _SMOOTHING_DAYS, 10)
                own.late[days] = applied[days] = np.where(np.isnan(drifting), size, drifting)
                own.spoilt[days][np.isfinite(own.ghi[days])] = CLOCK.code
    whole = applied.round()
    own.ghi = _moved_back(own.ghi, whole)
    steps = ((applied - whole) * _PER_HOUR).round().astype(int)
    moved = steps != 0
    true, shifted = course.hours(0)[moved], course.hours(steps)[moved]
    own.clean[moved] *= np.clip((shifted + 1e-3) / (true + 1e-3), 0, 5)
    # What a person has rejected is searched up to here, so that it keeps its kind.
    own.ghi[own.rejected] = np.nan


def find_clock_errors(stations: list[Station]) -> None:
    list(side_by_side(_search, stations))


def _describe(evidence: Evidence) -> str:
    hours = abs(evidence["late"])
    if hours >= _TOLD_IN_HOURS:
        time = tr("{hours:.1f} hours", hours=hours)
    else:
        time = tr("{minutes} minutes", minutes=5 * round(12 * hours))
    way = phrase("{time} later") if evidence["late"] > 0 else phrase("{time} earlier")
    return tr(
        "dawn and dusk both come {amount} than the sun's, on {count} of {days} days that show them",
        amount=tr(way, time=time),
        **evidence,
    )


CLOCK = Kind(
    name=phrase("clock"),
    code=4,
    harm=70,
    reason=phrase("the clock is off"),
    advice=SET_THE_CLOCK,
    describe=_describe,
    find=find_clock_errors,
    flag=7,
)
