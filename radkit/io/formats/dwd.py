"""Germany's DWD, ten-minute and hourly solar products: J/cm2, by the interval's end.

Ten-minute stamps are in UTC since 2000, and in UTC+1 before. The hourly ones are UTC, but mark
whole hours of true solar time, so they are shared out among the clock's hours.
"""

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

HEADINGS = (
    "STATIONS_ID|MESS_DATUM|QN|DS_10|GS_10|SD_10|LS_10|eor|QN_592|ATMO_LBERG|FD_LBERG|FG_LBERG|"
    "SD_LBERG|ZENIT|MESS_DATUM_WOZ|FG_STRAHL|FD_STRAHL|SD_STRAHL|GLOBAL_KW_J"
)


def recognises(file: File) -> bool:
    return file.shows(HEADINGS, 3)


def read(file: File) -> list[Records]:
    rows = Rows(file, HEADINGS, 3)
    if rows.find("FG_STRAHL") is not None:
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("GS_10", "FG_LBERG", "GLOBAL_KW_J")
    stamps = rows.times([rows.need("MESS_DATUM")], [], radiation)
    hourly = rows.find("MESS_DATUM_WOZ", "FG_LBERG", "ZENIT") is not None
    return rows.records(
        radiation,
        stamps,
        unit="J/cm2",
        utc_offset=0 if hourly else 1.0 * (stamps.clock < np.datetime64("2000-01-01")),
        label="end",
        place=Place(utc_offset=1),
        stations=(rows.need("STATIONS_ID"), {}),
        **rows.components("", "DS_10"),
        sunshine=rows.numbers("SD_LBERG") / 60 if hourly else rows.numbers("SD_10"),
    )
