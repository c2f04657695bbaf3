"""What a user may give for a network, its stations and a period, in the one form that the code uses."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.core.model import STATION_COLUMNS, find_station, with_results_as_coordinates

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# ``where`` turns these codes into floats, with NaN for the hours that it hides.
_CODES = {
    "missing_reason": np.int8,
    "tests_failed": np.int16,
    "tests_run": np.int16,
    "audit_spoilt": np.int8,
    "audit_witnesses": np.int8,
    "mending": np.int16,
    "fill_method": np.int8,
    "seconds": np.int16,
}
_BY_STATION = (
    "audit_witnesses",
    "audit_reference_level",
    "audit_reference_start",
    "audit_reference_end",
)
_HOW_TO_GET = {
    "ghi": "keep it in the selection",
    "flag": "read it with radkit.load_flagged",
    "tests_failed": "read it with radkit.load_flagged, and keep all its variables",
    "audit_gain": "call .radkit.audit() first",
    "ghi_mended": "call .radkit.mend() first",
}


def as_period(period: Any) -> Period:
    """A :class:`Period` from a year, a month, a day, a slice or pair of those, or None for all."""
    if isinstance(period, Period):
        return period
    if period is None or (isinstance(period, str) and not period):
        return WHOLE_RECORD
    if isinstance(period, slice):
        period = (period.start, period.stop)
    if isinstance(period, tuple | list) and len(period) == 2:
        return Period(as_period(period[0]).first, as_period(period[1]).last)
    if isinstance(period, pd.Period):
        return Period(period.start_time.floor("D"), period.end_time.floor("D"))
    if isinstance(period, np.datetime64):
        period = str(period).partition("T")[0]
    try:
        return Period.of(start=period, end=period)
    except RadkitError:
        raise RadkitError(
            f'{period!r} is not a period; give one such as 2020, "2020-07" or slice(2019, "2020-06")'
            ", and a station as station=..."
        ) from None


def station_ids(network: xr.Dataset, stations: Any) -> list[str]:
    """The ids of one station or several, given by id or by name. None is all of them."""
    if stations is None:
        return list(network["station"].values)
    several = [stations] if np.ndim(stations) == 0 and not isinstance(stations, set) else stations
    return [find_station(network, np.asarray(station).item()) for station in several]


def as_network(data: xr.Dataset) -> xr.Dataset:
    """A network again, after xarray's ``sel``, ``isel`` or ``where`` has changed its form."""
    for dim in ("station", "time"):
        if dim not in data.coords:
            raise RadkitError(f"this is not a radkit network: it has no coordinate {dim!r}")
        if data[dim].size == 0:
            raise RadkitError(f"the selection holds no {'station' if dim == 'station' else 'hour'}")
    if "time" not in data.dims:
        raise RadkitError("the selection is a single hour; select a slice of time instead")
    if "station" not in data.dims:
        data = _with_station_dimension(data)
    if not data.indexes["time"].is_monotonic_increasing:
        data = data.sortby("time")
    return _without_traces_of_where(with_results_as_coordinates(data))


def _with_station_dimension(data: xr.Dataset) -> xr.Dataset:
    def had_it(name: str, variable: xr.Variable) -> bool:
        if name in (*STATION_COLUMNS, "name_zh", *_BY_STATION):
            return True
        by_time = {"time", "audit_day", "satellite_time"}.intersection(variable.dims)
        by_method = "fill_by" in variable.dims and not name.endswith("correlation")
        return (bool(by_time) or by_method) and name not in data.dims

    expanded = {
        name: variable.set_dims(("station", *variable.dims)).copy()
        for name, variable in data.variables.items()
        if had_it(str(name), variable)
    }
    ids = np.array([data["station"].item()], object)
    network = data.drop_vars(["station", *expanded]).assign_coords(station=ids).assign(expanded)
    for name in {"name", "name_zh", "region"} & expanded.keys():
        network[name] = network[name].astype(object)
    return network.set_coords([name for name in expanded if name in data.coords])


def _without_traces_of_where(network: xr.Dataset) -> xr.Dataset:
    restored = {}
    for name in _BY_STATION:
        if name in network and "time" in network[name].dims:
            first_kept = network[name].notnull().argmax("time").variable
            restored[name] = network[name].variable.isel(time=first_kept)
    for name, dtype in _CODES.items():
        variable = restored.get(name, network.variables.get(name))
        if variable is not None and variable.dtype.kind == "f":
            restored[name] = variable.fillna(0).astype(dtype)
    network = network.assign(restored) if restored else network
    is_transposed = "ghi" in network and network["ghi"].dims[0] != "station"
    return network.transpose("station", "time", ...) if is_transposed else network


def require(network: xr.Dataset, *names: str) -> None:
    """Say which variable a network lacks, and how to get it."""
    for name in names:
        if name not in network:
            remedy = _HOW_TO_GET.get(name, "keep it in the selection")
            raise RadkitError(f"the network has no variable {name!r}; {remedy}")


def takes_selections(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Let a function's network be any selection of one, and its ``period`` be any :func:`as_period`.

    The network is the argument ``network``, ``flagged``, ``audited`` or ``mended``. A ``station``
    or ``neighbour`` may be a name.
    """
    signature = inspect.signature(function)
    needs = {"network": [], "flagged": ["ghi"], "audited": ["ghi"], "mended": ["ghi_mended"]}
    network_name = next((name for name in signature.parameters if name in needs), "")

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        bound = signature.bind(*args, **kwargs)
        given = bound.arguments
        if "period" in given:
            given["period"] = as_period(given["period"])
        data = given.get(network_name)
        if isinstance(data, xr.Dataset) and "lat" not in data.dims:
            given[network_name] = network = as_network(data)
            require(network, *needs[network_name])
            for name in given.keys() & {"station", "neighbour"}:
                if isinstance(given[name], str | int) and given[name] != "":
                    given[name] = find_station(network, given[name])
        try:
            return function(*bound.args, **bound.kwargs)
        except KeyError as error:
            _explain_missing_variable(error, data)
            raise

    return call


def _explain_missing_variable(error: KeyError, network: Any) -> None:
    if isinstance(network, xr.Dataset):
        for name in (*_HOW_TO_GET, *_CODES, *STATION_COLUMNS):
            if str(error).strip("\"'") == name or f"named '{name}'" in str(error):
                require(network, name)


def rows_of(table: pd.DataFrame, network: xr.Dataset, stations: Any) -> pd.DataFrame:
    """The rows of a table that are about some stations. None keeps all."""
    if stations is None:
        return table
    ids = station_ids(network, stations)
    if "station" not in table:
        return table[table.index.isin(ids)]
    return table[table["station"].isin(ids)].reset_index(drop=True)


def table_by_station(function: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """:func:`takes_selections`, and a keyword ``station`` that keeps some stations' rows.

    The whole network is still judged, so a station's row is the same with or without it.
    """
    signature = inspect.signature(function)
    selecting = takes_selections(function)

    @functools.wraps(function)
    def call(*args: Any, station: Any = None, **kwargs: Any) -> pd.DataFrame:
        network = next(iter(signature.bind(*args, **kwargs).arguments.values()))
        table = selecting(*args, **kwargs)
        return table if station is None else rows_of(table, as_network(network), station)

    keyword = inspect.Parameter("station", inspect.Parameter.KEYWORD_ONLY, default=None)
    parameters = [*signature.parameters.values(), keyword]
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call
