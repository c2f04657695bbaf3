"""A report's definition: which notebooks, with which parameters."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from radkit.core.errors import RadkitError, naming
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.io.bundled import bundled
from radkit.io.text.encoding import to_utf8

_KEYS = ("title", "include", "sections")
_SECTION_KEYS = ("notebook", "title", "parameters", "needs")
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


class _LiteralLoader(yaml.SafeLoader):
    """Keeps as text what YAML 1.1 would convert: the id 023000, the time 12:30, the station NO.

    It also refuses a key that is given twice.
    """

    def _integer(self, node: Any) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?(0|[1-9]\d*)", node.value) else node.value

    def _boolean(self, node: Any) -> bool | str:
        return node.value if node.value in ("NO", "ON") else self.construct_yaml_bool(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise RadkitError(
                f"line {node.start_mark.line + 1} on has {repeated[0]!r} twice; keep one"
            )
        return super().construct_mapping(node, deep)


_LiteralLoader.add_constructor("tag:yaml.org,2002:int", _LiteralLoader._integer)
_LiteralLoader.add_constructor("tag:yaml.org,2002:bool", _LiteralLoader._boolean)


@dataclass
class Section:
    """One notebook. It is left out unless the report has the input that it ``needs``."""

    name: str
    notebook: Path
    title: str
    parameters: dict[str, Any] = field(default_factory=dict)
    needs: str | None = None


def _read_section(entry: object, folder: Path, earlier: list[Section]) -> Section:
    """Check an entry of ``sections``, and find its notebook from the definition's ``folder``."""
    number = len(earlier) + 1
    entry = entry if isinstance(entry, dict) else {}
    unknown = "".join(f", not {key!r}" for key in entry if key not in _SECTION_KEYS)
    if unknown or "notebook" not in entry:
        raise RadkitError(
            f"section {number} needs a notebook, and may have a title, parameters and needs{unknown}"
        )
    file = str(entry["notebook"]).removesuffix(".ipynb") + ".ipynb"
    paths = [folder / file, folder.parent / "notebooks" / file, bundled("notebooks", file)]
    notebook = next((path for path in paths if path.is_file()), None)
    if notebook is None:
        raise RadkitError(f"notebook {file} is not beside it, in ../notebooks, or one of radkit's")
    parameters = entry.get("parameters") or {}
    if not isinstance(parameters, dict):
        raise RadkitError(f"the parameters of {file} must be lines of 'name: value'")
    if entry.get("needs") not in (None, *_INPUTS):
        raise RadkitError(
            f"{file} needs {entry['needs']!r}, which is no input; use satellite, maintenance or field"
        )
    name = notebook.stem
    if any(section.name == name for section in earlier):
        name = f"{name}_{number}"
    return Section(name, notebook, str(entry.get("title", name)), parameters, entry.get("needs"))


def read_definition(definition: PathLike) -> tuple[str, list[Section]]:
    """The title and the sections, from a YAML file or the name of one in ``reports/``."""
    path = located(definition)
    if not path.is_file() and bundled("reports", f"{definition}.yml").is_file():
        path = bundled("reports", f"{definition}.yml")
    with naming(path):
        try:
            content = yaml.load(to_utf8(path.read_bytes()), _LiteralLoader)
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
        for entry in content["sections"]:
            sections.append(_read_section(entry, path.resolve().parent, sections))
    return str(content.get("title", title)), sections
