"""Large outputs, written block by block into a store that outlives an interruption."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
import zarr
from filelock import FileLock, Timeout

from radkit.core.errors import RadkitError
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.core.progress import log
from radkit.io.sources import list_files
from radkit.io.store.netcdf import open_dataset, with_cf_metadata, write_netcdf
from radkit.io.store.output import explaining, new_file
from radkit.io.store.replacing import check_target

_PACKED_AT_ONCE = 2_000_000  # values


@dataclass(frozen=True)
class UnfinishedStore:
    """A run's unfinished store. Blocks may be written by any process that sees its folder."""

    folder: Path
    is_new: bool = False

    @property
    def store(self) -> Path:
        return self.folder / "result.zarr"

    def write(self, name: str, region: tuple[Any, ...], values: np.ndarray) -> None:
        """Write part of a variable. Two blocks must never share a chunk."""
        zarr.open_array(self.store / name, mode="r+")[region] = values

    def read(self) -> xr.Dataset:
        return open_dataset(self.store, chunks={})

    def scratch(self, name: str, shape: Any = None, chunks: Any = None) -> Any:
        """An array that only this run needs. It is made if it is not there and a shape is given."""
        path = self.folder / "scratch" / name
        if shape and not (path / ".zarray").exists():
            return zarr.open_array(
                path,
                mode="w",
                shape=shape,
                chunks=chunks,
                dtype="f4",
                fill_value=np.nan,
                zarr_format=2,
            )
        return zarr.open_array(path, mode="r+")

    def keep_arrays(self, key: object, arrays: Mapping[str, Any]) -> None:
        """Keep a block's share of some sums."""
        np.savez_compressed(self.folder / "scratch" / f"{key}.npz", **arrays)

    def summed_arrays(self) -> dict[str, np.ndarray] | None:
        """The sums over all blocks, or None if none kept any."""
        sums: dict[str, np.ndarray] = {}
        for path in sorted((self.folder / "scratch").glob("*.npz")):
            with np.load(path) as arrays:
                sums = {name: sums.get(name, 0) + values for name, values in arrays.items()}
        return sums or None

    def is_done(self, key: object) -> bool:
        return (self.folder / "done" / str(key)).exists()

    def mark_done(self, key: object, remarks: list[str]) -> None:
        """Called once a block's chunks are all in place. Its remarks are kept for the last run."""
        unfinished = self.folder / "done" / f".{key}"
        unfinished.write_text("\n".join(remarks), "utf-8")
        unfinished.replace(unfinished.with_name(str(key)))

    def remarks(self) -> list[str]:
        markers = sorted((self.folder / "done").glob("[!.]*"))
        return [line for marker in markers for line in marker.read_text("utf-8").splitlines()]


def _identity(template: xr.Dataset) -> str:
    """A checksum that changes with the settings, the shape, or any input file."""
    inputs = [Path(path) for path in json.loads(template.attrs["radkit_inputs"])]
    files = []
    for path in filter(Path.exists, inputs):
        for file in list_files(path):
            files += sorted(file.rglob("*")) if file.is_dir() else [file]
    state = [
        (str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns)
        for file in files
        if file.is_file()
    ]
    return hashlib.sha256(
        repr((template.attrs, dict(template.sizes), dict(template.chunksizes), state)).encode()
    ).hexdigest()


def _create(work: UnfinishedStore, template: xr.Dataset, title: str) -> None:
    stored = with_cf_metadata(template, title)
    # Zarr keeps attributes as JSON, which has no arrays.
    for variable in stored.variables.values():
        variable.attrs = {
            k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in variable.attrs.items()
        }
        if variable.chunks:
            # Dask would plan a task for each chunk, so that memory grew with the record's length.
            variable.encoding = variable.encoding | {"chunks": variable.data.chunksize}
            variable.data = dask.array.zeros(variable.shape, chunks=-1, dtype=variable.dtype)
    with warnings.catch_warnings(action="ignore"):
        stored.to_zarr(work.store, compute=False, consolidated=False, zarr_format=2)
    for name in ("done", "scratch"):
        (work.folder / name).mkdir()


@contextmanager
def resumable(
    output: PathLike, template: xr.Dataset, title: str, *, restart: bool = False
) -> Iterator[UnfinishedStore]:
    """The unfinished store of a ``.zarr`` or NetCDF ``output``, which appears if the block succeeds.

    ``template`` has the provenance, and unread Dask arrays with the chunks to store. An earlier
    run is resumed if its settings and inputs were the same, unless ``restart``.
    """
    target = located(output).absolute()
    check_target(target, json.loads(template.attrs["radkit_inputs"]), title)
    work = UnfinishedStore(target.with_name(f".{target.name}.unfinished"))
    identity = _identity(template)
    with explaining(target):
        work.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(work.folder / "lock").acquire(timeout=0)
        except Timeout:
            raise RadkitError(
                f"another run is writing {target}; wait for it, or choose another -o"
            ) from None
        with lock:
            identity_file = work.folder / "identity"
            is_same_run = identity_file.exists() and identity_file.read_text() == identity
            if is_same_run and work.store.exists() and not restart:
                log.info("Taking up the unfinished work in %s", work.folder)
            else:
                identity_file.unlink(missing_ok=True)
                for old in (work.store, work.folder / "done", work.folder / "scratch"):
                    shutil.rmtree(old, ignore_errors=True)
                _create(work, template, title)
                identity_file.write_text(identity)
                work = UnfinishedStore(work.folder, is_new=True)
            try:
                yield work
            except RadkitError:
                if not any((work.folder / "done").iterdir()):
                    shutil.rmtree(work.folder, ignore_errors=True)
                raise
            _publish(work, target, template, title)
        shutil.rmtree(work.folder, ignore_errors=True)


def _publish(work: UnfinishedStore, target: Path, template: xr.Dataset, title: str) -> None:
    with new_file(target) as scratch:
        if target.suffix == ".zarr":
            with warnings.catch_warnings(action="ignore"):
                zarr.consolidate_metadata(work.store)
            work.store.rename(scratch)
            return
        log.info("Packing %s", target.name)
        with open_dataset(work.store) as stored:
            chunks = {str(name): template[name].data.chunksize for name in template.data_vars}
            filled = template.copy()
            for name, chunk in chunks.items():
                filled[name] = template[name].copy(data=_in_large_reads(stored[name], chunk).data)
            encodings = {name: {"chunksizes": chunk} for name, chunk in chunks.items()}
            write_netcdf(filled, scratch, title, encodings)


def _in_large_reads(stored: xr.DataArray, chunk: tuple[int, ...]) -> xr.Variable:
    """The variable in Dask chunks of many stored ones, as a task for each would be slow."""
    together = max(_PACKED_AT_ONCE // int(np.prod(chunk)), 1)
    return stored.variable.chunk(
        dict(zip(stored.dims, (together * chunk[0], *chunk[1:]), strict=True))
    )
