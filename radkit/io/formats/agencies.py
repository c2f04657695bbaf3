"""The downloads of national weather services: DWD, INMET, JMA, KMA and KNMI."""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.cells import NamedTable
from radkit.io.formats.file import StationFile
from radkit.io.formats.records import DAILY_TOTALS, Records
from radkit.io.stations import Place

_DWD_HEADINGS = (
    "STATIONS_ID|MESS_DATUM|QN|DS_10|GS_10|SD_10|LS_10|eor|QN_592|ATMO_LBERG|FD_LBERG|FG_LBERG|"
    "SD_LBERG|ZENIT|MESS_DATUM_WOZ|FG_STRAHL|FD_STRAHL|SD_STRAHL|GLOBAL_KW_J"
)


def is_dwd(file: StationFile) -> bool:
    return file.has_headings(_DWD_HEADINGS, 3)


def read_dwd(file: StationFile) -> list[Records]:
    """Germany's DWD, ten-minute and hourly solar products: J/cm2, by the interval's end.

    Ten-minute timestamps are in UTC since 2000, and in UTC+1 before. The hourly ones are UTC, but mark
    whole hours of true solar time, so they are shared out among the clock's hours.
    """
    rows = NamedTable(file, _DWD_HEADINGS, 3)
    if rows.find("FG_STRAHL") is not None:
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("GS_10", "FG_LBERG", "GLOBAL_KW_J")
    timestamps = rows.times([rows.need("MESS_DATUM")], [], radiation)
    hourly = rows.find("MESS_DATUM_WOZ", "FG_LBERG", "ZENIT") is not None
    return rows.records(
        radiation,
        timestamps,
        unit="J/cm2",
        utc_offset=0 if hourly else 1.0 * (timestamps.clock < np.datetime64("2000-01-01")),
        label="end",
        place=Place(utc_offset=1),
        stations=(rows.need("STATIONS_ID"), {}),
        **rows.components("", "DS_10"),
        sunshine=rows.numbers("SD_LBERG") / 60 if hourly else rows.numbers("SD_10"),
    )


_INMET_HEADINGS = (
    "Data|Hora UTC|PRECIPITACAO TOTAL, HORARIO|PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO, HORARIA|"
    "PRESSAO ATMOSFERICA MAX.NA HORA ANT.|PRESSAO ATMOSFERICA MIN. NA HORA ANT.|RADIACAO GLOBAL|"
    "TEMPERATURA DO AR - BULBO SECO, HORARIA|TEMPERATURA DO PONTO DE ORVALHO|"
    "UMIDADE RELATIVA DO AR, HORARIA|Hora|Data Medicao|Hora Medicao|Radiacao|Temp. Ins.|Umi. Ins.|"
    "Pressao Ins.|Chuva"
)
_BRAZIL_ZONES = {
    "AC": -5,
    **dict.fromkeys(["AM", "MS", "MT", "RO", "RR"], -4),
}  # the other states: -3


def is_inmet(file: StationFile) -> bool:
    return file.has_headings(
        "CODIGO|UF|ESTACAO|DATA DE FUNDACAO|Data Medicao|Hora Medicao|Codigo Estacao", 3
    ) or file.has_headings(
        "Temp. Ins.|Umi. Ins.|Pressao Ins.|Radiacao|PRECIPITACAO TOTAL, HORARIO|Hora UTC|"
        "TEMPERATURA DO AR - BULBO SECO, HORARIA|UMIDADE RELATIVA DO AR, HORARIA",
        3,
    )


def _inmet_place(file: StationFile) -> Place:
    state = file.stated(r'^"?UF:?[\s;,"]+([A-Z]{2})\b')
    return Place(
        file.stated(r'^"?C.DIGO (?:\(WMO\)|ESTACAO):?[\s;,"]+(\w+)') or "",
        file.stated(r'^"?(?:ESTA..?O|NOME):[\s;,"]+([^;,\t"\n]+)') or "",
        file.number('^"?LATITUDE'),
        file.number('^"?LONGITUDE'),
        file.number('^"?ALTITUDE'),
        _BRAZIL_ZONES.get(state.upper(), -3) if state else np.nan,
    )


def read_inmet(file: StationFile) -> list[Records]:
    """Brazil's INMET: yearly files, BDMEP and the station tables. kJ/m2 by the hour's end, in UTC."""
    rows = NamedTable(file, _INMET_HEADINGS, 3)
    if rows.find("Data Medicao") is not None and rows.find("Hora Medicao") is None:
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("RADIACAO GLOBAL", "Radiacao")
    date, hour = rows.need("Data", "Data Medicao"), rows.need("Hora UTC", "Hora", "Hora Medicao")
    return rows.records(
        radiation,
        rows.times([date], [hour], radiation, "dmy"),
        unit="kJ/m2",
        utc_offset=0,
        label="end",
        place=_inmet_place(file),
        temp_air=rows.numbers("TEMPERATURA DO AR - BULBO SECO, HORARIA", "Temp. Ins."),
        relative_humidity=rows.numbers("UMIDADE RELATIVA DO AR, HORARIA", "Umi. Ins."),
        pressure=rows.numbers("PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO, HORARIA", "Pressao Ins."),
        rain=rows.numbers("PRECIPITACAO TOTAL, HORARIO", "Chuva"),
    )


_JMA_HEADINGS = "年月日時|年月日|日射量|合計全天日射量|気温|日照時間"
_JMA_MIN_QUALITY = 5  # the least quality code of a value that is whole enough


def is_jma(file: StationFile) -> bool:
    return "ダウンロードした時刻" in file.head or file.has_headings(
        "年月日時|年月日|品質情報|均質番号", 3
    )


def read_jma(file: StationFile) -> list[Records]:
    """Japan's JMA, past weather downloads of one station: MJ/m2 by the hour's end, in UTC+9."""
    if "年月日時" not in file.keys:
        raise RadkitError(DAILY_TOTALS)
    rows = NamedTable(file, _JMA_HEADINGS, 2)
    names = {*re.findall(r'[^\s,;"]+', "".join(rows.table.titles[-1:]))}
    if len(names) > 1:
        raise RadkitError("it holds several stations side by side; download one at a time")
    # Each element's columns share its heading, and the lines below tell its codes from its value.
    below = [row for row in rows.table.head(3) if not any(map(str.isdigit, "".join(row)))]
    marks = ["".join(row[at] for row in below) for at in range(len(rows.keys))]
    quality = [
        at for at, mark in enumerate(marks) if (rows.keys[at], mark) == ("日射量", "品質情報")
    ]
    rows.keys = [key + mark for key, mark in zip(rows.keys, marks, strict=True)]
    radiation = rows.radiation("日射量")
    timestamps = rows.times([rows.need("年月日時")], [], radiation)
    doubtful = rows.numbers(at=quality[0]) < _JMA_MIN_QUALITY if quality else False
    return rows.records(
        radiation,
        timestamps,
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        place=Place(*names),
        ghi=np.where(doubtful, np.nan, rows.numbers(at=radiation)),
        temp_air=rows.numbers("気温"),
        sunshine=rows.numbers("日照時間"),
    )


_ASOS_HEADINGS = (
    "지점|지점명|일시|기온|강수량|습도|현지기압|일조|일조 QC플래그|"
    "일사|적설|일사 QC플래그|전운량|합계 일사량"
)
_HUB_HEADINGS = (
    "TM|STN|WD|WS|GST_WD|GST_WS|GST_TM|PA|PS|PT|PR|TA|TD|HM|PV|RN|RN_DAY|RN_JUN|RN_INT|SD_HR3|SD_DAY|"
    "SD_TOT|WC|WP|WW|CA_TOT|CA_MID|CH_MIN|CT|CT_TOP|CT_MID|CT_LOW|VS|SS|SI|ST_GD|TS|TE_005|TE_01|"
    "TE_02|TE_03|ST_SEA|WH|BF|IR|IX"
)
_HUB_MISSING, _QC_ERROR = -9.0, 1


def _is_asos(file: StationFile) -> bool:
    return file.has_headings(_ASOS_HEADINGS, 3)


def is_kma(file: StationFile) -> bool:
    return (
        _is_asos(file)
        or file.has_headings("TM|STN|SI", 3)
        or file.has_headings("YYMMDDHHMI|STN|GST_WD|RN_DAY|CA_TOT|HM", 3)
    )


def _read_asos(file: StationFile) -> list[Records]:
    rows = NamedTable(file, _ASOS_HEADINGS, 3)
    if rows.find("합계 일사량") is not None:
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("일사")
    timestamps = rows.times([rows.need("일시")], [], radiation)
    if np.median(
        np.abs(np.diff(timestamps.clock, prepend=timestamps.clock[0] - 3600))
    ) < np.timedelta64(1, "h"):
        raise RadkitError("KMA's minute data hold running totals; download the hourly data")
    ids = rows.need("지점")
    names = rows.column(rows.find("지점명") or ids).to_list()
    places = {
        a.strip(): Place(a.strip(), b)
        for a, b in set(zip(rows.column(ids).to_list(), names, strict=True))
    }
    return rows.records(
        radiation,
        timestamps,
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


def read_kma(file: StationFile) -> list[Records]:
    """Korea's KMA: ASOS downloads and the API hub. MJ/m2 by the hour's end, in UTC+9."""
    if _is_asos(file):
        return _read_asos(file)
    if "yymmddhhmi" in file.keys:  # the hub's own text spreads each heading over two lines
        body = re.sub(rb"(?m)^#.*\n?", b"", file.data)
        file.data = _HUB_HEADINGS.replace("|", " ").encode() + b"\n" + body
    rows = NamedTable(file, _HUB_HEADINGS, 3)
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


_KNMI_HEADINGS = (
    "STN|YYYYMMDD|HH|DD|FH|FF|FX|T|T10N|TD|SQ|Q|DR|RH|P|VV|N|U|WW|IX|M|R|S|O|Y|H|T10|FG|TG"
)
_KNMI_PLACE = re.compile(
    r"^\W*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+([^,;\n\"]*)", re.M
)
_SKY_OBSCURED = 9  # oktas


def is_knmi(file: StationFile) -> bool:
    named = file.has_headings(
        "STN|YYYYMMDD", 1 if "KNMI" in file.head else 2
    ) and file.has_headings(_KNMI_HEADINGS, 3)
    return named or file.has_headings("STN|YYYYMMDD|T10N|SQ|FH|FX|DR", 4)


def read_knmi(file: StationFile) -> list[Records]:
    """KNMI's hourly data (uurgeg): J/cm2 over the hour that ends at HH, in UTC.

    Its sunshine is calculated from the radiation, so it is no witness, and is not read.
    """
    rows = NamedTable(file, _KNMI_HEADINGS, 3)
    if (
        rows.find("HH", "H") is None
        and rows.find("TG", "FG", "Q") is not None
        and rows.find("T") is None
    ):
        raise RadkitError(DAILY_TOTALS)
    radiation = rows.radiation("Q")
    timestamps = rows.times([rows.need("YYYYMMDD")], [rows.need("HH", "H")], radiation)
    places = {
        one: Place(one, name.strip(), float(lat), float(lon), float(height), 1)
        for one, lon, lat, height, name in _KNMI_PLACE.findall(file.head)
    }
    cloud, rain = rows.numbers("N"), rows.numbers("RH")
    return rows.records(
        radiation,
        timestamps,
        unit="J/cm2",
        utc_offset=0,
        label="end",
        place=Place(utc_offset=1),
        stations=(rows.need("STN"), places),
        temp_air=rows.numbers("T") / 10,
        relative_humidity=rows.numbers("U"),
        rain=np.where(rain < 0, 0.025, rain / 10),  # -1 is under 0.05 mm
        cloud_amount=np.where(cloud == _SKY_OBSCURED, np.nan, cloud * 1.25),
    )
