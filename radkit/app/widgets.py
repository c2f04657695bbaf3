"""Small pieces that the workbench's panels share."""

import contextlib
import functools
import html
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
import panel as pn

from radkit.app.session import Session
from radkit.core.errors import RadkitError, reworded
from radkit.core.language import phrase, tr

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
BOTH: dict[str, Any] = {"sizing_mode": "stretch_both"}
# What the workbench calls the options that a message may name.
FIELDS = {
    "start": phrase("From"),
    "end": phrase("To"),
    "year": phrase("the year"),
    "stations": phrase("Station table"),
    "station": phrase("Station's id"),
    "column": phrase("Radiation column"),
    "utc_offset": phrase("Hours from UTC"),
    "units": phrase("Unit"),
    "label": phrase("What a time marks"),
    "date_order": phrase("Order of a date"),
    "decimal": phrase("Decimal mark"),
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
    """Plain text, never markup. In a notebook, a pane would fetch its styles anew on each change."""
    css = {name.replace("_", "-"): value for name, value in styles.items()}
    part = pn.widgets.StaticText(styles=css, margin=(3, 8), **WIDE)
    say(part, words)
    return part


def say(part: pn.widgets.StaticText, words: str) -> None:
    part.value = html.escape(words).replace("$", "&#36;").replace("\\", "&#92;")


def table(on_click: Callable[[int], None] | None = None, **options: Any) -> Any:
    """A sortable table of text. ``on_click`` gets the position of the row in its ``value``."""
    widget = pn.widgets.Tabulator(
        pd.DataFrame(), disabled=True, show_index=False, selectable=1, pagination=None,
        layout="fit_data_stretch", stylesheets=[_TABLE_STYLE], margin=(3, 8), **options,
    )  # fmt: skip
    if on_click:
        widget.on_click(lambda event: on_click(event.row))
    return widget


def in_plain_words(message: object) -> str:
    """A message that names the workbench's fields, not the command's options."""
    return reworded(message, lambda name: f"“{tr(FIELDS.get(name, name.replace('_', ' ')))}”")


def telling(session: Session, action: Callable[[], str | None]) -> Callable[..., None]:
    """A callback that shows the user what an action says, or why it failed."""

    @functools.wraps(action)
    def callback(*_: Any) -> None:
        try:
            session.message = ("", False)
            session.reload()
            if said := action():
                session.message = (said, False)
        except RadkitError as error:
            cause = in_plain_words(error)
            session.message = (tr("{sentence}.", sentence=cause[0].upper() + cause[1:]), True)

    return callback


def button(
    name: str, session: Session, action: Callable[[], str | None], kind: Any = "default"
) -> pn.widgets.Button:
    widget = pn.widgets.Button(name=name, button_type=kind, align="end", margin=(4, 3))
    widget.on_click(telling(session, action))
    return widget


def choice(options: dict[str, Any], *, several: bool = False, **settings: Any) -> Any:
    """A row of buttons, of which one or ``several`` are down."""
    kind = pn.widgets.CheckButtonGroup if several else pn.widgets.RadioButtonGroup
    look = {"button_type": "primary", "button_style": "outline", "align": "end", "margin": (4, 4)}
    return kind(options=options, **look | settings)


def bar(*parts: Any) -> pn.FlexBox:
    """A row that wraps in a narrow window."""
    return pn.FlexBox(*parts, align_items="flex-end", styles={"flex": "0 0 auto"}, **WIDE)


@contextlib.contextmanager
def working(part: Any) -> Iterator[None]:
    part.loading = True
    try:
        yield
    finally:
        part.loading = False


def follow(widget: Any, session: Session, name: str) -> None:
    """Keep a widget and a parameter of the session the same."""
    widget.value = getattr(session, name)
    widget.param.watch(lambda event: session.param.update({name: event.new}), "value")
    session.param.watch(lambda event: widget.param.update(value=event.new), name)


class View:
    """A plot under its controls and over a line on how to read it. It is drawn only while it is open."""

    of_a_station = True

    def __init__(self, session: Session, *controls: Any):
        self.session = session
        self.body, self.note = pn.Column(**BOTH), text("", color="#555", font_size="12px")
        self.layout = pn.Column(bar(*controls), self.body, self.note, **BOTH)

    def make(self) -> tuple[Any, pd.DataFrame, str]:
        """A new Bokeh plot, its data, and the line on how to read it."""
        raise NotImplementedError

    def draw(self, *_: Any) -> None:
        try:
            with working(self.body):
                plot, _data, note = self.make()
                self.body.objects = [pn.pane.Bokeh(plot, margin=(0, 8), **BOTH)]
        except RadkitError as error:
            cause, note = tr("Nothing to show: {cause}.", cause=in_plain_words(error)), ""
            self.body.objects = [text(cause, padding="40px 0")]
        say(self.note, note)
