"""Moved."""

from radkit.plots.live.plot_data import telling_points  # noqa: F401
