"""NREL's MIDC: W/m2, by the minute's end, in the standard time that heads the clock's column."""

import io
import re

import pandas as pd

from radkit.io.formats.file import File, as_text, expecting
from radkit.io.formats.frames import from_frame
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import NO_ROWS, named_column
from radkit.io.stations import Place
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import key_of
from radkit.io.text.units import unit_in

_ZONES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "AST": -4}
_NOT_HORIZONTAL = re.compile(
    r"accumul|tilt|\d+-(south|north)|normal|tracking|uv|photometric|std|ext", re.I
)


def recognises(file: File) -> bool:
    dated = "mm/dd/yyyy" in file.head[:2000].lower() or file.shows("Year|DOY", 2)
    return dated and file.shows("|".join(_ZONES), 1)


def _global(file: File, header: list[str]) -> str:
    """The site's usual pyranometer, or else the first that is level."""
    from pvlib.iotools.midc import MIDC_VARIABLE_MAP

    if chosen := named_column(file, tuple(header)):
        file.has_column = True
        return header[chosen[0]]
    level = [
        cell
        for cell in header
        if re.match("glob", cell, re.I)
        and unit_in(cell) == "W/m2"
        and not _NOT_HORIZONTAL.search(cell)
    ]
    if not level:
        raise NotData("it has no column of global horizontal irradiance; name one with --column")
    usual = [
        cell
        for cell in level
        if any(site.get(cell) == "ghi" for site in MIDC_VARIABLE_MAP.values())
    ]
    if len(level) > 1:
        file.notes.append(
            f"column {(usual or level)[0]!r} was taken as the radiation; --column names another"
        )
    return (usual or level)[0]


def read(file: File) -> list[Records]:
    from pvlib import iotools

    with expecting("a MIDC download"):
        rows = file.rows()
        at = next(n for n, row in enumerate(rows) if _ZONES.keys() & {cell.upper() for cell in row})
        name, table = _global(file, rows[at]), pd.read_csv(as_text(rows[at:]), dtype=str)
        keys = {key_of(cell): cell for cell in table}
        zone = next(key for key in keys if key.upper() in _ZONES)
        # pvlib goes by the places and the spellings of the columns, and knows only some zones.
        dates = {"date": "DATE (MM/DD/YYYY)"} if "date" in keys else {"doy": "DOY", "year": "Year"}
        plain = {own: table[keys[key]] for key, own in dates.items()}
        plain |= {} if "date" in keys else {"line": 0}
        plain |= {f"Etc/GMT+{-_ZONES[zone.upper()]}": table[keys[zone]], "ghi": table[name]}
        for role, start in (("dni", "direct"), ("dhi", "diffuse")) if file.fine else ():
            own = [c for c in table if c.lower().startswith(start) and unit_in(c) == unit_in(name)]
            if own := [c for c in own if not _NOT_HORIZONTAL.search(re.sub("(?i)normal", "", c))]:
                plain[role] = table[own[0]]
                file.notes += [f"column {own[0]!r} was taken as {role}"] * (len(own) > 1)
        data = iotools.read_midc(
            io.StringIO(pd.DataFrame(plain).to_csv(index=False)), raw_data="doy" in dates
        )
        if data.empty:
            raise NotData(NO_ROWS)
        return from_frame(
            file, data.filter(["ghi", "dni", "dhi"]), Place(), "end", unit_in(name) or "W/m2"
        )
