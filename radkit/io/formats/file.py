"""One station file, with what the formats need to recognise it."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from radkit.core.errors import RadkitError
from radkit.core.options import ReadOptions
from radkit.io.sources import PARQUET_MARK
from radkit.io.stations import Place, StationDirectory
from radkit.io.text.delimited import WORKBOOK_MARKS, decoded, worksheets
from radkit.io.text.headings import key_of

_HEAD_BYTES = 20_000
_HEAD_LINES = 400
_HEAD_DATA_ROWS = 3
_DATA_ROW = re.compile(r"""[\s"']*[-+]?\d|(?!#)[^\d]{0,40}[,;\t]"?\d+[-/]\d+[-/]\d""")


class DamagedFormat(RadkitError):
    """The file starts as a known format, but the rest does not follow that format."""


@lru_cache(maxsize=256)
def _keys(line: str) -> frozenset[str]:
    return frozenset(map(key_of, [*re.split("[,;\t|]", line), *line.split(";"), *line.split()]))


@dataclass
class StationFile:
    """A file's content and the options to read it with. ``raw`` is text in any encoding, or a workbook."""

    name: str
    raw: bytes
    directory: StationDirectory
    options: ReadOptions
    has_column: bool = False  # whether it has the one that the user named
    notes: list[str] = field(default_factory=list)
    subhourly: bool = False  # whether its minutes are wanted, with the direct and the diffuse

    @cached_property
    def data(self) -> bytes:
        """Clean UTF-8, or the workbook."""
        return decoded(self.raw)

    @property
    def wanted_column(self) -> str:
        """The heading that the user named as the radiation, or ""."""
        return self.options.get("column") or ""

    @property
    def stem(self) -> str:
        return Path(self.name).name.split(".")[0]

    @cached_property
    def lines(self) -> list[str]:
        """The lines above the data, and the first few rows of data."""
        if self.raw.startswith(PARQUET_MARK):
            return []
        if self.raw.startswith(WORKBOOK_MARKS):
            rows = next(filter(None, worksheets(self.raw).values()), [])
            top_lines = [",".join(row) for row in rows[:_HEAD_LINES]]
        else:
            start = self.raw[:_HEAD_BYTES]
            start = start[: start.rfind(b"\n") + 1] if len(self.raw) > _HEAD_BYTES else b""
            is_utf8 = (
                start and b"\0" not in start and start.decode(errors="ignore").encode() == start
            )
            text = decoded(start) if is_utf8 else self.data[:_HEAD_BYTES]
            top_lines = text.decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]
        if "".join(top_lines[:3]).lstrip().startswith(("{", "[")):
            return top_lines
        lines, rows_seen = [], 0
        for line in top_lines:
            if line.strip(' ,;\t"') and not line.startswith("sep="):
                lines.append(line)
                rows_seen += bool(_DATA_ROW.match(line))
                if rows_seen == _HEAD_DATA_ROWS:
                    break
        return lines

    @cached_property
    def head(self) -> str:
        return "\n".join(self.lines)

    @cached_property
    def keys(self) -> frozenset[str]:
        """The :func:`key_of` each cell and word above the data."""
        return frozenset().union(
            *(_keys(line[:4000]) for line in self.lines if not _DATA_ROW.match(line))
        )

    def has_headings(self, headings: str, min_matches: int) -> bool:
        """Whether the file has at least ``min_matches`` of ``headings``, written as "A|B|C"."""
        return len(self.keys & _keys(headings)) >= min_matches

    def stated(self, pattern: str) -> str | None:
        """The first group of a pattern's match in the lines above the data."""
        match = re.search(pattern, self.head, re.IGNORECASE | re.MULTILINE)
        return match[1].strip() if match else None

    def number(self, label: str) -> float:
        """The number that follows a label above the data; NaN if there is none."""
        text = self.stated(rf'{label}[\s:;,="]*([-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+))')
        return float(text.replace(",", ".")) if text else float("nan")

    def station_for(self, place: Place, *, alone: bool = True) -> str:
        """The id of a station that the file describes. ``alone`` says that it is the only one."""
        return self.directory.station_for(place, self.name, self.notes, alone=alone)

    @property
    def is_json(self) -> bool:
        return bool(re.match(r"\s*(\{|\[\s*[{\]])", self.head))

    @cached_property
    def json(self) -> Any:
        try:
            return json.loads(self.data)
        except (ValueError, RecursionError) as error:
            raise RadkitError(f"it is not valid JSON ({error})") from None

    def rows(self, max_rows: int | None = None) -> list[list[str]]:
        """Every row's cells with decimal points, even if a spreadsheet has saved the file again."""
        if self.raw.startswith(WORKBOOK_MARKS):
            rows = [list(row) for row in next(filter(None, worksheets(self.raw).values()))]
        else:
            separator = next((mark for mark in ";\t" if self.lines[-1].count(mark) > 1), ",")
            text = io.StringIO(self.data.decode().removeprefix(f"sep={separator}\n"))
            rows = list(
                itertools.islice(
                    csv.reader(text, delimiter=separator, skipinitialspace=True), max_rows
                )
            )
            if separator != ",":
                rows = [
                    [re.sub(r"^(-?\d*),(\d+)$", r"\1.\2", cell) for cell in row] for row in rows
                ]
        return [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]


def as_text(rows: list[list[str]], separator: str = ",") -> io.StringIO:
    """Rows as the text that one of pvlib's readers expects, without a spreadsheet's padding."""
    text = io.StringIO()
    for row in rows:
        width = max(at for at, cell in enumerate(row) if cell) + 1
        csv.writer(text, delimiter=separator, lineterminator="\n").writerow(row[:width])
    text.seek(0)
    return text


@contextmanager
def expecting(format_name: str) -> Iterator[None]:
    """Turn whatever another library's parser raises into an error that names the format."""
    try:
        yield
    except RadkitError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        NameError,
        StopIteration,
        csv.Error,
    ) as error:
        cause = " ".join(str(error).split())[:120]
        raise DamagedFormat(
            f"it starts as {format_name}, but is damaged or edited ({cause}); use the original"
        ) from None
