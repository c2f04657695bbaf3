"""A person's judgement: the faults, the marks, and the history of both."""

import contextlib
from collections.abc import Mapping
from typing import Any

import pandas as pd
import panel as pn

from radkit import qc
from radkit.app.fault_panel import Faults, show_span
from radkit.app.session import Session
from radkit.app.widgets import WIDE, bar, button, say, table, text, working
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.io.logs import hour_span, with_written_times
from radkit.qc.overrides import OVERRIDE_COLUMNS, known_rows, stored_overrides
from radkit.reporting.html_tables import heading

_FAULTS, _MARKS, _HISTORY = range(3)


class Marking:
    """The panel beside a station's views."""

    def __init__(self, session: Session):
        self.session, self.ledger = session, session.inputs.ledger
        widgets: Any = pn.widgets
        self.author = widgets.TextInput(name=tr("Your name"), width=150, margin=(4, 8))
        self.first, self.last = (
            widgets.TextInput(name=name, placeholder="2020-01-31 13:00", width=160, margin=(4, 8))
            for name in (tr("First hour"), tr("Last hour"))
        )
        flags = {f"{flag}: {tr(qc.FLAG_MEANINGS[flag])}": flag for flag in range(7, -1, -1)}
        self.flag = widgets.Select(name=tr("Flag"), options=flags, width=336, margin=(4, 8))
        self.reason = widgets.TextInput(name=tr("Reason"), width=240, margin=(4, 8))
        self.faults = Faults(session, self._record)
        self.marks = table(self._choose, height=170, css_classes=["marks"], **WIDE)
        self.history = table(height=420, **WIDE)
        self.about, self.remove = text(""), button(tr("Remove"), session, self._remove)
        self._rows, self._chosen = pd.DataFrame(), None
        form = bar(
            self.first,
            self.last,
            self.flag,
            self.reason,
            button(tr("Save mark"), session, self._save, "primary"),
        )
        where = tr(
            "Choose 'Drag to mark' and drag over the series, or type the hours. Marks go to {path}.",
            path=self.ledger.path,
        )
        self.tabs = pn.Tabs(
            (tr("Faults"), self.faults.layout),
            (
                tr("Marks"),
                pn.Column(
                    form,
                    text(where, color="#555", font_size="12px"),
                    self.marks,
                    self.about,
                    self.remove,
                    **WIDE,
                ),
            ),
            (tr("History"), self.history),
            **WIDE,
        )
        undo = button(tr("Undo my last change"), session, self._undo)
        self.layout = pn.Column(bar(self.author, undo), self.tabs, **WIDE)
        self.tabs.param.watch(self.draw, "active")
        session.param.watch(lambda _: self._clear(), "station")
        for field in (self.first, self.last):
            field.param.watch(self._typed, "value")

    def propose(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        """Fill in the form from a drag."""
        self.first.value, self.last.value = (f"{time:%Y-%m-%d %H:%M}" for time in (first, last))
        self.session.span, self.tabs.active = (first, last), _MARKS

    def _typed(self, _: Any) -> None:
        with contextlib.suppress(RadkitError):  # Save says what is wrong
            self.session.span = hour_span(self.first.value, self.last.value)

    def _clear(self) -> None:
        self.first.value = self.last.value = ""

    def draw(self, *_: Any) -> None:
        if self.tabs.active == _FAULTS:
            self.faults.draw()
        elif self.tabs.active == _HISTORY:
            history = self.ledger.history()[::-1].drop(columns=["author", "kind"])
            history = history.assign(
                when=history["when"].str[:16], action=history["action"].map(tr)
            )
            self.history.value = history.reset_index(drop=True).rename(columns=heading)
        elif not (rows := stored_overrides(self.session.flagged)[::-1]).equals(self._rows):
            self._rows, self._chosen, self.remove.visible = rows, None, False
            shown = (
                with_written_times(rows[OVERRIDE_COLUMNS])
                .reset_index(drop=True)
                .rename(columns=heading)
            )
            self.marks.param.update(value=shown, selection=[])
            say(self.about, "")

    def _choose(self, position: int) -> None:
        self._chosen, self.remove.visible = self._rows.iloc[position].to_dict(), True
        for mark in known_rows(self._rows.iloc[[position]], self.session.flagged).itertuples():
            show_span(self.session, mark)
        say(self.about, tr("Flag {flag}: {reason} ({author})", **self._rows.iloc[position]))

    def _name(self) -> str:
        if not self.author.value.strip():
            raise RadkitError(tr("type your name first, so that others can see who decided"))
        return self.author.value.strip()

    def _record(self, action: str, row: Mapping[str, Any]) -> str:
        self.ledger.record(action, {"author": self._name(), **row}, self._name())
        with working(self.tabs):
            self.session.reload()
        return tr(
            "Saved: {action} flag {flag} at {station}.",
            action=tr(action),
            flag=row["flag"],
            station=row["station"],
        )

    def _save(self) -> str:
        start, end = hour_span(self.first.value, self.last.value)
        if self.session.record.ghi.loc[start:end].empty:
            raise RadkitError(tr("those hours are outside the record"))
        if not self.reason.value.strip():
            raise RadkitError(tr("give a reason for the mark"))
        row = {"station": self.session.station, "start": start, "end": end, "flag": self.flag.value}
        said = self._record("marked", row | {"reason": self.reason.value})
        self._clear()
        return said

    def _remove(self) -> str:
        if self._chosen is None:
            raise RadkitError(tr("choose a mark first"))
        return self._record("removed", self._chosen)

    def _undo(self) -> str:
        action = self.ledger.undo(self._name())
        self.session.reload()
        return tr("Undid what you last {action}.", action=tr(action))
