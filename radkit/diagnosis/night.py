"""Light at night, or a zero far below the thermal offset that every thermopile has."""

import numpy as np

from radkit.core.language import phrase, tr
from radkit.diagnosis.daily_statistics import median_of_rows, stretches
from radkit.diagnosis.fault import (
    INSPECT_THE_LOGGER,
    Fault,
    Kind,
    confidence,
)
from radkit.diagnosis.station import Station

HIGHEST, LOWEST = 5.0, -10.0  # W/m2 that a night may read
FEWEST_NIGHTS = 4
_DARK_HEIGHT = -9.0  # degrees at mid-hour, so that the whole hour is past the twilight
_FEWEST_HOURS = 3
_DAYLIGHT_SHARE = 0.25  # of the day's peak; a night that reaches it holds the day, misplaced
_UNSEEN_NIGHT = -0.05  # its score: an offset is bridged over a short gap


def _search(own: Station) -> None:
    """Add the station's offsets to its faults, and subtract them from its days."""
    dark = np.where(own.height < _DARK_HEIGHT, own.ghi, np.nan)
    night = median_of_rows(dark.T)
    floor, peak = np.nanmin(own.ghi, axis=1), np.nanmax(own.ghi, axis=1)
    # A wrong clock also puts light in the night, but then other hours of the day are at zero.
    misplaced = (
        (night > HIGHEST) & (floor < night / 3) & (np.nanmax(dark, axis=1) > _DAYLIGHT_SHARE * peak)
    )
    night[misplaced | (np.isfinite(dark).sum(axis=1) < _FEWEST_HOURS)] = np.nan
    for beyond in (night - HIGHEST, LOWEST - night):
        score = np.sign(beyond) * np.clip(2 * np.abs(beyond) / HIGHEST, 0.5, 1)
        for start, stop in stretches(score, FEWEST_NIGHTS, blank=_UNSEEN_NIGHT):
            days, size = slice(start, stop), np.nanmedian(night[start:stop])
            sure = confidence(np.nansum(score[days]), FEWEST_NIGHTS)
            evidence = {"size": size, "nights": stop - start}
            own.faults.append(Fault.of_days(NIGHT_OFFSET, days, size, sure, evidence))
            own.ghi[days] -= np.where(np.isnan(night[days]), size, night[days])[:, None]


def find_night_offsets(stations: list[Station]) -> None:
    for station in stations:
        _search(station)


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
