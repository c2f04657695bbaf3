"""Many files' records to one network. Where they disagree, the first wins."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.errors import RadkitError
from radkit.io.records import SAME_READING, Records
from radkit.model import HOUR, WEATHER, Missing, make_network

MAX_YEARS = 100
MAX_STATION_HOURS = 400_000_000


def _time_axis(found: list[Records], stations: int) -> np.ndarray:
    earliest = min(found, key=lambda records: records.time[0])
    latest = max(found, key=lambda records: records.time[-1])
    first, last = earliest.time[0], latest.time[-1]
    hours = int((last - first) / HOUR) + 1
    if hours > MAX_YEARS * 8766 or hours * stations > MAX_STATION_HOURS:
        raise RadkitError(
            f"the records run from {str(first)[:10]} (in {earliest.source}) to {str(last)[:10]} "
            f"(in {latest.source}), beyond radkit's limit of {MAX_YEARS} years and "
            f"{MAX_STATION_HOURS:,} station-hours; look for a mistyped year, or read fewer stations"
        )
    for records in found:
        if (records.time[0] - first) % HOUR:
            raise RadkitError(
                f"the hours of {records.source} and {earliest.source} end at different minutes, "
                "so they cannot share a network; check --label and --utc-offset, or read them apart"
            )
    return first + np.arange(hours) * HOUR


def merge(found: list[Records], table: pd.DataFrame) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    """The network of the table's stations, and the disagreements by station and losing file."""
    rows = {station: row for row, station in enumerate(table.index)}
    time = _time_axis(found, len(rows))
    shape = (len(rows), len(time))
    ghi = np.full(shape, np.nan)
    reason = np.full(shape, Missing.NO_RECORD, np.int8)
    weather: dict[str, np.ndarray] = defaultdict(lambda: np.full(shape, np.nan, np.float32))
    conflicts: Counter[tuple[str, str]] = Counter()
    for records in found:
        row = rows[records.station]
        at: Any = (records.time - time[0]) // HOUR
        if at[-1] - at[0] == len(at) - 1:
            at = slice(at[0], at[-1] + 1)
        old, new = ghi[row, at], records.values["ghi"]
        differing = records.conflicts + np.count_nonzero(np.abs(old - new) > SAME_READING)
        if differing:
            conflicts[records.station, records.source] += int(differing)
        # A stated cause is worth more than a blank.
        vague = (reason[row, at] == Missing.NO_RECORD) | (reason[row, at] == Missing.LEFT_BLANK)
        better = ~np.isnan(new) | (vague & (records.reason != Missing.NO_RECORD))
        reason[row, at] = np.where(better, records.reason, reason[row, at])
        ghi[row, at] = np.where(np.isnan(old), new, old)
        for name in records.values.keys() & WEATHER.keys():
            if not np.isnan(records.values[name]).all():
                old = weather[name][row, at]
                weather[name][row, at] = np.where(np.isnan(old), records.values[name], old)
    ordered = {name: weather[name] for name in WEATHER if name in weather}
    network = make_network(table, time, ghi=ghi, missing_reason=reason, **ordered)
    return network, [{"station": s, "file": file, "hours": n} for (s, file), n in conflicts.items()]
