"""Retrievals against stations, as Hsiao et al. (2011) score them."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import compare
from radkit.compare.matching import at_stations
from radkit.core.localtime import by_day
from radkit.core.selection import takes_selections
from radkit.retrieval.relief import CellMeans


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
