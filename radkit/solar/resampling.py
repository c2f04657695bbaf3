"""Resampling that is weighted by the sun: to hours that end at another minute, to days, to months."""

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


def mean_extraterrestrial(
    lat: np.ndarray, lon: np.ndarray, end: np.ndarray, seconds: float
) -> np.ndarray:
    """Horizontal extraterrestrial irradiance in W/m2 by (place, time), over ``seconds`` before each end."""
    count = _SAMPLES * int(np.clip(seconds // 7200, 1, 8))
    up = up_vector(lat, lon)
    total = np.zeros((len(up), len(end)))
    for part in np.arange(0.5, count) / count:
        sun, distance_factor = sun_vector(end - np.timedelta64(round(part * seconds), "s"))
        total += np.maximum(up @ sun, 0) * distance_factor
    return SOLAR_CONSTANT * total / count


def on_other_hours(ghi: xr.DataArray, minute: int) -> xr.DataArray:
    """A network's ``ghi`` over the hours that end at this minute of UTC.

    Each hour's energy is shared between its two parts in proportion to their extraterrestrial
    radiation. So the total is kept, and no light moves into the night. A new hour needs both of its
    old ones, unless one is dark.
    """
    ghi = ghi.transpose("station", "time")
    early = (minute - ghi.indexes["time"][0].minute) % 60  # minutes of an old hour before the cut
    if not early:
        return ghi
    time = ghi.indexes["time"]
    all_hours = pd.date_range(time[0], time[-1], freq="h", unit=time.unit)
    ghi = ghi.reindex(time=all_hours)
    lat = ghi["lat"].values
    lon = ghi["lon"].values
    cuts = all_hours - pd.Timedelta(minutes=60 - early)
    # The extraterrestrial radiation of each old hour's two parts.
    first = (mean_extraterrestrial(lat, lon, cuts.values, 60 * early) + _TWILIGHT) * early
    late = 60 - early
    second = (mean_extraterrestrial(lat, lon, all_hours.values, 60 * late) + _TWILIGHT) * late
    before = ghi.values * first / (first + second)
    after = ghi.values * second / (first + second)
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

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``station`` and ``time``.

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
    days = local_days(ghi)
    whole_days = with_whole_days(ghi)
    values = by_day(whole_days).sel(day=days).values
    sun = by_day(extraterrestrial(whole_days).fillna(0)).sel(day=days).values
    present = ~np.isnan(values)
    sun_present = np.nansum(sun * present, axis=2)
    sun_total = np.nansum(sun, axis=2)
    enough = (sun_present > 0) & (sun_present >= MIN_DAY_COVERAGE * sun_total)
    ratio = np.nansum(values * (sun > 0), axis=2) / np.where(enough, sun_present, np.nan)
    polar_night = (sun_total == 0) & present.any(axis=2)
    means = np.where(polar_night, 0, ratio * sun_total / 24)
    return pd.DataFrame(means.T, days, ghi.indexes["station"])


def daily_totals(ghi: xr.DataArray, utc_offset: float | None = None) -> xr.DataArray:
    """Daily totals of a field or a network, estimated as in :func:`radkit.qc.daily_means`.

    Parameters
    ----------
    ghi
        Hourly means in W/m2, on ``time`` and stations or a grid.
    utc_offset
        The time zone of the days, in hours east of UTC. By default each place's own.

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

    Parameters
    ----------
    daily
        Totals in MJ/m2 on ``day``, from :func:`daily_totals`.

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
    totals = (means * means["day"].dt.days_in_month).astype(np.float32)
    return totals.rename(day="month").drop_attrs().assign_attrs(MONTHLY)
