"""The predictors of an hour whose own value is unknown, as columns for a model.

The "index" is GHI over the low-aerosol clear sky. A "guess" is an estimate of it without a model.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from radkit.core.progress import side_by_side
from radkit.mending.baselines import (
    Climatology,
    NeighbourEstimate,
    OptimalInterpolation,
    moving_mean,
)
from radkit.mending.mended_variables import FillMethod

# Priors of the index, which hold until the record has enough hours.
_MEAN_INDEX = 0.62
_OVERCAST_INDEX = 0.3
_SUNNY_INDEX = 0.9
_PRIOR_HOURS = 50  # the weight of _MEAN_INDEX

_SUNSHINE_POWER = 0.7  # below 1, as broken cloud adds diffuse light
_MIN_EXPLAINED = 0.08  # share of the variance, for the neighbours to count as a method
# Between the errors of each guess at two stations side by side.
_NEARBY_CORRELATION = {
    FillMethod.NEIGHBOURS: 0.85,
    FillMethod.SATELLITE: 0.4,
    FillMethod.SUNSHINE: 0.3,
}
_WEATHER_RANGES = {
    "temp_air": (-90, 60),
    "relative_humidity": (1, 105),
    "sunshine": (0, 1.05),
    "cloud_amount": (0, 10),
    "rain": (0, 400),
}
# A sunshine recorder is out of order if it shows nothing for so long under so high an index.
_NO_SUNSHINE_HOURS = 121
_BRIGHT_INDEX = 0.6
_DAY_WINDOW = 25  # hours

Columns = dict[str, np.ndarray]


@dataclass
class StationSeries:
    """One station's inputs, on the network's time axis padded to whole days."""

    span: slice  # the whole days that hold its record
    reference: np.ndarray  # the low-aerosol clear sky in W/m2; NaN at night
    index: np.ndarray  # NaN where it may not be a predictor for other hours
    training: np.ndarray  # the hours that means and models are fitted to
    weather: dict[str, np.ndarray]
    satellite: np.ndarray | None  # as an index


@dataclass
class Predictors:
    """The predictors of one station's sunlit hours."""

    hours: np.ndarray  # positions on the padded time axis
    guesses: dict[FillMethod, np.ndarray]  # NaN where the method has none
    columns: dict[FillMethod, Columns]  # by the source that they come from
    prior_share: np.ndarray  # see Climatology.prior_share


def _with_context(name: str, values: np.ndarray, weight: np.ndarray) -> Columns:
    return {
        name: values,
        f"{name} before": np.roll(values, 1),
        f"{name} after": np.roll(values, -1),
        f"{name} that day": moving_mean(values, 11, weight),
    }


def _weather_columns(
    weather: dict[str, np.ndarray], climatology: Climatology, training: np.ndarray
) -> Columns:
    """Signs of cloud in the weather: by day it keeps the air cool and moist, and its range small."""
    columns: Columns = {}
    for name in ("temp_air", "relative_humidity"):
        if name not in weather:
            continue
        values = weather[name]
        swing = values - moving_mean(values, _DAY_WINDOW)
        features = {
            "swing": swing,
            "rise": values - np.roll(values, 1),
            "wide rise": np.roll(values, -1) - np.roll(values, 2),
            "range": moving_mean(np.abs(swing), _DAY_WINDOW),
        }
        if name == "relative_humidity":
            features["level"] = values
        for label, feature in features.items():
            usual = climatology.mean(feature, np.nanmean(feature), training)
            columns[f"{name} {label}"] = feature - usual
    if "relative_humidity" in weather:
        columns["humidity"] = moving_mean(weather["relative_humidity"], 2)
    if "rain" in weather:
        columns |= {"rain": weather["rain"], "rain around": moving_mean(weather["rain"], 7)}
    if "cloud_amount" in weather:
        columns["cloud"] = moving_mean(weather["cloud_amount"], 4)  # often observed 3-hourly
    return {name: np.where(np.isfinite(v), v, np.nan) for name, v in columns.items()}


class _StationGuesses:
    """Builds one station's guesses, over the span of its record."""

    def __init__(self, series: StationSeries, day_of_year: np.ndarray, mean_index: float):
        self.span = span = series.span
        self.reference = series.reference[span]
        self.index = series.index[span]
        self.training_index = np.where(series.training[span], self.index, np.nan)
        self.weight = np.nan_to_num(self.reference) / 1000
        self.climatology = Climatology(day_of_year[span][12::24], self.weight)
        self.weather = {}
        for name, (low, high) in _WEATHER_RANGES.items():
            if name in series.weather:
                values = series.weather[name][span]
                self.weather[name] = np.where((values >= low) & (values <= high), values, np.nan)
        self.sunny_index = self._mean_index(_SUNNY_INDEX, self.training_index.clip(0, 1) ** 6)
        self.guesses = {
            FillMethod.CLIMATOLOGY: self.climatology.mean(self.training_index, mean_index),
            # Not by season: in a short record, a season's mean would absorb the weather that the
            # neighbours' anomalies must carry.
            FillMethod.NEIGHBOURS: self.climatology.diurnal_mean(self.training_index, mean_index),
        }
        if series.satellite is not None:
            self.satellite = series.satellite[span]
            self.guesses[FillMethod.SATELLITE] = self._without_bias(self.satellite)

    def _mean_index(self, prior: float, weight: np.ndarray) -> np.ndarray:
        return self.climatology.mean(self.training_index, prior, weight)

    def _without_bias(self, guess: np.ndarray) -> np.ndarray:
        guess = guess + self.climatology.mean(self.training_index - guess, 0)
        return guess + self.climatology.mean_of_nearby_weeks(self.training_index - guess)

    def add_neighbours(self, neighbours: NeighbourEstimate) -> None:
        anomaly = np.where(neighbours.explained > _MIN_EXPLAINED, neighbours.anomaly, np.nan)
        guess = self.guesses[FillMethod.NEIGHBOURS] + anomaly
        self.guesses[FillMethod.NEIGHBOURS] = self._without_bias(guess)

    def add_sunshine(self) -> None:
        """Ångström's relation by season and hour, except while the recorder is out of order."""
        if (sunshine := self.weather.get("sunshine")) is None:
            return
        sunless = ndimage.maximum_filter1d(np.nan_to_num(sunshine), _NO_SUNSHINE_HOURS) == 0
        measured = np.isfinite(self.training_index)
        index = np.where(measured, self.training_index, self.guesses[FillMethod.NEIGHBOURS])
        bright = moving_mean(index, _NO_SUNSHINE_HOURS, self.weight) > _BRIGHT_INDEX
        out_of_order = ndimage.binary_propagation(sunless & bright, mask=~(sunshine > 0))
        sunshine = np.where(out_of_order, np.nan, sunshine.clip(0, 1))
        self.weather["sunshine"] = sunshine
        self.sunny_index = self._mean_index(_SUNNY_INDEX, sunshine**4)
        overcast = self._mean_index(_OVERCAST_INDEX, (1 - sunshine) ** 4)
        guess = overcast + (self.sunny_index - overcast) * sunshine**_SUNSHINE_POWER
        self.guesses[FillMethod.SUNSHINE] = self._without_bias(guess)

    def predictors(self, neighbours: dict[FillMethod, NeighbourEstimate]) -> Predictors:
        """``neighbours`` holds the error of each guess, as estimated from the other stations."""
        guesses = self.guesses
        usual = guesses[FillMethod.CLIMATOLOGY]
        training = np.isfinite(self.training_index)
        columns = {
            FillMethod.CLIMATOLOGY: {
                "reference": self.reference,
                "rising": np.gradient(self.weight),
                "usual": usual,
                "sunny": self.sunny_index,
            },
            FillMethod.WEATHER: _weather_columns(self.weather, self.climatology, training),
            FillMethod.NEIGHBOURS: {
                "explained": neighbours[FillMethod.NEIGHBOURS].explained,
                "disagreement": neighbours[FillMethod.NEIGHBOURS].disagreement,
                **_with_context("neighbours", guesses[FillMethod.NEIGHBOURS], self.weight),
            },
        }
        for method in (FillMethod.SATELLITE, FillMethod.SUNSHINE):
            if method in guesses:
                name = method.name.lower()
                source = self.satellite if method == FillMethod.SATELLITE else self.weather[name]
                error = neighbours[method].anomaly
                columns[method] = _with_context(name, source, self.weight)
                columns[method][f"{name} guess"] = guesses[method]
                columns[method][f"{name} error at neighbours"] = error
                guesses[method] = guesses[method] + np.nan_to_num(error)
        weather = [v for name, v in columns[FillMethod.WEATHER].items() if name != "rain around"]
        if weather:
            guesses[FillMethod.WEATHER] = np.where(np.isfinite(weather).any(axis=0), usual, np.nan)
        guesses[FillMethod.ADJACENT_HOURS] = usual
        sunlit = np.flatnonzero(self.weight)
        return Predictors(
            hours=self.span.start + sunlit,
            guesses={method: guess[sunlit] for method, guess in guesses.items()},
            columns={
                method: {name: v[sunlit].astype(np.float32) for name, v in group.items()}
                for method, group in columns.items()
            },
            prior_share=self.climatology.prior_share(training)[sunlit],
        )


def _errors_from_neighbours(
    stations: list[_StationGuesses], method: FillMethod, km: np.ndarray, hour_count: int
) -> list[NeighbourEstimate]:
    """The error of each station's guess by ``method``, interpolated from its neighbours' errors."""
    errors = np.full((len(stations), hour_count), np.nan, np.float32)
    training_errors = errors.copy()
    weight = np.zeros_like(errors)
    for row, station in enumerate(stations):
        if method in station.guesses:
            errors[row, station.span] = station.index - station.guesses[method]
            training_errors[row, station.span] = station.training_index - station.guesses[method]
            weight[row, station.span] = station.weight
    sunlit = weight.any(axis=0)
    interpolation = OptimalInterpolation(
        training_errors[:, sunlit], weight[:, sunlit], km, _NEARBY_CORRELATION[method]
    )
    estimates = []
    for row, station in enumerate(stations):
        hours = np.flatnonzero(station.weight)
        estimate = np.full((3, len(station.weight)), np.nan, np.float32)
        if method in station.guesses:
            estimate[:, hours] = interpolation.estimate(row, errors, station.span.start + hours)
        estimates.append(NeighbourEstimate(*estimate))
    return estimates


def build_predictors(
    all_series: list[StationSeries], day_of_year: np.ndarray, km: np.ndarray
) -> list[Predictors]:
    """Each station's predictors, fitted to its training hours only. ``km`` is between stations."""
    sample = np.concatenate([series.index[series.training][::7] for series in all_series])
    mean_index = (sample.sum() + _PRIOR_HOURS * _MEAN_INDEX) / (len(sample) + _PRIOR_HOURS)
    stations = list(
        side_by_side(lambda series: _StationGuesses(series, day_of_year, mean_index), all_series)
    )
    anomalies = _errors_from_neighbours(stations, FillMethod.NEIGHBOURS, km, len(day_of_year))
    for station, anomaly in zip(stations, anomalies, strict=True):
        station.add_neighbours(anomaly)
        station.add_sunshine()
    errors = {FillMethod.NEIGHBOURS: anomalies}
    for method in (FillMethod.SATELLITE, FillMethod.SUNSHINE):
        if any(method in station.guesses for station in stations):
            errors[method] = _errors_from_neighbours(stations, method, km, len(day_of_year))
    by_station = [
        {method: errors[method][row] for method in errors} for row in range(len(stations))
    ]
    return list(side_by_side(_StationGuesses.predictors, stations, by_station))
