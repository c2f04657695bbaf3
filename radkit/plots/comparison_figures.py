"""Figures that compare stations with each other, and the satellite with the ground."""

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
from radkit.plots.style import WATTS, UserAxes, figure_function, new_figure
from radkit.qc.flag_tables import monthly_spread
from radkit.solar import clear_sky

_BINS = 70
_SCORES = "N = {n:,}\nr = {r:.3f}\nRMSE = {rmse:.1f}\nMBE = {mbe:+.1f}"


def draw_density(
    axes: Axes, x: Any, y: Any, top: float | None = None, max_count: float | None = None
) -> Any:
    """Draw a 2-D histogram of hours from 0 to ``top``, with the 1:1 line and the scores."""
    x = np.asarray(x, float)
    y = np.asarray(y, float)
    both = np.isfinite(x + y)
    top = top or scale_top(x[both], y[both])
    counts, edges, _ = np.histogram2d(x[both], y[both], _BINS, [[0, top], [0, top]])
    norm = LogNorm(1, max_count or max(counts.max(), 10))
    cells = np.ma.masked_equal(counts.T, 0)
    mesh = axes.pcolormesh(edges, edges, cells, norm=norm, rasterized=True)
    axes.axline((0, 0), slope=1, color=style.VERMILION, linewidth=0.8)
    axes.set(xlim=(0, top), ylim=(0, top), aspect=1)
    if both.any():
        text = _SCORES.format(**compare.agreement(x, y))
        backing = {"facecolor": "white", "alpha": 0.75, "pad": 1, "linewidth": 0}
        axes.text(0.03, 0.98, text, transform=axes.transAxes, va="top", size=7.5, bbox=backing)
    else:
        style.say_empty(axes, tr("No hours"))
    return mesh


def scale_top(*samples: Any) -> float:
    """A round upper end for an axis of irradiance, which ignores a few spikes."""
    highest = max((np.quantile(sample, 0.9995) for sample in samples if len(sample)), default=0)
    return max(200 * np.ceil(highest / 200), 200)


def frame_period(axes: Axes, start: Any, end: Any) -> None:
    """Draw a frame around a suspect period."""
    name = tr("Suspect period")
    axes.axvspan(start, end, fill=False, edgecolor=style.VERMILION, linewidth=1.3, label=name)


@figure_function
def correlations(
    flagged: xr.Dataset, period: Period = WHOLE_RECORD, *, ax: Axes | None = None
) -> Figure:
    """Draw the correlation matrix of hourly values, with the stations from north to south.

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
        A heat map of Pearson's r.
    """
    ordered = flagged[["ghi", "flag"]].sortby("lat", ascending=False)
    matrix = compare.correlation_matrix(ordered, period)
    side = max(style.rows_height(ordered), 3.5) + 1.2
    figure, axes = new_figure(side, width=side + 1, ax=ax)
    image = axes.imshow(matrix.mask(np.eye(len(matrix), dtype=bool)), vmax=1)
    style.station_rows(axes, ordered)
    names = [tick.get_text() for tick in axes.get_yticklabels()]
    axes.set_xticks(range(len(matrix)), names, rotation=90)
    axes.set_title(tr("Correlation of hourly values in {period}", period=period.within(flagged)))
    figure.colorbar(image, label=tr("Pearson's r"), shrink=0.7)
    return figure


@figure_function
def neighbour_pair(
    flagged: xr.Dataset, station: str, neighbour: str, period: Period = WHOLE_RECORD
) -> Figure:
    """Draw two stations' hours against each other, beside their monthly means.

    Parameters
    ----------
    flagged : xarray.Dataset
        A network with flags, as from :func:`radkit.load_flagged`.
    station, neighbour : str
        The ids or names of the two stations.
    period : Period, int, str or slice, optional
        The days of the scatter plot, such as ``2020``. The monthly means cover all years.

    Returns
    -------
    matplotlib.figure.Figure
        A scatter plot and monthly series, in W/m2.

    References
    ----------
    Wang et al. (2022), figures 6, 7, 9 and 10.
    """
    ids = [find_station(flagged, station), find_station(flagged, neighbour)]
    names = [style.label(flagged, station_id) for station_id in ids]
    both = flagged[["ghi", "flag"]].sel(station=ids)
    figure, (left, right) = new_figure(3.5, 1, 2, margins=(0.7, 0.2, 0.8, 0.4))
    left.set_position((0.08, 0.23, 0.255, 0.655))
    right.set_position((0.49, 0.23, 0.49, 0.655))
    mesh = draw_density(left, *compared_hours(both, period).values)
    figure.colorbar(mesh, left.inset_axes((1.04, 0, 0.04, 1)), label=tr("Hours"))
    left.set(xlabel=f"{names[0]} ({WATTS})", ylabel=f"{names[1]} ({WATTS})")
    left.set_title(tr("Hours in {period}", period=period.within(both)))

    with_suspect = qc.daily_means(qc.usable(recorded(both), 2))
    valid = qc.daily_means(qc.usable(recorded(both), 0))
    dashed = (0, (2, 1.5))
    for column, colour in enumerate((style.BLUE, style.VERMILION)):
        days = with_suspect.iloc[:, column]
        valid_days = valid.iloc[:, column].resample("MS").count()
        mostly_valid = (valid_days > days.resample("MS").count() / 2).to_numpy()
        months = monthly_spread(days)
        style.shade_spread(right, months, colour, alpha=0.13)
        right.plot(months["mean"], color=colour, linestyle=dashed, linewidth=1)
        right.plot(months["mean"].where(mostly_valid), color=colour, lw=1.4, label=names[column])
    right.plot([], [], color=style.GREY, linestyle=dashed, label=tr("Suspect (flags 1-2)"))
    right.set_title(tr("Monthly means, ±1 s.d. of the days"))
    right.set(ylabel=tr("24-hour mean GHI (W/m²)"), ylim=(0, None))
    style.add_legend(figure)
    return figure


@figure_function
def hourly_pair(
    flagged: xr.Dataset,
    station: str,
    start: Any,
    end: Any,
    neighbour: str | None = None,
    *,
    ax: UserAxes = None,
) -> Figure:
    """Draw a station's hours around a suspect period, above those of a neighbour.

    Parameters
    ----------
    flagged : xarray.Dataset
        A network with flags, as from :func:`radkit.load_flagged`.
    station : str
        A station's id or name.
    start, end : str or pandas.Timestamp
        The suspect period, in local time. Three to ten days are added on each side.
    neighbour : str, optional
        Another station's id or name. By default, the nearest that has values then.
    ax : matplotlib.axes.Axes or a pair of them, optional
        Draw here instead of in a new figure. One axes shows the station alone.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2 and local time.

    References
    ----------
    Wang et al. (2022), figure 3.
    """
    station = find_station(flagged, station)
    start = pd.Timestamp(start)
    end = pd.Timestamp(end)
    margin = min(max((end - start) / 2, 3 * DAY), 10 * DAY)
    around = Period((start - margin).floor("D"), (end + margin).floor("D")).select(flagged[["ghi"]])
    if neighbour:
        shown = around.sel(station=[station, find_station(flagged, neighbour)])
    else:
        candidates = (around["ghi"].count("time") > 0) | (around["station"] == station)
        shown = compare.nearest(around.isel(station=candidates.values), station)
    clear = clear_sky(shown)
    rows = len(clear)
    figure, grid = new_figure(
        1 + 1.5 * rows, rows, sharex=True, sharey=True, squeeze=False, ax=ax, main_panel=0
    )
    for row, axes in enumerate(grid[:, 0]):
        record = shown.isel(station=row)
        time = local_time(record)
        axes.fill_between(time, clear[row], color="#dddddd", linewidth=0, label=tr("Clear sky"))
        axes.plot(time, record["ghi"], linewidth=0.8, label=tr("Measured"))
        axes.set(title=style.label(flagged, record["station"].item()), ylabel=tr("GHI (W/m²)"))
        axes.margins(x=0)
    frame_period(grid[0, 0], start, end)
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def satellite_scatter(pairs: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the satellite against the ground, with the product's ceiling if it has one.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.compare.pair`.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The density of hours, in W/m2.

    References
    ----------
    Wang et al. (2022), figure 11.
    """
    figure, axes = new_figure(4.8, width=5.8, ax=ax)
    figure.colorbar(draw_density(axes, pairs["ground"], pairs["satellite"]), label=tr("Hours"))
    if ceiling := compare.find_ceiling(pairs["satellite"]):
        name = tr("Ceiling at {ceiling:.0f} W/m²", ceiling=ceiling)
        axes.axhline(ceiling, color="black", linestyle=":", label=name)
        axes.legend(loc="lower right")
    axes.set(xlabel=tr("Ground (W/m²)"), ylabel=tr("Satellite (W/m²)"))
    axes.set_title(tr("Satellite against ground"))
    return figure


@figure_function
def monthly_scatter(pairs: pd.DataFrame) -> Figure:
    """Draw the satellite against the ground in each calendar month.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.compare.pair`.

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
    max_count = max(len(pairs) / 300, 10)
    for month, axes in enumerate(grid.flat, start=1):
        hours = pairs[pairs["month"] == month]
        mesh = draw_density(axes, hours["ground"], hours["satellite"], top, max_count)
        axes.set_title(month_names()[month - 1])
    figure.supxlabel(tr("Ground (W/m²)"), size=9)
    figure.supylabel(tr("Satellite (W/m²)"), size=9)
    figure.colorbar(mesh, ax=grid, label=tr("Hours"), shrink=0.6, extend="max")
    return figure


@figure_function
def bias_map(pairs: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw the satellite's bias by region and month, in brackets if its interval includes zero.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.compare.pair`.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map in percent of the ground's mean.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    table = compare.differences(compare.monthly_table(pairs))
    scores = compare.scores(compare.regional(pairs), ["region", "month"])
    uncertain = scores[~(scores["mbe_low"] * scores["mbe_high"] > 0)]
    bracketed = {(cell.region, str(cell.month)) for cell in uncertain.itertuples()}
    figure, axes = new_figure(1.3 + 0.24 * len(table), ax=ax)
    limit = max(np.nanquantile(np.abs(table), 0.97), 5)
    image = axes.imshow(table, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        if np.isfinite(value):
            text = f"{value:+.1f}"
            if (table.index[row], table.columns[column]) in bracketed:
                text = f"({text})"
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(column, row, text, ha="center", va="center", size=7, color=colour)
    axes.set_xticks(range(13), [*month_names(), tr("Year")])
    axes.set_yticks(range(len(table)), [style.drawable(tr(region)) for region in table.index])
    axes.axvline(11.5, color="black", linewidth=0.8)
    axes.axhline(len(table) - 1.5, color="black", linewidth=0.8)
    by_region = (pairs["region"].astype(str) != pairs["station"].astype(str)).any()
    axes.set_title(tr("Bias by region and month") if by_region else tr("Bias by station and month"))
    figure.colorbar(image, label=tr("(satellite − ground) / ground (%)"), extend="both", aspect=30)
    return figure


@figure_function
def bias_breakdown(pairs: pd.DataFrame) -> Figure:
    """Draw the satellite's bias and its 95 % interval by hour of day, month and sky condition.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.compare.pair`.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels of satellite - ground in W/m2.
    """
    figure, grid = new_figure(2.9, 1, 3, sharey=True, width_ratios=[1.2, 1.1, 1])
    titles = {"hour": tr("Hour's end, local time"), "month": tr("Month"), "sky": tr("Sky")}
    for axes, (by, title) in zip(grid, titles.items(), strict=True):
        table = compare.scores(pairs, by)
        groups = table[by].astype(str).map(tr) if by == "sky" else table[by]
        axes.axhline(0, color=style.GREY, linewidth=0.7)
        axes.vlines(groups, table["mbe_low"], table["mbe_high"], color=style.BLUE)
        axes.plot(groups, table["mbe"], "o", markersize=4)
        axes.set(xlabel=title, xmargin=0.1, xticks=axes.convert_xunits(groups.to_numpy()))
    grid[0].set(ylabel=tr("Satellite − ground (W/m²)"), title=tr("Bias, with its 95 % interval"))
    return figure
