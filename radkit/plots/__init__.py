"""Each figure, defined once. Every function returns a Matplotlib figure.

A plot with one panel takes ``ax``, to draw in your own axes. Its legend, colour bar and mark of
synthetic data then stay with those axes.
"""

from radkit.plots.comparison_figures import (
    bias_breakdown,
    bias_map,
    correlations,
    hourly_pair,
    monthly_scatter,
    neighbour_pair,
    satellite_scatter,
)
from radkit.plots.fault_figures import fault_evidence
from radkit.plots.field_figures import (
    analysis_columns,
    area_series,
    day_clouds,
    day_scenes,
    kriging_line,
    map_rows,
    shadow_map,
    transfer_function,
)
from radkit.plots.flag_figures import (
    availability_bars,
    day_limits,
    long_term,
    record_lengths,
    station_limits,
    value_counts,
)
from radkit.plots.flow_charts import analysis_flow, check_flow, correction_flow, flag_flow
from radkit.plots.gain_figures import gain_history, gain_map, station_year
from radkit.plots.maps import field_maps, station_map
from radkit.plots.mending_figures import (
    annual_series,
    before_and_after,
    mended_totals,
    year_anomalies,
)
from radkit.plots.minute_plots import minute_figures
from radkit.plots.retrieval_figures import (
    clear_day_scatter,
    cloud_hours,
    day_curves,
    horizon_paths,
    light_budget,
    sky_scatter,
)
from radkit.plots.style import marked_as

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
