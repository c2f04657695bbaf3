"""KNMI's hourly data (uurgeg): J/cm2 over the hour that ends at HH, in UTC.

Its sunshine is calculated from the radiation, so it is no witness, and is not read.
"""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

HEADINGS = "STN|YYYYMMDD|HH|DD|FH|FF|FX|T|T10N|TD|SQ|Q|DR|RH|P|VV|N|U|WW|IX|M|R|S|O|Y|H|T10|FG|TG"
_PLACE = re.compile(
    r"^\W*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+([^,;\n\"]*)", re.M
)
_OBSCURED = 9  # oktas


def recognises(file: File) -> bool:
    named = file.shows("STN|YYYYMMDD", 1 if "KNMI" in file.head else 2) and file.shows(HEADINGS, 3)
    return named or file.shows("STN|YYYYMMDD|T10N|SQ|FH|FX|DR", 4)


def read(file: File) -> list[Records]:
    rows = Rows(file, HEADINGS, 3)
    if (
        rows.find("HH", "H") is None
        and rows.find("TG", "FG", "Q") is not None
        and rows.find("T") is None
    ):
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("Q")
    stamps = rows.times([rows.need("YYYYMMDD")], [rows.need("HH", "H")], radiation)
    places = {
        one: Place(one, name.strip(), float(lat), float(lon), float(height), 1)
        for one, lon, lat, height, name in _PLACE.findall(file.head)
    }
    cloud, rain = rows.numbers("N"), rows.numbers("RH")
    return rows.records(
        radiation,
        stamps,
        unit="J/cm2",
        utc_offset=0,
        label="end",
        place=Place(utc_offset=1),
        stations=(rows.need("STN"), places),
        temp_air=rows.numbers("T") / 10,
        relative_humidity=rows.numbers("U"),
        rain=np.where(rain < 0, 0.025, rain / 10),  # -1 is under 0.05 mm
        cloud_amount=np.where(cloud == _OBSCURED, np.nan, cloud * 1.25),
    )
