"""The faults that were found. One is shown with its evidence before it can be accepted."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import panel as pn

from radkit import plots
from radkit.app.session import STATION, Session
from radkit.app.widgets import WIDE, button, choice, say, table, text
from radkit.core.language import tr
from radkit.core.localtime import DAY, day_of
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.plots.style import narrow_legend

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
