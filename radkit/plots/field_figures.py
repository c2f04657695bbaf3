"""Figures of gridded fields: the analysis, the bias correction, satellite scenes and shadows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from radkit import fields, retrieval
from radkit.core.errors import RadkitError
from radkit.core.grids import beside, cell_centres, grid_dims, zone_of
from radkit.core.model import WATTS_PER_MJ
from radkit.fields.verification import area_days
from radkit.plots import style
from radkit.plots.maps import LAND_COLOUR, colour_scale, draw_field, field_maps, panel_height
from radkit.plots.style import MJ, WATTS, figure_function, new_figure
from radkit.retrieval.validation import CLOUD_CLASSES, cloud_classes
from radkit.solar.position import sun_angles

_MIN_DAYS_PER_YEAR = 330


@figure_function
def analysis_columns(hours: xr.Dataset, network: xr.Dataset) -> Figure:
    """Map the first guess, the kriged difference, the analysis and its irradiance for some hours.

    Parameters
    ----------
    hours : xarray.Dataset
        A few hours from :meth:`radkit.fields.Analysis.hours`.
    network : xarray.Dataset
        The stations, which are drawn as dots and give the local time.

    Returns
    -------
    matplotlib.figure.Figure
        Four columns of maps, with a row for each hour.

    References
    ----------
    Hung et al., figure 3.
    """
    first_guess = hours["first_guess"] / WATTS_PER_MJ
    difference = (hours["first_guess"] - hours["ghi"]) / WATTS_PER_MJ
    analysis = hours["ghi"] / WATTS_PER_MJ
    shared_scale = colour_scale([first_guess, analysis])
    columns = [
        ("First guess", first_guess, MJ, shared_scale),
        ("First guess − analysis", difference, MJ, colour_scale([difference], centred=True)),
        ("Analysis", analysis, MJ, shared_scale),
        ("Irradiance", hours["ghi"], WATTS, colour_scale([hours["ghi"]]) | {"cmap": "cividis"}),
    ]
    count = hours.sizes["time"]
    height = 1.2 + count * panel_height(hours["ghi"], 1.75)
    figure, grid = new_figure(height, count, 4, width=8, squeeze=False)
    for column, (title, values, unit, scale) in zip(grid.T, columns, strict=True):
        for axes, layer in zip(column, values, strict=True):
            mesh = draw_field(axes, layer, **scale)
        column[0].set_title(title, size=9)
        figure.colorbar(mesh, ax=column, location="bottom", label=unit, aspect=12, pad=0.01)
    local = hours.indexes["time"] + pd.Timedelta(hours=float(network["utc_offset"][0]))
    for row, time, method in zip(grid, local, hours["method"], strict=True):
        name = f"{time:%Y-%m-%d %H:%M}"
        if not (method == fields.Method.SATELLITE).any():
            name += "\n(no image)"
        row[0].set_ylabel(name)
        lon = beside(network["lon"].values, np.mean(row[1].get_xlim()))
        row[1].plot(lon, network["lat"], "k.", markersize=2)
    return figure


@figure_function
def kriging_line(
    variogram: fields.Variogram,
    differences: dict[float, float],
    *,
    ordinary: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Draw kriging along a line, for invented stations.

    Parameters
    ----------
    variogram : radkit.fields.Variogram
        The variogram model, with its range in km.
    differences : dict of float to float
        Observation - satellite in W/m2 (-200 to 200), by position in km (0 to 300).
    ordinary : bool, default True
        Ordinary kriging, or else simple kriging.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The estimate and its uncertainty in W/m2.
    """
    km = np.linspace(0, 300, 601)
    positions = np.array(list(differences), float)
    values = np.array([list(differences.values())], float)
    kriging = fields.Kriging(positions[:, None], km[:, None], variogram, ordinary=ordinary)
    estimate = kriging.estimate(values)[0]
    error = np.sqrt(kriging.variance(values)[0])
    figure, axes = new_figure(3.2, ax=ax)
    name = "±1 kriging s.d."
    axes.fill_between(km, estimate - error, estimate + error, alpha=0.2, linewidth=0, label=name)
    axes.plot(km, estimate, label="Kriged")
    axes.plot(positions, values[0], "o", color="black", label="Stations")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Distance (km)", ylabel=f"Observation − satellite ({WATTS})", ylim=(-200, 200))
    style.add_legend(figure, ax=ax)
    style.mark_synthetic(figure, ax)
    return figure


@figure_function
def map_rows(rows: Mapping[str, xr.DataArray], legend: str) -> Figure:
    """Draw a row of maps for each array. For arrays of stations, draw a line of their mean.

    Parameters
    ----------
    rows : mapping of str to xarray.DataArray
        Arrays by name, each with the dimension ``hour`` or ``month`` besides its places.
    legend : str
        The label of the colour bar or the y axis. It should name the arrays' unit.

    Returns
    -------
    matplotlib.figure.Figure
        Maps on one colour scale, or lines.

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
        return figure
    steps = first[along].values
    map_width = min(8.6 / len(steps), 1.7)
    height = 0.7 + len(rows) * panel_height(first, map_width * 0.95)
    width = 1.4 + len(steps) * map_width
    figure, grid = new_figure(height, len(rows), len(steps), width, squeeze=False)
    scale = colour_scale(list(rows.values()))
    for row, (name, values) in zip(grid, rows.items(), strict=True):
        row[0].set_ylabel(name, size=8)
        for axes, step in zip(row, steps, strict=True):
            mesh = draw_field(axes, values.sel({along: step}), **scale)
    for axes, step in zip(grid[0], steps, strict=True):
        axes.set_title(f"{step:02}:00" if along == "hour" else f"Month {step}", size=8)
    figure.colorbar(mesh, ax=grid, label=legend, pad=0.01, aspect=25)
    return figure


@figure_function
def transfer_function(model: np.ndarray, reference: np.ndarray, title: str = "") -> Figure:
    """Draw the distribution mapping of one group, beside the distributions before and after.

    Parameters
    ----------
    model, reference : numpy.ndarray
        Samples in W/m2, as from :func:`radkit.fields.group_sample`. NaN is ignored.
    title : str, optional
        Text above the plot.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2.

    References
    ----------
    TCCIP (2023), figure 6.
    """
    model = model[np.isfinite(model)]
    reference = reference[np.isfinite(reference)]
    levels = np.linspace(0, 1, 60)
    quantiles = np.quantile(model, levels), np.quantile(reference, levels)
    top = 1.1 * max(model.max(), reference.max())
    inputs = np.linspace(0, top, 300)
    mapped = fields.distribution_map(model, reference, inputs)
    figure, (left, right) = new_figure(3.7, 1, 2, width_ratios=[1, 1.3])
    left.plot(*quantiles, ".", color="black", label="Matched quantiles")
    left.plot(inputs, mapped, color=style.VERMILION, label="The map, unbounded")
    left.axline((0, 0), slope=1, color=style.GREY, linewidth=0.7)
    left.set(xlim=(0, top), ylim=(0, top), aspect=1, title=style.drawable(title))
    left.set(xlabel=f"Model ({WATTS})", ylabel=f"Reference ({WATTS})")
    left.legend()
    corrected = fields.distribution_map(model, reference, model)
    right.ecdf(reference, color="black", label="Reference")
    right.ecdf(model, color=style.BLUE, label="Model")
    right.ecdf(corrected, color=style.VERMILION, label="Corrected")
    right.set(xlabel=f"GHI ({WATTS})", ylabel="Share of hours below")
    right.legend()
    return figure


@figure_function
def area_series(versions: Mapping[str, xr.DataArray], *, ax: Axes | None = None) -> Figure:
    """Draw annual means over all places, for the years with 330 days or more.

    Parameters
    ----------
    versions : mapping of str to xarray.DataArray
        Fields or point series in W/m2, by name.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by year, a line for each version.
    """
    figure, axes = new_figure(3.2, ax=ax)
    for name, field in versions.items():
        years = area_days(field).resample("YS")
        means = years.mean().where(years.count() >= _MIN_DAYS_PER_YEAR)
        axes.plot(means.index.year, means, "o-", markersize=3, label=name)
    axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(f"Annual mean GHI ({WATTS})")
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def shadow_map(terrain: xr.Dataset, times: Mapping[str, object]) -> Figure:
    """Map the shadows that the terrain casts at some instants.

    Parameters
    ----------
    terrain : xarray.Dataset
        From :func:`radkit.retrieval.terrain`.
    times : mapping of str to str or pandas.Timestamp
        Instants in UTC, by title.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each instant.
    """
    ground = retrieval.Ground(terrain, terrain)
    elevation = terrain["elevation"].transpose(*grid_dims(terrain))
    height = panel_height(elevation, 3.6) + 0.9
    figure, grid = new_figure(height, 1, len(times), width=1 + 4 * len(times), squeeze=False)
    blue: Any = {"cmap": "Blues_r", "vmin": 0, "vmax": 1, "rasterized": True}
    for axes, (title, time) in zip(grid[0], times.items(), strict=True):
        zenith, azimuth = sun_angles(pd.DatetimeIndex([time]).values, ground.lat, ground.lon)
        lit = ground.lit(zenith[0], azimuth[0]) * (zenith[0] < 90)
        lit = lit.reshape(cell_centres(terrain)[0].shape)
        mesh = draw_field(axes, elevation.where(elevation > 0), ticks=True, cmap="YlOrBr", vmin=0)
        axes.pcolormesh(elevation["lon"], elevation["lat"], np.ma.masked_greater(lit, 0.5), **blue)
        share = f"{1 - lit[elevation.values > 0].mean():.0%} of the land in shadow (dark blue)"
        axes.set_title(f"{style.drawable(title)}\n{share}", size=9)
    figure.colorbar(mesh, ax=grid, label="Elevation (m)", shrink=0.7)
    return figure


def _daytime_scenes(scenes: xr.Dataset, day: object) -> dict[str, int]:
    """The positions of up to six scenes that are spread over a day, by their local time."""
    local = scenes.indexes["time"] + pd.Timedelta(hours=zone_of(scenes))
    on_the_day = local.floor("D") == pd.Timestamp(str(day))
    daytime = np.flatnonzero(on_the_day & (local.hour >= 7) & (local.hour <= 17))
    if not len(daytime):
        raise RadkitError(f"there is no daytime scene on {day}")
    chosen = daytime[np.linspace(0, len(daytime) - 1, 6).astype(int)]
    return {f"{local[at]:%H:%M}": at for at in chosen}


@figure_function
def day_scenes(scenes: xr.Dataset, day: object) -> Figure:
    """Map up to six visible images through a day.

    Parameters
    ----------
    scenes : xarray.Dataset
        From :func:`radkit.io.read_imagery`.
    day : str or datetime.date
        A local day, such as ``"2020-07-04"``.

    Returns
    -------
    matplotlib.figure.Figure
        Maps of the reflectance, from 0 to 1.

    References
    ----------
    Hsu (2015), figure 8.
    """
    positions = _daytime_scenes(scenes, day)
    layers = {title: scenes["reflectance"].isel(time=at) for title, at in positions.items()}
    return field_maps(layers, "Reflectance", cmap="gray")


@figure_function
def day_clouds(scenes: xr.Dataset, day: object) -> Figure:
    """Map the cloud classes of up to six scenes through a day. The class limits are radkit's.

    Parameters
    ----------
    scenes : xarray.Dataset
        From :func:`radkit.io.read_imagery`, with the temperatures ``t11`` and ``t12`` in K.
    day : str or datetime.date
        A local day, such as ``"2020-07-04"``.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each scene.

    References
    ----------
    Hsu (2015), figure 7.
    """
    positions = _daytime_scenes(scenes, day)
    if not {"t11", "t12"} <= set(scenes):
        raise RadkitError("cloud classes need the brightness temperatures t11 and t12")
    chosen = scenes.isel(time=list(positions.values()))
    albedo = retrieval.retrieve(chosen, retrieval.Settings("sdem"))["albedo"]
    classes = cloud_classes(chosen["t11"], chosen["t12"], albedo)
    figure, grid = new_figure(panel_height(classes[0], 1.4) + 0.9, 1, len(positions), squeeze=False)
    colours = ListedColormap([LAND_COLOUR, style.YELLOW, style.GREEN, style.SKY, style.VERMILION])
    for axes, title, layer in zip(grid[0], positions, classes, strict=True):
        draw_field(axes, layer, cmap=colours, vmin=0, vmax=len(CLOUD_CLASSES) - 1)
        axes.set_title(title, size=9)
    keys = [Patch(color=colours(at), label=name) for at, name in enumerate(CLOUD_CLASSES)]
    style.add_legend(figure, len(keys), keys)
    return figure
