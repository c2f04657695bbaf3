"""Each figure, defined once. Every function returns a Matplotlib figure."""

from radkit.plots.maps import station_map
from radkit.plots.quality import availability_bars, flag_flow, long_term, record_lengths

__all__ = ["availability_bars", "flag_flow", "long_term", "record_lengths", "station_map"]
