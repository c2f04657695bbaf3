"""Retrievals against stations, as Hsiao et al. (2011) score them."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.compare.matching import at_stations
from radkit.core.localtime import by_day, day_table
from radkit.core.selection import takes_selections
from radkit.qc.flags import usable
from radkit.retrieval.relief import CellMeans
from radkit.solar import clear_sky

CLOUD_CLASSES = ("No cloud seen", "Low cloud", "Middle cloud", "Thin high cloud", "Deep cloud")
_TOPS = (285.0, 270.0, 245.0)  # K at 11 microns, below which a top is low, middle and high
_THIN = 2.5  # K; ice that is not opaque passes more at 11 microns than at 12
_CLOUD_ALBEDO = 0.25  # warm cloud shows in the visible alone
_HIGH_SUN, _FEWEST_HOURS = 200.0, 5  # W/m2 of clear sky
_DIMMEST, _ROUGHEST = 0.75, 0.05  # of the clear sky


@takes_selections
def sky_pairs(flagged: xr.Dataset, retrieved: xr.Dataset) -> pd.DataFrame:
    """:func:`radkit.compare.pair` for the dry, sunlit hours. ``sky`` is the imagery's own verdict.

    An hour is "clear" if none of its scenes was brighter than the ground, and else "cloudy".

    Returns
    -------
    pandas.DataFrame
        The pairs in W/m2, with the ``cloud_share`` of the hour's scenes.

    References
    ----------
    Hsiao et al. (2011), figures 4 and 5.
    """
    dry = (
        flagged.assign(ghi=flagged["ghi"].where(~(flagged["rain"] > 0)))
        if "rain" in flagged
        else flagged
    )
    pairs = compare.pair(dry, retrieved)
    cloudy = by_day(at_stations(retrieved[["cloudy"]].rename(cloudy="ghi"), flagged)["ghi"])
    share = cloudy.sel(
        {name: xr.DataArray(np.asarray(pairs[name])) for name in ("station", "day", "hour")}
    ).values
    return pairs.assign(sky=np.where(share > 0, "cloudy", "clear"), cloud_share=share)[
        np.isfinite(share)
    ]


@takes_selections
def regression_table(
    pairs: pd.DataFrame, network: xr.Dataset, terrain: xr.Dataset | None = None
) -> pd.DataFrame:
    """Fit satellite = b x ground at each station.

    Returns
    -------
    pandas.DataFrame
        ``station,name``, its ``elevation`` (m) and ``slope`` (degrees), and ``n,b,r,rmse,mbe`` in
        W/m2.

    References
    ----------
    Hsiao et al. (2011), table 2.
    """
    products = pairs.assign(xy=pairs["ground"] * pairs["satellite"], xx=pairs["ground"] ** 2)
    sums = products.groupby("station", observed=True)[["xy", "xx"]].sum()
    table = compare.scores(pairs, "station").set_index("station")[["n", "r", "rmse", "mbe"]]
    table.insert(1, "b", sums["xy"] / sums["xx"])
    site = pd.DataFrame(
        {"name": network["name"].values, "elevation": network["elevation"].values},
        network.indexes["station"],
    )
    site["slope"] = np.nan if terrain is None else CellMeans(terrain, network)(terrain["slope"])
    return site.join(table, how="inner").sort_values("r", ascending=False).reset_index()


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
