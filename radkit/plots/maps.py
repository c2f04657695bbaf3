"""Maps: the coastline, and the stations on it."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from radkit.core.grids import beside, cell_centres, grid_dims, unbroken
from radkit.core.language import tr
from radkit.core.model import (
    distance_km,
    station_distances,
    station_names,
)
from radkit.io.products.coast import land_polygons
from radkit.plots import style
from radkit.plots.style import BLUE, figure_function, new_figure, plain

Extent = tuple[float, float, float, float]


def extent_of(network: xr.Dataset | xr.DataArray) -> Extent:
    """West, east, south and north of the stations, with a margin."""
    lat, lon = network["lat"].values, unbroken(network["lon"].values)
    size = max(np.ptp(lat), np.ptp(lon), 1.0)
    wide, tall = (0.13 * size + max(0.6 * size - np.ptp(side), 0) / 2 for side in (lon, lat))
    return lon.min() - wide, lon.max() + wide * 1.4, lat.min() - tall, lat.max() + tall


def _degrees(angle: float, signs: str) -> str:
    angle = float(beside(np.array(angle), 0))
    return f"{abs(angle):g}°{signs[angle < 0] * (abs(angle) != 180)}"


def base_map(axes: Axes, extent: Extent, *, filled: bool = True) -> None:
    """Draw the coastline and label the degrees. Unfilled, it goes on top of a field."""
    west, east, south, north = extent
    fill: dict[str, Any] = (
        {"facecolor": "#f1efe8", "zorder": 0} if filled else {"facecolor": "none", "zorder": 3}
    )
    axes.add_collection(
        PolyCollection(land_polygons(*extent), edgecolor="#555555", linewidth=0.5, **fill)
    )
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.set_aspect(1 / max(np.cos(np.radians((south + north) / 2)), 0.2))
    axes.spines[:].set_visible(True)
    for axis, signs in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda v, _, s=signs: _degrees(v, s)))


def _points_wide(character: str) -> float:
    return 7.5 if not character.isascii() else 5.2 if character.isupper() else 4.2


def place_names(figure: Figure, axes: Axes, points: np.ndarray, names: list[str]) -> None:
    """Put each name at the nearest free spot, the most crowded stations first."""
    figure.draw_without_rendering()
    pixels, per_point = axes.transData.transform(points), figure.dpi / 72
    taken = [Bbox([xy - 4 * per_point, xy + 4 * per_point]) for xy in pixels]
    crowding = (np.linalg.norm(pixels[:, None] - pixels, axis=2) < 30 * per_point).sum(axis=1)
    angles = np.radians([0, 180, 40, -40, 140, -140, 90, -90, 65, 115, -65, -115])
    for at in np.argsort(-crowding, kind="stable"):
        size = np.array([sum(map(_points_wide, names[at])), 8.5])
        for reach, angle in itertools.product((6, 14, 24, 36), angles):
            direction = np.array([np.cos(angle), np.sin(angle)])
            offset = direction * reach + np.clip(2 * direction, -1, 1) * size / 2
            box = Bbox(pixels[at] + (offset + np.array([-size, size]) / 2) * per_point)
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                taken.append(box)
                line = {"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0} if reach > 6 else None
                axes.annotate(
                    names[at], points[at], tuple(offset), textcoords="offset points", size=7.5,
                    ha="center", va="center", arrowprops=line, bbox={"pad": 0, "alpha": 0},
                ).set_in_layout(False)  # fmt: skip
                break


@figure_function
def station_map(network: xr.Dataset, values: pd.Series | None = None, legend: str = "") -> Figure:
    """The stations, coloured by ``values`` (indexed by station).

    Returns
    -------
    matplotlib.figure.Figure
        A map. ``legend`` should name the values' unit.

    References
    ----------
    Wang et al. (2022), figure 1.
    """
    figure, axes = new_figure(7.2, width=7.6)
    base_map(axes, extent_of(network))
    points = np.column_stack([unbroken(network["lon"].values), network["lat"]])
    colours = BLUE if values is None else values.reindex(network["station"].values).to_numpy(float)
    dots = axes.scatter(
        *points.T, c=colours, s=42, edgecolor="black", linewidth=0.5, zorder=4, plotnonfinite=True
    )
    if values is not None:
        figure.colorbar(dots, label=legend, shrink=0.6)
    axes.set_title(tr("Stations"))
    axes.set_xlabel(tr("Coastline: GSHHG"), size=7, loc="right")
    names = zip(station_names(network), network["station"].values, strict=True)
    place_names(figure, axes, points, [plain(name, station) for name, station in names])
    return figure


_REACH_KM = (10, 100)  # beyond the second, a month's sunlight has little to do with a station's


def draw_field(axes: Axes, layer: xr.DataArray, *, ticks: bool = False, **colours: Any) -> Any:
    """One layer under the coastline."""
    lat, lon = layer["lat"].values, layer["lon"].values
    values = layer.transpose(*grid_dims(layer)).values
    mesh = axes.pcolormesh(lon, lat, values, rasterized=True, **colours)
    base_map(axes, (lon.min(), lon.max(), lat.min(), lat.max()), filled=False)
    if not ticks:
        axes.set(xticks=[], yticks=[])
    return mesh


def colour_scale(layers: Sequence[xr.DataArray], *, centred: bool = False) -> dict[str, Any]:
    """One scale for several layers, which a few cells do not stretch."""
    values = np.concatenate([np.asarray(layer, float).ravel() for layer in layers])
    low, high = (
        np.quantile(values[np.isfinite(values)], [0.002, 0.998])
        if np.isfinite(values).any()
        else (0, 1)
    )
    reach = max(abs(low), abs(high), 1e-6)
    return (
        {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        if centred
        else {"cmap": "viridis", "vmin": low, "vmax": high}
    )


def panel_height(layer: xr.DataArray, width: float) -> float:
    """Inches of a map of this width."""
    lat, lon = layer["lat"].values, layer["lon"].values
    return width * np.clip(
        np.ptp(lat) / max(np.ptp(lon) * np.cos(np.radians(lat.mean())), 1e-9), 0.3, 2.2
    )


def _nearness(layer: xr.DataArray, stations: xr.Dataset) -> np.ndarray:
    """1 within the stations' usual spacing, falling to 0 at twice that distance."""
    apart = station_distances(stations)
    np.fill_diagonal(apart, np.inf)
    reach = np.clip(np.median(apart.min(axis=1)), *_REACH_KM)
    lat, lon = (axis[..., None] for axis in cell_centres(layer))
    away = distance_km(lat, lon, stations["lat"].values, stations["lon"].values).min(axis=-1)
    return np.clip(2 - away / reach, 0, 1) ** 0.5


@figure_function
def field_maps(
    layers: Mapping[str, xr.DataArray],
    legend: str,
    columns: int = 6,
    *,
    cmap: str | None = None,
    stations: xr.Dataset | None = None,
    known_near: xr.Dataset | None = None,
) -> Figure:
    """Titled layers on one colour scale, in rows of ``columns``.

    ``stations`` are dots, which are orange where their coordinate ``filled`` is true. The colours
    fade with the distance from the stations of ``known_near``.

    Returns
    -------
    matplotlib.figure.Figure
        Maps in the layers' unit, which ``legend`` should name.
    """
    columns = min(columns, len(layers))
    rows, first = -(-len(layers) // columns), next(iter(layers.values()))
    width = min(8.0 / columns, 4.6 if panel_height(first, 1) < 1.3 else 3.2)
    figure, grid = new_figure(
        rows * (panel_height(first, width - 0.1) + 0.3) + 0.3,
        rows,
        columns,
        width=columns * width + (1.7 if columns == 1 else 1.2),
        squeeze=False,
    )
    colours = colour_scale(list(layers.values())) | ({"cmap": cmap} if cmap else {})
    if known_near is not None:
        colours["alpha"] = _nearness(first, known_near)
    for axes, (title, layer) in zip(grid.flat, layers.items(), strict=False):
        mesh = draw_field(axes, layer, ticks=columns <= 2, **colours)
        if stations is not None:
            filled = stations.coords.get("filled", stations["lat"] * 0).values
            dots = np.where(filled, style.ORANGE, "white")
            axes.scatter(
                beside(stations["lon"].values, layer["lon"].mean().item()),
                stations["lat"],
                12,
                dots,
                edgecolors="black",
                linewidths=0.5,
            )
        axes.set_title(style.plain(title), size=9)
    for axes in grid.flat[len(layers) :]:
        axes.set_axis_off()
    figure.colorbar(
        ScalarMappable(mesh.norm, mesh.cmap), ax=grid, label=legend, shrink=0.8, aspect=30
    )
    return figure


_MOST_NAMES = 60  # on a map; of more stations, those with a fault alone are named
_QUIET = ("sound", "sound again", "barriers", "cannot tell")


@figure_function
def verdict_map(network: xr.Dataset, state: pd.DataFrame) -> Figure:
    """The stations by the verdicts of :func:`radkit.qc.instruments`."""
    state = state.set_index("station").loc[network["station"].values]
    west, east, south, north = extent = extent_of(network)
    shape = (north - south) / (east - west) / max(np.cos(np.radians((north + south) / 2)), 0.2)
    figure, axes = new_figure(float(np.clip(1 + 5.6 * shape, 3, 6.6)), width=6.4)
    base_map(axes, extent)
    points = np.column_stack([unbroken(network["lon"].values), network["lat"]])
    quiet = state["verdict"].isin(_QUIET).to_numpy()
    for kind, colour in reversed(style.KIND_COLOURS.items()):
        if (own := (state["verdict"] == kind).to_numpy()).any():
            look = {"s": 45 if kind in _QUIET else 90, "edgecolor": "black", "linewidth": 0.5}
            axes.scatter(
                *points[own].T, color=colour, zorder=4, label=tr(kind).capitalize(), **look
            )
    axes.set_xlabel(tr("Coastline: GSHHG"), size=7, loc="right")
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], names[::-1], loc="outside lower center", ncols=4, fontsize=9)
    named = ~quiet | (len(state) <= _MOST_NAMES)
    labels = zip(station_names(network)[named], state.index[named], strict=True)
    place_names(figure, axes, points[named], [style.plain(*label) for label in labels])
    return figure
