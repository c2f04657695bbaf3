"""The audit's result, as variables that are stored with a network."""

import itertools

import numpy as np
import xarray as xr
from scipy import ndimage

from radkit.qc.calibration.evidence import Evidence
from radkit.qc.calibration.history import Change, History
from radkit.qc.calibration.reference import Reference

JUDGING_DAYS, JUDGING_CLEAR_DAYS = 91, 4  # a day is judged if the days around it hold so many
_SITE_SPREAD = 0.04  # of sound instruments around the network's level, as a log ratio
_MODEL_TOP = 1500.0  # m; higher up, the clear-sky model is too bright to judge a level by
_SAME_GAIN = 0.03
_EVIDENCE_DAYS = 60
_LONG_NAMES = {
    "gain": "gain, relative to the reference period",
    "judged": "1 where there were enough clear days to judge",
    "observed": "clear-hour ratio with the sky taken out, relative to the reference period",
    "clear_sky_ratio": "clear-hour ratio to the clear-sky model",
    "reference_start": "first day of the reference period",
    "reference_end": "last day of the reference period",
    "reference_level": "clear-hour ratio in the reference period, over the network's usual one",
    "is_drift": "1 for a slow drift, 0 for a step",
    "date": "first day with the new gain, or the middle of a drift",
    "earliest": "start of the date's 95 % range, or of a drift",
    "latest": "end of the date's 95 % range, or of a drift",
    "ratio": "gain after / gain before",
    "log_error": "standard error of the ratio's logarithm",
    "by_clear_sky": "the ratio by the clear-sky model alone",
    "by_neighbours": "the ratio against the neighbours",
    "by_satellite": "the ratio against the satellite product",
    "clear_days": "clear days behind those three ratios",
}


def _reference_period(history: History, clear: np.ndarray, usual: float) -> tuple[slice, float]:
    """The steady period likeliest to be right: a long one, near the network's usual level."""
    edges = {0, len(clear)}
    for change in history.changes:
        edges |= {change.day} if change.kind == "step" else {change.earliest, change.latest}
    spans = [slice(*pair) for pair in itertools.pairwise(sorted(edges))]
    # In a record that is all drift, the instrument was best when it was newest.
    spans = [
        s if np.ptp(history.log_gain[s]) < 0.01 else slice(s.start, min(s.stop, s.start + 90))
        for s in spans
    ]
    levels = np.array([history.log_gain[span].mean() for span in spans])
    counts = np.array([clear[span].sum() for span in spans])
    alike = np.abs(levels[:, None] - levels) < _SAME_GAIN
    off = (levels + history.level - usual) / _SITE_SPREAD
    best = np.argmax(np.log(alike @ counts + 1e-9) - 2 * np.log1p(off**2 / 3))
    best = np.argmax(counts * alike[best])
    days = np.flatnonzero(clear[spans[best]]) + spans[best].start
    return slice(days[0], days[-1] + 1), levels[best]


def _plain_ratios(change: Change, others: list[Change], series: list[np.ndarray]) -> list[float]:
    """The ratio of the medians on both sides in each series, and how many days the first has."""
    first, last = (
        (change.day, change.day) if change.kind == "step" else (change.earliest, change.latest)
    )
    inward = 0 if change.kind == "step" else _EVIDENCE_DAYS
    steps = [other.day for other in others if other.kind == "step" and other != change]
    before = slice(
        max([first - _EVIDENCE_DAYS, 0, *(d for d in steps if d <= first + inward)]), first + inward
    )
    after = slice(
        last - inward, min([last + _EVIDENCE_DAYS, *(d for d in steps if d > last - inward)])
    )
    ratios = [
        np.exp(np.nanmedian(values[after]) - np.nanmedian(values[before])) for values in series
    ]
    return [*ratios, sum(np.isfinite(series[0][side]).sum() for side in (before, after))]


def as_dataset(
    network: xr.Dataset,
    evidence: Evidence,
    level: np.ndarray,
    histories: dict[int, History],
    skies: dict[int, Reference],
) -> xr.Dataset:
    """Gather the histories, each scaled to 1 in its station's reference period."""
    days, clear = evidence.days.values, np.isfinite(evidence.level)
    gain, observed = np.full((2, *level.shape), np.nan, np.float32)
    periods = np.full((2, len(level)), np.datetime64("NaT", "ns"))
    reference_level = np.full(len(level), np.nan)
    medians = [np.nanmedian(level[row]) for row in histories]
    usual = float(np.median(medians + [0.0] * 2))  # a few stations lean on the model
    changes, changed = [], []
    for row, history in histories.items():
        lofty = network["elevation"].values[row] > _MODEL_TOP
        span, sound = _reference_period(
            history, clear[row], np.nanmedian(level[row]) if lofty else usual
        )
        sky = skies[row]
        gain[row] = np.exp(history.log_gain - sound)
        observed[row] = np.exp(level[row] - sky.sky - history.seasons - history.level - sound)
        periods[:, row] = days[span][[0, -1]]
        reference_level[row] = np.nan if lofty else np.exp(history.level + sound - usual)
        own = evidence.level[row]
        sources = [
            own,
            np.where(sky.trust > 0, level[row] - sky.sky, np.nan),
            own - evidence.satellite[row],
        ]
        for c in history.changes:
            changed.append(network["station"].values[row])
            facts = (c.kind == "drift", c.day, c.earliest, c.latest, np.exp(c.size), c.error)
            changes.append([*facts, *_plain_ratios(c, history.changes, sources)])
    nearby = ndimage.convolve1d(
        clear.astype(int), np.ones(JUDGING_DAYS, int), axis=1, mode="constant"
    )
    by_day, by_change = ("station", "audit_day"), np.array(changes, float).reshape(-1, 10).T
    variables = {
        "gain": (by_day, gain),
        "judged": (by_day, ((nearby >= JUDGING_CLEAR_DAYS) & np.isfinite(gain)).astype(np.int8)),
        "observed": (by_day, observed),
        "clear_sky_ratio": (by_day, np.exp(evidence.level).astype(np.float32)),
        "reference_start": ("station", periods[0]),
        "reference_end": ("station", periods[1]),
        "reference_level": ("station", reference_level),
    }
    for name, values in zip(list(_LONG_NAMES)[len(variables) :], by_change, strict=True):
        if name in ("date", "earliest", "latest"):
            values = days[values.astype(int)]
        variables[name] = (
            "audit_change",
            values.astype(np.int32) if name in ("is_drift", "clear_days") else values,
        )
    return xr.Dataset(
        {
            f"audit_{name}": (*variable, {"long_name": _LONG_NAMES[name]})
            for name, variable in variables.items()
        },
        {
            "audit_day": ("audit_day", days, {"long_name": "local day"}),
            "station": network["station"].variable,
            "audit_station": (
                "audit_change",
                np.array(changed, object),
                {"long_name": "the station that changed"},
            ),
        },
    )
