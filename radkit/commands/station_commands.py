"""The commands on station records: ingest, qc, export, audit, compare, mend and minutes."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
import xarray as xr

from radkit import compare, diagnosis, io, qc
from radkit.commands.inputs import given, run_record, split_period, write_tables
from radkit.commands.loading import FLAGS_FILE, HOMOGENISED_FILE, Output, load
from radkit.core.ancillary import stored_log, stored_satellite
from radkit.core.errors import RadkitError, warn
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.core.options import (
    AuditOptions,
    CompareOptions,
    PathLike,
    Paths,
    PeriodOptions,
    QcOptions,
    StoreOptions,
)
from radkit.core.progress import log, side_by_side, track
from radkit.diagnosis.minutes.minute_search import change_table, examine, fault_table
from radkit.io.logs import with_written_times
from radkit.io.network import read_quietly, reading_problems
from radkit.io.reader_arguments import paths_among
from radkit.io.store.export import write_csv, writer_for
from radkit.io.store.header import MINUTES_TITLE, NETWORK_TITLE
from radkit.io.store.netcdf import holds_flags, write_netcdf
from radkit.io.store.output import new_folder, new_output
from radkit.io.store.replacing import check_target
from radkit.mending.hour_table import explained_hours
from radkit.mending.totals import all_totals
from radkit.pipeline import DIAGNOSIS, MENDING, without_homogenising, without_mending
from radkit.reporting.findings import satellite_findings, too_short_text

_NEIGHBOUR_COLUMNS = ["station", "neighbour", "mutual", "n", "r", "rmse", "mbe"]
_TOTALS_FILES = {"day": "daily", "month": "monthly", "year": "annual", "errors": "errors"}


def _all_inputs(paths: Paths, options: Mapping[str, Any]) -> list[Path]:
    others = ("stations", "overrides", "satellite", "maintenance")
    return paths_among(paths, *map(options.get, others))


def run_ingest(paths: Paths, output: PathLike, **options: Unpack[StoreOptions]) -> xr.Dataset:
    """Read station files, and store them as one network.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The NetCDF file to write.
    **options
        Those of :func:`radkit.read_network`. With ``replace``, a record at ``output`` may be
        replaced by a shorter one.

    Returns
    -------
    xarray.Dataset
        The network that was stored, with ``ghi`` in W/m2.
    """
    reading = given(options)
    replace = reading.pop("replace", False)
    check_target(located(output), _all_inputs(paths, options), NETWORK_TITLE)
    network = read_quietly(paths, reading)
    for problem in reading_problems(network):
        warn(problem)
    with new_output(output, run_record(network, options), "ingest", replace=replace) as target:
        write_netcdf(network, target, NETWORK_TITLE)
    return network


def write_flags(flagged: xr.Dataset, period: Period, folder: Path, tables: Path) -> None:
    """Write the whole record's flags into ``folder``, and the period's three ``tables``."""
    tables.mkdir(exist_ok=True)
    write_netcdf(without_mending(flagged), folder / FLAGS_FILE, NETWORK_TITLE)
    write_csv(qc.availability(flagged, period).round(2), tables / "availability.csv")
    write_csv(qc.monthly_means(flagged, period).round(2), tables / "monthly.csv")
    write_csv(with_written_times(qc.flagged_periods(flagged, period)), tables / "periods.csv")


def run_qc(paths: Paths, output: PathLike, **options: Unpack[QcOptions]) -> xr.Dataset:
    """Flag station files, and write ``qc.nc`` and three tables.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The folder to write in.
    **options
        ``year``, or ``start`` and ``end``, choose the period of the tables; the tests see the whole
        record. With ``replace``, a record in ``output`` may be replaced by a shorter one. The others
        are those of :func:`radkit.load_flagged`.

    Returns
    -------
    xarray.Dataset
        The whole flagged record, as from :func:`radkit.load_flagged`.

    References
    ----------
    Wang et al. (2022).

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.run_qc("inputs/network.nc", "paper-2020", year=2020, profile="wang2022")
    >>> import os
    >>> sorted(os.listdir("paper-2020"))
    ['availability.csv', 'monthly.csv', 'periods.csv', 'provenance.json', 'qc.nc']
    """
    period, _ = split_period(options)
    flagged = load(paths, options, output=Output.in_folder(output, FLAGS_FILE))
    if too_short := too_short_text(flagged):
        warn(too_short)
    record = run_record(flagged, options)
    with new_folder(output, record, "qc", replace=bool(options.get("replace"))) as folder:
        write_flags(flagged.assign_attrs(record), period, folder, folder)
    return flagged


def run_export(paths: Paths, output: PathLike, **options: Unpack[PeriodOptions]) -> None:
    """Write each hour in W/m2, with its flag and the reason for it.

    Parameters
    ----------
    paths
        Station files, folders and stored records. A file from :func:`radkit.run_mend` also gives
        ``ghi_mended``, its ``uncertainty`` and what was done.
    output
        A ``.csv``, ``.parquet`` or ``.xlsx`` file.
    **options
        As for :func:`radkit.run_qc`. With ``mended=True``, any input is mended first.

    Examples
    --------
    >>> import radkit
    >>> radkit.run_export("qc.nc", "day.csv", start="2020-07-01", end="2020-07-01")
    """
    path = located(output)
    write = writer_for(path)
    period, loading = split_period(options)
    stages = [MENDING] if loading.pop("mended", False) else []
    check_target(path, _all_inputs(paths, options))
    flagged = load(paths, loading, *stages, leave_out=[path], keep_mending=True)
    record = run_record(flagged, options)
    flagged = period.select(flagged)
    stations = track(flagged["station"].values, "Exporting stations", flagged.sizes["station"])
    with new_output(path, record, "export") as target:
        write((explained_hours(flagged, station) for station in stations), target, record)


def run_audit(
    paths: Paths, output: PathLike, **options: Unpack[AuditOptions]
) -> dict[str, pd.DataFrame]:
    """Diagnose each station, and write ``homogenised.nc`` and the tables.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The folder to write in.
    **options
        As for :func:`radkit.run_qc`, and the ``satellite``, ``satellite_options`` and
        ``maintenance`` of :func:`radkit.load_flagged`. The period chooses the faults and changes
        that are listed.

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
    period, _ = split_period(options)
    audited = load(paths, options, DIAGNOSIS, output=Output.in_folder(output, HOMOGENISED_FILE))
    entries = stored_log(audited)
    tables = {
        "faults": diagnosis.faults(audited, period),
        "changes": qc.gain_changes(audited, entries, period),
        "instruments": qc.instruments(audited, period),
        "verdicts": diagnosis.verdicts(audited, period),
        "unjudged": qc.unjudged_periods(audited),
        "annual_means": qc.annual_means(audited),
        "trends": qc.trends(audited),
    }
    if entries is not None:
        tables["log_effects"] = qc.log_effects(audited, entries)
    record = run_record(audited, options)
    with new_folder(output, record, "audit", replace=bool(options.get("replace"))) as folder:
        write_tables(tables | {"faults": with_written_times(tables["faults"])}, folder, audited)
        tables["faults"].attrs = tables["changes"].attrs
        homogenised = qc.homogenise(audited).assign_attrs(record)
        write_netcdf(homogenised, folder / HOMOGENISED_FILE, NETWORK_TITLE)
    return tables


def _satellite_tables(
    flagged: xr.Dataset, series: xr.Dataset, period: Period
) -> dict[str, pd.DataFrame]:
    pairs = compare.pair(flagged, series, period)
    for finding in satellite_findings(flagged, series, pairs, problems_only=True):
        warn(finding.text)
    ceiling = compare.find_ceiling(pairs["satellite"])
    return {
        "satellite_stations": compare.scores(pairs, "station"),
        "satellite_monthly": compare.monthly_table(pairs),
        "satellite_overall": compare.scores(pairs).assign(ceiling=ceiling),
        "satellite_region_months": compare.scores(compare.regional(pairs), ["region", "month"]),
        "satellite_hours": compare.scores(pairs, "hour"),
        "satellite_sky": compare.scores(pairs, "sky"),
    }


def run_compare(
    paths: Paths, output: PathLike, **options: Unpack[CompareOptions]
) -> dict[str, pd.DataFrame]:
    """Compare stations with their neighbours and with a satellite product.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The folder to write the tables in.
    **options
        As for :func:`radkit.run_qc`, and the ``satellite`` and ``satellite_options`` of
        :func:`radkit.load_flagged`.

    Returns
    -------
    dict of pandas.DataFrame
        By the names of their CSV files: "neighbours", "correlations", "candidates", and with a
        product those that begin "satellite". Errors are in W/m2.

    References
    ----------
    Wang et al. (2022), tables 5-7.
    """
    period, _ = split_period(options)
    flagged = load(paths, options, DIAGNOSIS, output=Output.in_folder(output))
    log.info("Comparing")
    correlations = compare.correlation_matrix(flagged, period).rename_axis(columns=None)
    tables = {
        "neighbours": compare.neighbours(flagged, period)[_NEIGHBOUR_COLUMNS],
        "correlations": correlations.reset_index(),
        "candidates": with_written_times(compare.find_candidates(flagged, period)),
    }
    if (series := stored_satellite(flagged)) is not None:
        tables |= _satellite_tables(flagged, series, period)
    with new_folder(output, run_record(flagged, options), "compare") as folder:
        write_tables(tables, folder, flagged)
    return tables


def _write_totals(mended: xr.Dataset, beside: Path, period: Period) -> None:
    tables = all_totals(mended, period) | {"errors": diagnosis.fill_errors(mended)}
    named = {f"{beside.stem}_{_TOTALS_FILES[name]}": table for name, table in tables.items()}
    write_tables(named, beside.parent, mended)


def run_mend(paths: Paths, output: PathLike, **options: Unpack[AuditOptions]) -> xr.Dataset:
    """Write the whole record as :func:`radkit.diagnosis.mend` gives it, and its totals.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The NetCDF file ``NAME.nc``. Beside it go the period's totals, ``NAME_daily.csv``,
        ``NAME_monthly.csv`` and ``NAME_annual.csv``, and the errors on held-out weeks,
        ``NAME_errors.csv``.
    **options
        As for :func:`radkit.run_audit`.

    Returns
    -------
    xarray.Dataset
        The mended network that was stored, with ``ghi_mended`` and its ``uncertainty`` in W/m2.

    Examples
    --------
    >>> import radkit
    >>> mended = radkit.run_mend("mended.nc", "complete.nc", year=2020)
    >>> mended["ghi_mended"].attrs["units"]
    'W m-2'
    """
    period, _ = split_period(options)
    path = located(output)
    if path.suffix.lower() != ".nc":
        raise RadkitError(f"{path}: its name must end in .nc; radkit export makes a table of that")
    inputs = _all_inputs(paths, options)
    check_target(path, inputs, NETWORK_TITLE)
    if path.resolve() in map(Path.resolve, inputs) and path.exists() and not holds_flags(path):
        raise RadkitError(f"{path} is an input and would be overwritten; choose another -o")
    mended = without_homogenising(load(paths, options, MENDING, output=Output(record=path)))
    record = run_record(mended, options)
    mended = mended.assign_attrs(record)
    log.info("Writing the record and its totals")
    writers = partial(_write_totals, period=period), partial(write_netcdf, title=NETWORK_TITLE)
    with new_output(path, record, "mend", replace=bool(options.get("replace"))) as target:
        list(side_by_side(lambda write: write(mended, target), writers))
    return mended


def run_minutes(
    paths: Paths | pd.DataFrame,
    output: PathLike,
    *,
    metadata: Mapping[str, Any] | None = None,
    **options: Unpack[StoreOptions],
) -> dict[str, pd.DataFrame]:
    """Test records of 1 to 30 minutes, find their faults, and make hours of the minutes that pass.

    Parameters
    ----------
    paths, metadata
        As for :func:`radkit.io.read_minutes`.
    output
        The folder for ``minutes.nc`` and ``hourly.nc`` in W/m2, ``index.html``, and the tables.
    **options
        As for :func:`radkit.run_ingest`.

    Returns
    -------
    dict of pandas.DataFrame
        "tests", "faults", and the "changes" of gain.
    """
    from radkit.reporting.minute_pages import write_list, write_station

    log.info("Reading the minutes")
    reading = given(options)
    replace = reading.pop("replace", False)
    checked = qc.check_minutes(io.read_minutes(paths, metadata, **reading))
    record = run_record(checked, options)
    checked = checked.assign_attrs(record)
    count = checked.sizes["station"]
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
        hours = qc.passing_hours(checked, tables["faults"])
        write_netcdf(hours, folder / "hourly.nc", NETWORK_TITLE)
        write_netcdf(checked, folder / "minutes.nc", MINUTES_TITLE)
    return tables
