"""Figures of the gain."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from radkit import diagnosis, qc
from radkit.core.language import tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, by_day
from radkit.core.model import WATTS_PER_MJ, find_station
from radkit.diagnosis.gain.gain_tables import Z95, daily, stored_rows
from radkit.diagnosis.search import current
from radkit.mending.mending_codes import Mending
from radkit.plots import style
from radkit.plots.flag_figures import mark_maintenance
from radkit.plots.style import figure_function, new_figure
from radkit.qc.flag_tables import hours_present
from radkit.qc.profiles import thresholds_of
from radkit.solar import clear_sky

_UNJUDGED = "#999999"


@figure_function
def gain_map(audited: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """Every station's gain, with the period framed. It spans the years in which a third have values.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map of stations by time.
    """
    audited = current(audited)
    present = hours_present(audited).rolling(15, center=True, min_periods=1).max() > 0
    busy = present.index[present.sum(axis=1) >= present.sum(axis=1).max() / 3]
    present = present[
        min(busy[0], period.first or busy[0]) : max(busy[-1], period.last or busy[-1])
    ]
    gain = daily(audited).where(daily(audited, "judged") > 0).reindex(present.index)
    error = 100 * (gain.where(present) - 1)
    figure, axes = new_figure(style.rows_height(audited) + 0.4)
    first, last = date2num([error.index[0], error.index[-1] + DAY])
    shape = {
        "extent": (first, last, error.shape[1] - 0.5, -0.5),
        "aspect": "auto",
        "interpolation": "nearest",
    }
    colours = ListedColormap(["white", _UNJUDGED])
    axes.imshow(present.T, cmap=colours, vmin=0, vmax=1, **shape)
    image = axes.imshow(error.T, cmap=style.LOW_TO_HIGH, vmin=-30, vmax=30, **shape)
    axes.hlines(np.arange(error.shape[1]) + 0.5, first, last, color="white", linewidth=1)
    axes.xaxis_date()
    axes.set_autoscalex_on(False)
    style.station_rows(axes, audited)
    keys = [Patch(color=_UNJUDGED, label=tr("Too few clear hours to judge"))]
    if (days := period.within(audited)) != WHOLE_RECORD.within(audited):
        keys.append(
            axes.axvspan(
                days.first, days.last + DAY, fill=False, edgecolor="black", label=str(days)
            )
        )
    figure.colorbar(image, label=tr("Gain error (%)"), extend="both", aspect=35)
    axes.set_title(tr("Gain history"))
    style.legend_below(figure, handles=keys)
    return figure


@figure_function
def gain_history(
    audited: xr.Dataset, station: str, maintenance: pd.DataFrame | None = None
) -> Figure:
    """A station's clear days, before and after the sky is taken out, with the gain fitted to them.

    Returns
    -------
    matplotlib.figure.Figure
        Reading / truth through time.
    """
    station = find_station(audited, station)
    own = current(audited).sel(station=[station])
    figure, (upper, lower) = new_figure(
        4.4, 2, sharex=True, height_ratios=[1, 1.7], margins=(0.9, 0.15, 0.95, 0.35)
    )
    upper.set(title=style.label(audited, station), ylabel=tr("Clear hours /\nclean sky"))
    lower.set_ylabel(tr("Gain, with the sky\nand the seasons taken out"))
    observed = daily(own, "observed")[station].dropna()
    if observed.empty:
        style.say_empty(lower, tr("Too few clear hours to judge"))
        return figure
    dots = {"markersize": 3.5, "alpha": 0.55, "markeredgewidth": 0}
    upper.plot(daily(own, "clear_sky_ratio")[station], ".", color=style.GREY, **dots)
    lower.plot(observed, ".", color=style.SKY, label=tr("Clear day"), **dots | {"alpha": 0.9})
    seen = slice(observed.index[0], observed.index[-1])
    gain = daily(own).where(daily(own, "judged") > 0)[station][seen]
    spread = np.exp(Z95 * daily(own, "gain_error")[station][seen])
    lower.plot(gain, color="black", linewidth=1.3, label=tr("Gain"))
    lower.fill_between(
        gain.index,
        gain / spread,
        gain * spread,
        color="black",
        alpha=0.15,
        linewidth=0,
        label=tr("Its 95 % interval"),
    )
    faults = stored_rows(own, "audit_fault", "audit_fault_")
    for kind, colour in (("soiling", style.ORANGE), ("haze", style.YELLOW)):
        style.shade(
            lower, faults[faults["kind"] == kind], tr(kind).capitalize(), color=colour, alpha=0.3
        )
    tolerance = thresholds_of(own).gain_tolerance
    for limit in (1 - tolerance, 1 + tolerance):
        lower.axhline(
            limit,
            color="black",
            linewidth=0.6,
            linestyle=":",
            label=tr("Tolerance, ±{tolerance:.0%}", tolerance=tolerance),
        )
    steps = qc.gain_changes(own).query("kind == 'step'")
    ranges = pd.DataFrame({"start": steps["earliest"] - DAY, "end": steps["latest"] + DAY})
    style.shade(lower, ranges, tr("Date of a step (95 %)"), color=style.PURPLE, alpha=0.45)
    blind = qc.unjudged_periods(own).rename(columns={"first_day": "start", "last_day": "end"})
    style.shade(lower, blind, tr("Too few clear hours"), color="#e4e4e4")
    mark_maintenance(lower, audited, station, maintenance)
    lower.set_ylim(min(gain.min() - 0.1, 0.82), max(gain.max() + 0.1, 1.18))
    lower.margins(x=0.01)
    style.legend_below(figure)
    return figure


_LEAST_LIGHT = 50.0  # W/m2 of clear sky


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
