"""Input files: lists folders and unpacks zip and gzip, within stated limits."""

import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from radkit.core.errors import RadkitError, naming
from radkit.core.options import Paths
from radkit.io.reader_arguments import as_paths
from radkit.io.store.header import is_zarr, read_header
from radkit.io.store.manifest import listed_outputs
from radkit.io.text.delimited import WORKBOOK_MARKS
from radkit.io.text.encoding import NotData, is_text, to_utf8

MAX_FILE_BYTES = 1 << 30  # of a table, packed or unpacked
MAX_ARCHIVE_BYTES = 8 << 30  # of all that one zip file holds
MAX_NESTING = 3

NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
PARQUET_MARK = b"PAR1"
_ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_BINARY_MARKS = (_GZIP, PARQUET_MARK, *WORKBOOK_MARKS, *NETCDF_MARKS)
_HEAD_BYTES = 4096
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass
class InputFile:
    """One file's content, or the error that kept it from being read."""

    name: str
    content: bytes | Path | RadkitError  # a path for NetCDF, which is opened in place
    packed: bool = False  # whether it came out of a zip file


class _Member(NamedTuple):
    """A file in an archive. A gzip file has one, whose name is "" and whose size is not known."""

    name: str
    size: int
    open: Callable[[], Any]


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$", "__"))


def list_files(path: Path) -> list[Path]:
    """The file itself, or the files and Zarr stores under a folder, in order of name.

    What radkit wrote there is left out, unless the folder holds nothing else.
    """
    files, written = _walk(path)
    return [file for file in files if file not in written] or _outputs_to_read(files)


def files_under(paths: Paths) -> list[Path]:
    """:func:`list_files` for each of one or several paths."""
    return [file for path in as_paths(paths) for file in list_files(path)]


def list_station_files(path: Path) -> list[Path]:
    """:func:`list_files`, with every record that radkit stored under the folder.

    Those come last, the newest first, so that a corrected file wins over radkit's copy of it.
    """
    files, written = _walk(path)
    if files == [path]:
        return files
    headers = {file: read_header(file) for file in files if file.suffix.lower() == ".nc"}
    dates = {
        file: header.written for file, header in headers.items() if header and header.is_record
    }
    # A listed record that cannot be opened must be reported, not skipped.
    damaged = [file for file, header in headers.items() if header is None and file in written]
    if damaged:
        raise RadkitError(f"{damaged[0]}: it is damaged; restore it, or move it away")
    others = [file for file in files if file not in written and file not in dates]
    records = sorted(dates, key=dates.__getitem__, reverse=True)
    return others + records or _outputs_to_read(files)


def _outputs_to_read(files: list[Path]) -> list[Path]:
    return [file for file in files if file.suffix in (".nc", ".zarr")] or files


def _walk(path: Path) -> tuple[list[Path], set[Path]]:
    """All files at or under a path, and those of them that radkit's manifests list."""
    if not path.exists():
        raise RadkitError(f"{path}: there is no such file or folder")
    if not path.is_dir() or is_zarr(path):
        return [path], set()
    files: list[Path] = []
    written: set[Path] = set()
    visited: set[str] = set()
    for folder, folders, names in os.walk(path, followlinks=True):
        visited.add(os.path.realpath(folder))
        stores = [name for name in folders if is_zarr(Path(folder, name))]
        folders[:] = sorted(
            name
            for name in set(folders) - set(stores)
            if not _is_clutter(name) and os.path.realpath(Path(folder, name)) not in visited
        )
        files += [Path(folder, name) for name in sorted(names + stores) if not _is_clutter(name)]
        written |= listed_outputs(Path(folder), names)
    return files, written


def _too_large(limit: int) -> RadkitError:
    return RadkitError(f"it holds more than radkit's limit of {limit / 2**30:g} GB; split it")


def _blocks(stream: IO[bytes], head: bytes, limit: int, used: int = 0) -> Iterator[bytes]:
    """``head`` and the rest of a stream, until they and the bytes already ``used`` pass ``limit``."""
    block = head
    while block:
        used += len(block)
        if used > limit:
            raise _too_large(limit)
        yield block
        block = stream.read(1 << 22)


def _read_within_limit(stream: IO[bytes]) -> bytes:
    head = stream.read(_HEAD_BYTES)
    if not (is_text(head) or head.startswith(_BINARY_MARKS)):
        raise NotData("it is not a table, a workbook, an archive or NetCDF")
    return b"".join(_blocks(stream, head, MAX_FILE_BYTES))


def _member_name(member: zipfile.ZipInfo) -> str:
    if not member.flag_bits & 0x800:  # not marked as UTF-8, so Python took it for CP437
        with suppress(UnicodeError, RadkitError):
            return to_utf8(member.filename.encode("cp437")).decode()
    return member.filename


def _members(stream: IO[bytes]) -> list[_Member]:
    """The files in a zip or gzip file, in order of name. Nothing else in radkit opens an archive."""
    is_gzip = stream.read(len(_GZIP)) == _GZIP
    stream.seek(0)
    if is_gzip:
        return [_Member("", 0, partial(gzip.GzipFile, fileobj=stream))]
    archive = zipfile.ZipFile(stream)
    return [
        _Member(_member_name(info), info.file_size, partial(archive.open, info))
        for info in sorted(archive.infolist(), key=_member_name)
        if not info.is_dir()
    ]


def _is_archive(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4).startswith((_ZIP, _GZIP))


def _unpacking_error(error: Exception) -> RadkitError:
    if isinstance(error, RadkitError):
        return error
    return RadkitError(f"it cannot be unpacked ({error})")


def _unpack(name: str, data: bytes, depth: int = 0, *, packed: bool = False) -> Iterator[InputFile]:
    """A file as it is, or each file in it if it is an archive. A workbook stays whole."""
    if not data.startswith((_ZIP, _GZIP)):
        yield InputFile(name, data, packed)
        return
    try:
        if depth > MAX_NESTING:
            raise RadkitError(f"it is packed more than {MAX_NESTING} archives deep; unpack it")
        members = _members(io.BytesIO(data))
        is_office = any(member.name == "[Content_Types].xml" for member in members)
        limit = MAX_FILE_BYTES if is_office else MAX_ARCHIVE_BYTES
        if sum(member.size for member in members) > limit:
            raise _too_large(limit)
        if is_office and not any(member.name.startswith("xl/") for member in members):
            raise NotData("it is an Office document, but not a workbook")
    except _UNPACKING_ERRORS as error:
        yield InputFile(name, _unpacking_error(error), packed)
        return
    if is_office:
        yield InputFile(name, data, depth > 0)
        return
    for member in members:
        if any(map(_is_clutter, Path(member.name).parts)):
            continue
        inner_name = f"{name}/{member.name}" if member.name else name
        in_zip = packed or bool(member.name)
        try:
            if member.size > MAX_FILE_BYTES:
                raise _too_large(MAX_FILE_BYTES)
            with member.open() as stream:
                content = _read_within_limit(stream)
        except _UNPACKING_ERRORS as error:
            yield InputFile(inner_name, _unpacking_error(error), in_zip)
        else:
            yield from _unpack(inner_name, content, depth + 1, packed=in_zip)


def copy_unpacked(path: Path, target: Path) -> None:
    """Copy a file to ``target``, unpacked if it is a gzip file."""
    with path.open("rb") as stream, target.open("wb") as copy:
        content = _members(stream)[0].open() if _is_archive(path) else stream
        copy.writelines(_blocks(content, content.read(_HEAD_BYTES), MAX_FILE_BYTES))


def open_file(path: Path) -> Iterator[InputFile]:
    """The file, or each file packed in it."""
    try:
        if path.is_dir():
            yield InputFile(str(path), path)
            return
        if not path.is_file():
            raise NotData("it is not an ordinary file")
        with path.open("rb") as stream:
            if stream.peek(8).startswith(NETCDF_MARKS):
                yield InputFile(str(path), path)
                return
            if path.stat().st_size > MAX_FILE_BYTES:
                raise _too_large(MAX_FILE_BYTES)
            data = _read_within_limit(stream)
    except RadkitError as error:
        yield InputFile(str(path), error)
    except OSError as error:
        yield InputFile(str(path), RadkitError(error.strerror or str(error)))
    else:
        yield from _unpack(str(path), data)


def is_netcdf_or_zarr(path: Path) -> bool:
    """Whether a file is NetCDF or Zarr, by its first bytes."""
    try:
        if not path.is_file():
            return is_zarr(path)
        with path.open("rb") as stream:
            return stream.read(8).startswith(NETCDF_MARKS) or path.suffix == ".nc"
    except OSError:
        return False


@cache
def _unpacked_grids(path: Path, _version: tuple[int, int]) -> tuple[object, list[Path]]:
    """A temporary folder, and an archive's NetCDF files in it.

    Grids are read lazily, so the cache keeps the folder until the program ends.
    """
    folder = tempfile.TemporaryDirectory(prefix="radkit-")
    grids = []
    used = 0
    with path.open("rb") as archive:
        for number, member in enumerate(_members(archive)):
            with member.open() as stream:
                head = stream.read(_HEAD_BYTES)
                if not head.startswith(NETCDF_MARKS):
                    continue
                name = Path(member.name.replace("\\", "/")).name or path.stem
                target = Path(folder.name, str(number), name)
                target.parent.mkdir()
                with target.open("wb") as copy:
                    copy.writelines(_blocks(stream, head, MAX_ARCHIVE_BYTES, used))
            used += target.stat().st_size
            grids.append(target)
    return folder, grids


def grids_in(path: Path) -> list[Path]:
    """The file itself if it is NetCDF or Zarr, or else the NetCDF files that are packed in it."""
    try:
        if path.is_file() and _is_archive(path):  # the CDS calls its zip files .nc, too
            version = (path.stat().st_mtime_ns, path.stat().st_size)
            with naming(path):
                return _unpacked_grids(path.resolve(), version)[1]
    except RadkitError:
        raise
    except _UNPACKING_ERRORS as error:
        raise RadkitError(f"{path}: {_unpacking_error(error)}") from None
    return [path] if is_netcdf_or_zarr(path) else []
