"""All tests in the paper's order, combined into flags 0-7."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import warn
from radkit.core.progress import log
from radkit.qc.flags import CONSEQUENCES, FLAG_ATTRIBUTES, MASK_ATTRIBUTES, Check
from radkit.qc.limits import check_physical_limits, check_rare_limits, limit_sun
from radkit.qc.overrides import (
    UNMARKED,
    known_rows,
    override_flags,
    override_rows,
    stored_overrides,
)
from radkit.qc.profiles import Thresholds, thresholds_of
from radkit.qc.record_checks import (
    check_barriers,
    check_climate_maximum,
    check_day_count,
    check_month_count,
)

FLAG_NAMES = ["flag", "tests_failed", "tests_run"]
_STATIONS_AT_ONCE = 30  # bounds the temporaries of a large network
_FLAG_OF_MASK = np.array(
    [
        max((flag for check, (flag, _) in CONSEQUENCES.items() if mask & check), default=0)
        for mask in range(2 * max(Check))
    ],
    np.int8,
)


class _TestMasks:
    """Collects which tests failed and which ran, as bit masks, for some stations."""

    def __init__(self, ghi: xr.DataArray, marked: np.ndarray):
        self.ghi = ghi
        self.marked = marked
        self.present = ~np.isnan(ghi.values)
        self.failed = np.zeros(ghi.shape, np.int16)
        self.ran = np.zeros(ghi.shape, np.int16)
        self.add(Check.OVERRIDE, (marked != UNMARKED) & self.present, self.present)

    def add(self, check: Check, failed: Any, ran: Any) -> None:
        self.failed |= np.asarray(failed) * np.int16(check)
        self.ran |= np.asarray(ran) * np.int16(check)

    def flag(self) -> np.ndarray:
        flag = np.maximum(_FLAG_OF_MASK.take(self.failed), self.marked)
        flag[self.marked == 0] = 0  # a person's flag 0 overrules the tests
        return flag

    def below(self, flag: int) -> xr.DataArray:
        return self.ghi.copy(deep=False, data=self.present & (self.flag() < flag))


def _run_checks(masks: _TestMasks, thresholds: Thresholds) -> None:
    ghi = masks.ghi
    result = check_barriers(ghi, thresholds)
    masks.add(Check.BARRIER, result["failed"], result["ran"])
    sun = limit_sun(ghi, thresholds)
    for limits, minimum, maximum in (
        (check_physical_limits, Check.PHYSICAL_MINIMUM, Check.PHYSICAL_MAXIMUM),
        (check_rare_limits, Check.RARE_MINIMUM, Check.RARE_MAXIMUM),
    ):
        result = limits(ghi, thresholds, sun)
        masks.add(minimum, result["below"], result["ran"])
        masks.add(maximum, result["above"], result["ran"])
    passed = masks.below(3)
    for check, count in (
        (Check.DAY_COUNT, check_day_count),
        (Check.MONTH_COUNT, check_month_count),
    ):
        result = count(ghi, thresholds, passed)
        masks.add(check, result["failed"], result["ran"])
    result = check_climate_maximum(ghi, thresholds, masks.below(2))
    masks.add(Check.CLIMATE_MAXIMUM, result["failed"], result["ran"])


def give_flags(
    network: xr.Dataset, gain_test: Callable[[xr.Dataset, Thresholds], xr.Dataset] | None
) -> xr.Dataset:
    """The network with flags by its stored thresholds and marks.

    ``gain_test`` is the diagnosis' test of the gain, or None if flag 1 is not to use it.
    """
    thresholds = thresholds_of(network)
    marks = known_rows(stored_overrides(network), network, "overrides")
    marked = override_flags(network, marks)
    _log_accepted_faults(network, marks)
    ghi = network["ghi"]
    flag = np.empty(ghi.shape, np.float32)
    failed = np.empty(ghi.shape, np.int16)
    ran = np.empty(ghi.shape, np.int16)
    for first in range(0, len(ghi), _STATIONS_AT_ONCE):
        rows = slice(first, first + _STATIONS_AT_ONCE)
        masks = _TestMasks(ghi[rows], marked[rows])
        _run_checks(masks, thresholds)
        if gain_test:
            result = gain_test(network.isel(station=rows), thresholds)
            masks.add(Check.GAIN, result["failed"], result["ran"])
        flag[rows] = np.where(masks.present, masks.flag(), np.float32("nan"))
        failed[rows] = masks.failed
        ran[rows] = masks.ran
    return network.assign(
        flag=(ghi.dims, flag, FLAG_ATTRIBUTES),
        tests_failed=(ghi.dims, failed, {"long_name": "tests that failed", **MASK_ATTRIBUTES}),
        tests_run=(ghi.dims, ran, {"long_name": "tests that could run", **MASK_ATTRIBUTES}),
    )


def _log_accepted_faults(network: xr.Dataset, marks: pd.DataFrame) -> None:
    for _, mark in marks[marks["kind"] != ""].iterrows():
        station = network.sel(station=[mark["station"]])
        covered = override_rows(station, mark.to_frame().T) != UNMARKED
        hours = np.count_nonzero(covered & station["ghi"].notnull().values)
        what = f"the mark on {mark['kind']} at {mark['station']} from {mark['start']:%Y-%m-%d}"
        if hours:
            log.info("Flag %d goes to %s hours by %s", mark["flag"], f"{hours:,}", what)
        else:
            warn(f"{what} flags nothing, as no such fault is found there now")
