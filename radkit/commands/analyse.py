"""``radkit analyse``."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit import fields, io, qc
from radkit.commands.blocks import run_blocks, unwritten
from radkit.commands.inputs import (
    PeriodOptions,
    given,
    read_input,
    run_record,
    split_period,
    write_tables,
)
from radkit.commands.realtime import blacklisted
from radkit.compare.matching import on_hours_of
from radkit.core.errors import RadkitError
from radkit.core.grids import Area, bare_grid, cell_centres, grid_dims
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.core.model import WATTS_PER_MJ, is_synthetic
from radkit.core.notebook import located
from radkit.core.progress import log
from radkit.core.selection import takes_selections
from radkit.io.options import PathLike, Paths, ProductOptions
from radkit.io.products.altitude import coarse_elevation
from radkit.io.products.gridded import gridded_files
from radkit.io.store.export import with_iso_times
from radkit.io.store.netcdf import write_netcdf
from radkit.io.store.output import new_folder, new_output
from radkit.io.store.resumable import Work, resumable
from radkit.io.store.spreadsheet import rounded
from radkit.qc.overrides import (
    known_rows,
    normalised,
    override_flags,
    stored_overrides,
    to_attribute,
)
from radkit.retrieval.relief import CellMeans

_TITLE = "Analysis of hourly solar radiation"
_BLOCK_VALUES = 2_000_000
_MOST_FOR_NETCDF = 500_000_000  # values; beyond, packing one file takes longer than the analysis
_UNITS: dict[str, tuple[float, dict[str, str]]] = {
    "W/m2": (1.0, {}),
    "MJ/m2": (1 / WATTS_PER_MJ, {"units": "MJ m-2"}),
}
_SUM = {
    "standard_name": "integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air",
    "cell_methods": "time: sum",
}


def open_product(
    paths: Paths | None, network: xr.Dataset, options: ProductOptions | None = None
) -> xr.Dataset | None:
    """Open a satellite or model product as the first guess of :func:`make_analysis`.

    Returns
    -------
    xarray.Dataset or None
        ``ghi`` in W/m2: a field that is not yet read, or point series at the network's stations.
        Without paths, None.
    """
    if not paths:
        return None
    chosen = given(options or {})
    return (
        io.open_field(paths, **chosen)
        if gridded_files(paths)
        else io.read_at_stations(paths, network, **chosen)
    )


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

    Hours that a person has flagged 3-7 are left out too. The arguments are those of
    :func:`radkit.run_analyse`, as objects. ``cells`` asks for a quick look: a grid of about so many
    around the stations.

    Returns
    -------
    radkit.fields.Analysis
        Nothing is kriged until its ``hours`` are asked for. They are in W/m2.

    References
    ----------
    Hung et al., figure 2; :doc:`/analysis`.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> analysis = radkit.make_analysis(week, cells=500)
    >>> sorted(analysis.hours(["2020-12-28 04:00"]))
    ['first_guess', 'ghi', 'method', 'uncertainty']
    """
    limits = qc.build_limits(network) if limits is None else limits
    hours = period.select(
        network[[name for name in ("ghi", "missing_reason", "sunshine") if name in network]]
    )
    marked = override_flags(hours, known_rows(stored_overrides(network), hours)) > 2
    observed = hours["ghi"].where((qc.check_hours(hours, limits, blacklist) == 0) & ~marked)
    if satellite is not None and "station" not in satellite.dims:
        observed = on_hours_of(satellite, observed, "the stations")
    if satellite is not None and "station" in satellite.dims and cells:
        satellite = None  # point series cannot be the first guess of a map
    if satellite is not None and "station" in satellite.dims:
        if area or resolution:
            raise RadkitError(
                "point series give an analysis at their stations; leave out --area and "
                "--resolution, or --satellite"
            )
        places = satellite.drop_dims("time")
    else:
        own_grid = satellite is not None and not (area or resolution or cells)
        grid = satellite if own_grid else fields.default_grid(network, area, resolution, cells)
        places = bare_grid(grid)  # type: ignore[arg-type]
        if satellite is not None and cells and not area:  # or the image's edge would show as a seam
            seen = {
                a: slice(satellite[a].min().item(), satellite[a].max().item())
                for a in ("lat", "lon")
            }
            places = cut if min((cut := places.sel(seen)).sizes.values()) > 1 else places
        lat, lon = cell_centres(places)
        height = coarse_elevation(lat, lon)
        if terrain is not None:
            fine = CellMeans(terrain, places)(terrain["elevation"]).reshape(lat.shape)
            height = np.where(np.isnan(fine), height, fine)
        places["elevation"] = (grid_dims(places), height)
        if not observed["elevation"].any():  # not given; as 0, every hill would tower over them
            guessed = coarse_elevation(observed["lat"].values, observed["lon"].values)
            observed = observed.assign_coords(elevation=("station", guessed))
    return fields.Analysis(
        observed.assign_attrs(synthetic=int(is_synthetic(network))), places, satellite, variogram
    )


def _in_units(hours: xr.Dataset, units: str) -> xr.Dataset:
    factor, about = _UNITS[units]
    for name in ("ghi", "first_guess", "uncertainty"):
        # Sixteenths of a W/m2 are ample, and compress to a third.
        values = np.rint(hours[name].data * 16) * np.float32(factor / 16)
        hours[name] = (
            hours[name]
            .copy(data=values)
            .assign_attrs(about | (_SUM if about and name == "ghi" else {}))
        )
    return hours


@dataclasses.dataclass
class _Job:
    analysis: fields.Analysis
    units: str
    depth: int

    def __call__(self, work: Work, first: int) -> None:
        block = slice(first, first + self.depth)
        for name, values in _in_units(
            self.analysis.hours(self.analysis.time[block]), self.units
        ).items():
            work.write(str(name), (block,), values.values)


def _write_field(
    analysis: fields.Analysis, folder: Path, units: str, form: str | None, record: dict[str, Any]
) -> Path:
    sample = analysis.hours(analysis.time[:1])
    if "station" in sample.dims:
        with new_output(folder / "analysis.nc", record, "analyse") as target:
            write_netcdf(
                _in_units(analysis.hours(), units)
                .transpose("station", "time")
                .assign_attrs(record),
                target,
                _TITLE,
            )
        return folder / "analysis.nc"
    layer, hours = sample["ghi"].shape[1:], len(analysis.time)
    depth = int(np.clip(_BLOCK_VALUES // np.prod(layer), 1, 744))
    sample = _in_units(sample, units)
    variables = {
        name: (v.dims, unwritten((hours, *layer), (depth, *layer), v.dtype), v.attrs)
        for name, v in sample.items()
    }
    template = xr.Dataset(variables, {**sample.coords, "time": analysis.time}, record)
    target = (
        folder / f"analysis.{form or ('zarr' if template['ghi'].size > _MOST_FOR_NETCDF else 'nc')}"
    )
    with resumable(target, template, _TITLE) as work:
        run_blocks(_Job(analysis, units, depth), work, range(0, hours, depth), "Analysing")
    return target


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
    """Blend the hours that pass the check into a field.

    Parameters
    ----------
    limits, blacklist
        As for :func:`radkit.run_check`. Without limits, they are built from the input.
    area, resolution
        A grid of the user's: its west, east, south and north cells, and their size in degrees.
    terrain
        A file from :func:`radkit.run_terrain`, for finer elevations than the 5-minute default.
    output_units, format
        "W/m2" or "MJ/m2"; and "nc", "zarr", or "none" for no field. The default goes by size.
    cross_validate
        Also write ``cross_validation.csv``, in which each station is analysed without itself.

    Returns
    -------
    tuple
        The path of the field, and the table of :func:`radkit.fields.validation_scores`. Either is
        None if it was not asked for.

    References
    ----------
    Hung et al.; :doc:`/analysis`.
    """
    if output_units not in _UNITS or format not in (None, "nc", "zarr", "none"):
        raise RadkitError("--output-units must be W/m2 or MJ/m2, and --format nc, zarr or none")
    period, reading = split_period(options)
    marks, listed = reading.pop("overrides", None), blacklisted(blacklist)
    network = read_input(paths, reading, satellite, limits, marks, terrain)
    if marks is not None:
        table = marks if isinstance(marks, pd.DataFrame) else io.read_overrides(marks)
        network.attrs["radkit_overrides"] = to_attribute(normalised(table))
    product = open_product(satellite, network, satellite_options)
    log.info("Checking the hours, and fitting the variogram")
    chosen = {"blacklist": listed, "area": area, "resolution": resolution, "variogram": variogram}
    analysis = make_analysis(
        network,
        product,
        period,
        limits=io.open_limits(limits) if limits else None,
        terrain=io.open_terrain(terrain) if terrain else None,
        **chosen,  # type: ignore[arg-type]
    )
    settings = {
        **options,
        **chosen,
        "output_units": output_units,
        "satellite_options": satellite_options,
    }
    record = run_record(network, settings, satellite, limits, terrain) | {
        "synthetic": int(analysis.synthetic)
    }
    field, scores = None, None
    if format != "none":
        field = _write_field(analysis, located(output), output_units, format, record)
    with new_folder(output, record, "analyse", also=[field] if field else []) as folder:
        if cross_validate:
            log.info("Cross-validating")
            rows = analysis.cross_validation()
            scores = fields.validation_scores(rows)
            rows["utc_offset"] = rows["station"].map(network["utc_offset"].to_series())
            write_tables(
                {
                    "cross_validation": rounded(with_iso_times(rows), 2),
                    "cross_validation_scores": scores,
                },
                folder,
                rows,
            )
    return field, scores
