"""Each station against its best-correlated neighbour (Wang et al. 2022, table 5)."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.metrics import agreement, bias_interval
from radkit.core.localtime import WHOLE_RECORD, Period, day_of, local_time
from radkit.core.model import find_station, station_distances
from radkit.core.selection import table_by_station, takes_selections
from radkit.qc.flags import Check, has, usable
from radkit.qc.profiles import thresholds_of
from radkit.solar import solar_zenith

MIN_SUN_ELEVATION = 15.0  # degrees at mid-hour; matches the paper's sample sizes
_MIN_SHARED_HOURS = 100
_CANDIDATES = 5  # stations


def comparable(flagged: xr.Dataset) -> xr.DataArray:
    """The usable values, and in "standard" also those that are flagged only for their gain.

    A gain changes no correlation, and the bias should show it.
    """
    ghi = usable(flagged)
    if "flag" in flagged and "tests_failed" in flagged and thresholds_of(flagged).use_audit:
        by_gain = (flagged["flag"] == 1) & ~has(flagged["tests_failed"], Check.OVERRIDE)
        ghi = ghi.where(~by_gain, flagged["ghi"])
    return ghi


def compared_hours(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, min_elevation: float = MIN_SUN_ELEVATION
) -> xr.DataArray:
    """Comparable values with the sun high enough. The night would add about 0.1 to every r."""
    ghi = period.select(comparable(flagged))
    return ghi.where(solar_zenith(ghi, 30) < 90 - min_elevation)


def _correlations(ghi: xr.DataArray) -> pd.DataFrame:
    table = ghi.dropna("time", how="all").to_pandas().T
    return table.corr(min_periods=_MIN_SHARED_HOURS)


@takes_selections
def correlation_matrix(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, min_elevation: float = MIN_SUN_ELEVATION
) -> pd.DataFrame:
    """Pearson's r between every two stations.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    min_elevation
        Use only hours in whose middle the sun is higher than this, in degrees (0-90).

    Returns
    -------
    pandas.DataFrame
        Stations by stations; NaN where two share fewer than 100 hours.

    References
    ----------
    Wang et al. (2022), table 5.
    """
    return _correlations(compared_hours(flagged, period, min_elevation))


@table_by_station
def neighbours(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, min_elevation: float = MIN_SUN_ELEVATION
) -> pd.DataFrame:
    """Each station's best correlated neighbour.

    A station that shares fewer than 100 hours with every other has no row.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    min_elevation
        Use only hours in whose middle the sun is higher than this, in degrees (0-90).
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,neighbour,mutual,n,r,rmse,mbe,mbe_low,mbe_high``, the closest pairs first. The
        bias is neighbour - station in W/m2, with its 95 % interval.

    References
    ----------
    Wang et al. (2022), table 5.

    Examples
    --------
    >>> import radkit
    >>> pairs = radkit.compare.neighbours(radkit.load_flagged("qc.nc"), radkit.Period.of(2020))
    >>> pairs.set_index("station").loc["467410", "neighbour"]
    '467420'
    """
    ghi = compared_hours(flagged, period, min_elevation)
    others = _correlations(ghi).mask(np.eye(len(ghi), dtype=bool)).dropna(how="all")
    best = others.idxmax(axis=1) if len(others) else {}
    rows = []
    for station, neighbour in best.items():
        series = ghi.sel(station=station)
        other = ghi.sel(station=neighbour).values
        error = other - series.values
        both = ~np.isnan(error)
        days = day_of(local_time(series))
        row = {"station": station, "neighbour": neighbour} | agreement(series.values, other)
        row["mutual"] = int(best[neighbour] == station)
        row["mbe_low"], row["mbe_high"] = bias_interval(error[both], days[both])
        rows.append(row)
    columns = ["station", "neighbour", "mutual", "n", "r", "rmse", "mbe", "mbe_low", "mbe_high"]
    return pd.DataFrame(rows, columns=columns).sort_values(
        "r", ascending=False, kind="stable", ignore_index=True
    )


def nearest(network: xr.Dataset, station: str, count: int = 1) -> xr.Dataset:
    """A station with the ``count`` others that are nearest to it.

    Parameters
    ----------
    network
        The network to select from.
    station
        An id or a name.
    count
        The number of other stations, 0 or more.

    Returns
    -------
    xarray.Dataset
        That part of the network, the station first.
    """
    row = network.indexes["station"].get_loc(find_station(network, station))
    distance = station_distances(network)[row]
    distance[row] = -1
    return network.isel(station=np.argsort(distance)[: count + 1])


def best_neighbour(network: xr.Dataset, station: str, period: Period = WHOLE_RECORD) -> str | None:
    """Of the near stations that share most of a station's daylight in a period, the best correlated.

    None if no other station has values then.
    """
    ghi = period.select(network["ghi"])
    row = network.indexes["station"].get_loc(station)
    values = ghi.values[row]
    sunlit = ghi.values > 0
    shared = (sunlit & sunlit[row] if sunlit[row].any() else sunlit).sum(axis=1)
    shared[row] = 0
    by_distance = np.argsort(station_distances(network)[row])
    near = by_distance[shared[by_distance] > shared.max() / 2][:_CANDIDATES]
    if not len(near):
        return None
    correlations = [
        agreement(values[sunlit[row]], ghi.values[other, sunlit[row]])["r"] for other in near
    ]
    return str(network["station"].values[near[np.argmax(np.nan_to_num(correlations))]])
