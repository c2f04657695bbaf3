"""Each figure, defined once. Every function returns a Matplotlib figure."""

from radkit.plots.calibration import annual_series, gain_history, gain_map
from radkit.plots.comparison import (
    bias_breakdown,
    bias_map,
    correlations,
    hourly_pair,
    monthly_scatter,
    neighbour_pair,
    satellite_scatter,
)
from radkit.plots.maps import station_map
from radkit.plots.quality import availability_bars, flag_flow, long_term, record_lengths
from radkit.plots.teaching import day_limits, value_counts

__all__ = [
    "annual_series",
    "availability_bars",
    "bias_breakdown",
    "bias_map",
    "correlations",
    "day_limits",
    "flag_flow",
    "gain_history",
    "gain_map",
    "hourly_pair",
    "long_term",
    "monthly_scatter",
    "neighbour_pair",
    "record_lengths",
    "satellite_scatter",
    "station_map",
    "value_counts",
]
