"""The options, inputs and provenance that the commands share."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from radkit.core.localtime import Period
from radkit.core.model import is_synthetic
from radkit.core.options import Paths, ReadOptions, ReportedPeriod
from radkit.core.progress import log
from radkit.demo import Demo, make_demo
from radkit.io.network import read_quietly, reading_problems, warn_about
from radkit.io.reader_arguments import paths_among
from radkit.io.store.export import rounded, write_csv
from radkit.io.store.output import provenance
from radkit.pipeline import result_id

OVERRIDES_FILE = "overrides.csv"


def given(options: Mapping[str, Any]) -> Any:
    """The options that are set. Notebooks pass "" or {} for none."""

    def is_set(value: Any) -> bool:
        return bool(value) if isinstance(value, str | dict) else value is not None

    return {name: value for name, value in options.items() if is_set(value)}


def call_options(arguments: Mapping[str, Any], *leave_out: str) -> dict[str, Any]:
    """The options among ``arguments``, which are ``locals()`` on the first line of a command.

    Those in ``**options`` are included. ``paths``, ``output`` and ``leave_out`` are not.
    """
    merged = {**arguments.get("options", {}), **arguments}
    unwanted = {"options", "paths", "output", *leave_out}
    return {name: value for name, value in merged.items() if name not in unwanted}


def split_period(options: Mapping[str, Any]) -> tuple[Period, Any]:
    """The period, and the other options that are set."""
    rest = given(options)
    return Period.of(*(rest.pop(name, None) for name in ReportedPeriod.__annotations__)), rest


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


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path, *data: Any) -> None:
    """Write each table as CSV. Those from synthetic ``data`` are marked so in their ``attrs``."""
    for name, table in tables.items():
        table.attrs["synthetic"] = is_synthetic(*data)
        write_csv(rounded(table, 4), folder / f"{name}.csv")


def run_record(data: xr.Dataset, options: Mapping[str, Any], *inputs: Any) -> dict[str, Any]:
    """The provenance of a command's outputs: what ``data`` came from, more inputs, and options."""
    files = json.loads(data.attrs.get("radkit_inputs", "[]"))
    in_options = map(options.get, ("maintenance", "satellite", "stations", "overrides"))
    files += dict.fromkeys(paths_among(*inputs, *in_options))
    parameters = {
        name: "a table" if isinstance(value, pd.DataFrame) else value
        for name, value in given(options).items()
    }
    if "radkit_profile" in data.attrs:
        parameters["profile"] = data.attrs["radkit_profile"]
        parameters["thresholds"] = json.loads(data.attrs["radkit_thresholds"])
    record = provenance(files, parameters)
    if "flag" in data:
        record["radkit_result"] = result_id(data)
    return record | ({"synthetic": 1} if is_synthetic(data) else {})
