"""Quality control: flags 0-7 and overrides."""

from radkit.qc.barriers import check_barriers
from radkit.qc.climate_maximum import check_climate_maximum, noon_deficit
from radkit.qc.completeness import check_day_count, check_month_count
from radkit.qc.flags import FLAG_MEANINGS, Check, usable
from radkit.qc.limits import check_physical_limits, check_rare_limits, limit_sun
from radkit.qc.pipeline import quality_control
from radkit.qc.profiles import Thresholds, profile_thresholds
from radkit.qc.tables import availability, daily_means, flag_counts, flagged_periods, monthly_means

__all__ = [
    "FLAG_MEANINGS",
    "Check",
    "Thresholds",
    "availability",
    "check_barriers",
    "check_climate_maximum",
    "check_day_count",
    "check_month_count",
    "check_physical_limits",
    "check_rare_limits",
    "daily_means",
    "flag_counts",
    "flagged_periods",
    "limit_sun",
    "monthly_means",
    "noon_deficit",
    "profile_thresholds",
    "quality_control",
    "usable",
]
