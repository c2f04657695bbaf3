"""radkit's results beside those that the papers print."""

import pandas as pd
import xarray as xr

from radkit import qc
from radkit.compare.satellite import MONTHS
from radkit.core.localtime import Period
from radkit.core.model import WATTS_PER_MJ, is_synthetic
from radkit.core.selection import takes_selections
from radkit.io.bundled import published

_TAIPEI = "466920"
_YEAR = Period.of(2020)


@takes_selections
def beside_wang2022(
    network: xr.Dataset, period: Period
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Tables 6 and 7 (ground) by the ``wang2022`` profile, each beside the printed values.

    Parameters
    ----------
    network
        Real records that hold some of the paper's nine stations. Otherwise the result is None.
    period
        A year, a month, a slice or a :class:`radkit.Period`. Unless it is 2020, the result is None.

    Returns
    -------
    tuple of pandas.DataFrame, or None
        The shares of flag 0 in percent, and the monthly means in W/m2.

    References
    ----------
    Wang et al. (2022), tables 6 and 7.
    """
    table6 = published("wang2022_table6")
    table6 = table6[table6["station"].isin(network["station"].values)]
    if is_synthetic(network) or table6.empty or period.within(network) != _YEAR:
        return None
    flagged = qc.quality_control(
        network.sel(station=list(table6["station"])), "wang2022", pd.DataFrame()
    )
    availability = qc.availability(flagged, _YEAR)[["station", "name", "flag0_pct"]]
    shares = table6.merge(availability).rename(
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


def _beside_paper(table: pd.DataFrame, name: str, with_paper: bool) -> pd.DataFrame:
    """Hours 7-18 of a table. ``with_paper`` adds the printed row and the difference under each row."""
    table = table.loc[:, 7:18].rename(columns=str).rename_axis(columns=None)
    sources = {"radkit": table}
    if with_paper:
        sources["paper"] = published(name).iloc[:, 1:].set_axis(table.index)
        sources["difference"] = table - sources["paper"]
    return pd.concat(sources, names=["source"]).swaplevel().loc[table.index].reset_index()


def limit_tables(limits: xr.Dataset, station: str) -> list[pd.DataFrame]:
    """Tables 1-3 of Hung et al.: clear hours, and the network's and a station's limits in MJ/m2.

    If the records are real and hold Taipei, the printed values are given beside radkit's.

    Parameters
    ----------
    limits
        The limits of the real-time check, from :func:`radkit.qc.build_limits`.
    station
        The id of the station for table 3.

    Returns
    -------
    list of pandas.DataFrame
        The three tables, by hour and season or month.

    References
    ----------
    Hung et al., tables 1-3.
    """
    is_taiwan = (
        not is_synthetic(limits) and _TAIPEI in limits["station"] and limits.sizes["season"] == 4
    )
    network_limit = limits["network_limit"] / WATTS_PER_MJ
    station_limit = limits["model_limit"].sel(station=station) / WATTS_PER_MJ
    return [
        _beside_paper(limits["clear_hours"].to_pandas(), "hung_table1", is_taiwan),
        _beside_paper(network_limit.to_pandas(), "hung_table2", is_taiwan),
        _beside_paper(station_limit.to_pandas(), "hung_table3", is_taiwan and station == _TAIPEI),
    ]


def code_table(codes: xr.DataArray) -> pd.DataFrame:
    """The stations that failed the real-time check in any hour, with the hours of each code.

    For the paper's week, 1 to 8 August 2019, the printed counts are given beside radkit's.

    Parameters
    ----------
    codes
        The codes by station and time, from :func:`radkit.qc.check_hours`.

    Returns
    -------
    pandas.DataFrame
        Those rows of :func:`radkit.qc.code_counts`, in hours.

    References
    ----------
    Hung et al., the last table.
    """
    table = qc.code_counts(codes)
    if (
        not is_synthetic(codes)
        and _TAIPEI in codes["station"]
        and Period().within(codes) == Period.of(start="2019-08-01", end="2019-08-08")
    ):
        printed = published("hung_table4").set_index("station").add_prefix("paper_")
        table = table.join(printed.reindex(table["station"], fill_value=0), on="station")
    return table[table.iloc[:, 1:].any(axis=1)]
