"""``radkit audit``."""

from typing import Unpack

import pandas as pd

from radkit import io, qc
from radkit.io.fields import ProductOptions
from radkit.io.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.options import PathLike, Paths
from radkit.io.output import new_folder
from radkit.qc.pipeline import reflagged, stored_thresholds
from radkit.workflows.compare import load_satellite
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
    **options: Unpack[PeriodOptions],
) -> dict[str, pd.DataFrame]:
    """Audit the calibration. Write ``homogenised.nc`` and the tables, and return the tables.

    The options are those of :func:`radkit.run_report`. The period chooses the changes that are
    listed and the day on which the instruments are judged.
    """
    period, flagging = split_period(options)
    log = io.read_maintenance(maintenance) if maintenance else None
    flagged = flag_for_folder(paths, output, flagging, satellite, maintenance)
    series = load_satellite(satellite, flagged, **(satellite_options or {})) if satellite else None
    audited = qc.audit(flagged, series)
    audited = reflagged(audited) if satellite else audited
    tables = {
        "changes": qc.gain_changes(audited, log, period),
        "instruments": qc.instruments(audited, period, stored_thresholds(audited)),
        "unjudged": qc.unjudged_periods(audited),
        "annual_means": qc.annual_means(audited),
        "trends": qc.trends(audited),
    }
    if log is not None:
        tables["log_effects"] = qc.log_effects(audited, log)
    record = run_record(
        audited, {**options, "satellite_options": satellite_options}, satellite, maintenance
    )
    with new_folder(output, record, "audit") as folder:
        write_tables(tables, folder, audited)
        write_netcdf(
            qc.homogenise(audited).assign_attrs(record), folder / "homogenised.nc", NETWORK_TITLE
        )
    return tables
