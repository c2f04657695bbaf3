"""Figures for the lessons."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from radkit import qc
from radkit.core.localtime import Period, local_time
from radkit.core.model import WATTS_PER_MJ, find_station, make_network, station_table
from radkit.plots import style
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.qc.limits import upper_limits
from radkit.solar import clear_sky, extraterrestrial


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
