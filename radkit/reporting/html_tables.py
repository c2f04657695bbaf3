"""A table as a reader sees it: names beside ids, plain headings, and even decimals."""

import html
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from radkit.core.language import phrase, tr
from radkit.diagnosis.kinds import evidence_text
from radkit.io.store.spreadsheet import without_json

MOST_ROWS = 400
_SHORT_CHARACTERS = 24
_STATIONS = ("station", "neighbour")
_LISTS = ("also", "ended", "later")  # of kinds of fault
_TRANSLATED = {
    "advice", "verdict", "kind", "status", "region", "sky", "method", "series", "source",
    "estimate", "effect", "log", "evidence", "reason", "state",
}  # fmt: skip
HEADINGS = {
    "station": phrase("Station"),
    "neighbour": phrase("Neighbour"),
    "region": phrase("Region"),
    "period": phrase("Period"),
    "start": phrase("Start"),
    "end": phrase("End"),
    "date": phrase("Date"),
    "first_day": phrase("First day"),
    "last_day": phrase("Last day"),
    "earliest": phrase("Earliest"),
    "latest": phrase("Latest"),
    "since": phrase("Since"),
    "until": phrase("Until"),
    "year": phrase("Year"),
    "annual": phrase("Year"),
    "months": phrase("Months"),
    "hours": phrase("Hours"),
    "n": phrase("Hours"),
    "expected_hours": phrase("Hours expected"),
    "present_hours": phrase("Hours present"),
    "filled_hours": phrase("Hours filled"),
    "flag": phrase("Flag"),
    "flag7_pct": phrase("Flag 7 (%)"),
    "flag3to6_pct": phrase("Flags 3-6 (%)"),
    "available_pct": phrase("Available, flags 0-2 (%)"),
    "flag1to2_pct": phrase("Flags 1-2 (%)"),
    "flag0_pct": phrase("Flag 0 (%)"),
    "radkit_pct": "radkit (%)",
    "paper_pct": phrase("Paper (%)"),
    "advice": phrase("Advice"),
    "state": phrase("State"),
    "ended": phrase("Ended"),
    "later": phrase("After the period"),
    "verdict": phrase("Verdict"),
    "also": phrase("Also found"),
    "kind": phrase("Kind"),
    "status": phrase("Status"),
    "reason": phrase("Reason"),
    "evidence": phrase("Evidence"),
    "confidence": phrase("Confidence"),
    "gain": phrase("Gain"),
    "ratio": phrase("Ratio"),
    "log": phrase("Log"),
    "log_note": phrase("Log entry"),
    "note": phrase("Log entry"),
    "effect": phrase("Effect"),
    "series": phrase("Series"),
    "source": phrase("Source"),
    "method": phrase("Method"),
    "estimate": phrase("Estimate"),
    "mutual": phrase("Mutual"),
    "mean": phrase("Mean (W/m²)"),
    "ghi": phrase("Mean (W/m²)"),
    "r": "r",
    "rmse": phrase("RMSE"),
    "mbe": phrase("Bias"),
    "mj": "MJ/m²",
    "kwh": "kWh/m²",
    "earlier_kwh": phrase("Earlier (kWh/m²)"),
    "earlier_years": phrase("Earlier years"),
    "anomaly_pct": phrase("Difference (%)"),
    "difference_pct": phrase("Difference (%)"),
    "pct_per_decade": phrase("Trend (% a decade)"),
    "filled_pct": phrase("Filled (%)"),
    "covered_pct": phrase("Within the interval (%)"),
    "when": phrase("When"),
    "by": phrase("By"),
    "action": phrase("Action"),
    "author": phrase("Author"),
}


class Shown(NamedTuple):
    """Text for each cell. A ``kind`` is "number", "short" or "text", and ``links`` are station ids."""

    headings: list[str]
    kinds: list[str]
    rows: list[list[str]]
    links: list[list[str | None]]
    hidden: int


def heading(column: str) -> str:
    return tr(HEADINGS.get(column) or column.replace("_pct", " (%)").replace("_", " "))


def _words(name: str, value: Any, labels: Mapping[str, str]) -> str:
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if name in _STATIONS:
        return labels.get(value, str(value))
    if name in _LISTS:
        return tr(", ").join(map(tr, str(value).split(", ")))
    return tr(str(value)) if name in _TRANSLATED else str(value)


def _cells(name: str, column: pd.Series, places: int, labels: Mapping[str, str]) -> pd.Series:
    if column.dtype.kind == "f":
        whole = name in ("flag", "n", "hours", "months", "year", "earlier_years")
        cells = column.map(f"{{:.{0 if whole else places}f}}".format)
    else:
        cells = column.astype(object).map(lambda value: _words(name, value, labels))
    return cells.astype(object).where(column.notna(), "")


def _repeats_the_station(name: str, table: pd.DataFrame, labels: Mapping[str, str]) -> bool:
    """Its name, which is in its label, or a region that is the station itself."""
    if "station" not in table:
        return False
    same = name == "region" and bool((table[name] == table["station"]).all())
    return same or (name == "name" and bool(labels))


def _with_translated_evidence(table: pd.DataFrame) -> pd.DataFrame:
    if {"evidence", "evidence_values"} <= set(table):
        rows = zip(table["evidence"], table["evidence_values"].fillna(""), strict=True)
        table = table.assign(
            evidence=[evidence_text(values) if values else text for text, values in rows]
        )
    return without_json(table)


def as_shown(
    table: pd.DataFrame, decimals: int | Mapping[str, int] = 1, labels: Mapping[str, str] = {}
) -> Shown:
    """Empty columns go, and each pair of ``_low`` and ``_high`` becomes one. ``labels`` are by station id."""
    part = _with_translated_evidence(table.head(MOST_ROWS))
    columns: dict[str, tuple[str, str, pd.Series]] = {}
    for name, column in part.items():
        places = decimals if isinstance(decimals, int) else decimals.get(name, 1)
        cells = _cells(name, column, places, labels)
        if name.endswith("high") and (low := name.removesuffix("high") + "low") in columns:
            span = columns[low][2].combine(
                cells, lambda a, b: a and tr("{low} to {high}", low=a, high=b)
            )
            columns[low] = tr("95 % interval"), "number", span
        elif (cells != "").any() and not _repeats_the_station(name, part, labels):
            kind = (
                "short"
                if cells.str.len().max() < _SHORT_CHARACTERS or name in _STATIONS
                else "text"
            )
            columns[name] = heading(name), "number" if column.dtype.kind in "fiu" else kind, cells
    links = [
        [one if one in labels else None for one in part[name]]
        if name in _STATIONS
        else [None] * len(part)
        for name in columns
    ]
    headings, kinds, cells = ([one[at] for one in columns.values()] for at in range(3))
    rows, linked = (list(map(list, zip(*one, strict=True))) for one in (cells, links))
    return Shown(headings, kinds, rows, linked, len(table) - len(part))


def table_html(shown: Shown, pages: Mapping[str, str] = {}) -> str:
    """Its cells are text, never markup. A station that has one of the ``pages`` is a link."""
    if not shown.rows:
        return f"<p>{tr('None.')}</p>"

    def cell(kind: str, text: str, link: str | None) -> str:
        text = html.escape(text)
        text = f'<a href="{pages[link]}">{text}</a>' if link and link in pages else text
        return f'<td class="{kind}">{text}</td>'

    head = "".join(
        f'<th class="{kind * (kind == "number")}">{html.escape(name)}</th>'
        for kind, name in zip(shown.kinds, shown.headings, strict=True)
    )
    body = "".join(
        f"<tr>{''.join(map(cell, shown.kinds, row, links))}</tr>"
        for row, links in zip(shown.rows, shown.links, strict=True)
    )
    more = f"<p>{tr('{rows:,} more rows are in the CSV file.', rows=shown.hidden)}</p>"
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more * bool(shown.hidden)}"
