"""Moved."""

from radkit.plots.live.live_figures import (
    COLOURINGS,  # noqa: F401
    months_plot,  # noqa: F401
    network_map,  # noqa: F401
)
