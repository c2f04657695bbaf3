"""Maps: the coastline, and the stations on it."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from radkit.core.grids import beside, unbroken
from radkit.core.language import tr
from radkit.core.model import station_names
from radkit.io.products.coast import land_polygons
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
