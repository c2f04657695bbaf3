"""Figures of Hsu (2015) and Hsiao et al. (2011), and of terrain."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from radkit import retrieval
from radkit.core.errors import RadkitError
from radkit.core.grids import OUTSIDE, grid_dims, nearest_cells
from radkit.core.localtime import by_day
from radkit.plots import style
from radkit.plots.comparison_figures import density, scale_top
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.retrieval.classes import clear_days
from radkit.retrieval.hsu_model import beam_under_cloud
from radkit.solar.position import sun_angles

_MOST_PANELS = 6


def _panels(count: int, height: float) -> tuple[Figure, np.ndarray]:
    figure, grid = new_figure(
        height, 1, count, width=min(1.2 + 2.6 * count, 10), sharex=True, sharey=True, squeeze=False
    )
    return figure, grid[0]


@figure_function
def sky_scatter(pairs: pd.DataFrame, network: xr.Dataset, stations: list[str]) -> Figure:
    """Retrieved against measured hours under clear and cloudy skies, with the line through 0.

    Returns
    -------
    matplotlib.figure.Figure
        Hours in W/m2, from :func:`radkit.retrieval.sky_pairs`.

    References
    ----------
    Hsiao et al. (2011), figures 4 and 5.
    """
    stations = stations[:_MOST_PANELS]
    figure, grid = new_figure(
        4.6,
        2,
        len(stations),
        width=min(1 + 2 * len(stations), 10),
        sharex=True,
        sharey=True,
        squeeze=False,
    )
    top = scale_top(pairs["ground"], pairs["satellite"])
    for row, (sky, colour) in zip(
        grid, (("clear", style.ORANGE), ("cloudy", style.BLUE)), strict=True
    ):
        chosen = pairs[pairs["sky"] == sky]
        fits = retrieval.regression_table(chosen, network).set_index("station")
        for axes, station in zip(row, stations, strict=True):
            own = chosen[chosen["station"] == station]
            axes.plot(
                own["ground"],
                own["satellite"],
                ".",
                color=colour,
                markersize=3,
                alpha=0.6,
                rasterized=True,
            )
            axes.axline((0, 0), slope=1, color=style.GREY, linewidth=0.7)
            axes.set(xlim=(0, top), ylim=(0, top), aspect=1)
            if len(own) > 2:
                axes.axline((0, 0), slope=fits.loc[station, "b"], color="black", linewidth=0.9)
                axes.text(
                    0.04,
                    0.97,
                    "Y = {b:.2f} X\nr = {r:.2f}, N = {n}".format(**fits.loc[station]),
                    transform=axes.transAxes,
                    va="top",
                    size=7.5,
                )
            grid[0, stations.index(station)].set_title(style.label(network, station), size=8.5)
        row[0].set_ylabel(f"Retrieved, {sky} ({WATTS})")
    figure.supxlabel(f"Measured ({WATTS})", size=9)
    return figure


@figure_function
def day_curves(
    pairs: pd.DataFrame, network: xr.Dataset, stations: list[str], day: object
) -> Figure:
    """One day's measured and retrieved hours.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in W/m2 by local hour.

    References
    ----------
    Hsiao et al. (2011), figure 6.
    """
    figure, row = _panels(len(stations[:_MOST_PANELS]), 2.8)
    for axes, station in zip(row, stations, strict=False):
        own = (
            pairs[(pairs["station"] == station) & (pairs["day"] == pd.Timestamp(str(day)))]
            .set_index("hour")
            .reindex(range(6, 20))
        )
        axes.plot(own["ground"], "o-", markersize=3, color="black", label="Measured")
        axes.plot(own["satellite"], "s--", markersize=3, color=style.VERMILION, label="Retrieved")
        axes.set_title(style.label(network, station), size=8.5)
        axes.set(xlabel="Hour's end", xticks=range(6, 20, 3))
    row[0].set_ylabel(f"GHI on {day} ({WATTS})")
    style.legend_below(figure)
    return figure


@figure_function
def cloud_hours(
    network: xr.Dataset, pairs: pd.DataFrame, stations: list[str], day: object
) -> Figure:
    """The observers' cloud amount through a day, and the imagery's.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in tenths by local hour.

    References
    ----------
    Hsu (2015), figures 1, 4 and 9.
    """
    figure, row = _panels(len(stations[:_MOST_PANELS]), 2.6)
    when = pd.Timestamp(str(day))
    for axes, station in zip(row, stations, strict=False):
        own = pairs[(pairs["station"] == station) & (pairs["day"] == when)]
        axes.bar(
            own["hour"],
            10 * own["cloud_share"],
            color="#d9d9d9",
            label="Share of scenes with cloud",
        )
        if "cloud_amount" in network:
            seen = by_day(network["cloud_amount"].sel(station=[station]))[0].sel(
                day=when, hour=slice(6, 19)
            )
            axes.plot(seen["hour"], seen, "o", markersize=4, label="Observed", clip_on=False)
        axes.set_title(style.label(network, station), size=8.5)
        axes.set(xlabel="Hour", xticks=range(6, 20, 3), ylim=(0, 10))
    row[0].set_ylabel(f"Cloud on {day} (tenths)")
    style.legend_below(figure)
    return figure


@figure_function
def horizon_paths(terrain: xr.Dataset, lat: float, lon: float, title: str = "") -> Figure:
    """The horizon at a place, under the sun's paths at the solstices and an equinox.

    Returns
    -------
    matplotlib.figure.Figure
        Elevation against azimuth in degrees, like ``lat`` and ``lon``.
    """
    (cell,) = nearest_cells(terrain, np.array([lat]), np.array([lon]))
    if cell[0] == OUTSIDE:
        raise RadkitError(f"latitude {lat:g}, longitude {lon:g} is outside the terrain")
    here = terrain.isel(dict(zip(grid_dims(terrain), cell, strict=True)))
    turn = 0 if lat >= 0 else 180  # keeps the noon sun in the middle
    figure, axes = new_figure(3.6)
    order = np.argsort((here["azimuth"].values + turn) % 360)
    axes.fill_between(
        ((here["azimuth"].values + turn) % 360)[order],
        here["horizon"].values[order],
        color="#8a8173",
        alpha=0.85,
        linewidth=0,
        zorder=3,
        label="Terrain",
    )
    for day, name in (
        ("2021-06-21", "21 June"),
        ("2021-03-20", "Equinox"),
        ("2021-12-21", "21 December"),
    ):
        time = pd.date_range(
            pd.Timestamp(day) - pd.Timedelta(hours=lon / 15), periods=288, freq="5min"
        )
        zenith, azimuth = (
            angle[:, 0] for angle in sun_angles(time.values, np.array([lat]), np.array([lon]))
        )
        azimuth = (azimuth + turn) % 360
        axes.plot(
            azimuth,
            np.where(np.abs(np.diff(azimuth, prepend=azimuth[0])) > 180, np.nan, 90 - zenith),
            marker="o",
            markevery=12,
            markersize=3,
            label=name,
        )
    axes.set_xticks(range(0, 361, 90), list("NESWN" if lat >= 0 else "SWNES"))
    axes.set(
        xlim=(0, 360),
        ylim=(0, 90),
        ylabel="Elevation angle (°)",
        xlabel="Azimuth; the dots are an hour apart",
    )
    axes.set_title(f"{style.plain(title)}: sky view {float(here['sky_view']):.3f}".lstrip(": "))
    style.legend_below(figure)
    return figure


@figure_function
def light_budget(
    zenith: float, cloud_albedo: float, beta: float, elevation: float, horizon: float
) -> Figure:
    """Where the sunlight goes by the Hsu model, in a round valley with a ``horizon`` in degrees.

    Returns
    -------
    matplotlib.figure.Figure
        The parts of the light in W/m2. ``zenith`` is in degrees, and ``elevation`` in m.

    References
    ----------
    Hsu (2015); Hsiao et al. (2011).
    """
    mu, sky_view = np.cos(np.radians(zenith)), np.cos(np.radians(horizon)) ** 2
    flat = retrieval.hsu(
        80, zenith, cloud_albedo * mu, 270, 269, 40, elevation=elevation, beta=beta, ozone=0.28
    )
    direct = beam_under_cloud(flat)
    ground = retrieval.with_terrain(
        direct,
        flat["ghi"] - direct,
        lit=90 - zenith > horizon,
        sky_view=sky_view,
        ground_view=1 - sky_view,
        ground_albedo=0.15,
    )
    top = flat["normal"] * mu
    shares = {
        "Absorbed by ozone": top * (1 - flat["t_ozone"]),
        "Lost to air, vapour and haze": top * flat["t_ozone"] - flat["clear_sky"],
        "Lost to cloud": flat["clear_sky"] - flat["ghi"],
        "Hidden by the terrain": flat["ghi"] - ground["direct"] - ground["diffuse"],
        "Arrives as the beam": ground["direct"],
        "Arrives from the sky": ground["diffuse"],
        "Sent back by the slopes": ground["reflected"],
    }
    figure, axes = new_figure(3.0)
    bars = axes.barh(
        list(shares),
        [float(share) for share in shares.values()],
        color=[style.GREY] * 4 + [style.ORANGE, style.SKY, style.GREEN],
    )
    axes.bar_label(bars, fmt="{:.0f}", padding=3)
    axes.invert_yaxis()
    axes.set(
        xlim=(0, 1150),
        xlabel=WATTS,
        title=f"{top:.0f} {WATTS} enter the air; {ground['ghi']:.0f} reach the ground",
    )
    return figure


@figure_function
def clear_day_scatter(pairs: pd.DataFrame, network: xr.Dataset, stations: list[str]) -> Figure:
    """Retrieved against measured hours, on the days that the ground record shows to be clear.

    The paper chose them by eye; the rule is radkit's own.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station, in W/m2.

    References
    ----------
    Hsiao et al. (2011), figure 3; :doc:`/retrieval`.
    """
    figure, row = _panels(len(stations[:_MOST_PANELS]), 3.0)
    clear = clear_days(network.sel(station=stations[:_MOST_PANELS]))
    top = scale_top(pairs["ground"], pairs["satellite"])
    for axes, station in zip(row, clear, strict=True):
        own = pairs[(pairs["station"] == station) & pairs["day"].isin(clear.index[clear[station]])]
        density(axes, own["ground"], own["satellite"], top)
        axes.set_title(
            f"{style.label(network, station)}\nclear days: {own['day'].nunique()}", size=8.5
        )
    row[0].set_ylabel(f"Retrieved ({WATTS})")
    figure.supxlabel(f"Measured ({WATTS})", size=9)
    return figure
