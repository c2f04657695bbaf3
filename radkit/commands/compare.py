"""``radkit compare``."""

from typing import Any, Unpack

import pandas as pd
import xarray as xr

from radkit import compare
from radkit.commands.inputs import (
    PeriodOptions,
    run_record,
    split_period,
    write_tables,
)
from radkit.commands.loading import Output, load
from radkit.core.ancillary import stored_satellite
from radkit.core.errors import warn
from radkit.core.localtime import Period
from radkit.core.progress import log
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike, Paths, ProductOptions
from radkit.io.store.output import new_folder
from radkit.pipeline import DIAGNOSIS
from radkit.reporting.findings import satellite_findings

_NEIGHBOUR_COLUMNS = ["station", "neighbour", "mutual", "n", "r", "rmse", "mbe"]


def _satellite_tables(
    flagged: xr.Dataset, series: xr.Dataset, period: Period
) -> dict[str, pd.DataFrame]:
    pairs = compare.pair(flagged, series, period)
    for finding in satellite_findings(flagged, series, pairs, problems_only=True):
        warn(finding.text)
    return {
        "satellite_stations": compare.scores(pairs, "station"),
        "satellite_monthly": compare.monthly_table(pairs),
        "satellite_overall": compare.scores(pairs).assign(
            ceiling=compare.find_ceiling(pairs["satellite"])
        ),
        "satellite_region_months": compare.scores(compare.regional(pairs), ["region", "month"]),
        "satellite_hours": compare.scores(pairs, "hour"),
        "satellite_sky": compare.scores(pairs, "sky"),
    }


def run_compare(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    **options: Unpack[PeriodOptions],
) -> dict[str, pd.DataFrame]:
    """Compare stations with their neighbours and a satellite product.

    Parameters
    ----------
    satellite
        A field or point series.
    satellite_options
        The options of :func:`radkit.io.open_field`, for a product that does not say.
    **options
        As for :func:`radkit.run_qc`.

    Returns
    -------
    dict of pandas.DataFrame
        By the names of their CSV files: "neighbours", "correlations", "candidates", and with a
        product those that begin "satellite". Errors are in W/m2.

    References
    ----------
    Wang et al. (2022), tables 5-7; :doc:`/comparison`.
    """
    period, flagging = split_period(options)
    references = {"satellite": satellite, "satellite_options": satellite_options}
    flagged = load(paths, flagging | references, DIAGNOSIS, output=Output.in_folder(output))
    series = stored_satellite(flagged)
    log.info("Comparing")
    tables: dict[str, Any] = {
        "neighbours": compare.neighbours(flagged, period)[_NEIGHBOUR_COLUMNS],
        "correlations": compare.correlation_matrix(flagged, period)
        .rename_axis(columns=None)
        .reset_index(),
        "candidates": with_written_times(compare.find_candidates(flagged, period)),
    }
    if series is not None:
        tables |= _satellite_tables(flagged, series, period)
    record = run_record(flagged, {**options, "satellite_options": satellite_options}, satellite)
    with new_folder(output, record, "compare") as folder:
        write_tables(tables, folder, flagged, *([] if series is None else [series]))
    return tables
