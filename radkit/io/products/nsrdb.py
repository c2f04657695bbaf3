"""NREL's NSRDB: instants in W/m2, in the zone that its second line states.

pvlib's reader is not used, as it refuses zones that are not whole hours.
"""

from radkit.io.formats.file import File, expecting
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place
from radkit.io.text.headings import key_of

HEADINGS = (
    "Year|Month|Day|Hour|Minute|GHI|DHI|DNI|Clearsky GHI|Temperature|Relative Humidity|Pressure"
)
_CELL_KM = 8.0  # its cells are up to 10 km wide


def recognises(file: File) -> bool:
    return file.shows("Source|Location ID|Local Time Zone|Time Zone|GHI Units", 3)


def read(file: File) -> list[Records]:
    with expecting("an NSRDB download"):
        top = file.rows(20)
        at = next(n for n, row in enumerate(top) if "latitude" in map(key_of, row))
        stated = dict(zip(map(key_of, top[at]), top[at + 1], strict=False))
        lat, lon, offset = (float(stated[key]) for key in ("latitude", "longitude", "timezone"))
        height, zone = (float(stated.get(key) or "nan") for key in ("elevation", "localtimezone"))
    rows = Rows(file, HEADINGS, 4)
    radiation = rows.radiation("GHI")
    date, clock = (
        [rows.need(name) for name in names]
        for names in (("Year", "Month", "Day"), ("Hour", "Minute"))
    )
    return rows.records(
        radiation,
        rows.times(date, clock, radiation),
        unit="W/m2",
        utc_offset=offset,
        label="instant",
        place=Place(stated.get("locationid", ""), "", lat, lon, height, zone, reach=_CELL_KM),
        temp_air=rows.numbers("Temperature"),
        relative_humidity=rows.numbers("Relative Humidity"),
        pressure=rows.numbers("Pressure"),
    )
