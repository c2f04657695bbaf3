"""EnergyPlus weather files: Wh/m2 over the hour that ends at the stamp, in local standard time."""

import re
from dataclasses import replace

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File, as_text, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import Records

_MISSING = {"ghi": 9999, "temp_air": 99.9, "relative_humidity": 999, "atmospheric_pressure": 999999}
_HEADER_LINES = 8


def recognises(file: File) -> bool:
    return bool(re.match(r'"?LOCATION"?[,;\t]', file.head)) and "DATA PERIODS" in file.head


def read(file: File) -> list[Records]:
    from pvlib import iotools

    if "Irradiance Time Offset" in file.head:
        raise RadkitError("PVGIS's EPW files do not keep EPW's clock; download the CSV instead")
    with expecting("an EPW file"):
        rows = file.rows()
        if rows[_HEADER_LINES - 1][0] != "DATA PERIODS" or rows[_HEADER_LINES - 1][2] != "1":
            raise ValueError("it needs eight lines of header, and one row an hour")
        # pvlib splits the first line at every comma, and counts the columns of the others.
        rows[0] = [cell.replace(",", " ") for cell in rows[0]]
        rows[1:_HEADER_LINES] = [row[:1] for row in rows[1:_HEADER_LINES]]
        data, metadata = iotools.read_epw(as_text(rows))
        for name, code in _MISSING.items():
            data[name] = data[name].where(data[name] < code)
        if data["year"].nunique() > 2:
            file.notes.append(
                "it is a typical year, whose months are kept in the years that they come from"
            )
        number = metadata["WMO_code"]
        known = number.isdigit() and set(number) != {"9"} and int(number) > 0
        place = replace(
            place_of(metadata, number if known else metadata["city"]), name=metadata["city"]
        )
        return from_frame(file, data, place, "start")  # pvlib moves the stamps there
