"""What a correction gains and loses, in sums that can be gathered tile by tile."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.fields.kddm import by_cell, calendar_of

SCORED_ABOVE = 20.0  # W/m2 of the reference
_NOTICEABLE = 0.05  # W/m2
_BINS_PER_WATT, _BINS = 2, 3000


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
