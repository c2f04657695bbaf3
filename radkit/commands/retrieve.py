"""``radkit retrieve``."""

import dataclasses
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from radkit import io, retrieval
from radkit.commands.inputs import given
from radkit.commands.loading import load
from radkit.commands.retrieving.grid import over_grid
from radkit.commands.retrieving.job import TITLE, Ancillary, Job
from radkit.commands.retrieving.points import hours_at, scenes_at, write_points
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import (
    zone_of,
)
from radkit.core.model import is_synthetic
from radkit.core.notebook import located
from radkit.io.options import PathLike, Paths, ProductOptions, as_paths, paths_among
from radkit.io.products.imagery import (
    ImageryOptions,
    is_point_series,
    list_scenes,
    read_point_scenes,
)
from radkit.io.products.rasters import read_albedo_table
from radkit.io.store.netcdf import holds_flags
from radkit.io.store.output import provenance
from radkit.io.store.replacing import check_target
from radkit.io.store.tuning_file import read_tuning, write_tuning

Quantity = float | PathLike | None
_TAIWAN = (24.0, 120.5)
_TELLING = ("model", "cloud_factor", "albedo", "aerosol")  # a tuning holds for these alone


def _report(fit: dict[str, Any], settings: dict[str, str]) -> None:
    for name, value in settings.items():
        if (theirs := fit["settings"].get(name, "")) != value:
            raise RadkitError(
                f"the tuning was made with --{name.replace('_', '-')} {theirs or 'left out'}; "
                "do the same, or tune anew"
            )
    if not fit["helps"]:
        before, after = (fit["scores"][name]["rmse"] for name in ("untuned", "tuned"))
        warn(
            f"the tuning is not applied: on {fit['left_out']} that it had not seen, its RMSE is {after:.0f} "
            f"W/m2, and the untuned one's {before:.0f}"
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
    """Retrieve hourly means (W/m2) and totals (MJ/m2) from imagery, into NetCDF or ``.zarr``.

    A damaged scene is reported and skipped. A run on a grid that is interrupted takes up its
    finished days when it is called again.

    Parameters
    ----------
    model
        "hsu", "sdem", or "index" for the cloud index.
    tune, tune_options
        Stations' records to fit the model to, or the ``OUTPUT_tuning.json`` that such a run wrote. The
        fit is returned, with its scores: see :func:`radkit.retrieval.tune`. The options are
        ``units``, ``label``, ``utc_offset`` and ``column``, for records that do not say.
    terrain
        A file from :func:`radkit.run_terrain`.
    albedo, aerosol, ozone
        Each a number or the path of a map; see :class:`radkit.retrieval.Settings`. ``albedo`` may
        also be "minimum", for the darkest of the last 30 days' imagery, or "reference", to give
        "hsu" and "sdem" the cloud index's ground.
    land_cover, albedo_table
        A map of classes in place of ``albedo``, and a CSV ``class,albedo`` if they are not USGS's.
    reflectance, sun_corrected
        For files that do not say: "fraction" or "percent", and whether it is already divided by
        the cosine of the solar zenith angle.
    area
        West, east, south and north in degrees. For HSD and HRIT the default is CWA's grid.
    stations, station, utc_offset
        For point series. ``utc_offset`` also sets a grid's local days; by default its zone.

    Returns
    -------
    dict or None
        With ``tune``, the fit and its scores.

    References
    ----------
    Hsu (2015); Hsiao et al. (2011); :doc:`/retrieval`.
    """
    chosen = given(
        {
            **options,
            "model": model,
            "albedo": albedo,
            "aerosol": aerosol,
            "ozone": ozone,
            "cloud_factor": cloud_factor,
            "satellite_lon": satellite_lon,
            "register": register,
        }
    )
    settings = retrieval.Settings(
        model,
        cloud_factor,
        satellite_lon=satellite_lon,
        register=register,
        reference=albedo == "reference",
    )
    if land_cover and albedo is not None:
        raise RadkitError("give either --albedo or --land-cover, not both")
    points = is_point_series(paths)
    places, scenes = (
        (read_point_scenes(paths, options), []) if points else list_scenes(paths, options)
    )
    surface: Any = None if albedo in ("minimum", "reference") else albedo
    if land_cover:
        surface = retrieval.land_cover_albedo(
            io.read_raster(land_cover), *([read_albedo_table(albedo_table)] if albedo_table else [])
        )
    quantities = {
        "ground_albedo": ("albedo", surface),
        "aerosol": ("aerosol", aerosol),
        "ozone": ("ozone", ozone),
    }
    if (
        model == "index"
        and aerosol is not None
        and np.nanmin(Ancillary("aerosol", aerosol, places).value) < 1
    ):
        raise RadkitError(
            "for --model index, --aerosol is the Linke turbidity, from 1 up; about 3 is usual"
        )
    offset = zone_of(places) if options.get("utc_offset") is None else options["utc_offset"]

    def job_on(where: xr.Dataset, settings: retrieval.Settings) -> Job:
        ground = retrieval.Ground(where, io.open_terrain(terrain) if terrain else None)
        maps = {key: Ancillary(*one, where) for key, one in quantities.items()}
        return Job(settings, ground, maps, albedo == "minimum", float(offset or 0))

    job = job_on(places, settings)
    in_taiwan = (
        (np.abs(job.ground.lat - _TAIWAN[0]) < 3) & (np.abs(job.ground.lon - _TAIWAN[1]) < 3)
    ).any()
    if aerosol is None and model != "index" and not in_taiwan:
        warn("the default aerosol is the papers' for Taiwan; give this place's with --aerosol")
    if points and Path(output).suffix == ".zarr":
        raise RadkitError(f"{output}: point series are stored as NetCDF; end the name in .nc")
    maps = [
        one
        for one in (albedo, aerosol, ozone)
        if isinstance(one, str | Path) and Path(one).exists()
    ]
    inputs = paths_among(paths, terrain, land_cover, albedo_table, tune, *maps)
    check_target(located(output), inputs, TITLE)
    hours = hours_at(job, places) if points else None
    if tune:
        telling = {name: str(chosen.get(name, "")) for name in _TELLING}
        if (fit := read_tuning(tune)) is None:
            table = None if holds_flags(as_paths(tune)[0]) else options.get("stations")
            flagged = load(tune, {"stations": table, **(tune_options or {})}, leave_out=[paths])
            near = hours
            if near is None:
                at_stations = scenes_at(flagged, places, scenes)
                near = hours_at(
                    job_on(at_stations, dataclasses.replace(settings, register=False)), at_stations
                )
            fit = retrieval.tune(near, flagged) | {
                "settings": telling,
                "synthetic": is_synthetic(flagged, places),
            }
            write_tuning(fit, located(output), provenance(inputs, chosen))
        _report(fit, telling)
        job.tuning = chosen["tuning"] = fit
    record = provenance(inputs, chosen) | (
        {"synthetic": 1} if job.tuning and job.tuning.get("synthetic") else {}
    )
    if hours is None:
        over_grid(job, places.assign_attrs(record | {"utc_offset": offset}), scenes, output)
    else:
        job.warn_of_bright_ground(hours["albedo"])
        write_points(job.tuned(hours), output, record)
    return job.tuning
