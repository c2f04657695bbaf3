"""A flagged network at a glance: a row for each station, and each station's months."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit import qc
from radkit.core.errors import RadkitError
from radkit.core.localtime import WHOLE_RECORD, Period, by_day, day_of, day_table
from radkit.core.model import is_synthetic
from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import daily
from radkit.diagnosis.kinds import by_harm
from radkit.diagnosis.verdict import CANNOT_TELL, SOUND, instruments
from radkit.qc.flag_tables import hours_present

_JUDGED_SHARE = 0.3  # of a month's days with values


@table_by_station
def summary(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """A flagged network in one table, with a row for each station.

    Returns
    -------
    pandas.DataFrame
        Indexed by station id: ``name``; the ``first_day`` and ``last_day`` with a value in the
        period; the percent of the hours between them that are missing; and the percent of the rest
        that are usable (flag 0). An audited network also has the ``verdict``, ``advice``, ``since``,
        ``confidence``, ``gain``, ``also`` and ``later`` of :func:`radkit.qc.instruments`, in its
        order.

    Examples
    --------
    >>> import radkit
    >>> radkit.summary(radkit.load_flagged("qc.nc")).loc["466920", "name"]
    'Taipei'
    """
    if "flag" not in flagged:
        raise RadkitError("the network has no flags; read it with radkit.load_flagged")
    hours = hours_present(flagged).loc[period.within(flagged).days]
    first, last = (one.idxmax().where(one.any()) for one in (hours > 0, hours[::-1] > 0))
    present = hours.sum().where(first.notna())
    table = pd.DataFrame(
        {
            "name": flagged["name"].to_series(),
            "first_day": first,
            "last_day": last,
            "missing_pct": (100 - 100 * present / 24 / ((last - first).dt.days + 1)).round(1),
            "usable_pct": (100 * qc.flag_counts(flagged, period)[0] / present).round(1),
        }
    )
    if "audit_gain" in flagged:
        state = instruments(flagged, period).set_index("station")
        verdicts = state[["verdict", "advice", "since"]].join(
            state[["confidence", "gain"]].round(2)
        )
        verdicts["since"] = verdicts["since"].where(verdicts["advice"] != "none")
        table = table.join(verdicts.join(state[["also", "later"]]), how="right")
    return table.rename_axis(
        index="station", columns="SYNTHETIC" if is_synthetic(flagged) else None
    )


def station_months(flagged: xr.Dataset, faults: pd.DataFrame) -> pd.DataFrame:
    """``station,month,usable_pct,gain,fault`` for each month with values.

    ``fault`` is the gravest kind among the ``faults`` that touch the month, or else says whether
    its gain could be judged. ``usable_pct`` is of the month's hours, so it also falls with gaps.
    """
    hours = hours_present(flagged)
    gain = daily(flagged).where((daily(flagged, "judged") > 0) & (hours > 0))
    days, judged = ((one > 0).resample("MS").sum() for one in (hours, gain))
    usable = day_table(by_day(flagged["flag"] == 0).sum("hour")).resample("MS").sum()
    months = days.index
    kinds = pd.DataFrame(
        np.where(judged.reindex(months) >= _JUDGED_SHARE * days, SOUND, CANNOT_TELL).astype(object),
        months,
        days.columns,
    )
    for kind in [kind.name for kind in reversed(by_harm())]:
        for fault in faults[
            (faults["kind"] == kind) & (faults["status"] != "dismissed")
        ].itertuples():
            kinds.loc[day_of(fault.start).replace(day=1) : day_of(fault.end), fault.station] = kind
    columns = {
        "usable_pct": 100 * usable.div(24 * months.days_in_month, axis=0),
        "gain": gain.resample("MS").median().reindex(months),
        "fault": kinds,
    }
    table = pd.DataFrame({name: one.unstack() for name, one in columns.items()})
    return table[days.unstack() > 0].rename_axis(["station", "month"]).reset_index()
