"""Results as plain sentences: which stations need attention, when and why."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare, diagnosis, qc
from radkit.diagnosis.pipeline import current
from radkit.localtime import WHOLE_RECORD, Period, day_of, local_time, runs
from radkit.model import some
from radkit.qc.flags import CONSEQUENCES, Check, has
from radkit.qc.profiles import stored_thresholds, thresholds_of
from radkit.qc.tables import hours_present, too_short

_NOTABLE_GAP_DAYS = 7
_NOTABLE_LIMIT_SHARE = 0.001


class Finding(NamedTuple):
    """A sentence on a station, or with none, on the network. Weight 0 needs no attention."""

    text: str
    station: str | None = None
    weight: float = 0.0


def span_text(first: pd.Timestamp, last: pd.Timestamp, *, scattered: bool = False) -> str:
    """'on 3 May 2020' or 'from 3 May 2020 to 9 May 2020', for days."""
    start, end = (f"{day.day} {day:%b %Y}" for day in (first, last))
    if start == end:
        return f"on {start}"
    return f"between {start} and {end}" if scattered else f"from {start} to {end}"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _period_findings(periods: pd.DataFrame) -> Iterator[Finding]:
    automatic = {reason: check for check, (_, reason) in CONSEQUENCES.items()}
    for (station, flag, reason), rows in periods.groupby(["station", "flag", "reason"]):
        days = round((rows["end"] - rows["start"]).sum() / pd.Timedelta(days=1))
        spans = some([span_text(day_of(r.start), day_of(r.end)) for r in rows.itertuples()])
        if reason not in automatic:
            yield Finding(f"Flag {flag} {spans}: {reason}.", station, days if flag else 0)
        elif automatic[reason] == Check.CLIMATE_MAXIMUM:
            yield Finding(f"Suspected calibration drift {spans}: {reason}.", station, days)
        elif automatic[reason] == Check.GAIN:
            yield Finding(f"Its gain is out of tolerance (flag 1) {spans}.", station, days / 4)
        elif flag == 2:
            weight = days / 2 if days >= _NOTABLE_GAP_DAYS else 0
            yield Finding(f"{reason.capitalize()} {spans}.", station, weight)


def _limit_findings(flagged: xr.Dataset) -> Iterator[Finding]:
    for station in flagged["station"].values:
        own = flagged.sel(station=station)
        ghi, time = own["ghi"].values, local_time(own)
        for checks, side, grave in (
            (Check.RARE_MAXIMUM | Check.PHYSICAL_MAXIMUM, "above the upper", 6),
            (Check.RARE_MINIMUM | Check.PHYSICAL_MINIMUM, "below the lower", 5),
        ):
            outside = np.flatnonzero(has(own["tests_failed"], checks) & (own["flag"] > 0))
            if len(outside):
                worst = outside[np.abs(ghi[outside]).argmax()]
                when = span_text(*day_of(time[outside[[0, -1]]]), scattered=True)
                notable = len(outside) > _NOTABLE_LIMIT_SHARE * own["ghi"].count().item()
                impossible = bool((own["flag"].values[outside] == grave).any())
                yield Finding(
                    f"{count_text(len(outside), 'hour')} {side} limits "
                    f"{when}, reaching "
                    f"{ghi[worst]:.0f} W/m² at {time[worst]:%H:%M} on {time[worst].day} {time[worst]:%b %Y}.",
                    station,
                    1 + len(outside) / 24 if notable or impossible else 0,
                )


def _gap_findings(flagged: xr.Dataset, period: Period) -> Iterator[Finding]:
    for station, hours in hours_present(flagged).items():
        # Days before a station opened are no gap.
        hours = hours[hours.cumsum() > 0].loc[period.days]
        gaps = [
            (start, stop) for start, stop in runs(hours == 0) if stop - start >= _NOTABLE_GAP_DAYS
        ]
        if hours.empty:
            yield Finding(f"No values in {period.within(flagged)}.", station)
        elif gaps:
            spans = some(
                [span_text(hours.index[start], hours.index[stop - 1]) for start, stop in gaps]
            )
            yield Finding(f"No values {spans}.", station, sum(stop - start for start, stop in gaps))


def too_short_text(flagged: xr.Dataset) -> str:
    """A sentence on where the daily climate maximum test could not run; empty if it ran at all."""
    short, stations = too_short(flagged), flagged.sizes["station"]
    return (
        f"The record is too short for the daily climate maximum test at {len(short)} of "
        f"{count_text(stations, 'station')} ({some(short)}): it needs "
        f"{stored_thresholds(flagged).min_years} years, so they have neither passed nor failed it."
    ) * bool(short)


def flag_findings(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> list[Finding]:
    """What flags 0-7 and the gaps say about the period."""
    selected = period.select(flagged[["ghi", "flag", "tests_failed"]])
    counts = qc.flag_counts(flagged, period).sum()
    total = max(counts.sum(), 1)
    found = [
        Finding(
            f"{100 * counts[0] / total:.1f} % of the {counts.sum():,} hours with a value are usable "
            f"(flag 0), and {100 * counts[[1, 2]].sum() / total:.1f} % are in doubt (flags 1-2)."
        )
    ]
    barriers = (has(selected["tests_failed"], Check.BARRIER) & (selected["flag"] > 0)).sum("time")
    if barriers.any():
        found.append(
            Finding(
                f"Logger barrier values (multiples of "
                f"{stored_thresholds(flagged).barrier_spacing:.2f} MJ/m²) "
                f"take out {100 * barriers.sum().item() / total:.1f} % of the hours, at "
                f"{count_text(int((barriers > 0).sum()), 'station')}."
            )
        )
    if short := too_short_text(flagged):
        found.append(Finding(short))
    found += _period_findings(qc.flagged_periods(flagged, period))
    return [*found, *_limit_findings(selected), *_gap_findings(flagged, period)]


def candidate_findings(candidates: pd.DataFrame) -> list[Finding]:
    """A sentence for each row of :func:`radkit.compare.find_candidates`."""
    return [
        Finding(
            f"To check: {row.reason} {span_text(day_of(row.start), day_of(row.end))} ({row.evidence}).",
            row.station,
            1 + (row.end - row.start).days * (1 if row.flag == 7 else 0.1),
        )
        for row in candidates.itertuples()
    ]


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def satellite_findings(
    flagged: xr.Dataset, series: xr.Dataset, pairs: pd.DataFrame, *, problems_only: bool = False
) -> list[Finding]:
    """How a satellite product fares, and what may be wrong with it or with the comparison."""
    texts = compare.misalignments(flagged, series)
    if ceiling := compare.find_ceiling(pairs["satellite"]):
        texts.append(f"the satellite product has a ceiling near {ceiling:.0f} W/m²")
    if not problems_only:
        whole = compare.scores(pairs).iloc[0]
        interval = f" (95 % interval {whole.mbe_low:+.1f} to {whole.mbe_high:+.1f})" * bool(
            np.isfinite(whole.mbe_low)
        )
        by_region = compare.differences(compare.monthly_table(pairs))["annual"].iloc[:-1].fillna(0)
        worst = by_region.abs().idxmax()
        texts += [
            f"over {whole.n:,.0f} daytime hours at all stations, the satellite product differs from the "
            f"ground by {whole.mbe:+.1f} W/m²{interval}, with r = {whole.r:.3f}. Its largest regional "
            f"bias is {by_region[worst]:+.1f} % in {worst}",
            *series.attrs.get("radkit_unmatched", "").splitlines(),
        ]
    return [Finding(sentence(text)) for text in texts]


def _advice_finding(row: Any, days: Period) -> Finding:
    if pd.isna(row.since):
        return Finding(f"Too few clear hours in {days} to judge its gain.", row.station)
    since = f"since {row.since.day} {row.since:%b %Y}"
    when = since if pd.isna(row.until) else span_text(row.since, row.until)
    text = f"{row.advice.capitalize()}: {row.evidence} ({when}; confidence {row.confidence:.2f})."
    urgent = row.advice != "not judged" and (pd.isna(row.until) or row.until >= days.last)
    return Finding(text, row.station, 1000 * row.confidence * (1 if urgent else 0.1))


def audit_findings(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, maintenance: pd.DataFrame | None = None
) -> list[Finding]:
    """What each station needs at the end of the period, and which gains changed in it."""
    audited = current(audited)
    thresholds, days = thresholds_of(audited), period.within(audited)
    state, changes = (
        qc.instruments(audited, period, thresholds),
        qc.gain_changes(audited, maintenance, period),
    )
    counts = state["advice"].value_counts(sort=False)
    found = [
        Finding(
            f"The diagnosis finds {count_text(len(changes), 'change')} of gain in {days}. Its advice, by "
            f"the number of stations: {'; '.join(f'{advice}, {n}' for advice, n in counts.items())}."
        ),
        *(_advice_finding(row, days) for row in state.query("advice != 'none'").itertuples()),
    ]
    for row in diagnosis.faults(audited, period).query("kind == 'haze'").itertuples():
        when = span_text(day_of(row.start), day_of(row.end))
        found.append(Finding(sentence(f"{when}, {row.evidence}"), row.station))
    for row in changes.itertuples():
        percent, margin = 100 * abs(row.ratio - 1), 50 * (row.ratio_high - row.ratio_low)
        size = f"{'rose' if row.ratio > 1 else 'fell'} by {percent:.0f} ± {margin:.0f} %"
        when = span_text(row.earliest, row.latest, scattered=row.kind == "step")
        logged = "" if maintenance is None else f" (log: {row.log_note or 'no entry'})"
        notable = abs(row.ratio - 1) > thresholds.gain_tolerance
        found.append(
            Finding(
                f"The gain {size}{' slowly' * (row.kind == 'drift')} {when}{logged}.",
                row.station,
                percent * notable,
            )
        )
    return found
