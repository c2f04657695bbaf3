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
from radkit.plots.fields import field_maps
from radkit.plots.maps import station_map
from radkit.plots.quality import availability_bars, flag_flow, long_term, record_lengths
from radkit.plots.retrievals import (
    cloud_hours,
    day_curves,
    horizon_paths,
    light_budget,
    shadow_map,
    sky_scatter,
)
from radkit.plots.teaching import day_limits, value_counts

__all__ = [
    "annual_series",
    "availability_bars",
    "bias_breakdown",
    "bias_map",
    "cloud_hours",
    "correlations",
    "day_curves",
    "day_limits",
    "field_maps",
    "flag_flow",
    "gain_history",
    "gain_map",
    "horizon_paths",
    "hourly_pair",
    "light_budget",
    "long_term",
    "monthly_scatter",
    "neighbour_pair",
    "record_lengths",
    "satellite_scatter",
    "shadow_map",
    "sky_scatter",
    "station_map",
    "value_counts",
]
