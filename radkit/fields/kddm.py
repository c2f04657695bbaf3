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
from radkit.solar.daily_sums import daily_totals
from radkit.solar.position import SOLAR_CONSTANT, sun_vector, up_vector

MAP = {
    "long_name": "the two ends' inputs, the slopes beyond them, and the outputs at evenly spaced inputs"
}
RULE = {
    "long_name": "how the group is corrected",
    "flag_values": np.array([kernel.UNCHANGED, kernel.SCALED, kernel.MAPPED], np.int8),
    "flag_meanings": "unchanged scaled mapped",
}
TERMS = kernel.HEADER + kernel.KNOTS


def distribution_map(model: Any, reference: Any, values: Any) -> np.ndarray:
    """``values`` through the bare map between two unpaired samples, with no physical bounds.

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
    samples = [
        sample[np.isfinite(sample)]
        for sample in (np.asarray(model, float), np.asarray(reference, float))
    ]
    fitted = np.empty(TERMS, np.float32)
    kernel.fit_map(samples[0], samples[1], fitted)
    return kernel.apply_map(fitted, np.asarray(values, float).ravel()).reshape(np.shape(values))


@dataclass
class Calendar:
    """What the method needs of a time axis: hours' ends in UTC, or if ``daily``, local dates."""

    time: pd.DatetimeIndex
    utc_offset: float
    daily: bool = False

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The local middle of each hour or day."""
        return self.time + (DAY / 2 if self.daily else pd.Timedelta(hours=self.utc_offset - 0.5))

    @property
    def hours(self) -> int:
        return 1 if self.daily else 24

    @cached_property
    def group(self) -> np.ndarray:
        return ((self.local.month - 1) * self.hours + self.local.hour % self.hours).to_numpy(
            np.int32
        )

    @cached_property
    def year(self) -> np.ndarray:
        return self.local.year.to_numpy()

    @cached_property
    def _sun(self) -> tuple[np.ndarray, np.ndarray]:
        middle = (self.local - pd.Timedelta(hours=self.utc_offset)).values
        minutes = range(-720, 721, 60) if self.daily else (-30, 30)
        suns = np.stack([sun_vector(middle + np.timedelta64(m, "m"))[0].T for m in minutes], axis=1)
        return suns.astype(np.float32), (SOLAR_CONSTANT * sun_vector(middle)[1]).astype(np.float32)

    def ceiling(self, up: np.ndarray, times: Any = slice(None)) -> np.ndarray:
        """The (cell, time) irradiance above the atmosphere in W/m2, which no result may pass."""
        return kernel.ceilings(
            up.astype(np.float32), *(np.ascontiguousarray(part[times]) for part in self._sun)
        )

    def members(
        self, pool_days: int, without_year: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each group's times, with those of ``pool_days`` on both sides of its month."""
        if not 0 <= pool_days <= 28:
            raise RadkitError(f"--pool-days {pool_days} must be from 0 to 28")
        times = np.flatnonzero(self.year != without_year)
        hour = self.group[times] % self.hours
        shifts = {0, pool_days, -pool_days}
        groups = [
            ((self.local[times] + shift * DAY).month.to_numpy() - 1) * self.hours + hour
            for shift in shifts
        ]
        group, times = np.divmod(
            np.unique(
                np.concatenate(groups).astype(np.int64) * len(self.time)
                + np.tile(times, len(shifts))
            ),
            len(self.time),
        )
        return times, np.searchsorted(group, np.arange(12 * self.hours + 1))


def is_daily(data: xr.Dataset | xr.DataArray) -> bool:
    return data.attrs.get("radkit_step") == "day"


def calendar_of(data: xr.DataArray, utc_offset: float | None = None) -> Calendar:
    """Groups are by the hour, so one zone serves all places; it only moves a month's edge."""
    return Calendar(
        data.indexes["time"], zone_of(data) if utc_offset is None else utc_offset, is_daily(data)
    )


def by_cell(data: xr.DataArray) -> np.ndarray:
    """A field or a network as (place, time)."""
    return np.ascontiguousarray(
        data.transpose(*grid_dims(data), "time").values.reshape(-1, data.sizes["time"]), np.float32
    )


def _up(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    return up_vector(*(axis.ravel() for axis in cell_centres(data)))


def shared_times(model: xr.DataArray, reference: xr.DataArray) -> pd.DatetimeIndex:
    """The times to train on."""
    if is_daily(model) != is_daily(reference):
        raise RadkitError(
            "one of the model and the reference is daily and the other hourly; a daily reference "
            "cannot correct hours"
        )
    shared = model.indexes["time"].intersection(reference.indexes["time"])
    if shared.empty:
        spans = (
            f"{data.indexes['time'][0]:%Y-%m-%d} to {data.indexes['time'][-1]:%Y-%m-%d}"
            for data in (model, reference)
        )
        raise RadkitError("the model ({}) and the reference ({}) share no time".format(*spans))
    return shared


def as_state(
    maps: Any, rules: Any, places: xr.Dataset | xr.DataArray, calendar: Calendar
) -> xr.Dataset:
    """Maps and rules, shaped (places..., month, hour[, term]), as the Dataset that is stored."""
    dims = (*grid_dims(places), "month", "hour")
    coords = place_coords(places)
    numbers = {
        "month": np.arange(1, 13, dtype=np.int32),
        "hour": np.arange(1, calendar.hours + 1, dtype=np.int32),
    }
    attributes = {
        "utc_offset": calendar.utc_offset,
        "radkit_step": "day" if calendar.daily else "hour",
    }
    return xr.Dataset(
        {"map": ((*dims, "term"), maps, MAP), "rule": (dims, rules, RULE)},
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
    """The ``map`` of each place, local month and hour, and the ``rule`` that made it.

    Both inputs are in W/m2 on the same places (see :func:`regrid`), and are loaded. Only the sunlit
    times that both have are used. With 30 of them and some spread, a group is mapped; with 5, it is
    scaled by the ratio of the means; with fewer, it stays unchanged. Daily values, marked by the
    attribute ``radkit_step = "day"``, are grouped by month alone.

    Parameters
    ----------
    pool_days
        Also train each month on so many days before and after it.
    without_year
        Leave this year out.

    Returns
    -------
    xarray.Dataset
        ``map`` and ``rule``, for :func:`apply_kddm`.

    References
    ----------
    TCCIP (2023), after McGinnis, Nychka and Mearns (2015); :doc:`/correction`.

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
    model, reference = model.sel(time=shared), reference.sel(time=shared)
    if cell_centres(model)[0].shape != cell_centres(reference)[0].shape:
        raise RadkitError(
            "the model and the reference are on different places; regrid the model first"
        )
    calendar = calendar_of(model, utc_offset)
    maps, rules = kernel.fit_groups(
        by_cell(model),
        by_cell(reference),
        calendar.ceiling(_up(model)),
        *calendar.members(pool_days, without_year),
    )
    shape = (*cell_centres(model)[0].shape, 12, calendar.hours)
    return as_state(maps.reshape(*shape, TERMS), rules.reshape(shape), model, calendar)


def apply_kddm(state: xr.Dataset, model: xr.DataArray) -> xr.DataArray:
    """The model through the maps: 0 at night, and at most what arrives above the atmosphere.

    Beyond the training range a map goes on straight, with its end slope. Missing stays missing.

    Returns
    -------
    xarray.DataArray
        W/m2, shaped like ``model``.

    References
    ----------
    TCCIP (2023); :doc:`/correction`.
    """
    places = cell_centres(model)[0].shape
    if places != cell_centres(state)[0].shape or is_daily(state) != is_daily(model):
        raise RadkitError(
            "the fit was made for other places, or for another time step, than this model's"
        )
    calendar, dims = calendar_of(model, state.attrs["utc_offset"]), (*grid_dims(model), "time")
    maps = np.ascontiguousarray(
        state["map"].values.reshape(np.prod(places), 12 * calendar.hours, -1)
    )
    corrected = kernel.apply_groups(
        maps, by_cell(model), calendar.ceiling(_up(model)), calendar.group
    )
    result = model.transpose(*dims).copy(data=corrected.reshape(*places, -1)).transpose(*model.dims)
    return result.assign_attrs(ATTRIBUTES["ghi"])


def cross_validate_kddm(
    model: xr.DataArray,
    reference: xr.DataArray,
    *,
    pool_days: int = 0,
    utc_offset: float | None = None,
) -> xr.DataArray:
    """The model's times that the reference has too, each year corrected by the other years' maps.

    Returns
    -------
    xarray.DataArray
        W/m2, on those times. The arguments are those of :func:`fit_kddm`.
    """
    model = model.sel(time=shared_times(model, reference))
    year = calendar_of(model, utc_offset).year
    fits = (
        (
            one,
            fit_kddm(
                model, reference, pool_days=pool_days, without_year=one, utc_offset=utc_offset
            ),
        )
        for one in training_years(year)
    )
    return xr.concat(
        [apply_kddm(state, model.isel(time=year == one)) for one, state in fits], "time"
    )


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
