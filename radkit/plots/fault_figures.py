"""The evidence for a fault: a figure for each kind."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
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
from radkit.plots.comparison_figures import hourly_pair
from radkit.plots.gain_figures import gain_history
from radkit.plots.style import figure_function, new_figure
from radkit.solar import solar_zenith
from radkit.solar.cleansky import clean_sky, precipitable_water
from radkit.solar.position import sun_angles

_FRAME = {
    "fill": False,
    "edgecolor": style.VERMILION,
    "linewidth": 1.3,
}
_MOST_DAYS_BY_HOUR = 16  # more, and single hours cannot be seen
_DARK_ZENITH = 99.0


def _around(audited: xr.Dataset, fault: Any, least: int, share: float = 0.5) -> xr.Dataset:
    """The station's hours in the fault, with a ``share`` of its length on each side."""
    margin = max((fault.end - fault.start) * share, least * DAY)
    period = Period(day_of(fault.start - margin), day_of(fault.end + margin))
    return period.select(audited.sel(station=[fault.station]))


def _on_the_sun_path(audited: xr.Dataset, fault: Any) -> Figure:
    cells = sun_path_cells(_around(audited, fault, 0, 0))
    across, up, best, shaded = (cells[name] for name in ("azimuth", "height", "ratio", "shaded"))
    figure, axes = new_figure(4.0)
    dots = axes.scatter(
        across, up, 42, best, marker="s", cmap="cividis", vmin=0.2, vmax=1.1, linewidths=0
    )
    axes.scatter(
        across[shaded],
        up[shaded],
        52,
        "none",
        marker="s",
        edgecolors=style.VERMILION,
        linewidths=1,
        label=tr("Found to be shaded"),
    )
    figure.colorbar(dots, label=tr("Brightest hours / clean sky"), extend="both")
    axes.set_xticks(list(compass()), list(compass().values()))
    axes.set(
        xlim=(across.min() - 10, across.max() + 10),
        ylim=(0, None),
        xlabel=tr("The sun's direction"),
        ylabel=tr("The sun's height (degrees)"),
    )
    style.legend_below(figure)
    return figure


def _against_sunrise(audited: xr.Dataset, fault: Any) -> Figure:
    """Each day's light by the logger's clock, between the lines of sunrise and sunset."""
    own = _around(audited, fault, 12, 0.3)
    ghi, height = by_day(own["ghi"])[0], 90 - by_day(solar_zenith(own, 30))[0]
    days = date2num(ghi["day"].values) + 0.5
    figure, axes = new_figure(3.4)
    # The square root brings out dawn and dusk.
    image = axes.pcolormesh(
        days, np.arange(24) + 0.5, np.sqrt(ghi.clip(0)).T, cmap="cividis", vmin=0
    )
    axes.contour(days, np.arange(24) + 0.5, height.T, [0], colors=style.SKY, linewidths=1.5)
    axes.plot([], [], color=style.SKY, label=tr("Sunrise and sunset"))
    axes.axvspan(*date2num([fault.start, fault.end]), label=tr("The period in question"), **_FRAME)
    ticks = np.array([0, 25, 100, 250, 500, 1000])
    figure.colorbar(image, label=tr("GHI (W/m²)")).set_ticks(
        np.sqrt(ticks), labels=list(map(str, ticks))
    )
    axes.xaxis_date()
    axes.set(ylabel=tr("Local time (h)"), yticks=range(0, 25, 6))
    style.legend_below(figure)
    return figure


def _clear_days(audited: xr.Dataset, fault: Any) -> Figure:
    """The clear days against the clean sky, here and next door, with the rain."""
    own = _around(audited, fault, 45)
    days = Period().within(own).days
    ratios = daily(audited, "clear_sky_ratio").loc[days]
    others = nearest(audited, fault.station, 5)["station"].values[1:]
    figure, axes = new_figure(3.4)
    if len(others):
        next_door = (ratios / daily(audited).loc[days])[others].median(axis=1)
        axes.plot(
            next_door,
            ".",
            color="#aaaaaa",
            markersize=5,
            label=tr("The five nearest, their gains taken out"),
        )
    axes.plot(ratios[fault.station], ".", color=style.BLUE, markersize=5, label=tr("This station"))
    axes.axvspan(fault.start, fault.end, label=tr("The period in question"), **_FRAME)
    axes.set_ylabel(tr("Clear hours / clean sky"))
    if "rain" in own and (own["rain"] > 0).any():
        rain, wet = by_day(own["rain"])[0].sum("hour"), axes.twinx()
        wet.vlines(rain["day"].values, 0, rain.values, color=style.SKY, label=tr("Rain"))
        wet.set(ylim=(0, 4 * rain.max()), ylabel=tr("Rain (mm a day)"))
        low, high = axes.get_ylim()
        axes.set_ylim(low - (high - low) / 3, high)
    style.legend_below(figure)
    return figure


def _nights(audited: xr.Dataset, fault: Any) -> Figure:
    own = _around(audited, fault, 10)
    dark = own["ghi"].where(solar_zenith(own, 30) > _DARK_ZENITH)[0]
    figure, axes = new_figure(2.8)
    axes.plot(local_time(dark), dark, ".", markersize=3, label=tr("An hour of full night"))
    axes.axhline(0, color="black", linewidth=0.6)
    axes.axvspan(fault.start, fault.end, label=tr("The period in question"), **_FRAME)
    axes.set_ylabel(tr("GHI (W/m²)"))
    style.legend_below(figure)
    return figure


def _value_counts(audited: xr.Dataset, fault: Any) -> Figure:
    ghi = _around(audited, fault, 0, 0)["ghi"].values[0]
    figure, axes = new_figure(2.8)
    step = 0.01 * WATTS_PER_MJ
    axes.hist(ghi[ghi > 50], np.arange(18.5 * step, np.nanmax(ghi, initial=100) + step, step))
    axes.set(xlabel=tr("GHI (W/m²)"), ylabel=tr("Hours"))
    return figure


def _hours(audited: xr.Dataset, fault: Any) -> Figure:
    """The hours beside the nearest station's; of a long fault, its first days."""
    end = min(fault.end, fault.start + _MOST_DAYS_BY_HOUR * DAY)
    return hourly_pair(audited, fault.station, fault.start, end)


_FIGURES: dict[str, Callable[[xr.Dataset, Any], Figure]] = {
    "shade": _on_the_sun_path,
    "clock": _against_sunrise,
    "soiling": _clear_days,
    "haze": _clear_days,
    "low noons": _clear_days,
    "night offset": _nights,
    "barriers": _value_counts,
    "gain": lambda audited, fault: gain_history(audited, fault.station),
}


@figure_function
def fault_evidence(audited: xr.Dataset, fault: Any) -> Figure:
    """What shows a fault, given as a row of :func:`radkit.diagnosis.faults`.

    Shade is drawn on the sun's path, a clock error against sunrise and sunset, soiling and haze as
    clear days beside the neighbours', and the others as hours.

    Returns
    -------
    matplotlib.figure.Figure
        In local time; W/m2, or a ratio to the clean sky.
    """
    if fault.kind not in KINDS:
        raise RadkitError(
            f"there is no kind of fault {fault.kind!r}; use one of {', '.join(KINDS)}"
        )
    station = find_station(audited, fault.station)
    row = pd.Series(
        {"station": station, "start": pd.Timestamp(fault.start), "end": pd.Timestamp(fault.end)}
    )
    figure = _FIGURES.get(fault.kind, _hours)(current(audited), row)
    days = tr("{first:%Y-%m-%d} to {last:%Y-%m-%d}", first=day_of(row.start), last=day_of(row.end))
    figure.axes[0].set_title(
        f"{style.label(audited, station)}: {tr(KINDS[fault.kind].reason)}, {days}"
    )
    return figure


CELL_DEGREES = (4, 3)  # of azimuth and height
_LOWEST_SUN = 6.0  # degrees
_BRIGHTEST = 0.9  # the quantile of a cell's hours that stands for a cloudless one


def compass() -> dict[int, str]:
    points = tr("N NE E SE S SW W NW").split()
    return {angle: points[angle // 45 % 8] for angle in range(-180, 361, 45)}


def sun_path_cells(own: xr.Dataset) -> pd.DataFrame:
    """``azimuth,height,ratio,hours,shaded``: the best that one station made of the clean sky there."""
    middles = own["time"].values - np.timedelta64(30, "m")
    zenith, azimuth = (
        one[:, 0] for one in sun_angles(middles, own["lat"].values, own["lon"].values)
    )
    # The axis is cut where the sun is not, so that its path is in one piece.
    cut = 180 * bool(own["lat"].item() < 0)
    hours = pd.DataFrame(
        {
            "azimuth": (azimuth + cut) % 360 - cut,
            "height": 90 - zenith,
            "ratio": (own["ghi"] / clean_sky(own, precipitable_water(own)[0])).values[0],
            "shaded": own["audit_spoilt"].values[0] == SHADE.code,
        }
    )
    hours = hours[hours["height"] > _LOWEST_SUN].dropna()
    places = zip(("azimuth", "height"), CELL_DEGREES, strict=True)
    cells = hours.groupby([(hours[name] // size + 0.5) * size for name, size in places])
    return pd.DataFrame(
        {
            "ratio": cells["ratio"].quantile(_BRIGHTEST),
            "hours": cells.size(),
            "shaded": cells["shaded"].mean() > 0.5,
        }
    ).reset_index()
