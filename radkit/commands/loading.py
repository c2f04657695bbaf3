"""From a command's or a notebook's options to the pipeline's result."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare, io, pipeline
from radkit.commands.inputs import OVERRIDES_FILE, built_in_demo, given, split_period
from radkit.compare.matching import copied_share
from radkit.core import ancillary
from radkit.core.errors import RadkitError, warn
from radkit.core.model import is_synthetic, some
from radkit.core.notebook import located
from radkit.core.options import LoadOptions, PathLike, Paths, ProductOptions
from radkit.core.progress import log
from radkit.diagnosis import release_2
from radkit.io.reader_arguments import as_paths
from radkit.io.store.header import is_stored_record, read_header
from radkit.io.store.netcdf import holds_flags, open_dataset
from radkit.io.store.replacing import refuse_shorter
from radkit.qc.overrides import stored_overrides
from radkit.qc.profiles import changed_thresholds, profile_thresholds

FLAGS_FILE, HOMOGENISED_FILE, MENDED_FILE = "qc.nc", "homogenised.nc", "mended.nc"
NONE = "none"  # in place of a path, it removes the stored satellite series, log or marks
_SAME_PRODUCT = 1.0  # W/m2 of mean difference, up to which a series continues the stored one


class Output(NamedTuple):
    """Where a command writes: its ``folder``, and the ``record`` that it stores, if it has them."""

    folder: Path | None = None
    record: Path | None = None

    @classmethod
    def in_folder(cls, folder: PathLike, record: str = "") -> "Output":
        return cls(located(folder), located(folder) / record if record else None)

    def earlier_records(self) -> list[Path]:
        """The flagged records that are there already, the newest first."""
        paths = {self.record} if self.record else set()
        if self.folder:
            paths |= {self.folder / name for name in (FLAGS_FILE, HOMOGENISED_FILE, MENDED_FILE)}
        headers = {path: read_header(path) for path in paths if holds_flags(path)}
        dates = {path: header.written for path, header in headers.items() if header}
        return sorted(dates, key=dates.__getitem__, reverse=True)


def load_satellite(
    paths: Paths | None, network: xr.Dataset, **options: Unpack[ProductOptions]
) -> xr.Dataset:
    """A satellite product at the stations, as :func:`radkit.io.read_at_stations` reads it.

    Parameters
    ----------
    paths
        A field or point series. With none, the one that is stored with the network; or for a
        synthetic network, the demo's.
    network
        The stations.
    **options
        As for :func:`radkit.io.open_field`.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2 on the network's stations, and NaN at one that the product lacks.
    """
    if paths:
        log.info("Reading the satellite product at the stations")
        series = io.read_at_stations(paths, network, **given(options))
        _refuse_a_copy(series, network, as_paths(paths)[0])
        return series
    if (stored := ancillary.stored_satellite(network)) is not None:
        return stored
    if not is_synthetic(network):
        raise RadkitError("real records need a real satellite product; give its path as satellite")
    from radkit.demo import make_satellite

    return compare.at_stations(make_satellite(built_in_demo()), network)


def _refuse_a_copy(series: xr.Dataset, network: xr.Dataset, path: Path) -> None:
    """A product that was read as station records too would be compared with itself."""
    if not (share := copied_share(network, series)):
        return
    problem = f"{path}: {share:.1%} of the stations' bright hours are this product's own values"
    inputs = {Path(name).resolve() for name in json.loads(network.attrs.get("radkit_inputs", "[]"))}
    if share > 0.5 and not inputs.isdisjoint([path.resolve(), *path.resolve().parents]):
        raise RadkitError(
            f"{problem}, as it was read as station records too; move it out of their folder, or "
            "name it in leave_out"
        )
    warn(f"{problem}; check that it was not read as station records too")


def _is_none(option: object) -> bool:
    items = option if isinstance(option, list | tuple) else [option]
    return len(items) == 1 and isinstance(items[0], str | Path) and str(items[0]) == NONE


def _table(option: Any, read: Any) -> pd.DataFrame | None:
    if option is None or isinstance(option, pd.DataFrame):
        return option
    return pd.DataFrame() if _is_none(option) else read(option)


def _continued(series: xr.Dataset, stored: xr.Dataset | None) -> xr.Dataset:
    """A new satellite series, with the stored one's other hours unless that is another product."""
    if stored is None:
        return series
    new, old = xr.align(series["ghi"], stored["ghi"], join="outer")
    if not (kept := int((new.isnull() & old.notnull()).sum())):
        return series
    differences = np.abs(new.values - old.values)
    if np.isfinite(differences).any() and np.nanmean(differences) > _SAME_PRODUCT:
        warn(
            f"the satellite series replaces a different one, which had {kept:,} hours that it lacks"
        )
        return series
    log.info("Keeping %s other hours of the stored satellite series", f"{kept:,}")
    return ancillary.joined_series(series, stored)


def _marks_of_the_output(output: Output, network: xr.Dataset) -> pd.DataFrame | None:
    """The marks that live in the output folder: in its file, or else in its record."""
    if output.folder is None:
        return None
    if (file := output.folder / OVERRIDES_FILE).is_file():
        log.info("Using the overrides in %s", file)
        return io.read_overrides(file)
    if "radkit_overrides" in network.attrs and len(stored_overrides(network)):
        return None
    for path in output.earlier_records()[:1]:
        with open_dataset(path) as stored:
            marks = stored_overrides(stored)
        if len(marks):
            warn(
                f"keeping the overrides ({len(marks)}) of the earlier {path}; "
                "--overrides replaces them"
            )
            return marks
    return None


def _rows_lost(before: pd.DataFrame | None, after: pd.DataFrame | None, keys: list[str]) -> int:
    def rows(table: pd.DataFrame | None) -> set[tuple[Any, ...]]:
        return set() if table is None else set(table[keys].itertuples(index=False, name=None))

    return len(rows(before) - rows(after))


def _say_what_is_dropped(
    before: xr.Dataset, after: xr.Dataset, source: object, asked: Mapping[str, Any]
) -> None:
    """Warn of what a stored record was made with, and the new result is not, unless ``asked`` for."""
    lost = []
    if "profile" not in asked and before.attrs["radkit_profile"] != after.attrs["radkit_profile"]:
        lost.append(f"the profile {before.attrs['radkit_profile']}")
    old, new = changed_thresholds(before), changed_thresholds(after)
    reset = old.keys() - new.keys() - asked.get("thresholds", {}).keys()
    lost += [f"{name}={old[name]}" for name in sorted(reset)]
    keys = ["station", "start", "end", "flag"]
    if marks := _rows_lost(stored_overrides(before), stored_overrides(after), keys):
        lost.append(f"{marks} of its marks")
    logs = ancillary.stored_log(before), ancillary.stored_log(after)
    if entries := _rows_lost(*logs, ["station", "date"]):
        lost.append(f"{entries} of its log's entries")
    if ancillary.SATELLITE in before and ancillary.SATELLITE not in after:
        lost.append("a satellite series")
    if lost:
        warn(f"{source} was made with {some(lost, 10)}, which this run does not use")


def _say_what_is_kept(network: xr.Dataset, asked: Mapping[str, Any]) -> None:
    kept = []
    if "profile" not in asked and "radkit_profile" in network.attrs:
        kept.append(f"profile {network.attrs['radkit_profile']}")
        changes = changed_thresholds(network).items()
        kept += [f"{k}={value}" for k, value in changes if k not in asked.get("thresholds", {})]
    if "overrides" not in asked and len(stored_overrides(network)):
        kept.append("marks")
    if "maintenance" not in asked and ancillary.LOG in network.attrs:
        kept.append("log")
    if "satellite" not in asked and ancillary.SATELLITE in network:
        kept.append("satellite series")
    if kept:
        log.info("Keeping the stored %s", ", ".join(kept))


def _warn_of_lost_references(network: xr.Dataset, records: Iterable[Path]) -> None:
    """Joined with other files, a record of radkit 0.2 comes without its diagnosis."""
    if "audit_gain" in network or ancillary.SATELLITE in network or ancillary.LOG in network.attrs:
        return
    for path in filter(holds_flags, records):
        with open_dataset(path) as stored:
            if release_2.lacks_its_references(stored):
                warn(f"{path}: {release_2.REFERENCES_LOST}")


def _with_satellite(network: xr.Dataset, paths: Paths, options: ProductOptions) -> xr.Dataset:
    series = load_satellite(paths, network, **options)
    for problem in compare.misalignments(network, series):
        warn(problem)
    series = _continued(series, ancillary.stored_satellite(network))
    return ancillary.with_satellite(network, series)


def load(
    paths: Paths | None,
    options: Mapping[str, Any],
    *stages: pipeline.Stage,
    output: Output | None = None,
    leave_out: Iterable[Any] = (),
    keep_mending: bool = False,
) -> xr.Dataset:
    """Read, apply the options of :func:`load_flagged`, and bring the flags and ``stages`` up to date.

    A command gives its ``output``, and needs ``paths``. ``leave_out`` are its inputs of another kind.
    With ``keep_mending``, a mended record is mended again if it has to be. A period outside the
    record is refused before the long part.
    """
    period, asked = split_period(options)
    files = as_paths(paths or [])
    if output and not files:
        raise RadkitError("no path was given; name at least one file or folder")
    output = output or Output()
    reading = dict(asked)
    replace = reading.pop("replace", False)
    profile = reading.pop("profile", None)
    thresholds = reading.pop("thresholds", {})
    marks = reading.pop("overrides", None)
    maintenance = reading.pop("maintenance", None)
    satellite = reading.pop("satellite", None)
    product = reading.pop("satellite_options", {})
    # Mistakes in the small inputs are told before the long part.
    profile_thresholds(profile or "standard", **thresholds)
    overrides = _table(marks, io.read_overrides)
    entries = _table(maintenance, io.read_maintenance)
    if files:
        others = [*leave_out, marks, maintenance, satellite]
        others += [output.folder / OVERRIDES_FILE] if output.folder else []
        original, records = pipeline.read(files, reading, others)  # type: ignore[arg-type]
    else:
        demo = built_in_demo()
        original, records = demo.network, []
        overrides = demo.overrides if overrides is None else overrides
    period.within(original)
    if output.record and not replace and is_stored_record(output.record):
        refuse_shorter(output.record, original)
    if overrides is None:
        overrides = _marks_of_the_output(output, original)
    _say_what_is_kept(original, asked | ({} if overrides is None else {"overrides": overrides}))

    network = pipeline.configure(
        original, profile=profile, thresholds=thresholds, overrides=overrides
    )
    if entries is not None:
        network = ancillary.with_log(network, entries if len(entries) else None)
    if _is_none(satellite):
        network = ancillary.without_satellite(network)
    elif satellite:
        network = _with_satellite(network, satellite, product)

    _warn_of_lost_references(network, records)
    if records and "radkit_profile" in original.attrs:
        _say_what_is_dropped(original, network, records[0], asked)
    is_first_input = output.record and records and output.record.resolve() == records[0].resolve()
    if output.record and not is_first_input and holds_flags(output.record):
        with open_dataset(output.record) as replaced:
            _say_what_is_dropped(replaced, network, output.record, asked)
    if keep_mending and "ghi_mended" in network:
        stages = (*stages, pipeline.MENDING)
    earlier = [
        *records,
        *output.earlier_records(),
        *(path.with_name(MENDED_FILE) for path in records),
    ]
    return pipeline.update(network, pipeline.FLAGS, *stages, earlier=dict.fromkeys(earlier))


def load_flagged(paths: Paths | None = None, **options: Unpack[LoadOptions]) -> xr.Dataset:
    """Read station files and flag them.

    A stored record among the files brings its profile, thresholds, overrides, log and satellite
    series, except for what is given here. Only what depends on a change is made again.

    Parameters
    ----------
    paths
        Station files, folders and stored records. With none, the synthetic demo.
    profile
        "standard" (the default) or "wang2022".
    thresholds
        Changes to the profile, by the names of :class:`radkit.qc.Thresholds`.
    overrides
        The CSV of periods marked by a person, or its table. For this, the log and the satellite,
        "none" removes what is stored.
    maintenance
        A log of instrument changes, ``station,date,note``, or its table.
    satellite, satellite_options
        A field or point series as a further reference, and the options of
        :func:`radkit.io.open_field` for it.
    **options
        Also those of :func:`radkit.read_network`.

    Returns
    -------
    xarray.Dataset
        A network on ``station`` and ``time``, the hour's end in UTC: ``ghi`` in W/m2, its ``flag``
        from 0 to 7, and in "standard" the diagnosis.

    References
    ----------
    Wang et al. (2022); :doc:`/flags`.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.load_flagged("qc.nc")
    >>> flagged["ghi"].dims, flagged["ghi"].attrs["units"]
    (('station', 'time'), 'W m-2')
    >>> looser = radkit.load_flagged("qc.nc", thresholds={"gain_tolerance": 0.1})
    """
    return load(paths, options, keep_mending=True)
