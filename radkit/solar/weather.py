"""Temperature, humidity and pressure without gaps, for the clear-sky model."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.model import station_distances

_NEIGHBOUR_KM, _NEIGHBOURS = 100.0, 4
_LAPSE_RATE = 0.0065  # K/m
_FEWEST_HOURS = 5  # of a month and hour of day, for their mean to count as climatology
# A rough climatology in C, percent, hPa and m, for stations with no weather near them.
_EQUATOR_AIR, _POLEWARD_FALL, _HUMIDITY, _SEA_PRESSURE, _SCALE_HEIGHT = 28, 42, 65.0, 1013, 8430


def standard_weather(network: xr.Dataset) -> dict[str, np.ndarray]:
    """A rough annual mean at each station, from its latitude and elevation alone."""
    lat, height = network["lat"].values, network["elevation"].values
    return {
        "temp_air": _EQUATOR_AIR
        - _POLEWARD_FALL * np.sin(np.radians(lat)) ** 2
        - _LAPSE_RATE * height,
        "relative_humidity": np.full(len(lat), _HUMIDITY),
        "pressure": _SEA_PRESSURE * np.exp(-height / _SCALE_HEIGHT),
    }


def fill_weather(network: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """Fill the gaps in a network's temperature (C), humidity (%) and pressure (hPa).

    A gap takes the station's mean for that month and hour, plus the departure from theirs at the
    nearest station within 100 km that has a value. Without a mean of its own, a station takes that
    neighbour's value, adjusted for height; and without either, a standard weather.

    Returns
    -------
    tuple
        The filled network, and a table of the hours that each source gave, by station and variable.
    """
    time, away = network.indexes["time"], station_distances(network)
    np.fill_diagonal(away, np.inf)
    shape, filled, counts = (len(away), len(time)), {}, []
    for name, standard in standard_weather(network).items():
        measured = (
            network[name].transpose("station", "time").values
            if name in network
            else np.full(shape, np.nan)
        )
        departure = pd.DataFrame(measured.T - standard)
        groups = departure.groupby(time.month * 24 + time.hour)
        usual = (
            groups.transform("mean").where(groups.transform("count") >= _FEWEST_HOURS).to_numpy().T
        )
        departure, values = departure.to_numpy().T, np.empty(shape, np.float32)
        for row, station in enumerate(network["station"].values):
            borrowed = np.full(len(time), np.nan)
            for other in (
                at for at in np.argsort(away[row])[:_NEIGHBOURS] if away[row, at] < _NEIGHBOUR_KM
            ):
                theirs = departure[other] + np.nan_to_num(usual[row] - usual[other])
                borrowed = np.where(np.isnan(borrowed), theirs, borrowed)
            gap = np.isnan(departure[row])
            helped = gap & ~np.isnan(borrowed)
            values[row] = standard[row] + np.select(
                [~gap, helped], [departure[row], borrowed], np.nan_to_num(usual[row])
            )
            counts.append((station, name, (~gap).sum(), helped.sum(), (gap & ~helped).sum()))
        filled[name] = (
            ("station", "time"),
            values.clip(1, 100) if name == "relative_humidity" else values,
        )
    return network.assign(filled), pd.DataFrame(
        counts, columns=["station", "variable", "measured", "neighbours", "climatology"]
    )
