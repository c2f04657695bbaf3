"""Cells to dates and times.

pandas guesses a day-month order, and knows neither hour 24 nor Republic of China years. Here the
cells are grouped by shape ('0000-00-00 00:00'), and each group's digits are read in one step.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.text.delimited import TextColumn, tidy

DATE_ORDERS = ("ymd", "dmy", "mdy", "roc")
YEARS = (1850, 2150)

_ROC_EPOCH = 1911
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_LONGEST = 48
_KOREAN = str.maketrans("년월일시분초", "年月日時分秒")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_ZONE = r" ?(?P<zone>z|(?:utc|gmt)?(?:(?P<sign>[+-])(?P<zh>00?):?(?P<zm>00)?)?)"
_CLOCK = (
    r"(?:(?:[ t_,:-]+|(?<=日))(?P<half>[上下]午)? ?(?P<hour>00?)"
    r"(?:[:時点點.h](?P<minute>00?)分?(?:[:.]?(?P<second>00)(?:[.,]0+)?秒?)?|[時點h])?"
    rf" ?(?P<ampm>[ap]\.?m\.?)?{_ZONE})?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SHAPES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<roc>(?:中華)?民國 ?)?(?P<a>0{1,4}) ?(?:[-/._]|(?P<ymd>年)) ?(?P<b>00?) ?[-/._月] ?"
        rf"(?P<c>0{{1,4}}) ?[日.]?{_CLOCK}",
        rf"{_WEEKDAY}(?P<day>00?)[-/. ]*{_NAME}[-/, ]*(?P<year>0000|00){_CLOCK}",
        rf"{_WEEKDAY}{_NAME}[-/ ]*(?P<day>00?)[-/, ]+(?P<year>0000|00){_CLOCK}",
        r"(?P<year>0000?)(?P<month>00)(?P<day>00)"
        rf"(?:[ t_:-]?(?P<hour>00):?(?P<minute>00)?:?(?P<second>00)?{_ZONE}|\.0)?",
        r"(?P<year>0000?)(?P<month>00)(?P<day>00)(?P<hour>00)(?P<minute>00)?\.0",
    )
]
_NUMBERS = ("a", "b", "c", "year", "month", "day", "hour", "minute", "second", "zh", "zm")


class _UnclearOrder(Exception):
    """The order of day and month is not settled. Its arguments: which cells, and the possible orders."""


@dataclass
class Timestamps:
    """Times as written (NaT where unreadable), and their offsets in hours (NaN where unstated)."""

    clock: np.ndarray
    offset: np.ndarray
    timed: np.ndarray  # false for a bare date

    def take(self, rows: np.ndarray | slice) -> "Timestamps":
        return Timestamps(self.clock[rows], self.offset[rows], self.timed[rows])


@lru_cache(maxsize=4096)
def _match(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape.lower()) for pattern in _SHAPES)), None)


def looks_like_date(cell: str) -> bool:
    """Whether the cell has the shape of a date, with or without a time."""
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?|\d{13}", cell, re.ASCII):
        return True
    return len(cell) <= _LONGEST and bool(_match(re.sub("[0-9]", "0", " ".join(cell.split()))))


def _fields(cells: list[str]) -> dict[str, np.ndarray]:
    """The numbers in each cell by their role; -1 where the cell has none."""
    matrix = np.array(cells, f"U{max(map(len, cells), default=0) or 1}")
    points = matrix.view(np.uint32).reshape(len(cells), matrix.itemsize // 4)
    outline = np.where(points - 48 < 10, np.uint32(48), points)
    shapes = outline.view(matrix.dtype).ravel()
    groups: list[tuple[str, slice | np.ndarray]]
    if len(cells) and (outline == outline[0]).all():
        groups = [(shapes[0], slice(None))]
    else:
        distinct, inverse = np.unique(shapes, return_inverse=True)
        groups = [(s, np.flatnonzero(inverse == at)) for at, s in enumerate(distinct) if _match(s)]
    names = (*_NUMBERS, "year_digits", "a_digits", "pm", "sign")
    fields = dict(zip(names, np.full((len(names), len(cells)), -1), strict=True))
    for shape, rows in groups:
        if not (match := _match(str(shape))):
            continue
        parts = {name: text for name, text in match.groupdict().items() if text}
        for name in parts.keys() & _NUMBERS:
            start, stop = match.span(name)
            place_values = 10 ** np.arange(stop - start)[::-1]
            fields[name][rows] = (points[rows, start:stop] - 48) @ place_values
        if "a" in parts:
            fields["a_digits"][rows] = 3 if "roc" in parts else len(parts["a"])
        fields["year_digits"][rows] = len(parts.get("year", parts.get("c", "")))
        if "name" in parts:
            fields["month"][rows] = _MONTHS.index(parts["name"]) + 1
        if half := parts.get("half", parts.get("ampm")):
            fields["pm"][rows] = half[0] in "下p"
        if "zone" in parts:
            fields["sign"][rows] = parts.get("sign") != "-"
    return fields


def _settle_order(fields: dict[str, np.ndarray], given: str | None) -> str:
    """The order of the dates that do not start with a year of three or four digits."""
    unclear = (fields["a"] >= 0) & (fields["a_digits"] < 3)
    if not unclear.any():
        return "ymd"
    if (fields["year_digits"][unclear] == 4).all():
        day_first = (fields["a"][unclear] > 12).any()
        month_first = (fields["b"][unclear] > 12).any()
        if day_first and month_first:
            raise _UnclearOrder(unclear & (fields["b"] > 12), ())
        if day_first != month_first:
            return "dmy" if day_first else "mdy"
        if (fields["a"] == fields["b"])[unclear].all():
            return "dmy"
        choices: tuple[str, ...] = ("dmy", "mdy")
    elif (fields["a_digits"] == 3).any():
        return "roc"
    else:
        choices = DATE_ORDERS
    if given in choices:
        return given
    raise _UnclearOrder(unclear, choices)


def _year_month_day(fields: dict[str, np.ndarray], order: str) -> tuple[np.ndarray, ...]:
    """``a``, ``b`` and ``c`` are a date's three numbers as written, which ``order`` interprets."""
    a, b, c = fields["a"], fields["b"], fields["c"]
    split = a >= 0
    year_first = (fields["a_digits"] >= 3) | (order in ("ymd", "roc"))
    year = np.where(split, np.where(year_first, a, c), fields["year"])
    month = np.where(split, np.where(year_first | (order == "dmy"), b, a), fields["month"])
    day = np.where(split, np.where(year_first, c, a if order == "dmy" else b), fields["day"])
    digits = np.where(split & year_first, fields["a_digits"], fields["year_digits"])
    roc = (digits == 3) | ((year < 200) & (split & (order == "roc") | (digits == 4)))
    century = np.where(digits > 2, 0, np.where(year < 70, 2000, 1900))
    return year + np.where(roc, _ROC_EPOCH, century), month, day


def _serial_timestamps(cells: list[str]) -> Timestamps | None:
    """Excel's day numbers, or Unix seconds or milliseconds, where most cells are such."""
    for pattern, unix in ((r"[1-6]\d{4}([.,]\d+)?", False), (r"1[0-8]\d{8}(\d{3})?", True)):
        if not any(re.fullmatch(pattern, cell, re.ASCII) for cell in cells[:3]):
            continue
        numbers = np.full(len(cells), np.nan)
        for at, cell in enumerate(cells):
            if re.fullmatch(pattern, cell, re.ASCII):
                numbers[at] = float(cell[:10] if unix else cell.replace(",", "."))
        seconds = numbers if unix else np.round(numbers * 1440) * 60
        clock = (np.datetime64(0, "s") if unix else _EXCEL_EPOCH) + seconds.astype("timedelta64[s]")
        timed = (numbers % 1 > 0) | unix
        return Timestamps(clock, np.full(len(cells), 0.0 if unix else np.nan), timed)
    return None


def order_of(*columns: TextColumn) -> str | None:
    """The order of day and month that any date in these columns settles for them all."""
    together = TextColumn.of(
        [cell for column in columns for cell in column.to_list()],
        np.concatenate([column.lines for column in columns]),
    )
    cells = [" ".join(tidy(cell).split())[:_LONGEST] for cell in together.cells]
    try:
        return _settle_order(_fields(cells), None)
    except _UnclearOrder as unclear:
        if not unclear.args[1]:
            parse_timestamps(together)  # raises the error that names the line
        return None


def parse_timestamps(column: TextColumn, date_order: str | None = None) -> Timestamps:
    """Each row's date and time. Hour 24 is the next day's 00:00."""
    try:
        return _distinct_timestamps(tuple(column.cells), date_order).take(column.index)
    except _UnclearOrder as unclear:
        cells, choices = unclear.args
        if not choices:
            raise RadkitError(
                f"{column.quote(cells[column.index])} has the month first, and other "
                "dates have the day first; write them all as 2020-01-31"
            ) from None
        raise RadkitError(
            f"{column.quote(cells[column.index])} can be read in more than one order; "
            f"settle it with --date-order {' or '.join(choices)}"
        ) from None


@lru_cache(maxsize=8)  # a year's files have the same timestamps at every station
def _distinct_timestamps(texts: tuple[str, ...], date_order: str | None) -> Timestamps:
    cells = list(texts)
    together = "\n".join(["", *cells, ""])
    if not together.isascii() or any(mark in together for mark in ("\n ", " \n", "  ", "\t", '"')):
        cells = [" ".join(tidy(cell).translate(_KOREAN).split()) for cell in cells]
    if max(map(len, cells), default=0) > _LONGEST:
        cells = [cell if len(cell) <= _LONGEST else "?" for cell in cells]
    if serial := _serial_timestamps(cells):
        return serial
    fields = _fields(cells)
    year, month, day = _year_month_day(fields, _settle_order(fields, date_order))
    hour = np.maximum(fields["hour"], 0)
    minute = np.maximum(fields["minute"], 0)
    second = np.maximum(fields["second"], 0)
    zone_hours = np.maximum(fields["zh"], 0)
    zone_minutes = np.maximum(fields["zm"], 0)
    hour = np.where((fields["pm"] < 0) | (hour > 12), hour, hour % 12 + 12 * fields["pm"])
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1)
    seconds = hour * 3600 + minute * 60 + second
    valid = (
        (YEARS[0] <= year) & (year <= YEARS[1]) & (month >= 1) & (month <= 12)
        & (dates.astype("datetime64[M]") == months)
        & (seconds <= 86400) & (minute < 60) & (second < 60)
        & (zone_hours <= 14) & (zone_minutes < 60)
    )  # fmt: skip
    clock = np.where(valid, dates + seconds.astype("timedelta64[s]"), np.datetime64("NaT", "s"))
    sign = np.where(fields["sign"] < 0, np.nan, fields["sign"] * 2 - 1)
    return Timestamps(clock, sign * (zone_hours + zone_minutes / 60), fields["hour"] >= 0)


def parse_clock(column: TextColumn) -> np.ndarray:
    """Each row's time of day, from '7', '07:00', '7:00 PM' or '0700'; NaT where unreadable."""
    return _clock_times(tuple(column.cells))[column.index]


@lru_cache(maxsize=64)
def _clock_times(texts: tuple[str, ...]) -> np.ndarray:
    cells = [tidy(cell) for cell in texts]
    if not any(re.fullmatch(r"\d\d?\.[0-5][1-9]|\d\d?\.[1-5]0", cell) for cell in cells):
        cells = [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]
    if 2 * sum(bool(re.fullmatch(r"\d{3,4}", cell)) for cell in cells) >= len(cells):
        cells = [f"{c.zfill(4)[:2]}:{c.zfill(4)[2:]}" if c.isdigit() else c for c in cells]
    # Excel keeps a time of day on its day zero, and 24:00 on the day after.
    cells = [re.sub(r"^1899-12-3\d ", "", c.replace("1900-01-01 00:", "24:")) for c in cells]
    timestamps = parse_timestamps(TextColumn.of(f"2000-01-01 {cell}" for cell in cells))
    readable = timestamps.timed & np.isnan(timestamps.offset)
    return np.where(
        readable, timestamps.clock - np.datetime64("2000-01-01"), np.timedelta64("NaT", "s")
    )
