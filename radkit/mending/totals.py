"""Daily, monthly and annual totals of the mended record, with intervals."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.localtime import (
    WHOLE_RECORD,
    Period,
    by_day,
    day_table,
    local_days,
    with_whole_days,
)
from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import Z95
from radkit.mending.mended_variables import require
from radkit.mending.mending_codes import Method
from radkit.solar.position import extraterrestrial

_SPANS = {"day": "D", "month": "MS", "year": "YS"}
_READING_CORRELATIONS = (0.5, 0.1)  # of a sound reading's errors, in one day and in one month
_LASTING = 0.5  # the share of a month's common error that the other months have too
_UNSEEN = 0.003  # of the light above the atmosphere; a span that lacks more has no total
_WATT_HOURS = {"mj": 3600 / 1e6, "kwh": 1 / 1000}


def _days(mended: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Sums by day and station, from which any span's total and variance follow."""
    days, ghi = local_days(mended), mended["ghi_mended"]

    def summed(values: np.ndarray) -> pd.DataFrame:
        return day_table(by_day(ghi.copy(data=values)).sum("hour")).astype(float)

    method, systematic = mended["fill_method"].values, mended["uncertainty_systematic"].values
    correlations = np.tile(np.array(_READING_CORRELATIONS, np.float32), (len(Method), 1))
    for at, span in enumerate(("day", "month")):
        correlations[mended["fill_by"], at] = mended[f"fill_{span}_correlation"]
    daily, monthly = correlations[:, 0][method], correlations[:, 1][method]
    variance = np.maximum(mended["uncertainty"].values ** 2 - systematic**2, 0)
    whole = with_whole_days(ghi)
    top = extraterrestrial(whole)
    light, unseen, present = (
        day_table(by_day(one).sum("hour")).reindex(days)
        for one in (top, top.where(whole.isnull(), 0), whole.notnull())
    )
    return {
        "total": summed(ghi.values),
        "filled": summed(ghi.values * (method > 0)),
        "variance": summed((1 - daily) * variance)
        + summed(np.sqrt((daily - monthly) * variance)) ** 2,
        "common": summed(np.sqrt(monthly * variance)),
        "systematic": summed(systematic),
        "light": light,
        "unseen": unseen,
        "present": present,
    }


def _light_outside(mended: xr.Dataset, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Above the atmosphere, on days that lie beyond the network's time axis."""
    if days.empty:
        return pd.DataFrame(0.0, days, mended["station"].values)
    hours = (days.values[:, None] + np.arange(1, 25) * np.timedelta64(1, "h")).ravel()
    places = mended[["lat", "lon"]].assign_coords(time=hours)
    sums = extraterrestrial(places).values.reshape(-1, len(days), 24).sum(axis=2)
    return pd.DataFrame(sums.T, days, mended["station"].values)


@table_by_station
def totals(mended: xr.Dataset, by: str = "month", period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Each station's totals for every local "day", "month" or "year" that its record holds whole.

    Returns
    -------
    pandas.DataFrame
        ``station`` and ``day``, or ``year`` and ``month``; the 24-hour mean ``ghi`` in W/m2, and
        the total as ``mj`` in MJ/m2 and ``kwh`` in kWh/m2, each with its 95 % interval as ``_low``
        and ``_high``; ``filled_pct`` of the total; and the standard uncertainty in W/m2, split
        into ``uncertainty_random`` (mostly the filling's, whose errors are correlated in time) and
        ``uncertainty_systematic`` (mostly the gain's, which a station's years share).

    Examples
    --------
    >>> import radkit
    >>> years = radkit.diagnosis.totals(radkit.io.open_network("mended.nc"), "year")
    >>> bool(((years["kwh_low"] < years["kwh"]) & (years["kwh"] < years["kwh_high"])).all())
    True
    """
    if by not in _SPANS:
        raise RadkitError(f"totals are by day, month or year, not by {by!r}")
    return _totals(require(mended), _days(require(mended)), by, period)


def all_totals(mended: xr.Dataset, period: Period = WHOLE_RECORD) -> dict[str, pd.DataFrame]:
    """:func:`totals` by day, month and year."""
    days = _days(mended)
    return {by: _totals(mended, days, by, period) for by in _SPANS}


def _totals(
    mended: xr.Dataset, days: dict[str, pd.DataFrame], by: str, period: Period
) -> pd.DataFrame:
    index = days["total"].index
    ends = index[[0, -1]].to_period(_SPANS[by][0])
    outside = _light_outside(
        mended, pd.date_range(ends[0].start_time, ends[1].end_time).difference(index)
    )
    days = days | {
        name: pd.concat([days[name], outside]).sort_index() for name in ("light", "unseen")
    }
    sums = {name: table.resample(_SPANS[by]).sum() for name, table in days.items()}
    monthly = sums["common"] ** 2
    if by == "year":
        monthly = (days["common"].resample("MS").sum() ** 2).resample("YS").sum()
    variance = sums["variance"] + (1 - _LASTING) * monthly + _LASTING * sums["common"] ** 2
    whole = (sums["unseen"] <= _UNSEEN * sums["light"]) & (sums["present"] > 0)
    hours = 24 * days["light"].resample(_SPANS[by]).count()
    parts = sums | {"random": variance**0.5, "hours": hours, "whole": whole}
    rows = pd.DataFrame(
        {
            name: table.rename_axis(index="day", columns="station").unstack()
            for name, table in parts.items()
        }
    )
    rows = rows[rows["whole"]].reset_index()
    spans = rows["day"].dt.to_period(_SPANS[by][0]).dt
    days_wanted = period.within(mended)
    rows = rows[(spans.end_time >= days_wanted.first) & (spans.start_time <= days_wanted.last)]
    table = pd.DataFrame({"station": rows["station"].astype(str)})
    for name in {"day": ["day"], "month": ["year", "month"], "year": ["year"]}[by]:
        table[name] = rows["day"] if name == "day" else getattr(rows["day"].dt, name)
    half = Z95 * np.hypot(rows["random"], rows["systematic"])
    for unit, factor in {"ghi": 1 / rows["hours"], **_WATT_HOURS}.items():
        table[unit] = rows["total"] * factor
        table[f"{unit}_low"] = (rows["total"] - half).clip(
            lower=rows["total"].clip(upper=0)
        ) * factor
        table[f"{unit}_high"] = (rows["total"] + half) * factor
    table["filled_pct"] = (100 * rows["filled"] / rows["total"]).fillna(0).clip(0, 100)
    for name in ("random", "systematic"):
        table[f"uncertainty_{name}"] = rows[name] / rows["hours"]
    table.attrs["synthetic"] = mended.attrs.get("synthetic", 0)
    return table.reset_index(drop=True)
