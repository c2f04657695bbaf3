"""Maps of fields, alone and in rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from radkit.core.grids import beside, cell_centres, grid_dims
from radkit.core.model import distance_km, station_distances
from radkit.plots import style
from radkit.plots.maps import base_map
from radkit.plots.style import figure_function, new_figure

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
