"""Live maps, which keep the land's shape in a window of any shape."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.layouts import row
from bokeh.models import (
    ColumnDataSource,
    DatetimeTickFormatter,
    LegendItem,
    LogColorMapper,
    Range1d,
)

from radkit import compare
from radkit.core.grids import beside
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import station_label
from radkit.io.products.coast import land_polygons
from radkit.plots import style
from radkit.plots.comparison_figures import scale_top
from radkit.plots.fault_figures import CELL_DEGREES, compass
from radkit.plots.live.bokeh_parts import (
    CLEAR,
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    milliseconds,
    new_plot,
)
from radkit.plots.maps import Extent, extent_of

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


COLOURINGS = {
    "fault": phrase("Faults"),
    "gain": phrase("Gain"),
    "usable_pct": phrase("Usable hours (%)"),
}


def _scale(plot: Any, by: str) -> dict[str, Any]:
    """The colours of a column of numbers, with their bar."""
    scale: Any = (style.LOW_TO_HIGH, 0.7, 1.3) if by == "gain" else ("viridis", 0, 100)
    mapper = colour_mapper(*scale)
    mapper.nan_color = "#bbbbbb"
    add_colour_bar(plot, mapper, tr(COLOURINGS[by]))
    return {"field": by, "transform": mapper}


def _with_colours(table: pd.DataFrame) -> pd.DataFrame:
    order = {kind: at for at, kind in enumerate(style.KIND_COLOURS)}
    table = table.sort_values("fault", key=lambda kinds: kinds.map(order), kind="stable")
    return table.assign(colour=table["fault"].map(style.KIND_COLOURS), key=table["fault"].map(tr))


def months_plot(flagged: xr.Dataset, months: pd.DataFrame, stations: list[str], by: str) -> Any:
    """A row for each of ``stations``, from the top, coloured ``by`` a column of ``station_months``."""
    labels = {one: station_label(flagged, one) for one in stations}
    table = _with_colours(months)
    starts, ends = (milliseconds(table["month"] + pd.DateOffset(months=n)) for n in (0, 1))
    row = table["station"].map({one: at for at, one in enumerate(stations)}).to_numpy(float)
    source = ColumnDataSource(table[["colour", "key", "gain", "usable_pct"]].reset_index(drop=True))
    source.data.update(time=starts, end=ends, top=row - 0.44, bottom=row + 0.44)
    source.data["label"] = table["station"].map(labels).tolist()
    plot = new_plot(
        tr("Click a month to open it"), flagged, name="months", x_axis_type="datetime",
        x_axis_location="above", y_range=Range1d(len(stations) - 0.5, -0.5),
    )  # fmt: skip
    add_key(plot, "below")
    colours = (
        {"color": "colour", "legend_field": "key"} if by == "fault" else {"color": _scale(plot, by)}
    )
    cells = plot.quad("time", "end", "top", "bottom", source=source, **colours)
    cells.glyph.line_width = 0.5  # so that no seam shows between months
    plot.legend.ncols = 5
    plot.x_range.range_padding, plot.grid.visible = 0, False
    plot.xaxis.formatter = DatetimeTickFormatter(months="%Y-%m", days="%Y-%m-%d", context=None)
    plot.yaxis.ticker = list(range(len(stations)))
    plot.yaxis.major_label_overrides = dict(enumerate(labels.values()))
    plot.yaxis.major_tick_line_color = None
    tips = {tr("Station"): "@label", tr("Month"): "@time{%Y-%m}", tr("Faults"): "@key"}
    add_hover(
        plot, [cells], tips | {tr("Gain"): "@gain{0.00}", tr("Usable hours (%)"): "@usable_pct{0}"}
    )
    return plot


def network_map(flagged: xr.Dataset, summary: pd.DataFrame, by: str) -> Any:
    """The stations, coloured ``by`` their verdict, gain or usable hours in :func:`radkit.summary`."""
    extent = extent_of(flagged)
    plot = base_map(tr("Click a station to open it"), flagged, extent, name="stations")
    add_coast(plot, extent, fill_color="#f1efe8")
    table = places(flagged, np.mean(extent[:2])).join(summary[["gain", "usable_pct"]])
    table = _with_colours(table.assign(fault=summary["verdict"]))
    shown = table["key"] if by == "fault" else table[by].map("{:g}".format)
    colour = "colour" if by == "fault" else _scale(plot, by)
    dots = add_stations(
        plot, table.assign(value=table[by], shown=shown), colour, tr(COLOURINGS[by]), 13
    )
    if by == "fault":
        plot.legend.items = [LegendItem(label={"field": "key"}, renderers=[dots])]
        plot.legend.ncols = 5
    return plot


_BINS = 50
_ENOUGH_HOURS = 4  # in a cell of the sky; fewer may all be cloudy, and are drawn faintly
_MOST_DAYS = 400  # more are drawn as months
_TOOLS = {"tools": "box_zoom,wheel_zoom,reset", "toolbar_location": "right"}


def two_sources(pairs: pd.DataFrame, names: tuple[str, str], data: Any) -> Any:
    """The density of ``pairs``' columns ``x`` and ``y``, beside their means by ``day`` or month."""
    top = scale_top(pairs["x"], pairs["y"])
    counts = np.histogram2d(pairs["y"], pairs["x"], _BINS, [[0, top]] * 2)[0]
    scores = "N {n:,}, r {r:.3f}, RMSE {rmse:.0f}, MBE {mbe:+.0f}".format(
        **compare.agreement(pairs["x"], pairs["y"])
    )
    cloud = new_plot(scores, data, x_range=(0, top), y_range=(0, top), **_TOOLS)
    cloud.xaxis.axis_label, cloud.yaxis.axis_label = (f"{name} (W/m²)" for name in names)
    palette = colour_mapper("viridis", 0, 1).palette
    mapper = LogColorMapper(palette=palette, low=1, high=max(counts.max(), 10), nan_color=CLEAR)
    image = cloud.image([np.where(counts > 0, counts, np.nan)], 0, 0, top, top, color_mapper=mapper)
    cloud.line([0, top], [0, top], color=style.VERMILION)
    add_colour_bar(cloud, mapper, tr("Hours"))
    add_hover(cloud, [image], {tr("Hours"): "@image{0}"})

    monthly = pairs["day"].max() - pairs["day"].min() > _MOST_DAYS * DAY
    means = pairs.set_index("day")[["x", "y"]].resample("MS" if monthly else "D").mean()
    title = tr("Monthly means of those hours") if monthly else tr("Daily means of those hours")
    lines = new_plot(title, data, x_axis_type="datetime", y_axis_label=tr("GHI (W/m²)"), **_TOOLS)
    lines.xaxis.formatter = DatetimeTickFormatter(months="%Y-%m", days="%Y-%m-%d", context=None)
    lines.xaxis.ticker.desired_num_ticks = 4
    add_key(lines, "below")
    for key, name, colour in zip("xy", names, (style.BLUE, style.VERMILION), strict=True):
        drawn = {"source": means.rename_axis("time"), "color": colour, "legend_label": name}
        lines.line("time", key, **drawn)
        dots = lines.scatter("time", key, size=4, **drawn)
        add_hover(lines, [dots], {tr("Day"): "@time{%F}", tr("GHI (W/m²)"): f"@{key}{{0}}"})
    return row(cloud, lines, sizing_mode="stretch_both")


def sun_path(cells: pd.DataFrame, title: str, data: xr.Dataset) -> Any:
    """The cells of :func:`radkit.plots.sun_path.sun_path_cells`."""
    plot = new_plot(title, data, name="sun path", **_TOOLS)
    plot.xaxis.axis_label = tr("The sun's direction")
    plot.yaxis.axis_label = tr("The sun's height (degrees)")
    plot.xaxis.ticker, plot.xaxis.major_label_overrides = list(compass()), compass()
    plot.y_range.start = 0
    add_key(plot, "below")
    mapper, place = colour_mapper("cividis", 0.2, 1.1), ("azimuth", "height", *CELL_DEGREES)
    few = cells["hours"] < min(cells["hours"].median(), _ENOUGH_HOURS)
    colours = {"color": {"field": "ratio", "transform": mapper}, "alpha": "alpha"}
    drawn = plot.rect(*place, source=cells.assign(alpha=np.where(few, 0.2, 1)), **colours)
    if cells["shaded"].any():
        outline = {"fill_color": None, "line_color": style.VERMILION, "line_width": 1.5}
        name = tr("Found to be shaded")
        plot.rect(*place, source=cells[cells["shaded"]], legend_label=name, **outline)
    add_colour_bar(plot, mapper, tr("Brightest hours / clean sky"))
    tips = {tr("The sun's direction"): "@azimuth°", tr("The sun's height (degrees)"): "@height"}
    add_hover(plot, [drawn], tips | {tr("Ratio"): "@ratio{0.00}", tr("Hours"): "@hours"})
    return plot
