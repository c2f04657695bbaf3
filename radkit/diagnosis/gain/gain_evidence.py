"""A station's witnesses, each set against the same witness next door."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.diagnosis.daily_statistics import median_of_rows, monthly_median, running, spread
from radkit.diagnosis.gain.closure import COMPONENTS
from radkit.diagnosis.gain.references import Reading, Witnesses
from radkit.diagnosis.station import Station

FEWEST_DAYS = 12
_QUIETEST_DAY = 0.007  # log ratio
_AROUND = 11  # days with a value, whose median a day is held against
_RIDGE = 20.0  # days' worth of belief that a hint tells nothing
_OUTLIER = 2.3  # standard deviations at which a day has half its weight
_LOG_FLOOR = 0.3  # of the spread: keeps a day that is spot on from dominating the logarithms
_UNFLATTEN = 1.4  # makes up for how that floor flattens the slopes
_CALIBRATION = 0.93  # empirical


@dataclass
class Testimony:
    """A witness's log ratio by day, less the sky. NaN, and a weight of 0, where it is silent."""

    value: np.ndarray
    variance: np.ndarray
    weight: np.ndarray  # 1 / variance, and less for a day far from those around it
    unshared: np.ndarray  # the share of the region's haze that is still in it


def _slopes(hints: np.ndarray, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    weighted = hints * weight / weight.mean()
    return np.linalg.solve(weighted @ hints.T + _RIDGE * np.eye(len(hints)), weighted @ target)


def _off(values: np.ndarray) -> np.ndarray:
    """Each value less the median of those around it, which neither a step nor a drift changes."""
    others = np.arange(_AROUND) != _AROUND // 2
    low, high = (
        ndimage.rank_filter(values, rank, footprint=others, mode="mirror")
        for rank in (_AROUND // 2 - 1, _AROUND // 2)
    )
    return values - (low + high) / 2


def weighed(reading: Reading, unshared: np.ndarray) -> Testimony | None:
    """Take out the bias that the hints tell, and give each day its variance. None for too few."""
    days = np.flatnonzero(np.isfinite(reading.value) & np.isfinite(reading.hints).all(axis=0))
    if len(days) < FEWEST_DAYS:
        return None
    hints, values = reading.hints[:, days].astype(float), reading.value[days].astype(float)
    hints -= hints.mean(axis=1, keepdims=True)
    hints = np.clip(hints / np.maximum(hints.std(axis=1, keepdims=True), 1e-3), -3, 3)
    off = _off(values)
    size = np.log(np.abs(off) + _LOG_FLOOR * max(spread(off), _QUIETEST_DAY))
    shape = np.exp(_UNFLATTEN * _slopes(hints, size - size.mean(), np.ones(len(days))) @ hints)
    deviation = np.maximum(shape * spread(off / shape), _QUIETEST_DAY)
    quick = hints - ndimage.uniform_filter1d(hints, _AROUND, axis=1, mode="mirror")
    weight = 1 / deviation**2
    bias = _slopes(quick, np.clip(off, -3 * deviation, 3 * deviation), weight) @ hints
    values -= bias - np.average(bias, weights=weight)
    off = _off(values)
    deviation = np.maximum(_CALIBRATION * shape * spread(off / shape), _QUIETEST_DAY)
    value, variance = np.full((2, len(reading.value)), np.nan)
    value[days], variance[days], weight = values, deviation**2, np.zeros(len(value))
    weight[days] = 1 / deviation**2 / (1 + (off / deviation / _OUTLIER) ** 4)
    return Testimony(value, variance, weight, unshared)


SLOW_DAYS = 31
_HALF_WEIGHT_KM = 25.0
_HAZE_KM = 400.0  # the distance over which haze differs
_STRAYING = 0.035  # log ratio
_SKY_OUTLIER = 0.1  # log ratio
_RECENT_DAYS = 6
_RECENT_WEIGHT = 0.25  # of the days around, beside 1 for a perfect day next door
_LONE_DOUBT = 0.35  # what one neighbour alone sees may be its own fault
_PULL = 0.01  # to the usual, across days without a witness


@dataclass
class Anomaly:
    """By day: a witness's log ratio at one station less its gain, for the use of its neighbours."""

    value: np.ndarray
    weight: np.ndarray  # 1 on its best days

    def __post_init__(self) -> None:
        self.slow = monthly_median(self.value, 2)


@dataclass
class Sky:
    """Arrays by day."""

    value: np.ndarray  # the log ratio that a sound instrument would have shown
    unshared: np.ndarray  # the share of the regional haze that the neighbours cannot tell
    support: np.ndarray  # 0 if no neighbour speaks of that day, towards 1 if many do


def held_together(values: np.ndarray, slow: np.ndarray, straying: float = _STRAYING) -> np.ndarray:
    """Bring back the rows that stray from the others for weeks, so that a fault does not spread."""
    stray = np.nan_to_num(slow - median_of_rows(slow)) * (np.isfinite(slow).sum(axis=0) >= 3)
    return values - stray * (1 - np.exp(-((stray / straying) ** 2)))


def next_door(neighbours: list[tuple[np.ndarray, float]]) -> np.ndarray:
    """The mean of the neighbours' daily values, in which the nearer in km count for more."""
    total, mass = np.zeros(1), np.zeros(1)
    for values, km in neighbours:
        weight = np.isfinite(values) / (1 + km / _HALF_WEIGHT_KM)
        total, mass = total + weight * np.nan_to_num(values), mass + weight
    return total / mass


def sky_from(neighbours: list[tuple[Anomaly, float]], days: int, fewest: int) -> Sky:
    """Combine the neighbours' anomalies, given with their distances in km, nearest first.

    Fewer than ``fewest`` neighbours are not used.
    """
    if not neighbours:
        return Sky(np.zeros(days), np.ones(days), np.zeros(days))
    value, weight, slow = (
        np.array([getattr(one, name) for one, _ in neighbours])
        for name in ("value", "weight", "slow")
    )
    away = np.array([km for _, km in neighbours])[:, None]
    active = ndimage.maximum_filter1d(np.isfinite(slow), 3 * SLOW_DAYS, axis=1)
    working, nearest = active.sum(axis=0), active & (np.cumsum(active, axis=0) <= 3)
    remoteness = (nearest * away).sum(axis=0) / np.maximum(nearest.sum(axis=0), 1)
    trust = np.where(working >= fewest, 1 - _LONE_DOUBT / np.maximum(working, 1) ** 2, 0)
    value = held_together(value, slow)
    # The day's own median follows a sudden haze, where there are enough to take one.
    enough = np.isfinite(value).sum(axis=0) >= 3
    usual = np.where(enough, median_of_rows(value), np.nan_to_num(median_of_rows(slow)))
    weight = np.nan_to_num(
        weight / (1 + away / _HALF_WEIGHT_KM) / (1 + ((value - usual) / _SKY_OUTLIER) ** 4)
    )
    total, mass = (weight * np.nan_to_num(value)).sum(axis=0), weight.sum(axis=0)
    around = ndimage.gaussian_filter1d(np.array([total, mass]), _RECENT_DAYS, axis=1)
    recent = (around[0] + _PULL * usual) / (around[1] + _PULL)
    return Sky(
        trust * (total + _RECENT_WEIGHT * recent) / (mass + _RECENT_WEIGHT),
        1 - trust * np.exp(-remoteness / _HAZE_KM),
        trust * mass / (mass + _RECENT_WEIGHT),
    )


# Log ratios. A fall from a sound level may be haze; but no air is cleaner than the clean sky.
SMALLEST_SHARED_STEP = 0.06
TOO_BRIGHT = 0.065
_NEAR_DAYS = 12  # with clear stations, on either side, that must show the whole step
_FEWEST_STATIONS = 3


def shared_step(witnesses: list[Witnesses]) -> np.ndarray:
    """By day, the log gain that all stations share on one side of a step; 0 if there is none."""
    levels = np.array([one.readings["clear sky"].value for one in witnesses])
    gain, days = (
        np.zeros(levels.shape[1]),
        np.flatnonzero(np.isfinite(levels).sum(axis=0) >= _FEWEST_STATIONS),
    )
    if len(days) < 4 * _NEAR_DAYS:
        return gain
    level, counts = median_of_rows(levels[:, days]), np.arange(1, len(days))
    strength = np.cumsum(level - level.mean())[:-1] ** 2 / (counts * counts[::-1])
    cut = int(strength[_NEAR_DAYS:-_NEAR_DAYS].argmax()) + _NEAR_DAYS + 1
    before, after = np.median(level[:cut]), np.median(level[cut:])
    sudden = np.median(level[cut : cut + _NEAR_DAYS]) - np.median(level[cut - _NEAR_DAYS : cut])
    if max(before, after) > TOO_BRIGHT and sudden * np.sign(after - before) > SMALLEST_SHARED_STEP:
        gain[days[cut] :] = after - before
    return gain


_FEWEST_SHARED_DAYS = 20
_UNLIKE = 0.45  # scatter of the log ratio of daily totals, beyond which a neighbour is none
_STRAYING_TOTALS = 0.07
_ZERO_DAYS = 25
_CLEANEST = 0.85  # the quantile of the sky that counts as free of haze
_CLEAN_MURK = 0.25  # the same of the murk
_ZERO_PULL = 0.1  # to the usual zero, which holds where few days are shared
_LEAST_SCATTER, _CLOSEST_FIRST = 0.01, 4  # a steep power, as far neighbours share their errors
_LEAST_DISCORD = 0.02  # a lone neighbour agrees with itself, which proves nothing


@dataclass
class Hearing:
    """By day, all that speaks of one station."""

    testimonies: dict[str, Testimony]
    sky: Sky  # of the clear days
    haze: np.ndarray  # the log share of the light that the region's haze takes; 0 or more
    murk: np.ndarray  # the same by the station's own low sun, less its usual; NaN if unknown
    murk_next_door: np.ndarray
    witnesses: Witnesses

    def level(self) -> tuple[np.ndarray, np.ndarray]:
        """All witnesses as one log ratio a day, and its weight. The clear days set the zero."""
        clear = self.testimonies["clear sky"]
        total, mass = clear.weight * np.nan_to_num(clear.value), clear.weight.copy()
        for heard in self.testimonies.values():
            apart = heard.value - clear.value
            if heard is not clear and np.isfinite(apart).any():
                usual, both = np.nanmedian(apart), np.minimum(heard.weight, clear.weight)
                sums = [both * np.nan_to_num(apart - usual), both]
                moved, weight = ndimage.gaussian_filter1d(sums, _ZERO_DAYS, axis=1)
                zero = usual + moved / (weight + _ZERO_PULL * both.mean())
                total += heard.weight * np.nan_to_num(heard.value - zero) / 2
                mass += heard.weight / 2
        return total / mass, mass


def _unusual_murk(heard: Witnesses) -> np.ndarray:
    murk = running(heard.murk, SLOW_DAYS, 4)
    return murk - np.nanquantile(murk, _CLEAN_MURK)


class Court:
    """Keeps every station's latest gain, so that its neighbours can be heard without it."""

    def __init__(self, witnesses: dict[Station, Witnesses]):
        self.witnesses = witnesses
        self.gains: dict[Station, np.ndarray] = {}
        self.anomalies: dict[Station, dict[str, Anomaly]] = {}
        self.alone: dict[Station, dict[str, Testimony]] = {}
        self.murk = {own: _unusual_murk(heard) for own, heard in witnesses.items()}
        self.murk_next_door = {
            own: next_door([(self.murk[one], km) for one, km in own.neighbours])
            for own in witnesses
        }
        shared = shared_step(list(witnesses.values()))
        for own, heard in witnesses.items():
            whole = np.ones(len(own.days))
            alone = {name: weighed(reading, whole) for name, reading in heard.readings.items()}
            self.alone[own] = {name: one for name, one in alone.items() if one is not None}
            self.settle(own, shared)

    def settle(self, own: Station, log_gain: np.ndarray) -> None:
        """Take a station's gain, NaN on days that are not to be used, out of what it tells others."""
        self.gains[own], self.anomalies[own] = log_gain, {}
        for name, one in self.alone[own].items():
            value = one.value - log_gain
            weight = np.minimum(np.nanquantile(one.variance, 0.25) / one.variance, 1)
            self.anomalies[own][name] = Anomaly(value - np.nanmedian(value), weight)

    def _totals(self, own: Station) -> Testimony | None:
        """Days under any sky, against the neighbours whose weather is most alike."""
        ratios, closeness, brightness = [], [], []
        for other, ratio in self.witnesses[own].totals.items():
            ratio = ratio + self.gains[other]
            scatter = spread(np.diff(ratio)) / np.sqrt(2)
            if np.isfinite(ratio).sum() >= _FEWEST_SHARED_DAYS and scatter < _UNLIKE:
                ratios.append(ratio - np.nanmedian(ratio - self.gains[own]))
                closeness.append(max(scatter, _LEAST_SCATTER) ** -_CLOSEST_FIRST)
                brightness.append(self.witnesses[other].brightness / np.exp(self.gains[other]))
        if not ratios:
            return None
        values = held_together(
            np.array(ratios), monthly_median(np.array(ratios), 2), _STRAYING_TOTALS
        )
        weights = np.array(closeness)[:, None] * np.isfinite(values)
        mass = weights.sum(axis=0)

        def mean(rows: np.ndarray) -> np.ndarray:
            return (weights * np.nan_to_num(rows)).sum(axis=0) / mass

        value, bright = mean(values), mean(np.array(brightness))
        discord = np.log(np.sqrt(mean((values - value) ** 2)) + _LEAST_DISCORD)
        roughness = np.sqrt(self.witnesses[own].roughness)
        hints = np.array([bright, bright**2, discord, roughness, np.log(mass)])
        return weighed(Reading(value, hints), np.zeros(len(value)))

    def hear(self, own: Station, *, first: bool) -> Hearing:
        """The station's witnesses, with the neighbours' sky taken out.

        The ``first`` time nobody's gain is known. Only the clear days are heard then, and one or
        two neighbours are not, as they could not outvote the station.
        """
        testimonies, days, fewest = {}, len(own.days), 3 if first else 1
        skies = {"clear sky": sky_from([], days, fewest)}
        for name in self.alone[own]:
            if first and name != "clear sky":
                continue
            reading = self.witnesses[own].readings[name]
            near = [] if name == COMPONENTS else own.neighbours  # closure knows no weather
            theirs = [(self.anomalies[one].get(name), km) for one, km in near]
            sky = skies[name] = sky_from([(one, km) for one, km in theirs if one], days, fewest)
            less = Reading(reading.value - sky.value, np.vstack([reading.hints, sky.support]))
            testimonies[name] = weighed(less, sky.unshared)
        testimonies["neighbours"] = None if first else self._totals(own)
        sky = skies["clear sky"]
        smooth = ndimage.gaussian_filter1d(sky.value, 5)
        haze = np.maximum(running(smooth, 365, 1, _CLEANEST) - smooth, 0)
        return Hearing(
            {name: one for name, one in testimonies.items() if one},
            sky,
            haze,
            self.murk[own],
            self.murk_next_door[own],
            self.witnesses[own],
        )
