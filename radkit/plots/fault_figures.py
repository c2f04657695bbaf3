"""The evidence for a fault: a figure for each kind."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from radkit.compare import nearest
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.localtime import DAY, Period, by_day, day_of, local_time
from radkit.core.model import WATTS_PER_MJ, find_station
from radkit.diagnosis.gain.gain_tables import daily
from radkit.diagnosis.kinds import KINDS
from radkit.diagnosis.search import current
from radkit.diagnosis.shade import SHADE
from radkit.plots import style
from radkit.plots.comparison_figures import frame_period, hourly_pair
from radkit.plots.gain_figures import gain_history
from radkit.plots.style import UserAxes, figure_function, new_figure
from radkit.solar import solar_zenith
from radkit.solar.clearsky import low_aerosol_clear_sky, precipitable_water
from radkit.solar.position import sun_angles

CELL_DEGREES = (4, 3)  # of azimuth and of elevation
_MIN_ELEVATION = 6.0  # degrees
_CLOUDLESS_QUANTILE = 0.9  # of the hours in one cell of the sky
_MAX_HOURLY_DAYS = 16  # over more days, single hours cannot be seen
_NIGHT_ZENITH = 99.0  # degrees


def compass() -> dict[int, str]:
    """The points of the compass by azimuth, from -180 to 360 degrees."""
    points = tr("N NE E SE S SW W NW").split()
    return {angle: points[angle // 45 % 8] for angle in range(-180, 361, 45)}


def sun_path_cells(record: xr.Dataset) -> pd.DataFrame:
    """One station's hours, grouped by the sun's ``azimuth`` and ``height`` (elevation) in degrees.

    ``ratio`` is the 90th percentile of GHI over the low-aerosol clear sky, ``hours`` their count,
    and ``shaded`` whether most of them were diagnosed as shaded.
    """
    middles = record["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = sun_angles(middles, record["lat"].values, record["lon"].values)
    # In the south, the azimuth runs from -180 to 180, so that the sun's path is in one piece.
    shift = 180 if record["lat"].item() < 0 else 0
    hours = pd.DataFrame(
        {
            "azimuth": (azimuth[:, 0] + shift) % 360 - shift,
            "height": 90 - zenith[:, 0],
            "ratio": (
                record["ghi"] / low_aerosol_clear_sky(record, precipitable_water(record)[0])
            ).values[0],
            "shaded": record["audit_spoilt"].values[0] == SHADE.code,
        }
    )
    hours = hours[hours["height"] > _MIN_ELEVATION].dropna()
    sizes = zip(("azimuth", "height"), CELL_DEGREES, strict=True)
    cells = hours.groupby([(hours[name] // size + 0.5) * size for name, size in sizes])
    ratio = cells["ratio"].quantile(_CLOUDLESS_QUANTILE)
    shaded = cells["shaded"].mean() > 0.5
    return pd.DataFrame({"ratio": ratio, "hours": cells.size(), "shaded": shaded}).reset_index()


def _hours_around(audited: xr.Dataset, fault: Any, min_days: int, share: float) -> xr.Dataset:
    """The station's hours in the fault, plus ``share`` of its length or ``min_days`` each side."""
    margin = max((fault.end - fault.start) * share, min_days * DAY)
    period = Period(day_of(fault.start - margin), day_of(fault.end + margin))
    return period.select(audited.sel(station=[fault.station]))


def _shade_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    """The brightest hours at each position of the sun."""
    cells = sun_path_cells(_hours_around(audited, fault, min_days=0, share=0))
    shaded = cells[cells["shaded"]]
    figure, axes = new_figure(4.0, ax=ax)
    colours = {"c": cells["ratio"], "cmap": "cividis", "vmin": 0.2, "vmax": 1.1}
    dots = axes.scatter(cells["azimuth"], cells["height"], 42, marker="s", linewidths=0, **colours)
    outline = {"marker": "s", "c": "none", "edgecolors": style.VERMILION, "linewidths": 1}
    axes.scatter(shaded["azimuth"], shaded["height"], 52, label=tr("Found to be shaded"), **outline)
    name = tr("GHI / low-aerosol clear-sky GHI\n(90th percentile)")
    figure.colorbar(dots, label=name, extend="both")
    axes.set_xticks(list(compass()), list(compass().values()))
    axes.set(xlim=(cells["azimuth"].min() - 10, cells["azimuth"].max() + 10), ylim=(0, None))
    axes.set(xlabel=tr("Solar azimuth"), ylabel=tr("Solar elevation (degrees)"))
    style.add_legend(figure, ax=ax)
    return figure


def _clock_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    """Each day's irradiance by the logger's clock, with the true sunrise and sunset."""
    record = _hours_around(audited, fault, min_days=12, share=0.3)
    ghi = by_day(record["ghi"])[0]
    elevation = 90 - by_day(solar_zenith(record, 30))[0]
    days = date2num(ghi["day"].values) + 0.5
    hours = np.arange(24) + 0.5
    figure, axes = new_figure(3.4, ax=ax)
    # The square root makes dawn and dusk visible.
    image = axes.pcolormesh(days, hours, np.sqrt(ghi.clip(0)).T, cmap="cividis", vmin=0)
    axes.contour(days, hours, elevation.T, [0], colors=style.SKY, linewidths=1.5)
    axes.plot([], [], color=style.SKY, label=tr("Sunrise and sunset"))
    frame_period(axes, date2num(fault.start), date2num(fault.end))
    ticks = np.array([0, 25, 100, 250, 500, 1000])
    bar = figure.colorbar(image, label=tr("GHI (W/m²)"))
    bar.set_ticks(np.sqrt(ticks), labels=list(map(str, ticks)))
    axes.xaxis_date()
    axes.set(ylabel=tr("Local time (h)"), yticks=range(0, 25, 6))
    style.add_legend(figure, ax=ax)
    return figure


def _clear_day_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    """The clear days at the station and at its neighbours, with the rain."""
    record = _hours_around(audited, fault, min_days=45, share=0.5)
    days = Period().within(record).days
    ratios = daily(audited, "clear_sky_ratio").loc[days]
    neighbours = nearest(audited, fault.station, 5)["station"].values[1:]
    figure, axes = new_figure(3.4, ax=ax)
    if len(neighbours):
        median = (ratios / daily(audited).loc[days])[neighbours].median(axis=1)
        name = tr("Five nearest stations, corrected for gain")
        axes.plot(median, ".", color="#aaaaaa", markersize=5, label=name)
    axes.plot(ratios[fault.station], ".", color=style.BLUE, markersize=5, label=tr("This station"))
    frame_period(axes, fault.start, fault.end)
    axes.set_ylabel(tr("Clear-hour GHI /\nlow-aerosol clear-sky GHI"))
    if "rain" in record and (record["rain"] > 0).any():
        _draw_rain(axes, by_day(record["rain"])[0].sum("hour"))
    style.add_legend(figure, ax=ax)
    return figure


def _draw_rain(axes: Axes, rain: xr.DataArray) -> None:
    """Draw daily rain in the lowest quarter of a panel, on a second y axis."""
    rain_axes: Any = axes.twinx()
    rain_axes.vlines(rain["day"].values, 0, rain.values, color=style.SKY)
    rain_axes.set(ylim=(0, 4 * rain.max()), ylabel=tr("Rain (mm a day)"))
    low, high = axes.get_ylim()
    axes.set_ylim(low - (high - low) / 3, high)
    axes.plot([], [], color=style.SKY, solid_capstyle="butt", label=tr("Rain"))


def _night_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    record = _hours_around(audited, fault, min_days=10, share=0.5)
    night = record["ghi"].where(solar_zenith(record, 30) > _NIGHT_ZENITH)[0]
    figure, axes = new_figure(2.8, ax=ax)
    axes.plot(local_time(night), night, ".", markersize=3, label=tr("Night-time hour"))
    axes.axhline(0, color="black", linewidth=0.6)
    frame_period(axes, fault.start, fault.end)
    axes.set_ylabel(tr("GHI (W/m²)"))
    style.add_legend(figure, ax=ax)
    return figure


def _barrier_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    """A histogram with a bin for each 0.01 MJ/m2."""
    ghi = _hours_around(audited, fault, min_days=0, share=0)["ghi"].values[0]
    figure, axes = new_figure(2.8, ax=ax)
    step = 0.01 * WATTS_PER_MJ
    axes.hist(ghi[ghi > 50], np.arange(18.5 * step, np.nanmax(ghi, initial=100) + step, step))
    axes.set(xlabel=tr("GHI (W/m²)"), ylabel=tr("Hours"))
    return figure


def _gain_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    return gain_history(audited, fault.station, ax=ax)


def _hourly_figure(audited: xr.Dataset, fault: Any, ax: UserAxes) -> Figure:
    """The hours above those of the nearest station. Of a long fault, only the first days."""
    end = min(fault.end, fault.start + _MAX_HOURLY_DAYS * DAY)
    return hourly_pair(audited, fault.station, fault.start, end, ax=ax)


# Every other kind gets _hourly_figure.
_FIGURE_BY_KIND: dict[str, Callable[[xr.Dataset, Any, UserAxes], Figure]] = {
    "shade": _shade_figure,
    "clock": _clock_figure,
    "soiling": _clear_day_figure,
    "haze": _clear_day_figure,
    "low noons": _clear_day_figure,
    "night offset": _night_figure,
    "barriers": _barrier_figure,
    "gain": _gain_figure,
}


@figure_function
def fault_evidence(audited: xr.Dataset, fault: Any, *, ax: UserAxes = None) -> Figure:
    """Draw the evidence for a fault, in the way that suits its kind.

    Shade is drawn on the sun's path, a clock error against sunrise and sunset, soiling and haze as
    clear days beside the neighbours', a gain error as the gain history, and most others as hours.

    Parameters
    ----------
    audited : xarray.Dataset
        A diagnosed network, as from :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    fault : pandas.Series or named tuple
        A row of :func:`radkit.diagnosis.faults`, with ``station``, ``kind``, ``start`` and ``end``.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure. Of a figure with two panels, the main one is shown.

    Returns
    -------
    matplotlib.figure.Figure
        In local time; W/m2, or a ratio to the low-aerosol clear sky.
    """
    if fault.kind not in KINDS:
        kinds = ", ".join(KINDS)
        raise RadkitError(f"there is no kind of fault {fault.kind!r}; use one of {kinds}")
    station = find_station(audited, fault.station)
    start = pd.Timestamp(fault.start)
    end = pd.Timestamp(fault.end)
    draw = _FIGURE_BY_KIND.get(fault.kind, _hourly_figure)
    figure = draw(current(audited), pd.Series({"station": station, "start": start, "end": end}), ax)
    days = tr("{first:%Y-%m-%d} to {last:%Y-%m-%d}", first=day_of(start), last=day_of(end))
    title = f"{style.label(audited, station)}: {tr(KINDS[fault.kind].reason)}, {days}"
    style.first_axes(figure, ax).set_title(title)
    return figure
