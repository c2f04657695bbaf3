"""Campbell Scientific's TOA5: a logger's table, by the interval's end. It states no time zone."""

import re
from typing import Any

from radkit.core.errors import RadkitError
from radkit.io.formats.file import Damaged, File
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows, named_column
from radkit.io.stations import Place
from radkit.io.text.headings import read_heading
from radkit.io.text.units import unit_in

_RADIATION = re.compile(r"(slr|solar|ghi|sw_?in|sw_?d|pyran|rs(?![a-z])|rad|irr|glob)", re.I)
_OTHER = re.compile(r"(max|min|std|tmx|tmn)$|out|up|net|dif|dir|poa|tilt|mv", re.I)
_LABELS = {"avg": "end", "tot": "end", "smp": "instant"}


def recognises(file: File) -> bool:
    return bool(re.match(r'"?TOA5"?[,;\t]', file.head))


def _radiation(rows: Rows, units: tuple[str, ...]) -> int:
    if named_column(rows.file, rows.header):
        return rows.radiation()
    found = [
        at
        for at, cell in enumerate(rows.header)
        if unit_in(units[at]) and _RADIATION.match(cell) and not _OTHER.search(cell)
    ]
    # A program often stores one sensor twice, as a mean and as a total.
    means = [at for at in found if unit_in(units[at]) in ("W/m2", "kW/m2")]
    if len(means or found) != 1:
        names = ", ".join(rows.header[at] for at in means or found or range(1, len(rows.header)))
        raise RadkitError(
            f"it is not clear which of {names} is the radiation; name it with --column"
        )
    return (means or found)[0]


def _components(rows: Rows, units: tuple[str, ...], unit: str) -> dict[str, Any]:
    """The direct and the diffuse, where one column has such a name and the global's unit."""
    names = [
        [
            cell
            for cell, own in zip(rows.header, units, strict=False)
            if own == unit and read_heading(cell).role == role
        ]
        for role in ("dni", "dhi")
    ]
    return rows.components(*("".join(found[:1]) for found in names))


def read(file: File) -> list[Records]:
    rows = Rows(file, "TIMESTAMP|RECORD|TMSTAMP", 1, skip=2)
    units, kinds = rows.table.head(2)
    if re.match(r"\d", units[0]):
        raise Damaged("it lacks the lines of units and of processing; use the original")
    radiation = _radiation(rows, units)
    unit = unit_in(units[radiation]) or file.options.get("units")
    if unit is None:
        raise RadkitError(f"{rows.header[radiation]} has no known unit; give --units, such as W/m2")
    if (offset := file.options.get("utc_offset")) is None:
        raise RadkitError(
            "a logger does not state its time zone; give --utc-offset, such as 0 for UTC"
        )
    name = re.split("[,;\t]", file.lines[0])[1].strip('" ')
    label = _LABELS.get(kinds[radiation].lower(), "end")
    return rows.records(
        radiation,
        rows.times([rows.need("TIMESTAMP", "TMSTAMP")], [], radiation),
        unit=unit,
        utc_offset=offset,
        label=label if unit in ("W/m2", "kW/m2") else "end",
        # Unless someone names it, a logger goes by its model or its serial number.
        place=Place(name) if file.directory.knows(name) else Place(),
        **_components(rows, units, units[radiation]),
        temp_air=rows.numbers("AirTC_Avg", "AirTC", "AirT_C_Avg"),
        relative_humidity=rows.numbers("RH", "RH_Avg"),
        rain=rows.numbers("Rain_mm_Tot"),
    )
