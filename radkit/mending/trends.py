"""Annual means and trends, of the raw, the homogenised and the mended series."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from radkit.core.selection import table_by_station
from radkit.diagnosis.gain.gain_tables import Z95, correction, gain_changes
from radkit.diagnosis.search import current
from radkit.mending.mended_variables import FillMethod
from radkit.qc.flags import usable
from radkit.solar.resampling import daily_means

_MIN_DAYS_PER_MONTH = 10
_MIN_MONTHS_PER_YEAR = 10
_MIN_MONTHS_FOR_TREND = 48
_MAX_AUTOCORRELATION = 0.95  # at 1, the effective sample size would be 0
_FITTED_PARAMETERS = 13  # twelve months' means, and the slope


def _daily_series(audited: xr.Dataset) -> Iterator[tuple[str, str, pd.Series]]:
    """Each station's id, the name of a series, and its daily means."""
    raw = daily_means(usable(audited, 2))
    adjusted = raw * correction(audited).reindex(raw.index, fill_value=1)
    series = {"raw": raw, "homogenised": adjusted}
    if "ghi_mended" in audited:
        # Hours filled from the climatology are the same every year, and would flatten a trend.
        known = audited["fill_method"] != FillMethod.CLIMATOLOGY
        series["mended"] = daily_means(audited["ghi_mended"].where(known))
    for station in raw:
        for name, days in series.items():
            yield station, name, days[station]


def _monthly_means(days: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Monthly means, and the mean of all years for the same calendar month."""
    years = pd.date_range(f"{days.index[0].year}-01", f"{days.index[-1].year}-12", freq="MS")
    months = days.resample("MS")
    means = months.mean().where(months.count() >= _MIN_DAYS_PER_MONTH).reindex(years)
    return means, means.groupby(means.index.month).transform("mean")


def _effective_size(residuals: pd.Series) -> float:
    """The effective number of independent values in an autocorrelated series (Santer et al. 2000)."""
    autocorrelation = 0
    if residuals.std() > 0:
        autocorrelation = np.clip(np.nan_to_num(residuals.autocorr()), 0, _MAX_AUTOCORRELATION)
    return residuals.count() * (1 - autocorrelation) / (1 + autocorrelation)


@table_by_station
def annual_means(audited: xr.Dataset) -> pd.DataFrame:
    """Each year's 24-hour mean of flags 0-2, raw and homogenised.

    Every month has its full weight, however few its days. Up to two missing months are filled with
    their mean over the other years, scaled to the year. The 95 % interval is that of the weather's
    day-to-day scatter; it does not hold the error of the calibration.

    Parameters
    ----------
    audited
        A network from :func:`radkit.qc.audit` or :func:`radkit.load_flagged`.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,year,series,ghi,ghi_low,ghi_high,days``, in W/m2.
    """
    rows = []
    for station, series, days in _daily_series(current(audited)):
        means, usual = _monthly_means(days)
        anomalies = days - means.reindex(days.index, method="ffill")
        for year, months in means.groupby(means.index.year):
            if months.count() >= _MIN_MONTHS_PER_YEAR and usual.notna().all():
                filled = months.fillna(usual * months.sum() / usual[months.dropna().index].sum())
                mean = np.average(filled, weights=months.index.days_in_month)
                scatter = anomalies.loc[str(year)]
                half_width = Z95 * scatter.std() / np.sqrt(_effective_size(scatter))
                rows.append(
                    (
                        station,
                        year,
                        series,
                        mean,
                        mean - half_width,
                        mean + half_width,
                        scatter.count(),
                    )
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
    means, usual = _monthly_means(days)
    anomaly = 100 * (means - usual) / usual.mean()
    if anomaly.count() < _MIN_MONTHS_FOR_TREND:
        return None
    decades = pd.Series(np.arange(len(means)) / 120, means.index).where(anomaly.notna())
    decades -= decades.groupby(decades.index.month).transform("mean")
    sum_of_squares = (decades**2).sum()
    slope = (decades * anomaly).sum() / sum_of_squares
    residuals = anomaly - slope * decades
    degrees_of_freedom = max(
        _effective_size(residuals) * (1 - _FITTED_PARAMETERS / anomaly.count()), 2
    )
    half_width = stats.t.ppf(0.975, degrees_of_freedom) * np.sqrt(
        (residuals**2).sum() / degrees_of_freedom / sum_of_squares
    )
    for change in [] if adjustments is None else adjustments.itertuples():
        duration = (change.latest - change.earliest).days + 1
        ramp = np.clip((means.index - change.earliest).days / duration, 0, 1)
        ratio_error = 100 * np.log(change.ratio_high / change.ratio)
        half_width = np.hypot(half_width, ratio_error * (decades * ramp).sum() / sum_of_squares)
    return {
        "months": anomaly.count(),
        "mean": usual.mean(),
        "pct_per_decade": slope,
        "low": slope - half_width,
        "high": slope + half_width,
    }


@table_by_station
def trends(audited: xr.Dataset) -> pd.DataFrame:
    """The linear trend of each station's raw, homogenised and (if present) mended series.

    A series with fewer than 48 months has no row.

    Parameters
    ----------
    audited
        A network from :func:`radkit.qc.audit` or :func:`radkit.load_flagged`.
    station
        Keep only the rows of these stations: one or several ids or names. By default all.

    Returns
    -------
    pandas.DataFrame
        ``station,series,months``, the ``mean`` in W/m2, and ``pct_per_decade`` with its 95 %
        interval from ``low`` to ``high``.
    """
    audited = current(audited)
    changes = gain_changes(audited)
    rows = []
    for station, series, days in _daily_series(audited):
        adjustments = changes[changes["station"] == station] if series != "raw" else None
        if trend := linear_trend(days, adjustments):
            rows.append({"station": station, "series": series, **trend})
    return pd.DataFrame(
        rows, columns=["station", "series", "months", "mean", "pct_per_decade", "low", "high"]
    )
