"""From changes to an absolute gain: each year's clearest days against the low-aerosol clear sky."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radkit.diagnosis.daily_statistics import spread
from radkit.diagnosis.gain.history import GainHistory
from radkit.diagnosis.gain.references import ANCHOR_HEIGHT, ANCHOR_HOURS, References
from radkit.diagnosis.station import Station

# Levels and errors are log ratios.
VALID_LEVEL = 0.014  # what valid instruments show on their clearest days
_CLEAREST_QUANTILE = 0.75  # of a year's steady days
_MIN_DAYS = 3

# The error of a year's level.
_YEAR_ERROR = 0.009
_DAY_ERROR = 0.025
_PART_YEAR_ERROR = 0.04
_WHOLE_YEAR_MONTHS = 10  # with a high sun, at the equator
_DEGREES_A_MONTH = 15.0  # of latitude, for each such month fewer
_WEATHER_RANGE = 0.12  # cloud and haze put the brightest days less far above the usual ones
_MAX_YEAR_ERROR = 0.06  # a year with a larger error is no reference for the others
_YEAR_SLACK = 0.03  # by which a year may differ from the fitted gain before that adds to the error
_TREND_A_DECADE = 0.05  # by which the air may brighten or dim
_DAYS_A_DECADE = 3652.5
_SHARED_STEP_ERROR = 0.008  # the part of a step that the neighbours share, and so cannot show

# The error of the clear-sky model at a site.
_SITE_ERROR_BOUNDS = (0.008, 0.024)
_LONE_SITE_ERROR = 0.028
_SITES_FOR_A_SPREAD = 8
_NO_HUMIDITY_ERROR = 0.012
_NO_ANCHOR_ERROR = 0.05
_MOUNTAIN_BIAS_A_KM = 0.018  # mountains read high, in thin clean air and over bright cloud
_MOUNTAIN_FROM_KM = 0.8

# Air that is hazy even on its clearest days.
_EXTINCTION_QUANTILE = 0.35  # a low one, since cloud at a low sun only adds to the extinction
_HAZE_FREE_EXTINCTION = 0.05
_HAZE_PER_EXTINCTION = 0.8
_MAX_HAZE = 0.2
_REGIONAL_SLACK = 0.02  # by which the neighbours may read low before that counts as haze
_MAX_REGIONAL_HAZE = 0.05


@dataclass
class AnchoredGain:
    """A log gain by day, relative to the clear-sky model. The errors are standard errors."""

    history: GainHistory
    log_gain: np.ndarray
    relative_error: np.ndarray  # against the station's other days
    level_error: float  # of the years' levels together, without the site's error
    extinction: float  # of the low sun, on the clearest days
    used: np.ndarray

    @property
    def median(self) -> float:
        return np.median(self.log_gain[self.used])


class _YearLevel(NamedTuple):
    days: np.ndarray  # the clearer half of the year's steady days
    residual: float  # their level minus the fitted log gain
    variance: float


def _year_levels(station: Station, anchor: np.ndarray, log_gain: np.ndarray) -> list[_YearLevel]:
    high_sun = (station.sun_height > ANCHOR_HEIGHT) & (station.ghi > 0)
    possible = high_sun.sum(axis=1) >= ANCHOR_HOURS
    years = station.days.year.to_numpy()
    months = station.days.month.to_numpy()
    levels = []
    for year in np.unique(years):
        days = np.flatnonzero((years == year) & np.isfinite(anchor))
        if len(days) < _MIN_DAYS:
            continue
        residuals = anchor[days] - log_gain[days]
        # A few months may all be hazy ones.
        months_seen = np.unique(months[(years == year) & possible]).size
        unseen = max(
            1 - months_seen / (_WHOLE_YEAR_MONTHS - abs(station.lat) / _DEGREES_A_MONTH), 0
        )
        # An erratic sensor has no well-defined level.
        erratic = max(np.quantile(residuals, 0.9) - np.median(residuals) - _WEATHER_RANGE, 0)
        variance = (
            _YEAR_ERROR**2
            + _DAY_ERROR**2 / len(days)
            + (_PART_YEAR_ERROR * unseen) ** 2
            + erratic**2
        )
        clearer = days[residuals >= np.median(residuals)]
        levels.append(_YearLevel(clearer, np.quantile(residuals, _CLEAREST_QUANTILE), variance))
    return levels


def _year_covariance(years: list[_YearLevel], residual: np.ndarray) -> np.ndarray:
    """The covariance of the errors of the years' levels."""
    variance = np.array([year.variance for year in years])
    # Haze can lower a year and nothing lifts one, so the higher years are trusted.
    reliable = variance <= max(variance.min(), _MAX_YEAR_ERROR**2)
    clearest = np.quantile(residual[reliable], _CLEAREST_QUANTILE)
    variance += np.maximum(clearest - residual - _YEAR_SLACK, 0) ** 2
    # The air itself brightens and dims over decades, which must not be taken out with a step.
    decades = np.array([year.days.mean() for year in years]) / _DAYS_A_DECADE
    trend = _TREND_A_DECADE * (decades - decades.mean())
    return np.diag(variance) + np.outer(trend, trend)


def anchor_to_clear_sky(
    station: Station, references: References, history: GainHistory, used: np.ndarray
) -> AnchoredGain:
    """Set the history's level, and adjust its changes, by a Kalman update with the years' levels."""
    design = history.design(len(station.days))
    sizes = history.sizes.copy()
    anchor = np.where(used, references.anchor - VALID_LEVEL, np.nan)
    years = _year_levels(station, anchor, design @ sizes)
    covariance = history.covariance.copy()
    covariance[0] = 0
    covariance[:, 0] = 0
    covariance[np.diag_indices(len(sizes))] += _SHARED_STEP_ERROR**2
    covariance[0, 0] = 1 if years else _NO_ANCHOR_ERROR**2
    extinction = np.nan
    misfit = np.zeros(len(design))
    if years:
        rows = np.array([design[year.days].mean(axis=0) for year in years])
        residual = np.array([year.residual for year in years])
        innovation = rows @ covariance @ rows.T + _year_covariance(years, residual)
        kalman = covariance @ rows.T @ np.linalg.inv(innovation)
        update = kalman @ residual
        sizes = sizes + update
        covariance = covariance - kalman @ rows @ covariance
        year_of_day = station.days.year.to_numpy()
        for year, left in zip(years, residual - rows @ update, strict=True):
            misfit[year_of_day == year_of_day[year.days[0]]] = max(abs(left) - _YEAR_SLACK, 0)
        clearest = np.concatenate([year.days for year in years])
        extinctions = references.extinction[clearest[~station.coarse[clearest]]]
        if np.isfinite(extinctions).sum() >= _MIN_DAYS:
            extinction = np.nanquantile(extinctions, _EXTINCTION_QUANTILE)
    centre = design[used].mean(axis=0)
    relative_variance = np.einsum("dk,kl,dl->d", design - centre, covariance, design - centre)
    return AnchoredGain(
        history=GainHistory(history.changes, sizes, history.covariance),
        log_gain=design @ sizes,
        relative_error=np.sqrt(relative_variance + misfit**2),
        level_error=np.sqrt(centre @ covariance @ centre),
        extinction=extinction,
        used=used,
    )


def site_error(gains: list[AnchoredGain]) -> float:
    """The clear-sky model's error at a site, estimated from the spread of the stations' gains."""
    levels = np.array([gain.median for gain in gains])
    share = min(len(levels) / _SITES_FOR_A_SPREAD, 1) ** 2
    return float(
        share * np.clip(spread(levels), *_SITE_ERROR_BOUNDS) + (1 - share) * _LONE_SITE_ERROR
    )


def absolute_gain(
    station: Station, gain: AnchoredGain, model_error: float, neighbours: list[AnchoredGain]
) -> tuple[np.ndarray, np.ndarray]:
    """The log gain by day and its standard error, corrected for mountains and for constant haze."""
    mountain = _MOUNTAIN_BIAS_A_KM * max(station.elevation / 1000 - _MOUNTAIN_FROM_KM, 0)
    log_gain = gain.log_gain - mountain
    haze = _HAZE_PER_EXTINCTION * max(np.nan_to_num(gain.extinction) - _HAZE_FREE_EXTINCTION, 0)
    if len(neighbours) >= 3:
        regional = -np.median([neighbour.median for neighbour in neighbours])
        haze = max(haze, min((regional - _REGIONAL_SLACK) / 2, _MAX_REGIONAL_HAZE))
    # Haze can explain no more than the amount by which the station reads low.
    haze = np.clip(-np.quantile(log_gain[gain.used], 0.75), 0, min(haze, _MAX_HAZE))
    humidity_error = 0.0 if station.has_humidity else _NO_HUMIDITY_ERROR
    errors = [model_error, gain.level_error, mountain / 2, haze / 2, humidity_error]
    return log_gain + haze, np.hypot(np.linalg.norm(errors), gain.relative_error)
