"""Each search in turn, on the rows that the earlier ones leave."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS
from radkit.diagnosis.gain.closure import UNKNOWN, Ratios, Step, daily_ratios, find_steps
from radkit.diagnosis.gain.gain_tables import Z95
from radkit.diagnosis.minutes.minute_detectors import (
    Found,
    find_clock,
    find_disagreements,
    find_offsets,
    find_shade,
    night_offsets,
    rows_of_days,
)
from radkit.qc.minute_checks import Rows

_FAULTS = ["station", "start", "end", "kind", "size", "confidence", "evidence", "component"]
_CHANGES = "station date ratio ratio_low ratio_high instrument instrument_ratio"
_CHANGES += " overcast sunny earliest confidence"
_NAMES = {
    "ghi": "the global pyranometer",
    "dni": "the pyrheliometer",
    "dhi": "the diffuse pyranometer",
}
_LARGE_STEP = 0.03  # enough to make closure fail by itself at times


class Examined(NamedTuple):
    rows: Rows
    found: list[Found]
    ratios: Ratios
    steps: list[Step]


def _step_faults(rows: Rows, steps: list[Step]) -> Iterator[Found]:
    """Each lasts until the next."""
    for step, stop in zip(steps, [*(one.day for one in steps[1:]), len(rows.days)], strict=False):
        evidence = f"the global over the sum of its components changes by {100 * np.expm1(step.size):+.1f} %; "
        if step.instrument == UNKNOWN:
            evidence += "which instrument moved cannot be told"
        else:
            evidence += f"{_NAMES[step.instrument]} moved, by {100 * (step.gain - 1):+.1f} %"
        component = step.instrument.replace(UNKNOWN, "")
        yield Found(
            rows_of_days(rows, step.day, stop),
            "gain",
            np.exp(step.size),
            step.confidence,
            evidence,
            component,
        )


def examine(checked: xr.Dataset, row: int) -> Examined:
    """All that one station's minutes show."""
    if "tests_failed" not in checked:
        raise RadkitError("the minutes have not been tested; call radkit.qc.check_minutes first")
    rows = Rows(checked, row)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found, usable = list(find_clock(rows)), np.ones(len(rows.at), bool)
        for fault in found:
            usable[fault.rows] = False
        levelled = {}
        for name in COMPONENTS:
            offsets = night_offsets(rows, name, usable)
            found += find_offsets(rows, name, offsets)
            levelled[name] = (
                getattr(rows, name) - np.nan_to_num(offsets).astype(np.float32)[rows.day]
            )
        shades, shaded = find_shade(rows, usable)
        spells = find_disagreements(rows, usable, shaded)
        for fault in spells:  # a large change of gain also fails closure, and is to be found below
            usable[fault.rows] |= fault.kind == "closure"
        ghi = np.where(usable & ~shaded, levelled["ghi"], np.nan)
        ratios = daily_ratios(
            rows.day,
            len(rows.days),
            rows.seconds,
            ghi,
            levelled["dni"] * rows.mu,
            levelled["dhi"],
            rows.mu,
        )
        steps = find_steps(ratios)
    gains = list(_step_faults(rows, steps))
    large = [one.rows for one in gains if abs(one.size - 1) > _LARGE_STEP]
    spells = [
        one
        for one in spells
        if one.kind not in ("closure", "frost") or not _by_the_gain(one, ratios, rows, large)
    ]
    return Examined(
        rows, sorted(found + shades + spells + gains, key=lambda one: one.rows.start), ratios, steps
    )


def _by_the_gain(fault: Found, ratios: Ratios, rows: Rows, large: list[slice]) -> bool:
    """Whether a failure of closure is what the weeks around it show too, beside a large change of gain."""
    day = rows.day[fault.rows.start]
    if not large or fault.component:
        return False
    sides = [
        one[span]
        for one in ratios[:2]
        for span in (slice(max(day - 15, 0), day + 1), slice(day, day + 15))
    ]
    levels = [np.nanmedian(side) for side in sides if np.isfinite(side).sum() > 2]
    return any(abs(np.log(fault.size) - level) < 0.4 * abs(np.log(fault.size)) for level in levels)


def fault_table(examined: Examined) -> pd.DataFrame:
    rows = examined.rows
    table = pd.DataFrame(
        [
            (
                rows.station,
                rows.local_end(one.rows.start),
                rows.local_end(one.rows.stop - 1),
                *one[1:],
            )
            for one in examined.found
        ],
        columns=_FAULTS,
    )
    return table.astype(
        {"start": "datetime64[ns]", "end": "datetime64[ns]", "size": float, "confidence": float}
    )


def change_table(examined: Examined) -> pd.DataFrame:
    station, days = examined.rows.station, examined.rows.days
    rows = [
        (
            station,
            days[step.day],
            *np.exp(step.size + Z95 * step.error * np.array([0, -1, 1])),
            step.instrument,
            step.gain,
            *np.exp([step.overcast, step.sunny]),
            days[step.earliest],
            step.confidence,
        )
        for step in examined.steps
    ]
    return pd.DataFrame(rows, columns=_CHANGES.split())


def minute_faults(checked: xr.Dataset) -> pd.DataFrame:
    """What was wrong with a station's instruments, and when, from its tested minutes.

    ``start`` and ``end`` are the local ends of the first and the last row. ``component`` names the
    instruments at fault, and is empty where that cannot be told. ``size`` is minutes for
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
