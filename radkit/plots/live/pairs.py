"""Moved."""

from radkit.plots.live.live_figures import sun_path, two_sources  # noqa: F401
