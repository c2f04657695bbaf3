"""Light at night, or a zero far below the thermal offset that every thermopile has."""

import numpy as np

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import median_of_rows, stretches
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Fault, Kind, confidence
from radkit.diagnosis.station import Station

HIGHEST = 5.0  # W/m2 that a valid night may read
LOWEST = -10.0
MIN_NIGHTS = 4
_DARK_HEIGHT = -9.0  # degrees at mid-hour, so that the whole hour is past the twilight
_MIN_DARK_HOURS = 3
_DAYLIGHT_SHARE = 0.25  # of the day's peak; so much light at night means a wrong clock
_MISSING_SCORE = -0.05  # of a night without values, so that an offset bridges a short gap


def _night_levels(station: Station) -> np.ndarray:
    """Each day's median reading in the dark, in W/m2."""
    dark = np.where(station.sun_height < _DARK_HEIGHT, station.ghi, np.nan)
    level = median_of_rows(dark.T)
    # A wrong clock also puts light in the night, but then other hours of the day are at zero.
    wrong_clock = (level > HIGHEST) & (np.nanmin(station.ghi, axis=1) < level / 3)
    wrong_clock &= np.nanmax(dark, axis=1) > _DAYLIGHT_SHARE * np.nanmax(station.ghi, axis=1)
    level[wrong_clock | (np.isfinite(dark).sum(axis=1) < _MIN_DARK_HOURS)] = np.nan
    return level


def find_night_offsets(stations: list[Station]) -> None:
    """Add each station's offsets to its faults, and subtract them from its readings."""
    for station in stations:
        level = _night_levels(station)
        for excess in (level - HIGHEST, LOWEST - level):
            score = np.sign(excess) * np.clip(2 * np.abs(excess) / HIGHEST, 0.5, 1)
            for start, stop in stretches(score, MIN_NIGHTS, blank=_MISSING_SCORE):
                days = slice(start, stop)
                size = np.nanmedian(level[days])
                certainty = confidence(np.nansum(score[days]), MIN_NIGHTS)
                evidence = {"size": size, "nights": stop - start}
                station.faults.append(Fault.of_days(NIGHT_OFFSET, days, size, certainty, evidence))
                station.ghi[days] -= np.where(np.isnan(level[days]), size, level[days])[:, None]


NIGHT_OFFSET = Kind(
    name=phrase("night offset"),
    code=8,
    harm=30,
    reason=phrase("an offset at night"),
    advice=INSPECT_THE_LOGGER,
    describe=lambda evidence: tr("a median of {size:+.1f} W/m2 in {nights} nights", **evidence),
    find=find_night_offsets,
    flag=1,
)
