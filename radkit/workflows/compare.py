"""``radkit compare``, and the satellite input that other commands share."""

from typing import Any, Unpack

import pandas as pd
import xarray as xr

from radkit import compare, io, qc
from radkit.errors import RadkitError, warn
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike, Paths, ProductOptions
from radkit.io.store.output import new_folder
from radkit.localtime import Period
from radkit.model import is_synthetic
from radkit.progress import log
from radkit.reporting.findings import satellite_findings
from radkit.workflows.inputs import (
    PeriodOptions,
    built_in_demo,
    flag_for_folder,
    given,
    run_record,
    split_period,
    write_tables,
)

_NEIGHBOUR_COLUMNS = ["station", "neighbour", "mutual", "n", "r", "rmse", "mbe"]


def load_satellite(
    paths: Paths | None, network: xr.Dataset, **options: Unpack[ProductOptions]
) -> xr.Dataset:
    """A satellite product at the stations, as :func:`radkit.io.read_at_stations` reads it.

    With no paths and a synthetic network, the demo's.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2 on the network's stations, and NaN at one that the product lacks.

    References
    ----------
    :doc:`/data`.
    """
    if paths:
        log.info("Reading the satellite product at the stations")
        return io.read_at_stations(paths, network, **given(options))
    if not is_synthetic(network):
        raise RadkitError("real records need a real satellite product; give its path as satellite")
    from radkit.demo import make_satellite

    return compare.at_stations(make_satellite(built_in_demo()), network)


class Witnesses:
    """A command's satellite and log, which the audit hears before the flags are given."""

    def __init__(
        self,
        satellite: Paths | None,
        options: ProductOptions | None,
        maintenance: PathLike | None = None,
    ):
        self._paths, self._options = satellite, options or {}
        self.log = io.read_maintenance(maintenance) if maintenance else None
        self.series: xr.Dataset | None = None  # once the stations are known
        self.auditor = self._audit if satellite or maintenance else None

    def _audit(self, network: xr.Dataset, overrides: pd.DataFrame | None) -> xr.Dataset:
        if self._paths:
            self.series = load_satellite(self._paths, network, **self._options)
        return qc.audit(network, self.series, overrides, self.log)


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
    heard = Witnesses(satellite, satellite_options)
    flagged = flag_for_folder(paths, output, flagging, satellite, auditor=heard.auditor)
    series = heard.series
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
