"""Tables from a flagged network: availability, means, and the flagged periods."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import in_english, tr
from radkit.core.localtime import (
    DAYTIME_HOURS,
    WHOLE_RECORD,
    Period,
    by_day,
    day_of,
    day_table,
    local_time,
    runs,
)
from radkit.core.selection import table_by_station
from radkit.qc.flags import CONSEQUENCES, FLAG_MEANINGS, Check, has, usable
from radkit.qc.overrides import known_rows, marked_by, override_rows, stored_overrides

_GROUPS = {
    "flag7_pct": [7],
    "flag3to6_pct": [3, 4, 5, 6],
    "available_pct": [0, 1, 2],
    "flag1to2_pct": [1, 2],
    "flag0_pct": [0],
}


@table_by_station
def flag_counts(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Count each station's flags. A missing hour has none.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        Hours, indexed by station, in the columns 0-7.

    References
    ----------
    Wang et al. (2022), table 2, defines the flags.
    """
    flags = period.select(flagged["flag"]).values
    counts = [np.bincount(row[~np.isnan(row)].astype(int), minlength=8) for row in flags]
    return pd.DataFrame(counts, flagged.indexes["station"])


def hours_present(network: xr.Dataset) -> pd.DataFrame:
    """Hours with a value, by local day and station."""
    return day_table(by_day(network["ghi"].notnull()).sum("hour"))


@table_by_station
def availability(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """The share of each station's hours in each group of flags.

    Shares are percent of the hours present, not expected. Hours are expected from a station's first
    month with a value to its last, within the period.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,name,period,expected_hours,present_hours``, and the percent of each group.

    References
    ----------
    Wang et al. (2022), table 4.

    Examples
    --------
    >>> import radkit
    >>> table = radkit.qc.availability(radkit.load_flagged("qc.nc"), radkit.Period.of(2020))
    >>> table.set_index("station").loc["466920", ["period", "expected_hours"]].to_dict()
    {'period': '2020.01-2020.12', 'expected_hours': 8784}
    """
    counts = flag_counts(flagged, period)
    spans = []
    for _, hours in hours_present(flagged).items():
        months = hours.index[hours > 0].to_period("M")
        days = pd.DatetimeIndex([])
        if len(months):
            days = pd.date_range(months[0].start_time, months[-1].end_time)
        days = days[days.slice_indexer(period.first, period.last)]
        spans.append((f"{days[0]:%Y.%m}-{days[-1]:%Y.%m}" if len(days) else "", 24 * len(days)))
    table = pd.DataFrame(spans, counts.index, ["period", "expected_hours"])
    table.insert(0, "name", flagged["name"].values)
    table["present_hours"] = present = counts.sum(axis=1)
    for column, flags in _GROUPS.items():
        table[column] = 100 * counts[flags].sum(axis=1) / present.where(present > 0)
    return table.reset_index()


@table_by_station
def monthly_means(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Plain monthly means of the flag 0 hours labelled 06-19.

    Hours that are left out bias a plain mean. For totals, use :func:`radkit.diagnosis.totals`.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,year,month,ghi,hours``, with ``ghi`` in W/m2.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    selected = period.select(flagged[["ghi", "flag"]])
    daytime = by_day(usable(selected)).sel(hour=DAYTIME_HOURS)

    def by_month(daily: pd.DataFrame) -> pd.Series:
        return daily.loc[period.days].resample("MS").sum().unstack()

    total = by_month(day_table(daytime.sum("hour")))
    hours = by_month(day_table(daytime.count("hour")))
    table = pd.DataFrame({"ghi": total / hours.where(hours > 0), "hours": hours})
    table = table[by_month(hours_present(selected)) > 0].reset_index()
    table = table.assign(year=table["day"].dt.year, month=table["day"].dt.month)
    return table[["station", "year", "month", "ghi", "hours"]]


@table_by_station
def flagged_periods(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """The runs of hours that fail a test or that a person marked.

    ``start`` and ``end`` are the local ends of the first and last hour. A run that touches the
    period is given whole. Barrier values are single hours by the thousand, and are not listed.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,start,end,flag,reason``, as in ``periods.csv``.
    """
    with in_english():
        return flagged_runs(flagged, period).drop(columns="check")


def flagged_runs(flagged: xr.Dataset, period: Period) -> pd.DataFrame:
    """:func:`flagged_periods` in the chosen language, with the ``check`` that gave each flag."""
    overrides = known_rows(stored_overrides(flagged), flagged).reset_index(drop=True)
    marked = override_rows(flagged, overrides)
    rows = []
    for row, station in enumerate(flagged["station"].values):
        hours = flagged[["flag", "tests_failed"]].isel(station=row)
        present = hours["flag"].notnull().values
        time = local_time(hours)[present]
        flags = hours["flag"].values[present]
        failed = np.where(flags > 0, hours["tests_failed"].values[present], 0)
        # List only the wider cause: an incomplete month has incomplete days, and so on.
        for wider, narrower in (
            (Check.MONTH_COUNT, Check.DAY_COUNT),
            (Check.PHYSICAL_MAXIMUM, Check.RARE_MAXIMUM),
            (Check.PHYSICAL_MINIMUM, Check.RARE_MINIMUM),
        ):
            failed[failed & wider > 0] &= ~np.int16(narrower)
        for check, (flag, reason) in CONSEQUENCES.items():
            for start, stop in runs(failed & check) if check != Check.BARRIER else []:
                first = time[start]
                last = time[stop - 1]
                if flag <= 2:
                    if flags[start:stop].min() > 2:
                        continue  # incomplete only because of rejected hours, which are listed
                    first = day_of(first) + pd.Timedelta("1h")
                    last = day_of(last) + pd.Timedelta("24h")
                rows.append((station, first, last, flag, tr(reason), check))
        for mark in overrides[overrides["station"] == station].itertuples():
            reason = marked_by(mark.reason or tr(FLAG_MEANINGS[mark.flag]), mark.author)
            spans = runs(marked[row] == mark.Index)
            if mark.fault_code and spans:  # a few hours of each day, which would be a row a day
                spans = [(spans[0][0], spans[-1][1])]
                reason = tr("{reason}; only the hours that it affects", reason=reason)
            for start, stop in spans:
                first, last = local_time(hours)[[start, stop - 1]]
                rows.append((station, first, last, mark.flag, reason, Check.OVERRIDE))
    table = pd.DataFrame(rows, columns=["station", "start", "end", "flag", "reason", "check"])
    table = table.astype({"start": "datetime64[ns]", "end": "datetime64[ns]", "flag": int})
    return period.overlapping(table.sort_values(["station", "start"], kind="stable"))


def too_short(flagged: xr.Dataset) -> list[str]:
    """The stations at which the daily climate maximum test could not run at all."""
    ran = has(flagged["tests_run"], Check.CLIMATE_MAXIMUM).any("time")
    return [str(station) for station in flagged["station"].values[~ran.values]]


def monthly_spread(daily: pd.Series, min_days: int = 10) -> pd.DataFrame:
    """The ``mean`` and ``std`` of each month's days, at mid-month; NaN for too few days."""
    months = daily.resample("MS").agg(["mean", "std", "count"])
    months = months.where(months["count"] >= min_days)[["mean", "std"]]
    return months.set_axis(months.index + pd.Timedelta(days=15))
