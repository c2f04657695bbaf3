"""The diagnosis of one station's minutes: each search in turn, on the rows that are left."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS
from radkit.diagnosis.fault import Fault
from radkit.diagnosis.gain.closure import (
    UNKNOWN,
    ClosureRatios,
    ClosureStep,
    daily_ratios,
    find_steps,
)
from radkit.diagnosis.gain.gain_tables import Z95
from radkit.diagnosis.minutes import minute_detectors as detectors
from radkit.diagnosis.minutes.minute_kinds import CLOSURE, FROST, GAIN
from radkit.qc.minute_checks import StationMinutes

_FAULT_COLUMNS = "station start end kind size confidence evidence component"
_CHANGE_COLUMNS = "station date ratio ratio_low ratio_high instrument instrument_ratio"
_CHANGE_COLUMNS += " overcast sunny earliest confidence"
_LARGE_STEP = 0.03  # enough to make closure fail by itself at times
_SIDE_DAYS = 15  # before and after a failure of closure, which give the usual ratio


class MinuteDiagnosis(NamedTuple):
    """A station's minutes, their faults, and their daily closure with its steps."""

    rows: StationMinutes
    faults: list[Fault]
    ratios: ClosureRatios
    steps: list[ClosureStep]


def _gain_faults(minutes: StationMinutes, steps: list[ClosureStep]) -> Iterator[Fault]:
    """A fault for each step, which lasts until the next."""
    stops = [*(step.day for step in steps[1:]), len(minutes.days)]
    for step, stop in zip(steps, stops, strict=False):
        component = "" if step.instrument == UNKNOWN else step.instrument
        evidence = {"component": component, "change": np.expm1(step.size), "gain": step.gain}
        rows = minutes.first_row(step.day), minutes.first_row(stop)
        yield Fault(GAIN, *rows, np.exp(step.size), step.confidence, evidence)


def _is_usual_closure(fault: Fault, ratios: ClosureRatios, day: int) -> bool:
    """Whether a fault is a failure of closure that the weeks before or after its ``day`` show too."""
    if fault.kind not in (CLOSURE, FROST) or fault.evidence["component"]:
        return False
    before = slice(max(day - _SIDE_DAYS, 0), day + 1)
    after = slice(day, day + _SIDE_DAYS)
    sides = [ratio[days] for ratio in (ratios.overcast, ratios.sunny) for days in (before, after)]
    levels = [np.nanmedian(side) for side in sides if np.isfinite(side).sum() > 2]
    size = np.log(fault.size)
    return any(abs(size - level) < 0.4 * abs(size) for level in levels)


def examine(checked: xr.Dataset, row: int) -> MinuteDiagnosis:
    """Diagnose the station at position ``row`` of the tested minutes."""
    if "tests_failed" not in checked:
        raise RadkitError("the minutes have not been tested; call radkit.qc.check_minutes first")
    minutes = StationMinutes(checked, row)
    usable = np.ones(len(minutes.at), bool)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        faults = list(detectors.find_clock(minutes))
        for fault in faults:
            usable[fault.span] = False

        corrected = {}
        for name in COMPONENTS:
            levels = detectors.night_levels(minutes, name, usable)
            faults += detectors.find_offsets(minutes, name, levels)
            offsets = np.nan_to_num(levels).astype(np.float32)
            corrected[name] = getattr(minutes, name) - offsets[minutes.day]

        obstacles, shaded = detectors.find_obstacles(minutes, usable)
        faults += obstacles

        disagreements = detectors.find_disagreements(minutes, usable & ~shaded)
        for fault in disagreements:
            usable[fault.span] = False
        # A large change of gain also fails closure, so the search for steps needs those rows.
        for fault in disagreements:
            if fault.kind is CLOSURE:
                usable[fault.span] = True
        corrected["ghi"] = np.where(usable & ~shaded, corrected["ghi"], np.nan)
        ratios = daily_ratios(
            minutes.day, len(minutes.days), minutes.seconds, mu=minutes.mu, **corrected
        )
        steps = find_steps(ratios)

    gains = list(_gain_faults(minutes, steps))
    has_large_step = any(abs(gain.size - 1) > _LARGE_STEP for gain in gains)
    for fault in disagreements:
        if not (has_large_step and _is_usual_closure(fault, ratios, minutes.day[fault.first])):
            faults.append(fault)
    return MinuteDiagnosis(
        minutes, sorted(faults + gains, key=lambda fault: fault.first), ratios, steps
    )


def fault_table(diagnosis: MinuteDiagnosis) -> pd.DataFrame:
    """One station's rows of :func:`minute_faults`."""
    minutes = diagnosis.rows
    rows = [
        {
            "station": minutes.station,
            "start": minutes.local_end(fault.first),
            "end": minutes.local_end(fault.stop - 1),
            "kind": fault.kind.name,
            "size": fault.size,
            "confidence": fault.confidence,
            "evidence": fault.kind.describe(fault.evidence),
            "component": fault.evidence["component"],
        }
        for fault in diagnosis.faults
    ]
    types = {"start": "datetime64[ns]", "end": "datetime64[ns]", "size": float, "confidence": float}
    return pd.DataFrame(rows, columns=_FAULT_COLUMNS.split()).astype(types)


def change_table(diagnosis: MinuteDiagnosis) -> pd.DataFrame:
    """One station's steps of closure, as in ``changes.csv``. The ratios are after over before."""
    minutes = diagnosis.rows
    rows = [
        {
            "station": minutes.station,
            "date": minutes.days[step.day],
            "ratio": np.exp(step.size),
            "ratio_low": np.exp(step.size - Z95 * step.error),
            "ratio_high": np.exp(step.size + Z95 * step.error),
            "instrument": step.instrument,
            "instrument_ratio": step.gain,
            "overcast": np.exp(step.overcast),
            "sunny": np.exp(step.sunny),
            "earliest": minutes.days[step.earliest],
            "confidence": step.confidence,
        }
        for step in diagnosis.steps
    ]
    return pd.DataFrame(rows, columns=_CHANGE_COLUMNS.split())


def minute_faults(checked: xr.Dataset) -> pd.DataFrame:
    """What was wrong with a station's instruments, and when, from its tested minutes.

    ``start`` and ``end`` are the local ends of the first and the last row. ``component`` names the
    instruments at fault, and is empty where that is unknown. ``size`` is minutes for
    ``tracker``, minutes a day for ``shade``, hours late for ``clock``, W/m2 for ``night offset``,
    and the diffuse share for ``outage``. For ``frost`` (or dew) and ``closure`` it is global over
    sum, and for ``gain`` the change of that ratio at ``start``.

    Parameters
    ----------
    checked
        From :func:`radkit.qc.check_minutes`.

    Returns
    -------
    pandas.DataFrame
        ``station,start,end,kind,size,confidence,evidence,component``.

    Examples
    --------
    >>> import radkit
    >>> checked = radkit.qc.check_minutes(radkit.io.read_minutes("inputs/minutes.nc"))
    >>> sorted(set(radkit.diagnosis.minute_faults(checked)["kind"]))
    ['clock', 'frost', 'gain', 'night offset', 'shade', 'tracker']
    """
    stations = range(checked.sizes["station"])
    return pd.concat([fault_table(examine(checked, row)) for row in stations], ignore_index=True)
