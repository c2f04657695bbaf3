"""Each hour with the reason for its flag, as rows."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.language import in_english, tr
from radkit.core.localtime import WHOLE_RECORD, Period, day_of, local_time
from radkit.core.model import WEATHER, Missing, is_synthetic
from radkit.core.selection import station_ids, takes_selections
from radkit.mending.mended_variables import Mending, Method, words
from radkit.qc.flags import CONSEQUENCES, Check
from radkit.qc.overrides import UNMARKED, known_rows, marked_by, override_rows, stored_overrides
from radkit.solar import clear_sky


def _failed_text(mask: int) -> str:
    failed = [reason for check, (_, reason) in reversed(CONSEQUENCES.items()) if mask & check]
    return tr("; ").join(map(tr, failed))


def _values(own: xr.Dataset) -> dict[Hashable, np.ndarray]:
    return {name: one.values[0] for name, one in own.items() if one.dims == ("station", "time")}


def reasons(own: xr.Dataset) -> np.ndarray:
    """Why each hour of a network of one station has its flag, or is missing.

    It is in the chosen language, and empty for an hour that passed.
    """
    values = _values(own)
    # An hour that is itself rejected is a cause of a thin day, not its victim.
    beside_the_point = np.where(values["flag"] > 2, Check.DAY_COUNT | Check.MONTH_COUNT, 0)
    masks, places = np.unique(values["tests_failed"] & ~beside_the_point, return_inverse=True)
    reason = np.array([_failed_text(int(mask)) for mask in masks], object)[places]
    overrides = known_rows(stored_overrides(own), own)
    marked = override_rows(own, overrides)[0]
    for row in np.unique(marked[marked != UNMARKED]):
        mark, hours = overrides.iloc[row], marked == row
        text = marked_by(mark["reason"] or tr("no reason given"), mark["author"])
        reason[hours] = [text + tr("; ") + other if other else text for other in reason[hours]]
    absent = np.isnan(values["ghi"])
    cause = values.get("missing_reason", absent * Missing.NO_RECORD)
    causes = np.array([f"missing: {why.name.lower().replace('_', ' ')}" for why in Missing], object)
    return np.where(absent, causes[cause], reason)


def explained_hours(flagged: xr.Dataset, station: str, *, every: bool = False) -> pd.DataFrame:
    """A station's recorded hours: ``time`` (UTC), ``ghi``, ``flag``, the ``reason``, and weather.

    A mended network gives every hour of the record, and its mended value too. ``every`` also lists
    the hours that no file had.
    """
    own = flagged.sel(station=[station])
    values = _values(own)
    with in_english():
        reason = reasons(own)
    table = pd.DataFrame(
        {
            "station": station,
            "time": own["time"].values,
            "utc_offset": own["utc_offset"].item(),
            "ghi": values["ghi"].round(4),
            "flag": pd.array(values["flag"], "Int8"),
            "reason": pd.array(reason, "str"),
            "name": own["name"].item(),
            **{name: values[name].astype(float).round(3) for name in WEATHER if name in values},
            **({"synthetic": True} if is_synthetic(flagged) else {}),
        }
    )
    listed = every | np.isfinite(values["ghi"])
    listed |= values.get("missing_reason", 0) > Missing.NO_RECORD
    if "ghi_mended" in values:
        codes, places = np.unique(values["mending"], return_inverse=True)
        done = np.array([words(Mending(int(code))) or "unchanged" for code in codes], object)
        methods = np.array([words(method) if method else "" for method in Method], object)
        table = table.assign(
            ghi_mended=values["ghi_mended"].round(4),
            uncertainty=values["uncertainty"].astype(float).round(1),
            mending=pd.array(done[places], "str"),
            fill_method=pd.array(methods[values["fill_method"]], "str"),
        )
        listed |= np.isfinite(values["ghi_mended"])
    return table[listed].reset_index(drop=True)


@takes_selections
def to_table(
    flagged: xr.Dataset, station: Any = None, period: Period = WHOLE_RECORD
) -> pd.DataFrame:
    """A flagged network as a pandas table in local time, ready for ``.hvplot`` or ``.groupby``.

    Parameters
    ----------
    station
        An id or a name, or a list of them. By default all, one under the other.

    Returns
    -------
    pandas.DataFrame
        A row for every hour from a station's first value to its last. The index ``time`` is the
        hour's end on the station's standard time, so midnight closes the ``day`` before. ``ghi`` and
        ``clear_sky`` are in W/m2. ``flag`` is NaN where ``ghi`` is, and ``reason`` explains both.
        The weather and the mended series follow, where the network has them.

    Examples
    --------
    >>> import radkit
    >>> day = radkit.Period.of(start="2020-07-01", end="2020-07-01")
    >>> hours = radkit.to_table(radkit.load_flagged("qc.nc"), "Taipei", day)
    >>> len(hours), str(hours.index[-1])
    (24, '2020-07-02 00:00:00')
    """
    if "flag" not in flagged:
        raise RadkitError("the network has no flags; read it with radkit.load_flagged")
    tables = []
    for name in station_ids(flagged, station):
        own = period.select(flagged.sel(station=[name]))
        table = explained_hours(own, name, every=True).drop(columns=["time", "utc_offset"])
        table = table.astype({"flag": float}).set_axis(local_time(own).rename("time"))
        table.insert(1, "name", table.pop("name"))
        table.insert(2, "day", day_of(table.index))
        table.insert(4, "clear_sky", clear_sky(own).values[0].astype(float).round(1))
        known = table.filter(like="ghi").notna().any(axis=1)
        tables.append(table[known.cummax() & known[::-1].cummax()[::-1]])
    return pd.concat(tables)
