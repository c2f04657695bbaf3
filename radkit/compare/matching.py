"""A product's values at a network's stations, and on its hours."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.grids import OUTSIDE, cell_values, grid_dims, nearest_cells
from radkit.core.language import tr
from radkit.core.model import distance_km, make_network, some, station_table
from radkit.solar.resampling import on_other_hours, resampling_note

_SAME_PLACE_KM = 2.0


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
    ids, empty = network["station"].values, np.isnan(values).all(axis=1)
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
    if (ghi := on_hours_of(network, series["ghi"], "the product")).indexes["time"][0] != time[0]:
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

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2, on the network's stations and the product's hours.

    References
    ----------
    Wang et al. (2022) take the nearest cell too.
    """
    lat, lon = network["lat"].values, network["lon"].values
    if "station" in product.dims:
        if "radkit_matching" in product.attrs and product.indexes["station"].equals(
            network.indexes["station"]
        ):
            return product
        rows = product.indexes["station"].get_indexer(network["station"].values)
        away = distance_km(lat[:, None], lon[:, None], product["lat"].values, product["lon"].values)
        rows = np.where((rows < 0) & (away.min(axis=1) < _SAME_PLACE_KM), away.argmin(axis=1), rows)
        outside = rows < 0
        values = np.where(
            outside[:, None], np.nan, product["ghi"].transpose("station", "time").values[rows]
        )
    else:
        cells = nearest_cells(product, lat, lon)
        values, outside = (
            cell_values(product["ghi"].transpose("time", *grid_dims(product)), cells),
            cells[:, 0] == OUTSIDE,
        )
    return as_point_series(network, product["time"].values, values, outside, product)
