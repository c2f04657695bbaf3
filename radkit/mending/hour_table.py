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
from radkit.mending.mended_variables import FillMethod, Mending, words
from radkit.qc.flags import CONSEQUENCES, Check
from radkit.qc.overrides import UNMARKED, known_rows, marked_by, override_rows, stored_overrides
from radkit.solar import clear_sky


def _failed_text(mask: int) -> str:
    failed = [reason for check, (_, reason) in reversed(CONSEQUENCES.items()) if mask & check]
    return tr("; ").join(map(tr, failed))


def _hourly_values(station: xr.Dataset) -> dict[Hashable, np.ndarray]:
    return {
        name: variable.values[0]
        for name, variable in station.items()
        if variable.dims == ("station", "time")
    }


def reasons(station: xr.Dataset) -> np.ndarray:
    """Why each hour of a network of one station has its flag, or is missing.

    It is in the chosen language, and empty for an hour that passed.
    """
    values = _hourly_values(station)
    # A rejected hour causes its day's low count, so that count is not given as its reason.
    redundant = np.where(values["flag"] > 2, Check.DAY_COUNT | Check.MONTH_COUNT, 0)
    masks, mask_of_hour = np.unique(values["tests_failed"] & ~redundant, return_inverse=True)
    reason = np.array([_failed_text(int(mask)) for mask in masks], object)[mask_of_hour]
    overrides = known_rows(stored_overrides(station), station)
    mark_row = override_rows(station, overrides)[0]
    for row in np.unique(mark_row[mark_row != UNMARKED]):
        mark = overrides.iloc[row]
        hours = mark_row == row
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
    selected = flagged.sel(station=[station])
    values = _hourly_values(selected)
    with in_english():
        reason = reasons(selected)
    table = pd.DataFrame(
        {
            "station": station,
            "time": selected["time"].values,
            "utc_offset": selected["utc_offset"].item(),
            "ghi": values["ghi"].round(4),
            "flag": pd.array(values["flag"], "Int8"),
            "reason": pd.array(reason, "str"),
            "name": selected["name"].item(),
            **{name: values[name].astype(float).round(3) for name in WEATHER if name in values},
        }
    )
    if is_synthetic(flagged):
        table["synthetic"] = True
    listed = every | np.isfinite(values["ghi"])
    listed |= values.get("missing_reason", 0) > Missing.NO_RECORD
    if "ghi_mended" in values:
        codes, code_of_hour = np.unique(values["mending"], return_inverse=True)
        descriptions = np.array(
            [words(Mending(int(code))) or "unchanged" for code in codes], object
        )
        methods = np.array([words(method) if method else "" for method in FillMethod], object)
        table = table.assign(
            ghi_mended=values["ghi_mended"].round(4),
            uncertainty=values["uncertainty"].astype(float).round(1),
            mending=pd.array(descriptions[code_of_hour], "str"),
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
    flagged
        A network with flags, as from :func:`radkit.load_flagged`.
    station
        An id or a name, or a list of them. By default all, one under the other.
    period
        Local days to use: a year, a month such as "2020-07", a slice of those, or a
        :class:`radkit.Period`. By default the whole record.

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
    for station_id in station_ids(flagged, station):
        selected = period.select(flagged.sel(station=[station_id]))
        table = explained_hours(selected, station_id, every=True).drop(
            columns=["time", "utc_offset"]
        )
        table = table.astype({"flag": float}).set_axis(local_time(selected).rename("time"))
        table.insert(1, "name", table.pop("name"))
        table.insert(2, "day", day_of(table.index))
        table.insert(4, "clear_sky", clear_sky(selected).values[0].astype(float).round(1))
        known = table.filter(like="ghi").notna().any(axis=1)
        tables.append(table[known.cummax() & known[::-1].cummax()[::-1]])
    return pd.concat(tables)
