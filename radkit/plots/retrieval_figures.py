"""Figures of the satellite retrieval at single places: its errors, the horizon and its budget."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import retrieval
from radkit.core.errors import RadkitError
from radkit.core.grids import OUTSIDE, grid_dims, nearest_cells
from radkit.core.localtime import by_day
from radkit.plots import style
from radkit.plots.comparison_figures import draw_density, scale_top
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.retrieval.hsu_model import beam_under_cloud
from radkit.retrieval.validation import clear_days
from radkit.solar.position import sun_angles

_MAX_PANELS = 6
_SUN_PATH_DAYS = {"21 June": "2021-06-21", "Equinox": "2021-03-20", "21 December": "2021-12-21"}


def _station_panels(
    network: xr.Dataset, stations: list[str], height: float
) -> tuple[Figure, np.ndarray]:
    """A row of titled panels for the first few stations."""
    count = min(len(stations), _MAX_PANELS)
    width = min(1.2 + 2.6 * count, 10)
    figure, grid = new_figure(height, 1, count, width, sharex=True, sharey=True, squeeze=False)
    for axes, station in zip(grid[0], stations, strict=False):
        axes.set_title(style.label(network, station), size=8.5)
    return figure, grid[0]


@figure_function
def sky_scatter(pairs: pd.DataFrame, network: xr.Dataset, stations: list[str]) -> Figure:
    """Draw retrieved against measured hours under clear and cloudy skies, with a fit through 0.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.retrieval.sky_pairs`.
    network : xarray.Dataset
        The network, which gives the stations' names.
    stations : list of str
        Station ids. The first six are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels for each station, in W/m2.

    References
    ----------
    Hsiao et al. (2011), figures 4 and 5.
    """
    stations = stations[:_MAX_PANELS]
    width = min(1 + 2 * len(stations), 10)
    figure, grid = new_figure(4.6, 2, len(stations), width, sharex=True, sharey=True, squeeze=False)
    top = scale_top(pairs["ground"], pairs["satellite"])
    dots = {"markersize": 3, "alpha": 0.6, "rasterized": True}
    for row, sky, colour in zip(grid, ("clear", "cloudy"), (style.ORANGE, style.BLUE), strict=True):
        chosen = pairs[pairs["sky"] == sky]
        fits = retrieval.regression_table(chosen, network).set_index("station")
        for axes, station in zip(row, stations, strict=True):
            hours = chosen[chosen["station"] == station]
            axes.plot(hours["ground"], hours["satellite"], ".", color=colour, **dots)
            axes.axline((0, 0), slope=1, color=style.GREY, linewidth=0.7)
            axes.set(xlim=(0, top), ylim=(0, top), aspect=1)
            if len(hours) > 2:
                axes.axline((0, 0), slope=fits.loc[station, "b"], color="black", linewidth=0.9)
                text = "Y = {b:.2f} X\nr = {r:.2f}, N = {n}".format(**fits.loc[station])
                axes.text(0.04, 0.97, text, transform=axes.transAxes, va="top", size=7.5)
        row[0].set_ylabel(f"Retrieved, {sky} ({WATTS})")
    for axes, station in zip(grid[0], stations, strict=True):
        axes.set_title(style.label(network, station), size=8.5)
    figure.supxlabel(f"Measured ({WATTS})", size=9)
    return figure


@figure_function
def clear_day_scatter(pairs: pd.DataFrame, network: xr.Dataset, stations: list[str]) -> Figure:
    """Draw retrieved against measured hours, on the days that the ground record shows to be clear.

    The paper chose those days by eye, and radkit chooses them by a rule.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.retrieval.sky_pairs`.
    network : xarray.Dataset
        The stations' records.
    stations : list of str
        Station ids. The first six are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in W/m2.

    References
    ----------
    Hsiao et al. (2011), figure 3.
    """
    figure, row = _station_panels(network, stations, 3.0)
    is_clear = clear_days(network.sel(station=stations[:_MAX_PANELS]))
    top = scale_top(pairs["ground"], pairs["satellite"])
    for axes, station in zip(row, is_clear, strict=True):
        days = is_clear.index[is_clear[station]]
        hours = pairs[(pairs["station"] == station) & pairs["day"].isin(days)]
        draw_density(axes, hours["ground"], hours["satellite"], top)
        axes.set_title(f"{axes.get_title('left')}\nclear days: {hours['day'].nunique()}", size=8.5)
    row[0].set_ylabel(f"Retrieved ({WATTS})")
    figure.supxlabel(f"Measured ({WATTS})", size=9)
    return figure


@figure_function
def day_curves(
    pairs: pd.DataFrame, network: xr.Dataset, stations: list[str], day: object
) -> Figure:
    """Draw one day's measured and retrieved hours.

    Parameters
    ----------
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.retrieval.sky_pairs`.
    network : xarray.Dataset
        The network, which gives the stations' names.
    stations : list of str
        Station ids. The first six are drawn.
    day : str or datetime.date
        A local day, such as ``"2020-07-04"``.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in W/m2 by local hour.

    References
    ----------
    Hsiao et al. (2011), figure 6.
    """
    figure, row = _station_panels(network, stations, 2.8)
    pairs = pairs[pairs["day"] == pd.Timestamp(str(day))]
    for axes, station in zip(row, stations, strict=False):
        hours = pairs[pairs["station"] == station].set_index("hour").reindex(range(6, 20))
        axes.plot(hours["ground"], "o-", markersize=3, color="black", label="Measured")
        axes.plot(hours["satellite"], "s--", markersize=3, color=style.VERMILION, label="Retrieved")
        axes.set(xlabel="Hour's end", xticks=range(6, 20, 3))
    row[0].set_ylabel(f"GHI on {day} ({WATTS})")
    style.add_legend(figure)
    return figure


@figure_function
def cloud_hours(
    network: xr.Dataset, pairs: pd.DataFrame, stations: list[str], day: object
) -> Figure:
    """Draw one day's cloud amount, as observed and as seen in the imagery.

    Parameters
    ----------
    network : xarray.Dataset
        The stations. Their ``cloud_amount`` in tenths is drawn if they have it.
    pairs : pandas.DataFrame
        Hours in W/m2, from :func:`radkit.retrieval.sky_pairs`.
    stations : list of str
        Station ids. The first six are drawn.
    day : str or datetime.date
        A local day, such as ``"2020-07-04"``.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in tenths by local hour.

    References
    ----------
    Hsu (2015), figures 1, 4 and 9.
    """
    figure, row = _station_panels(network, stations, 2.6)
    date = pd.Timestamp(str(day))
    for axes, station in zip(row, stations, strict=False):
        hours = pairs[(pairs["station"] == station) & (pairs["day"] == date)]
        tenths = 10 * hours["cloud_share"]
        axes.bar(hours["hour"], tenths, color="#d9d9d9", label="Share of scenes with cloud")
        if "cloud_amount" in network:
            observed = by_day(network["cloud_amount"].sel(station=[station]))[0]
            observed = observed.sel(day=date, hour=slice(6, 19))
            axes.plot(observed["hour"], observed, "o", ms=4, label="Observed", clip_on=False)
        axes.set(xlabel="Hour", xticks=range(6, 20, 3), ylim=(0, 10))
    row[0].set_ylabel(f"Cloud on {day} (tenths)")
    style.add_legend(figure)
    return figure


@figure_function
def horizon_paths(
    terrain: xr.Dataset, lat: float, lon: float, title: str = "", *, ax: Axes | None = None
) -> Figure:
    """Draw the horizon at a place, under the sun's paths at the solstices and an equinox.

    Parameters
    ----------
    terrain : xarray.Dataset
        From :func:`radkit.retrieval.terrain`.
    lat, lon : float
        The place, in degrees north and east. It must be inside the terrain.
    title : str, optional
        Text above the plot.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Elevation against azimuth, in degrees.
    """
    lats = np.array([lat])
    lons = np.array([lon])
    (cell,) = nearest_cells(terrain, lats, lons)
    if cell[0] == OUTSIDE:
        raise RadkitError(f"latitude {lat:g}, longitude {lon:g} is outside the terrain")
    place = terrain.isel(dict(zip(grid_dims(terrain), cell, strict=True)))
    shift = 0 if lat >= 0 else 180  # keeps the noon sun in the middle
    directions = (place["azimuth"].values + shift) % 360
    order = np.argsort(directions)
    figure, axes = new_figure(3.6, ax=ax)
    look = {"color": "#8a8173", "alpha": 0.85, "linewidth": 0, "zorder": 3}
    axes.fill_between(directions[order], place["horizon"].values[order], label="Terrain", **look)
    for name, day in _SUN_PATH_DAYS.items():
        midnight = pd.Timestamp(day) - pd.Timedelta(hours=lon / 15)
        times = pd.date_range(midnight, periods=288, freq="5min")
        zenith, azimuth = sun_angles(times.values, lats, lons)
        azimuth = (azimuth[:, 0] + shift) % 360
        wraps_around = np.abs(np.diff(azimuth, prepend=azimuth[0])) > 180
        elevation = np.where(wraps_around, np.nan, 90 - zenith[:, 0])
        axes.plot(azimuth, elevation, marker="o", markevery=12, markersize=3, label=name)
    axes.set_xticks(range(0, 361, 90), list("NESWN" if lat >= 0 else "SWNES"))
    axes.set(xlim=(0, 360), xlabel="Azimuth; the dots are an hour apart")
    axes.set(ylim=(0, 90), ylabel="Elevation angle (°)")
    axes.set_title(f"{style.drawable(title)}: sky view {float(place['sky_view']):.3f}".lstrip(": "))
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def light_budget(
    zenith: float,
    cloud_albedo: float,
    beta: float,
    elevation: float,
    horizon: float,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw how the Hsu model divides the extraterrestrial irradiance, in a round valley.

    Parameters
    ----------
    zenith : float
        The solar zenith angle in degrees, 0 to 90.
    cloud_albedo : float
        The albedo of the scene, 0 to 1.
    beta : float
        Angstrom's turbidity, 0 to 0.5.
    elevation : float
        The height of the valley floor in m.
    horizon : float
        The elevation angle of the horizon in degrees, 0 to 90.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each part, in W/m2.

    References
    ----------
    Hsu (2015); Hsiao et al. (2011).
    """
    cos_zenith = np.cos(np.radians(zenith))
    sky_view = np.cos(np.radians(horizon)) ** 2
    reflectance = cloud_albedo * cos_zenith
    scene = {"t11": 270, "t12": 269, "satellite_zenith": 40, "ozone": 0.28}
    flat = retrieval.hsu(80, zenith, reflectance, elevation=elevation, beta=beta, **scene)
    direct = beam_under_cloud(flat)
    valley = retrieval.with_terrain(
        direct,
        flat["ghi"] - direct,
        lit=90 - zenith > horizon,
        sky_view=sky_view,
        ground_view=1 - sky_view,
        ground_albedo=0.15,
    )
    top = flat["normal"] * cos_zenith
    parts = {
        "Absorbed by ozone": top * (1 - flat["t_ozone"]),
        "Lost to air, vapour and haze": top * flat["t_ozone"] - flat["clear_sky"],
        "Lost to cloud": flat["clear_sky"] - flat["ghi"],
        "Blocked by the terrain": flat["ghi"] - valley["direct"] - valley["diffuse"],
        "Direct, at the ground": valley["direct"],
        "Diffuse, at the ground": valley["diffuse"],
        "Reflected by the slopes": valley["reflected"],
    }
    figure, axes = new_figure(3.0, ax=ax)
    colours = [style.GREY] * 4 + [style.ORANGE, style.SKY, style.GREEN]
    bars = axes.barh(list(parts), list(map(float, parts.values())), color=colours)
    axes.bar_label(bars, fmt="{:.0f}", padding=3)
    axes.invert_yaxis()
    axes.set(xlim=(0, 1150), xlabel=WATTS)
    axes.set_title(f"{top:.0f} {WATTS} enter the atmosphere; {valley['ghi']:.0f} reach the ground")
    return figure
