"""Correcting a whole grid, tile by tile.

The method needs all years of a cell, and files usually hold all cells of an hour. So such input is
first copied, once, into chunks that are long in time and small in space.
"""

import contextlib
import dataclasses
import itertools
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from radkit import fields
from radkit.commands.blocks import run_blocks, unwritten
from radkit.core.errors import RadkitError
from radkit.core.grids import bare_grid, cell_centres, grid_dims, grid_position
from radkit.core.model import ATTRIBUTES
from radkit.fields.kddm import (
    TERMS,
    Calendar,
    as_daily,
    as_state,
    calendar_of,
    is_daily,
    shared_times,
    training_years,
)
from radkit.fields.regridding import Bilinear
from radkit.fields.verification import skill_sums
from radkit.io.options import PathLike
from radkit.io.store.resumable import Work, resumable

TITLE, FIT_TITLE = "Bias-corrected solar radiation", "Fitted maps of a bias correction"
TILE = 16  # cells on a side
_DEPTH = 8784  # times in a chunk of the output
_STAGED_VALUES = 25_000_000  # read at once
Window = tuple[slice, ...]


@dataclasses.dataclass(frozen=True)
class Plan:
    """What to write, and how."""

    output: Path
    save_fit: PathLike | None
    record: dict[str, Any]
    cross_validate: bool
    pool_days: int
    utc_offset: float | None
    scheduler: str | None


@dataclasses.dataclass
class _Source:
    """A (time, row, column) input, read by windows from a copy in tiles if it is not tiled itself."""

    name: str
    values: xr.DataArray

    @property
    def needs_copy(self) -> bool:
        chunks = self.values.chunks or ((1,),) * 3
        return max(chunks[1]) * max(chunks[2]) > 9 * TILE**2

    @property
    def depth(self) -> int:
        return int(np.clip(_STAGED_VALUES // np.prod(self.values.shape[1:]), 1, 4 * _DEPTH))

    def __call__(self, work: Work, key: str) -> None:
        times = slice(first := int(key.rpartition("-")[2]), first + self.depth)
        work.scratch(self.name)[times] = (
            self.values.variable[times].compute(scheduler="synchronous").values
        )

    def prepare(self, work: Work, scheduler: str | None) -> None:
        if self.needs_copy:
            work.scratch(self.name, self.values.shape, (self.depth, TILE, TILE))
            keys = [f"{self.name}-{first}" for first in range(0, len(self.values), self.depth)]
            run_blocks(self, work, keys, f"Tiling the {self.name}", scheduler)

    def read(self, work: Work, window: Window) -> np.ndarray:
        if self.needs_copy:
            return work.scratch(self.name)[(slice(None), *window)]
        return self.values.variable[(slice(None), *window)].compute(scheduler="synchronous").values


@dataclasses.dataclass
class _Job:
    model: _Source
    reference: _Source | None
    state: xr.Dataset | None
    grid: xr.Dataset
    position: np.ndarray  # of each cell on the model's grid
    plan: Plan
    utc_offset: float
    fit_work: Work | None = None

    def _on_tile(
        self, values: np.ndarray, like: xr.DataArray, tile: xr.Dataset, time: Any = slice(None)
    ) -> xr.DataArray:
        coords = {**tile.coords, "time": like.indexes["time"][time]}
        shape = cell_centres(tile)[0].shape
        return xr.DataArray(
            values.reshape(*shape, -1), coords, (*grid_dims(tile), "time"), attrs=like.attrs
        )

    def __call__(self, work: Work, key: str) -> None:
        window = tuple(slice(first, first + TILE) for first in map(int, key.split("_")))
        where = dict(zip(grid_dims(self.grid), window, strict=True))
        tile, whole = self.grid.isel(where), self.model.values
        bilinear = Bilinear(self.position[window].reshape(-1, 2), whole.shape[1:])
        if not bilinear.covers:
            return
        source = self.model.read(work, bilinear.window)
        unseen = None
        if self.reference is None:
            state = self.state.isel(where).compute(scheduler="synchronous")  # type: ignore[union-attr]
        else:
            truth = self._on_tile(
                np.ascontiguousarray(np.moveaxis(self.reference.read(work, window), 0, -1)),
                self.reference.values,
                tile,
            )
            truth = (
                as_daily(truth, self.utc_offset)
                if is_daily(whole) and not is_daily(truth)
                else truth
            )
            shared = whole.indexes["time"].get_indexer(shared_times(whole, truth))
            training = self._on_tile(bilinear(source[shared]), whole, tile, shared)
            options: dict[str, Any] = {
                "pool_days": self.plan.pool_days,
                "utc_offset": self.utc_offset,
            }
            state = fields.fit_kddm(training, truth, **options)
            if self.plan.cross_validate:
                unseen = fields.cross_validate_kddm(training, truth, **options)
            after = fields.apply_kddm(state, training) if unseen is None else unseen
            work.keep_arrays(key, skill_sums(training, after, truth, self.utc_offset))
            del training, truth, after
        for first in range(0, len(source), _DEPTH):
            times = slice(first, first + _DEPTH)
            corrected = fields.apply_kddm(
                state, self._on_tile(bilinear(source[times]), whole, tile, times)
            )
            if (
                unseen is not None
                and (own := corrected.indexes["time"].intersection(unseen.indexes["time"])).size
            ):
                corrected.loc[{"time": own}] = unseen.sel(time=own)
            # Sixteenths of a W/m2 are ample, compress well, and rounded down stay under the ceiling.
            work.write(
                "ghi", (times, *window), np.floor(np.moveaxis(corrected.values, -1, 0) * 16) / 16
            )
        work.write("rule", (..., *window), state["rule"].transpose("month", "hour", ...).values)
        if self.fit_work:
            for name in ("map", "rule"):
                self.fit_work.write(name, window, state[name].values)


def correct_grid(
    model: xr.DataArray, reference: xr.DataArray | None, state: xr.Dataset | None, plan: Plan
) -> tuple[np.ndarray, dict[str, np.ndarray] | None]:
    """Write the corrected field, on the reference's grid. Return the rules, and the sums of its skill."""
    target: Any = state if reference is None else reference
    grid = bare_grid(target)
    dims, (lat, lon) = grid_dims(grid), cell_centres(grid)
    model = model.transpose("time", *grid_dims(model))
    position = grid_position(model, lat.ravel(), lon.ravel())
    needed = Bilinear(position, model.shape[1:])
    if not needed.covers:
        raise RadkitError("the model's grid and the reference's do not overlap")
    model = model[(slice(None), *needed.window)]
    position = (position - [side.start for side in needed.window]).reshape(*lat.shape, 2)
    offset = (
        target.attrs["utc_offset"]
        if reference is None
        else calendar_of(reference, plan.utc_offset).utc_offset
    )
    calendar = Calendar(model.indexes["time"], offset, is_daily(model))
    sources = [_Source("model", model)]
    if reference is not None:
        if is_daily(model) == is_daily(reference):
            reference = reference.isel(
                time=reference.indexes["time"].slice_indexer(
                    *shared_times(model, reference)[[0, -1]]
                )
            )
            if plan.cross_validate:
                training_years(calendar_of(reference, offset).year)
        sources.append(_Source("reference", reference.transpose("time", *dims)))

    groups = (12, calendar.hours)
    rules = unwritten((*lat.shape, *groups), (TILE, TILE, *groups), np.int8)
    maps = unwritten((*lat.shape, *groups, TERMS), (TILE, TILE, *groups, TERMS))
    fit_template = as_state(maps, rules, grid, calendar).assign_attrs(plan.record)
    ghi = unwritten((len(model), *lat.shape), (_DEPTH, TILE, TILE))
    template = (
        fit_template.drop_vars("map")
        .transpose("month", "hour", ...)
        .assign(ghi=(("time", *dims), ghi, ATTRIBUTES["ghi"]))
        .assign_coords(time=calendar.time)
    )
    template.attrs["radkit_saved_fit"] = str(plan.save_fit or "")
    job = _Job(
        sources[0],
        sources[1] if reference is not None else None,
        state,
        grid,
        position,
        plan,
        offset,
    )
    keys = [
        "_".join(map(str, corner))
        for corner in itertools.product(*(range(0, size, TILE) for size in lat.shape))
    ]
    with contextlib.ExitStack() as stack:
        if plan.save_fit:
            job.fit_work = stack.enter_context(resumable(plan.save_fit, fit_template, FIT_TITLE))
        work = stack.enter_context(
            resumable(
                plan.output, template, TITLE, restart=bool(job.fit_work and job.fit_work.is_new)
            )
        )
        for source in sources:
            source.prepare(work, plan.scheduler)
        run_blocks(job, work, keys, "Correcting tiles", plan.scheduler)
        with work.read() as stored:
            return stored["rule"].transpose(*dims, ...).values, work.summed_arrays()
