"""From a table's cells to station records: the one route for text files and workbooks.

:class:`TableCells` parses the cells. :class:`NamedTable` adds the look-up of a named format's
headings, and ``any_table`` works out the columns of every other table.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, Missing
from radkit.io.formats.file import DamagedFormat, StationFile
from radkit.io.formats.records import DAILY_TOTALS, Records, Samples, hourly_records
from radkit.io.reader_arguments import DECIMAL_MARKS
from radkit.io.stations import Place
from radkit.io.text.dates import Timestamps, looks_like_date, parse_clock, parse_timestamps
from radkit.io.text.delimited import Row, TextColumn, TextTable, find_tables, tidy
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import Heading, key_of, read_heading
from radkit.io.text.numbers import Codes, parse_numbers

_CLOCK = re.compile(
    r"(1899-12-3\d |1900-01-01 )?([上下]午 ?)?\d{1,4}([:.,]\d\d?){0,2} ?([ap]m|時)?", re.I
)
_NOT_A_RECORD = re.compile(r"[#*]|\D*$|[^\W\d]{4,}|[^\W\d\x00-\x7f]{2,}(?<!民國)|[^\W\d][^:]*: ")
_TOTAL = re.compile(
    r"\s*(#(?![A-Z/0]+[!?]|N/A)|\*|(sub)?total|sum|mean|av|[合總小]計|總和|平均)", re.I
)
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?:(\d{3,4})[-/._年](\d\d?)(?:[-/._月](\d\d?))?|((?:19|20)\d\d)(\d\d)(\d\d)?)(?!\d)"
)


@dataclass(frozen=True)
class TimeColumns:
    """Positions of the date (one column, three, or none) and of the time of day (up to two)."""

    date: tuple[int, ...]
    clock: tuple[int, ...]

    @property
    def positions(self) -> tuple[int, ...]:
        return self.date + self.clock


def may_hold_time(heading: Heading) -> bool:
    """Whether the heading names a time, or is the empty one of a saved pandas index."""
    unnamed = not heading.bare or heading.bare.startswith(("unnamed", "index"))
    return heading.role == "time" or (unnamed and not heading.role)


def find_time_columns(headings: list[Heading], sample: list[Row]) -> TimeColumns:
    """Choose the date and clock columns by their headings and the ``sample`` of first rows."""
    dates, timestamps, clocks = [], [], []
    for at, heading in enumerate(headings):
        cells = [tidy(row[at]) for row in sample] if may_hold_time(heading) else []
        if heading.role != "time":  # an index of row numbers
            cells = [cell for cell in cells if not (cell.isdigit() and len(cell) < 8)]
        if heading.role == "time" and any(map(_CLOCK.fullmatch, cells)):
            clocks.append(at)
        elif date_cells := list(filter(looks_like_date, cells)):
            dates.append(at)
            if any(map(_has_time_of_day, date_cells)):
                timestamps.append(at)
    roles = first_of_each_role(headings)
    last_row = sample[-1]
    clock = tuple(clocks[:1])
    if clock and "minute" in roles:
        clock += (roles["minute"],)
    if timestamps:
        best = max(timestamps, key=lambda at: _preference(headings[at], last_row[at]))
        return TimeColumns((best,), ())
    if dates:
        return TimeColumns((dates[0],), clock)
    if roles.keys() >= {"year", "month", "day"}:
        return TimeColumns((roles["year"], roles["month"], roles["day"]), clock)
    # Look for a date under a heading in an unknown language, and for a clock just after it.
    for at, heading in enumerate(headings):
        cell = last_row[at]
        if (
            not heading.role
            and re.match(r"\W*\d+\D+\d|\d{8}", cell)
            and looks_like_date(tidy(cell))
        ):
            following = last_row[at + 1] if at + 1 < len(headings) else ""
            if not clock and ":" in following and _CLOCK.fullmatch(tidy(following)):
                clock = (at + 1,)
            return TimeColumns((at,), clock)
    if clock:
        return TimeColumns((), clock)
    return TimeColumns((roles.get("time", 0),), ())


def first_of_each_role(headings: list[Heading]) -> dict[str, int]:
    """The position of the first heading with each role."""
    return {heading.role: at for at, heading in reversed(list(enumerate(headings)))}


@lru_cache(maxsize=256)
def _has_time_of_day(cell: str) -> bool:
    column = TextColumn.of([cell])
    timestamp = parse_timestamps(column, "dmy")
    if np.isnat(timestamp.clock[0]):
        timestamp = parse_timestamps(column, "mdy")
    return bool(timestamp.timed[0]) and bool(timestamp.clock.astype(np.int64)[0] % 86400)


def _preference(heading: Heading, cell: str) -> tuple[bool, bool]:
    """Of several timestamp columns, prefer one with a time zone, then one that marks the end."""
    zoned = heading.utc_offset is not None or bool(
        re.search(r":\d\d ?(z|[+-]\d\d:?\d\d)$", cell, re.I)
    )
    return zoned, heading.label == "end"


def date_in(texts: list[str], *, day: bool) -> np.datetime64:
    """The first date (or month) written in a file's name or titles."""
    for text in texts:
        for match in _DATE_IN_TEXT.finditer(text):
            parts = [part for part in match.groups() if part]
            if len(parts) == 3 or not day:
                written = "-".join(parts if day else [*parts[:2], "1"])
                date = parse_timestamps(TextColumn.of([written])).clock[0]
                if not np.isnat(date):
                    return date
    example = "466920-2024-05-31.csv" if day else "466920-2024-05.csv"
    raise RadkitError(f"its rows have no full date; put the date in its name, as in {example}")


def _joined(columns: list[TextColumn], separator: str) -> TextColumn:
    if len(columns) == 1:
        return columns[0]
    cells = [[tidy(cell).removesuffix(".0") for cell in column.cells] for column in columns]
    distinct, index = np.unique([column.index for column in columns], axis=1, return_inverse=True)
    texts = [separator.join(c[at] for c, at in zip(cells, row, strict=True)) for row in distinct.T]
    return TextColumn(texts, index.ravel(), columns[0].lines)


def _row_times(
    dates: list[TextColumn], clocks: list[TextColumn], texts: list[str], date_order: str | None
) -> tuple[Timestamps, TextColumn]:
    """Each row's time (NaT where unreadable), and the column to quote for the first such row."""
    if dates:
        quoted = _joined(dates, "-")
        timestamps = parse_timestamps(quoted, date_order)
    else:
        quoted = clocks[0]
        count = len(quoted.index)
        date = date_in(texts, day=True)
        timestamps = Timestamps(np.full(count, date), np.full(count, np.nan), np.ones(count, bool))
    no_date = np.isnat(timestamps.clock)
    if clocks:
        clock = _joined(clocks, ":")
        timestamps.clock = timestamps.clock + parse_clock(clock)
        if not no_date[np.isnat(timestamps.clock).argmax()]:
            quoted = clock
    elif not timestamps.timed.any() and not no_date.all():
        raise RadkitError(DAILY_TOTALS)
    return timestamps, quoted


def _rows_without_time(
    timestamps: Timestamps, times: TextColumn, radiation: TextColumn
) -> np.ndarray:
    """Blank rows, repeated headers, remarks and totals. A reading without a time is an error."""
    unread = np.isnat(timestamps.clock)
    if not unread.any():
        return unread
    has_value = ~np.isnan(parse_numbers(radiation, decimal=".")[0])
    has_value |= radiation.where(lambda cell: re.search(r"\d,\d", cell))
    blank = times.where(lambda cell: not tidy(cell).strip("-:"))
    words = times.where(lambda cell: _NOT_A_RECORD.match(tidy(cell)))
    after_last_time = np.arange(len(unread)) > np.flatnonzero(np.r_[True, ~unread])[-1] - 1
    totals = words & ~blank & times.where(_TOTAL.match)
    wrong = unread & ~(words & ~has_value) & ~(words & after_last_time) & ~totals
    if wrong.any() or unread.all():
        raise RadkitError(
            f"{times.quote(wrong if wrong.any() else unread)} is not a date "
            "and time that exists; write it as 2020-01-31 13:00"
        )
    return unread


NO_ROWS = "it has a header but no rows"
_TYPO_SIMILARITY = 0.74  # from which a heading counts as a typo of another


def named_column(file: StationFile, *headers: Row) -> list[int]:
    """Where the column that the user named is, by its whole heading or else without its unit."""
    wanted = " ".join(tidy(file.wanted_column).lower().split())
    if not wanted:
        return []
    wanted_key = re.sub(r"[\W_]", "", wanted)
    cells = [(at, " ".join(cell.lower().split())) for row in headers for at, cell in enumerate(row)]
    return (
        [at for at, cell in cells if cell == wanted]
        or [at for at, cell in cells if read_heading(cell).bare == wanted]
        or [at for at, cell in cells if wanted_key and key_of(cell) == wanted_key]
    )


class TableCells:
    """The columns at some ``positions`` of a table, and how their cells are parsed."""

    timestamps: Timestamps  # set by read_times

    def __init__(self, file: StationFile, table: TextTable, positions: Iterable[int]):
        self.file = file
        self.table = table
        self.columns = table.columns(positions)
        self.decimal = DECIMAL_MARKS.get(file.options.get("decimal") or "")

    def keep_rows(self, rows: np.ndarray | slice) -> None:
        self.columns = {at: column.take(rows) for at, column in self.columns.items()}

    def parse_times(
        self, layout: TimeColumns, radiation: int, date_order: str | None = None
    ) -> None:
        """Set ``timestamps``, and drop blank rows, remarks and totals. Call it before the rest.

        If the rows have no date, it is taken from the file's name or the table's titles.
        """
        timestamps, quoted = _row_times(
            [self.columns[at] for at in layout.date],
            [self.columns[at] for at in layout.clock],
            self.name_and_titles,
            self.file.options.get("date_order") or date_order,
        )
        dropped = _rows_without_time(timestamps, quoted, self.columns[radiation])
        if dropped.any():
            timestamps = timestamps.take(~dropped)
            self.keep_rows(~dropped)
        self.timestamps = timestamps

    @property
    def name_and_titles(self) -> list[str]:
        return [Path(self.file.name).name, *self.table.titles[:20]]

    def parse(
        self, column: TextColumn, variable: str = "", codes: Codes | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """A column's numbers, and their :class:`Missing` reasons."""
        separator = self.table.separator
        return parse_numbers(
            column, variable, codes=codes, separator=separator, decimal=self.decimal
        )

    def parse_radiation(
        self, column: TextColumn, codes: Codes | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """:meth:`parse`, with a note on the cells that are neither numbers nor codes."""
        ghi, reason = self.parse(column, "ghi", codes)
        unreadable = reason == Missing.UNREADABLE
        if unreadable.any():
            first = column.quote(unreadable)
            if np.isnan(ghi).all():
                raise RadkitError(f"its radiation column holds no numbers ({first})")
            self.table.notes.append(
                f"{unreadable.sum()} cells are not numbers and count as missing (first at {first})"
            )
        return ghi, reason

    def rows_by_station(
        self, at: int, resolve: Callable[[str], str]
    ) -> dict[str, slice | np.ndarray]:
        """The rows of each station in a column. ``resolve`` gives the id for a cell."""
        column = self.columns[at]
        blank = column.where(lambda cell: not tidy(cell))
        if blank.any():
            raise RadkitError(f"line {column.lines[blank.argmax()]} names no station; fill it in")
        ids, members = np.unique([resolve(cell) for cell in column.cells], return_inverse=True)
        if len(ids) == 1:
            return {str(ids[0]): slice(None)}
        member = members[column.index]
        rows = np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])
        return dict(zip(map(str, ids), rows, strict=True))


class NamedTable(TableCells):
    """Data rows below the first header that contains at least ``min_matches`` of ``headings``.

    ``headings`` are a format's, in their usual order, written as "A|B|C". The first ``skip`` rows
    below the header are not data. Call ``find_radiation``, ``read_times`` and then ``records``.
    """

    radiation: int  # its position, set by find_radiation

    def __init__(self, file: StationFile, headings: str, min_matches: int, *, skip: int = 0):
        self.known = [key_of(name) for name in headings.split("|")]
        tables = find_tables(
            file.data, lambda row: len({*map(key_of, row)} & {*self.known}) >= min_matches
        )
        if not tables:
            raise DamagedFormat("its header is damaged; use the original")
        if len(tables[0].head(skip + 1)) <= skip:
            raise NotData(NO_ROWS)
        self.header = tables[0].header
        self.keys = [key_of(cell) for cell in self.header]
        super().__init__(file, tables[0], range(len(self.header)))
        if skip:
            self.keep_rows(slice(skip, None))

    def _typo_of(self, key: str) -> int | None:
        """The position of an unknown heading that resembles ``key``, or stands in its usual place."""
        if key not in self.known:
            return None
        unknown = {other: at for at, other in enumerate(self.keys) if other not in self.known}
        # Decomposed, Korean syllables are compared letter by letter.
        spelt = {unicodedata.normalize("NFD", other): at for other, at in unknown.items()}
        letters = unicodedata.normalize("NFD", key)
        if close := difflib.get_close_matches(letters, spelt, 1, _TYPO_SIMILARITY):
            return spelt[close[0]]
        place = self.known.index(key)
        with_neighbours = self.known[max(place - 1, 0) : place + 2]
        for at in unknown.values():
            if [
                *self.keys[max(at - 1, 0) : at],
                key,
                *self.keys[at + 1 : at + 2],
            ] == with_neighbours:
                return at
        return None

    def find(self, *names: str) -> int | None:
        """The position of the first of these headings that the file has."""
        return next((self.keys.index(key) for key in map(key_of, names) if key in self.keys), None)

    def has(self, *names: str) -> bool:
        """Whether the file has any of these headings."""
        return self.find(*names) is not None

    def need(self, *names: str) -> int:
        """:meth:`find`, or else the position of a typo of one of the headings, or else an error."""
        if (at := self.find(*names)) is not None:
            return at
        for name in names:
            if (at := self._typo_of(key_of(name))) is not None:
                self.table.notes.append(f"column {self.header[at]!r} was taken as {name}")
                return at
        raise DamagedFormat(f"it has no column {names[0]}; download it again with that one")

    def find_radiation(self, *names: str) -> None:
        """Take the column that the user named as the radiation, or else the first of these."""
        chosen = named_column(self.file, self.header)
        self.file.has_column |= bool(chosen)
        self.radiation = chosen[0] if chosen else self.need(*names)

    def read_times(
        self, date: Sequence[str], clock: Sequence[str] = (), order: str | None = None
    ) -> None:
        """:meth:`parse_times` by headings. Each may list alternatives, as "A|B"."""
        layout = TimeColumns(
            tuple(self.need(*names.split("|")) for names in date),
            tuple(self.need(*names.split("|")) for names in clock),
        )
        for at in layout.clock:
            self.columns[at].cells = [
                re.sub("(?i) ?utc", "", cell) for cell in self.columns[at].cells
            ]
        self.parse_times(layout, self.radiation, order)

    def numbers(self, *names: str) -> np.ndarray:
        """The numbers under the first of these headings that the file has; NaN if it has none."""
        at = self.find(*names)
        if at is None:
            return np.full(len(self.timestamps.clock), np.nan)
        return self.parse(self.columns[at])[0]

    def components(self, **headings: Sequence[str]) -> dict[str, Any]:
        """``dni`` and ``dhi`` for :meth:`records`, by their headings, if the minutes are wanted."""
        if not self.file.subhourly:
            return {}
        return {name: self.numbers(*names) for name, names in headings.items() if names}

    def records(
        self,
        unit: str,
        utc_offset: np.ndarray | float,
        label: str,
        place: Place | None = None,
        *,
        station_column: str | None = None,
        places: Mapping[str, Place] | None = None,
        missing: tuple[float, ...] = (),
        rejected: np.ndarray | bool = False,
        ghi: np.ndarray | None = None,
        **weather: np.ndarray,
    ) -> list[Records]:
        """The hours of each station in the table.

        Parameters
        ----------
        unit, utc_offset, label
            The format's conventions. A unit in the heading or a zone in the cells takes precedence.
        place
            What the file says of its station, or of all of them.
        station_column, places
            The heading of the station ids, and what the file says of each id.
        missing, rejected
            The format's codes for missing radiation, and the rows that its quality codes reject.
        ghi
            Replaces the numbers of the radiation column.
        """
        place = place or Place()
        groups: list[tuple[Place, slice | np.ndarray]] = [(place, slice(None))]
        station_at = self.need(station_column) if station_column else None
        written, reason = self.parse_radiation(self.columns[self.radiation])
        values = {"ghi": np.where(rejected, np.nan, written if ghi is None else ghi)} | weather
        for name in values.keys() & set(COMPONENTS):
            values[name] = np.where(np.isin(values[name], missing), np.nan, values[name])
        reason[np.isnan(values["ghi"]) & (reason == Missing.PRESENT)] = Missing.LEFT_BLANK
        unit = read_heading(self.header[self.radiation]).unit or unit
        offset = np.where(np.isnan(self.timestamps.offset), utc_offset, self.timestamps.offset)
        samples = Samples(self.timestamps.clock, offset, values, reason, unit, label)
        if station_at is not None:
            by_id = self.rows_by_station(station_at, lambda cell: tidy(cell).removesuffix(".0"))
            groups = [
                ((places or {}).get(station, replace(place, id=station)), rows)
                for station, rows in by_id.items()
            ]
        records = []
        for stated, rows in groups:
            station = self.file.station_for(stated, alone=len(groups) == 1)
            records.append(hourly_records(station, samples.take(rows), stated.utc_offset))
        self.file.notes += self.table.notes
        return records
