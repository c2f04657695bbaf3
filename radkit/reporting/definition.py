"""A report's definition: which notebooks, with which parameters."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from radkit.core.errors import RadkitError, naming
from radkit.core.notebook import located
from radkit.io.bundled import bundled
from radkit.io.options import PathLike
from radkit.io.text.encoding import to_utf8

_KEYS = ("title", "include", "sections")
_INPUTS = (
    "satellite",
    "maintenance",
    "field",
    "field_options",
    "imagery",
    "dem",
    "reanalysis",
    "reference",
)


class _AsWritten(yaml.SafeLoader):
    """YAML 1.1 makes 9728 of the id 023000, 750 of 12:30, and False of the station NO."""

    def _scalar(self, node: Any) -> Any:
        if node.tag.endswith("bool"):
            return self.construct_yaml_bool(node) if node.value not in ("NO", "ON") else node.value
        return int(node.value) if re.fullmatch(r"[-+]?(0|[1-9]\d*)", node.value) else node.value

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise RadkitError(
                f"line {node.start_mark.line + 1} on has {twice[0]!r} twice; keep one"
            )
        return super().construct_mapping(node, deep)


_AsWritten.add_constructor("tag:yaml.org,2002:int", _AsWritten._scalar)
_AsWritten.add_constructor("tag:yaml.org,2002:bool", _AsWritten._scalar)


@dataclass
class Section:
    """One notebook. It is left out unless the report has the input that it ``needs``."""

    name: str
    notebook: Path
    title: str
    parameters: dict[str, Any] = field(default_factory=dict)
    needs: str | None = None


def _section(entry: object, folder: Path, taken: list[str]) -> Section:
    keys = {"notebook", "title", "parameters", "needs"}
    if not isinstance(entry, dict) or "notebook" not in entry or entry.keys() - keys:
        raise RadkitError(
            f"section {len(taken) + 1} needs a notebook, and may have a title, parameters and needs"
            + "".join(
                f", not {key!r}"
                for key in (entry if isinstance(entry, dict) else ())
                if key not in keys
            )
        )
    file = str(entry["notebook"]).removesuffix(".ipynb") + ".ipynb"
    places = [folder / file, folder.parent / "notebooks" / file, bundled("notebooks", file)]
    notebook = next((place for place in places if place.is_file()), None)
    if notebook is None:
        raise RadkitError(f"notebook {file} is not beside it, in ../notebooks, or one of radkit's")
    parameters = entry.get("parameters") or {}
    if not isinstance(parameters, dict):
        raise RadkitError(f"the parameters of {file} must be lines of 'name: value'")
    if entry.get("needs") not in (None, *_INPUTS):
        raise RadkitError(
            f"{file} needs {entry['needs']!r}, which is no input; use satellite, maintenance or field"
        )
    name = notebook.stem if notebook.stem not in taken else f"{notebook.stem}_{len(taken) + 1}"
    taken.append(name)
    return Section(name, notebook, str(entry.get("title", name)), parameters, entry.get("needs"))


def read_definition(definition: PathLike) -> tuple[str, list[Section]]:
    """The title and the sections, from a YAML file or the name of one in ``reports/``."""
    path = located(definition)
    if not path.is_file() and bundled("reports", f"{definition}.yml").is_file():
        path = bundled("reports", f"{definition}.yml")
    with naming(path):
        try:
            content = yaml.load(to_utf8(path.read_bytes()), _AsWritten)
        except yaml.YAMLError as error:
            raise RadkitError(f"it is not valid YAML ({' '.join(str(error).split())})") from None
        if not isinstance(content, dict) or not isinstance(content.get("sections"), list):
            raise RadkitError("it needs a list called 'sections'")
        if unknown := [key for key in content if key not in _KEYS]:
            raise RadkitError(
                f"{unknown[0]!r} is not a key of a definition; use {', '.join(_KEYS)}"
            )
        title = "Solar radiation report"
        sections: list[Section] = []
        if content.get("include"):
            if content["include"] != "annual" or path == bundled("reports", "annual.yml"):
                raise RadkitError("only 'annual', radkit's own report, can be included")
            title, sections = read_definition(bundled("reports", "annual.yml"))
        taken = [section.name for section in sections]
        sections += [_section(entry, path.resolve().parent, taken) for entry in content["sections"]]
    return str(content.get("title", title)), sections
