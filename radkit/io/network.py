"""Read a network from any mix of files and folders."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit.errors import RadkitError, warn
from radkit.hourly import from_running_totals
from radkit.io.forms.file import File
from radkit.io.forms.frames import frame_records, label_of, place_of
from radkit.io.forms.records import Records
from radkit.io.known import INDEPENDENT, form_of, read_as
from radkit.io.merge import merge
from radkit.io.options import Paths, ReadOptions, as_paths, checked, paths_among
from radkit.io.plausibility import implausible
from radkit.io.sources import NETCDF_MARKS, Source, list_files, open_file
from radkit.io.stations import Directory, read_stations
from radkit.io.store.netcdf import is_minutes, is_network, load_stored, open_dataset
from radkit.io.store.output import provenance
from radkit.io.text.encoding import NotData
from radkit.io.text.tables import WORKBOOK_MARKS
from radkit.model import (
    COMPONENTS,
    WATTS_PER_MJ,
    WEATHER,
    Missing,
    is_synthetic,
    some,
    station_table,
)
from radkit.progress import track

STATION_TABLE = "stations.csv"
_MOST_WARNINGS = 12
_THREADS, _THREAD_BYTES = 2, (100_000, 100_000_000)  # of a file worth one, and of which a few fit
_NOT_MENDED = "it holds no mended series; make one with radkit mend, or leave out --mended"


def _refuse(error: RadkitError) -> list[Records]:
    raise error


@dataclass
class Reading:
    """What has been read so far."""

    directory: Directory
    options: ReadOptions
    fine: bool = False  # keep the rows that are finer than an hour
    found: list[Records] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)
    with_column: list[str] = field(default_factory=list)  # files that have the one the user named
    without_column: list[str] = field(default_factory=list)

    def read(self, sources: Iterable[tuple[Source, bool]]) -> None:
        """Read sources in order, each with whether the user named it.

        Large tables are parsed side by side, as Arrow lets other threads run. All else waits for
        them, as it may add stations that later files refer to.
        """
        pending: deque[tuple[Source, bool, Future[list[Records]]]] = deque()

        def finish(leaving: int) -> None:
            while len(pending) > leaving:
                source, named, parsed = pending.popleft()
                self._keep(source, named, parsed.result)

        with ThreadPoolExecutor(_THREADS) as pool:
            for source, named in sources:
                records_of, apart = self._reader(source)
                if apart:
                    pending.append((source, named, pool.submit(records_of)))
                    finish(_THREADS)
                else:
                    finish(0)
                    self._keep(source, named, records_of)
            finish(0)

    def _keep(self, source: Source, named: bool, records_of: Callable[[], list[Records]]) -> None:
        try:
            found = records_of()
        except RadkitError as error:
            if named and not source.packed and not isinstance(error, NotData):
                raise RadkitError(f"{source.name}: {error}") from None
            self.skipped.append({"file": source.name, "reason": str(error)})
            return
        for records in found:
            records.source, records.rows = source.name, records.rows if self.fine else None
        self.found += [records for records in found if len(records.time)]

    def _reader(self, source: Source) -> tuple[Callable[[], list[Records]], bool]:
        """What will read a source, and whether that is worth a thread and may have one."""
        content = source.content
        if isinstance(content, RadkitError):
            return partial(_refuse, content), False
        if isinstance(content, Path) or content.startswith(NETCDF_MARKS):
            return partial(self._stored, content), False
        if self.options.get("mended"):
            return partial(_refuse, RadkitError(_NOT_MENDED)), False
        file = File(source.name, content, self.directory, self.options, fine=self.fine)
        try:
            form = form_of(file)
        except RadkitError as error:
            return partial(_refuse, error), False
        large = _THREAD_BYTES[0] < len(content) < _THREAD_BYTES[1] and not content.startswith(
            WORKBOOK_MARKS
        )
        return partial(self._text, form, file), large and form in INDEPENDENT

    def _text(self, form: ModuleType, file: File) -> list[Records]:
        found = read_as(form, file)
        for records in found[:1]:
            records.notes += dict.fromkeys(file.notes)
        (self.with_column if file.has_column else self.without_column).append(file.name)
        if re.search(r"\bsynthetic\b", "".join(file.lines[:1])[:2000], re.IGNORECASE):
            self.attributes["synthetic"] = 1
        return found

    def _stored(self, content: Path | bytes) -> list[Records]:
        with open_dataset(content) as dataset:
            if is_minutes(dataset):
                if not self.fine:
                    raise NotData(
                        "it holds minutes; give the hourly.nc that radkit minutes makes of them"
                    )
                return self._stored_minutes(load_stored(dataset))
            if not is_network(dataset):
                raise NotData("it is NetCDF or Zarr, but not a network that radkit stored")
            stored = load_stored(dataset).transpose("station", "time", ...)
        notes = []
        if self.options.get("mended"):
            if "ghi_mended" not in stored:
                raise RadkitError(_NOT_MENDED)
            filled = (stored["fill_method"] > 0).sum() / (stored["ghi_mended"] > 0).sum()
            notes = [
                f"{float(filled):.1%} of its sunlit hours are filled, and count as measured here"
            ]
            stored = stored.assign(ghi=stored["ghi_mended"]).drop_vars(
                "missing_reason", errors="ignore"
            )
            stored.attrs.pop("radkit_overrides", None)  # the mending has acted on them
        if notes or "radkit_series" in stored.attrs:
            self.attributes["radkit_series"] = "mended"
        self.directory.add(station_table(stored), override=True)
        if is_synthetic(stored):
            self.attributes["synthetic"] = 1
        if (key := "radkit_overrides") in stored.attrs:
            earlier, more = (
                json.loads(self.attributes.get(key, "[]")),
                json.loads(stored.attrs[key]),
            )
            # Later overrides win, and so must the first file's.
            self.attributes[key] = json.dumps([row for row in more if row not in earlier] + earlier)
        time = stored["time"].values.astype("datetime64[s]")
        if (column := self.options.get("column")) in ("ghi_mended", "ghi_homogenised"):
            if column not in stored:
                raise RadkitError(f"it has no series {column!r}")
            stored = stored.assign(ghi=stored[column]).drop_vars("missing_reason", errors="ignore")
            self.with_column.append(str(content))
        variables = {
            name: stored[name].values for name in (*COMPONENTS, *WEATHER) if name in stored
        }
        unexplained = np.where(np.isnan(variables["ghi"]), Missing.NO_RECORD, Missing.PRESENT)
        reason = stored["missing_reason"].values if "missing_reason" in stored else unexplained
        return [
            Records(
                station, time, {n: v[row] for n, v in variables.items()}, reason[row], notes=notes
            )
            for row, station in enumerate(stored["station"].values)
        ]

    def _stored_minutes(self, stored: xr.Dataset) -> list[Records]:
        self.directory.add(station_table(stored), override=True)
        if is_synthetic(stored):
            self.attributes["synthetic"] = 1
        found = []
        for station in stored["station"].values:
            own = stored.sel(station=station).reset_coords(drop=True).to_dataframe()
            found.append(
                frame_records(own[own["seconds"] > 0].tz_localize("UTC"), station, "end", fine=True)
            )
        return found

    def network(self, inputs: Iterable[object]) -> xr.Dataset:
        """Merge what was read, and attach the account of it."""
        placed = self.directory.table.dropna(subset=["lat", "lon"])
        known = set(placed.index)
        unknown = sorted({records.station for records in self.found} - known)
        found = [records for records in self.found if records.station in known]
        if not found:
            raise RadkitError(self._why_nothing(unknown, inputs))
        column = self.options.get("column")
        if column and self.without_column and not self.with_column:
            raise RadkitError(
                f"{self.without_column[0]}: it has no column {column!r}; check --column"
            )
        table = placed.loc[sorted({records.station for records in found})].copy()
        notes: dict[str, list[str]] = defaultdict(list)
        for records in found:
            for note in records.notes:
                notes[note].append(records.source)
        assumed = [f"{some(list(dict.fromkeys(files)))}: {note}" for note, files in notes.items()]
        if column and self.without_column:
            assumed.append(
                f"{some(self.without_column)}: it has no column {column!r}, so its usual one was read"
            )
        clocks = {r.station: r.utc_offset for r in reversed(found) if r.utc_offset is not None}
        table["utc_offset"] = table["utc_offset"].fillna(pd.Series(clocks, dtype=float))
        for column, fallback in (
            ("utc_offset", "the zone of their longitude"),
            ("elevation", "0 m"),
        ):
            if lacking := list(table.index[table[column].isna()]):
                assumed.append(
                    f"the station table has no {column} for {some(lacking)}; using {fallback}"
                )
        network, conflicts = merge(found, table, assumed)
        if self.options.get("running_totals"):
            if finer := [records.source for records in found if records.averaged]:
                raise RadkitError(
                    f"{finer[0]}: running totals must be hourly; keep only the rows on the hour"
                )
            network = from_running_totals(
                network.assign(running_total=(network["ghi"] / WATTS_PER_MJ).round(9).drop_attrs())
            )
        account = {
            "files": len({records.source for records in found}),
            "skipped": self.skipped,
            "unknown_stations": unknown,
            "conflicts": conflicts,
            "notes": implausible(network) + assumed,
        }
        parameters = {
            name: "a DataFrame" if isinstance(value, pd.DataFrame) else value
            for name, value in self.options.items()
            if value is not None
        }
        network.attrs = provenance(inputs, parameters) | self.attributes
        network.attrs["radkit_reading"] = json.dumps(account, ensure_ascii=False)
        return network

    def _why_nothing(self, unknown: list[str], inputs: Iterable[object]) -> str:
        if unknown:
            return f"{self.found[0].source}: {_not_in_table(unknown)}"
        if not self.skipped:
            return f"{some([str(path) for path in inputs]) or 'no path was given'}: there are no files to read"
        first = next((s for s in self.skipped if "no header" not in s["reason"]), self.skipped[0])
        others = len(self.skipped) - 1
        return f"{first['file']}: {first['reason']}" + (
            f" (none of the {others} other files could be read either)" if others else ""
        )


def _not_in_table(unknown: list[str]) -> str:
    return f"the station table has no position for {some(unknown, 20)}; give a table that does with --stations"


def reading_problems(network: xr.Dataset) -> list[str]:
    """Sentences on what was left out, overruled or assumed when the network was read."""
    account = json.loads(network.attrs.get("radkit_reading", "{}"))
    files_by_reason = defaultdict(list)
    for skipped in account.get("skipped", []):
        files_by_reason[skipped["reason"]].append(skipped["file"])
    problems = [f"skipped {some(files, 10)}: {why}" for why, files in files_by_reason.items()]
    if unknown := account.get("unknown_stations"):
        problems.append(f"left out: {_not_in_table(unknown)}")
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
    files = {file: file == path for path in given for file in list_files(path)}
    reading = Reading(_directory(given, options), options, fine)
    others = paths_among(*leave_out, options.get("stations"))
    other_inputs = {file.resolve() for path in others if path.exists() for file in list_files(path)}
    wanted = [
        (file, named)
        for file, named in files.items()
        if named
        or not (file.name == STATION_TABLE or (other_inputs and file.resolve() in other_inputs))
    ]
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

    Returns
    -------
    xarray.Dataset
        On ``station`` and ``time``, the hour's end in UTC: the hour's mean ``ghi`` in W/m2, the
        ``missing_reason`` where it is NaN, and any weather.

    References
    ----------
    :doc:`/data` lists the forms, and what each is taken to mean.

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

    References
    ----------
    :doc:`/data`.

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
