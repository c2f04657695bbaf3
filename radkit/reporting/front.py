"""The text of the front page, the stations' pages and the PDF that does not come from notebooks."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from radkit import __version__, qc
from radkit.core.language import ENGLISH, date_text, language, phrase, tr, trn
from radkit.core.localtime import Period
from radkit.core.model import is_synthetic, some, station_label, station_names, station_table
from radkit.diagnosis import fault, verdict
from radkit.diagnosis.fault_table import ENDED, OPEN
from radkit.diagnosis.gain.kind import GAIN, reading_text
from radkit.diagnosis.kinds import KINDS
from radkit.diagnosis.verdict import CANNOT_TELL, GAIN_IN_DOUBT, NOT_JUDGED, SOUND, SOUND_AGAIN
from radkit.mending.totals import MOST_FILLED, NETWORK, whole_months, year_in_context
from radkit.plots.maps import verdict_map
from radkit.plots.style import KIND_COLOURS
from radkit.reporting.findings import TERMS, capitalised, span_text, usable_text
from radkit.reporting.page import SYNTHETIC_NOTICE, Item, file_name, save_figure, station_labels

_ACTIONS = {
    fault.RECALIBRATE: phrase("Recalibrate or replace the pyranometer"),
    fault.CLEAN: phrase("Clean the dome"),
    fault.CLEAR_THE_HORIZON: phrase("Clear the horizon, or move the pyranometer"),
    fault.SET_THE_CLOCK: phrase("Set the logger's clock"),
    fault.INSPECT_THE_LOGGER: phrase("Inspect the logger and its cables"),
    NOT_JUDGED: phrase("Watch it, or compare it on site"),
}
_CONFIDENCE_WORDS = {0.95: phrase("very sure"), 0.8: phrase("likely"), 0: phrase("possible")}
_MAX_ENDED_ROWS = 2  # of one kind of fault; more than this share a single row


class ListedFault(NamedTuple):
    """A row of the work list, or of the list of ended faults. ``order`` is its date, for sorting."""

    stations: list[str]
    cells: list[str]
    order: str


class FaultList(NamedTuple):
    """A table of faults. The first heading is for the stations, and the rest for the cells."""

    headings: list[str]
    rows: list[ListedFault]


@dataclass
class Front:
    """What the templates and the PDF are filled with. ``labels`` and ``names`` are by station id."""

    title: str
    notice: str
    scope: str
    terms: str
    credit: str
    paragraphs: list[str]
    map: Item
    open_faults: FaultList
    ended_faults: FaultList
    stations: list[dict[str, Any]]
    labels: dict[str, str]
    names: dict[str, str]


def _kind_text(kind: str) -> str:
    if kind == GAIN_IN_DOUBT:
        return capitalised(tr("the gain may be out of tolerance"))
    return capitalised(tr(KINDS[kind].reason))


def _problem_text(row: Any) -> str:
    if row.kind in (GAIN.name, GAIN_IN_DOUBT):
        return capitalised(reading_text(json.loads(row.evidence_values)))
    return _kind_text(row.kind)


def _confidence_text(confidence: float) -> str:
    word = next(word for minimum, word in _CONFIDENCE_WORDS.items() if confidence >= minimum)
    return f"{capitalised(tr(word))} ({confidence:.2f})"


def _action_text(advice: str) -> str:
    return capitalised(tr(_ACTIONS.get(advice, advice)))


def _listed_fault(verdicts: pd.DataFrame) -> ListedFault:
    """One row for verdicts of the same kind and state, at one station or several."""
    first = next(verdicts.itertuples())
    if len(verdicts) == 1:
        problem = _problem_text(first)
    else:
        problem = tr("{wrong} (each station's page has its dates)", wrong=_kind_text(first.kind))
    since = verdicts["since"].min()
    cells = [problem, date_text(since), _confidence_text(verdicts["confidence"].min())]
    if first.state == OPEN:
        cells.append(_action_text(first.advice))
    else:
        cells.append(date_text(verdicts["until"].max()))
    return ListedFault(list(verdicts["station"]), cells, f"{since:%F}")


def _fault_list(verdicts: pd.DataFrame, state: str) -> FaultList:
    """The open or the ended verdicts. A kind of fault that many stations have gets one row."""
    selected = verdicts[(verdicts["state"] == state) & ~verdicts["later"]]
    rows = []
    for _, group in selected.groupby("kind", sort=False):
        if group["shared"].all() or (state == ENDED and len(group) > _MAX_ENDED_ROWS):
            rows.append(_listed_fault(group.sort_values("station")))
        else:
            rows += [_listed_fault(group.loc[[label]]) for label in group.index]
    problem = tr("What is wrong") if state == OPEN else tr("What was wrong")
    last = tr("What to do") if state == OPEN else tr("Until")
    return FaultList([tr("Station"), problem, tr("Since"), tr("Confidence"), last], rows)


def _verdict_sentence(row: Any) -> str:
    values = {"wrong": _problem_text(row), "sure": _confidence_text(row.confidence)}
    if row.state == ENDED:
        when = span_text(row.since, row.until)
        return tr("{wrong} {when}; that has ended. Confidence: {sure}.", when=when, **values)
    values |= {"since": date_text(row.since), "to_do": _action_text(row.advice)}
    if row.later:
        return tr(
            "After the period: {wrong}, since {since}. {to_do}. Confidence: {sure}.", **values
        )
    return tr("{wrong}, since {since}. {to_do}. Confidence: {sure}.", **values)


def _station_verdict(instrument: Any, verdicts: pd.DataFrame, days: Period) -> list[str]:
    """Sentences on a station's row of :func:`radkit.qc.instruments`, and on each of its faults."""
    rows = verdicts[verdicts["station"] == instrument.station].sort_values("later", kind="stable")
    faults = [_verdict_sentence(row) for row in rows.itertuples()]
    if instrument.verdict == CANNOT_TELL:
        return [tr("Cannot tell: {cause}.", cause=tr(instrument.evidence)), *faults]
    if instrument.verdict == SOUND:
        text = tr("No fault was found in {period}.", period=days)
    elif instrument.verdict == SOUND_AGAIN:
        text = tr("Every fault of {period} has ended.", period=days)
    else:
        return faults
    gain = tr(
        "At that period's end its gain was {gain:.2f} ({gain_low:.2f} to {gain_high:.2f}).",
        **instrument._asdict(),
    )
    return [f"{text} {gain}", *faults]


def _station_facts(location: Any, availability: Any, totals: pd.DataFrame) -> str:
    """Sentences on a station's position, its usable hours, and its total irradiation."""
    sentences = [tr("Latitude {lat:.3f}°, longitude {lon:.3f}°, {elevation:.0f} m.", **location)]
    if availability["present_hours"]:
        text = tr(
            "{present_hours:,} of {expected_hours:,} hours have a value, and {flag0_pct:.1f} % "
            "of those are usable.",
            **availability,
        )
        sentences.append(text)
    for _, total in totals.iterrows():
        text = tr(
            "After correction and gap filling, its total is {kwh:,.0f} kWh/m² "
            "({kwh_low:,.0f} to {kwh_high:,.0f}).",
            **total,
        )
        sentences.append(text)
        if total["earlier_years"]:
            text = tr(
                "Against its earlier years: {anomaly_pct:+.1f} % "
                "({anomaly_low:+.1f} to {anomaly_high:+.1f}).",
                **total,
            )
            sentences.append(text)
    return " ".join(sentences)


def _irradiation_summary(totals: pd.DataFrame, network: xr.Dataset, days: Period) -> list[str]:
    """Sentences on the range of the stations' totals, and on how earlier years compare."""
    stations = totals[totals["station"] != ""]
    if stations.empty:
        return []
    months = whole_months(network, days)
    span = Period(months[0], months[-1] + pd.offsets.MonthEnd())
    # Take the extremes among stations that measured most of their year, if there are two.
    measured = stations.loc[stations["filled_pct"] <= 100 * MOST_FILLED, "kwh"]
    kwh = measured if len(measured) > 1 else stations["kwh"]
    lowest = stations.loc[kwh.idxmin()]
    highest = stations.loc[kwh.idxmax()]
    if len(stations) == 1:
        overall = lowest
        received = tr(
            "In {span}, {place} received {low:,.0f} ± {margin:,.0f} kWh/m².",
            span=span,
            place=station_label(network, lowest["station"]),
            low=lowest["kwh"],
            margin=lowest["kwh_high"] - lowest["kwh"],
        )
    else:
        overall = totals[totals["region"] == NETWORK].iloc[-1]
        received = tr(
            "In {span} the stations received from {low:,.0f} kWh/m² at {dullest} "
            "to {high:,.0f} at {brightest}.",
            span=span,
            low=lowest["kwh"],
            high=highest["kwh"],
            dullest=station_label(network, lowest["station"]),
            brightest=station_label(network, highest["station"]),
        )
    if pd.isna(overall["anomaly_pct"]):
        return [received, tr("There is no earlier year to compare with.")]
    comparison = trn(
        "That is {anomaly:+.1f} % against a single earlier year "
        "(95 % interval {low:+.1f} to {high:+.1f}).",
        "That is {anomaly:+.1f} % against the mean of about {count} earlier years "
        "(95 % interval {low:+.1f} to {high:+.1f}).",
        int(overall["earlier_years"]),
        anomaly=overall["anomaly_pct"],
        low=overall["anomaly_low"],
        high=overall["anomaly_high"],
    )
    return [received, comparison]


def _work_summary(
    instruments: pd.DataFrame, verdicts: pd.DataFrame, labels: dict[str, str]
) -> list[str]:
    """Sentences on how many stations need work, and which need it most."""

    def names(rows: pd.DataFrame) -> str:
        return some([labels[station] for station in rows["station"].unique()], 6)

    count = verdict.needs_work(instruments).sum()
    sentences = [
        tr("Work is needed at {open} of {all} stations.", open=count, all=len(instruments))
    ]
    if count < len(instruments):
        others = tr(
            "Of the others, {ended} had faults that have ended, {valid} had no fault, "
            "and {unknown} could not be judged.",
            ended=(instruments["verdict"] == SOUND_AGAIN).sum(),
            valid=(instruments["verdict"] == SOUND).sum(),
            unknown=(instruments["advice"] == NOT_JUDGED).sum(),
        )
        sentences.append(others)
    due = verdicts[(verdicts["advice"] == fault.RECALIBRATE) & ~verdicts["later"]]
    if len(due):
        sentences.append(tr("To be recalibrated: {names}.", names=names(due)))
    later = verdicts[verdicts["later"] & verdict.needs_work(verdicts)]
    if len(later):
        sentences.append(
            tr("A fault that began after the period is open at {names}.", names=names(later))
        )
    return sentences


def _scope(audited: xr.Dataset) -> str:
    scope = trn(
        "One station; profile {profile}. The tests used the whole record, {record}.",
        "{count} stations; profile {profile}. The tests used the whole record, {record}.",
        audited.sizes["station"],
        profile=audited.attrs["radkit_profile"],
        record=Period().within(audited),
    )
    return f"{scope} {tr('Times are local standard time.')}"


def _credit() -> str:
    credit = tr(
        "Made by radkit {version}, with the flags of Wang et al. (2022).", version=__version__
    )
    if language() != ENGLISH:
        credit += " " + tr("This translation is a language model's, and no person has reviewed it.")
    return credit


def make_front(title: str, audited: xr.Dataset, period: Period, folder: Path) -> Front:
    """Compose the text, and save the map of verdicts in ``folder``.

    If the network has been mended, the text includes the period's total irradiation.
    """
    days = period.within(audited)
    labels = station_labels(audited)
    ids = list(labels)
    instruments = verdict.instruments(audited, period)
    verdicts = verdict.verdicts(audited, period)
    availability = qc.availability(audited, period).set_index("station")
    locations = station_table(audited)
    totals = pd.DataFrame(columns=["station"])
    if "ghi_mended" in audited:
        totals = year_in_context(audited, period)

    instrument_of = {row.station: row for row in instruments.itertuples()}
    stations: list[dict[str, Any]] = [
        {
            "id": station,
            "anchor": f"station-{file_name(station)}",
            "colour": KIND_COLOURS[instrument_of[station].verdict],
            "verdict": _station_verdict(instrument_of[station], verdicts, days),
            "facts": _station_facts(
                locations.loc[station],
                availability.loc[station],
                totals[totals["station"] == station],
            ),
            "previous_and_next": ids[max(index - 1, 0) : index] + ids[index + 1 : index + 2],
        }
        for index, station in enumerate(ids)
    ]
    paragraphs = [
        stations[0]["verdict"] if len(ids) == 1 else _work_summary(instruments, verdicts, labels),
        [usable_text(audited, days)],
        _irradiation_summary(totals, audited, days),
    ]
    map_item, _ = save_figure(verdict_map(audited, instruments), "verdict_map", folder)
    return Front(
        title=tr("{title}, {period}", title=tr(title), period=days),
        notice=tr(SYNTHETIC_NOTICE) if is_synthetic(audited) else "",
        scope=_scope(audited),
        terms=tr(TERMS),
        credit=_credit(),
        paragraphs=[" ".join(sentences) for sentences in paragraphs if sentences],
        map=map_item | {"caption": tr("Each station's most harmful open fault.")},
        open_faults=_fault_list(verdicts, OPEN),
        ended_faults=_fault_list(verdicts, ENDED),
        stations=stations,
        labels=labels,
        names=dict(zip(ids, station_names(audited), strict=True)),
    )
