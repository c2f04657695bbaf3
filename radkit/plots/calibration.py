"""Figures of the gain."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from radkit import qc
from radkit.core.language import tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period
from radkit.core.model import find_station
from radkit.diagnosis.gain.gain_tables import Z95, daily, stored_rows
from radkit.diagnosis.search import current
from radkit.plots import style
from radkit.plots.flag_figures import mark_maintenance
from radkit.plots.style import figure_function, new_figure
from radkit.qc.flag_tables import hours_present
from radkit.qc.profiles import thresholds_of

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
