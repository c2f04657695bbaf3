"""``radkit terrain``."""

import numpy as np

from radkit import io, retrieval
from radkit.core.errors import RadkitError
from radkit.core.grids import Area, regular_grid
from radkit.core.notebook import located
from radkit.core.progress import dask_progress
from radkit.io.options import PathLike
from radkit.io.products.rasters import TERRAIN_TITLE, write_terrain
from radkit.io.store.output import new_output, provenance
from radkit.io.store.replacing import check_target


def run_terrain(
    dem: PathLike,
    output: PathLike,
    *,
    azimuths: int = 360,
    resolution: float | None = None,
    area: Area | None = None,
) -> None:
    """Compute :func:`radkit.retrieval.terrain` from a GeoTIFF or NetCDF DEM in metres, and store it.

    With ``resolution`` in degrees, the DEM is first averaged to such cells, as in the paper: over
    ``area`` (the west, east, south and north cells' centres), or else over the whole DEM.

    References
    ----------
    Hsiao et al. (2011); :doc:`/retrieval`.

    Examples
    --------
    >>> import radkit
    >>> radkit.run_terrain("inputs/dem.nc", "hills.nc", azimuths=16, resolution=0.05)
    >>> radkit.io.open_terrain("hills.nc").sizes["azimuth"]
    16
    """
    check_target(located(output), [dem], TERRAIN_TITLE)
    height = io.read_raster(dem)
    if area or resolution:
        if "lat" not in height.coords:
            raise RadkitError(
                f"{dem}: it has no coordinate system, so it cannot be averaged to degrees"
            )
        step = resolution or 0.01
        ends = [end(height[axis].values) for axis in ("lon", "lat") for end in (np.min, np.max)]
        height = retrieval.averaged(
            height, regular_grid(area or tuple(np.round(np.divide(ends, step)) * step), step)
        )
    terrain = retrieval.terrain(height, azimuths)
    record = provenance([dem], {"azimuths": azimuths, "resolution": resolution, "area": area})
    terrain.attrs |= record
    with new_output(output, record, "terrain") as target, dask_progress("Horizons"):
        write_terrain(terrain, target)
