"""What the front page, the stations' pages and the PDF say, whichever notebooks a report has."""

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
from radkit.diagnosis.verdict import (
    CANNOT_TELL,
    GAIN_IN_DOUBT,
    NOT_JUDGED,
    SOUND,
    SOUND_AGAIN,
    needs_work,
)
from radkit.mending.year_in_context import MOST_FILLED, NETWORK, whole_months, year_in_context
from radkit.plots.annual import verdict_map
from radkit.plots.style import KIND_COLOURS
from radkit.reporting.findings import span_text, usable_text
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name, saved_figure

_TO_DO = {
    fault.RECALIBRATE: phrase("Recalibrate or replace the pyranometer"),
    fault.CLEAN: phrase("Clean the dome"),
    fault.CLEAR_THE_HORIZON: phrase("Clear the horizon, or move the pyranometer"),
    fault.SET_THE_CLOCK: phrase("Set the logger's clock"),
    fault.INSPECT_THE_LOGGER: phrase("Inspect the logger and its cables"),
    NOT_JUDGED: phrase("Watch it, or compare it on site"),
}
_SURENESS = ((0.95, phrase("very sure")), (0.8, phrase("likely")), (0, phrase("possible")))
_MOST_ENDED_ROWS = 2  # of one kind; more are said once


class ListedFault(NamedTuple):
    """A row of the work list, or of the faults that have ended. ``order`` sorts by date."""

    stations: list[str]
    cells: list[str]
    order: str


def _reason(kind: str) -> str:
    text = (
        phrase("the gain may be out of tolerance") if kind == GAIN_IN_DOUBT else KINDS[kind].reason
    )
    return _capitalised(tr(text))


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _wrong(row: Any) -> str:
    if row.kind in (GAIN.name, GAIN_IN_DOUBT):
        return _capitalised(reading_text(json.loads(row.evidence_values)))
    return _reason(row.kind)


def _sureness(confidence: float) -> str:
    word = next(word for least, word in _SURENESS if confidence >= least)
    return f"{tr(word).capitalize()} ({confidence:.2f})"


def _to_do(advice: str) -> str:
    return _capitalised(tr(_TO_DO.get(advice, advice)))


def _listed(rows: pd.DataFrame) -> ListedFault:
    """One or several stations' rows of one kind and state."""
    first = next(rows.itertuples())
    since = rows["since"].min()
    wrong, when = _wrong(first), date_text(since)
    if len(rows) > 1:
        wrong = tr("{wrong} (each station's page has its dates)", wrong=_reason(first.kind))
    last = _to_do(first.advice) if first.state == OPEN else date_text(rows["until"].max())
    cells = [wrong, when, _sureness(rows["confidence"].min()), last]
    return ListedFault(list(rows["station"]), cells, f"{since:%F}")


def fault_list(verdicts: pd.DataFrame, state: str) -> list[ListedFault]:
    """The open or the ended rows of :func:`radkit.diagnosis.verdicts`, with shared kinds said once."""
    chosen = verdicts[(verdicts["state"] == state) & ~verdicts["later"]]
    listed = []
    for _, rows in chosen.groupby("kind", sort=False):
        if rows["shared"].all() or (state == ENDED and len(rows) > _MOST_ENDED_ROWS):
            listed.append(_listed(rows.sort_values("station")))
        else:
            listed += [_listed(rows.loc[[label]]) for label in rows.index]
    return listed


def _fault_text(row: Any) -> str:
    facts = {"wrong": _wrong(row), "sure": _sureness(row.confidence)}
    if row.state == ENDED:
        when = span_text(row.since, row.until)
        return tr("{wrong} {when}; that has ended. Confidence: {sure}.", when=when, **facts)
    facts |= {"since": date_text(row.since), "to_do": _to_do(row.advice)}
    if row.later:
        return tr("After the period: {wrong}, since {since}. {to_do}. Confidence: {sure}.", **facts)
    return tr("{wrong}, since {since}. {to_do}. Confidence: {sure}.", **facts)


def verdict_text(instrument: Any, verdicts: pd.DataFrame, days: Period) -> list[str]:
    """A station's row of :func:`radkit.qc.instruments`, and then each of its ``verdicts``."""
    rows = verdicts[verdicts["station"] == instrument.station].sort_values("later", kind="stable")
    faults = [_fault_text(row) for row in rows.itertuples()]
    if instrument.verdict == CANNOT_TELL:
        return [tr("Cannot tell: {cause}.", cause=tr(instrument.evidence)), *faults]
    if instrument.verdict not in (SOUND, SOUND_AGAIN):
        return faults
    if instrument.verdict == SOUND:
        text = tr("No fault was found in {period}.", period=days)
    else:
        text = tr("Every fault of {period} has ended.", period=days)
    gain = tr(
        "At that period's end its gain was {gain:.2f} ({gain_low:.2f} to {gain_high:.2f}).",
        **instrument._asdict(),
    )
    return [f"{text} {gain}", *faults]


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


def _stations_text(flagged: xr.Dataset, state: pd.DataFrame, verdicts: pd.DataFrame) -> list[str]:
    def names(rows: pd.DataFrame) -> str:
        return some([station_label(flagged, one) for one in rows["station"].unique()], 6)

    said = [
        tr(
            "Work is needed at {open} of {all} stations. A fault has since ended at {ended}, "
            "nothing is wrong at {sound}, and {blind} could not be judged.",
            open=needs_work(state).sum(),
            all=len(state),
            ended=(state["verdict"] == SOUND_AGAIN).sum(),
            sound=(state["verdict"] == SOUND).sum(),
            blind=(state["advice"] == NOT_JUDGED).sum(),
        )
    ]
    due = verdicts[(verdicts["advice"] == fault.RECALIBRATE) & ~verdicts["later"]]
    if len(due):
        said.append(tr("To be recalibrated: {names}.", names=names(due)))
    later = verdicts[verdicts["later"] & needs_work(verdicts)]
    if len(later):
        said.append(
            tr("A fault that began after the period is open at {names}.", names=names(later))
        )
    return said


def year_text(
    flagged: xr.Dataset,
    days: Period,
    state: pd.DataFrame,
    verdicts: pd.DataFrame,
    context: pd.DataFrame | None,
) -> list[list[str]]:
    """Paragraphs of sentences: on the stations, on the data, and on the sunlight."""
    if len(state) == 1:
        stations = verdict_text(next(state.itertuples()), verdicts, days)
    else:
        stations = _stations_text(flagged, state, verdicts)
    sunlight = [] if context is None else _sunlight(context, flagged, days)
    return [one for one in (stations, [usable_text(flagged, days)], sunlight) if one]


@dataclass
class Front:
    title: str
    notice: str
    scope: str
    credit: str
    paragraphs: list[list[str]]
    map: dict[str, Any]
    work_list: list[ListedFault]
    work_headings: list[str]
    ended_list: list[ListedFault]
    ended_headings: list[str]
    stations: list[dict[str, Any]]
    labels: dict[str, str]
    names: dict[str, str]


def _facts(place: Any, share: Any, sunlight: pd.DataFrame) -> list[str]:
    said = [tr("Latitude {lat:.3f}°, longitude {lon:.3f}°, {elevation:.0f} m.", **place)]
    if share["present_hours"]:
        said.append(
            tr(
                "{present_hours:,} of {expected_hours:,} hours have a value, and {flag0_pct:.1f} % "
                "of those are usable.",
                **share,
            )
        )
    for _, row in sunlight.iterrows():
        said.append(
            tr("Mended, it received {kwh:,.0f} kWh/m² ({kwh_low:,.0f} to {kwh_high:,.0f}).", **row)
        )
        if row["earlier_years"]:
            said.append(
                tr(
                    "Against its earlier years: {anomaly_pct:+.1f} % "
                    "({anomaly_low:+.1f} to {anomaly_high:+.1f}).",
                    **row,
                )
            )
    return said


def make_front(title: str, audited: xr.Dataset, period: Period, folder: Path) -> Front:
    """It also draws the map of verdicts into the folder. A mended network adds the year's sunlight."""
    days, ids = period.within(audited), list(audited["station"].values)
    state = verdict.instruments(audited, period)
    verdicts = verdict.verdicts(audited, period)
    context = year_in_context(audited, period) if "ghi_mended" in audited else None
    sunlight = pd.DataFrame(columns=["station"]) if context is None else context
    shares, places = qc.availability(audited, period).set_index("station"), station_table(audited)
    rows = {row.station: row for row in state.itertuples()}
    stations = [
        {
            "id": one,
            "anchor": f"station-{file_name(one)}",
            "colour": KIND_COLOURS[rows[one].verdict],
            "verdict": verdict_text(rows[one], verdicts, days),
            "facts": _facts(places.loc[one], shares.loc[one], sunlight[sunlight["station"] == one]),
            "beside": ids[max(at - 1, 0) : at] + ids[at + 1 : at + 2],
        }
        for at, one in enumerate(ids)
    ]
    credit = tr(
        "Made by radkit {version}, with the flags of Wang et al. (2022).", version=__version__
    )
    if language() != ENGLISH:
        credit += " " + tr("This translation is a language model's, and no person has reviewed it.")
    caption = tr("Each station's most harmful open fault.")
    headings = [tr("Station"), tr("What is wrong"), tr("Since"), tr("How sure")]
    return Front(
        title=tr("{title}, {period}", title=tr(title), period=days),
        notice=tr(SYNTHETIC_NOTICE) * is_synthetic(audited),
        scope=trn(
            "One station; profile {profile}. The tests saw the whole record, {record}.",
            "{count} stations; profile {profile}. The tests saw the whole record, {record}.",
            len(ids),
            profile=audited.attrs["radkit_profile"],
            record=Period().within(audited),
        )
        + " "
        + tr("Times are local standard time."),
        credit=credit,
        paragraphs=year_text(audited, days, state, verdicts, context),
        map=saved_figure(verdict_map(audited, state), "verdict_map", folder)[0]
        | {"caption": caption},
        work_list=fault_list(verdicts, OPEN),
        work_headings=[*headings, tr("What to do")],
        ended_list=fault_list(verdicts, ENDED),
        ended_headings=[tr("Station"), tr("What was wrong"), *headings[2:], tr("Until")],
        stations=stations,
        labels={one: station_label(audited, one) for one in ids},
        names=dict(zip(ids, station_names(audited), strict=True)),
    )
