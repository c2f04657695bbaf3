"""A person's judgement: the faults, the marks, and the history of both."""

import contextlib
import io
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import panel as pn

from radkit import plots, qc
from radkit.app.session import STATION, Session
from radkit.app.widgets import WIDE, bar, button, choice, say, table, text, working
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.localtime import DAY, day_of
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.io.logs import hour_span, with_written_times
from radkit.plots.style import narrow_legend
from radkit.qc.overrides import OVERRIDE_COLUMNS, known_rows, stored_overrides
from radkit.reporting.html_tables import heading

_EVIDENCE_INCHES = (5.0, 3.2)
_EVIDENCE_DOTS_PER_INCH = 150
_LEAST_MARGIN = 3 * DAY


def show_span(session: Session, row: Any) -> None:
    """Look at the ``start`` to ``end`` of a row's ``station``, shaded, with some days around it."""
    margin = max((row.end - row.start) / 4, _LEAST_MARGIN)
    first, last = day_of(row.start - margin), day_of(row.end + margin)
    session.show(first, last, station=row.station, view=STATION, span=(row.start, row.end))


def _evidence_image(session: Session, fault: Any) -> bytes:
    figure = plots.fault_evidence(session.flagged, fault)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(_EVIDENCE_INCHES)
    figure.axes[0].set_title("", loc="left")
    for axes in figure.axes:
        axes.yaxis.label.set_fontsize(7)
    for legend in list(figure.legends):  # again, narrower
        names = [label.get_text() for label in legend.get_texts()]
        legend.remove()
        narrow_legend(figure, legend.legend_handles, names)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_EVIDENCE_DOTS_PER_INCH)
    return image.getvalue()


class Faults:
    """``record`` saves a decision on a row of the overrides."""

    def __init__(self, session: Session, record: Callable[[str, Mapping[str, Any]], str]):
        self.session, self._record = session, record
        self._rows, self._chosen = pd.DataFrame(), None
        self.everywhere = choice(
            {tr("This station"): False, tr("All open candidates"): True},
            align="start",
            margin=(6, 8),
        )
        self.table = table(self._choose, height=150, css_classes=["faults"], **WIDE)
        self.evidence = text("")
        self.picture = pn.Column(margin=(0, 8), max_width=520, css_classes=["evidence"], **WIDE)
        self.decisions = pn.Row(
            button(tr("Accept"), session, lambda: self._decide("accepted"), "primary"),
            button(tr("Dismiss"), session, lambda: self._decide("dismissed")),
            margin=(0, 5),
        )
        self.layout = pn.Column(
            self.everywhere, self.table, self.evidence, self.decisions, self.picture, **WIDE
        )
        self.everywhere.param.watch(self.draw, "value")
        session.param.watch(self._moved, "span")

    def draw(self, *_: Any) -> None:
        found, everywhere = self.session.faults(), self.everywhere.value
        wanted = (
            found["status"] == "candidate"
            if everywhere
            else found["station"] == self.session.station
        )
        rows = found[wanted].sort_values("start", ascending=False, ignore_index=True)
        if rows.equals(self._rows) and everywhere == (tr("Station") in self.table.value):
            return
        columns = {
            **({tr("Station"): rows["station"]} if everywhere else {}),
            tr("Kind"): rows["kind"].map(tr),
            tr("From"): day_of(rows["start"].dt.round("h").array).strftime("%Y-%m-%d"),
            tr("To"): day_of(rows["end"].dt.round("h").array).strftime("%Y-%m-%d"),
            **({} if everywhere else {tr("Status"): rows["status"].map(tr)}),
        }
        self._rows = rows
        self.table.param.update(value=pd.DataFrame(columns, dtype=object), selection=[])
        self._forget()

    def _forget(self) -> None:
        self._chosen, self.decisions.visible, self.picture.visible = None, False, False
        empty = self._rows.empty
        say(
            self.evidence,
            tr("Nothing was found.") if empty else tr("Choose a fault to see its evidence."),
        )

    def _moved(self, event: Any) -> None:
        chosen: Any = self._chosen
        if chosen is not None and event.new != (chosen.start, chosen.end):
            self.table.selection = []
            self._forget()

    def _choose(self, position: int) -> None:
        fault, self._chosen = self._rows.iloc[position], None
        show_span(self.session, fault)
        image = pn.pane.PNG(_evidence_image(self.session, fault), margin=0, **WIDE)
        self.picture.param.update(objects=[image], visible=True)
        kind, is_open = KINDS[fault.kind], fault.status == "candidate"
        words = tr(
            "{reason}: {evidence}. Confidence {confidence:.2f}.",
            reason=tr(kind.reason).capitalize(),
            evidence=evidence_text(fault.evidence_values),
            confidence=fault.confidence,
        )
        offer = tr(
            "Accepting gives flag {flag} to {hours:,} hours.", flag=kind.flag, hours=fault.hours
        )
        say(self.evidence, f"{words} {offer}" if is_open else words)
        self._chosen, self.decisions.visible = fault, is_open

    def _decide(self, action: str) -> str:
        fault: Any = self._chosen
        if fault is None:  # another tab has just decided it
            return tr("Choose a fault to see its evidence.")
        kind = KINDS[fault.kind]
        row = fault[["station", "start", "end", "kind"]].to_dict()
        return self._record(
            action, row | {"flag": kind.flag, "reason": f"{kind.reason}: {fault.evidence}"}
        )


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
