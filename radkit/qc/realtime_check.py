"""The real-time check of Hung et al.: upper limits by station, month and hour, and a code for each hour.

A code depends only on the records, never on the order in which they arrived.
"""

import enum
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import warn
from radkit.core.localtime import DAY, by_day, local_days, to_hours
from radkit.core.model import HOUR, Missing, find_station, some, station_distances
from radkit.core.selection import takes_selections
from radkit.qc.overrides import known_rows
from radkit.solar import fill_weather, weather_clear_sky

SEASONS = {
    "Feb-Apr": (2, 3, 4),
    "May-Jul": (5, 6, 7),
    "Aug-Oct": (8, 9, 10),
    "Nov-Jan": (11, 12, 1),
}
HIGHEST_POSSIBLE = 1600.0  # W/m2
_WIDENING_DAYS = 10
_MIN_CLEAR_HOURS = 10
_LOWLAND = 100.0  # m
_MODEL_YEARS = 5
# Where observed clear hours give no limit, it is the model times a margin, plus an allowance.
_MARGIN = 1.2
_ALLOWANCE = 30.0  # W/m2
_TWILIGHT = 200.0  # W/m2
_FULL_SUNSHINE = 0.995  # hours of sunshine: a whole hour, as single precision holds it

_HIGH_SUN = 300.0  # W/m2 of clear sky
_ZERO_DAY_HOURS = 4
_NEIGHBOUR_KM = 50.0
_NEIGHBOUR_METRES = 300.0
_NEIGHBOURS = 3
# Clear-sky indices.
_DARK = 0.08
_BRIGHT = 0.8
_SUNNY_BUT_DARK = 0.25
_SUNLESS_BUT_BRIGHT = 1.05
_SUNNY = 0.9  # hours of sunshine in the hour


@takes_selections
def clear_hours(network: xr.Dataset) -> xr.DataArray:
    """Hours of unbroken sunshine within an hour of an observed cloud amount of 0 or 1 tenth.

    Parameters
    ----------
    network
        With ``ghi`` in W/m2, ``sunshine`` in hours (0-1) and ``cloud_amount`` in tenths (0-10).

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
    return open_sky & (network["sunshine"] >= _FULL_SUNSHINE) & (network["ghi"] <= HIGHEST_POSSIBLE)


def _lowland(network: xr.Dataset) -> np.ndarray:
    """Stations below 100 m, except those off Taiwan's main island."""
    lat = network["lat"].values
    lon = network["lon"].values
    offshore = (lat > 23) & (lat < 26.5) & (lon > 118) & (lon < 120)
    return (network["elevation"].values < _LOWLAND) & ~offshore


def _seasonal_limits(
    clear: xr.DataArray, seasons: Mapping[str, Sequence[int]]
) -> tuple[np.ndarray, np.ndarray]:
    """Mean + 2 sd and the count of the (station, day, hour) clear values, by season and hour."""
    days = clear.indexes["day"]
    limits = []
    counts = []
    for months in seasons.values():
        widened = [days + shift * DAY for shift in (-_WIDENING_DAYS, 0, _WIDENING_DAYS)]
        inside = np.any([shifted.month.isin(months) for shifted in widened], axis=0)
        hours = pd.DataFrame(clear.values[:, inside].reshape(-1, 24))
        counts.append(hours.count())
        limits.append((hours.mean() + 2 * hours.std()).where(counts[-1] >= _MIN_CLEAR_HOURS))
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
    network
        Past records: ``ghi`` in W/m2, and any weather.
    lowland
        Ids or names of the stations whose clear hours make the network's limit. By default those
        below 100 m, without Taiwan's outlying islands.
    seasons
        The months (1-12) of each named season. Every month must be in one.
    ozone
        A fixed ozone column in Dobson units. By default the model's climatology.

    Returns
    -------
    xarray.Dataset
        Those three in W/m2, the model's mean, and the counts of clear hours and of filled weather.

    References
    ----------
    Hung et al., tables 1-3.
    """
    ids = network["station"].values
    low = _lowland(network)
    if lowland is not None:
        low = np.isin(ids, [find_station(network, name) for name in lowland])
    seasonal, counts = _seasonal_limits(
        by_day(network["ghi"].where(clear_hours(network)))[low], seasons
    )

    # A record shorter than a year still needs a limit for every month.
    last = network["time"].values[-1]
    span = np.clip(network.sizes["time"], 367 * 24, _MODEL_YEARS * 8766)
    weather, sources = fill_weather(
        network.drop_vars("ghi").reindex(time=last - HOUR * np.arange(span)[::-1])
    )
    months = by_day(weather_clear_sky(weather, ozone)).groupby("day.month")
    by_station = ("station", "month", "hour")
    mean = months.mean().transpose(*by_station).values
    highest = months.max().transpose(*by_station).values
    model = mean + 2 * months.std(ddof=1).transpose(*by_station).values

    season_of_month = [
        next(at for at, season in enumerate(seasons.values()) if month in season)
        for month in range(1, 13)
    ]
    # Any other station gets the lowland limit, scaled up by its brighter modelled clear sky.
    brighter: Any = 1
    if low.any():
        brighter = np.clip(mean / np.maximum(mean[low].mean(axis=0), _TWILIGHT / 2), 1, None)
    observed = seasonal[season_of_month] * np.where(low[:, None, None], 1, brighter)
    limit = np.where(np.isnan(observed), _MARGIN * model + _ALLOWANCE, np.maximum(observed, model))
    limit = np.where(mean < _TWILIGHT, np.maximum(limit, _MARGIN * highest + _ALLOWANCE), limit)

    by_season = ("season", "hour")
    used = sources.drop(columns="variable").groupby("station").sum().loc[ids]
    watts = {
        "limit": (by_station, limit, "working upper limit of ghi"),
        "model_limit": (by_station, model, "clear-sky model, mean + 2 sd"),
        "model_mean": (by_station, mean, "clear-sky model, mean"),
        "network_limit": (by_season, seasonal, "observed clear hours, mean + 2 sd"),
    }
    variables: dict[str, Any] = {
        name: (dims, values, {"long_name": text, "units": "W m-2"})
        for name, (dims, values, text) in watts.items()
    }
    variables["clear_hours"] = (by_season, counts, {"long_name": "observed clear hours"})
    about = {"long_name": "1 if it gave to the network's limit"}
    variables["lowland"] = ("station", low.astype(np.int8), about)
    for source in used:
        about = {"long_name": f"weather values: {source}"}
        variables[f"weather_{source}"] = ("station", used[source].to_numpy(np.int32), about)
    coords = {name: c for name, c in network.coords.items() if c.dims == ("station",)}
    coords |= {
        "month": xr.DataArray(np.arange(1, 13, dtype=np.int32), dims="month"),
        "hour": xr.DataArray(np.arange(1, 25, dtype=np.int32), dims="hour"),
        "season": xr.DataArray(
            np.array(list(seasons), object), dims="season", attrs={"long_name": "season"}
        ),
    }
    return xr.Dataset(variables, coords, {"synthetic": network.attrs.get("synthetic", 0)})


class Code(enum.IntEnum):
    """In the order of testing. The first five are the paper's."""

    NO_VALUE = -99
    NO_PREVIOUS_RECORD = 70
    NEGATIVE = 51
    ABOVE_PHYSICAL_LIMIT = 40
    ABOVE_WORKING_LIMIT = 41
    BLACKLISTED = 90
    ALL_ZERO_DAY = 60
    AGAINST_NEIGHBOURS = 61
    AGAINST_SUNSHINE = 62
    PASSED = 0


def _limits_at_stations(network: xr.Dataset, limits: xr.Dataset) -> xr.Dataset:
    """The limits of the network's stations. One that has none gets the clear-sky model's."""
    ids = network["station"].values
    names = ["limit", "model_mean"]
    selected = limits[names].reset_coords(drop=True).reindex(station=ids)
    lacking = ~network.indexes["station"].isin(limits["station"].values)
    if not lacking.any():
        return selected
    warn(
        f"the limits lack {some(list(ids[lacking]))}, so the clear-sky model with a margin stands in"
    )
    # From position alone, on a fixed year, so that it is the same in every run.
    time = pd.date_range("2021-01-01", periods=2, freq="h")
    modelled = build_limits(network[["ghi"]].isel(station=lacking).reindex(time=time))
    return selected.fillna(modelled[names].reset_coords(drop=True).reindex_like(selected))


def _limits_by_hour(table: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    days = local_days(like)
    return to_hours(table.sel(month=xr.DataArray(days.month, {"day": days})), like).values


def _zero_days(ghi: xr.DataArray, clear: np.ndarray) -> np.ndarray:
    dark_hours = by_day(ghi.copy(data=(ghi.values == 0) & (clear > _HIGH_SUN))).sum("hour")
    all_zero = (dark_hours >= _ZERO_DAY_HOURS) & ~by_day(ghi > 0).any("hour")
    return to_hours(all_zero.to_pandas().T, ghi).values & (clear > 0)


def _against_neighbours(network: xr.Dataset, index: np.ndarray) -> np.ndarray:
    height = network["elevation"].values
    inconsistent = np.zeros(index.shape, bool)
    for row, distance in enumerate(station_distances(network)):
        similar = (distance < _NEIGHBOUR_KM) & (abs(height - height[row]) < _NEIGHBOUR_METRES)
        similar[row] = False
        by_distance = np.argsort(distance)
        others = index[by_distance[similar[by_distance]][:_NEIGHBOURS]]
        enough = np.isfinite(others).sum(axis=0) >= 2
        all_bright = ~(others <= _BRIGHT).any(axis=0)
        all_dark = ~(others >= _DARK).any(axis=0)
        inconsistent[row] = enough & (
            ((index[row] < _DARK) & all_bright) | ((index[row] > _BRIGHT) & all_dark)
        )
    return inconsistent


def _against_sunshine(network: xr.Dataset, index: np.ndarray) -> np.ndarray:
    if "sunshine" not in network:
        return np.zeros(index.shape, bool)
    sunshine = network["sunshine"]
    # A recorder that shows nothing all day is probably out of order.
    working = to_hours(by_day(sunshine > 0).any("hour").to_pandas().T, sunshine).values
    sunny = sunshine.values >= _SUNNY
    sunless = (sunshine.values == 0) & working
    return (sunny & (index < _SUNNY_BUT_DARK)) | (sunless & (index > _SUNLESS_BUT_BRIGHT))


@takes_selections
def check_hours(
    network: xr.Dataset, limits: xr.Dataset, blacklist: Iterable[str] = ()
) -> xr.DataArray:
    """Give each hour the code of the real-time check. Codes 60-62 are additions to the paper.

    Parameters
    ----------
    network
        The hours to check: ``ghi`` in W/m2, and ``sunshine`` if there is any.
    limits
        From :func:`build_limits`.
    blacklist
        Ids or names of stations that are not to be used.

    Returns
    -------
    xarray.DataArray
        The :class:`Code` of the first test that each station's hour fails, or 0.

    References
    ----------
    Hung et al., figure 1.
    """
    network = network.transpose("station", "time", ...)
    ghi = network["ghi"]
    station_limits = _limits_at_stations(network, limits)
    limit = _limits_by_hour(station_limits["limit"], ghi)
    clear = _limits_by_hour(station_limits["model_mean"], ghi)
    values = ghi.values.round(6)  # removes the rounding noise of differences of running totals
    no_previous = np.asarray(network.get("missing_reason", 0) == Missing.NO_PREVIOUS_TOTAL)
    names = pd.DataFrame({"station": list(blacklist)}, dtype=str)
    blacklisted = known_rows(names, network)["station"]
    # Warn about names that are neither in these hours nor in the limits.
    known_rows(names.drop(blacklisted.index), limits, "blacklist")
    tests = {
        Code.NO_VALUE: np.isnan(values) & ~no_previous,
        Code.NO_PREVIOUS_RECORD: no_previous,
        Code.NEGATIVE: values < 0,
        Code.ABOVE_PHYSICAL_LIMIT: values > HIGHEST_POSSIBLE,
        Code.ABOVE_WORKING_LIMIT: values > limit,
        Code.BLACKLISTED: network.indexes["station"].isin(blacklisted)[:, None],
        Code.ALL_ZERO_DAY: _zero_days(ghi, clear),
    }
    valid = ~np.any(np.broadcast_arrays(*tests.values()), axis=0) & (clear > _HIGH_SUN)
    index = np.where(valid, values, np.nan) / np.maximum(clear, _HIGH_SUN)
    tests[Code.AGAINST_NEIGHBOURS] = _against_neighbours(network, index)
    tests[Code.AGAINST_SUNSHINE] = _against_sunshine(network, index)
    codes = np.select(list(tests.values()), list(tests), Code.PASSED).astype(np.int8)
    meanings = {
        "flag_values": np.array(list(Code), np.int8),
        "flag_meanings": " ".join(code.name.lower() for code in Code),
    }
    attrs = meanings | {"synthetic": network.attrs.get("synthetic", 0)}
    return xr.DataArray(codes, ghi.coords, ghi.dims, "code", attrs)


def code_counts(codes: xr.DataArray) -> pd.DataFrame:
    """Count the codes of :func:`check_hours`.

    Parameters
    ----------
    codes
        From :func:`check_hours`, on ``station`` and ``time``.

    Returns
    -------
    pandas.DataFrame
        By station, the hours with each code but 0, and their share as ``failed_pct``.

    References
    ----------
    Hung et al., the last table.
    """
    table = pd.DataFrame(
        {str(int(code)): (codes == code).sum("time").to_series() for code in Code if code}
    )
    return table.assign(failed_pct=100 * table.sum(axis=1) / codes.sizes["time"]).reset_index()
