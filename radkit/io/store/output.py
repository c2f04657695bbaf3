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
from radkit.core.errors import RadkitError, warn
from radkit.core.notebook import located
from radkit.io.store.header import is_stored_record, is_zarr, read_header
from radkit.io.store.manifest import (
    FOLDER_MANIFEST,
    Manifest,
    Owner,
    checksum,
    manifest_beside,
    read_manifest,
)
from radkit.io.store.replacing import check_replacement, check_target, refuse_inputs

FORMAT_VERSION = 1
_LOCK = ".radkit-lock"
_SCRATCH_PREFIX = ".radkit-partial-"
_open_scratches: set[Path] = set()


def provenance(inputs: Iterable[object], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The four attributes that every stored file carries."""
    return {
        "radkit_format_version": FORMAT_VERSION,
        "radkit_version": __version__,
        "radkit_inputs": json.dumps([str(path) for path in inputs], ensure_ascii=False),
        "radkit_parameters": json.dumps(parameters, ensure_ascii=False, default=str),
    }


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
    _open_scratches.add(scratch)
    try:
        with FileLock(scratch / "lock"):
            (scratch / "content").mkdir()
            yield scratch / "content"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        _open_scratches.discard(scratch)
        with suppress(OSError):
            for path in made:
                path.rmdir()  # only while empty, which is after a failure


def discard_unfinished() -> None:
    """Remove what this process is still writing, before it is ended by force."""
    for scratch in list(_open_scratches):
        shutil.rmtree(scratch, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        if target.exists():
            target.rename(source.with_name(f"{source.name}.old"))
    else:
        with source.open("rb+") as stream:
            os.fsync(stream.fileno())
    source.replace(target)


@contextmanager
def new_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A place to write, which replaces whatever is at ``path`` if the block succeeds.

    Commands use :func:`new_output` or :func:`new_folder`, which replace only their own files.
    """
    target = located(path)
    check_target(target, [])
    with explaining(target), _scratch(target.parent) as scratch:
        yield scratch / target.name
        _move(scratch / target.name, target)


@contextmanager
def new_output(
    path: str | os.PathLike[str],
    attributes: Mapping[str, Any],
    command: str,
    *,
    replace: bool = False,
) -> Iterator[Path]:
    """A place to write a command's file, which becomes ``path`` if the block succeeds.

    So do the files that are written beside it. The arguments are those of :func:`new_folder`.
    """
    target = located(path)
    with explaining(target), _scratch(target.parent) as scratch:
        yield scratch / target.name
        _publish(scratch, manifest_beside(target), attributes, command, replace=replace)


@contextmanager
def new_folder(
    path: str | os.PathLike[str],
    attributes: Mapping[str, Any],
    command: str,
    *,
    also: Iterable[Path] = (),
    replace: bool = False,
) -> Iterator[Path]:
    """A folder to write in, whose files move into ``path`` if the block succeeds.

    What the same command wrote there before is replaced or removed. Any other file stays, and it
    is an error if one is in the way.

    Parameters
    ----------
    attributes
        The run's :func:`provenance`.
    also
        Results of this run that are in place already.
    replace
        Let a stored record be replaced by one that holds less.
    """
    target = located(path)
    if target.is_file():
        raise RadkitError(f"{target} is a file; give -o the name of a folder")
    with explaining(target), _scratch(target) as scratch:
        yield scratch
        placed = [file.name for file in also]
        _publish(scratch, target / FOLDER_MANIFEST, attributes, command, placed, replace=replace)


def _written_names(scratch: Path) -> list[str]:
    """The files and Zarr stores. The index is last, so that it never points at what is not there."""
    paths = [
        path.relative_to(scratch)
        for path in scratch.rglob("*")
        if path.is_file() or path.suffix == ".zarr"
    ]
    outer = [path for path in paths if not any(up.suffix == ".zarr" for up in path.parents)]
    return [path.as_posix() for path in sorted(outer, key=lambda path: path.name == "index.html")]


def _publish(
    scratch: Path,
    manifest_path: Path,
    attributes: Mapping[str, Any],
    command: str,
    placed: Iterable[str] = (),
    *,
    replace: bool,
) -> None:
    """Check every written file against what is there, and only then move them all into place."""
    folder = manifest_path.parent
    names = _written_names(scratch)
    inputs = json.loads(attributes["radkit_inputs"])
    owners = {name: Owner(command) for name in placed}
    for name in names:
        if not (name.endswith((".nc", ".zarr")) or read_header(scratch / name)):
            owners[name] = Owner(command, [checksum(scratch / name)])
        elif manifest_path.name == FOLDER_MANIFEST:
            owners[name] = Owner(command)

    def save(manifest: Manifest) -> None:
        if manifest.owners:
            draft = scratch.with_name("manifest")
            draft.write_text(manifest.text(), encoding="utf-8")
            _move(draft, manifest_path)

    with _locked(folder):
        manifest = read_manifest(manifest_path)
        refuse_inputs([folder / name for name in names], inputs)
        for name in names:
            check_replacement(
                scratch / name, folder / name, manifest, name, command, replace=replace
            )
        manifest.add_run(command, attributes)
        # Until all are moved, either version of a file is this command's, so a kill blocks no rerun.
        save(Manifest(manifest.owners | _either_version(owners, folder), manifest.runs))
        for name in names:
            _move(scratch / name, folder / name)
        for name in manifest.owners.keys() - owners.keys() - set(names):
            if _remove_stale(folder / name, manifest.owners[name], command, inputs):
                del manifest.owners[name]
        manifest.owners |= owners
        save(manifest)
    for other in manifest.disagreeing_with(command):
        warn(
            f"the files of radkit {other} in {folder} were made from other hours or settings; "
            f"run radkit {other} again to bring them up to date"
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep two runs from both checking a file before either has replaced it."""
    with FileLock(folder / _LOCK):
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / _LOCK).unlink()


def _either_version(owners: Mapping[str, Owner], folder: Path) -> dict[str, Owner]:
    both = {}
    for name, owner in owners.items():
        old = [checksum(folder / name)] if owner.checksums and (folder / name).is_file() else []
        both[name] = Owner(owner.command, owner.checksums + old)
    return both


def _remove_stale(path: Path, owner: Owner, command: str, inputs: Iterable[str]) -> bool:
    """Remove a file that the command no longer writes. True if it is to be taken off the list."""
    if not path.exists():
        return True
    is_input = any(path.resolve() == Path(read).resolve() for read in inputs)
    if owner.command != command or is_input or is_stored_record(path):
        return False
    is_ours = owner.finds_unchanged(path) if owner.checksums else read_header(path) is not None
    if is_ours and is_zarr(path):
        shutil.rmtree(path)
    elif is_ours:
        path.unlink()
    return True
