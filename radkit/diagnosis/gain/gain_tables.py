"""Uses of the gain history: its tables, flag 1, and the homogenised series."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from radkit.core.ancillary import stored_log
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, local_days, runs, to_hours
from radkit.core.model import ATTRIBUTES
from radkit.core.selection import table_by_station, takes_selections
from radkit.diagnosis.audit_variables import REFERENCE_BITS
from radkit.diagnosis.search import current
from radkit.qc.flag_tables import hours_present
from radkit.qc.flags import outcome
from radkit.qc.overrides import known_rows
from radkit.qc.profiles import Thresholds, thresholds_of

LOG_SLACK = pd.Timedelta(days=14)  # between a log entry and a change's range of dates
Z95 = 1.96
_VALID_DAYS = 40  # clear days with a valid gain, for their level to count in full
_FADE = 1.6  # standard errors over which the correction fades in
_LOG_REACH = pd.Timedelta(days=60)  # on each side of a log entry
_LOG_CLEAR_DAYS = 4  # in that time, to judge the entry by


def daily(audited: xr.Dataset, name: str = "gain") -> pd.DataFrame:
    """The audit's ``gain``, or another of its daily variables, by day and station."""
    values = current(audited)[f"audit_{name}"]
    return values.transpose("audit_day", "station").to_pandas().rename_axis("day")


def references_used(audited: xr.Dataset, station: str) -> list[str]:
    """The names of the reference series that a station's gain was judged by."""
    bits = audited["audit_witnesses"].sel(station=station).item()
    return [name for name, bit in REFERENCE_BITS.items() if bits & bit]


def stored_rows(audited: xr.Dataset, dim: str, prefix: str) -> pd.DataFrame:
    """One of the audit's lists, for the stations that the network still has."""
    names = [str(name) for name, values in audited.variables.items() if values.dims == (dim,)]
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

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    maintenance
        A log with the columns ``station,date,note``, in local dates.
    period
        A year, a month, a slice or a :class:`radkit.Period`. By default, the whole record.
    station
        The ids or names of the stations to keep, one or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        ``station,date,ratio``, their 95 % ranges, ``kind``, ``pct_per_year`` of a drift, each
        reference's own ratio as ``by_*``, and the ``confidence``.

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
    drift = table["is_drift"] > 0
    spread = np.exp(Z95 * table["log_error"])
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
    explanations = [log[_explains(log, change)] for change in table.itertuples()]
    table["log"] = ["explained" if len(entries) else "unexplained" for entries in explanations]
    table["log_note"] = [
        "; ".join(f"{entry.date:%Y-%m-%d} {entry.note}".strip() for entry in entries.itertuples())
        for entries in explanations
    ]
    return table[[*columns.split(), "log", "log_note", *later]]


def _explains(log: pd.DataFrame, change: pd.Series) -> pd.Series:
    """Which entries of the log are at the station of a step, and near its date."""
    near = log["date"].between(change.earliest - LOG_SLACK, change.latest + LOG_SLACK)
    return near & (log["station"] == change.station) & (change.kind == "step")


@takes_selections
def log_effects(audited: xr.Dataset, maintenance: pd.DataFrame) -> pd.DataFrame:
    """What each entry of a maintenance log did to the gain.

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    maintenance
        A log with the columns ``station,date,note``, in local dates.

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
    judged = []
    for entry in log.itertuples():
        before = clear[entry.station][entry.date - _LOG_REACH : entry.date - DAY]
        after = clear[entry.station][entry.date : entry.date + _LOG_REACH]
        judged.append(min(before.sum(), after.sum()) >= _LOG_CLEAR_DAYS)
    log = log.assign(effect=np.where(judged, "without effect", "not judged"), ratio=np.nan)
    for change in gain_changes(audited).itertuples():
        log.loc[_explains(log, change), ["effect", "ratio"]] = "gain changed", change.ratio
    return log


@table_by_station
def unjudged_periods(audited: xr.Dataset) -> pd.DataFrame:
    """The periods that have values, but too few clear hours to judge the gain by.

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    station
        The ids or names of the stations to keep, one or several. By default, all.

    Returns
    -------
    pandas.DataFrame
        ``station,first_day,last_day``, in local dates.
    """
    audited = current(audited)
    present = hours_present(audited) > 0
    unjudged = (daily(audited, "judged").reindex(present.index) == 0) & present
    rows = [
        (station, *unjudged.index[[start, stop - 1]])
        for station in unjudged
        for start, stop in runs(unjudged[station])
    ]
    return pd.DataFrame(rows, columns=["station", "first_day", "last_day"])


def gain_doubt(audited: xr.Dataset, thresholds: Thresholds) -> pd.DataFrame:
    """The chance that the gain is off by more than the tolerance, by day. NaN where not judged."""
    log_gain = np.log(daily(audited).astype(float))
    error = daily(audited, "gain_error")
    low = np.log(max(1 - thresholds.gain_tolerance, 1e-9))
    high = np.log(max(1 + thresholds.gain_tolerance, 1e-9))
    chance = special.ndtr((low - log_gain) / error) + special.ndtr((log_gain - high) / error)
    return chance.where(daily(audited, "judged") > 0)


def correction(audited: xr.Dataset) -> pd.DataFrame:
    """The factor for each day and station, which is 1 unless the gain is surely out of tolerance.

    It brings such days to the level of the station's valid ones, so as to leave no step, or of the
    network's if there are none. It fades in from the chance that flag 1 needs, so that a little
    more data cannot move a year's values by a tenth.
    """
    thresholds = thresholds_of(audited)
    # Both chances as normal deviates, so that they are in standard errors.
    needed = special.ndtri(np.minimum(thresholds.gain_confidence, 1 - 1e-9))
    strength = special.ndtri(np.minimum(gain_doubt(audited, thresholds), 1 - 1e-9))
    gain = daily(audited).astype(float)
    valid = gain.where(daily(audited, "observed").notna() & (strength < 0))
    network_level = current(audited)["audit_reference_level"].to_series()
    station_weight = (valid.count() / _VALID_DAYS).clip(upper=1)
    level = network_level * (valid.median() / network_level).fillna(1) ** station_weight
    return ((level / gain) ** ((strength - needed) / _FADE).clip(0, 1)).fillna(1)


@takes_selections
def check_gain(audited: xr.Dataset, thresholds: Thresholds | None = None) -> xr.Dataset:
    """Flag 1 in ``standard``: days whose gain is off by more than ``gain_tolerance``.

    The chance of that must be at least ``gain_confidence``. Days that were not judged have neither
    passed nor failed.

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.
    thresholds
        By default, those stored with the network.

    Returns
    -------
    xarray.Dataset
        The booleans ``failed`` and ``ran``, for each station and hour.
    """
    audited = current(audited)
    thresholds = thresholds or thresholds_of(audited)
    ghi = audited["ghi"]

    def hourly(days: pd.DataFrame) -> xr.DataArray:
        return to_hours(days.reindex(local_days(audited), fill_value=False), ghi)

    failed = hourly(gain_doubt(audited, thresholds) >= thresholds.gain_confidence)
    return outcome(failed, hourly(daily(audited, "judged") > 0) & ghi.notnull())


@takes_selections
def homogenise(audited: xr.Dataset) -> xr.Dataset:
    """Correct the gain, where it is surely out of tolerance.

    The factor is 1 on all days but those that :func:`check_gain` fails. There it undoes the gain's
    error against the station's valid days, or in part if the evidence is only just enough.

    Parameters
    ----------
    audited
        From :func:`radkit.load_flagged` or :func:`radkit.qc.audit`.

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
