"""Small pieces that the workbench's panels share."""

import functools
import html
from collections.abc import Callable
from typing import Any

import pandas as pd
import panel as pn

from radkit.app.session import Session
from radkit.errors import RadkitError
from radkit.reporting.page import table_html

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_TABLE_STYLE = """
table { border-collapse: collapse; font-size: 12px; }
th, td { padding: 2px 8px; border-bottom: 1px solid #ddd; text-align: left; }
.short { white-space: nowrap; } .number { text-align: right; }
"""


def text(words: str, **styles: str) -> pn.pane.HTML:
    """Plain text, never markup."""
    return pn.pane.HTML(
        html.escape(words), styles={k.replace("_", "-"): v for k, v in styles.items()}, **WIDE
    )


def table(rows: pd.DataFrame) -> pn.pane.HTML:
    return pn.pane.HTML(
        table_html(rows),
        stylesheets=[_TABLE_STYLE],
        styles={"overflow": "auto", "max-height": "260px"},
        **WIDE,
    )


def telling(session: Session, action: Callable[[], str | None]) -> Callable[..., None]:
    """A callback that shows the user what an action says, or why it failed."""

    @functools.wraps(action)
    def callback(*_: Any) -> None:
        try:
            session.message = (action() or "", False)
        except RadkitError as error:
            session.message = (f"{str(error)[0].upper()}{str(error)[1:]}.", True)

    return callback


def button(
    name: str, session: Session, action: Callable[[], str | None], kind: Any = "default"
) -> pn.widgets.Button:
    widget = pn.widgets.Button(name=name, button_type=kind, align="end", margin=(5, 4))
    widget.on_click(telling(session, action))
    return widget
