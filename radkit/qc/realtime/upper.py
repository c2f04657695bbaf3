"""Upper limits by station, month and hour."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import DAY, by_day
from radkit.core.model import HOUR, find_station
from radkit.core.selection import takes_selections
from radkit.solar import fill_weather, weather_clear_sky

SEASONS = {
    "Feb-Apr": (2, 3, 4),
    "May-Jul": (5, 6, 7),
    "Aug-Oct": (8, 9, 10),
    "Nov-Jan": (11, 12, 1),
}
HIGHEST_POSSIBLE = 1600.0  # W/m2
_WIDENING_DAYS = 10
_FEWEST_CLEAR_HOURS = 10
_LOWLAND = 100.0  # m
_MODEL_YEARS = 5
_MARGIN, _ALLOWANCE = (
    1.2,
    30.0,
)  # over the model, where clear hours cannot speak: a factor, and W/m2
_TWILIGHT = 200.0  # W/m2
_WATTS = {"units": "W m-2"}
_UNBROKEN = 0.995  # hours of sunshine: a whole hour, as single precision holds it


@takes_selections
def clear_hours(network: xr.Dataset) -> xr.DataArray:
    """Hours of unbroken sunshine within an hour of an observed cloud amount of 0 or 1 tenth.

    Returns
    -------
    xarray.DataArray
        Booleans on ``station`` and ``time``; all false without ``sunshine`` and ``cloud_amount``.

    References
    ----------
    Hung et al., table 1.
    """
    if not {"sunshine", "cloud_amount"} <= set(network):
        return xr.zeros_like(network["ghi"], bool)
    open_sky = (network["cloud_amount"] <= 1).rolling(time=3, center=True, min_periods=1).max() > 0
    return open_sky & (network["sunshine"] >= _UNBROKEN) & (network["ghi"] <= HIGHEST_POSSIBLE)


def _lowland(network: xr.Dataset) -> np.ndarray:
    """Stations below 100 m, but for those off Taiwan's main island."""
    lat, lon = network["lat"].values, network["lon"].values
    offshore = (lat > 23) & (lat < 26.5) & (lon > 118) & (lon < 120)
    return (network["elevation"].values < _LOWLAND) & ~offshore


def _seasonal(
    clear: xr.DataArray, seasons: Mapping[str, Sequence[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Mean + 2 sd and the count of the (station, day, hour) clear values, by season and hour."""
    days, limits, counts = clear.indexes["day"], [], []
    for months in seasons.values():
        inside = np.any(
            [
                (days + shift * DAY).month.isin(months)
                for shift in (-_WIDENING_DAYS, 0, _WIDENING_DAYS)
            ],
            axis=0,
        )
        hours = pd.DataFrame(clear.values[:, inside].reshape(-1, 24))
        counts.append(hours.count())
        limits.append((hours.mean() + 2 * hours.std()).where(counts[-1] >= _FEWEST_CLEAR_HOURS))
    return np.array(limits), np.array(counts, np.int32)


@takes_selections
def build_limits(
    network: xr.Dataset,
    *,
    lowland: Sequence[str] | None = None,
    seasons: Mapping[str, Sequence[int]] = SEASONS,
    ozone: float | None = None,
) -> xr.Dataset:
    """The working ``limit`` in W/m2 by station, month and hour (local, 1-24), and its parts.

    It is the larger of ``network_limit``, from the observed clear hours of all years, and
    ``model_limit``, from the Yang-Koike model under the last five years' weather. Both are mean + 2
    sd.

    Parameters
    ----------
    lowland
        The stations whose clear hours make the network's limit. By default those below 100 m,
        without Taiwan's outlying islands.
    seasons, ozone
        The months of each season, and a fixed ozone column in Dobson units.

    Returns
    -------
    xarray.Dataset
        Those three in W/m2, the model's mean, and the counts of clear hours and of filled weather.

    References
    ----------
    Hung et al., tables 1-3. :doc:`/analysis` has the rules for thin samples, twilight and
    mountains.
    """
    ids = network["station"].values
    low = (
        _lowland(network)
        if lowland is None
        else np.isin(ids, [find_station(network, one) for one in lowland])
    )
    seasonal, counts = _seasonal(by_day(network["ghi"].where(clear_hours(network)))[low], seasons)

    # A record shorter than a year still needs a limit for every month.
    last = network["time"].values[-1]
    span = np.clip(network.sizes["time"], 367 * 24, _MODEL_YEARS * 8766)
    weather, sources = fill_weather(
        network.drop_vars("ghi").reindex(time=last - HOUR * np.arange(span)[::-1])
    )
    months = by_day(weather_clear_sky(weather, ozone)).groupby("day.month")
    mean, spread, highest = (
        one.transpose("station", "month", "hour").values
        for one in (months.mean(), months.std(ddof=1), months.max())
    )
    model = mean + 2 * spread

    of_month = [
        next(at for at, own in enumerate(seasons.values()) if month in own)
        for month in range(1, 13)
    ]
    # Any other station has the lowland limit raised as far as its own clear sky is brighter.
    brighter = (
        np.clip(mean / np.maximum(mean[low].mean(axis=0), _TWILIGHT / 2), 1, None)
        if low.any()
        else 1
    )
    observed = seasonal[of_month] * np.where(low[:, None, None], 1, brighter)
    limit = np.where(np.isnan(observed), _MARGIN * model + _ALLOWANCE, np.maximum(observed, model))
    limit = np.where(mean < _TWILIGHT, np.maximum(limit, _MARGIN * highest + _ALLOWANCE), limit)

    by_station, by_season = ("station", "month", "hour"), ("season", "hour")
    used = sources.drop(columns="variable").groupby("station").sum().loc[ids]
    variables: dict[str, Any] = {
        "limit": (by_station, limit, {"long_name": "working upper limit of ghi", **_WATTS}),
        "model_limit": (by_station, model, {"long_name": "clear-sky model, mean + 2 sd", **_WATTS}),
        "model_mean": (by_station, mean, {"long_name": "clear-sky model, mean", **_WATTS}),
        "network_limit": (
            by_season,
            seasonal,
            {"long_name": "observed clear hours, mean + 2 sd", **_WATTS},
        ),
        "clear_hours": (by_season, counts, {"long_name": "observed clear hours"}),
        "lowland": (
            "station",
            low.astype(np.int8),
            {"long_name": "1 if it gave to the network's limit"},
        ),
    }
    for source in used:
        variables[f"weather_{source}"] = (
            "station",
            used[source].to_numpy(np.int32),
            {"long_name": f"weather values: {source}"},
        )
    coords = {name: c for name, c in network.coords.items() if c.dims == ("station",)}
    coords |= {
        "month": xr.DataArray(np.arange(1, 13, dtype=np.int32), dims="month"),
        "hour": xr.DataArray(np.arange(1, 25, dtype=np.int32), dims="hour"),
        "season": xr.DataArray(
            np.array(list(seasons), object), dims="season", attrs={"long_name": "season"}
        ),
    }
    return xr.Dataset(variables, coords, {"synthetic": network.attrs.get("synthetic", 0)})
