"""The figure that shows each lesson's central idea."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from radkit import fields, qc
from radkit.core.localtime import by_day, day_table
from radkit.core.model import WATTS_PER_MJ, station_distances
from radkit.demo.synthetic_network import red_noise
from radkit.fields.kriging import semivariances
from radkit.plots import style
from radkit.plots.gain_figures import station_gain
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.solar import clear_sky

_HIGH_SUN = 300.0  # W/m2 of clear sky
_DISTANCE_BINS = 8


@figure_function
def rounded_minutes(
    level: float, resolution: float = 0.01, flicker: float = 0.05, *, ax: Axes | None = None
) -> Figure:
    """Draw the minutes of an invented hour, before and after a logger rounds them.

    Parameters
    ----------
    level : float
        The typical irradiance in W/m2, at least 0.
    resolution : float, default 0.01
        The step to which the logger rounds each minute's sum, in MJ/m2, above 0.
    flicker : float, default 0.05
        How much the minutes vary, as a fraction of ``level``, at least 0.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The minutes in W/m2, with both sums in MJ/m2.
    """
    true = level * np.exp(flicker * red_noise(np.random.default_rng(1), (1, 60), 8)[0])
    step = resolution * WATTS_PER_MJ * 60
    logged = np.rint(true / step) * step
    figure, axes = new_figure(3.2, ax=ax)
    top = 1.15 * max(true.max(), logged.max(), 400)
    if top / step < 40:
        levels = np.arange(0, top, step)
        axes.hlines(levels, 0, 60, "#cccccc", linewidth=0.7, label="What the logger can store")
    for values, name, colour in ((true, "True", style.BLUE), (logged, "Logged", style.VERMILION)):
        label = f"{name}: {values.mean() / WATTS_PER_MJ:.2f} MJ m$^{{-2}}$ in the hour"
        axes.stairs(values, baseline=None, color=colour, linewidth=1.6, label=label)
    axes.set(xlabel="Minute", ylabel=f"Minute's mean ({WATTS})", xlim=(0, 60), ylim=(0, top))
    style.add_legend(figure, ax=ax)
    style.mark_synthetic(figure, ax)
    return figure


def _daily_sums(network: xr.Dataset) -> pd.DataFrame:
    return day_table(by_day(network["ghi"]).sum("hour", min_count=1))


def _monthly_means(daily_sums: pd.DataFrame) -> pd.DataFrame:
    return daily_sums.resample("MS").mean().shift(freq="15D") / 24


@figure_function
def hidden_drift(sound: xr.Dataset, spoilt: xr.Dataset, station: str) -> Figure:
    """Draw a planted gain error in the monthly means, against the neighbours, and as diagnosed.

    Parameters
    ----------
    sound : xarray.Dataset
        A network without the fault.
    spoilt : xarray.Dataset
        The same network with the fault, as from :func:`radkit.demo.with_gain`.
    station : str
        The id of the faulty station.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels through time, in W/m2 and as ratios.
    """
    before = _daily_sums(sound)
    after = _daily_sums(spoilt)
    months = _monthly_means(after)
    figure, (upper, middle, lower) = new_figure(6.2, 3, sharex=True)
    upper.plot(_monthly_means(before)[station], color="#aaaaaa", label="Without the fault")
    upper.plot(months[station], color=style.BLUE, label="With the fault")
    upper.set(title="Monthly means: the weather hides the drift", ylabel=f"GHI ({WATTS})")
    neighbours = months.drop(columns=station).mean(axis=1)
    middle.plot(months[station] / neighbours, ".-", color=style.BLUE)
    middle.set(title="Divided by the neighbours' mean: most of the weather cancels", ylabel="Ratio")
    days = station_gain(qc.audit(spoilt), station)
    lower.plot(days["observed"], ".", color=style.SKY, markersize=3, label="Clear day")
    lower.plot(days["gain"], color="black", label="Gain found")
    lower.plot(after[station] / before[station], "--", color=style.VERMILION, label="Gain planted")
    lower.set_title("Clear days alone, against a low-aerosol clear sky and the neighbours")
    lower.set_ylabel("Gain")
    style.add_legend(figure, 5)
    return figure


@figure_function
def variogram_and_weights(
    variogram: fields.Variogram, places: list[float], target: float
) -> Figure:
    """Draw a variogram, and the weights that ordinary kriging gives to stations along a line.

    Parameters
    ----------
    variogram : radkit.fields.Variogram
        The variogram model, with its range in km.
    places : list of float
        The stations' positions in km, 0 to 300.
    target : float
        The position to estimate in km, 0 to 300.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels; the weights add up to 1.
    """
    figure, (left, right) = new_figure(3.1, 1, 2, width_ratios=[1, 1.4])
    lags = np.linspace(0, 320, 321)[:, None]
    sill = variogram.partial_sill + variogram.nugget
    left.plot(lags, sill - variogram.covariance(lags, lags[:1]), label="Variogram")
    left.axvline(variogram.range, color=style.GREY, linestyle=":", label="Range")
    left.plot(0, variogram.nugget, "o", color=style.VERMILION, clip_on=False, label="Nugget")
    left.set(xlabel="Distance apart (km)", xlim=(0, 320))
    left.set(ylabel="Semivariance", ylim=(0, 1.1 * sill))
    stations = np.array(places, float)[:, None]
    kriging = fields.Kriging(stations, np.array([[target]], float), variogram)
    bars = right.bar(places, kriging.estimate(np.eye(len(places)))[:, 0], 4, color=style.GREEN)
    right.bar_label(bars, fmt="{:.2f}", size=8)
    right.axvline(target, color="black", linestyle="--", linewidth=1, label="The place to estimate")
    right.set(xlabel="The stations' places (km)", ylabel="Weight", xlim=(0, 300), ylim=(-0.2, 1.1))
    style.add_legend(figure)
    style.mark_synthetic(figure)
    return figure


@figure_function
def variogram_cloud(network: xr.Dataset, *, ax: Axes | None = None) -> Figure:
    """Draw the semivariance of the clear-sky index for each pair of stations, against distance.

    Parameters
    ----------
    network : xarray.Dataset
        The stations' records.
    ax : matplotlib.axes.Axes, optional
        Draw here instead of in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        A dot for each pair, against km.
    """
    clear = clear_sky(network)
    index = (qc.usable(network) / clear.where(clear > _HIGH_SUN)).transpose("time", "station")
    upper = np.triu_indices(network.sizes["station"], 1)
    distances = station_distances(network)[upper]
    pairs = pd.DataFrame({"km": distances, "value": semivariances(index.values)[upper]}).dropna()
    figure, axes = new_figure(3.2, ax=ax)
    axes.plot(pairs["km"], pairs["value"], ".", color=style.SKY, label="Two stations")
    if len(pairs) < _DISTANCE_BINS:
        style.say_empty(axes, "Too few stations for a variogram")
    else:
        bins = pairs.groupby(pd.qcut(pairs["km"], _DISTANCE_BINS, duplicates="drop")).mean()
        axes.plot(bins["km"], bins["value"], "o-", color="black", label="Mean of the pairs")
    axes.set(xlabel="Distance apart (km)", ylabel="Semivariance of GHI / clear sky")
    axes.set(xlim=(0, None), ylim=(0, None))
    style.add_legend(figure, ax=ax)
    return figure


@figure_function
def shifted_or_mapped(model: np.ndarray, reference: np.ndarray) -> Figure:
    """Compare two corrections of a model's bias: subtracting its mean, and distribution mapping.

    Each title gives the share of hours in the reference's lowest (dull) and highest (bright) tenth.

    Parameters
    ----------
    model, reference : numpy.ndarray
        Samples in W/m2, as from :func:`radkit.fields.group_sample`. NaN is ignored.

    Returns
    -------
    matplotlib.figure.Figure
        Three histograms in W/m2, each over that of the reference.
    """
    model = model[np.isfinite(model)]
    reference = reference[np.isfinite(reference)]
    versions = {
        "The model": model,
        "Minus its mean bias": model - model.mean() + reference.mean(),
        "Mapped by rank": fields.distribution_map(model, reference, model),
    }
    dull, bright = np.quantile(reference, [0.1, 0.9])
    bins = np.linspace(0, 1.05 * max(model.max(), reference.max()), 22)
    figure, row = new_figure(3.0, 1, 3, sharex=True, sharey=True)
    name = "Reference: 10 % dull, 10 % bright"
    for axes, (title, values) in zip(row, versions.items(), strict=True):
        axes.hist(reference, bins, density=True, color="#d0d0d0", label=name)
        axes.hist(values, bins, density=True, histtype="step", color=style.BLUE, linewidth=1.5)
        for edge in (dull, bright):
            axes.axvline(edge, color="black", linestyle=":", linewidth=0.8)
        shares = f"{np.mean(values < dull):.0%} dull, {np.mean(values > bright):.0%} bright"
        axes.set(title=f"{title}\n{shares}", xlabel=f"GHI ({WATTS})", yticks=[])
    row[0].set_ylabel("Share of the hours")
    style.add_legend(figure)
    return figure
