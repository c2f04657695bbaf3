"""Days and months from hours with gaps."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.grids import as_places, cell_centres, grid_dims
from radkit.core.localtime import by_day, local_days, with_whole_days
from radkit.solar.position import extraterrestrial

MIN_DAY_COVERAGE = 0.6  # of a day's extraterrestrial radiation, for its mean to be estimated
MIN_DAYS = 21  # of a month, for its total to be estimated
DAILY = {"long_name": "the local day's total of ghi", "units": "MJ m-2"}
MONTHLY = {
    "long_name": "the local month's total of ghi: its days' mean, times their number",
    "units": "MJ m-2",
}
_MJ_PER_DAY = 86400 / 1e6


def daily_means(ghi: xr.DataArray) -> pd.DataFrame:
    """24-hour means of hourly ``ghi``, unbiased by which hours are missing.

    Missing hours are filled with the day's ratio to the extraterrestrial irradiance. A day whose
    hours hold less than 60 % of that is NaN.

    Returns
    -------
    pandas.DataFrame
        W/m2, with a row for each local day and a column for each station.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> radkit.qc.daily_means(week["ghi"]).shape
    (7, 30)
    """
    days, whole_days = local_days(ghi), with_whole_days(ghi)
    folded, top = (
        by_day(hourly).sel(day=days).values
        for hourly in (whole_days, extraterrestrial(whole_days).fillna(0))
    )
    present = ~np.isnan(folded)
    seen, whole = np.nansum(top * present, axis=2), np.nansum(top, axis=2)
    ratio = np.nansum(folded * (top > 0), axis=2) / np.where(
        (seen > 0) & (seen >= MIN_DAY_COVERAGE * whole), seen, np.nan
    )
    means = np.where(
        (whole == 0) & present.any(axis=2), 0, ratio * whole / 24
    )  # 0 in the polar night
    return pd.DataFrame(means.T, days, ghi.indexes["station"])


def daily_totals(ghi: xr.DataArray, utc_offset: float | None = None) -> xr.DataArray:
    """:func:`radkit.qc.daily_means` of a field or a network in W/m2, as totals.

    ``utc_offset`` is the zone of the days in hours; by default the places' own.

    Returns
    -------
    xarray.DataArray
        MJ/m2, on ``day`` and the places.
    """
    dims = grid_dims(ghi)
    hours = as_places(ghi, utc_offset=utc_offset)
    totals = (daily_means(hours) * _MJ_PER_DAY).astype(np.float32)
    coords = {name: c for name, c in ghi.coords.items() if "time" not in c.dims}
    values = totals.to_numpy().reshape(len(totals), *cell_centres(ghi)[0].shape)
    return xr.DataArray(values, {**coords, "day": totals.index}, ("day", *dims), attrs=DAILY)


def monthly_totals(daily: xr.DataArray) -> xr.DataArray:
    """Months' totals from :func:`daily_totals`. Missing days count as the mean of the others.

    Returns
    -------
    xarray.DataArray
        MJ/m2 on ``month`` and the places; NaN for a month with fewer than 21 days.

    References
    ----------
    The count of days is that of flag 2 in Wang et al. (2022).
    """
    months = daily.resample(day="MS")
    means = months.mean().where(months.count() >= MIN_DAYS)
    return (
        (means * means["day"].dt.days_in_month)
        .astype(np.float32)
        .rename(day="month")
        .drop_attrs()
        .assign_attrs(MONTHLY)
    )
