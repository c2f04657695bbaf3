"""Figures of the mended record and its totals. Filled values are orange, and measured ones blue."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from radkit import diagnosis, qc
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, by_day, local_time
from radkit.core.model import find_station
from radkit.diagnosis.gain.gain_tables import Z95
from radkit.diagnosis.search import current
from radkit.mending.mended_variables import Mending
from radkit.plots import style
from radkit.plots.style import figure_function, new_figure

_SOURCE_COLOURS = {
    phrase("Measured"): style.BLUE,
    phrase("Corrected"): style.GREEN,
    phrase("Filled"): style.ORANGE,
}
_CLOSE_UP_DAYS = 7
_MIN_VISIBLE = 5.0  # W/m2; smaller values and changes are not marked


def _sources(hours: xr.Dataset) -> xr.DataArray:
    """0 for a measured hour, 1 for a corrected one and 2 for a filled one. NaN at night."""
    filled = hours["mending"] & Mending.FILLED > 0
    changed = hours["mending"] > 0
    return xr.where(filled, 2.0, changed.astype(float)).where(hours["ghi_mended"] > _MIN_VISIBLE)


def _weekly_sums(hours: xr.DataArray) -> pd.Series:
    return by_day(hours)[0].sum("hour").to_series().rolling(_CLOSE_UP_DAYS, min_periods=1).sum()


def _most_mended_week(hours: xr.Dataset) -> Period:
    """The week that was changed most, among those that also have measured hours."""
    changed = _weekly_sums(abs(hours["ghi_mended"] - hours["ghi"].fillna(0)).fillna(0))
    measured = _weekly_sums(hours["ghi"].where(hours["mending"] & Mending.FILLED == 0).clip(0))
    last = (changed * (measured + 1)).idxmax()
    return Period(last - (_CLOSE_UP_DAYS - 1) * DAY, last)


def _draw_close_up(axes: Axes, hours: xr.Dataset) -> None:
    time = local_time(hours) - pd.Timedelta(minutes=30)
    ghi = hours["ghi"].values[0]
    mended = hours["ghi_mended"].values[0]
    margin = Z95 * hours["uncertainty"].values[0]
    low = np.maximum(mended - margin, 0)
    axes.fill_between(time, low, mended + margin, color="#dddddd", lw=0, label=tr("95 % interval"))
    axes.plot(time, mended, color="black", linewidth=0.6)
    replaced = np.where(np.abs(ghi - mended) > _MIN_VISIBLE, ghi, np.nan)
    axes.plot(time, replaced, "x", color=style.GREY, markersize=3.5, label=tr("As it was recorded"))
    sources = _sources(hours).values[0]
    for code, (name, colour) in enumerate(_SOURCE_COLOURS.items()):
        chosen = sources == code
        face = "white" if name == "Filled" else colour
        axes.plot(time[chosen], mended[chosen], "o", color=colour, mfc=face, ms=3.2, label=tr(name))
    axes.set(ylabel=tr("GHI (W/m²)"), xlim=time[[0, -1]])


@figure_function
def before_and_after(
    mended: xr.Dataset, station: str, period: Period = WHOLE_RECORD, days: Period | None = None
) -> Figure:
    """Draw a station's hours as recorded and as mended, the source of each, and a close-up.

    Parameters
    ----------
    mended : xarray.Dataset
        A network from :func:`radkit.diagnosis.mend`.
    station : str
        A station's id or name.
    period : Period, int, str or slice, optional
        Such as ``2020``, ``"2020-07"`` or ``slice(2019, 2020)``. By default, the whole record.
    days : Period, optional
        The days of the close-up. By default, the week that was changed most.

    Returns
    -------
    matplotlib.figure.Figure
        Four panels in W/m2 and local time.
    """
    station = find_station(mended, station)
    record = mended[["ghi", "ghi_mended", "uncertainty", "mending"]].sel(station=[station])
    hours = period.select(record)
    days = (days or _most_mended_week(hours)).within(mended)
    before = by_day(hours["ghi"])[0]
    after = by_day(hours["ghi_mended"])[0]
    sources = by_day(_sources(hours))[0]
    first, last = date2num(before["day"].values[[0, -1]])
    place = style.IMAGE | {"extent": (first, last + 1, 0, 24), "vmin": 0}
    top = float(hours["ghi_mended"].fillna(0).max()) or 1

    figure, (*maps, close_up) = new_figure(7.4, 4, height_ratios=[1, 1, 1, 1.7])
    maps[0].imshow(before.T, cmap="viridis", vmax=top, **place)
    maps[0].set_title(tr("{station}: as recorded", station=style.label(record, station)))
    image = maps[1].imshow(after.T, cmap="viridis", vmax=top, **place)
    maps[1].set_title(tr("Mended"))
    maps[2].imshow(sources.T, cmap=ListedColormap(list(_SOURCE_COLOURS.values())), vmax=2, **place)
    maps[2].set_title(tr("Source of each hour"))
    days_with_values = after["day"].values[after.notnull().any("hour").values]
    for axes in maps:
        axes.xaxis_date()
        axes.set(ylabel=tr("Local hour"), yticks=[0, 6, 12, 18, 24])
        if len(days_with_values):
            axes.set_xlim(days_with_values[0], days_with_values[-1] + DAY)
    maps[2].axvspan(days.first, days.last + DAY, fill=False, edgecolor="black", linewidth=0.8)
    figure.colorbar(image, ax=maps[:2], label=tr("GHI (W/m²)"), pad=0.01)
    _draw_close_up(close_up, days.select(record))
    close_up.set_title(str(days))
    style.add_legend(figure, 5)
    return figure


@figure_function
def mended_totals(
    mended: xr.Dataset,
    station: str,
    by: str = "month",
    period: Period = WHOLE_RECORD,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw a station's means as bars, with their filled part and their 95 % intervals.

    Parameters
    ----------
    mended : xarray.Dataset
        A network from :func:`radkit.diagnosis.mend`.
    station : str
        A station's id or name.
    by : {"day", "month", "year"}, default "month"
        The time that one bar covers.
    period : Period, int, str or slice, optional
        Such as ``2020``, ``"2020-07"`` or ``slice(2019, 2020)``. By default, the whole record.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        24-hour means in W/m2.
    """
    station = find_station(mended, station)
    table = diagnosis.totals(mended.sel(station=[station]), by, period)
    figure, axes = new_figure(3.0, ax=ax)
    axes.set(title=style.label(mended, station), ylabel=tr("24-hour mean GHI (W/m²)"))
    if table.empty:
        style.say_empty(axes, tr("The record is too short for a total"))
        return figure
    dates = table.reindex(columns=["year", "month", "day"]).fillna(1)
    starts = table["day"] if by == "day" else pd.to_datetime(dates)
    days = {"day": 1.0, "month": 30.4, "year": 365.0}[by]
    middles = starts + DAY * days / 2
    filled = table["ghi"] * table["filled_pct"] / 100
    measured = table["ghi"] - filled
    axes.bar(middles, measured, 0.8 * days, color=style.BLUE)
    axes.bar(middles, filled, 0.8 * days, measured, color=style.ORANGE)
    name = tr("95 % interval")
    axes.vlines(middles, table["ghi_low"], table["ghi_high"], "black", linewidth=0.8, label=name)
    axes.margins(x=0.01)
    keys = [
        Patch(color=style.BLUE, label=tr("Measured or corrected")),
        Patch(color=style.ORANGE, label=tr("Filled")),
    ]
    style.add_legend(figure, handles=keys, ax=ax)
    return figure


@figure_function
def annual_series(audited: xr.Dataset, station: str, *, ax: Axes | None = None) -> Figure:
    """Draw a station's annual means, raw and homogenised, with their trends.

    Parameters
    ----------
    audited : xarray.Dataset
        A diagnosed network, as from :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    station : str
        A station's id or name.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by year.
    """
    station = find_station(audited, station)
    record = current(audited).sel(station=[station])
    means = qc.annual_means(record)
    trends = qc.trends(record).set_index("series")
    figure, axes = new_figure(3.2, ax=ax)
    line = {"fmt": "o-", "markersize": 4, "linewidth": 1}
    trend_text = ": {pct_per_decade:+.1f} % a decade ({low:+.1f} to {high:+.1f})"
    for shift, series, colour in ((-0.08, "raw", style.GREY), (0.08, "homogenised", style.BLUE)):
        years = means[means["series"] == series]
        name = series.capitalize()
        if series in trends.index:
            name += trend_text.format(**trends.loc[series])
        margin = years["ghi_high"] - years["ghi"]
        axes.errorbar(years["year"] + shift, years["ghi"], margin, color=colour, label=name, **line)
    if means.empty:
        style.say_empty(axes, tr("No year has ten months of values"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title=style.label(record, station), ylabel=tr("Annual mean GHI (W/m²)"))
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def year_anomalies(context: pd.DataFrame, network: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw how each station's and region's total differs from the mean of its earlier years.

    A dot is open if its 95 % interval includes zero.

    Parameters
    ----------
    context : pandas.DataFrame
        From :func:`radkit.diagnosis.year_in_context`. Rows without earlier years are left out.
    network : xarray.Dataset
        The network, which gives the stations' names.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Differences in percent.
    """
    rows = context.dropna(subset="anomaly_pct")
    rows = rows.assign(is_region=rows["station"] == "")
    rows = rows.sort_values(["is_region", "anomaly_pct"], ascending=False)
    figure, axes = new_figure(min(1.2 + 0.16 * max(len(rows), 4), 60), ax=ax)
    positions = np.arange(len(rows))
    colours = np.where(rows["is_region"], style.VERMILION, style.BLUE)
    faces = np.where(rows["anomaly_low"] * rows["anomaly_high"] > 0, colours, "white")
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    axes.hlines(positions, rows["anomaly_low"], rows["anomaly_high"], colours, linewidth=1.2)
    axes.scatter(rows["anomaly_pct"], positions, 22, faces, edgecolors=colours, zorder=3)
    names = [
        style.label(network, row.station) if row.station else style.drawable(tr(row.region))
        for row in rows.itertuples()
    ]
    axes.set_yticks(positions, names)
    axes.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.set_xlabel(tr("Total against the mean of earlier years (%)"))
    if rows.empty:
        style.say_empty(axes, tr("No earlier year to compare with"))
    return figure
