"""Merge many files' records and stored settings into one network. Where they disagree, the first wins."""

import functools
import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.ancillary import LOG, joined_series, stored_satellite, with_satellite
from radkit.core.errors import RadkitError
from radkit.core.localtime import proper_span
from radkit.core.model import HOUR, WEATHER, Missing, is_synthetic, make_network, some
from radkit.io.formats.records import SAME_READING, Records
from radkit.solar.resampling import on_other_hours, resampling_note

_BESIDE_GHI = ("dni", "dhi", *WEATHER)
_FARTHEST_SHORT_FILE = np.timedelta64(20 * 365, "D")  # nearer, it may be a true short record
MAX_YEARS = 100
MAX_STATION_HOURS = 400_000_000


def _refuse_too_long(all_records: list[Records], max_hours: float) -> None:
    earliest = min(all_records, key=lambda records: records.time[0])
    latest = max(all_records, key=lambda records: records.time[-1])
    first = earliest.time[0]
    last = latest.time[-1]
    if (last - first) / HOUR + 1 > max_hours:
        raise RadkitError(
            f"the records run from {str(first)[:10]} (in {earliest.source}) to {str(last)[:10]} "
            f"(in {latest.source}), beyond radkit's limit of {MAX_YEARS} years and "
            f"{MAX_STATION_HOURS:,} station-hours; look for a mistyped year, or read fewer stations"
        )


def _time_axis(all_records: list[Records], stations: int) -> np.ndarray:
    _refuse_too_long(all_records, MAX_STATION_HOURS / stations)
    first = min(records.time[0] for records in all_records)
    last = max(records.time[-1] for records in all_records)
    return np.arange(first, last + HOUR, HOUR)


def without_strays(all_records: list[Records], notes: list[str]) -> list[Records]:
    """Leave out the rows that lie years from the rest of their station's, or of the network's.

    They would stretch the record, and its totals, over the years between. A note names them.
    """
    _refuse_too_long(all_records, MAX_YEARS * 8766)
    by_station = defaultdict(list)
    for records in all_records:
        by_station[records.station].append(records)
    for group in by_station.values():
        _cut_strays(group, notes)
    all_records = [records for records in all_records if len(records.time)]
    _cut_strays(all_records, notes)
    return [records for records in all_records if len(records.time)]


def _cut_strays(group: list[Records], notes: list[str]) -> None:
    first, last = proper_span(np.sort(np.concatenate([records.time for records in group])))
    for records in group:
        kept = (records.time >= first) & (records.time <= last)
        if kept.all() or records.is_stored:
            continue
        distance = max(first - records.time[-1], records.time[0] - last)
        if not kept.any() and distance < _FARTHEST_SHORT_FILE:
            continue
        strays = [f"{time} UTC" for time in np.datetime_as_string(records.time[~kept], "m")]
        notes.append(
            f"{records.source}: left out the hours of {records.station} that end at {some(strays)}, "
            f"years from the record ({str(first)[:10]} to {str(last)[:10]}); correct their dates"
        )
        records.time = records.time[kept]
        records.reason = records.reason[kept]
        records.values = {name: values[kept] for name, values in records.values.items()}
        if records.rows is not None:
            records.rows = records.rows.between(first - HOUR, last)


def _on_one_clock(
    all_records: list[Records], table: pd.DataFrame, notes: list[str]
) -> list[Records]:
    """Resample the records whose hours end at another minute than most, as in a half-hour zone."""
    minutes = [
        int(records.time[0].astype("datetime64[m]").astype(int)) % 60 for records in all_records
    ]
    if len(set(minutes)) == 1:
        return all_records
    usual = int(np.bincount(minutes, [len(records.time) for records in all_records]).argmax())
    moved = [
        records for records, minute in zip(all_records, minutes, strict=True) if minute != usual
    ]
    for records in moved:
        place = table.loc[[records.station]]
        hours = make_network(place, records.time, ghi=records.values["ghi"][None])
        ghi = on_other_hours(hours["ghi"], usual)
        ends = ghi["time"].values.astype("datetime64[s]")
        nearest = np.searchsorted(records.time, ends - np.timedelta64(30, "m"))
        nearest = nearest.clip(max=len(records.time) - 1)
        records.time = ends
        records.values = {name: values[nearest] for name, values in records.values.items()}
        records.values["ghi"] = ghi.values[0]
        reason = records.reason[nearest]
        reason = np.where(reason > 0, reason, Missing.INCOMPLETE_HOUR)
        records.reason = np.where(np.isnan(ghi.values[0]), reason, Missing.PRESENT).astype(np.int8)
    notes.append(resampling_note(some(sorted({records.station for records in moved})), usual))
    return [records for records in all_records if len(records.time)]


def merge(
    all_records: list[Records], table: pd.DataFrame, notes: list[str]
) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    """The network of the table's stations, and the disagreements by station and losing file."""
    all_records = _on_one_clock(all_records, table, notes)
    rows = {station: row for row, station in enumerate(table.index)}
    time = _time_axis(all_records, len(rows))
    shape = (len(rows), len(time))
    ghi = np.full(shape, np.nan)
    reason = np.full(shape, Missing.NO_RECORD, np.int8)
    weather: dict[str, np.ndarray] = defaultdict(lambda: np.full(shape, np.nan, np.float32))
    conflicts: Counter[tuple[str, str]] = Counter()
    for records in all_records:
        row = rows[records.station]
        at: Any = (records.time - time[0]) // HOUR
        if at[-1] - at[0] == len(at) - 1:
            at = slice(at[0], at[-1] + 1)
        old = ghi[row, at]
        new = records.values["ghi"]
        differing = records.conflicts + np.count_nonzero(np.abs(old - new) > SAME_READING)
        if differing:
            conflicts[records.station, records.source] += int(differing)
        # A stated cause is worth more than a blank.
        vague = (reason[row, at] == Missing.NO_RECORD) | (reason[row, at] == Missing.LEFT_BLANK)
        better = ~np.isnan(new) | (vague & (records.reason != Missing.NO_RECORD))
        reason[row, at] = np.where(better, records.reason, reason[row, at])
        ghi[row, at] = np.where(np.isnan(old), new, old)
        for name in records.values.keys() & set(_BESIDE_GHI):
            if not np.isnan(records.values[name]).all():
                old = weather[name][row, at]
                weather[name][row, at] = np.where(np.isnan(old), records.values[name], old)
    ordered = {name: weather[name] for name in _BESIDE_GHI if name in weather}
    network = make_network(table, time, ghi=ghi, missing_reason=reason, **ordered)
    return network, [{"station": s, "file": file, "hours": n} for (s, file), n in conflicts.items()]


_LISTS = ("radkit_overrides", LOG)
_SETTINGS = ("radkit_profile", "radkit_thresholds")


def inherit(network: xr.Dataset, stored: Mapping[str, xr.Dataset], notes: list[str]) -> xr.Dataset:
    """The network with the settings, marks, log and satellite series of the ``stored`` records, by file.

    Where they differ, the first file wins, and a sentence is added to ``notes``.
    """
    attributes: dict[str, object] = {}
    if is_synthetic(*stored.values()):
        attributes["synthetic"] = 1
    for record in stored.values():
        if "radkit_series" in record.attrs:
            attributes.setdefault("radkit_series", record.attrs["radkit_series"])
    records = _without_older_copies(stored)
    flagged = {name: record for name, record in records.items() if _SETTINGS[0] in record.attrs}
    if flagged:
        first, *others = flagged
        attributes |= {key: flagged[first].attrs[key] for key in _SETTINGS}
        for other in others:
            if any(flagged[other].attrs[key] != attributes[key] for key in _SETTINGS):
                notes.append(f"{other} has other thresholds than {first}, which was named first")
    for key in _LISTS:
        lists = [
            json.loads(record.attrs[key]) for record in records.values() if key in record.attrs
        ]
        if lists:
            attributes[key] = json.dumps(_joined_lists(lists), ensure_ascii=False)
    series = [
        satellite for satellite in map(stored_satellite, records.values()) if satellite is not None
    ]
    if series:
        network = with_satellite(network, functools.reduce(joined_series, series))
    return network.assign_attrs(attributes)


def _joined_lists(lists: list[list[dict[str, object]]]) -> list[dict[str, object]]:
    """Later rows win, so the first file's go last."""
    rows: list[dict[str, object]] = []
    for more in lists:
        rows = [row for row in more if row not in rows] + rows
    return rows


def _without_older_copies(stored: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Several commands store one record in a folder. An older copy would revive removed marks."""
    kept: dict[str, xr.Dataset] = {}
    for name, record in stored.items():
        beside = [other for path, other in kept.items() if Path(path).parent == Path(name).parent]
        if not any(_is_later_copy(other, record) for other in beside):
            kept[name] = record
    return kept


def _is_later_copy(later: xr.Dataset, record: xr.Dataset) -> bool:
    has_flags = "flag" in later or "flag" not in record
    return has_flags and all(
        record.indexes[dim].isin(later.indexes[dim]).all() for dim in ("station", "time")
    )
