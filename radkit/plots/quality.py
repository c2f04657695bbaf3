"""Figures of the quality control: Wang et al. (2022), figures 2, 4, 5 and 8, and table 4."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import qc
from radkit.localtime import DAY, WHOLE_RECORD, Period
from radkit.model import find_station
from radkit.plots import style
from radkit.plots.flow import draw_flow
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import stored_thresholds
from radkit.qc.tables import hours_present, monthly_spread, too_short


def month_edges(months: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return months.append(months[-1:] + pd.offsets.MonthBegin())


@figure_function
def record_lengths(network: xr.Dataset) -> Figure:
    """Each station's months, coloured by the share of hours with a value (figure 2)."""
    hours = hours_present(network).resample("MS").sum()
    share = 100 * hours.div(24 * hours.index.days_in_month, axis=0).where(hours > 0)
    figure, axes = new_figure(style.rows_height(network))
    edges = np.arange(hours.shape[1] + 1) - 0.5
    mesh = axes.pcolormesh(
        month_edges(hours.index), edges, share.T, cmap="cividis_r", vmin=0, vmax=100
    )
    axes.hlines(edges, 0, 1, transform=axes.get_yaxis_transform(), color="white", linewidth=2.5)
    style.station_rows(axes, network)
    figure.colorbar(mesh, label="Hours present (%)", aspect=35)
    axes.set_title("Length and completeness of the records")
    return figure


@figure_function
def flag_flow(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The order of the tests, with the hours that each one takes out (figure 4)."""
    counts, limits = qc.flag_counts(flagged, period).sum(), stored_thresholds(flagged)
    short, stations = len(too_short(flagged)), flagged.sizes["station"]
    drift = "Calibration audit, and the\ndaily" if limits.use_audit else "Daily"
    drift += " climate maximum test"
    drift += f"\n(too short for it: {short} of {stations} records)" if short else ""
    steps = [
        ("Logger barrier values, and\nfailures marked by a person", [7]),
        ("Physically possible limits", [6, 5]),
        ("Extremely rare limits", [4, 3]),
        (
            f"At least {limits.min_hours_per_day} hours a day and\n"
            f"{limits.min_days_per_month} such days a month",
            [2],
        ),
        (drift, [1]),
    ]
    total = counts.sum()

    def share(flag: int) -> str:
        return f"{counts[flag]:,} hours ({100 * counts[flag] / max(total, 1):.2f} %)"

    return draw_flow(
        f"Quality control of {period.within(flagged)}, profile {flagged.attrs['radkit_profile']}",
        f"{total:,} hours with a value",
        [
            (test, "\n".join(f"Flag {f}, {qc.FLAG_MEANINGS[f]}: {share(f)}" for f in flags))
            for test, flags in steps
        ],
        f"Flag 0, usable: {share(0)}",
    )


@figure_function
def availability_bars(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> Figure:
    """The share of each station's hours that each flag takes out (table 4)."""
    counts = qc.flag_counts(flagged, period)
    shares = 100 * counts.div(counts.sum(axis=1).clip(lower=1), axis=0)
    figure, axes = new_figure(style.rows_height(flagged) + 0.5)
    rows, left = np.arange(len(shares)), np.zeros(len(shares))
    for flag in range(7, 0, -1):
        name = f"{flag}: {qc.FLAG_MEANINGS[flag]}"
        axes.barh(rows, shares[flag], left=left, color=style.FLAG_COLOURS[flag], label=name)
        left = left + shares[flag].to_numpy()
    for row in rows[counts.sum(axis=1) == 0]:
        axes.text(0, row, " no values", va="center", size=7, color=style.GREY)
    style.station_rows(axes, flagged)
    axes.set(xlabel="Flagged hours (% of those with a value)", xlim=(0, max(left.max() * 1.03, 1)))
    axes.set_title(f"Flagged hours in {period.within(flagged)}")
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
    axes.plot([], [], ".", color=colour, label="Day")
    style.band(axes, months, colour, alpha=0.2)
    axes.fill_between([], [], color=colour, alpha=0.2, label="±1 s.d. of the month's days")
    axes.plot([], [], color=colour, label="Monthly mean")
    axes.plot(months.index, months["mean"], color=colour, linewidth=1.3)


def mark_maintenance(
    axes: Axes, network: xr.Dataset, station: str, log: pd.DataFrame | None
) -> None:
    """A line at each of the station's entries in a maintenance log."""
    for date in [] if log is None else known_rows(log, network.sel(station=[station]))["date"]:
        axes.axvline(date, color=style.ORANGE, linewidth=1.4, label="Logged instrument change")


@figure_function
def long_term(flagged: xr.Dataset, station: str, maintenance: pd.DataFrame | None = None) -> Figure:
    """A station's daily and monthly means above its D12 - DoYmax (figures 5 and 8)."""
    station = find_station(flagged, station)
    own, thresholds = flagged.sel(station=[station]), stored_thresholds(flagged)
    figure, (upper, lower) = new_figure(5.0, 2, sharex=True)
    upper.set(title=style.label(flagged, station), ylabel=f"24-hour mean GHI ({WATTS})")
    lower.set_ylabel(f"D12 − DoYmax ({WATTS})")
    present = hours_present(own)[station]
    if not present.any():
        style.say_empty(upper, "No values")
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
            f"Too short for the daily climate maximum test, which needs {thresholds.min_years} years",
            size=8.5,
        )
    periods = qc.flagged_periods(own)
    for axes in (upper, lower):
        style.shade(
            axes, periods[periods["flag"] == 1], "Suspected drift (flag 1)", color="#cfcfcf"
        )
        style.shade(axes, periods[periods["flag"] == 2], "Too few values (flag 2)", color="#f6e3c5")
        style.shade(
            axes, periods[periods["flag"] == 7], "Marked as failed (flag 7)", color="#e9b8d3"
        )
        mark_maintenance(axes, flagged, station, maintenance)
    upper.set(xlim=(days.start - DAY, days.stop + DAY), ylim=(0, None))
    style.legend_below(figure)
    return figure
