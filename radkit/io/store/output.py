"""Writing results whole or not at all, with a record of where they came from."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from radkit import __version__
from radkit.errors import RadkitError

FORMAT_VERSION = 1
MANIFEST = "provenance.json"
_SCRATCH_PREFIX = ".radkit-partial-"


def provenance(inputs: Iterable[object], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The four attributes that every stored file carries."""
    return {
        "radkit_format_version": FORMAT_VERSION,
        "radkit_version": __version__,
        "radkit_inputs": json.dumps([str(path) for path in inputs], ensure_ascii=False),
        "radkit_parameters": json.dumps(parameters, ensure_ascii=False, default=str),
    }


def provenance_json(attributes: Mapping[str, Any], files: Iterable[str]) -> str:
    """:func:`provenance` for files such as CSV, which have no place for it."""
    record: dict[str, Any] = dict(attributes, files=sorted(files))
    for key in ("radkit_inputs", "radkit_parameters"):
        record[key] = json.loads(record[key])
    return json.dumps(record, ensure_ascii=False, indent=1) + "\n"


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in ("zarr.json", ".zgroup"))


def listed_outputs(folder: Path) -> set[Path]:
    """The files that radkit last wrote into a folder."""
    try:
        names = json.loads((folder / MANIFEST).read_text("utf-8"))["files"]
        inside = [n for n in names if not Path(n).is_absolute() and ".." not in Path(n).parts]
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {folder / name for name in [*inside, MANIFEST]}


def _sweep(folder: Path) -> None:
    """Remove what killed runs left behind. A live run holds its lock."""
    for scratch in folder.glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(Timeout, OSError):
            if (scratch / "content").exists():
                with FileLock(scratch / "lock", timeout=0):
                    pass
                shutil.rmtree(scratch)


@contextmanager
def explaining(target: Path) -> Iterator[None]:
    """Turn a failure to write into an error that names the place."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        cause = getattr(error, "strerror", None) or str(error)
        raise RadkitError(
            f"{target}: cannot be written ({cause}); check the free space and the permissions, "
            "or choose another -o"
        ) from None


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """An empty hidden folder on the same disk, so that moving out of it is atomic."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=folder))
    try:
        with FileLock(scratch / "lock"):
            (scratch / "content").mkdir()
            yield scratch / "content"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            for path in made:
                path.rmdir()  # only while empty, which is after a failure


def _refuse_inputs(targets: Iterable[Path], inputs: Iterable[object]) -> None:
    read = {Path(path).resolve() for path in inputs if isinstance(path, str | os.PathLike)}
    for target in targets:
        place = target.resolve()
        inside = place.exists() and not read.isdisjoint(place.parents)
        if place in read or (inside and not any(place in listed_outputs(p) for p in place.parents)):
            raise RadkitError(f"{target} is an input and would be overwritten; choose another -o")


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        if target.exists():
            target.rename(source.with_name(f"{source.name}.old"))
    else:
        with source.open("rb+") as stream:
            os.fsync(stream.fileno())
    source.replace(target)


def check_target(target: Path, inputs: Iterable[object]) -> None:
    """Refuse to replace an input, or any folder that is not a Zarr store."""
    _refuse_inputs([target], inputs)
    if target.is_dir() and not (
        target.suffix == ".zarr" and (is_zarr(target) or not any(target.iterdir()))
    ):
        raise RadkitError(f"{target} is a folder; give -o the name of a file")


@contextmanager
def new_file(path: str | os.PathLike[str], inputs: Iterable[object] = ()) -> Iterator[Path]:
    """A place to write, which becomes ``path`` if the block succeeds. So do files beside it."""
    target = Path(path).expanduser()
    check_target(target, inputs)
    with explaining(target), _scratch(target.parent) as scratch:
        yield scratch / target.name
        for written in list(scratch.iterdir()):
            _move(written, target.parent / written.name)


@contextmanager
def new_folder(
    path: str | os.PathLike[str],
    attributes: Mapping[str, Any],
    command: str,
    also: Iterable[Path] = (),
) -> Iterator[Path]:
    """A folder to write in, whose files move into ``path`` if the block succeeds.

    What the same command wrote there before is replaced. Anything else is left as it is.
    ``also`` are results of this run that are in place already.
    """
    target = Path(path).expanduser()
    if target.is_file():
        raise RadkitError(f"{target} is a file; give -o the name of a folder")
    with explaining(target), _scratch(target) as scratch:
        yield scratch
        names = [
            file.relative_to(scratch)
            for file in scratch.rglob("*")
            if (file.is_file() or file.suffix == ".zarr")
            and not any(part.endswith(".zarr") for part in file.relative_to(scratch).parts[:-1])
        ]
        inputs = json.loads(attributes["radkit_inputs"])
        _refuse_inputs([target / name for name in names], inputs)
        placed = [Path(file.name) for file in also]
        earlier = listed_outputs(target) - {
            target / name for name in [*names, *placed, Path(MANIFEST)]
        }
        stale = {file for file in earlier if _written_by(target) == command}
        stale -= {
            file for file in stale for read in inputs if file.resolve() == Path(read).resolve()
        }
        listed = [*names, *placed, *(file.relative_to(target) for file in earlier - stale)]
        record = provenance_json({**attributes, "command": command}, (n.as_posix() for n in listed))
        (scratch / MANIFEST).write_text(record, encoding="utf-8")
        # The index goes last, so that it never points at a figure that is not there yet.
        for name in sorted([*names, Path(MANIFEST)], key=lambda name: name.name == "index.html"):
            _move(scratch / name, target / name)
        for file in stale:
            if is_zarr(file):
                shutil.rmtree(file)
            elif file.is_file():
                file.unlink()


def _written_by(folder: Path) -> str | None:
    return json.loads((folder / MANIFEST).read_text("utf-8")).get("command")
