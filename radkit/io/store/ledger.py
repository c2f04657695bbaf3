"""Editing the overrides file safely, with a history of who changed what.

Every change takes a lock, reads the file anew, and replaces it in one step. So two writers lose
nothing, a kill leaves the old file or the new, and lines that a person typed stay as they are.
"""

import codecs
import csv
import datetime as dt
import io
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from radkit.core.errors import RadkitError, naming
from radkit.core.options import PathLike
from radkit.io.logs import (
    OVERRIDE_SPELLINGS,
    read_numbered_overrides,
    read_overrides,
    with_written_times,
)
from radkit.io.store.export import csv_text, guarded
from radkit.io.store.output import explaining, new_file
from radkit.io.text.delimited import WORKBOOK_MARKS, find_tables
from radkit.io.text.encoding import to_utf8
from radkit.io.text.handwritten import meanings, read_sheet, texts

COLUMNS = list(OVERRIDE_SPELLINGS)
_KIND = "kind"  # of the fault that a row refers to; a file gets this column when it needs it
_HISTORY = ["when", "by", "action", *COLUMNS]
_UNDO = "undid"


def _written(row: Mapping[str, Any]) -> dict[str, str]:
    """A row as the file has it, on one line."""
    table = pd.DataFrame([{name: row[name] for name in COLUMNS}])
    cells = table.iloc[0] if isinstance(row["start"], str) else with_written_times(table).iloc[0]
    return {name: " ".join(str(cells[name]).split()) for name in COLUMNS}


def _with_kind(row: Mapping[str, Any]) -> dict[str, str]:
    return _written(row) | {_KIND: row.get(_KIND, "")}


class Ledger:
    """An overrides file, which starts with the ``initial`` rows if it does not exist yet."""

    def __init__(self, path: PathLike, initial: pd.DataFrame | None = None):
        self.path = Path(path).expanduser().resolve()
        self.history_path = self.path.with_name(f"{self.path.stem}.history.csv")
        self._initial = pd.DataFrame(columns=COLUMNS) if initial is None else initial

    def overrides(self) -> pd.DataFrame:
        return read_overrides(self.path) if self.path.exists() else self._initial

    def history(self) -> pd.DataFrame:
        """``when,by,action`` and the row, oldest first."""
        if not self.history_path.exists():
            return pd.DataFrame(columns=[*_HISTORY, _KIND], dtype=str)
        with naming(self.history_path):
            columns = read_sheet(self.history_path, dict.fromkeys([*_HISTORY, _KIND], ""), _HISTORY)
        table = pd.DataFrame({name: texts(column) for name, column in columns.items()}, dtype=str)
        return table.reindex(columns=[*_HISTORY, _KIND], fill_value="")

    def standing(self) -> pd.DataFrame:
        """The history without what was undone."""
        history = self.history()
        kept = []
        for entry in history.itertuples():
            if entry.action != _UNDO:
                kept.append(entry.Index)
            elif by_same_person := [at for at in kept if history["by"][at] == entry.by]:
                kept.remove(by_same_person[-1])
        return history.loc[kept]

    def record(self, action: str, row: Mapping[str, Any], by: str) -> None:
        """Do what a person decided: "marked", "accepted", "removed" or "dismissed"."""
        with self._locked():
            add = action in ("marked", "accepted")
            self._apply(action, _with_kind(row), by, add=add, remove=action == "removed")

    def undo(self, by: str) -> str:
        """Take back a person's last change that still stands, and return its action."""
        with self._locked():
            changes = self.standing().loc[lambda history: history["by"] == " ".join(by.split())]
            if changes.empty:
                raise RadkitError(f"{by} has no change to undo")
            action = changes["action"].iloc[-1]
            row = _with_kind(changes.iloc[-1])
            self._apply(
                _UNDO, row, by, add=action == "removed", remove=action in ("marked", "accepted")
            )
        return action

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with explaining(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_name(f".{self.path.name}.lock"), timeout=30):
                yield

    def _apply(self, action: str, row: dict[str, str], by: str, *, add: bool, remove: bool) -> None:
        entry = {
            "when": dt.datetime.now().astimezone().isoformat(" ", "seconds"),
            "by": " ".join(by.split()),
            "action": action,
        }
        history = pd.concat([self.history(), pd.DataFrame([entry | row])])
        if add or remove:
            lines = self._lines()
            self._replace(self.path, self._with(lines, row) if add else self._without(lines, row))
        self._replace(self.history_path, csv_text(history).split("\n"))

    def _lines(self) -> list[str]:
        if not self.path.exists():
            refers = _KIND in self._initial and (self._initial[_KIND] != "").any()
            initial = self._initial[[*COLUMNS, _KIND] if refers else COLUMNS]
            return csv_text(with_written_times(initial)).rstrip("\n").split("\n")
        if self.path.read_bytes().startswith(WORKBOOK_MARKS):
            raise RadkitError(f"{self.path} is a workbook; save it as CSV to add marks to it")
        read_overrides(self.path)  # a file with a mistake is not touched
        return to_utf8(self.path.read_bytes()).decode().rstrip("\n").split("\n")

    @staticmethod
    def _with(lines: list[str], row: dict[str, str]) -> list[str]:
        def is_header(cells: tuple[str, ...]) -> bool:
            return set(meanings(cells, OVERRIDE_SPELLINGS)) >= set(COLUMNS[:4])

        (table,) = find_tables("\n".join(lines).encode(), is_header)
        if table.separator == " ":
            raise RadkitError(
                "the overrides are separated by spaces; save them as CSV to add marks"
            )
        names = meanings(table.header, OVERRIDE_SPELLINGS | {_KIND: ""})
        needed = [*COLUMNS, _KIND] if row[_KIND] else COLUMNS
        lacking = [name for name in needed if name not in names]
        lines[len(table.titles)] += "".join(table.separator + name for name in lacking)
        line = io.StringIO()
        cells = [guarded(row.get(name, "")) for name in names + lacking]
        csv.writer(line, delimiter=table.separator, lineterminator="").writerow(cells)
        return [*lines, line.getvalue()]

    def _without(self, lines: list[str], row: dict[str, str]) -> list[str]:
        if not self.path.exists():
            self._replace(self.path, lines)
        table = read_numbered_overrides(self.path)
        numbers = [number for number, other in table.iterrows() if _written(other) == _written(row)]
        if not numbers:  # someone has removed it already
            return lines
        reader = csv.reader(lines[numbers[-1] - 1 :])
        next(reader)  # a quoted reason may span lines
        return lines[: numbers[-1] - 1] + lines[numbers[-1] - 1 + reader.line_num :]

    @staticmethod
    def _replace(path: Path, lines: list[str]) -> None:
        text = ("\n".join(lines).rstrip("\n") + "\n").encode()
        with new_file(path) as scratch:
            # Without the mark, Excel shows Chinese as nonsense.
            scratch.write_bytes(text if text.isascii() else codecs.BOM_UTF8 + text)
            if path.exists():
                shutil.copymode(path, scratch)
