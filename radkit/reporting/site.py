"""The report's pages: the front page, a chapter for each notebook, and a page for each station."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

from radkit.core.language import language, tr
from radkit.io.network import reading_problems
from radkit.plots.fonts import write_subset
from radkit.reporting.definition import Section
from radkit.reporting.front import Front
from radkit.reporting.html_tables import FormattedTable, table_html
from radkit.reporting.page import Item, file_name
from radkit.reporting.pdf import write_pdf

_TEMPLATES = Path(__file__).with_name("templates")
_FONT_FACE = """@font-face {
  font-family: "radkit Noto"; src: url(noto.ttf); unicode-range: U+1100-11FF, U+2E80-10FFFF;
}
"""


def _by_destination(sections: list[Section], shown: dict[str, list[Item]]) -> dict[Any, list[Item]]:
    """The items by where they go: "lead", ("chapter", name), ("finding", id) or ("figure", id)."""
    items_for: dict[Any, list[Item]] = defaultdict(list)
    for section in sections:
        for item in shown[section.name]:
            if item.get("station"):
                items_for[item["kind"], item["station"]].append(item)
            else:
                items_for["lead" if item.get("lead") else ("chapter", section.name)].append(item)
    return items_for


def _render_pages(
    front: Front, sections: list[Section], shown: dict[str, list[Item]], flagged: xr.Dataset
) -> dict[str, str]:
    """Each page's HTML, by its path in the report."""
    items_for = _by_destination(sections, shown)
    pages = {
        station: f"stations/{file_name(station, front.labels)}.html" for station in front.labels
    }
    chapters: list[dict[str, Any]] = [
        {
            "title": tr(section.title),
            "file": f"chapters/{number}-{file_name(section.name)}.html",
            "items": items,
        }
        for number, section in enumerate(sections, start=1)
        if (items := items_for["chapter", section.name])
    ]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= vars(front) | {
        "tr": tr,
        "language": language(),
        "table": lambda item: table_html(FormattedTable(*item["cells"]), pages),
        "pages": pages,
        "chapters": chapters,
        "problems": reading_problems(flagged),
    }

    def render(template: str, **values: Any) -> str:
        return environment.get_template(f"{template}.html").render(values)

    inputs = json.loads(flagged.attrs.get("radkit_inputs", "[]"))
    files = {
        "index.html": render("front", lead=items_for["lead"]),
        "chapters/about.html": render(
            "about", heading=tr("Sources"), inputs=inputs, sections=sections
        ),
    }
    for chapter in chapters:
        files[chapter["file"]] = render("chapter", heading=chapter["title"], items=chapter["items"])
    for station in front.stations:
        findings = sorted(items_for["finding", station["id"]], key=lambda item: -item["weight"])
        files[pages[station["id"]]] = render(
            "station",
            heading=front.labels[station["id"]],
            station=station,
            findings=list(dict.fromkeys(item["text"] for item in findings)),
            figures=items_for["figure", station["id"]],
        )
    return files


def write_site(
    front: Front,
    sections: list[Section],
    shown: dict[str, list[Item]],
    flagged: xr.Dataset,
    folder: Path,
) -> None:
    """Write pages that need nothing but the files beside them, and ``summary.pdf``."""
    files = _render_pages(front, sections, shown, flagged)
    font = folder / "assets/noto.ttf"
    font.parent.mkdir()
    only_in_pdf = tr("{rows:,} more rows are in the full report.")
    has_font = write_subset("".join(files.values()) + only_in_pdf, font)
    css = (_TEMPLATES / "report.css").read_text("utf-8")
    files["assets/report.css"] = _FONT_FACE + css if has_font else css
    files["assets/report.js"] = (_TEMPLATES / "report.js").read_text("utf-8")
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    pdf_items = [
        (tr(section.title), item)
        for section in sections
        for item in shown[section.name]
        if (item.get("summary") or item.get("lead")) and not item.get("station")
    ]
    write_pdf(front, pdf_items, folder, font if has_font else None)
