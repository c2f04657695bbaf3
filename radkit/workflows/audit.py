"""``radkit audit``."""

from typing import Unpack

import pandas as pd

from radkit import compare, diagnosis, qc
from radkit.errors import warn
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike, Paths, ProductOptions
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.workflows.compare import Witnesses
from radkit.workflows.inputs import (
    PeriodOptions,
    flag_for_folder,
    run_record,
    split_period,
    write_tables,
)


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

    References
    ----------
    radkit's own method, in :doc:`/audit`.

    Examples
    --------
    >>> import radkit
    >>> tables = radkit.run_audit("qc.nc", "audit-2020", year=2020)
    >>> list(tables["faults"].columns[:5])
    ['station', 'start', 'end', 'kind', 'size']
    """
    period, flagging = split_period(options)
    heard = Witnesses(satellite, satellite_options, maintenance)
    flagged = flag_for_folder(
        paths, output, flagging, satellite, maintenance, auditor=heard.auditor
    )
    series, log = heard.series, heard.log
    for problem in [] if series is None else compare.misalignments(flagged, series):
        warn(problem)
    audited = qc.audit(flagged)  # the paper's profile makes none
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
        write_netcdf(
            qc.homogenise(audited).assign_attrs(record), folder / "homogenised.nc", NETWORK_TITLE
        )
    return tables
