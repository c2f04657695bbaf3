"""Correct the measured hours, fill the rest, and validate the filling on held-out weeks."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from radkit.core.errors import warn
from radkit.core.model import WATTS_PER_MJ, WEATHER, some
from radkit.core.progress import log, side_by_side, track
from radkit.diagnosis.gain.gain_tables import Z95, references_used
from radkit.diagnosis.search import satellite_hours
from radkit.diagnosis.station import is_plausible, separations
from radkit.mending.corrections import CorrectedHours, correct_hours
from radkit.mending.filling import TRAINING, VALIDATION, Filler, SunlitHours, assign_roles
from radkit.mending.mended_variables import SCORES, FillMethod, Mending, as_variables
from radkit.mending.predictors import StationSeries, build_predictors
from radkit.qc.limits import upper_limits
from radkit.qc.profiles import thresholds_of
from radkit.solar.clearsky import low_aerosol_clear_sky, precipitable_water
from radkit.solar.position import extraterrestrial

METHOD_VERSION = 1  # raise it when results change, so that stored ones are made again
_MIN_SCORED = 100.0  # W/m2 of low-aerosol clear sky, above which the validation counts an hour
_TWILIGHT = 15.0  # W/m2 added to that clear sky, so that a ratio to it stays finite at dawn
_UNSAMPLED_BIAS = 0.4  # share of an hour's error that is a bias, in a season without any data
_WELL_SAMPLED = 0.2  # the climatology's prior share, below which there is no such bias


class _WholeDays:
    """Pads the time axis to whole days that begin in most stations' night."""

    def __init__(self, network: xr.Dataset):
        mean_lon = np.angle(np.exp(1j * np.radians(network["lon"].values)).sum(), deg=True)
        time = network.indexes["time"]
        self.front = (time[0].hour + round(mean_lon / 15) - 1) % 24
        self.back = -(self.front + len(time)) % 24
        padded = time[0] + pd.to_timedelta(np.arange(-self.front, len(time) + self.back), "h")
        self.day_of_year = padded.day_of_year.to_numpy()

    def pad(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind != "f":
            return np.pad(values, (self.front, self.back))
        return np.pad(values, (self.front, self.back), constant_values=np.nan).astype(np.float32)


class _MethodResult(NamedTuple):
    filled: pd.DataFrame  # from Filler.estimates
    scores: pd.DataFrame  # on the validation weeks, by station
    correlations: tuple[float, float]  # of the errors, within a day and a month


def _reliable_weather(
    flagged: xr.Dataset, row: int, hours: CorrectedHours
) -> dict[str, np.ndarray]:
    weather = {}
    for name in WEATHER:
        if name in flagged and np.isfinite(values := flagged[name].values[row]).any():
            unreliable = (
                hours.sunshine_unreliable if name == "sunshine" else hours.weather_unreliable
            )
            weather[name] = np.where(unreliable, np.nan, values)
    references = references_used(flagged, flagged["station"].values[row])
    if "sunshine" in weather and "sunshine" not in references:
        # The diagnosis did not use it, so it may be derived from the values that were rejected.
        weather["sunshine"][hours.mending & Mending.REJECTED > 0] = np.nan
    return weather


def _sunlit_hours(
    flagged: xr.Dataset, corrected: list[CorrectedHours], reference: np.ndarray, days: _WholeDays
) -> list[SunlitHours]:
    """Each station's sunlit hours, with their predictors and their split for training."""
    satellite = satellite_hours(flagged)
    random = np.random.default_rng(0)
    all_series = []
    roles = []
    without_satellite = []
    for row, hours in enumerate(corrected):
        ghi = np.where(hours.informative, hours.ghi / hours.remaining_gain, np.nan)
        index = days.pad(ghi / reference[row])
        valid = days.pad(hours.valid) & np.isfinite(index)
        role = np.where(valid, assign_roles(valid, len(corrected), random), np.float32("nan"))
        inside = np.flatnonzero(days.pad(hours.mending & Mending.OUTSIDE_THE_RECORD == 0)) // 24
        first_day, last_day = inside[[0, -1]] if len(inside) else (0, 0)
        satellite_index = None
        if satellite is not None and is_plausible(satellite[row], reference[row]):
            satellite_index = days.pad((satellite[row] / reference[row]).clip(0, 2))
        elif satellite is not None:
            without_satellite.append(flagged["station"].values[row])
        weather = _reliable_weather(flagged, row, hours)
        series = StationSeries(
            span=slice(24 * first_day, 24 * (last_day + 1)),
            reference=days.pad(reference[row]),
            index=index,
            training=role == TRAINING,
            weather={name: days.pad(values) for name, values in weather.items()},
            satellite=satellite_index,
        )
        all_series.append(series)
        roles.append(role)
    if without_satellite:
        names = some(without_satellite)
        warn(f"the satellite is not used at {names}: it has no values there, or not in W/m2")
    all_predictors = build_predictors(all_series, days.day_of_year, separations(flagged))
    return [
        SunlitHours(predictors, series.index[predictors.hours], role[predictors.hours])
        for predictors, series, role in zip(all_predictors, all_series, roles, strict=True)
    ]


def _validation_scores(estimates: pd.DataFrame) -> pd.DataFrame:
    if estimates.empty:
        return pd.DataFrame(columns=list(SCORES))
    error = estimates["estimate"] - estimates["truth"]
    hourly = {
        "mean": estimates["truth"] * estimates["reference"],
        "mbe": error * estimates["reference"],
        "rmse": (error * estimates["reference"]) ** 2,
        "covered_pct": 100 * (error.abs() <= Z95 * estimates["sigma"]),
    }
    by_station = pd.DataFrame(hourly).groupby(estimates["station"])
    means = by_station.mean()
    return means.assign(rmse=means["rmse"] ** 0.5, hours=by_station.size())


def _fill_and_validate(
    method: FillMethod, stations: list[SunlitHours], gaps: list[np.ndarray]
) -> _MethodResult:
    """Fill those of each station's ``gaps`` for which this method is the best available."""
    to_fill = []
    to_validate = []
    for station, rows in zip(stations, gaps, strict=True):
        to_fill.append(rows[station.best_method(rows) == method])
        scored = (station.role == VALIDATION) & (station.reference > _MIN_SCORED + _TWILIGHT)
        to_validate.append(station.rows(method, scored))
    with threadpool_limits(1, "openmp"):  # the methods run in parallel instead
        filler = Filler(method, stations)
        filled = filler.estimates(to_fill)
        # A held-out week has no adjacent hours, so that method is validated on short gaps in it.
        validated = filler.estimates(to_validate, short_share=method == FillMethod.ADJACENT_HOURS)
    scores = _validation_scores(validated).reindex(range(len(stations)))
    return _MethodResult(filled, scores, filler.correlations)


def _mended_variables(flagged: xr.Dataset) -> dict[str, Any]:
    thresholds = thresholds_of(flagged)
    sun = extraterrestrial(flagged, thresholds.limit_exponent)
    night = sun.values == 0
    highest = upper_limits(sun, thresholds)["rare"].values
    reference = low_aerosol_clear_sky(flagged, precipitable_water(flagged)[0]).values
    reference = np.where(night, np.float32("nan"), np.nan_to_num(reference) + _TWILIGHT)
    log.info("Correcting the faults, and preparing the predictors")
    corrected = correct_hours(flagged, night, highest)
    days = _WholeDays(flagged)
    stations = _sunlit_hours(flagged, corrected, reference, days)
    ghi = np.array([hours.ghi for hours in corrected])
    mending = np.array([hours.mending for hours in corrected])
    random_error = np.array([hours.random_error for hours in corrected])
    systematic_share = np.array([hours.systematic_error for hours in corrected])
    remaining_gain = np.array([hours.remaining_gain for hours in corrected])
    barrier = np.array([hours.barrier for hours in corrected])
    del corrected  # frees memory before the models are trained

    missing = np.isnan(ghi) & (mending & Mending.OUTSIDE_THE_RECORD == 0)
    ghi[missing & night] = 0
    random_error[missing & night] = 0
    mending[missing] |= np.where(night[missing], Mending.NIGHT_SET_TO_ZERO, Mending.FILLED)
    gaps = [
        np.flatnonzero(days.pad(missing[row])[station.predictors.hours])
        for row, station in enumerate(stations)
    ]
    methods = sorted({method for station in stations for method in station.predictors.guesses})
    results = side_by_side(lambda method: _fill_and_validate(method, stations, gaps), methods)
    fill_method = np.zeros(ghi.shape, np.int8)
    bias = np.zeros(ghi.shape, np.float32)
    scores = {}
    correlations = {}
    for method, result in track(
        zip(methods, results, strict=True), "Filling, by method", len(methods)
    ):
        scores[method] = result.scores
        correlations[method] = result.correlations
        for row, filled in result.filled.groupby("station") if len(result.filled) else []:
            predictors = stations[row].predictors
            at = row, predictors.hours[filled["row"]] - days.front
            index_to_watts = filled["reference"] * remaining_gain[at]
            ghi[at] = np.minimum(filled["estimate"] * index_to_watts, highest[at])
            random_error[at] = filled["sigma"] * index_to_watts
            fill_method[at] = method
            prior_share = predictors.prior_share[filled["row"]]
            unsampled = np.maximum(prior_share - _WELL_SAMPLED, 0) / (1 - _WELL_SAMPLED)
            bias[at] = _UNSAMPLED_BIAS * unsampled * random_error[at]

    # A barrier value is a rounded reading, so the truth lies within half a step of it.
    at_barrier = np.isfinite(barrier) & (fill_method > 0)
    half_step = thresholds.barrier_spacing * WATTS_PER_MJ / 2
    logged = barrier[at_barrier]
    near_barrier = np.clip(ghi[at_barrier], logged - half_step, logged + half_step)
    ghi[at_barrier] = np.minimum(near_barrier, highest[at_barrier])
    random_error[at_barrier] = np.minimum(random_error[at_barrier], half_step / np.sqrt(2))
    systematic_error = np.hypot(systematic_share * ghi, bias, dtype=np.float32)
    hourly = {
        "ghi_mended": ghi,
        "uncertainty": np.hypot(random_error, systematic_error),
        "uncertainty_systematic": systematic_error,
        "mending": mending,
        "fill_method": fill_method,
    }
    return as_variables(hourly, scores, correlations)


def mend_network(flagged: xr.Dataset) -> xr.Dataset:
    """Add the mended series to a flagged and diagnosed network whose time axis has no holes."""
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        threadpool_limits(1, "blas"),
    ):
        return flagged.assign(_mended_variables(flagged))
