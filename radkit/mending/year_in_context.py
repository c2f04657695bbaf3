"""A year's totals against the same months of earlier years."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.language import phrase
from radkit.core.localtime import WHOLE_RECORD, Period
from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import Z95, correction, daily, gain_changes
from radkit.mending.totals import totals

NETWORK = phrase("All")
MOST_FILLED = 0.5  # of a year's light; with more, it is mostly its neighbours' year
_UNSEEN_DRIFT = 0.01  # standard uncertainty of a gain's change between years, where none was found
_UNJUDGED_GAIN = 0.1  # the same, where the gain could not be judged
_COLUMNS = "station region kwh kwh_low kwh_high filled_pct earlier_years earlier_kwh"
_ANOMALY = ["anomaly_pct", "anomaly_low", "anomaly_high"]


def whole_months(mended: xr.Dataset, period: Period) -> pd.DatetimeIndex:
    """The period's last twelve whole months, or as many as it has."""
    days = period.within(mended)
    months = pd.date_range(days.first, days.last, freq="MS")
    return months[months + pd.offsets.MonthEnd() <= days.last][-12:]


def _years(own: pd.DataFrame, months: pd.DatetimeIndex) -> pd.DataFrame:
    """The sums of those months and of each earlier year's, by the years back, where all are there."""
    rows, columns = {}, {name: own[name].to_numpy() for name in own}
    held, wanted = (12 * one.year + one.month for one in (own.index, months))
    for back in range(months[0].year - own.index[0].year + 1):
        at = held.get_indexer(wanted - 12 * back)
        part = {name: values[at] for name, values in columns.items()}
        if (at >= 0).all() and np.isfinite(part["kwh"]).all():
            rows[back] = {
                **{name: np.nansum(part[name]) for name in ("kwh", "filled", "systematic")},
                # Half of a month's error of filling is shared with the other months.
                "variance": (np.nansum(part["random"] ** 2) + np.nansum(part["random"]) ** 2) / 2,
                "left": pd.Series(part["left"]).mean(),
                "blind": part["blind"].mean(),
                "middle": own.index[at].mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def _against(now: pd.Series, earlier: pd.DataFrame, changes: pd.DataFrame) -> tuple[float, ...]:
    """As shares: the anomaly, its variance, and the change of gain that was left in the data."""
    usual = earlier["kwh"].mean()
    variance = (now["variance"] + earlier["variance"].sum() / len(earlier) ** 2) / usual**2
    variance += (_UNJUDGED_GAIN * max(now["blind"], earlier["blind"].mean())) ** 2
    for change in changes.itertuples():
        share = (now["middle"] > change.date) - (earlier["middle"] > change.date).mean()
        variance += (share * np.log(change.ratio_high / change.ratio) / Z95) ** 2
    return now["kwh"] / usual - 1, variance, np.nan_to_num(now["left"] - earlier["left"].mean())


@table_by_station
def year_in_context(mended: xr.Dataset, period: Period = WHOLE_RECORD) -> pd.DataFrame:
    """Each station's and region's total, against the mean of its earlier years.

    The "year" is the period's last twelve whole months, or as many as it has, and is compared with
    the same months. A year that is more than half filled is not compared.

    Returns
    -------
    pandas.DataFrame
        A row for each station that has those months, then for each ``region`` and for "All", which
        have no ``station`` and are the means of their compared stations. ``kwh`` is the total in
        kWh/m2, and ``earlier_kwh`` the mean of so many ``earlier_years``. ``anomaly_pct`` lies from
        ``anomaly_low`` to ``anomaly_high`` at 95 %. That interval holds the filling, and whatever
        the gain did between the years and was left in the data. A steady gain cancels.
    """
    months, monthly = whole_months(mended, period), totals(mended, "month")
    monthly = monthly.set_index(pd.to_datetime(monthly[["year", "month"]].assign(day=1)))
    to_kwh = 24 * monthly.index.days_in_month.to_numpy() / 1000
    monthly["filled"] = monthly["kwh"] * monthly["filled_pct"] / 100
    for name in ("random", "systematic"):
        monthly[name] = monthly[f"uncertainty_{name}"] * to_kwh
    left = np.log(daily(mended) * correction(mended)).resample("MS").mean()
    blind = (daily(mended, "judged") == 0).resample("MS").mean()
    changes, rows = gain_changes(mended), []
    for station, own in monthly.groupby("station", sort=False) if len(months) else []:
        years = _years(own.assign(left=left[station], blind=blind[station]), months)
        if 0 not in years.index:
            continue
        now, told = years.loc[0], years[years["filled"] <= MOST_FILLED * years["kwh"]]
        earlier = told.drop(0) if 0 in told.index else told[:0]
        own_changes = changes[changes["station"] == station]
        anomaly = _against(now, earlier, own_changes) if len(earlier) else (np.nan,) * 3
        half = Z95 * np.sqrt(now["variance"] + now["systematic"] ** 2)
        region, kwh = mended["region"].sel(station=station).item(), now["kwh"]
        facts = (100 * now["filled"] / max(kwh, 1e-9), len(earlier), earlier["kwh"].mean())
        rows.append((station, region, kwh, kwh - half, kwh + half, *facts, *anomaly))
    table = pd.DataFrame(rows, columns=[*_COLUMNS.split(), "anomaly", "variance", "left"])
    table = pd.concat([table, *_groups(table)], ignore_index=True)
    anomaly, variance, rest = (
        table.pop(one).astype(float) for one in ("anomaly", "variance", "left")
    )
    # A change of instruments, or of the air that they are judged by, strikes stations together.
    error = np.sqrt(variance + rest**2 + _UNSEEN_DRIFT**2)
    for name, side in zip(_ANOMALY, (0, -1, 1), strict=True):
        table[name] = 100 * (anomaly + side * Z95 * error)
    table.attrs["synthetic"] = mended.attrs.get("synthetic", 0)
    return table


def _groups(stations: pd.DataFrame) -> list[pd.DataFrame]:
    def mean_of(name: str, group: pd.DataFrame) -> pd.DataFrame:
        group = group.dropna(subset="anomaly") if group["anomaly"].notna().any() else group
        row = group.mean(numeric_only=True).to_dict() | {"station": "", "region": name}
        row["earlier_years"] = int(group["earlier_years"].median())
        row["variance"] /= len(group)
        return pd.DataFrame([row])

    named = stations[stations["region"] != ""].groupby("region", sort=False)
    return [mean_of(*group) for group in (*named, *[(NETWORK, stations)] * (len(stations) > 1))]
