"""Hourly means of the minutes that pass."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.hourly import MIN_COVERAGE, overlaps
from radkit.core.model import COMPONENTS, Missing, make_network, station_table
from radkit.qc.minute_checks import BITS, StationMinutes
from radkit.solar.position import extraterrestrial

# Tests whose failure rejects one component.
_SINGLE_TESTS = {"ghi": ["kt_limit"], "dni": ["kn_limit", "tracker"], "dhi": ["k_when_bright"]}
# Tests that compare components, and cannot show which of them is wrong.
_COMPARISONS = {
    "ghi": ["closure", "diffuse_ratio", "kn_below_kt"],
    "dni": ["closure", "kn_below_kt"],
    "dhi": ["closure", "diffuse_ratio"],
}
# These affect only a part of each day or a share of the light. The hourly diagnosis finds them.
_KEPT_KINDS = ("shade", "gain", "night offset")
_THERMAL_OFFSET = -15.0  # W/m2
_TWILIGHT_ZENITH = 85  # degrees
_HARMLESS_CLOCK_ERROR = 0.25  # hours
_MIN_EXTRATERRESTRIAL = 30.0  # W/m2, from which an hour's mean is corrected for missing minutes


def _fault_masks(
    minutes: StationMinutes, faults: pd.DataFrame
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The rows in which each component is faulty, and those where a fault explains a comparison."""
    faulty = {name: np.zeros(len(minutes.at), bool) for name in COMPONENTS}
    explained = np.zeros(len(minutes.at), bool)
    local_ends = minutes.local + minutes.end - minutes.middle
    for fault in faults.itertuples():
        start = np.searchsorted(local_ends, fault.start.value // 10**9)
        stop = np.searchsorted(local_ends, fault.end.value // 10**9, "right")
        if fault.kind in _KEPT_KINDS:
            if fault.kind == "gain" and fault.component in COMPONENTS:
                explained[start:stop] = True
        elif fault.kind != "clock" or abs(fault.size) > _HARMLESS_CLOCK_ERROR:
            explained[start:stop] = True
            for name in fault.component.split() or COMPONENTS:
                faulty[name][start:stop] = True
    return faulty, explained


def _passing(minutes: StationMinutes, faults: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each component, with NaN where it does not pass."""
    tests_failed = minutes.variable("tests_failed")

    def fails(*tests: str) -> np.ndarray:
        return tests_failed & sum(BITS[test] for test in tests) > 0

    faulty, explained = _fault_masks(minutes, faults)
    passing = {}
    for name in COMPONENTS:
        values = getattr(minutes, name)
        too_low = fails(f"{name}_physical_minimum", f"{name}_rare_minimum")
        is_offset = too_low & (values > _THERMAL_OFFSET)
        if name != "dni":
            is_offset &= ~minutes.above(_TWILIGHT_ZENITH)
        rejected = faulty[name] | (too_low & ~is_offset)
        rejected |= fails(f"{name}_physical_maximum", f"{name}_rare_maximum", *_SINGLE_TESTS[name])
        rejected |= fails(*_COMPARISONS[name]) & ~explained
        passing[name] = np.where(rejected, np.nan, np.where(is_offset, 0, values))
    return passing


def passing_hours(checked: xr.Dataset, faults: pd.DataFrame | None = None) -> xr.Dataset:
    """Hourly means of the minutes that pass.

    A failed comparison takes out each of its components, unless one of the ``faults`` names the
    faulty one. A thermopile's small negative offset in the dark counts as 0. An hour needs three
    quarters of its time, and the rest is allowed for by the sun's height.

    Parameters
    ----------
    checked, faults
        From :func:`check_minutes`, and :func:`radkit.diagnosis.minute_faults`.

    Returns
    -------
    xarray.Dataset
        A network with ``ghi``, ``dni`` and ``dhi`` in W/m2.
    """
    # The hours end on the clock of most stations, which may be half an hour off UTC's.
    shift = int(np.median(np.round(3600 * checked["utc_offset"].values) % 3600) // 900 * 900)
    ends = checked["time"].values[[0, -1]].astype("datetime64[s]").astype(np.int64) + shift
    first, last = -(-ends // 3600)
    time = (3600 * np.arange(first, last + 1) - shift).astype("datetime64[s]")
    network = make_network(station_table(checked), time)
    optional = ("dni", "dhi", "temp_air", "relative_humidity")
    names = ["ghi", *(name for name in optional if name in checked)]
    means = {name: np.full((network.sizes["station"], len(time)), np.nan) for name in names}
    reason = np.full(means["ghi"].shape, Missing.NO_RECORD, np.int8)
    whole_hour = extraterrestrial(network).values
    for row in range(network.sizes["station"]):
        minutes = StationMinutes(checked, row)
        if faults is None:
            passing = _passing(minutes, pd.DataFrame())
        else:
            passing = _passing(minutes, faults[faults["station"] == minutes.station])
        # An interval that crosses the end of an hour is split into two pieces.
        source, hour_end, seconds = overlaps(
            minutes.end + shift - minutes.seconds, minutes.end + shift
        )
        seconds = seconds * (hour_end >= 3600 * first)
        hour = np.maximum(hour_end // 3600 - first, 0)
        for name in names:
            values = (passing[name] if name in passing else minutes.variable(name))[source]
            weight = seconds * np.isfinite(values)
            covered = np.bincount(hour, weight, len(time))
            covered = np.where(covered >= MIN_COVERAGE * 3600, covered, np.nan)
            total = np.bincount(hour, weight * np.nan_to_num(values), len(time))
            means[name][row] = total / covered
            if name in ("ghi", "dhi"):
                # Scale by the extraterrestrial irradiance of the whole hour over that of its rows.
                by_row = (minutes.mu * minutes.normal)[source]
                in_rows = np.bincount(hour, weight * by_row, len(time)) / covered
                partial = (covered < 3600) & (in_rows > _MIN_EXTRATERRESTRIAL)
                means[name][row, partial] *= whole_hour[row, partial] / in_rows[partial]
        reason[row, hour[np.isfinite(minutes.ghi[source])]] = Missing.INCOMPLETE_HOUR
    reason[np.isfinite(means["ghi"])] = Missing.PRESENT
    hours = make_network(station_table(checked), time, **means, missing_reason=reason)
    return hours.assign_attrs(checked.attrs)
