"""Figures of the gain, which is a station's reading over the true irradiance."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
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
from radkit.mending.mended_variables import Mending
from radkit.plots import style
from radkit.plots.flag_figures import mark_maintenance
from radkit.plots.style import UserAxes, figure_function, new_figure
from radkit.qc.flag_tables import hours_present
from radkit.qc.profiles import thresholds_of
from radkit.solar import clear_sky

MIN_RATIO_LIGHT = 50.0  # W/m2, below which a ratio is mostly noise
_UNJUDGED_COLOUR = "#999999"


def _judged_gain(audited: xr.Dataset) -> pd.DataFrame:
    """The gain by day and station. NaN where there were too few clear hours to judge it."""
    return daily(audited).where(daily(audited, "judged") > 0)


def station_gain(audited: xr.Dataset, station: str) -> pd.DataFrame:
    """By day: ``observed`` on clear days, the fitted ``gain``, and its 95 % ``low`` and ``high``."""
    gain = _judged_gain(audited)[station]
    factor = np.exp(Z95 * daily(audited, "gain_error")[station])
    observed = daily(audited, "observed")[station]
    return pd.DataFrame(
        {"observed": observed, "gain": gain, "low": gain / factor, "high": gain * factor}
    )


def _draw_tolerance(axes: Axes, tolerance: float, name: str) -> None:
    for limit in (1 - tolerance, 1 + tolerance):
        axes.axhline(limit, color="black", linewidth=0.6, linestyle=":", label=name)


@figure_function
def gain_map(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, *, ax: Axes | None = None
) -> Figure:
    """Draw every station's gain error, over the years in which a third of them have values.

    Parameters
    ----------
    audited : xarray.Dataset
        A diagnosed network, as from :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    period : Period, int, str or slice, optional
        Days to frame, such as ``2020``. The time axis is extended to include them.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map of stations by time, in percent.
    """
    audited = current(audited)
    present = hours_present(audited).rolling(15, center=True, min_periods=1).max() > 0
    reporting = present.sum(axis=1)
    first, last = present.index[reporting >= reporting.max() / 3][[0, -1]]
    present = present[min(first, period.first or first) : max(last, period.last or last)]
    gain = _judged_gain(audited).reindex(present.index)
    error = 100 * (gain.where(present) - 1)
    figure, axes = new_figure(style.rows_height(audited) + 0.4, ax=ax)
    left, right = date2num([error.index[0], error.index[-1] + DAY])
    place = style.IMAGE | {"origin": "upper", "extent": (left, right, error.shape[1] - 0.5, -0.5)}
    background = ListedColormap(["white", _UNJUDGED_COLOUR])
    axes.imshow(present.T, cmap=background, vmin=0, vmax=1, **place)
    image = axes.imshow(error.T, cmap=style.LOW_TO_HIGH, vmin=-30, vmax=30, **place)
    axes.hlines(np.arange(error.shape[1]) + 0.5, left, right, color="white", linewidth=1)
    axes.xaxis_date()
    axes.set_autoscalex_on(False)
    style.station_rows(axes, audited)
    days = period.within(audited)
    if days != WHOLE_RECORD.within(audited):
        axes.axvspan(days.first, days.last + DAY, fill=False, edgecolor="black", label=str(days))
    figure.colorbar(image, label=tr("Gain error (%)"), extend="both", aspect=35)
    axes.set_title(tr("Gain history"))
    unjudged = Patch(color=_UNJUDGED_COLOUR, label=tr("Too few clear hours to judge"))
    style.add_legend(figure, handles=[unjudged], ax=ax)
    return figure


@figure_function
def gain_history(
    audited: xr.Dataset,
    station: str,
    maintenance: pd.DataFrame | None = None,
    *,
    ax: UserAxes = None,
) -> Figure:
    """Draw a station's clear days, and the gain that is fitted to them.

    The upper panel is the irradiance in clear hours over that of a low-aerosol clear sky. In the
    lower panel, the effects of the regional sky and of the season are removed.

    Parameters
    ----------
    audited : xarray.Dataset
        A diagnosed network, as from :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    station : str
        A station's id or name.
    maintenance : pandas.DataFrame, optional
        A log from :func:`radkit.io.read_maintenance`. Its entries are drawn as lines.
    ax : matplotlib.axes.Axes or a pair of them, optional
        Draw here instead of in a new figure. One axes shows the gain (the lower panel) alone.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels of ratios through time.
    """
    station = find_station(audited, station)
    record = current(audited).sel(station=[station])
    margins = (0.9, 0.15, 0.95, 0.35)
    figure, (upper, lower) = new_figure(
        4.4, 2, sharex=True, height_ratios=[1, 1.7], margins=margins, ax=ax, main_panel=1
    )
    style.first_axes(figure, ax).set_title(style.label(audited, station))
    upper.set_ylabel(tr("Clear-hour GHI /\nlow-aerosol\nclear-sky GHI"), size=8, linespacing=1.0)
    lower.set_ylabel(tr("Gain (reading / truth),\nsky and season removed"))
    days = station_gain(record, station)
    observed = days["observed"].dropna()
    if observed.empty:
        style.say_empty(lower, tr("Too few clear hours to judge"))
        return figure
    dots = {"markersize": 3.5, "markeredgewidth": 0}
    upper.plot(daily(record, "clear_sky_ratio")[station], ".", color=style.GREY, alpha=0.55, **dots)
    lower.plot(observed, ".", color=style.SKY, label=tr("Clear day"), alpha=0.9, **dots)
    days = days[observed.index[0] : observed.index[-1]]
    lower.plot(days["gain"], color="black", linewidth=1.3, label=tr("Gain"))
    band = {"color": "black", "alpha": 0.15, "linewidth": 0, "label": tr("95 % interval")}
    lower.fill_between(days.index, days["low"], days["high"], **band)
    faults = stored_rows(record, "audit_fault", "audit_fault_")
    for kind in ("soiling", "haze"):
        episodes = faults[faults["kind"] == kind]
        colour = style.KIND_COLOURS[kind]
        style.shade_periods(lower, episodes, tr(kind).capitalize(), color=colour, alpha=0.3)
    tolerance = thresholds_of(record).gain_tolerance
    _draw_tolerance(lower, tolerance, tr("Tolerance, ±{tolerance:.0%}", tolerance=tolerance))
    steps = qc.gain_changes(record).query("kind == 'step'")
    dates = pd.DataFrame({"start": steps["earliest"] - DAY, "end": steps["latest"] + DAY})
    style.shade_periods(lower, dates, tr("Date of a step (95 %)"), color=style.PURPLE, alpha=0.45)
    unjudged = qc.unjudged_periods(record).rename(columns={"first_day": "start", "last_day": "end"})
    style.shade_periods(lower, unjudged, tr("Too few clear hours"), color="#e4e4e4")
    mark_maintenance(lower, record, maintenance)
    lower.set_ylim(min(days["gain"].min() - 0.1, 0.82), max(days["gain"].max() + 0.1, 1.18))
    lower.margins(x=0.01)
    style.add_legend(figure, ax=ax)
    return figure


def _draw_daily_totals(axes: Axes, hours: xr.Dataset, clear: xr.DataArray, days: Period) -> None:
    layers = [(tr("Clear sky"), clear, "#e2e2e2")]
    if "ghi_mended" in hours:
        not_filled = hours["ghi_mended"].where(hours["mending"] & Mending.FILLED == 0)
        layers.append((tr("Filled"), hours["ghi_mended"], style.ORANGE))
        layers.append((tr("Measured or corrected"), not_filled, style.BLUE))
    else:
        layers.append((tr("Measured"), hours["ghi"], style.BLUE))
    edges = date2num(pd.date_range(days.first, days.last + DAY))
    for name, ghi, colour in layers:
        totals = by_day(ghi)[0].sum("hour").to_series()[days.days] / WATTS_PER_MJ
        axes.stairs(totals, edges, fill=True, color=colour, label=name)
    axes.set_ylabel(tr("Daily total (MJ/m²)"))


def _draw_clear_sky_index(axes: Axes, ghi: xr.DataArray, clear: xr.DataArray, days: Period) -> None:
    index = by_day(ghi / clear.where(clear > MIN_RATIO_LIGHT))[0].sel(day=days.days)
    left, right = date2num([days.first, days.last + DAY])
    image = axes.imshow(
        index.T, cmap="cividis", vmin=0, vmax=1.2, extent=(left, right, 0, 24), **style.IMAGE
    )
    daylight = np.flatnonzero((by_day(clear)[0] > MIN_RATIO_LIGHT).any("day")).tolist()
    axes.set(ylabel=tr("Local time (h)"), yticks=range(0, 25, 3))
    axes.set_ylim(min(daylight, default=0), max(daylight, default=23) + 1)
    bar_axes = axes.inset_axes((1.01, 0, 0.012, 1))
    axes.figure.colorbar(image, bar_axes, label=tr("As recorded / clear sky"))


def _draw_gain_and_faults(axes: Axes, record: xr.Dataset, period: Period) -> None:
    days = station_gain(record, record["station"].item()).loc[period.days]
    gain = days["gain"]
    axes.plot(days["observed"], ".", color=style.SKY, markersize=3.5, label=tr("Clear day"))
    axes.plot(gain, color="black", linewidth=1.3, label=tr("Gain, with its 95 % interval"))
    axes.fill_between(days.index, days["low"], days["high"], color="black", alpha=0.12, lw=0)
    _draw_tolerance(axes, thresholds_of(record).gain_tolerance, tr("Tolerance"))
    low = np.nanmin(gain.values, initial=0.9) - 0.1
    high = np.nanmax(gain.values, initial=1.1) + 0.1
    axes.set(ylabel=tr("Gain"), ylim=(low, high), xlim=date2num([period.first, period.last + DAY]))
    if gain.isna().all():
        style.say_empty(axes, tr("Too few clear hours to judge"))
    faults = diagnosis.faults(record, period).query("kind != 'barriers' and status != 'dismissed'")
    for kind, episodes in faults.groupby("kind"):
        name = tr("Fault: {kind}", kind=tr(kind))
        style.shade_periods(axes, episodes, name, color=style.KIND_COLOURS[kind], alpha=0.25)


@figure_function
def station_year(audited: xr.Dataset, station: str, period: Period = WHOLE_RECORD) -> Figure:
    """Draw a station's daily totals, its hours and its gain in a period, with its faults.

    Parameters
    ----------
    audited : xarray.Dataset
        A network from :func:`radkit.load_flagged`. If it is mended, the filled part is shown.
    station : str
        A station's id or name.
    period : Period, int, str or slice, optional
        Such as ``2020``, ``"2020-07"`` or ``slice(2019, 2020)``. By default, the whole record.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels in local time: MJ/m2 a day, the hourly clear-sky index, and the gain.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.load_flagged("qc.nc")
    >>> radkit.plots.station_year(flagged, "466920", radkit.Period.of(2020)).savefig("year.png")
    """
    station = find_station(audited, station)
    record = audited.sel(station=[station])
    days = period.within(record)
    names = [name for name in ("ghi", "ghi_mended", "mending") if name in record]
    hours = days.select(record[names])
    clear = clear_sky(hours)
    figure, (upper, middle, lower) = new_figure(
        5.6, 3, sharex=True, height_ratios=[1.3, 1, 1], margins=(0.75, 0.85, 0.75, 0.35)
    )
    upper.set_title(f"{style.label(record, station)}, {days}")
    _draw_daily_totals(upper, hours, clear, days)
    _draw_clear_sky_index(middle, hours["ghi"], clear, days)
    _draw_gain_and_faults(lower, record, days)
    style.add_legend(figure, 5)
    return figure
