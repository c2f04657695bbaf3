"""Every fault in one table: those that were searched for, the gain, and runs of failed tests.

A person's marks (overrides) refer to a fault by its ``kind`` and its dates, and set its status.
"""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import in_english, phrase
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, day_of, local_time, runs
from radkit.core.selection import table_by_station
from radkit.diagnosis.audit_variables import fault_row
from radkit.diagnosis.fault import MOST_CONFIDENCE, Fault
from radkit.diagnosis.gain.gain_tables import Z95, daily, gain_doubt, references_used, stored_rows
from radkit.diagnosis.gain.kind import GAIN
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.diagnosis.search import current
from radkit.diagnosis.symptoms import BARRIERS, LIMITS, LOW_NOONS, find_symptoms
from radkit.qc.flag_tables import hours_present
from radkit.qc.overrides import (
    OVERRIDE_COLUMNS,
    UNMARKED,
    known_rows,
    normalised,
    override_rows,
    stored_overrides,
)
from radkit.qc.profiles import Thresholds, thresholds_of

# A fault's status. A candidate waits for a person's mark, which accepts or dismisses it.
CANDIDATE = phrase("candidate")
ACCEPTED = phrase("accepted")
DISMISSED = phrase("dismissed")
FLAGGED = phrase("flagged")
LEFT_IN = phrase("left in")
# Its state.
OPEN = phrase("open")
ENDED = phrase("ended")

LISTED = 0.5  # the chance of being out of tolerance from which a gain is listed
_OPEN_DAYS = 14  # a fault that lasts to within so many days of the last value has not ended
_TYPES = {
    "station": "str",
    "start": "datetime64[ns]",
    "end": "datetime64[ns]",
    "kind": "str",
    "size": "float",
    "confidence": "float",
    "status": "str",
    "hours": "int",
    "evidence_values": "str",
    "standing": "datetime64[ns]",  # up to which it is taken to last
}
_SHOWN = "station start end kind size confidence evidence status advice state hours evidence_values"
_MARKED_SHARE = 0.9  # of a fault's hours, for marks to settle it
# Up to radkit 0.2, an accepted fault had no kind, but began its reason with one of these texts.
_RELEASED_REASONS = {
    "near-zero readings": "outage",
    "a stuck value": "stuck",
    "days that repeat other days": "copied",
    "the clock is off": "clock",
    "the clock is an hour off": "clock",
    "shade at some hours": "shade",
    "a dirty dome": "soiling",
    "an offset at night": "night offset",
    "bright hours level off": "plateau",
}


def with_fault_references(overrides: pd.DataFrame | None) -> pd.DataFrame:
    """The marks, each with the ``kind`` of fault that it refers to, or "".

    ``fault_code`` is that kind's code if the mark holds only for the fault's own hours, and else 0.
    """
    marks = normalised(overrides)
    stated = marks["kind"].str.strip().str.lower()
    released = [_RELEASED_REASONS.get(reason.partition(":")[0], "") for reason in marks["reason"]]
    offered = {name: kind for name, kind in KINDS.items() if kind.flag is not None}
    marks["kind"] = stated.where(stated.isin(offered), released)
    codes = {name: kind.code for name, kind in offered.items() if not kind.every_hour}
    marks["fault_code"] = marks["kind"].map(codes).fillna(0).astype(int)
    return marks


def _affected_hours(station: xr.Dataset, fault: Any) -> np.ndarray:
    """The positions in time of the values that a fault affects, in a network of its station alone."""
    span = local_time(station).slice_indexer(fault.start, fault.end)
    affected = np.isfinite(station["ghi"].values[0, span])
    kind = KINDS[fault.kind]
    if not kind.every_hour:
        affected &= station["audit_spoilt"].values[0, span] == kind.code
    return span.start + np.flatnonzero(affected)


def _status(station: xr.Dataset, marks: pd.DataFrame, fault: Any, hours: np.ndarray) -> str:
    """A fault's status, from the station's ``marks`` on its ``hours``. Marks on other kinds do not count."""
    marks = marks[marks["kind"].isin(["", fault.kind])]
    if marks.empty:
        return CANDIDATE
    rows = override_rows(station, marks)[0, hours]
    rows = rows[rows != UNMARKED]
    if len(rows) <= _MARKED_SHARE * len(hours):
        return CANDIDATE
    return ACCEPTED if (marks["flag"].to_numpy()[rows] > 0).any() else DISMISSED


def _gain_faults(
    audited: xr.Dataset, thresholds: Thresholds, present: pd.DataFrame
) -> Iterator[tuple[str, Fault]]:
    """A fault for each run of days on which the gain is likely out of tolerance, cut at its steps."""
    chances = gain_doubt(audited, thresholds).reindex(present.index)
    gains = daily(audited).reindex(present.index)
    errors = daily(audited, "gain_error").reindex(present.index)
    steps = stored_rows(audited, "audit_change", "audit_").query("is_drift == 0")
    for station, chance in chances.items():
        cuts = present.index.get_indexer(steps.loc[steps["station"] == station, "date"])
        judged = np.append(np.flatnonzero(chance.notna()), len(chance))
        for start, stop in runs(chance >= LISTED):
            inner_cuts = cuts[(cuts > start) & (cuts < stop)]
            for piece in np.split(np.arange(start, stop), inner_cuts - start):
                days = piece[present[station].to_numpy()[piece] > 0]
                if not len(days):
                    continue
                gain = gains[station].iloc[days].median()
                evidence = {
                    "gain": gain,
                    "margin": Z95 * errors[station].iloc[days].median() * gain,
                    "references": references_used(audited, station),
                    "flagged": chance.iloc[days].max() >= thresholds.gain_confidence,
                }
                confidence = min(chance.iloc[days].median(), MOST_CONFIDENCE)
                fault = Fault.of_days(
                    GAIN, slice(days[0], days[-1] + 1), gain, confidence, evidence
                )
                # It lasts until a later day is judged.
                next_judged = judged[judged > piece[-1]][0]
                yield station, fault._replace(lasts_until=24 * next_judged)


def _automatic_faults(
    audited: xr.Dataset, thresholds: Thresholds, searched: pd.DataFrame, present: pd.DataFrame
) -> pd.DataFrame:
    """The faults that the flags deal with: the gain, and runs of failed tests."""
    automatic = list(_gain_faults(audited, thresholds, present))
    if "tests_failed" in audited:
        automatic += find_symptoms(audited, searched)
    rows = []
    for station, fault in automatic:
        row = fault_row(station, present.index[0], fault)
        row["evidence_values"] = row.pop("values")
        row["status"] = FLAGGED if fault.evidence.get("flagged", True) else LEFT_IN
        row["hours"] = fault.evidence.get("hours", present[station].iloc[fault.days].sum())
        rows.append(row)
    return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)


def searched_faults(audited: xr.Dataset) -> pd.DataFrame:
    """The faults that the diagnosis holds, with their ``hours`` and their ``status``."""
    table = stored_rows(audited, "audit_fault", "audit_fault_")
    table = WHOLE_RECORD.within(audited).overlapping(table)  # a selection may be shorter
    if "values" not in table:  # radkit 0.2 stored the English sentence alone
        table["values"] = [json.dumps({"sentence": text}) for text in table["evidence"]]
    table = table.assign(evidence_values=table["values"], status=LEFT_IN, hours=0)
    marks = known_rows(stored_overrides(audited), audited)
    for name, rows in table.groupby("station"):
        station = audited[["ghi", "audit_spoilt"]].sel(station=[name])
        for fault in rows.itertuples():
            hours = _affected_hours(station, fault)
            table.loc[fault.Index, "hours"] = len(hours)
            if KINDS[fault.kind].flag is not None:
                status = _status(station, marks[marks["station"] == name], fault, hours)
                table.loc[fault.Index, "status"] = status
    return table[list(_TYPES)].astype(_TYPES)


def _without_explained_noons(table: pd.DataFrame) -> pd.DataFrame:
    """Low noons are a symptom, and are listed only where no cause was found."""
    causes = table[~table["kind"].isin([LOW_NOONS.name, BARRIERS.name, LIMITS.name])]
    explained = []
    for noons in table[table["kind"] == LOW_NOONS.name].itertuples():
        overlapping = (causes["start"] < noons.end) & (causes["end"] > noons.start)
        if (overlapping & (causes["station"] == noons.station)).any():
            explained.append(noons.Index)
    return table.drop(explained)


def _with_states(table: pd.DataFrame, present: pd.DataFrame) -> pd.DataFrame:
    """Add each fault's ``state`` at its station's last value, and the day ``until`` which it lasted."""
    table = table.assign(until=day_of(table["end"].array))
    is_gain = table["kind"] == GAIN.name
    # A gain that steps from too low to too low again has not come right.
    for _, gains in table[is_gain].groupby("station"):
        for earlier, later in reversed(list(itertools.pairwise(gains.itertuples()))):
            same_side = (earlier.size > 1) == (later.size > 1)
            between = present.loc[earlier.standing : later.start - DAY, earlier.station]
            if same_side and not between.any():
                for column in ("standing", "until"):
                    table.loc[earlier.Index, column] = table.loc[later.Index, column]
    last_days = (present > 0)[::-1].idxmax().reindex(table["station"]).to_numpy()
    is_open = table["standing"] > last_days - np.where(is_gain, 0, _OPEN_DAYS) * DAY
    return table.assign(state=np.where(is_open, OPEN, ENDED), until=table["until"].mask(is_open))


def _with_english(table: pd.DataFrame) -> pd.DataFrame:
    with in_english():
        return table.assign(evidence=table["evidence_values"].map(evidence_text).astype(str))


def all_faults(audited: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """:func:`faults` of the whole record, with ``standing`` and ``until``."""
    searched = searched_faults(audited)
    present = hours_present(audited)
    automatic = _automatic_faults(audited, thresholds, searched, present)
    table = _without_explained_noons(pd.concat([searched, automatic], ignore_index=True))
    table = table.sort_values(["station", "start"], kind="stable", ignore_index=True)
    advice = table["kind"].map({name: kind.advice for name, kind in KINDS.items()})
    return _with_english(_with_states(table, present)).assign(advice=advice.astype(str))


@table_by_station
def faults(audited: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Every fault that was found, of every kind.

    ``start`` and ``end`` are the local ends of the first and last hour; a fault that touches the
    period is given whole. ``size`` is reading / truth for ``gain``, ``shade``, ``soiling``,
    ``outage`` and ``haze``; hours late for ``clock``; W/m2 for ``stuck``, ``plateau`` and ``night
    offset``; and a count of days or hours for the others. ``confidence`` is from 0.5 to 1.
    ``status`` is "flagged", "left in", or "candidate" until a person's mark makes it "accepted" or
    "dismissed". ``state`` is "open" or "ended" at the station's last value, and ``advice`` is what
    that kind calls for while it is open. ``hours`` counts the values that the fault affects.
    ``evidence`` is always an English sentence, made from the JSON in ``evidence_values``. The report
    and the app make their own language's from that, with ``kinds.evidence_text``.

    Parameters
    ----------
    audited
        From :func:`radkit.qc.audit` or :func:`radkit.load_flagged`.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.
    station
        The ids or names of the stations to keep, one or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        ``station,start,end,kind,size,confidence,evidence,status,advice,state,hours,evidence_values``.

    Examples
    --------
    >>> import radkit
    >>> table = radkit.diagnosis.faults(radkit.load_flagged("qc.nc"))
    >>> table.query("kind == 'shade'")[["status", "advice"]].iloc[0].tolist()
    ['candidate', 'clear the horizon']
    """
    audited = current(audited)
    return period.overlapping(all_faults(audited, thresholds_of(audited)))[_SHOWN.split()]


def candidates(audited: xr.Dataset, period: Period) -> pd.DataFrame:
    """The faults that wait for a person, as rows of an overrides table with their evidence."""
    table = searched_faults(audited)
    table = _with_english(table[table["status"] == CANDIDATE])
    kinds = [KINDS[name] for name in table["kind"]]
    table = table.assign(
        flag=np.array([kind.flag for kind in kinds], int),
        reason=pd.array([kind.reason for kind in kinds], "str"),
        author="",
    )
    table = table[[*OVERRIDE_COLUMNS, "kind", "evidence", "hours", "evidence_values"]]
    return period.overlapping(table.sort_values(["station", "start"]))
