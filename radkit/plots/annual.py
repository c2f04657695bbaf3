"""Moved."""

from radkit.plots.maps import verdict_map  # noqa: F401
