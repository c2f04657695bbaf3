"""A product's values at a network's stations and hours, and checks for a wrong clock or unit."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from radkit.compare.metrics import agreement
from radkit.core.errors import RadkitError, warn
from radkit.core.grids import OUTSIDE, cell_values, grid_dims, nearest_cells
from radkit.core.language import phrase, tr
from radkit.core.model import HOUR, WATTS_PER_MJ, distance_km, make_network, some, station_table
from radkit.core.selection import takes_selections
from radkit.qc import usable
from radkit.solar.resampling import on_other_hours, resampling_note

_SAME_PLACE_KM = 2.0

_MAX_SHIFT = 14
_MAX_HOURS = 8784  # a year of overlap is plenty
_MIN_HOURS = 30
_CLEARLY_BETTER = 0.85  # of the unexplained variance
_BRIGHT = 50.0  # W/m2
_SAME_VALUE = 0.001  # W/m2
_COPIED_HOURS = 5  # in a row
_PRODUCT = phrase("the satellite product")
_UNIT_FACTORS = {
    WATTS_PER_MJ: "MJ/m2 and W/m2",
    3.6: "kJ/m2 and W/m2",
    1e6 / 86400: "daily MJ/m2 and W/m2",
    3600.0: "J/m2 and W/m2",
    1000.0: "kW/m2 and W/m2",
    1e6: "J/m2 and MJ/m2",
    6.0: "10-minute sums and hourly sums",
}
_UNRELATED = 0.7  # of the variance unexplained: no shift makes these two agree
_FACTOR_TOLERANCE = (0.75, 1.3)  # a unit's factor, with room for a product's own bias


def on_hours_of(other: xr.Dataset | xr.DataArray, ghi: xr.DataArray, what: str) -> xr.DataArray:
    """Point series on hours that end at the same minute as the other's, with a warning if they move."""
    if not (other.sizes.get("time") and ghi.sizes.get("time", 0) > 1):
        return ghi
    minute = other.indexes["time"][0].minute
    daily = "day" in (ghi.attrs.get("radkit_step"), other.attrs.get("radkit_step"))
    if daily or minute == ghi.indexes["time"][0].minute:
        return ghi
    warn(resampling_note(what, minute))
    return on_other_hours(ghi, minute)


def as_point_series(
    network: xr.Dataset,
    time: np.ndarray,
    values: np.ndarray,
    outside: np.ndarray,
    source: xr.Dataset | xr.DataArray,
) -> xr.Dataset:
    """Values at the network's stations as a network. Stations without any are reported."""
    ids = network["station"].values
    empty = np.isnan(values).all(axis=1)
    if outside.all():
        raise RadkitError(
            "the product covers none of the stations; check its area and its station ids"
        )
    unmatched: dict[str, Any] = {
        "outside": list(ids[outside]),
        "empty": list(ids[empty & ~outside]),
    }
    for note in _left_out(unmatched):
        warn(note)
    series = make_network(station_table(network), time, ghi=values)
    ghi = on_hours_of(network, series["ghi"], "the product")
    if ghi.indexes["time"][0] != time[0]:
        series = ghi.to_dataset()
        unmatched["moved_to_minute"] = ghi.indexes["time"][0].minute
    return series.assign_attrs(
        synthetic=source.attrs.get("synthetic", 0),
        radkit_matching=json.dumps(unmatched, ensure_ascii=False),
    )


def _left_out(unmatched: Mapping[str, Any]) -> list[str]:
    causes = {
        "outside": tr("outside the product"),
        "empty": tr("on a cell or series without values"),
    }
    return [
        tr("{names}: {why}, so left out of the comparison", names=some(ids, 10), why=why)
        for key, why in causes.items()
        if (ids := unmatched.get(key))
    ]


def matching_notes(series: xr.Dataset) -> list[str]:
    """Sentences on what :func:`at_stations` left out or moved, in the chosen language."""
    unmatched = json.loads(series.attrs.get("radkit_matching", "{}"))
    notes = _left_out(unmatched)
    if "moved_to_minute" in unmatched:
        notes.append(resampling_note("the product", unmatched["moved_to_minute"]))
    return notes


def at_stations(product: xr.Dataset, network: xr.Dataset) -> xr.Dataset:
    """A field's nearest cells, or point series by id or position, as a network like ``network``.

    A station outside the product or on an empty cell gets no values and a warning.

    Parameters
    ----------
    product
        A field, or point series, with ``ghi`` in W/m2. Series are matched by id, or else by a
        position within 2 km.
    network
        Gives the stations.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2, on the network's stations and the product's hours.

    References
    ----------
    Wang et al. (2022) take the nearest cell too.
    """
    lat = network["lat"].values
    lon = network["lon"].values
    if "station" in product.dims:
        same_stations = product.indexes["station"].equals(network.indexes["station"])
        if "radkit_matching" in product.attrs and same_stations:
            return product
        rows = product.indexes["station"].get_indexer(network["station"].values)
        distance = distance_km(
            lat[:, None], lon[:, None], product["lat"].values, product["lon"].values
        )
        rows = np.where(
            (rows < 0) & (distance.min(axis=1) < _SAME_PLACE_KM), distance.argmin(axis=1), rows
        )
        outside = rows < 0
        values = np.where(
            outside[:, None], np.nan, product["ghi"].transpose("station", "time").values[rows]
        )
    else:
        cells = nearest_cells(product, lat, lon)
        values = cell_values(product["ghi"].transpose("time", *grid_dims(product)), cells)
        outside = cells[:, 0] == OUTSIDE
    return as_point_series(network, product["time"].values, values, outside, product)


def _best_fit(reference: np.ndarray, padded: np.ndarray) -> tuple[int, float] | None:
    """The hours to add to the other source's timestamps, and then its ratio to the reference."""
    hours = np.flatnonzero(np.isfinite(reference))
    near = np.convolve(np.isfinite(padded), np.ones(2 * _MAX_SHIFT + 1), "valid") > 0
    hours = hours[near[hours]][-_MAX_HOURS:]
    values = reference[hours]
    shifted = {s: padded[hours + _MAX_SHIFT - s] for s in range(-_MAX_SHIFT, _MAX_SHIFT + 1)}
    fits = {shift: agreement(values, other) for shift, other in shifted.items()}
    unexplained = {
        shift: 1 - max(fit["r"], 0) ** 2
        for shift, fit in fits.items()
        if fit["n"] >= _MIN_HOURS and np.isfinite(fit["r"])
    }
    if not unexplained:
        return None
    best = min(unexplained, key=unexplained.__getitem__)
    clearly_better = unexplained[best] < _CLEARLY_BETTER * unexplained.get(0, 1)
    if not clearly_better or unexplained[best] > _UNRELATED:
        best = 0
    both = np.isfinite(shifted[best])
    total = values[both].sum()
    return best, shifted[best][both].sum() / total if total > 0 else np.nan


def _shift_cause(shift: int, utc_offset: float) -> str:
    if abs(shift) == 1:
        return tr("one of them may have its timestamps at the start of the hour")
    if abs(abs(shift) - abs(utc_offset)) <= 1:
        return tr("one of them may be in local time taken for UTC, or the reverse")
    return tr("check the time zones")


@takes_selections
def misalignments(network: xr.Dataset, product: xr.Dataset, name: str = _PRODUCT) -> list[str]:
    """Look for stations where two sources agree better when shifted in time, or differ by a unit.

    Parameters
    ----------
    network
        The ground records, with ``ghi`` in W/m2.
    product
        A field, or point series, with ``ghi`` in W/m2.
    name
        What the sentences call the product.

    Returns
    -------
    list of str
        A sentence for each shift in hours, or factor, with its likely cause.
    """
    ground = usable(network, 7)
    series = at_stations(product, network)["ghi"]
    time = ground["time"].values
    axis = np.arange(time[0] - _MAX_SHIFT * HOUR, time[-1] + (_MAX_SHIFT + 1) * HOUR, HOUR)
    reference = ground.reindex(time=axis[_MAX_SHIFT:-_MAX_SHIFT]).values
    other = series.reindex(time=axis).values
    shifted = defaultdict(list)
    ratios = []
    for row, station in enumerate(network["station"].values):
        if fit := _best_fit(reference[row], other[row]):
            shift, ratio = fit
            ratios.append(ratio)
            if shift:
                cause = _shift_cause(shift, network["utc_offset"].values[row])
                shifted[shift, cause].append(station)
    notes = [
        tr(
            "{name} agrees better with its times moved {hours} h {way} at {stations}: {cause}",
            name=tr(name),
            hours=abs(shift),
            way=tr("later") if shift > 0 else tr("earlier"),
            stations=some(stations),
            cause=cause,
        )
        for (shift, cause), stations in shifted.items()
    ]
    median_ratio = float(np.median([ratio for ratio in ratios if ratio > 0] or [1]))
    if wrong_unit := unit_mismatch(median_ratio, name, phrase("the records")):
        notes.append(wrong_unit)
    return notes


def copied_share(network: xr.Dataset, series: xr.Dataset) -> float:
    """The share of the bright hours in which the records equal a product for several hours in a row.

    Two sources never do that by chance, so the product has been copied into the records.
    """
    ground = network["ghi"].transpose("station", "time").values
    product = series["ghi"].reindex(time=network["time"]).transpose("station", "time").values
    bright = (ground > _BRIGHT) & (product > _BRIGHT)
    same = bright & (np.abs(ground - product) < _SAME_VALUE)
    copied = ndimage.binary_opening(same, np.ones((1, _COPIED_HOURS), bool))
    return float(copied.sum() / max(bright.sum(), 1))


def unit_mismatch(ratio: float, name: str, other: str) -> str:
    """A sentence if two sources' means differ by more than a factor of 2; else empty."""
    if not ratio > 0 or (size := max(ratio, 1 / ratio)) <= 2:
        return ""
    units = [
        text
        for factor, text in _UNIT_FACTORS.items()
        if _FACTOR_TOLERANCE[0] < size / factor < _FACTOR_TOLERANCE[1]
    ]
    hint = tr("check the units, and whether one is accumulated")
    if units:
        hint = tr("as if {units} were mixed up", units=units[0])
    way = tr("larger") if ratio > 1 else tr("smaller")
    return tr(
        "{name} is {size:.3g} times {way} than {other}: {hint}",
        name=tr(name),
        size=size,
        way=way,
        other=tr(other),
        hint=hint,
    )
