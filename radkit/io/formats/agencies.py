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
    if rows.has("FG_STRAHL"):
        raise RadkitError(DAILY_TOTALS)
    rows.find_radiation("GS_10", "FG_LBERG", "GLOBAL_KW_J")
    rows.read_times(["MESS_DATUM"])
    hourly = rows.has("MESS_DATUM_WOZ", "FG_LBERG", "ZENIT")
    before_2000 = rows.timestamps.clock < np.datetime64("2000-01-01")
    return rows.records(
        unit="J/cm2",
        utc_offset=0 if hourly else np.where(before_2000, 1.0, 0.0),
        label="end",
        place=Place(utc_offset=1),
        station_column="STATIONS_ID",
        **rows.components(dhi=["DS_10"]),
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
    preamble = "CODIGO|UF|ESTACAO|DATA DE FUNDACAO|Data Medicao|Hora Medicao|Codigo Estacao"
    columns = (
        "Temp. Ins.|Umi. Ins.|Pressao Ins.|Radiacao|PRECIPITACAO TOTAL, HORARIO|Hora UTC|"
        "TEMPERATURA DO AR - BULBO SECO, HORARIA|UMIDADE RELATIVA DO AR, HORARIA"
    )
    return file.has_headings(preamble, 3) or file.has_headings(columns, 3)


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
    if rows.has("Data Medicao") and not rows.has("Hora Medicao"):
        raise RadkitError(DAILY_TOTALS)
    rows.find_radiation("RADIACAO GLOBAL", "Radiacao")
    rows.read_times(["Data|Data Medicao"], ["Hora UTC|Hora|Hora Medicao"], "dmy")
    return rows.records(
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
_JMA_MIN_QUALITY = 5  # lower quality codes mark values with too few observations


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
    rows.keys = [key + mark for key, mark in zip(rows.keys, marks, strict=True)]
    rows.find_radiation("日射量")
    rows.read_times(["年月日時"])
    return rows.records(
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        place=Place(*names),
        rejected=rows.numbers("日射量品質情報") < _JMA_MIN_QUALITY,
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
_HUB_MISSING = (-9.0, -99.0)
_ASOS_QC_ERROR = 1


def is_kma(file: StationFile) -> bool:
    layouts = (_ASOS_HEADINGS, "TM|STN|SI", "YYMMDDHHMI|STN|GST_WD|RN_DAY|CA_TOT|HM")
    return any(file.has_headings(headings, 3) for headings in layouts)


def _read_asos(file: StationFile) -> list[Records]:
    rows = NamedTable(file, _ASOS_HEADINGS, 3)
    if rows.has("합계 일사량"):
        raise RadkitError(DAILY_TOTALS)
    rows.find_radiation("일사")
    rows.read_times(["일시"])
    clock = rows.timestamps.clock
    if np.median(np.abs(np.diff(clock, prepend=clock[0] - 3600))) < np.timedelta64(1, "h"):
        raise RadkitError("KMA's minute data hold running totals; download the hourly data")
    id_at = rows.need("지점")
    ids = map(str.strip, rows.columns[id_at].to_list())
    names = dict(zip(ids, rows.columns[rows.find("지점명") or id_at].to_list(), strict=True))
    return rows.records(
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        station_column="지점",
        places={station: Place(station, name) for station, name in names.items()},
        rejected=rows.numbers("일사 QC플래그") == _ASOS_QC_ERROR,
        temp_air=rows.numbers("기온"),
        relative_humidity=rows.numbers("습도"),
        pressure=rows.numbers("현지기압"),
        sunshine=rows.numbers("일조"),
        cloud_amount=rows.numbers("전운량"),
        rain=rows.numbers("강수량"),
    )


def read_kma(file: StationFile) -> list[Records]:
    """Korea's KMA: ASOS downloads and the API hub. MJ/m2 by the hour's end, in UTC+9."""
    if file.has_headings(_ASOS_HEADINGS, 3):
        return _read_asos(file)
    if "yymmddhhmi" in file.keys:  # the hub's own text spreads each heading over two lines
        body = re.sub(rb"(?m)^#.*\n?", b"", file.data)
        file.data = _HUB_HEADINGS.replace("|", " ").encode() + b"\n" + body
    rows = NamedTable(file, _HUB_HEADINGS, 3)
    rows.find_radiation("SI")
    rows.read_times(["TM"])
    return rows.records(
        unit="MJ/m2",
        utc_offset=9,
        label="end",
        station_column="STN",
        missing=_HUB_MISSING,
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
    has_index = file.has_headings("STN|YYYYMMDD", 1 if "KNMI" in file.head else 2)
    if has_index and file.has_headings(_KNMI_HEADINGS, 3):
        return True
    return file.has_headings("STN|YYYYMMDD|T10N|SQ|FH|FX|DR", 4)


def read_knmi(file: StationFile) -> list[Records]:
    """KNMI's hourly data (uurgeg): J/cm2 over the hour that ends at HH, in UTC.

    Its sunshine is calculated from the radiation, so it is no independent evidence, and is not read.
    """
    rows = NamedTable(file, _KNMI_HEADINGS, 3)
    if rows.has("TG", "FG", "Q") and not rows.has("HH", "H", "T"):
        raise RadkitError(DAILY_TOTALS)
    rows.find_radiation("Q")
    rows.read_times(["YYYYMMDD"], ["HH|H"])
    places = {
        station: Place(station, name.strip(), float(lat), float(lon), float(height), 1)
        for station, lon, lat, height, name in _KNMI_PLACE.findall(file.head)
    }
    cloud = rows.numbers("N")
    rain = rows.numbers("RH")
    return rows.records(
        unit="J/cm2",
        utc_offset=0,
        label="end",
        place=Place(utc_offset=1),
        station_column="STN",
        places=places,
        temp_air=rows.numbers("T") / 10,
        relative_humidity=rows.numbers("U"),
        rain=np.where(rain < 0, 0.025, rain / 10),  # -1 is under 0.05 mm
        cloud_amount=np.where(cloud == _SKY_OBSCURED, np.nan, cloud * 1.25),
    )
