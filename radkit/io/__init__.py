"""The only package that knows file formats."""

from radkit.io.logs import read_maintenance, read_overrides
from radkit.io.network import from_pvlib, read_minutes, read_network
from radkit.io.products.gridded import open_field, read_at_stations
from radkit.io.products.imagery import read_imagery
from radkit.io.products.rasters import open_terrain, read_raster
from radkit.io.stations import read_stations
from radkit.io.store.netcdf import open_fit, open_limits, open_network, write_network

__all__ = [
    "from_pvlib",
    "open_field",
    "open_fit",
    "open_limits",
    "open_network",
    "open_terrain",
    "read_at_stations",
    "read_imagery",
    "read_maintenance",
    "read_minutes",
    "read_network",
    "read_overrides",
    "read_raster",
    "read_stations",
    "write_network",
]
