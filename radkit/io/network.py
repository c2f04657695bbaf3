"""Read hourly or sub-hourly networks from any mix of files, folders and DataFrames."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.model import COMPONENTS, make_network, some, station_table
from radkit.core.options import Paths, ReadOptions
from radkit.core.progress import track
from radkit.io.formats.frames import frame_samples, label_of, place_of
from radkit.io.formats.records import Records, hourly_records
from radkit.io.reader_arguments import as_paths, checked, paths_among
from radkit.io.reading import NetworkReader, not_in_table
from radkit.io.sources import list_files, list_station_files, open_file
from radkit.io.stations import StationDirectory, read_stations

STATION_TABLE = "stations.csv"
_MAX_WARNINGS = 12


def reading_problems(network: xr.Dataset) -> list[str]:
    """Sentences on what was left out, overruled or assumed when the network was read."""
    account = json.loads(network.attrs.get("radkit_reading", "{}"))
    files_by_reason = defaultdict(list)
    for skipped in account.get("skipped", []):
        files_by_reason[skipped["reason"]].append(skipped["file"])
    problems = [f"skipped {some(files, 10)}: {why}" for why, files in files_by_reason.items()]
    if unknown := account.get("unknown_stations"):
        problems.append(f"left out: {not_in_table(unknown)}")
    if conflicts := account.get("conflicts"):
        hours = pd.DataFrame(conflicts).groupby("station")["hours"].sum()
        where = some([f"{count} at {station}" for station, count in hours.items()], 6)
        problems.append(
            f"conflicts: {hours.sum()} hours disagree between files or repeated rows ({where}); "
            "the first one named was kept"
        )
    return problems + account.get("notes", [])


def _directory(paths: list[Path], options: ReadOptions) -> StationDirectory:
    """The user's station table, or else any beside the files, followed by the Taiwanese stations."""
    table = options.get("stations")
    station = options.get("station")
    if isinstance(table, pd.DataFrame):
        table = table.set_index("station") if "station" in table else table
        return StationDirectory(table.set_axis(table.index.astype(str)), station, is_chosen=True)
    if table is not None:
        return StationDirectory(read_stations(table), station, is_chosen=True)
    taiwan = read_stations()
    folders = dict.fromkeys(path if path.is_dir() else path.parent for path in paths)
    beside = [folder / STATION_TABLE for folder in folders if (folder / STATION_TABLE).is_file()]
    if not beside:
        return StationDirectory(taiwan, station)
    stations = pd.concat(map(read_stations, beside))
    stations = stations[~stations.index.duplicated()]
    if stations["region"].isna().all():
        stations["region"] = taiwan["region"]
    directory = StationDirectory(stations, station, is_chosen=True)
    directory.add(taiwan)
    return directory


def read_files(
    paths: Paths, options: ReadOptions, leave_out: Iterable[Any] = (), *, subhourly: bool = False
) -> NetworkReader:
    """Each file's records, not yet merged. ``leave_out`` are inputs of another kind."""
    options = checked(options)
    given = as_paths(paths)
    files = {file: file == path for path in given for file in list_station_files(path)}
    reader = NetworkReader(_directory(given, options), options, subhourly)
    others = paths_among(*leave_out, options.get("leave_out"), options.get("stations"))
    other_inputs = {file.resolve() for path in others if path.exists() for file in list_files(path)}
    if other_inputs:
        # A shell's * names them too. If nothing else is named, they are meant as records.
        kept = {file: named for file, named in files.items() if file.resolve() not in other_inputs}
        files = kept or {file: named for file, named in files.items() if named}
    wanted = [(file, named) for file, named in files.items() if named or file.name != STATION_TABLE]
    reader.read(
        (source, named)
        for file, named in track(wanted, "Reading files", len(wanted))
        for source in open_file(file)
    )
    return reader


def read_quietly(paths: Paths, options: ReadOptions, leave_out: Iterable[Any] = ()) -> xr.Dataset:
    """:func:`read_network` without its warnings."""
    return read_files(paths, options, leave_out).network(as_paths(paths))


def _frame_reader(
    data: pd.DataFrame,
    metadata: Mapping[str, Any],
    station: str,
    label: str | None,
    *,
    subhourly: bool = False,
) -> NetworkReader:
    label = label or label_of(data, metadata)
    directory = StationDirectory(place_of(metadata).row(station), is_chosen=True)
    reader = NetworkReader(directory, checked({"label": label}), subhourly)
    records = hourly_records(station, frame_samples(data, label, subhourly=subhourly))
    records.source = "the table"
    reader.records.append(records)
    return reader


def warn_about(problems: list[str]) -> None:
    """Give the first few problems as warnings, and the number of the others."""
    for problem in problems[:_MAX_WARNINGS]:
        warn(problem)
    if len(problems) > _MAX_WARNINGS:
        warn(f"{len(problems) - _MAX_WARNINGS} more remarks on the files; radkit ingest lists all")


def read_network(paths: Paths, **options: Unpack[ReadOptions]) -> xr.Dataset:
    """Read station files of any known format, and folders of them, into one network.

    Where files overlap, the first one named wins. A file in a folder that cannot be read is skipped
    with a warning; one that is named itself is an error, unless it simply holds no rows.

    Parameters
    ----------
    paths
        Files, folders, zip and gzip files, and radkit's own NetCDF.
    **options
        The keywords below. What a file states takes precedence over them.
    stations
        A station table or its path. By default a ``stations.csv`` beside the data, and the 30
        Taiwanese stations.
    station
        The id or name of the station, for files that do not say.
    units
        The unit of the radiation, such as "W/m2" or "MJ/m2".
    utc_offset
        The hours from UTC of the files' clock, from -12 to 14 in quarters.
    label
        What a timestamp marks: the "end", "middle" or "start" of its interval, or an "instant".
    date_order
        "dmy", "mdy", "ymd" or "roc" (Republic of China years), for ambiguous dates.
    decimal
        "point" or "comma", for ambiguous numbers.
    column
        The heading of the radiation column.
    running_totals
        The values are each day's total so far, which are differenced.
    mended
        Take ``ghi_mended`` of a file from :func:`radkit.run_mend` in place of its ``ghi``.
    leave_out
        Files that lie among the records and are not to be read, such as a satellite product.

    Returns
    -------
    xarray.Dataset
        On ``station`` and ``time``, the hour's end in UTC: the hour's mean ``ghi`` in W/m2, the
        ``missing_reason`` where it is NaN, and any weather.

    Examples
    --------
    >>> import radkit
    >>> network = radkit.read_network("inputs/last_week.nc")
    >>> network["name"].sel(station="466920").item(), network.sizes["time"]
    ('Taipei', 168)
    """
    network = read_quietly(paths, options)
    warn_about(reading_problems(network))
    return network


def from_pvlib(
    data: pd.DataFrame, metadata: Mapping[str, Any], station: str, *, label: str | None = None
) -> xr.Dataset:
    """A one-station network from what a reader in ``pvlib.iotools`` returns.

    Parameters
    ----------
    data
        With ``ghi`` in W/m2 and an index that has a time zone. Finer values are averaged to hours.
    metadata
        With ``latitude`` and ``longitude`` (east positive), and if known ``altitude`` or
        ``elevation`` in m and ``utc_offset`` in hours.
    station
        The id to give the station.
    label
        What the timestamps mark: the "end", "start" or "middle" of an interval, or an "instant". By
        default it follows from the metadata of BSRN, CAMS, EPW, NASA POWER, NSRDB, PVGIS, SURFRAD
        and TMY3, and is otherwise the end, with a warning.

    Returns
    -------
    xarray.Dataset
        A network with the hours' mean ``ghi`` in W/m2, by their end in UTC.

    Examples
    --------
    >>> import radkit
    >>> import pandas as pd, pvlib
    >>> site = {"latitude": 52.1, "longitude": 5.2}
    >>> minutes = pd.date_range("2024-06-21", periods=1440, freq="min", tz="UTC")
    >>> data = pvlib.location.Location(**site).get_clearsky(minutes)
    >>> network = radkit.io.from_pvlib(data, site, "roof", label="instant")
    >>> round(network["ghi"].sel(time="2024-06-21 12:00").item())
    844
    """
    network = _frame_reader(data, metadata, station, label).network(["pvlib.iotools"])
    warn_about(reading_problems(network))
    return network


_MINUTE_VARIABLES = (*COMPONENTS, "temp_air", "relative_humidity")
_MAX_MINUTE_STEP = 1800  # seconds


def _joined(station_records: list[Records]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One station's rows from all its files. For each value, the first file that has it wins."""
    parts: list[Any] = [records.rows for records in station_records]
    end, place = np.unique(np.concatenate([part.end for part in parts]), return_inverse=True)
    places = np.split(place, np.cumsum([len(part.end) for part in parts])[:-1])
    values: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(end), np.nan, np.float32))
    seconds = np.zeros(len(end), np.int16)
    for part, at in zip(parts[::-1], places[::-1], strict=True):
        seconds[at] = part.seconds
        for name in part.values.keys() & set(_MINUTE_VARIABLES):
            known = np.isfinite(part.values[name])
            if known.any():
                values[name][at[known]] = part.values[name][known]
    if len(end) > 1 and (np.diff(end) < seconds[1:] / 2).mean() > 0.01:
        raise RadkitError(
            f"the files of {station_records[0].station} cover the same time in different steps; "
            "give only the finest"
        )
    return end, {**values, "seconds": seconds}


def _minutes(reader: NetworkReader, inputs: list[Any]) -> xr.Dataset:
    """The rows that were read, as logged, on one time axis."""
    for records in reader.records:
        records.notes = [note for note in records.notes if "to clock hours" not in note]
    hours = reader.network(inputs)
    by_station = defaultdict(list)
    coarse = []
    for records in reader.records:
        if records.rows is None or np.median(records.rows.seconds) > _MAX_MINUTE_STEP:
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
    reader.records.clear()
    stations = {station: _joined(by_station.pop(station)) for station in sorted(by_station)}
    time = np.unique(np.concatenate([end for end, _ in stations.values()]))
    shape = (len(stations), len(time))
    table = station_table(hours).loc[list(stations)]
    variables = {"seconds": np.zeros(shape, np.int16)}
    for row, station in enumerate(table.index):
        end, values = stations.pop(station)
        at = np.searchsorted(time, end)
        for name, samples in values.items():
            if name not in variables:
                variables[name] = np.full(shape, np.nan, np.float32)
            variables[name][row, at] = samples
    if not variables.keys() & set(COMPONENTS):
        raise RadkitError("the files hold no value of global, direct or diffuse irradiance")
    ordered = {
        name: variables[name] for name in (*_MINUTE_VARIABLES, "seconds") if name in variables
    }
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
        Files and folders in any format of :func:`radkit.read_network`, Parquet, or a ``minutes.nc``.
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
        reader = _frame_reader(paths, metadata or {}, station, options.get("label"), subhourly=True)
        return _minutes(reader, ["a DataFrame"])
    return _minutes(read_files(paths, options, subhourly=True), as_paths(paths))
