"""The verdicts: what is wrong at each station, whether it has ended, and what to do.

:func:`verdicts` is the one table behind ``instruments.csv``, the summary, the app and the report.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.language import phrase
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, by_day, day_of, day_table
from radkit.core.model import is_synthetic
from radkit.core.selection import table_by_station
from radkit.diagnosis.fault import MOST_CONFIDENCE, NO_WORK
from radkit.diagnosis.fault_table import DISMISSED, ENDED, FLAGGED, OPEN, all_faults
from radkit.diagnosis.gain.gain_tables import Z95, daily, gain_changes, gain_doubt
from radkit.diagnosis.gain.kind import GAIN
from radkit.diagnosis.kinds import KINDS, by_harm
from radkit.diagnosis.search import current
from radkit.qc.flag_tables import flag_counts, hours_present
from radkit.qc.profiles import Thresholds, thresholds_of

SOUND = phrase("sound")
SOUND_AGAIN = phrase("sound again")
GAIN_IN_DOUBT = phrase("gain in doubt")
CANNOT_TELL = phrase("cannot tell")
NOT_JUDGED = phrase("not judged")
WORTH_A_CALIBRATION = 0.7  # the chance of being out of tolerance
_STALE_DAYS = 180  # after which the last judged day is too old to describe the instrument
_MIN_TO_SHARE = 3  # stations, for a kind of fault to count as shared by the network
_JUDGED_SHARE = 0.3  # of a month's days with values, for its gain to count as judged
_VERDICT_TYPES = {
    "station": "str",
    "kind": "str",
    "state": "str",
    "advice": "str",
    "confidence": "float",
    "since": "datetime64[ns]",
    "until": "datetime64[ns]",
    "evidence": "str",
    "evidence_values": "str",
    "later": "bool",
}
_INSTRUMENT_TYPES = {
    "verdict": "str",
    "confidence": "float",
    "since": "datetime64[ns]",
    "until": "datetime64[ns]",
    "evidence": "str",
    "also": "str",
    "ended": "str",
    "later": "str",
    "evidence_values": "str",
    "advice": "str",
}


def _latest_gains(audited: xr.Dataset, days: Period, thresholds: Thresholds) -> pd.DataFrame:
    """By station, the ``gain``, its ``error`` and its ``chance`` of being out of tolerance.

    They are those of the last judged day among the ``days``, and NaN if that is long ago.
    """
    present = hours_present(audited).loc[days.days] > 0
    columns = {
        "gain": daily(audited),
        "error": daily(audited, "gain_error"),
        "chance": gain_doubt(audited, thresholds),
    }
    judged = columns["chance"].reindex(present.index).notna() & present
    last_judged = judged[::-1].idxmax()
    last_present = present[::-1].idxmax()
    recent = judged.any() & (last_judged > last_present - _STALE_DAYS * DAY)
    table = pd.DataFrame(np.nan, present.columns, list(columns))
    for station, day in last_judged[recent].items():
        table.loc[station] = [values.at[day, station] for values in columns.values()]
    return table.assign(has_values=present.any())


def _verdict(faults: pd.DataFrame, chance: float) -> dict[str, Any]:
    """One row for a station's faults of one kind and state.

    ``chance`` is that of its gain being out of tolerance at the record's end.
    """
    is_gain = faults["kind"].iloc[0] == GAIN.name
    is_open = faults["state"].iloc[0] == OPEN
    if is_gain and not is_open and (faults["status"] == FLAGGED).any():
        faults = faults[faults["status"] == FLAGGED]
    latest = faults.loc[faults["end"].idxmax()]
    row = latest.to_dict()
    continuous = faults[faults["until"].isna() | (faults["until"] == latest["until"])]
    row["since"] = day_of(continuous["start"].min())
    if is_gain and is_open and np.isfinite(chance):
        row["confidence"] = min(chance, MOST_CONFIDENCE)
    if is_gain:
        is_sure = row["confidence"] >= WORTH_A_CALIBRATION if is_open else row["status"] == FLAGGED
        if not is_sure:
            row |= {"kind": GAIN_IN_DOUBT, "advice": NOT_JUDGED}
    if not is_open:
        row["advice"] = NO_WORK
    return row


def _harm(kinds: pd.Series) -> pd.Series:
    """Each kind's harm. It is -1 for a verdict that is not a kind of fault."""
    return kinds.map({name: kind.harm for name, kind in KINDS.items()}).fillna(-1).astype(int)


@table_by_station
def verdicts(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, thresholds: Thresholds | None = None
) -> pd.DataFrame:
    """A row for each station and kind of fault that is open, and for each that ended.

    Parameters
    ----------
    audited, period, thresholds
        As for :func:`radkit.qc.instruments`, which gives each station's first row.
    station
        The ids or names of the stations to keep, one or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        ``station,kind,state,advice,confidence,since,until,evidence,evidence_values,later,shared``.
        ``state`` is "open" or "ended" at the station's last value. Open rows come first, the most
        harmful first, and only they have ``advice``. An ended row describes the latest fault of its
        kind that touches the period. ``later`` marks an open fault that began after the period, and
        ``shared`` a kind that most of the network has.
    """
    audited = current(audited)
    thresholds = thresholds or thresholds_of(audited)
    days = period.within(audited)
    faults = all_faults(audited, thresholds)
    faults = faults[(faults["status"] != DISMISSED) & (faults["advice"] != NO_WORK)]
    faults = faults.assign(later=faults["start"] > days.last + DAY)
    touches = (faults["standing"] > days.first) & ~faults["later"]
    faults = faults[touches | (faults["state"] == OPEN)]
    chances = _latest_gains(audited, WHOLE_RECORD, thresholds)["chance"]
    rows = [
        _verdict(group, chances[station]) | {"later": group["later"].all()}
        for (station, *_), group in faults.groupby(["station", "kind", "state"])
    ]
    table = pd.DataFrame(rows, columns=list(_VERDICT_TYPES)).astype(_VERDICT_TYPES)
    affected = table[~table["later"]].groupby("kind")["station"].nunique()
    is_shared = (affected >= _MIN_TO_SHARE) & (affected > audited.sizes["station"] / 2)
    table["shared"] = table["kind"].isin(affected.index[is_shared])
    order = np.lexsort((-table["confidence"], -_harm(table["kind"]), table["state"] == ENDED))
    return table.iloc[order].reset_index(drop=True)


def _instrument(rows: pd.DataFrame, gain: pd.Series) -> dict[str, Any]:
    """A station's one verdict, from its rows of :func:`verdicts` and of :func:`_latest_gains`."""
    open_rows = rows[(rows["state"] == OPEN) & ~rows["later"]]
    ended = rows[rows["state"] == ENDED]
    lists = {
        "also": ", ".join(open_rows["kind"].iloc[1:]),
        "ended": ", ".join(ended["kind"]),
        "later": ", ".join(rows.loc[rows["later"], "kind"]),
    }
    if len(open_rows):
        first = open_rows.iloc[0]
        return first.to_dict() | lists | {"verdict": first["kind"]}
    if np.isnan(gain["chance"]):
        cause = phrase("too few clear days") if gain["has_values"] else phrase("no values")
        return lists | {"verdict": CANNOT_TELL, "advice": NOT_JUDGED, "evidence": cause}
    if len(ended):
        return ended.iloc[0].to_dict() | lists | {"verdict": SOUND_AGAIN}
    confidence = min(1 - gain["chance"], MOST_CONFIDENCE)
    return lists | {"verdict": SOUND, "advice": NO_WORK, "confidence": confidence}


@table_by_station
def instruments(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, thresholds: Thresholds | None = None
) -> pd.DataFrame:
    """Each station's verdict and advice, the most harmful first.

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    period
        A year, a month, a slice or a :class:`radkit.Period`. It chooses the faults that have ended,
        and the day of the ``gain``. Whether a fault is open is judged at the station's last value.
    thresholds
        By default, those stored with the network.
    station
        The ids or names of the stations to keep, one or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        A row for each station, as in ``instruments.csv``. ``verdict`` is the most harmful open
        fault, or "gain in doubt", "cannot tell", "sound again" or "sound". ``advice`` is
        "recalibrate", "clean", "clear the horizon", "set the clock", "inspect the logger", "not
        judged" or "none". ``confidence``, ``since`` and ``evidence`` are that fault's; for "sound
        again" they and ``until`` are those of the most harmful one that ended. ``also`` lists the
        other open kinds, ``ended`` those that ended, and ``later`` open ones that began after the
        period. ``gain`` is reading / truth on the period's last judged day, from ``gain_low`` to
        ``gain_high`` at 95 %, and ``against_network`` that over the median of all stations.

    Examples
    --------
    >>> import radkit
    >>> state = radkit.qc.instruments(radkit.load_flagged("qc.nc"))
    >>> state.query("verdict == 'gain'")["advice"].iloc[0]
    'recalibrate'
    """
    audited = current(audited)
    thresholds = thresholds or thresholds_of(audited)
    days = period.within(audited)
    rows = verdicts(audited, period, thresholds)
    gains = _latest_gains(audited, days, thresholds)
    judged = pd.DataFrame(
        [_instrument(rows[rows["station"] == name], gain) for name, gain in gains.iterrows()],
        gains.index,
        list(_INSTRUMENT_TYPES),
    )
    judged = judged.astype(object).fillna({"evidence": "", "evidence_values": ""})
    judged = judged.astype(_INSTRUMENT_TYPES)
    gain = gains["gain"]
    spread = np.exp(Z95 * gains["error"])
    changes = gain_changes(audited)
    last_changes = changes[changes["date"] <= days.last].groupby("station")["date"].max()
    table = pd.DataFrame(
        {
            "name": pd.Series(audited["name"].values, gain.index),
            "gain": gain,
            "against_network": gain / gain.median() if gain.count() > 1 else np.nan,
            "advice": judged.pop("advice"),
            "last_change": last_changes.reindex(gain.index),
            "reference_start": audited["audit_reference_start"].values,
            "reference_end": audited["audit_reference_end"].values,
            "gain_low": gain / spread,
            "gain_high": gain * spread,
            **judged,
        }
    )
    off = (gain - 1).abs().fillna(0)
    order = np.lexsort((-off, -_harm(table["verdict"]), table["advice"] == NO_WORK))
    return table.iloc[order].rename_axis("station").reset_index()


def needs_work(table: pd.DataFrame) -> pd.Series:
    """Which rows of :func:`verdicts` or :func:`instruments` call for work on site."""
    return ~table["advice"].isin([NO_WORK, NOT_JUDGED])


@table_by_station
def summary(flagged: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """A flagged network in one table, with a row for each station.

    Parameters
    ----------
    flagged
        From :func:`radkit.load_flagged`.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.
    station
        The ids or names of the stations to keep, one or several. By default, all.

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
    has_values = hours > 0
    first = has_values.idxmax().where(has_values.any())
    last = has_values[::-1].idxmax().where(has_values.any())
    present = hours.sum().where(first.notna())
    table = pd.DataFrame(
        {
            "name": flagged["name"].to_series(),
            "first_day": first,
            "last_day": last,
            "missing_pct": (100 - 100 * present / 24 / ((last - first).dt.days + 1)).round(1),
            "usable_pct": (100 * flag_counts(flagged, period)[0] / present).round(1),
        }
    )
    if "audit_gain" in flagged:
        state = instruments(flagged, period).set_index("station")
        state[["confidence", "gain"]] = state[["confidence", "gain"]].round(2)
        state["since"] = state["since"].where(state["advice"] != NO_WORK)
        columns = ["verdict", "advice", "since", "confidence", "gain", "also", "later"]
        table = table.join(state[columns], how="right")
    return table.rename_axis(
        index="station", columns="SYNTHETIC" if is_synthetic(flagged) else None
    )


def station_months(flagged: xr.Dataset, faults: pd.DataFrame) -> pd.DataFrame:
    """``station,month,usable_pct,gain,fault`` for each month with values.

    ``fault`` is the most harmful kind among the ``faults`` that touch the month, or else says whether
    its gain could be judged. ``usable_pct`` is of the month's hours, so it also falls with gaps.
    """
    hours = hours_present(flagged)
    gain = daily(flagged).where((daily(flagged, "judged") > 0) & (hours > 0))
    days = (hours > 0).resample("MS").sum()
    judged = (gain > 0).resample("MS").sum()
    usable = day_table(by_day(flagged["flag"] == 0).sum("hour")).resample("MS").sum()
    months = days.index
    kinds = pd.DataFrame(
        np.where(judged.reindex(months) >= _JUDGED_SHARE * days, SOUND, CANNOT_TELL).astype(object),
        months,
        days.columns,
    )
    faults = faults[faults["status"] != DISMISSED]
    for kind in reversed(by_harm()):
        for fault in faults[faults["kind"] == kind.name].itertuples():
            touched = slice(day_of(fault.start).replace(day=1), day_of(fault.end))
            kinds.loc[touched, fault.station] = kind.name
    columns = {
        "usable_pct": 100 * usable.div(24 * months.days_in_month, axis=0),
        "gain": gain.resample("MS").median().reindex(months),
        "fault": kinds,
    }
    table = pd.DataFrame({name: values.unstack() for name, values in columns.items()})
    return table[days.unstack() > 0].rename_axis(["station", "month"]).reset_index()
