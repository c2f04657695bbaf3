"""The inputs that commands and notebooks share: a flagged network, and the period."""

import functools
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import pandas as pd
import xarray as xr

from radkit import io, qc
from radkit.demo import Demo, make_demo
from radkit.diagnosis.search import is_outdated, rests_on_the_records_alone, with_audit
from radkit.errors import RadkitError, warn
from radkit.io.network import read_quietly, reading_problems, warn_about
from radkit.io.options import PathLike, Paths, ReadOptions, as_paths, paths_among
from radkit.io.store.netcdf import holds_flags, open_dataset
from radkit.io.store.output import provenance
from radkit.io.store.spreadsheet import rounded, write_csv
from radkit.localtime import Period
from radkit.model import is_synthetic
from radkit.notebook import located
from radkit.progress import log
from radkit.qc.flagging import reflagged
from radkit.qc.overrides import stored_overrides

OVERRIDES_FILE = "overrides.csv"
FLAGS_FILE = "qc.nc"


class FlagOptions(ReadOptions, total=False):
    """Keywords of every function that flags what it reads."""

    profile: str | None
    overrides: PathLike | pd.DataFrame | None
    thresholds: Mapping[str, Any] | None


class PeriodOptions(FlagOptions, total=False):
    """Keywords of every function that reports on a period."""

    year: int | None
    start: str | None
    end: str | None


def given(options: Mapping[str, Any]) -> Any:
    """The options that are set. Notebooks pass "" for none."""
    return {
        k: v
        for k, v in options.items()
        if v is not None and not (isinstance(v, str | dict) and not v)
    }


def split_period(options: PeriodOptions) -> tuple[Period, FlagOptions]:
    """The period, and the other options."""
    rest = given(options)
    return Period.of(*(rest.pop(name, None) for name in ("year", "start", "end"))), rest


@functools.cache
def built_in_demo() -> Demo:
    """What notebooks and the workbench show when they are given no files."""
    return make_demo()


def read_input(paths: Paths, options: ReadOptions, *others: Any) -> xr.Dataset:
    """Read a network, passing over ``others``: inputs of another kind that may lie among it."""
    log.info("Reading the records")
    network = read_quietly(paths, given(options), others)
    warn_about(reading_problems(network))
    return network


Auditor = Callable[[xr.Dataset, pd.DataFrame | None], xr.Dataset]


def flag_input(
    paths: Paths | None,
    options: FlagOptions,
    *others: Any,
    earlier: Path | None = None,
    auditor: Auditor | None = None,
) -> xr.Dataset:
    """:func:`load_flagged`, passing over ``others``. An ``earlier`` result may save the audit.

    An ``auditor`` is given the network and the overrides, to audit it with further witnesses.
    """
    reading = given(options)
    profile, overrides, changes = (
        reading.pop(k, None) for k in ("profile", "overrides", "thresholds")
    )
    qc.profile_thresholds(profile or "standard", **(changes or {}))  # fail before the long part
    table = (
        overrides
        if overrides is None or isinstance(overrides, pd.DataFrame)
        else io.read_overrides(overrides)
    )
    files = as_paths(paths or [])
    stored = len(files) == 1 and not reading and holds_flags(files[0])
    if not files:
        demo = built_in_demo()
        network, table = demo.network, demo.overrides if table is None else table
    elif stored:
        network = io.open_network(files[0])
        network.attrs["radkit_inputs"] = provenance(files, {})["radkit_inputs"]
        if is_outdated(network):
            warn(f"{files[0]} holds an earlier radkit's audit, so it and the flags are made again")
        elif profile is None and table is None and not changes and not auditor:
            return network
    else:
        network = read_input(files, reading, overrides, *others)
        if earlier and not auditor and rests_on_the_records_alone(last := io.open_network(earlier)):
            network = with_audit(network, last)
    log.info("Flagging the hours")
    if auditor or is_outdated(network):
        network = auditor(network, table) if auditor else qc.audit(network, overrides=table)
    if stored and profile is None:
        return reflagged(network, table, **(changes or {}))
    return qc.quality_control(network, profile or "standard", table, **(changes or {}))


def load_flagged(paths: Paths | None = None, **options: Unpack[FlagOptions]) -> xr.Dataset:
    """Read station files and flag them. With no paths, the synthetic demo.

    A single ``qc.nc`` keeps its flags, profile and overrides, except for what is given here.

    Parameters
    ----------
    profile
        "standard" (the default) or "wang2022".
    overrides
        The CSV of periods marked by a person, or its table.
    thresholds
        Changes to the profile, by the names of :class:`radkit.qc.Thresholds`.
    **options
        As for :func:`radkit.read_network`.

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
    return flag_input(paths, options)


def flag_for_folder(
    paths: Paths,
    output: PathLike,
    options: FlagOptions,
    *others: Any,
    auditor: Auditor | None = None,
) -> xr.Dataset:
    """Flag the input of a command that writes ``output``, keeping the overrides that live there."""
    if not as_paths(paths):
        raise RadkitError("no path was given; name at least one file or folder")
    folder, options = located(output), cast(FlagOptions, dict(options))
    earlier = next(
        (path for name in (FLAGS_FILE, "homogenised.nc") if holds_flags(path := folder / name)),
        None,
    )
    if options.get("overrides") is None and (folder / OVERRIDES_FILE).is_file():
        log.info("Using the overrides in %s", folder / OVERRIDES_FILE)
        options["overrides"] = folder / OVERRIDES_FILE
    elif options.get("overrides") is None and earlier:
        with open_dataset(earlier) as stored:
            kept = stored_overrides(stored)
        if len(kept):
            options["overrides"] = kept
            warn(
                f"keeping the overrides ({len(kept)}) of the earlier {earlier}; --overrides replaces them"
            )
    return flag_input(paths, options, *others, earlier=earlier, auditor=auditor)


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, *data: Any) -> None:
    """Write each table as CSV. Those from synthetic ``data`` are marked so in their ``attrs``."""
    for name, table in tables.items():
        table.attrs["synthetic"] = is_synthetic(*data)
        write_csv(rounded(table, 4), folder / f"{name}.csv")


def run_record(data: xr.Dataset, options: Mapping[str, Any], *inputs: Any) -> dict[str, Any]:
    """The provenance of a command's outputs: what ``data`` came from, more inputs, and options."""
    files = json.loads(data.attrs.get("radkit_inputs", "[]"))
    files += paths_among(*inputs, options.get("stations"), options.get("overrides"))
    parameters = {
        k: "a table" if isinstance(v, pd.DataFrame) else v for k, v in given(options).items()
    }
    if "radkit_profile" in data.attrs:
        parameters["profile"] = data.attrs["radkit_profile"]
        parameters["thresholds"] = json.loads(data.attrs["radkit_thresholds"])
    return provenance(files, parameters) | ({"synthetic": 1} if data.attrs.get("synthetic") else {})
