"""``radkit retrieve``."""

import dataclasses
import functools
from collections import Counter
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from radkit import io, retrieval
from radkit.commands.blocks import run_blocks, unwritten
from radkit.commands.inputs import call_options, given
from radkit.commands.loading import load
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import cell_centres, grid_dims, zone_of
from radkit.core.model import is_synthetic
from radkit.core.notebook import located
from radkit.core.options import PathLike, Paths, ProductOptions
from radkit.io.network import warn_about
from radkit.io.products.imagery import (
    ImageryOptions,
    is_point_series,
    list_scenes,
    load_together,
    read_point_scenes,
)
from radkit.io.products.rasters import read_albedo_table
from radkit.io.reader_arguments import as_paths, paths_among
from radkit.io.store.netcdf import holds_flags, write_netcdf
from radkit.io.store.output import new_output, provenance
from radkit.io.store.replacing import check_target
from radkit.io.store.resumable import UnfinishedStore, resumable
from radkit.io.store.tuning_file import read_tuning, write_tuning
from radkit.retrieval.long_records import (
    NO_REFERENCE,
    NOT_REGISTERED,
    SKIPPED,
    GridRetrieval,
    RetrievalSetup,
    retrieve_points,
)
from radkit.retrieval.scenes import OUTPUTS, SHORT_RECORD_WARNING
from radkit.retrieval.tuning import check_tuning
from radkit.solar.resampling import DAILY, MONTHLY, daily_totals, monthly_totals

Quantity = float | PathLike | None
_TITLE = "Surface irradiance retrieved from imagery"
_FILE_OPTIONS = ("terrain", "land_cover", "albedo_table", "tune", "tune_options")
_TUNED_OPTIONS = ("model", "cloud_factor", "albedo", "aerosol")  # a tuning is valid only for these


def _number_or_map(value: Any) -> float | xr.DataArray | None:
    if value is None or isinstance(value, xr.DataArray):
        return value
    try:
        return float(value)
    except (TypeError, ValueError):
        return io.read_raster(value)


def _ground_albedo(
    albedo: Quantity, land_cover: PathLike | None, table: PathLike | None
) -> float | xr.DataArray | None:
    """The ground's albedo as a number or a map; None if it comes from the imagery or the default."""
    if not land_cover:
        return None if albedo in ("minimum", "reference") else _number_or_map(albedo)
    classes = io.read_raster(land_cover)
    if table:
        return retrieval.land_cover_albedo(classes, read_albedo_table(table))
    return retrieval.land_cover_albedo(classes)


def _write_points(hours: xr.Dataset, output: PathLike, record: dict[str, Any]) -> None:
    hours = hours.assign(ghi_daily=daily_totals(hours["ghi"]).transpose("station", "day"))
    hours["ghi_monthly"] = monthly_totals(hours["ghi_daily"])
    with new_output(output, record, "retrieve") as target:
        write_netcdf(hours.assign_attrs(record), target, _TITLE)


@dataclasses.dataclass
class _GridWriter:
    """Writes a retrieval on a grid, in resumable blocks of one local day."""

    grid: GridRetrieval

    def write(self, places: xr.Dataset, output: PathLike) -> None:
        """``places`` has the grid's coordinates, and the output's attributes."""
        template = self._template(places)
        with resumable(output, template, _TITLE) as work:
            if self.grid.setup.needs_reference:
                self._store_references(work)
            days = list(self.grid.days.strftime("%Y-%m-%d"))
            run_blocks(self.write_day, work, days, "Retrieving days")
            self._report(Counter(work.remarks()))
            with work.read() as stored:
                self.grid.setup.warn_of_bright_ground(stored["albedo"])
                for row, month in enumerate(template.indexes["month"]):
                    daily = stored["ghi_daily"].sel(day=f"{month:%Y-%m}").compute()
                    work.write("ghi_monthly", (row,), monthly_totals(daily).values[0])

    def _template(self, places: xr.Dataset) -> xr.Dataset:
        shape = cell_centres(places)[0].shape
        axes = {
            "time": self.grid.hours,
            "day": self.grid.days,
            "month": self.grid.days.to_period("M").unique().to_timestamp(),
        }
        dtypes = {"quality": np.int8, "scenes": np.int16}
        layout = {name: ("time", attributes) for name, attributes in OUTPUTS.items()}
        layout |= {"ghi_daily": ("day", DAILY), "ghi_monthly": ("month", MONTHLY)}
        variables = {}
        for name, (axis, attributes) in layout.items():
            values = unwritten((len(axes[axis]), *shape), (1, *shape), dtypes.get(name, np.float32))
            variables[name] = ((axis, *grid_dims(places)), values, attributes)
        times = {name: axis.as_unit("ns").values for name, axis in axes.items()}
        return xr.Dataset(variables, {**places.coords, **times}, places.attrs)

    def _store_references(self, work: UnfinishedStore) -> None:
        """Compute the ground references on disk, so that memory does not grow with the record."""
        days = self.grid.days
        cells = self.grid.setup.ground.lat.size
        blocks = sorted({self.grid.block_number(day) for day in days})
        work.scratch("samples", (self.grid.day_number(days[-1]) + 1, 24, cells), (1, 1, cells))
        work.scratch("references", (blocks[-1] + 1, 24, cells), (1, 24, cells))
        keys = list(days.strftime("sample-%Y-%m-%d"))
        run_blocks(self.store_samples, work, keys, "Sampling the ground")
        keys = [f"reference-{block}" for block in blocks]
        run_blocks(self.store_reference, work, keys, "Finding the clear ground")

    def store_samples(self, work: UnfinishedStore, key: str) -> None:
        day = pd.Timestamp(key.removeprefix("sample-"))
        samples = work.scratch("samples")
        for hour, albedo in self.grid.albedo_samples(day):
            samples[self.grid.day_number(day), hour] = albedo

    def store_reference(self, work: UnfinishedStore, key: str) -> None:
        block = int(key.removeprefix("reference-"))
        work.scratch("references")[block] = self.grid.reference(work.scratch("samples"), block)

    def write_day(self, work: UnfinishedStore, key: str) -> list[str]:
        """Write a day's hours and its total, and return the remarks on its scenes."""
        day = pd.Timestamp(key)
        reference = None
        if self.grid.setup.needs_reference:
            reference = work.scratch("references")[self.grid.block_number(day)]
        remarks: list[str] = []
        ghi = []
        for hours in self.grid.hours_of(day, reference, remarks):
            rows = self.grid.hours.get_indexer(hours.indexes["time"])
            ghi.append(hours["ghi"])
            for name in OUTPUTS:
                work.write(name, (rows,), hours[name].values)
        if ghi:
            total = daily_totals(xr.concat(ghi, "time"), self.grid.setup.utc_offset)
            work.write("ghi_daily", (self.grid.days.get_loc(day),), total.values[0])
        return remarks

    def _report(self, remarks: Counter[str]) -> None:
        declined = remarks.pop(NOT_REGISTERED, 0)
        if remarks.pop(NO_REFERENCE, 0):
            warn(SHORT_RECORD_WARNING)
        if remarks.total() == len(self.grid.times):
            reason = next(iter(remarks)).removeprefix(SKIPPED)
            raise RadkitError(f"no scene could be read: {reason}")
        warn_about(list(remarks))
        if declined:
            warn(
                f"registration was declined for {declined} daylight scenes, whose coast was under "
                f"cloud or a low sun; they stay where they were, marked in 'quality'"
            )


def run_retrieve(
    paths: Paths,
    output: PathLike,
    *,
    model: str,
    terrain: PathLike | None = None,
    albedo: Quantity = None,
    land_cover: PathLike | None = None,
    albedo_table: PathLike | None = None,
    aerosol: Quantity = None,
    ozone: Quantity = None,
    cloud_factor: str = "physical",
    satellite_lon: float = 140.7,
    register: bool = False,
    tune: Paths | None = None,
    tune_options: ProductOptions | None = None,
    **options: Unpack[ImageryOptions],
) -> dict[str, Any] | None:
    """Retrieve hourly means (W/m2) and totals (MJ/m2) from imagery.

    A damaged scene is reported and skipped. A run on a grid that is interrupted keeps its finished
    days, and resumes when it is called again.

    Parameters
    ----------
    paths
        Files or folders of gridded imagery, or of point series.
    output
        The NetCDF file to write. For a grid it may also end in ``.zarr``.
    model
        "hsu", "sdem", or "index" for the cloud index.
    terrain
        A file from :func:`radkit.run_terrain`.
    albedo
        Of the ground: a number from 0 to 1, or the path of a map. "minimum" takes the lowest of the last
        30 days' imagery. "reference" gives "hsu" and "sdem" the cloud index's ground reference.
    land_cover
        The path of a map of land-cover classes, in place of ``albedo``.
    albedo_table
        A CSV ``class,albedo``, if the classes are not those of the USGS.
    aerosol
        A number from 0 to 10, or the path of a map; see :class:`radkit.retrieval.Settings`.
    ozone
        For "hsu": Dobson units from 100 to 700, or the path of a map.
    cloud_factor
        For "sdem": "physical" or "published"; see :func:`radkit.retrieval.sdem`.
    satellite_lon
        Degrees east, for imagery without the satellite's zenith angle. The default is Himawari's.
    register
        Align each scene with the coastline of ``terrain``.
    tune
        Stations' records to fit the model to (see :func:`radkit.retrieval.tune`), or the
        ``OUTPUT_tuning.json`` that such a run wrote.
    tune_options
        ``units``, ``label``, ``utc_offset`` and ``column``, for records that do not state them.
    **options
        For imagery that does not state them: ``reflectance`` ("fraction" or "percent"), and
        ``sun_corrected`` (whether it is divided by the cosine of the solar zenith angle). ``area`` is
        west, east, south and north in degrees; for HSD and HRIT the default is CWA's grid. ``stations``,
        ``station`` and ``utc_offset`` describe point series. ``utc_offset`` also sets a grid's local
        days, which are by default those of its longitude.

    Returns
    -------
    dict or None
        With ``tune``, the fit and its scores.

    References
    ----------
    Hsu (2015); Hsiao et al. (2011).
    """
    parameters = given(call_options(locals(), *_FILE_OPTIONS))
    settings = retrieval.Settings(
        model,
        cloud_factor,
        satellite_lon=satellite_lon,
        register=register,
        reference=albedo == "reference",
    )
    if land_cover and albedo is not None:
        raise RadkitError("give either --albedo or --land-cover, not both")
    at_points = is_point_series(paths)
    if at_points:
        if Path(output).suffix == ".zarr":
            raise RadkitError(f"{output}: point series are stored as NetCDF; end the name in .nc")
        places = read_point_scenes(paths, options)
    else:
        places, scenes = list_scenes(paths, options)
    utc_offset = parameters.get("utc_offset", zone_of(places))
    setup_at = functools.partial(
        RetrievalSetup,
        terrain=io.open_terrain(terrain) if terrain else None,
        quantities={
            "ground_albedo": _ground_albedo(albedo, land_cover, albedo_table),
            "aerosol": _number_or_map(aerosol),
            "ozone": _number_or_map(ozone),
        },
        recent_minimum=albedo == "minimum",
        utc_offset=float(utc_offset),
    )
    setup = setup_at(places, settings)
    setup.warn_of_default_aerosol()
    maps = [
        value
        for value in (albedo, aerosol, ozone)
        if isinstance(value, str | Path) and Path(value).exists()
    ]
    inputs = paths_among(paths, terrain, land_cover, albedo_table, tune, *maps)
    check_target(located(output), inputs, _TITLE)
    if at_points:
        hours = retrieve_points(setup, places)
    else:
        times = pd.DatetimeIndex([scene.time for scene in scenes])
        grid = GridRetrieval(
            setup, times, lambda numbers: load_together([scenes[n] for n in numbers])
        )
    if tune:
        tuned_options = {name: str(parameters.get(name, "")) for name in _TUNED_OPTIONS}
        fit = read_tuning(tune)
        if fit is None:
            table = None if holds_flags(as_paths(tune)[0]) else options.get("stations")
            flagged = load(tune, {"stations": table, **(tune_options or {})}, leave_out=[paths])
            if not at_points:
                points = grid.at_stations(flagged, places)
                unregistered = dataclasses.replace(settings, register=False)
                hours = retrieve_points(setup_at(points, unregistered), points)
            fit = retrieval.tune(hours, flagged)
            fit |= {"settings": tuned_options, "synthetic": is_synthetic(flagged, places)}
            write_tuning(fit, located(output), provenance(inputs, parameters))
        check_tuning(fit, tuned_options)
        setup.tuning = fit
        parameters["tuning"] = fit
    record = provenance(inputs, parameters)
    if setup.tuning and setup.tuning.get("synthetic"):
        record["synthetic"] = 1
    if at_points:
        setup.warn_of_bright_ground(hours["albedo"])
        _write_points(setup.tuned(hours), output, record)
    else:
        _GridWriter(grid).write(places.assign_attrs(record, utc_offset=utc_offset), output)
    return setup.tuning
