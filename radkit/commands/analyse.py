"""``radkit analyse``."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit import fields, io
from radkit.commands.blocks import run_blocks, unwritten
from radkit.commands.inputs import (
    call_options,
    given,
    read_input,
    run_record,
    split_period,
    write_tables,
)
from radkit.commands.realtime import blacklisted
from radkit.compare.matching import on_hours_of
from radkit.core.errors import RadkitError
from radkit.core.grids import Area
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.core.model import WATTS_PER_MJ
from radkit.core.notebook import located
from radkit.core.options import PathLike, Paths, PeriodOptions, ProductOptions
from radkit.core.progress import log
from radkit.core.selection import takes_selections
from radkit.fields.first_guess import analysis_grid, passed_hours, with_elevations
from radkit.io.products.gridded import gridded_files
from radkit.io.products.rasters import coarse_elevation
from radkit.io.store.export import rounded, with_iso_times
from radkit.io.store.netcdf import write_netcdf
from radkit.io.store.output import new_folder, new_output
from radkit.io.store.resumable import UnfinishedStore, resumable
from radkit.qc.overrides import (
    normalised,
    to_attribute,
)

_TITLE = "Analysis of hourly solar radiation"
_BLOCK_VALUES = 2_000_000
_MAX_NETCDF_VALUES = 500_000_000  # values; beyond, packing one file takes longer than the analysis
_HOURLY_TOTAL = {
    "standard_name": "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air",
    "cell_methods": "time: sum",
}


def open_product(
    paths: Paths | None, network: xr.Dataset, options: ProductOptions | None = None
) -> xr.Dataset | None:
    """Open a satellite or model product as the first guess of :func:`make_analysis`.

    Parameters
    ----------
    paths
        Files or folders of a gridded product or of point series; or None.
    network
        The stations to which point series are matched.
    options
        ``units``, ``label``, ``utc_offset`` and ``column``, for files that do not state them.

    Returns
    -------
    xarray.Dataset or None
        ``ghi`` in W/m2: a field that is not yet read, or point series at the network's stations.
        Without paths, None.
    """
    if not paths:
        return None
    if gridded_files(paths):
        return io.open_field(paths, **given(options or {}))
    return io.read_at_stations(paths, network, **given(options or {}))


@takes_selections
def make_analysis(
    network: xr.Dataset,
    satellite: xr.Dataset | None = None,
    period: Period = WHOLE_RECORD,
    *,
    limits: xr.Dataset | None = None,
    blacklist: Iterable[str] = (),
    area: Area | None = None,
    resolution: float | None = None,
    cells: int | None = None,
    terrain: xr.Dataset | None = None,
    variogram: str = "fitted",
) -> fields.Analysis:
    """Check a period's hours, choose the grid, and set up their :class:`radkit.fields.Analysis`.

    Hours that fail the real-time check, or that an override flags 3-7, are left out.

    Parameters
    ----------
    network
        The stations' records.
    satellite
        The first guess, from :func:`open_product`. Without it, the first guess is the clear sky.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.
    limits
        From :func:`radkit.qc.build_limits`. By default they are built from the whole network.
    blacklist
        Ids or names of stations to leave out.
    area
        The west, east, south and north cells' centres in degrees. By default the satellite's grid,
        or else :func:`radkit.fields.default_grid`.
    resolution
        The cell size in degrees.
    cells
        For a quick look: use a grid of about this many cells around the stations.
    terrain
        From :func:`radkit.retrieval.terrain`, for finer elevations than the 5-minute default.
    variogram
        "fitted" or "paper"; see :class:`radkit.fields.Analysis`.

    Returns
    -------
    radkit.fields.Analysis
        Nothing is kriged until its ``hours`` are asked for. They are in W/m2.

    References
    ----------
    Hung et al., figure 2.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> analysis = radkit.make_analysis(week, cells=500)
    >>> sorted(analysis.hours(["2020-12-28 04:00"]))
    ['first_guess', 'ghi', 'method', 'uncertainty']
    """
    observed = passed_hours(network, period, limits, blacklist)
    if satellite is not None and "station" in satellite.dims:
        if not cells:
            if area or resolution:
                raise RadkitError(
                    "point series give an analysis at their stations; leave out --area and "
                    "--resolution, or --satellite"
                )
            return fields.Analysis(observed, satellite.drop_dims("time"), satellite, variogram)
        satellite = None  # point series cannot be the first guess of a map
    if satellite is not None:
        observed = on_hours_of(satellite, observed, "the stations").assign_attrs(observed.attrs)
    grid = analysis_grid(network, satellite, area, resolution, cells)
    observed, grid = with_elevations(observed, grid, terrain, coarse_elevation)
    return fields.Analysis(observed, grid, satellite, variogram)


def _in_units(hours: xr.Dataset, units: str) -> xr.Dataset:
    """The hours as they are stored: rounded, and in the output's units."""
    factor = 1 / WATTS_PER_MJ if units == "MJ/m2" else 1.0
    for name in ("ghi", "first_guess", "uncertainty"):
        # Sixteenths of a W/m2 are precise enough, and compress to a third.
        values = np.rint(hours[name].data * 16) * np.float32(factor / 16)
        hours[name] = hours[name].copy(data=values)
        if units == "MJ/m2":
            hours[name].attrs["units"] = "MJ m-2"
    if units == "MJ/m2":
        hours["ghi"].attrs |= _HOURLY_TOTAL
    return hours


def _write_field(
    analysis: fields.Analysis, folder: Path, units: str, format: str | None, record: dict[str, Any]
) -> Path:
    """Write the analysis: at stations all at once, and on a grid in resumable blocks of hours."""
    sample = _in_units(analysis.hours(analysis.time[:1]), units)
    if "station" in sample.dims:
        with new_output(folder / "analysis.nc", record, "analyse") as target:
            hours = _in_units(analysis.hours(), units).transpose("station", "time")
            write_netcdf(hours.assign_attrs(record), target, _TITLE)
        return folder / "analysis.nc"
    shape = sample["ghi"].shape[1:]
    count = len(analysis.time)
    block_hours = int(np.clip(_BLOCK_VALUES // np.prod(shape), 1, 744))
    variables = {
        name: (
            values.dims,
            unwritten((count, *shape), (block_hours, *shape), values.dtype),
            values.attrs,
        )
        for name, values in sample.items()
    }
    template = xr.Dataset(variables, {**sample.coords, "time": analysis.time}, record)
    if format is None:
        format = "zarr" if template["ghi"].size > _MAX_NETCDF_VALUES else "nc"

    def write_block(work: UnfinishedStore, first: int) -> None:
        rows = slice(first, first + block_hours)
        for name, values in _in_units(analysis.hours(analysis.time[rows]), units).items():
            work.write(str(name), (rows,), values.values)

    target = folder / f"analysis.{format}"
    with resumable(target, template, _TITLE) as work:
        run_blocks(write_block, work, range(0, count, block_hours), "Analysing")
    return target


def _write_validation(analysis: fields.Analysis, network: xr.Dataset, folder: Path) -> pd.DataFrame:
    """Write the cross-validation and its scores, and return the scores."""
    log.info("Cross-validating")
    rows = analysis.cross_validation()
    scores = fields.validation_scores(rows)
    rows["utc_offset"] = rows["station"].map(network["utc_offset"].to_series())
    tables = {
        "cross_validation": rounded(with_iso_times(rows), 2),
        "cross_validation_scores": scores,
    }
    write_tables(tables, folder, rows)
    return scores


def run_analyse(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    limits: PathLike | None = None,
    blacklist: str | PathLike | Iterable[str] | None = None,
    variogram: str = "fitted",
    area: Area | None = None,
    resolution: float | None = None,
    terrain: PathLike | None = None,
    output_units: str = "W/m2",
    format: str | None = None,
    cross_validate: bool = False,
    **options: Unpack[PeriodOptions],
) -> tuple[Path | None, pd.DataFrame | None]:
    """Blend the hours that pass the real-time check into a field.

    A run on a grid that is interrupted resumes when it is called again.

    Parameters
    ----------
    paths
        Files or folders of station records.
    output
        The folder to write to.
    satellite
        A gridded product or point series as the first guess. Without it, the clear sky is used.
    satellite_options
        ``units``, ``label``, ``utc_offset`` and ``column``, for a product that does not state them.
    limits
        A file from :func:`radkit.run_limits`. By default they are built from the records.
    blacklist
        Stations to leave out, as for :func:`radkit.run_check`.
    variogram
        "fitted" or "paper"; see :class:`radkit.fields.Analysis`.
    area
        The west, east, south and north cells' centres in degrees. By default the satellite's grid,
        or else :func:`radkit.fields.default_grid`.
    resolution
        The cell size in degrees.
    terrain
        A file from :func:`radkit.run_terrain`, for finer elevations than the 5-minute default.
    output_units
        "W/m2" or "MJ/m2".
    format
        "nc", "zarr", or "none" to write no field. By default NetCDF, and Zarr for a very large field.
    cross_validate
        Also write ``cross_validation.csv``, in which each station is held out in turn.
    **options
        The period (``year``, or ``start`` and ``end``), ``overrides``, and the options of
        :func:`radkit.read_network`.

    Returns
    -------
    tuple
        The path of the field, and the table of :func:`radkit.fields.validation_scores`. Either is
        None if it was not asked for.

    References
    ----------
    Hung et al..
    """
    parameters = call_options(
        locals(), "satellite", "limits", "terrain", "format", "cross_validate"
    )
    if output_units not in ("W/m2", "MJ/m2") or format not in (None, "nc", "zarr", "none"):
        raise RadkitError("--output-units must be W/m2 or MJ/m2, and --format nc, zarr or none")
    period, reading = split_period(options)
    overrides = reading.pop("overrides", None)
    parameters["blacklist"] = blacklisted(blacklist)
    network = read_input(paths, reading, satellite, limits, overrides, terrain)
    if overrides is not None:
        table = overrides if isinstance(overrides, pd.DataFrame) else io.read_overrides(overrides)
        network.attrs["radkit_overrides"] = to_attribute(normalised(table))
    product = open_product(satellite, network, satellite_options)
    log.info("Checking the hours, and fitting the variogram")
    analysis = make_analysis(
        network,
        product,
        period,
        limits=io.open_limits(limits) if limits else None,
        blacklist=parameters["blacklist"],
        area=area,
        resolution=resolution,
        terrain=io.open_terrain(terrain) if terrain else None,
        variogram=variogram,
    )
    record = run_record(network, parameters, satellite, limits, terrain)
    record["synthetic"] = int(analysis.synthetic)
    field = None
    if format != "none":
        field = _write_field(analysis, located(output), output_units, format, record)
    with new_folder(output, record, "analyse", also=[field] if field else []) as folder:
        scores = _write_validation(analysis, network, folder) if cross_validate else None
    return field, scores
