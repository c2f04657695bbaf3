"""A Sphinx extension that writes the reference and the gallery into ``docs/generated``."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat

from radkit.reporting.definition import read_definition
from radkit.reporting.page import METADATA_KEY

DOCS = Path(__file__).parent
GENERATED = DOCS / "generated"
_ROW = re.compile(r"^\| `(radkit[.\w]*)` \| (.*) \| (.*) \|$", re.M)
_GROUPS = {"everyday": "Everyday names", "helpers": "The notebooks' helpers"}


def listed(heading: str) -> Iterator[tuple[str, str, list[str]]]:
    """Each package under a heading of api.md, with its purpose and its names."""
    section = (DOCS / "api.md").read_text("utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    for package, purpose, names in _ROW.findall(section):
        yield package, purpose, re.findall(r"\w+", names)


def _reference(heading: str) -> str:
    parts = [f"{heading}\n{'=' * len(heading)}\n"]
    for package, purpose, names in listed(heading):
        parts.append(
            f"{purpose}\n{'-' * len(purpose)}\n\n``{package}``\n\n.. currentmodule:: {package}\n\n"
            ".. autosummary::\n   :toctree: names\n   :signatures: none\n\n"
            + "".join(f"   {name}\n" for name in names)
        )
    return "\n".join(parts)


def _figures(notebook: Path) -> list[tuple[str, str]]:
    """Its figures' files and captions, with one station for all."""
    found: dict[str, tuple[str, str]] = {}
    for cell in nbformat.read(notebook, 4).cells:
        for output in cell.get("outputs", []):
            item = output.get("metadata", {}).get(METADATA_KEY, {})
            if item.get("kind") == "figure":
                kind = re.sub(r"_\d.*", "", item["file"])
                found.setdefault(kind, (item["file"], item["caption"]))
    return list(found.values())


def _gallery(demo: Path) -> str:
    chapters = {
        f"{section.title} (`{section.notebook.name}`)": _figures(
            demo / "notebooks" / f"{section.name}.ipynb"
        )
        for section in read_definition("demo")[1]
    }
    chapters["Minute records (`radkit minutes`)"] = [
        (
            path.relative_to(demo).as_posix(),
            path.stem.rpartition("_")[0].replace("_", " ").capitalize(),
        )
        for path in sorted(demo.glob("results/minutes/figures/*.png"))
    ]
    parts = [
        "# Gallery\n\nEvery figure here is of **synthetic** data, from `radkit demo`. "
        "[Papers](../papers.md) says which figure of which paper each rebuilds."
    ]
    for title, figures in chapters.items():
        parts += [f"## {title}"] * bool(figures)
        for file, caption in figures:
            shutil.copy(demo / file, GENERATED)
            parts.append(f"```{{figure}} {Path(file).name}\n\n{caption}\n```")
    return "\n\n".join(parts) + "\n"


def _write(*_: Any) -> None:
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    for name, heading in _GROUPS.items():
        (GENERATED / f"{name}.rst").write_text(_reference(heading), "utf-8")
    (GENERATED / "gallery.md").write_text(_gallery(Path(os.environ["RADKIT_DEMO"])), "utf-8")


def _link_names(_: Any, page: str, source: list[str]) -> None:
    """Public names in the pages lead to their reference."""
    if not (DOCS / f"{page}.md").exists():
        return

    def linked_row(row: re.Match[str]) -> str:
        names = re.sub(r"`(\w+)`", rf"{{py:obj}}`\1 <{row[1]}.\1>`", row[3])
        return f"| `{row[1]}` | {row[2]} | {names} |"

    source[0] = re.sub(
        r"(?<!^\| )(`radkit\.[.\w]+`)", r"{py:obj}\1", _ROW.sub(linked_row, source[0])
    )


def setup(app: Any) -> None:
    app.connect("config-inited", _write)
    app.connect("source-read", _link_names)
