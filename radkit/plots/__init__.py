"""Each figure, defined once. Every function returns a Matplotlib figure."""

from radkit.plots.analysis_figures import (
    analysis_columns,
    analysis_flow,
    check_flow,
    kriging_line,
    station_limits,
)
from radkit.plots.annual import station_year, year_anomalies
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
from radkit.plots.correction import area_series, correction_flow, map_rows, transfer_function
from radkit.plots.evidence import fault_evidence
from radkit.plots.field_figures import field_maps
from radkit.plots.flag_figures import availability_bars, flag_flow, long_term, record_lengths
from radkit.plots.maps import station_map
from radkit.plots.mending import before_and_after, mended_totals
from radkit.plots.minute_plots import minute_figures
from radkit.plots.retrievals import (
    clear_day_scatter,
    cloud_hours,
    day_clouds,
    day_curves,
    day_scenes,
    horizon_paths,
    light_budget,
    shadow_map,
    sky_scatter,
)
from radkit.plots.style import marked_as
from radkit.plots.teaching import day_limits, value_counts

__all__ = [
    "analysis_columns",
    "analysis_flow",
    "annual_series",
    "area_series",
    "availability_bars",
    "before_and_after",
    "bias_breakdown",
    "bias_map",
    "check_flow",
    "clear_day_scatter",
    "cloud_hours",
    "correction_flow",
    "correlations",
    "day_clouds",
    "day_curves",
    "day_limits",
    "day_scenes",
    "fault_evidence",
    "field_maps",
    "flag_flow",
    "gain_history",
    "gain_map",
    "horizon_paths",
    "hourly_pair",
    "kriging_line",
    "light_budget",
    "long_term",
    "map_rows",
    "marked_as",
    "mended_totals",
    "minute_figures",
    "monthly_scatter",
    "neighbour_pair",
    "record_lengths",
    "satellite_scatter",
    "shadow_map",
    "sky_scatter",
    "station_limits",
    "station_map",
    "station_year",
    "transfer_function",
    "value_counts",
    "year_anomalies",
]
