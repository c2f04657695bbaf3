"""Figures of the quality control: completeness, flags, limits and the long-term record."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import qc
from radkit.core.language import tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, local_time, recorded
from radkit.core.model import WATTS_PER_MJ, find_station, make_network, station_table
from radkit.plots import style
from radkit.plots.style import MJ, WATTS, UserAxes, figure_function, new_figure
from radkit.qc.flag_tables import hours_present, monthly_spread, too_short
from radkit.qc.limits import upper_limits
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import stored_thresholds
from radkit.solar import clear_sky, extraterrestrial


@figure_function
def record_lengths(network: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw each station's months, coloured by the share of hours with a value.

    Parameters
    ----------
    network : xarray.Dataset
        The stations' records.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map of stations by months.

    References
    ----------
    Wang et al. (2022), figure 2.
    """
    hours = hours_present(network).resample("MS").sum()
    months = hours.index
    share = 100 * hours.div(24 * months.days_in_month, axis=0).where(hours > 0)
    figure, axes = new_figure(style.rows_height(network), ax=ax)
    month_edges = months.append(months[-1:] + pd.offsets.MonthBegin())
    row_edges = np.arange(hours.shape[1] + 1) - 0.5
    mesh = axes.pcolormesh(month_edges, row_edges, share.T, cmap="cividis_r", vmin=0, vmax=100)
    axes.hlines(row_edges, 0, 1, transform=axes.get_yaxis_transform(), color="white", lw=2.5)
    style.station_rows(axes, network)
    figure.colorbar(mesh, label=tr("Hours present (%)"), aspect=35)
    axes.set_title(tr("Length and completeness of the records"))
    return figure


@figure_function
def availability_bars(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, *, ax: Axes | None = None
) -> Figure:
    """Draw the share of each station's hours that has each of the flags 1-7.

    Parameters
    ----------
    flagged : xarray.Dataset
        A network with flags, as from :func:`radkit.load_flagged`.
    period : Period, int, str or slice, optional
        Such as ``2020``, ``"2020-07"`` or ``slice(2019, 2020)``. By default, the whole record.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each station, in percent of its hours.

    References
    ----------
    Wang et al. (2022), table 4.
    """
    counts = qc.flag_counts(flagged, period)
    shares = 100 * counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
    figure, axes = new_figure(style.rows_height(flagged) + 0.5, ax=ax)
    rows = np.arange(len(shares))
    left = np.zeros(len(shares))
    for flag in range(7, 0, -1):
        name = f"{flag}: {tr(qc.FLAG_MEANINGS[flag])}"
        axes.barh(rows, shares[flag], left=left, color=style.FLAG_COLOURS[flag], label=name)
        left = left + shares[flag].to_numpy()
    for row in rows[counts.sum(axis=1) == 0]:
        axes.text(0, row, " " + tr("no values"), va="center", size=7, color=style.GREY)
    style.station_rows(axes, flagged)
    axes.set_xlim(0, max(left.max() * 1.03, 1))
    axes.set_xlabel(tr("Flagged hours (% of those with a value)"))
    axes.set_title(tr("Flagged hours in {period}", period=period.within(flagged)))
    style.add_legend(figure, 3, ax=ax)
    return figure


def _draw_days_and_months(axes: Axes, daily: pd.Series, colour: str) -> None:
    months = monthly_spread(daily)
    axes.plot(daily.index, daily, ".", color=colour, ms=2.6, alpha=0.55, mew=0, rasterized=True)
    axes.plot([], [], ".", color=colour, label=tr("Day"))
    style.shade_spread(axes, months, colour, alpha=0.2)
    axes.fill_between([], [], color=colour, alpha=0.2, label=tr("±1 s.d. of the month's days"))
    axes.plot([], [], color=colour, label=tr("Monthly mean"))
    axes.plot(months.index, months["mean"], color=colour, linewidth=1.3)


def mark_maintenance(axes: Axes, record: xr.Dataset, log: pd.DataFrame | None) -> None:
    """Draw a line at each entry that a maintenance log has for the record's station."""
    if log is None:
        return
    for date in known_rows(log, record)["date"]:
        axes.axvline(date, color=style.ORANGE, linewidth=1.4, label=tr("Logged instrument change"))


@figure_function
def long_term(
    flagged: xr.Dataset,
    station: str,
    maintenance: pd.DataFrame | None = None,
    *,
    ax: UserAxes = None,
) -> Figure:
    """Draw a station's daily and monthly means above its D12 - DoYmax.

    D12 - DoYmax is the noon irradiance minus the highest on that day of the year.

    Parameters
    ----------
    flagged : xarray.Dataset
        A network with flags, as from :func:`radkit.load_flagged`.
    station : str
        A station's id or name.
    maintenance : pandas.DataFrame, optional
        A log from :func:`radkit.io.read_maintenance`. Its entries are drawn as lines.
    ax : matplotlib.axes.Axes or a pair of them, optional
        Draw here instead of in a new figure. One axes shows the upper panel alone.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2, over the whole record.

    References
    ----------
    Wang et al. (2022), figures 5 and 8.

    Examples
    --------
    >>> import radkit
    >>> figure = radkit.plots.long_term(radkit.load_flagged("qc.nc"), "467610")
    >>> figure.savefig("chenggong.png")
    """
    station = find_station(flagged, station)
    record = recorded(flagged.sel(station=[station]))
    thresholds = stored_thresholds(flagged)
    figure, (upper, lower) = new_figure(
        5.0, 2, sharex=True, margins=(0.9, 0.25, 0.95, 0.35), ax=ax, main_panel=0
    )
    upper.set(title=style.label(flagged, station), ylabel=tr("24-hour mean GHI (W/m²)"))
    lower.set_ylabel(tr("D12 − DoYmax (W/m²)"))
    present = hours_present(record)[station]
    if not present.any():
        style.say_empty(upper, tr("No values"))
        return figure
    first, last = present.index[present > 0][[0, -1]]
    means = qc.daily_means(qc.usable(record, 2))[station]
    _draw_days_and_months(upper, means[first:last], style.BLUE)
    deficit = qc.noon_deficit(qc.usable(record, 1), thresholds)[station]
    _draw_days_and_months(lower, deficit[first:last], style.GREEN)
    tolerance = thresholds.noon_tolerance
    lower.axhline(-tolerance, color="black", lw=0.7, ls=":", label=f"−{tolerance:g} {WATTS}")
    if too_short(record):
        note = tr(
            "Too short for the daily climate maximum test, which needs {min_years} years",
            min_years=thresholds.min_years,
        )
        lower.set_title(note, size=8.5)
    periods = qc.flagged_periods(record)
    shadings = [
        (1, tr("Suspected drift (flag 1)"), "#cfcfcf"),
        (2, tr("Too few values (flag 2)"), "#f6e3c5"),
        (7, tr("Marked as failed (flag 7)"), "#e9b8d3"),
    ]
    for axes in (upper, lower):
        for flag, name, colour in shadings:
            style.shade_periods(axes, periods[periods["flag"] == flag], name, color=colour)
        mark_maintenance(axes, record, maintenance)
    upper.set(xlim=(first - DAY, last + DAY), ylim=(0, None))
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def station_limits(limits: xr.Dataset, station: str, *, ax: Axes | None = None) -> Figure:
    """Draw a station's working limit and its model limit in June, September and December.

    Parameters
    ----------
    limits : xarray.Dataset
        From :func:`radkit.qc.build_limits`.
    station : str
        A station's id.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        MJ/m2 by local hour.

    References
    ----------
    Hung et al., tables 2 and 3.
    """
    daytime = limits[["limit", "model_limit"]].sel(station=station, hour=slice(4, 21))
    figure, axes = new_figure(3.4, ax=ax)
    for month, name, colour in (
        (6, "June", style.VERMILION),
        (9, "September", style.GREEN),
        (12, "December", style.BLUE),
    ):
        sums = daytime.sel(month=month) / WATTS_PER_MJ
        axes.plot(sums["hour"], sums["limit"], "o-", markersize=3, color=colour, label=name)
        axes.plot(sums["hour"], sums["model_limit"], ":", color=colour)
    axes.plot([], [], ":", color=style.GREY, label="The model's limit alone")
    axes.set_title(f"Working limit at {style.label(limits, station)}")
    axes.set(xlabel="Hour's end", ylabel=MJ, xticks=range(4, 22, 2))
    axes.legend()
    return figure


def _upper_limits(place: xr.Dataset, profile: str) -> Any:
    thresholds = qc.profile_thresholds(profile)
    return upper_limits(qc.limit_sun(place, thresholds), thresholds)


@figure_function
def day_limits(
    network: xr.Dataset,
    station: str,
    day: object,
    lat: float | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw one day's readings with the clear sky, the extraterrestrial irradiance and the limits.

    Parameters
    ----------
    network : xarray.Dataset
        The stations' records.
    station : str
        A station's id or name.
    day : str or datetime.date
        A local day, such as ``"2020-07-04"``.
    lat : float, optional
        Draw the curves for this latitude instead, without readings. In degrees, -90 to 90.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by local hour.

    References
    ----------
    Wang et al. (2022), table 3.
    """
    station = find_station(network, station)
    record = Period.of(start=day, end=day).select(network[["ghi"]].sel(station=[station]))
    table = station_table(record)
    if lat is not None:
        table = table.assign(lat=lat)
    place = make_network(table, record["time"].values)
    standard = _upper_limits(place, "standard")
    paper = _upper_limits(place, "wang2022")
    hours = (local_time(record) - pd.Timestamp(str(day))) / pd.Timedelta(hours=1)
    figure, axes = new_figure(3.9, ax=ax)
    axes.fill_between(hours, clear_sky(place)[0], color="#e2e2e2", label="Clear sky")
    for values, line, name in (
        (extraterrestrial(place), {"color": "black", "lw": 1}, "Extraterrestrial irradiance"),
        (standard["physical"], {"color": style.VERMILION}, "Physically possible limit"),
        (standard["rare"], {"color": style.ORANGE}, "Extremely rare limit"),
        (paper["rare"], {"color": style.ORANGE, "ls": "--"}, "Rare limit, sun at the hour's end"),
    ):
        axes.plot(hours, values[0], label=name, **line)
    if lat is None:
        axes.plot(hours, record["ghi"][0], "o", color=style.BLUE, markersize=4, label="Measured")
    where = style.label(record, station) if lat is None else f"Latitude {lat:g}°"
    axes.set(title=f"{where}, {day}", xlabel="Hour's end, local time", xticks=range(0, 25, 3))
    axes.set(ylabel=f"Hour's mean ({WATTS})", ylim=(0, 2250))
    style.add_legend(figure, 3, ax=ax)
    return figure


@figure_function
def value_counts(
    sums: pd.Series | xr.DataArray, title: str = "", *, ax: Axes | None = None
) -> Figure:
    """Draw how often each hourly sum occurs, to show the barriers (the logger's rounding levels).

    Parameters
    ----------
    sums : pandas.Series or xarray.DataArray
        A Series of hourly sums in MJ/m2, or a station's ``ghi`` in W/m2.
    title : str, optional
        Text above the plot.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A histogram from 0.1 to 4.3 MJ/m2.

    References
    ----------
    Wang et al. (2022).
    """
    values = np.asarray(sums).ravel()
    if isinstance(sums, xr.DataArray):
        values = values / WATTS_PER_MJ
    values = values[(values > 0.1) & (values < 4.3)]
    counts = np.bincount(np.rint(100 * values).astype(int), minlength=430)
    hundredths = np.arange(len(counts))
    figure, axes = new_figure(3.0, ax=ax)
    for chosen, colour, name in (
        (hundredths % 60 > 0, style.BLUE, "Other values"),
        (hundredths % 60 == 0, style.VERMILION, "Multiples of 0.60"),
    ):
        axes.bar(hundredths[chosen] / 100, counts[chosen], 0.012, color=colour, label=name)
    axes.set(title=style.drawable(title), ylabel="Hours")
    axes.set(xlabel="Hourly sum (MJ m$^{-2}$)", xticks=np.arange(8) * 0.6)
    axes.legend()
    return figure
