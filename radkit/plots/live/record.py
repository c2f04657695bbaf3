"""Moved."""

from radkit.plots.live.plot_data import StationPlotData as Record  # noqa: F401
from radkit.plots.live.plot_data import Window  # noqa: F401
