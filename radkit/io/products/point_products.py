"""Satellite and model series for single places: CAMS, NASA POWER, NSRDB, Open-Meteo and PVGIS."""

import datetime as dt
import io
import re
import zoneinfo
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.cells import NamedTable
from radkit.io.formats.file import DamagedFormat, StationFile, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import DAILY_TOTALS, TYPICAL_YEAR, Records
from radkit.io.stations import Place
from radkit.io.text.dates import parse_timestamps
from radkit.io.text.delimited import TextColumn, tidy
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import key_of, unit_in


def is_cams(file: StationFile) -> bool:
    return "# Observation period;" in file.head


def read_cams(file: StationFile) -> list[Records]:
    """Downloads of the CAMS radiation service: Wh/m2 in each interval, in UTC."""
    from pvlib import iotools

    if "Universal time" not in file.head:
        raise RadkitError("it is in true solar time; download it again in universal time")
    with expecting("a CAMS download"):
        data, metadata = iotools.read_cams(io.StringIO(file.data.decode()), label="right")
        if metadata["time_step"] in ("1d", "1M"):
            raise RadkitError(DAILY_TOTALS)
        if "ghi" not in data:
            raise NotData("it is a CAMS download with clear-sky values only")
        return from_frame(file, data, place_of(metadata), "end")


_POWER_HEADINGS = (
    "YEAR|MO|DY|HR|DOY|ALLSKY_SFC_SW_DWN|CLRSKY_SFC_SW_DWN|ALLSKY_SFC_LW_DWN|"
    "ALLSKY_SFC_SW_DNI|ALLSKY_SFC_SW_DIFF|ALLSKY_SFC_SW_UP|T2M|RH2M|PS"
)
_POWER_GHI = "ALLSKY_SFC_SW_DWN"


def is_nasa_power(file: StationFile) -> bool:
    if file.is_json:
        return '"geometry"' in file.head and '"parameter"' in file.head
    return "BEGIN HEADER" in file.head[:200] and "POWER" in file.head


def _power_conventions(
    file: StationFile, standard: str | None, lon: float, units: str
) -> tuple[float, str]:
    """The hours from UTC and the unit, as stated or else as the user gave them."""
    offsets = {"UTC": 0, "LST": round(lon / 15)}
    offset = offsets.get((standard or "").upper(), file.options.get("utc_offset"))
    if offset is None:
        raise RadkitError("it does not say whether it is in UTC or LST; give --utc-offset")
    if not (unit := unit_in(units) or file.options.get("units")):
        raise RadkitError("it does not state its unit; give --units, such as Wh/m2")
    return offset, unit


def _read_power_json(file: StationFile) -> list[Records]:
    with expecting("NASA POWER's JSON"):
        data = pd.DataFrame(file.json["properties"]["parameter"])
        if len(data.index[0]) != len("2020013123"):
            raise RadkitError(DAILY_TOTALS)
        lon, lat, *_ = file.json["geometry"]["coordinates"]
        units = file.json["parameters"].get(_POWER_GHI, {}).get("units", "W/m2")
        offset, unit = _power_conventions(
            file, file.json["header"].get("time_standard"), lon, units
        )
        data.index = pd.to_datetime(data.index, format="%Y%m%d%H", utc=True)
        data.index -= pd.Timedelta(hours=offset)
        data = data.rename(
            columns={_POWER_GHI: "ghi", "T2M": "temp_air", "RH2M": "relative_humidity"}
        )
        return from_frame(file, data, Place("", "", lat, lon), "start", unit)


def read_nasa_power(file: StationFile) -> list[Records]:
    """NASA POWER's hourly points: by the hour's start, in UTC or in the zone of the longitude (LST).

    The unit depends on the community that was chosen, so it is read from the header.
    """
    if file.is_json:
        return _read_power_json(file)
    if re.search("(Daily|Monthly|Annual|Climatolog)", file.stated("(^.*NASA/POWER.*)") or ""):
        raise RadkitError(DAILY_TOTALS)
    rows = NamedTable(file, _POWER_HEADINGS, 4)
    rows.find_radiation(_POWER_GHI)
    place = Place("", "", file.number("Latitude"), file.number("Longitude"))
    if np.isnan(place.lat + place.lon):
        raise DamagedFormat("it does not state one place; download a single point")
    units = file.stated(rf'^"?{re.escape(rows.header[rows.radiation])}\s.*(\(.*\))')
    units = units or file.stated(rf'^"?{_POWER_GHI}\s.*(\(.*\))') or ""
    standard = file.stated(r"through.* in (UTC|LST)")
    offset, unit = _power_conventions(file, standard, place.lon, units)
    rows.read_times(["YEAR", "MO", "DY"], ["HR"])
    return rows.records(
        unit=unit,
        utc_offset=offset,
        label="start",
        place=place,
        temp_air=rows.numbers("T2M"),
        relative_humidity=rows.numbers("RH2M"),
        pressure=rows.numbers("PS") * 10,
    )


_NSRDB_HEADINGS = (
    "Year|Month|Day|Hour|Minute|GHI|DHI|DNI|Clearsky GHI|Temperature|Relative Humidity|Pressure"
)
_NSRDB_CELL_KM = 8.0  # its cells are up to 10 km wide


def is_nsrdb(file: StationFile) -> bool:
    return file.has_headings("Source|Location ID|Local Time Zone|Time Zone|GHI Units", 3)


def read_nsrdb(file: StationFile) -> list[Records]:
    """NREL's NSRDB: instants in W/m2, in the zone that its second line states.

    pvlib's reader is not used, as it refuses zones that are not whole hours.
    """
    with expecting("an NSRDB download"):
        top = file.rows(20)
        at = next(n for n, row in enumerate(top) if "latitude" in map(key_of, row))
        stated = dict(zip(map(key_of, top[at]), top[at + 1], strict=False))
        offset = float(stated["timezone"])
        place = Place(
            stated.get("locationid", ""),
            lat=float(stated["latitude"]),
            lon=float(stated["longitude"]),
            elevation=float(stated.get("elevation") or "nan"),
            utc_offset=float(stated.get("localtimezone") or "nan"),
            reach=_NSRDB_CELL_KM,
        )
    rows = NamedTable(file, _NSRDB_HEADINGS, 4)
    rows.find_radiation("GHI")
    rows.read_times(["Year", "Month", "Day"], ["Hour", "Minute"])
    return rows.records(
        unit="W/m2",
        utc_offset=offset,
        label="instant",
        place=place,
        temp_air=rows.numbers("Temperature"),
        relative_humidity=rows.numbers("Relative Humidity"),
        pressure=rows.numbers("Pressure"),
    )


_OPEN_METEO_CELL_KM = (
    20.0  # it states the middle of a model's cell, not the place that was asked for
)
_OPEN_METEO_GHI = ("shortwave_radiation", "shortwave_radiation_instant")
_OPEN_METEO_WEATHER = {"temperature_2m": "temp_air", "relative_humidity_2m": "relative_humidity"}


def is_open_meteo(file: StationFile) -> bool:
    return "utc_offset_seconds" in file.head[:2000]


def _standard_offset(name: str) -> float:
    """A named zone's standard time in hours from UTC, as the stated offset may be summer time."""
    try:
        january = dt.datetime(2020, 1, 1, tzinfo=zoneinfo.ZoneInfo(name))
    except (ValueError, KeyError, OSError):
        return np.nan
    offsets = [
        (time.utcoffset() or dt.timedelta()) / dt.timedelta(hours=1)
        for time in (january, january.replace(month=7))
    ]
    return np.nan if name in ("GMT", "UTC") else min(offsets)


def _open_meteo_csv(file: StationFile) -> list[dict[str, Any]]:
    """The blocks of the CSV, in the shape of the JSON."""
    blocks: list[list[list[str]]] = []
    for row in ([tidy(cell) for cell in cells] for cells in file.rows()):
        if {"time", "latitude"} & set(row[:2]):
            blocks.append([])
        if blocks:
            blocks[-1].append(row)
    places, *tables = (
        pd.DataFrame([row[: len(block[0])] for row in block[1:]], columns=block[0])
        for block in blocks
    )
    answers = places.to_dict("records")
    for table in tables:
        table = table.loc[:, table.columns != ""]
        units = {name.split(" (")[0]: name for name in table}
        kind = "daily" if any("_sum" in name for name in units) else "hourly"
        for answer in answers:
            rows = table
            if "location_id" in table:
                rows = table[table["location_id"] == answer["location_id"]]
            if kind not in answer or any(name.startswith("shortwave") for name in units):
                answer |= {kind: rows.set_axis(list(units), axis=1), f"{kind}_units": units}
    return answers


def _open_meteo_point(file: StationFile, answer: dict[str, Any]) -> list[Records]:
    kinds = [kind for kind in ("hourly", "minutely_15") if kind in answer]
    if not kinds:
        raise RadkitError(DAILY_TOTALS)
    kind = max(kinds, key=lambda step: any(name.startswith("shortwave") for name in answer[step]))
    data = pd.DataFrame(answer[kind])
    wanted = file.wanted_column.split(" (")[0]
    name = next((candidate for candidate in (wanted, *_OPEN_METEO_GHI) if candidate in data), None)
    if name is None:
        raise NotData(
            "it has no shortwave_radiation; download that, or name a column with --column"
        )
    file.has_column |= name == wanted
    times = TextColumn.of(data["time"].astype(str))
    timestamps = parse_timestamps(times, file.options.get("date_order"))
    if np.isnat(timestamps.clock).any():
        raise ValueError(
            f"{data['time'].iloc[np.isnat(timestamps.clock).argmax()]!r} is not a time"
        )
    offset = 3600 * timestamps.offset[0]
    if np.isnan(offset):
        offset = float(answer["utc_offset_seconds"])
    if offset % 900 != 0:
        raise ValueError(f"{answer['utc_offset_seconds']!r} is no offset from UTC")
    zone = dt.timezone(dt.timedelta(seconds=offset))
    names = {name: "ghi"}
    for theirs, ours in _OPEN_METEO_WEATHER.items():
        if theirs in data and "F" not in answer[f"{kind}_units"][theirs]:  # not in Fahrenheit
            names[theirs] = ours
    values = data[list(names)].replace("", None).astype(float).rename(columns=names)
    values.index = pd.DatetimeIndex(timestamps.clock).tz_localize(zone)
    place = replace(
        place_of(answer), utc_offset=_standard_offset(answer["timezone"]), reach=_OPEN_METEO_CELL_KM
    )
    return from_frame(file, values, place, "instant" if name.endswith("instant") else "end")


def read_open_meteo(file: StationFile) -> list[Records]:
    """Open-Meteo: W/m2 over the interval before the timestamp, at one offset from UTC that it states."""
    with expecting("a download from Open-Meteo"):
        answers = file.json if file.is_json else _open_meteo_csv(file)
        if not isinstance(answers, list):
            answers = [answers]
        return [records for answer in answers for records in _open_meteo_point(file, answer)]


_PVGIS_HEADINGS = "time|G(i)|Gb(i)|Gd(i)|Gr(i)|H_sun|T2m|WS10m|Int|RH|SP"
_PVGIS_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_TILTED = "it is for a tilted or tracking plane, so it is not GHI; download it with a slope of 0"


def is_pvgis(file: StationFile) -> bool:
    if file.is_json:
        return '"inputs"' in file.head and '"radiation_db"' in file.head
    return "Latitude (decimal degrees)" in file.head


def _read_pvgis_json(file: StationFile) -> list[Records]:
    with expecting("PVGIS's JSON"):
        inputs, outputs = file.json["inputs"], file.json["outputs"]
        data = pd.DataFrame(outputs.get("hourly") or outputs["tmy_hourly"])
        data.index = pd.to_datetime(
            data.filter(like="time").iloc[:, 0], format="%Y%m%d:%H%M", utc=True
        )
        data.index += pd.Timedelta(hours=inputs["location"].get("irradiance_time_offset", 0))
        if "G(h)" not in data:
            if inputs["mounting_system"].get("fixed", {}).get("slope", {}).get("value") != 0:
                raise RadkitError(_TILTED)
            data["G(h)"] = (
                data["G(i)"]
                if "G(i)" in data
                else data[list(_PVGIS_COMPONENTS)].sum(axis=1, skipna=False)
            )
        data = data.rename(columns={"G(h)": "ghi", "T2m": "temp_air", "RH": "relative_humidity"})
        return from_frame(file, data, place_of(file.json), "instant")


def read_pvgis(file: StationFile) -> list[Records]:
    """PVGIS's hourly series and typical years: W/m2, in UTC.

    SARAH's values are instants. ERA5's are hourly means that are timestamped at their middle, which comes
    to the same.
    """
    if file.is_json:
        return _read_pvgis_json(file)
    rows = NamedTable(file, _PVGIS_HEADINGS, 3)
    is_typical_year = "g(h)" in map(str.lower, rows.header)
    if not is_typical_year and file.number("Slope") != 0:
        raise RadkitError(_TILTED)
    in_components = not rows.has("G(i)") and all(map(rows.has, _PVGIS_COMPONENTS))
    rows.find_radiation(_PVGIS_COMPONENTS[0] if in_components else "G(i)")
    rows.read_times(["time"])
    delay = np.nan_to_num(file.number(r"Time Offset \(h\)"))
    rows.timestamps.clock = rows.timestamps.clock + np.timedelta64(round(3600 * delay), "s")
    if is_typical_year:
        file.notes.append(TYPICAL_YEAR)
    ghi = None
    if in_components and not file.has_column:
        ghi = np.sum([rows.numbers(name) for name in _PVGIS_COMPONENTS], axis=0)
    place = Place(
        lat=file.number(r"Latitude \(decimal degrees\)"),
        lon=file.number(r"Longitude \(decimal degrees\)"),
        elevation=file.number(r"Elevation \(m\)"),
    )
    return rows.records(
        unit="W/m2",
        utc_offset=0,
        label="instant",
        place=place,
        ghi=ghi,
        temp_air=rows.numbers("T2m"),
        relative_humidity=rows.numbers("RH"),
    )
