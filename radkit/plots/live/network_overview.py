"""The whole network: stations by months, and on a map."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import ColumnDataSource, DatetimeTickFormatter, LegendItem, Range1d

from radkit.core.language import phrase, tr
from radkit.core.model import station_label
from radkit.plots import style
from radkit.plots.live.bokeh_parts import (
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    milliseconds,
    new_plot,
)
from radkit.plots.live.live_maps import add_coast, add_stations, base_map, places
from radkit.plots.maps import extent_of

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
