"""Read a network from any mix of files and folders."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from radkit.core.errors import warn
from radkit.core.model import (
    some,
)
from radkit.core.progress import track
from radkit.io.formats.frames import frame_records, label_of, place_of
from radkit.io.options import Paths, ReadOptions, as_paths, checked, paths_among
from radkit.io.reading import Reading, not_in_table
from radkit.io.sources import list_files, list_station_files, open_file
from radkit.io.stations import Directory, read_stations

STATION_TABLE = "stations.csv"
_MOST_WARNINGS = 12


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


def _directory(paths: list[Path], options: ReadOptions) -> Directory:
    table, station = options.get("stations"), options.get("station")
    if isinstance(table, pd.DataFrame):
        table = table.set_index("station") if "station" in table else table
        return Directory(table.set_axis(table.index.astype(str)), station, own=True)
    if table is not None:
        return Directory(read_stations(table), station, own=True)
    folders = dict.fromkeys(path if path.is_dir() else path.parent for path in paths)
    beside = [folder / STATION_TABLE for folder in folders if (folder / STATION_TABLE).is_file()]
    if not beside:
        return Directory(read_stations(), station)
    own = pd.concat(map(read_stations, beside))
    own, taiwan = own[~own.index.duplicated()], read_stations()
    if own["region"].isna().all():
        own["region"] = taiwan["region"]
    directory = Directory(own, station, own=True)
    directory.add(taiwan)
    return directory


def read_files(
    paths: Paths, options: ReadOptions, leave_out: Iterable[Any] = (), *, fine: bool = False
) -> Reading:
    """Each file's records, not yet merged. ``leave_out`` are inputs of another kind."""
    options, given = checked(options), as_paths(paths)
    files = {file: file == path for path in given for file in list_station_files(path)}
    reading = Reading(_directory(given, options), options, fine)
    others = paths_among(*leave_out, options.get("leave_out"), options.get("stations"))
    other_inputs = {file.resolve() for path in others if path.exists() for file in list_files(path)}
    if other_inputs:
        # A shell's * names them too. If nothing else is named, they are meant as records.
        kept = {file: named for file, named in files.items() if file.resolve() not in other_inputs}
        files = kept or {file: named for file, named in files.items() if named}
    wanted = [(file, named) for file, named in files.items() if named or file.name != STATION_TABLE]
    reading.read(
        (source, named)
        for file, named in track(wanted, "Reading files", len(wanted))
        for source in open_file(file)
    )
    return reading


def read_quietly(paths: Paths, options: ReadOptions, leave_out: Iterable[Any] = ()) -> xr.Dataset:
    """:func:`read_network` without its warnings."""
    return read_files(paths, options, leave_out).network(as_paths(paths))


def frame_reading(
    data: pd.DataFrame,
    metadata: Mapping[str, Any],
    station: str,
    label: str | None,
    *,
    fine: bool = False,
) -> Reading:
    label = label or label_of(data, metadata)
    directory = Directory(place_of(metadata).row(station), own=True)
    reading = Reading(directory, checked({"label": label}), fine)
    reading.found = [frame_records(data, station, label, fine=fine)]
    reading.found[0].source = "the table"
    return reading


def warn_about(problems: list[str]) -> None:
    """Give each problem as a warning, short of a flood."""
    for problem in problems[:_MOST_WARNINGS]:
        warn(problem)
    if len(problems) > _MOST_WARNINGS:
        warn(f"{len(problems) - _MOST_WARNINGS} more remarks on the files; radkit ingest lists all")


def read_network(paths: Paths, **options: Unpack[ReadOptions]) -> xr.Dataset:
    """Read station files of any known form, and folders of them, into one network.

    Where files overlap, the first one named wins. A file in a folder that cannot be read is skipped
    with a warning; one that is named itself is an error, unless it simply holds no rows.

    Parameters
    ----------
    paths
        Files, folders, zip and gzip files, and radkit's own NetCDF.
    stations
        A station table or its path. By default a ``stations.csv`` beside the data, and the 30
        Taiwanese stations.
    station, units, utc_offset, label, date_order, decimal, column
        For files that do not say: the station; the unit, such as "MJ/m2"; the clock's hours from
        UTC; whether a stamp marks the "end", "middle" or "start" of its interval, or an
        "instant"; "dmy", "mdy",
        "ymd" or "roc"; "point" or "comma"; and the name of the radiation column.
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
    label
        What the stamps mark: the "end", "start" or "middle" of an interval, or an "instant". By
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
    network = frame_reading(data, metadata, station, label).network(["pvlib.iotools"])
    warn_about(reading_problems(network))
    return network
