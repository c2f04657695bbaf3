"""Upper limits by station, month and hour."""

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

_HIGH_SUN = 300.0  # W/m2 of clear sky
_ZERO_DAY_HOURS = 4
_NEIGHBOUR_KM, _NEIGHBOUR_METRES, _NEIGHBOURS = 50.0, 300.0, 3
_DARK, _BRIGHT = 0.08, 0.8  # of the clear sky
_SUNNY_BUT_DARK, _SUNLESS_BUT_BRIGHT = 0.25, 1.05
_SUNNY = 0.9  # hours of sunshine in the hour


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


def _limits_for(network: xr.Dataset, limits: xr.Dataset) -> xr.Dataset:
    parts = (
        limits[["limit", "model_mean"]]
        .reset_coords(drop=True)
        .reindex(station=network["station"].values)
    )
    lacking = ~network.indexes["station"].isin(limits["station"].values)
    if lacking.any():
        warn(
            f"the limits lack {some(list(network['station'].values[lacking]))}, so the clear-sky "
            f"model with a margin stands in"
        )
        # From position alone, on a fixed year, so that it is the same in every run.
        bare = (
            network[["ghi"]]
            .isel(station=lacking)
            .reindex(time=pd.date_range("2021-01-01", periods=2, freq="h"))
        )
        parts = parts.fillna(
            build_limits(bare)[["limit", "model_mean"]].reset_coords(drop=True).reindex_like(parts)
        )
    return parts


def _hourly(table: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    days = local_days(like)
    return to_hours(table.sel(month=xr.DataArray(days.month, {"day": days})), like).values


def _zero_days(ghi: xr.DataArray, clear: np.ndarray) -> np.ndarray:
    dark_hours = by_day(ghi.copy(data=(ghi.values == 0) & (clear > _HIGH_SUN))).sum("hour")
    dead = (dark_hours >= _ZERO_DAY_HOURS) & ~by_day(ghi > 0).any("hour")
    return to_hours(dead.to_pandas().T, ghi).values & (clear > 0)


def _against_neighbours(network: xr.Dataset, index: np.ndarray) -> np.ndarray:
    height, odd = network["elevation"].values, np.zeros(index.shape, bool)
    for row, away in enumerate(station_distances(network)):
        near = [
            at
            for at in np.argsort(away)
            if at != row
            and away[at] < _NEIGHBOUR_KM
            and abs(height[at] - height[row]) < _NEIGHBOUR_METRES
        ]
        others = index[near[:_NEIGHBOURS]]
        enough = np.isfinite(others).sum(axis=0) >= 2
        all_bright, all_dark = ~(others <= _BRIGHT).any(axis=0), ~(others >= _DARK).any(axis=0)
        odd[row] = enough & (
            ((index[row] < _DARK) & all_bright) | ((index[row] > _BRIGHT) & all_dark)
        )
    return odd


def _against_sunshine(network: xr.Dataset, index: np.ndarray) -> np.ndarray:
    if "sunshine" not in network:
        return np.zeros(index.shape, bool)
    sunshine = network["sunshine"]
    # A recorder that shows nothing all day is the likelier to be wrong.
    working = to_hours(by_day(sunshine > 0).any("hour").to_pandas().T, sunshine).values
    sunny, sunless = sunshine.values >= _SUNNY, (sunshine.values == 0) & working
    return (sunny & (index < _SUNNY_BUT_DARK)) | (sunless & (index > _SUNLESS_BUT_BRIGHT))


@takes_selections
def check_hours(
    network: xr.Dataset, limits: xr.Dataset, blacklist: Iterable[str] = ()
) -> xr.DataArray:
    """The real-time check of hours in W/m2, against :func:`build_limits`.

    Returns
    -------
    xarray.DataArray
        The :class:`Code` of the first test that each station's hour fails, or 0.

    References
    ----------
    Hung et al., figure 1. Codes 60-62 are radkit's own: see :doc:`/analysis`.
    """
    network = network.transpose("station", "time", ...)
    ghi, own = network["ghi"], _limits_for(network, limits)
    limit, clear = (_hourly(own[name], ghi) for name in ("limit", "model_mean"))
    values = ghi.values.round(6)  # the same whether it came as it is, or as a difference of totals
    unlinked = np.asarray(network.get("missing_reason", 0) == Missing.NO_PREVIOUS_TOTAL)
    names = pd.DataFrame({"station": list(blacklist)}, dtype=str)
    listed = known_rows(names, network)["station"]
    known_rows(names.drop(listed.index), limits, "blacklist")  # reports a name that neither has
    tests = {
        Code.NO_VALUE: np.isnan(values) & ~unlinked,
        Code.NO_PREVIOUS_RECORD: unlinked,
        Code.NEGATIVE: values < 0,
        Code.ABOVE_PHYSICAL_LIMIT: values > HIGHEST_POSSIBLE,
        Code.ABOVE_WORKING_LIMIT: values > limit,
        Code.BLACKLISTED: network.indexes["station"].isin(listed)[:, None],
        Code.ALL_ZERO_DAY: _zero_days(ghi, clear),
    }
    sound = ~np.any(np.broadcast_arrays(*tests.values()), axis=0) & (clear > _HIGH_SUN)
    index = np.where(sound, values, np.nan) / np.maximum(clear, _HIGH_SUN)
    tests[Code.AGAINST_NEIGHBOURS] = _against_neighbours(network, index)
    tests[Code.AGAINST_SUNSHINE] = _against_sunshine(network, index)
    codes = np.select(list(tests.values()), list(tests), Code.PASSED).astype(np.int8)
    meanings = {
        "flag_values": np.array(list(Code), np.int8),
        "flag_meanings": " ".join(code.name.lower() for code in Code),
    }
    return xr.DataArray(
        codes,
        ghi.coords,
        ghi.dims,
        "code",
        meanings | {"synthetic": network.attrs.get("synthetic", 0)},
    )


def code_counts(codes: xr.DataArray) -> pd.DataFrame:
    """Count the codes of :func:`check_hours`.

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
