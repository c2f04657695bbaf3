"""A satellite product against the ground (Wang et al. 2022, figures 11-12 and tables 6-7)."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.matching import at_stations
from radkit.compare.nearby import comparable
from radkit.core.errors import RadkitError
from radkit.core.language import phrase
from radkit.core.localtime import DAYTIME_HOURS, WHOLE_RECORD, Period, by_day
from radkit.core.model import is_synthetic
from radkit.core.selection import takes_selections
from radkit.qc import FLAG_MEANINGS, availability
from radkit.solar import clear_sky

MONTHS = [str(month) for month in range(1, 13)]
WHOLE_NETWORK = phrase("All")
_SKIES = {phrase("overcast"): 0.35, phrase("broken"): 0.8, phrase("clear"): np.inf}  # upper index
_LOW_SUN = 100.0  # W/m2 of clear sky, below which the index is mostly noise
_MIN_VALUES_FOR_CEILING = 200
_TOP = 0.999  # a quantile, as a few values may lie above a ceiling
_BAND = 10  # W/m2 under the top, in which a ceiling's values pile up
_BANDS = 6  # lower ones, whose mean count the pile must double
_LOWEST_CEILING = 300  # W/m2
_SMALLEST_PILE = 20  # values


def regions(network: xr.Dataset) -> pd.Series:
    """Each station's region, or "" if it represents none. Without regions, each is its own."""
    named = network["region"].to_series()
    return named if (named != "").any() else named.index.to_series()


@takes_selections
def pair(
    flagged: xr.Dataset,
    satellite: xr.Dataset,
    period: Period = WHOLE_RECORD,
    hours: slice = DAYTIME_HOURS,
) -> pd.DataFrame:
    """The hours that both the stations and a product have.

    Ground values have flag 0, or in "standard" are flagged only for their gain. The class of sky is
    from the mean of the two sources: classing by either would show a bias where there is none.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    satellite
        A field, or point series, with ``ghi`` in W/m2.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.
    hours
        The local hours to keep, by their end (1-24), both ends included. By default 6 to 19.

    Returns
    -------
    pandas.DataFrame
        ``station,region,day,month,hour,sky,ground,satellite``, in W/m2 and local time.

    References
    ----------
    Wang et al. (2022), figures 11 and 12.

    Examples
    --------
    >>> import radkit
    >>> flagged = radkit.load_flagged("qc.nc")
    >>> pairs = radkit.compare.pair(flagged, radkit.io.open_field("inputs/satellite.nc"))
    >>> len(radkit.compare.scores(pairs, "month"))
    12
    """
    series = at_stations(satellite, flagged)["ghi"]
    ground = period.select(comparable(flagged))
    shared = ground.indexes["time"].intersection(series.indexes["time"])
    if shared.empty:
        raise RadkitError(
            f"the satellite product covers {Period().within(series)}, and shares no hour with the "
            f"records of {period.within(flagged)}"
        )
    ground = ground.sel(time=shared)
    measured = by_day(ground).sel(hour=hours)
    estimated = by_day(ground.copy(data=series.sel(time=shared).values)).sel(hour=hours)
    both = np.nonzero((measured.notnull() & estimated.notnull()).values)
    row, day, hour = both
    if not len(row):
        raise RadkitError(_why_no_pairs(flagged.sel(time=shared), estimated, period, hours))
    clear = by_day(clear_sky(ground)).sel(hour=hours).values[both]
    index = (measured.values[both] + estimated.values[both]) / 2 / np.maximum(clear, _LOW_SUN)
    sky = np.where(clear < _LOW_SUN, len(_SKIES), np.searchsorted(list(_SKIES.values()), index))
    region, names = pd.factorize(regions(flagged))
    days = measured.indexes["day"][day]
    pairs = pd.DataFrame(
        {
            "station": pd.Categorical.from_codes(row, flagged["station"].values),
            "region": pd.Categorical.from_codes(region[row], names),
            "day": days,
            "month": days.month,
            "hour": measured["hour"].values[hour],
            "sky": pd.Categorical.from_codes(sky, [*_SKIES, phrase("low sun")]),
            "ground": measured.values[both],
            "satellite": estimated.values[both],
        }
    )
    pairs.attrs["synthetic"] = is_synthetic(flagged, satellite)
    return pairs


def _why_no_pairs(flagged: xr.Dataset, product: xr.DataArray, period: Period, hours: slice) -> str:
    """The cause of an empty comparison. ``product`` is by station, day and those ``hours``."""
    if product.isnull().all():
        return "the satellite product has no daytime value at the stations in the records' time"
    records = period.select(flagged[[name for name in ("ghi", "flag") if name in flagged]])
    shared = (by_day(records["ghi"]).sel(hour=hours).notnull() & product.notnull()).values
    if not shared.any():
        return (
            "the satellite product and the records have no daytime hour in which both have a value"
        )
    flags = by_day(records["flag"]).sel(hour=hours).values[shared].astype(int)
    flag = np.bincount(flags).argmax()
    return (
        f"all {shared.sum():,} daytime hours that the records share with the satellite product are "
        f"flagged, most with flag {flag} ({FLAG_MEANINGS[flag]}); see radkit qc, and change its "
        "thresholds with --set if they do not suit this record"
    )


def regional(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs of the stations that represent a region; all pairs if those stations have none.

    Parameters
    ----------
    pairs
        From :func:`pair`.

    Returns
    -------
    pandas.DataFrame
        Those rows of :func:`pair`, in W/m2. Without regions, each station is its own.

    References
    ----------
    Wang et al. (2022), table 6.
    """
    in_a_region = pairs[pairs["region"] != ""]
    return in_a_region if len(in_a_region) else pairs.assign(region=pairs["station"])


@takes_selections
def region_table(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """The stations that represent each region, and their share of flag 0.

    Parameters
    ----------
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.

    Returns
    -------
    pandas.DataFrame
        ``region,station,name,flag0_pct``, in percent of the hours present.

    References
    ----------
    Wang et al. (2022), table 6.
    """
    table = availability(flagged, period).assign(region=regions(flagged).to_numpy())
    return table.loc[table["region"] != "", ["region", "station", "name", "flag0_pct"]]


def with_totals(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the annual means, the whole network and the differences to monthly means by region.

    A year is the mean of its months, and the whole network the mean of its regions. The difference,
    (satellite - ground) / ground in percent, is in the ground's row.

    Parameters
    ----------
    cells
        Columns ``region,station,source,1,...,12``, in W/m2. ``source`` is "ground" or "satellite".

    Returns
    -------
    pandas.DataFrame
        As from :func:`monthly_table`, in W/m2.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    whole = cells.groupby("source")[MONTHS].mean().reset_index()
    whole = whole.assign(region=WHOLE_NETWORK, station="")
    table = pd.concat([cells[["region", "station", "source", *MONTHS]], whole], ignore_index=True)
    table["annual"] = table[MONTHS].mean(axis=1)
    annual = differences(table)["annual"]
    return table.assign(
        difference_pct=table["region"].map(annual).where(table["source"] == "ground")
    )


def differences(table: pd.DataFrame) -> pd.DataFrame:
    """(satellite - ground) / ground, from :func:`monthly_table`.

    Parameters
    ----------
    table
        From :func:`monthly_table`, in W/m2.

    Returns
    -------
    pandas.DataFrame
        Percent, indexed by region, for each month and the year.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    means = table.set_index("region")[[*MONTHS, "annual"]]
    ground = means[table["source"].to_numpy() == "ground"]
    satellite = means[table["source"].to_numpy() == "satellite"]
    return 100 * (satellite - ground) / ground.where(ground != 0)


def monthly_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """Monthly means of :func:`pair` by region, which is the mean of its stations.

    Parameters
    ----------
    pairs
        From :func:`pair`, in W/m2.

    Returns
    -------
    pandas.DataFrame
        ``region,station,source``, the months and ``annual`` in W/m2, and ``difference_pct``.

    References
    ----------
    Wang et al. (2022), table 7.
    """
    by_station = (
        regional(pairs)
        .groupby(["region", "station", "month"], observed=True)[["ground", "satellite"]]
        .mean()
    )
    rows = []
    for region, means in by_station.groupby("region", observed=True):
        stations = " ".join(means.index.unique("station"))
        months = means.groupby("month").mean().reindex(range(1, 13))
        rows += [(region, stations, source, *months[source]) for source in months]
    return with_totals(pd.DataFrame(rows, columns=["region", "station", "source", *MONTHS]))


def find_ceiling(values: np.ndarray | pd.Series) -> float | None:
    """The level at which a product's values pile up and stop.

    Real irradiance gets rarer towards its top. A ceiling holds at least 20 values in the top 10
    W/m2, and twice as many as in each 10 W/m2 of the 60 below.

    Parameters
    ----------
    values
        A product's hourly values in W/m2. At least 200 must be above 0.

    Returns
    -------
    float or None
        W/m2, if there is one.

    References
    ----------
    Wang et al. (2022), figure 11, shows such a ceiling, but gives no rule.
    """
    values = np.asarray(values, float)
    values = values[values > 0]
    if len(values) < _MIN_VALUES_FOR_CEILING:
        return None
    top = np.quantile(values, _TOP)
    piled = values[values > top - _BAND]
    lowest = top - (_BANDS + 2) * _BAND
    below = np.count_nonzero((values > lowest) & (values <= lowest + _BANDS * _BAND)) / _BANDS
    if top > _LOWEST_CEILING and len(piled) >= max(_SMALLEST_PILE, 2 * below):
        return float(np.median(piled))
    return None
