"""Periods that a person has marked."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.language import tr
from radkit.core.localtime import local_time
from radkit.core.model import find_station

OVERRIDE_COLUMNS = ["station", "start", "end", "flag", "reason", "author"]
# The kind of fault that a mark refers to; and its code, if the mark is only for that fault's hours.
_FAULT_COLUMNS = ["kind", "fault_code"]
UNMARKED = -1


def normalised(overrides: pd.DataFrame | None) -> pd.DataFrame:
    """Overrides with all eight columns, in their proper types. None gives an empty table."""
    table = pd.DataFrame(overrides).reset_index(drop=True)
    table = table.reindex(columns=[*OVERRIDE_COLUMNS, *_FAULT_COLUMNS])
    if not table["flag"].isin(range(8)).all():
        raise RadkitError("an override's flag must be a whole number from 0 to 7")
    for name in ("start", "end"):
        table[name] = pd.to_datetime(table[name], format="ISO8601").dt.as_unit("s")
    text_columns = ["station", "reason", "author", "kind"]
    table[text_columns] = table[text_columns].astype(object).fillna("").astype(str)
    return table.fillna({"fault_code": 0}).astype({"flag": int, "fault_code": int})


def marked_by(reason: str, author: str) -> str:
    return tr("{reason} (marked by {author})", reason=reason, author=author or tr("a person"))


def to_attribute(overrides: pd.DataFrame) -> str:
    """The overrides as JSON, to be stored with the flags."""
    rows = [
        {name: value for name, value in row.items() if value or name not in _FAULT_COLUMNS}
        for row in overrides.to_dict("records")
    ]
    return json.dumps(rows, default=str, ensure_ascii=False)


def stored_overrides(network: xr.Dataset) -> pd.DataFrame:
    """The overrides that a flagged network was made with."""
    return normalised(pd.DataFrame(json.loads(network.attrs.get("radkit_overrides", "[]"))))


def known_rows(table: pd.DataFrame, network: xr.Dataset, what: str = "") -> pd.DataFrame:
    """The rows about the network's stations, with names replaced by ids.

    If ``what`` names the table, each unknown station gets a warning.
    """
    ids = {}
    for name in table["station"].unique():
        try:
            ids[name] = find_station(network, name)
        except RadkitError:
            if what:
                warn(
                    f"station {name!r} of the {what} is not in the records, so its rows have no effect"
                )
    known = table[table["station"].isin(ids)]
    return known.assign(station=known["station"].map(ids).astype(str))


def override_rows(network: xr.Dataset, overrides: pd.DataFrame) -> np.ndarray:
    """For each station and hour, the last row that covers it, or UNMARKED. Stations are ids."""
    rows = np.full(network["ghi"].shape, UNMARKED, np.int16 if len(overrides) < 2**15 else np.int32)
    for station, marks in overrides.reset_index(drop=True).groupby("station"):
        at = network.indexes["station"].get_loc(station)
        time = local_time(network["ghi"][at])
        for row in marks.itertuples():
            span = time.slice_indexer(row.start, row.end)
            if row.fault_code and "audit_spoilt" in network:
                affected = network["audit_spoilt"].values[at, span] == row.fault_code
                rows[at, span][affected] = row.Index
            else:
                rows[at, span] = row.Index
    return rows


def override_flags(network: xr.Dataset, overrides: pd.DataFrame) -> np.ndarray:
    """The flag that a person gave each hour, or UNMARKED."""
    if overrides.empty:
        return np.full(network["ghi"].shape, UNMARKED, np.int8)
    flags = np.append(overrides["flag"].to_numpy(), UNMARKED).astype(np.int8)
    return flags[override_rows(network, overrides)]
