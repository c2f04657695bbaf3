"""Small experiments for the lessons. Their results are marked as synthetic."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.localtime import local_time
from radkit.core.model import WATTS_PER_MJ, find_station
from radkit.core.selection import takes_selections
from radkit.demo.synthetic_network import red_noise
from radkit.qc.overrides import known_rows, stored_overrides, to_attribute


def logged_hours(
    resolution: float = 0.01, flicker: float = 0.1, hours: int = 20_000
) -> pd.DataFrame:
    """``true`` and ``logged`` hourly sums in MJ/m2, from a logger that rounds every minute.

    ``resolution`` is the logger's, in MJ/m2 a minute. ``flicker`` is the relative scatter of the
    light within an hour.

    Returns
    -------
    pandas.DataFrame
        SYNTHETIC, with a row for each hour.

    References
    ----------
    Wang et al. (2022) explain the barriers by this rounding.
    """
    random = np.random.default_rng(0)
    minutes = random.uniform(20, 1100, (hours, 1)) * np.exp(
        flicker * red_noise(random, (hours, 60), 8)
    )
    sums = minutes / WATTS_PER_MJ / 60
    table = pd.DataFrame(
        {"true": sums.sum(axis=1), "logged": (np.rint(sums / resolution) * resolution).sum(axis=1)}
    )
    return table.round(2).pipe(_synthetic)


def _synthetic(table: pd.DataFrame) -> pd.DataFrame:
    table.attrs["synthetic"] = True
    return table


@takes_selections
def with_gain(
    network: xr.Dataset,
    station: str,
    gain: float,
    start: object,
    months: int,
    *,
    slowly: bool = False,
) -> xr.Dataset:
    """A copy of the records in which one station reads ``gain`` times too much for some months.

    ``slowly`` makes it drift from 1 to that gain over those months.

    Returns
    -------
    xarray.Dataset
        ``ghi`` in W/m2 and any sunshine, without flags, and marked as synthetic.
    """
    spoilt = network[[name for name in ("ghi", "sunshine") if name in network]].copy(deep=True)
    own, first = spoilt["ghi"].loc[find_station(network, station)], pd.Timestamp(start)
    time = local_time(own)
    during = (time > first) & (time <= first + pd.DateOffset(months=months))
    own.values[during] *= np.linspace(1, gain, during.sum()) if slowly else gain
    marks = to_attribute(known_rows(stored_overrides(network), network))
    return spoilt.assign_attrs(synthetic=1, radkit_overrides=marks)
