"""PVGIS's hourly series and typical years: W/m2, in UTC.

SARAH's values are instants. ERA5's are hourly means that are stamped at their middle, which comes
to the same.
"""

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place
from radkit.io.text.headings import key_of

HEADINGS = "time|G(i)|Gb(i)|Gd(i)|Gr(i)|H_sun|T2m|WS10m|Int|RH|SP"
_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_TILTED = "it is for a tilted or tracking plane, so it is not GHI; download it with a slope of 0"


def recognises(file: File) -> bool:
    if file.is_json:
        return '"inputs"' in file.head and '"radiation_db"' in file.head
    return "Latitude (decimal degrees)" in file.head


def _from_json(file: File) -> list[Records]:
    with expecting("PVGIS's JSON"):
        inputs, outputs = file.json["inputs"], file.json["outputs"]
        data = pd.DataFrame(outputs.get("hourly") or outputs["tmy_hourly"])
        data.index = pd.to_datetime(
            data.filter(like="time").iloc[:, 0], format="%Y%m%d:%H%M", utc=True
        )
        data.index += pd.Timedelta(hours=inputs["location"].get("irradiance_time_offset", 0))
        if "G(h)" not in data:
            if inputs["mounting_system"].get("fixed", {}).get("slope", {}).get("value") != 0:
                raise RadkitError(_TILTED)
            data["G(h)"] = (
                data["G(i)"] if "G(i)" in data else data[list(_PARTS)].sum(axis=1, skipna=False)
            )
        data = data.rename(columns={"G(h)": "ghi", "T2m": "temp_air", "RH": "relative_humidity"})
        return from_frame(file, data, place_of(file.json), "instant")


def read(file: File) -> list[Records]:
    if file.is_json:
        return _from_json(file)
    rows = Rows(file, HEADINGS, 3)
    level = "g(h)" in map(str.lower, rows.header)
    if not level and file.number("Slope") != 0:
        raise RadkitError(_TILTED)
    in_parts = rows.find("G(i)") is None and {*map(key_of, _PARTS)} <= set(rows.keys)
    radiation = rows.radiation(_PARTS[0] if in_parts else "G(i)")
    stamps = rows.times([rows.need("time")], [], radiation)
    late = np.nan_to_num(file.number(r"Time Offset \(h\)"))
    stamps.clock = stamps.clock + np.timedelta64(round(3600 * late), "s")
    if level:
        file.notes.append(
            "it is a typical year, whose months are kept in the years that they come from"
        )
    labels = (r"Latitude \(decimal degrees\)", r"Longitude \(decimal degrees\)", r"Elevation \(m\)")
    lat, lon, height = map(file.number, labels)
    return rows.records(
        radiation,
        stamps,
        unit="W/m2",
        utc_offset=0,
        label="instant",
        place=Place("", "", lat, lon, height),
        ghi=np.sum([rows.numbers(name) for name in _PARTS], axis=0)
        if in_parts and not file.has_column
        else None,
        temp_air=rows.numbers("T2m"),
        relative_humidity=rows.numbers("RH"),
    )
