"""One verdict and one piece of advice for each station."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.diagnosis.gain.tables import Z95, daily, gain_changes, gain_doubt
from radkit.diagnosis.kinds import KINDS
from radkit.diagnosis.pipeline import current
from radkit.diagnosis.tables import all_faults
from radkit.localtime import DAY, WHOLE_RECORD, Period, day_of
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.qc.tables import hours_present

RECALIBRATE = 0.7  # the chance of being out of tolerance that is worth a calibration
_STILL_DAYS = 14  # a fault that lasts to within so many days of the last value has not ended
_SETTLED_DAYS = 365  # after which a fault that is flagged in the data calls for nothing more
_STALE_DAYS = 180  # after which the last judged day says nothing of the instrument
_RANK = {kind: at for at, kind in enumerate(KINDS)}
_URGENCY = [
    "recalibrate",
    "set the clock",
    "clear the horizon",
    "clean",
    "inspect the logger",
    "not judged",
    "none",
]


def _verdict(found: pd.DataFrame, last: pd.Timestamp, doubt: float) -> dict[str, Any]:
    """From a station's faults in the period, its ``last`` day with values, and the doubt in its gain."""
    found = found[(found["status"] != "dismissed") & (found["kind"] != "haze")]
    gain = found["kind"] == "gain"
    lasts = (found["standing"] > last - np.where(gain, 0, _STILL_DAYS) * DAY).astype(bool)
    settled = (found["status"] != "candidate") & (found["end"] < last - _SETTLED_DAYS * DAY)
    weak = gain & ~np.where(lasts, doubt >= RECALIBRATE, found["status"] == "flagged")
    found = found.assign(lasts=lasts, rank=found["kind"].map(_RANK))
    open_ones = found[(lasts | ~settled) & ~weak].sort_values(
        ["lasts", "rank", "end"], ascending=[False, True, False]
    )
    if len(open_ones):
        fault = open_ones.iloc[0]
        # A gain that has come right needs no calibration; what moved it is still worth knowing.
        advice = "inspect the logger" if fault.kind == "gain" and not fault.lasts else fault.advice
        verdict, sure = (
            fault.kind,
            min(doubt, 0.99) if advice == "recalibrate" else fault.confidence,
        )
    elif np.isnan(doubt):
        return {"verdict": "cannot tell", "advice": "not judged"}
    elif (found["lasts"] & weak).any():
        fault, verdict, advice, sure = (
            found[found["lasts"] & weak].iloc[-1],
            "gain in doubt",
            "not judged",
            doubt,
        )
    elif len(found):
        fault, verdict, advice, sure = (
            found.loc[found["end"].idxmax()],
            "sound again",
            "none",
            1 - doubt,
        )
    else:
        return {"verdict": "sound", "advice": "none", "confidence": min(1 - doubt, 0.99)}
    return {
        "verdict": verdict,
        "advice": advice,
        "confidence": min(sure, 0.99),
        "since": day_of(fault.start),
        "until": day_of(fault.end),
        "standing": fault.standing,
        "evidence": fault.evidence,
        "also": ", ".join(open_ones["kind"][open_ones["kind"] != verdict].unique()),
    }


def instruments(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, thresholds: Thresholds = STANDARD
) -> pd.DataFrame:
    """Each station's verdict and advice at the end of the period, the most urgent first.

    ``advice`` is "recalibrate", "clean", "clear the horizon", "set the clock", "inspect the
    logger", "not judged" or "none". ``verdict`` is the kind of fault behind it, or "sound",
    "sound again", "gain in doubt" or "cannot tell". That fault's ``confidence``, first day
    (``since``) and ``evidence`` follow, with its last day (``until``) if it has ended, in the period
    or after it. ``also`` names other kinds that were found. ``gain`` is reading / truth on the last
    judged day, from ``gain_low`` to ``gain_high`` at 95 %, and ``against_network`` that over the
    median of all stations.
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
    verdicts = [
        _verdict(
            found[(found["station"] == name) & pd.notna(last[name])],
            last[name] if pd.notna(last[name]) else days.last,
            chance[name],
        )
        for name in gain.index
    ]
    columns = ["advice", "verdict", "confidence", "since", "until", "standing", "evidence", "also"]
    verdicts = pd.DataFrame(verdicts, gain.index, columns)
    times = dict.fromkeys(["since", "until", "standing"], "datetime64[ns]")
    verdicts = verdicts.astype(times | {"confidence": float})
    verdicts[["evidence", "also"]] = (
        verdicts[["evidence", "also"]].astype(object).fillna("").astype(str)
    )
    slack = np.where(verdicts["verdict"].str.startswith("gain"), 0, _STILL_DAYS) * DAY
    verdicts["until"] = verdicts["until"].where(verdicts.pop("standing") <= last_ever - slack)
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
