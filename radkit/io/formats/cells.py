"""From a table's cells to timestamps, numbers and station records."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.model import Missing
from radkit.io.formats.file import DamagedFormat, StationFile
from radkit.io.formats.records import DAILY_TOTALS, Records, hourly_records
from radkit.io.options import DECIMAL_MARKS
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
    """Choose among the columns by their names and their first cells."""
    dates, timestamps, clocks = [], [], []
    for at, heading in enumerate(headings):
        cells = [tidy(row[at]) for row in sample] if may_hold_time(heading) else []
        if heading.role != "time":  # an index of row numbers
            cells = [cell for cell in cells if not (cell.isdigit() and len(cell) < 8)]
        if heading.role == "time" and any(map(_CLOCK.fullmatch, cells)):
            clocks.append(at)
        elif found := [cell for cell in cells if looks_like_date(cell)]:
            dates.append(at)
            if any(_has_time_of_day(cell) for cell in found):
                timestamps.append(at)
    parts = {h.role: at for at, h in reversed(list(enumerate(headings))) if h.role}
    clock = (*clocks[:1], *([parts["minute"]] if clocks and "minute" in parts else []))
    if timestamps:
        best = max(timestamps, key=lambda at: _preference(headings[at], sample[-1][at]))
        return TimeColumns((best,), ())
    if dates:
        return TimeColumns((dates[0],), clock)
    if parts.keys() >= {"year", "month", "day"}:
        return TimeColumns((parts["year"], parts["month"], parts["day"]), clock)
    named = [at for at, heading in enumerate(headings) if heading.role == "time"]
    dated = [
        at
        for at, h in enumerate(headings)
        if not h.role
        and re.match(r"\W*\d+\D+\d|\d{8}", sample[-1][at])
        and looks_like_date(tidy(sample[-1][at]))
    ]
    if dated:  # under a heading in a language that is not known here
        follows = [
            at
            for at in range(dated[0] + 1, len(headings))[:1]
            if ":" in sample[-1][at] and _CLOCK.fullmatch(tidy(sample[-1][at]))
        ]
        return TimeColumns((dated[0],), clock or tuple(follows))
    if clock:
        return TimeColumns((), clock)
    return TimeColumns((named[0] if named else 0,), ())


@lru_cache(maxsize=256)
def _has_time_of_day(cell: str) -> bool:
    places = np.zeros(1, np.intp)
    column = TextColumn([cell], places, places)
    timestamp = parse_timestamps(column, "dmy")
    if np.isnat(timestamp.clock[0]):
        timestamp = parse_timestamps(column, "mdy")
    return bool(timestamp.timed[0]) and bool(timestamp.clock.astype(np.int64)[0] % 86400)


def _preference(heading: Heading, cell: str) -> tuple[bool, bool]:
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
                date = parse_timestamps(TextColumn.of([written], np.zeros(1, np.intp))).clock[0]
                if not np.isnat(date):
                    return date
    example = "466920-2024-05-31.csv" if day else "466920-2024-05.csv"
    raise RadkitError(f"its rows have no full date; put the date in its name, as in {example}")


def _joined(columns: list[TextColumn], separator: str) -> TextColumn:
    cells = [[tidy(cell).removesuffix(".0") for cell in column.cells] for column in columns]
    distinct, index = np.unique([column.index for column in columns], axis=1, return_inverse=True)
    texts = [separator.join(c[at] for c, at in zip(cells, row, strict=True)) for row in distinct.T]
    return TextColumn(texts, index.ravel(), columns[0].lines)


def row_times(
    layout: TimeColumns, columns: dict[int, TextColumn], texts: list[str], date_order: str | None
) -> tuple[Timestamps, TextColumn]:
    """Each row's time (NaT where unreadable), and the column to quote for the first such row.

    ``texts`` are the file's name and titles, which hold the date where the rows do not.
    """
    dates, clocks = ([columns[at] for at in part] for part in (layout.date, layout.clock))
    if dates:
        quoted = dates[0] if len(dates) == 1 else _joined(dates, "-")
        timestamps = parse_timestamps(quoted, date_order)
    else:
        quoted, count = clocks[0], len(clocks[0].index)
        timestamps = Timestamps(
            np.full(count, date_in(texts, day=True)), np.full(count, np.nan), np.ones(count, bool)
        )
    unread = np.isnat(timestamps.clock)
    if clocks:
        clock = clocks[0] if len(clocks) == 1 else _joined(clocks, ":")
        timestamps.clock = timestamps.clock + parse_clock(clock)
        if not unread[np.isnat(timestamps.clock).argmax()]:
            quoted = clock
    elif not timestamps.timed.any() and not unread.all():
        raise RadkitError(DAILY_TOTALS)
    return timestamps, quoted


def unread_rows(timestamps: Timestamps, times: TextColumn, radiation: TextColumn) -> np.ndarray:
    """Blank rows, repeated headers, remarks and totals, which have no time. A reading must have one."""
    unread = np.isnat(timestamps.clock)
    if not unread.any():
        return unread
    valued = ~np.isnan(parse_numbers(radiation, decimal=".")[0])
    valued |= radiation.where(lambda cell: re.search(r"\d,\d", cell))
    blank = times.where(lambda cell: not tidy(cell).strip("-:"))
    words = times.where(lambda cell: _NOT_A_RECORD.match(tidy(cell)))
    below = np.arange(len(unread)) > np.flatnonzero(np.r_[True, ~unread])[-1] - 1
    totals = words & ~blank & times.where(_TOTAL.match)
    wrong = unread & ~(words & ~valued) & ~(words & below) & ~totals
    if wrong.any() or unread.all():
        raise RadkitError(
            f"{times.quote(int((wrong if wrong.any() else unread).argmax()))} is not a date "
            "and time that exists; write it as 2020-01-31 13:00"
        )
    return unread


NO_ROWS = "it has a header but no rows"
_MISTYPED = 0.74  # the likeness of two headings that differ by a slip


def named_column(file: StationFile, *headers: Row) -> list[int]:
    """Where the column that the user named is, by its whole heading or else without its unit."""
    wanted = " ".join(tidy(file.options.get("column") or "").lower().split())
    if not wanted:
        return []
    cells = [(at, " ".join(cell.lower().split())) for row in headers for at, cell in enumerate(row)]
    return (
        [at for at, cell in cells if cell == wanted]
        or [at for at, cell in cells if read_heading(cell).bare == wanted]
        or [
            at
            for at, cell in cells
            if key_of(cell) and key_of(cell) == re.sub(r"[\W_]", "", wanted)
        ]
    )


def radiation_values(
    column: TextColumn, table: TextTable, decimal: str | None, codes: Codes | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and their :class:`Missing` reasons. Cells that are neither are reported."""
    ghi, reason = parse_numbers(
        column, "ghi", codes=codes, separator=table.separator, decimal=decimal
    )
    unreadable = reason == Missing.UNREADABLE
    if unreadable.any():
        first = column.quote(int(unreadable.argmax()))
        if np.isnan(ghi).all():
            raise RadkitError(f"its radiation column holds no numbers ({first})")
        table.notes.append(
            f"{unreadable.sum()} cells are not numbers and count as missing (first at {first})"
        )
    return ghi, reason


def rows_by_station(column: TextColumn, resolve: Any) -> list[tuple[str, slice | np.ndarray]]:
    """Each station in a column, as ``resolve`` calls it, with its rows."""
    blank = column.where(lambda cell: not tidy(cell))
    if blank.any():
        raise RadkitError(f"line {column.lines[blank.argmax()]} names no station; fill it in")
    ids, members = np.unique([resolve(cell) for cell in column.cells], return_inverse=True)
    if len(ids) == 1:
        return [(str(ids[0]), slice(None))]
    member = members[column.index]
    rows = np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])
    return list(zip(map(str, ids), rows, strict=True))


class NamedTable:
    """The rows under the header that has ``least`` of a format's ``headings``, which bars part.

    A heading that the format does not know, where a needed one is missing, is taken for a slip.
    """

    def __init__(self, file: StationFile, headings: str, least: int, *, skip: int = 0):
        self.file, self.known = file, [key_of(name) for name in headings.split("|")]
        tables = find_tables(
            file.data, lambda row: len({*map(key_of, row)} & {*self.known}) >= least
        )
        if not tables:
            raise DamagedFormat("its header is damaged; use the original")
        self.table = tables[0]
        self.header, self.keys = self.table.header, [key_of(cell) for cell in self.table.header]
        self.decimal = DECIMAL_MARKS.get(file.options.get("decimal") or "")
        if len(self.table.head(skip + 1)) <= skip:
            raise NotData(NO_ROWS)
        self._kept: slice | np.ndarray = slice(skip, None)
        self._columns = self.table.columns(range(len(self.header)))

    def _slip_for(self, key: str) -> int | None:
        unknown = {own: at for at, own in enumerate(self.keys) if own not in self.known}
        if key not in self.known:
            return None
        spelt = {unicodedata.normalize("NFD", own): at for own, at in unknown.items()}  # Korean too
        close = difflib.get_close_matches(unicodedata.normalize("NFD", key), spelt, 1, _MISTYPED)
        place = self.known.index(key)
        around = self.known[max(place - 1, 0) : place + 2]
        between = [
            at
            for at in unknown.values()
            if [*self.keys[max(at - 1, 0) : at], key, *self.keys[at + 1 : at + 2]] == around
        ]
        return spelt[close[0]] if close else between[0] if between else None

    def find(self, *names: str) -> int | None:
        """The position of the first of these headings that the file has."""
        return next((self.keys.index(key) for key in map(key_of, names) if key in self.keys), None)

    def need(self, *names: str) -> int:
        if (at := self.find(*names)) is not None:
            return at
        for name in names:
            if (at := self._slip_for(key_of(name))) is not None:
                self.table.notes.append(f"column {self.header[at]!r} was taken as {name}")
                return at
        raise DamagedFormat(f"it has no column {names[0]}; download it again with that one")

    def radiation(self, *names: str) -> int:
        """The position of the column that the user named, or else of the first of these."""
        if chosen := named_column(self.file, self.header):
            self.file.has_column = True
            return chosen[0]
        return self.need(*names)

    def column(self, at: int) -> TextColumn:
        return self._columns[at].take(np.arange(len(self._columns[at].index))[self._kept])

    def numbers(self, *names: str, at: int | None = None) -> np.ndarray:
        """A column's numbers. Without the column, NaN."""
        at = self.find(*names) if at is None else at
        if at is None:
            return np.full(len(self.column(0).index), np.nan)
        return parse_numbers(self.column(at), separator=self.table.separator, decimal=self.decimal)[
            0
        ]

    def components(self, direct: str, diffuse: str) -> dict[str, Any]:
        """``dni`` and ``dhi`` for :meth:`records`, from the first of some headings that bars part."""
        headings = {"dni": direct, "dhi": diffuse} if self.file.subhourly else {}
        return {name: self.numbers(*names.split("|")) for name, names in headings.items() if names}

    def times(
        self, date: list[int], clock: list[int], radiation: int, order: str | None = None
    ) -> Timestamps:
        """Each row's time. Call it first: it sets aside blank rows, remarks and totals."""
        columns = {at: self.column(at) for at in (*date, *clock)}
        for at in clock:
            columns[at] = replace(
                columns[at], cells=[re.sub("(?i) ?utc", "", c) for c in columns[at].cells]
            )
        layout = TimeColumns(tuple(date), tuple(clock))
        timestamps, quoted = row_times(
            layout, columns, [], self.file.options.get("date_order") or order
        )
        read = ~unread_rows(timestamps, quoted, self.column(radiation))
        self._kept = np.arange(len(self._columns[0].index))[self._kept][read]
        return timestamps.take(read)

    def records(
        self,
        radiation: int,
        timestamps: Timestamps,
        *,
        unit: str,
        utc_offset: np.ndarray | float,
        label: str | None,
        place: Place | None = None,
        stations: tuple[int, Mapping[str, Place]] | None = None,
        missing: tuple[float, ...] = (),
        ghi: np.ndarray | None = None,
        **weather: np.ndarray,
    ) -> list[Records]:
        """The hours of the file's one ``place``, or of ``stations``: a column of ids, and their places.

        A unit in the radiation's heading beats ``unit``. ``ghi`` replaces that column's numbers.
        """
        read, reason = radiation_values(self.column(radiation), self.table, self.decimal)
        ghi = read if ghi is None else ghi
        ghi = np.where(np.isin(ghi, missing), np.nan, ghi)
        reason = np.where(np.isnan(ghi) & (reason == 0), Missing.LEFT_BLANK, reason).astype(np.int8)
        unit, values = read_heading(self.header[radiation]).unit or unit, {"ghi": ghi} | weather
        for name in values.keys() & {"dni", "dhi"}:
            values[name] = np.where(np.isin(values[name], missing), np.nan, values[name])
        offset = np.where(np.isnan(timestamps.offset), utc_offset, timestamps.offset)
        groups: list[tuple[Place, Any]] = [(place or Place(), slice(None))]
        if stations:
            ids = rows_by_station(
                self.column(stations[0]), lambda cell: tidy(cell).removesuffix(".0")
            )
            groups = [
                (stations[1].get(one, replace(place or Place(), id=one)), at) for one, at in ids
            ]
        found = []
        for own, at in groups:
            station = self.file.directory.station_for(
                own, self.file.name, self.file.notes, alone=len(groups) == 1
            )
            picked = {name: samples[at] for name, samples in values.items()}
            found.append(
                hourly_records(
                    station, timestamps.clock[at], offset[at], picked, reason[at], unit, label
                )
            )
            if np.isfinite(own.utc_offset):
                found[-1].utc_offset = own.utc_offset
        self.file.notes += self.table.notes
        return found
