"""Gridded products of the synthetic sky with known errors, and synthetic terrain and imagery.

The imagery's clouds come from the demo's sky through a two-stream reflectance, not from inverting
a retrieval. That the retrievals then resemble the demo's stations validates nothing.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from radkit.core.grids import nearest_cells, regular_grid
from radkit.core.model import distance_km, make_network, with_attributes
from radkit.demo.synthetic_network import Demo, red_noise, transmittance
from radkit.io.products.rasters import land_polygons
from radkit.retrieval import averaged
from radkit.solar.position import sun_angles

SATELLITE_CEILING = 900.0  # W/m2
SATELLITE_BIAS = {"Hualien": 0.18, "North": -0.08, "Central": 0.06}  # other regions have none

ISLAND = (119.9, 122.1, 21.8, 25.4)


def _grid_places(demo: Demo, grid: xr.Dataset, time: pd.DatetimeIndex) -> xr.Dataset:
    """A grid's cells as a network. A cell with a station is as high as the station."""
    lat, lon = np.meshgrid(grid["lat"], grid["lon"], indexing="ij")
    elevation = np.zeros(lat.shape)
    cells = nearest_cells(grid, demo.network["lat"].values, demo.network["lon"].values)
    inside = cells[:, 0] >= 0
    elevation[tuple(cells[inside].T)] = demo.network["elevation"].values[inside]
    return make_network(
        pd.DataFrame({"lat": lat.ravel(), "lon": lon.ravel(), "elevation": elevation.ravel()}), time
    )


def _as_field(grid: xr.Dataset, time: pd.DatetimeIndex, **variables: np.ndarray) -> xr.Dataset:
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
    """A SYNTHETIC satellite field of the demo's last days.

    It is 18 % high around Hualien, 6 % high around Taichung and 8 % low in the north, stops at 900
    W/m2, and does not reach Kinmen and Matsu.

    Parameters
    ----------
    demo
        From :func:`make_demo`.
    days
        How many days, 1 or more.
    step
        The size of a cell in degrees, above 0.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2.
    """
    grid = regular_grid((119.5, 122.125, 21.875, 25.75), step)
    time = demo.sky.time[-24 * days :]
    places = _grid_places(demo, grid, time)
    regional = demo.network.isel(station=demo.network["region"].values != "")
    lat = places["lat"].values[:, None]
    lon = places["lon"].values[:, None]
    distance = distance_km(lat, lon, regional["lat"].values, regional["lon"].values)
    bias = np.array([SATELLITE_BIAS.get(region, 0.0) for region in regional["region"].values])
    cloudiness = demo.sky.cloudiness(places)
    cloudiness += 0.3 * np.random.default_rng(2).standard_normal(cloudiness.shape, np.float32)
    factor = 1 + bias[distance.argmin(axis=1), None]
    ghi = demo.sky.cloudless(places) * transmittance(cloudiness) * factor
    return _as_field(grid, time, ghi=np.minimum(ghi, SATELLITE_CEILING).round())


def make_reanalysis(demo: Demo, step: float = 0.4) -> xr.Dataset:
    """A SYNTHETIC coarse model of all the demo's years.

    It is 5 % too bright, has too little cloud, and has errors in the timing of the cloud.

    Parameters
    ----------
    demo
        From :func:`make_demo`.
    step
        The size of a cell in degrees, above 0.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2.
    """
    grid = regular_grid((119.6, 122.4, 21.6, 25.6), step)
    places = _grid_places(demo, grid, demo.sky.time)
    cloudiness = 0.9 * demo.sky.cloudiness(places) - 0.35
    cloudiness += 0.45 * red_noise(np.random.default_rng(5), cloudiness.shape, 5)
    ghi = 1.05 * demo.sky.cloudless(places) * transmittance(cloudiness)
    return _as_field(grid, demo.sky.time, ghi=ghi.round())


def make_reference(demo: Demo, years: int = 7, step: float = 0.25) -> xr.Dataset:
    """A SYNTHETIC satellite record of the demo's last years, without any error.

    Parameters
    ----------
    demo
        From :func:`make_demo`.
    years
        How many years, 1 or more.
    step
        The size of a cell in degrees, above 0.

    Returns
    -------
    xarray.Dataset
        A field of ``ghi`` in W/m2.
    """
    grid = regular_grid((120.0, 122.0, 22.0, 25.25), step)
    time = demo.sky.time[-8766 * years :]
    places = _grid_places(demo, grid, time)
    ghi = demo.sky.cloudless(places) * transmittance(demo.sky.cloudiness(places))
    return _as_field(grid, time, ghi=ghi.round())


def make_dem(step: float = 0.01) -> xr.DataArray:
    """SYNTHETIC mountains in metres, within Taiwan's real coastline.

    Parameters
    ----------
    step
        The size of a cell in degrees, above 0.

    Returns
    -------
    xarray.DataArray
        On ``lat`` and ``lon``.
    """
    from matplotlib.path import Path

    grid = regular_grid(ISLAND, step)
    lon, lat = np.meshgrid(grid["lon"], grid["lat"])
    points = np.column_stack([lon.ravel(), lat.ravel()])
    islands = [outline for outline in land_polygons(*ISLAND) if np.ptp(outline[:, 0]) < 5]
    inside = [Path(outline).contains_points(points) for outline in islands]
    land = np.any(inside, axis=0).reshape(lat.shape)
    inland = 1 - np.exp(-ndimage.distance_transform_edt(land) * step / 0.1)
    ridge = np.exp(
        -(((lon - 121.03 - 0.3 * (lat - 23.6)) / 0.27) ** 2) - ((lat - 23.6) / 1.15) ** 4
    )
    noise = np.random.default_rng(3).standard_normal(lat.shape)
    folds = np.zeros(lat.shape)
    for scale in (0.015, 0.04):  # degrees
        smooth = ndimage.gaussian_filter(noise, scale / step)
        folds += scale * np.abs(smooth / smooth.std())
    height = land * (5 + inland * ridge * (1700 + 16_000 * folds))
    return xr.DataArray(
        height.astype(np.float32), grid.coords, ("lat", "lon"), attrs={"synthetic": 1}
    )


def make_imagery(demo: Demo, days_a_month: int = 2, step: float = 0.05) -> xr.Dataset:
    """SYNTHETIC scenes every half hour of daylight, on some days of each month of the last year.

    Parameters
    ----------
    demo
        From :func:`make_demo`.
    days_a_month
        How many days of each month, from the 10th on; 1 or more.
    step
        The size of a cell in degrees, above 0.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` (0-1), ``t11`` and ``t12`` (K).
    """
    grid = regular_grid(ISLAND, step)
    local = demo.sky.time + pd.Timedelta(hours=8)
    chosen = (local.year == local[-2].year) & (local.day >= 10) & (local.day < 10 + days_a_month)
    hours = demo.sky.time[chosen & (local.hour >= 6) & (local.hour <= 19)]
    places = _grid_places(demo, grid, hours)
    time = hours.repeat(2) - pd.to_timedelta(np.tile([45, 15], len(hours)), "min")
    random = np.random.default_rng(4)
    cloudiness = demo.sky.cloudiness(places).repeat(2, axis=1)
    cloudiness += 0.2 * random.standard_normal(cloudiness.shape, np.float32)
    depth = 9 * np.maximum(cloudiness + 0.25, 0) ** 1.6
    cloud = depth / (depth + 7.7)  # a non-absorbing layer with an asymmetry of 0.85
    dem = make_dem()
    height = averaged(dem, grid)
    surface = 0.04 + 0.08 * averaged(dem > 0, grid).values.reshape(-1, 1)
    albedo = cloud + surface * (1 - cloud) ** 2 / (1 - surface * cloud)
    zenith, _ = sun_angles(time.values, places["lat"].values, places["lon"].values)
    mu = np.cos(np.radians(zenith.T))
    t11 = 297 - 0.006 * height.values.reshape(-1, 1) - 70 * cloud
    scenes = _as_field(
        grid,
        time,
        reflectance=(albedo * np.maximum(mu, 0)).round(3),
        t11=t11.round(1),
        t12=(t11 - 1.6 * (1 - cloud)).round(1),
    )
    scenes["reflectance"].attrs = {"long_name": "visible reflectance", "units": "1"}
    for name in ("t11", "t12"):
        scenes[name].attrs = {"long_name": "brightness temperature", "units": "K"}
    return scenes.assign_attrs(sun_corrected=0)
