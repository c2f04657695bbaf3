"""The report's one page."""

import json
from collections import defaultdict
from pathlib import Path

import jinja2
import xarray as xr

from radkit import __version__, qc
from radkit.io.network import reading_problems
from radkit.localtime import Period
from radkit.model import is_synthetic, station_label, station_table
from radkit.reporting.definition import Section
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name
from radkit.reporting.runner import Item


def render_index(
    title: str,
    sections: list[Section],
    shown: dict[str, list[Item]],
    flagged: xr.Dataset,
    period: Period,
) -> str:
    """HTML that needs nothing but the files beside it: findings, sections, then each station."""
    findings, figures, bodies = defaultdict(list), defaultdict(list), defaultdict(list)
    lead = []
    for section in sections:
        for item in shown[section.name]:
            if item["kind"] == "finding":
                findings[item["station"]].append(item)
            elif item.get("lead"):
                lead.append(item)
            elif item.get("station"):
                figures[item["station"]].append(item)
            else:
                bodies[section.name].append(item)
    shares = qc.availability(flagged, period).set_index("station")
    stations = [
        {
            **place,
            **shares.loc[station],
            "id": station,
            "label": station_label(flagged, station),
            "anchor": f"station-{file_name(station)}",
            "findings": sorted(findings[station], key=lambda item: -item["weight"]),
            "weight": sum(item["weight"] for item in findings[station]),
            "figures": figures[station],
        }
        for station, place in station_table(flagged).iterrows()
    ]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = Path(__file__).with_name("index.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        title=title,
        period=period.within(flagged),
        record=Period().within(flagged),
        notice=SYNTHETIC_NOTICE if is_synthetic(flagged) else "",
        profile=flagged.attrs["radkit_profile"],
        overview=findings[None],
        attention=sorted((s for s in stations if s["weight"]), key=lambda s: -s["weight"]),
        lead=lead,
        sections=sections,
        bodies=bodies,
        stations=stations,
        inputs=json.loads(flagged.attrs.get("radkit_inputs", "[]")),
        problems=reading_problems(flagged),
        version=__version__,
    )
