"""The one place that knows the order of the work, and what is out of date.

    records -> diagnosis -> flags -> mended series

A network carries all that these stages are made from: its hours, thresholds, marks, maintenance log
and satellite series. :func:`configure` changes those, and :func:`update` then redoes exactly the
stages that depend on what has changed.
"""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.matching import at_stations
from radkit.core import ancillary
from radkit.core.errors import RadkitError, naming, warn
from radkit.core.model import COMPONENTS, HOUR, WEATHER, Missing, with_results_as_coordinates
from radkit.core.options import ReadOptions
from radkit.core.progress import log
from radkit.diagnosis import release_2, search
from radkit.diagnosis.fault_table import with_fault_references
from radkit.diagnosis.gain.gain_tables import check_gain, homogenise
from radkit.io.network import read_files, reading_problems, warn_about
from radkit.io.store.netcdf import holds_flags, load_stored, open_dataset, open_network
from radkit.io.store.output import provenance
from radkit.mending import mended_series
from radkit.mending.mended_variables import mending_names
from radkit.qc.flagging import FLAG_NAMES, give_flags
from radkit.qc.overrides import known_rows, stored_overrides, to_attribute
from radkit.qc.profiles import profile_thresholds, thresholds_of

_MADE_FROM = "made_from"  # the attribute in which a stage keeps the fingerprints of its inputs
_HOMOGENISED = ["factor", "ghi_homogenised"]
Fingerprints = dict[str, str]


class Stage(NamedTuple):
    """``variable`` stands for all its ``names``, and ``run`` adds them to a network."""

    title: str
    doing: str
    variable: str
    names: Callable[[xr.Dataset], list[str]]
    run: Callable[[xr.Dataset], xr.Dataset]


def _flag(network: xr.Dataset) -> xr.Dataset:
    uses_gain = thresholds_of(network).use_audit
    return give_flags(network, check_gain if uses_gain else None)


DIAGNOSIS = Stage("diagnosis", "Diagnosing", "audit_gain", search.diagnosis_names, search.diagnose)
FLAGS = Stage("flags", "Flagging", "flag", lambda _: FLAG_NAMES, _flag)
MENDING = Stage("mended series", "Mending", "ghi_mended", mending_names, mended_series.mend_network)
STAGES = (DIAGNOSIS, FLAGS, MENDING)


def _fingerprint(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if not isinstance(part, np.ndarray):
            digest.update(json.dumps(part, default=str).encode())
        elif part.dtype.kind == "f":  # a NaN has many bit patterns
            digest.update(np.nan_to_num(part.astype(np.float32), copy=False, nan=-9999).tobytes())
        else:
            digest.update(part.tobytes())
    return digest.hexdigest()[:16]


def _flags_need_the_diagnosis(network: xr.Dataset) -> bool:
    return thresholds_of(network).use_audit or stored_overrides(network)["fault_code"].any()


def _inputs(network: xr.Dataset) -> dict[Stage, Fingerprints]:
    """What each stage depends on, by the words that a message uses for it."""
    measured = [name for name in (*COMPONENTS, *WEATHER) if name in network]
    places = [network[name].values for name in ("lat", "lon", "elevation", "utc_offset")]
    time = network["time"].values.astype("datetime64[s]").astype(np.int64)
    records = {
        "hours": _fingerprint(time, measured, *(network[name].values for name in measured)),
        "stations": _fingerprint(list(network["station"].values), *places),
    }
    entries = search.logged_entries(network)
    diagnosis = records | {
        "rejected hours": _fingerprint(np.flatnonzero(search.rejected_hours(network))),
        "satellite series": _fingerprint(search.satellite_hours(network)),
        "maintenance log": _fingerprint(entries.astype(str).to_numpy().tolist()),
        "method of diagnosis": str(search.METHOD_VERSION),
    }
    marks = known_rows(stored_overrides(network), network).drop(columns=["reason", "author"])
    settings = {
        "thresholds": _fingerprint(dataclasses.asdict(thresholds_of(network))),
        "marks": _fingerprint(marks.to_dict("records")),
    }
    return {
        DIAGNOSIS: diagnosis,
        FLAGS: (diagnosis if _flags_need_the_diagnosis(network) else records) | settings,
        MENDING: diagnosis | settings | {"method of mending": str(mended_series.METHOD_VERSION)},
    }


def _made_from(network: xr.Dataset, stage: Stage) -> Fingerprints:
    if stage.variable not in network:
        return {}
    return json.loads(network[stage.variable].attrs.get(_MADE_FROM, "{}"))


def _recording(network: xr.Dataset, stage: Stage, inputs: Fingerprints) -> xr.Dataset:
    variable = network[stage.variable].variable.copy(deep=False)
    variable.attrs[_MADE_FROM] = json.dumps(inputs)
    return network.assign({stage.variable: variable})


def result_id(network: xr.Dataset) -> str:
    """The same for two networks if all their results are."""
    return _fingerprint(_inputs(network)[MENDING])


def read(
    paths: list[Path], options: ReadOptions, leave_out: Iterable[Any] = ()
) -> tuple[xr.Dataset, list[Path]]:
    """The network in some files, and the stored records among them.

    One flagged file comes whole, with its results. ``leave_out`` are inputs of another kind.
    """
    if len(paths) == 1 and not options.keys() - {"leave_out"} and holds_flags(paths[0]):
        inputs = provenance(paths, {})["radkit_inputs"]
        return open_network(paths[0]).assign_attrs(radkit_inputs=inputs), paths
    log.info("Reading the records")
    reading = read_files(paths, options, leave_out)
    network = reading.network(paths)
    warn_about(reading_problems(network))
    return network, [Path(name) for name in reading.stored]


def configure(
    network: xr.Dataset,
    *,
    profile: str | None = None,
    thresholds: Mapping[str, Any] | None = None,
    overrides: pd.DataFrame | None = None,
    maintenance: pd.DataFrame | None = None,
    satellite: xr.Dataset | None = None,
) -> xr.Dataset:
    """The network with other settings, and its results as they were. None keeps what it has.

    A ``profile`` brings its own thresholds, and ``thresholds`` are changes to those.
    """
    network = _with_release_2_results(network.transpose("station", "time", ...))
    kept = {} if profile else dataclasses.asdict(thresholds_of(network))
    profile = profile or network.attrs.get("radkit_profile", "standard")
    chosen = profile_thresholds(profile, **kept | dict(thresholds or {}))
    marks = with_fault_references(stored_overrides(network) if overrides is None else overrides)
    network = network.assign_attrs(
        radkit_profile=profile,
        radkit_thresholds=json.dumps(dataclasses.asdict(chosen)),
        radkit_overrides=to_attribute(marks),
    )
    if maintenance is not None:
        network = ancillary.with_log(network, maintenance)
    if satellite is not None:
        network = ancillary.with_satellite(network, at_stations(satellite, network))
    return network


def _with_release_2_results(network: xr.Dataset) -> xr.Dataset:
    """Take as up to date those results of radkit 0.2 that could not be made again."""
    if _made_from(network, DIAGNOSIS) or not release_2.is_irreplaceable(network):
        return network
    marks = with_fault_references(stored_overrides(network))
    inputs = _inputs(network.assign_attrs(radkit_overrides=to_attribute(marks)))
    network = _recording(network, DIAGNOSIS, inputs[DIAGNOSIS])
    if release_2.holds_current_mending(network):
        network = _recording(network, MENDING, inputs[MENDING])
    return network


def _from_earlier(
    network: xr.Dataset, stage: Stage, inputs: Fingerprints, earlier: Iterable[Path]
) -> xr.Dataset | None:
    """The network with a stage's results from the first file that made them of the same inputs."""
    for path in filter(holds_flags, earlier):
        with naming(path), open_dataset(path) as stored:
            if _made_from(stored, stage) == inputs:
                log.info("Taking the %s from %s", stage.title, path)
                names = stage.names(stored)
                results = load_stored(stored[names])
                network = network.assign({name: results.variables[name] for name in names})
                return network.set_coords([name for name in names if name in results.coords])
    return None


def _cause(network: xr.Dataset, stage: Stage, inputs: Fingerprints) -> str:
    """Why a stage that the network holds is out of date."""
    before = _made_from(network, stage)
    if not before:
        return "made by an earlier radkit"
    changed = [name for name in inputs if before.get(name, inputs[name]) != inputs[name]]
    return f"changed: {', '.join(changed or ['marks'])}"


def update(network: xr.Dataset, *wanted: Stage, earlier: Iterable[Path] = ()) -> xr.Dataset:
    """The network with the ``wanted`` stages, and those that they need, up to date.

    Flags that it holds are kept up to date too. Any other result that is out of date is dropped.
    One that an ``earlier`` file holds for the very same inputs is taken from there.
    """
    needed = set(wanted)
    earlier = list(earlier)
    if MENDING in needed or "tests_failed" in network:
        needed.add(FLAGS)
    if MENDING in needed or (FLAGS in needed and _flags_need_the_diagnosis(network)):
        needed.add(DIAGNOSIS)
    if MENDING in needed:
        network = _ready_to_mend(network)
    inputs = _inputs(network)
    was_homogenised = "factor" in network
    for stage in STAGES:
        if _made_from(network, stage) == inputs[stage]:
            continue
        doing = stage.doing
        if stage.variable in network:
            cause = _cause(network, stage, inputs[stage])
            doing = f"{doing} again ({cause})"
            if stage is DIAGNOSIS:
                _warn_of_an_earlier_diagnosis(network)
            if stage not in needed:
                log.info("Dropping the %s (%s)", stage.title, cause)
            network = without_homogenising(network.drop_vars(stage.names(network), errors="ignore"))
        if stage in needed:
            taken = _from_earlier(network, stage, inputs[stage], earlier)
            if taken is None:
                log.info(doing)
                taken = _recording(stage.run(network), stage, inputs[stage])
            network = taken
    if was_homogenised and "factor" not in network and DIAGNOSIS.variable in network:
        network = homogenise(network)
    return with_results_as_coordinates(network)


def _warn_of_an_earlier_diagnosis(network: xr.Dataset) -> None:
    if search.is_outdated(network):
        warn("the network holds an earlier radkit's audit, so it and the flags are made again")
    elif release_2.lacks_its_references(network):
        warn(f"the diagnosis is made again, and {release_2.REFERENCES_LOST}")


def _ready_to_mend(network: xr.Dataset) -> xr.Dataset:
    """The measured series, on a time axis without holes."""
    if network.attrs.get("radkit_series") == "mended":
        raise RadkitError("this series is mended already; give the measured one, without --mended")
    time = network.indexes["time"]
    whole = pd.date_range(time[0], time[-1], freq=pd.Timedelta(HOUR), unit="ns")
    if len(whole) == len(time):
        return network
    blanks = {name: 0 for name, variable in network.items() if variable.dtype.kind in "iu"}
    return network.reindex(time=whole, fill_value=blanks | {"missing_reason": Missing.NO_RECORD})


def without_homogenising(network: xr.Dataset) -> xr.Dataset:
    return network.drop_vars(_HOMOGENISED, errors="ignore")


def without_mending(network: xr.Dataset) -> xr.Dataset:
    """The network less any mended or homogenised series."""
    return without_homogenising(network.drop_vars(mending_names(network)))
