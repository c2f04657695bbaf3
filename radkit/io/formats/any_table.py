"""Any table with a time and a radiation column, or with a column per station.

It is tried last, and assumes nothing: what the table does not state must come from the user's
options or from a source's conventions.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, WEATHER, Missing
from radkit.io.formats.cells import (
    NO_ROWS,
    TableCells,
    find_time_columns,
    first_of_each_role,
    may_hold_time,
    named_column,
)
from radkit.io.formats.file import StationFile
from radkit.io.formats.records import DAILY_TOTALS, MIXED_UNITS, Records, Samples, hourly_records
from radkit.io.text.delimited import Row, TextTable, find_tables, tidy
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import Heading, read_heading, to_watts, unit_in, zone_in
from radkit.io.text.numbers import Codes

_HIGHEST_CREDIBLE = 3000.0  # W/m2
_DATA_CELL = re.compile(r"\s*[-+]?\d|民國|\w{3,9},? \d")  # a number or a date


@lru_cache(maxsize=1024)
def _plain_headings(row: Row) -> list[Heading]:
    return [read_heading(cell) for cell in row]


@dataclass(frozen=True)
class TableConventions:
    """What a source's tables do not state. It applies to a ``usual`` heading in the usual unit."""

    headings: Callable[[Row], list[Heading]] = _plain_headings
    unit: str | None = None
    utc_offset: float | None = None
    label: str | None = None
    codes: Codes | None = None
    title: str | None = None  # which marks its tables that have a column per station


_NO_CONVENTIONS = TableConventions()


class _AnyTableReader:
    """Works out the columns of each table in one file, and reads them."""

    def __init__(self, file: StationFile, conventions: TableConventions):
        self.file = file
        self.conventions = conventions
        self.directory = file.directory
        self.options = file.options

    def is_header(self, row: Row) -> bool:
        headings = self.conventions.headings(row)
        roles = {heading.role for heading in headings}
        has_time = any(map(may_hold_time, headings)) or roles & {"year", "daily"}
        if has_time and roles.intersection(COMPONENTS if self.file.subhourly else ["ghi"]):
            return True
        if len(row) > 1 and named_column(self.file, row):
            return True
        # A table with a column per station.
        if not row or (row[0] and not roles & {"time", "year"}):
            return False
        has_values = any(re.fullmatch(r"-?\d+\.\d*[1-9]\d*|\d+[-/:]\d+.*", cell) for cell in row)
        return not has_values and bool(self._station_columns(row))

    def _station_in(self, cell: str, heading: Heading) -> str:
        """The station's name in a heading such as 'GHI_466920'."""
        words = re.split("[ _]", heading.bare)
        words = [word for word in words if self.conventions.headings((word,))[0].role != "ghi"]
        return next(filter(self.directory.knows, (cell, "_".join(words), " ".join(words))), cell)

    def _station_columns(self, row: Row) -> dict[int, str]:
        """For a table with a column per station, every column that is not part of the time."""
        names = {
            at: self._station_in(row[at], heading)
            for at, heading in enumerate(self.conventions.headings(row))
            if not heading.role and not may_hold_time(heading)
        }
        known = any(self.directory.knows(self.directory.resolve(name)) for name in names.values())
        return names if known else {}

    def _headings(self, table: TextTable) -> tuple[list[Heading], list[Row], list[Row]]:
        """The headings joined over all header rows, those rows, and the first rows of data."""
        headings = list(self.conventions.headings(table.header))
        header_rows = [table.header]
        sample = table.head(6)
        while sample and not any(map(_DATA_CELL.match, sample[0])):
            header_rows.append(sample.pop(0)[: len(headings)])
            for at, lower in enumerate(self.conventions.headings(header_rows[-1])):
                upper = headings[at]
                zone = upper.utc_offset if upper.utc_offset is not None else lower.utc_offset
                if not upper.role and (lower.role != "time" or lower.bare):
                    upper = replace(upper, role=lower.role, exact=lower.exact, usual=lower.usual)
                headings[at] = replace(upper, unit=upper.unit or lower.unit, utc_offset=zone)
        return headings, header_rows, sample

    def _radiation_column(
        self, table: TextTable, headings: list[Heading], header_rows: list[Row]
    ) -> int | None:
        """The column that the user named, or else the best match among the headings."""
        named = named_column(self.file, *header_rows)
        self.file.has_column |= bool(named)
        candidates = named
        for exact in (True, False):
            matches = [at for at, h in enumerate(headings) if h.role == "ghi" and h.exact == exact]
            candidates = candidates or [at for at in matches if headings[at].usual] or matches
        plain = [at for at in candidates if table.header[at].lower() == "ghi"]
        candidates = sorted(set(plain or candidates))
        if not candidates:
            return None
        if len(candidates) > 1:
            names = " or ".join(repr(table.header[at]) for at in candidates)
            raise RadkitError(f"its radiation can be column {names}; settle it with --column")
        (at,) = candidates
        if not named and not headings[at].exact:
            table.notes.append(f"column {table.header[at]!r} was taken as the radiation")
        return at

    def read(self, table: TextTable) -> Iterator[Records]:
        headings, header_rows, sample = self._headings(table)
        roles = first_of_each_role(headings)
        is_usual_report = any(heading.usual for heading in headings) and len(roles) > 4
        if "daily" in roles and (headings[0].role == "daily" or is_usual_report):
            raise RadkitError(DAILY_TOTALS)
        if not sample:
            raise NotData(NO_ROWS)
        layout = find_time_columns(headings, sample)
        time_headings = [headings[at] for at in layout.positions]
        radiation = self._radiation_column(table, headings, header_rows)
        components = {name: roles[name] for name in COMPONENTS[1:] if name in roles}
        components = components if self.file.subhourly else {}
        lacks_ghi = radiation is None and bool(components)
        if lacks_ghi:
            radiation = min(components.values())  # for its unit and its rows
        if radiation is None and (by_station := self._station_columns(table.header)):
            measured, weather, station_at = list(by_station), {}, None
        else:
            by_station = {}
            measured = [] if radiation is None else [radiation]
            weather = {name: roles[name] for name in WEATHER if name in roles} | components
            station_at = roles.get("station", roles.get("station_name"))
        positions = [*layout.positions, *measured, *weather.values(), station_at]
        cells = TableCells(self.file, table, [at for at in positions if at is not None])
        cells.parse_times(layout, measured[0])
        title = self.conventions.title
        has_title = bool(by_station and title and title in " ".join(cells.name_and_titles))

        for at in measured:
            heading = headings[at]
            unit = heading.unit
            if not unit and not heading.usual:
                unit = unit_in(" ".join(table.titles[:20]))
            is_usual = unit in (None, self.conventions.unit) and (heading.usual or has_title)
            conventions = self.conventions if is_usual else _NO_CONVENTIONS
            ghi, reason = cells.parse_radiation(cells.columns[at], conventions.codes)
            values = {"ghi": ghi}
            for name, position in weather.items():
                values[name] = _weather(cells, position, headings[position], conventions.codes)
            unit = conventions.unit or unit or self._unstated_unit(heading, ghi)
            if any(headings[other].unit not in (None, unit) for other in components.values()):
                raise RadkitError(MIXED_UNITS)
            if lacks_ghi:
                values["ghi"] = np.full(len(ghi), np.nan)
                reason = np.full(len(ghi), Missing.NO_RECORD, np.int8)
            label = next((time.label for time in time_headings if time.label), None)
            label = label or conventions.label or self.options.get("label")
            if table.header[at].lower() == "ghi" and not np.isnan(cells.timestamps.offset).any():
                label = label or "end"  # the plain layout
            samples = Samples(
                cells.timestamps.clock, cells.timestamps.offset, values, reason, unit, label
            )
            for station, rows in self._stations(cells, station_at, by_station.get(at)).items():
                part = samples.take(rows)
                if (unstated := np.isnan(part.utc_offset)).any():
                    offset = self._unstated_offset(table, time_headings, conventions, station)
                    part = part._replace(utc_offset=np.where(unstated, offset, part.utc_offset))
                yield hourly_records(station, part)
        self.file.notes += table.notes

    def _unstated_unit(self, heading: Heading, ghi: np.ndarray) -> str:
        given = self.options.get("units")
        if heading.bare in COMPONENTS and not self.options.get("running_totals"):
            # The plain layout is in W/m2, and --units may be meant for the file beside it.
            peak = np.nanquantile(ghi, 0.99) if given and not np.isnan(ghi).all() else 0
            return given if given and peak * to_watts(given, 3600) < _HIGHEST_CREDIBLE else "W/m2"
        if not given:
            raise RadkitError("it does not state its unit; give --units, such as W/m2 or MJ/m2")
        return given

    def _stations(
        self, cells: TableCells, station_at: int | None, in_heading: str | None
    ) -> dict[str, slice | np.ndarray]:
        """The rows of each station, named by the heading, by a column, or by the file's name."""
        if in_heading is not None:
            return {self.directory.resolve(in_heading): slice(None)}
        if station_at is not None and any(map(tidy, cells.columns[station_at].cells)):
            return cells.rows_by_station(station_at, self.directory.resolve)
        return {self.directory.of_file(self.file.name, cells.table.titles): slice(None)}

    def _unstated_offset(
        self, table: TextTable, headings: list[Heading], conventions: TableConventions, station: str
    ) -> float:
        """The hours from UTC of timestamps without a zone, from the first place that gives them."""
        choices = [heading.utc_offset for heading in headings]
        choices += [conventions.utc_offset, self.options.get("utc_offset")]
        in_titles = {zone_in(title.lower()) for title in table.titles[:20]} - {None}
        if len(in_titles) == 1:
            choices += in_titles
        if any(heading.local for heading in headings):
            choices.append(self.directory.table["utc_offset"].dropna().get(station))
        for choice in choices:
            if choice is not None:
                return choice
        raise RadkitError(
            "it does not state its time zone; give --utc-offset, such as 0 for UTC or 8 for Taiwan"
        )


def _weather(cells: TableCells, at: int, heading: Heading, codes: Codes | None) -> np.ndarray:
    """A weather column's numbers in radkit's unit."""
    values, _ = cells.parse(cells.columns[at], heading.role, codes)
    factor, offset = heading.scale
    return values if heading.scale == (1, 0) else values * factor + offset


def read(file: StationFile, conventions: TableConventions = _NO_CONVENTIONS) -> list[Records]:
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
