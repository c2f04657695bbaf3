"""Paths to files: walks folders and unpacks zip and gzip, within stated limits."""

import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO

from radkit.core.errors import RadkitError, naming
from radkit.io.store.header import is_zarr, read_header
from radkit.io.store.manifest import listed_outputs
from radkit.io.text.encoding import NotData, is_text, to_utf8

MAX_FILE_BYTES = 1 << 30  # of a table, packed or unpacked
MAX_ARCHIVE_BYTES = 8 << 30  # of all that one zip file holds
MAX_NESTING = 3

NETCDF_MARKS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
PARQUET_MARK = b"PAR1"
_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass
class InputFile:
    """One file's content, or the error that kept it from being read."""

    name: str
    content: bytes | Path | RadkitError  # a path for NetCDF, which is opened in place
    packed: bool = False


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$", "__"))


def list_files(path: Path) -> list[Path]:
    """The file itself, or the files and Zarr stores under a folder, in order of name.

    What radkit wrote there is left out, unless the folder holds nothing else.
    """
    files, written = _walk(path)
    return [file for file in files if file not in written] or _outputs_to_read(files)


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
    # A listed record that cannot be opened must be reported, not passed over.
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


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    head = stream.read(4096)
    if not (
        is_text(head) or head.startswith((_ZIP, _GZIP, _OLD_EXCEL, PARQUET_MARK, *NETCDF_MARKS))
    ):
        raise NotData("it is not a table, a workbook, an archive or NetCDF")
    parts, size = [head], len(head)
    while part := stream.read(1 << 22):
        parts.append(part)
        size += len(part)
        if size > MAX_FILE_BYTES:
            raise _too_large(MAX_FILE_BYTES)
    return b"".join(parts)


def _member_name(member: zipfile.ZipInfo) -> str:
    if not member.flag_bits & 0x800:  # not marked as UTF-8, so Python took it for CP437
        with suppress(UnicodeError, RadkitError):
            return to_utf8(member.filename.encode("cp437")).decode()
    return member.filename


def _unzip(name: str, data: bytes, depth: int) -> Iterator[InputFile]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = sorted(archive.infolist(), key=_member_name)
    workbook = "[Content_Types].xml" in archive.namelist()
    limit = MAX_FILE_BYTES if workbook else MAX_ARCHIVE_BYTES
    if sum(member.file_size for member in members) > limit:
        raise _too_large(limit)
    if workbook:
        if not any(member.filename.startswith("xl/") for member in members):
            raise NotData("it is an Office document, but not a workbook")
        yield InputFile(name, data, depth > 0)
        return
    for member in members:
        inner = _member_name(member)
        if member.is_dir() or any(_is_clutter(part) for part in Path(inner).parts):
            continue
        try:
            if member.file_size > MAX_FILE_BYTES:
                raise _too_large(MAX_FILE_BYTES)
            with archive.open(member) as stream:
                content = _read_within_limit(stream)
        except _UNPACKING_ERRORS as error:
            yield InputFile(f"{name}/{inner}", _unpacking_error(error), packed=True)
        else:
            for source in _unpack(f"{name}/{inner}", content, depth + 1):
                yield InputFile(source.name, source.content, packed=True)


def _unpacking_error(error: Exception) -> RadkitError:
    return (
        error if isinstance(error, RadkitError) else RadkitError(f"it cannot be unpacked ({error})")
    )


def _unpack(name: str, data: bytes, depth: int) -> Iterator[InputFile]:
    try:
        if not data.startswith((_ZIP, _GZIP)):
            yield InputFile(name, data)
        elif depth > MAX_NESTING:
            raise RadkitError(f"it is packed more than {MAX_NESTING} archives deep; unpack it")
        elif data.startswith(_GZIP):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                yield from _unpack(name, _read_within_limit(stream), depth + 1)
        else:
            yield from _unzip(name, data, depth)
    except _UNPACKING_ERRORS as error:
        yield InputFile(name, _unpacking_error(error))


def open_file(path: Path) -> Iterator[InputFile]:
    """The file, or each file packed in it."""
    try:
        if path.is_dir():
            yield InputFile(str(path), path)
            return
        if not path.is_file():
            raise NotData("it is not an ordinary file")
        with path.open("rb") as stream:
            head = stream.peek(4096)[:4096]
            if head.startswith(NETCDF_MARKS):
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
        yield from _unpack(str(path), data, 0)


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
    """The folder must last, as grids are read lazily. It goes when the program ends."""
    folder, grids = tempfile.TemporaryDirectory(prefix="radkit-"), []
    with path.open("rb") as stream, ExitStack() as stack:
        if stream.peek(4).startswith(_GZIP):
            members = [(path.stem, lambda: gzip.GzipFile(fileobj=stream))]
        else:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            members = [(one.filename, partial(archive.open, one)) for one in archive.infolist()]  # type: ignore[misc]
        room = MAX_ARCHIVE_BYTES
        for number, (name, opened) in enumerate(sorted(members, key=lambda pair: pair[0])):
            with opened() as member:
                if not (part := member.read(4096)).startswith(NETCDF_MARKS):
                    continue
                target = Path(folder.name, str(number), Path(name.replace("\\", "/")).name)
                target.parent.mkdir()
                with target.open("wb") as copy:
                    while part:
                        if (room := room - copy.write(part)) < 0:
                            raise _too_large(MAX_ARCHIVE_BYTES)
                        part = member.read(1 << 22)
                grids.append(target)
    return folder, grids


def grids_in(path: Path) -> list[Path]:
    """The file itself if it is NetCDF or Zarr, or else the NetCDF files that are packed in it."""
    try:
        if path.is_file():
            with path.open("rb") as stream:
                packed = stream.read(4).startswith((_ZIP, _GZIP))
            if packed:  # the CDS calls its zip files .nc, too
                with naming(path):
                    return _unpacked_grids(
                        path.resolve(), (path.stat().st_mtime_ns, path.stat().st_size)
                    )[1]
    except RadkitError:
        raise
    except _UNPACKING_ERRORS as error:
        raise RadkitError(f"{path}: {_unpacking_error(error)}") from None
    return [path] if is_netcdf_or_zarr(path) else []
