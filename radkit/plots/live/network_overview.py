"""Moved."""

from radkit.plots.live.live_figures import COLOURINGS, months_plot, network_map  # noqa: F401
