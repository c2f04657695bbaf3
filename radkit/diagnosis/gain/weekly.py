"""A station's daily ratios as one weekly series, with a model of the errors that persist."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from radkit.diagnosis.gain.gain_evidence import GainEvidence

_WEEK = 7
_MAX_BINS = 420  # a longer record has bins longer than a week

# Errors of one reference. The prior of its persistent error is a multiple of its daily scatter.
_PERSISTENT_PRIOR = {
    "clear sky": 0.55,
    "sunshine": 0.5,
    "satellite": 0.5,
    "neighbours": 0.42,
    "components": 0.3,
}
_PERSISTENT_DAYS = 30.0  # its correlation time
_PRIOR_BINS = 60  # a record of so many bins weighs as much as the prior
_TRIAL_FACTORS = np.geomspace(0.3, 4, 16)  # the multiples of the prior that are tried
_LAG_BINS = 4
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_SEASONS = (0.8, 0.5)  # yearly and half-yearly amplitudes, as multiples of the persistent error
_HAZE_LEFT_ERROR = 0.022  # log ratio, from haze that no neighbour shows
_HAZE_LEFT_SEASONS = (0.03, 0.013)  # its yearly and half-yearly amplitudes
_OFFSET = 1.0  # log ratio; so large that a reference's offset is free
_LOGGER_OFFSET = 0.03  # by which that offset may move with a new logger
_SAME_DAY_FACTOR = 1.35  # on the variance, because all references see the same clouds
_SCATTER_BOUNDS = (0.5, 3)  # on a few weeks' scatter over the usual, which is a rough estimate
_SCATTER_POWER = 0.8  # damps that ratio

# Errors that all references share: dust and local haze, and more of both when the region is hazy.
_SHARED_ERROR = 0.007  # log ratio
_SHARED_DAYS = 200.0  # its correlation time
_ERROR_PER_HAZE = 0.13
_HAZE_DAYS = 40.0  # its correlation time
_THICK_HAZE = 0.07  # log ratio; thicker haze comes in plumes, and is more uneven
_EXTINCTION_NOISE = 0.03
_ERROR_PER_MISSING_SHARE = 0.1  # a part of a day may differ from the whole
_MAX_MISSING_SHARE = 0.4
_FROST_ERROR = 0.12  # in a week of frost, independent of other weeks


class _BinnedRatio(NamedTuple):
    """One reference's log ratio in the bins where it has values."""

    bins: np.ndarray
    value: np.ndarray
    precision: np.ndarray  # the inverse covariance of those values
    baseline_terms: np.ndarray  # (day, term): the shapes of its offset and its seasons


def _harmonics(days: np.ndarray, amplitudes: tuple[float, ...]) -> np.ndarray:
    """A cosine and a sine column for each harmonic of the year."""
    angle = 2 * np.pi * days / 365.25
    return np.column_stack(
        [
            size * wave(n * angle)
            for n, size in enumerate(amplitudes, 1)
            for wave in (np.cos, np.sin)
        ]
    )


def _persistent_error(
    value: np.ndarray, variance: np.ndarray, scale: np.ndarray, prior: float
) -> float:
    """The standard deviation of the persistent error, where its relative ``scale`` is 1.

    It is estimated from the median difference of bins a month apart, which steps hardly affect.
    """
    if len(value) <= 2 * _LAG_BINS:
        return prior
    late = slice(_LAG_BINS, None)
    early = slice(-_LAG_BINS)
    trials = prior * _TRIAL_FACTORS[:, None]
    decorrelated = 1 - np.exp(-_LAG_BINS * _WEEK / _PERSISTENT_DAYS)
    persistent = 2 * decorrelated * trials**2 * scale[late] * scale[early]
    squares = (value[late] - value[early]) ** 2 / (variance[late] + variance[early] + persistent)
    misfit = np.abs(np.median(squares, axis=1) - _MEDIAN_SQUARE)
    share = len(value) / (len(value) + _PRIOR_BINS)
    return float(np.sqrt(share * trials[misfit.argmin(), 0] ** 2 + (1 - share) * prior**2))


class WeeklySeries:
    """All references combined in weekly bins, ready for generalised least squares.

    Attributes
    ----------
    precision, score
        The inverse covariance of the bins' log gains, and its product with their values.
    weights, weight
        By day, the weight of each reference, and their sum. They are 0 on days that are not used.
    days, bin
        The days with any weight, and the bin of each.
    middle, middle_day
        The weighted mean day of each bin, and the same rounded.
    """

    def __init__(self, evidence: GainEvidence, used: np.ndarray, coarse: np.ndarray):
        self.weights = {name: ratio.weight * used for name, ratio in evidence.ratios.items()}
        self.weight = np.sum(list(self.weights.values()), axis=0)
        self.days = np.flatnonzero(self.weight)
        width = max(_WEEK, -(-int(np.ptp(self.days)) // _MAX_BINS))
        self.bin = np.unique(self.days // width, return_inverse=True)[1]
        self.middle = self.binned(self.days)
        self.middle_day = self.middle.round().astype(int)
        self._lag = np.abs(self.middle_day[:, None] - self.middle_day)
        self._persistence = self._correlation(_PERSISTENT_DAYS)
        self._ratios = {
            name: self._bin_ratio(name, evidence, coarse)
            for name in evidence.ratios
            if self.weights[name].any()
        }
        precision = np.zeros(self._lag.shape)
        score = np.zeros(len(self.middle))
        for ratio in self._ratios.values():
            precision[np.ix_(ratio.bins, ratio.bins)] += ratio.precision
            score[ratio.bins] += ratio.precision @ ratio.value
        # Adding the shared covariance S turns the precision P into (I + P S)^-1 P.
        solved = linalg.solve(
            np.eye(len(score)) + precision @ self._shared_covariance(evidence),
            np.column_stack([precision, score]),
            check_finite=False,
            assume_a="gen",
        )
        self.precision = solved[:, :-1]
        self.score = solved[:, -1]

    def binned(self, values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
        """The weighted mean in each bin, of values that are given on ``days``."""
        weight = (self.weight if weight is None else weight)[self.days]
        return np.bincount(self.bin, weight * np.nan_to_num(values)) / np.bincount(self.bin, weight)

    def _correlation(self, days: float) -> np.ndarray:
        """The correlation between the bins, for an error with a correlation time of ``days``."""
        by_lag = np.exp(-np.arange(self.middle_day[-1] + 1) / days)
        return np.where(by_lag > 1e-9, by_lag, 0)[self._lag]  # tiny numbers slow the algebra

    def _shared_covariance(self, evidence: GainEvidence) -> np.ndarray:
        """The covariance of the errors that affect all references alike."""
        haze = np.fmax(evidence.haze, evidence.excess_extinction - _EXTINCTION_NOISE)
        haze = self.binned(haze[self.days])
        missing = np.minimum(evidence.references.missing_share, _MAX_MISSING_SHARE)
        missing = self.binned(missing[self.days])
        frost = self.binned(evidence.references.frosty[self.days])
        haze_error = _ERROR_PER_HAZE * haze * (1 + haze / _THICK_HAZE)
        temporary = np.array([haze_error, _ERROR_PER_MISSING_SHARE * missing])
        covariance = _SHARED_ERROR**2 * self._correlation(_SHARED_DAYS)
        covariance += np.diag((_FROST_ERROR * frost) ** 2)
        return covariance + (temporary.T @ temporary) * self._correlation(_HAZE_DAYS)

    def _bin_ratio(self, name: str, evidence: GainEvidence, coarse: np.ndarray) -> _BinnedRatio:
        """Bin one reference's ratio, and build the covariance of the errors that only it has."""
        ratio = evidence.ratios[name]
        weight = self.weights[name]
        bin_weight = np.bincount(self.bin, weight[self.days])
        bins = np.flatnonzero(bin_weight)
        value = self.binned(ratio.value[self.days], weight)[bins]
        variance = _SAME_DAY_FACTOR / bin_weight[bins]

        scatter = np.sqrt(self.binned(ratio.variance[self.days], weight)[bins])
        usual = np.median(scatter)
        scale = np.clip(ndimage.uniform_filter1d(scatter, 5) / usual, *_SCATTER_BOUNDS)
        scale = scale**_SCATTER_POWER
        size = _persistent_error(value, variance, scale, _PERSISTENT_PRIOR[name] * usual)

        every_day = np.arange(len(weight))
        haze_left = np.sqrt(ratio.haze_left) / (2 if name == "satellite" else 1)
        terms = [
            _harmonics(every_day, _SEASONS) * size,
            _harmonics(every_day, _HAZE_LEFT_SEASONS) * haze_left[:, None],
        ]
        if name != "clear sky":
            terms += [np.full((len(every_day), 1), _OFFSET), _LOGGER_OFFSET * coarse[:, None]]
            # No gain can move it away from the clear days. Where it does move, its error is larger.
            clear = evidence.ratios["clear sky"].value[self.days]
            difference = value - self.binned(clear, self.weights["clear sky"])[bins]
            difference -= np.nanmedian(difference)
            excess = np.nan_to_num(difference**2 / (variance + 2 * (size * scale) ** 2), nan=1)
            scale = scale * np.sqrt(np.maximum(ndimage.uniform_filter1d(excess, 3), 1))
        baseline_terms = np.hstack(terms)

        days = self.middle_day[bins]
        persistent = np.column_stack([size * scale, _HAZE_LEFT_ERROR * haze_left[days]])
        covariance = (persistent @ persistent.T) * self._persistence[np.ix_(bins, bins)]
        covariance += baseline_terms[days] @ baseline_terms[days].T
        covariance[np.diag_indices_from(covariance)] += variance
        precision = linalg.inv(covariance, assume_a="pos", check_finite=False)
        return _BinnedRatio(bins, value, precision, baseline_terms)

    def baselines(self, log_gain: np.ndarray) -> dict[str, np.ndarray]:
        """By day, each reference's offset and seasons, estimated for a given log gain."""
        baselines = {}
        for name, ratio in self._ratios.items():
            residual = (
                ratio.value - self.binned(log_gain[self.days], self.weights[name])[ratio.bins]
            )
            terms = ratio.baseline_terms
            in_bins = terms[self.middle_day[ratio.bins]]
            baselines[name] = terms @ (in_bins.T @ (ratio.precision @ residual))
        return baselines
