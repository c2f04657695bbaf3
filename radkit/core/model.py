"""The data model: a network is an xarray Dataset on ``station`` and ``time`` (hour's end, UTC)."""

import enum
import re
import unicodedata
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.language import ENGLISH, language, tr

import_module("radkit.accessor")  # so that every network has .radkit

HOUR = np.timedelta64(1, "h")
WATTS_PER_MJ = 1e6 / 3600  # mean W/m2 of an hour that sums to 1 MJ/m2
EARTH_RADIUS_KM = 6371.0


class Missing(enum.IntEnum):
    """Why an hour has no value: the variable ``missing_reason``."""

    PRESENT = 0
    NO_RECORD = 1
    INSTRUMENT_FAULT = 2
    ADDED_TO_LATER_HOUR = 3
    UNKNOWN_CAUSE = 4
    NOT_OBSERVED = 5
    LEFT_BLANK = 6
    UNREADABLE = 7
    INCOMPLETE_HOUR = 8
    NO_PREVIOUS_TOTAL = 9


def _cf(standard_name: str, units: str, long_name: str) -> dict[str, Any]:
    return {"standard_name": standard_name, "units": units, "long_name": long_name}


WEATHER = {
    "temp_air": _cf("air_temperature", "degC", "air temperature"),
    "relative_humidity": _cf("relative_humidity", "percent", "relative humidity"),
    "pressure": _cf("surface_air_pressure", "hPa", "station pressure"),
    "sunshine": _cf("duration_of_sunshine", "h", "sunshine in the hour"),
    "cloud_amount": _cf("cloud_area_fraction", "0.1", "cloud amount in tenths"),
    "rain": _cf("lwe_thickness_of_precipitation_amount", "mm", "precipitation in the hour"),
}
COMPONENTS = ("ghi", "dni", "dhi")
ATTRIBUTES: dict[str, dict[str, Any]] = {
    "ghi": _cf("surface_downwelling_shortwave_flux_in_air", "W m-2", "global horizontal irradiance")
    | {"cell_methods": "time: mean"},
    "dni": {
        "long_name": "direct normal irradiance",
        "units": "W m-2",
        "cell_methods": "time: mean",
    },
    "dhi": _cf("surface_diffuse_downwelling_shortwave_flux_in_air", "W m-2", "diffuse irradiance")
    | {"cell_methods": "time: mean"},
    "seconds": {"long_name": "length of the interval; 0 where there is no row", "units": "s"},
    "missing_reason": {
        "long_name": "why ghi is missing",
        "flag_values": np.array(list(Missing), np.int8),
        "flag_meanings": " ".join(reason.name.lower() for reason in Missing),
    },
    "running_total": {"long_name": "the local day's total so far", "units": "MJ m-2"},
    **WEATHER,
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "time": {"standard_name": "time", "long_name": "end of the hour, UTC", "axis": "T"},
    "day": {"long_name": "local day"},
    "month": {"long_name": "local month"},
    "hour": {"long_name": "end of the hour, local standard time"},
    "name": {"long_name": "station name"},
    "name_zh": {"long_name": "station name in Chinese"},
    "lat": _cf("latitude", "degrees_north", "latitude"),
    "lon": _cf("longitude", "degrees_east", "longitude"),
    "elevation": _cf("surface_altitude", "m", "elevation"),
    "utc_offset": {"long_name": "local standard time minus UTC", "units": "h"},
    "region": {"long_name": "region that the station stands for"},
}
_RESULT_DIMENSIONS = {"audit_day", "audit_change", "audit_fault", "fill_by", "satellite_time"}
STATION_COLUMNS = ("name", "lat", "lon", "elevation", "utc_offset", "region")


def make_network(stations: pd.DataFrame, time: Any, **variables: np.ndarray) -> xr.Dataset:
    """Build a network from arrays.

    Parameters
    ----------
    stations
        Indexed by station id, with ``lat`` and ``lon`` in degrees. Absent ``name``, ``elevation``
        (m), ``utc_offset`` (h) and ``region`` become the id, 0, the longitude's zone and "".
    time
        The end of each hour, in UTC.
    **variables
        Arrays of shape (station, time): ``ghi`` in W/m2, and any weather.

    Returns
    -------
    xarray.Dataset
        The variables on ``station`` and ``time``, with the table's columns as coordinates.

    Examples
    --------
    >>> import radkit
    >>> import numpy as np, pandas as pd
    >>> roof = pd.DataFrame({"lat": [52.1], "lon": [5.2], "utc_offset": [1]}, index=["roof"])
    >>> ends = pd.date_range("2024-06-21 11:00", periods=3, freq="h")
    >>> network = radkit.make_network(roof, ends, ghi=np.array([[790.0, 835.0, 820.0]]))
    >>> dict(network["ghi"].sizes)
    {'station': 1, 'time': 3}
    """
    table = stations.reindex(columns=list(STATION_COLUMNS)).set_axis(stations.index.astype(str))
    fallbacks = {
        "name": table.index.to_series(),
        "elevation": 0.0,
        "utc_offset": (table["lon"] / 15).round(),
        "region": "",
    }
    coords: dict[str, Any] = {
        "station": table.index.to_numpy(object),
        "time": pd.to_datetime(time, utc=True).tz_localize(None).as_unit("ns"),
    }
    for column in STATION_COLUMNS:
        kind = object if column in ("name", "region") else float
        values = table[column].astype(kind)
        values = values.where(values.notna(), fallbacks.get(column, np.nan))
        coords[column] = ("station", values.to_numpy(kind))
    if "name_zh" in stations and stations["name_zh"].notna().any():
        coords["name_zh"] = (
            "station",
            stations["name_zh"].astype(object).fillna("").to_numpy(object),
        )
    data = {name: (("station", "time"), values) for name, values in variables.items()}
    return with_attributes(xr.Dataset(data, coords))


def with_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """Give the model's variables their CF attributes, in place."""
    for name, variable in dataset.variables.items():
        variable.attrs = ATTRIBUTES.get(str(name), {}) | variable.attrs
    return dataset


def result_tables(network: xr.Dataset) -> list[str]:
    """The results that have an axis of their own, such as the gain by day or the list of faults."""
    return [
        str(name)
        for name, variable in network.variables.items()
        if name not in network.dims and not _RESULT_DIMENSIONS.isdisjoint(variable.dims)
    ]


def with_results_as_coordinates(network: xr.Dataset) -> xr.Dataset:
    """As data variables, ``where`` and arithmetic would spread them over every hour."""
    names = [name for name in result_tables(network) if name not in network.coords]
    return network.set_coords(names) if names else network


def station_table(network: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    """The network's station coordinates as a table indexed by station id."""
    columns = {
        column: network[column].values
        for column in (*STATION_COLUMNS, "name_zh")
        if column in network.coords
    }
    return pd.DataFrame(columns, index=pd.Index(network["station"].values, name="station"))


def plain_id(text: str) -> str:
    """An id as it was before a spreadsheet made a number of it: 466,920 or 4.6692E+05."""
    if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", text) and len(text) > 6:
        return re.sub(r"\D", "", text)
    return f"{float(text):.0f}" if re.fullmatch(r"\d+\.0|\d\.\d+[Ee]\+0?\d", text) else text


def name_key(text: object) -> str:
    """Reduce an id or a name to what survives typing, spreadsheets and papermill."""
    key = unicodedata.normalize("NFKC", str(text)).casefold().replace("台", "臺").strip()
    key = "".join(character for character in plain_id(key) if character not in " '’")
    return str(int(key)) if key.isascii() and key.isdigit() and len(key) < 20 else key


def index_names(ids: Iterable[str], *names: Iterable[object]) -> Mapping[str, list[str]]:
    """Map each :func:`name_key` to the ids that it may mean. An id beats a name."""
    ids = list(ids)
    by_id: dict[str, list[str]] = {}
    by_name: dict[str, list[str]] = {}
    for station in ids:
        by_id.setdefault(name_key(station), []).append(station)
    for station, *spellings in zip(ids, *names, strict=True):
        for key in {name_key(name) for name in spellings if isinstance(name, str) and name}:
            by_name.setdefault(key, []).append(station)
    return by_name | by_id


def find_station(network: xr.Dataset | xr.DataArray, station: object) -> str:
    """The id of the station with this id or name."""
    ids = list(network["station"].values)
    if station in ids:
        return str(station)
    names = [network[name].values for name in ("name", "name_zh") if name in network.coords]
    matches = index_names(ids, *names).get(name_key(station), [])
    if len(matches) != 1:
        shown = ", ".join(ids[:8]) + (", ..." if len(ids) > 8 else "")
        raise RadkitError(f"no single station is called {station!r}; use one of {shown}")
    return str(matches[0])


def station_names(network: xr.Dataset | xr.DataArray) -> np.ndarray:
    """The names in the chosen language, where the station table has them."""
    names = network["name"].values
    if language() == ENGLISH or "name_zh" not in network.coords:
        return names
    return np.where(network["name_zh"].values == "", names, network["name_zh"].values)


def station_label(network: xr.Dataset | xr.DataArray, station: str) -> str:
    """'Taipei (466920)', or the id alone where the station has no name."""
    name = station_names(network)[network.indexes["station"].get_loc(station)]
    return station if name == station else f"{name} ({station})"


def distance_km(lat1: Any, lon1: Any, lat2: Any, lon2: Any) -> np.ndarray:
    """Great-circle distance between points given in degrees. The arguments broadcast."""
    lat1, lon1, lat2, lon2 = map(np.radians, (lat1, lon1, lat2, lon2))
    across = np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    haversine = np.minimum(np.sin((lat2 - lat1) / 2) ** 2 + across, 1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))


def station_distances(network: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Kilometres between every two stations."""
    lat, lon = network["lat"].values, network["lon"].values
    return distance_km(lat[:, None], lon[:, None], lat, lon)


def is_synthetic(*data: Any) -> bool:
    """Whether any of these is, or was made from, generated data."""
    return any(item.attrs.get("synthetic") for item in data)


def some(names: list[str], most: int = 3) -> str:
    """The first few names, and how many more there are."""
    first = tr(", ").join(names[:most])
    if len(names) <= most:
        return first
    return tr("{first} and {more} more", first=first, more=len(names) - most)
