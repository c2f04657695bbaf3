"""Annual means and trends, of the raw, the homogenised and the mended series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import Z95, correction, gain_changes
from radkit.diagnosis.search import current
from radkit.mending.mended_variables import Method
from radkit.qc.flags import usable
from radkit.solar.resampling import daily_means

_DAYS_FOR_A_MONTH, _MONTHS_FOR_A_YEAR, _MONTHS_FOR_A_TREND = 10, 10, 48
_MOST_PERSISTENCE = 0.95  # at 1, a series would be worth nothing
_FITTED = 13  # twelve months' means, and the slope


def _series(audited: xr.Dataset) -> Iterator[tuple[str, str, pd.Series]]:
    raw = daily_means(usable(audited, 2))
    adjusted = raw * correction(audited).reindex(raw.index, fill_value=1)
    series = {"raw": raw, "homogenised": adjusted}
    if "ghi_mended" in audited:
        # The climatology knows nothing of a particular year, and would flatten a trend.
        known = audited["fill_method"] != Method.CLIMATOLOGY
        series["mended"] = daily_means(audited["ghi_mended"].where(known))
    for station in raw:
        for name, days in series.items():
            yield station, name, days[station]


def _months(days: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Monthly means, and the mean of all years for the same calendar month."""
    years = pd.date_range(f"{days.index[0].year}-01", f"{days.index[-1].year}-12", freq="MS")
    means = (
        days.resample("MS")
        .mean()
        .where(days.resample("MS").count() >= _DAYS_FOR_A_MONTH)
        .reindex(years)
    )
    return means, means.groupby(means.index.month).transform("mean")


def _independent(residuals: pd.Series) -> float:
    """How many independent values a persistent series is worth (Santer et al. 2000)."""
    persistence = (
        np.clip(np.nan_to_num(residuals.autocorr()), 0, _MOST_PERSISTENCE)
        if residuals.std() > 0
        else 0
    )
    return residuals.count() * (1 - persistence) / (1 + persistence)


@table_by_station
def annual_means(audited: xr.Dataset) -> pd.DataFrame:
    """Each year's 24-hour mean of flags 0-2, raw and homogenised.

    Every month has its full weight, however few its days. Up to two missing months are filled with
    their mean over the other years, scaled to the year. The 95 % interval is that of the weather's
    day-to-day scatter; it does not hold the error of the calibration.

    Returns
    -------
    pandas.DataFrame
        ``station,year,series,ghi,ghi_low,ghi_high,days``, in W/m2.
    """
    rows = []
    for station, series, days in _series(current(audited)):
        means, usual = _months(days)
        anomalies = days - means.reindex(days.index, method="ffill")
        for year, own in means.groupby(means.index.year):
            if own.count() >= _MONTHS_FOR_A_YEAR and usual.notna().all():
                filled = own.fillna(usual * own.sum() / usual[own.dropna().index].sum())
                mean = np.average(filled, weights=own.index.days_in_month)
                scatter = anomalies.loc[str(year)]
                half = Z95 * scatter.std() / np.sqrt(_independent(scatter))
                rows.append(
                    (station, year, series, mean, mean - half, mean + half, scatter.count())
                )
    return pd.DataFrame(
        rows, columns=["station", "year", "series", "ghi", "ghi_low", "ghi_high", "days"]
    )


def linear_trend(
    days: pd.Series, adjustments: pd.DataFrame | None = None
) -> dict[str, float] | None:
    """The trend of daily means in percent per decade, with its 95 % interval; None below 4 years.

    It is fitted to monthly anomalies, with each calendar month's own mean. The uncertainty of the
    ``adjustments`` (rows of :func:`gain_changes`) widens the interval.
    """
    means, usual = _months(days)
    anomaly = 100 * (means - usual) / usual.mean()
    if anomaly.count() < _MONTHS_FOR_A_TREND:
        return None
    decades = pd.Series(np.arange(len(means)) / 120, means.index).where(anomaly.notna())
    decades -= decades.groupby(decades.index.month).transform("mean")
    spread = (decades**2).sum()
    slope = (decades * anomaly).sum() / spread
    residuals = anomaly - slope * decades
    freedom = max(_independent(residuals) * (1 - _FITTED / anomaly.count()), 2)
    half = stats.t.ppf(0.975, freedom) * np.sqrt((residuals**2).sum() / freedom / spread)
    for change in [] if adjustments is None else adjustments.itertuples():
        shape = np.clip(
            (means.index - change.earliest).days / ((change.latest - change.earliest).days + 1),
            0,
            1,
        )
        half = np.hypot(
            half, 100 * np.log(change.ratio_high / change.ratio) * (decades * shape).sum() / spread
        )
    return {
        "months": anomaly.count(),
        "mean": usual.mean(),
        "pct_per_decade": slope,
        "low": slope - half,
        "high": slope + half,
    }


@table_by_station
def trends(audited: xr.Dataset) -> pd.DataFrame:
    """The linear trend of each station's raw, homogenised and any mended series, given four years.

    Returns
    -------
    pandas.DataFrame
        ``station,series,months``, the ``mean`` in W/m2, and ``pct_per_decade`` with its 95 %
        interval from ``low`` to ``high``.
    """
    audited = current(audited)
    changes, rows = gain_changes(audited), []
    for station, series, days in _series(audited):
        own = changes[changes["station"] == station] if series != "raw" else None
        if trend := linear_trend(days, own):
            rows.append({"station": station, "series": series, **trend})
    return pd.DataFrame(
        rows, columns=["station", "series", "months", "mean", "pct_per_decade", "low", "high"]
    )
