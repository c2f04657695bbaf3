"""Hourly means of the minutes that pass."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.hourly import MIN_COVERAGE, overlaps
from radkit.core.model import COMPONENTS, Missing, make_network, station_table
from radkit.qc.minute_checks import BITS, Rows
from radkit.solar.position import extraterrestrial

_ALONE = {"ghi": ["kt_limit"], "dni": ["kn_limit", "tracker"], "dhi": ["k_when_bright"]}
# These cannot tell which of their instruments is wrong.
_TOGETHER = {
    "ghi": ["diffuse_ratio", "kn_below_kt"],
    "dni": ["kn_below_kt"],
    "dhi": ["diffuse_ratio"],
}
_THERMAL_OFFSET, _TWILIGHT_ZENITH = -15.0, 85  # W/m2, degrees
_HARMLESS_CLOCK = 0.25  # hours
_LEAST_TOP = 30.0  # W/m2 above the air, from which an hour's missing minutes are allowed for


def _passing(rows: Rows, faults: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each component, with NaN where it does not pass."""
    failed, passing = rows.variable("tests_failed"), {}
    spoilt = {name: np.zeros(len(failed), bool) for name in COMPONENTS}
    explained, ends = np.zeros(len(failed), bool), rows.local + rows.end - rows.middle
    for fault in faults.itertuples():
        first, last = (time.value // 10**9 for time in (fault.start, fault.end))
        span = slice(np.searchsorted(ends, first), np.searchsorted(ends, last, "right"))
        # Those are a part of each day or a share of the light, and the hourly diagnosis sees them.
        if fault.kind in ("shade", "gain", "night offset"):
            explained[span] |= fault.kind == "gain" and fault.component in COMPONENTS
        elif fault.kind != "clock" or abs(fault.size) > _HARMLESS_CLOCK:
            explained[span] = True
            for name in fault.component.split() or COMPONENTS:
                spoilt[name][span] = True
    for name in COMPONENTS:
        values = getattr(rows, name)
        low, high = (
            sum(BITS[f"{name}_{level}_{end}"] for level in ("physical", "rare"))
            for end in ("minimum", "maximum")
        )
        dark = (
            (failed & low > 0)
            & (values > _THERMAL_OFFSET)
            & (name == "dni" or ~rows.above(_TWILIGHT_ZENITH))
        )
        alone, together = (
            sum(BITS[test] for test in tests)
            for tests in (_ALONE[name], [*_TOGETHER[name], "closure"])
        )
        bad = (
            (failed & (high | alone) > 0)
            | ((failed & low > 0) & ~dark)
            | ((failed & together > 0) & ~explained)
        )
        passing[name] = np.where(bad | spoilt[name], np.nan, np.where(dark, 0, values))
    return passing


def passing_hours(checked: xr.Dataset, faults: pd.DataFrame | None = None) -> xr.Dataset:
    """Hourly means of the minutes that pass.

    A failed comparison takes out each of its components, unless one of the ``faults`` names the
    culprit. A thermopile's small negative offset in the dark counts as 0. An hour needs three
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
    names = [
        name
        for name in (*COMPONENTS, "temp_air", "relative_humidity")
        if name in checked or name == "ghi"
    ]
    means = {name: np.full((network.sizes["station"], len(time)), np.nan) for name in names}
    reason, top = (
        np.full(means["ghi"].shape, Missing.NO_RECORD, np.int8),
        extraterrestrial(network).values,
    )
    for row in range(len(top)):
        rows = Rows(checked, row)
        own = pd.DataFrame() if faults is None else faults[faults["station"] == rows.station]
        passing = _passing(rows, own)
        at, hour, seconds = overlaps(rows.end + shift - rows.seconds, rows.end + shift)
        seconds, hour = seconds * (hour >= 3600 * first), np.maximum(hour // 3600 - first, 0)
        for name in names:
            values = (passing[name] if name in passing else rows.variable(name))[at]
            weight = seconds * np.isfinite(values)
            covered = np.bincount(hour, weight, len(time))
            covered = np.where(covered >= MIN_COVERAGE * 3600, covered, np.nan)
            means[name][row] = (
                np.bincount(hour, weight * np.nan_to_num(values), len(time)) / covered
            )
            if name in ("ghi", "dhi"):
                seen = np.bincount(hour, weight * (rows.mu * rows.normal)[at], len(time)) / covered
                partial = (covered < 3600) & (seen > _LEAST_TOP)
                means[name][row, partial] *= top[row, partial] / seen[partial]
        reason[row, hour[np.isfinite(rows.ghi[at])]] = Missing.INCOMPLETE_HOUR
    reason[np.isfinite(means["ghi"])] = Missing.PRESENT
    hours = make_network(station_table(checked), time, **means, missing_reason=reason)
    return hours.assign_attrs(checked.attrs)
