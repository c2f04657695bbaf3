"""Gather the records of many sources, and merge them into one network."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.hourly import from_running_totals
from radkit.core.model import (
    COMPONENTS,
    WATTS_PER_MJ,
    WEATHER,
    Missing,
    is_synthetic,
    some,
    station_table,
)
from radkit.core.options import ReadOptions
from radkit.io.formats.file import StationFile
from radkit.io.formats.frames import frame_samples
from radkit.io.formats.records import Records, hourly_records
from radkit.io.known import THREAD_SAFE, FormatReader, read_with, reader_for
from radkit.io.merge import inherit, merge, without_strays
from radkit.io.plausibility import implausible
from radkit.io.sources import NETCDF_MARKS, InputFile
from radkit.io.stations import StationDirectory
from radkit.io.store.header import NETWORK_TITLE
from radkit.io.store.netcdf import (
    UnreadableRecord,
    is_minutes,
    is_network,
    load_stored,
    open_dataset,
)
from radkit.io.store.output import provenance
from radkit.io.text.delimited import WORKBOOK_MARKS
from radkit.io.text.encoding import NotData

_THREADS = 2
_MIN_THREAD_BYTES = 100_000  # a smaller file is not worth a thread
_MAX_THREAD_BYTES = 100_000_000  # several larger ones may not fit in memory
_NOT_MENDED = "it holds no mended series; make one with radkit mend, or leave out --mended"


def _refuse(error: RadkitError) -> list[Records]:
    raise error


@dataclass
class NetworkReader:
    """Reads input files into station records, and merges those into a network."""

    directory: StationDirectory
    options: ReadOptions
    subhourly: bool = False  # keep the rows that are finer than an hour
    records: list[Records] = field(default_factory=list)
    skipped: list[dict[str, str]] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)
    with_column: list[str] = field(default_factory=list)  # files that have the one the user named
    without_column: list[str] = field(default_factory=list)
    stored: dict[str, xr.Dataset] = field(default_factory=dict)  # radkit's records, by file
    products: dict[str, xr.Dataset] = field(default_factory=dict)  # its other point series
    named: set[str] = field(default_factory=set)  # files that the user named one by one

    def read(self, sources: Iterable[tuple[InputFile, bool]]) -> None:
        """Read sources in order, each with whether the user named it.

        Large tables are parsed side by side, as Arrow lets other threads run. All else waits for
        them, as it may add stations that later files refer to.
        """
        pending: deque[tuple[InputFile, bool, Future[list[Records]]]] = deque()

        def finish(max_pending: int) -> None:
            while len(pending) > max_pending:
                source, named, parsed = pending.popleft()
                self._keep(source, named, parsed.result)

        with ThreadPoolExecutor(_THREADS) as pool:
            for source, named in sources:
                records_of, in_thread = self._reader(source)
                if in_thread:
                    pending.append((source, named, pool.submit(records_of)))
                    finish(_THREADS)
                else:
                    finish(0)
                    self._keep(source, named, records_of)
            finish(0)

    def _keep(
        self, source: InputFile, named: bool, records_of: Callable[[], list[Records]]
    ) -> None:
        try:
            all_records = records_of()
        except RadkitError as error:
            is_needed = named and not source.packed and not isinstance(error, NotData)
            if is_needed or isinstance(error, UnreadableRecord):
                raise RadkitError(f"{source.name}: {error}") from None
            self.skipped.append({"file": source.name, "reason": str(error)})
            return
        if named:
            self.named.add(source.name)
        for records in all_records:
            records.source = source.name
            if not self.subhourly:
                records.rows = None
        self.records += [records for records in all_records if len(records.time)]

    def _reader(self, source: InputFile) -> tuple[Callable[[], list[Records]], bool]:
        """A function that reads an input file, and whether to run it in a thread."""
        content = source.content
        if isinstance(content, RadkitError):
            return partial(_refuse, content), False
        if isinstance(content, Path) or content.startswith(NETCDF_MARKS):
            return partial(self._stored, source, content), False
        if self.options.get("mended"):
            return partial(_refuse, RadkitError(_NOT_MENDED)), False
        file = StationFile(
            source.name, content, self.directory, self.options, subhourly=self.subhourly
        )
        try:
            reader = reader_for(file)
        except RadkitError as error:
            return partial(_refuse, error), False
        is_large = _MIN_THREAD_BYTES < len(content) < _MAX_THREAD_BYTES
        in_thread = is_large and reader in THREAD_SAFE and not content.startswith(WORKBOOK_MARKS)
        return partial(self._text, reader, file), in_thread

    def _text(self, reader: FormatReader, file: StationFile) -> list[Records]:
        all_records = read_with(reader, file)
        for records in all_records[:1]:
            records.notes += dict.fromkeys(file.notes)
        (self.with_column if file.has_column else self.without_column).append(file.name)
        if re.search(r"\bsynthetic\b", "".join(file.lines[:1])[:2000], re.IGNORECASE):
            self.attributes["synthetic"] = 1
        return all_records

    def _stored(self, source: InputFile, content: Path | bytes) -> list[Records]:
        with open_dataset(content) as dataset:
            if is_minutes(dataset):
                if not self.subhourly:
                    raise NotData(
                        "it holds minutes; give the hourly.nc that radkit minutes makes of them"
                    )
                return self._stored_minutes(load_stored(dataset))
            if not is_network(dataset):
                raise NotData("it is NetCDF or Zarr, but not a network that radkit stored")
            is_record = dataset.attrs.get("title", NETWORK_TITLE).endswith(NETWORK_TITLE)
            stored = load_stored(dataset).transpose("station", "time", ...)
        stored, notes = self._chosen_series(stored, source.name)
        self.directory.add(station_table(stored), override=True)
        (self.stored if is_record else self.products)[source.name] = stored
        time = stored["time"].values.astype("datetime64[s]")
        variables = {
            name: stored[name].values for name in (*COMPONENTS, *WEATHER) if name in stored
        }
        unexplained = np.where(np.isnan(variables["ghi"]), Missing.NO_RECORD, Missing.PRESENT)
        reason = stored["missing_reason"].values if "missing_reason" in stored else unexplained
        all_records = []
        for row, station in enumerate(stored["station"].values):
            values = {name: variable[row] for name, variable in variables.items()}
            all_records.append(
                Records(station, time, values, reason[row], notes=notes, is_stored=True)
            )
        return all_records

    def _chosen_series(self, stored: xr.Dataset, name: str) -> tuple[xr.Dataset, list[str]]:
        """A stored network whose ``ghi`` is the series that the options ask for, and notes on it."""
        column = self.options.get("column")
        notes: list[str] = []
        if self.options.get("running_totals") and "running_total" in stored:
            series = stored["running_total"] * WATTS_PER_MJ
        elif self.options.get("mended"):
            if "ghi_mended" not in stored:
                raise RadkitError(_NOT_MENDED)
            series = stored["ghi_mended"]
            filled = float((stored["fill_method"] > 0).sum() / (series > 0).sum())
            notes.append(f"{filled:.1%} of its sunlit hours are filled, and count as measured here")
            stored.attrs["radkit_series"] = "mended"
            stored.attrs.pop("radkit_overrides", None)  # the mending has acted on them
        elif column in ("ghi_mended", "ghi_homogenised"):
            if column not in stored:
                raise RadkitError(f"it has no series {column!r}")
            series = stored[column]
            stored.attrs["radkit_series"] = column
            self.with_column.append(name)
        else:
            return stored, notes
        return stored.assign(ghi=series).drop_vars("missing_reason", errors="ignore"), notes

    def _stored_minutes(self, stored: xr.Dataset) -> list[Records]:
        self.directory.add(station_table(stored), override=True)
        if is_synthetic(stored):
            self.attributes["synthetic"] = 1
        all_records = []
        for station in stored["station"].values:
            rows = stored.sel(station=station).reset_coords(drop=True).to_dataframe()
            rows = rows[rows["seconds"] > 0].tz_localize("UTC")
            all_records.append(hourly_records(station, frame_samples(rows, "end", subhourly=True)))
        return all_records

    def network(self, inputs: Iterable[object]) -> xr.Dataset:
        """Merge what was read, with an account of what was skipped, overruled or assumed."""
        self._drop_products()
        placed = self.directory.table.dropna(subset=["lat", "lon"])
        known = set(placed.index)
        unknown = sorted({records.station for records in self.records} - known)
        all_records = [records for records in self.records if records.station in known]
        if not all_records:
            raise RadkitError(self._why_nothing(unknown, inputs))
        column = self.options.get("column")
        if column and self.without_column and not self.with_column:
            raise RadkitError(
                f"{self.without_column[0]}: it has no column {column!r}; check --column"
            )
        assumed: list[str] = []
        all_records = without_strays(all_records, assumed)

        notes: dict[str, list[str]] = defaultdict(list)
        for records in all_records:
            for note in records.notes:
                notes[note].append(records.source)
        assumed += [f"{some(list(dict.fromkeys(files)))}: {note}" for note, files in notes.items()]
        if column and self.without_column:
            assumed.append(
                f"{some(self.without_column)}: it has no column {column!r}, so its usual one was read"
            )
        network, conflicts = merge(
            all_records, _station_table(all_records, placed, assumed), assumed
        )
        if self.options.get("running_totals"):
            network = self._differenced(network, all_records)
        network = inherit(network, self.stored | self.products, assumed)
        account = {
            "files": len({records.source for records in all_records}),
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
        network.attrs = provenance(inputs, parameters) | network.attrs | self.attributes
        network.attrs["radkit_reading"] = json.dumps(account, ensure_ascii=False)
        return network

    def _differenced(self, network: xr.Dataset, all_records: list[Records]) -> xr.Dataset:
        """Hourly values from a network that was read as each day's running totals."""
        hourly = [name for name, data in self.stored.items() if "running_total" not in data]
        if hourly and len({records.source for records in all_records}) > len(hourly):
            raise RadkitError(
                f"{hourly[0]} holds no running totals; ingest the other files by themselves "
                "with --running-totals, and add that file without the option"
            )
        if finer := [records.source for records in all_records if records.averaged]:
            raise RadkitError(
                f"{finer[0]}: running totals must be hourly; keep only the rows on the hour"
            )
        totals = (network["ghi"] / WATTS_PER_MJ).round(9).drop_attrs()
        return from_running_totals(network.assign(running_total=totals))

    def _drop_products(self) -> None:
        """A retrieval or a satellite series that lies among the records must not fill their gaps."""
        sources = {records.source for records in self.records}
        unasked = self.products.keys() - self.named if sources - self.products.keys() else set()
        for name in sorted(unasked):
            del self.products[name]
            self.skipped.append({"file": name, "reason": "it holds a product, not measurements"})
        self.records = [records for records in self.records if records.source not in unasked]

    def _why_nothing(self, unknown: list[str], inputs: Iterable[object]) -> str:
        if unknown:
            return f"{self.records[0].source}: {not_in_table(unknown)}"
        if not self.skipped:
            paths = some([str(path) for path in inputs]) or "no path was given"
            return f"{paths}: there are no files to read"
        # "No header" is the least informative reason.
        first = min(self.skipped, key=lambda skipped: "no header" in skipped["reason"])
        message = f"{first['file']}: {first['reason']}"
        if others := len(self.skipped) - 1:
            message += f" (none of the {others} other files could be read either)"
        return message


def _station_table(
    all_records: list[Records], placed: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    """The table of the stations that have records. A missing time zone is that of the first file."""
    table = placed.loc[sorted({records.station for records in all_records})].copy()
    clocks = {
        records.station: records.utc_offset
        for records in reversed(all_records)
        if records.utc_offset is not None
    }
    table["utc_offset"] = table["utc_offset"].fillna(pd.Series(clocks, dtype=float))
    for column, fallback in {
        "utc_offset": "the zone of their longitude",
        "elevation": "0 m",
    }.items():
        if lacking := list(table.index[table[column].isna()]):
            notes.append(f"the station table has no {column} for {some(lacking)}; using {fallback}")
    return table


def not_in_table(unknown: list[str]) -> str:
    return f"the station table has no position for {some(unknown, 20)}; give a table that does with --stations"
