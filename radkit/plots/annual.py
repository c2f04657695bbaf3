"""The annual report's own figures: the verdicts, a station's year, and the year among others."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from radkit import diagnosis
from radkit.core.grids import unbroken
from radkit.core.language import tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, by_day
from radkit.core.model import WATTS_PER_MJ, find_station, station_names
from radkit.diagnosis.gain.gain_tables import Z95, daily
from radkit.mending.mending_codes import Mending
from radkit.plots import style
from radkit.plots.maps import base_map, extent_of, place_names
from radkit.plots.style import figure_function, new_figure
from radkit.qc.profiles import thresholds_of
from radkit.solar import clear_sky

_MOST_NAMES = 60  # on a map; of more stations, those with a fault alone are named
_LEAST_LIGHT = 50.0  # W/m2 of clear sky
_QUIET = ("sound", "sound again", "barriers", "cannot tell")


@figure_function
def verdict_map(network: xr.Dataset, state: pd.DataFrame) -> Figure:
    """The stations by the verdicts of :func:`radkit.qc.instruments`."""
    state = state.set_index("station").loc[network["station"].values]
    west, east, south, north = extent = extent_of(network)
    shape = (north - south) / (east - west) / max(np.cos(np.radians((north + south) / 2)), 0.2)
    figure, axes = new_figure(float(np.clip(1 + 5.6 * shape, 3, 6.6)), width=6.4)
    base_map(axes, extent)
    points = np.column_stack([unbroken(network["lon"].values), network["lat"]])
    quiet = state["verdict"].isin(_QUIET).to_numpy()
    for kind, colour in reversed(style.KIND_COLOURS.items()):
        if (own := (state["verdict"] == kind).to_numpy()).any():
            look = {"s": 45 if kind in _QUIET else 90, "edgecolor": "black", "linewidth": 0.5}
            axes.scatter(
                *points[own].T, color=colour, zorder=4, label=tr(kind).capitalize(), **look
            )
    axes.set_xlabel(tr("Coastline: GSHHG"), size=7, loc="right")
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], names[::-1], loc="outside lower center", ncols=4, fontsize=9)
    named = ~quiet | (len(state) <= _MOST_NAMES)
    labels = zip(station_names(network)[named], state.index[named], strict=True)
    place_names(figure, axes, points[named], [style.plain(*label) for label in labels])
    return figure


@figure_function
def station_year(audited: xr.Dataset, station: str, period: Period = WHOLE_RECORD) -> Figure:
    """A station's days, hours and gain in a period, with its faults. Filled light shows if it is mended.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels in local time: MJ/m2 a day, the hours, and reading / truth.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.load_flagged("qc.nc")
    >>> radkit.plots.station_year(flagged, "466920", radkit.Period.of(2020)).savefig("year.png")
    """
    own = audited.sel(station=[find_station(audited, station)])
    days, name = period.within(own), own["station"].item()
    hours = days.select(own[[one for one in ("ghi", "ghi_mended", "mending") if one in own]])
    clear = clear_sky(hours)
    figure, (totals, image, gain) = new_figure(
        5.6, 3, sharex=True, height_ratios=[1.3, 1, 1], margins=(0.75, 0.85, 0.75, 0.35)
    )

    def sums(ghi: xr.DataArray) -> pd.Series:
        return by_day(ghi)[0].sum("hour").to_series()[days.days] / WATTS_PER_MJ

    edges = date2num(pd.date_range(days.first, days.last + DAY))
    layers = {tr("Clear sky"): (clear, "#e2e2e2"), tr("Measured"): (hours["ghi"], style.BLUE)}
    if "ghi_mended" in hours:
        kept = hours["ghi_mended"].where(hours["mending"] & Mending.FILLED == 0)
        del layers[tr("Measured")]
        layers[tr("Filled")] = hours["ghi_mended"], style.ORANGE
        layers[tr("Measured or corrected")] = kept, style.BLUE
    for label, (ghi, colour) in layers.items():
        totals.stairs(sums(ghi), edges, fill=True, color=colour, label=label)
    totals.set(title=f"{style.label(own, name)}, {days}", ylabel=tr("Daily total (MJ/m²)"))

    ratio = by_day(hours["ghi"] / clear.where(clear > _LEAST_LIGHT))[0].sel(day=days.days)
    place = {"extent": (edges[0], edges[-1], 0, 24), "origin": "lower", "aspect": "auto"}
    shown = image.imshow(
        ratio.T, cmap="cividis", vmin=0, vmax=1.2, interpolation="nearest", **place
    )
    lit = np.flatnonzero((by_day(clear)[0] > _LEAST_LIGHT).any("day"))
    image.set(
        ylabel=tr("Local time (h)"),
        yticks=range(0, 25, 3),
        ylim=(min(lit, default=0), max(lit, default=23) + 1),
    )
    figure.colorbar(
        shown, image.inset_axes((1.01, 0, 0.012, 1)), label=tr("As recorded / clear sky")
    )

    fitted = daily(own).where(daily(own, "judged") > 0)[name][days.days]
    spread, tolerance = (
        np.exp(Z95 * daily(own, "gain_error")[name][days.days]),
        thresholds_of(own).gain_tolerance,
    )
    gain.plot(
        daily(own, "observed")[name][days.days], ".", color=style.SKY, ms=3.5, label=tr("Clear day")
    )
    gain.plot(fitted, color="black", linewidth=1.3, label=tr("Gain, with its 95 % interval"))
    gain.fill_between(
        fitted.index, fitted / spread, fitted * spread, color="black", alpha=0.12, lw=0
    )
    for limit in (1 - tolerance, 1 + tolerance):
        gain.axhline(limit, color="black", linewidth=0.6, linestyle=":", label=tr("Tolerance"))
    low, high = (
        np.nanmin(fitted.values, initial=0.9) - 0.1,
        np.nanmax(fitted.values, initial=1.1) + 0.1,
    )
    gain.set(ylabel=tr("Gain"), ylim=(low, high), xlim=edges[[0, -1]])
    if fitted.isna().all():
        style.say_empty(gain, tr("Too few clear hours to judge"))
    found = diagnosis.faults(own, days).query("kind != 'barriers' and status != 'dismissed'")
    for kind, rows in found.groupby("kind"):
        style.shade(
            gain,
            rows,
            tr("Fault: {kind}", kind=tr(kind)),
            color=style.KIND_COLOURS[kind],
            alpha=0.25,
        )
    style.legend_below(figure, 5)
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
