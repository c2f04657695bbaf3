"""Moved."""

from radkit.plots.live.live_figures import (
    sun_path,  # noqa: F401
    two_sources,  # noqa: F401
)
