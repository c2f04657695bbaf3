"""NASA POWER's hourly points: by the hour's start, in UTC or in the zone of the longitude (LST).

The unit depends on the community that was chosen, so it is read from the header.
"""

import re

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.file import Damaged, File, expecting
from radkit.io.formats.frames import from_frame
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place
from radkit.io.text.units import unit_in

HEADINGS = (
    "YEAR|MO|DY|HR|DOY|ALLSKY_SFC_SW_DWN|CLRSKY_SFC_SW_DWN|ALLSKY_SFC_LW_DWN|"
    "ALLSKY_SFC_SW_DNI|ALLSKY_SFC_SW_DIFF|ALLSKY_SFC_SW_UP|T2M|RH2M|PS"
)
_GHI = "ALLSKY_SFC_SW_DWN"


def recognises(file: File) -> bool:
    if file.is_json:
        return '"geometry"' in file.head and '"parameter"' in file.head
    return "BEGIN HEADER" in file.head[:200] and "POWER" in file.head


def _conventions(file: File, standard: str | None, lon: float, units: str) -> tuple[float, str]:
    offset = {"UTC": 0, "LST": round(lon / 15)}.get(
        (standard or "").upper(), file.options.get("utc_offset")
    )
    if offset is None:
        raise RadkitError("it does not say whether it is in UTC or LST; give --utc-offset")
    if not (unit := unit_in(units) or file.options.get("units")):
        raise RadkitError("it does not state its unit; give --units, such as Wh/m2")
    return offset, unit


def _from_json(file: File) -> list[Records]:
    with expecting("NASA POWER's JSON"):
        data = pd.DataFrame(file.json["properties"]["parameter"])
        if len(data.index[0]) != len("2020013123"):
            raise RadkitError(DAILY_TOTALS)
        lon, lat, *_ = file.json["geometry"]["coordinates"]
        units = file.json["parameters"].get(_GHI, {}).get("units", "W/m2")
        offset, unit = _conventions(file, file.json["header"].get("time_standard"), lon, units)
        data.index = pd.to_datetime(data.index, format="%Y%m%d%H", utc=True) - pd.Timedelta(
            hours=offset
        )
        data = data.rename(columns={_GHI: "ghi", "T2M": "temp_air", "RH2M": "relative_humidity"})
        return from_frame(file, data, Place("", "", lat, lon), "start", unit)


def read(file: File) -> list[Records]:
    if file.is_json:
        return _from_json(file)
    if re.search("(Daily|Monthly|Annual|Climatolog)", file.stated("(^.*NASA/POWER.*)") or ""):
        raise RadkitError(DAILY_TOTALS)
    rows = Rows(file, HEADINGS, 4)
    radiation = rows.radiation(_GHI)
    place = Place("", "", file.number("Latitude"), file.number("Longitude"))
    if np.isnan(place.lat + place.lon):
        raise Damaged("it does not state one place; download a single point")
    units = file.stated(rf'^"?{re.escape(rows.header[radiation])}\s.*(\(.*\))') or file.stated(
        rf'^"?{_GHI}\s.*(\(.*\))'
    )
    offset, unit = _conventions(
        file, file.stated(r"through.* in (UTC|LST)"), place.lon, units or ""
    )
    return rows.records(
        radiation,
        rows.times(
            [rows.need(name) for name in ("YEAR", "MO", "DY")], [rows.need("HR")], radiation
        ),
        unit=unit,
        utc_offset=offset,
        label="start",
        place=place,
        temp_air=rows.numbers("T2M"),
        relative_humidity=rows.numbers("RH2M"),
        pressure=rows.numbers("PS") * 10,
    )
