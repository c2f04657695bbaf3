"""Brazil's INMET: yearly files, BDMEP and the station tables. kJ/m2 by the hour's end, in UTC."""

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.formats.table_rows import Rows
from radkit.io.stations import Place

HEADINGS = (
    "Data|Hora UTC|PRECIPITACAO TOTAL, HORARIO|PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO, HORARIA|"
    "PRESSAO ATMOSFERICA MAX.NA HORA ANT.|PRESSAO ATMOSFERICA MIN. NA HORA ANT.|RADIACAO GLOBAL|"
    "TEMPERATURA DO AR - BULBO SECO, HORARIA|TEMPERATURA DO PONTO DE ORVALHO|"
    "UMIDADE RELATIVA DO AR, HORARIA|Hora|Data Medicao|Hora Medicao|Radiacao|Temp. Ins.|Umi. Ins.|"
    "Pressao Ins.|Chuva"
)
_ZONES = {"AC": -5, **dict.fromkeys(["AM", "MS", "MT", "RO", "RR"], -4)}  # the other states: -3


def recognises(file: File) -> bool:
    return file.shows(
        "CODIGO|UF|ESTACAO|DATA DE FUNDACAO|Data Medicao|Hora Medicao|Codigo Estacao", 3
    ) or file.shows(
        "Temp. Ins.|Umi. Ins.|Pressao Ins.|Radiacao|PRECIPITACAO TOTAL, HORARIO|Hora UTC|"
        "TEMPERATURA DO AR - BULBO SECO, HORARIA|UMIDADE RELATIVA DO AR, HORARIA",
        3,
    )


def _place(file: File) -> Place:
    state = file.stated(r'^"?UF:?[\s;,"]+([A-Z]{2})\b')
    return Place(
        file.stated(r'^"?C.DIGO (?:\(WMO\)|ESTACAO):?[\s;,"]+(\w+)') or "",
        file.stated(r'^"?(?:ESTA..?O|NOME):[\s;,"]+([^;,\t"\n]+)') or "",
        file.number('^"?LATITUDE'),
        file.number('^"?LONGITUDE'),
        file.number('^"?ALTITUDE'),
        _ZONES.get(state.upper(), -3) if state else np.nan,
    )


def read(file: File) -> list[Records]:
    rows = Rows(file, HEADINGS, 3)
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
        place=_place(file),
        temp_air=rows.numbers("TEMPERATURA DO AR - BULBO SECO, HORARIA", "Temp. Ins."),
        relative_humidity=rows.numbers("UMIDADE RELATIVA DO AR, HORARIA", "Umi. Ins."),
        pressure=rows.numbers("PRESSAO ATMOSFERICA AO NIVEL DA ESTACAO, HORARIA", "Pressao Ins."),
        rain=rows.numbers("PRECIPITACAO TOTAL, HORARIO", "Chuva"),
    )
