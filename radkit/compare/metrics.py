"""How well one series matches another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_RESAMPLES = 1000
_MIN_DAYS = 5


def agreement(reference: np.ndarray, estimate: np.ndarray) -> dict[str, float]:
    """How well two arrays agree, where both have a value.

    Parameters
    ----------
    reference
        The values taken as true, in any unit. NaN is missing.
    estimate
        As many values, in the same unit.

    Returns
    -------
    dict
        ``n``, Pearson's ``r``, and ``rmse`` and ``mbe`` (estimate - reference) in the arrays' unit.

    References
    ----------
    Wang et al. (2022), table 5.

    Examples
    --------
    >>> import radkit
    >>> scores = radkit.compare.agreement([100, 400, 700, float("nan")], [110, 410, 710, 900])
    >>> scores["n"], float(scores["mbe"])
    (3, 10.0)
    """
    reference = np.asarray(reference, float).ravel()
    estimate = np.asarray(estimate, float).ravel()
    both = np.isfinite(reference) & np.isfinite(estimate)
    reference = reference[both]
    estimate = estimate[both]
    if not both.any():
        return {"n": 0, "r": np.nan, "rmse": np.nan, "mbe": np.nan}
    varies = np.ptp(reference) > 0 and np.ptp(estimate) > 0
    error = estimate - reference
    return {
        "n": len(error),
        "r": np.corrcoef(reference, estimate)[0, 1] if varies else np.nan,
        "rmse": np.sqrt(np.mean(error**2)),
        "mbe": error.mean(),
    }


def bias_interval(error: np.ndarray, day: np.ndarray) -> tuple[float, float]:
    """The 95 % interval of the mean error, by resampling whole days; NaN below five days.

    Hours of one day share their weather, so resampling hours would give too narrow an interval.
    """
    member, days = pd.factorize(day)
    if len(days) < _MIN_DAYS:
        return np.nan, np.nan
    totals = np.bincount(member, error)
    counts = np.bincount(member)
    drawn = np.random.default_rng(0).integers(len(days), size=(_RESAMPLES, len(days)))
    low, high = np.quantile(totals[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return low, high


def scores(
    pairs: pd.DataFrame,
    by: str | Sequence[str] = (),
    reference: str = "ground",
    estimate: str = "satellite",
    *,
    intervals: bool = True,
) -> pd.DataFrame:
    """:func:`agreement` of two columns for each group of rows, or for all of them.

    ``mbe_low`` and ``mbe_high`` are the 95 % interval of the bias, from resampling whole days.
    ``difference_pct`` is the bias in percent of the reference's mean.

    Parameters
    ----------
    pairs
        A table such as that of :func:`pair`.
    by
        The column or columns to group by. By default all rows form one group.
    reference, estimate
        The names of the two columns, which have the same unit.
    intervals
        Compute the interval, which needs the column ``day``. If false, it is NaN.

    Returns
    -------
    pandas.DataFrame
        The groups' keys, and ``n,r,rmse,mbe,mbe_low,mbe_high,difference_pct``, in the columns'
        unit.

    References
    ----------
    Wang et al. (2022), figures 11 and 12.
    """
    keys = [by] if isinstance(by, str) else list(by)
    pairs = pairs.dropna(subset=[reference, estimate])
    rows = []
    for key, group in pairs.groupby(keys, observed=True) if keys else [((), pairs)]:
        row = dict(zip(keys, key, strict=True)) | agreement(group[reference], group[estimate])
        if intervals:
            error = (group[estimate] - group[reference]).to_numpy(float)
            row["mbe_low"], row["mbe_high"] = bias_interval(error, group["day"].to_numpy())
        mean = group[reference].mean()
        rows.append(row | {"difference_pct": 100 * row["mbe"] / mean if mean else np.nan})
    columns = [*keys, "n", "r", "rmse", "mbe", "mbe_low", "mbe_high", "difference_pct"]
    return pd.DataFrame(rows, columns=columns)
