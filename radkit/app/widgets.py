"""The widgets and the base class that the workbench's views share."""

import contextlib
import functools
import html
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd
import panel as pn

from radkit.app.session import Session
from radkit.core.errors import RadkitError, reworded
from radkit.core.language import phrase, tr
from radkit.reporting.findings import sentence

FULL_WIDTH: dict[str, Any] = {"sizing_mode": "stretch_width"}
FILL: dict[str, Any] = {"sizing_mode": "stretch_both"}
# The workbench's label for each command-line option that an error message may name.
FIELD_LABELS = {
    "start": phrase("From"),
    "end": phrase("To"),
    "year": phrase("the year"),
    "stations": phrase("Station table"),
    "station": phrase("Station's id"),
    "column": phrase("Radiation column"),
    "utc_offset": phrase("Hours from UTC"),
    "units": phrase("Unit"),
    "label": phrase("Timestamp position"),
    "date_order": phrase("Date order"),
    "decimal": phrase("Decimal separator"),
    "running_totals": phrase("Running totals"),
}
_TABLE_STYLE = """
.tabulator, .tabulator-cell, .tabulator-col { font-size: 12px !important; }
.tabulator-row { cursor: pointer; min-height: 0; }
.tabulator .tabulator-row .tabulator-cell { padding: 3px 4px; }
.tabulator .tabulator-header .tabulator-col .tabulator-col-content { padding: 3px 4px; }
.tabulator .tabulator-header .tabulator-col.tabulator-sortable .tabulator-col-title { padding-right: 14px; }
.tabulator .tabulator-header .tabulator-col .tabulator-col-content .tabulator-col-sorter { right: 2px; }
"""


def text(words: str, **styles: str) -> pn.widgets.StaticText:
    """Plain text. It is a widget because, in a notebook, a pane reloads its styles on each change."""
    css = {name.replace("_", "-"): value for name, value in styles.items()}
    widget = pn.widgets.StaticText(styles=css, margin=(3, 8), **FULL_WIDTH)
    set_text(widget, words)
    return widget


def set_text(widget: pn.widgets.StaticText, words: str) -> None:
    """Show text literally, and never as HTML or as a formula."""
    widget.value = html.escape(words).replace("$", "&#36;").replace("\\", "&#92;")


def hint(words: str) -> pn.widgets.StaticText:
    return text(words, color="#555", font_size="12px")


def table(on_click: Callable[[int], None] | None = None, **options: Any) -> Any:
    """A sortable table of text. ``on_click`` gets the position of the row in its ``value``."""
    widget = pn.widgets.Tabulator(
        pd.DataFrame(), disabled=True, show_index=False, selectable=1, pagination=None,
        layout="fit_data_stretch", stylesheets=[_TABLE_STYLE], margin=(3, 8), **options,
    )  # fmt: skip
    if on_click:
        widget.on_click(lambda event: on_click(event.row))
    return widget


def with_field_labels(message: object) -> str:
    """A message that names the workbench's fields, not the command's options."""

    def label(option: str) -> str:
        return tr(FIELD_LABELS.get(option, option.replace("_", " ")))

    return reworded(message, lambda option: f"“{label(option)}”")


def with_feedback(session: Session, action: Callable[[], str | None]) -> Callable[..., None]:
    """A callback that runs an action, and shows the text that it returns or the error."""

    @functools.wraps(action)
    def callback(*_: Any) -> None:
        try:
            session.message = ("", False)
            session.reload()
            if reply := action():
                session.message = (reply, False)
        except RadkitError as error:
            session.message = (sentence(with_field_labels(error)), True)

    return callback


def button(
    name: str, session: Session, action: Callable[[], str | None], kind: Any = "default"
) -> pn.widgets.Button:
    widget = pn.widgets.Button(name=name, button_type=kind, align="end", margin=(4, 3))
    widget.on_click(with_feedback(session, action))
    return widget


def choice(options: dict[str, Any], *, several: bool = False, **settings: Any) -> Any:
    """A row of buttons, of which one or ``several`` are selected."""
    kind = pn.widgets.CheckButtonGroup if several else pn.widgets.RadioButtonGroup
    look = {"button_type": "primary", "button_style": "outline", "align": "end", "margin": (4, 4)}
    return kind(options=options, **look | settings)


def toolbar(*parts: Any) -> pn.FlexBox:
    """A row that wraps in a narrow window."""
    return pn.FlexBox(*parts, align_items="flex-end", styles={"flex": "0 0 auto"}, **FULL_WIDTH)


@contextlib.contextmanager
def spinner(widget: Any) -> Iterator[None]:
    """Show a spinner over a widget during slow work."""
    widget.loading = True
    try:
        yield
    finally:
        widget.loading = False


class ViewContent(NamedTuple):
    """A Bokeh plot, the data that it shows, and a note on how to read it."""

    plot: Any
    data: pd.DataFrame
    note: str


class View:
    """A plot between its controls and a note. It is drawn only while it is open."""

    is_station_view = True

    def __init__(self, session: Session, *controls: Any):
        self.session = session
        self.body = pn.Column(**FILL)
        self.note = hint("")
        self.layout: Any = pn.Column(toolbar(*controls), self.body, self.note, **FILL)

    def make(self) -> ViewContent:
        """A new plot, for the page or for a download."""
        raise NotImplementedError

    def draw(self, *_: Any) -> None:
        try:
            with spinner(self.body):
                content = self.make()
                self.body.objects = [pn.pane.Bokeh(content.plot, margin=(0, 8), **FILL)]
            set_text(self.note, content.note)
        except RadkitError as error:
            message = tr("Nothing to show: {cause}.", cause=with_field_labels(error))
            self.body.objects = [text(message, padding="40px 0")]
            set_text(self.note, "")
