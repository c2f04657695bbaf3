"""The answer of CODiS's station service: MJ/m2 by the hour's end, in UTC+8."""

from typing import Any

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats import cwa
from radkit.io.formats.file import File
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records, hourly_records
from radkit.io.stations import CWA_UTC_OFFSET
from radkit.io.text.dates import parse_stamps
from radkit.io.text.delimited import Column
from radkit.io.text.encoding import NotData
from radkit.io.text.numbers import parse_numbers

_CODIS_ELEMENTS = {
    "ghi": ("GlobalSolarRadiation", "Accumulation"),
    "temp_air": ("AirTemperature", "Instantaneous"),
    "relative_humidity": ("RelativeHumidity", "Instantaneous"),
    "pressure": ("StationPressure", "Instantaneous"),
    "sunshine": ("SunshineDuration", "Total"),
    "cloud_amount": ("TotalCloudAmount", "Instantaneous"),
    "rain": ("Precipitation", "Accumulation"),
}


def _get(node: object, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def recognises(file: File) -> bool:
    return file.is_json  # it is tried after the other kinds


def read(file: File) -> list[Records]:
    answer, directory = file.json, file.directory
    blocks = answer if isinstance(answer, list) else _get(answer, "data")
    if not isinstance(blocks, list):
        raise NotData("it is JSON, but not from CODiS, NASA POWER, Open-Meteo or PVGIS")
    found = []
    for block in blocks:
        hours = _get(block, "dts")
        if not isinstance(hours, list) or not hours:
            continue
        if _get(hours[0], "DataDate") or _get(hours[0], "DataYearMonth"):
            raise RadkitError(DAILY_TOTALS)
        places = np.arange(len(hours))
        stamps = parse_stamps(Column.of([str(_get(hour, "DataTime")) for hour in hours], places))
        if np.isnat(stamps.clock).any():
            at = int(np.isnat(stamps.clock).argmax())
            raise RadkitError(
                f"dts[{at}] has DataTime {_get(hours[at], 'DataTime')!r}, which is no time"
            )
        parsed = {
            variable: parse_numbers(
                Column.of([str(_get(h, *keys)) for h in hours], places), variable, codes=cwa.codes
            )
            for variable, keys in _CODIS_ELEMENTS.items()
        }
        given = _get(block, "StationID")
        station = directory.resolve(str(given)) if given else directory.of_file(file.name, [])
        offset = np.nan_to_num(stamps.offset, nan=CWA_UTC_OFFSET)
        values = {variable: pair[0] for variable, pair in parsed.items()}
        found.append(
            hourly_records(station, stamps.clock, offset, values, parsed["ghi"][1], "MJ/m2", "end")
        )
    if not found:
        raise NotData("it is JSON with no CODiS rows (data[].dts[])")
    return found
