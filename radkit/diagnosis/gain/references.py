"""Daily log ratios of a station's irradiance to each reference series."""

from dataclasses import dataclass

import numpy as np

from radkit.core.progress import side_by_side
from radkit.diagnosis.daily_statistics import descending, envelope, running
from radkit.diagnosis.gain.closure import COMPONENTS, Closure, closure_of
from radkit.diagnosis.station import Station

ANCHOR_HEIGHT = 30.0  # degrees; the hours that set the absolute level have the sun above this
ANCHOR_HOURS = 4  # such hours in a day, which must lie within _EVEN of each other
_ANCHOR_COARSE = 0.10  # in place of _EVEN, for a coarse logger
_HIGH_SUN = 0.5  # share of the day's highest clear-sky irradiance
_MIN_CLEAR_SKY = 110.0  # W/m2; below it, cosine errors and the horizon dominate
_BEST_HOURS = 3
_STEADY = 0.12  # log ratio; the largest spread of a clear day's best hours
_EVEN = 0.05  # log ratio; five hours this close are clear sky, or fog
_BELOW_ENVELOPE = 0.08  # log ratio below the best days nearby, which means thin cloud
_ENVELOPE_DAYS = 30
_LOOKS_CLEAR = -0.15  # log clear-sky index; a lower day may be evenly overcast
_SMOOTH = 0.06  # the roughness of a day without cloud
_LOW_SUN_HEIGHTS = (14.0, 32.0)  # degrees, between which the low-sun extinction is measured
_MIN_EXTRA_AIR_MASS = 0.6  # beyond noon's, for the same
_DERIVED_SCATTER = 0.12  # h; sunshine that follows the pyranometer more closely was derived from it
_MAX_UNEXPLAINED = 0.5  # share of the sunshine's variance; beyond it the recorder is faulty
_MAX_SUNSHINE = 1.1  # hours in an hour; more means another unit
_SUNSHINE_CLASSES = (0.15, 0.45, 0.75, 0.95)  # h, lower edges
_MIN_HOURS_IN_CLASS = 20
_SUNNY_LEVEL_DAYS = 45  # enough to hold some hours of unbroken sun
_CLEAR_LEVEL_DAYS = 61  # window for the index of clear hours, which follows the gain
_CLEAR_QUANTILE = 0.8
_COARSE_BELOW = 170.0  # W/m2; a coarse logger rounds dimmer hours down
_DIMMEST_DAY = 0.08  # clear-sky index
_MIN_COMMON_SHARE = 0.4  # of a day's clear-sky total, that two records must both cover
_FROSTY_MEAN = 2.0  # degC
_MAX_COMPARED_NEIGHBOURS = 8


@dataclass
class DailyRatio:
    """The log ratio to one reference, by day.

    ``predictors``, of shape (predictor, day), may explain a day's scatter or its bias.
    """

    value: np.ndarray
    predictors: np.ndarray


@dataclass
class References:
    """A station's daily comparisons that need no knowledge of its neighbours' gains."""

    ratios: dict[str, DailyRatio]  # "clear sky", and any of "sunshine", "satellite", "components"
    best_hours: np.ndarray  # the log clear-sky index of every day's best hours
    anchor: np.ndarray  # the same on steady days with a high sun; else NaN
    extinction: np.ndarray  # the low sun's loss per air mass on clear days
    brightness: np.ndarray  # the mean clear-sky index of the high-sun hours
    roughness: np.ndarray  # its mean change from hour to hour, over the brightness
    frosty: np.ndarray
    missing_share: np.ndarray  # of the day's clear-sky total, in hours without a usable value
    neighbour_ratios: dict[Station, np.ndarray]  # log ratio of the day's total to each neighbour's
    closure: Closure | None


def _log_index(station: Station, ghi: np.ndarray | None = None) -> np.ndarray:
    index = station.clear_sky_index(ghi)
    return np.log(np.where(index > 0, index, np.nan))


def _high_sun(station: Station) -> np.ndarray:
    peak = station.clear_sky.max(axis=1, keepdims=True)
    return station.clear_sky > np.maximum(_HIGH_SUN * peak, _MIN_CLEAR_SKY)


def _ranked_hours(station: Station, ghi: np.ndarray | None = None) -> np.ndarray:
    """The log clear-sky index of each day's six best high-sun hours, the highest first."""
    return descending(np.where(_high_sun(station), _log_index(station, ghi), np.nan))[:, :6]


def _looks_clear(ranked: np.ndarray) -> np.ndarray:
    steady = ranked[:, 0] - ranked[:, _BEST_HOURS - 1] < _STEADY
    return steady & (ranked[:, :_BEST_HOURS].mean(axis=1) > _LOOKS_CLEAR)


def _clear_sky_ratio(station: Station, ranked: np.ndarray, sunny: np.ndarray) -> DailyRatio:
    """The best hours of clear days against the low-aerosol clear sky.

    Clear days are chosen by their steadiness, which a wrong gain does not change.
    """
    best = ranked[:, :_BEST_HOURS].mean(axis=1)
    drop = ranked[:, :1] - ranked
    credible = _looks_clear(ranked) | sunny | (drop[:, 4] < _EVEN)
    level = np.where(credible & (drop[:, _BEST_HOURS - 1] < _STEADY), best, np.nan)
    unevenness = np.fmax(np.minimum(drop[:, _BEST_HOURS + 1], 0.4), drop[:, _BEST_HOURS - 1])
    # A day well below those around it has thin cloud, unless it is even and known to be sunny.
    dim = ~(level > envelope(level, _ENVELOPE_DAYS) - _BELOW_ENVELOPE)
    level[dim & ~(sunny & (unevenness < _STEADY / 2))] = np.nan
    weak_sun = 100 / np.maximum(station.clear_sky.max(axis=1), _MIN_CLEAR_SKY)
    return DailyRatio(level, np.array([np.sqrt(unevenness), weak_sun]))


def _anchor_level(station: Station) -> np.ndarray:
    """The log clear-sky index of days that are steady enough to set the absolute level."""
    ranked = descending(np.where(station.sun_height > ANCHOR_HEIGHT, _log_index(station), np.nan))
    allowed = np.where(station.coarse, _ANCHOR_COARSE, _EVEN)
    steady = ranked[:, 0] - ranked[:, ANCHOR_HOURS - 1] < allowed
    return np.where(steady, ranked[:, :ANCHOR_HOURS].mean(axis=1), np.nan)


def _low_sun_extinction(station: Station, level: np.ndarray) -> np.ndarray:
    """How far the log clear-sky index falls below the day's ``level``, per extra air mass.

    Smoke takes more from a low sun than from a high one. Dirt and a wrong gain do not.
    """
    height = station.sun_height
    air_mass = 1 / np.sin(np.radians(np.maximum(height, 1)))
    extra = air_mass - air_mass.min(axis=1, keepdims=True)
    low = (height > _LOW_SUN_HEIGHTS[0]) & (height < _LOW_SUN_HEIGHTS[1])
    low &= extra > _MIN_EXTRA_AIR_MASS
    low &= ~(station.coarse[:, None] & (station.ghi < _COARSE_BELOW))
    loss = np.where(low, (level[:, None] - _log_index(station)) / extra, np.nan)
    morning = np.nanmean(np.where(station.azimuth < 180, loss, np.nan), axis=1)
    evening = np.nanmean(np.where(station.azimuth >= 180, loss, np.nan), axis=1)
    return np.fmin(morning, evening)  # cloud and shade only add to the loss


def _sunshine_residual(sunshine: np.ndarray, index: np.ndarray) -> tuple[float, float]:
    """What the clear-sky index does not explain of the sunshine.

    Returns the scatter in hours of broken sun, and the unexplained share of all the variance.
    """
    both = np.isfinite(sunshine + index)
    sunshine = sunshine[both]
    classes = np.clip(index[both] * 25, 0, 30).astype(int)
    expected = (np.bincount(classes, sunshine) / np.maximum(np.bincount(classes), 1))[classes]
    residual = sunshine - expected
    broken = np.abs(expected - 0.5) < 0.25
    return float(np.std(residual[broken])), np.var(residual) / np.var(sunshine)


def _independent_sunshine(station: Station) -> np.ndarray | None:
    """The sunshine of the high-sun hours. None if it is faulty, or derived from the pyranometer."""
    sunshine = np.where(_high_sun(station), station.ancillary.get("sunshine", np.nan), np.nan)
    index = station.clear_sky_index()
    too_few = np.isfinite(sunshine + index).sum() < 10 * _MIN_HOURS_IN_CLASS
    if too_few or np.nanmax(sunshine) > _MAX_SUNSHINE:
        return None
    best = _ranked_hours(station)[:, 0]
    level = np.exp(running(best, _CLEAR_LEVEL_DAYS, quantile=_CLEAR_QUANTILE))
    scatter, unexplained = np.fmin(
        _sunshine_residual(sunshine, index), _sunshine_residual(sunshine, index / level[:, None])
    )
    return sunshine if scatter > _DERIVED_SCATTER and unexplained < _MAX_UNEXPLAINED else None


def _sunshine_ratio(station: Station, sunshine: np.ndarray) -> DailyRatio:
    """The hours with sunshine, against the usual clear-sky index for that much sunshine."""
    index = _log_index(station)
    classes = np.digitize(np.nan_to_num(sunshine), _SUNSHINE_CLASSES)
    full_sun = np.nanmean(np.where(classes == len(_SUNSHINE_CLASSES), index, np.nan), axis=1)
    level = running(full_sun, _SUNNY_LEVEL_DAYS)[:, None]
    total = np.zeros(len(index))
    total_weight = np.zeros(len(index))
    for number in range(1, len(_SUNSHINE_CLASSES) + 1):
        chosen = (classes == number) & np.isfinite(index)
        usual = (index - level)[chosen & np.isfinite(level)]
        if len(usual) >= _MIN_HOURS_IN_CLASS:
            weight = 1 / max(np.var(np.clip(usual, *np.quantile(usual, [0.02, 0.98]))), 0.02**2)
            total += weight * np.where(chosen, index - np.mean(usual), 0).sum(axis=1)
            total_weight += weight * chosen.sum(axis=1)
    predictors = np.array([np.log(total_weight) / 4, np.nanmean(sunshine, axis=1)])
    return DailyRatio(total / total_weight, predictors)


def _total_ratio(station: Station, reference_index: np.ndarray, dimmest: float = 0.0) -> np.ndarray:
    """The log ratio of each day's total to a reference's, over the hours that both have.

    Hours are left out where the geometric mean of the two is below ``dimmest``, in W/m2.
    """
    reference = reference_index * station.clear_sky
    common = (station.ghi * reference >= dimmest**2) & (station.clear_sky > _MIN_CLEAR_SKY / 2)
    measured = np.where(common, station.ghi, 0).sum(axis=1)
    expected = np.where(common, reference, 0).sum(axis=1)
    clear_sky = np.where(common, station.clear_sky, 0).sum(axis=1)
    enough = clear_sky > _MIN_COMMON_SHARE * station.clear_sky.sum(axis=1)
    enough &= (expected > _DIMMEST_DAY * clear_sky) & (measured > 0)
    return np.log(np.where(enough, measured / expected, np.nan))


def _frosty_days(station: Station) -> np.ndarray:
    """Days on which rime or snow may lie on the dome, and raise or lower the reading."""
    if "temp_air" not in station.ancillary:
        return np.zeros(len(station.days), bool)
    air = station.ancillary["temp_air"]
    return (np.nanmean(air, axis=1) < _FROSTY_MEAN) & (np.nanmin(air, axis=1) < 0)


def _references_of(
    station: Station, indices: dict[Station, np.ndarray], ranked: dict[Station, np.ndarray]
) -> References:
    """Compare one station. ``indices`` and ``ranked`` hold all stations' clear-sky indices."""
    high_sun = _high_sun(station)
    index = np.where(high_sun, indices[station], np.nan)
    brightness = np.nanmean(index, axis=1)
    roughness = np.nanmean(np.abs(np.diff(index, axis=1)), axis=1) / brightness

    # Days that the neighbours, the satellite or the recorder show to be sunny, whatever the gain.
    clear_nearby = [_looks_clear(ranked[neighbour]) for neighbour, _ in station.neighbours[:3]]
    sunny = sum(clear_nearby, 0 * brightness) >= 2
    ratios = {}
    if (satellite := station.ancillary.get("satellite")) is not None:
        sunny |= _looks_clear(_ranked_hours(station, satellite))
        satellite_index = station.clear_sky_index(satellite)
        mean_index = np.nanmean(np.where(high_sun, satellite_index, np.nan), axis=1)
        predictors = np.array([mean_index, mean_index**2, np.sqrt(roughness)])
        ratios["satellite"] = DailyRatio(_total_ratio(station, satellite_index), predictors)
    if (sunshine := _independent_sunshine(station)) is not None:
        recorded = np.isfinite(sunshine).any(axis=1)
        sunny = np.where(recorded, np.nansum(sunshine, axis=1) >= _BEST_HOURS, sunny)
        ratios["sunshine"] = _sunshine_ratio(station, sunshine)
    if closure := closure_of(station):
        ratios[COMPONENTS] = DailyRatio(closure.ratio, np.zeros((1, len(station.days))))
    ratios["clear sky"] = _clear_sky_ratio(station, ranked[station], sunny)

    neighbour_ratios = {}
    for neighbour, _ in station.neighbours[:_MAX_COMPARED_NEIGHBOURS]:
        dimmest = _COARSE_BELOW * (station.coarse.any() or neighbour.coarse.any())
        neighbour_ratios[neighbour] = _total_ratio(station, indices[neighbour], dimmest)
    clear = ratios["clear sky"].value
    cloudless = np.where(roughness < _SMOOTH * (1 + station.coarse), clear, np.nan)
    missing = (station.clear_sky * np.isnan(station.ghi)).sum(axis=1)
    return References(
        ratios=ratios,
        best_hours=ranked[station][:, :_BEST_HOURS].mean(axis=1),
        anchor=np.where(np.isfinite(clear), _anchor_level(station), np.nan),
        extinction=_low_sun_extinction(station, cloudless),
        brightness=brightness,
        roughness=roughness,
        frosty=_frosty_days(station),
        missing_share=missing / np.maximum(station.clear_sky.sum(axis=1), 1),
        neighbour_ratios=neighbour_ratios,
        closure=closure,
    )


def gather_references(stations: list[Station]) -> dict[Station, References]:
    """Compare each station with every reference series that is available there."""
    ranked = {station: _ranked_hours(station) for station in stations}
    indices = {station: station.clear_sky_index() for station in stations}
    references = side_by_side(lambda station: _references_of(station, indices, ranked), stations)
    return dict(zip(stations, references, strict=True))
