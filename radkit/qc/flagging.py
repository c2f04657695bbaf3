"""All tests in the paper's order, combined into flags 0-7."""

import dataclasses
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.diagnosis.gain.tables import check_gain
from radkit.diagnosis.marks import with_fault_references
from radkit.diagnosis.search import audit
from radkit.mending.stored import without_mending
from radkit.qc.barriers import check_barriers
from radkit.qc.climate_maximum import check_climate_maximum
from radkit.qc.completeness import check_day_count, check_month_count
from radkit.qc.flags import CONSEQUENCES, FLAG_ATTRIBUTES, MASK_ATTRIBUTES, Check
from radkit.qc.limits import check_physical_limits, check_rare_limits, limit_sun
from radkit.qc.overrides import (
    UNMARKED,
    known_rows,
    override_flags,
    stored_overrides,
    to_attribute,
)
from radkit.qc.profiles import Thresholds, profile_thresholds, stored_thresholds

_STATIONS_AT_ONCE = 30  # bounds the temporaries of a large network
_FLAG_OF_MASK = np.array(
    [
        max((flag for check, (flag, _) in CONSEQUENCES.items() if mask & check), default=0)
        for mask in range(2 * max(Check))
    ],
    np.int8,
)


class _Tally:
    """The two bit masks of some stations, as the tests come in."""

    def __init__(self, ghi: xr.DataArray, marked: np.ndarray):
        self.ghi, self.marked, self.present = ghi, marked, ~np.isnan(ghi.values)
        self.failed = np.zeros(ghi.shape, np.int16)
        self.ran = np.zeros(ghi.shape, np.int16)
        self.add(Check.OVERRIDE, (marked != UNMARKED) & self.present, self.present)

    def add(self, check: Check, failed: Any, ran: Any) -> None:
        self.failed |= np.asarray(failed) * np.int16(check)
        self.ran |= np.asarray(ran) * np.int16(check)

    def flag(self) -> np.ndarray:
        return np.maximum(_FLAG_OF_MASK.take(self.failed), self.marked) * (self.marked != 0)

    def below(self, flag: int) -> xr.DataArray:
        return self.ghi.copy(deep=False, data=self.present & (self.flag() < flag))


def _run_checks(tally: _Tally, thresholds: Thresholds) -> None:
    ghi = tally.ghi
    result = check_barriers(ghi, thresholds)
    tally.add(Check.BARRIER, result["failed"], result["ran"])
    sun = limit_sun(ghi, thresholds)
    for limits, minimum, maximum in (
        (check_physical_limits, Check.PHYSICAL_MINIMUM, Check.PHYSICAL_MAXIMUM),
        (check_rare_limits, Check.RARE_MINIMUM, Check.RARE_MAXIMUM),
    ):
        result = limits(ghi, thresholds, sun)
        tally.add(minimum, result["below"], result["ran"])
        tally.add(maximum, result["above"], result["ran"])
    passed = tally.below(3)
    for check, count in (
        (Check.DAY_COUNT, check_day_count),
        (Check.MONTH_COUNT, check_month_count),
    ):
        result = count(ghi, thresholds, passed)
        tally.add(check, result["failed"], result["ran"])
    result = check_climate_maximum(ghi, thresholds, tally.below(2))
    tally.add(Check.CLIMATE_MAXIMUM, result["failed"], result["ran"])


def quality_control(
    network: xr.Dataset,
    profile: str = "standard",
    overrides: pd.DataFrame | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Give each hour of a network its flag, from 0 to 7. ``ghi``, in W/m2, is unchanged.

    With ``use_audit``, as in "standard", the result also holds the :func:`audit`, which a later
    call on it reuses.

    Parameters
    ----------
    profile
        "standard", or "wang2022" to reproduce the paper.
    overrides
        From :func:`radkit.io.read_overrides`. Flags 1-7 raise an hour to at least that flag, and
        0 clears it; of two rows, the later wins. By default, those stored with the network.
    **changes
        Any of the :class:`Thresholds`.

    Returns
    -------
    xarray.Dataset
        The network with ``flag``, and the masks ``tests_failed`` and ``tests_run`` of
        :class:`Check`.

    References
    ----------
    Wang et al. (2022), tables 2 and 3; :doc:`/flags`.

    Examples
    --------
    >>> import radkit
    >>> week = radkit.read_network("inputs/last_week.nc")
    >>> week["ghi"].loc["466920", "2020-12-28 04:00"] = 1900
    >>> radkit.qc.quality_control(week)["flag"].loc["466920", "2020-12-28 04:00"].item()
    6.0
    """
    thresholds = profile_thresholds(profile, **changes)
    overrides = stored_overrides(network) if overrides is None else overrides
    overrides = with_fault_references(overrides)
    network = network.transpose("station", "time", ...)
    if thresholds.use_audit:
        network = audit(network, overrides=overrides)
    return give_flags(network, profile, thresholds, overrides)


def give_flags(
    network: xr.Dataset, profile: str, thresholds: Thresholds, overrides: pd.DataFrame
) -> xr.Dataset:
    """Run the tests with the audit that the network holds, even if new overrides have outdated it."""
    marked = override_flags(network, known_rows(overrides, network, "overrides"))
    ghi = network["ghi"]
    flag = np.empty(ghi.shape, np.float32)
    failed, ran = np.empty((2, *ghi.shape), np.int16)
    for first in range(0, len(ghi), _STATIONS_AT_ONCE):
        rows = slice(first, first + _STATIONS_AT_ONCE)
        tally = _Tally(ghi[rows], marked[rows])
        _run_checks(tally, thresholds)
        if thresholds.use_audit:
            result = check_gain(network.isel(station=rows), thresholds)
            tally.add(Check.GAIN, result["failed"], result["ran"])
        flag[rows] = np.where(tally.present, tally.flag(), np.float32("nan"))
        failed[rows], ran[rows] = tally.failed, tally.ran
    flagged = without_mending(network).assign(
        flag=(ghi.dims, flag, FLAG_ATTRIBUTES),
        tests_failed=(ghi.dims, failed, {"long_name": "tests that failed", **MASK_ATTRIBUTES}),
        tests_run=(ghi.dims, ran, {"long_name": "tests that could run", **MASK_ATTRIBUTES}),
    )
    return flagged.assign_attrs(
        radkit_profile=profile,
        radkit_thresholds=json.dumps(dataclasses.asdict(thresholds)),
        radkit_overrides=to_attribute(overrides),
    )


def reflagged(
    flagged: xr.Dataset, overrides: pd.DataFrame | None = None, **changes: Any
) -> xr.Dataset:
    """Flag a network again with the settings that it has, but for those given."""
    settings = dataclasses.asdict(stored_thresholds(flagged)) | changes
    return quality_control(flagged, flagged.attrs["radkit_profile"], overrides, **settings)
