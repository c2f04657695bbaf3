"""Results as plain sentences: which stations need attention, when and why."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare, diagnosis, qc
from radkit.compare.matching import matching_notes
from radkit.core.language import date_text, phrase, tr, trn
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, day_of, local_time, runs
from radkit.core.model import some
from radkit.core.selection import takes_selections
from radkit.diagnosis.kinds import KINDS, evidence_text
from radkit.diagnosis.search import current
from radkit.qc.flag_tables import flagged_runs, hours_present, too_short
from radkit.qc.flags import Check, has
from radkit.qc.profiles import stored_thresholds

TERMS = phrase(
    "Gain is the reading divided by the true value, so a gain other than 1 is a calibration error. "
    "Barriers are the logger's rounding levels."
)
_NOTABLE_GAP_DAYS = 7
_NOTABLE_LIMIT_SHARE = 0.001
_FAULT_WEIGHT = 1000  # puts a fault above the findings that are weighted by their days
_SAME_EVENT = 3 * DAY  # a gain step this near a fault's start or end belongs to that fault


class Finding(NamedTuple):
    """A sentence about a station or the network.

    Attributes
    ----------
    text
        The sentence.
    station
        The station's id, or None for the whole network.
    weight
        A station's page lists its findings by falling weight. Weight 0 needs no attention.
    """

    text: str
    station: str | None = None
    weight: float = 0.0


def capitalised(text: str) -> str:
    """Unlike ``str.capitalize``, this keeps the case of all but the first letter."""
    return text[0].upper() + text[1:]


def sentence(text: str) -> str:
    return tr("{sentence}.", sentence=capitalised(text))


def span_text(first: pd.Timestamp, last: pd.Timestamp, *, scattered: bool = False) -> str:
    """'on 3 May 2020', 'from 3 May 2020 to 9 May 2020', or if ``scattered``, 'between ... and ...'."""
    start = date_text(first)
    end = date_text(last)
    if start == end:
        return tr("on {day}", day=start)
    if scattered:
        return tr("between {start} and {end}", start=start, end=end)
    return tr("from {start} to {end}", start=start, end=end)


def _period_findings(periods: pd.DataFrame) -> Iterator[Finding]:
    groups = periods.groupby(["station", "flag", "reason", "check"])
    for (station, flag, reason, check), rows in groups:
        days = round((rows["end"] - rows["start"]).sum() / DAY)
        when = some([span_text(day_of(row.start), day_of(row.end)) for row in rows.itertuples()])
        text = tr("Flag {flag} {when}: {reason}.", flag=flag, when=when, reason=reason)
        if check in (Check.OVERRIDE, Check.CLIMATE_MAXIMUM):
            yield Finding(text, station, days if flag else 0)
        elif flag == 2:
            yield Finding(text, station, days / 2 if days >= _NOTABLE_GAP_DAYS else 0)


def _limit_findings(flagged: xr.Dataset) -> Iterator[Finding]:
    for station in flagged["station"].values:
        record = flagged.sel(station=station)
        ghi = record["ghi"].values
        time = local_time(record)
        for checks, side, impossible_flag in (
            (Check.RARE_MAXIMUM | Check.PHYSICAL_MAXIMUM, tr("above the upper limits"), 6),
            (Check.RARE_MINIMUM | Check.PHYSICAL_MINIMUM, tr("below the lower limits"), 5),
        ):
            outside = np.flatnonzero(has(record["tests_failed"], checks) & (record["flag"] > 0))
            if not len(outside):
                continue
            worst = outside[np.abs(ghi[outside]).argmax()]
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
            frequent = len(outside) > _NOTABLE_LIMIT_SHARE * record["ghi"].count().item()
            impossible = impossible_flag in record["flag"].values[outside]
            yield Finding(text, station, 1 + len(outside) / 24 if frequent or impossible else 0)


def _gap_findings(flagged: xr.Dataset, period: Period) -> Iterator[Finding]:
    for station, hours in hours_present(flagged).items():
        hours = hours[hours.cumsum() > 0].loc[period.days]  # from the station's first value on
        days = hours.index
        gaps = [days[start:stop] for start, stop in runs(hours == 0)]
        gaps = [gap for gap in gaps if len(gap) >= _NOTABLE_GAP_DAYS]
        if hours.empty:
            yield Finding(tr("No values in {period}.", period=period.within(flagged)), station)
        elif gaps:
            when = some([span_text(gap[0], gap[-1]) for gap in gaps])
            yield Finding(tr("No values {when}.", when=when), station, sum(map(len, gaps)))


def too_short_text(flagged: xr.Dataset) -> str:
    """A sentence on where the daily climate maximum test could not run; empty if it ran everywhere."""
    short = too_short(flagged)
    if not short:
        return ""
    return trn(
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
    """A sentence on the shares of usable and doubtful hours."""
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
    """Sentences on the flags and the gaps of a period. For a wrong gain, see :func:`audit_findings`.

    Parameters
    ----------
    flagged
        A network with flags, from :func:`radkit.load_flagged`.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.

    Returns
    -------
    list of Finding
        Those about the network, and then those about stations.
    """
    selected = period.select(flagged[["ghi", "flag", "tests_failed"]])
    findings = [Finding(usable_text(flagged, period))]
    barriers = (has(selected["tests_failed"], Check.BARRIER) & (selected["flag"] > 0)).sum("time")
    if barriers.any():
        text = tr(
            "Logger barrier values (multiples of {spacing:.2f} MJ/m²) remove {share:.1f} % of the "
            "hours, at {stations} of the stations.",
            spacing=stored_thresholds(flagged).barrier_spacing,
            share=100 * barriers.sum().item() / selected["flag"].count().item(),
            stations=int((barriers > 0).sum()),
        )
        findings.append(Finding(text))
    if short := too_short_text(flagged):
        findings.append(Finding(short))
    findings += _period_findings(flagged_runs(flagged, period))
    return [*findings, *_limit_findings(selected), *_gap_findings(flagged, period)]


def _fault_finding(fault: Any) -> Finding:
    reason = tr("the gain was wrong") if fault.kind == "gain" else tr(KINDS[fault.kind].reason)
    has_values = hasattr(fault, "evidence_values")
    text = tr(
        "{reason} {when}: {evidence}",
        reason=reason,
        when=span_text(day_of(fault.start), day_of(fault.end)),
        evidence=evidence_text(fault.evidence_values) if has_values else fault.evidence,
    )
    is_minor = fault.kind in ("haze", "barriers") or getattr(fault, "status", "") == "dismissed"
    return Finding(sentence(text), fault.station, 0 if is_minor else _FAULT_WEIGHT)


def candidate_findings(candidates: pd.DataFrame) -> list[Finding]:
    """A sentence for each fault that is proposed as an override.

    Parameters
    ----------
    candidates
        The table from :func:`radkit.compare.find_candidates`.

    Returns
    -------
    list of Finding
        In the report's language.
    """
    return [_fault_finding(candidate) for candidate in candidates.itertuples()]


def _satellite_bias_text(pairs: pd.DataFrame) -> str:
    scores = compare.scores(pairs).iloc[0]
    interval = ""
    if np.isfinite(scores.mbe_low):
        interval = tr(
            " (95 % interval {low:+.1f} to {high:+.1f})", low=scores.mbe_low, high=scores.mbe_high
        )
    by_region = compare.differences(compare.monthly_table(pairs))["annual"].iloc[:-1].fillna(0)
    worst = by_region.abs().idxmax()
    return tr(
        "over {hours:,.0f} daytime hours at all stations, the satellite product differs from "
        "the ground by {bias:+.1f} W/m²{interval}, with r = {r:.3f}. Its bias is largest at "
        "{place}, with {worst:+.1f} %",
        hours=scores.n,
        bias=scores.mbe,
        interval=interval,
        r=scores.r,
        place=tr(worst),
        worst=by_region[worst],
    )


@takes_selections
def satellite_findings(
    flagged: xr.Dataset, series: xr.Dataset, pairs: pd.DataFrame, *, problems_only: bool = False
) -> list[Finding]:
    """Sentences on a satellite product's bias, and on problems with it or with the comparison.

    Parameters
    ----------
    flagged
        A network with flags.
    series
        The product at the network's stations, with ``ghi`` in W/m2.
    pairs
        The hours of both, from :func:`radkit.compare.pair`.
    problems_only
        Report only a misalignment or a ceiling, and leave out the bias.

    Returns
    -------
    list of Finding
        With biases in W/m2 and percent.
    """
    texts = compare.misalignments(flagged, series)
    if ceiling := compare.find_ceiling(pairs["satellite"]):
        texts.append(tr("the satellite product has a ceiling near {level:.0f} W/m²", level=ceiling))
    if not problems_only:
        texts += [_satellite_bias_text(pairs), *matching_notes(series)]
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
    """A sentence for each fault that overlaps the period, and for each other change of gain in it.

    An episode of wrong gain is one finding. The steps that begin and end it are not listed again,
    unless the maintenance log explains them.

    Parameters
    ----------
    audited
        A network from :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.
    maintenance
        A log of instrument changes, with the columns ``station,date,note``.

    Returns
    -------
    list of Finding
        In the report's language, with sizes in percent or hours.
    """
    audited = current(audited)
    faults = diagnosis.faults(audited, period)
    faults = faults[faults["kind"] != "limits"]  # flag_findings reports those
    findings = [_fault_finding(fault) for fault in faults.itertuples()]
    episodes = faults[faults["kind"] == "gain"]
    for change in qc.gain_changes(audited, maintenance, period).itertuples():
        edges = episodes.loc[episodes["station"] == change.station, ["start", "end"]]
        is_reported = ((edges - change.date).abs() <= _SAME_EVENT).any(axis=None)
        if getattr(change, "log_note", "") or not is_reported:
            findings.append(_change_finding(change))
    not_judged = qc.instruments(audited, period).query("verdict == 'cannot tell'")["station"]
    text = tr("Too few clear hours in {period} to judge its gain.", period=period.within(audited))
    return findings + [Finding(text, station) for station in not_judged]
