"""A bias correction from start to end, the same for point series and for each tile of a grid."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.compare.matching import at_stations, on_hours_of, unit_mismatch
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import cell_centres, grid_dims, grid_position
from radkit.core.localtime import DAY, Period
from radkit.core.model import make_network
from radkit.fields.kddm import (
    apply_kddm,
    as_daily,
    cross_validate_kddm,
    fit_kddm,
    is_daily,
    local_time_axis,
    shared_times,
)
from radkit.fields.kernel import UNCHANGED
from radkit.fields.regridding import Bilinear, regrid
from radkit.fields.verification import skill_sums

# The sample of a grid on which units and clocks are checked.
_SAMPLED_CELLS = 5
_SAMPLED_TIMES = 24 * 60
_WEEK_HOURS = 168


@dataclass
class FittedCorrection:
    """The maps of some places; after training, also their skill and any cross-validated years."""

    state: xr.Dataset
    sums: dict[str, np.ndarray] | None = None
    held_out: xr.DataArray | None = None

    def apply(self, model: xr.DataArray) -> xr.DataArray:
        """The corrected model. Cross-validated times take their held-out values."""
        corrected = apply_kddm(self.state, model)
        if self.held_out is not None:
            time = corrected.indexes["time"].intersection(self.held_out.indexes["time"])
            if time.size:
                corrected.loc[{"time": time}] = self.held_out.sel(time=time)
        return corrected


@dataclass(frozen=True)
class KddmTraining:
    """How to fit a correction. The fields are options of :func:`radkit.run_correct`."""

    cross_validate: bool
    pool_days: int
    utc_offset: float | None

    def fit(self, model: xr.DataArray, reference: xr.DataArray) -> FittedCorrection:
        """Fit and score a model against a reference with the same places and time step."""
        shared = shared_times(model, reference)
        if len(shared) < model.sizes["time"]:
            model = model.sel(time=shared)
        state = fit_kddm(model, reference, pool_days=self.pool_days, utc_offset=self.utc_offset)
        held_out = None
        if self.cross_validate:
            held_out = cross_validate_kddm(
                model, reference, pool_days=self.pool_days, utc_offset=self.utc_offset
            )
        corrected = apply_kddm(state, model) if held_out is None else held_out
        sums = skill_sums(model, corrected, reference, self.utc_offset)
        return FittedCorrection(state, sums, held_out)


def training_period(
    reference: xr.DataArray, period: Period, utc_offset: float | None
) -> xr.DataArray:
    """The part of the reference that lies within the local days of a period."""
    days = local_time_axis(reference, utc_offset).local.floor("D")
    reference = reference.isel(time=days.slice_indexer(period.first, period.last))
    if not reference.sizes["time"]:
        raise RadkitError(f"the reference holds nothing of {period}; change --start or --end")
    return reference


def in_step_with(
    model: xr.DataArray, reference: xr.DataArray, utc_offset: float | None = None
) -> xr.DataArray:
    """The reference, as daily means if the model is daily."""
    if is_daily(model) and not is_daily(reference):
        return as_daily(reference, utc_offset)
    return reference


def on_same_places(
    model: xr.DataArray, reference: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Bring a model and a reference to the same places and time step.

    The places are the reference's, unless only the model is at stations. If the model is daily, the
    reference is averaged to days.

    Parameters
    ----------
    model, reference
        Fields or point series in W/m2, as from :func:`radkit.open_series`.

    Returns
    -------
    tuple of xarray.DataArray
        The model and the reference in W/m2, loaded. Each keeps its own span of time.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    if "station" in reference.dims and "station" in model.dims:
        # Without its times, so that the model keeps its own hours.
        network = reference.to_dataset(name="ghi").isel(time=slice(0), missing_dims="ignore")
        model = at_stations(model.to_dataset(name="ghi"), network)["ghi"].assign_attrs(model.attrs)
    elif "station" in model.dims:
        reference = regrid(reference, model)
    else:
        model = regrid(model, reference)
    model = model.compute()
    reference = reference.compute()
    if "station" in reference.dims:
        reference = on_hours_of(model, reference, "the reference")
    return model, in_step_with(model, reference)


def part_covering(model: xr.DataArray, grid: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
    """The (time, row, column) part of a model that covers a grid, and each cell's position in it."""
    lat, lon = cell_centres(grid)
    model = model.transpose("time", *grid_dims(model))
    position = grid_position(model, lat.ravel(), lon.ravel())
    bilinear = Bilinear(position, model.shape[1:])
    if not bilinear.covers:
        raise RadkitError("the model's grid and the reference's do not overlap")
    position = position - [side.start for side in bilinear.window]
    return model[(slice(None), *bilinear.window)], position.reshape(*lat.shape, 2)


def _sample_network(reference: xr.DataArray, time: pd.DatetimeIndex) -> xr.Dataset:
    """A few cells of a gridded reference that have values, as the stations of an empty network."""
    has_values = reference.sel(time=time[:48]).notnull().any("time")
    cells = np.argwhere(has_values.transpose(*grid_dims(reference)).values)
    if len(cells):
        evenly_spaced = np.linspace(0, len(cells) - 1, _SAMPLED_CELLS + 2)[1:-1]
        cells = cells[np.unique(evenly_spaced.astype(int))]
    else:
        cells = np.zeros((1, 2), int)
    lat, lon = cell_centres(reference)
    places = pd.DataFrame({"lat": lat[tuple(cells.T)], "lon": lon[tuple(cells.T)]})
    names = [f"{north:.2f}/{east:.2f}" for north, east in places.to_numpy()]
    return make_network(places.set_axis(names), time)


def check_alignment(model: xr.DataArray, reference: xr.DataArray, utc_offset: float | None) -> None:
    """Raise for a wrong unit and warn of a wrong clock, which the correction would conceal.

    Point series must be on the same places. Of a grid, only a sample is read.
    """
    is_grid = "station" not in reference.dims
    if is_grid and is_daily(model) and not is_daily(reference):
        # Two weeks on every few cells are enough to check a unit.
        strides = {dim: reference.sizes[dim] // 30 + 1 for dim in grid_dims(reference)}
        middle = reference.sizes["time"] // 2
        weeks = slice(max(middle - _WEEK_HOURS, 0), middle + _WEEK_HOURS)
        reference = as_daily(reference.thin(strides).isel(time=weeks), utc_offset)
    time = shared_times(model, reference)
    if is_grid:
        first = max(len(time) // 2 - _SAMPLED_TIMES // 2, 0)
        time = time[first : first + _SAMPLED_TIMES]
        network = _sample_network(reference, time)

        def sampled(field: xr.DataArray) -> xr.DataArray:
            return at_stations(field.sel(time=time).to_dataset(name="ghi"), network)["ghi"]

        try:
            with warnings.catch_warnings(action="ignore"):
                model = sampled(model)
                reference = sampled(reference)
        except RadkitError:
            return  # the model covers only another part of the grid
    # Adding zero times the other keeps only the values that both have.
    model_total = (model + 0 * reference).sum().item()
    reference_total = (reference + 0 * model).sum().item()
    ratio = model_total / max(reference_total, 1e-9)
    if mismatch := unit_mismatch(ratio, "the model", "the reference"):
        raise RadkitError(
            f"{mismatch}; correct the file's unit, or give --model-units or --reference-units"
        )
    if len(time) > 1 and (time[1:] - time[:-1]).min() < DAY:
        for problem in compare.misalignments(
            reference.to_dataset(name="ghi"), model.to_dataset(name="ghi"), "the model"
        ):
            warn(problem)


def warn_of_uncorrected(rules: np.ndarray) -> None:
    """Warn of places at which no group is corrected. The last axes are the month and the hour."""
    if count := int((rules == UNCHANGED).all(axis=(-2, -1)).sum()):
        warn(
            f"{count:,} places have too little of the reference, and keep the model's values; "
            f"see the variable 'rule'"
        )
