"""radkit's results beside those that Wang et al. (2022) print."""

import pandas as pd
import xarray as xr

from radkit import qc
from radkit.compare.satellite import MONTHS
from radkit.io.bundled import published
from radkit.localtime import Period
from radkit.model import is_synthetic

_YEAR = Period.of(2020)


def beside_wang2022(
    network: xr.Dataset, period: Period
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Tables 6 and 7 (ground) by the ``wang2022`` profile, each beside the printed values.

    None unless the records are real, hold some of the paper's nine stations, and the period is 2020.
    """
    table6 = published("wang2022_table6")
    table6 = table6[table6["station"].isin(network["station"].values)]
    if is_synthetic(network) or table6.empty or period.within(network) != _YEAR:
        return None
    flagged = qc.quality_control(
        network.sel(station=list(table6["station"])), "wang2022", pd.DataFrame()
    )
    ours = qc.availability(flagged, _YEAR)[["station", "name", "flag0_pct"]]
    shares = table6.merge(ours).rename(
        columns={"flag0_pct": "radkit_pct", "flag0_pct_2020": "paper_pct"}
    )
    printed = published("wang2022_table7").query("source == 'ground'")
    printed = printed.melt(["region", "station"], MONTHS, "month", "paper").astype({"month": int})
    means = qc.monthly_means(flagged, _YEAR).rename(columns={"ghi": "radkit"}).merge(printed)
    means["difference"] = means["radkit"] - means["paper"]
    return (
        shares[["region", "station", "name", "radkit_pct", "paper_pct"]],
        means[["region", "station", "month", "radkit", "paper", "difference"]],
    )
