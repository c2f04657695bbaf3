"""A code for each hour. It depends only on the records, never on the order in which they came."""

import enum
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import warn
from radkit.core.localtime import by_day, local_days, to_hours
from radkit.core.model import Missing, some, station_distances
from radkit.core.selection import takes_selections
from radkit.qc.overrides import known_rows
from radkit.qc.realtime.upper import HIGHEST_POSSIBLE, build_limits

_HIGH_SUN = 300.0  # W/m2 of clear sky
_ZERO_DAY_HOURS = 4
_NEIGHBOUR_KM, _NEIGHBOUR_METRES, _NEIGHBOURS = 50.0, 300.0, 3
_DARK, _BRIGHT = 0.08, 0.8  # of the clear sky
_SUNNY_BUT_DARK, _SUNLESS_BUT_BRIGHT = 0.25, 1.05
_SUNNY = 0.9  # hours of sunshine in the hour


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
