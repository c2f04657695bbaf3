"""Hours that end at one minute of the clock, from hours that end at another."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.grids import as_places, cell_centres, grid_dims
from radkit.core.localtime import by_day, local_days, with_whole_days
from radkit.solar.position import SOLAR_CONSTANT, extraterrestrial, sun_vector, up_vector

_SAMPLES = 6
_TWILIGHT = 1e-3  # W/m2, so that a dark hour is shared out evenly

MIN_DAY_COVERAGE = 0.6  # of a day's extraterrestrial radiation, for its mean to be estimated
MIN_DAYS = 21  # of a month, for its total to be estimated
DAILY = {"long_name": "the local day's total of ghi", "units": "MJ m-2"}
MONTHLY = {
    "long_name": "the local month's total of ghi: its days' mean, times their number",
    "units": "MJ m-2",
}
_MJ_PER_DAY = 86400 / 1e6


def mean_top(lat: np.ndarray, lon: np.ndarray, end: np.ndarray, seconds: float) -> np.ndarray:
    """W/m2 on a level surface above the air, by (place, time), over so many seconds before each end."""
    count, up = _SAMPLES * int(np.clip(seconds // 7200, 1, 8)), up_vector(lat, lon)
    total = np.zeros((len(up), len(end)))
    for part in np.arange(0.5, count) / count:
        sun, nearness = sun_vector(end - np.timedelta64(round(part * seconds), "s"))
        total += np.maximum(up @ sun, 0) * nearness
    return SOLAR_CONSTANT * total / count


def on_other_hours(ghi: xr.DataArray, minute: int) -> xr.DataArray:
    """A network's ``ghi`` over the hours that end at this minute of UTC.

    Each hour's energy is shared between its two parts as the sun's height shares it, so the total
    is kept and no light moves into the night. A new hour needs both of its old ones, unless one is dark.
    """
    ghi = ghi.transpose("station", "time")
    early = (minute - ghi.indexes["time"][0].minute) % 60  # minutes of an old hour before the cut
    if not early:
        return ghi
    time = ghi.indexes["time"]
    every = pd.date_range(time[0], time[-1], freq="h", unit=time.unit)
    ghi, lat, lon = ghi.reindex(time=every), ghi["lat"].values, ghi["lon"].values
    cuts = every - pd.Timedelta(minutes=60 - early)
    first, second = (
        (mean_top(lat, lon, ends.values, 60 * minutes) + _TWILIGHT) * minutes
        for ends, minutes in ((cuts, early), (every, 60 - early))
    )
    before, after = (ghi.values * part / (first + second) for part in (first, second))
    parts = np.array([after[:, :-1], before[:, 1:]])
    dark = np.array([second[:, :-1], first[:, 1:]]) <= 61 * _TWILIGHT
    parts[np.isnan(parts) & dark & ~np.isnan(parts[::-1])] = 0
    return ghi.isel(time=slice(1, None)).copy(data=parts.sum(axis=0)).assign_coords(time=cuts[1:])


def resampling_note(what: str, minute: int) -> str:
    return (
        f"{what}: the hours were shared out, by the sun's height, among hours that end at "
        f"{minute:02} minutes past the hour in UTC; totals are kept, and single hours are smoothed"
    )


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
