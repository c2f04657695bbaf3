"""Station records from a table: long, one column per station, or CODiS's month by hour.

Every text and Excel form of CWA's data is one of these three, told apart by its header.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from radkit.errors import RadkitError
from radkit.io.headers import Heading, read_heading, zone_in
from radkit.io.numbers import parse_numbers
from radkit.io.options import DECIMAL_MARKS, ReadOptions
from radkit.io.records import DAILY_TOTALS, Records, hourly_records
from radkit.io.stamps import Stamps
from radkit.io.stations import CWA_UTC_OFFSET, Directory
from radkit.io.table import Column, Row, Table, find_tables, tidy
from radkit.io.text import NotData
from radkit.io.times import date_in, find_time_columns, may_hold_time, row_times
from radkit.io.units import to_watts, unit_in
from radkit.model import WEATHER, Missing

NO_ROWS = "it has a header but no rows"
_HIGHEST_CREDIBLE = 3000.0  # W/m2
_HOURS = [str(hour) for hour in range(1, 25)]
_NOT_A_RECORD = re.compile(r"[#*]|\D*$|[^\W\d]{4,}|[^\W\d\x00-\x7f]{2,}(?<!民國)")


def _is_month_by_hour(row: Row) -> bool:
    return [cell.removesuffix(".0").lstrip("0") for cell in row[1:25]] == _HOURS


@lru_cache(maxsize=1024)
def _roles(row: Row) -> tuple[bool, bool]:
    headings = [read_heading(cell) for cell in row]
    timed = any(may_hold_time(h) or h.role in ("year", "daily") for h in headings)
    return timed, any(heading.role.endswith("ghi") for heading in headings)


class _Reader:
    """Reads the tables of one file."""

    def __init__(self, name: str, directory: Directory, options: ReadOptions):
        self.name, self.directory, self.options = name, directory, options

    def is_header(self, row: Row) -> bool:
        timed, radiation = _roles(row)
        if _is_month_by_hour(row) or (timed and (radiation or self._chosen(row))):
            return True
        first_is_time = bool(row) and (
            not row[0] or any(read_heading(c).role in ("time", "year") for c in row)
        )
        no_values = not any(re.fullmatch(r"-?\d+\.\d*[1-9]\d*|\d+[-/:]\d+.*", cell) for cell in row)
        return first_is_time and no_values and bool(self._station_columns(row))

    def _chosen(self, row: Row) -> list[int]:
        wanted = (self.options.get("column") or "").strip().lower()
        return [
            at for at, c in enumerate(row) if wanted and wanted in (c.lower(), read_heading(c).bare)
        ]

    def _station_columns(self, row: Row) -> dict[int, str]:
        """For a table with a column per station, every column that is not part of the time."""
        names = {}
        for at, cell in enumerate(row):
            heading = read_heading(cell)
            if not heading.role and not may_hold_time(heading):
                words = [
                    w
                    for w in re.split("[ _]", heading.bare)
                    if not read_heading(w).role.endswith("ghi")
                ]
                short = next(
                    (t for t in ("_".join(words), " ".join(words)) if self.directory.knows(t)), None
                )
                names[at] = cell if self.directory.knows(cell) else short or cell
        known = any(self.directory.knows(self.directory.resolve(name)) for name in names.values())
        return names if known else {}

    def read(self, table: Table) -> list[Records]:
        self.table, self.texts = table, [Path(self.name).name, *table.titles[:20]]
        found = list(self._month_by_hour() if _is_month_by_hour(table.header) else self._rows())
        for records in found[:1]:
            records.notes += table.notes
        return found

    def _numbers(self, column: Column, variable: str, cwa: bool) -> tuple[np.ndarray, np.ndarray]:
        decimal = DECIMAL_MARKS.get(self.options.get("decimal") or "")
        return parse_numbers(
            column, variable, cwa=cwa, separator=self.table.separator, decimal=decimal
        )

    def _radiation(self, column: Column, cwa: bool) -> tuple[np.ndarray, np.ndarray]:
        ghi, reason = self._numbers(column, "ghi", cwa)
        unreadable = reason == Missing.UNREADABLE
        if unreadable.any():
            first = column.quote(int(unreadable.argmax()))
            if np.isnan(ghi).all():
                raise RadkitError(f"its radiation column holds no numbers ({first})")
            self.table.notes.append(
                f"{unreadable.sum()} cells are not numbers and count as missing (first at {first})"
            )
        return ghi, reason

    def _month_by_hour(self) -> Iterator[Records]:
        if not re.search("globalsolar|globlrad|日射", " ".join(self.texts).lower()):
            if not self.options.get("units"):
                raise NotData(
                    "it is a month-by-hour table, and its name does not say GlobalSolarRadiation; "
                    "if it holds radiation, give --units MJ/m2"
                )
            if re.search(r"-[A-Za-z]+-hour", self.texts[0]):
                raise NotData("it is a month-by-hour table of something other than radiation")
        columns = self.table.columns(range(25))
        day, _ = parse_numbers(columns[0])
        rows = np.flatnonzero(np.isin(day, np.arange(1, 32)))
        if not len(rows):
            raise NotData(NO_ROWS)
        month = date_in(self.texts, day=False)
        clock = (
            month + ((day[rows, None] - 1) * 24 + np.arange(1, 25)).astype("timedelta64[h]")
        ).ravel()
        cells = zip(*(columns[at].take(rows).to_list() for at in range(1, 25)), strict=True)
        flat = Column.of([cell for row in cells for cell in row], columns[0].lines[rows].repeat(24))
        ghi, reason = self._radiation(flat, cwa=True)
        inside = clock <= month.astype("datetime64[M]") + 1
        if (ghi[~inside] > 0).any():
            raise RadkitError(
                f"it has readings for a day that {str(month)[:7]} lacks; check its name"
            )
        station = self.directory.of_file(self.name, self.table.titles)
        unit = unit_in(" ".join(self.texts)) or "MJ/m2"
        yield hourly_records(
            station,
            clock[inside],
            CWA_UTC_OFFSET,
            {"ghi": ghi[inside]},
            reason[inside],
            unit,
            "end",
        )

    def _headings(self) -> tuple[list[Heading], list[Row]]:
        """The headings, joined with any further header rows, and the first rows of data."""
        headings = [read_heading(cell) for cell in self.table.header]
        sample = self.table.head(6)
        while sample and not any(
            re.match(r"\s*[-+]?\d|民國|\w{3,9},? \d", cell) for cell in sample[0]
        ):
            for at, cell in enumerate(sample.pop(0)[: len(headings)]):
                upper, lower = headings[at], read_heading(cell)
                zone = upper.utc_offset if upper.utc_offset is not None else lower.utc_offset
                role = upper.role or ("" if lower.role == "time" and not lower.bare else lower.role)
                headings[at] = replace(
                    upper, role=role, unit=upper.unit or lower.unit, utc_offset=zone
                )
        return headings, sample

    def _radiation_column(self, headings: list[Heading]) -> int | None:
        found = self._chosen(self.table.header)
        for role, exact in (("cwa_ghi", True), ("ghi", True), ("cwa_ghi", False), ("ghi", False)):
            found = found or [
                at for at, h in enumerate(headings) if (h.role, h.exact) == (role, exact)
            ]
        found = [at for at in found if self.table.header[at].lower() == "ghi"] or found
        if len(found) > 1:
            names = " or ".join(repr(self.table.header[at]) for at in found)
            raise RadkitError(f"its radiation can be column {names}; settle it with --column")
        if found and not headings[found[0]].exact:
            self.table.notes.append(
                f"column {self.table.header[found[0]]!r} was taken as the radiation"
            )
        return found[0] if found else None

    def _rows(self) -> Iterator[Records]:
        headings, sample = self._headings()
        roles = {h.role: at for at, h in reversed(list(enumerate(headings)))}
        if "daily" in roles and (
            headings[0].role == "daily" or ("cwa_ghi" in roles and len(roles) > 4)
        ):
            raise RadkitError(DAILY_TOTALS)
        if not sample:
            raise NotData(NO_ROWS)
        layout = find_time_columns(headings, sample)
        radiation = self._radiation_column(headings)
        wide = self._station_columns(self.table.header) if radiation is None else {}
        weather = {} if wide else {name: roles[name] for name in WEATHER if name in roles}
        who = None if wide else roles.get("station", roles.get("station_name"))
        measured = list(wide) if radiation is None else [radiation]
        columns = self.table.columns(
            [*layout.positions, *measured, *weather.values(), *([] if who is None else [who])]
        )

        stamps, quoted = row_times(layout, columns, self.texts, self.options.get("date_order"))
        if (unread := np.isnat(stamps.clock)).any():
            self._check_unread(unread, quoted, columns[measured[0]])
            stamps = stamps.take(~unread)
            columns = {at: column.take(~unread) for at, column in columns.items()}
        stated = [headings[at] for at in layout.positions]
        for at in measured:
            unit = headings[at].unit or unit_in(
                " ".join(self.table.titles[:20]) if wide or headings[at].role != "cwa_ghi" else ""
            )
            cwa = unit in (None, "MJ/m2") and (
                headings[at].role == "cwa_ghi"
                or (bool(wide) and "全天空日射量" in " ".join(self.texts))
            )
            ghi, reason = self._radiation(columns[at], cwa)
            values = {"ghi": ghi} | {
                n: self._numbers(columns[c], n, cwa)[0] for n, c in weather.items()
            }
            unit = "MJ/m2" if cwa else unit or self._unstated_unit(headings[at], ghi)
            label = next(filter(None, (heading.label for heading in stated)), None)
            label = label or ("end" if cwa else self.options.get("label"))
            if self.table.header[at].lower() == "ghi" and not np.isnan(stamps.offset).any():
                label = label or "end"  # the plain layout
            groups = (
                [(self.directory.resolve(wide[at]), slice(None))]
                if wide
                else self._stations(None if who is None else columns[who])
            )
            for station, rows in groups:
                offset = self._offset(stamps.take(rows), stated, cwa, station)
                picked = {name: samples[rows] for name, samples in values.items()}
                yield hourly_records(
                    station, stamps.clock[rows], offset, picked, reason[rows], unit, label
                )

    def _check_unread(self, unread: np.ndarray, times: Column, radiation: Column) -> None:
        """Blank rows, repeated headers, remarks and totals have no time; a reading must have."""
        valued = ~np.isnan(parse_numbers(radiation, decimal=".")[0]) | radiation.where(
            lambda c: re.search(r"\d,\d", c)
        )
        blank = times.where(lambda cell: not tidy(cell).strip("-:"))
        words = times.where(lambda cell: _NOT_A_RECORD.match(tidy(cell)))
        below = np.arange(len(unread)) > np.flatnonzero(np.r_[True, ~unread])[-1] - 1
        totals = (
            words
            & ~blank
            & times.where(
                lambda c: re.match(
                    r"\s*([#*]|(sub)?total|sum|mean|av|[合總小]計|總和|平均)", c, re.I
                )
            )
        )
        wrong = unread & ~(words & ~valued) & ~(words & below) & ~totals
        if wrong.any() or unread.all():
            raise RadkitError(
                f"{times.quote(int((wrong if wrong.any() else unread).argmax()))} is not a date "
                "and time that exists; write it as 2020-01-31 13:00"
            )

    def _unstated_unit(self, heading: Heading, ghi: np.ndarray) -> str:
        given = self.options.get("units")
        if heading.bare == "ghi" and not self.options.get("running_totals"):
            # The plain layout is in W/m2, and --units may be meant for the file beside it.
            peak = np.nanquantile(ghi, 0.99) if given and not np.isnan(ghi).all() else 0
            return given if given and peak * to_watts(given, 3600) < _HIGHEST_CREDIBLE else "W/m2"
        if not given:
            raise RadkitError("it does not state its unit; give --units, such as W/m2 or MJ/m2")
        return given

    def _stations(self, column: Column | None) -> list[tuple[str, slice | np.ndarray]]:
        if column is None or not any(map(tidy, column.cells)):
            return [(self.directory.of_file(self.name, self.table.titles), slice(None))]
        blank = column.where(lambda cell: not tidy(cell))
        if blank.any():
            raise RadkitError(f"line {column.lines[blank.argmax()]} names no station; fill it in")
        ids, members = np.unique(
            [self.directory.resolve(c) for c in column.cells], return_inverse=True
        )
        if len(ids) == 1:
            return [(str(ids[0]), slice(None))]
        member = members[column.index]
        rows = np.split(np.argsort(member, kind="stable"), np.cumsum(np.bincount(member))[:-1])
        return list(zip(map(str, ids), rows, strict=True))

    def _offset(self, stamps: Stamps, stated: list[Heading], cwa: bool, station: str) -> np.ndarray:
        unstated = np.isnan(stamps.offset)
        if not unstated.any():
            return stamps.offset
        choices = [heading.utc_offset for heading in stated]
        if cwa:
            choices.append(CWA_UTC_OFFSET)
        choices.append(self.options.get("utc_offset"))
        in_titles = {zone_in(title.lower()) for title in self.table.titles[:20]} - {None}
        choices += in_titles if len(in_titles) == 1 else []
        if any(heading.local for heading in stated):
            choices.append(self.directory.table["utc_offset"].dropna().get(station))
        offset = next((choice for choice in choices if choice is not None), None)
        if offset is None:
            raise RadkitError(
                "it does not state its time zone; give --utc-offset, such as 0 for UTC or 8 for Taiwan"
            )
        return np.where(unstated, offset, stamps.offset)


def read_tables(
    name: str, data: bytes, directory: Directory, options: ReadOptions
) -> list[Records]:
    """The records of a text file or a workbook."""
    reader = _Reader(name, directory, options)
    tables = find_tables(data, reader.is_header)
    if not tables:
        raise NotData(
            "it has no header with a time column and a radiation column; "
            "if it holds radiation, name the column with --column"
        )
    filled = [table for table in tables if table.head(1)] or tables
    return [records for table in filled for records in reader.read(table)]
