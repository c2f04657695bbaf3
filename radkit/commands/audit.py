"""``radkit audit``."""

from typing import Unpack

import pandas as pd

from radkit import diagnosis, qc
from radkit.commands.inputs import (
    PeriodOptions,
    run_record,
    split_period,
    write_tables,
)
from radkit.commands.loading import HOMOGENISED_FILE, Output, load
from radkit.core.ancillary import stored_log
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike, Paths, ProductOptions
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.pipeline import DIAGNOSIS


def run_audit(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    maintenance: PathLike | None = None,
    replace: bool = False,
    **options: Unpack[PeriodOptions],
) -> dict[str, pd.DataFrame]:
    """Diagnose each station. Write ``homogenised.nc`` and the tables into the folder ``output``.

    The options are those of :func:`radkit.run_report`. The period chooses the faults and changes
    that are listed and the day on which the instruments are judged.

    Returns
    -------
    dict of pandas.DataFrame
        By the names of their CSV files: "faults", "changes", "instruments", "verdicts", "unjudged",
        "annual_means" (W/m2), "trends", and with a log "log_effects".

    Examples
    --------
    >>> import radkit
    >>> tables = radkit.run_audit("qc.nc", "audit-2020", year=2020)
    >>> list(tables["faults"].columns[:5])
    ['station', 'start', 'end', 'kind', 'size']
    """
    period, flagging = split_period(options)
    references = {
        "satellite": satellite,
        "satellite_options": satellite_options,
        "maintenance": maintenance,
    }
    target = Output.in_folder(output, HOMOGENISED_FILE, replace)
    audited = load(paths, flagging | references, DIAGNOSIS, output=target)
    log = stored_log(audited)
    tables = {
        "faults": diagnosis.faults(audited, period),
        "changes": qc.gain_changes(audited, log, period),
        "instruments": qc.instruments(audited, period),
        "verdicts": diagnosis.verdicts(audited, period),
        "unjudged": qc.unjudged_periods(audited),
        "annual_means": qc.annual_means(audited),
        "trends": qc.trends(audited),
    }
    if log is not None:
        tables["log_effects"] = qc.log_effects(audited, log)
    record = run_record(
        audited, {**options, "satellite_options": satellite_options}, satellite, maintenance
    )
    with new_folder(output, record, "audit", replace=replace) as folder:
        write_tables(tables | {"faults": with_written_times(tables["faults"])}, folder, audited)
        tables["faults"].attrs = tables["changes"].attrs
        homogenised = qc.homogenise(audited).assign_attrs(record)
        write_netcdf(homogenised, folder / HOMOGENISED_FILE, NETWORK_TITLE)
    return tables
