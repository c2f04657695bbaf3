"""Moved."""

from radkit.io.products.rasters import land_polygons  # noqa: F401
