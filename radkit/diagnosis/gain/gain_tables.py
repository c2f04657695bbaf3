"""Uses of the gain history: its tables, flag 1, and the homogenised series."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from radkit.core.ancillary import stored_log
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, local_days, runs, to_hours
from radkit.core.model import ATTRIBUTES
from radkit.core.selection import table_by_station, takes_selections
from radkit.diagnosis.audit_variables import WITNESS_BITS
from radkit.diagnosis.search import current
from radkit.qc.flag_tables import hours_present
from radkit.qc.flags import outcome
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import Thresholds, thresholds_of

LOG_SLACK = pd.Timedelta(days=14)  # between a log entry and a change's range of dates
Z95 = 1.96
_SOUND_DAYS = 40  # clear ones, for their level to count in full
_FADE = 1.6  # standard errors
_LOG_REACH, _LOG_CLEAR_DAYS = pd.Timedelta(days=60), 4


def daily(audited: xr.Dataset, name: str = "gain") -> pd.DataFrame:
    """The audit's ``gain``, or another of its daily variables, by day and station."""
    values = current(audited)[f"audit_{name}"]
    return values.transpose("audit_day", "station").to_pandas().rename_axis("day")


def witnesses(audited: xr.Dataset, station: str) -> list[str]:
    """What a station's gain was judged by."""
    heard = audited["audit_witnesses"].sel(station=station).item()
    return [name for name, bit in WITNESS_BITS.items() if heard & bit]


def stored_rows(audited: xr.Dataset, dim: str, prefix: str) -> pd.DataFrame:
    """One of the audit's lists, for the stations that the network still has."""
    names = [str(name) for name, one in audited.variables.items() if one.dims == (dim,)]
    table = pd.DataFrame({name.removeprefix(prefix): audited[name].values for name in names})
    return table[table["station"].isin(audited["station"].values)].astype({"station": str})


@table_by_station
def gain_changes(
    audited: xr.Dataset, maintenance: pd.DataFrame | None = None, period: Period = WHOLE_RECORD
) -> pd.DataFrame:
    """Each step and drift of the stations' gains.

    ``ratio`` is the gain after over the gain before. For a drift, ``earliest`` and ``latest`` are
    its ends. With a ``maintenance`` log, by default the stored one, ``log`` says whether an entry
    explains the change.

    Returns
    -------
    pandas.DataFrame
        ``station,date,ratio``, their 95 % ranges, ``kind``, ``pct_per_year`` of a drift, each
        witness's own ratio as ``by_*``, and the ``confidence``.

    Examples
    --------
    >>> import radkit
    >>> changes = radkit.qc.gain_changes(radkit.load_flagged("qc.nc"))
    >>> list(changes.columns[:6])
    ['station', 'date', 'ratio', 'ratio_low', 'ratio_high', 'kind']
    """
    audited = current(audited)
    table = stored_rows(audited, "audit_change", "audit_")
    days = period.within(audited)
    touches = (table["latest"] >= days.first) & (table["earliest"] <= days.last)
    table = table[touches].sort_values(["station", "date"], ignore_index=True)
    drift, spread = table["is_drift"] > 0, np.exp(Z95 * table["log_error"])
    years = (table["latest"] - table["earliest"]).dt.days.where(drift) / 365.25
    table = table.assign(
        ratio_low=table["ratio"] / spread,
        ratio_high=table["ratio"] * spread,
        kind=np.where(drift, "drift", "step"),
        pct_per_year=100 * (table["ratio"] ** (1 / years) - 1),
    )
    columns = "station date ratio ratio_low ratio_high kind earliest latest pct_per_year"
    columns += " by_clear_sky by_neighbours by_satellite clear_days"
    later = ["by_sunshine", "confidence"]  # last, so that release 1's columns keep their places
    if maintenance is None:
        maintenance = stored_log(audited)
    else:
        known_rows(maintenance, audited, "maintenance log")
    if maintenance is None:
        return table[[*columns.split(), *later]]
    log = known_rows(maintenance, audited)
    entries = [log[_explains(log, change)] for change in table.itertuples()]
    return table.assign(
        log=["explained" if len(found) else "unexplained" for found in entries],
        log_note=[
            "; ".join(f"{e.date:%Y-%m-%d} {e.note}".strip() for e in found.itertuples())
            for found in entries
        ],
    )[[*columns.split(), "log", "log_note", *later]]


def _explains(log: pd.DataFrame, change: pd.Series) -> pd.Series:
    near = log["date"].between(change.earliest - LOG_SLACK, change.latest + LOG_SLACK)
    return near & (log["station"] == change.station) & (change.kind == "step")


@takes_selections
def log_effects(audited: xr.Dataset, maintenance: pd.DataFrame) -> pd.DataFrame:
    """What each entry of a maintenance log did to the gain.

    Returns
    -------
    pandas.DataFrame
        The log with its ``effect``: "gain changed", "without effect" or "not judged". A change has
        its ``ratio``, after over before.
    """
    audited = current(audited)
    log = known_rows(maintenance, audited).reset_index(drop=True)
    clear = daily(audited, "observed").notna() & (daily(audited, "judged") > 0)
    # An entry is judged only by clear days on both sides of it.
    seen = [
        min(
            clear[entry.station][side].sum()
            for side in (
                slice(entry.date - _LOG_REACH, entry.date - DAY),
                slice(entry.date, entry.date + _LOG_REACH),
            )
        )
        >= _LOG_CLEAR_DAYS
        for entry in log.itertuples()
    ]
    log = log.assign(effect=np.where(seen, "without effect", "not judged"), ratio=np.nan)
    for change in gain_changes(audited).itertuples():
        log.loc[_explains(log, change), ["effect", "ratio"]] = "gain changed", change.ratio
    return log


@table_by_station
def unjudged_periods(audited: xr.Dataset) -> pd.DataFrame:
    """The periods that have values, but too few clear hours to judge the gain by.

    Returns
    -------
    pandas.DataFrame
        ``station,first_day,last_day``, in local dates.
    """
    audited = current(audited)
    present = hours_present(audited) > 0
    blind = (daily(audited, "judged").reindex(present.index) == 0) & present
    rows = [
        (station, *blind.index[[start, stop - 1]])
        for station in blind
        for start, stop in runs(blind[station])
    ]
    return pd.DataFrame(rows, columns=["station", "first_day", "last_day"])


def gain_doubt(audited: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """The chance that the gain is off by more than the tolerance, by day. NaN where not judged."""
    log_gain, error = np.log(daily(audited).astype(float)), daily(audited, "gain_error")
    low, high = (np.log(max(1 + side * thresholds.gain_tolerance, 1e-9)) for side in (-1, 1))
    chance = special.ndtr((low - log_gain) / error) + special.ndtr((log_gain - high) / error)
    return chance.where(daily(audited, "judged") > 0)


def correction(audited: xr.Dataset) -> pd.DataFrame:
    """The factor for each day and station, which is 1 unless the gain is surely out of tolerance.

    It brings such days to the level of the station's sound ones, so as to leave no step, or of the
    network's if there are none. It fades in from the chance that flag 1 needs, so that a little
    more data cannot move a year's values by a tenth.
    """
    thresholds = thresholds_of(audited)
    least, strength = (
        special.ndtri(np.minimum(chance, 1 - 1e-9))
        for chance in (thresholds.gain_confidence, gain_doubt(audited, thresholds))
    )
    gain, seen = daily(audited).astype(float), daily(audited, "observed").notna()
    sound = gain.where(seen & (strength < 0))
    usual = current(audited)["audit_reference_level"].to_series()
    level = usual * (sound.median() / usual).fillna(1) ** (sound.count() / _SOUND_DAYS).clip(
        upper=1
    )
    return ((level / gain) ** ((strength - least) / _FADE).clip(0, 1)).fillna(1)


@takes_selections
def check_gain(audited: xr.Dataset, thresholds: Thresholds | None = None) -> xr.Dataset:
    """Flag 1 in ``standard``: days whose gain is off by more than ``gain_tolerance``.

    The chance of that must be at least ``gain_confidence``. Days that were not judged have neither
    passed nor failed. The ``thresholds`` are by default those stored with the network.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.
    """
    audited = current(audited)
    thresholds = thresholds or thresholds_of(audited)
    ghi, days = audited["ghi"], local_days(audited)
    off, judged = (
        to_hours(one.reindex(days, fill_value=False), ghi)
        for one in (
            gain_doubt(audited, thresholds) >= thresholds.gain_confidence,
            daily(audited, "judged") > 0,
        )
    )
    return outcome(off, judged & ghi.notnull())


@takes_selections
def homogenise(audited: xr.Dataset) -> xr.Dataset:
    """Correct the gain, where it is surely out of tolerance.

    The factor is 1 on all days but those that :func:`check_gain` fails. There it undoes the gain's
    error against the station's sound days, or in part if the evidence is only just enough.

    Returns
    -------
    xarray.Dataset
        The network with ``ghi_homogenised`` = ``ghi`` x ``factor`` in W/m2. ``ghi`` is unchanged.
    """
    audited = current(audited)
    ghi = audited["ghi"]
    factor = to_hours(correction(audited).reindex(local_days(audited), fill_value=1), ghi).values
    adjusted = ATTRIBUTES["ghi"] | {"long_name": "global horizontal irradiance, homogenised"}
    return audited.assign(
        factor=(ghi.dims, factor, {"long_name": "ghi_homogenised / ghi", "units": "1"}),
        ghi_homogenised=(ghi.dims, ghi.values * factor, adjusted),
    )
