"""A station's witnesses, each set against the same witness next door."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.diagnosis.daily_statistics import monthly_median, running, spread
from radkit.diagnosis.gain.closure import COMPONENTS
from radkit.diagnosis.gain.noise import Testimony, weighed
from radkit.diagnosis.gain.regional_sky import (
    SLOW_DAYS,
    Anomaly,
    Sky,
    held_together,
    next_door,
    sky_from,
)
from radkit.diagnosis.gain.shared import shared_step
from radkit.diagnosis.gain.witnesses import Reading, Witnesses
from radkit.diagnosis.station import Station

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
