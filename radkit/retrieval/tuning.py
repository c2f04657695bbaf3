"""Tuning a retrieval to the stations' valid hours, and scoring that on clipped-out hours."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.matching import at_stations
from radkit.compare.metrics import agreement
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import cell_centres
from radkit.core.selection import takes_selections
from radkit.qc.flags import Check, has

# The tuned hour is the clear sky times a sum of these. k is the retrieved over the clear sky, a the
# albedo, c the clear sky in kW/m2, and t the hours from solar noon over six.
TERMS = ("1", "k", "k k", "a", "a a", "c", "c k", "t", "t k", "t t")
_MIN_CLEAR_SKY = 100.0  # W/m2
_MIN_HOURS = 200
_FOLDS = 5
_MIN_MONTHS = 3
_RIDGE = 1e-5
_MAX_RMSE_RATIO = 0.98  # tuned over untuned; above it, the tuning is not applied
_TUNED_RANGE = (0.02, 1.35)  # of the clear sky


def _predictors(hours: xr.Dataset) -> dict[str, np.ndarray]:
    """The arrays k, a, c and t of TERMS, with time as their first axis."""
    hours = hours[["ghi", "clear_sky", "albedo"]].transpose("time", ...)
    time = hours.indexes["time"]
    clear = hours["clear_sky"].values
    lon = cell_centres(hours)[1]
    utc = (time.hour + time.minute / 60 - 0.5).to_numpy().reshape(-1, *[1] * lon.ndim)
    return {
        "k": hours["ghi"].values / np.where(clear > 0, clear, np.nan),
        "a": hours["albedo"].values,
        "c": clear / 1000,
        "t": ((utc + lon / 15) % 24 - 12) / 6,
    }


def _term(name: str, predictors: Any) -> Any:
    factors = [predictors[symbol] for symbol in name.split() if symbol != "1"]
    return np.prod([np.ones_like(predictors["k"]), *factors], axis=0)


def _fit(table: pd.DataFrame) -> dict[str, Any]:
    """Ridge regression: the coefficient of each term, and the range of each predictor."""
    design = np.column_stack([_term(name, table) * table["c"] for name in TERMS])
    # The ridge pulls towards the untuned model, where the data are not informative.
    change = np.linalg.solve(
        design.T @ design / len(table) + _RIDGE * np.eye(len(TERMS)),
        design.T @ (table["measured"] / 1000 - table["k"] * table["c"]) / len(table),
    )
    return {
        "terms": {
            name: float(coefficient) + (name == "k")
            for name, coefficient in zip(TERMS, change, strict=True)
        },
        "ranges": {name: table[name].quantile([0.001, 0.999]).tolist() for name in "kact"},
    }


def _tuned(fit: dict[str, Any], predictors: Any) -> np.ndarray:
    """Tuned irradiance in W/m2. Beyond the training range, the correction is held constant."""
    clipped = {
        name: np.clip(np.asarray(predictors[name]), *ends) for name, ends in fit["ranges"].items()
    }
    index = sum(coefficient * _term(name, clipped) for name, coefficient in fit["terms"].items())
    index = np.clip(index + np.asarray(predictors["k"]) - clipped["k"], *_TUNED_RANGE)
    return 1000 * np.asarray(predictors["c"]) * index


def _training_table(hours: xr.Dataset, flagged: xr.Dataset) -> pd.DataFrame:
    # A thin day's hours (flag 2) are as good as any.
    """The predictors and the ``measured`` value of each valid daytime hour at each station."""
    faulty = has(flagged["tests_failed"], Check.GAIN | Check.CLIMATE_MAXIMUM | Check.OVERRIDE)
    suspect = faulty & (flagged["flag"] > 0)
    # Flag 2 only says that the day is incomplete, so its hours are valid.
    valid = (flagged["flag"] <= 2) & ~suspect & (flagged.get("audit_spoilt", 0) == 0)
    retrieved = xr.Dataset(
        {
            name: at_stations(hours[[name]].rename({name: "ghi"}), flagged)["ghi"]
            for name in ("ghi", "clear_sky", "albedo")
        }
    )
    measured = flagged["ghi"].where(valid).reindex(time=retrieved["time"])
    measured = measured.transpose("time", "station")
    columns = {name: values.ravel() for name, values in _predictors(retrieved).items()}
    columns["measured"] = measured.values.ravel()
    table = pd.DataFrame(columns, measured.to_series().index)
    return table[table["c"] > _MIN_CLEAR_SKY / 1000].dropna().reset_index()


@takes_selections
def tune(hours: xr.Dataset, flagged: xr.Dataset) -> dict[str, Any]:
    """Fit retrieved hours to the stations' valid hours, and score the fit by cross-validation.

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
    table = _training_table(hours, flagged)
    by_station = table["station"].nunique() >= _FOLDS
    groups = table["station"] if by_station else table["time"].dt.to_period("M")
    if len(table) < _MIN_HOURS or groups.nunique() < _MIN_MONTHS:
        raise RadkitError(
            f"--tune needs {_MIN_HOURS} valid daytime hours that the imagery has too, "
            f"from {_FOLDS} stations or in {_MIN_MONTHS} months; "
            f"there are {len(table)}, from {table['station'].nunique()} stations"
        )
    fold = pd.factorize(groups, sort=True)[0] % _FOLDS
    held_out = np.empty(len(table))
    for number in np.unique(fold):
        in_fold = fold == number
        held_out[in_fold] = _tuned(_fit(table[~in_fold]), table[in_fold])
    scores = {
        name: {key: float(value) for key, value in agreement(table["measured"], values).items()}
        for name, values in (("untuned", 1000 * table["k"] * table["c"]), ("tuned", held_out))
    }
    helps = scores["tuned"]["rmse"] < _MAX_RMSE_RATIO * scores["untuned"]["rmse"]
    return {
        "helps": helps,
        "left_out": "stations" if by_station else "months",
        "scores": scores,
        **_fit(table),
    }


def apply_tuning(hours: xr.Dataset, fit: dict[str, Any]) -> xr.Dataset:
    """Apply a tuning to ``ghi`` and its parts. A tuning that does not help changes nothing.

    Parameters
    ----------
    hours
        From :func:`to_hours`, in W/m2.
    fit
        From :func:`tune`.

    Returns
    -------
    xarray.Dataset
        Like ``hours``, in W/m2. Light that is added counts as diffuse.
    """
    if not fit["helps"]:
        return hours
    ghi = hours["ghi"].transpose("time", ...)
    tuned = ghi.copy(data=_tuned(fit, _predictors(hours)).astype(ghi.dtype)).fillna(ghi)
    # A decrease scales all parts alike. An increase goes to the diffuse part.
    kept = (tuned / ghi).where(ghi > 0, 0).clip(max=1)
    parts = {name: hours[name] * kept for name in ("direct", "reflected")}
    parts |= {"diffuse": tuned - parts["direct"] - parts["reflected"], "ghi": tuned}
    return hours.assign(
        {
            name: hours[name].copy(data=part.transpose(*hours[name].dims).values)
            for name, part in parts.items()
        }
    )


def check_tuning(fit: dict[str, Any], settings: dict[str, str]) -> None:
    """Raise if a tuning was made with other ``settings``, and warn if it does not help."""
    for name, value in settings.items():
        tuned_with = fit["settings"].get(name, "")
        if tuned_with != value:
            raise RadkitError(
                f"the tuning was made with --{name.replace('_', '-')} {tuned_with or 'left out'}; "
                "do the same, or tune again"
            )
    if not fit["helps"]:
        scores = fit["scores"]
        warn(
            f"the tuning is not applied: on held-out {fit['left_out']}, its RMSE is "
            f"{scores['tuned']['rmse']:.0f} W/m2, against {scores['untuned']['rmse']:.0f} without it"
        )
