"""``radkit correct``: reading and checking the inputs, and correcting point series."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare, fields, io
from radkit.commands.correct_grid import FIT_TITLE, TITLE, Plan, correct_grid
from radkit.commands.inputs import given
from radkit.compare.alignment import unit_mismatch
from radkit.compare.matching import at_stations, on_hours_of
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import cell_centres, grid_dims
from radkit.core.localtime import Period
from radkit.core.model import is_synthetic, make_network
from radkit.core.notebook import located
from radkit.core.progress import log
from radkit.fields import kernel
from radkit.fields.kddm import as_daily, calendar_of, is_daily, shared_times
from radkit.fields.verification import skill_sums, skill_table
from radkit.io.options import PathLike, Paths, ProductOptions, paths_among
from radkit.io.products.gridded import is_field
from radkit.io.store.netcdf import holds_flags, write_netcdf
from radkit.io.store.output import new_output, provenance
from radkit.io.store.replacing import check_target
from radkit.io.store.spreadsheet import rounded, write_csv
from radkit.qc import usable

_SAMPLED_CELLS, _SAMPLED_HOURS = 5, 24 * 60


def open_series(
    paths: Paths, stations: PathLike | None = None, options: ProductOptions | None = None
) -> xr.DataArray:
    """Open a model or a reference for bias correction. Of a ``qc.nc``, it takes flag 0 alone.

    Returns
    -------
    xarray.DataArray
        ``ghi`` in W/m2: point series, or an hourly or daily field that is not yet read.
    """
    chosen = given(options or {})
    if is_field(paths):
        data = io.open_field(paths, daily=True, **chosen)
    elif len(files := paths_among(paths)) == 1 and holds_flags(files[0]):
        data = io.open_network(files[0])
    else:
        data = io.read_network(paths, stations=stations or None, **chosen)
    return usable(data).assign_attrs(radkit_step=data.attrs.get("radkit_step", "hour"))


def _check_alignment(model: xr.DataArray, reference: xr.DataArray) -> None:
    """A map by the hour would hide a wrong clock or unit, so look for them first, on a sample."""
    time = shared_times(model, reference)
    if "station" not in reference.dims:
        dims, first = grid_dims(reference), max(len(time) // 2 - _SAMPLED_HOURS // 2, 0)
        time = time[first : first + _SAMPLED_HOURS]
        filled = np.argwhere(
            reference.sel(time=time[:48]).notnull().any("time").transpose(*dims).values
        )
        picks = (
            filled[np.unique(np.linspace(0, len(filled) - 1, _SAMPLED_CELLS + 2)[1:-1].astype(int))]
            if len(filled)
            else np.zeros((1, 2), int)
        )
        places = pd.DataFrame(
            {
                name: axis[tuple(picks.T)]
                for name, axis in zip(("lat", "lon"), cell_centres(reference), strict=True)
            }
        )
        network = make_network(
            places.set_axis([f"{lat:.2f}/{lon:.2f}" for lat, lon in places.to_numpy()]), time
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                model, reference = (
                    at_stations(data.sel(time=time).to_dataset(name="ghi"), network)["ghi"]
                    for data in (model, reference)
                )
        except RadkitError:
            return  # the model covers only another part of the grid
    both = (model + 0 * reference, reference + 0 * model)
    if wrong := unit_mismatch(
        both[0].sum().item() / max(both[1].sum().item(), 1e-9), "the model", "the reference"
    ):
        raise RadkitError(
            f"{wrong}; correct the file's unit, or give --model-units or --reference-units"
        )
    if len(time) > 1 and (time[1:] - time[:-1]).min() < pd.Timedelta(days=1):
        for problem in compare.misalignments(
            reference.to_dataset(name="ghi"), model.to_dataset(name="ghi"), "the model"
        ):
            warn(problem)


def on_same_places(
    model: xr.DataArray, reference: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both at the reference's stations or cells, or else the model's stations; daily if the model is.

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
        reference = fields.regrid(reference, model)
    else:
        model = fields.regrid(model, reference)
    model, reference = model.compute(), reference.compute()
    if "station" in reference.dims:
        reference = on_hours_of(model, reference, "the reference")
    return model, as_daily(reference) if is_daily(model) and not is_daily(reference) else reference


def _correct_points(
    model: xr.DataArray, reference: xr.DataArray | None, state: xr.Dataset | None, plan: Plan
) -> tuple[np.ndarray, Any]:
    if state is None:
        assert reference is not None
        state = fields.fit_kddm(
            model, reference, pool_days=plan.pool_days, utc_offset=plan.utc_offset
        )
    corrected = fields.apply_kddm(state, model)
    if plan.cross_validate and reference is not None:
        unseen = fields.cross_validate_kddm(
            model, reference, pool_days=plan.pool_days, utc_offset=plan.utc_offset
        )
        corrected.loc[{"time": unseen["time"]}] = unseen
    result = (
        corrected.transpose("station", "time")
        .drop_attrs()
        .to_dataset(name="ghi")
        .assign(rule=state["rule"])
    )
    with new_output(plan.output, plan.record, "correct") as target:
        write_netcdf(
            result.assign_attrs(plan.record, radkit_step=state.attrs["radkit_step"]), target, TITLE
        )
        if plan.save_fit:
            with new_output(plan.save_fit, plan.record, "correct") as fit:
                write_netcdf(state.assign_attrs(plan.record), fit, FIT_TITLE)
    sums = None if reference is None else skill_sums(model, corrected, reference, plan.utc_offset)
    return state["rule"].values, sums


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
    """Correct a model's whole record to a reference.

    The result is in W/m2, in NetCDF or ``.zarr`` by the name of ``output``. A run on a grid that is
    interrupted takes up its finished tiles when it is called again.

    Parameters
    ----------
    cross_validate
        Correct each training year by the maps of the other years.
    start, end
        The years, months or days to train on. By default, all that the two share.
    save_fit, fit
        A file to store the maps in; and such a file to apply, in place of a ``reference``.
    scheduler
        The address of a Dask cluster whose workers see the same files. By default, this machine.
    utc_offset
        The zone of the local months, hours and days. By default the stations', or the grid's.

    Returns
    -------
    pandas.DataFrame or None
        The :func:`radkit.fields.correction_skill`, which is also written beside ``output``. With
        ``fit`` there is no reference to score against.

    References
    ----------
    TCCIP (2023); :doc:`/correction`.
    """
    if bool(reference) == bool(fit) or (fit and (cross_validate or save_fit)):
        raise RadkitError(
            "give either --reference, or --fit with the maps of an earlier run's --save-fit"
        )
    settings: dict[str, Any] = {
        "cross_validate": cross_validate,
        "pool_days": pool_days,
        "start": start,
        "end": end,
        "utc_offset": utc_offset,
    }
    settings |= {"model_options": model_options, "reference_options": reference_options}
    inputs = paths_among(model, reference, fit, stations)
    for target, title in zip(paths_among(output, save_fit), (TITLE, FIT_TITLE), strict=False):
        check_target(target, inputs, title)
    log.info("Opening the model and the reference")
    values, truth, state = (
        open_series(model, stations, model_options),
        None,
        io.open_fit(fit) if fit else None,
    )
    if reference:
        truth, period = (
            open_series(reference, stations, reference_options),
            Period.of(start=start, end=end),
        )
        local = calendar_of(truth, utc_offset).local.floor("D")
        truth = truth.isel(time=local.slice_indexer(period.first, period.last))
        if not truth.sizes["time"]:
            raise RadkitError(f"the reference holds nothing of {period}; change --start or --end")
    synthetic = is_synthetic(values, *(one for one in (truth, state) if one is not None))
    record = provenance(inputs, given(settings)) | {"synthetic": int(synthetic)}
    plan = Plan(
        located(output),
        save_fit,
        record,
        cross_validate,
        pool_days,
        utc_offset,
        scheduler,
    )
    places = state if truth is None else truth
    assert places is not None
    if "station" in values.dims or "station" in places.dims:
        if ".zarr" in (Path(output).suffix, Path(save_fit or "").suffix):
            raise RadkitError("point series are stored as NetCDF; end the name in .nc")
        if truth is None:
            values = on_same_places(
                values, places["rule"].isel(month=0, hour=0, drop=True).assign_attrs(places.attrs)
            )[0]
        else:
            values, truth = on_same_places(values, truth)
            _check_alignment(values, truth)
        rules, sums = _correct_points(values, truth, state, plan)
    else:
        if truth is not None:
            _check_alignment(
                values,
                _daily_sample(truth, utc_offset)
                if is_daily(values) and not is_daily(truth)
                else truth,
            )
        rules, sums = correct_grid(values, truth, state, plan)
    if untouched := int((rules == kernel.UNCHANGED).all(axis=(-2, -1)).sum()):
        warn(
            f"{untouched:,} places have too little of the reference, and keep the model's values; "
            f"see the variable 'rule'"
        )
    table = None if sums is None else skill_table(sums)
    # Without a new summary, this removes the last run's, which is no longer true.
    with new_output(plan.output, record, "correct") as target:
        if table is not None:
            table.attrs["synthetic"] = synthetic
            write_csv(rounded(table, 2), target.with_name(f"{target.stem}_summary.csv"))
    return table


def _daily_sample(hourly: xr.DataArray, utc_offset: float | None) -> xr.DataArray:
    """Two weeks of daily means on every few cells, which is enough to check a unit."""
    middle = hourly.sizes["time"] // 2
    thinned = hourly.thin({dim: hourly.sizes[dim] // 30 + 1 for dim in grid_dims(hourly)})
    return as_daily(thinned.isel(time=slice(max(middle - 168, 0), middle + 168)), utc_offset)
