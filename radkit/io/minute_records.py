"""Records of 1 to 30 minutes, as they were logged."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.model import COMPONENTS, make_network, station_table
from radkit.io.formats.records import Records
from radkit.io.network import frame_reading, read_files, reading_problems, warn_about
from radkit.io.options import Paths, ReadOptions, as_paths
from radkit.io.reading import Reading

_KEPT = (*COMPONENTS, "temp_air", "relative_humidity")
_LONGEST = 1800  # seconds


def _joined(found: list[Records]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One station's rows from all its files. For each value, the first file that has it wins."""
    parts: list[Any] = [records.rows for records in found]
    end, place = np.unique(np.concatenate([part.end for part in parts]), return_inverse=True)
    places = np.split(place, np.cumsum([len(part.end) for part in parts])[:-1])
    values: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(end), np.nan, np.float32))
    seconds = np.zeros(len(end), np.int16)
    for part, at in zip(parts[::-1], places[::-1], strict=True):
        seconds[at] = part.seconds
        for name in part.values.keys() & set(_KEPT):
            known = np.isfinite(part.values[name])
            if known.any():
                values[name][at[known]] = part.values[name][known]
    if (np.diff(end) < seconds[1:] / 2).mean() > 0.01 if len(end) > 1 else False:
        raise RadkitError(
            f"the files of {found[0].station} cover the same time in different steps; give only the finest"
        )
    return end, {**values, "seconds": seconds}


def _minutes(reading: Reading, inputs: list[Any]) -> xr.Dataset:
    for records in reading.found:
        records.notes = [note for note in records.notes if "to clock hours" not in note]
    hours, by_station, coarse = reading.network(inputs), defaultdict(list), []
    for records in reading.found:
        if records.rows is None or np.median(records.rows.seconds) > _LONGEST:
            coarse.append(records.source)
        elif records.station in hours["station"].values:
            by_station[records.station].append(records)
    if not by_station:
        raise RadkitError(
            f"{coarse[0]}: its rows are over 30 minutes apart; use radkit qc for hourly records"
        )
    warn_about(reading_problems(hours))
    for source in dict.fromkeys(coarse):
        warn(f"skipped {source}: its rows are over 30 minutes apart")
    reading.found.clear()
    stations = {one: _joined(by_station.pop(one)) for one in sorted(by_station)}
    time = np.unique(np.concatenate([end for end, _ in stations.values()]))
    shape, table = (len(stations), len(time)), station_table(hours).loc[list(stations)]
    variables = {"seconds": np.zeros(shape, np.int16)}
    for row, one in enumerate(table.index):
        end, values = stations.pop(one)
        at = np.searchsorted(time, end)
        for name, samples in values.items():
            if name not in variables:
                variables[name] = np.full(shape, np.nan, np.float32)
            variables[name][row, at] = samples
    if not variables.keys() & set(COMPONENTS):
        raise RadkitError("the files hold no value of global, direct or diffuse irradiance")
    ordered = {name: variables[name] for name in (*_KEPT, "seconds") if name in variables}
    minutes = make_network(table, time.astype("datetime64[s]"), **ordered)
    minutes["time"].attrs["long_name"] = "end of the interval, UTC"
    return minutes.assign_attrs(hours.attrs)


def read_minutes(
    paths: Paths | pd.DataFrame,
    metadata: Mapping[str, Any] | None = None,
    **options: Unpack[ReadOptions],
) -> xr.Dataset:
    """Read records of 1 to 30 minutes with any of global, direct normal and diffuse irradiance.

    Parameters
    ----------
    paths
        Files and folders in any form of :func:`radkit.read_network`, Parquet, or a ``minutes.nc``.
        Or a DataFrame with pvlib's names and an index that has a time zone.
    metadata
        For a DataFrame: ``latitude`` and ``longitude``, as pvlib's readers return them.
    **options
        As for :func:`radkit.read_network`. A DataFrame takes ``station`` and ``label``.

    Returns
    -------
    xarray.Dataset
        ``ghi``, ``dni`` and ``dhi`` in W/m2, as far as they were measured, on ``station`` and
        ``time``: each interval's end in UTC. ``seconds`` is its length, and 0 where a station has
        no such row.
    """
    if options.get("running_totals") or options.get("mended"):
        raise RadkitError("minutes are neither running totals nor mended; leave out that option")
    if isinstance(paths, pd.DataFrame):
        station = options.get("station") or "station"
        reading = frame_reading(paths, metadata or {}, station, options.get("label"), fine=True)
        return _minutes(reading, ["a DataFrame"])
    return _minutes(read_files(paths, options, fine=True), as_paths(paths))
