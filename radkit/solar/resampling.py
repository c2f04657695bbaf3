"""Hours that end at one minute of the clock, from hours that end at another."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.solar.position import SOLAR_CONSTANT, sun_vector, up_vector

_SAMPLES = 6
_TWILIGHT = 1e-3  # W/m2, so that a dark hour is shared out evenly


def mean_top(lat: np.ndarray, lon: np.ndarray, end: np.ndarray, seconds: float) -> np.ndarray:
    """W/m2 on a level surface above the air, by (place, time), over so many seconds before each end."""
    count, up = _SAMPLES * int(np.clip(seconds // 7200, 1, 8)), up_vector(lat, lon)
    total = np.zeros((len(up), len(end)))
    for part in np.arange(0.5, count) / count:
        sun, nearness = sun_vector(end - np.timedelta64(round(part * seconds), "s"))
        total += np.maximum(up @ sun, 0) * nearness
    return SOLAR_CONSTANT * total / count


def on_other_hours(ghi: xr.DataArray, minute: int) -> xr.DataArray:
    """A network's ``ghi`` over the hours that end at this minute of UTC.

    Each hour's energy is shared between its two parts as the sun's height shares it, so the total
    is kept and no light moves into the night. A new hour needs both of its old ones, unless one is dark.
    """
    ghi = ghi.transpose("station", "time")
    early = (minute - ghi.indexes["time"][0].minute) % 60  # minutes of an old hour before the cut
    if not early:
        return ghi
    time = ghi.indexes["time"]
    every = pd.date_range(time[0], time[-1], freq="h", unit=time.unit)
    ghi, lat, lon = ghi.reindex(time=every), ghi["lat"].values, ghi["lon"].values
    cuts = every - pd.Timedelta(minutes=60 - early)
    first, second = (
        (mean_top(lat, lon, ends.values, 60 * minutes) + _TWILIGHT) * minutes
        for ends, minutes in ((cuts, early), (every, 60 - early))
    )
    before, after = (ghi.values * part / (first + second) for part in (first, second))
    parts = np.array([after[:, :-1], before[:, 1:]])
    dark = np.array([second[:, :-1], first[:, 1:]]) <= 61 * _TWILIGHT
    parts[np.isnan(parts) & dark & ~np.isnan(parts[::-1])] = 0
    return ghi.isel(time=slice(1, None)).copy(data=parts.sum(axis=0)).assign_coords(time=cuts[1:])


def resampling_note(what: str, minute: int) -> str:
    return (
        f"{what}: the hours were shared out, by the sun's height, among hours that end at "
        f"{minute:02} minutes past the hour in UTC; totals are kept, and single hours are smoothed"
    )
