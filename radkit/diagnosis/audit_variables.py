"""The diagnosis as variables named ``audit_*``, which are stored with a network."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import phrase
from radkit.core.localtime import by_day, to_hours
from radkit.diagnosis.fault import Fault, confidence
from radkit.diagnosis.gain.history import GainChange
from radkit.diagnosis.gain.solver import Gain
from radkit.diagnosis.kinds import KINDS, stored_evidence
from radkit.diagnosis.station import Station

_UNFOUND_ERROR = 0.006  # of a change's log ratio, from smaller changes that are not found
_SIZE_ERROR = 0.04  # the same as a share of the change, since no two sensors respond alike
_SIDE_DAYS = 60  # before and after a change, which give each reference's own ratio
_MIN_AGREEING = 3  # references, for their ratios to enlarge a fitted step
_MIN_STRENGTH = 3.3  # standard errors of a change that is just found
_VALID_LOG_GAIN = 0.06
_NEAR_ONE = 0.03  # a day whose gain is off by this counts half towards the reference period

# The stored variables' long names and, for the two lists, their types.
_BY_DAY = {
    "gain": "reading / truth",
    "gain_error": "standard error of the gain's logarithm",
    "judged": "1 where there was enough to judge the gain by",
    "observed": "the gain by each clear day, with the sky and the seasons taken out",
    "clear_sky_ratio": "clear-hour ratio to the low-aerosol clear sky",
    "clock": "hours by which the clock is late",
    "soiling": "share of the light that dirt lets through",
}
_BY_STATION = {
    "reference_start": "first day of the longest steady period with the gain nearest 1",
    "reference_end": "last day of that period",
    "reference_level": "the gain of the network's sound instruments",
}
_BY_CHANGE = {
    "station": ("the station that changed", object),
    "is_drift": ("1 for a slow drift, 0 for a step", np.int32),
    "date": ("first day with the new gain, or the middle of a drift", "datetime64[ns]"),
    "earliest": ("start of the date's 95 % range, or of a drift", "datetime64[ns]"),
    "latest": ("end of the date's 95 % range, or of a drift", "datetime64[ns]"),
    "ratio": ("gain after / gain before", float),
    "log_error": ("standard error of the ratio's logarithm", float),
    "confidence": ("confidence that it is real, from 0.5 to 1", float),
    "by_clear_sky": ("the ratio by the clear sky alone", float),
    "by_neighbours": ("the ratio against the neighbours", float),
    "by_satellite": ("the ratio against the satellite product", float),
    "by_sunshine": ("the ratio against the sunshine recorder", float),
    "clear_days": ("clear days behind those ratios", np.int32),
}
_BY_FAULT = {
    "station": ("the station with the fault", object),
    "kind": ("the kind of fault", object),
    "start": ("local end of its first hour", "datetime64[ns]"),
    "end": ("local end of its last hour", "datetime64[ns]"),
    "standing": ("local time up to which it is taken to last", "datetime64[ns]"),
    "size": ("its size, in a unit that depends on the kind", float),
    "confidence": ("confidence that it is real, from 0.5 to 1", float),
    "values": ("the values that show it, as JSON", object),
}
REFERENCE_BITS = {
    phrase("clear sky"): 1,
    phrase("neighbours"): 2,
    phrase("sunshine"): 4,
    phrase("satellite"): 8,
    phrase("components"): 16,
}
_REFERENCE_ATTRIBUTES = {
    "long_name": "what the gain was judged by",
    "flag_masks": np.array(list(REFERENCE_BITS.values()), np.int8),
    "flag_meanings": " ".join(name.replace(" ", "_") for name in REFERENCE_BITS),
}
_KIND_NAMES = dict(sorted((kind.code, kind.name) for kind in KINDS.values()))
_CODE_ATTRIBUTES = {
    "long_name": "the kind of fault that was found in the hour",
    "flag_values": np.array([0, *_KIND_NAMES], np.int8),
    "flag_meanings": " ".join(["none", *(name.replace(" ", "_") for name in _KIND_NAMES.values())]),
}


def _reference_ratios(change: GainChange, gain: Gain) -> tuple[dict[str, float], int]:
    """Each reference's ratio of the medians after and before a change, and the count of clear days."""
    if change.kind == "step":
        first = last = before_stop = after_start = change.day
    else:
        first = change.earliest
        last = change.latest
        before_stop = first + _SIDE_DAYS
        after_start = last - _SIDE_DAYS
    steps = [
        other.day for other in gain.history.changes if other.kind == "step" and other != change
    ]
    start = max([first - _SIDE_DAYS, 0, *(day for day in steps if day <= before_stop)])
    stop = min([last + _SIDE_DAYS, *(day for day in steps if day > after_start)])
    before = slice(start, before_stop)
    after = slice(after_start, stop)

    ratios = gain.evidence.references.ratios
    regional = gain.evidence.regional
    clear = ratios["clear sky"].value
    series = {
        "by_clear_sky": clear,
        "by_neighbours": np.where(regional.support > 0, clear - regional.value, np.nan),
    }
    series |= {
        f"by_{name}": ratios[name].value for name in ("satellite", "sunshine") if name in ratios
    }
    changes = {
        name: np.exp(np.nanmedian(values[after]) - np.nanmedian(values[before]))
        for name, values in series.items()
    }
    return changes, np.isfinite(clear[before]).sum() + np.isfinite(clear[after]).sum()


def _change_row(station: Station, gain: Gain, at: int) -> dict[str, Any]:
    change = gain.history.changes[at]
    size = gain.history.sizes[at + 1]
    error = gain.history.covariance[at + 1, at + 1] ** 0.5
    ratios, clear_days = _reference_ratios(change, gain)
    # If a sensor also wanders, the fitted step is too small, and every reference shows a larger one.
    sizes = np.log([ratio for ratio in ratios.values() if np.isfinite(ratio)])
    shortfall = 0.0
    if change.kind == "step" and len(sizes) >= _MIN_AGREEING:
        shortfall = np.sign(size) * max((np.sign(size) * sizes).min() - error - abs(size), 0)
    return {
        "station": station.id,
        "is_drift": change.kind == "drift",
        "date": station.days[change.day],
        "earliest": station.days[change.earliest],
        "latest": station.days[change.latest],
        "ratio": np.exp(size + shortfall),
        "log_error": np.linalg.norm([error, shortfall, _UNFOUND_ERROR, _SIZE_ERROR * size]),
        "confidence": confidence(gain.history.strength(at) ** 2, _MIN_STRENGTH**2),
        "clear_days": clear_days,
        **ratios,
    }


def fault_row(station: str, first_day: pd.Timestamp, fault: Fault) -> dict[str, Any]:
    """An hourly fault with local times, and its evidence as JSON."""
    return {
        "station": station,
        "kind": fault.kind.name,
        "start": first_day + pd.Timedelta(hours=fault.first + 1),
        "end": first_day + pd.Timedelta(hours=fault.stop),
        "standing": first_day + pd.Timedelta(hours=fault.lasts_until or fault.stop),
        "size": fault.size,
        "confidence": fault.confidence,
        "values": stored_evidence(fault.kind, fault.evidence),
    }


def _reference_period(station: Station, gain: Gain) -> pd.DatetimeIndex:
    """The first and last clear day of the level between steps that has most days with a gain near 1."""
    seen = gain.judged & np.isfinite(gain.observed)
    levels = [days[seen[days]] for days in np.split(np.arange(len(seen)), gain.history.step_days)]
    best = max(levels, key=lambda days: np.sum(1 / (1 + (gain.log_gain[days] / _NEAR_ONE) ** 4)))
    return station.days[best[[0, -1]]]


def _valid_level(gains: dict[Station, Gain]) -> float:
    """The median gain of the network's valid instruments, shrunk towards 1 if they are few."""
    levels = []
    for gain in gains.values():
        valid = gain.judged & (np.abs(gain.log_gain) < _VALID_LOG_GAIN)
        if valid.any():
            levels.append(np.median(gain.log_gain[valid]))
    return float(np.exp(np.median(levels) * len(levels) / (len(levels) + 1))) if levels else 1.0


def _list_variables(
    rows: list[dict[str, Any]], dim: str, columns: dict[str, tuple[str, Any]], prefix: str = ""
) -> dict[str, Any]:
    table = pd.DataFrame(rows, columns=list(columns))
    return {
        prefix + name: (dim, table[name].to_numpy(dtype), {"long_name": long_name})
        for name, (long_name, dtype) in columns.items()
    }


def as_dataset(
    network: xr.Dataset, stations: list[Station], gains: dict[Station, Gain]
) -> xr.Dataset:
    """The stations' faults and gains as the variables ``audit_*``."""
    days = stations[0].days
    daily = {name: np.full((len(stations), len(days)), np.nan, np.float32) for name in _BY_DAY}
    periods = np.full((2, len(stations)), np.datetime64("NaT", "ns"))
    reference_bits = np.zeros(len(stations), np.int8)
    changes = []
    faults = []
    for row, station in enumerate(stations):
        daily["clock"][row] = station.clock_error
        daily["soiling"][row] = station.soiling_ratio
        for fault in sorted(station.faults, key=lambda fault: fault.first):
            faults.append(fault_row(station.id, days[0], fault))
        if gain := gains.get(station):
            daily["gain"][row] = np.exp(gain.log_gain)
            daily["gain_error"][row] = gain.error
            daily["judged"][row] = gain.judged
            daily["observed"][row] = np.exp(gain.observed)
            clear = gain.evidence.references.ratios["clear sky"].value
            daily["clear_sky_ratio"][row] = np.exp(clear, dtype=float)
            periods[:, row] = _reference_period(station, gain)
            reference_bits[row] = sum(REFERENCE_BITS[name] for name in gain.evidence.ratios)
    for station, gain in gains.items():
        changes += [_change_row(station, gain, at) for at in range(len(gain.history.changes))]
    daily["judged"] = (daily["judged"] > 0).astype(np.int8)
    by_station = {
        "reference_start": periods[0],
        "reference_end": periods[1],
        "reference_level": np.where(np.isnat(periods[0]), np.nan, _valid_level(gains)),
    }
    codes = by_day(network["ghi"]).copy(data=np.array([station.fault_code for station in stations]))

    variables: dict[str, Any] = {}
    for name, long_name in _BY_DAY.items():
        variables[name] = ("station", "audit_day"), daily[name], {"long_name": long_name}
    for name, long_name in _BY_STATION.items():
        variables[name] = "station", by_station[name], {"long_name": long_name}
    variables["witnesses"] = "station", reference_bits, _REFERENCE_ATTRIBUTES
    variables["spoilt"] = (
        ("station", "time"),
        to_hours(codes, network["ghi"]).values,
        _CODE_ATTRIBUTES,
    )
    variables |= _list_variables(changes, "audit_change", _BY_CHANGE)
    variables |= _list_variables(faults, "audit_fault", _BY_FAULT, "fault_")
    variables["day"] = "audit_day", days.values, {"long_name": "local day"}
    result = xr.Dataset(
        {f"audit_{name}": variable for name, variable in variables.items()},
        {"station": network["station"].variable},
    )
    return result.set_coords([name for name in result.data_vars if result[name].dtype == object])
