"""Figures of the quality control: Wang et al. (2022), figures 2, 4, 5 and 8, and table 4."""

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
from radkit.plots.style import MJ, WATTS, figure_function, new_figure
from radkit.qc.flag_tables import hours_present, monthly_spread, too_short
from radkit.qc.limits import upper_limits
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import stored_thresholds
from radkit.solar import clear_sky, extraterrestrial


def month_edges(months: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return months.append(months[-1:] + pd.offsets.MonthBegin())


@figure_function
def record_lengths(network: xr.Dataset) -> Figure:
    """Each station's months, coloured by the share of hours with a value.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map of stations by months.

    References
    ----------
    Wang et al. (2022), figure 2.
    """
    hours = hours_present(network).resample("MS").sum()
    share = 100 * hours.div(24 * hours.index.days_in_month, axis=0).where(hours > 0)
    figure, axes = new_figure(style.rows_height(network))
    edges = np.arange(hours.shape[1] + 1) - 0.5
    mesh = axes.pcolormesh(
        month_edges(hours.index), edges, share.T, cmap="cividis_r", vmin=0, vmax=100
    )
    axes.hlines(edges, 0, 1, transform=axes.get_yaxis_transform(), color="white", linewidth=2.5)
    style.station_rows(axes, network)
    figure.colorbar(mesh, label=tr("Hours present (%)"), aspect=35)
    axes.set_title(tr("Length and completeness of the records"))
    return figure


@figure_function
def availability_bars(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The share of each station's hours that each flag takes out.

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
    figure, axes = new_figure(style.rows_height(flagged) + 0.5)
    rows, left = np.arange(len(shares)), np.zeros(len(shares))
    for flag in range(7, 0, -1):
        name = f"{flag}: {tr(qc.FLAG_MEANINGS[flag])}"
        axes.barh(rows, shares[flag], left=left, color=style.FLAG_COLOURS[flag], label=name)
        left = left + shares[flag].to_numpy()
    for row in rows[counts.sum(axis=1) == 0]:
        axes.text(0, row, " " + tr("no values"), va="center", size=7, color=style.GREY)
    style.station_rows(axes, flagged)
    axes.set(
        xlabel=tr("Flagged hours (% of those with a value)"), xlim=(0, max(left.max() * 1.03, 1))
    )
    axes.set_title(tr("Flagged hours in {period}", period=period.within(flagged)))
    style.legend_below(figure, 3)
    return figure


def _days_and_months(axes: Axes, daily: pd.Series, colour: str) -> None:
    months = monthly_spread(daily)
    axes.plot(
        daily.index,
        daily,
        ".",
        color=colour,
        markersize=2.6,
        alpha=0.55,
        markeredgewidth=0,
        rasterized=True,
    )
    axes.plot([], [], ".", color=colour, label=tr("Day"))
    style.band(axes, months, colour, alpha=0.2)
    axes.fill_between([], [], color=colour, alpha=0.2, label=tr("±1 s.d. of the month's days"))
    axes.plot([], [], color=colour, label=tr("Monthly mean"))
    axes.plot(months.index, months["mean"], color=colour, linewidth=1.3)


def mark_maintenance(
    axes: Axes, network: xr.Dataset, station: str, log: pd.DataFrame | None
) -> None:
    """A line at each of the station's entries in a maintenance log."""
    for date in [] if log is None else known_rows(log, network.sel(station=[station]))["date"]:
        axes.axvline(date, color=style.ORANGE, linewidth=1.4, label=tr("Logged instrument change"))


@figure_function
def long_term(flagged: xr.Dataset, station: str, maintenance: pd.DataFrame | None = None) -> Figure:
    """A station's daily and monthly means above its D12 - DoYmax.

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
    own, thresholds = recorded(flagged.sel(station=[station])), stored_thresholds(flagged)
    figure, (upper, lower) = new_figure(5.0, 2, sharex=True, margins=(0.9, 0.25, 0.95, 0.35))
    upper.set(title=style.label(flagged, station), ylabel=tr("24-hour mean GHI (W/m²)"))
    lower.set_ylabel(tr("D12 − DoYmax (W/m²)"))
    present = hours_present(own)[station]
    if not present.any():
        style.say_empty(upper, tr("No values"))
        return figure
    days = slice(*present.index[present > 0][[0, -1]])
    _days_and_months(upper, qc.daily_means(qc.usable(own, 2))[station][days], style.BLUE)
    deficit = qc.noon_deficit(qc.usable(own, 1), thresholds)[station][days]
    _days_and_months(lower, deficit, style.GREEN)
    tolerance = thresholds.noon_tolerance
    lower.axhline(
        -tolerance, color="black", linewidth=0.7, linestyle=":", label=f"−{tolerance:g} {WATTS}"
    )
    if too_short(own):
        lower.set_title(
            tr(
                "Too short for the daily climate maximum test, which needs {min_years} years",
                min_years=thresholds.min_years,
            ),
            size=8.5,
        )
    periods = qc.flagged_periods(own)
    for axes in (upper, lower):
        style.shade(
            axes, periods[periods["flag"] == 1], tr("Suspected drift (flag 1)"), color="#cfcfcf"
        )
        style.shade(
            axes, periods[periods["flag"] == 2], tr("Too few values (flag 2)"), color="#f6e3c5"
        )
        style.shade(
            axes, periods[periods["flag"] == 7], tr("Marked as failed (flag 7)"), color="#e9b8d3"
        )
        mark_maintenance(axes, flagged, station, maintenance)
    upper.set(xlim=(days.start - DAY, days.stop + DAY), ylim=(0, None))
    style.legend_below(figure)
    return figure


@figure_function
def station_limits(limits: xr.Dataset, station: str) -> Figure:
    """A station's working limit and its model limit, in the months of the solstices and an equinox.

    Returns
    -------
    matplotlib.figure.Figure
        MJ/m2 by local hour.

    References
    ----------
    Hung et al., tables 2 and 3.
    """
    own = limits.sel(station=station, hour=slice(4, 21))
    figure, axes = new_figure(3.4)
    for month, name, colour in (
        (6, "June", style.VERMILION),
        (9, "September", style.GREEN),
        (12, "December", style.BLUE),
    ):
        axes.plot(
            own["hour"],
            own["limit"].sel(month=month) / WATTS_PER_MJ,
            "o-",
            markersize=3,
            color=colour,
            label=name,
        )
        axes.plot(
            own["hour"], own["model_limit"].sel(month=month) / WATTS_PER_MJ, ":", color=colour
        )
    axes.plot([], [], ":", color=style.GREY, label="The model's limit alone")
    axes.set(
        title=f"Working limit at {style.label(limits, station)}",
        xlabel="Hour's end",
        ylabel=MJ,
        xticks=range(4, 22, 2),
    )
    axes.legend()
    return figure


@figure_function
def day_limits(network: xr.Dataset, station: str, day: object, lat: float | None = None) -> Figure:
    """A day's sun and upper limits, with the readings. Another ``lat`` moves the station there.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by local hour. ``lat`` is in degrees.

    References
    ----------
    Wang et al. (2022), table 3.
    """
    own = Period.of(start=day, end=day).select(
        network[["ghi"]].sel(station=[find_station(network, station)])
    )
    place = make_network(
        station_table(own).assign(**({} if lat is None else {"lat": lat})), own["time"].values
    )
    hours = (local_time(own) - pd.Timestamp(str(day))) / pd.Timedelta(hours=1)
    figure, axes = new_figure(3.9)
    axes.fill_between(hours, clear_sky(place)[0], color="#e2e2e2", label="Clear sky")
    axes.plot(
        hours, extraterrestrial(place)[0], color="black", linewidth=1, label="Above the atmosphere"
    )
    standard, paper = (
        upper_limits(qc.limit_sun(place, t), t)
        for t in map(qc.profile_thresholds, ("standard", "wang2022"))
    )
    axes.plot(
        hours, standard["physical"][0], color=style.VERMILION, label="Physically possible limit"
    )
    axes.plot(hours, standard["rare"][0], color=style.ORANGE, label="Extremely rare limit")
    axes.plot(
        hours,
        paper["rare"][0],
        "--",
        color=style.ORANGE,
        label="The same, by the sun at the hour's end",
    )
    if lat is None:
        axes.plot(hours, own["ghi"][0], "o", color=style.BLUE, markersize=4, label="Measured")
    where = style.label(own, own["station"].item()) if lat is None else f"Latitude {lat:g}°"
    axes.set(
        title=f"{where}, {day}",
        xlabel="Hour's end, local time",
        ylabel=f"Hour's mean ({WATTS})",
        ylim=(0, 2250),
        xticks=range(0, 25, 3),
    )
    style.legend_below(figure, 3)
    return figure


@figure_function
def value_counts(sums: pd.Series | xr.DataArray, title: str = "") -> Figure:
    """How often each hourly sum occurs: a Series in MJ/m2, or a station's ``ghi``.

    Returns
    -------
    matplotlib.figure.Figure
        A histogram in MJ/m2, in which the barriers stand out.

    References
    ----------
    Wang et al. (2022).
    """
    values = np.asarray(sums).ravel() / (WATTS_PER_MJ if isinstance(sums, xr.DataArray) else 1)
    counts = np.bincount(
        np.rint(100 * values[(values > 0.1) & (values < 4.3)]).astype(int), minlength=430
    )
    steps = np.arange(len(counts))
    figure, axes = new_figure(3.0)
    for chosen, colour, name in (
        (steps % 60 > 0, style.BLUE, "Other values"),
        (steps % 60 == 0, style.VERMILION, "Multiples of 0.60"),
    ):
        axes.bar(steps[chosen] / 100, counts[chosen], 0.012, color=colour, label=name)
    axes.set(
        title=style.plain(title),
        xlabel="Hourly sum (MJ m$^{-2}$)",
        ylabel="Hours",
        xticks=np.arange(8) * 0.6,
    )
    axes.legend()
    return figure
