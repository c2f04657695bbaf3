"""What the front page, the stations' pages and the PDF say, whichever notebooks a report has."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from radkit import __version__, qc
from radkit.core.language import ENGLISH, language, tr, trn
from radkit.core.localtime import Period
from radkit.core.model import is_synthetic, station_label, station_names, station_table
from radkit.diagnosis import verdict
from radkit.diagnosis.fault_table import ENDED, OPEN
from radkit.mending.year_in_context import year_in_context
from radkit.plots.annual import verdict_map
from radkit.plots.style import KIND_COLOURS
from radkit.reporting.file_names import file_name
from radkit.reporting.page import SYNTHETIC_NOTICE, saved_figure
from radkit.reporting.verdicts import ListedFault, fault_list, verdict_text, year_text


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
