"""``radkit ingest``, ``radkit qc`` and ``radkit export``."""

from pathlib import Path
from typing import Unpack

import xarray as xr

from radkit import qc
from radkit.commands.inputs import PeriodOptions, given, run_record, split_period
from radkit.commands.loading import FLAGS_FILE, Output, load
from radkit.core.errors import warn
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.core.progress import track
from radkit.io.logs import with_written_times
from radkit.io.network import read_quietly, reading_problems
from radkit.io.options import PathLike, Paths, ReadOptions, paths_among
from radkit.io.store.export import writer_for
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder, new_output
from radkit.io.store.replacing import check_target
from radkit.io.store.spreadsheet import write_csv
from radkit.mending.hour_table import explained_hours
from radkit.pipeline import MENDING, without_mending
from radkit.reporting.findings import too_short_text


def run_ingest(
    paths: Paths, output: PathLike, *, replace: bool = False, **options: Unpack[ReadOptions]
) -> xr.Dataset:
    """Read station files as :func:`radkit.read_network` does, and store the network.

    With ``replace``, a record at ``output`` may be replaced by a shorter one.

    Returns
    -------
    xarray.Dataset
        The network that was stored, with ``ghi`` in W/m2.
    """
    inputs = paths_among(paths, options.get("stations"))
    check_target(located(output), inputs, NETWORK_TITLE)
    network = read_quietly(paths, given(options))
    for problem in reading_problems(network):
        warn(problem)
    with new_output(output, run_record(network, options), "ingest", replace=replace) as target:
        write_netcdf(network, target, NETWORK_TITLE)
    return network


def write_flags(flagged: xr.Dataset, period: Period, folder: Path, tables: Path) -> None:
    """Write the whole record's flags, and the period's three tables."""
    tables.mkdir(exist_ok=True)
    write_netcdf(without_mending(flagged), folder / FLAGS_FILE, NETWORK_TITLE)
    write_csv(qc.availability(flagged, period).round(2), tables / "availability.csv")
    write_csv(qc.monthly_means(flagged, period).round(2), tables / "monthly.csv")
    write_csv(with_written_times(qc.flagged_periods(flagged, period)), tables / "periods.csv")


def run_qc(
    paths: Paths, output: PathLike, *, replace: bool = False, **options: Unpack[PeriodOptions]
) -> xr.Dataset:
    """Flag station files, and write ``qc.nc`` and three tables into the folder ``output``.

    ``year``, or ``start`` and ``end``, choose the period of the tables; the tests see the whole
    record. With ``replace``, a record in ``output`` may be replaced by a shorter one. The other
    options are those of :func:`radkit.load_flagged`.

    Returns
    -------
    xarray.Dataset
        The whole flagged record, as from :func:`radkit.load_flagged`.

    References
    ----------
    Wang et al. (2022); :doc:`/flags`.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.run_qc("inputs/network.nc", "paper-2020", year=2020, profile="wang2022")
    >>> import os
    >>> sorted(os.listdir("paper-2020"))
    ['availability.csv', 'monthly.csv', 'periods.csv', 'provenance.json', 'qc.nc']
    """
    period, flagging = split_period(options)
    flagged = load(paths, flagging, output=Output.in_folder(output, FLAGS_FILE, replace))
    period.within(flagged)
    if short := too_short_text(flagged):
        warn(short)
    record = run_record(flagged, options)
    with new_folder(output, record, "qc", replace=replace) as folder:
        write_flags(flagged.assign_attrs(record), period, folder, folder)
    return flagged


def run_export(paths: Paths, output: PathLike, **options: Unpack[PeriodOptions]) -> None:
    """Write each hour in W/m2, with its flag and the reason, to a ``.csv``, ``.parquet`` or ``.xlsx`` file.

    A file from :func:`radkit.run_mend` also gives ``ghi_mended``, its ``uncertainty`` and what was
    done, and so does any other input with ``mended=True``. The other options are those of
    :func:`radkit.run_qc`.

    Examples
    --------
    >>> import radkit
    >>> radkit.run_export("qc.nc", "day.csv", start="2020-07-01", end="2020-07-01")
    """
    write = writer_for(Path(output))
    period, flagging = split_period(options)
    mended = flagging.pop("mended", False)
    path = located(output)
    check_target(path, paths_among(paths, options.get("stations"), options.get("overrides")))
    stages = [MENDING] if mended else []
    flagged = load(paths, flagging, *stages, leave_out=[path], keep_mending=True)
    record = run_record(flagged, options)
    flagged = period.select(flagged)
    stations = track(flagged["station"].values, "Exporting stations", flagged.sizes["station"])
    with new_output(path, record, "export") as target:
        write((explained_hours(flagged, station) for station in stations), target, record)
