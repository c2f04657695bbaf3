"""The formats of Taiwan's CWA: MJ/m2 by the hour's end, in UTC+8, with codes for missing values."""

import difflib
import itertools
import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.grids import CWA_AREA
from radkit.core.model import Missing
from radkit.io.formats import any_table
from radkit.io.formats.cells import NO_ROWS, TableCells, date_in
from radkit.io.formats.file import DamagedFormat, StationFile
from radkit.io.formats.records import DAILY_TOTALS, Records, Samples, hourly_records
from radkit.io.stations import CWA_ID, CWA_UTC_OFFSET
from radkit.io.text.dates import parse_timestamps
from radkit.io.text.delimited import Row, TextColumn, TextTable, find_tables
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import Heading, read_heading, unit_in
from radkit.io.text.numbers import parse_numbers

TRACE_OF_RAIN_MM = 0.05
_CWA_ONLY_RADIATION = (
    "globlrad",
    "ss02",
    "gr01",
    "globalsolarradiationaccumulation",
    "全天空日射量",
)
_RADIATION = (*_CWA_ONLY_RADIATION, "globalsolarradiation")  # other sources use the last too
_ROLES = {
    "tx": "temp_air",
    "tx01": "temp_air",
    "rh01": "relative_humidity",
    "ss01": "sunshine",
    "stnpres": "pressure",
    "ps01": "pressure",
    "cd11": "cloud_amount",
    "precp": "rain",
    "pp01": "rain",
    **dict.fromkeys(["tmax", "stnpresmax", "sunshinerate", "日照率", "最高氣溫"], "daily"),
}
_OTHER_HEADINGS = {
    *_ROLES,
    "obstime",
    "seapres",
    "wsgust",
    "wdgust",
    "precphour",
    "stno",
    "觀測時間",
    "測站氣壓",
    "海平面氣壓",
    "降水時數",
    "日照時數",
    "最大陣風",
} - {"tmax"}
_TRACES = {"t", -9998, -9.8}
_CODES: dict[object, Missing] = {
    code: reason
    for reason, codes in {
        Missing.INSTRUMENT_FAULT: ("x", -9991, -9995, -999.1, -9.5, -99.5, -999.5, -9999.5),
        Missing.ADDED_TO_LATER_HOUR: ("&", -9996, -9.6, -999.6),
        Missing.UNKNOWN_CAUSE: ("/", -9997, -9.7, -99.7, -999.7, -9999.7, *_TRACES),
        Missing.NOT_OBSERVED: ("...", "--", "none", "null", -9999),
        Missing.LEFT_BLANK: (-99.8, -999),
    }.items()
    for code in codes
}
_TYPO_SIMILARITY = 0.8  # one wrong character in a Chinese name leaves 0.83


def codes(variable: str, cell: float | str) -> tuple[float, Missing] | None:
    """What CWA means by a cell, if it is a code."""
    if variable == "rain" and cell in _TRACES:
        return TRACE_OF_RAIN_MM, Missing.PRESENT
    # Yushan really has temperatures of -9.5 C; CWA codes them from -99.5 down.
    frost = variable == "temp_air" and isinstance(cell, float) and cell > -90
    return (math.nan, _CODES[cell]) if cell in _CODES and not frost else None


@lru_cache(maxsize=8192)
def _is_like_radiation(key: str) -> bool:
    """Whether a heading is one of CWA's for the radiation, perhaps with a typo."""
    close = difflib.get_close_matches(
        key, _RADIATION, 1, 0.85 if key.isascii() else _TYPO_SIMILARITY
    )
    if not close or len(key) <= 4:
        return False
    # With an "f" at its end it is the archive's column of codes.
    return abs(len(key) - len(close[0])) <= 2 and key != f"{close[0]}f"


def _in_taiwan(file: StationFile) -> bool:
    west, east, south, north = CWA_AREA
    stations = file.directory.table.loc[sorted(file.directory.chosen)]
    return bool((stations["lon"].between(west, east) & stations["lat"].between(south, north)).all())


def is_cwa(file: StationFile) -> bool:
    if file.keys.intersection(_CWA_ONLY_RADIATION) or "全天空日射量" in file.name + file.head:
        return True
    others = len(file.keys & _OTHER_HEADINGS)
    if others >= 3:
        return True
    return any(map(_is_like_radiation, file.keys)) and bool(
        others or CWA_ID.search(file.name + file.head) or _in_taiwan(file)
    )


@lru_cache(maxsize=1024)
def _headings(row: Row) -> list[Heading]:
    interpreted = []
    headings = [read_heading(cell) for cell in row]
    is_cwa = sum(heading.key in _OTHER_HEADINGS for heading in headings) >= 2
    for heading in headings:
        # A name that is right in itself is taken for a typo only among CWA's other headings.
        may_be_typo = is_cwa or not (heading.role and heading.exact) or heading.key == "globalrad"
        if heading.key in _RADIATION:
            heading = replace(heading, role="ghi", exact=True, usual=True)
        elif may_be_typo and _is_like_radiation(heading.key):
            heading = replace(heading, role="ghi", exact=False, usual=True)
        interpreted.append(replace(heading, role=_ROLES.get(heading.key, heading.role)))
    return interpreted


CONVENTIONS = any_table.TableConventions(
    _headings, "MJ/m2", CWA_UTC_OFFSET, "end", codes, "全天空日射量"
)


def read_cwa(file: StationFile) -> list[Records]:
    """CODiS's day reports and bulk downloads, the public archive, the Data Bank's fixed widths.

    Their layouts vary, as do people's copies of them, so ``any_table`` finds the columns.
    """
    return any_table.read(file, CONVENTIONS)


_CODIS_ELEMENTS = {
    "ghi": ("GlobalSolarRadiation", "Accumulation"),
    "temp_air": ("AirTemperature", "Instantaneous"),
    "relative_humidity": ("RelativeHumidity", "Instantaneous"),
    "pressure": ("StationPressure", "Instantaneous"),
    "sunshine": ("SunshineDuration", "Total"),
    "cloud_amount": ("TotalCloudAmount", "Instantaneous"),
    "rain": ("Precipitation", "Accumulation"),
}


def _get(node: object, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def is_codis_json(file: StationFile) -> bool:
    return file.is_json  # it is tried after the other kinds


def read_codis_json(file: StationFile) -> list[Records]:
    """The answer of CODiS's station service."""
    blocks = file.json if isinstance(file.json, list) else _get(file.json, "data")
    if not isinstance(blocks, list):
        raise NotData("it is JSON, but not from CODiS, NASA POWER, Open-Meteo or PVGIS")
    records = []
    for block in blocks:
        hours = _get(block, "dts")
        if isinstance(hours, list) and hours:
            samples = _codis_samples(hours)
            given = _get(block, "StationID")
            directory = file.directory
            station = directory.resolve(str(given)) if given else directory.of_file(file.name, [])
            records.append(hourly_records(station, samples))
    if not records:
        raise NotData("it is JSON with no CODiS rows (data[].dts[])")
    return records


def _codis_samples(hours: list[Any]) -> Samples:
    if _get(hours[0], "DataDate") or _get(hours[0], "DataYearMonth"):
        raise RadkitError(DAILY_TOTALS)
    timestamps = parse_timestamps(TextColumn.of(str(_get(hour, "DataTime")) for hour in hours))
    if np.isnat(timestamps.clock).any():
        at = int(np.isnat(timestamps.clock).argmax())
        raise RadkitError(
            f"dts[{at}] has DataTime {_get(hours[at], 'DataTime')!r}, which is no time"
        )
    values, reasons = {}, {}
    for variable, keys in _CODIS_ELEMENTS.items():
        column = TextColumn.of(str(_get(hour, *keys)) for hour in hours)
        values[variable], reasons[variable] = parse_numbers(column, variable, codes=codes)
    offset = np.nan_to_num(timestamps.offset, nan=CWA_UTC_OFFSET)
    return Samples(timestamps.clock, offset, values, reasons["ghi"], "MJ/m2", "end")


_HOURS = [str(hour) for hour in range(1, 25)]
_LAST_HOURS = re.compile(r"\W+".join(rf"{hour}(\.0)?" for hour in range(19, 25)))


def is_codis_month(file: StationFile) -> bool:
    return bool(_LAST_HOURS.search(file.head))


def _is_month_header(row: Row) -> bool:
    return [cell.removesuffix(".0").lstrip("0") for cell in row[1:25]] == _HOURS


def _month_records(file: StationFile, table: TextTable) -> Records:
    texts = [Path(file.name).name, *table.titles[:20]]
    if not re.search("globalsolar|globlrad|日射", " ".join(texts).lower()):
        if not file.options.get("units"):
            raise NotData(
                "it is a month-by-hour table, and its name does not say GlobalSolarRadiation; "
                "if it holds radiation, give --units MJ/m2"
            )
        if re.search(r"-[A-Za-z]+-hour", texts[0]):
            raise NotData("it is a month-by-hour table of something other than radiation")
    cells = TableCells(file, table, range(25))
    columns = cells.columns
    day, _ = parse_numbers(columns[0])
    rows = np.flatnonzero(np.isin(day, np.arange(1, 32)))
    if not len(rows):
        raise NotData(NO_ROWS)
    month = date_in(texts, day=False)
    hours = (day[rows, None] - 1) * 24 + np.arange(1, 25)
    clock = month + hours.ravel().astype("timedelta64[h]")
    by_day = zip(*(columns[at].take(rows).to_list() for at in range(1, 25)), strict=True)
    flat = TextColumn.of(itertools.chain(*by_day), columns[0].lines[rows].repeat(24))
    ghi, reason = cells.parse_radiation(flat, codes)
    inside = clock <= month.astype("datetime64[M]") + 1
    if (ghi[~inside] > 0).any():
        raise RadkitError(f"it has readings for a day that {str(month)[:7]} lacks; check its name")
    station = file.directory.of_file(file.name, table.titles)
    unit = unit_in(" ".join(texts)) or "MJ/m2"
    file.notes += table.notes
    samples = Samples(clock, CWA_UTC_OFFSET, {"ghi": ghi}, reason, unit, "end")
    return hourly_records(station, samples.take(inside))


def read_codis_month(file: StationFile) -> list[Records]:
    """CODiS's table of a month by the hour: MJ/m2, in UTC+8. The month and the station are in its name."""
    if not (tables := find_tables(file.data, _is_month_header)):
        raise DamagedFormat("it has no header with the hours 1 to 24")
    return [_month_records(file, table) for table in tables]
