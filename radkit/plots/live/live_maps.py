"""Moved."""

from radkit.plots.live.live_figures import analysis_maps  # noqa: F401
