"""Moved."""

from radkit.io.products.rasters import coarse_elevation  # noqa: F401
