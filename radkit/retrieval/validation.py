"""Validation of retrievals against stations, by sky condition, as in the two papers.

The papers classify clouds and select clear days without giving rules, so the rules here are radkit's.
"""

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
# Brightness temperatures at 11 microns in K, below which a cloud top is low, middle and high.
_LOW_TOP = 285.0
_MIDDLE_TOP = 270.0
_HIGH_TOP = 245.0
_THIN_ICE = 2.5  # K; ice that is not opaque passes more at 11 microns than at 12
_CLOUD_ALBEDO = 0.25  # warm cloud shows only in the visible
_HIGH_SUN = 200.0  # W/m2 of clear sky
_MIN_HIGH_SUN_HOURS = 5
_MIN_INDEX = 0.75  # clear-sky index
_MAX_ROUGHNESS = 0.05  # clear-sky index


@takes_selections
def sky_pairs(flagged: xr.Dataset, retrieved: xr.Dataset) -> pd.DataFrame:
    """Pair retrieved and measured hours that are dry and sunlit, and label their sky.

    ``sky`` is "clear" if none of the hour's scenes was brighter than the ground, and else "cloudy".
    The other columns are those of :func:`radkit.compare.pair`.

    Parameters
    ----------
    flagged
        A quality-controlled network. If it has ``rain``, hours with rain are left out.
    retrieved
        Hours from :func:`to_hours`, as a field or at stations.

    Returns
    -------
    pandas.DataFrame
        The pairs in W/m2, with the ``cloud_share`` of the hour's scenes.

    References
    ----------
    Hsiao et al. (2011), figures 4 and 5.
    """
    ground = usable(flagged)  # a wrong gain would be blamed on the retrieval
    if "rain" in flagged:
        ground = ground.where(~(flagged["rain"] > 0))
    pairs = compare.pair(flagged.assign(ghi=ground), retrieved)
    cloudy = by_day(at_stations(retrieved[["cloudy"]].rename(cloudy="ghi"), flagged)["ghi"])
    keys = {name: xr.DataArray(np.asarray(pairs[name])) for name in ("station", "day", "hour")}
    share = cloudy.sel(keys).values
    pairs = pairs.assign(sky=np.where(share > 0, "cloudy", "clear"), cloud_share=share)
    return pairs[np.isfinite(share)]


@takes_selections
def regression_table(
    pairs: pd.DataFrame, network: xr.Dataset, terrain: xr.Dataset | None = None
) -> pd.DataFrame:
    """Fit satellite = b x ground at each station.

    Parameters
    ----------
    pairs
        From :func:`sky_pairs` or :func:`radkit.compare.pair`, in W/m2.
    network
        Gives the stations' names and elevations.
    terrain
        From :func:`terrain`, for the slope at each station. Without it, the slope is NaN.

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
    """Each pixel's index in CLOUD_CLASSES. For warm lowland only: cold ground is taken as cloud."""
    rules = {
        "Thin high cloud": (t11 - t12 >= _THIN_ICE) & (t11 < _LOW_TOP),
        "Deep cloud": t11 < _HIGH_TOP,
        "Middle cloud": t11 < _MIDDLE_TOP,
        "Low cloud": (t11 < _LOW_TOP) | (albedo > _CLOUD_ALBEDO),
    }
    conditions = [rule.transpose(*t11.dims) for rule in rules.values()]
    numbers = [float(CLOUD_CLASSES.index(name)) for name in rules]
    return t11.copy(data=np.select(conditions, numbers, 0)).where((t11 + t12).notnull())


def clear_days(network: xr.Dataset) -> pd.DataFrame:
    """By day and station, whether the measured curve is high and smooth. Hsiao et al. judged by eye.

    Every hour with a high sun must have a clear-sky index of at least 0.75, and within 0.05 of the
    mean of the hours before and after it.
    """
    clear = by_day(clear_sky(network))
    high_sun = clear > _HIGH_SUN
    index = by_day(usable(network, 2)) / clear.where(high_sun)
    roughness = abs(index - (index.shift(hour=1) + index.shift(hour=-1)) / 2)
    bright = ((index >= _MIN_INDEX) | ~high_sun).all("hour")
    smooth = ~(roughness > _MAX_ROUGHNESS).any("hour")
    return day_table(bright & smooth & (high_sun.sum("hour") >= _MIN_HIGH_SUN_HOURS))
