"""The tables of Taiwan's CWA: MJ/m2 by the hour's end, in UTC+8, with codes for missing values.

They are CODiS's day reports and bulk downloads, the public archive, the Data Bank's fixed widths,
and people's copies of these. Their layouts vary, so ``any_table`` finds the columns.
"""

import difflib
import math
from dataclasses import replace
from functools import lru_cache

from radkit.core.grids import CWA_AREA
from radkit.core.model import Missing
from radkit.io.formats import any_table
from radkit.io.formats.file import File
from radkit.io.formats.records import Records
from radkit.io.stations import CWA_ID, CWA_UTC_OFFSET
from radkit.io.text.delimited import Row
from radkit.io.text.headings import Heading, read_heading

TRACE_OF_RAIN_MM = 0.05
_OWN_RADIATION = ("globlrad", "ss02", "gr01", "globalsolarradiationaccumulation", "全天空日射量")
_RADIATION = (*_OWN_RADIATION, "globalsolarradiation")  # which others use too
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
_OTHERS = {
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
_MISTYPED = 0.8  # likeness; one wrong character in a Chinese name leaves 0.83


def codes(variable: str, cell: float | str) -> tuple[float, Missing] | None:
    """What CWA means by a cell, if it is a code."""
    if variable == "rain" and cell in _TRACES:
        return TRACE_OF_RAIN_MM, Missing.PRESENT
    # Yushan really has temperatures of -9.5 C; CWA codes them from -99.5 down.
    frost = variable == "temp_air" and isinstance(cell, float) and cell > -90
    return (math.nan, _CODES[cell]) if cell in _CODES and not frost else None


@lru_cache(maxsize=8192)
def _is_like_radiation(key: str) -> bool:
    close = difflib.get_close_matches(key, _RADIATION, 1, _MISTYPED if not key.isascii() else 0.85)
    # With an "f" at its end it is the archive's column of codes.
    return (
        bool(close)
        and abs(len(key) - len(close[0])) <= 2
        and key != f"{close[0]}f"
        and len(key) > 4
    )


def _in_taiwan(file: File) -> bool:
    west, east, south, north = CWA_AREA
    own = file.directory.table.loc[sorted(file.directory.chosen)]
    return bool((own["lon"].between(west, east) & own["lat"].between(south, north)).all())


def recognises(file: File) -> bool:
    if file.keys.intersection(_OWN_RADIATION) or "全天空日射量" in file.name + file.head:
        return True
    others = len(file.keys & _OTHERS)
    if others >= 3:
        return True
    return any(map(_is_like_radiation, file.keys)) and bool(
        others or CWA_ID.search(file.name + file.head) or _in_taiwan(file)
    )


@lru_cache(maxsize=1024)
def _headings(row: Row) -> list[Heading]:
    found, headings = [], [read_heading(cell) for cell in row]
    surely = sum(heading.key in _OTHERS for heading in headings) >= 2
    for heading in headings:
        # A name that is right in itself is taken for a slip only among CWA's other headings.
        doubtful = surely or not (heading.role and heading.exact) or heading.key == "globalrad"
        if heading.key in _RADIATION:
            heading = replace(heading, role="ghi", exact=True, usual=True)
        elif doubtful and _is_like_radiation(heading.key):
            heading = replace(heading, role="ghi", exact=False, usual=True)
        found.append(replace(heading, role=_ROLES.get(heading.key, heading.role)))
    return found


CONVENTIONS = any_table.Conventions(
    _headings, "MJ/m2", CWA_UTC_OFFSET, "end", codes, "全天空日射量"
)


def read(file: File) -> list[Records]:
    return any_table.read(file, CONVENTIONS)
