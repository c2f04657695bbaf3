"""Bias correction by kernel density distribution mapping, for each place, month and hour."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.grids import cell_centres, grid_dims, place_coords, zone_of
from radkit.core.localtime import DAY
from radkit.core.model import ATTRIBUTES
from radkit.fields import kernel
from radkit.solar.position import SOLAR_CONSTANT, sun_vector, up_vector
from radkit.solar.resampling import daily_totals

_MAP_ATTRIBUTES = {
    "long_name": "the two ends' inputs, the slopes beyond them, and the outputs at evenly spaced inputs"
}
_RULE_ATTRIBUTES = {
    "long_name": "how the group is corrected",
    "flag_values": np.array([kernel.UNCHANGED, kernel.SCALED, kernel.MAPPED], np.int8),
    "flag_meanings": "unchanged scaled mapped",
}
TERMS = kernel.HEADER + kernel.KNOTS


def distribution_map(model: Any, reference: Any, values: Any) -> np.ndarray:
    """Map values from the model's distribution to the reference's, with no physical bounds.

    Parameters
    ----------
    model, reference
        Two samples, which need not be paired or equally long. NaN is ignored.
    values
        The values to map, in the model's unit.

    Returns
    -------
    numpy.ndarray
        Shaped like ``values``, in the reference's unit.

    References
    ----------
    TCCIP (2023), figure 6, after McGinnis, Nychka and Mearns (2015).

    Examples
    --------
    >>> import radkit
    >>> import numpy as np
    >>> reference = np.linspace(100, 700, 200)
    >>> radkit.fields.distribution_map(1.25 * reference, reference, [500, 750]).round().tolist()
    [400.0, 600.0]
    """
    model = np.asarray(model, float)
    reference = np.asarray(reference, float)
    fitted = np.empty(TERMS, np.float32)
    kernel.fit_map(model[np.isfinite(model)], reference[np.isfinite(reference)], fitted)
    return kernel.apply_map(fitted, np.asarray(values, float).ravel()).reshape(np.shape(values))


@dataclass
class LocalTimeAxis:
    """Times grouped by local month and hour. They are hours' ends in UTC or, if ``daily``, dates."""

    time: pd.DatetimeIndex
    utc_offset: float
    daily: bool = False

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The local middle of each hour or day."""
        return self.time + (DAY / 2 if self.daily else pd.Timedelta(hours=self.utc_offset - 0.5))

    @property
    def hours(self) -> int:
        """The number of groups in each month."""
        return 1 if self.daily else 24

    @cached_property
    def group(self) -> np.ndarray:
        """The number of each time's group."""
        group = (self.local.month - 1) * self.hours + self.local.hour % self.hours
        return group.to_numpy(np.int32)

    @cached_property
    def year(self) -> np.ndarray:
        return self.local.year.to_numpy()

    @cached_property
    def _sun(self) -> tuple[np.ndarray, np.ndarray]:
        """Sun vectors by (time, instant, 3), and the extraterrestrial normal irradiance by time."""
        middle = (self.local - pd.Timedelta(hours=self.utc_offset)).values
        minutes = range(-720, 721, 60) if self.daily else (-30, 30)
        suns = np.stack([sun_vector(middle + np.timedelta64(m, "m"))[0].T for m in minutes], axis=1)
        return suns.astype(np.float32), (SOLAR_CONSTANT * sun_vector(middle)[1]).astype(np.float32)

    def ceiling(self, places: xr.DataArray) -> np.ndarray:
        """The extraterrestrial irradiance in W/m2 by (place, time), which no result may exceed."""
        lat, lon = cell_centres(places)
        up = up_vector(lat.ravel(), lon.ravel()).astype(np.float32)
        suns, normal = self._sun
        return kernel.ceilings(up, np.ascontiguousarray(suns), normal)

    def members(
        self, pool_days: int, without_year: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each group's times, including those within ``pool_days`` of its month.

        Returns ``times`` and ``edges``: group g has the indices ``times[edges[g]:edges[g + 1]]``.
        """
        if not 0 <= pool_days <= 28:
            raise RadkitError(f"--pool-days {pool_days} must be from 0 to 28")
        times = np.flatnonzero(self.year != without_year)
        hour = self.group[times] % self.hours
        pairs = []  # each a group and a time, coded as one number
        for shift in {0, pool_days, -pool_days}:
            month = (self.local[times] + shift * DAY).month.to_numpy(np.int64)
            pairs.append(((month - 1) * self.hours + hour) * len(self.time) + times)
        group, times = np.divmod(np.unique(np.concatenate(pairs)), len(self.time))
        return times, np.searchsorted(group, np.arange(12 * self.hours + 1))


def is_daily(data: xr.Dataset | xr.DataArray) -> bool:
    return data.attrs.get("radkit_step") == "day"


def local_time_axis(data: xr.DataArray, utc_offset: float | None = None) -> LocalTimeAxis:
    """The data's time axis, in one zone for all places. The zone only moves the months' edges."""
    return LocalTimeAxis(
        data.indexes["time"], zone_of(data) if utc_offset is None else utc_offset, is_daily(data)
    )


def by_cell(data: xr.DataArray) -> np.ndarray:
    """A field or a network as (place, time)."""
    return np.ascontiguousarray(
        data.transpose(*grid_dims(data), "time").values.reshape(-1, data.sizes["time"]), np.float32
    )


def _span(data: xr.DataArray) -> str:
    time = data.indexes["time"]
    return f"{time[0]:%Y-%m-%d} to {time[-1]:%Y-%m-%d}"


def shared_times(model: xr.DataArray, reference: xr.DataArray) -> pd.DatetimeIndex:
    """The times to train on."""
    if is_daily(model) != is_daily(reference):
        raise RadkitError(
            "one of the model and the reference is daily and the other hourly; a daily reference "
            "cannot correct hours"
        )
    shared = model.indexes["time"].intersection(reference.indexes["time"])
    if shared.empty:
        raise RadkitError(
            f"the model ({_span(model)}) and the reference ({_span(reference)}) share no time"
        )
    return shared


def as_state(
    maps: Any, rules: Any, places: xr.Dataset | xr.DataArray, axis: LocalTimeAxis
) -> xr.Dataset:
    """Maps and rules, shaped (places..., month, hour[, term]), as the Dataset that is stored."""
    dims = (*grid_dims(places), "month", "hour")
    coords = place_coords(places)
    numbers = {
        "month": np.arange(1, 13, dtype=np.int32),
        "hour": np.arange(1, axis.hours + 1, dtype=np.int32),
    }
    attributes = {
        "utc_offset": axis.utc_offset,
        "radkit_step": "day" if axis.daily else "hour",
    }
    return xr.Dataset(
        {"map": ((*dims, "term"), maps, _MAP_ATTRIBUTES), "rule": (dims, rules, _RULE_ATTRIBUTES)},
        {**coords, **numbers},
        attributes,
    )


def fit_kddm(
    model: xr.DataArray,
    reference: xr.DataArray,
    *,
    pool_days: int = 0,
    without_year: int | None = None,
    utc_offset: float | None = None,
) -> xr.Dataset:
    """Fit a distribution map for each place, local month and hour.

    Only the sunlit times that both inputs have are used. A group with 30 of them and some spread is
    mapped. With 5, it is scaled by the ratio of the means. With fewer, it stays unchanged. Daily
    values, marked by the attribute ``radkit_step = "day"``, are grouped by month alone.

    Parameters
    ----------
    model, reference
        W/m2, on the same places (see :func:`regrid`). Both are loaded into memory.
    pool_days
        Also train each month on this many days before and after it, 0-28.
    without_year
        A local year to leave out of the training.
    utc_offset
        Hours east of UTC for the local months and hours. By default the stations', or the grid's.

    Returns
    -------
    xarray.Dataset
        Each group's ``map``, and the ``rule`` that made it, for :func:`apply_kddm`.

    References
    ----------
    TCCIP (2023), after McGinnis, Nychka and Mearns (2015).

    Examples
    --------
    >>> import radkit
    >>> truth = radkit.read_network("inputs/network.nc")["ghi"].sel(station=["466920"])
    >>> model = truth * 1.1
    >>> corrected = radkit.fields.apply_kddm(radkit.fields.fit_kddm(model, truth), model)
    >>> round(float(corrected.mean() / truth.mean()), 2)
    1.0
    """
    shared = shared_times(model, reference)
    model = model.sel(time=shared)
    reference = reference.sel(time=shared)
    if cell_centres(model)[0].shape != cell_centres(reference)[0].shape:
        raise RadkitError(
            "the model and the reference are on different places; regrid the model first"
        )
    axis = local_time_axis(model, utc_offset)
    maps, rules = kernel.fit_groups(
        by_cell(model),
        by_cell(reference),
        axis.ceiling(model),
        *axis.members(pool_days, without_year),
    )
    shape = (*cell_centres(model)[0].shape, 12, axis.hours)
    return as_state(maps.reshape(*shape, TERMS), rules.reshape(shape), model, axis)


def apply_kddm(state: xr.Dataset, model: xr.DataArray) -> xr.DataArray:
    """Correct a model with fitted maps. The result lies from 0 to the extraterrestrial irradiance.

    Beyond the training range, a map continues linearly with its end slope. NaN stays NaN.

    Parameters
    ----------
    state
        From :func:`fit_kddm`, for the same places and time step.
    model
        W/m2, at any times.

    Returns
    -------
    xarray.DataArray
        W/m2, shaped like ``model``.

    References
    ----------
    TCCIP (2023).
    """
    places = cell_centres(model)[0].shape
    if places != cell_centres(state)[0].shape or is_daily(state) != is_daily(model):
        raise RadkitError(
            "the fit was made for other places, or for another time step, than this model's"
        )
    axis = local_time_axis(model, state.attrs["utc_offset"])
    dims = (*grid_dims(model), "time")
    maps = np.ascontiguousarray(state["map"].values.reshape(np.prod(places), 12 * axis.hours, -1))
    corrected = kernel.apply_groups(maps, by_cell(model), axis.ceiling(model), axis.group)
    result = model.transpose(*dims).copy(data=corrected.reshape(*places, -1)).transpose(*model.dims)
    return result.assign_attrs(ATTRIBUTES["ghi"])


def cross_validate_kddm(
    model: xr.DataArray,
    reference: xr.DataArray,
    *,
    pool_days: int = 0,
    utc_offset: float | None = None,
) -> xr.DataArray:
    """Correct each year that the two inputs share with maps fitted to the other years.

    Parameters
    ----------
    model, reference
        W/m2, on the same places. They must share two years or more.
    pool_days
        Also train each month on this many days before and after it, 0-28.
    utc_offset
        Hours east of UTC for the local months and hours. By default the stations', or the grid's.

    Returns
    -------
    xarray.DataArray
        W/m2, at the shared times.
    """
    model = model.sel(time=shared_times(model, reference))
    years = local_time_axis(model, utc_offset).year
    corrected = []
    for year in training_years(years):
        state = fit_kddm(
            model, reference, pool_days=pool_days, without_year=year, utc_offset=utc_offset
        )
        corrected.append(apply_kddm(state, model.isel(time=years == year)))
    return xr.concat(corrected, "time")


def training_years(year: np.ndarray) -> list[int]:
    """The years to leave out in turn."""
    years, counts = np.unique(year, return_counts=True)
    if (counts > counts.max() / 12).sum() < 2:
        raise RadkitError(
            "cross-validation needs two years or more that the model and the reference share"
        )
    return years.tolist()


def as_daily(hourly: xr.DataArray, utc_offset: float | None = None) -> xr.DataArray:
    """24-hour means in W/m2 by local date, as a daily model has them."""
    means = daily_totals(hourly, utc_offset) * np.float32(1e6 / 86400)
    return means.rename(day="time").drop_attrs().assign_attrs(hourly.attrs, radkit_step="day")
