"""All witnesses of a station as one weekly series, with the noise that persists in each."""

import numpy as np
from scipy import linalg, ndimage

from radkit.diagnosis.gain.gain_evidence import Hearing, Testimony

_WEEK, _MOST_BINS = 7, 420  # a longer record has longer bins
# Each witness's persistent noise, as a multiple of its daily scatter, until the record shows better.
_PERSISTENT = {"clear sky": 0.55, "sunshine": 0.5, "satellite": 0.5, "neighbours": 0.42}
_PERSISTENT["components"] = 0.3
_PERSISTENT_DAYS = 30.0
_PRIOR_BINS = 60  # as many bins of the record weigh as much as that
_LAG_BINS = 4
_SEASONS = (0.8, 0.5)  # yearly and half-yearly, as multiples of the persistent noise
_ALONE, _ALONE_SEASONS = 0.022, (0.03, 0.013)  # log ratios: the haze that no neighbour tells
_OFFSET, _NEW_LOGGER = 1.0, 0.03  # how far a witness's own zero is free, and moves with the logger
# What all witnesses share: dust and local haze, and more of both when the region is hazy.
_SHARED, _SHARED_DAYS = 0.007, 200.0
_PER_HAZE, _HAZE_DAYS = 0.13, 40.0
_MURK_NOISE = 0.03
_THICK_HAZE = 0.07  # from here on it comes in plumes, and is ever more uneven
_PER_LOST_SHARE = 0.1  # half a day says less, as the halves of a day differ
_MOST_LOST = 0.4
_FROST = 0.12  # in a week of frost, on its own
_SAME_DAY = 1.35  # the witnesses of a day see the same clouds, so each counts for less
_TRIALS = np.geomspace(0.3, 4, 16)  # times the prior: how far a record may move a persistent error
_MEDIAN_SQUARE = 0.455  # of a standard normal
_SEASONS_SCATTER, _DAMPING = (0.5, 3), 0.8  # a few weeks tell their scatter only roughly


def _waves(days: np.ndarray, sizes: tuple[float, ...]) -> np.ndarray:
    angle = 2 * np.pi * days / 365.25
    return np.column_stack(
        [size * wave(n * angle) for n, size in enumerate(sizes, 1) for wave in (np.cos, np.sin)]
    )


def _amplitude(value: np.ndarray, variance: np.ndarray, shape: np.ndarray, prior: float) -> float:
    """The persistent noise, from the median difference of bins a month apart, which steps hardly move."""
    if len(value) <= 2 * _LAG_BINS:
        return prior
    late, early = slice(_LAG_BINS, None), slice(-_LAG_BINS)
    trials = prior * _TRIALS[:, None]
    parted = 1 - np.exp(-_LAG_BINS * _WEEK / _PERSISTENT_DAYS)
    expected = (
        variance[late] + variance[early] + 2 * parted * trials**2 * shape[late] * shape[early]
    )
    misfit = np.abs(
        np.median((value[late] - value[early]) ** 2 / expected, axis=1) - _MEDIAN_SQUARE
    )
    share = len(value) / (len(value) + _PRIOR_BINS)
    return float(np.sqrt(share * trials[misfit.argmin(), 0] ** 2 + (1 - share) * prior**2))


class Weekly:
    """``precision`` and ``score`` (precision times values) hold all that a fit needs."""

    def __init__(self, hearing: Hearing, used: np.ndarray, coarse: np.ndarray):
        self.weights = {name: one.weight * used for name, one in hearing.testimonies.items()}
        self.weight = np.sum(list(self.weights.values()), axis=0)
        self.days = np.flatnonzero(self.weight)
        width = max(_WEEK, -(-int(np.ptp(self.days)) // _MOST_BINS))
        self.bin = np.unique(self.days // width, return_inverse=True)[1]
        self.middle = self.binned(self.days)
        self.at = self.middle.round().astype(int)
        self.lag = np.abs(self.at[:, None] - self.at)
        self.memory = self._fading(_PERSISTENT_DAYS)
        self._parts: dict[str, tuple[np.ndarray, ...]] = {}
        precision, score = np.zeros(self.lag.shape), np.zeros(len(self.middle))
        clear = hearing.testimonies["clear sky"]
        for name, testimony in hearing.testimonies.items():
            if self.weights[name].any():
                bins, value, own, _ = self._parts[name] = self._witness(
                    name, testimony, clear, coarse
                )
                precision[np.ix_(bins, bins)] += own
                score[bins] += own @ value
        shared = self._shared_noise(hearing)
        both = linalg.solve(
            np.eye(len(score)) + precision @ shared,
            np.column_stack([precision, score]),
            check_finite=False,
            assume_a="gen",
        )
        self.precision, self.score = both[:, :-1], both[:, -1]

    def _fading(self, days: float) -> np.ndarray:
        """The correlation between bins of a noise that forgets in so many days."""
        table = np.exp(-np.arange(self.at[-1] + 1) / days)
        return np.where(table > 1e-9, table, 0)[self.lag]  # tiny numbers would slow the algebra

    def _shared_noise(self, hearing: Hearing) -> np.ndarray:
        """The covariance of what misleads all witnesses alike."""
        haze, lost, frost = (
            self.binned(one[self.days])
            for one in (
                np.fmax(hearing.haze, hearing.murk - _MURK_NOISE),
                np.minimum(hearing.witnesses.partial, _MOST_LOST),
                hearing.witnesses.frosty,
            )
        )
        passing = np.array([_PER_HAZE * haze * (1 + haze / _THICK_HAZE), _PER_LOST_SHARE * lost])
        shared = _SHARED**2 * self._fading(_SHARED_DAYS) + np.diag((_FROST * frost) ** 2)
        return shared + (passing.T @ passing) * self._fading(_HAZE_DAYS)

    def binned(self, values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """The weighted mean in each bin of values on ``days``."""
        weight = (self.weight if weight is None else weight)[self.days]
        return np.bincount(self.bin, weight * np.nan_to_num(values)) / np.bincount(self.bin, weight)

    def _witness(
        self, name: str, heard: Testimony, clear: Testimony, coarse: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Its bins, their values and precision, and the daily shapes of its zero and its seasons."""
        weight = self.weights[name]
        mass = np.bincount(self.bin, weight[self.days])
        bins = np.flatnonzero(mass)
        value, variance = self.binned(heard.value[self.days], weight)[bins], _SAME_DAY / mass[bins]
        scatter = np.sqrt(self.binned(heard.variance[self.days], weight)[bins])
        usual = np.median(scatter)
        shape = np.clip(ndimage.uniform_filter1d(scatter, 5) / usual, *_SEASONS_SCATTER) ** _DAMPING
        size = _amplitude(value, variance, shape, _PERSISTENT[name] * usual)
        if heard is not clear:
            # Where it parts from the clear days, which no gain can cause, the weather misleads it.
            near = self.binned(clear.value[self.days], self.weights["clear sky"])[bins]
            apart = value - near - np.nanmedian(value - near)
            excess = np.nan_to_num(apart**2 / (variance + 2 * (size * shape) ** 2), nan=1)
            shape = shape * np.sqrt(np.maximum(ndimage.uniform_filter1d(excess, 3), 1))
        every, alone = (
            np.arange(len(weight)),
            np.sqrt(heard.unshared) / (2 if name == "satellite" else 1),
        )
        slow = [_waves(every, _SEASONS) * size, _waves(every, _ALONE_SEASONS) * alone[:, None]]
        if name != "clear sky":
            slow += [np.full((len(every), 1), _OFFSET), _NEW_LOGGER * coarse[:, None]]
        shapes = np.hstack(slow)
        at = self.at[bins]
        drifting = np.column_stack([size * shape, _ALONE * alone[at]])
        covariance = (drifting @ drifting.T) * self.memory[np.ix_(bins, bins)] + shapes[
            at
        ] @ shapes[at].T
        covariance[np.diag_indices_from(covariance)] += variance
        return bins, value, linalg.inv(covariance, assume_a="pos", check_finite=False), shapes

    def baselines(self, log_gain: np.ndarray) -> dict[str, np.ndarray]:
        """What each witness would show by day beside this gain: its own zero and its seasons."""
        found = {}
        for name, (bins, value, precision, shapes) in self._parts.items():
            left = value - self.binned(log_gain[self.days], self.weights[name])[bins]
            at = self.at[bins]
            found[name] = shapes @ (shapes[at].T @ (precision @ left))
        return found
