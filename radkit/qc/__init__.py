"""Quality control: flags 0-7, overrides, the calibration audit and the real-time check."""

from radkit.core.exports import lazy_names
from radkit.qc.flag_tables import availability, flag_counts, flagged_periods, monthly_means
from radkit.qc.flags import FLAG_MEANINGS, Check, usable
from radkit.qc.limits import check_physical_limits, check_rare_limits, limit_sun
from radkit.qc.minute_checks import check_minutes, minute_counts
from radkit.qc.minute_hours import passing_hours
from radkit.qc.profiles import Thresholds, profile_thresholds, stored_thresholds
from radkit.qc.realtime_check import Code, build_limits, check_hours, clear_hours, code_counts
from radkit.qc.record_checks import (
    check_barriers,
    check_climate_maximum,
    check_day_count,
    check_month_count,
    noon_deficit,
)
from radkit.solar.resampling import daily_means

_ELSEWHERE = {
    "annual_means": "mending.trends",
    "audit": "stages",
    "check_gain": "diagnosis.gain.gain_tables",
    "gain_changes": "diagnosis.gain.gain_tables",
    "homogenise": "diagnosis.gain.gain_tables",
    "instruments": "diagnosis.verdict",
    "log_effects": "diagnosis.gain.gain_tables",
    "quality_control": "stages",
    "trends": "mending.trends",
    "unjudged_periods": "diagnosis.gain.gain_tables",
}
__getattr__ = lazy_names(__name__, _ELSEWHERE)

__all__ = [
    "FLAG_MEANINGS",
    "Check",
    "Code",
    "Thresholds",
    "annual_means",
    "audit",
    "availability",
    "build_limits",
    "check_barriers",
    "check_climate_maximum",
    "check_day_count",
    "check_gain",
    "check_hours",
    "check_minutes",
    "check_month_count",
    "check_physical_limits",
    "check_rare_limits",
    "clear_hours",
    "code_counts",
    "daily_means",
    "flag_counts",
    "flagged_periods",
    "gain_changes",
    "homogenise",
    "instruments",
    "limit_sun",
    "log_effects",
    "minute_counts",
    "monthly_means",
    "noon_deficit",
    "passing_hours",
    "profile_thresholds",
    "quality_control",
    "stored_thresholds",
    "trends",
    "unjudged_periods",
    "usable",
]


def __dir__() -> list[str]:
    return __all__
