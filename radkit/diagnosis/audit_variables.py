"""The diagnosis as variables named ``audit_*``, which are stored with a network."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import phrase
from radkit.core.localtime import by_day, to_hours
from radkit.diagnosis.fault import confidence
from radkit.diagnosis.gain.history import Change
from radkit.diagnosis.gain.solver import Gain
from radkit.diagnosis.kinds import KINDS, stored_evidence
from radkit.diagnosis.station import Station

_UNFORESEEN = 0.006  # error of a change's log ratio, from the lesser ones that go unfound
_SIZE_ERROR = 0.04  # and as a share of it, since no two sensors answer the sky alike
_EVIDENCE_DAYS, _FEWEST_TO_OUTVOTE = 60, 3
_LEAST_STRENGTH = 3.3  # standard errors of a change that is just found
_SOUND = 0.06  # log gain
_BY_DAY = {
    "gain": "reading / truth",
    "gain_error": "standard error of the gain's logarithm",
    "judged": "1 where there was enough to judge the gain by",
    "observed": "the gain by each clear day, with the sky and the seasons taken out",
    "clear_sky_ratio": "clear-hour ratio to the clean sky",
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
    "by_clear_sky": ("the ratio by the clean sky alone", float),
    "by_neighbours": ("the ratio against the neighbours", float),
    "by_satellite": ("the ratio against the satellite product", float),
    "by_sunshine": ("the ratio against the sunshine recorder", float),
    "clear_days": ("clear days behind those ratios", np.int32),
}
_BY_FAULT = {
    "fault_station": ("the station with the fault", object),
    "fault_kind": ("the kind of fault", object),
    "fault_start": ("local end of its first hour", "datetime64[ns]"),
    "fault_end": ("local end of its last hour", "datetime64[ns]"),
    "fault_standing": ("local time up to which it is taken to last", "datetime64[ns]"),
    "fault_size": ("its size, in a unit that depends on the kind", float),
    "fault_confidence": ("confidence that it is real, from 0.5 to 1", float),
    "fault_values": ("the values that show it, as JSON", object),
}
WITNESS_BITS = {
    phrase("clear sky"): 1,
    phrase("neighbours"): 2,
    phrase("sunshine"): 4,
    phrase("satellite"): 8,
    phrase("components"): 16,
}
_WITNESSES = {
    "long_name": "what the gain was judged by",
    "flag_masks": np.array(list(WITNESS_BITS.values()), np.int8),
    "flag_meanings": " ".join(name.replace(" ", "_") for name in WITNESS_BITS),
}
_NAMES = dict(sorted((kind.code, kind.name) for kind in KINDS.values()))
_SPOILT = {
    "long_name": "the kind of fault that was found in the hour",
    "flag_values": np.array([0, *_NAMES], np.int8),
    "flag_meanings": " ".join(["none", *(name.replace(" ", "_") for name in _NAMES.values())]),
}
_NEAR_ONE = 0.03  # a day whose gain is off by this counts half towards the reference period


def _plain_ratios(change: Change, gain: Gain) -> list[float]:
    """The ratio of the medians on both sides by each witness, and the number of clear days."""
    is_step = change.kind == "step"
    first, last = (change.day, change.day) if is_step else (change.earliest, change.latest)
    inward = 0 if is_step else _EVIDENCE_DAYS
    steps = [one.day for one in gain.history.changes if one.kind == "step" and one != change]
    start = max([first - _EVIDENCE_DAYS, 0, *(day for day in steps if day <= first + inward)])
    stop = min([last + _EVIDENCE_DAYS, *(day for day in steps if day > last - inward)])
    sides = slice(start, first + inward), slice(last - inward, stop)
    alone = {name: one.value for name, one in gain.hearing.witnesses.readings.items()}
    clear, nothing = alone["clear sky"], np.full(len(gain.judged), np.nan)
    against = np.where(gain.hearing.sky.support > 0, clear - gain.hearing.sky.value, np.nan)
    ratios = [
        np.exp(np.nanmedian(values[sides[1]]) - np.nanmedian(values[sides[0]]))
        for values in (
            clear,
            against,
            alone.get("satellite", nothing),
            alone.get("sunshine", nothing),
        )
    ]
    return [*ratios, sum(np.isfinite(clear[side]).sum() for side in sides)]


def _change(own: Station, gain: Gain, at: int) -> tuple[Any, ...]:
    history = gain.history
    change, size = history.changes[at], history.sizes[at + 1]
    error, plain = history.covariance[at + 1, at + 1] ** 0.5, _plain_ratios(change, gain)
    # Where a sensor also wanders, the fit blunts its step, and every witness shows a larger one.
    shown = np.log([ratio for ratio in plain[:-1] if np.isfinite(ratio)])
    belied = 0.0
    if change.kind == "step" and len(shown) >= _FEWEST_TO_OUTVOTE:
        belied = np.sign(size) * max((np.sign(size) * shown).min() - error - abs(size), 0)
    return (
        own.id,
        change.kind == "drift",
        *own.days[[change.day, change.earliest, change.latest]],
        np.exp(size + belied),
        np.linalg.norm([error, belied, _UNFORESEEN, _SIZE_ERROR * size]),
        confidence(history.strength(at) ** 2, _LEAST_STRENGTH**2),
        *plain,
    )


def _faults(own: Station) -> list[tuple[Any, ...]]:
    return [
        (
            own.id,
            fault.kind.name,
            *own.days[0]
            + pd.to_timedelta([fault.first + 1, fault.stop, fault.standing or fault.stop], "h"),
            fault.size,
            fault.confidence,
            stored_evidence(fault.kind, fault.evidence),
        )
        for fault in sorted(own.faults, key=lambda one: one.first)
    ]


def _reference_period(own: Station, gain: Gain) -> pd.DatetimeIndex:
    steps = [gain.history.changes[at].day for at in gain.history.steps]
    seen = gain.judged & np.isfinite(gain.observed)
    pieces = [days[seen[days]] for days in np.split(np.arange(len(seen)), steps)]
    best = max(pieces, key=lambda days: np.sum(1 / (1 + (gain.log_gain[days] / _NEAR_ONE) ** 4)))
    return own.days[best[[0, -1]]]


def _sound_level(gains: dict[Station, Gain]) -> float:
    """What sound instruments show against the clean sky here. It leans on 1 where they are few."""
    sound = [one.log_gain[one.judged & (np.abs(one.log_gain) < _SOUND)] for one in gains.values()]
    levels = [np.median(days) for days in sound if len(days)]
    return float(np.exp(np.median(levels) * len(levels) / (len(levels) + 1))) if levels else 1.0


def _table(
    rows: list[tuple[Any, ...]], dim: str, columns: dict[str, tuple[str, Any]]
) -> dict[str, Any]:
    table = pd.DataFrame(rows, columns=list(columns))
    return {
        name: (dim, table[name].to_numpy(kind), {"long_name": text})
        for name, (text, kind) in columns.items()
    }


def as_dataset(
    network: xr.Dataset, stations: list[Station], gains: dict[Station, Gain]
) -> xr.Dataset:
    """Gather what was found at each station."""
    days = stations[0].days
    daily = {name: np.full((len(stations), len(days)), np.nan, np.float32) for name in _BY_DAY}
    periods = np.full((2, len(stations)), np.datetime64("NaT", "ns"))
    heard = np.zeros(len(stations), np.int8)
    for row, own in enumerate(stations):
        daily["clock"][row], daily["soiling"][row] = own.late, own.dirt
        if gain := gains.get(own):
            clear = gain.hearing.witnesses.readings["clear sky"].value
            ratios = np.exp([gain.log_gain, gain.observed, clear])
            daily["gain"][row], daily["observed"][row], daily["clear_sky_ratio"][row] = ratios
            daily["gain_error"][row], daily["judged"][row] = gain.error, gain.judged
            periods[:, row] = _reference_period(own, gain)
            heard[row] = sum(WITNESS_BITS[name] for name in gain.hearing.testimonies)
    daily["judged"] = (daily["judged"] > 0).astype(np.int8)
    by_station = [*periods, np.where(np.isnat(periods[0]), np.nan, _sound_level(gains))]
    spoilt = by_day(network["ghi"]).copy(data=np.array([own.spoilt for own in stations]))
    variables = {
        **{
            name: (("station", "audit_day"), daily[name], {"long_name": text})
            for name, text in _BY_DAY.items()
        },
        **{
            name: ("station", values, {"long_name": text})
            for (name, text), values in zip(_BY_STATION.items(), by_station, strict=True)
        },
        "witnesses": ("station", heard, _WITNESSES),
        "spoilt": (("station", "time"), to_hours(spoilt, network["ghi"]).values, _SPOILT),
        **_table(
            [
                _change(own, gain, at)
                for own, gain in gains.items()
                for at in range(len(gain.history.changes))
            ],
            "audit_change",
            _BY_CHANGE,
        ),
        **_table([row for own in stations for row in _faults(own)], "audit_fault", _BY_FAULT),
        "day": ("audit_day", days.values, {"long_name": "local day"}),
    }
    result = xr.Dataset(
        {f"audit_{name}": one for name, one in variables.items()},
        {"station": network["station"].variable},
    )
    return result.set_coords(
        [name for name, one in result.data_vars.items() if one.dtype == object]
    )
