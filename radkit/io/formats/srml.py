"""The University of Oregon's SRML: W/m2, in UTC-8. Element 100x is a global pyranometer."""

import re

from radkit.io.formats.file import File, as_text, expecting
from radkit.io.formats.frames import from_frame
from radkit.io.formats.records import Records
from radkit.io.stations import Place

_HEADER = re.compile(r'"?\d{5}"?([\t,;])"?(19|20)\d\d"?(\1"?\d{4}"?\1"?0"?)+\W*\n')


def recognises(file: File) -> bool:
    return bool(_HEADER.match(file.head))


def read(file: File) -> list[Records]:
    from pvlib import iotools

    with expecting("an SRML file"):
        rows = file.rows()
        data = iotools.read_srml(as_text(rows, "\t"))

        for name in ("ghi", "dni", "dhi", "temp_air", "relative_humidity"):
            if own := [one for one in data if re.fullmatch(rf"{name}_\d", one)]:
                data[name] = data[own[0]]
        data = data.assign(
            **{code: data.iloc[:, at] for at, code in enumerate(rows[0][2:]) if len(code) == 4}
        )
        return from_frame(file, data, Place(rows[0][0]), "start")  # pvlib moves the stamps there
