"""Totals of the mended record with their intervals, and a year compared with earlier years."""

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
from radkit.mending.mended_variables import FillMethod
from radkit.solar.position import extraterrestrial

_SPANS = {"day": "D", "month": "MS", "year": "YS"}
_READING_CORRELATIONS = (0.5, 0.1)  # of a valid reading's errors, in one day and in one month
_SHARED_BETWEEN_MONTHS = 0.5  # the share of a month's common error that the other months have too
_MAX_MISSING = 0.003  # of the extraterrestrial radiation; a span that lacks more has no total
_WATT_HOURS = {"mj": 3600 / 1e6, "kwh": 1 / 1000}

NETWORK = phrase("All")
MOST_FILLED = 0.5  # of a year's total; a year with more is not compared
# Standard uncertainty of a gain's change between years, where none was found.
_UNDETECTED_DRIFT = 0.01
_UNJUDGED_GAIN = 0.1  # the same, where the gain could not be judged
_YEAR_COLUMNS = [
    "station",
    "region",
    "kwh",
    "kwh_low",
    "kwh_high",
    "filled_pct",
    "earlier_years",
    "earlier_kwh",
]
_ANOMALY_TERMS = ["anomaly", "variance", "log_gain_change"]


def _sum_by_day(hourly: xr.DataArray) -> pd.DataFrame:
    return day_table(by_day(hourly).sum("hour"))


def _daily_sums(mended: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Sums by day and station, from which any span's total and variance follow."""
    days = local_days(mended)
    ghi = mended["ghi_mended"]

    def summed(values: np.ndarray) -> pd.DataFrame:
        return _sum_by_day(ghi.copy(data=values)).astype(float)

    method = mended["fill_method"].values
    systematic = mended["uncertainty_systematic"].values
    correlations = np.tile(np.array(_READING_CORRELATIONS, np.float32), (len(FillMethod), 1))
    for at, span in enumerate(("day", "month")):
        correlations[mended["fill_by"], at] = mended[f"fill_{span}_correlation"]
    within_day = correlations[:, 0][method]
    within_month = correlations[:, 1][method]
    variance = np.maximum(mended["uncertainty"].values ** 2 - systematic**2, 0)
    independent = summed((1 - within_day) * variance)
    shared_in_day = summed(np.sqrt((within_day - within_month) * variance)) ** 2
    padded = with_whole_days(ghi)
    sun = extraterrestrial(padded)
    return {
        "total": summed(ghi.values),
        "filled": summed(ghi.values * (method > 0)),
        "variance": independent + shared_in_day,
        "common": summed(np.sqrt(within_month * variance)),  # the error that a month's days share
        "systematic": summed(systematic),
        "extraterrestrial": _sum_by_day(sun).reindex(days),
        "extraterrestrial_missing": _sum_by_day(sun.where(padded.isnull(), 0)).reindex(days),
        "present": _sum_by_day(padded.notnull()).reindex(days),
    }


def _extraterrestrial_outside(mended: xr.Dataset, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Daily sums of extraterrestrial irradiance, for days beyond the network's time axis."""
    if days.empty:
        return pd.DataFrame(0.0, days, mended["station"].values)
    hours = (days.values[:, None] + np.arange(1, 25) * np.timedelta64(1, "h")).ravel()
    places = mended[["lat", "lon"]].assign_coords(time=hours)
    sums = extraterrestrial(places).values.reshape(-1, len(days), 24).sum(axis=2)
    return pd.DataFrame(sums.T, days, mended["station"].values)


@table_by_station
def totals(mended: xr.Dataset, by: str = "month", period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Each station's total for every local day, month or year that its record covers completely.

    Parameters
    ----------
    mended
        A network from :func:`radkit.diagnosis.mend`.
    by
        "day", "month" or "year".
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record. A month or year that overlaps it is
        given whole.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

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
    return _totals_table(mended, _daily_sums(mended), by, period)


def all_totals(mended: xr.Dataset, period: Period = WHOLE_RECORD) -> dict[str, pd.DataFrame]:
    """:func:`totals` by day, month and year."""
    days = _daily_sums(mended)
    return {by: _totals_table(mended, days, by, period) for by in _SPANS}


def _totals_table(
    mended: xr.Dataset, days: dict[str, pd.DataFrame], by: str, period: Period
) -> pd.DataFrame:
    index = days["total"].index
    ends = index[[0, -1]].to_period(_SPANS[by][0])
    all_days = pd.date_range(ends[0].start_time, ends[1].end_time)
    outside = _extraterrestrial_outside(mended, all_days.difference(index))
    days = dict(days)
    for name in ("extraterrestrial", "extraterrestrial_missing"):
        days[name] = pd.concat([days[name], outside]).sort_index()
    sums = {name: table.resample(_SPANS[by]).sum() for name, table in days.items()}
    monthly = sums["common"] ** 2
    if by == "year":
        monthly = (days["common"].resample("MS").sum() ** 2).resample("YS").sum()
    variance = sums["variance"] + (1 - _SHARED_BETWEEN_MONTHS) * monthly
    variance += _SHARED_BETWEEN_MONTHS * sums["common"] ** 2
    whole = sums["extraterrestrial_missing"] <= _MAX_MISSING * sums["extraterrestrial"]
    whole &= sums["present"] > 0
    hours = 24 * days["extraterrestrial"].resample(_SPANS[by]).count()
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
    half_width = Z95 * np.hypot(rows["random"], rows["systematic"])
    low = (rows["total"] - half_width).clip(lower=rows["total"].clip(upper=0))
    for unit, factor in {"ghi": 1 / rows["hours"], **_WATT_HOURS}.items():
        table[unit] = rows["total"] * factor
        table[f"{unit}_low"] = low * factor
        table[f"{unit}_high"] = (rows["total"] + half_width) * factor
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


def _same_months_by_year(monthly: pd.DataFrame, months: pd.DatetimeIndex) -> pd.DataFrame:
    """One station's sums over ``months``, and over the same months of each earlier year.

    The index is the number of years back. A year that lacks one of the months has no row.
    """
    columns = {name: monthly[name].to_numpy() for name in monthly}
    available = 12 * monthly.index.year + monthly.index.month
    wanted = 12 * months.year + months.month
    rows = {}
    for years_back in range(months[0].year - monthly.index[0].year + 1):
        at = available.get_indexer(wanted - 12 * years_back)
        year = {name: values[at] for name, values in columns.items()}
        if (at >= 0).all() and np.isfinite(year["kwh"]).all():
            rows[years_back] = {
                **{name: np.nansum(year[name]) for name in ("kwh", "filled", "systematic")},
                # Half of a month's error of filling is shared with the other months.
                "variance": (np.nansum(year["random"] ** 2) + np.nansum(year["random"]) ** 2) / 2,
                "log_gain": pd.Series(year["log_gain"]).mean(),
                "unjudged": year["unjudged"].mean(),
                "middle": monthly.index[at].mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _anomaly(now: pd.Series, earlier: pd.DataFrame, changes: pd.DataFrame) -> dict[str, float]:
    """As shares: the anomaly, its variance, and the change of gain that was not corrected."""
    usual = earlier["kwh"].mean()
    variance = (now["variance"] + earlier["variance"].sum() / len(earlier) ** 2) / usual**2
    variance += (_UNJUDGED_GAIN * max(now["unjudged"], earlier["unjudged"].mean())) ** 2
    for change in changes.itertuples():
        share = (now["middle"] > change.date) - (earlier["middle"] > change.date).mean()
        variance += (share * np.log(change.ratio_high / change.ratio) / Z95) ** 2
    return {
        "anomaly": now["kwh"] / usual - 1,
        "variance": variance,
        "log_gain_change": np.nan_to_num(now["log_gain"] - earlier["log_gain"].mean()),
    }


def _latest_year(years: pd.DataFrame, changes: pd.DataFrame) -> dict[str, float]:
    """The numbers of one station's row, from :func:`_same_months_by_year`."""
    now = years.loc[0]
    comparable = years[years["filled"] <= MOST_FILLED * years["kwh"]]
    earlier = comparable.drop(0) if 0 in comparable.index else comparable[:0]
    half_width = Z95 * np.sqrt(now["variance"] + now["systematic"] ** 2)
    row = {
        "kwh": now["kwh"],
        "kwh_low": now["kwh"] - half_width,
        "kwh_high": now["kwh"] + half_width,
        "filled_pct": 100 * now["filled"] / max(now["kwh"], 1e-9),
        "earlier_years": len(earlier),
        "earlier_kwh": earlier["kwh"].mean(),
    }
    return row | _anomaly(now, earlier, changes) if len(earlier) else row


@table_by_station
def year_in_context(mended: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Each station's and region's total, against the mean of its earlier years.

    The "year" is the period's last twelve whole months, or as many as it has, and is compared with
    the same months. A year that is more than half filled is not compared.

    Parameters
    ----------
    mended
        A network from :func:`radkit.diagnosis.mend`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        A row for each station that has those months, then for each ``region`` and for "All", which
        have no ``station`` and are the means of their compared stations. ``kwh`` is the total in
        kWh/m2, and ``earlier_kwh`` the mean of so many ``earlier_years``. ``anomaly_pct`` lies from
        ``anomaly_low`` to ``anomaly_high`` at 95 %. That interval covers the filling, and any
        change of gain between the years that was not corrected. A steady gain cancels.
    """
    months = whole_months(mended, period)
    monthly = totals(mended, "month")
    monthly = monthly.set_index(pd.to_datetime(monthly[["year", "month"]].assign(day=1)))
    to_kwh = 24 * monthly.index.days_in_month.to_numpy() / 1000
    monthly["filled"] = monthly["kwh"] * monthly["filled_pct"] / 100
    for name in ("random", "systematic"):
        monthly[name] = monthly[f"uncertainty_{name}"] * to_kwh
    log_gain = np.log(daily(mended) * correction(mended)).resample("MS").mean()
    unjudged = (daily(mended, "judged") == 0).resample("MS").mean()
    changes = gain_changes(mended)
    rows = []
    for station, station_months in monthly.groupby("station", sort=False) if len(months) else []:
        with_gain = station_months.assign(log_gain=log_gain[station], unjudged=unjudged[station])
        years = _same_months_by_year(with_gain, months)
        if 0 in years.index:
            row = _latest_year(years, changes[changes["station"] == station])
            rows.append(row | {"station": station, "region": mended["region"].loc[station].item()})
    table = pd.DataFrame(rows, columns=[*_YEAR_COLUMNS, *_ANOMALY_TERMS])
    table = pd.concat([table, *_group_means(table)], ignore_index=True)
    terms = table[_ANOMALY_TERMS].astype(float)
    # Changes of gain are added after averaging: new instruments or haze affect stations together.
    error = np.sqrt(terms["variance"] + terms["log_gain_change"] ** 2 + _UNDETECTED_DRIFT**2)
    table = table[_YEAR_COLUMNS].assign(
        anomaly_pct=100 * terms["anomaly"],
        anomaly_low=100 * (terms["anomaly"] - Z95 * error),
        anomaly_high=100 * (terms["anomaly"] + Z95 * error),
    )
    table.attrs["synthetic"] = mended.attrs.get("synthetic", 0)
    return table


def _group_means(stations: pd.DataFrame) -> list[pd.DataFrame]:
    """A row for each region, and one for the whole network if it has several stations."""
    groups = list(stations[stations["region"] != ""].groupby("region", sort=False))
    if len(stations) > 1:
        groups.append((NETWORK, stations))
    rows = []
    for region, group in groups:
        if group["anomaly"].notna().any():
            group = group.dropna(subset="anomaly")
        row = group.mean(numeric_only=True).to_dict() | {"station": "", "region": region}
        row["earlier_years"] = int(group["earlier_years"].median())
        row["variance"] /= len(group)
        rows.append(pd.DataFrame([row]))
    return rows
