"""Spells in which the three instruments disagree: a lost tracker, a dead sensor, frost or dew."""

from collections.abc import Iterator

import numpy as np

from radkit.diagnosis.daily_statistics import stretches
from radkit.diagnosis.fault import confidence
from radkit.diagnosis.minutes.spells import Found, spells
from radkit.qc.minutes.checks import BITS
from radkit.qc.minutes.station_minutes import Rows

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
