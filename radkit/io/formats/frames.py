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
from radkit.io.formats.records import Records, hourly_records
from radkit.io.sources import PARQUET_MARK
from radkit.io.stations import Place
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import read_heading

# A key of the metadata that gives a source away, and what pvlib's timestamps then mark.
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


def frame_records(
    data: pd.DataFrame,
    station: str,
    label: str | None,
    unit: str = "W/m2",
    *,
    subhourly: bool = False,
) -> Records:
    """``data`` has ``ghi``, any weather, and an index with a time zone.

    For ``fine`` rows, ``dni`` and ``dhi`` are kept, and either will do.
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
    values = {n: data[n].to_numpy(float, na_value=np.nan) for n in names if n in data}
    # MIDC's raw files keep their fill values, -7999 and -99999.
    values["ghi"] = np.where(
        (values["ghi"] > -999) & np.isfinite(values["ghi"]), values["ghi"], np.nan
    )
    reason = np.where(np.isnan(values["ghi"]), Missing.LEFT_BLANK, Missing.PRESENT).astype(np.int8)
    return hourly_records(station, clock.to_numpy(), offset, values, reason, unit, label)


def from_frame(
    file: StationFile, data: pd.DataFrame, place: Place, label: str, unit: str = "W/m2"
) -> list[Records]:
    """A file's one station. The user may name another column of ``data`` than ``ghi``."""
    wanted = (file.options.get("column") or "").strip().lower()
    if named := [name for name in data if str(name).lower() == wanted]:
        data, file.has_column = data.assign(ghi=data[named[0]]), True
    if "ghi" not in data and not (file.subhourly and {"dni", "dhi"} & set(data)):
        raise NotData("it holds no global horizontal irradiance")
    station = file.directory.station_for(place, file.name, file.notes)
    records = frame_records(data, station, label, unit, subhourly=file.subhourly)
    if np.isfinite(place.utc_offset):
        records.utc_offset = place.utc_offset
    return [records]


def is_parquet(file: StationFile) -> bool:
    return file.raw.startswith(PARQUET_MARK)


def _parquet_times(file: StationFile, data: pd.DataFrame) -> tuple[pd.DatetimeIndex, str | None]:
    """The timestamps with their zone, and what their column's name says that they mark."""
    names = [name for name in data if data[name].dtype.kind == "M"]
    names = names or [name for name in data if read_heading(name).role == "time"]
    if not names:
        raise NotData("it has no column of times")
    try:
        time = pd.DatetimeIndex(
            pd.to_datetime(
                data[names[0]].astype("str")
                if data[names[0]].dtype.kind != "M"
                else data[names[0]],
                format="ISO8601",
            )
        )
    except ValueError:
        raise RadkitError(
            f"column {names[0]!r} holds no times, or mixes zones; store it as timestamps"
        ) from None
    heading = read_heading(names[0])
    if time.tz is None:
        offset = (
            heading.utc_offset if heading.utc_offset is not None else file.options.get("utc_offset")
        )
        if offset is None:
            raise RadkitError(
                "it does not state its time zone; give --utc-offset, such as 0 for UTC"
            )
        time = time.tz_localize(datetime.timezone(datetime.timedelta(hours=offset)))
    return time, heading.label


def read_parquet(file: StationFile) -> list[Records]:
    """Parquet: a time as the index or a column, radiation in W/m2 unless a name says otherwise, any ``station``."""
    try:
        data = pd.read_parquet(io.BytesIO(file.raw))
    except (ValueError, OSError) as error:
        raise RadkitError(f"it is damaged Parquet ({str(error).splitlines()[0][:100]})") from None
    data = (data if isinstance(data.index, pd.RangeIndex) else data.reset_index()).rename(
        columns=str
    )
    roles = {
        read_heading(name).role: name for name in data.columns[::-1] if read_heading(name).exact
    }
    if named := [
        name for name in data if name.lower() == (file.options.get("column") or "").lower()
    ]:
        roles["ghi"], file.has_column = named[0], True
    if not (
        light := [name for name in (COMPONENTS if file.subhourly else ["ghi"]) if name in roles]
    ):
        raise NotData("it has no radiation column; name one with --column")
    units = {
        read_heading(roles[name]).unit or file.options.get("units") or "W/m2" for name in light
    }
    if len(units) > 1:
        raise RadkitError("its components differ in their unit; convert them to W/m2")
    time, label = _parquet_times(file, data)
    try:
        table = pd.DataFrame(
            {
                name: data[roles[name]].astype(float).to_numpy()
                for name in (*light, *WEATHER)
                if name in roles
            },
            time,
        )
    except (ValueError, TypeError) as error:
        raise RadkitError(f"a column of measurements holds text ({error})") from None
    if "station" in roles:
        ids = data[roles["station"]].astype("str").to_numpy()
        groups = [(file.directory.resolve(name), own) for name, own in table.groupby(ids)]
    else:
        groups = [(file.directory.of_file(file.name, []), table)]
    label, unit = label or file.options.get("label"), units.pop()
    return [
        frame_records(own, station, label, unit, subhourly=file.subhourly)
        for station, own in groups
    ]
