"""One source against another, and a station against the sun's path."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.layouts import row
from bokeh.models import DatetimeTickFormatter, LogColorMapper

from radkit import compare
from radkit.core.language import tr
from radkit.core.localtime import DAY
from radkit.plots import style
from radkit.plots.comparison import scale_top
from radkit.plots.live.bokeh_parts import (
    CLEAR,
    add_colour_bar,
    add_hover,
    add_key,
    colour_mapper,
    new_plot,
)
from radkit.plots.sun_path import CELL_DEGREES, compass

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
