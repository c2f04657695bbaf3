"""Gridded products of the synthetic sky, with known errors."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.grids import nearest_cells, regular_grid
from radkit.core.model import distance_km, make_network, with_attributes
from radkit.demo.synthetic_network import Demo
from radkit.demo.synthetic_sky import red_noise, transmittance

SATELLITE_CEILING = 900.0  # W/m2
SATELLITE_BIAS = {"Hualien": 0.18, "North": -0.08, "Central": 0.06}  # other regions have none


def grid_places(demo: Demo, grid: xr.Dataset, time: pd.DatetimeIndex) -> xr.Dataset:
    """A grid's cells as a network. A cell with a station is as high as the station."""
    lat, lon = np.meshgrid(grid["lat"], grid["lon"], indexing="ij")
    elevation = np.zeros(lat.shape)
    cells = nearest_cells(grid, demo.network["lat"].values, demo.network["lon"].values)
    inside = cells[:, 0] >= 0
    elevation[tuple(cells[inside].T)] = demo.network["elevation"].values[inside]
    return make_network(
        pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel(), "elevation": elevation.ravel()}), time
    )


def as_field(grid: xr.Dataset, time: pd.DatetimeIndex, **variables: np.ndarray) -> xr.Dataset:
    """A synthetic field from (cell, time) arrays."""
    shape = (len(time), grid.sizes["lat"], grid.sizes["lon"])
    data = {
        name: (("time", "lat", "lon"), v.T.reshape(shape).astype(np.float32))
        for name, v in variables.items()
    }
    return with_attributes(
        xr.Dataset(data, {**grid.coords, "time": time.as_unit("ns")}, {"synthetic": 1})
    )


def make_satellite(demo: Demo, days: int = 366, step: float = 0.125) -> xr.Dataset:
    """A SYNTHETIC satellite field of the demo's last ``days``, in cells of ``step`` degrees.

    It is 18 % high around Hualien, 6 % high around Taichung and 8 % low in the north, stops at 900
    W/m2, and does not reach Kinmen and Matsu.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2.
    """
    grid, time = regular_grid((119.5, 122.125, 21.875, 25.75), step), demo.sky.time[-24 * days :]
    places = grid_places(demo, grid, time)
    standing = demo.network.isel(station=demo.network["region"].values != "")
    away = distance_km(
        places["lat"].values[:, None],
        places["lon"].values[:, None],
        standing["lat"].values,
        standing["lon"].values,
    )
    bias = np.array([SATELLITE_BIAS.get(region, 0.0) for region in standing["region"].values])
    cloudiness = demo.sky.cloudiness(places)
    cloudiness += 0.3 * np.random.default_rng(2).standard_normal(cloudiness.shape, np.float32)
    ghi = (
        demo.sky.cloudless(places)
        * transmittance(cloudiness)
        * (1 + bias[away.argmin(axis=1), None])
    )
    return as_field(grid, time, ghi=np.minimum(ghi, SATELLITE_CEILING).round())


def make_reanalysis(demo: Demo, step: float = 0.4) -> xr.Dataset:
    """A SYNTHETIC coarse model of all the demo's years: 5 % too bright, with too little cloud, mistimed.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2, in cells of ``step`` degrees.
    """
    grid = regular_grid((119.6, 122.4, 21.6, 25.6), step)
    places = grid_places(demo, grid, demo.sky.time)
    cloudiness = 0.9 * demo.sky.cloudiness(places) - 0.35
    cloudiness += 0.45 * red_noise(np.random.default_rng(5), cloudiness.shape, 5)
    return as_field(
        grid,
        demo.sky.time,
        ghi=(1.05 * demo.sky.cloudless(places) * transmittance(cloudiness)).round(),
    )


def make_reference(demo: Demo, years: int = 7, step: float = 0.25) -> xr.Dataset:
    """A SYNTHETIC satellite record of the demo's last years, without any error.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2, in cells of ``step`` degrees.
    """
    grid, time = regular_grid((120.0, 122.0, 22.0, 25.25), step), demo.sky.time[-8766 * years :]
    places = grid_places(demo, grid, time)
    return as_field(
        grid,
        time,
        ghi=(demo.sky.cloudless(places) * transmittance(demo.sky.cloudiness(places))).round(),
    )
