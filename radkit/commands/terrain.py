"""``radkit terrain``."""

from radkit import io, retrieval
from radkit.commands.inputs import call_options
from radkit.core.errors import RadkitError
from radkit.core.grids import Area
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.core.progress import dask_progress
from radkit.io.products.rasters import TERRAIN_TITLE, write_terrain
from radkit.io.store.output import new_output, provenance
from radkit.io.store.replacing import check_target
from radkit.retrieval.relief import averaged_to_degrees


def run_terrain(
    dem: PathLike,
    output: PathLike,
    *,
    azimuths: int = 360,
    resolution: float | None = None,
    area: Area | None = None,
) -> None:
    """Compute :func:`radkit.retrieval.terrain` from a GeoTIFF or NetCDF DEM in metres, and store it.

    Parameters
    ----------
    dem
        A GeoTIFF or NetCDF file of elevations in metres.
    output
        The file to write.
    azimuths
        The number of directions in which to find the horizon, 4-3600.
    resolution
        First average the DEM to cells of this many degrees, as in the paper; 0.01 if only ``area``
        is given.
    area
        The west, east, south and north centres of those cells, in degrees. By default the whole DEM.

    References
    ----------
    Hsiao et al. (2011).

    Examples
    --------
    >>> import radkit
    >>> radkit.run_terrain("inputs/dem.nc", "hills.nc", azimuths=16, resolution=0.05)
    >>> radkit.io.open_terrain("hills.nc").sizes["azimuth"]
    16
    """
    record = provenance([dem], call_options(locals(), "dem"))
    check_target(located(output), [dem], TERRAIN_TITLE)
    height = io.read_raster(dem)
    if area or resolution:
        if "lat" not in height.coords:
            raise RadkitError(
                f"{dem}: it has no coordinate system, so it cannot be averaged to degrees"
            )
        height = averaged_to_degrees(height, area, resolution or 0.01)
    terrain = retrieval.terrain(height, azimuths).assign_attrs(record)
    with new_output(output, record, "terrain") as target, dask_progress("Horizons"):
        write_terrain(terrain, target)
