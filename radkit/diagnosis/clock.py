"""A clock that is off, by any amount. Dawn and dusk show the time under any sky."""

from collections.abc import Iterator

import numpy as np

from radkit.core.language import phrase, tr
from radkit.core.progress import side_by_side
from radkit.diagnosis.daily_statistics import running, step_strengths, stretches
from radkit.diagnosis.fault import SET_THE_CLOCK, Evidence, Fault, Kind, confidence
from radkit.diagnosis.station import Station
from radkit.solar.position import sun_vector

SMALLEST_ERROR = 20 / 60  # hours; morning fog and a tilted sensor can mimic less
MIN_EVIDENCE = 5.0  # about as many days that are plainly off

# The model of a day's light.
_STEPS_AN_HOUR = 8
_AIR_EXPONENT = 1.15  # GHI goes as the cosine of the zenith angle to this power
_TWILIGHT = 0.01  # added to that cosine, for the light of a sun at the horizon
_TO_NOON = np.timedelta64(690, "m")  # from the middle of a day's first hour

# Timing each dawn and dusk.
_TRIED_SHIFTS = np.arange(-14, 15, 2)  # in the model's steps, on top of the whole hours
_EDGE_HOURS = (-2.5, 2.2)  # the hours that are fitted, from sunrise or sunset towards noon
_FIRST_LIGHT_HOURS = 1.5
_OUTLINE_SHARE = 0.12  # of the day's peak; the light is capped there, so that clouds do not count
_DAY_LENGTHS = (4.0, 22.0)  # hours, between which a day can be timed
_TWILIGHT_HOURS = 3
_NOISE = 1.5  # W/m2
_BRIGHTEST_NIGHT = 10.0  # W/m2
_DIMMEST_PEAK = 30.0  # W/m2
_LIT_SHARE = 0.6  # of a day's hours of sun must have light, or its edges are those of a gap

# From days to episodes. A day scores above 0 from a little under the smallest error.
_NEUTRAL_SHARE = 0.8  # of the smallest error
_HOURS_A_POINT = 0.4
_SCORE_BOUNDS = (-1, 1.25)  # so that no single day decides
_AGREEING_SHARE = 0.7  # of an episode's days
_NEW_SETTING = 0.5  # hours of difference that separate two episodes
_CUT_SMOOTHING_DAYS = 5  # to find where the error changed
_CUT_SIDE_DAYS = 15  # to measure that change
_SMOOTHING_DAYS = 31

# Light where there should be none.
_LOW_SUN = 8.0  # degrees
_SURPLUS = 1.25  # the light under a low sun, over what the day's clear-sky index gives
_DULLEST_INDEX = 0.6  # dull days may still have bright edges
_NIGHT_SHARE = 0.05  # of all the light; no weather puts so much in the night

_SHOWN_IN_HOURS = 1.45  # a smaller error is shown in minutes, to the nearest five


class _DaylightModel:
    """The shape of each day's clear-sky light, for a clock with any error.

    ``noon`` is the hour of solar noon and ``half_day`` the hours from it to sunset, both (day, 1).
    """

    def __init__(self, station: Station):
        noon = (
            station.first_middle + _TO_NOON + np.arange(len(station.days)) * np.timedelta64(1, "D")
        )
        x, y, z = sun_vector(noon)[0].astype(np.float32)
        lat = np.float32(np.radians(station.lat))
        lon = np.float32(np.radians(station.lon))
        hour_angle = (lon - np.arctan2(y, x) + np.pi) % (2 * np.pi) - np.pi
        self.noon = (12 - hour_angle * 12 / np.pi)[:, None]
        mean = (z * np.sin(lat))[:, None]
        amplitude = (np.hypot(x, y) * np.cos(lat))[:, None]
        self.half_day = np.arccos(np.clip(-mean / amplitude, -1, 1)) * 12 / np.pi
        times = ((np.arange(24 * _STEPS_AN_HOUR) + 0.5) / _STEPS_AN_HOUR).astype(np.float32)
        mu = mean + amplitude * np.cos((times - self.noon) * np.float32(np.pi / 12))
        light = np.maximum(mu + _TWILIGHT, 0).astype(np.float32) ** np.float32(_AIR_EXPONENT)
        margin = 2 * _STEPS_AN_HOUR
        self._cumulative = np.cumsum(np.pad(light, ((0, 0), (margin + 1, margin)), "wrap"), axis=1)

    def hours(self, late: int | np.ndarray) -> np.ndarray:
        """The light in each hour, for a clock that is ``late`` by so many steps, on all days or each."""
        ends = _STEPS_AN_HOUR * np.arange(2, 27) - np.reshape(late, (-1, 1))
        if np.ndim(late) == 0:
            cumulative = self._cumulative[:, ends[0, 0] : ends[0, -1] + 1 : _STEPS_AN_HOUR]
        else:
            cumulative = np.take_along_axis(self._cumulative, ends, 1)
        return np.maximum(np.diff(cumulative, axis=1), 0)


def _outline_phase(light: np.ndarray) -> np.ndarray:
    """The first harmonic of each day's capped light, as a complex number."""
    outline = np.minimum(light / np.nanmax(light, axis=1, keepdims=True), _OUTLINE_SHARE)
    return np.nan_to_num(outline) @ np.exp(2j * np.pi * np.arange(24) / 24)


def _best_shifts(roots: np.ndarray, edges: np.ndarray, model: _DaylightModel) -> np.ndarray:
    """The shift in hours at which the model best fits each of the ``edges`` (side, day, hour).

    The fit is the cosine between the cube ``roots`` of the readings and those of the model. It does
    not depend on the gain, and the dim hours count most.
    """
    measured = np.where(edges, roots, 0)
    weights = edges.astype(np.float32)
    fits = np.empty((len(_TRIED_SHIFTS), *edges.shape[:2]), np.float32)
    for at, shift in enumerate(_TRIED_SHIFTS.tolist()):
        expected = np.cbrt(model.hours(shift))
        squared_norm = np.einsum("sdh,dh->sd", weights, expected**2) + 1e-6
        fits[at] = np.einsum("sdh,dh->sd", measured, expected) ** 2 / squared_norm
    # A parabola through the best fit and its two neighbours gives the fraction of a step.
    best = np.clip(fits.argmax(axis=0), 1, len(_TRIED_SHIFTS) - 2)
    before, top, after = np.take_along_axis(fits, np.array([best - 1, best, best + 1]), 0)
    fraction = np.clip((before - after) / np.minimum(before - 2 * top + after, -1e-9) / 2, -1, 1)
    return (_TRIED_SHIFTS[best] + fraction * (_TRIED_SHIFTS[1] - _TRIED_SHIFTS[0])) / _STEPS_AN_HOUR


def _dawn_and_dusk(station: Station, model: _DaylightModel) -> np.ndarray:
    """Hours by which each day's dawn (first row) and dusk come later than the sun's."""
    # The brightest of as many dark hours as the night has: the logger's zero, or a street lamp.
    dark_hours = np.maximum(24 - 2 * model.half_day - _TWILIGHT_HOURS, 0).astype(int)
    night = np.take_along_axis(np.sort(station.ghi, axis=1), dark_hours, 1)
    zero = np.where(night < _BRIGHTEST_NIGHT, np.maximum(night, 0), 0) + _NOISE
    ghi = np.maximum(station.ghi - zero, 0)

    # The whole hours come from the day's outline, and the rest from each of its two edges.
    rough = np.nan_to_num(
        np.angle(_outline_phase(ghi) / _outline_phase(model.hours(0))) * 12 / np.pi
    )
    whole = np.trunc(rough + np.sign(rough) / 4)
    roots = np.cbrt(np.take_along_axis(ghi, (np.arange(24) + whole[:, None].astype(int)) % 24, 1))
    from_noon = (np.arange(24) + 0.5 - model.noon + 12) % 24 - 12
    halves = np.array([from_noon < 0, from_noon >= 0])
    inward = model.half_day - np.abs(from_noon)
    edges = halves & (inward > _EDGE_HOURS[0]) & (inward < _EDGE_HOURS[1]) & np.isfinite(roots)
    late = whole + _best_shifts(roots, edges, model)

    # An edge needs its first lit hours, without a gap.
    outermost = np.where(edges, inward, np.inf).min(axis=2, keepdims=True)
    gaps = halves & np.isnan(roots) & (inward > outermost) & (inward < _EDGE_HOURS[1])
    usable = (edges & (inward < _FIRST_LIGHT_HOURS)).any(axis=2) & (edges & (roots > 0)).any(axis=2)
    usable &= ~gaps.any(axis=2) & (edges.sum(axis=2) >= 2)
    # A day needs most of its hours, and a night.
    day_length = 2 * model.half_day[:, 0]
    usable &= np.count_nonzero(ghi > 0, axis=1) >= _LIT_SHARE * day_length
    usable &= np.nanmax(ghi, axis=1) > _DIMMEST_PEAK
    usable &= (day_length > _DAY_LENGTHS[0]) & (day_length < _DAY_LENGTHS[1])
    late = np.where(usable, late, np.nan)
    return np.where(whole <= -12, late + 24, late)  # half a day early is half a day late


def _agreed_shift(dawn: np.ndarray, dusk: np.ndarray) -> np.ndarray:
    """The shift that dawn and dusk both show. Cloud or a mountain can shorten a day, but not move it.

    For the same reason, a dawn without a dusk counts only if it is early, and a lone dusk if late.
    """
    early = np.minimum(np.fmax(dawn, dusk), 0)
    late = np.maximum(np.fmin(dawn, dusk), 0)
    return np.select([np.isnan(dawn), np.isnan(dusk)], [late, early], early + late)


def _split_at_resets(late: np.ndarray, start: int, stop: int) -> Iterator[slice]:
    """Cut an episode wherever the clock was set to another wrong time."""
    days = start + np.flatnonzero(np.isfinite(late[start:stop]))
    values = late[days]
    if len(days) >= 2 * MIN_EVIDENCE:
        cut = int(step_strengths(running(values, _CUT_SMOOTHING_DAYS)).argmax()) + 1
        before = np.median(values[max(cut - _CUT_SIDE_DAYS, 0) : cut])
        after = np.median(values[cut : cut + _CUT_SIDE_DAYS])
        if abs(before - after) > _NEW_SETTING and min(cut, len(days) - cut) >= MIN_EVIDENCE:
            yield from _split_at_resets(late, start, days[cut])
            yield from _split_at_resets(late, days[cut], stop)
            return
    yield slice(start, stop)


def _has_surplus_light(station: Station, days: slice, sign: int) -> bool:
    """Whether there is too much light at dusk (``sign`` 1) or dawn (-1). Shade never adds light."""
    ghi = np.maximum(station.ghi[days], 0)
    clear_sky = station.clear_sky[days]
    on_that_side = (station.azimuth[days] > 180) == (sign > 0)
    low = (station.sun_height[days] < _LOW_SUN) & on_that_side & np.isfinite(ghi)
    night = station.sun_height[days] < -_LOW_SUN
    if np.nansum(ghi[night]) > _NIGHT_SHARE * np.nansum(ghi) or not low.any():
        return True
    index = np.nansum(ghi) / clear_sky[np.isfinite(ghi)].sum()
    return bool(ghi[low].sum() > _SURPLUS * max(index, _DULLEST_INDEX) * clear_sky[low].sum())


def _clock_faults(
    station: Station, late: np.ndarray, agreed: np.ndarray, sign: int
) -> Iterator[Fault]:
    """The episodes in which the clock is late (``sign`` 1) or early (-1)."""
    excess = sign * (late + agreed) / 2 - _NEUTRAL_SHARE * SMALLEST_ERROR
    score = np.clip(excess / _HOURS_A_POINT, *_SCORE_BOUNDS)
    for start, stop in stretches(score, MIN_EVIDENCE):
        for episode in _split_at_resets(late, start, stop):
            size = np.nanmedian(late[episode])
            if sign * size < SMALLEST_ERROR:
                continue
            # Cut off the days at either end that a smaller, chance error has added.
            core = stretches(np.sign(sign * late[episode] - min(abs(size) / 2, 1)) + 0.2, 1)
            days = slice(episode.start + core[0][0], episode.start + core[-1][1])
            agreeing = np.count_nonzero(sign * agreed[days] > 0)
            timed = np.isfinite(late[days]).sum()
            needed = max(_AGREEING_SHARE * timed, MIN_EVIDENCE - 1)
            if agreeing >= needed and _has_surplus_light(station, days, sign):
                certainty = confidence(np.nansum(score[days]), MIN_EVIDENCE)
                evidence = {"late": size, "count": agreeing, "days": timed}
                yield Fault.of_days(CLOCK, days, size, certainty, evidence)


def _align_with_sun(station: Station, model: _DaylightModel, late: np.ndarray) -> None:
    """Move the readings back by the whole hours of ``late``, and the clear sky by what is left."""
    whole = late.round()
    ghi = station.ghi
    source = np.arange(ghi.size).reshape(ghi.shape) + whole[:, None].astype(int)
    inside = (source >= 0) & (source < ghi.size)
    station.ghi = np.where(inside, ghi.ravel()[np.where(inside, source, 0)], np.nan)
    steps = ((late - whole) * _STEPS_AN_HOUR).round().astype(int)
    moved = steps != 0
    factor = (model.hours(steps)[moved] + 1e-3) / (model.hours(0)[moved] + 1e-3)
    station.clear_sky[moved] *= np.clip(factor, 0, 5)


def _search(station: Station) -> None:
    """Add the station's clock errors to its faults, and correct them, however small."""
    model = _DaylightModel(station)
    dawn, dusk = _dawn_and_dusk(station, model)
    agreed = _agreed_shift(dawn, dusk)
    late = np.where(np.isnan(dawn + dusk), agreed, (dawn + dusk) / 2)
    small = running(np.where(abs(agreed) < 1, agreed, np.nan), _SMOOTHING_DAYS, 10)
    correction = np.clip(np.nan_to_num(small), -SMALLEST_ERROR, SMALLEST_ERROR)
    for sign in (1, -1):
        for fault in _clock_faults(station, late, agreed, sign):
            station.faults.append(fault)
            days = fault.days
            drifting = running(late[days], _SMOOTHING_DAYS, 10)
            correction[days] = np.where(np.isnan(drifting), fault.size, drifting)
            station.clock_error[days] = correction[days]
            station.fault_code[days][np.isfinite(station.ghi[days])] = CLOCK.code
    _align_with_sun(station, model, correction)


def find_clock_errors(stations: list[Station]) -> None:
    list(side_by_side(_search, stations))


def _describe(evidence: Evidence) -> str:
    hours = abs(evidence["late"])
    if hours >= _SHOWN_IN_HOURS:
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
