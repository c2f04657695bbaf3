"""Spells in which the three instruments disagree: a lost tracker, a dead sensor, frost or dew."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from radkit.core.localtime import runs
from radkit.diagnosis.daily_statistics import stretches
from radkit.diagnosis.fault import confidence
from radkit.qc.minute_checks import BITS, Rows
from radkit.solar.position import sun_angles


class Found(NamedTuple):
    """``component`` names the instruments at fault, and is empty where that cannot be told."""

    rows: slice
    kind: str
    size: float
    confidence: float
    evidence: str
    component: str = ""


def spells(
    rows: Rows, bad: np.ndarray, good: np.ndarray, least: float, gap: float
) -> Iterator[tuple[slice, float]]:
    """Rows in which ``bad`` minutes outnumber ``good`` ones by the ``least``, and by how many.

    Other minutes say nothing, and a spell crosses up to ``gap`` hours of them.
    """
    where = np.flatnonzero(bad)
    for group in np.split(where, np.flatnonzero(np.diff(rows.end[where]) > 3600 * gap) + 1):
        if rows.seconds[group].sum() >= 60 * least and len(group) > 1:
            span = slice(group[0], group[-1] + 1)
            score = rows.seconds[span] / 60 * (1.0 * bad[span] - good[span])
            for start, stop in stretches(score, least):
                yield slice(span.start + start, span.start + stop), float(score[start:stop].sum())


def rows_of_days(rows: Rows, first: int, stop: int) -> slice:
    return slice(*np.searchsorted(rows.day, [first, stop]).tolist())


_NIGHT_ZENITH = 97  # degrees
_USUAL_OFFSET = (-12.0, 5.0)  # W/m2; a thermopile cools to the sky, and nothing warms it
_LIT = (3.0, 12.0)  # W/m2 over the dark, between which a row goes from dark to lit
_LIT_ZENITH = 89.5  # degrees, at which a cloudless sky does that
_DAY_HOURS = (4, 21)
_WHOLE = 0.985  # of a day's time
_SHORT_BY = 7.0  # minutes at each end beyond the clear days', above which cloud blurs the time
_LEAST_ERROR, _LEAST_DAYS = 5.0, 4  # minutes; days that show it
_LEAST_SUM = 60.0  # minutes times days; a few dull mornings can pass for a small error
_DARK_QUANTILE = 0.05  # of a day's rows: its night's level, with any offset
_SEASON_DAYS, _CLEAREST = 61, 0.15  # cloud only shortens a day, so the longest are the clear ones
_UNSEEN_DAY = -0.03  # its score: an error is bridged over some weeks of cloud


def night_offsets(rows: Rows, component: str, usable: np.ndarray) -> np.ndarray:
    """The median reading in the dark, by day."""
    dark = ~rows.above(_NIGHT_ZENITH) & usable
    nights = pd.Series(getattr(rows, component)[dark]).groupby(rows.day[dark])
    medians = nights.median().where(nights.count() > 2)
    return medians.reindex(range(len(rows.days))).to_numpy(float)


def find_offsets(rows: Rows, component: str, offsets: np.ndarray) -> Iterator[Found]:
    for odd, usual in zip(
        (offsets < _USUAL_OFFSET[0], offsets > _USUAL_OFFSET[1]), _USUAL_OFFSET, strict=True
    ):
        for start, stop in runs(odd | (np.r_[False, odd[:-1]] & np.r_[odd[1:], False])):
            size = float(np.median(offsets[start:stop][odd[start:stop]]))
            sure = confidence(size / usual * np.sqrt(stop - start), 1)
            evidence = f"{component} reads a median of {size:+.1f} W/m2 in the dark, on {stop - start} days"
            yield Found(
                rows_of_days(rows, start, stop), "night offset", size, sure, evidence, component
            )


def _lateness(rows: Rows) -> np.ndarray:
    """Minutes by which the middle of each day's light follows the sun's, where both its ends are clear."""
    light = np.where(np.isnan(rows.ghi), rows.dhi, rows.ghi)
    count, turn = (
        len(rows.days),
        np.exp((2j * np.pi / 86400 * (rows.local % 86400)).astype(np.complex64)),
    )
    dark = (
        pd.Series(light).groupby(rows.day).quantile(_DARK_QUANTILE).reindex(range(count)).to_numpy()
    )
    lit = np.nan_to_num(np.clip((light - dark[rows.day] - _LIT[0]) / (_LIT[1] - _LIT[0]), 0, 1))

    def middle_and_length(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = [
            np.bincount(rows.day, weight * rows.seconds * part, count)
            for part in (turn.real, turn.imag, 1)
        ]
        return sums[0] + 1j * sums[1], sums[2] / 60

    # The sun's own edge is softened over a row, so that a long step does not jump.
    rise = np.maximum(np.abs(np.gradient(rows.cosine)), 1e-4)
    risen = np.clip(0.5 + (rows.cosine - np.cos(np.radians(_LIT_ZENITH))) / rise, 0, 1)
    (seen, length), (due, daylight) = middle_and_length(lit), middle_and_length(risen)
    whole = np.bincount(rows.day, rows.seconds * np.isfinite(light), count) >= _WHOLE * 86400
    whole &= (daylight > 60 * _DAY_HOURS[0]) & (daylight < 60 * _DAY_HOURS[1])
    short = np.where(whole, (daylight - length) / 2, np.nan)
    clearest = (
        pd.Series(short)
        .rolling(_SEASON_DAYS, center=True, min_periods=1)
        .quantile(_CLEAREST)
        .to_numpy()
    )
    telling = np.abs(short - clearest) < _SHORT_BY
    return np.where(telling, np.angle(seen * np.conj(due)) * 720 / np.pi, np.nan)


def find_clock(rows: Rows) -> Iterator[Found]:
    """Cloud delays a dawn or hastens a dusk. Only a clock moves both the same way."""
    if len(rows.days) < _LEAST_DAYS:
        return
    late, least = _lateness(rows), max(_LEAST_ERROR, np.median(rows.seconds) / 120)
    for sign in (1, -1):
        score = np.where(np.isnan(late), np.nan, np.clip(2 * sign * late / least - 1.6, -1.5, 1))
        for start, stop in stretches(score, _LEAST_DAYS, blank=_UNSEEN_DAY):
            size, count = np.nanmedian(late[start:stop]), np.isfinite(late[start:stop]).sum()
            if abs(size) >= least and abs(size) * np.nansum(score[start:stop]) >= _LEAST_SUM:
                way = "later" if size > 0 else "earlier"
                evidence = (
                    f"dawn and dusk come {abs(size):.0f} minutes {way} than the sun's, "
                    f"on {count} days that show them"
                )
                sure = confidence(np.nansum(score[start:stop]), _LEAST_DAYS)
                yield Found(rows_of_days(rows, start, stop), "clock", size / 60, sure, evidence)


_CELL = 2.0  # degrees
_LOWEST = {"dni": 7.0, "ghi": 12.0}  # degrees; lower, haze and far cloud hide the sun too often
_AROUND = 2 * 3600  # seconds on each side, which tell whether the day is sunny
_SUNNY_AROUND = 0.45
_CLEAR = {"dni": (0.5, 0.10), "ghi": (0.62, 0.045)}  # Kn or Kt overhead, and its loss per air mass
_FEWEST_DAYS, _MOST_SEEN, _FEWEST_CELLS = 3, 0.1, 5
_SEASON = 91  # days that are searched together, so that a new obstacle shows
_SAME_PLACE = 12.0  # degrees of azimuth
_SEEN = {"dni": 0.6, "ghi": 0.9}  # of the clear sky: the sun is out


def _patches(rows: Rows, component: str, usable: np.ndarray) -> list[np.ndarray]:
    """The rows behind each obstacle, season by season."""
    index = rows.kn if component == "dni" else rows.kt
    at = np.flatnonzero(usable & rows.above(90 - _LOWEST[component]) & np.isfinite(index))
    if not len(at):
        return []
    overhead, loss = _CLEAR[component]
    seen = index[at] > overhead * np.exp(-loss / rows.mu[at]) * _SEEN[component]
    low, high = (np.searchsorted(rows.end[at], rows.end[at] + side * _AROUND) for side in (-1, 1))
    count = np.r_[0, np.cumsum(seen)]
    sunny = (count[high] - count[low]) / (high - low) > _SUNNY_AROUND
    at, seen = at[sunny], seen[sunny]
    if not len(at):
        return []
    zenith, azimuth = directions(rows, at)
    shape = (rows.day[-1] // _SEASON + 1, round(90 / _CELL) + 1, round(360 / _CELL) + 1)
    cell = np.ravel_multi_index(
        (rows.day[at] // _SEASON, (zenith // _CELL).astype(int), (azimuth // _CELL).astype(int)),
        shape,
    )
    new_visit = np.diff(cell, prepend=-1) != 0
    days, hits, total = (
        np.bincount(cell, weight, np.prod(shape)).reshape(shape)
        for weight in (new_visit, seen, None)
    )
    hidden = (days >= _FEWEST_DAYS) & (hits <= _MOST_SEEN * total)
    within_a_season = np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0)))
    labels = ndimage.label(hidden, within_a_season)[0].ravel()
    large = np.flatnonzero(np.bincount(labels)[1:] >= _FEWEST_CELLS) + 1
    return [at[labels[cell] == one] for one in large]


def directions(rows: Rows, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sun's zenith angle and azimuth in degrees, at some rows."""
    angles = sun_angles(
        rows.middle[at].astype("datetime64[s]"), np.array([rows.lat]), np.array([rows.lon])
    )
    return angles[0][:, 0], angles[1][:, 0]


def find_shade(rows: Rows, usable: np.ndarray) -> tuple[list[Found], np.ndarray]:
    """The obstacles, and the rows that are known to lie behind one."""
    patches, shaded = [], np.zeros(len(usable), bool)
    for component in _LOWEST:
        for at in _patches(rows, component, usable):
            zenith, azimuth = directions(rows, at)
            patches.append((azimuth.min(), azimuth.max(), 90 - zenith.min(), component, at))
            shaded[at] = True
    table = pd.DataFrame(patches, columns=["west", "east", "top", "component", "at"]).sort_values(
        "west"
    )
    found = []
    for _, own in table.groupby(
        (table["west"] - table["east"].cummax().shift() > _SAME_PLACE).cumsum()
    ):
        at = np.unique(np.concatenate(list(own["at"])))
        days = len(np.unique(rows.day[at]))
        minutes = rows.seconds[at].sum() / 60 / days
        evidence = (
            f"on {days} sunny days the sun is hidden for about {minutes:.0f} minutes, at azimuth "
            f"{own['west'].min():.0f} to {own['east'].max():.0f} and up to {own['top'].max():.0f} degrees"
        )
        names = " ".join(sorted(set(own["component"]), reverse=True))
        found.append(
            Found(
                slice(at[0], at[-1] + 1),
                "shade",
                minutes,
                confidence(days, 2 * _FEWEST_DAYS),
                evidence,
                names,
            )
        )
    return found, shaded


_LEAST_MINUTES = 40
_TRACKER_GAP_HOURS = 96  # of cloud, through which a tracker cannot be seen
_ZENITH = 82  # degrees; under a lower sun the sensors' own errors are too large
_SUNNY_KT = (0.70, 0.012)  # less so much for each air mass; cloud without a beam seldom passes it
_NO_BEAM, _BEAM = 0.03, 0.15  # Kn
_ALL_DIFFUSE, _PARTLY_DIFFUSE = 0.9, 0.6  # K
_STEADY_MINUTES = 30
_THINNEST_SKY = 0.04  # K; air alone scatters more than this
_PLAIN = 20.0  # W/m2 between the global and the sum
_FROST, _HUMID = 2.0, 85.0  # degC; percent
_NIGHT_BEFORE = 8 * 3600
_AFTER_SUNRISE = 0.3  # the sun's cosine, below which a morning's spell began with the day
_NOT_DULL = 0.3  # Kt; under a duller sky there is no beam to miss
_LONGEST_FROST = 6 * 3600  # seconds of sun that frost on a pyrheliometer lasts
_FROST_CONFIDENCE = 0.8  # at most, since the cause is inferred from the weather


def _minutes(rows: Rows, chosen: np.ndarray, span: slice) -> float:
    return rows.seconds[span][chosen[span]].sum() / 60


def _weather(rows: Rows, span: slice) -> str:
    """Why a spell may be frost or dew, or nothing."""
    lately = slice(np.searchsorted(rows.end, rows.end[span.start] - _NIGHT_BEFORE), span.stop)
    coldest, dampest = (
        (rows.own[name].values[rows.at[lately]] if name in rows.own else np.array([np.nan]))
        for name in ("temp_air", "relative_humidity")
    )
    if (coldest < _FROST).any():
        return f"after air of {np.nanmin(coldest):.0f} degC"
    rising = (
        rows.cosine[span.stop - 1] > rows.cosine[span.start]
        and rows.day[span.start] == rows.day[span.stop - 1]
    )
    if (
        rising
        and rows.cosine[span.start] < _AFTER_SUNRISE
        and (np.isnan(dampest).all() or (dampest > _HUMID).any())
    ):
        return "from the early morning until the sun has dried it"
    return ""


def _trackers(rows: Rows, usable: np.ndarray) -> Iterator[Found]:
    sunny = usable & (rows.kt > _SUNNY_KT[0] - _SUNNY_KT[1] / np.maximum(rows.mu, 0.1))
    blind, unshaded = rows.kn < _NO_BEAM, rows.k > _ALL_DIFFUSE
    # What the other instruments show must not be what a bright cloud would give.
    ways = {
        "dni dhi": (
            sunny & blind & unshaded,
            "the global is a clear sky's, with no beam and all of it diffuse",
        ),
        "dni": (
            usable
            & blind
            & ((rows.k < _PARTLY_DIFFUSE) & (rows.kt > _NOT_DULL) | sunny & np.isnan(rows.dhi)),
            "the pyrheliometer sees no beam though the sun shines",
        ),
        "dhi": (
            usable & unshaded & ((rows.kn > 2 * _BEAM) | sunny & np.isnan(rows.dni)),
            "the diffuse sensor is not shaded",
        ),
    }
    tracking = (
        usable
        & ~(rows.kn < _BEAM)
        & ~(rows.k > _ALL_DIFFUSE - 0.1)
        & np.isfinite(np.fmax(rows.kn, rows.k))
    )
    for component, (bad, what) in ways.items():
        for span, strength in spells(rows, bad, tracking, _LEAST_MINUTES, _TRACKER_GAP_HOURS):
            # A tracker stays off for as long as the sun shines; a cloud's edge comes and goes.
            if not _is_steady(rows, bad, span):
                continue
            minutes, cold = _minutes(rows, bad, span), _weather(rows, span)
            frozen = (
                component == "dni"
                and cold
                and rows.end[span.stop - 1] - rows.end[span.start] < _LONGEST_FROST
            )
            evidence = f"for {minutes:.0f} minutes {what}" + f", {cold}" * bool(frozen)
            sure = confidence(strength, _LEAST_MINUTES)
            yield Found(span, "frost" if frozen else "tracker", minutes, sure, evidence, component)


def _is_steady(rows: Rows, bad: np.ndarray, span: slice) -> bool:
    return bool(stretches(rows.seconds[span] / 60 * (2.0 * bad[span] - 1), _STEADY_MINUTES))


def _dead_diffuse(rows: Rows, usable: np.ndarray) -> Iterator[Found]:
    lit = usable & (rows.ghi > 5 * _PLAIN)
    for span, strength in spells(
        rows,
        lit & (rows.k < _THINNEST_SKY) & (rows.dhi < _PLAIN + 0.01 * rows.ghi),
        lit & (rows.k > 2 * _THINNEST_SKY),
        _LEAST_MINUTES,
        24,
    ):
        share = float(np.nanmedian(rows.k[span][lit[span]]))
        evidence = f"the diffuse is {share:.0%} of the global, less than air alone scatters"
        yield Found(span, "outage", share, confidence(strength, _LEAST_MINUTES), evidence, "dhi")


def _closures(rows: Rows, usable: np.ndarray) -> Iterator[Found]:
    tested = usable & (rows.variable("tests_run") & BITS["closure"] > 0)
    failed = rows.variable("tests_failed") & BITS["closure"] > 0
    for sign in (1, -1):
        bad = tested & failed & (sign * (rows.ghi - rows.total) > _PLAIN)
        for span, strength in spells(rows, bad, tested & ~failed, _LEAST_MINUTES, 20):
            ratio = float(
                rows.ghi[span][bad[span]].sum() / max(rows.total[span][bad[span]].sum(), 1)
            )
            cold = (
                _weather(rows, span) if rows.day[span.stop - 1] - rows.day[span.start] < 7 else ""
            )
            evidence = (
                f"for {_minutes(rows, bad, span):.0f} minutes the global is "
                f"{ratio:.2f} times the sum of its components"
            )
            evidence += f", {cold}: frost or dew" if cold else "; the cause cannot be told"
            yield Found(
                span,
                "frost" if cold else "closure",
                ratio,
                min(confidence(strength, _LEAST_MINUTES), _FROST_CONFIDENCE if cold else 1),
                evidence,
            )


def find_disagreements(rows: Rows, usable: np.ndarray, shaded: np.ndarray) -> list[Found]:
    """Each search sees what the earlier ones leave. The rows that are found are taken out of ``usable``."""
    found = []
    for search in (_trackers, _dead_diffuse, _closures):
        new = list(search(rows, usable & ~shaded & rows.above(_ZENITH)))
        for one in new:
            usable[one.rows] = False
        found += new
    return found
