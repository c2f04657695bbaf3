"""The satellite series and the maintenance log that are stored with a network."""

import json

import pandas as pd
import xarray as xr

from radkit.core.model import ATTRIBUTES, is_synthetic, make_network, station_table

SATELLITE = "satellite_ghi"
LOG = "radkit_maintenance"
# Its own axis, so that hours beyond the record are there when the record grows.
_SATELLITE_TIME = "satellite_time"
_KEPT_ATTRIBUTES = ("synthetic", "radkit_matching")


def stored_satellite(network: xr.Dataset) -> xr.Dataset | None:
    """The satellite series at the network's stations, as a network of its own; None without one."""
    if SATELLITE not in network:
        return None
    stored = network[SATELLITE].transpose("station", _SATELLITE_TIME)
    series = make_network(station_table(network), stored[_SATELLITE_TIME].values, ghi=stored.values)
    return series.assign_attrs({name: stored.attrs[name] for name in _KEPT_ATTRIBUTES})


def without_satellite(network: xr.Dataset) -> xr.Dataset:
    return network.drop_dims(_SATELLITE_TIME, errors="ignore")


def with_satellite(network: xr.Dataset, series: xr.Dataset) -> xr.Dataset:
    """The network with point ``series`` of its stations in place of any that it had."""
    ghi = series["ghi"].reindex(station=network.indexes["station"]).transpose("station", "time")
    attributes = ATTRIBUTES["ghi"] | {
        "long_name": "global horizontal irradiance of the satellite product",
        "cell_methods": f"{_SATELLITE_TIME}: mean",
        "synthetic": int(is_synthetic(series)),
        "radkit_matching": series.attrs.get("radkit_matching", "{}"),
    }
    time = {"standard_name": "time", "long_name": "end of the satellite product's hour, UTC"}
    network = without_satellite(network).assign(
        {
            _SATELLITE_TIME: (_SATELLITE_TIME, ghi["time"].values, time),
            SATELLITE: (("station", _SATELLITE_TIME), ghi.values, attributes),
        }
    )
    return network.assign_attrs(synthetic=1) if is_synthetic(series) else network


def joined_series(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Two satellite series as one. Where both have a value, the ``first`` wins."""
    ghi = first["ghi"].reset_coords(drop=True).combine_first(second["ghi"].reset_coords(drop=True))
    return ghi.to_dataset().assign_attrs(first.attrs, synthetic=int(is_synthetic(first, second)))


def stored_log(network: xr.Dataset) -> pd.DataFrame | None:
    """The maintenance log, ``station,date,note``; None without one."""
    if LOG not in network.attrs:
        return None
    table = pd.DataFrame(json.loads(network.attrs[LOG]), columns=["station", "date", "note"])
    return table.astype({"station": str, "date": "datetime64[s]", "note": str})


def with_log(network: xr.Dataset, log: pd.DataFrame | None) -> xr.Dataset:
    """The network with a maintenance log in place of any that it had. None removes it."""
    network = network.copy()
    network.attrs.pop(LOG, None)
    if log is not None:
        table = log.reindex(columns=["station", "date", "note"], fill_value="")
        table = table.assign(
            station=table["station"].astype(str),
            date=pd.to_datetime(table["date"]).dt.strftime("%Y-%m-%d"),
        )
        network.attrs[LOG] = table.to_json(orient="records", force_ascii=False)
    return network
