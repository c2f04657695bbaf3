"""Which command wrote each file of an output, so that no other file is ever replaced or removed.

A folder's manifest is ``provenance.json``. That of a single file, and of the tables that go beside
it, is ``FILE.json``. NetCDF and Zarr files say in their attributes what they are.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from radkit.core.errors import RadkitError

FOLDER_MANIFEST = "provenance.json"
_JSON_ATTRIBUTES = ("radkit_inputs", "radkit_parameters")
# Manifests up to radkit 0.2 name only the last command. It surely wrote these files, whose names
# another command uses too.
_SHARED_NAMES = {
    "audit": ("faults.csv", "changes.csv"),
    "minutes": ("faults.csv", "changes.csv", "index.html"),
    "report": ("index.html",),
    "demo": ("index.html",),
}


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass
class Owner:
    """The command that wrote a file, or None if an old manifest does not say.

    A file has two ``checksums`` while it is being replaced, and none if they are not known.
    """

    command: str | None = None
    checksums: list[str] = field(default_factory=list)

    def finds_unchanged(self, path: Path) -> bool:
        return not self.checksums or (path.is_file() and checksum(path) in self.checksums)


@dataclass
class Manifest:
    """``owners`` is by path from the manifest's folder. ``runs`` is each command's provenance."""

    owners: dict[str, Owner] = field(default_factory=dict)
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add_run(self, command: str, attributes: Mapping[str, Any]) -> None:
        parsed = {name: json.loads(attributes[name]) for name in _JSON_ATTRIBUTES}
        self.runs.pop(command, None)
        self.runs[command] = {**attributes, **parsed}

    def disagreeing_with(self, command: str) -> list[str]:
        """The other commands that have files here, made from another result than this one's."""
        result = self.runs[command].get("radkit_result")
        present = {owner.command for owner in self.owners.values()}
        return [
            other
            for other, run in self.runs.items()
            if result and other in present and run.get("radkit_result", result) != result
        ]

    def text(self) -> str:
        """JSON that opens with the provenance of the last run."""
        command = list(self.runs)[-1]
        names = sorted(self.owners)
        content = self.runs[command] | {
            "command": command,
            "files": names,
            "owners": {name: vars(self.owners[name]) for name in names},
            "runs": self.runs,
        }
        return json.dumps(content, ensure_ascii=False, indent=1) + "\n"


def read_manifest(path: Path) -> Manifest:
    """The manifest at ``path``; an empty one if there is no such file."""
    if not path.exists():
        return Manifest()
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        content["radkit_version"]
        owners = {name: _owner(name, content) for name in content["files"] if _is_inside(name)}
        return Manifest(owners, dict(content.get("runs", {})))
    except (OSError, ValueError, KeyError, TypeError):
        raise RadkitError(
            f"{path} is not radkit's list of its outputs, or is damaged; move it, or choose another -o"
        ) from None


def _owner(name: str, content: Mapping[str, Any]) -> Owner:
    if "owners" in content:
        return Owner(**content["owners"].get(name, {}))
    last_command = content.get("command", "")
    return Owner(last_command if name in _SHARED_NAMES.get(last_command, ()) else None)


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def manifest_beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def listed_in(manifest: Path) -> set[Path]:
    """A manifest and the files that it lists. Nothing, if it is no manifest."""
    try:
        owners = read_manifest(manifest).owners
    except RadkitError:
        return set()
    return {manifest, *(manifest.parent / name for name in owners)} if owners else set()


def listed_outputs(folder: Path, names: Iterable[str]) -> set[Path]:
    """What the manifests among a folder's file ``names`` list, but for exports, which are records."""
    listed = listed_in(folder / FOLDER_MANIFEST)
    for name in names:
        main = Path(name.removesuffix(".json"))
        if name != main.name and main.suffix in (".nc", ".zarr", ".csv", ".parquet", ".xlsx"):
            listed |= listed_in(folder / name) - {folder / main}
    return listed
