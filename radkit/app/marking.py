"""The panel in which a person accepts or dismisses faults, marks hours, and sees the history."""

import contextlib
import io
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import panel as pn

from radkit import plots, qc
from radkit.app.session import STATION, Session
from radkit.app.widgets import (
    FULL_WIDTH,
    button,
    choice,
    hint,
    set_text,
    spinner,
    table,
    text,
    toolbar,
)
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.localtime import DAY, day_of
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.io.logs import hour_span, with_written_times
from radkit.plots.style import narrow_legend
from radkit.qc.overrides import OVERRIDE_COLUMNS, known_rows, stored_overrides
from radkit.reporting.findings import capitalised
from radkit.reporting.html_tables import heading

_EVIDENCE_INCHES = (5.0, 3.2)
_EVIDENCE_DOTS_PER_INCH = 150
_MIN_MARGIN = 3 * DAY
# The positions of the panel's tabs.
_FAULTS = 0
_MARKS = 1
_HISTORY = 2


def _show_span(session: Session, row: Any) -> None:
    """Show a row's ``station``, with its ``start`` to ``end`` shaded and some days on each side."""
    margin = max((row.end - row.start) / 4, _MIN_MARGIN)
    first = day_of(row.start - margin)
    last = day_of(row.end + margin)
    session.show(first, last, station=row.station, view=STATION, span=(row.start, row.end))


def _evidence_image(session: Session, fault: Any) -> bytes:
    """The fault's evidence figure as a PNG, made small enough for the panel."""
    figure = plots.fault_evidence(session.flagged, fault)
    figure.set_layout_engine("constrained")
    figure.set_size_inches(_EVIDENCE_INCHES)
    figure.axes[0].set_title("", loc="left")
    for axes in figure.axes:
        axes.yaxis.label.set_fontsize(7)
    for legend in list(figure.legends):
        names = [label.get_text() for label in legend.get_texts()]
        legend.remove()
        narrow_legend(figure, legend.legend_handles, names)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_EVIDENCE_DOTS_PER_INCH)
    return image.getvalue()


class FaultPanel:
    """The table of faults. A fault can be accepted or dismissed once its evidence is shown.

    ``save_change`` takes the action and the row for the overrides file, and returns a message.
    """

    def __init__(self, session: Session, save_change: Callable[[str, Mapping[str, Any]], str]):
        self.session = session
        self._save_change = save_change
        self._rows = pd.DataFrame()
        self._selected: Any = None
        self.everywhere = choice(
            {tr("This station"): False, tr("All candidates"): True},
            align="start",
            margin=(6, 8),
        )
        self.table = table(self._select, height=150, css_classes=["faults"], **FULL_WIDTH)
        self.evidence = text("")
        self.picture = pn.Column(
            margin=(0, 8), max_width=520, css_classes=["evidence"], **FULL_WIDTH
        )
        self.decisions = pn.Row(
            button(tr("Accept"), session, lambda: self._decide("accepted"), "primary"),
            button(tr("Dismiss"), session, lambda: self._decide("dismissed")),
            margin=(0, 5),
        )
        self.layout = pn.Column(
            self.everywhere, self.table, self.evidence, self.decisions, self.picture, **FULL_WIDTH
        )
        self.everywhere.param.watch(self.draw, "value")
        session.param.watch(self._span_changed, "span")

    def draw(self, *_: Any) -> None:
        faults = self.session.faults()
        everywhere = self.everywhere.value
        if everywhere:
            faults = faults[faults["status"] == "candidate"]
        else:
            faults = faults[faults["station"] == self.session.station]
        faults = faults.sort_values("start", ascending=False, ignore_index=True)
        if faults.equals(self._rows) and everywhere == (tr("Station") in self.table.value):
            return
        columns = {
            tr("Station"): faults["station"],
            tr("Kind"): faults["kind"].map(tr),
            tr("From"): day_of(faults["start"].dt.round("h").array).strftime("%Y-%m-%d"),
            tr("To"): day_of(faults["end"].dt.round("h").array).strftime("%Y-%m-%d"),
            tr("Status"): faults["status"].map(tr),
        }
        del columns[tr("Status") if everywhere else tr("Station")]  # the same in every row
        self._rows = faults
        self.table.value = pd.DataFrame(columns, dtype=object)
        self._clear_selection()

    def _clear_selection(self) -> None:
        self._selected = None
        self.table.selection = []
        self.decisions.visible = False
        self.picture.visible = False
        if self._rows.empty:
            set_text(self.evidence, tr("Nothing was found."))
        else:
            set_text(self.evidence, tr("Choose a fault to see its evidence."))

    def _span_changed(self, event: Any) -> None:
        if self._selected is not None and event.new != (self._selected.start, self._selected.end):
            self._clear_selection()

    def _select(self, position: int) -> None:
        fault = self._rows.iloc[position]
        self._selected = None  # so that the change of span does not clear the new selection
        _show_span(self.session, fault)
        image = pn.pane.PNG(_evidence_image(self.session, fault), margin=0, **FULL_WIDTH)
        self.picture.param.update(objects=[image], visible=True)
        kind = KINDS[fault.kind]
        message = tr(
            "{reason}: {evidence}. Confidence {confidence:.2f}.",
            reason=capitalised(tr(kind.reason)),
            evidence=evidence_text(fault.evidence_values),
            confidence=fault.confidence,
        )
        is_candidate = fault.status == "candidate"
        if is_candidate:
            message += " " + tr(
                "Accepting gives flag {flag} to {hours:,} hours.", flag=kind.flag, hours=fault.hours
            )
        set_text(self.evidence, message)
        self._selected = fault
        self.decisions.visible = is_candidate

    def _decide(self, action: str) -> str:
        fault = self._selected
        if fault is None:  # another tab has just decided it
            return tr("Choose a fault to see its evidence.")
        kind = KINDS[fault.kind]
        row = fault[["station", "start", "end", "kind"]].to_dict()
        row |= {"flag": kind.flag, "reason": f"{kind.reason}: {fault.evidence}"}
        return self._save_change(action, row)


def _hour_input(label: str) -> Any:
    return pn.widgets.TextInput(
        name=label, placeholder="2020-01-31 13:00", width=160, margin=(4, 8)
    )


class MarkingPanel:
    """The panel beside a station's views, with tabs for the faults, the marks and the history."""

    def __init__(self, session: Session):
        self.session = session
        self.ledger = session.inputs.ledger
        widgets: Any = pn.widgets
        self.author = widgets.TextInput(name=tr("Your name"), width=150, margin=(4, 8))
        self.first = _hour_input(tr("First hour"))
        self.last = _hour_input(tr("Last hour"))
        flags = {f"{flag}: {tr(qc.FLAG_MEANINGS[flag])}": flag for flag in range(7, -1, -1)}
        self.flag = widgets.Select(name=tr("Flag"), options=flags, width=336, margin=(4, 8))
        self.reason = widgets.TextInput(name=tr("Reason"), width=240, margin=(4, 8))
        self.faults = FaultPanel(session, self._save_change)
        self.marks = table(self._select, height=170, css_classes=["marks"], **FULL_WIDTH)
        self.history = table(height=420, **FULL_WIDTH)
        self.about = text("")
        self.remove = button(tr("Remove"), session, self._remove)
        self._rows = pd.DataFrame()
        self._selected: Any = None
        save = button(tr("Save mark"), session, self._save, "primary")
        form = toolbar(self.first, self.last, self.flag, self.reason, save)
        how_to = tr(
            "Choose 'Drag to mark' and drag over the series, or type the hours. Marks go to {path}.",
            path=self.ledger.path,
        )
        marks = pn.Column(form, hint(how_to), self.marks, self.about, self.remove, **FULL_WIDTH)
        self.tabs = pn.Tabs(
            (tr("Faults"), self.faults.layout),
            (tr("Marks"), marks),
            (tr("History"), self.history),
            **FULL_WIDTH,
        )
        undo = button(tr("Undo my last change"), session, self._undo)
        self.layout = pn.Column(toolbar(self.author, undo), self.tabs, **FULL_WIDTH)
        self.tabs.param.watch(self.draw, "active")
        session.param.watch(lambda _: self._clear(), "station")
        for field in (self.first, self.last):
            field.param.watch(self._typed, "value")

    def propose(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        """Fill in the form from a drag."""
        self.first.value = f"{first:%Y-%m-%d %H:%M}"
        self.last.value = f"{last:%Y-%m-%d %H:%M}"
        self.session.span = (first, last)
        self.tabs.active = _MARKS

    def _typed(self, _: Any) -> None:
        with contextlib.suppress(RadkitError):  # "Save mark" reports the error
            self.session.span = hour_span(self.first.value, self.last.value)

    def _clear(self) -> None:
        self.first.value = ""
        self.last.value = ""

    def draw(self, *_: Any) -> None:
        if self.tabs.active == _FAULTS:
            self.faults.draw()
        elif self.tabs.active == _HISTORY:
            self._draw_history()
        else:
            self._draw_marks()

    def _draw_history(self) -> None:
        history = self.ledger.history()[::-1].drop(columns=["author", "kind"])
        history = history.assign(when=history["when"].str[:16], action=history["action"].map(tr))
        self.history.value = history.reset_index(drop=True).rename(columns=heading)

    def _draw_marks(self) -> None:
        marks = stored_overrides(self.session.flagged)[::-1]
        if marks.equals(self._rows):
            return
        self._rows = marks
        self._selected = None
        self.remove.visible = False
        cells = with_written_times(marks[OVERRIDE_COLUMNS]).reset_index(drop=True)
        self.marks.param.update(value=cells.rename(columns=heading), selection=[])
        set_text(self.about, "")

    def _select(self, position: int) -> None:
        self._selected = self._rows.iloc[position].to_dict()
        self.remove.visible = True
        for mark in known_rows(self._rows.iloc[[position]], self.session.flagged).itertuples():
            _show_span(self.session, mark)
        set_text(self.about, tr("Flag {flag}: {reason} ({author})", **self._rows.iloc[position]))

    def _author_name(self) -> str:
        if not self.author.value.strip():
            raise RadkitError(tr("type your name first, so that others can see who decided"))
        return self.author.value.strip()

    def _save_change(self, action: str, row: Mapping[str, Any]) -> str:
        author = self._author_name()
        self.ledger.record(action, {"author": author, **row}, author)
        with spinner(self.tabs):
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
        reply = self._save_change("marked", row | {"reason": self.reason.value})
        self._clear()
        return reply

    def _remove(self) -> str:
        if self._selected is None:
            raise RadkitError(tr("choose a mark first"))
        return self._save_change("removed", self._selected)

    def _undo(self) -> str:
        action = self.ledger.undo(self._author_name())
        self.session.reload()
        return tr("Undid what you last {action}.", action=tr(action))
