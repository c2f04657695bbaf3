"""Figures of the mended record. What was filled is always orange, and what was measured blue."""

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
from radkit.mending.mended_variables import require
from radkit.mending.mending_codes import Mending
from radkit.plots import style
from radkit.plots.style import figure_function, new_figure


@figure_function
def annual_series(audited: xr.Dataset, station: str) -> Figure:
    """A station's annual means, raw and homogenised, with their trends.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by year.
    """
    own = current(audited).sel(station=[find_station(audited, station)])
    means, trends = qc.annual_means(own), qc.trends(own).set_index("series")
    figure, axes = new_figure(3.2)
    for shift, series, colour in ((-0.08, "raw", style.GREY), (0.08, "homogenised", style.BLUE)):
        years, name = means[means["series"] == series], series.capitalize()
        if series in trends.index:
            name += ": {pct_per_decade:+.1f} % a decade ({low:+.1f} to {high:+.1f})".format(
                **trends.loc[series]
            )
        half = years["ghi_high"] - years["ghi"]
        axes.errorbar(
            years["year"] + shift,
            years["ghi"],
            half,
            fmt="o-",
            color=colour,
            markersize=4,
            linewidth=1,
            label=name,
        )
    if means.empty:
        style.say_empty(axes, tr("No year has ten months of values"))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title=style.label(own, own["station"].item()), ylabel=tr("Annual mean GHI (W/m²)"))
    style.legend_below(figure)
    return figure


@figure_function
def year_anomalies(context: pd.DataFrame, network: xr.Dataset) -> Figure:
    """The rows of :func:`radkit.diagnosis.year_in_context` that have earlier years, with their intervals.

    Returns
    -------
    matplotlib.figure.Figure
        Differences from the earlier years, in percent.
    """
    rows = context.dropna(subset="anomaly_pct")
    rows = rows.assign(group=rows["station"] == "").sort_values(
        ["group", "anomaly_pct"], ascending=False
    )
    figure, axes = new_figure(min(1.2 + 0.16 * max(len(rows), 4), 60))
    sure = (rows["anomaly_low"] * rows["anomaly_high"] > 0).to_numpy()
    at, colours = np.arange(len(rows)), np.where(rows["group"], style.VERMILION, style.BLUE)
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    axes.hlines(at, rows["anomaly_low"], rows["anomaly_high"], colours, linewidth=1.2)
    axes.scatter(
        rows["anomaly_pct"], at, 22, np.where(sure, colours, "white"), edgecolors=colours, zorder=3
    )
    names = [
        style.label(network, r.station) if r.station else style.plain(tr(r.region))
        for r in rows.itertuples()
    ]
    axes.set_yticks(at, names)
    axes.set(
        ylim=(max(len(rows), 1) - 0.4, -0.6),
        xlabel=tr("Total against the mean of earlier years (%)"),
    )
    if rows.empty:
        style.say_empty(axes, tr("No earlier year to compare with"))
    return figure


_STATES = {
    phrase("Measured"): style.BLUE,
    phrase("Corrected"): style.GREEN,
    phrase("Filled"): style.ORANGE,
}
_SHOWN_DAYS = 7
_LIT = 5.0  # W/m2


def _own(mended: xr.Dataset, station: str, period: Period) -> xr.Dataset:
    names = ["ghi", "ghi_mended", "uncertainty", "mending"]
    return period.select(require(mended)[names].sel(station=[find_station(mended, station)]))


def _states(own: xr.Dataset) -> xr.DataArray:
    """Each lit hour's place in _STATES."""
    filled = own["mending"] & Mending.FILLED > 0
    return xr.where(filled, 2.0, 1.0 * (own["mending"] > 0)).where(own["ghi_mended"] > _LIT)


def _most_mended_days(own: xr.Dataset) -> Period:
    """A week that shows both kinds of hour, with as much changed as may be."""
    change = abs(own["ghi_mended"] - own["ghi"].fillna(0)).fillna(0)
    changed, kept = (
        by_day(one)[0].sum("hour").to_series().rolling(_SHOWN_DAYS, min_periods=1).sum()
        for one in (change, own["ghi"].where(own["mending"] & Mending.FILLED == 0).clip(0))
    )
    last = (changed * (kept + 1)).idxmax()
    return Period(last - (_SHOWN_DAYS - 1) * DAY, last)


def _hours(axes: Axes, own: xr.Dataset) -> None:
    time, state = local_time(own) - pd.Timedelta(minutes=30), _states(own).values[0]
    ghi, mended, sigma = (own[name].values[0] for name in ("ghi", "ghi_mended", "uncertainty"))
    low, high = np.maximum(mended - Z95 * sigma, 0), mended + Z95 * sigma
    axes.fill_between(time, low, high, color="#dddddd", linewidth=0, label=tr("95 % interval"))
    axes.plot(time, mended, color="black", linewidth=0.6)
    moved = np.where(np.abs(ghi - mended) > _LIT, ghi, np.nan)
    axes.plot(time, moved, "x", color=style.GREY, markersize=3.5, label=tr("As it was recorded"))
    for code, (name, colour) in enumerate(_STATES.items()):
        face = "white" if name == "Filled" else colour
        axes.plot(
            time[state == code],
            mended[state == code],
            "o",
            color=colour,
            markerfacecolor=face,
            markersize=3.2,
            label=tr(name),
        )
    axes.set(ylabel=tr("GHI (W/m²)"), xlim=time[[0, -1]])


@figure_function
def before_and_after(
    mended: xr.Dataset, station: str, period: Period = WHOLE_RECORD, days: Period | None = None
) -> Figure:
    """A station's hours as recorded and as mended, what was done to each, and some ``days`` close up.

    By default, those are the week in which most was changed.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 in local time, with the filled hours told apart.
    """
    own = _own(mended, station, period)
    figure, (*maps, close) = new_figure(7.4, 4, height_ratios=[1, 1, 1, 1.7])
    days = (days or _most_mended_days(own)).within(mended)
    folded = [by_day(one)[0] for one in (own["ghi"], own["ghi_mended"], _states(own))]
    held = folded[1]["day"].values[folded[1].notnull().any("hour").values]
    first, last = date2num(folded[0]["day"].values[[0, -1]])
    shape = {
        "extent": (first, last + 1, 0, 24),
        "origin": "lower",
        "aspect": "auto",
        "interpolation": "nearest",
    }
    top = float(own["ghi_mended"].fillna(0).max()) or 1
    for axes, values in zip(maps[:2], folded[:2], strict=True):
        image = axes.imshow(values.T, cmap="viridis", vmin=0, vmax=top, **shape)
    maps[2].imshow(
        folded[2].T, cmap=ListedColormap(list(_STATES.values())), vmin=0, vmax=2, **shape
    )
    titles = (
        tr("{station}: as recorded", station=style.label(own, own["station"].item())),
        tr("Mended"),
        tr("What each hour is"),
    )
    for axes, title in zip(maps, titles, strict=True):
        axes.xaxis_date()
        axes.set(title=title, ylabel=tr("Local hour"), yticks=[0, 6, 12, 18, 24])
        if len(held):
            axes.set_xlim(held[0], held[-1] + DAY)
    maps[2].axvspan(days.first, days.last + DAY, fill=False, edgecolor="black", linewidth=0.8)
    figure.colorbar(image, ax=maps[:2], label=tr("GHI (W/m²)"), pad=0.01)
    _hours(close, _own(mended, station, days))
    close.set_title(str(days))
    style.legend_below(figure, 5)
    return figure


@figure_function
def mended_totals(
    mended: xr.Dataset, station: str, by: str = "month", period: Period = WHOLE_RECORD
) -> Figure:
    """A station's means by "day", "month" or "year", with their filled part and 95 % intervals.

    Returns
    -------
    matplotlib.figure.Figure
        24-hour means in W/m2.
    """
    station = find_station(mended, station)
    table = diagnosis.totals(mended.sel(station=[station]), by, period)
    figure, axes = new_figure(3.0)
    axes.set(title=style.label(mended, station), ylabel=tr("24-hour mean GHI (W/m²)"))
    if table.empty:
        style.say_empty(axes, tr("The record is too short for a total"))
        return figure
    dates = table.reindex(columns=["year", "month", "day"]).fillna(1)
    length = {"day": 1.0, "month": 30.4, "year": 365.0}[by]
    at = (table["day"] if by == "day" else pd.to_datetime(dates)) + DAY * length / 2
    filled = table["ghi"] * table["filled_pct"] / 100
    axes.bar(at, table["ghi"] - filled, 0.8 * length, color=style.BLUE)
    axes.bar(at, filled, 0.8 * length, table["ghi"] - filled, color=style.ORANGE)
    axes.vlines(
        at, table["ghi_low"], table["ghi_high"], "black", linewidth=0.8, label=tr("95 % interval")
    )
    axes.margins(x=0.01)
    keys = [
        Patch(color=style.BLUE, label=tr("Measured or corrected")),
        Patch(color=style.ORANGE, label=tr("Filled")),
    ]
    style.legend_below(figure, handles=keys)
    return figure
