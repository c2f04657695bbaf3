"""Live figures in a notebook: hvPlot and HoloViews under pickers."""

import html
import sys
from collections.abc import Callable, Mapping
from typing import Any

from radkit.core.errors import RadkitError, reworded


def load_scripts() -> None:
    """Put Bokeh's scripts into the notebook itself, so that nothing is fetched, and add ``.hvplot``."""
    import holoviews as hv
    import panel as pn

    pn.config.inline = hv.extension.inline = True  # type: ignore[misc]  # Panel sets it by __setattr__
    if "hvplot.pandas" in sys.modules:
        hv.extension("bokeh", logo=False)
    else:
        import hvplot.pandas  # noqa: F401  (its import loads them)


def under_pickers(
    draw: Callable[..., Any], pickers: Mapping[str, tuple[Any, Any]], *, synthetic: bool
) -> Any:
    """What ``draw`` returns, drawn anew when a picker changes. Each picker is its options and value."""
    import holoviews as hv
    import panel as pn

    widgets = {
        name: pn.widgets.Select(
            name=name.replace("_", " ").capitalize(), options=options, value=value, width=230
        )
        for name, (options, value) in pickers.items()
    }

    def shown(part: Any) -> Any:
        if not isinstance(part, hv.core.Dimensioned):
            return pn.pane.HTML(html.escape(part)) if isinstance(part, str) else pn.panel(part)
        # The wheel should scroll the notebook.
        part = part.opts(active_tools=["box_zoom"])
        picker = widgets.get("station")
        chosen = [picker.labels[picker.values.index(picker.value)]] if picker else []
        title = ": ".join(
            filter(None, ["SYNTHETIC" * synthetic, *chosen, part.opts.get().kwargs.get("title")])
        )
        # HoloViews fills in a title's braces.
        part = part.opts(title=title.replace("{", "{{").replace("}", "}}"))
        return pn.pane.HoloViews(part, sizing_mode="stretch_width")

    def drawn(**values: Any) -> Any:
        try:
            parts = draw(**values)
        except RadkitError as error:
            parts = f"Nothing to show: {reworded(error)}."
        several = parts if isinstance(parts, list | tuple) else [parts]
        return pn.Column(*map(shown, several), sizing_mode="stretch_width")

    bound: dict[str, Any] = widgets
    body = pn.panel(pn.bind(drawn, **bound), sizing_mode="stretch_width") if widgets else drawn()
    return pn.Column(pn.FlexBox(*widgets.values()), body, sizing_mode="stretch_width")
