"""What a command may replace. Everything else is refused, with the name of the file."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS, some
from radkit.io.store.header import StoredHeader, is_stored_record, is_zarr, read_header
from radkit.io.store.manifest import FOLDER_MANIFEST, Manifest, listed_in, manifest_beside

_SAME_START_BYTES = 40  # less than the header row of any table that goes beside a file
_DERIVED = (
    "missing_reason running_total flag tests_failed tests_run audit_spoilt factor ghi_homogenised "
    "ghi_mended uncertainty uncertainty_systematic mending fill_method"
)


def _not_ours(target: Path) -> RadkitError:
    return RadkitError(
        f"{target} was not written by this command, and would be overwritten; "
        "move it, or choose another -o"
    )


def refuse_inputs(targets: Iterable[Path], inputs: Iterable[object]) -> None:
    """Refuse to replace a file that was read. A stored record may be brought up to date."""
    read = {Path(path).resolve() for path in inputs if isinstance(path, str | os.PathLike)}
    for target in targets:
        place = target.resolve()
        in_a_folder = place.exists() and not read.isdisjoint(place.parents)
        was_read = place in read or (in_a_folder and not _is_passed_over(place))
        if was_read and not is_stored_record(place):
            raise RadkitError(f"{target} is an input and would be overwritten; choose another -o")


def _is_passed_over(path: Path) -> bool:
    """Whether this is an earlier output, which is not taken for input where it lies among it."""
    manifests = [folder / FOLDER_MANIFEST for folder in path.parents]
    manifests += path.parent.glob("*.*.json")
    if any(path in listed_in(manifest) for manifest in manifests):
        return True
    header = read_header(path)
    return header is not None and not header.has_ghi


def check_target(target: Path, inputs: Iterable[object], title: str | None = None) -> None:
    """Refuse, before the long work, a single output that surely cannot be written.

    ``title`` is that of the NetCDF or Zarr file that is to be written, if it is one.
    """
    refuse_inputs([target], inputs)
    if target.is_dir():
        if target.suffix == ".zarr" and not any(target.iterdir()):
            return
        if not (target.suffix == ".zarr" and is_zarr(target)):
            raise RadkitError(f"{target} is a folder; give -o the name of a file")
    if title is None or not target.exists():
        return
    header = read_header(target)
    if header is None or header.title != title:
        raise _not_ours(target)


def check_replacement(
    new: Path, target: Path, manifest: Manifest, name: str, command: str, *, replace: bool
) -> None:
    """Refuse unless the ``new`` file may take the place of ``target``, listed under ``name``.

    With ``replace``, a stored record may lose hours or results.
    """
    for folder in target.parents:
        if folder.is_file():
            raise _not_ours(folder)
    is_empty_folder = new.is_dir() and target.is_dir() and not any(target.iterdir())
    if not os.path.lexists(target) or is_empty_folder:
        return
    owner = manifest.owners.get(name)
    if header := read_header(new):
        old = read_header(target)
        listed_as_ours = owner is not None and owner.command == command
        if old is None or (old.title != header.title and (old.is_record or not listed_as_ours)):
            raise _not_ours(target)
        if old.is_record and not replace:
            _refuse_lost_results(target, old, header)
            with xr.open_dataset(new, engine="netcdf4", decode_timedelta=False) as record:
                refuse_shorter(target, record)
    elif owner is None:
        if manifest.owners or not _is_unlisted_output(new, target):
            raise _not_ours(target)
    elif owner.command not in (None, command):
        raise RadkitError(
            f"{target} was written by radkit {owner.command}, and would be overwritten; "
            "choose another -o"
        )
    elif not owner.finds_unchanged(target):
        raise RadkitError(
            f"{target} has been changed since radkit wrote it, and would be overwritten; "
            "move it, or choose another -o"
        )


def _is_unlisted_output(new: Path, target: Path) -> bool:
    """Whether radkit 0.2 or earlier wrote the file, as it kept no manifest for some."""
    if not target.is_file() or manifest_beside(target).exists():
        return False
    if target.suffix.lower() in (".parquet", ".xlsx"):
        return _is_export(target)
    if not target.stem.endswith(
        ("_daily", "_monthly", "_annual", "_errors", "_summary", "_tuning")
    ):
        return False
    with new.open("rb") as ours, target.open("rb") as theirs:
        return ours.read(_SAME_START_BYTES) == theirs.read(_SAME_START_BYTES)


def _is_export(path: Path) -> bool:
    import openpyxl
    import pyarrow.parquet

    try:
        if path.suffix.lower() == ".parquet":
            return b"radkit_version" in pyarrow.parquet.read_schema(path).metadata
        with path.open("rb") as stream:
            sheets = openpyxl.load_workbook(stream, read_only=True).sheetnames
        return sheets == ["hours", "provenance"]
    except Exception:  # whatever cannot be read is not radkit's
        return False


def _refuse_lost_results(target: Path, old: StoredHeader, new: StoredHeader) -> None:
    lost = ["flags"] if old.has_flags and not new.has_flags else []
    if old.series != new.series:
        lost.append(f"{old.series} values")
    if lost:
        raise RadkitError(
            f"{target} holds {some(lost)}, which this run would lose; "
            "choose another -o, or give --replace"
        )


def refuse_shorter(target: Path, record: xr.Dataset) -> None:
    """Refuse to replace a stored record by one that lacks any of its values."""
    with xr.open_dataset(target, engine="netcdf4", decode_timedelta=False) as stored:
        try:
            had = _has_value(stored)
            dropped = _dropped_variables(stored, record)
        except (OSError, RuntimeError) as error:
            raise RadkitError(
                f"{target} is damaged ({error}); move it, or give --replace"
            ) from None
        unit = "rows" if "seconds" in stored else "hours"
    lost = had & ~_has_value(record).reindex_like(had, fill_value=False)
    if lost.any():
        stations = list(lost["station"].values[lost.any("time")])
        first, last = lost.indexes["time"][lost.any("station")][[0, -1]]
        raise RadkitError(
            f"{target} holds {int(lost.sum()):,} {unit} that the input lacks ({some(stations)}, "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d}); to add to that record, name it among the "
            "inputs; to discard it, give --replace"
        )
    if dropped:
        raise RadkitError(
            f"{target} holds {some(dropped)}, which this run would lose; "
            "choose another -o, or give --replace"
        )


def _dropped_variables(stored: xr.Dataset, record: xr.Dataset) -> list[str]:
    """The stored hourly variables with values that the new record lacks, and radkit cannot make."""
    return [
        str(name)
        for name, variable in stored.data_vars.items()
        if set(variable.dims) == {"station", "time"}
        and name not in record
        and name not in _DERIVED.split()
        and variable.notnull().any()
    ]


def _has_value(record: xr.Dataset) -> xr.DataArray:
    components = record[[name for name in COMPONENTS if name in record]].reset_coords(drop=True)
    present = components.notnull().to_dataarray().any("variable")
    return present.assign_coords(station=present["station"].values.astype(str).astype(object))
