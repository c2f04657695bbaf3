"""Korea's KMA: ASOS downloads and the API hub. MJ/m2 by the hour's end, in UTC+9."""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

ASOS = (
    "지점|지점명|일시|기온|강수량|습도|현지기압|일조|일조 QC플래그|"
    "일사|적설|일사 QC플래그|전운량|합계 일사량"
)
HUB = (
    "TM|STN|WD|WS|GST_WD|GST_WS|GST_TM|PA|PS|PT|PR|TA|TD|HM|PV|RN|RN_DAY|RN_JUN|RN_INT|SD_HR3|SD_DAY|"
    "SD_TOT|WC|WP|WW|CA_TOT|CA_MID|CH_MIN|CT|CT_TOP|CT_MID|CT_LOW|VS|SS|SI|ST_GD|TS|TE_005|TE_01|"
    "TE_02|TE_03|ST_SEA|WH|BF|IR|IX"
)
_HUB_MISSING, _QC_ERROR = -9.0, 1


def _is_asos(file: File) -> bool:
    return file.shows(ASOS, 3)


def recognises(file: File) -> bool:
    return (
        _is_asos(file)
        or file.shows("TM|STN|SI", 3)
        or file.shows("YYMMDDHHMI|STN|GST_WD|RN_DAY|CA_TOT|HM", 3)
    )


def _asos(file: File) -> list[Records]:
    rows = Rows(file, ASOS, 3)
    if rows.find("합계 일사량") is not None:
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("일사")
    stamps = rows.times([rows.need("일시")], [], radiation)
    if np.median(np.abs(np.diff(stamps.clock, prepend=stamps.clock[0] - 3600))) < np.timedelta64(
        1, "h"
    ):
        raise RadkitError("KMA's minute data hold running totals; download the hourly data")
    ids = rows.need("지점")
    names = rows.column(rows.find("지점명") or ids).to_list()
    places = {
        a.strip(): Place(a.strip(), b)
        for a, b in set(zip(rows.column(ids).to_list(), names, strict=True))
    }
    return rows.records(
        radiation,
        stamps,
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        stations=(ids, places),
        ghi=np.where(
            rows.numbers("일사 QC플래그") == _QC_ERROR, np.nan, rows.numbers(at=radiation)
        ),
        temp_air=rows.numbers("기온"),
        relative_humidity=rows.numbers("습도"),
        pressure=rows.numbers("현지기압"),
        sunshine=rows.numbers("일조"),
        cloud_amount=rows.numbers("전운량"),
        rain=rows.numbers("강수량"),
    )


def read(file: File) -> list[Records]:
    if _is_asos(file):
        return _asos(file)
    if "yymmddhhmi" in file.keys:  # the hub's own text spreads each heading over two lines
        body = re.sub(rb"(?m)^#.*\n?", b"", file.data)
        file.data = HUB.replace("|", " ").encode() + b"\n" + body
    rows = Rows(file, HUB, 3)
    radiation = rows.radiation("SI")
    return rows.records(
        radiation,
        rows.times([rows.need("TM")], [], radiation),
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        stations=(rows.need("STN"), {}),
        missing=(_HUB_MISSING, -99.0),
        temp_air=rows.numbers("TA"),
        relative_humidity=rows.numbers("HM"),
        pressure=rows.numbers("PA"),
        sunshine=rows.numbers("SS"),
        cloud_amount=rows.numbers("CA_TOT"),
        rain=rows.numbers("RN"),
    )
