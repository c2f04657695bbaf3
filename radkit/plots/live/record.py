"""Moved."""

from radkit.plots.live.plot_data import (
    Record,  # noqa: F401
    Window,  # noqa: F401
)
