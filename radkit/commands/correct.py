"""``radkit correct``.

A grid is corrected tile by tile. The method needs all years of a cell, whereas files usually hold all
cells of an hour, so such input is first copied into chunks that are long in time and small in space.
"""

import contextlib
import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import io
from radkit.commands.blocks import run_blocks, unwritten
from radkit.commands.inputs import call_options, given
from radkit.core.errors import RadkitError
from radkit.core.grids import bare_grid, cell_centres, grid_dims
from radkit.core.localtime import Period
from radkit.core.model import ATTRIBUTES, is_synthetic
from radkit.core.notebook import located
from radkit.core.options import PathLike, Paths, ProductOptions
from radkit.core.progress import log
from radkit.fields.bias_correction import (
    FittedCorrection,
    KddmTraining,
    check_alignment,
    in_step_with,
    on_same_places,
    part_covering,
    training_period,
    warn_of_uncorrected,
)
from radkit.fields.kddm import (
    TERMS,
    LocalTimeAxis,
    as_state,
    is_daily,
    local_time_axis,
    shared_times,
    training_years,
)
from radkit.fields.regridding import Bilinear
from radkit.fields.verification import skill_table
from radkit.io.products.gridded import is_field
from radkit.io.reader_arguments import paths_among
from radkit.io.store.export import rounded, write_csv
from radkit.io.store.netcdf import holds_flags, write_netcdf
from radkit.io.store.output import new_output, provenance
from radkit.io.store.replacing import check_target
from radkit.io.store.resumable import UnfinishedStore, resumable
from radkit.qc import usable

_TITLE = "Bias-corrected solar radiation"
_FIT_TITLE = "Fitted maps of a bias correction"
_TILE = 16  # cells on a side
_CHUNK_TIMES = 8784  # in a chunk of the output
_COPIED_AT_ONCE = 25_000_000  # values
Window = tuple[slice, ...]
SkillSums = dict[str, np.ndarray] | None


def open_series(
    paths: Paths, stations: PathLike | None = None, options: ProductOptions | None = None
) -> xr.DataArray:
    """Open a model or a reference for bias correction. From a ``qc.nc``, only flag 0 is taken.

    Parameters
    ----------
    paths
        Files or folders of a gridded product or of point series.
    stations
        A station table, for point series that do not give their positions.
    options
        ``units``, ``label``, ``utc_offset`` and ``column``, for files that do not state them.

    Returns
    -------
    xarray.DataArray
        ``ghi`` in W/m2: point series, or an hourly or daily field that is not yet read.
    """
    reading = given(options or {})
    if is_field(paths):
        data = io.open_field(paths, daily=True, **reading)
    elif len(files := paths_among(paths)) == 1 and holds_flags(files[0]):
        data = io.open_network(files[0])
    else:
        data = io.read_network(paths, stations=stations or None, **reading)
    return usable(data).assign_attrs(radkit_step=data.attrs.get("radkit_step", "hour"))


@dataclasses.dataclass(frozen=True)
class _CorrectionFiles:
    """Where the result and the maps go, and the provenance that they carry."""

    output: Path
    save_fit: PathLike | None
    record: dict[str, Any]


def _correct_points(
    model: xr.DataArray,
    reference: xr.DataArray | None,
    state: Any,
    training: KddmTraining,
    files: _CorrectionFiles,
) -> tuple[np.ndarray, SkillSums]:
    """Write corrected point series. Return the rules, and the sums of their skill."""
    if ".zarr" in (files.output.suffix, Path(files.save_fit or "").suffix):
        raise RadkitError("point series are stored as NetCDF; end the name in .nc")
    if reference is None:
        places = state["rule"].isel(month=0, hour=0, drop=True).assign_attrs(state.attrs)
        model = on_same_places(model, places)[0]
        correction = FittedCorrection(state)
    else:
        model, reference = on_same_places(model, reference)
        check_alignment(model, reference, training.utc_offset)
        correction = training.fit(model, reference)
        state = correction.state
    corrected = correction.apply(model).transpose("station", "time").drop_attrs()
    result = corrected.to_dataset(name="ghi").assign(rule=state["rule"])
    result = result.assign_attrs(files.record, radkit_step=state.attrs["radkit_step"])
    with new_output(files.output, files.record, "correct") as target:
        write_netcdf(result, target, _TITLE)
        if files.save_fit:
            with new_output(files.save_fit, files.record, "correct") as fit_target:
                write_netcdf(state.assign_attrs(files.record), fit_target, _FIT_TITLE)
    return state["rule"].values, correction.sums


class _TiledInput:
    """A (time, row, column) input, read by windows. Unless it is stored in tiles, it is copied first."""

    def __init__(self, name: str, values: xr.DataArray):
        self.name = name
        self.values = values
        chunks = values.chunks or ((1,),) * 3
        self._needs_copy = max(chunks[1]) * max(chunks[2]) > 9 * _TILE**2
        self._times_at_once = int(
            np.clip(_COPIED_AT_ONCE // np.prod(values.shape[1:]), 1, 4 * _CHUNK_TIMES)
        )

    def _copy_block(self, work: UnfinishedStore, key: str) -> None:
        first = int(key.rpartition("-")[2])
        times = slice(first, first + self._times_at_once)
        block = self.values.variable[times].compute(scheduler="synchronous")
        work.scratch(self.name)[times] = block.values

    def prepare(self, work: UnfinishedStore, scheduler: str | None) -> None:
        if self._needs_copy:
            work.scratch(self.name, self.values.shape, (self._times_at_once, _TILE, _TILE))
            firsts = range(0, len(self.values), self._times_at_once)
            keys = [f"{self.name}-{first}" for first in firsts]
            run_blocks(self._copy_block, work, keys, f"Tiling the {self.name}", scheduler)

    def read(self, work: UnfinishedStore, window: Window) -> np.ndarray:
        if self._needs_copy:
            return work.scratch(self.name)[(slice(None), *window)]
        return self.values.variable[(slice(None), *window)].compute(scheduler="synchronous").values

    def on_tile(
        self, values: np.ndarray, tile: xr.Dataset, times: Any = slice(None)
    ) -> xr.DataArray:
        """Values by (cell, time) with the tile's coordinates, and this input's ``times``."""
        coords = {**tile.coords, "time": self.values.indexes["time"][times]}
        values = values.reshape(*cell_centres(tile)[0].shape, -1)
        return xr.DataArray(values, coords, (*grid_dims(tile), "time"), attrs=self.values.attrs)


@dataclasses.dataclass
class _TileCorrector:
    """Corrects and writes one tile of ``grid``, with a ``reference`` or else a stored ``state``."""

    model: _TiledInput
    reference: _TiledInput | None
    state: Any
    training: KddmTraining
    grid: xr.Dataset
    position: np.ndarray  # of each cell on the model's grid
    fit_work: UnfinishedStore | None = None

    def __call__(self, work: UnfinishedStore, key: str) -> None:
        window = tuple(slice(first, first + _TILE) for first in map(int, key.split("_")))
        cells = dict(zip(grid_dims(self.grid), window, strict=True))
        tile = self.grid.isel(cells)
        model = self.model.values
        bilinear = Bilinear(self.position[window].reshape(-1, 2), model.shape[1:])
        if not bilinear.covers:
            return
        source = self.model.read(work, bilinear.window)

        def model_at(times: Any) -> xr.DataArray:
            return self.model.on_tile(bilinear(source[times]), tile, times)

        if self.reference is None:
            correction = FittedCorrection(self.state.isel(cells).compute(scheduler="synchronous"))
        else:
            values = np.ascontiguousarray(np.moveaxis(self.reference.read(work, window), 0, -1))
            reference = self.reference.on_tile(values, tile)
            reference = in_step_with(model, reference, self.training.utc_offset)
            shared = model.indexes["time"].get_indexer(shared_times(model, reference))
            correction = self.training.fit(model_at(shared), reference)
            work.keep_arrays(key, correction.sums or {})
            del values, reference
        for first in range(0, len(source), _CHUNK_TIMES):
            times = slice(first, first + _CHUNK_TIMES)
            corrected = np.moveaxis(correction.apply(model_at(times)).values, -1, 0)
            # Sixteenths of a W/m2 compress well. Rounding down keeps them below the ceiling.
            work.write("ghi", (times, *window), np.floor(corrected * 16) / 16)
        state = correction.state
        work.write("rule", (..., *window), state["rule"].transpose("month", "hour", ...).values)
        if self.fit_work:
            for name in ("map", "rule"):
                self.fit_work.write(name, window, state[name].values)


def _templates(
    grid: xr.Dataset, axis: LocalTimeAxis, files: _CorrectionFiles
) -> tuple[xr.Dataset, xr.Dataset]:
    """The layout of the corrected field, and that of the stored maps."""
    shape = cell_centres(grid)[0].shape
    groups = (12, axis.hours)
    rules = unwritten((*shape, *groups), (_TILE, _TILE, *groups), np.int8)
    maps = unwritten((*shape, *groups, TERMS), (_TILE, _TILE, *groups, TERMS))
    fit = as_state(maps, rules, grid, axis).assign_attrs(files.record)
    ghi = unwritten((len(axis.time), *shape), (_CHUNK_TIMES, _TILE, _TILE))
    field = fit.drop_vars("map").transpose("month", "hour", ...)
    field = field.assign(ghi=(("time", *grid_dims(grid)), ghi, ATTRIBUTES["ghi"]))
    field = field.assign_coords(time=axis.time)
    return field.assign_attrs(radkit_saved_fit=str(files.save_fit or "")), fit


def _correct_grid(
    model: xr.DataArray,
    reference: xr.DataArray | None,
    state: Any,
    training: KddmTraining,
    files: _CorrectionFiles,
    scheduler: str | None,
) -> tuple[np.ndarray, SkillSums]:
    """Write a corrected field on the reference's grid. Return the rules, and the sums of its skill."""
    if reference is None:
        grid = bare_grid(state)
        utc_offset = state.attrs["utc_offset"]
    else:
        check_alignment(model, reference, training.utc_offset)
        grid = bare_grid(reference)
        utc_offset = local_time_axis(reference, training.utc_offset).utc_offset
    training = dataclasses.replace(training, utc_offset=utc_offset)  # one zone for all tiles
    model, position = part_covering(model, grid)
    corrector = _TileCorrector(_TiledInput("model", model), None, state, training, grid, position)
    if reference is not None:
        if is_daily(model) == is_daily(reference):
            first, last = shared_times(model, reference)[[0, -1]]
            reference = reference.sel(time=slice(first, last))
            if training.cross_validate:  # too few years must fail before the long work starts
                training_years(local_time_axis(reference, utc_offset).year)
        corrector.reference = _TiledInput(
            "reference", reference.transpose("time", *grid_dims(grid))
        )
    template, fit_template = _templates(grid, local_time_axis(model, utc_offset), files)
    corners = itertools.product(*(range(0, size, _TILE) for size in position.shape[:2]))
    keys = [f"{row}_{column}" for row, column in corners]
    with contextlib.ExitStack() as stack:
        restart = False
        if files.save_fit:
            corrector.fit_work = stack.enter_context(
                resumable(files.save_fit, fit_template, _FIT_TITLE)
            )
            restart = corrector.fit_work.is_new
        work = stack.enter_context(resumable(files.output, template, _TITLE, restart=restart))
        corrector.model.prepare(work, scheduler)
        if corrector.reference:
            corrector.reference.prepare(work, scheduler)
        run_blocks(corrector, work, keys, "Correcting tiles", scheduler)
        with work.read() as stored:
            return stored["rule"].transpose(*grid_dims(grid), ...).values, work.summed_arrays()


def run_correct(
    model: Paths,
    output: PathLike,
    *,
    reference: Paths | None = None,
    cross_validate: bool = False,
    pool_days: int = 0,
    start: str | None = None,
    end: str | None = None,
    save_fit: PathLike | None = None,
    fit: PathLike | None = None,
    scheduler: str | None = None,
    stations: PathLike | None = None,
    utc_offset: float | None = None,
    model_options: ProductOptions | None = None,
    reference_options: ProductOptions | None = None,
) -> pd.DataFrame | None:
    """Correct a model's whole record to a reference, and write it in W/m2.

    A run on a grid that is interrupted keeps its finished tiles, and resumes when it is called again.

    Parameters
    ----------
    model, reference
        Files or folders of gridded products or of point series; see :func:`open_series`.
    output
        The NetCDF file to write. For a grid it may also end in ``.zarr``.
    cross_validate
        Correct each training year with the maps of the other years.
    pool_days
        Also train each month on this many days before and after it, 0-28.
    start, end
        The first and last year, month or day to train on. By default, all that the two share.
    save_fit
        A file to store the fitted maps in.
    fit
        Such a file to apply, in place of a ``reference``.
    scheduler
        The address of a Dask cluster whose workers see the same files. By default, this machine.
    stations
        A station table, for point series that do not give their positions.
    utc_offset
        Hours east of UTC for the local months, hours and days. By default the stations', or the grid's.
    model_options, reference_options
        ``units``, ``label``, ``utc_offset`` and ``column``, for files that do not state them.

    Returns
    -------
    pandas.DataFrame or None
        The :func:`radkit.fields.correction_skill`, which is also written beside ``output``. With
        ``fit`` there is no reference to score against.

    References
    ----------
    TCCIP (2023).
    """
    # The scheduler is not recorded, so that a run can resume on another one.
    parameters = call_options(
        locals(), "model", "reference", "save_fit", "fit", "stations", "scheduler"
    )
    if bool(reference) == bool(fit) or (fit and (cross_validate or save_fit)):
        raise RadkitError(
            "give either --reference, or --fit with the maps of an earlier run's --save-fit"
        )
    inputs = paths_among(model, reference, fit, stations)
    for target, title in zip(paths_among(output, save_fit), (_TITLE, _FIT_TITLE), strict=False):
        check_target(target, inputs, title)
    log.info("Opening the model and the reference")
    values = open_series(model, stations, model_options)
    state: Any = io.open_fit(fit) if fit else None
    truth = None
    if reference:
        truth = open_series(reference, stations, reference_options)
        truth = training_period(truth, Period.of(start=start, end=end), utc_offset)
    places = state if truth is None else truth
    synthetic = is_synthetic(values, places)
    record = provenance(inputs, given(parameters)) | {"synthetic": int(synthetic)}
    training = KddmTraining(cross_validate, pool_days, utc_offset)
    files = _CorrectionFiles(located(output), save_fit, record)
    if "station" in values.dims or "station" in places.dims:
        rules, sums = _correct_points(values, truth, state, training, files)
    else:
        rules, sums = _correct_grid(values, truth, state, training, files, scheduler)
    warn_of_uncorrected(rules)
    table = None if sums is None else skill_table(sums)
    # Without a new summary, this removes the last run's, which is no longer true.
    with new_output(files.output, record, "correct") as target:
        if table is not None:
            table.attrs["synthetic"] = synthetic
            write_csv(rounded(table, 2), target.with_name(f"{target.stem}_summary.csv"))
    return table
