"""AmeriFlux BASE and FLUXNET: W/m2, in a local standard time that the file does not name."""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

HEADINGS = (
    "TIMESTAMP_START|TIMESTAMP_END|SW_IN|SW_OUT|LW_IN|LW_OUT|SW_DIF|SW_IN_POT|"
    "TA|RH|PA|P|NETRAD|USTAR|PPFD_IN|H|LE|FC"
)


def recognises(file: File) -> bool:
    stamped = file.shows("TIMESTAMP_START|TIMESTAMP_END", 1)
    return stamped and (file.shows(HEADINGS, 4) or any(key.startswith("swin") for key in file.keys))


def _sensors(rows: Rows, name: str) -> list[str]:
    """A variable's columns: itself, then by position, and last with its gaps filled."""
    pattern = re.compile(rf"{name}((?:_PI)?(?:_\d+)*(?:_A)?)(_PI)?(_F(?:_MDS)?(?:_\d+)*)?", re.I)
    found = [match for cell in rows.header if (match := pattern.fullmatch(cell))]
    return [match[0] for match in sorted(found, key=lambda match: (bool(match[3]), match[1]))]


def read(file: File) -> list[Records]:
    rows = Rows(file, HEADINGS, 2)
    sensors = _sensors(rows, "SW_IN")
    radiation = rows.radiation(*sensors or ["SW_IN"])
    if sensors and sensors[0].upper() != "SW_IN" and not file.has_column:
        file.notes.append(
            f"column {sensors[0]!r} was taken as the radiation; --column names another"
        )
    site = file.stated(r"^\W*Site:\s*([\w-]+)") or next(
        iter(re.findall(r"[A-Z]{2}-\w{3}(?=_)", file.name)), ""
    )
    station = file.directory.station_for(Place(site), file.name, file.notes)
    offset = file.options.get("utc_offset")
    offset = file.directory.table["utc_offset"].get(station, np.nan) if offset is None else offset
    if np.isnan(offset):
        raise RadkitError(
            f"it does not name the local standard time of {station}; give a station table with its "
            "utc_offset (--stations), or --utc-offset"
        )
    end = rows.find("TIMESTAMP_END")
    return rows.records(
        radiation,
        rows.times([rows.need("TIMESTAMP_START") if end is None else end], [], radiation),
        unit="W/m2",
        utc_offset=offset,
        label="start" if end is None else "end",
        place=Place(station),
        **rows.components("", "".join(_sensors(rows, "SW_DIF")[:1])),
        temp_air=rows.numbers(*_sensors(rows, "TA")),
        relative_humidity=rows.numbers(*_sensors(rows, "RH")),
        pressure=rows.numbers(*_sensors(rows, "PA")) * 10,
        rain=rows.numbers(*_sensors(rows, "P")),
    )
