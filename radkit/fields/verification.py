"""Verification of a bias correction: its skill, and the summaries of TCCIP (2023).

The skill is computed from sums that can be added up over tiles. Other inputs are loaded into memory.
"""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.core.grids import grid_dims
from radkit.core.selection import takes_selections
from radkit.fields.kddm import by_cell, is_daily, local_time_axis
from radkit.mending.trends import linear_trend
from radkit.qc.flags import usable
from radkit.solar.resampling import daily_means

SCORED_ABOVE = 20.0  # W/m2 of the reference
_NOTICEABLE = 0.05  # W/m2
_BINS_PER_WATT = 2
_BINS = 3000
_GROUPS = 12 * 24  # months times hours


def with_local_time(data: xr.DataArray) -> xr.DataArray:
    """With the coordinates ``year``, ``month`` and ``hour`` (1-24, its end) along ``time``."""
    local = local_time_axis(data).local
    return data.assign_coords(
        year=("time", local.year), month=("time", local.month), hour=("time", local.hour + 1)
    )


def means_by(data: xr.DataArray, by: str, month: int | None = None) -> xr.DataArray:
    """The mean of each hour of the day, or of each month of the year.

    Parameters
    ----------
    data
        A field or point series.
    by
        "hour" or "month", in local time.
    month
        Use only this month, 1-12. By default, all.

    Returns
    -------
    xarray.DataArray
        In the data's unit, on the local ``hour`` or ``month`` and the places.

    References
    ----------
    TCCIP (2023), figures 2-5.
    """
    data = with_local_time(data)
    if month is not None:
        data = data.isel(time=(data["month"] == month).values)
    return data.groupby(by).mean().assign_attrs(data.attrs)


def rmse_by(
    estimate: xr.DataArray, reference: xr.DataArray, by: str, month: int | None = None
) -> xr.DataArray:
    """The RMSE of each hour of the day, or of each month over the hours that end at 06-19.

    Parameters
    ----------
    estimate, reference
        W/m2, on the same places.
    by
        "hour" or "month", in local time.
    month
        Use only this month, 1-12. By default, all.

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
    """The monthly RMSE of each named field against each station's usable hours.

    Parameters
    ----------
    flagged
        A quality-controlled network.
    **versions
        Fields in W/m2. Each keyword becomes a value of the column ``version``.

    Returns
    -------
    pandas.DataFrame
        ``station,version``, and the RMSE of each month in W/m2.

    References
    ----------
    TCCIP (2023), table 1.
    """
    ground = flagged.assign(ghi=usable(flagged))  # a wrong gain would be blamed on the model
    tables = []
    for name, field in versions.items():
        pairs = compare.pair(ground, field.to_dataset(name="ghi"))
        scores = compare.scores(pairs, ["station", "month"], intervals=False)
        tables.append(scores.assign(version=name))
    table = pd.concat(tables).pivot_table(
        "rmse", ["station", "version"], "month", sort=False, observed=True
    )
    table = table.sort_index(level="station", sort_remaining=False)
    return table.rename(columns=str).rename_axis(columns=None).reset_index()


def area_days(data: xr.DataArray) -> pd.Series:
    """The mean over all places, as 24-hour means by local day."""
    mean = data.mean(grid_dims(data))
    if is_daily(data):
        return mean.to_series()
    position = {name: ("station", [float(data[name].mean())]) for name in ("lat", "lon")}
    centre = mean.expand_dims(station=["all"]).assign_coords(
        position | {"utc_offset": ("station", [local_time_axis(data).utc_offset])}
    )
    return daily_means(centre)["all"]


def area_trends(**versions: xr.DataArray) -> pd.DataFrame:
    """The linear trend of each named field's mean over its places.

    Parameters
    ----------
    **versions
        Hourly or daily fields in W/m2. Each keyword becomes a value of the column ``version``.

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
    """The values of one month and hour, at the middle place among those that have any.

    Parameters
    ----------
    data
        A field or point series in W/m2.
    month
        The local month, 1-12.
    hour
        The end of the local hour, 1-24. Daily data ignore it.

    Returns
    -------
    numpy.ndarray
        W/m2, in order of time.

    References
    ----------
    TCCIP (2023), figure 6.
    """
    data = with_local_time(data)
    in_group = (data["month"] == month) & ((data["hour"] == hour) | is_daily(data))
    group = data.isel(time=in_group.values)
    values = group.transpose(..., "time").values.reshape(-1, group.sizes["time"])
    filled = values[np.isfinite(values).any(axis=1)]
    return filled[len(filled) // 2] if len(filled) else values[0]


def skill_sums(
    before: xr.DataArray,
    after: xr.DataArray,
    reference: xr.DataArray,
    utc_offset: float | None = None,
) -> dict[str, np.ndarray]:
    """Sums for :func:`skill_table`, over the times of ``after``. Those of several tiles can be added.

    ``moments`` are the sums of the error and its square before, and then after. ``histograms`` are of
    the reference, before and after. The second axis of both is the 12 months and then the 24 hours.
    ``places`` counts those that got worse, and all that were scored.
    """
    time = after.indexes["time"].intersection(reference.indexes["time"])
    layers = [by_cell(data.sel(time=time)) for data in (reference, before, after)]
    scored = (layers[0] > SCORED_ABOVE) & np.isfinite(layers[1] + layers[2])
    samples = [layer[scored] for layer in layers]
    errors = [(estimate - samples[0]).astype(float) for estimate in samples[1:]]
    axis = local_time_axis(after.sel(time=time), utc_offset)
    cell, step = np.nonzero(scored)
    group = ((axis.local.month.to_numpy() - 1) * 24 + axis.local.hour.to_numpy())[step]
    moments = [np.bincount(group, error**power, _GROUPS) for error in errors for power in (1, 2)]
    histograms = []
    for sample in samples:
        bins = np.clip(sample * _BINS_PER_WATT, 0, _BINS - 1).astype(int)
        histograms.append(np.bincount(group * _BINS + bins, minlength=_GROUPS * _BINS))

    def by_month_then_hour(sums: list[np.ndarray]) -> np.ndarray:
        table = np.reshape(sums, (len(sums), 12, 24, -1))
        by_hour = table.sum(axis=1)
        if axis.daily:
            by_hour[:] = 0
        return np.concatenate([table.sum(axis=2), by_hour], axis=1)

    count = np.bincount(cell).clip(1)
    rmse = [np.sqrt(np.bincount(cell, error**2) / count) for error in errors]
    return {
        "moments": by_month_then_hour(moments)[:, :, 0],
        "histograms": by_month_then_hour(histograms),
        "places": np.array([(rmse[1] > rmse[0] + _NOTICEABLE).sum(), scored.any(axis=1).sum()]),
    }


def skill_table(sums: dict[str, np.ndarray]) -> pd.DataFrame:
    """The table of :func:`correction_skill`, from :func:`skill_sums` or the sum of several."""

    def with_total_first(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values[:, :12].sum(axis=1, keepdims=True), values], axis=1)

    moments = with_total_first(sums["moments"])
    histograms = with_total_first(sums["histograms"])
    labels = [("all", "")]
    labels += [("month", str(month)) for month in range(1, 13)]
    labels += [("hour", str(hour)) for hour in range(1, 25)]
    table = pd.DataFrame(labels, columns=["by", "group"]).assign(n=histograms[0].sum(axis=1))
    count = np.maximum(table["n"].to_numpy(), 1)
    cumulative = np.cumsum(histograms, axis=2)
    scores = {  # each by (before or after, group)
        "mbe": moments[0::2] / count,
        "rmse": np.sqrt(moments[1::2] / count),
        "w1": np.abs(cumulative[1:] - cumulative[0]).sum(axis=2) / _BINS_PER_WATT / count,
    }
    worse = pd.DataFrame()
    for name, (before, after) in scores.items():
        table[f"{name}_before"] = before
        table[f"{name}_after"] = after
        worse[name] = np.abs(after) > np.abs(before) + _NOTICEABLE
    table["worse"] = [" ".join(worse.columns[row]) for row in worse.to_numpy()]
    table = table[table["n"] > 0].reset_index(drop=True)
    table.attrs["places_worse"], table.attrs["places"] = sums["places"].tolist()
    return table


def correction_skill(
    before: xr.DataArray, after: xr.DataArray, reference: xr.DataArray
) -> pd.DataFrame:
    """Bias, RMSE and W1 in W/m2 before and after, in all, by month and by hour.

    Only times at which the reference is above 20 W/m2 count. W1 is the mean distance between the
    sorted samples. ``worse`` names what the correction has made worse.

    Parameters
    ----------
    before, after
        The model in W/m2, before and after its correction.
    reference
        W/m2, on the same places.

    Returns
    -------
    pandas.DataFrame
        A first row for all times, and then one for each month and each hour.
    """
    return skill_table(skill_sums(before, after, reference))
