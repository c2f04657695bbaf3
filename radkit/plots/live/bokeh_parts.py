"""What the live figures share."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import ColorBar, DatetimeTickFormatter, HoverTool, Legend, LinearColorMapper
from bokeh.plotting import figure
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex

from radkit.core.language import tr
from radkit.core.model import is_synthetic

TRANSPARENT = (0, 0, 0, 0)


def new_plot(title: str = "", data: Any = None, **options: Any) -> Any:
    """A figure that fills its container. Its title says so if ``data`` are synthetic."""
    defaults = {"sizing_mode": "stretch_both", "tools": "", "toolbar_location": None}
    plot: Any = figure(title=titled(title, data), **defaults | options)
    plot.title.text_font_size = "13px"
    plot.axis.axis_label_text_font_style = "normal"
    plot.axis.axis_label_text_font_size = "12px"
    plot.axis.minor_tick_line_color = None
    plot.grid.grid_line_color = "#f0f0f0"
    plot.toolbar.logo = None
    return plot


def titled(title: str, data: Any) -> str:
    """The title, marked if the data are synthetic."""
    if data is not None and is_synthetic(data):
        return tr("SYNTHETIC: {title}", title=title)
    return title


def date_formatter(**formats: str) -> Any:
    """Tick labels with ISO dates, which suit every language."""
    return DatetimeTickFormatter(months="%Y-%m", days="%Y-%m-%d", context=None, **formats)


def milliseconds(times: Any) -> np.ndarray:
    """Times as Bokeh holds them: milliseconds since 1970."""
    return pd.DatetimeIndex(times).as_unit("ms").asi8.astype(float)


def colour_mapper(colours: str | Colormap, low: float, high: float) -> LinearColorMapper:
    scale = colormaps[colours] if isinstance(colours, str) else colours
    palette = [to_hex(colour) for colour in scale(np.linspace(0, 1, 64))]
    return LinearColorMapper(palette=palette, low=low, high=high, nan_color=TRANSPARENT)


def add_colour_bar(plot: Any, mapper: Any, title: str) -> Any:
    bar: Any = ColorBar(color_mapper=mapper, title=title, padding=2, width=10)
    bar.update(title_text_font_style="normal", title_text_font_size="12px")
    plot.add_layout(bar, "right")
    return bar


def add_key(plot: Any, side: str = "above") -> None:
    """A legend outside the frame. Add it before the glyphs, which then join it."""
    key: Any = Legend(orientation="horizontal", location="top_left", border_line_alpha=0)
    key.update(margin=0, padding=2, spacing=10, label_standoff=2, label_text_font_size="11px")
    key.update(glyph_width=14, glyph_height=12, label_height=12, nrows="auto", ncols="auto")
    plot.add_layout(key, side)


def add_hover(plot: Any, glyphs: list[Any], tips: dict[str, str], **options: Any) -> None:
    """Add a tooltip. ``tips`` may show the column ``time`` as a date, as in ``@time{%F}``."""
    hover = HoverTool(renderers=glyphs, tooltips=list(tips.items()), limit=1, visible=False)
    hover.update(formatters={"@time": "datetime", "$x": "datetime"}, **options)
    plot.add_tools(hover)
