"""The diagnosis of a network: each kind of fault in turn, on what the earlier ones leave."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from radkit.core.ancillary import stored_log, stored_satellite
from radkit.core.errors import RadkitError
from radkit.diagnosis.audit_variables import as_dataset
from radkit.diagnosis.clock import CLOCK
from radkit.diagnosis.gain.solver import find_gains
from radkit.diagnosis.kinds import KINDS
from radkit.diagnosis.station import Station, stations_of
from radkit.qc.overrides import known_rows, override_flags, stored_overrides
from radkit.qc.record_checks import check_barriers

METHOD_VERSION = 2  # raise it when results change, so that stored diagnoses are made again


def rejected_hours(network: xr.Dataset) -> np.ndarray:
    """The hours that a person flagged 3-7. Marks on a fault's own hours are applied later."""
    marks = known_rows(stored_overrides(network), network)
    return override_flags(network, marks[marks["fault_code"] == 0]) > 2


def satellite_hours(network: xr.Dataset) -> np.ndarray | None:
    """The stored satellite series in W/m2, by the network's stations and hours."""
    series = stored_satellite(network)
    return None if series is None else series["ghi"].reindex(time=network["time"]).values


def logged_entries(network: xr.Dataset) -> pd.DataFrame:
    """The ``station`` and ``date`` of the stored log's entries on the network's stations."""
    log = stored_log(network)
    if log is None:
        return pd.DataFrame({"station": [], "date": pd.to_datetime([])})
    return known_rows(log, network)[["station", "date"]]


def _logged_days(station: Station, entries: pd.DataFrame) -> np.ndarray:
    days = station.days.get_indexer(entries.loc[entries["station"] == station.id, "date"])
    return days[days >= 0]


def diagnosis_names(network: xr.Dataset) -> list[str]:
    """The names of the variables that hold the diagnosis."""
    return [name for name in map(str, network.variables) if name.startswith("audit_")]


def diagnose(network: xr.Dataset) -> xr.Dataset:
    """The network with a new diagnosis, from its hours and its stored marks, log and satellite."""
    network = network.drop_vars(diagnosis_names(network))
    entries = logged_entries(network)
    # Days without values would give many warnings. The matrices are too small to gain from threads.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), threadpool_limits(1):
        barriers = check_barriers(network["ghi"])["failed"]
        stations = stations_of(network, satellite_hours(network), barriers, rejected_hours(network))
        for kind in KINDS.values():
            if kind.find:
                kind.find(stations)
            # The kinds up to here also search the hours that a person rejected, to name their fault.
            if kind is CLOCK:
                for station in stations:
                    station.ghi[station.rejected] = np.nan
        logged_days = {station: _logged_days(station, entries) for station in stations}
        gains = find_gains(stations, logged_days)
        result = as_dataset(network, stations, gains)
    result["audit_gain"].attrs["method"] = METHOD_VERSION
    names = diagnosis_names(result)
    network = network.assign({name: result.variables[name] for name in names})
    return network.set_coords([name for name in names if name in result.coords])


def is_outdated(network: xr.Dataset) -> bool:
    """Whether the network holds a diagnosis by an earlier method."""
    return "audit_gain" in network and network["audit_gain"].attrs.get("method") != METHOD_VERSION


def current(audited: xr.Dataset) -> xr.Dataset:
    """The network, diagnosed again if an earlier method made its diagnosis."""
    if "audit_gain" not in audited:
        raise RadkitError("the network has not been audited; call radkit.qc.audit first")
    return diagnose(audited) if is_outdated(audited) else audited
