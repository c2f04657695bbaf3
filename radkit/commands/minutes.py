"""``radkit minutes``."""

from collections.abc import Mapping
from typing import Any, Unpack

import pandas as pd

from radkit import io, qc
from radkit.commands.inputs import given, run_record, write_tables
from radkit.core.progress import log, track
from radkit.diagnosis.minutes.minute_search import change_table, examine, fault_table
from radkit.io.options import PathLike, Paths, ReadOptions
from radkit.io.store.header import MINUTES_TITLE
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder


def run_minutes(
    paths: Paths | pd.DataFrame,
    output: PathLike,
    *,
    metadata: Mapping[str, Any] | None = None,
    replace: bool = False,
    **options: Unpack[ReadOptions],
) -> dict[str, pd.DataFrame]:
    """Test records of 1 to 30 minutes, find their faults, and make hours of the minutes that pass.

    It writes ``minutes.nc`` and ``hourly.nc`` in W/m2, ``index.html``, and the tables. The
    arguments are those of :func:`radkit.io.read_minutes`. With ``replace``, a record in ``output``
    may be replaced by a shorter one.

    Returns
    -------
    dict of pandas.DataFrame
        "tests", "faults", and the "changes" of gain.
    """
    from radkit.reporting.minute_pages import write_list, write_station

    log.info("Reading the minutes")
    checked = qc.check_minutes(io.read_minutes(paths, metadata, **given(options)))
    record = run_record(checked, options)
    checked, count = checked.assign_attrs(record), checked.sizes["station"]
    with new_folder(output, record, "minutes", replace=replace) as folder:
        faults, changes = [], []
        for row in track(range(count), "Examining stations", count):
            examined = examine(checked, row)
            faults.append(fault_table(examined))
            changes.append(change_table(examined))
            write_station(examined, checked, folder)
        tables = {
            "tests": qc.minute_counts(checked),
            "faults": pd.concat(faults, ignore_index=True),
            "changes": pd.concat(changes, ignore_index=True),
        }
        write_tables(tables, folder, checked)
        if count > 1:
            write_list(checked, tables["faults"], folder)
        write_netcdf(
            qc.passing_hours(checked, tables["faults"]), folder / "hourly.nc", NETWORK_TITLE
        )
        write_netcdf(checked, folder / "minutes.nc", MINUTES_TITLE)
    return tables
