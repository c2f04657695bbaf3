"""What the dark hours tell: an offset at night, and by dawn and dusk, the clock."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from radkit.core.localtime import runs
from radkit.diagnosis.daily_statistics import stretches
from radkit.diagnosis.fault import confidence
from radkit.diagnosis.minutes.spells import Found, rows_of_days
from radkit.qc.minutes.station_minutes import Rows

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
