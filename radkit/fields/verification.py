"""Summaries of a corrected record, as in TCCIP's (2023) figures 2-5 and table 1. Inputs are loaded."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.core.grids import grid_dims
from radkit.core.selection import takes_selections
from radkit.fields.kddm import calendar_of, is_daily
from radkit.mending.trends import linear_trend
from radkit.solar.daily_sums import daily_means


def with_local_time(data: xr.DataArray) -> xr.DataArray:
    """With the coordinates ``year``, ``month`` and ``hour`` (1-24, its end) along ``time``."""
    local = calendar_of(data).local
    return data.assign_coords(
        year=("time", local.year), month=("time", local.month), hour=("time", local.hour + 1)
    )


def means_by(data: xr.DataArray, by: str, month: int | None = None) -> xr.DataArray:
    """The mean of each "hour" or "month", over all times or those of one ``month``.

    Returns
    -------
    xarray.DataArray
        In the data's unit, on the local ``hour`` or ``month`` and the places.

    References
    ----------
    TCCIP (2023), figures 2-5.
    """
    data = with_local_time(data)
    chosen = data if month is None else data.isel(time=(data["month"] == month).values)
    return chosen.groupby(by).mean().assign_attrs(data.attrs)


def rmse_by(
    estimate: xr.DataArray, reference: xr.DataArray, by: str, month: int | None = None
) -> xr.DataArray:
    """Like :func:`means_by`, of the error. By month, only the hours labelled 06-19 count.

    Returns
    -------
    xarray.DataArray
        W/m2, on the local ``hour`` or ``month`` and the places.

    References
    ----------
    TCCIP (2023), figures 2-5.
    """
    squares = with_local_time(((estimate - reference) ** 2).assign_attrs(estimate.attrs))
    if by == "month" and not is_daily(estimate):
        squares = squares.isel(time=((squares["hour"] >= 6) & (squares["hour"] <= 19)).values)
    return (means_by(squares, by, month) ** 0.5).assign_attrs(estimate.attrs)


@takes_selections
def station_rmse(flagged: xr.Dataset, **versions: xr.DataArray) -> pd.DataFrame:
    """The error of each named field against each station's usable hours.

    Returns
    -------
    pandas.DataFrame
        ``station,version``, and the RMSE of each month in W/m2.

    References
    ----------
    TCCIP (2023), table 1.
    """
    tables = [
        compare.scores(
            compare.pair(flagged, field.to_dataset(name="ghi")),
            ["station", "month"],
            intervals=False,
        ).assign(version=name)
        for name, field in versions.items()
    ]
    table = pd.concat(tables).pivot_table(
        "rmse", ["station", "version"], "month", sort=False, observed=True
    )
    return (
        table.sort_index(level="station", sort_remaining=False)
        .rename(columns=str)
        .rename_axis(columns=None)
        .reset_index()
    )


def area_days(data: xr.DataArray) -> pd.Series:
    """The mean over all places, as 24-hour means by local day."""
    mean = data.mean(grid_dims(data))
    if is_daily(data):
        return mean.to_series()
    about = {name: ("station", [float(data[name].mean())]) for name in ("lat", "lon")}
    centre = mean.expand_dims(station=["all"]).assign_coords(
        about | {"utc_offset": ("station", [calendar_of(data).utc_offset])}
    )
    return daily_means(centre)["all"]


def area_trends(**versions: xr.DataArray) -> pd.DataFrame:
    """The linear trend of each named field's mean over its places.

    Returns
    -------
    pandas.DataFrame
        ``version,months``, the ``mean`` in W/m2, and ``pct_per_decade`` with its 95 % interval.
    """
    rows = [
        {"version": name, **trend}
        for name, field in versions.items()
        if (trend := linear_trend(area_days(field)))
    ]
    return pd.DataFrame(
        rows, columns=["version", "months", "mean", "pct_per_decade", "low", "high"]
    )


def group_sample(data: xr.DataArray, month: int, hour: int) -> np.ndarray:
    """One month's and hour's values at the middle place among those that have any.

    Returns
    -------
    numpy.ndarray
        W/m2 through time, for a local month (1-12) and hour (1-24).

    References
    ----------
    TCCIP (2023), figure 6.
    """
    data = with_local_time(data)
    chosen = data.isel(
        time=((data["month"] == month) & ((data["hour"] == hour) | is_daily(data))).values
    )
    values = chosen.transpose(..., "time").values.reshape(-1, chosen.sizes["time"])
    filled = values[np.isfinite(values).any(axis=1)]
    return filled[len(filled) // 2] if len(filled) else values[0]
