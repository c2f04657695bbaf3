"""Shade: a patch of the sky from which the sun is not seen, on days when it shines before and after."""

import numpy as np
import pandas as pd
from scipy import ndimage

from radkit.diagnosis.fault import confidence
from radkit.diagnosis.minutes.spells import Found
from radkit.qc.minutes.station_minutes import Rows
from radkit.solar.position import sun_angles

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
