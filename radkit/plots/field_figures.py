"""Figures of the real-time check and the analysis (Hung et al., figures 1-3)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from radkit import fields, retrieval
from radkit.core.errors import RadkitError
from radkit.core.grids import beside, cell_centres, grid_dims, zone_of
from radkit.core.model import WATTS_PER_MJ
from radkit.fields.verification import area_days
from radkit.plots import style
from radkit.plots.maps import colour_scale, draw_field, field_maps, panel_height
from radkit.plots.style import MJ, WATTS, figure_function, new_figure
from radkit.retrieval.classes import CLOUD_CLASSES, cloud_classes
from radkit.solar.position import sun_angles


@figure_function
def analysis_columns(hours: xr.Dataset, network: xr.Dataset) -> Figure:
    """For each hour: the first guess, the kriged difference, the analysis, and its irradiance.

    Returns
    -------
    matplotlib.figure.Figure
        Maps with the stations, a column for each hour.

    References
    ----------
    Hung et al., figure 3.
    """
    columns = [
        ("First guess", hours["first_guess"] / WATTS_PER_MJ, MJ),
        ("First guess − analysis", (hours["first_guess"] - hours["ghi"]) / WATTS_PER_MJ, MJ),
        ("Analysis", hours["ghi"] / WATTS_PER_MJ, MJ),
        ("Irradiance", hours["ghi"], WATTS),
    ]
    count = hours.sizes["time"]
    figure, grid = new_figure(
        1.2 + count * panel_height(hours["ghi"], 1.75), count, 4, width=8, squeeze=False
    )
    sums = colour_scale([columns[0][1], columns[2][1]])
    scales = [
        sums,
        colour_scale([columns[1][1]], centred=True),
        sums,
        colour_scale([hours["ghi"]]) | {"cmap": "cividis"},
    ]
    for axes_down, (title, values, unit), scale in zip(grid.T, columns, scales, strict=True):
        for axes, layer in zip(axes_down, values, strict=True):
            mesh = draw_field(axes, layer, **scale)
        axes_down[0].set_title(title, size=9)
        figure.colorbar(mesh, ax=axes_down, location="bottom", label=unit, aspect=12, pad=0.01)
    clock = hours.indexes["time"] + pd.Timedelta(hours=float(network["utc_offset"][0]))
    for row, time, method in zip(grid, clock, hours["method"], strict=True):
        row[0].set_ylabel(
            f"{time:%Y-%m-%d %H:%M}"
            + "\n(no image)" * (not (method == fields.Method.SATELLITE).any())
        )
        row[1].plot(
            beside(network["lon"].values, np.mean(row[1].get_xlim())),
            network["lat"],
            "k.",
            markersize=2,
        )
    return figure


@figure_function
def kriging_line(
    variogram: fields.Variogram, differences: dict[float, float], *, ordinary: bool = True
) -> Figure:
    """Kriging along a line, of made-up differences in W/m2 by their place in km.

    Returns
    -------
    matplotlib.figure.Figure
        The estimate and its uncertainty in W/m2.
    """
    line, values = np.linspace(0, 300, 601)[:, None], np.array([list(differences.values())], float)
    kriging = fields.Kriging(
        np.array(list(differences), float)[:, None], line, variogram, ordinary=ordinary
    )
    estimate, spread = kriging.estimate(values)[0], np.sqrt(kriging.variance(values)[0])
    figure, axes = new_figure(3.2)
    axes.fill_between(
        line[:, 0],
        estimate - spread,
        estimate + spread,
        alpha=0.2,
        linewidth=0,
        label="±1 kriging s.d.",
    )
    axes.plot(line, estimate, label="Kriged")
    axes.plot(list(differences), values[0], "o", color="black", label="Stations")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Distance (km)", ylabel=f"Observation − satellite ({WATTS})", ylim=(-200, 200))
    style.legend_below(figure)
    style.mark_synthetic(figure)
    return figure


@figure_function
def map_rows(rows: Mapping[str, xr.DataArray], legend: str) -> Figure:
    """A row of maps for each array, along its ``hour`` or ``month``; for stations, a line of their mean.

    Returns
    -------
    matplotlib.figure.Figure
        Maps in the arrays' unit, which ``legend`` should name.

    References
    ----------
    TCCIP (2023), figures 2-5.
    """
    first = next(iter(rows.values()))
    (along,) = set(first.dims) - set(grid_dims(first))
    if "station" in first.dims:
        figure, axes = new_figure(3.0)
        for name, values in rows.items():
            axes.plot(values[along], values.mean("station"), "o-", markersize=3, label=name)
        axes.set(xlabel=str(along).capitalize(), ylabel=legend)
        axes.legend()
    else:
        count = first.sizes[along]
        width = min(8.6 / count, 1.7)
        figure, grid = new_figure(
            0.7 + len(rows) * panel_height(first, width * 0.95),
            len(rows),
            count,
            width=1.4 + count * width,
            squeeze=False,
        )
        scale = colour_scale(list(rows.values()))
        for row, (name, values) in zip(grid, rows.items(), strict=True):
            row[0].set_ylabel(name, size=8)
            for axes, top, label in zip(row, grid[0], first[along].values, strict=True):
                mesh = draw_field(axes, values.sel({along: label}), **scale)
                top.set_title(f"{label:02}:00" if along == "hour" else f"Month {label}", size=8)
        figure.colorbar(mesh, ax=grid, label=legend, pad=0.01, aspect=25)
    return figure


@figure_function
def transfer_function(model: np.ndarray, reference: np.ndarray, title: str = "") -> Figure:
    """One group's map over its sorted samples, and the distributions before and after.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2.

    References
    ----------
    TCCIP (2023), figure 6.
    """
    model, reference = model[np.isfinite(model)], reference[np.isfinite(reference)]
    figure, (left, right) = new_figure(3.7, 1, 2, width_ratios=[1, 1.3])
    shares, line = (
        np.linspace(0, 1, 60),
        np.linspace(0, 1.1 * max(model.max(), reference.max()), 300),
    )
    left.plot(
        np.quantile(model, shares),
        np.quantile(reference, shares),
        ".",
        color="black",
        label="Matched quantiles",
    )
    left.plot(
        line,
        fields.distribution_map(model, reference, line),
        color=style.VERMILION,
        label="The map, unbounded",
    )
    left.axline((0, 0), slope=1, color=style.GREY, linewidth=0.7)
    left.set(
        xlim=(0, line[-1]),
        ylim=(0, line[-1]),
        xlabel=f"Model ({WATTS})",
        ylabel=f"Reference ({WATTS})",
        title=style.plain(title),
        aspect=1,
    )
    left.legend()
    for name, sample, colour in (
        ("Reference", reference, "black"),
        ("Model", model, style.BLUE),
        ("Corrected", fields.distribution_map(model, reference, model), style.VERMILION),
    ):
        right.ecdf(sample, color=colour, label=name)
    right.set(xlabel=f"GHI ({WATTS})", ylabel="Share of hours below")
    right.legend()
    return figure


@figure_function
def area_series(versions: Mapping[str, xr.DataArray]) -> Figure:
    """Annual means over all places, of years with 330 days or more.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by year, a line for each version.
    """
    figure, axes = new_figure(3.2)
    for name, field in versions.items():
        years = area_days(field).resample("YS")
        means = years.mean().where(years.count() >= 330)
        axes.plot(means.index.year, means, "o-", markersize=3, label=name)
    axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(f"Annual mean GHI ({WATTS})")
    style.legend_below(figure)
    return figure


@figure_function
def shadow_map(terrain: xr.Dataset, times: Mapping[str, object]) -> Figure:
    """Where the terrain casts shadows at some instants (UTC), by their titles.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each instant.
    """
    ground, height = (
        retrieval.Ground(terrain, terrain),
        terrain["elevation"].transpose(*grid_dims(terrain)),
    )
    figure, grid = new_figure(
        panel_height(height, 3.6) + 0.9, 1, len(times), width=1 + 4 * len(times), squeeze=False
    )
    for axes, (title, time) in zip(grid[0], times.items(), strict=True):
        zenith, azimuth = sun_angles(pd.DatetimeIndex([time]).values, ground.lat, ground.lon)
        lit = (ground.lit(zenith[0], azimuth[0]) * (zenith[0] < 90)).reshape(
            cell_centres(terrain)[0].shape
        )
        mesh = draw_field(axes, height.where(height > 0), ticks=True, cmap="YlOrBr", vmin=0)
        axes.pcolormesh(
            height["lon"],
            height["lat"],
            np.ma.masked_greater(lit, 0.5),
            cmap="Blues_r",
            vmin=0,
            vmax=1,
            rasterized=True,
        )
        axes.set_title(
            f"{style.plain(title)}\n{1 - lit[height.values > 0].mean():.0%} of the land in shadow "
            f"(dark blue)",
            size=9,
        )
    figure.colorbar(mesh, ax=grid, label="Elevation (m)", shrink=0.7)
    return figure


def _through_the_day(scenes: xr.Dataset, day: object) -> dict[str, int]:
    """Up to six scenes, by their local time."""
    local = scenes.indexes["time"] + pd.Timedelta(hours=zone_of(scenes))
    own = np.flatnonzero(
        (local.floor("D") == pd.Timestamp(str(day))) & (local.hour >= 7) & (local.hour <= 17)
    )
    if not len(own):
        raise RadkitError(f"there is no daytime scene on {day}")
    return {f"{local[at]:%H:%M}": at for at in own[np.linspace(0, len(own) - 1, 6).astype(int)]}


@figure_function
def day_scenes(scenes: xr.Dataset, day: object) -> Figure:
    """Six visible images through a local day.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of the albedo, from 0 to 1.

    References
    ----------
    Hsu (2015), figure 8.
    """
    picks = _through_the_day(scenes, day)
    return field_maps(
        {title: scenes["reflectance"].isel(time=at) for title, at in picks.items()},
        "Reflectance",
        cmap="gray",
    )


@figure_function
def day_clouds(scenes: xr.Dataset, day: object) -> Figure:
    """Cloud classes through a local day, by radkit's own rule.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each scene, from its temperatures in K.

    References
    ----------
    Hsu (2015), figure 7; :doc:`/retrieval`.
    """
    picks = _through_the_day(scenes, day)
    if not {"t11", "t12"} <= set(scenes):
        raise RadkitError("cloud classes need the brightness temperatures t11 and t12")
    chosen = scenes.isel(time=list(picks.values()))
    albedo = retrieval.retrieve(chosen, retrieval.Settings("sdem"))["albedo"]
    classes, count = cloud_classes(chosen["t11"], chosen["t12"], albedo), len(CLOUD_CLASSES)
    figure, grid = new_figure(panel_height(classes[0], 1.4) + 0.9, 1, len(picks), squeeze=False)
    colours = ListedColormap(["#f1efe8", style.YELLOW, style.GREEN, style.SKY, style.VERMILION])
    for axes, title, layer in zip(grid[0], picks, classes, strict=True):
        draw_field(axes, layer, cmap=colours, vmin=0, vmax=count - 1)
        axes.set_title(title, size=9)
    keys = [Patch(color=colours(at), label=name) for at, name in enumerate(CLOUD_CLASSES)]
    style.legend_below(figure, count, keys)
    return figure
