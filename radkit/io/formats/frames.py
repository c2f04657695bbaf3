"""Station records from a DataFrame with pvlib's column names, and from Parquet."""

import datetime
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, WEATHER, Missing
from radkit.io.formats.file import StationFile
from radkit.io.formats.records import MIXED_UNITS, Records, Samples, hourly_records
from radkit.io.sources import PARQUET_MARK
from radkit.io.stations import Place
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import read_heading

# A key of the metadata that identifies the source, and what pvlib's timestamps then mark.
_LABELS = {
    "WMO_code": "start",  # EPW
    "Time Zone": "instant",  # NSRDB
    "latitude_bsrn": "start",
    "surfrad_version": "end",
    "USAF": "end",  # TMY3
    "header": "start",  # NASA POWER
    "inputs": "instant",  # PVGIS
}
_OTHER_NAMES = {"atmospheric_pressure": "pressure"}


def label_of(data: pd.DataFrame, metadata: Mapping[str, Any]) -> str | None:
    """What the timestamps mark, if the metadata tell which of pvlib's readers made them."""
    if "Observation period" in data and len(data):  # CAMS, which pvlib labels either way
        start = pd.to_datetime(str(data["Observation period"].iloc[0]).split("/")[0], utc=True)
        return "start" if start == data.index[0] else "end"
    return next((label for key, label in _LABELS.items() if key in metadata), None)


def place_of(metadata: Mapping[str, Any], station: str = "") -> Place:
    """The place in the metadata of one of pvlib's readers."""
    inputs = metadata.get("inputs", {})
    metadata = {**inputs.get("location", inputs), **metadata}
    if "latitude" not in metadata or "longitude" not in metadata:
        raise RadkitError("the metadata need 'latitude' and 'longitude', in degrees north and east")

    def first(*names: str) -> float:
        return next(
            (float(metadata[name]) for name in names if metadata.get(name) is not None), np.nan
        )

    lon = first("longitude")
    return Place(
        station,
        lat=first("latitude"),
        lon=-abs(lon) if "surfrad_version" in metadata else lon,  # its headers give degrees west
        elevation=first("altitude", "elevation"),
        utc_offset=first("utc_offset", "Local Time Zone", "TZ"),
    )


def frame_samples(
    data: pd.DataFrame, label: str | None, unit: str = "W/m2", *, subhourly: bool = False
) -> Samples:
    """The rows of ``data``, which has ``ghi``, any weather, and an index with a time zone.

    If the ``subhourly`` rows are wanted, ``dni`` and ``dhi`` are kept, and ``ghi`` may be absent.
    """
    if subhourly and "ghi" not in data and {"dni", "dhi"} & set(data):
        data = data.assign(ghi=np.nan)
    if "ghi" not in data:
        raise RadkitError(
            "the table has no column 'ghi'; read it with map_variables=True, or rename one"
        )
    if getattr(data.index, "tz", None) is None:
        raise RadkitError("the table's index has no time zone; give it one with tz_localize")
    data = data[data.index.notna()].rename(columns=_OTHER_NAMES)
    if data.empty:
        raise NotData("it has no rows")
    clock = data.index.tz_localize(None)
    offset = (clock - data.index.tz_convert(None)).total_seconds().to_numpy() / 3600
    names = (*(COMPONENTS if subhourly else ["ghi"]), *WEATHER)
    values = {name: data[name].to_numpy(float, na_value=np.nan) for name in names if name in data}
    # MIDC's raw files keep their fill values, -7999 and -99999.
    present = (values["ghi"] > -999) & np.isfinite(values["ghi"])
    values["ghi"] = np.where(present, values["ghi"], np.nan)
    reason = np.where(present, Missing.PRESENT, Missing.LEFT_BLANK).astype(np.int8)
    return Samples(clock.to_numpy(), offset, values, reason, unit, label)


def from_frame(
    file: StationFile, data: pd.DataFrame, place: Place, label: str, unit: str = "W/m2"
) -> list[Records]:
    """The records of a file's one station. The user may name another column than ``ghi``."""
    wanted = file.wanted_column.strip().lower()
    if named := [name for name in data if str(name).lower() == wanted]:
        data = data.assign(ghi=data[named[0]])
        file.has_column = True
    if "ghi" not in data and not (file.subhourly and {"dni", "dhi"} & set(data)):
        raise NotData("it holds no global horizontal irradiance")
    station = file.station_for(place)
    samples = frame_samples(data, label, unit, subhourly=file.subhourly)
    return [hourly_records(station, samples, place.utc_offset)]


def is_parquet(file: StationFile) -> bool:
    return file.raw.startswith(PARQUET_MARK)


def _parquet_times(file: StationFile, data: pd.DataFrame) -> tuple[pd.DatetimeIndex, str | None]:
    """The timestamps with their zone, and what their column's name says that they mark."""
    names = [name for name in data if data[name].dtype.kind == "M"]
    names = names or [name for name in data if read_heading(name).role == "time"]
    if not names:
        raise NotData("it has no column of times")
    column = data[names[0]]
    if column.dtype.kind != "M":
        column = column.astype("str")
    try:
        time = pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601"))
    except ValueError:
        raise RadkitError(
            f"column {names[0]!r} holds no times, or mixes zones; store it as timestamps"
        ) from None
    heading = read_heading(names[0])
    if time.tz is None:
        offset = heading.utc_offset
        if offset is None:
            offset = file.options.get("utc_offset")
        if offset is None:
            raise RadkitError(
                "it does not state its time zone; give --utc-offset, such as 0 for UTC"
            )
        time = time.tz_localize(datetime.timezone(datetime.timedelta(hours=offset)))
    return time, heading.label


def read_parquet(file: StationFile) -> list[Records]:
    """Parquet with a time, any ``station``, and radiation in W/m2 unless its name has a unit."""
    try:
        data = pd.read_parquet(io.BytesIO(file.raw))
    except (ValueError, OSError) as error:
        raise RadkitError(f"it is damaged Parquet ({str(error).splitlines()[0][:100]})") from None
    if not isinstance(data.index, pd.RangeIndex):
        data = data.reset_index()
    data = data.rename(columns=str)
    roles = {
        read_heading(name).role: name for name in data.columns[::-1] if read_heading(name).exact
    }
    if named := [name for name in data if name.lower() == file.wanted_column.lower()]:
        roles["ghi"] = named[0]
        file.has_column = True
    components = [name for name in (COMPONENTS if file.subhourly else ["ghi"]) if name in roles]
    if not components:
        raise NotData("it has no radiation column; name one with --column")
    default_unit = file.options.get("units") or "W/m2"
    unit, *other_units = {read_heading(roles[name]).unit or default_unit for name in components}
    if other_units:
        raise RadkitError(MIXED_UNITS)
    time, label = _parquet_times(file, data)
    label = label or file.options.get("label")
    names = [name for name in (*components, *WEATHER) if name in roles]
    try:
        table = pd.DataFrame({name: data[roles[name]].astype(float) for name in names}).set_axis(
            time
        )
    except (ValueError, TypeError) as error:
        raise RadkitError(f"a column of measurements holds text ({error})") from None
    if "station" in roles:
        ids = data[roles["station"]].astype("str").to_numpy()
        groups = [(file.directory.resolve(name), rows) for name, rows in table.groupby(ids)]
    else:
        groups = [(file.directory.of_file(file.name, []), table)]
    return [
        hourly_records(station, frame_samples(rows, label, unit, subhourly=file.subhourly))
        for station, rows in groups
    ]
