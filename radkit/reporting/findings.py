"""Results as plain sentences: which stations need attention, when and why."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare, diagnosis, qc
from radkit.compare.matching import matching_notes
from radkit.core.language import date_text, tr, trn
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, day_of, local_time, runs
from radkit.core.model import some
from radkit.core.selection import takes_selections
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.diagnosis.search import current
from radkit.qc.flag_tables import flagged_runs, hours_present, too_short
from radkit.qc.flags import Check, has
from radkit.qc.profiles import stored_thresholds

_NOTABLE_GAP_DAYS = 7
_NOTABLE_LIMIT_SHARE = 0.001
_AT_AN_EDGE = 3 * DAY  # a step this near a fault's first or last day is that fault's


class Finding(NamedTuple):
    """A sentence on a station, or with none, on the network. Weight 0 needs no attention."""

    text: str
    station: str | None = None
    weight: float = 0.0


def sentence(text: str) -> str:
    return tr("{sentence}.", sentence=text[0].upper() + text[1:])


def span_text(first: pd.Timestamp, last: pd.Timestamp, *, scattered: bool = False) -> str:
    """'on 3 May 2020' or 'from 3 May 2020 to 9 May 2020', for days."""
    if (start := date_text(first)) == (end := date_text(last)):
        return tr("on {day}", day=start)
    if scattered:
        return tr("between {start} and {end}", start=start, end=end)
    return tr("from {start} to {end}", start=start, end=end)


def _period_findings(periods: pd.DataFrame) -> Iterator[Finding]:
    for (station, flag, reason, check), rows in periods.groupby(
        ["station", "flag", "reason", "check"]
    ):
        days = round((rows["end"] - rows["start"]).sum() / DAY)
        when = some([span_text(day_of(r.start), day_of(r.end)) for r in rows.itertuples()])
        text = tr("Flag {flag} {when}: {reason}.", flag=flag, when=when, reason=reason)
        if check in (Check.OVERRIDE, Check.CLIMATE_MAXIMUM):
            yield Finding(text, station, days if flag else 0)
        elif flag == 2:
            yield Finding(text, station, days / 2 if days >= _NOTABLE_GAP_DAYS else 0)


def _limit_findings(flagged: xr.Dataset) -> Iterator[Finding]:
    for station in flagged["station"].values:
        own = flagged.sel(station=station)
        ghi, time = own["ghi"].values, local_time(own)
        for checks, side, grave in (
            (Check.RARE_MAXIMUM | Check.PHYSICAL_MAXIMUM, tr("above the upper limits"), 6),
            (Check.RARE_MINIMUM | Check.PHYSICAL_MINIMUM, tr("below the lower limits"), 5),
        ):
            outside = np.flatnonzero(has(own["tests_failed"], checks) & (own["flag"] > 0))
            if len(outside):
                worst = outside[np.abs(ghi[outside]).argmax()]
                notable = len(outside) > _NOTABLE_LIMIT_SHARE * own["ghi"].count().item()
                impossible = bool((own["flag"].values[outside] == grave).any())
                text = trn(
                    "{count:,} hour {side} {when}, with {ghi:.0f} W/m² at {time:%H:%M}.",
                    "{count:,} hours {side} {when}, reaching {ghi:.0f} W/m² at {time:%H:%M} on {day}.",
                    len(outside),
                    side=side,
                    when=span_text(*day_of(time[outside[[0, -1]]]), scattered=True),
                    ghi=ghi[worst],
                    time=time[worst],
                    day=date_text(time[worst]),
                )
                yield Finding(text, station, 1 + len(outside) / 24 if notable or impossible else 0)


def _gap_findings(flagged: xr.Dataset, period: Period) -> Iterator[Finding]:
    for station, hours in hours_present(flagged).items():
        # Days before a station opened are no gap.
        hours = hours[hours.cumsum() > 0].loc[period.days]
        gaps = [
            (start, stop) for start, stop in runs(hours == 0) if stop - start >= _NOTABLE_GAP_DAYS
        ]
        if hours.empty:
            yield Finding(tr("No values in {period}.", period=period.within(flagged)), station)
        elif gaps:
            when = some(
                [span_text(hours.index[start], hours.index[stop - 1]) for start, stop in gaps]
            )
            days = sum(stop - start for start, stop in gaps)
            yield Finding(tr("No values {when}.", when=when), station, days)


def too_short_text(flagged: xr.Dataset) -> str:
    """A sentence on where the daily climate maximum test could not run; empty if it ran at all."""
    short = too_short(flagged)
    return bool(short) * trn(
        "The record is too short for the daily climate maximum test, which needs {years} years, so "
        "the station has neither passed nor failed it.",
        "The record is too short for the daily climate maximum test at {short} of {count} stations "
        "({names}): it needs {years} years, so they have neither passed nor failed it.",
        flagged.sizes["station"],
        short=len(short),
        names=some(short),
        years=stored_thresholds(flagged).min_years,
    )


def usable_text(flagged: xr.Dataset, period: Period) -> str:
    counts = qc.flag_counts(flagged, period).sum()
    shares = 100 * counts / max(counts.sum(), 1)
    return tr(
        "{usable:.1f} % of the {hours:,} hours with a value are usable (flag 0), and {doubt:.1f} % "
        "are in doubt (flags 1-2).",
        usable=shares[0],
        hours=counts.sum(),
        doubt=shares[1] + shares[2],
    )


@takes_selections
def flag_findings(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> list[Finding]:
    """What flags 0-7 and the gaps say about the period. A wrong gain is in :func:`audit_findings`.

    Returns
    -------
    list of Finding
        The network's first, and then the stations'.
    """
    selected = period.select(flagged[["ghi", "flag", "tests_failed"]])
    found = [Finding(usable_text(flagged, period))]
    barriers = (has(selected["tests_failed"], Check.BARRIER) & (selected["flag"] > 0)).sum("time")
    if barriers.any():
        text = tr(
            "Logger barrier values (multiples of {spacing:.2f} MJ/m²) take out {share:.1f} % of the "
            "hours, at {stations} of the stations.",
            spacing=stored_thresholds(flagged).barrier_spacing,
            share=100 * barriers.sum().item() / selected["flag"].count().item(),
            stations=int((barriers > 0).sum()),
        )
        found.append(Finding(text))
    if short := too_short_text(flagged):
        found.append(Finding(short))
    found += _period_findings(flagged_runs(flagged, period))
    return [*found, *_limit_findings(selected), *_gap_findings(flagged, period)]


def _fault_text(fault: Any) -> str:
    return tr(
        "{reason} {when}: {evidence}",
        when=span_text(day_of(fault.start), day_of(fault.end)),
        reason=tr("the gain was wrong") if fault.kind == "gain" else tr(KINDS[fault.kind].reason),
        evidence=evidence_text(fault.evidence_values)
        if hasattr(fault, "evidence_values")
        else fault.evidence,
    )


def _fault_finding(fault: Any) -> Finding:
    grave = fault.kind not in ("haze", "barriers") and getattr(fault, "status", "") != "dismissed"
    return Finding(sentence(_fault_text(fault)), fault.station, 1000 if grave else 0)


def candidate_findings(candidates: pd.DataFrame) -> list[Finding]:
    """A sentence for each row of :func:`radkit.compare.find_candidates`.

    Returns
    -------
    list of Finding
        In the report's language.
    """
    return list(map(_fault_finding, candidates.itertuples()))


@takes_selections
def satellite_findings(
    flagged: xr.Dataset, series: xr.Dataset, pairs: pd.DataFrame, *, problems_only: bool = False
) -> list[Finding]:
    """How a satellite product fares, and what may be wrong with it or with the comparison.

    Returns
    -------
    list of Finding
        With biases in W/m2 and percent.
    """
    texts = compare.misalignments(flagged, series)
    if ceiling := compare.find_ceiling(pairs["satellite"]):
        texts.append(tr("the satellite product has a ceiling near {level:.0f} W/m²", level=ceiling))
    if not problems_only:
        whole = compare.scores(pairs).iloc[0]
        interval = tr(
            " (95 % interval {low:+.1f} to {high:+.1f})", low=whole.mbe_low, high=whole.mbe_high
        )
        by_region = compare.differences(compare.monthly_table(pairs))["annual"].iloc[:-1].fillna(0)
        worst = by_region.abs().idxmax()
        texts += [
            tr(
                "over {hours:,.0f} daytime hours at all stations, the satellite product differs from "
                "the ground by {bias:+.1f} W/m²{interval}, with r = {r:.3f}. Its bias is largest at "
                "{place}, with {worst:+.1f} %",
                hours=whole.n,
                bias=whole.mbe,
                interval=interval * bool(np.isfinite(whole.mbe_low)),
                r=whole.r,
                place=tr(worst),
                worst=by_region[worst],
            ),
            *matching_notes(series),
        ]
    return [Finding(sentence(text)) for text in texts]


def _change_finding(change: Any) -> Finding:
    text = tr(
        "the gain changed by {size:+.0f} ± {margin:.0f} % {when}",
        size=100 * (change.ratio - 1),
        margin=50 * (change.ratio_high - change.ratio_low),
        when=span_text(change.earliest, change.latest, scattered=change.kind == "step"),
    )
    if hasattr(change, "log_note"):
        text += tr(" (log: {note})", note=change.log_note or tr("no entry"))
    return Finding(sentence(text), change.station)


@takes_selections
def audit_findings(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, maintenance: pd.DataFrame | None = None
) -> list[Finding]:
    """A sentence for each fault that touches the period, and for the other changes of gain in it.

    A spell of wrong gain is one finding, and the steps that begin and end it are no further ones.

    Returns
    -------
    list of Finding
        In the report's language, with sizes in percent or hours.
    """
    audited = current(audited)
    faults, changes = (
        diagnosis.faults(audited, period),
        qc.gain_changes(audited, maintenance, period),
    )
    found = list(
        map(_fault_finding, faults.query("kind != 'limits'").itertuples())
    )  # those have their own
    spells = faults[faults["kind"] == "gain"]
    for change in changes.itertuples():
        edges = spells.loc[spells["station"] == change.station, ["start", "end"]]
        explained = ((edges - change.date).abs() <= _AT_AN_EDGE).any(axis=None)
        logged = getattr(change, "log_note", "")
        if logged or not explained:
            found.append(_change_finding(change))
    state = qc.instruments(audited, period)
    blind = tr("Too few clear hours in {period} to judge its gain.", period=period.within(audited))
    return found + [
        Finding(blind, one) for one in state.query("verdict == 'cannot tell'")["station"]
    ]
