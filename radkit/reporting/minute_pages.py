"""The page of a station's minutes, and the list of several."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.model import COMPONENTS, is_synthetic, station_label
from radkit.diagnosis.minutes.minute_search import Examined, fault_table
from radkit.plots.minute_plots import figures_of
from radkit.qc.minutes.checks import minute_counts
from radkit.reporting.html_tables import as_shown, table_html
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name, saved_figure

_CAPTIONS = {
    "days": "Each day's light, with sunrise and sunset; and below, the rows that fail a test. "
    "Lower limits are left out, as a thermopile's night fails them.",
    "closure": "Global over the sum of its components. A step in both series is the global pyranometer's; "
    "in sunshine alone, the pyrheliometer's; mostly under overcast, the diffuse one's.",
    "k_space": "The clearness indices within the limits of IEA PVPS Task 16. A lost tracker puts points "
    "at a high Kt with Kn near 0 and K near 1.",
    "sun_path": "By where the sun stood. An obstacle is dark above. A slope from east to west below is a "
    "tilted sensor, or a clock.",
}


def page_name(checked: xr.Dataset, station: str) -> str:
    stations = checked["station"].values
    return "index.html" if len(stations) == 1 else f"station-{file_name(station, stations)}.html"


def _write(path: Path, checked: xr.Dataset, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")), autoescape=True
    )
    page = environment.get_template("minutes.html").render(
        content, notice=SYNTHETIC_NOTICE * is_synthetic(checked)
    )
    path.write_text(page, encoding="utf-8")


def _kinds(faults: pd.DataFrame) -> str:
    return ", ".join(f"{kind} ({count})" for kind, count in faults["kind"].value_counts().items())


def write_station(examined: Examined, checked: xr.Dataset, folder: Path) -> None:
    rows, faults = examined.rows, fault_table(examined)
    counts = minute_counts(checked.sel(station=[rows.station])).drop(columns="station")
    counts["failed_pct"] = 100 * counts["failed"] / counts["tested"].where(counts["tested"] > 0)
    lacking = [name for name in COMPONENTS if np.isnan(getattr(rows, name)).all()]
    lines = [
        f"Faults found: {_kinds(faults)}."
        if len(faults)
        else "The searches that could run found no fault.",
        f"{len(rows.at):,} rows of {np.median(rows.seconds) / 60:g} min, "
        f"from {rows.days[0]:%Y-%m-%d} to {rows.days[-1]:%Y-%m-%d}.",
    ]
    if lacking:
        lines.append(
            f"Without {' and '.join(lacking)}, closure cannot be tested, "
            "so frost and changes of gain are not searched for."
        )
    shown = faults.drop(columns=["station", "size"]).assign(
        **{end: faults[end].dt.strftime("%Y-%m-%d %H:%M") for end in ("start", "end")}
    )
    _write(
        folder / page_name(checked, rows.station),
        checked,
        title=f"The minutes of {station_label(checked, rows.station)}",
        lines=lines,
        tables=[
            ("Faults", table_html(as_shown(shown, 2))),
            ("Tests", table_html(as_shown(counts, 2))),
        ],
        figures=[
            saved_figure(figure, name, folder, rows.station, checked["station"].values)[0]
            | {"caption": _CAPTIONS[name]}
            for name, figure in figures_of(examined, checked).items()
        ],
    )


def write_list(checked: xr.Dataset, faults: pd.DataFrame, folder: Path) -> None:
    """The index of several stations' pages."""
    ids = list(checked["station"].values)
    table = pd.DataFrame(
        {
            "station": ids,
            "faults": [_kinds(faults[faults["station"] == one]) or "none found" for one in ids],
        }
    )
    shown = as_shown(table, labels={one: station_label(checked, one) for one in ids})
    body = table_html(shown, {one: page_name(checked, one) for one in ids})
    _write(folder / "index.html", checked, title="Minute records", tables=[("Stations", body)])
