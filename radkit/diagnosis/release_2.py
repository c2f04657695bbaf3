"""Results that radkit 0.2 stored. It kept neither the satellite series nor the log that they used.

A result that used neither is made again. One that used them is kept until its inputs change.
"""

import hashlib

import numpy as np
import xarray as xr

from radkit.core.ancillary import LOG, SATELLITE
from radkit.qc.overrides import known_rows, override_flags, stored_overrides

_DIAGNOSIS_METHOD = 2
_MENDING_METHOD = 1
_HASHED = "ghi lat lon elevation utc_offset temp_air relative_humidity sunshine rain dni dhi"
REFERENCES_LOST = (
    "radkit 0.2 did not store the satellite series or the log that it used; "
    "give --satellite or --maintenance again, or the results will differ"
)


def lacks_its_references(network: xr.Dataset) -> bool:
    """Whether its diagnosis used a satellite series or a log that the network does not hold."""
    used = "audit_gain" in network and bool(network["audit_gain"].attrs.get("other_witnesses"))
    return used and SATELLITE not in network and LOG not in network.attrs


def is_irreplaceable(network: xr.Dataset) -> bool:
    """Whether it lacks those references, and its hours and marks are those that were diagnosed."""
    if not lacks_its_references(network):
        return False
    digest = hashlib.sha256(repr((_DIAGNOSIS_METHOD, list(network["station"].values))).encode())
    for name in _HASHED.split():
        if name in network:
            values = network[name].values.astype(np.float32)
            digest.update(np.nan_to_num(values, copy=False, nan=-9999).tobytes())
    rejected = override_flags(network, known_rows(stored_overrides(network), network)) > 2
    digest.update(np.packbits(rejected).tobytes())
    digest.update(network["time"].values[[0, -1]].astype("datetime64[s]").tobytes())
    return network["audit_gain"].attrs.get("fingerprint") == digest.hexdigest()


def holds_current_mending(network: xr.Dataset) -> bool:
    """Whether its mending was made with its present diagnosis, thresholds and marks."""
    if "ghi_mended" not in network:
        return False
    facts = [network.attrs[name] for name in ("radkit_thresholds", "radkit_overrides")]
    facts += [_MENDING_METHOD, network["audit_gain"].attrs["fingerprint"]]
    fingerprint = hashlib.sha256(repr(facts).encode()).hexdigest()
    return network["ghi_mended"].attrs.get("fingerprint") == fingerprint
