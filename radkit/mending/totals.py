"""Daily, monthly and annual totals of the mended record, with intervals."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.language import phrase
from radkit.core.localtime import (
    WHOLE_RECORD,
    Period,
    by_day,
    day_table,
    local_days,
    with_whole_days,
)
from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import Z95, correction, daily, gain_changes
from radkit.mending.mended_variables import Method, require
from radkit.solar.position import extraterrestrial

_SPANS = {"day": "D", "month": "MS", "year": "YS"}
_READING_CORRELATIONS = (0.5, 0.1)  # of a sound reading's errors, in one day and in one month
_LASTING = 0.5  # the share of a month's common error that the other months have too
_UNSEEN = 0.003  # of the light above the atmosphere; a span that lacks more has no total
_WATT_HOURS = {"mj": 3600 / 1e6, "kwh": 1 / 1000}

NETWORK = phrase("All")
MOST_FILLED = 0.5  # of a year's light; with more, it is mostly its neighbours' year
_UNSEEN_DRIFT = 0.01  # standard uncertainty of a gain's change between years, where none was found
_UNJUDGED_GAIN = 0.1  # the same, where the gain could not be judged
_COLUMNS = "station region kwh kwh_low kwh_high filled_pct earlier_years earlier_kwh"
_ANOMALY = ["anomaly_pct", "anomaly_low", "anomaly_high"]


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


def whole_months(mended: xr.Dataset, period: Period) -> pd.DatetimeIndex:
    """The period's last twelve whole months, or as many as it has."""
    days = period.within(mended)
    months = pd.date_range(days.first, days.last, freq="MS")
    return months[months + pd.offsets.MonthEnd() <= days.last][-12:]


def _years(own: pd.DataFrame, months: pd.DatetimeIndex) -> pd.DataFrame:
    """The sums of those months and of each earlier year's, by the years back, where all are there."""
    rows, columns = {}, {name: own[name].to_numpy() for name in own}
    held, wanted = (12 * one.year + one.month for one in (own.index, months))
    for back in range(months[0].year - own.index[0].year + 1):
        at = held.get_indexer(wanted - 12 * back)
        part = {name: values[at] for name, values in columns.items()}
        if (at >= 0).all() and np.isfinite(part["kwh"]).all():
            rows[back] = {
                **{name: np.nansum(part[name]) for name in ("kwh", "filled", "systematic")},
                # Half of a month's error of filling is shared with the other months.
                "variance": (np.nansum(part["random"] ** 2) + np.nansum(part["random"]) ** 2) / 2,
                "left": pd.Series(part["left"]).mean(),
                "blind": part["blind"].mean(),
                "middle": own.index[at].mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _against(now: pd.Series, earlier: pd.DataFrame, changes: pd.DataFrame) -> tuple[float, ...]:
    """As shares: the anomaly, its variance, and the change of gain that was left in the data."""
    usual = earlier["kwh"].mean()
    variance = (now["variance"] + earlier["variance"].sum() / len(earlier) ** 2) / usual**2
    variance += (_UNJUDGED_GAIN * max(now["blind"], earlier["blind"].mean())) ** 2
    for change in changes.itertuples():
        share = (now["middle"] > change.date) - (earlier["middle"] > change.date).mean()
        variance += (share * np.log(change.ratio_high / change.ratio) / Z95) ** 2
    return now["kwh"] / usual - 1, variance, np.nan_to_num(now["left"] - earlier["left"].mean())


@table_by_station
def year_in_context(mended: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Each station's and region's total, against the mean of its earlier years.

    The "year" is the period's last twelve whole months, or as many as it has, and is compared with
    the same months. A year that is more than half filled is not compared.

    Returns
    -------
    pandas.DataFrame
        A row for each station that has those months, then for each ``region`` and for "All", which
        have no ``station`` and are the means of their compared stations. ``kwh`` is the total in
        kWh/m2, and ``earlier_kwh`` the mean of so many ``earlier_years``. ``anomaly_pct`` lies from
        ``anomaly_low`` to ``anomaly_high`` at 95 %. That interval holds the filling, and whatever
        the gain did between the years and was left in the data. A steady gain cancels.
    """
    months, monthly = whole_months(mended, period), totals(mended, "month")
    monthly = monthly.set_index(pd.to_datetime(monthly[["year", "month"]].assign(day=1)))
    to_kwh = 24 * monthly.index.days_in_month.to_numpy() / 1000
    monthly["filled"] = monthly["kwh"] * monthly["filled_pct"] / 100
    for name in ("random", "systematic"):
        monthly[name] = monthly[f"uncertainty_{name}"] * to_kwh
    left = np.log(daily(mended) * correction(mended)).resample("MS").mean()
    blind = (daily(mended, "judged") == 0).resample("MS").mean()
    changes, rows = gain_changes(mended), []
    for station, own in monthly.groupby("station", sort=False) if len(months) else []:
        years = _years(own.assign(left=left[station], blind=blind[station]), months)
        if 0 not in years.index:
            continue
        now, told = years.loc[0], years[years["filled"] <= MOST_FILLED * years["kwh"]]
        earlier = told.drop(0) if 0 in told.index else told[:0]
        own_changes = changes[changes["station"] == station]
        anomaly = _against(now, earlier, own_changes) if len(earlier) else (np.nan,) * 3
        half = Z95 * np.sqrt(now["variance"] + now["systematic"] ** 2)
        region, kwh = mended["region"].sel(station=station).item(), now["kwh"]
        facts = (100 * now["filled"] / max(kwh, 1e-9), len(earlier), earlier["kwh"].mean())
        rows.append((station, region, kwh, kwh - half, kwh + half, *facts, *anomaly))
    table = pd.DataFrame(rows, columns=[*_COLUMNS.split(), "anomaly", "variance", "left"])
    table = pd.concat([table, *_groups(table)], ignore_index=True)
    anomaly, variance, rest = (
        table.pop(one).astype(float) for one in ("anomaly", "variance", "left")
    )
    # A change of instruments, or of the air that they are judged by, strikes stations together.
    error = np.sqrt(variance + rest**2 + _UNSEEN_DRIFT**2)
    for name, side in zip(_ANOMALY, (0, -1, 1), strict=True):
        table[name] = 100 * (anomaly + side * Z95 * error)
    table.attrs["synthetic"] = mended.attrs.get("synthetic", 0)
    return table


def _groups(stations: pd.DataFrame) -> list[pd.DataFrame]:
    def mean_of(name: str, group: pd.DataFrame) -> pd.DataFrame:
        group = group.dropna(subset="anomaly") if group["anomaly"].notna().any() else group
        row = group.mean(numeric_only=True).to_dict() | {"station": "", "region": name}
        row["earlier_years"] = int(group["earlier_years"].median())
        row["variance"] /= len(group)
        return pd.DataFrame([row])

    named = stations[stations["region"] != ""].groupby("region", sort=False)
    return [mean_of(*group) for group in (*named, *[(NETWORK, stations)] * (len(stations) > 1))]
