"""The HTML pages of ``radkit minutes``: one for each station, and an index if there are several."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.model import COMPONENTS, is_synthetic, station_label
from radkit.diagnosis.minutes.minute_search import MinuteDiagnosis, fault_table
from radkit.plots.minute_plots import figures_of
from radkit.qc.minute_checks import minute_counts
from radkit.reporting.html_tables import format_table, table_html
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name, save_figure, station_labels

_CAPTIONS = {
    "days": "Each day's irradiance, with sunrise and sunset. Below are the rows that fail a test. "
    "The lower limits are left out, because a thermopile's night offset fails them.",
    "closure": "Global irradiance divided by the sum of its components. A step in both series points "
    "to the global pyranometer; a step in sunshine alone, to the pyrheliometer; and a step mostly "
    "under overcast, to the diffuse pyranometer.",
    "k_space": "The clearness indices within the limits of IEA PVPS Task 16. A tracker that has lost "
    "the sun puts points at a high Kt, with Kn near 0 and K near 1.",
    "sun_path": "By the sun's position. In the upper panel, an obstacle is dark. In the lower panel, "
    "a slope from east to west means a tilted sensor or a clock error.",
}


def _page_name(checked: xr.Dataset, station: str) -> str:
    stations = checked["station"].values
    return "index.html" if len(stations) == 1 else f"station-{file_name(station, stations)}.html"


def _write(path: Path, checked: xr.Dataset, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True
    )
    notice = SYNTHETIC_NOTICE if is_synthetic(checked) else ""
    page = environment.get_template("minutes.html").render(content, notice=notice)
    path.write_text(page, encoding="utf-8")


def _fault_counts(faults: pd.DataFrame) -> str:
    return ", ".join(f"{kind} ({count})" for kind, count in faults["kind"].value_counts().items())


def write_station(examined: MinuteDiagnosis, checked: xr.Dataset, folder: Path) -> None:
    """Write a station's page and its figures."""
    rows = examined.rows
    faults = fault_table(examined)
    counts = minute_counts(checked.sel(station=[rows.station])).drop(columns="station")
    counts["failed_pct"] = 100 * counts["failed"] / counts["tested"].where(counts["tested"] > 0)
    missing = [name for name in COMPONENTS if np.isnan(getattr(rows, name)).all()]
    if len(faults):
        lines = [f"Faults found: {_fault_counts(faults)}."]
    else:
        lines = ["The searches that could run found no fault."]
    lines.append(
        f"{len(rows.at):,} rows of {np.median(rows.seconds) / 60:g} min, "
        f"from {rows.days[0]:%Y-%m-%d} to {rows.days[-1]:%Y-%m-%d}."
    )
    if missing:
        lines.append(
            f"Without {' and '.join(missing)}, closure cannot be tested, "
            "so frost and changes of gain are not searched for."
        )
    times = {name: faults[name].dt.strftime("%Y-%m-%d %H:%M") for name in ("start", "end")}
    faults = faults.drop(columns=["station", "size"]).assign(**times)
    figures = []
    for name, figure in figures_of(examined, checked).items():
        item, _ = save_figure(figure, name, folder, rows.station, checked["station"].values)
        figures.append(item | {"caption": _CAPTIONS[name]})
    _write(
        folder / _page_name(checked, rows.station),
        checked,
        title=f"The minutes of {station_label(checked, rows.station)}",
        lines=lines,
        tables={
            "Faults": table_html(format_table(faults, 2)),
            "Tests": table_html(format_table(counts, 2)),
        },
        figures=figures,
    )


def write_list(checked: xr.Dataset, faults: pd.DataFrame, folder: Path) -> None:
    """Write the index of several stations' pages."""
    labels = station_labels(checked)
    counts = [_fault_counts(faults[faults["station"] == station]) for station in labels]
    table = pd.DataFrame({"station": list(labels), "faults": counts})
    table["faults"] = table["faults"].replace("", "none found")
    pages = {station: _page_name(checked, station) for station in labels}
    body = table_html(format_table(table, labels=labels), pages)
    _write(folder / "index.html", checked, title="Minute records", tables={"Stations": body})
