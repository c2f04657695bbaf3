"""What each day says about a station's gain: its brightest hours against the clear sky."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from radkit.localtime import by_day
from radkit.model import station_distances
from radkit.solar import clear_sky

_HIGH_SUN = 400.0  # W/m2 of clear sky; below it, cosine errors and the horizon take over
_BEST_HOURS = 3
_STEADY = 0.12  # the most that the best hours of a clear day differ, as a log ratio
_BELOW_ENVELOPE = 0.10
_LOOKS_CLEAR = -0.13  # log ratio to the model; a lower day may be evenly overcast
_ENVELOPE_DAYS = 30
_SATELLITE_REACH = 0.12


@dataclass
class Evidence:
    """Arrays of (station, day). Levels are logarithms of ratios to the clear-sky model."""

    days: pd.DatetimeIndex
    level: np.ndarray  # of clear days; NaN on others
    best: np.ndarray  # of the best hours of every day
    unsteadiness: np.ndarray  # each day's variance, as a multiple of a perfect day's
    whole_day: np.ndarray  # of the day's total, under any sky
    satellite: np.ndarray  # the product's clear level, less its median; NaN without one


def _sorted_ratios(ghi: xr.DataArray, clear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's six highest log ratios, and the log ratio of its total."""
    values = by_day(ghi).values.astype(np.float32)
    high = (clear > _HIGH_SUN) & (values < 1.9 * clear)
    ratios = np.log(np.where(high & (values > 0), values / clear, np.nan))
    total = np.where(high, values, 0).sum(axis=2) / np.where(high, clear, 0).sum(axis=2)
    complete = high.sum(axis=2) >= 0.8 * (clear > _HIGH_SUN).sum(axis=2)
    return -np.sort(-ratios, axis=2)[:, :, :6], np.log(
        np.where(complete & (total > 0.02), total, np.nan)
    )


def _envelope(level: np.ndarray) -> np.ndarray:
    """The level of the clearest days before or after, whichever is lower, so as to keep steps."""
    table = pd.DataFrame(level.T)
    before, after = (
        t.rolling(_ENVELOPE_DAYS, min_periods=4).quantile(0.85) for t in (table, table[::-1])
    )
    return np.fmin(before.to_numpy(), after[::-1].to_numpy()).T


def _sunny(network: xr.Dataset, clear: np.ndarray, bright: np.ndarray) -> np.ndarray:
    """Days known to be sunny without trusting the gain: by the sunshine recorder, or next door."""
    nearest = np.argsort(station_distances(network), axis=1)[:, 1:4]
    sunny = bright[nearest].sum(axis=1) >= 2
    if "sunshine" in network:
        sunshine = np.where(clear > _HIGH_SUN, by_day(network["sunshine"]).values, np.nan)
        recorded = np.isfinite(sunshine).any(axis=2)
        sunny = np.where(recorded, np.nansum(sunshine, axis=2) >= _BEST_HOURS, sunny)
    return sunny


def gather(network: xr.Dataset, satellite: xr.DataArray | None) -> Evidence:
    """Find the clear days by their steadiness, which a wrong gain does not change."""
    model = by_day(clear_sky(network))
    clear = model.values
    ratios, whole_day = _sorted_ratios(network["ghi"], clear)
    best = ratios[:, :, :_BEST_HOURS].mean(axis=2)
    spreads = ratios[:, :, :1] - ratios
    steady = np.where(spreads[:, :, _BEST_HOURS - 1] < _STEADY, best, np.nan)
    bright = steady > _LOOKS_CLEAR
    credible = np.where(
        bright | _sunny(network, clear, bright) | (spreads[:, :, 4] < 0.05), steady, np.nan
    )
    level = np.where(credible > _envelope(credible) - _BELOW_ENVELOPE, credible, np.nan)
    wider = np.fmax(np.minimum(spreads[:, :, _BEST_HOURS + 1], 0.4), spreads[:, :, _BEST_HOURS - 1])
    seen = np.full(level.shape, np.nan)
    if satellite is not None:
        seen = _sorted_ratios(satellite, clear)[0][:, :, :_BEST_HOURS].mean(axis=2)
        seen -= np.nanmedian(np.where(np.isnan(level), np.nan, seen), axis=1, keepdims=True)
        seen[np.abs(seen) > _SATELLITE_REACH] = np.nan
    return Evidence(
        model.indexes["day"], level.astype(float), best, 1 + (wider / 0.12) ** 2, whole_day, seen
    )
