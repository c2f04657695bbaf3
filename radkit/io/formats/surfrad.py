"""NOAA's SURFRAD: W/m2, by the interval's end, in UTC. Values that it flags as bad are left out."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import Records

_PLACE = re.compile(r"[^\n]*\n\s*-?\d+\.\d+\s+-?\d+\.\d+\s+\d+ m\s+version")
_BAD = 1


def recognises(file: File) -> bool:
    return bool(_PLACE.match(file.head))


def read(file: File) -> list[Records]:
    from pvlib import iotools

    with expecting("a SURFRAD file"), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "day.dat")).write_bytes(file.data)  # pvlib takes only a path
        data, metadata = iotools.read_surfrad(path, map_variables=False)
        data = data.rename(columns=iotools.surfrad.VARIABLE_MAP)
        if data["pressure_flag"].iloc[:-1].isna().any():
            raise ValueError("a line lacks some of its values")
        for name in ("ghi", "dni", "dhi"):
            data[name] = data[name].where(data[f"{name}_flag"].fillna(_BAD) != _BAD)
        named = re.fullmatch(r"([a-z]{3})\d{5}", file.stem.lower())
        place = replace(place_of(metadata, metadata["name"]), also=named[1] if named else "")
        return from_frame(file, data, place, "end")
