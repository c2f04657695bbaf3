"""Moved."""

from radkit.plots.fault_figures import sun_path_cells  # noqa: F401
