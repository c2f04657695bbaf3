"""What a network keeps of the stored records among its inputs: everything that a user set in them."""

import functools
import json
from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from radkit.core.ancillary import LOG, joined_series, stored_satellite, with_satellite
from radkit.core.model import is_synthetic

_LISTS = ("radkit_overrides", LOG)
_SETTINGS = ("radkit_profile", "radkit_thresholds")


def inherit(network: xr.Dataset, stored: Mapping[str, xr.Dataset], notes: list[str]) -> xr.Dataset:
    """The network with the settings, marks, log and satellite series of the ``stored`` records, by file.

    Where they differ, the first file wins, and a sentence is added to ``notes``.
    """
    attributes: dict[str, object] = {}
    if is_synthetic(*stored.values()):
        attributes["synthetic"] = 1
    for record in stored.values():
        if "radkit_series" in record.attrs:
            attributes.setdefault("radkit_series", record.attrs["radkit_series"])
    records = _without_older_copies(stored)
    flagged = {name: record for name, record in records.items() if _SETTINGS[0] in record.attrs}
    if flagged:
        first, *others = flagged
        attributes |= {key: flagged[first].attrs[key] for key in _SETTINGS}
        for other in others:
            if any(flagged[other].attrs[key] != attributes[key] for key in _SETTINGS):
                notes.append(f"{other} has other thresholds than {first}, which was named first")
    for key in _LISTS:
        lists = [
            json.loads(record.attrs[key]) for record in records.values() if key in record.attrs
        ]
        if lists:
            attributes[key] = json.dumps(_joined(lists), ensure_ascii=False)
    series = [
        satellite for satellite in map(stored_satellite, records.values()) if satellite is not None
    ]
    if series:
        network = with_satellite(network, functools.reduce(joined_series, series))
    return network.assign_attrs(attributes)


def _joined(lists: list[list[dict[str, object]]]) -> list[dict[str, object]]:
    """Later rows win, so the first file's go last."""
    rows: list[dict[str, object]] = []
    for more in lists:
        rows = [row for row in more if row not in rows] + rows
    return rows


def _without_older_copies(stored: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Several commands store one record in a folder. An older copy would revive removed marks."""
    kept: dict[str, xr.Dataset] = {}
    for name, record in stored.items():
        beside = [other for path, other in kept.items() if Path(path).parent == Path(name).parent]
        if not any(_is_later_copy(other, record) for other in beside):
            kept[name] = record
    return kept


def _is_later_copy(later: xr.Dataset, record: xr.Dataset) -> bool:
    has_flags = "flag" in later or "flag" not in record
    return has_flags and all(
        record.indexes[dim].isin(later.indexes[dim]).all() for dim in ("station", "time")
    )
