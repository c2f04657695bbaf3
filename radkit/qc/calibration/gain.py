"""Uses of the gain history: its tables, flag 1, and the homogenised series."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.errors import RadkitError
from radkit.localtime import WHOLE_RECORD, Period, local_days, runs, to_hours
from radkit.model import ATTRIBUTES
from radkit.qc.flags import outcome
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.qc.tables import hours_present

LOG_SLACK = pd.Timedelta(days=14)  # between a log entry and a change's range of dates
Z95 = 1.96


def daily(audited: xr.Dataset, name: str = "gain") -> pd.DataFrame:
    """The audit's ``gain``, ``judged``, ``observed`` or ``clear_sky_ratio`` by day and station."""
    if "audit_gain" not in audited:
        raise RadkitError("the network has not been audited; call radkit.qc.audit first")
    return audited[f"audit_{name}"].transpose("audit_day", "station").to_pandas().rename_axis("day")


def gain_changes(
    audited: xr.Dataset, maintenance: pd.DataFrame | None = None, period: Period = WHOLE_RECORD
) -> pd.DataFrame:
    """Each step and drift: ``station,date,ratio``, their 95 % ranges, and the evidence.

    ``ratio`` is the gain after over the gain before. For a drift, ``earliest`` and ``latest`` are
    its ends. With a ``maintenance`` log, ``log`` says whether an entry explains the change.
    """
    stations = daily(audited).columns
    names = [name for name, v in audited.variables.items() if v.dims == ("audit_change",)]
    table = pd.DataFrame({str(name).removeprefix("audit_"): audited[name].values for name in names})
    days = period.within(audited)
    touches = (table["latest"] >= days.first) & (table["earliest"] <= days.last)
    table = table[table["station"].isin(stations) & touches].sort_values(
        ["station", "date"], ignore_index=True
    )
    drift, spread = table["is_drift"] > 0, np.exp(Z95 * table["log_error"])
    years = (table["latest"] - table["earliest"]).dt.days.where(drift) / 365.25
    table = table.assign(
        ratio_low=table["ratio"] / spread,
        ratio_high=table["ratio"] * spread,
        kind=np.where(drift, "drift", "step"),
        pct_per_year=100 * (table["ratio"] ** (1 / years) - 1),
    )
    columns = "station date ratio ratio_low ratio_high kind earliest latest pct_per_year"
    table = table[[*columns.split(), "by_clear_sky", "by_neighbours", "by_satellite", "clear_days"]]
    if maintenance is None:
        return table
    log = known_rows(maintenance, audited, "maintenance log")
    entries = [log[_explains(log, change)] for change in table.itertuples()]
    return table.assign(
        log=["explained" if len(found) else "unexplained" for found in entries],
        log_note=[
            "; ".join(f"{e.date:%Y-%m-%d} {e.note}".strip() for e in found.itertuples())
            for found in entries
        ],
    )


def _explains(log: pd.DataFrame, change: pd.Series) -> pd.Series:
    near = log["date"].between(change.earliest - LOG_SLACK, change.latest + LOG_SLACK)
    return near & (log["station"] == change.station) & (change.kind == "step")


def log_effects(audited: xr.Dataset, maintenance: pd.DataFrame) -> pd.DataFrame:
    """Each log entry's ``effect``: "gain changed" with its ``ratio``, "without effect" or "not judged"."""
    log = known_rows(maintenance, audited).reset_index(drop=True)
    judged = daily(audited, "judged")
    seen = [judged[entry.station].get(entry.date, 0) for entry in log.itertuples()]
    log = log.assign(effect=np.where(seen, "without effect", "not judged"), ratio=np.nan)
    for change in gain_changes(audited).itertuples():
        log.loc[_explains(log, change), ["effect", "ratio"]] = "gain changed", change.ratio
    return log


def unjudged_periods(audited: xr.Dataset) -> pd.DataFrame:
    """``station,first_day,last_day`` where there are values, but too few clear hours to judge."""
    present = hours_present(audited) > 0
    blind = (daily(audited, "judged").reindex(present.index) == 0) & present
    rows = [
        (station, *blind.index[[start, stop - 1]])
        for station in blind
        for start, stop in runs(blind[station])
    ]
    return pd.DataFrame(rows, columns=["station", "first_day", "last_day"])


def instruments(
    audited: xr.Dataset, period: Period = WHOLE_RECORD, thresholds: Thresholds = STANDARD
) -> pd.DataFrame:
    """Each instrument's state on its last judged day of the period, the worst first.

    ``gain`` is relative to the station's reference period, and ``against_network`` to the clear
    hours of the other stations. ``advice`` is "recalibrate" if the first is off by more than
    ``gain_tolerance``, "compare on site" if only the second is off, by twice that, and otherwise
    "none" or "not judged".
    """
    gains = daily(audited).where(daily(audited, "judged") > 0).loc[period.within(audited).days]
    gain, tolerance = gains.ffill().iloc[-1].astype(float), thresholds.gain_tolerance
    table = pd.DataFrame({"name": audited["name"].values, "gain": gain})
    table["against_network"] = gain * audited["audit_reference_level"].values
    table["advice"] = np.select(
        [
            gain.isna(),
            (gain - 1).abs() > tolerance,
            (table["against_network"] - 1).abs() > 2 * tolerance,
        ],
        ["not judged", "recalibrate", "compare on site"],
        "none",
    )
    changes = gain_changes(audited)
    changes = changes[changes["date"] <= gains.index[-1]]
    table["last_change"] = changes.groupby("station")["date"].max().reindex(table.index)
    for end in ("start", "end"):
        table[f"reference_{end}"] = audited[f"audit_reference_{end}"].values
    return table.sort_values(
        "gain", key=lambda values: -(values - 1).abs(), kind="stable"
    ).reset_index()


def check_gain(audited: xr.Dataset, thresholds: Thresholds = STANDARD) -> xr.Dataset:
    """Flag 1 in ``standard``: days whose gain is off its reference by more than ``gain_tolerance``."""
    ghi, days = audited["ghi"], local_days(audited)
    off = (daily(audited).reindex(days) - 1).abs() > thresholds.gain_tolerance
    judged = off | (daily(audited, "judged").reindex(days) > 0)
    return outcome(to_hours(off, ghi), to_hours(judged, ghi) & ghi.notnull())


def homogenise(audited: xr.Dataset) -> xr.Dataset:
    """The network with ``ghi_homogenised`` = ``ghi`` x ``factor`` beside the unchanged ``ghi``.

    The factor is 1 in each station's reference period (``audit_reference_start`` to
    ``audit_reference_end``), and at a station that could not be judged.
    """
    ghi = audited["ghi"]
    factor = to_hours((1 / daily(audited).reindex(local_days(audited))).fillna(1), ghi).values
    adjusted = ATTRIBUTES["ghi"] | {"long_name": "global horizontal irradiance, homogenised"}
    return audited.assign(
        factor=(ghi.dims, factor, {"long_name": "ghi_homogenised / ghi", "units": "1"}),
        ghi_homogenised=(ghi.dims, ghi.values * factor, adjusted),
    )
