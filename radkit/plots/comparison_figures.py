"""Figures of the comparisons: Wang et al. (2022), figures 3, 6, 7 and 9-12, and table 7."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from radkit import compare, qc
from radkit.compare.nearby import compared_hours
from radkit.core.language import month_names, tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, local_time, recorded
from radkit.core.model import find_station
from radkit.plots import style
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.qc.flag_tables import monthly_spread
from radkit.solar import clear_sky

_BINS = 70


def density(axes: Axes, x: Any, y: Any, top: float | None = None, most: float | None = None) -> Any:
    """Hours per cell with the 1:1 line and the scores of y against x."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    both = np.isfinite(x + y)
    top = top or scale_top(x[both], y[both])
    counts, edges, _ = np.histogram2d(x[both], y[both], _BINS, [[0, top], [0, top]])
    norm = LogNorm(1, most or max(counts.max(), 10))
    mesh = axes.pcolormesh(
        edges, edges, np.ma.masked_equal(counts.T, 0), norm=norm, rasterized=True
    )
    axes.axline((0, 0), slope=1, color=style.VERMILION, linewidth=0.8)
    axes.set(xlim=(0, top), ylim=(0, top), aspect=1)
    if both.any():
        text = "N = {n:,}\nr = {r:.3f}\nRMSE = {rmse:.1f}\nMBE = {mbe:+.1f}".format(
            **compare.agreement(x, y)
        )
        backing = {"facecolor": "white", "alpha": 0.75, "pad": 1, "linewidth": 0}
        axes.text(0.03, 0.98, text, transform=axes.transAxes, va="top", size=7.5, bbox=backing)
    else:
        style.say_empty(axes, tr("No hours"))
    return mesh


def scale_top(*samples: Any) -> float:
    """A round upper end for an axis of irradiance, which a few spikes do not stretch."""
    highest = max((np.quantile(sample, 0.9995) for sample in samples if len(sample)), default=0)
    return max(200 * np.ceil(highest / 200), 200)


@figure_function
def correlations(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The correlation matrix, with the stations from north to south.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map of Pearson's r.
    """
    ordered = flagged[["ghi", "flag"]].sortby("lat", ascending=False)
    matrix = compare.correlation_matrix(ordered, period)
    side = max(style.rows_height(ordered), 3.5) + 1.2
    figure, axes = new_figure(side, width=side + 1)
    image = axes.imshow(matrix.mask(np.eye(len(matrix), dtype=bool)), vmax=1)
    style.station_rows(axes, ordered)
    axes.set_xticks(
        range(len(matrix)), [tick.get_text() for tick in axes.get_yticklabels()], rotation=90
    )
    axes.set_title(tr("Correlation of hourly values in {period}", period=period.within(flagged)))
    figure.colorbar(image, label=tr("Pearson's r"), shrink=0.7)
    return figure


@figure_function
def neighbour_pair(
    flagged: xr.Dataset, station: str, neighbour: str, period: Period = WHOLE_RECORD
) -> Figure:
    """Two stations' hours in the period (figures 6, 9), and their months of all years (7, 10).

    Returns
    -------
    matplotlib.figure.Figure
        A scatter plot and monthly series, in W/m2.

    References
    ----------
    Wang et al. (2022), figures 6, 7, 9 and 10.
    """
    ids = [find_station(flagged, one) for one in (station, neighbour)]
    both = flagged[["ghi", "flag"]].sel(station=ids)
    figure, (left, right) = new_figure(3.5, 1, 2, margins=(0.7, 0.2, 0.8, 0.4))
    left.set_position((0.08, 0.23, 0.255, 0.655))
    right.set_position((0.49, 0.23, 0.49, 0.655))
    mesh = density(left, *compared_hours(both, period).values)
    figure.colorbar(mesh, left.inset_axes((1.04, 0, 0.04, 1)), label=tr("Hours"))
    names = [style.label(flagged, one) for one in ids]
    left.set(
        xlabel=f"{names[0]} ({WATTS})",
        ylabel=f"{names[1]} ({WATTS})",
        title=tr("Hours in {period}", period=period.within(both)),
    )
    doubtful, sound = (qc.daily_means(qc.usable(recorded(both), flag)) for flag in (2, 0))
    for column, (name, colour) in enumerate(zip(names, (style.BLUE, style.VERMILION), strict=True)):
        months = monthly_spread(doubtful.iloc[:, column])
        trusted = (
            sound.iloc[:, column].resample("MS").count()
            > doubtful.iloc[:, column].resample("MS").count() / 2
        )
        style.band(right, months, colour, alpha=0.13)
        right.plot(months["mean"], color=colour, linestyle=(0, (2, 1.5)), linewidth=1)
        right.plot(
            months["mean"].where(trusted.to_numpy()), color=colour, linewidth=1.4, label=name
        )
    right.plot([], [], color=style.GREY, linestyle=(0, (2, 1.5)), label=tr("Suspect (flags 1-2)"))
    right.set(
        title=tr("Monthly means, ±1 s.d. of the days"),
        ylabel=tr("24-hour mean GHI (W/m²)"),
        ylim=(0, None),
    )
    style.legend_below(figure)
    return figure


@figure_function
def hourly_pair(
    flagged: xr.Dataset, station: str, start: Any, end: Any, neighbour: str | None = None
) -> Figure:
    """A station's hours around a period, above a neighbour's; by default the nearest.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2 and local time.

    References
    ----------
    Wang et al. (2022), figure 3.
    """
    station, start, end = find_station(flagged, station), pd.Timestamp(start), pd.Timestamp(end)
    margin = min(max((end - start) / 2, 3 * DAY), 10 * DAY)
    around = Period((start - margin).floor("D"), (end + margin).floor("D")).select(flagged[["ghi"]])
    working = around.isel(
        station=((around["ghi"].count("time") > 0) | (around["station"] == station)).values
    )
    shown = (
        around.sel(station=[station, find_station(flagged, neighbour)])
        if neighbour
        else compare.nearest(working, station)
    )
    clear = clear_sky(shown)
    figure, grid = new_figure(
        1 + 1.5 * len(clear), len(clear), sharex=True, sharey=True, squeeze=False
    )
    for row, axes in enumerate(grid[:, 0]):
        own = shown.isel(station=row)
        axes.fill_between(
            local_time(own), clear[row], color="#dddddd", linewidth=0, label=tr("Clear sky")
        )
        axes.plot(local_time(own), own["ghi"], linewidth=0.8, label=tr("Measured"))
        axes.set(title=style.label(flagged, own["station"].item()), ylabel=tr("GHI (W/m²)"))
        axes.margins(x=0)
    grid[0, 0].axvspan(
        start,
        end,
        fill=False,
        edgecolor=style.VERMILION,
        linewidth=1.3,
        label=tr("The period in question"),
    )
    style.legend_below(figure)
    return figure


@figure_function
def satellite_scatter(pairs: pd.DataFrame) -> Figure:
    """The satellite against the ground, with the product's ceiling if it has one.

    Returns
    -------
    matplotlib.figure.Figure
        Hours in W/m2, from :func:`radkit.compare.pair`.

    References
    ----------
    Wang et al. (2022), figure 11.
    """
    figure, axes = new_figure(4.8, width=5.8)
    figure.colorbar(density(axes, pairs["ground"], pairs["satellite"]), label=tr("Hours"))
    if ceiling := compare.find_ceiling(pairs["satellite"]):
        axes.axhline(
            ceiling,
            color="black",
            linestyle=":",
            label=tr("Ceiling at {ceiling:.0f} W/m²", ceiling=ceiling),
        )
        axes.legend(loc="lower right")
    axes.set(
        xlabel=tr("Ground (W/m²)"),
        ylabel=tr("Satellite (W/m²)"),
        title=tr("Satellite against ground"),
    )
    return figure


@figure_function
def monthly_scatter(pairs: pd.DataFrame) -> Figure:
    """The satellite against the ground in each calendar month.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each month, in W/m2.

    References
    ----------
    Wang et al. (2022), figure 12.
    """
    figure, grid = new_figure(6.8, 3, 4, sharex=True, sharey=True)
    top = scale_top(pairs["ground"], pairs["satellite"])
    for month, axes in enumerate(grid.flat, start=1):
        own = pairs[pairs["month"] == month]
        mesh = density(axes, own["ground"], own["satellite"], top, max(len(pairs) / 300, 10))
        axes.set_title(month_names()[month - 1])
    figure.supxlabel(tr("Ground (W/m²)"), size=9)
    figure.supylabel(tr("Satellite (W/m²)"), size=9)
    figure.colorbar(mesh, ax=grid, label=tr("Hours"), shrink=0.6, extend="max")
    return figure


@figure_function
def bias_map(pairs: pd.DataFrame) -> Figure:
    """Table 7's differences by region and month. Brackets mark a bias whose interval holds 0.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map in percent of the ground's mean.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    table = compare.differences(compare.monthly_table(pairs))
    intervals = compare.scores(compare.regional(pairs), ["region", "month"])
    unsure = {
        (r.region, str(r.month)) for r in intervals.itertuples() if not r.mbe_low * r.mbe_high > 0
    }
    figure, axes = new_figure(1.3 + 0.24 * len(table))
    reach = max(np.nanquantile(np.abs(table), 0.97), 5)
    image = axes.imshow(table, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        if np.isfinite(value):
            text = (
                f"({value:+.1f})"
                if (table.index[row], table.columns[column]) in unsure
                else f"{value:+.1f}"
            )
            colour = "white" if abs(value) > 0.6 * reach else "black"
            axes.text(column, row, text, ha="center", va="center", size=7, color=colour)
    axes.set_xticks(range(13), [*month_names(), tr("Year")])
    axes.set_yticks(range(len(table)), [style.plain(tr(region)) for region in table.index])
    axes.axvline(11.5, color="black", linewidth=0.8)
    axes.axhline(len(table) - 1.5, color="black", linewidth=0.8)
    by_region = (pairs["region"].astype(str) != pairs["station"].astype(str)).any()
    axes.set_title(tr("Bias by region and month") if by_region else tr("Bias by station and month"))
    figure.colorbar(image, label=tr("(satellite − ground) / ground (%)"), extend="both", aspect=30)
    return figure


@figure_function
def bias_breakdown(pairs: pd.DataFrame) -> Figure:
    """The bias and its 95 % interval by hour of day, by month and by sky condition.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels of satellite - ground in W/m2, from :func:`radkit.compare.pair`.
    """
    figure, grid = new_figure(2.9, 1, 3, sharey=True, width_ratios=[1.2, 1.1, 1])
    titles = {"hour": tr("Hour's end, local time"), "month": tr("Month"), "sky": tr("Sky")}
    for axes, (by, title) in zip(grid, titles.items(), strict=True):
        table = compare.scores(pairs, by)
        table = table.assign(sky=table["sky"].astype(str).map(tr)) if by == "sky" else table
        axes.axhline(0, color=style.GREY, linewidth=0.7)
        axes.vlines(table[by], table["mbe_low"], table["mbe_high"], color=style.BLUE)
        axes.plot(table[by], table["mbe"], "o", markersize=4)
        axes.set(xlabel=title, xmargin=0.1, xticks=axes.convert_xunits(table[by].to_numpy()))
    grid[0].set(ylabel=tr("Satellite − ground (W/m²)"), title=tr("Bias, with its 95 % interval"))
    return figure
