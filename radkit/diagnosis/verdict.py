"""One verdict and one piece of advice for each station."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.diagnosis.gain.tables import Z95, daily, gain_changes, gain_doubt
from radkit.diagnosis.kinds import KINDS, MOST_CONFIDENCE
from radkit.diagnosis.search import current
from radkit.diagnosis.tables import all_faults
from radkit.language import phrase
from radkit.localtime import DAY, WHOLE_RECORD, Period, day_of
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.qc.tables import hours_present

RECALIBRATE = 0.7  # the chance of being out of tolerance that is worth a calibration
_STILL_DAYS = 14  # a fault that lasts to within so many days of the last value has not ended
_SETTLED_DAYS = 365  # after which a fault that is flagged in the data calls for nothing more
_STALE_DAYS = 180  # after which the last judged day says nothing of the instrument
_BY_THE_FLAGS = ("limits", "barriers", "low noons")
_RANK = {kind: at for at, kind in enumerate(KINDS)}
_VERDICT = {
    "advice": "str",
    "verdict": "str",
    "confidence": "float",
    "since": "datetime64[ns]",
    "until": "datetime64[ns]",
    "evidence": "str",
    "also": "str",
}
_URGENCY = [
    "recalibrate",
    "set the clock",
    "clear the horizon",
    "clean",
    "inspect the logger",
    phrase("not judged"),
    "none",
]


def _lasts(faults: pd.DataFrame, day: pd.Timestamp) -> pd.Series:
    slack = np.where(faults["kind"] == "gain", 0, _STILL_DAYS) * DAY
    return (faults["standing"] > day - slack).astype(bool)


def _deciding(
    found: pd.DataFrame, last: pd.Timestamp, doubt: float
) -> tuple[pd.DataFrame, str, str, float]:
    """The faults behind a station's verdict, the deciding one first; the verdict, advice and confidence.

    ``last`` is its last day with values in the period, and ``doubt`` the chance that its gain was
    then out of tolerance.
    """
    found = found.assign(lasts=_lasts(found, last)).sort_values("end", ascending=False)
    sure = np.where(found["lasts"], doubt >= RECALIBRATE, found["status"] == "flagged")
    weak = (found["kind"] == "gain") & ~sure
    settled = (found["status"] != "candidate") & (found["end"] < last - _SETTLED_DAYS * DAY)
    # First what lasts, by its gravity; then what has ended, the latest first; and then what the
    # flags already deal with, hour by hour.
    rank = found["kind"].map(_RANK).where(found["lasts"], len(_RANK))
    rank = rank.mask(found["kind"].isin(_BY_THE_FLAGS), len(_RANK) + 1)
    open_ones = found.loc[
        rank[(found["lasts"] | ~settled) & ~weak].sort_values(kind="stable").index
    ]
    if len(open_ones):
        fault = open_ones.iloc[0]
        if fault.kind != "gain":
            return open_ones, fault.kind, fault.advice, fault.confidence
        if fault.lasts:
            return open_ones, "gain", fault.advice, doubt
        # A gain that has come right needs no calibration; what moved it is still worth knowing.
        return open_ones, "gain", "inspect the logger", fault.confidence
    if np.isnan(doubt):
        return open_ones, "cannot tell", "not judged", np.nan
    if (found["lasts"] & weak).any():
        return found[found["lasts"] & weak], "gain in doubt", "not judged", doubt
    return found, "sound again" if len(found) else "sound", "none", 1 - doubt


def _verdict(
    found: pd.DataFrame, last: pd.Timestamp, last_ever: pd.Timestamp, doubt: float
) -> dict[str, Any]:
    if pd.isna(last):
        return {"advice": "not judged", "verdict": "cannot tell", "evidence": phrase("no values")}
    found = found[(found["status"] != "dismissed") & (found["kind"] != "haze")]
    faults, verdict, advice, sure = _deciding(found, last, doubt)
    row = {"advice": advice, "verdict": verdict, "confidence": min(sure, MOST_CONFIDENCE)}
    if faults.empty:
        return row | {"evidence": phrase("too few clear days") * (advice == "not judged")}
    fault = faults.iloc[0]
    return row | {
        "since": day_of(fault.start),
        "until": pd.NaT if _lasts(faults, last_ever).iloc[0] else day_of(fault.end),
        "evidence": fault.evidence,
        "also": ", ".join(faults["kind"][faults["kind"] != fault.kind].unique()),
    }


def instruments(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, thresholds: Thresholds = STANDARD
) -> pd.DataFrame:
    """Each station's verdict and advice at the end of the period, the most urgent first.

    ``advice`` is "recalibrate", "clean", "clear the horizon", "set the clock", "inspect the
    logger", "not judged" or "none". ``verdict`` is the kind of fault behind it, or "sound", "sound
    again", "gain in doubt" or "cannot tell". That fault's ``confidence``, first day (``since``) and
    ``evidence`` follow, with its last day (``until``) if it has ended, in the period or after it.
    ``also`` names other kinds that were found. ``gain`` is reading / truth on the last judged day,
    from ``gain_low`` to ``gain_high`` at 95 %, and ``against_network`` that over the median of all
    stations.

    Returns
    -------
    pandas.DataFrame
        A row for each station, as in ``instruments.csv``.

    References
    ----------
    radkit's own method, in :doc:`/audit`.

    Examples
    --------
    >>> import radkit
    >>> state = radkit.qc.instruments(radkit.load_flagged("qc.nc"))
    >>> state[["verdict", "advice"]].iloc[0].tolist()
    ['gain', 'recalibrate']
    """
    audited = current(audited)
    days = period.within(audited)
    present = hours_present(audited) > 0
    last_ever, last = (
        one[::-1].idxmax().where(one.any()) for one in (present, present.loc[days.days])
    )
    doubt = gain_doubt(audited, thresholds).loc[days.days]
    judged = doubt.notna() & present.reindex(doubt.index, fill_value=False)
    day = judged[::-1].idxmax()
    fresh = judged.any() & (day > last - _STALE_DAYS * DAY)

    def at_the_end(table: pd.DataFrame) -> pd.Series:
        return pd.Series({name: table.at[day[name], name] for name in table}, dtype=float).where(
            fresh
        )

    gain, chance = at_the_end(daily(audited)), at_the_end(doubt)
    spread = np.exp(Z95 * at_the_end(daily(audited, "gain_error")))
    found = all_faults(audited, thresholds)
    found = found[(found["standing"] > days.first) & (found["start"] <= days.last + DAY)]
    verdicts = pd.DataFrame(
        [
            _verdict(found[found["station"] == name], last[name], last_ever[name], chance[name])
            for name in gain.index
        ],
        gain.index,
        list(_VERDICT),
    )
    verdicts = verdicts.astype(object).fillna({"evidence": "", "also": ""}).astype(_VERDICT)
    changes = gain_changes(audited)
    table = pd.DataFrame(
        {
            "name": pd.Series(audited["name"].values, gain.index),
            "gain": gain,
            "against_network": gain / gain.median() if gain.count() > 1 else np.nan,
            "advice": verdicts.pop("advice"),
            "last_change": changes[changes["date"] <= days.last]
            .groupby("station")["date"]
            .max()
            .reindex(gain.index),
            "reference_start": audited["audit_reference_start"].values,
            "reference_end": audited["audit_reference_end"].values,
            "gain_low": gain / spread,
            "gain_high": gain * spread,
            **verdicts,
        }
    )
    order = np.lexsort((-(gain - 1).abs().fillna(0), table["advice"].map(_URGENCY.index)))
    return table.iloc[order].rename_axis("station").reset_index()
