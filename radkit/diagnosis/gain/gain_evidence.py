"""The evidence on a station's gain: its daily ratios, weighted, without the region's weather."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.diagnosis.daily_statistics import (
    median_of_rows,
    monthly_median,
    running,
    spread,
    step_strengths,
)
from radkit.diagnosis.gain.closure import COMPONENTS
from radkit.diagnosis.gain.references import DailyRatio, References
from radkit.diagnosis.station import Station

# Weighting the days.
_MIN_DAYS = 12
_MIN_DEVIATION = 0.007  # log ratio
_LOCAL_DAYS = 11  # days with a value, whose median a day is compared with
_RIDGE = 20.0  # days; shrinks the predictors' slopes towards 0
_HALF_WEIGHT_SIGMAS = 2.3  # standard deviations at which a day has half its weight
_LOG_FLOOR = 0.3  # of the spread; keeps a residual near 0 from dominating the logarithms
_SLOPE_CORRECTION = 1.4  # makes up for how that floor flattens the slopes
_DEVIATION_FACTOR = 0.93  # empirical

# The regional anomaly.
_MONTH_DAYS = 31
_HALF_WEIGHT_KM = 25.0
_HAZE_KM = 400.0  # the distance over which haze differs
_STRAYING = 0.035  # log ratio from the other neighbours, for weeks
_OUTLIER = 0.1  # the same, for a day
_NEARBY_DAYS = 6
_NEARBY_DAYS_WEIGHT = 0.25  # beside 1 for a neighbour's best value on the day itself
_LONE_NEIGHBOUR_DOUBT = 0.35  # what only one neighbour shows may be that neighbour's fault
_USUAL_WEIGHT = 0.01  # of the neighbours' median, which bridges days without values
_HAZE_FREE_QUANTILE = 0.85  # of the regional anomaly
_HAZE_FREE_EXTINCTION_QUANTILE = 0.25

# A step of the whole network. A fall may be haze, but no air is clearer than the clear-sky model.
_MIN_NETWORK_STEP = 0.06  # log ratio
_TOO_BRIGHT = 0.065  # log clear-sky index
_STEP_SIDE_DAYS = 12  # clear days on either side, which must show the whole step
_MIN_STATIONS = 3

# The neighbours' daily totals.
_MIN_COMMON_DAYS = 20
_MAX_SCATTER = 0.45  # of the log ratio; beyond it, a neighbour has other weather
_MIN_SCATTER = 0.01
_SCATTER_POWER = 4  # steep, because far neighbours share their errors
_STRAYING_TOTALS = 0.07  # log ratio
_MIN_DISAGREEMENT = 0.02  # a lone neighbour agrees with itself, which proves nothing

# Each reference's offset from the clear days.
_OFFSET_DAYS = 25
_USUAL_OFFSET_WEIGHT = 0.1  # matters where the two have few days in common


@dataclass
class WeightedRatio:
    """The log ratio to one reference, by day. Days without one have NaN and a weight of 0."""

    value: np.ndarray
    variance: np.ndarray
    weight: np.ndarray  # 1 / variance, and less for a day far from those around it
    haze_left: np.ndarray  # the share of the region's haze that is still in the value


def _slopes(predictors: np.ndarray, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The coefficients of a weighted ridge regression."""
    weighted = predictors * weight / weight.mean()
    normal = weighted @ predictors.T + _RIDGE * np.eye(len(predictors))
    return np.linalg.solve(normal, weighted @ target)


def _local_residuals(values: np.ndarray) -> np.ndarray:
    """Each value minus the median of those around it. Steps and drifts do not affect this."""
    middle = _LOCAL_DAYS // 2
    others = np.arange(_LOCAL_DAYS) != middle
    low = ndimage.rank_filter(values, middle - 1, footprint=others, mode="mirror")
    high = ndimage.rank_filter(values, middle, footprint=others, mode="mirror")
    return values - (low + high) / 2


def weighted_ratio(ratio: DailyRatio, haze_left: np.ndarray) -> WeightedRatio | None:
    """Remove the bias that the predictors explain, and estimate each day's variance.

    Returns None if too few days have a value.
    """
    days = np.flatnonzero(np.isfinite(ratio.value) & np.isfinite(ratio.predictors).all(axis=0))
    if len(days) < _MIN_DAYS:
        return None
    values = ratio.value[days].astype(float)
    predictors = ratio.predictors[:, days].astype(float)
    predictors -= predictors.mean(axis=1, keepdims=True)
    scale = np.maximum(predictors.std(axis=1, keepdims=True), 1e-3)
    predictors = np.clip(predictors / scale, -3, 3)

    # How the scatter depends on the predictors.
    residuals = _local_residuals(values)
    log_size = np.log(np.abs(residuals) + _LOG_FLOOR * max(spread(residuals), _MIN_DEVIATION))
    slopes = _slopes(predictors, log_size - log_size.mean(), np.ones(len(days)))
    scatter = np.exp(_SLOPE_CORRECTION * slopes @ predictors)
    deviation = np.maximum(scatter * spread(residuals / scatter), _MIN_DEVIATION)

    # How the value depends on them, from their fast changes only.
    fast = predictors - ndimage.uniform_filter1d(predictors, _LOCAL_DAYS, axis=1, mode="mirror")
    weight = 1 / deviation**2
    bias = _slopes(fast, np.clip(residuals, -3 * deviation, 3 * deviation), weight) @ predictors
    values -= bias - np.average(bias, weights=weight)

    residuals = _local_residuals(values)
    deviation = _DEVIATION_FACTOR * scatter * spread(residuals / scatter)
    deviation = np.maximum(deviation, _MIN_DEVIATION)
    count = len(ratio.value)
    result = WeightedRatio(
        np.full(count, np.nan), np.full(count, np.nan), np.zeros(count), haze_left
    )
    result.value[days] = values
    result.variance[days] = deviation**2
    result.weight[days] = (
        1 / deviation**2 / (1 + (residuals / deviation / _HALF_WEIGHT_SIGMAS) ** 4)
    )
    return result


@dataclass
class StationAnomaly:
    """By day, a station's log ratio minus its gain and its median: the weather's part of it."""

    value: np.ndarray
    weight: np.ndarray  # 1 on its best days

    def __post_init__(self) -> None:
        self.monthly = monthly_median(self.value, 2)


@dataclass
class RegionalAnomaly:
    """By day, the weather's part of a station's log ratio, as estimated from its neighbours."""

    value: np.ndarray
    haze_left: np.ndarray  # the share of the region's haze that the neighbours cannot show
    support: np.ndarray  # 0 if no neighbour has a value on that day, towards 1 if many have


def _without_strays(values: np.ndarray, monthly: np.ndarray, straying: float) -> np.ndarray:
    """Move back each neighbour (row) whose monthly level strays, so that its fault does not spread."""
    stray = np.nan_to_num(monthly - median_of_rows(monthly)) * (
        np.isfinite(monthly).sum(axis=0) >= 3
    )
    return values - stray * (1 - np.exp(-((stray / straying) ** 2)))


def regional_anomaly(
    neighbours: list[tuple[StationAnomaly, float]], days: int, min_neighbours: int
) -> RegionalAnomaly:
    """Combine the neighbours' anomalies, given with their distances in km, nearest first.

    The result is 0 while fewer than ``min_neighbours`` are working.
    """
    if not neighbours:
        return RegionalAnomaly(np.zeros(days), np.ones(days), np.zeros(days))
    value = np.array([anomaly.value for anomaly, _ in neighbours])
    weight = np.array([anomaly.weight for anomaly, _ in neighbours])
    monthly = np.array([anomaly.monthly for anomaly, _ in neighbours])
    distance = np.array([km for _, km in neighbours])[:, None]
    active = ndimage.maximum_filter1d(np.isfinite(monthly), 3 * _MONTH_DAYS, axis=1)
    working = active.sum(axis=0)
    nearest = active & (np.cumsum(active, axis=0) <= 3)
    mean_distance = (nearest * distance).sum(axis=0) / np.maximum(nearest.sum(axis=0), 1)
    doubt = _LONE_NEIGHBOUR_DOUBT / np.maximum(working, 1) ** 2
    trust = np.where(working >= min_neighbours, 1 - doubt, 0)
    value = _without_strays(value, monthly, _STRAYING)
    # The median of the day itself follows a sudden haze, but needs three values.
    enough = np.isfinite(value).sum(axis=0) >= 3
    usual = np.where(enough, median_of_rows(value), np.nan_to_num(median_of_rows(monthly)))
    weight = weight / (1 + distance / _HALF_WEIGHT_KM)
    weight = np.nan_to_num(weight / (1 + ((value - usual) / _OUTLIER) ** 4))
    total = (weight * np.nan_to_num(value)).sum(axis=0)
    total_weight = weight.sum(axis=0)
    smooth = ndimage.gaussian_filter1d(np.array([total, total_weight]), _NEARBY_DAYS, axis=1)
    nearby_days = (smooth[0] + _USUAL_WEIGHT * usual) / (smooth[1] + _USUAL_WEIGHT)
    full_weight = total_weight + _NEARBY_DAYS_WEIGHT
    return RegionalAnomaly(
        value=trust * (total + _NEARBY_DAYS_WEIGHT * nearby_days) / full_weight,
        haze_left=1 - trust * np.exp(-mean_distance / _HAZE_KM),
        support=trust * total_weight / full_weight,
    )


def _network_step(references: list[References]) -> np.ndarray:
    """By day, the log gain of a step that all stations take at once; 0 if there is none.

    New loggers can cause one, and no comparison with neighbours can show it.
    """
    levels = np.array([station.ratios["clear sky"].value for station in references])
    log_gain = np.zeros(levels.shape[1])
    days = np.flatnonzero(np.isfinite(levels).sum(axis=0) >= _MIN_STATIONS)
    side = _STEP_SIDE_DAYS
    if len(days) < 4 * side:
        return log_gain
    level = median_of_rows(levels[:, days])
    cut = int(step_strengths(level)[side:-side].argmax()) + side + 1
    before = np.median(level[:cut])
    after = np.median(level[cut:])
    jump = np.median(level[cut : cut + side]) - np.median(level[cut - side : cut])
    if max(before, after) > _TOO_BRIGHT and jump * np.sign(after - before) > _MIN_NETWORK_STEP:
        log_gain[days[cut] :] = after - before
    return log_gain


@dataclass
class GainEvidence:
    """All that is known about one station's gain, by day."""

    ratios: dict[str, WeightedRatio]  # by reference, without the regional anomaly
    regional: RegionalAnomaly  # of the "clear sky" ratio
    haze: np.ndarray  # the log loss of light to the region's haze; 0 or more
    excess_extinction: np.ndarray  # the low-sun extinction above its usual value; NaN if unknown
    neighbours_extinction: np.ndarray  # the same at the neighbouring stations
    references: References

    def level(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of all references' log ratios by day, aligned to the clear days, and its weight."""
        clear = self.ratios["clear sky"]
        total = clear.weight * np.nan_to_num(clear.value)
        total_weight = clear.weight.copy()
        for ratio in self.ratios.values():
            difference = ratio.value - clear.value
            if ratio is clear or not np.isfinite(difference).any():
                continue
            usual = np.nanmedian(difference)
            common = np.minimum(ratio.weight, clear.weight)
            sums = [common * np.nan_to_num(difference - usual), common]
            departure, weight = ndimage.gaussian_filter1d(sums, _OFFSET_DAYS, axis=1)
            offset = usual + departure / (weight + _USUAL_OFFSET_WEIGHT * common.mean())
            total += ratio.weight * np.nan_to_num(ratio.value - offset) / 2
            total_weight += ratio.weight / 2
        return total / total_weight, total_weight


def _excess_extinction(references: References) -> np.ndarray:
    monthly = running(references.extinction, _MONTH_DAYS, 4)
    return monthly - np.nanquantile(monthly, _HAZE_FREE_EXTINCTION_QUANTILE)


class NetworkEvidence:
    """Holds each station's current gain, and removes it before the station serves as a reference."""

    def __init__(self, references: dict[Station, References]):
        self.references = references
        self.log_gains: dict[Station, np.ndarray] = {}
        self._anomalies: dict[Station, dict[str, StationAnomaly]] = {}
        self._uncorrected: dict[Station, dict[str, WeightedRatio]] = {}
        self._extinction = {
            station: _excess_extinction(references[station]) for station in references
        }
        first_guess = _network_step(list(references.values()))
        for station in references:
            self._uncorrected[station] = {}
            for name, ratio in references[station].ratios.items():
                if weighted := weighted_ratio(ratio, np.ones(len(station.days))):
                    self._uncorrected[station][name] = weighted
            self.set_gain(station, first_guess)

    def set_gain(self, station: Station, log_gain: np.ndarray) -> None:
        """Store a station's gain by day. It is NaN on days that its neighbours must not use."""
        self.log_gains[station] = log_gain
        self._anomalies[station] = {}
        for name, ratio in self._uncorrected[station].items():
            value = ratio.value - log_gain
            weight = np.minimum(np.nanquantile(ratio.variance, 0.25) / ratio.variance, 1)
            self._anomalies[station][name] = StationAnomaly(value - np.nanmedian(value), weight)

    def _neighbours_extinction(self, station: Station) -> np.ndarray:
        """The mean of the neighbours' excess extinction, weighted by their distances."""
        total = np.zeros(1)
        total_weight = np.zeros(1)
        for neighbour, km in station.neighbours:
            weight = np.isfinite(self._extinction[neighbour]) / (1 + km / _HALF_WEIGHT_KM)
            total = total + weight * np.nan_to_num(self._extinction[neighbour])
            total_weight = total_weight + weight
        return total / total_weight

    def _neighbours_ratio(self, station: Station) -> WeightedRatio | None:
        """Daily totals under any sky, against the neighbours whose weather is most alike."""
        ratios = []
        similarity = []
        brightness = []
        for neighbour, raw in self.references[station].neighbour_ratios.items():
            log_gain = self.log_gains[neighbour]
            ratio = raw + log_gain
            scatter = spread(np.diff(ratio)) / np.sqrt(2)
            if np.isfinite(ratio).sum() >= _MIN_COMMON_DAYS and scatter < _MAX_SCATTER:
                ratios.append(ratio - np.nanmedian(ratio - self.log_gains[station]))
                similarity.append(max(scatter, _MIN_SCATTER) ** -_SCATTER_POWER)
                brightness.append(self.references[neighbour].brightness / np.exp(log_gain))
        if not ratios:
            return None
        values = np.array(ratios)
        values = _without_strays(values, monthly_median(values, 2), _STRAYING_TOTALS)
        weights = np.array(similarity)[:, None] * np.isfinite(values)
        total_weight = weights.sum(axis=0)

        def mean(rows: np.ndarray) -> np.ndarray:
            return (weights * np.nan_to_num(rows)).sum(axis=0) / total_weight

        value = mean(values)
        index = mean(np.array(brightness))
        disagreement = np.log(np.sqrt(mean((values - value) ** 2)) + _MIN_DISAGREEMENT)
        roughness = np.sqrt(self.references[station].roughness)
        predictors = np.array([index, index**2, disagreement, roughness, np.log(total_weight)])
        return weighted_ratio(DailyRatio(value, predictors), np.zeros(len(value)))

    def evidence_for(self, station: Station, *, first_pass: bool) -> GainEvidence:
        """A station's weighted ratios, each without the regional anomaly of the same reference.

        In the ``first_pass`` no gain is known. Only the clear days are used then, and at least
        three neighbours are needed, because fewer cannot show which station is wrong.
        """
        days = len(station.days)
        min_neighbours = 3 if first_pass else 1
        ratios = {}
        regional = regional_anomaly([], days, min_neighbours)
        for name in self._uncorrected[station]:
            if first_pass and name != "clear sky":
                continue
            anomalies = [
                (self._anomalies[neighbour][name], km)
                for neighbour, km in station.neighbours
                # The weather does not affect the ratio to the components.
                if name != COMPONENTS and name in self._anomalies[neighbour]
            ]
            anomaly = regional_anomaly(anomalies, days, min_neighbours)
            if name == "clear sky":
                regional = anomaly
            raw = self.references[station].ratios[name]
            predictors = np.vstack([raw.predictors, anomaly.support])
            corrected = DailyRatio(raw.value - anomaly.value, predictors)
            ratios[name] = weighted_ratio(corrected, anomaly.haze_left)
        if not first_pass:
            ratios["neighbours"] = self._neighbours_ratio(station)
        smooth = ndimage.gaussian_filter1d(regional.value, 5)
        return GainEvidence(
            ratios={name: ratio for name, ratio in ratios.items() if ratio},
            regional=regional,
            haze=np.maximum(running(smooth, 365, 1, _HAZE_FREE_QUANTILE) - smooth, 0),
            excess_extinction=self._extinction[station],
            neighbours_extinction=self._neighbours_extinction(station),
            references=self.references[station],
        )
