"""Every fault in one table: those that were searched for, the gain, and what the flags show."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.diagnosis.gain.tables import Z95, daily, gain_doubt, stored_rows, witnesses
from radkit.diagnosis.kinds import KINDS, MOST_CONFIDENCE, confidence
from radkit.diagnosis.search import audit, current
from radkit.diagnosis.series import stretches
from radkit.language import phrase, stored_text
from radkit.localtime import DAY, WHOLE_RECORD, Period, by_day, day_table, local_time, runs
from radkit.qc.flags import LIMITS, Check, has
from radkit.qc.overrides import OVERRIDE_COLUMNS
from radkit.qc.profiles import Thresholds, thresholds_of

LISTED = 0.5  # the chance of being out of tolerance from which a gain is listed
_ONE_HOUR = pd.Timedelta(hours=1)
_LEAST_OUTSIDE = 10.0  # hours outside the limits, close together
_FORGIVEN_A_DAY = 0.2  # such hours
_THERMAL_OFFSET = -10.0  # W/m2; above it a negative value is the night's ordinary offset
_BARRIER_GAP_DAYS = 90
_MARKED_SHARE = 0.9
_COLUMNS = ["station", "start", "end", "kind", "size", "confidence", "evidence", "standing"]
Row = tuple[Any, ...]
_LOW_NOONS_CONFIDENCE = 0.6  # a dull half year looks the same


def _row(station: str, days: pd.DatetimeIndex, *facts: Any) -> Row:
    return station, days[0] + _ONE_HOUR, days[-1] + DAY, *facts, days[-1] + DAY


def _gain_rows(audited: xr.Dataset, thresholds: Thresholds) -> Iterator[Row]:
    """A row for each run of days on which the gain is likely out of tolerance, cut at its steps."""
    doubt, gains, errors = (
        gain_doubt(audited, thresholds),
        daily(audited),
        daily(audited, "gain_error"),
    )
    steps = stored_rows(audited, "audit_change", "audit_").query("is_drift == 0")
    present = day_table(by_day(audited["ghi"].notnull()).any("hour")).reindex(
        doubt.index, fill_value=False
    )
    for station in doubt:
        heard = ""
        for name in witnesses(audited, station)[::-1]:
            heard = stored_text("{one}, {others}", one=name, others=heard) if heard else name
        cuts = doubt.index.get_indexer(steps.loc[steps["station"] == station, "date"])
        for start, stop in runs(doubt[station] >= LISTED):
            for piece in np.split(
                np.arange(start, stop), cuts[(cuts > start) & (cuts < stop)] - start
            ):
                if len(days := doubt.index[piece[present[station].to_numpy()[piece]]]):
                    gain, chance = gains[station][days].median(), doubt[station][days].median()
                    half = Z95 * errors[station][days].median() * gain
                    off = f"{100 * abs(gain - 1):.0f} ± {100 * half:.0f} %"
                    reading = stored_text("it reads {off} low", off=off)
                    if gain > 1:
                        reading = stored_text("it reads {off} high", off=off)
                    evidence = stored_text("{reading}, by {heard}", reading=reading, heard=heard)
                    if doubt[station][days].max() < thresholds.gain_confidence:
                        evidence = stored_text(
                            "{reading}; too uncertain to flag or correct", reading=evidence
                        )
                    row = _row(station, days, "gain", gain, min(chance, MOST_CONFIDENCE), evidence)
                    # It stands for as long as no later day is judged.
                    later = doubt[station].iloc[piece[-1] + 1 :].first_valid_index()
                    yield *row[:-1], doubt.index[-1] + DAY if later is None else later


def _flag_rows(flagged: xr.Dataset) -> Iterator[Row]:
    """What the tests of single values say of a logger or a sensor."""

    def hours(checks: Check, only: Any = True) -> pd.DataFrame:
        failed = has(flagged["tests_failed"], checks) & (flagged["flag"] > 0) & only
        return day_table(by_day(failed).sum("hour"))

    ghi = flagged["ghi"]
    unexplained = (flagged["audit_spoilt"] == 0) & ((ghi > 0) | (ghi < _THERMAL_OFFSET))
    outside, barriers, low = (
        hours(LIMITS, unexplained),
        hours(Check.BARRIER),
        hours(Check.CLIMATE_MAXIMUM),
    )
    days = outside.index
    for fault in stored_rows(flagged, "audit_fault", "audit_fault_").itertuples():
        if fault.kind in ("clock", "night offset"):  # whose ends are known to a day or so
            outside.loc[fault.start - 2 * DAY : fault.end + DAY, fault.station] = 0
    for station in outside:
        for start, stop in stretches(outside[station].to_numpy() - _FORGIVEN_A_DAY, _LEAST_OUTSIDE):
            count = outside[station].iloc[start:stop].sum()
            evidence = stored_text("{hours} hours lie outside the limits (flags 3-6)", hours=count)
            yield _row(
                station,
                days[start:stop],
                "limits",
                count,
                confidence(count, _LEAST_OUTSIDE),
                evidence,
            )
        if len(piled := np.flatnonzero(barriers[station])):
            for spell in np.split(piled, np.flatnonzero(np.diff(piled) > _BARRIER_GAP_DAYS) + 1):
                count = barriers[station].iloc[spell].sum()
                evidence = stored_text("{hours} hours lie on a barrier value (flag 7)", hours=count)
                yield _row(
                    station,
                    days[spell],
                    "barriers",
                    count,
                    confidence(count, _LEAST_OUTSIDE),
                    evidence,
                )
        for start, stop in runs(low[station] > 0):
            evidence = phrase("no noon comes near the brightest of that day of the year (flag 1)")
            yield _row(
                station,
                days[start:stop],
                "low noons",
                stop - start,
                _LOW_NOONS_CONFIDENCE,
                evidence,
            )


def _marks(audited: xr.Dataset, fault: Any) -> str:
    """What a person has made of a fault: "accepted", "dismissed" or nothing."""
    if "tests_failed" not in audited:
        return ""
    own = audited[["flag", "tests_failed"]].sel(station=fault.station)
    own = own.isel(time=local_time(own).slice_indexer(fault.start, fault.end))
    marked = has(own["tests_failed"], Check.OVERRIDE).values
    if marked.sum() <= _MARKED_SHARE * own["flag"].count():
        return ""
    return phrase("accepted") if (own["flag"].values[marked] > 0).any() else phrase("dismissed")


def searched_faults(audited: xr.Dataset) -> pd.DataFrame:
    """The faults that the audit holds, with what a person has made of them."""
    table = stored_rows(audited, "audit_fault", "audit_fault_")[_COLUMNS]
    marks = [_marks(audited, fault) or phrase("candidate") for fault in table.itertuples()]
    return table.assign(status=np.where(table["kind"] == "haze", "left in", marks))


def all_faults(audited: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """:func:`faults` of the whole record, with the time up to which each is ``standing``."""
    found = list(_gain_rows(audited, thresholds))
    found += _flag_rows(audited) if "tests_failed" in audited else []
    automatic = pd.DataFrame(found, columns=_COLUMNS)
    unsure = automatic["evidence"].astype(str).str.endswith("to flag or correct")
    parts = [
        searched_faults(audited),
        automatic.assign(status=np.where(unsure, phrase("left in"), phrase("flagged"))),
    ]
    types = dict.fromkeys(["start", "end", "standing"], "datetime64[ns]")
    types |= dict.fromkeys(["size", "confidence"], "float") | dict.fromkeys(
        ["station", "kind", "evidence", "status"], "str"
    )
    table = pd.concat([part.astype(types) for part in parts])
    table = table.reset_index(drop=True)
    # Low noons are a symptom, and are listed only where no cause was found.
    causes = table[~table["kind"].isin(["low noons", "barriers", "limits"])]
    explained = [
        one.Index
        for one in table[table["kind"] == "low noons"].itertuples()
        if (
            (causes["station"] == one.station)
            & (causes["start"] < one.end)
            & (causes["end"] > one.start)
        ).any()
    ]
    table = table.drop(explained)
    table["advice"] = (
        table["kind"].map({name: kind.advice for name, kind in KINDS.items()}).astype(str)
    )
    return table.sort_values(["station", "start"], kind="stable", ignore_index=True)


def faults(audited: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Every fault that was found, of every kind.

    ``start`` and ``end`` are the local ends of the first and last hour; a fault that touches the
    period is given whole. ``size`` is reading / truth for ``gain``, ``shade``, ``soiling``,
    ``outage`` and ``haze``; hours late for ``clock``; W/m2 for ``stuck``, ``plateau`` and ``night
    offset``; and a count of days or hours for the others. ``confidence`` is from 0.5 to 1.
    ``status`` is "flagged", "left in", or "candidate" until a person's mark makes it "accepted" or
    "dismissed".

    Parameters
    ----------
    audited
        From :func:`radkit.qc.audit` or :func:`radkit.load_flagged`.

    Returns
    -------
    pandas.DataFrame
        ``station,start,end,kind,size,confidence,evidence,status,advice``.

    References
    ----------
    radkit's own method, in :doc:`/audit`.

    Examples
    --------
    >>> import radkit
    >>> found = radkit.diagnosis.faults(radkit.load_flagged("qc.nc"))
    >>> found.query("kind == 'shade'")[["status", "advice"]].iloc[0].tolist()
    ['candidate', 'clear the horizon']
    """
    audited = current(audited)
    return period.overlapping(all_faults(audited, thresholds_of(audited))).drop(columns="standing")


def find_candidates(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """The faults that wait for a person, each with its evidence: a clock error, shade and the like.

    No flag is changed: a person accepts a row by adding it to the overrides. Marked ones are not
    offered.

    Returns
    -------
    pandas.DataFrame
        The columns of an overrides table, in local time, and then ``kind`` and ``evidence``.

    References
    ----------
    radkit's own method, in :doc:`/audit`.
    """
    table = searched_faults(audit(flagged)).query("status == 'candidate'")
    kinds = [KINDS[kind] for kind in table["kind"]]
    table = table.assign(
        flag=np.array([one.flag for one in kinds], int),
        reason=[one.reason for one in kinds],
        author="",
    )
    table = table[[*OVERRIDE_COLUMNS, "kind", "evidence"]].astype(
        dict.fromkeys(["reason", "author", "kind", "evidence"], "str")
    )
    return period.overlapping(table.sort_values(["station", "start"]))
