"""Tables formatted for readers: names beside ids, plain headings, and fixed decimals."""

import html
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from radkit.core.language import phrase, tr
from radkit.diagnosis.kinds import evidence_text
from radkit.io.store.export import without_json

_MAX_ROWS = 400
_SHORT_CHARACTERS = 24
_STATION_COLUMNS = ("station", "neighbour")
_LIST_COLUMNS = ("also", "ended", "later")  # each cell lists kinds of fault
_INTEGER_COLUMNS = ("flag", "n", "hours", "months", "year", "earlier_years")
_TRANSLATED_COLUMNS = {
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


class FormattedTable(NamedTuple):
    """A table's cells as text.

    Each column's entry in ``kinds`` is "number", "short" or "text". ``links`` has the shape of
    ``rows``, and holds the id of the station that a cell names.
    """

    headings: list[str]
    kinds: list[str]
    rows: list[list[str]]
    links: list[list[str | None]]
    omitted_rows: int


def heading(column: str) -> str:
    return tr(HEADINGS.get(column) or column.replace("_pct", " (%)").replace("_", " "))


def _cell_text(name: str, value: Any, labels: Mapping[str, str]) -> str:
    if isinstance(value, bool):
        return tr("yes") if value else tr("no")
    if name in _STATION_COLUMNS:
        return labels.get(value, str(value))
    if name in _LIST_COLUMNS:
        return tr(", ").join(map(tr, str(value).split(", ")))
    return tr(str(value)) if name in _TRANSLATED_COLUMNS else str(value)


def _column_text(name: str, column: pd.Series, places: int, labels: Mapping[str, str]) -> list[str]:
    if column.dtype.kind == "f":
        places = 0 if name in _INTEGER_COLUMNS else places
        cells = column.map(lambda value: f"{value:.{places}f}")
    else:
        cells = column.astype(object).map(lambda value: _cell_text(name, value, labels))
    return cells.astype(object).where(column.notna(), "").tolist()


def _repeats_the_station(name: str, table: pd.DataFrame, labels: Mapping[str, str]) -> bool:
    """Whether a column adds nothing to the station's label: its name, or a region equal to its id."""
    if "station" not in table:
        return False
    if name == "region":
        return bool((table["region"] == table["station"]).all())
    return name == "name" and bool(labels)


def _with_translated_evidence(table: pd.DataFrame) -> pd.DataFrame:
    if {"evidence", "evidence_values"} <= set(table):
        rows = zip(table["evidence"], table["evidence_values"].fillna(""), strict=True)
        table = table.assign(
            evidence=[evidence_text(values) if values else text for text, values in rows]
        )
    return without_json(table)


def format_table(
    table: pd.DataFrame, decimals: int | Mapping[str, int] = 1, labels: Mapping[str, str] = {}
) -> FormattedTable:
    """Turn the first rows into text. ``labels`` are the stations' labels by id.

    Empty columns are left out, and each pair of ``_low`` and ``_high`` columns becomes one.
    """
    head = _with_translated_evidence(table.head(_MAX_ROWS))
    headings = {}
    kinds = {}
    texts: dict[str, list[str]] = {}
    for name, column in head.items():
        places = decimals if isinstance(decimals, int) else decimals.get(name, 1)
        cells = _column_text(name, column, places, labels)
        low_name = name.removesuffix("high") + "low"
        if name.endswith("high") and low_name in texts:
            headings[low_name] = tr("95 % interval")
            kinds[low_name] = "number"
            texts[low_name] = [
                tr("{low} to {high}", low=low, high=high) if low else ""
                for low, high in zip(texts[low_name], cells, strict=True)
            ]
        elif any(cells) and not _repeats_the_station(name, head, labels):
            headings[name] = heading(name)
            texts[name] = cells
            if column.dtype.kind in "fiu":
                kinds[name] = "number"
            elif name in _STATION_COLUMNS or max(map(len, cells)) < _SHORT_CHARACTERS:
                kinds[name] = "short"
            else:
                kinds[name] = "text"
    links = [
        [value if name in _STATION_COLUMNS and value in labels else None for value in head[name]]
        for name in texts
    ]
    return FormattedTable(
        headings=list(headings.values()),
        kinds=list(kinds.values()),
        rows=[list(row) for row in zip(*texts.values(), strict=True)],
        links=[list(row) for row in zip(*links, strict=True)],
        omitted_rows=len(table) - len(head),
    )


def table_html(table: FormattedTable, pages: Mapping[str, str] = {}) -> str:
    """HTML with every cell escaped. A station becomes a link if ``pages`` has its address."""
    if not table.rows:
        return f"<p>{tr('None.')}</p>"

    def cell(kind: str, text: str, station: str | None) -> str:
        text = html.escape(text)
        if station and station in pages:
            text = f'<a href="{pages[station]}">{text}</a>'
        return f'<td class="{kind}">{text}</td>'

    head = ""
    for kind, name in zip(table.kinds, table.headings, strict=True):
        css_class = "number" if kind == "number" else ""
        head += f'<th class="{css_class}">{html.escape(name)}</th>'
    body = "".join(
        f"<tr>{''.join(map(cell, table.kinds, row, links))}</tr>"
        for row, links in zip(table.rows, table.links, strict=True)
    )
    markup = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    if table.omitted_rows:
        markup += f"<p>{tr('{rows:,} more rows are in the CSV file.', rows=table.omitted_rows)}</p>"
    return markup
