"""Synthetic terrain and imagery.

The clouds come from :class:`~radkit.demo.synthetic_sky.Sky` through a two-stream reflectance, not from
inverting either retrieval. That the retrievals then resemble the demo's stations validates nothing.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from radkit.core.grids import regular_grid
from radkit.demo.products import as_field, grid_places
from radkit.demo.synthetic_network import Demo
from radkit.io.products.coast import land_polygons
from radkit.retrieval import averaged
from radkit.solar.position import sun_angles

ISLAND = (119.9, 122.1, 21.8, 25.4)


def make_dem(step: float = 0.01) -> xr.DataArray:
    """SYNTHETIC mountains in metres, within Taiwan's real coastline.

    Returns
    -------
    xarray.DataArray
        On ``lat`` and ``lon``, in cells of ``step`` degrees.
    """
    from matplotlib.path import Path

    grid = regular_grid(ISLAND, step)
    lon, lat = np.meshgrid(grid["lon"], grid["lat"])
    points = np.column_stack([lon.ravel(), lat.ravel()])
    islands = [outline for outline in land_polygons(*ISLAND) if np.ptp(outline[:, 0]) < 5]
    land = np.any([Path(outline).contains_points(points) for outline in islands], axis=0).reshape(
        lat.shape
    )
    inland = 1 - np.exp(-ndimage.distance_transform_edt(land) * step / 0.1)
    ridge = np.exp(
        -(((lon - 121.03 - 0.3 * (lat - 23.6)) / 0.27) ** 2) - ((lat - 23.6) / 1.15) ** 4
    )
    noise = np.random.default_rng(3).standard_normal(lat.shape)
    folds = sum(
        scale * np.abs((f := ndimage.gaussian_filter(noise, scale / step)) / f.std())
        for scale in (0.015, 0.04)
    )
    height = land * (5 + inland * ridge * (1700 + 16_000 * folds))
    return xr.DataArray(
        height.astype(np.float32), grid.coords, ("lat", "lon"), attrs={"synthetic": 1}
    )


def make_imagery(demo: Demo, days_a_month: int = 2, step: float = 0.05) -> xr.Dataset:
    """SYNTHETIC scenes every half hour of daylight, on some days of each month of the last year.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` (0-1), ``t11`` and ``t12`` (K), in cells of ``step`` degrees.
    """
    grid, local = regular_grid(ISLAND, step), demo.sky.time + pd.Timedelta(hours=8)
    chosen = (local.year == local[-2].year) & (local.day >= 10) & (local.day < 10 + days_a_month)
    hours = demo.sky.time[chosen & (local.hour >= 6) & (local.hour <= 19)]
    places = grid_places(demo, grid, hours)
    time = hours.repeat(2) - pd.to_timedelta(np.tile([45, 15], len(hours)), "min")
    random = np.random.default_rng(4)
    cloudiness = demo.sky.cloudiness(places).repeat(2, axis=1)
    cloudiness += 0.2 * random.standard_normal(cloudiness.shape, np.float32)
    depth = 9 * np.maximum(cloudiness + 0.25, 0) ** 1.6
    cloud = depth / (depth + 7.7)  # a non-absorbing layer with an asymmetry of 0.85
    height = averaged(make_dem(), grid)
    surface = 0.04 + 0.08 * averaged(make_dem() > 0, grid).values.reshape(-1, 1)
    albedo = cloud + surface * (1 - cloud) ** 2 / (1 - surface * cloud)
    mu = np.cos(
        np.radians(sun_angles(time.values, places["lat"].values, places["lon"].values)[0].T)
    )
    t11 = 297 - 0.006 * height.values.reshape(-1, 1) - 70 * cloud
    scenes = as_field(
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
