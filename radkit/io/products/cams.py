"""Downloads of the CAMS radiation service: Wh/m2 in each interval, in UTC."""

import io

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.text.encoding import NotData


def recognises(file: File) -> bool:
    return "# Observation period;" in file.head


def read(file: File) -> list[Records]:
    from pvlib import iotools

    if "Universal time" not in file.head:
        raise RadkitError("it is in true solar time; download it again in universal time")
    with expecting("a CAMS download"):
        data, metadata = iotools.read_cams(io.StringIO(file.data.decode()), label="right")
        if metadata["time_step"] in ("1d", "1M"):
            raise RadkitError(DAILY_TOTALS)
        if "ghi" not in data:
            raise NotData("it is a CAMS download with clear-sky values only")
        return from_frame(file, data, place_of(metadata), "end")
