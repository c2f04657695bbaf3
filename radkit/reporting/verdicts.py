"""What the head of a network reads first: the year in a few sentences, and the work list."""

from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from radkit.diagnosis.kinds import KINDS
from radkit.language import date_text, phrase, retold, tr, trn
from radkit.localtime import Period
from radkit.mending.year_in_context import MOST_FILLED, NETWORK, whole_months
from radkit.model import some, station_label
from radkit.reporting.findings import span_text, usable_text

_TO_DO = {
    "recalibrate": phrase("Recalibrate or replace the pyranometer"),
    "clean": phrase("Clean the dome"),
    "clear the horizon": phrase("Clear the horizon, or move the pyranometer"),
    "set the clock": phrase("Set the logger's clock"),
    "inspect the logger": phrase("Inspect the logger and its cables"),
    "not judged": phrase("Watch it, or compare it on site"),
}
_SURENESS = ((0.95, phrase("very sure")), (0.8, phrase("likely")), (0, phrase("possible")))
_SHARED_FROM = 3  # stations with barriers alone, from which they are one row of the work list


class Job(NamedTuple):
    """A row of the work list."""

    stations: list[str]
    wrong: str
    since: str
    sure: str
    to_do: str
    mended: str
    is_open: bool
    order: str  # sorts by ``since``


def _wrong(row: Any) -> str:
    if row.verdict in KINDS and row.verdict != "gain":
        return tr(KINDS[row.verdict].reason).capitalize()
    # The gain's own evidence, without the list of its witnesses.
    reading = retold(row.evidence.partition(", by ")[0])
    return reading[0].upper() + reading[1:]


def _job(row: Any) -> Job:
    is_open = pd.isna(row.until)
    to_do = tr(_TO_DO[row.advice])
    if not is_open:
        waits = row.verdict in KINDS and KINDS[row.verdict].flag is not None
        to_do = tr("Nothing on site; review those days") if waits else tr("Nothing on site")
    word = next(word for least, word in _SURENESS if row.confidence >= least)
    mended = tr("No") if is_open else tr("Yes, after {day}", day=date_text(row.until))
    sure = f"{tr(word).capitalize()} ({row.confidence:.2f})"
    return Job(
        [row.station],
        _wrong(row),
        date_text(row.since),
        sure,
        to_do,
        mended,
        is_open,
        f"{row.since:%F}",
    )


def work_list(state: pd.DataFrame) -> list[Job]:
    """From :func:`radkit.qc.instruments`: what still needs doing, and then what has since ended."""
    faulty = state[(state["advice"] != "none") & state["since"].notna()]
    jobs: list[Job] = []
    for _, rows in faulty.groupby(faulty["until"].notna()):
        common = rows[rows["verdict"] == "barriers"]
        if len(common) < _SHARED_FROM:
            common = common[:0]
        jobs += map(_job, rows.drop(common.index).itertuples())
        if len(common):
            ends = {"since": common["since"].min(), "until": common["until"].max()}
            first = next(common.assign(**ends, confidence=common["confidence"].min()).itertuples())
            jobs.append(_job(first)._replace(stations=list(common["station"])))
    return jobs


def verdict_text(row: Any, days: Period) -> str:
    """A station's row of :func:`radkit.qc.instruments`, in two or three sentences."""
    if row.advice == "none":
        text = tr("Sound at the end of {period}.", period=days)
        if row.verdict == "sound again":
            text = tr("Sound at the end of {period}, after a fault that has ended.", period=days)
        gain = tr("Its gain is {gain:.2f} ({gain_low:.2f} to {gain_high:.2f}).", **row._asdict())
        return f"{text} {gain}"
    if pd.isna(row.since):
        return tr("Cannot tell: {cause}.", cause=tr(row.evidence))
    job = _job(row)
    if job.is_open:
        return tr("{wrong}, since {since}. {to_do}. Confidence: {sure}.", **job._asdict())
    when = span_text(row.since, row.until)
    return tr(
        "{wrong} {when}; that has ended. {to_do}. Confidence: {sure}.", when=when, **job._asdict()
    )


def _sunlight(context: pd.DataFrame, network: xr.Dataset, days: Period) -> list[str]:
    if (stations := context[context["station"] != ""]).empty:
        return []
    months = whole_months(network, days)
    span = Period(months[0], months[-1] + pd.offsets.MonthEnd())
    # The extremes are of the stations that measured most of their year, if two did.
    measured = stations.loc[stations["filled_pct"] <= 100 * MOST_FILLED, "kwh"]
    totals = measured if len(measured) > 1 else stations["kwh"]
    low, high = (stations.loc[at] for at in (totals.idxmin(), totals.idxmax()))
    if len(stations) == 1:
        facts = {
            "low": low["kwh"],
            "margin": low["kwh_high"] - low["kwh"],
            "place": station_label(network, low["station"]),
        }
        said = [
            tr("In {span}, {place} received {low:,.0f} ± {margin:,.0f} kWh/m².", span=span, **facts)
        ]
    else:
        dullest, brightest = (station_label(network, one["station"]) for one in (low, high))
        said = [
            tr(
                "In {span} the stations received from {low:,.0f} kWh/m² at {dullest} "
                "to {high:,.0f} at {brightest}.",
                span=span,
                low=low["kwh"],
                high=high["kwh"],
                dullest=dullest,
                brightest=brightest,
            )
        ]
    whole = context[context["region"] == NETWORK].iloc[-1] if len(stations) > 1 else low
    if pd.isna(whole["anomaly_pct"]):
        return [*said, tr("There is no earlier year to compare with.")]
    facts = {
        "anomaly": whole["anomaly_pct"],
        "low": whole["anomaly_low"],
        "high": whole["anomaly_high"],
    }
    comparison = trn(
        "That is {anomaly:+.1f} % against a single earlier year "
        "(95 % interval {low:+.1f} to {high:+.1f}).",
        "That is {anomaly:+.1f} % against the mean of about {count} earlier years "
        "(95 % interval {low:+.1f} to {high:+.1f}).",
        int(whole["earlier_years"]),
        **facts,
    )
    return [*said, comparison]


def year_text(
    flagged: xr.Dataset, days: Period, state: pd.DataFrame, context: pd.DataFrame | None
) -> list[list[str]]:
    """Paragraphs of sentences: on the stations, on the data, and on the sunlight."""
    faulty = state[(state["advice"] != "none") & state["since"].notna()]
    waiting = faulty[faulty["until"].isna() & (faulty["advice"] != "not judged")]
    blind = state["advice"] == "not judged"
    if len(state) == 1:
        stations = [verdict_text(next(state.itertuples()), days)]
    else:
        counts = {
            "open": len(waiting),
            "all": len(state),
            "ended": int(faulty["until"].notna().sum()),
            "sound": int((state["advice"] == "none").sum()),
            "blind": int((blind & state["until"].isna()).sum()),
        }
        stations = [
            tr(
                "Work is needed at {open} of {all} stations. A fault has since ended at {ended}, "
                "nothing is wrong at {sound}, and {blind} could not be judged.",
                **counts,
            )
        ]
        names = [
            station_label(flagged, one)
            for one in waiting.query("advice == 'recalibrate'")["station"]
        ]
        stations += [tr("To be recalibrated: {names}.", names=some(names, 6))] * bool(names)
    sunlight = [] if context is None else _sunlight(context, flagged, days)
    return [one for one in (stations, [usable_text(flagged, days)], sunlight) if one]
