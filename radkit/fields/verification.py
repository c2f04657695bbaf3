"""Summaries of a corrected record, as in TCCIP's (2023) figures 2-5 and table 1. Inputs are loaded."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.core.grids import grid_dims
from radkit.core.selection import takes_selections
from radkit.fields.kddm import by_cell, calendar_of, is_daily
from radkit.mending.trends import linear_trend
from radkit.solar.daily_sums import daily_means

SCORED_ABOVE = 20.0  # W/m2 of the reference
_NOTICEABLE = 0.05  # W/m2
_BINS_PER_WATT, _BINS = 2, 3000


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


def skill_sums(
    before: xr.DataArray,
    after: xr.DataArray,
    reference: xr.DataArray,
    utc_offset: float | None = None,
) -> dict[str, np.ndarray]:
    """Counts, errors and histograms by month and by hour, over the times of ``after``."""
    time = after.indexes["time"].intersection(reference.indexes["time"])
    layers = [by_cell(data.sel(time=time)) for data in (reference, before, after)]
    scored = (layers[0] > SCORED_ABOVE) & np.isfinite(layers[1] + layers[2])
    calendar = calendar_of(after.sel(time=time), utc_offset)
    cell, when = np.nonzero(scored)
    values = [layer[scored] for layer in layers]
    errors = [(estimate - values[0]).astype(float) for estimate in values[1:]]
    # Sums by month and hour together, from which those by either follow.
    group = (calendar.local.month.to_numpy() * 24 - 24 + calendar.local.hour.to_numpy())[when]
    moments = np.array(
        [np.bincount(group, error**power, 288) for error in errors for power in (1, 2)]
    )
    bins = (
        group * _BINS + np.clip(layer * _BINS_PER_WATT, 0, _BINS - 1).astype(int)
        for layer in values
    )
    histograms = np.array([np.bincount(numbers, minlength=288 * _BINS) for numbers in bins])

    def split(sums: np.ndarray) -> np.ndarray:
        both = sums.reshape(len(sums), 12, 24, -1)
        return np.concatenate([both.sum(axis=2), both.sum(axis=1) * (not calendar.daily)], axis=1)

    by_place = [
        np.sqrt(np.bincount(cell, error**2) / np.bincount(cell).clip(1)) for error in errors
    ]
    places = np.array([(by_place[1] > by_place[0] + _NOTICEABLE).sum(), scored.any(axis=1).sum()])
    return {"moments": split(moments)[:, :, 0], "histograms": split(histograms), "places": places}


def skill_table(sums: dict[str, np.ndarray]) -> pd.DataFrame:
    """The table of :func:`correction_skill`, from :func:`skill_sums` or the sum of several."""
    labels = (
        [("all", "")]
        + [("month", str(n)) for n in range(1, 13)]
        + [("hour", str(n)) for n in range(1, 25)]
    )
    moments, histograms = (
        np.concatenate([sums[k][:, :12].sum(axis=1, keepdims=True), sums[k]], axis=1)
        for k in ("moments", "histograms")
    )
    table = pd.DataFrame(labels, columns=["by", "group"]).assign(n=histograms[0].sum(axis=1))
    count, below = np.maximum(table["n"], 1), np.cumsum(histograms, axis=2)
    for at, when in enumerate(("before", "after")):
        table[f"mbe_{when}"] = moments[2 * at] / count
        table[f"rmse_{when}"] = np.sqrt(moments[2 * at + 1] / count)
        table[f"w1_{when}"] = np.abs(below[at + 1] - below[0]).sum(axis=1) / _BINS_PER_WATT / count
    names = ("mbe", "rmse", "w1")
    worse = pd.DataFrame(
        {
            name: table[f"{name}_after"].abs() > table[f"{name}_before"].abs() + _NOTICEABLE
            for name in names
        }
    )
    table["worse"] = [" ".join(worse.columns[row]) for row in worse.to_numpy()]
    table = table[
        [
            "by",
            "group",
            "n",
            *(f"{name}_{when}" for name in names for when in ("before", "after")),
            "worse",
        ]
    ]
    table = table[table["n"] > 0].reset_index(drop=True)
    table.attrs["places_worse"], table.attrs["places"] = sums["places"].tolist()
    return table


def correction_skill(
    before: xr.DataArray, after: xr.DataArray, reference: xr.DataArray
) -> pd.DataFrame:
    """Bias, RMSE and W1 in W/m2 before and after, in all, by month and by hour.

    Only times at which the reference is above 20 W/m2 count. W1 is the mean distance between the
    sorted samples. ``worse`` names what the correction has made worse.

    Returns
    -------
    pandas.DataFrame
        A first row for all times, and then one for each month and each hour.
    """
    return skill_table(skill_sums(before, after, reference))
