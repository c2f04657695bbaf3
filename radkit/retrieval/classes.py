"""Two judgements that the papers made without saying how: cloud classes, and clear days. The rules are ours."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import by_day, day_table
from radkit.qc.flags import usable
from radkit.solar import clear_sky

CLOUD_CLASSES = ("No cloud seen", "Low cloud", "Middle cloud", "Thin high cloud", "Deep cloud")
_TOPS = (285.0, 270.0, 245.0)  # K at 11 microns, below which a top is low, middle and high
_THIN = 2.5  # K; ice that is not opaque passes more at 11 microns than at 12
_CLOUD_ALBEDO = 0.25  # warm cloud shows in the visible alone
_HIGH_SUN, _FEWEST_HOURS = 200.0, 5  # W/m2 of clear sky
_DIMMEST, _ROUGHEST = 0.75, 0.05  # of the clear sky


def cloud_classes(t11: xr.DataArray, t12: xr.DataArray, albedo: xr.DataArray) -> xr.DataArray:
    """Places in CLOUD_CLASSES, for a warm, low land: cold ground would pass for cloud."""
    rules = [
        (t11 - t12 >= _THIN) & (t11 < _TOPS[0]),
        t11 < _TOPS[2],
        t11 < _TOPS[1],
        (t11 < _TOPS[0]) | (albedo > _CLOUD_ALBEDO),
    ]
    return t11.copy(
        data=np.select([rule.transpose(*t11.dims) for rule in rules], [3.0, 4, 2, 1], 0)
    ).where((t11 + t12).notnull())


def clear_days(network: xr.Dataset) -> pd.DataFrame:
    """By day and station, whether the measured curve is bright and smooth, which is Hsiao's test by eye.

    Every hour with a high sun has a value, of at least 0.75 of the clear sky, and none stands more than
    0.05 of it off the mean of the hours on its two sides.
    """
    clear = by_day(clear_sky(network))
    high, index = clear > _HIGH_SUN, by_day(usable(network, 2)) / clear.where(clear > _HIGH_SUN)
    rough = abs(index - (index.shift(hour=1) + index.shift(hour=-1)) / 2) > _ROUGHEST
    return day_table(
        ((index >= _DIMMEST) | ~high).all("hour")
        & ~rough.any("hour")
        & (high.sum("hour") >= _FEWEST_HOURS)
    )
