"""Figures of the quality control: Wang et al. (2022), figures 2, 4, 5 and 8, and table 4."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import qc
from radkit.core.language import tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, recorded
from radkit.core.model import find_station
from radkit.plots import style
from radkit.plots.flow import draw_flow
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.qc.flag_tables import hours_present, monthly_spread, too_short
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import stored_thresholds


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
def flag_flow(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The order of the tests, with the hours that each one takes out.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Wang et al. (2022), figure 4.
    """
    counts, limits = qc.flag_counts(flagged, period).sum(), stored_thresholds(flagged)
    short, stations = len(too_short(flagged)), flagged.sizes["station"]
    drift = tr("Daily climate maximum test")
    if limits.use_audit:
        drift = tr("The diagnosis of the gain, and the\ndaily climate maximum test")
    if short:
        drift += "\n" + tr(
            "(too short for it: {short} of {all} records)", short=short, all=stations
        )
    enough = {"hours": limits.min_hours_per_day, "days": limits.min_days_per_month}
    steps = [
        (tr("Errors of the logger, and\nfailures marked by a person"), [7]),
        (tr("Physically possible limits"), [6, 5]),
        (tr("Extremely rare limits"), [4, 3]),
        (tr("At least {hours} hours a day and\n{days} such days a month", **enough), [2]),
        (drift, [1]),
    ]
    total = counts.sum()

    def share(flag: int) -> str:
        return tr(
            "Flag {flag}, {meaning}: {hours:,} hours ({percent:.2f} %)",
            flag=flag,
            meaning=tr(qc.FLAG_MEANINGS[flag]),
            hours=counts[flag],
            percent=100 * counts[flag] / max(total, 1),
        )

    profile = flagged.attrs["radkit_profile"]
    return draw_flow(
        tr(
            "Quality control of {period}, profile {profile}",
            period=period.within(flagged),
            profile=profile,
        ),
        tr("{hours:,} hours with a value", hours=total),
        [(test, "\n".join(map(share, flags))) for test, flags in steps],
        share(0),
    )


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
