"""Moved."""

from radkit.plots.live.plot_data import extreme_points as telling_points  # noqa: F401
