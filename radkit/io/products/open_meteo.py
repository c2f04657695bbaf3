"""Open-Meteo: W/m2 over the interval before the stamp, at one offset from UTC that it states."""

import datetime as dt
import zoneinfo
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.file import File, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.intervals import DAILY_TOTALS
from radkit.io.formats.records import Records
from radkit.io.text.dates import parse_stamps
from radkit.io.text.delimited import Column, tidy
from radkit.io.text.encoding import NotData

_CELL_KM = 20.0  # it states the middle of a model's cell, not the place that was asked for
_NAMES = ("shortwave_radiation", "shortwave_radiation_instant")
_WEATHER = {"temperature_2m": "temp_air", "relative_humidity_2m": "relative_humidity"}


def recognises(file: File) -> bool:
    return "utc_offset_seconds" in file.head[:2000]


def _standard_offset(name: str) -> float:
    """The stated offset may be that of summer time."""
    try:
        now = dt.datetime(2020, 1, 1, tzinfo=zoneinfo.ZoneInfo(name))
    except (ValueError, KeyError, OSError):
        return np.nan
    offsets = [
        (one.utcoffset() or dt.timedelta()) / dt.timedelta(hours=1)
        for one in (now, now.replace(month=7))
    ]
    return np.nan if name in ("GMT", "UTC") else min(offsets)


def _from_csv(file: File) -> list[dict[str, Any]]:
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
            own = (
                table[table["location_id"] == answer["location_id"]]
                if "location_id" in table
                else table
            )
            if kind not in answer or any(name.startswith("shortwave") for name in units):
                answer |= {kind: own.set_axis(list(units), axis=1), f"{kind}_units": units}
    return answers


def _point(file: File, answer: dict[str, Any]) -> list[Records]:
    kinds = [kind for kind in ("hourly", "minutely_15") if kind in answer]
    if not kinds:
        raise RadkitError(DAILY_TOTALS)
    kind = max(kinds, key=lambda one: any(name.startswith("shortwave") for name in answer[one]))
    data = pd.DataFrame(answer[kind])
    wanted = (file.options.get("column") or "").split(" (")[0]
    name = next((one for one in (wanted, *_NAMES) if one in data), None)
    if name is None:
        raise NotData(
            "it has no shortwave_radiation; download that, or name a column with --column"
        )
    file.has_column |= name == wanted
    places = np.arange(len(data))
    stamps = parse_stamps(
        Column.of(data["time"].astype(str), places), file.options.get("date_order")
    )
    if np.isnat(stamps.clock).any():
        raise ValueError(f"{data['time'].iloc[np.isnat(stamps.clock).argmax()]!r} is not a time")
    offset = (
        float(answer["utc_offset_seconds"])
        if np.isnan(stamps.offset[0])
        else 3600 * stamps.offset[0]
    )
    if offset % 900 != 0:
        raise ValueError(f"{answer['utc_offset_seconds']!r} is no offset from UTC")
    zone = dt.timezone(dt.timedelta(seconds=offset))
    names = {name: "ghi"} | {
        k: v for k, v in _WEATHER.items() if k in data and "F" not in answer[f"{kind}_units"][k]
    }
    values = data[list(names)].replace("", None).astype(float).rename(columns=names)
    values.index = pd.DatetimeIndex(stamps.clock).tz_localize(zone)
    place = replace(
        place_of(answer), utc_offset=_standard_offset(answer["timezone"]), reach=_CELL_KM
    )
    return from_frame(file, values, place, "instant" if name.endswith("instant") else "end")


def read(file: File) -> list[Records]:
    with expecting("a download from Open-Meteo"):
        answers = file.json if file.is_json else _from_csv(file)
        return [
            one
            for answer in (answers if isinstance(answers, list) else [answers])
            for one in _point(file, answer)
        ]
