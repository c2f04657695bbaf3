"""Parquet: a time as the index or a column, radiation in W/m2 unless a name says otherwise, any ``station``."""

import datetime
import io

import pandas as pd

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, WEATHER
from radkit.io.formats.file import File
from radkit.io.formats.frames import frame_records
from radkit.io.formats.records import Records
from radkit.io.sources import PARQUET_MARK
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import read_heading


def recognises(file: File) -> bool:
    return file.raw.startswith(PARQUET_MARK)


def _times(file: File, data: pd.DataFrame) -> tuple[pd.DatetimeIndex, str | None]:
    """The stamps with their zone, and what their column's name says that they mark."""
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


def read(file: File) -> list[Records]:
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
    if not (light := [name for name in (COMPONENTS if file.fine else ["ghi"]) if name in roles]):
        raise NotData("it has no radiation column; name one with --column")
    units = {
        read_heading(roles[name]).unit or file.options.get("units") or "W/m2" for name in light
    }
    if len(units) > 1:
        raise RadkitError("its components differ in their unit; convert them to W/m2")
    time, label = _times(file, data)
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
    return [frame_records(own, station, label, unit, fine=file.fine) for station, own in groups]
