"""Signs that a file was read with the wrong clock or unit. Every reader's result passes here."""

from collections import defaultdict

import numpy as np
import xarray as xr

from radkit.core.model import HOUR, some
from radkit.io.formats.records import POSSIBLE
from radkit.solar.position import sun_vector, up_vector

_LIGHT = 10.0  # W/m2, well above twilight and a thermopile's offset
_SHARE_AT_NIGHT = 0.01  # of the hours with light
_DARK = -0.02  # cosine of the zenith angle: the sun's edge has set
_LOW_SUN = 0.2  # cosine of the zenith angle
_HIGH_SUN = 0.5
_EXTRATERRESTRIAL = 1420.0  # W/m2, at its highest
_MARGIN = 60.0  # W/m2
_MANY_HOURS = 100
_NEVER_SUNNY = 450.0  # W/m2 for a sun overhead
_TOO_BRIGHT = 1800.0  # W/m2
_TOO_DIM = 15.0  # W/m2
_SHARE_TOO_BRIGHT = 0.01  # fewer are spikes, which the flags deal with
_SHARE_NEGATIVE = 0.05  # of the lit hours; more suggests another quantity


def _clock_cause(light: np.ndarray, dark: np.ndarray, utc_offset: float) -> str | None:
    """The likely cause of light at night, if any. ``dark`` has 12 more hours than ``light`` at each end."""
    lit = np.flatnonzero(light) + 12
    at_night = int(dark[lit].sum())
    if at_night <= max(1, _SHARE_AT_NIGHT * len(lit)):
        return None
    counts = {shift: int(dark[lit + shift].sum()) for shift in sorted(range(-12, 13), key=abs)}
    shift = min(counts, key=counts.__getitem__)
    if counts[shift] > at_night / 5:
        return "check for a sensor offset, a wrong position, or --running-totals"
    fit = f"the readings fit the sun {abs(shift)} h {'later' if shift > 0 else 'earlier'}"
    if abs(shift) == 1:
        return (
            f"{fit}, so the timestamps may mark the other end of the hour (--label) or summer time"
        )
    if abs(abs(shift) - abs(utc_offset)) <= 1:
        return f"{fit}, so UTC and local time may be mixed up (--utc-offset)"
    return f"{fit}, so the time zone (--utc-offset) or the longitude may be wrong"


def _peak_cause(ghi: np.ndarray, height: np.ndarray) -> str | None:
    """The likely cause of peaks that are too high or low. ``height`` is the cosine of the zenith angle."""
    if np.count_nonzero(ghi > _TOO_BRIGHT) > _SHARE_TOO_BRIGHT * np.count_nonzero(ghi > 0):
        return (
            "above any sunlight; the unit may be wrong (--units), such as W/m2 read as MJ/m2, "
            "or these are --running-totals"
        )
    high = (height > _HIGH_SUN) & ~np.isnan(ghi)
    midday = ghi[high]
    if len(midday) >= 3 and 0 < midday.max() < _TOO_DIM:
        return "too low for daylight; the unit may be wrong (--units), such as MJ/m2 read as W/m2"
    if len(midday) >= _MANY_HOURS and 0 < (midday / height[high]).max() < _NEVER_SUNNY:
        return "never near sunshine; the unit may be wrong (--units), such as J/cm2 read as W/m2"
    risen = (height > _LOW_SUN) & ~np.isnan(ghi)
    if risen.sum() >= 3 and np.mean(ghi[risen] > _EXTRATERRESTRIAL * height[risen] + _MARGIN) > 0.5:
        return "more than the extraterrestrial irradiance; the unit may be wrong (--units)"
    return None


def _negative_cause(ghi: np.ndarray) -> str | None:
    low = ghi[ghi < POSSIBLE[0]]
    if len(low) and len(np.unique(low)) <= 2:
        return f"{low.min():g} W/m2 may be a code for a missing value; it is kept, with flag 5"
    if len(low) > _SHARE_NEGATIVE * np.count_nonzero(ghi > _LIGHT):
        return (
            "it may be a net flux, have the opposite sign, or be differences of totals that restart"
        )
    return None


def implausible(network: xr.Dataset) -> list[str]:
    """Sentences on impossible peaks, negative values and light at night, with the likely cause."""
    time = network["time"].values
    sun, _ = sun_vector(time[0] + np.arange(-13, len(time) + 12) * HOUR)
    stations = defaultdict(list)
    up = up_vector(network["lat"].values, network["lon"].values)
    for row, station in enumerate(network["station"].values):
        if not len(present := np.flatnonzero(~np.isnan(network["ghi"].values[row]))):
            continue
        first = present[0]
        stop = present[-1] + 1
        ghi = network["ghi"].values[row, first:stop]
        edges = up[row] @ sun[:, first : stop + 25]
        highest = np.maximum(edges[:-1], edges[1:])
        if cause := _peak_cause(ghi, highest[12:-12]):
            stations["an implausible peak", cause].append(f"{station} ({np.nanmax(ghi):.4g} W/m2)")
        elif cause := _negative_cause(ghi):
            stations["negative values", cause].append(station)
        elif cause := _clock_cause(
            ghi > _LIGHT, highest < _DARK, network["utc_offset"].values[row]
        ):
            stations["light at night", cause].append(station)
    return [f"{what} at {some(where)}: {cause}" for (what, cause), where in stations.items()]
