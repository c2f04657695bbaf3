"""``radkit mend``."""

from functools import partial
from pathlib import Path
from typing import Unpack

import xarray as xr

from radkit import diagnosis
from radkit.commands.inputs import (
    PeriodOptions,
    run_record,
    split_period,
    write_tables,
)
from radkit.commands.loading import Output, load
from radkit.core.errors import RadkitError
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.core.progress import log
from radkit.core.threads import side_by_side
from radkit.io.options import PathLike, Paths, ProductOptions, paths_among
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_output
from radkit.io.store.replacing import check_target
from radkit.mending.totals import all_totals
from radkit.pipeline import MENDING

TABLES = {"day": "daily", "month": "monthly", "year": "annual", "errors": "errors"}


def _write_totals(mended: xr.Dataset, beside: Path, period: Period) -> None:
    tables = all_totals(mended, period) | {"errors": diagnosis.fill_errors(mended)}
    named = {f"{beside.stem}_{TABLES[name]}": table for name, table in tables.items()}
    write_tables(named, beside.parent, mended)


def run_mend(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    maintenance: PathLike | None = None,
    replace: bool = False,
    **options: Unpack[PeriodOptions],
) -> xr.Dataset:
    """Write the whole record, as :func:`radkit.diagnosis.mend` gives it, to the NetCDF file ``output``.

    Beside ``NAME.nc`` go the period's totals, ``NAME_daily.csv``, ``NAME_monthly.csv`` and
    ``NAME_annual.csv``, and the errors on hidden weeks, ``NAME_errors.csv``. The options are those
    of :func:`radkit.run_report`.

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
    period, flagging = split_period(options)
    path = located(output)
    if path.suffix.lower() != ".nc":
        raise RadkitError(f"{path}: its name must end in .nc; radkit export makes a table of that")
    inputs = paths_among(
        paths, satellite, maintenance, *map(options.get, ("stations", "overrides"))
    )
    check_target(path, inputs, NETWORK_TITLE)
    references = {
        "satellite": satellite,
        "satellite_options": satellite_options,
        "maintenance": maintenance,
    }
    target = Output(record=path, replace=replace)
    flagged = load(paths, flagging | references, MENDING, output=target, period=period)
    mended = flagged.drop_vars(["factor", "ghi_homogenised"], errors="ignore")
    chosen = {**options, "satellite_options": satellite_options}
    record = run_record(mended, chosen, satellite, maintenance)
    mended = mended.assign_attrs(record)
    log.info("Writing the record and its totals")
    writers = partial(_write_totals, period=period), partial(write_netcdf, title=NETWORK_TITLE)
    with new_output(path, record, "mend", replace=replace) as scratch:
        list(side_by_side(lambda write: write(mended, scratch), writers))
    return mended
