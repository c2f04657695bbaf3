"""Maps: the coastline, the stations, and layers of a field."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from radkit.core.grids import beside, cell_centres, grid_dims, unbroken
from radkit.core.language import tr
from radkit.core.model import distance_km, station_distances, station_names
from radkit.io.products.rasters import land_polygons
from radkit.plots import style
from radkit.plots.style import UserAxes, figure_function, new_figure

Extent = tuple[float, float, float, float]  # west, east, south and north, in degrees
LAND_COLOUR = "#f1efe8"
_MAX_NAMES = 60  # with more stations than this, only the faulty ones are named
_MINOR_VERDICTS = ("sound", "sound again", "barriers", "cannot tell")
_FADE_LIMITS_KM = (10, 100)  # beyond 100 km, a station says little about a month's irradiation
_NAME_DISTANCES = (6, 14, 24, 36)  # points from a station, in the order tried
_NAME_ANGLES = np.radians([0, 180, 40, -40, 140, -140, 90, -90, 65, 115, -65, -115])


def extent_of(network: xr.Dataset | xr.DataArray) -> Extent:
    """The extent of the stations, with a margin."""
    lat = network["lat"].values
    lon = unbroken(network["lon"].values)
    size = max(np.ptp(lat), np.ptp(lon), 1.0)
    x_margin = 0.13 * size + max(0.6 * size - np.ptp(lon), 0) / 2
    y_margin = 0.13 * size + max(0.6 * size - np.ptp(lat), 0) / 2
    east = lon.max() + x_margin * 1.4  # most names go to the right of their station
    return lon.min() - x_margin, east, lat.min() - y_margin, lat.max() + y_margin


def degree_ratio(extent: Extent) -> float:
    """The length of a degree of longitude over that of a degree of latitude, at least 0.2."""
    _, _, south, north = extent
    return max(np.cos(np.radians((south + north) / 2)), 0.2)


def _degrees(angle: float, positive: str, negative: str) -> str:
    angle = float(beside(np.array(angle), 0))
    if abs(angle) == 180:
        return "180°"
    return f"{abs(angle):g}°{negative if angle < 0 else positive}"


def _draw_coast(axes: Axes, extent: Extent, *, filled: bool = True) -> None:
    """Draw the coastline and label the degrees. If not filled, it goes on top of a field."""
    coast = PolyCollection(land_polygons(*extent), edgecolor="#555555", linewidth=0.5)
    coast.set(facecolor=LAND_COLOUR if filled else "none", zorder=0 if filled else 3)
    axes.add_collection(coast)
    axes.set(xlim=extent[:2], ylim=extent[2:], aspect=1 / degree_ratio(extent))
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda lon, _: _degrees(lon, "E", "W"))
    axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "N", "S"))


def _width_in_points(character: str) -> float:
    if not character.isascii():
        return 7.5
    return 5.2 if character.isupper() else 4.2


def _name_stations(figure: Figure, axes: Axes, points: np.ndarray, stations: xr.Dataset) -> None:
    """Put each station's name at the nearest free spot, the most crowded stations first."""
    names = list(map(style.drawable, station_names(stations), stations["station"].values))
    figure.draw_without_rendering()
    pixels = axes.transData.transform(points)
    per_point = figure.dpi / 72
    taken = [Bbox([xy - 4 * per_point, xy + 4 * per_point]) for xy in pixels]
    crowding = (np.linalg.norm(pixels[:, None] - pixels, axis=2) < 30 * per_point).sum(axis=1)
    leader_line = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0}
    look: Any = {"size": 7.5, "ha": "center", "va": "center", "bbox": {"pad": 0, "alpha": 0}}
    for at in np.argsort(-crowding, kind="stable"):
        size = np.array([sum(map(_width_in_points, names[at])), 8.5])
        for distance, angle in itertools.product(_NAME_DISTANCES, _NAME_ANGLES):
            direction = np.array([np.cos(angle), np.sin(angle)])
            offset = direction * distance + np.clip(2 * direction, -1, 1) * size / 2
            box = Bbox(pixels[at] + (offset + np.array([-size, size]) / 2) * per_point)
            if box.count_overlaps(taken) or axes.bbox.count_contains(box.corners()) < 4:
                continue
            taken.append(box)
            line = leader_line if distance > _NAME_DISTANCES[0] else None
            name = axes.annotate(
                names[at], points[at], tuple(offset), "data", "offset points", line, **look
            )
            name.set_in_layout(False)
            break


def _station_base_map(axes: Axes, network: xr.Dataset) -> np.ndarray:
    """Draw the land around the stations, and return their longitudes and latitudes."""
    _draw_coast(axes, extent_of(network))
    axes.set_xlabel(tr("Coastline: GSHHG"), size=7, loc="right")
    return np.column_stack([unbroken(network["lon"].values), network["lat"]])


@figure_function
def station_map(
    network: xr.Dataset,
    values: pd.Series | None = None,
    legend: str = "",
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw the stations on a map, with their names.

    Parameters
    ----------
    network : xarray.Dataset
        The stations' records.
    values : pandas.Series, optional
        Numbers that colour the stations, indexed by station id.
    legend : str, optional
        The label of the colour bar. It should name the unit of ``values``.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A map.

    References
    ----------
    Wang et al. (2022), figure 1.
    """
    figure, axes = new_figure(7.2, width=7.6, ax=ax)
    points = _station_base_map(axes, network)
    colours: Any = style.BLUE
    if values is not None:
        colours = values.reindex(network["station"].values).to_numpy(float)
    dots = axes.scatter(
        *points.T, c=colours, s=42, edgecolor="black", linewidth=0.5, zorder=4, plotnonfinite=True
    )
    if values is not None:
        figure.colorbar(dots, label=legend, shrink=0.6)
    axes.set_title(tr("Stations"))
    _name_stations(figure, axes, points, network)
    return figure


@figure_function
def verdict_map(network: xr.Dataset, state: pd.DataFrame) -> Figure:
    """Draw the stations in the colours of their verdicts from :func:`radkit.qc.instruments`."""
    verdicts = state.set_index("station").loc[network["station"].values, "verdict"].to_numpy()
    extent = extent_of(network)
    west, east, south, north = extent
    aspect = (north - south) / (east - west) / degree_ratio(extent)
    figure, axes = new_figure(float(np.clip(1 + 5.6 * aspect, 3, 6.6)), width=6.4)
    points = _station_base_map(axes, network)
    outline = {"edgecolor": "black", "linewidth": 0.5, "zorder": 4}
    for kind, colour in reversed(style.KIND_COLOURS.items()):  # the most serious on top
        if kind in verdicts:
            size = 45 if kind in _MINOR_VERDICTS else 90
            name = tr(kind).capitalize()
            axes.scatter(*points[verdicts == kind].T, size, color=colour, label=name, **outline)
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], names[::-1], loc="outside lower center", ncols=4, fontsize=9)
    named = ~np.isin(verdicts, _MINOR_VERDICTS) | (len(verdicts) <= _MAX_NAMES)
    _name_stations(figure, axes, points[named], network[["lat"]].isel(station=named))
    return figure


def draw_field(axes: Axes, layer: xr.DataArray, *, ticks: bool = False, **colours: Any) -> Any:
    """Draw one layer of a field under the coastline, and return its mesh."""
    lat = layer["lat"].values
    lon = layer["lon"].values
    values = layer.transpose(*grid_dims(layer)).values
    mesh = axes.pcolormesh(lon, lat, values, rasterized=True, **colours)
    _draw_coast(axes, (lon.min(), lon.max(), lat.min(), lat.max()), filled=False)
    if not ticks:
        axes.set(xticks=[], yticks=[])
    return mesh


def colour_scale(layers: Sequence[xr.DataArray], *, centred: bool = False) -> dict[str, Any]:
    """One colour scale for several layers, which ignores the 0.2 % of cells at each extreme."""
    values = np.concatenate([np.asarray(layer, float).ravel() for layer in layers])
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.002, 0.998]) if len(values) else (0, 1)
    if centred:
        limit = max(abs(low), abs(high), 1e-6)
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def panel_height(layer: xr.DataArray, width: float) -> float:
    """The height of a map of this width, in the same unit."""
    lat = layer["lat"].values
    east_west = np.ptp(layer["lon"].values) * np.cos(np.radians(lat.mean()))
    return width * np.clip(np.ptp(lat) / max(east_west, 1e-9), 0.3, 2.2)


def _opacity(layer: xr.DataArray, stations: xr.Dataset) -> np.ndarray:
    """1 within the stations' median spacing of a station, falling to 0 at twice that distance."""
    distances = station_distances(stations)
    np.fill_diagonal(distances, np.inf)
    spacing = np.clip(np.median(distances.min(axis=1)), *_FADE_LIMITS_KM)
    lat, lon = cell_centres(layer)
    km = distance_km(lat[..., None], lon[..., None], stations["lat"].values, stations["lon"].values)
    return np.clip(2 - km.min(axis=-1) / spacing, 0, 1) ** 0.5


@figure_function
def field_maps(
    layers: Mapping[str, xr.DataArray],
    legend: str,
    columns: int = 6,
    *,
    cmap: str | None = None,
    stations: xr.Dataset | None = None,
    known_near: xr.Dataset | None = None,
    ax: UserAxes = None,
) -> Figure:
    """Draw layers of a field as maps on one colour scale.

    Parameters
    ----------
    layers : mapping of str to xarray.DataArray
        Arrays on ``lat`` and ``lon``, by title.
    legend : str
        The label of the colour bar. It should name the unit of the layers.
    columns : int, default 6
        The most maps in a row, at least 1.
    cmap : str, optional
        The name of a Matplotlib colour map, by default viridis.
    stations : xarray.Dataset, optional
        Stations to draw as dots. A dot is orange where the coordinate ``filled`` is true.
    known_near : xarray.Dataset, optional
        The colours fade with the distance from these stations.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        Draw here instead of in a new figure. Give one axes for each layer.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each layer.
    """
    columns = min(columns, len(layers)) if ax is None else len(layers)
    rows = math.ceil(len(layers) / columns)
    first = next(iter(layers.values()))
    map_width = min(8.0 / columns, 4.6 if panel_height(first, 1) < 1.3 else 3.2)
    height = rows * (panel_height(first, map_width - 0.1) + 0.3) + 0.3
    width = columns * map_width + (1.7 if columns == 1 else 1.2)
    figure, grid = new_figure(height, rows, columns, width, squeeze=False, ax=ax)
    colours = colour_scale(list(layers.values()))
    if cmap:
        colours["cmap"] = cmap
    if known_near is not None:
        colours["alpha"] = _opacity(first, known_near)
    for axes, (title, layer) in zip(grid.flat, layers.items(), strict=False):
        mesh = draw_field(axes, layer, ticks=columns <= 2, **colours)
        if stations is not None:
            filled = stations.coords.get("filled", stations["lat"] * 0).values
            dots = np.where(filled, style.ORANGE, "white")
            lon = beside(stations["lon"].values, layer["lon"].mean().item())
            axes.scatter(lon, stations["lat"], 12, dots, edgecolors="black", linewidths=0.5)
        axes.set_title(style.drawable(title), size=9)
    for axes in grid.flat[len(layers) :]:
        axes.set_axis_off()
    opaque_scale = ScalarMappable(mesh.norm, mesh.cmap)
    # Given an array of axes, Matplotlib would take a single one out of the user's grid.
    parents = grid if ax is None or grid.size > 1 else grid.item()
    figure.colorbar(opaque_scale, ax=parents, label=legend, shrink=0.8, aspect=30)
    return figure
