"""Tuning a retrieval to the stations' sound hours, and judging that on hours which the fit has not seen."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.matching import at_stations
from radkit.compare.metrics import agreement
from radkit.core.errors import RadkitError
from radkit.core.grids import cell_centres
from radkit.core.selection import takes_selections
from radkit.qc.flags import Check, has

# The tuned hour is the clear sky times a sum of these. k is the retrieved over the clear sky, a the
# albedo, c the clear sky in kW/m2, and t the hours from solar noon over six.
TERMS = ("1", "k", "k k", "a", "a a", "c", "c k", "t", "t k", "t t")
_LEAST_CLEAR_SKY = 100.0  # W/m2
_FEWEST_HOURS, _FOLDS, _FEWEST_MONTHS = 200, 5, 3
_RIDGE = 1e-5
_WORTHWHILE = 0.98  # of the untuned RMSE
_TUNED_RANGE = (0.02, 1.35)  # of the clear sky


def _predictors(hours: xr.Dataset) -> dict[str, np.ndarray]:
    """By (time, ...)."""
    hours = hours[["ghi", "clear_sky", "albedo"]].transpose("time", ...)
    time, clear, lon = hours.indexes["time"], hours["clear_sky"].values, cell_centres(hours)[1]
    utc = (time.hour + time.minute / 60 - 0.5).to_numpy().reshape(-1, *[1] * lon.ndim)
    return {
        "k": hours["ghi"].values / np.where(clear > 0, clear, np.nan),
        "a": hours["albedo"].values,
        "c": clear / 1000,
        "t": ((utc + lon / 15) % 24 - 12) / 6,
    }


def _term(name: str, predictors: Any) -> Any:
    return np.prod(
        [np.ones_like(predictors["k"]), *(predictors[one] for one in name.split() if one != "1")],
        axis=0,
    )


def _fitted(table: pd.DataFrame) -> dict[str, Any]:
    design = np.column_stack([_term(name, table) * table["c"] for name in TERMS])
    # The ridge pulls towards the untuned model, where the hours tell little.
    change = np.linalg.solve(
        design.T @ design / len(table) + _RIDGE * np.eye(len(TERMS)),
        design.T @ (table["measured"] / 1000 - table["k"] * table["c"]) / len(table),
    )
    return {
        "terms": {
            name: float(size) + (name == "k") for name, size in zip(TERMS, change, strict=True)
        },
        "ranges": {name: table[name].quantile([0.001, 0.999]).tolist() for name in "kact"},
    }


def _tuned(fit: dict[str, Any], predictors: Any) -> np.ndarray:
    """In W/m2. Beyond the hours that it was fitted to, the correction stays what it is at their edge."""
    held = {
        name: np.clip(np.asarray(predictors[name]), *ends) for name, ends in fit["ranges"].items()
    }
    index = sum(size * _term(name, held) for name, size in fit["terms"].items())
    return (
        1000
        * np.asarray(predictors["c"])
        * np.clip(index + np.asarray(predictors["k"]) - held["k"], *_TUNED_RANGE)
    )


def _sound_hours(hours: xr.Dataset, flagged: xr.Dataset) -> pd.DataFrame:
    # A thin day's hours (flag 2) are as good as any.
    doubted = has(flagged["tests_failed"], Check.GAIN | Check.CLIMATE_MAXIMUM | Check.OVERRIDE) & (
        flagged["flag"] > 0
    )
    sound = (flagged["flag"] <= 2) & ~doubted & (flagged.get("audit_spoilt", 0) == 0)
    here = xr.Dataset(
        {
            name: at_stations(hours[[name]].rename({name: "ghi"}), flagged)["ghi"]
            for name in ("ghi", "clear_sky", "albedo")
        }
    )
    measured = flagged["ghi"].where(sound).reindex(time=here["time"]).transpose("time", "station")
    columns = {name: values.ravel() for name, values in _predictors(here).items()}
    table = pd.DataFrame(
        columns | {"measured": measured.values.ravel()}, measured.to_series().index
    )
    return table[table["c"] > _LEAST_CLEAR_SKY / 1000].dropna().reset_index()


@takes_selections
def tune(hours: xr.Dataset, flagged: xr.Dataset) -> dict[str, Any]:
    """Fit retrieved hours to the stations' sound ones, and say whether that helps on unseen ones.

    Parameters
    ----------
    hours
        From :func:`to_hours`, as a field or at stations.
    flagged
        From :func:`radkit.load_flagged`. Hours with a wrong gain, shade or another fault are left out.

    Returns
    -------
    dict
        Plain numbers and text, for :func:`apply_tuning` or JSON. ``scores`` has ``n``, ``r``, ``rmse`` and
        ``mbe`` in W/m2, ``untuned`` and ``tuned``, on the stations or months that were ``left_out`` in
        turn. ``helps`` is whether the RMSE fell by 2 %.
    """
    table = _sound_hours(hours, flagged)
    by_station = table["station"].nunique() >= _FOLDS
    groups = table["station"] if by_station else table["time"].dt.to_period("M")
    if len(table) < _FEWEST_HOURS or groups.nunique() < _FEWEST_MONTHS:
        raise RadkitError(
            f"--tune needs {_FEWEST_HOURS} sound daytime hours that the imagery has too, "
            f"from {_FOLDS} stations or in {_FEWEST_MONTHS} months; "
            f"there are {len(table)}, from {table['station'].nunique()} stations"
        )
    fold, unseen = pd.factorize(groups, sort=True)[0] % _FOLDS, np.empty(len(table))
    for one in np.unique(fold):
        unseen[fold == one] = _tuned(_fitted(table[fold != one]), table[fold == one])
    scores = {
        name: {key: float(value) for key, value in agreement(table["measured"], values).items()}
        for name, values in (("untuned", 1000 * table["k"] * table["c"]), ("tuned", unseen))
    }
    helps = scores["tuned"]["rmse"] < _WORTHWHILE * scores["untuned"]["rmse"]
    return {
        "helps": helps,
        "left_out": "stations" if by_station else "months",
        "scores": scores,
        **_fitted(table),
    }


def apply_tuning(hours: xr.Dataset, fit: dict[str, Any]) -> xr.Dataset:
    """The hours with ``ghi`` and its parts tuned by a fit from :func:`tune`; unchanged if it does not help.

    Returns
    -------
    xarray.Dataset
        Like ``hours``, in W/m2. Light that is added counts as diffuse.
    """
    if not fit["helps"]:
        return hours
    ghi = hours["ghi"].transpose("time", ...)
    tuned = ghi.copy(data=_tuned(fit, _predictors(hours)).astype(ghi.dtype)).fillna(ghi)
    # Light that is taken away leaves each part alike. Light that is added comes from the sky.
    kept = (tuned / ghi).where(ghi > 0, 0).clip(max=1)
    parts = {name: hours[name] * kept for name in ("direct", "reflected")}
    parts |= {"diffuse": tuned - parts["direct"] - parts["reflected"], "ghi": tuned}
    return hours.assign(
        {
            name: hours[name].copy(data=one.transpose(*hours[name].dims).values)
            for name, one in parts.items()
        }
    )
