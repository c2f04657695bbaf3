"""Which columns of a table give the time, and the time of each row."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.text.dates import Stamps, looks_like_date, parse_clock, parse_stamps
from radkit.io.text.delimited import Column, Row, tidy
from radkit.io.text.headings import Heading
from radkit.io.text.numbers import parse_numbers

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
    dates, stamps, clocks = [], [], []
    for at, heading in enumerate(headings):
        cells = [tidy(row[at]) for row in sample] if may_hold_time(heading) else []
        if heading.role != "time":  # an index of row numbers
            cells = [cell for cell in cells if not (cell.isdigit() and len(cell) < 8)]
        if heading.role == "time" and any(map(_CLOCK.fullmatch, cells)):
            clocks.append(at)
        elif found := [cell for cell in cells if looks_like_date(cell)]:
            dates.append(at)
            if any(_has_time_of_day(cell) for cell in found):
                stamps.append(at)
    parts = {h.role: at for at, h in reversed(list(enumerate(headings))) if h.role}
    clock = (*clocks[:1], *([parts["minute"]] if clocks and "minute" in parts else []))
    if stamps:
        best = max(stamps, key=lambda at: _preference(headings[at], sample[-1][at]))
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
    column = Column([cell], places, places)
    stamp = parse_stamps(column, "dmy")
    if np.isnat(stamp.clock[0]):
        stamp = parse_stamps(column, "mdy")
    return bool(stamp.timed[0]) and bool(stamp.clock.astype(np.int64)[0] % 86400)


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
                date = parse_stamps(Column.of([written], np.zeros(1, np.intp))).clock[0]
                if not np.isnat(date):
                    return date
    example = "466920-2024-05-31.csv" if day else "466920-2024-05.csv"
    raise RadkitError(f"its rows have no full date; put the date in its name, as in {example}")


def _joined(columns: list[Column], separator: str) -> Column:
    cells = [[tidy(cell).removesuffix(".0") for cell in column.cells] for column in columns]
    distinct, index = np.unique([column.index for column in columns], axis=1, return_inverse=True)
    texts = [separator.join(c[at] for c, at in zip(cells, row, strict=True)) for row in distinct.T]
    return Column(texts, index.ravel(), columns[0].lines)


def row_times(
    layout: TimeColumns, columns: dict[int, Column], texts: list[str], date_order: str | None
) -> tuple[Stamps, Column]:
    """Each row's time (NaT where unreadable), and the column to quote for the first such row.

    ``texts`` are the file's name and titles, which hold the date where the rows do not.
    """
    dates, clocks = ([columns[at] for at in part] for part in (layout.date, layout.clock))
    if dates:
        quoted = dates[0] if len(dates) == 1 else _joined(dates, "-")
        stamps = parse_stamps(quoted, date_order)
    else:
        quoted, count = clocks[0], len(clocks[0].index)
        stamps = Stamps(
            np.full(count, date_in(texts, day=True)), np.full(count, np.nan), np.ones(count, bool)
        )
    unread = np.isnat(stamps.clock)
    if clocks:
        clock = clocks[0] if len(clocks) == 1 else _joined(clocks, ":")
        stamps.clock = stamps.clock + parse_clock(clock)
        if not unread[np.isnat(stamps.clock).argmax()]:
            quoted = clock
    elif not stamps.timed.any() and not unread.all():
        raise RadkitError(DAILY_TOTALS)
    return stamps, quoted


def unread_rows(stamps: Stamps, times: Column, radiation: Column) -> np.ndarray:
    """Blank rows, repeated headers, remarks and totals, which have no time. A reading must have one."""
    unread = np.isnat(stamps.clock)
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
