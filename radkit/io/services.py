"""Station records from services with a form of their own: CODiS JSON, CAMS and pvlib's readers."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from radkit.errors import RadkitError
from radkit.io.numbers import parse_numbers
from radkit.io.records import DAILY_TOTALS, Records, hourly_records
from radkit.io.stamps import parse_stamps
from radkit.io.stations import CWA_UTC_OFFSET, Directory
from radkit.io.table import Column
from radkit.io.text import NotData
from radkit.model import Missing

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


def read_codis_json(name: str, text: bytes, directory: Directory) -> list[Records]:
    """The answer of CODiS's station service."""
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise RadkitError(f"it is not valid JSON ({error})") from None
    blocks = answer if isinstance(answer, list) else _get(answer, "data")
    if not isinstance(blocks, list):
        raise NotData("it is JSON, but not from CODiS (it has no data[].dts[])")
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
                Column.of([str(_get(h, *keys)) for h in hours], places), variable, cwa=True
            )
            for variable, keys in _CODIS_ELEMENTS.items()
        }
        given = _get(block, "StationID")
        station = directory.resolve(str(given)) if given else directory.of_file(name, [])
        offset = np.nan_to_num(stamps.offset, nan=CWA_UTC_OFFSET)
        values = {variable: pair[0] for variable, pair in parsed.items()}
        found.append(
            hourly_records(station, stamps.clock, offset, values, parsed["ghi"][1], "MJ/m2", "end")
        )
    if not found:
        raise NotData("it is JSON with no CODiS rows (data[].dts[])")
    return found


def frame_records(data: pd.DataFrame, station: str, label: str | None) -> Records:
    """Records from a DataFrame with pvlib's column names and an index with a time zone."""
    if "ghi" not in data:
        raise RadkitError(
            "the table has no column 'ghi'; read it with map_variables=True, or rename one"
        )
    if getattr(data.index, "tz", None) is None:
        raise RadkitError("the table's index has no time zone; give it one with tz_localize")
    data = data[data.index.notna()]
    if data.empty:
        raise NotData("it has no rows")
    clock = data.index.tz_localize(None)
    offset = (clock - data.index.tz_convert(None)).total_seconds().to_numpy() / 3600
    names = [name for name in ("ghi", "temp_air", "relative_humidity", "pressure") if name in data]
    values = {name: data[name].to_numpy(float, na_value=np.nan) for name in names}
    # MIDC's raw files keep their fill values, -7999 and -99999.
    values["ghi"] = np.where(
        (values["ghi"] > -999) & np.isfinite(values["ghi"]), values["ghi"], np.nan
    )
    reason = np.where(np.isnan(values["ghi"]), Missing.LEFT_BLANK, Missing.PRESENT).astype(np.int8)
    return hourly_records(station, clock.to_numpy(), offset, values, reason, "W/m2", label)


def place_of(metadata: Mapping[str, Any], station: str) -> pd.DataFrame:
    """A one-row station table from the metadata of one of pvlib's readers."""
    if "latitude" not in metadata or "longitude" not in metadata:
        raise RadkitError("the metadata need 'latitude' and 'longitude', in degrees north and east")
    place = {
        "lat": metadata["latitude"],
        "lon": metadata["longitude"],
        "elevation": metadata.get("altitude", metadata.get("elevation", np.nan)),
        "utc_offset": metadata.get("utc_offset", np.nan),
    }
    return pd.DataFrame(place, index=[station], dtype=float)


def is_cams(text: bytes) -> bool:
    return b"\n# Observation period;" in text[:20_000]


def read_cams(name: str, text: bytes, directory: Directory) -> list[Records]:
    """A download from the CAMS radiation service. It belongs to the station at its position."""
    from pvlib import iotools

    if b"Universal time" not in text[:20_000]:
        raise RadkitError("it is in true solar time; download it again in universal time")
    try:
        data, metadata = iotools.read_cams(io.StringIO(text.decode()), label="right")
        data = data[["ghi"]].astype(float) if "ghi" in data else None
        lat, lon = metadata["latitude"], metadata["longitude"]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise RadkitError(f"it starts as a CAMS download but is damaged ({error!r})") from None
    if metadata["time_step"] in ("1d", "1M"):
        raise RadkitError(DAILY_TOTALS)
    if data is None:
        raise NotData("it is a CAMS download with clear-sky values only")
    station = directory.at(lat, lon) or directory.resolve(directory.fallback or Path(name).stem)
    directory.add(place_of(metadata, station))
    return [frame_records(data, station, "end")]
