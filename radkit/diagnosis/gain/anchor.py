"""From changes to an absolute gain: each year's cleanest days against the clean sky."""

from dataclasses import dataclass

import numpy as np

from radkit.diagnosis.daily_statistics import spread
from radkit.diagnosis.gain.history import History
from radkit.diagnosis.gain.references import ANCHOR_HEIGHT, ANCHOR_HOURS, Witnesses
from radkit.diagnosis.station import Station

# All are log ratios.
SOUND_LEVEL = 0.014  # what sound instruments show on their cleanest days
_CLEANEST = 0.75  # the quantile of a year's steady days
_FEWEST_DAYS = 3
_BY_YEAR, _BY_DAY, _PART_YEAR = 0.009, 0.025, 0.04  # errors of a year's level
_WHOLE_YEAR, _DEGREES_A_MONTH = 10, 15.0  # months with a high sun, fewer towards the poles
_WILD = 0.12  # cloud and haze part the brightest days from the usual ones by less
_BY_DECADE = 0.05  # by which the air may brighten or dim
_SHARED_STEP = 0.008  # error of each step that the neighbours share, and so cannot show
_SITE_BOUNDS, _LONE_SITE = (0.008, 0.024), 0.028  # error of the clean sky at a site
_SITES_FOR_A_SPREAD = 8
_NO_HUMIDITY, _NO_ANCHOR = 0.012, 0.05
_PER_KM, _FROM_KM = 0.018, 0.8  # mountains read high, in thin clean air and over bright cloud
_CLEAN_MURK, _PER_MURK, _MOST_HAZE = 0.05, 0.8, 0.2
_REGIONAL_SLACK, _MOST_REGIONAL = 0.02, 0.05
_ERRATIC = 0.06  # a year with a larger error is no yardstick for the others
_YEAR_SLACK = 0.03  # by which a year may belie the fitted gain before that counts as doubt
_MURK_QUANTILE = 0.35  # a low one, since cloud at a low sun only adds to the murk
_DAYS_A_DECADE = 3652.5


@dataclass
class Anchored:
    """By day, log ratios. The errors are standard errors."""

    history: History
    log_gain: np.ndarray
    relative_error: np.ndarray  # against the station's other days
    level_error: float  # of the year's levels together, without the site's
    murk: float  # on the cleanest days
    used: np.ndarray


def _years(
    own: Station, anchor: np.ndarray, relative: np.ndarray
) -> list[tuple[np.ndarray, float, float]]:
    """Each year's cleanest days, their level less the changes, and its variance."""
    possible, found = ((own.height > ANCHOR_HEIGHT) & (own.ghi > 0)).sum(axis=1) >= ANCHOR_HOURS, []
    years, months = own.days.year.to_numpy(), own.days.month.to_numpy()
    for year in np.unique(years):
        inside = years == year
        days = np.flatnonzero(inside & np.isfinite(anchor))
        if len(days) >= _FEWEST_DAYS:
            levels = anchor[days] - relative[days]
            # A few months may all be hazy ones.
            seen = np.unique(months[inside & possible]).size
            unseen = max(1 - seen / (_WHOLE_YEAR - abs(own.lat) / _DEGREES_A_MONTH), 0)
            # A sensor that is erratic says little of its level.
            erratic = max(np.quantile(levels, 0.9) - np.median(levels) - _WILD, 0)
            variance = (
                _BY_YEAR**2 + _BY_DAY**2 / len(days) + (_PART_YEAR * unseen) ** 2 + erratic**2
            )
            found.append(
                (days[levels >= np.median(levels)], np.quantile(levels, _CLEANEST), variance)
            )
    return found


def to_clean_sky(own: Station, heard: Witnesses, history: History, used: np.ndarray) -> Anchored:
    """Set the history's level, and temper its changes, by each year's cleanest days."""
    design = history.design(np.arange(len(own.days)))
    sizes, covariance = history.sizes.copy(), history.covariance.copy()
    covariance[0], covariance[:, 0] = 0, 0
    covariance[np.diag_indices(len(sizes))] += _SHARED_STEP**2
    years = _years(own, np.where(used, heard.anchor - SOUND_LEVEL, np.nan), design @ sizes)
    covariance[0, 0], murk, belied = 1 if years else _NO_ANCHOR**2, np.nan, np.zeros(len(design))
    if years:
        rows = np.array([design[days].mean(axis=0) for days, _, _ in years])
        off, variance = np.array([year[1:] for year in years]).T
        # Haze can lower a year and nothing lifts one, so the higher years are trusted.
        clean = np.quantile(off[variance <= max(variance.min(), _ERRATIC**2)], _CLEANEST)
        variance += np.maximum(clean - off - _YEAR_SLACK, 0) ** 2
        # The air itself brightens and dims over decades, which must not be taken out with a step.
        decades = np.array([days.mean() for days, _, _ in years]) / _DAYS_A_DECADE
        trend = _BY_DECADE * (decades - decades.mean())
        noise = np.diag(variance) + np.outer(trend, trend)
        pull = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + noise)
        moved = pull @ off
        sizes, covariance = sizes + moved, covariance - pull @ rows @ covariance
        year = own.days.year.to_numpy()
        for (days, _, _), left in zip(years, off - rows @ moved, strict=True):
            belied[year == year[days[0]]] = max(abs(left) - _YEAR_SLACK, 0)
        cleanest = np.concatenate([days for days, _, _ in years])
        murks = heard.murk[cleanest[~own.coarse[cleanest]]]
        murk = (
            np.nanquantile(murks, _MURK_QUANTILE)
            if np.isfinite(murks).sum() >= _FEWEST_DAYS
            else np.nan
        )
    centre = design[used].mean(axis=0)
    relative = np.einsum("dk,kl,dl->d", design - centre, covariance, design - centre)
    history = History(history.changes, sizes, history.covariance)
    return Anchored(
        history,
        design @ sizes,
        np.sqrt(relative + belied**2),
        np.sqrt(centre @ covariance @ centre),
        murk,
        used,
    )


def site_error(anchored: list[Anchored]) -> float:
    """How far the clean sky is off at a site: no further than the network's stations lie apart."""
    levels = np.array([np.median(one.log_gain[one.used]) for one in anchored])
    share = min(len(levels) / _SITES_FOR_A_SPREAD, 1) ** 2
    return float(share * np.clip(spread(levels), *_SITE_BOUNDS) + (1 - share) * _LONE_SITE)


def absolute(
    own: Station, anchored: Anchored, site: float, next_door: list[Anchored]
) -> tuple[np.ndarray, np.ndarray]:
    """The log gain by day and its standard error, allowing for mountains and for air that is never clean."""
    lofty = _PER_KM * max(own.elevation / 1000 - _FROM_KM, 0)
    log_gain, used = anchored.log_gain - lofty, anchored.used
    hazy = _PER_MURK * max(np.nan_to_num(anchored.murk) - _CLEAN_MURK, 0)
    if len(next_door) >= 3:
        regional = -np.median([np.median(one.log_gain[one.used]) for one in next_door])
        hazy = max(hazy, min((regional - _REGIONAL_SLACK) / 2, _MOST_REGIONAL))
    hazy = np.clip(-np.quantile(log_gain[used], 0.75), 0, min(hazy, _MOST_HAZE))
    errors = [site, anchored.level_error, lofty / 2, hazy / 2, _NO_HUMIDITY * (not own.humid)]
    return log_gain + hazy, np.hypot(np.linalg.norm(errors), anchored.relative_error)
