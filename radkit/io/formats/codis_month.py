"""CODiS's table of a month by the hour: MJ/m2, in UTC+8. The month and the station are in its name."""

import re
from pathlib import Path

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats import cwa
from radkit.io.formats.file import Damaged, File
from radkit.io.formats.records import Records, hourly_records
from radkit.io.formats.table_rows import NO_ROWS, radiation_values
from radkit.io.formats.time_columns import date_in
from radkit.io.options import DECIMAL_MARKS
from radkit.io.stations import CWA_UTC_OFFSET
from radkit.io.text.delimited import Column, Row, Table, find_tables
from radkit.io.text.encoding import NotData
from radkit.io.text.numbers import parse_numbers
from radkit.io.text.units import unit_in

_HOURS = [str(hour) for hour in range(1, 25)]
_LAST_HOURS = re.compile(r"\W+".join(rf"{hour}(\.0)?" for hour in range(19, 25)))


def recognises(file: File) -> bool:
    return bool(_LAST_HOURS.search(file.head))


def _is_header(row: Row) -> bool:
    return [cell.removesuffix(".0").lstrip("0") for cell in row[1:25]] == _HOURS


def _month(file: File, table: Table) -> Records:
    texts = [Path(file.name).name, *table.titles[:20]]
    if not re.search("globalsolar|globlrad|日射", " ".join(texts).lower()):
        if not file.options.get("units"):
            raise NotData(
                "it is a month-by-hour table, and its name does not say GlobalSolarRadiation; "
                "if it holds radiation, give --units MJ/m2"
            )
        if re.search(r"-[A-Za-z]+-hour", texts[0]):
            raise NotData("it is a month-by-hour table of something other than radiation")
    columns = table.columns(range(25))
    day, _ = parse_numbers(columns[0])
    rows = np.flatnonzero(np.isin(day, np.arange(1, 32)))
    if not len(rows):
        raise NotData(NO_ROWS)
    month = date_in(texts, day=False)
    clock = (
        month + ((day[rows, None] - 1) * 24 + np.arange(1, 25)).astype("timedelta64[h]")
    ).ravel()
    cells = zip(*(columns[at].take(rows).to_list() for at in range(1, 25)), strict=True)
    flat = Column.of([cell for row in cells for cell in row], columns[0].lines[rows].repeat(24))
    decimal = DECIMAL_MARKS.get(file.options.get("decimal") or "")
    ghi, reason = radiation_values(flat, table, decimal, cwa.codes)
    inside = clock <= month.astype("datetime64[M]") + 1
    if (ghi[~inside] > 0).any():
        raise RadkitError(f"it has readings for a day that {str(month)[:7]} lacks; check its name")
    station = file.directory.of_file(file.name, table.titles)
    unit = unit_in(" ".join(texts)) or "MJ/m2"
    file.notes += table.notes
    values = {"ghi": ghi[inside]}
    return hourly_records(
        station, clock[inside], CWA_UTC_OFFSET, values, reason[inside], unit, "end"
    )


def read(file: File) -> list[Records]:
    if not (tables := find_tables(file.data, _is_header)):
        raise Damaged("it has no header with the hours 1 to 24")
    return [_month(file, table) for table in tables]
