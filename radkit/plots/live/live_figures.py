"""The Bokeh figures that are drawn anew for each selection: maps, overviews and comparisons."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.layouts import row
from bokeh.models import ColumnDataSource, LegendItem, LogColorMapper, Range1d

from radkit import compare
from radkit.core.grids import beside
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import station_label
from radkit.io.products.rasters import land_polygons
from radkit.plots import style
from radkit.plots.comparison_figures import scale_top
from radkit.plots.fault_figures import CELL_DEGREES, compass
from radkit.plots.live.bokeh_parts import (
    TRANSPARENT,
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    date_formatter,
    milliseconds,
    new_plot,
)
from radkit.plots.maps import LAND_COLOUR, Extent, degree_ratio, extent_of

COLOURINGS = {
    "fault": phrase("Faults"),
    "gain": phrase("Gain"),
    "usable_pct": phrase("Usable hours (%)"),
}
_MAX_COAST_POINTS = 6000
_BINS = 50
_MIN_CELL_HOURS = 4  # in a cell of the sky; fewer may all be cloudy, and are drawn faintly
_MAX_DAILY_POINTS = 400  # more days are drawn as months
_ZOOM_TOOLS = {"tools": "box_zoom,wheel_zoom,reset", "toolbar_location": "right"}
_MAP_TOOLS = {"tools": "pan,wheel_zoom,reset", "toolbar_location": "right"}


def _empty_map(title: str, data: Any, extent: Extent, name: str) -> Any:
    """A map that shows at least the extent, and keeps the land's shape in any window."""
    aspect = degree_ratio(extent)
    plot = new_plot(title, data, name=name, match_aspect=True, aspect_scale=aspect, **_MAP_TOOLS)
    corners = plot.scatter(list(extent[:2]), list(extent[2:]), alpha=0)
    for axis in (plot.x_range, plot.y_range):
        axis.update(renderers=[corners], range_padding=0.02)
    plot.grid.visible = False
    add_key(plot, "below")
    return plot


def _add_coast(plot: Any, extent: Extent, **fill: Any) -> None:
    """Draw the land in and around an extent, since the window may be wider."""
    west, east, south, north = extent
    size = max(east - west, north - south)
    low = [west - size, max(south - size / 2, -90)]
    high = [east + size, min(north + size / 2, 90)]
    xs = []
    ys = []
    for outline in land_polygons(low[0], high[0], low[1], high[1]):
        clipped = np.clip(outline, low, high)
        outside = clipped != outline
        # Along an edge, keep only the points where the outline enters, leaves or turns a corner.
        turns = (outside != np.roll(outside, 1, 0)) | (outside != np.roll(outside, -1, 0))
        points = clipped[~outside.any(axis=1) | turns.any(axis=1)]
        # Of successive points in one small cell, keep the first.
        cells = np.rint(points / size * np.sqrt(_MAX_COAST_POINTS) * 6)
        points = points[np.diff(cells, axis=0, prepend=np.nan).any(axis=1)]
        if len(points) > 3:
            xs.append(points[:, 0])
            ys.append(points[:, 1])
    plot.patches(xs, ys, line_color="#333333", line_width=0.7, **fill)


def _add_stations(plot: Any, stations: pd.DataFrame, colour: Any, quantity: str, size: int) -> Any:
    """Draw dots from the columns ``lon,lat,label,value,shown``, and a cross for a missing value."""
    known = stations["value"].notna()
    dots = plot.scatter("lon", "lat", source=stations[known], size=size, fill_color=colour)
    dots.glyph.line_color = "black"
    glyphs = [dots]
    if not known.all():
        missing = stations[~known].assign(shown="")
        cross = {"marker": "x", "size": 9, "color": "#c00000", "line_width": 2}
        crosses = plot.scatter("lon", "lat", source=missing, legend_label=tr("No value"), **cross)
        glyphs.append(crosses)
    add_hover(plot, glyphs, {tr("Station"): "@label", quantity: "@shown"})
    return dots


def _station_places(network: xr.Dataset, centre: float) -> pd.DataFrame:
    """``lon,lat,label`` by station, with longitudes within 180 degrees of ``centre``."""
    ids = network.indexes["station"]
    lon = beside(network["lon"].values, centre)
    labels = [station_label(network, station) for station in ids]
    return pd.DataFrame({"lon": lon, "lat": network["lat"].values, "label": labels}, ids)


def analysis_maps(hour: xr.Dataset, stations: xr.Dataset, when: str) -> Any:
    """Map one hour of an analysis with the stations' readings, beside its uncertainty."""
    lon = hour["lon"].values
    lat = hour["lat"].values
    extent = (lon.min(), lon.max(), lat.min(), lat.max())
    lon_step = np.ptp(lon) / max(len(lon) - 1, 1)
    lat_step = np.ptp(lat) / max(len(lat) - 1, 1)
    corner = (lon.min() - lon_step / 2, lat.min() - lat_step / 2)
    size = (np.ptp(lon) + lon_step, np.ptp(lat) + lat_step)
    readings = _station_places(stations, lon.mean()).assign(value=stations["ghi"].values)
    readings["shown"] = readings["value"].map("{:.0f} W/m²".format)
    plots = []
    for name, title, colours in (
        ("ghi", tr("GHI (W/m²) in the hour to {when}", when=when), "cividis"),
        ("uncertainty", tr("Its standard uncertainty (W/m²)"), "Purples"),
    ):
        values = hour[name].sortby(["lat", "lon"]).transpose("lat", "lon").values
        mapper = colour_mapper(colours, 0, float(np.nanmax(values, initial=50)))
        plot = _empty_map(title, hour, extent, name)
        image = plot.image([values], *corner, *size, color_mapper=mapper)
        add_hover(plot, [image], {tr("Analysis"): "@image{0} W/m²"}, attachment="above")
        _add_coast(plot, extent, fill_alpha=0)
        add_colour_bar(plot, mapper, "W/m²")
        if name == "ghi":
            colour = {"field": "value", "transform": mapper}
            _add_stations(plot, readings, colour, tr("Measured"), 10)
        plots.append(plot)
    return row(*plots, sizing_mode="stretch_both")


def _add_colour_scale(plot: Any, column: str) -> dict[str, Any]:
    """Add the colour bar for a numeric column, and return the colour to give its glyphs."""
    if column == "gain":
        mapper = colour_mapper(style.LOW_TO_HIGH, 0.7, 1.3)
    else:
        mapper = colour_mapper("viridis", 0, 100)
    mapper.nan_color = "#bbbbbb"
    add_colour_bar(plot, mapper, tr(COLOURINGS[column]))
    return {"field": column, "transform": mapper}


def _with_fault_colours(table: pd.DataFrame) -> pd.DataFrame:
    """Add each ``fault``'s ``colour`` and legend ``key``, and sort the rows in the legend's order."""
    order = {kind: at for at, kind in enumerate(style.KIND_COLOURS)}
    table = table.sort_values("fault", key=lambda kinds: kinds.map(order), kind="stable")
    return table.assign(colour=table["fault"].map(style.KIND_COLOURS), key=table["fault"].map(tr))


def months_plot(flagged: xr.Dataset, months: pd.DataFrame, stations: list[str], by: str) -> Any:
    """Draw a row of months for each station, coloured ``by`` a column of ``months``."""
    labels = {station: station_label(flagged, station) for station in stations}
    table = _with_fault_colours(months)
    starts = milliseconds(table["month"])
    ends = milliseconds(table["month"] + pd.DateOffset(months=1))
    row_of = {station: at for at, station in enumerate(stations)}
    rows = table["station"].map(row_of).to_numpy(float)
    source = ColumnDataSource(table[["colour", "key", "gain", "usable_pct"]].reset_index(drop=True))
    source.data.update(time=starts, end=ends, top=rows - 0.44, bottom=rows + 0.44)
    source.data["label"] = table["station"].map(labels).tolist()
    first_on_top = Range1d(len(stations) - 0.5, -0.5)
    axes = {"x_axis_type": "datetime", "x_axis_location": "above", "y_range": first_on_top}
    plot = new_plot(tr("Click a month to open it"), flagged, name="months", **axes)
    add_key(plot, "below")
    colours: dict[str, Any] = {"color": "colour", "legend_field": "key"}
    if by != "fault":
        colours = {"color": _add_colour_scale(plot, by)}
    cells = plot.quad("time", "end", "top", "bottom", source=source, **colours)
    cells.glyph.line_width = 0.5  # so that no gap shows between months
    plot.legend.ncols = 5
    plot.x_range.range_padding = 0
    plot.grid.visible = False
    plot.xaxis.formatter = date_formatter()
    plot.yaxis.ticker = list(range(len(stations)))
    plot.yaxis.major_label_overrides = dict(enumerate(labels.values()))
    plot.yaxis.major_tick_line_color = None
    tips = {tr("Station"): "@label", tr("Month"): "@time{%Y-%m}", tr("Faults"): "@key"}
    tips |= {tr("Gain"): "@gain{0.00}", tr("Usable hours (%)"): "@usable_pct{0}"}
    add_hover(plot, [cells], tips)
    return plot


def network_map(flagged: xr.Dataset, summary: pd.DataFrame, by: str) -> Any:
    """Map the stations, coloured ``by`` their verdict, gain or usable hours in the summary."""
    extent = extent_of(flagged)
    plot = _empty_map(tr("Click a station to open it"), flagged, extent, "stations")
    _add_coast(plot, extent, fill_color=LAND_COLOUR)
    table = _station_places(flagged, np.mean(extent[:2])).join(summary[["gain", "usable_pct"]])
    table = _with_fault_colours(table.assign(fault=summary["verdict"]))
    table["value"] = table[by]
    table["shown"] = table["key"] if by == "fault" else table[by].map("{:g}".format)
    colour = "colour" if by == "fault" else _add_colour_scale(plot, by)
    dots = _add_stations(plot, table, colour, tr(COLOURINGS[by]), 13)
    if by == "fault":
        plot.legend.items = [LegendItem(label={"field": "key"}, renderers=[dots])]
        plot.legend.ncols = 5
    return plot


def two_sources(pairs: pd.DataFrame, names: tuple[str, str], data: Any) -> Any:
    """Draw the density of the columns ``x`` and ``y``, beside their means by ``day`` or month."""
    plots = [_density_plot(pairs, names, data), _means_plot(pairs, names, data)]
    return row(*plots, sizing_mode="stretch_both")


def _density_plot(pairs: pd.DataFrame, names: tuple[str, str], data: Any) -> Any:
    top = scale_top(pairs["x"], pairs["y"])
    counts = np.histogram2d(pairs["y"], pairs["x"], _BINS, [[0, top]] * 2)[0]
    scores = compare.agreement(pairs["x"], pairs["y"])
    title = "N {n:,}, r {r:.3f}, RMSE {rmse:.0f}, MBE {mbe:+.0f}".format(**scores)
    plot = new_plot(title, data, x_range=(0, top), y_range=(0, top), **_ZOOM_TOOLS)
    plot.xaxis.axis_label = f"{names[0]} (W/m²)"
    plot.yaxis.axis_label = f"{names[1]} (W/m²)"
    max_count = max(counts.max(), 10)
    palette = colour_mapper("viridis", 0, 1).palette
    mapper = LogColorMapper(palette=palette, low=1, high=max_count, nan_color=TRANSPARENT)
    image = plot.image([np.where(counts > 0, counts, np.nan)], 0, 0, top, top, color_mapper=mapper)
    plot.line([0, top], [0, top], color=style.VERMILION)
    add_colour_bar(plot, mapper, tr("Hours"))
    add_hover(plot, [image], {tr("Hours"): "@image{0}"})
    return plot


def _means_plot(pairs: pd.DataFrame, names: tuple[str, str], data: Any) -> Any:
    monthly = pairs["day"].max() - pairs["day"].min() > _MAX_DAILY_POINTS * DAY
    means = pairs.set_index("day")[["x", "y"]].resample("MS" if monthly else "D").mean()
    title = tr("Monthly means of those hours") if monthly else tr("Daily means of those hours")
    plot = new_plot(title, data, x_axis_type="datetime", **_ZOOM_TOOLS)
    plot.yaxis.axis_label = tr("GHI (W/m²)")
    plot.xaxis.formatter = date_formatter()
    plot.xaxis.ticker.desired_num_ticks = 4
    add_key(plot, "below")
    for column, name, colour in zip("xy", names, (style.BLUE, style.VERMILION), strict=True):
        series = {"source": means.rename_axis("time"), "color": colour, "legend_label": name}
        plot.line("time", column, **series)
        dots = plot.scatter("time", column, size=4, **series)
        add_hover(plot, [dots], {tr("Day"): "@time{%F}", tr("GHI (W/m²)"): f"@{column}{{0}}"})
    return plot


def sun_path(cells: pd.DataFrame, title: str, data: xr.Dataset) -> Any:
    """Draw the cells of :func:`radkit.plots.fault_figures.sun_path_cells`."""
    plot = new_plot(title, data, name="sun path", **_ZOOM_TOOLS)
    plot.xaxis.axis_label = tr("Solar azimuth")
    plot.yaxis.axis_label = tr("Solar elevation (degrees)")
    plot.xaxis.ticker = list(compass())
    plot.xaxis.major_label_overrides = compass()
    plot.y_range.start = 0
    add_key(plot, "below")
    mapper = colour_mapper("cividis", 0.2, 1.1)
    place = ("azimuth", "height", *CELL_DEGREES)
    few = cells["hours"] < min(cells["hours"].median(), _MIN_CELL_HOURS)
    colours = {"color": {"field": "ratio", "transform": mapper}, "alpha": "alpha"}
    squares = plot.rect(*place, source=cells.assign(alpha=np.where(few, 0.2, 1)), **colours)
    if cells["shaded"].any():
        outline = {"fill_color": None, "line_color": style.VERMILION, "line_width": 1.5}
        name = tr("Found to be shaded")
        plot.rect(*place, source=cells[cells["shaded"]], legend_label=name, **outline)
    add_colour_bar(plot, mapper, tr("GHI / low-aerosol clear-sky GHI\n(90th percentile)"))
    tips = {tr("Solar azimuth"): "@azimuth°", tr("Solar elevation (degrees)"): "@height"}
    add_hover(plot, [squares], tips | {tr("Ratio"): "@ratio{0.00}", tr("Hours"): "@hours"})
    return plot
