"""A file as the formats see it."""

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
from radkit.io.options import ReadOptions
from radkit.io.sources import PARQUET_MARK
from radkit.io.stations import StationDirectory
from radkit.io.text.delimited import WORKBOOK_MARKS, decoded, worksheets
from radkit.io.text.headings import key_of

_HEAD_BYTES, _HEAD_LINES, _ROWS_SEEN = 20_000, 400, 3
_ROW = re.compile(r"""[\s"']*[-+]?\d|(?!#)[^\d]{0,40}[,;\t]"?\d+[-/]\d+[-/]\d""")


class DamagedFormat(RadkitError):
    """The file starts as a known format, and does not go on as one."""


@lru_cache(maxsize=256)
def _keys(line: str) -> frozenset[str]:
    return frozenset(map(key_of, [*re.split("[,;\t|]", line), *line.split(";"), *line.split()]))


@dataclass
class StationFile:
    """``raw`` is text in any encoding, or a workbook."""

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
    def stem(self) -> str:
        return Path(self.name).name.split(".")[0]

    @cached_property
    def lines(self) -> list[str]:
        """The lines above the data, and its first few."""
        if self.raw.startswith(PARQUET_MARK):
            return []
        if self.raw.startswith(WORKBOOK_MARKS):
            rows = next(filter(None, worksheets(self.raw).values()), [])
            every = [",".join(row) for row in rows[:_HEAD_LINES]]
        else:
            start = self.raw[:_HEAD_BYTES]
            start = start[: start.rfind(b"\n") + 1] if len(self.raw) > _HEAD_BYTES else b""
            plain = start and b"\0" not in start and start.decode(errors="ignore").encode() == start
            text = decoded(start) if plain else self.data[:_HEAD_BYTES]
            every = text.decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]
        if "".join(every[:3]).lstrip().startswith(("{", "[")):
            return every
        lines, rows_seen = [], 0
        for line in every:
            if line.strip(' ,;\t"') and not line.startswith("sep="):
                lines.append(line)
                rows_seen += bool(_ROW.match(line))
                if rows_seen == _ROWS_SEEN:
                    break
        return lines

    @cached_property
    def head(self) -> str:
        return "\n".join(self.lines)

    @cached_property
    def keys(self) -> frozenset[str]:
        """The :func:`key_of` each cell and word above the data."""
        return frozenset().union(
            *(_keys(line[:4000]) for line in self.lines if not _ROW.match(line))
        )

    def has_headings(self, headings: str, least: int) -> bool:
        """Whether the file has so many of these headings, which are parted by bars."""
        return len(self.keys & _keys(headings)) >= least

    def stated(self, pattern: str) -> str | None:
        """The first group of a pattern in the lines above the data."""
        found = re.search(pattern, self.head, re.IGNORECASE | re.MULTILINE)
        return found[1].strip() if found else None

    def number(self, label: str) -> float:
        """The number that follows a label above the data; NaN if there is none."""
        text = self.stated(rf'{label}[\s:;,="]*([-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+))')
        return float(text.replace(",", ".")) if text else float("nan")

    @property
    def is_json(self) -> bool:
        return bool(re.match(r"\s*(\{|\[\s*[{\]])", self.head))

    @cached_property
    def json(self) -> Any:
        try:
            return json.loads(self.data)
        except (ValueError, RecursionError) as error:
            raise RadkitError(f"it is not valid JSON ({error})") from None

    def rows(self, most: int | None = None) -> list[list[str]]:
        """Every row's cells with decimal points, even if a spreadsheet has saved the file again."""
        if self.raw.startswith(WORKBOOK_MARKS):
            rows = [list(row) for row in next(filter(None, worksheets(self.raw).values()))]
        else:
            mark = next((one for one in ";\t" if self.lines[-1].count(one) > 1), ",")
            text = io.StringIO(self.data.decode().removeprefix(f"sep={mark}\n"))
            rows = list(
                itertools.islice(csv.reader(text, delimiter=mark, skipinitialspace=True), most)
            )
            if mark != ",":
                rows = [[re.sub(r"^(-?\d*),(\d+)$", r"\1.\2", c) for c in row] for row in rows]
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
def expecting(form: str) -> Iterator[None]:
    """Turn whatever a foreign parser raises into an error that names the format."""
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
            f"it starts as {form}, but is damaged or edited ({cause}); use the original"
        ) from None
