"""Find a table in text or in a worksheet, and hand out its columns as text."""

import csv
import datetime as dt
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from radkit.core.errors import RadkitError
from radkit.io.text.encoding import NotData, to_utf8

Row = tuple[str, ...]
IsHeader = Callable[[Row], bool]

_SEPARATORS = (",", "\t", ";", "|", " ")
_HEAD_BYTES = 500_000
_HEAD_LINES = 400
_ARROW_FROM_BYTES = 20_000  # below this, starting Arrow's parser costs more than it saves
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DATA_BANK_WIDTHS = ((18, 7), (18, 9), (17, 7), (17, 9))  # where fields start, and their width


def tidy(cell: str) -> str:
    """A cell without padding, stray quotes or full-width digits."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "")
    cell = cell.strip()
    return cell.removeprefix("=").strip('"').strip() if cell.endswith('"') else cell


@dataclass
class TextColumn:
    """A column as its distinct cells and each row's place among them, so each is parsed once."""

    cells: list[str]
    index: np.ndarray
    lines: np.ndarray
    heading: str = ""

    @classmethod
    def of(cls, cells: Iterable[str], lines: np.ndarray | None = None) -> "TextColumn":
        """A column from each row's cell. Without ``lines``, the rows are numbered from 0."""
        places: dict[str, int] = {}
        index = np.array([places.setdefault(cell, len(places)) for cell in cells], np.intp)
        return cls(list(places), index, np.arange(len(index)) if lines is None else lines)

    def take(self, rows: np.ndarray | slice) -> "TextColumn":
        """The given rows alone."""
        used, index = np.unique(self.index[rows], return_inverse=True)
        return TextColumn([self.cells[at] for at in used], index, self.lines[rows], self.heading)

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """For each row, whether its cell passes."""
        return np.array([bool(test(cell)) for cell in self.cells], bool)[self.index]

    def quote(self, rows: np.ndarray) -> str:
        """The line and the text of the first row where ``rows`` is true, for a message."""
        row = rows.argmax()
        return f"line {self.lines[row]}: {self.cells[self.index[row]][:40]!r}"

    def to_list(self) -> list[str]:
        return [self.cells[place] for place in self.index]


@dataclass
class TextTable:
    """A header, the titles above it, and the rows below it, which are parsed on demand."""

    titles: list[str]
    header: Row
    first_line: int
    separator: str = ""
    body: bytes = b""
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def head(self, count: int) -> list[Row]:
        """The first rows that hold anything."""
        if self.separator:
            lines = self.body[: 2000 * count].decode(errors="ignore").split("\n", 3 * count)
            lines = lines[: 3 * count] if len(self.body) <= 2000 * count else lines[:-1]
            rows: Iterable[Row] = (_split(line, self.separator) for line in lines)
        else:
            rows = self.rows
        filled: list[Row] = []
        for row in rows:
            if any(row) and not _is_remark(row):
                filled.append(row + ("",) * (len(self.header) - len(row)))
                if len(filled) == count:
                    break
        return filled

    def columns(self, positions: Iterable[int]) -> dict[int, TextColumn]:
        """The columns at these positions. Cells are as in the file: see :func:`tidy`."""
        wanted = sorted(set(positions))
        if len(self.body) > _ARROW_FROM_BYTES and self.separator != " ":
            try:
                return self._columns_by_arrow(wanted)
            except pa.ArrowInvalid:
                pass  # ragged rows, which the slower way can sort out
        numbered = list(self._even_rows())
        lines = np.array([line for line, _ in numbered], np.intp)
        return {at: TextColumn.of([row[at] for _, row in numbered], lines) for at in wanted}

    def _columns_by_arrow(self, wanted: list[int]) -> dict[int, TextColumn]:
        names = [str(position) for position in wanted]
        text = pa.dictionary(pa.int32(), pa.string())
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(self.body),
            pyarrow.csv.ReadOptions(
                column_names=[str(position) for position in range(len(self.header))],
                block_size=min(len(self.body) + 1, 1 << 26),
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                quote_char='"' if b'"' in self.body else False,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, text), check_utf8=False
            ),
        )
        irregular = not self.body.endswith(b"\n") and self._ends_inside_quotes()
        if irregular or (b'"' in self.body and parsed.num_rows < self.body.count(b"\n")):
            raise pa.ArrowInvalid("a quoted cell runs over the end of a line")
        lines = np.arange(parsed.num_rows) + self.first_line
        columns = {}
        for at in wanted:
            chunked = parsed[str(at)]
            array = chunked.chunk(0) if chunked.num_chunks == 1 else chunked.combine_chunks()
            cells = array.dictionary.to_numpy(zero_copy_only=False).tolist()
            columns[at] = TextColumn(cells, array.indices.to_numpy().astype(np.intp), lines)
        return columns

    def _ends_inside_quotes(self) -> bool:
        return self.body[self.body.rfind(b"\n") + 1 :].count(b'"') % 2 == 1

    def _numbered_rows(self) -> Iterator[tuple[int, Sequence[str]]]:
        if not self.separator:
            yield from enumerate(self.rows, self.first_line)
        elif self.separator == " ":
            for number, line in enumerate(self.body.decode().split("\n"), self.first_line):
                yield number, _split_spaced(line, self.header, number)
        else:
            text = io.StringIO(self.body.decode(), newline="")
            reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
            start = self.first_line
            try:
                for row in reader:
                    if self.first_line + reader.line_num - start > 20:
                        raise csv.Error
                    yield start, row
                    start = self.first_line + reader.line_num
            except csv.Error:
                raise RadkitError(f"line {start} opens a quote that is not closed") from None

    def _even_rows(self) -> Iterator[tuple[int, Sequence[str]]]:
        """Each data row with its line number, padded to the width of the header."""
        width = len(self.header)
        unfinished = self.body and not self.body.endswith(b"\n")
        last_line = self.first_line + self.body.count(b"\n") if unfinished else 0
        lengths: set[int] = set()
        for number, row in self._numbered_rows():
            if not any(row) or (len(row) != width and _is_remark(row)):
                continue
            cut = len(row) < width and lengths == {width}
            if number == last_line and (cut or self._ends_inside_quotes()):
                self.notes.append(f"its last line ({number}) is cut short and was left out")
                continue
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                raise RadkitError(
                    f"line {number} has {len(row)} cells but the header has {width}; "
                    "put quotes around cells that hold the separator"
                )
            lengths.add(min(len(row), width))
            yield number, row if len(row) >= width else [*row, *[""] * (width - len(row))]


def _is_remark(row: Sequence[str]) -> bool:
    return row[0].startswith(("#", "*")) and not row[0].startswith("#N/A")


def _split(line: str, separator: str) -> Row:
    if separator == " ":
        return tuple(line.removeprefix("#").split())
    try:
        return tuple(map(tidy, next(csv.reader([line], delimiter=separator), [])))
    except csv.Error:
        return ()


def _split_spaced(line: str, header: Row, number: int) -> list[str]:
    """Split at spaces, or at the Data Bank's fixed widths where fields touch or are blank."""
    cells = line.split()
    if len(cells) == len(header) or not cells or line.startswith(("#", "*")):
        return cells if len(cells) == len(header) and not _is_remark(cells) else []
    if header[0].lower() == "stno":
        ends = {match.end() for match in re.finditer(r"\S+", line)}
        for start, width in _DATA_BANK_WIDTHS:
            edges = range(start, start + width * (len(header) - 1), width)
            if all(end <= start or end in edges for end in ends):
                return [line[:6], line[6:start], *(line[at : at + width] for at in edges[:-1])]
    joined = re.sub(r"(\d[-/]\d\d?)\s+(\d\d?:\d\d)", r"\1T\2", line).split()
    if len(joined) != len(header):
        raise RadkitError(f"line {number} has {len(cells)} cells but the header has {len(header)}")
    return joined


@lru_cache(maxsize=1024)
def _splittings(line: str) -> list[tuple[str, Row]]:
    """The ways to split a line, likeliest first."""
    ways = [(mark, _split(line, mark)) for mark in _SEPARATORS[:-1] if mark in line]
    ways.sort(key=lambda pair: -len(pair[1]))
    return ways or [(" ", _split(line, " "))]


def _header_among(
    lines: Iterable[list[tuple[str, Row]]], is_header: IsHeader
) -> tuple[int, str, Row] | None:
    """The number, separator and cells of the header, given the ways to split each line.

    A title can read like a header, so the last one before the data wins, unless it only repeats
    the line above in another language.
    """
    header = None
    for number, ways in enumerate(itertools.islice(lines, _HEAD_LINES)):
        way = next((way for way in ways if is_header(way[1])), None)
        repeats = way and header and header[0] == number - 1 and len(header[2]) == len(way[1])
        if way and not repeats:
            header = (number, *way)
        elif header:
            is_data = any(cell[:1].isdigit() for _, row in ways for cell in row)
            if is_data or number > header[0] + 10:
                break
    return header


def _find_in_text(data: bytes, is_header: IsHeader) -> TextTable | None:
    head = data[:_HEAD_BYTES].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]
    lines = (line.decode(errors="ignore") for line in head)
    located = _header_among(
        ([] if line.lstrip('"').startswith("*") else _splittings(line) for line in lines), is_header
    )
    if not located:
        return None
    number, separator, header = located
    start = sum(len(line) + 1 for line in head[: number + 1])
    return TextTable(
        [line.decode() for line in head[:number]], header, number + 2, separator, data[start:]
    )


def _cell_text(value: object) -> str:
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(milliseconds=500)).strftime("%Y-%m-%d %H:%M:%S")
    if isinstance(value, dt.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if pd.isna(value) else str(value)


@lru_cache(maxsize=1)
def worksheets(data: bytes) -> dict[str, list[Row]]:
    """Each sheet's rows, as text."""
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = pd.read_excel(
                io.BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False
            )
    except Exception as error:  # the two engines raise a dozen kinds
        raise RadkitError(f"it is not an Excel workbook that can be opened ({error})") from None
    return {
        str(name): [tuple(map(_cell_text, row)) for row in sheet.itertuples(index=False)]
        for name, sheet in sheets.items()
    }


def _find_in_workbook(data: bytes, is_header: IsHeader) -> Iterator[TextTable]:
    for name, rows in worksheets(data).items():
        if located := _header_among(([("", tuple(map(tidy, row)))] for row in rows), is_header):
            number, _, header = located
            titles = [name, *(" ".join(above) for above in rows[:number])]
            yield TextTable(titles, header, number + 2, rows=rows[number + 1 :])


def decoded(data: bytes) -> bytes:
    """A workbook as it is, and text as clean UTF-8."""
    return data if data.startswith(WORKBOOK_MARKS) else to_utf8(data)


def find_tables(data: bytes, is_header: IsHeader) -> list[TextTable]:
    """The table of a :func:`decoded` text file, or of each worksheet, under its header row."""
    if data.startswith(WORKBOOK_MARKS):
        return list(_find_in_workbook(data, is_header))
    if not data or data.isspace():
        raise NotData("it is empty")
    table = _find_in_text(data, is_header)
    return [table] if table else []
