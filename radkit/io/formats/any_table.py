"""The last resort: any table with a time and a radiation column, or with a column per station.

It assumes nothing. What the table does not state, the user or a format's conventions must.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, WEATHER, Missing
from radkit.io.formats.cells import (
    NO_ROWS,
    find_time_columns,
    may_hold_time,
    named_column,
    radiation_values,
    row_times,
    rows_by_station,
    unread_rows,
)
from radkit.io.formats.file import StationFile
from radkit.io.formats.records import DAILY_TOTALS, Records, hourly_records
from radkit.io.options import DECIMAL_MARKS
from radkit.io.text.dates import Timestamps
from radkit.io.text.delimited import Row, TextColumn, TextTable, find_tables, tidy
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import Heading, read_heading, to_watts, unit_in, zone_in
from radkit.io.text.numbers import Codes, parse_numbers

_HIGHEST_CREDIBLE = 3000.0  # W/m2


@lru_cache(maxsize=1024)
def _plain_headings(row: Row) -> list[Heading]:
    return [read_heading(cell) for cell in row]


@dataclass(frozen=True)
class TableConventions:
    """What a source's tables leave unsaid. It holds for a ``usual`` heading in the usual unit."""

    headings: Callable[[Row], list[Heading]] = _plain_headings
    unit: str | None = None
    utc_offset: float | None = None
    label: str | None = None
    codes: Codes | None = None
    title: str | None = None  # which marks its tables that have a column per station


_NONE = TableConventions()


class _AnyTableReader:
    """Reads the tables of one file."""

    def __init__(self, file: StationFile, conventions: TableConventions):
        self.file, self.conventions = file, conventions
        self.name, self.directory, self.options = file.name, file.directory, file.options
        self.decimal = DECIMAL_MARKS.get(self.options.get("decimal") or "")

    def is_header(self, row: Row) -> bool:
        headings = self.conventions.headings(row)
        timed = any(may_hold_time(h) or h.role in ("year", "daily") for h in headings)
        light = COMPONENTS if self.file.subhourly else ("ghi",)
        if (timed and any(h.role in light for h in headings)) or (
            len(row) > 1 and named_column(self.file, row)
        ):
            return True
        first_is_time = bool(row) and (
            not row[0] or any(h.role in ("time", "year") for h in headings)
        )
        no_values = not any(re.fullmatch(r"-?\d+\.\d*[1-9]\d*|\d+[-/:]\d+.*", cell) for cell in row)
        return first_is_time and no_values and bool(self._station_columns(row))

    def _station_columns(self, row: Row) -> dict[int, str]:
        """For a table with a column per station, every column that is not part of the time."""
        names = {}
        for at, (cell, heading) in enumerate(zip(row, self.conventions.headings(row), strict=True)):
            if not heading.role and not may_hold_time(heading):
                words = [
                    w
                    for w in re.split("[ _]", heading.bare)
                    if self.conventions.headings((w,))[0].role != "ghi"
                ]
                short = next(
                    (t for t in ("_".join(words), " ".join(words)) if self.directory.knows(t)), None
                )
                names[at] = cell if self.directory.knows(cell) else short or cell
        known = any(self.directory.knows(self.directory.resolve(name)) for name in names.values())
        return names if known else {}

    def read(self, table: TextTable) -> list[Records]:
        self.table, self.texts = table, [Path(self.name).name, *table.titles[:20]]
        found = list(self._rows())
        self.file.notes += table.notes
        return found

    def _weather(self, column: TextColumn, heading: Heading, codes: Codes | None) -> np.ndarray:
        values, _ = parse_numbers(
            column, heading.role, codes=codes, separator=self.table.separator, decimal=self.decimal
        )
        return values if heading.scale == (1, 0) else values * heading.scale[0] + heading.scale[1]

    def _headings(self) -> tuple[list[Heading], list[Row], list[Row]]:
        """The headings, joined with any further header rows; all those rows; and the first of data."""
        headings, upper_rows = (
            list(self.conventions.headings(self.table.header)),
            [self.table.header],
        )
        sample = self.table.head(6)
        while sample and not any(
            re.match(r"\s*[-+]?\d|民國|\w{3,9},? \d", cell) for cell in sample[0]
        ):
            upper_rows.append(sample.pop(0)[: len(headings)])
            for at, lower in enumerate(self.conventions.headings(upper_rows[-1])):
                upper = headings[at]
                zone = upper.utc_offset if upper.utc_offset is not None else lower.utc_offset
                if not upper.role and (lower.role != "time" or lower.bare):
                    upper = replace(upper, role=lower.role, exact=lower.exact, usual=lower.usual)
                headings[at] = replace(upper, unit=upper.unit or lower.unit, utc_offset=zone)
        return headings, upper_rows, sample

    def _radiation_column(self, headings: list[Heading], upper_rows: list[Row]) -> int | None:
        found = named_column(self.file, *upper_rows)
        self.file.has_column |= bool(found)
        named = bool(found)
        for exact in (True, False):
            own = [at for at, h in enumerate(headings) if (h.role, h.exact) == ("ghi", exact)]
            found = found or [at for at in own if headings[at].usual] or own
        found = sorted({at for at in found if self.table.header[at].lower() == "ghi"} or {*found})
        if len(found) > 1:
            names = " or ".join(repr(self.table.header[at]) for at in found)
            raise RadkitError(f"its radiation can be column {names}; settle it with --column")
        if found and not named and not headings[found[0]].exact:
            self.table.notes.append(
                f"column {self.table.header[found[0]]!r} was taken as the radiation"
            )
        return found[0] if found else None

    def _rows(self) -> Iterator[Records]:
        headings, upper_rows, sample = self._headings()
        roles = {h.role: at for at, h in reversed(list(enumerate(headings)))}
        if "daily" in roles and (
            headings[0].role == "daily" or (any(h.usual for h in headings) and len(roles) > 4)
        ):
            raise RadkitError(DAILY_TOTALS)
        if not sample:
            raise NotData(NO_ROWS)
        layout = find_time_columns(headings, sample)
        radiation = self._radiation_column(headings, upper_rows)
        others = {
            name: roles[name] for name in COMPONENTS[1:] if name in roles and self.file.subhourly
        }
        has_global = radiation is not None or not others
        radiation = radiation if has_global else min(others.values())  # for its unit and its rows
        wide = self._station_columns(self.table.header) if radiation is None else {}
        weather = {} if wide else {name: roles[name] for name in WEATHER if name in roles} | others
        who = None if wide else roles.get("station", roles.get("station_name"))
        measured = list(wide) if radiation is None else [radiation]
        columns = self.table.columns(
            [*layout.positions, *measured, *weather.values(), *([] if who is None else [who])]
        )

        timestamps, quoted = row_times(layout, columns, self.texts, self.options.get("date_order"))
        if (unread := unread_rows(timestamps, quoted, columns[measured[0]])).any():
            timestamps = timestamps.take(~unread)
            columns = {at: column.take(~unread) for at, column in columns.items()}
        stated = [headings[at] for at in layout.positions]
        for at in measured:
            unit = headings[at].unit or unit_in(
                " ".join(self.table.titles[:20]) if not headings[at].usual else ""
            )
            titled = wide and (self.conventions.title or "\0") in " ".join(self.texts)
            usual = unit in (None, self.conventions.unit) and (headings[at].usual or titled)
            source = self.conventions if usual else _NONE
            ghi, reason = radiation_values(columns[at], self.table, self.decimal, source.codes)
            values = {"ghi": ghi} | {
                n: self._weather(columns[c], headings[c], source.codes) for n, c in weather.items()
            }
            unit = source.unit or unit or self._unstated_unit(headings[at], ghi)
            if any(headings[one].unit not in (None, unit) for one in others.values()):
                raise RadkitError("its components differ in their unit; convert them to W/m2")
            if not has_global:
                values["ghi"], reason = (
                    np.full(len(ghi), np.nan),
                    np.full(len(ghi), Missing.NO_RECORD, np.int8),
                )
            label = next(filter(None, (heading.label for heading in stated)), None)
            label = label or source.label or self.options.get("label")
            if self.table.header[at].lower() == "ghi" and not np.isnan(timestamps.offset).any():
                label = label or "end"  # the plain layout
            groups = (
                [(self.directory.resolve(wide[at]), slice(None))]
                if wide
                else self._stations(None if who is None else columns[who])
            )
            for station, rows in groups:
                offset = self._offset(timestamps.take(rows), stated, source, station)
                picked = {name: samples[rows] for name, samples in values.items()}
                yield hourly_records(
                    station, timestamps.clock[rows], offset, picked, reason[rows], unit, label
                )

    def _unstated_unit(self, heading: Heading, ghi: np.ndarray) -> str:
        given = self.options.get("units")
        if heading.bare in COMPONENTS and not self.options.get("running_totals"):
            # The plain layout is in W/m2, and --units may be meant for the file beside it.
            peak = np.nanquantile(ghi, 0.99) if given and not np.isnan(ghi).all() else 0
            return given if given and peak * to_watts(given, 3600) < _HIGHEST_CREDIBLE else "W/m2"
        if not given:
            raise RadkitError("it does not state its unit; give --units, such as W/m2 or MJ/m2")
        return given

    def _stations(self, column: TextColumn | None) -> list[tuple[str, slice | np.ndarray]]:
        if column is None or not any(map(tidy, column.cells)):
            return [(self.directory.of_file(self.name, self.table.titles), slice(None))]
        return rows_by_station(column, self.directory.resolve)

    def _offset(
        self, timestamps: Timestamps, stated: list[Heading], source: TableConventions, station: str
    ) -> np.ndarray:
        unstated = np.isnan(timestamps.offset)
        if not unstated.any():
            return timestamps.offset
        choices = [heading.utc_offset for heading in stated]
        choices += [source.utc_offset, self.options.get("utc_offset")]
        in_titles = {zone_in(title.lower()) for title in self.table.titles[:20]} - {None}
        choices += in_titles if len(in_titles) == 1 else []
        if any(heading.local for heading in stated):
            choices.append(self.directory.table["utc_offset"].dropna().get(station))
        offset = next((choice for choice in choices if choice is not None), None)
        if offset is None:
            raise RadkitError(
                "it does not state its time zone; give --utc-offset, such as 0 for UTC or 8 for Taiwan"
            )
        return np.where(unstated, offset, timestamps.offset)


def read(file: StationFile, conventions: TableConventions = _NONE) -> list[Records]:
    """The records of a text file or a workbook."""
    reader = _AnyTableReader(file, conventions)
    tables = find_tables(file.data, reader.is_header)
    if not tables:
        if column := file.options.get("column"):
            raise NotData(f"it has no header with a column {column!r}")
        raise NotData(
            "it has no header with a time column and a radiation column; "
            "if it holds radiation, name the column with --column"
        )
    filled = [table for table in tables if table.head(1)] or tables
    return [records for table in filled for records in reader.read(table)]
