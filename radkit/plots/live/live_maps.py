"""Live maps, which keep the land's shape in a window of any shape."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.layouts import row

from radkit.core.grids import beside
from radkit.core.language import tr
from radkit.core.model import station_label
from radkit.io.products.coast import land_polygons
from radkit.plots.live.bokeh_parts import (
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    new_plot,
)
from radkit.plots.maps import Extent

_MOST_COAST_POINTS = 6000


def base_map(title: str, data: Any, extent: Extent, **options: Any) -> Any:
    """An empty map that shows at least the extent."""
    west, east, south, north = extent
    plot = new_plot(
        title, data, match_aspect=True, tools="pan,wheel_zoom,reset", toolbar_location="right",
        aspect_scale=max(np.cos(np.radians((south + north) / 2)), 0.2), **options,
    )  # fmt: skip
    corners = plot.scatter([west, east], [south, north], alpha=0)
    for axis in (plot.x_range, plot.y_range):
        axis.update(renderers=[corners], range_padding=0.02)
    plot.grid.visible = False
    add_key(plot, "below")
    return plot


def add_coast(plot: Any, extent: Extent, **fill: Any) -> None:
    """The land in and around an extent, since the window may be wider."""
    west, east, south, north = extent
    reach = max(east - west, north - south)
    low, high = (
        [west - reach, max(south - reach / 2, -90)],
        [east + reach, min(north + reach / 2, 90)],
    )
    outlines = []
    for outline in land_polygons(low[0], high[0], low[1], high[1]):
        inside = np.clip(outline, low, high)
        outside = inside != outline
        # Along an edge, only the points where the outline comes, goes or turns a corner matter.
        turns = (outside != np.roll(outside, 1, 0)) | (outside != np.roll(outside, -1, 0))
        kept = inside[~outside.any(axis=1) | turns.any(axis=1)]
        cells = np.rint(kept / reach * np.sqrt(_MOST_COAST_POINTS) * 6)
        outlines.append(kept[np.diff(cells, axis=0, prepend=np.nan).any(axis=1)])
    xs, ys = ([one[:, axis] for one in outlines if len(one) > 3] for axis in (0, 1))
    plot.patches(xs, ys, line_color="#333333", line_width=0.7, **fill)


def add_stations(plot: Any, stations: pd.DataFrame, colour: Any, what: str, size: int) -> Any:
    """Dots by ``lon,lat,label,value``. One without a value is a cross, which no colour can be taken for."""
    known = stations["value"].notna()
    glyphs = [plot.scatter("lon", "lat", source=stations[known], size=size, fill_color=colour)]
    glyphs[0].glyph.line_color = "black"
    tips = {tr("Station"): "@label", what: "@shown"}
    if not known.all():
        source, name = stations[~known].assign(shown=""), tr("No value")
        cross = {"marker": "x", "size": 9, "color": "#c00000", "line_width": 2}
        glyphs.append(plot.scatter("lon", "lat", source=source, legend_label=name, **cross))
    add_hover(plot, glyphs, tips)
    return glyphs[0]


def places(network: xr.Dataset, around: float) -> pd.DataFrame:
    """``lon,lat,label`` by station, with longitudes beside ``around``."""
    ids = network.indexes["station"]
    columns = {"lon": beside(network["lon"].values, around), "lat": network["lat"].values}
    return pd.DataFrame(columns | {"label": [station_label(network, one) for one in ids]}, ids)


def analysis_maps(hour: xr.Dataset, stations: xr.Dataset, when: str) -> Any:
    """One hour of :meth:`radkit.fields.Analysis.hours`: the field with the readings, and its uncertainty."""
    lon, lat = hour["lon"].values, hour["lat"].values
    extent = (lon.min(), lon.max(), lat.min(), lat.max())
    half = [np.ptp(axis) / max(len(axis) - 1, 1) / 2 for axis in (lon, lat)]
    readings = places(stations, lon.mean()).assign(value=stations["ghi"].values)
    plots: list[Any] = []
    for name, title, colours in (
        ("ghi", tr("GHI (W/m²) in the hour to {when}", when=when), "cividis"),
        ("uncertainty", tr("Its standard uncertainty (W/m²)"), "Purples"),
    ):
        values = hour[name].sortby(["lat", "lon"]).transpose("lat", "lon").values
        mapper = colour_mapper(colours, 0, float(np.nanmax(values, initial=50)))
        plot = base_map(title, hour, extent, name=name)
        image = plot.image(
            [values], lon.min() - half[0], lat.min() - half[1], np.ptp(lon) + 2 * half[0],
            np.ptp(lat) + 2 * half[1], color_mapper=mapper,
        )  # fmt: skip
        add_hover(plot, [image], {tr("Analysis"): "@image{0} W/m²"}, attachment="above")
        add_coast(plot, extent, fill_alpha=0)
        add_colour_bar(plot, mapper, "W/m²")
        if name == "ghi":
            shown = readings.assign(shown=readings["value"].map("{:.0f} W/m²".format))
            add_stations(plot, shown, {"field": "value", "transform": mapper}, tr("Measured"), 10)
        plots.append(plot)
    return row(*plots, sizing_mode="stretch_both")
