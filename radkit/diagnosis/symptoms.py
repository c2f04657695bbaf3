"""Runs of hours that fail the tests of single values, as kinds of fault."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY, by_day, day_table, runs
from radkit.diagnosis.daily_statistics import split_at_gaps, stretches
from radkit.diagnosis.fault import CLEAN, INSPECT_THE_LOGGER, Fault, Kind, confidence
from radkit.qc import flags

_MIN_HOURS = 10.0  # outside the limits, close together
_TOLERATED_A_DAY = 0.2  # such hours
_THERMAL_OFFSET = -10.0  # W/m2; above it a negative value is the night's ordinary offset
_BARRIER_GAP_DAYS = 90
_LOW_NOONS_CONFIDENCE = 0.6  # a dull half year looks the same

LIMITS = Kind(
    name=phrase("limits"),
    code=10,
    harm=15,
    reason=phrase("hours outside the limits"),
    advice=INSPECT_THE_LOGGER,
    describe=lambda evidence: tr("{hours} hours lie outside the limits (flags 3-6)", **evidence),
    every_hour=False,
)
BARRIERS = Kind(
    name=phrase("barriers"),
    code=11,
    harm=10,
    reason=phrase("values pile up at the logger's barriers"),
    advice=INSPECT_THE_LOGGER,
    describe=lambda evidence: tr("{hours} hours lie on a barrier value (flag 7)", **evidence),
    every_hour=False,
)
LOW_NOONS = Kind(
    name=phrase("low noons"),
    code=12,
    harm=5,
    reason=phrase("noons stay below the climate maximum"),
    advice=CLEAN,
    describe=lambda _: tr("no noon comes near the brightest of that day of the year (flag 1)"),
)


def _fault_of_hours(kind: Kind, days: slice, counts: np.ndarray) -> Fault:
    hours = int(counts[days].sum())
    return Fault.of_days(kind, days, hours, confidence(hours, _MIN_HOURS), {"hours": hours})


def find_symptoms(flagged: xr.Dataset, searched: pd.DataFrame) -> Iterator[tuple[str, Fault]]:
    """Each station's runs of failed tests, except limits that the ``searched`` faults explain."""

    def hours_by_day(checks: flags.Check, among: xr.DataArray | bool = True) -> pd.DataFrame:
        failed = flags.has(flagged["tests_failed"], checks) & (flagged["flag"] > 0) & among
        return day_table(by_day(failed).sum("hour"))

    ghi = flagged["ghi"]
    unexplained = (flagged["audit_spoilt"] == 0) & ((ghi > 0) | (ghi < _THERMAL_OFFSET))
    outside = hours_by_day(flags.LIMITS, unexplained)
    barriers = hours_by_day(flags.Check.BARRIER)
    low_noons = hours_by_day(flags.Check.CLIMATE_MAXIMUM)
    for fault in searched.itertuples():
        if fault.kind in ("clock", "night offset"):  # whose ends are known to a day or so
            outside.loc[fault.start - 2 * DAY : fault.end + DAY, fault.station] = 0
    for station in outside:
        counts = outside[station].to_numpy()
        for start, stop in stretches(counts - _TOLERATED_A_DAY, _MIN_HOURS):
            yield station, _fault_of_hours(LIMITS, slice(start, stop), counts)
        counts = barriers[station].to_numpy()
        for days in split_at_gaps(np.flatnonzero(counts), _BARRIER_GAP_DAYS):
            yield station, _fault_of_hours(BARRIERS, slice(days[0], days[-1] + 1), counts)
        for start, stop in runs(low_noons[station] > 0):
            span = slice(start, stop)
            yield station, Fault.of_days(LOW_NOONS, span, stop - start, _LOW_NOONS_CONFIDENCE, {})
