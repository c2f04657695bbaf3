"""What every view of the workbench offers."""

from typing import Any

import pandas as pd
import panel as pn

from radkit.app.session import Session
from radkit.app.widgets import BOTH, bar, in_plain_words, say, text, working
from radkit.core.errors import RadkitError
from radkit.core.language import tr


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
