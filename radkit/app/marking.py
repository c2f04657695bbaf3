"""A person's judgement: marks, the automatic candidates, and the history of both."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import panel as pn

from radkit import qc
from radkit.app.parts import WIDE, button, table, text
from radkit.app.session import Session
from radkit.errors import RadkitError
from radkit.io.logs import hour_span, with_written_times
from radkit.localtime import DAY, day_of
from radkit.model import find_station, station_label
from radkit.qc.overrides import stored_overrides


class Marking:
    """The form, the candidates and the lists under the views."""

    def __init__(self, session: Session):
        self.session, self.ledger = session, session.inputs.ledger
        widgets: Any = pn.widgets
        self.author = widgets.TextInput(name="Your name", width=130)
        self.first, self.last = (
            widgets.TextInput(name=name, placeholder="2020-01-31 13:00", width=135)
            for name in ("First hour", "Last hour")
        )
        flags = {f"{flag}: {qc.FLAG_MEANINGS[flag]}": flag for flag in range(7, -1, -1)}
        self.flag = widgets.Select(name="Flag", options=flags, width=200)
        self.reason = widgets.TextInput(name="Reason", min_width=120, **WIDE)
        self.candidate, self.mark = widgets.Select(**WIDE), widgets.Select(**WIDE)
        self.history = pn.Column(**WIDE)
        self._rows: dict[str, pd.DataFrame] = {}
        self.tabs = pn.Tabs(
            (
                "Mark a period",
                pn.Column(
                    pn.Row(
                        self.first,
                        self.last,
                        self.flag,
                        self.reason,
                        button("Save mark", session, self._save, "primary"),
                    ),
                    text(
                        f"Choose 'Drag to mark' and drag over the series, or type the hours. "
                        f"Marks go to {self.ledger.path}; "
                        "give that file to radkit qc and radkit report as --overrides.",
                        color="#555",
                    ),
                    **WIDE,
                ),
            ),
            (
                "Candidates",
                pn.Row(
                    self.candidate,
                    button("Show", session, self._show),
                    button("Accept", session, lambda: self._decide("accepted"), "primary"),
                    button("Dismiss", session, lambda: self._decide("dismissed")),
                    **WIDE,
                ),
            ),
            ("Marks", pn.Row(self.mark, button("Remove", session, self._remove), **WIDE)),
            ("History", self.history),
            **WIDE,
        )
        self.undo = button("Undo my last change", session, self._undo)
        self.tabs.param.watch(self._list, "active")
        session.param.watch(self._list, "changed")
        session.param.watch(lambda _: self._clear(), "station")

    def propose(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        """Fill in the form from a drag."""
        self.first.value, self.last.value = (f"{time:%Y-%m-%d %H:%M}" for time in (first, last))
        self.tabs.active = 0

    def _clear(self) -> None:
        self.first.value = self.last.value = ""

    def _list(self, *_: Any) -> None:
        if self.tabs.active == 1:
            self._offer(
                self.candidate, self.session.open_candidates(), "evidence", "No open candidates"
            )
        elif self.tabs.active == 2:
            self._offer(self.mark, stored_overrides(self.session.flagged), "author", "No marks")
        elif self.tabs.active == 3:
            self.history.objects = [table(self.ledger.history()[::-1])]

    def _offer(
        self, select: pn.widgets.Select, rows: pd.DataFrame, detail: str, empty: str
    ) -> None:
        self._rows[detail], ids = rows, set(self.session.flagged["station"].values)
        options = {
            f"{count}. {station_label(self.session.flagged, r.station) if r.station in ids else r.station}, "
            f"{r.start} to {r.end}, flag {r.flag}: {r.reason} ({getattr(r, detail)})": r.Index
            for count, r in enumerate(with_written_times(rows).itertuples(), start=1)
        }
        select.param.update(options=options or {empty: -1}, value=next(iter(options.values()), -1))

    def _chosen(self, select: pn.widgets.Select, detail: str) -> Mapping[str, Any]:
        if select.value not in self._rows[detail].index:
            raise RadkitError("there is nothing to choose")
        return self._rows[detail].loc[select.value].to_dict()

    def _name(self) -> str:
        if not self.author.value.strip():
            raise RadkitError("type your name first, so that others can see who decided")
        return self.author.value.strip()

    def _record(self, action: str, row: Mapping[str, Any]) -> str:
        self.ledger.record(action, row, self._name())
        self.session.reload()
        return f"Saved: {action} flag {row['flag']} at {row['station']}."

    def _save(self) -> str:
        start, end = hour_span(self.first.value, self.last.value)
        if self.session.hours.loc[start:end].empty:
            raise RadkitError("those hours are outside the record")
        if not self.reason.value.strip():
            raise RadkitError("give a reason for the mark")
        row = {"station": self.session.station, "start": start, "end": end, "flag": self.flag.value}
        said = self._record("marked", row | {"reason": self.reason.value, "author": self._name()})
        self._clear()
        return said

    def _show(self) -> str:
        row = self._chosen(self.candidate, "evidence")
        self.session.show(
            day_of(row["start"]) - 4 * DAY, day_of(row["end"]) + 4 * DAY, zooming=True
        )
        self.session.param.update(
            station=find_station(self.session.flagged, row["station"]), moved=True
        )
        return f"Evidence: {row['evidence']}."

    def _decide(self, action: str) -> str:
        row = self._chosen(self.candidate, "evidence")
        return self._record(
            action, {**row, "reason": f"{row['reason']}: {row['evidence']}", "author": self._name()}
        )

    def _remove(self) -> str:
        return self._record("removed", self._chosen(self.mark, "author"))

    def _undo(self) -> str:
        action = self.ledger.undo(self._name())
        self.session.reload()
        return f"Undid what you last {action}."
