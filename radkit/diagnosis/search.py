"""The diagnosis of a network: each kind of fault in turn, on what the earlier ones leave."""

import hashlib
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from radkit.diagnosis.gain.solver import find_gains
from radkit.diagnosis.kinds import KINDS
from radkit.diagnosis.marks import with_fault_references
from radkit.diagnosis.station import WITNESSES, Station, stations_of
from radkit.diagnosis.stored import as_dataset
from radkit.errors import RadkitError
from radkit.matching import at_stations
from radkit.qc.barriers import check_barriers
from radkit.qc.overrides import known_rows, override_flags, stored_overrides

METHOD_VERSION = 2  # raise it when results change, so that stored audits are made again


def _rejected(network: xr.Dataset, overrides: pd.DataFrame | None) -> np.ndarray:
    table = stored_overrides(network) if overrides is None else overrides
    table = with_fault_references(table).query("fault_code == 0")
    return override_flags(network, known_rows(table, network)) > 2


def _fingerprint(network: xr.Dataset, rejected: np.ndarray) -> str:
    digest = hashlib.sha256(repr((METHOD_VERSION, list(network["station"].values))).encode())
    for name in ("ghi", "lat", "lon", "elevation", "utc_offset", *WITNESSES):
        if name in network:
            values = network[name].values.astype(np.float32)
            digest.update(np.nan_to_num(values, copy=False, nan=-9999).tobytes())
    digest.update(np.packbits(rejected).tobytes())
    digest.update(network["time"].values[[0, -1]].astype("datetime64[s]").tobytes())
    return digest.hexdigest()


def _is_current(network: xr.Dataset) -> bool:
    return "audit_gain" in network and network["audit_gain"].attrs.get("method") == METHOD_VERSION


def is_outdated(network: xr.Dataset) -> bool:
    """Whether the network holds an audit by an earlier radkit."""
    return "audit_gain" in network and not _is_current(network)


def rests_on_the_records_alone(network: xr.Dataset) -> bool:
    """Whether the network holds an audit that was given no satellite and no log."""
    return _is_current(network) and not network["audit_gain"].attrs["other_witnesses"]


def _audit_names(network: xr.Dataset) -> list[str]:
    return [name for name in map(str, network.variables) if name.startswith("audit_")]


def with_audit(network: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The network with the audit that another one of the same stations and hours holds, if any."""
    same = other.indexes["station"].equals(network.indexes["station"])
    if not (_is_current(other) and same and other["audit_spoilt"].shape == network["ghi"].shape):
        return network
    names = _audit_names(other)
    bare = network.drop_vars(_audit_names(network))
    return bare.assign({name: other.variables[name] for name in names}).set_coords(
        [name for name in names if name in other.coords]
    )


def _logged_days(own: Station, log: pd.DataFrame | None) -> np.ndarray:
    if log is None:
        return np.zeros(0, int)
    days = own.days.get_indexer(log.loc[log["station"] == own.id, "date"])
    return days[days >= 0]


def _diagnosed(
    network: xr.Dataset,
    satellite: xr.DataArray | None,
    rejected: np.ndarray,
    log: pd.DataFrame | None,
) -> xr.Dataset:
    stations = stations_of(network, satellite, check_barriers(network["ghi"])["failed"], rejected)
    for kind in KINDS.values():
        if kind.find:
            kind.find(stations)
    gains = find_gains(stations, {own: _logged_days(own, log) for own in stations})
    return as_dataset(network, stations, gains)


def audit(
    network: xr.Dataset,
    satellite: xr.Dataset | None = None,
    overrides: pd.DataFrame | None = None,
    maintenance: pd.DataFrame | None = None,
) -> xr.Dataset:
    """The network with each station's faults and gain added, in variables named ``audit_*``.

    It looks for values that cannot be measurements, then for a wrong clock and for shade, then for
    soiling, and only then for the gain. :func:`radkit.diagnosis.faults`, :func:`instruments`,
    :func:`gain_changes` and :func:`homogenise` read the result. One that the network already holds
    is kept, if it was made from the same hours and no satellite or log is given.

    Parameters
    ----------
    satellite
        A field or point series, as a further witness.
    overrides
        Hours that a person flagged 3-7 are left out. By default, the network's own overrides.
    maintenance
        A log, ``station,date``. A step needs less evidence on the day of an entry.

    Returns
    -------
    xarray.Dataset
        The network, unchanged but for those variables. ``audit_gain`` is reading / truth by day.

    References
    ----------
    radkit's own method, in :doc:`/audit`.
    """
    network = network.transpose("station", "time", ...)
    rejected = _rejected(network, overrides)
    fingerprint = _fingerprint(network, rejected)
    news = satellite is not None or maintenance is not None
    if (
        not news
        and _is_current(network)
        and network["audit_gain"].attrs["fingerprint"] == fingerprint
    ):
        return network
    series = None
    if satellite is not None:
        series = at_stations(satellite, network)["ghi"].reindex(time=network["time"])
    log = None if maintenance is None else known_rows(maintenance, network)
    # Days without values are many; and on matrices this small, threads only wait for each other.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), threadpool_limits(1):
        result = _diagnosed(network, series, rejected, log)
    result["audit_gain"].attrs |= {
        "fingerprint": fingerprint,
        "method": METHOD_VERSION,
        "other_witnesses": int(news),
    }
    return with_audit(network, result)


def current(audited: xr.Dataset) -> xr.Dataset:
    """The network, audited again if its audit is an earlier radkit's."""
    if "audit_gain" not in audited:
        raise RadkitError("the network has not been audited; call radkit.qc.audit first")
    return audit(audited) if is_outdated(audited) else audited
