"""BSRN, as station-to-archive files or from PANGAEA: W/m2, by the minute's start, in UTC."""

import io
import re
from dataclasses import replace

from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place
from radkit.io.text.encoding import NotData

PANGAEA = "Date/Time|Height|SWD|DIR|DIF|LWD|T2|RH|PoPoPoPo"


def _is_archive(file: File) -> bool:
    return bool(re.match(r"\*[CU]0001", file.head))


def recognises(file: File) -> bool:
    return _is_archive(file) or ("DATA DESCRIPTION" in file.head[:40] and "BSRN" in file.head)


def read(file: File) -> list[Records]:
    if not _is_archive(file):
        return _from_pangaea(file)
    from pvlib import iotools

    with expecting("a BSRN file"):
        data, metadata = iotools.read_bsrn(io.StringIO(file.data.decode()))
        if data.empty:
            raise NotData("it has no radiation (record 0100)")
        named = re.fullmatch(r"([a-z]{3})\d{4}", file.stem.lower())
        number = str(metadata["station identification number"])
        place = replace(place_of(metadata, named[1].upper() if named else number), also=number)
        return from_frame(file, data, place, "start")


def _from_pangaea(file: File) -> list[Records]:
    rows = Rows(file, PANGAEA, 2)
    radiation = rows.radiation("SWD")
    place = Place(
        file.stated(r"^Event\(s\):.*?\b([A-Z]{3})\b\)? \*") or "",
        "",
        file.number("LATITUDE"),
        file.number("LONGITUDE"),
        file.number(r"\* ELEVATION"),
    )
    return rows.records(
        radiation,
        rows.times([rows.need("Date/Time")], [], radiation),
        unit="W/m2",
        utc_offset=0,
        label="start",
        place=place,
        **rows.components("DIR", "DIF"),
        temp_air=rows.numbers("T2"),
        relative_humidity=rows.numbers("RH"),
        pressure=rows.numbers("PoPoPoPo"),
    )
