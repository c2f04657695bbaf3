"""The picture of each lesson's central idea."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from radkit import fields, qc
from radkit.core.localtime import by_day, day_table
from radkit.core.model import WATTS_PER_MJ, station_distances
from radkit.demo.synthetic_sky import red_noise
from radkit.diagnosis.gain.gain_tables import daily
from radkit.fields.kriging import semivariances
from radkit.plots import style
from radkit.plots.style import WATTS, figure_function, new_figure
from radkit.solar import clear_sky

_HIGH_SUN = 300.0  # W/m2 of clear sky
_DISTANCE_BINS = 8


@figure_function
def rounded_minutes(level: float, resolution: float = 0.01, flicker: float = 0.05) -> Figure:
    """A made-up hour of about ``level`` W/m2, and what a logger of so many MJ/m2 a minute keeps of it.

    Returns
    -------
    matplotlib.figure.Figure
        The minutes in W/m2, with both sums in MJ/m2.
    """
    true = level * np.exp(flicker * red_noise(np.random.default_rng(1), (1, 60), 8)[0])
    step = resolution * WATTS_PER_MJ * 60
    logged = np.rint(true / step) * step
    figure, axes = new_figure(3.2)
    top = 1.15 * max(true.max(), logged.max(), 400)
    if top / step < 40:
        axes.hlines(
            np.arange(0, top, step), 0, 60, "#cccccc", lw=0.7, label="What the logger can store"
        )
    for values, name, colour in (
        (true, "The light", style.BLUE),
        (logged, "Logged", style.VERMILION),
    ):
        label = f"{name}: {values.mean() / WATTS_PER_MJ:.2f} MJ m$^{{-2}}$ in the hour"
        axes.stairs(values, baseline=None, color=colour, linewidth=1.6, label=label)
    axes.set(xlabel="Minute", ylabel=f"Minute's mean ({WATTS})", xlim=(0, 60), ylim=(0, top))
    style.legend_below(figure)
    style.mark_synthetic(figure)
    return figure


@figure_function
def hidden_drift(sound: xr.Dataset, spoilt: xr.Dataset, station: str) -> Figure:
    """One planted gain, as it shows in monthly means, against the neighbours, and in the diagnosis.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels through time, in W/m2 and as ratios.
    """
    before, after = (
        day_table(by_day(one["ghi"]).sum("hour", min_count=1)) for one in (sound, spoilt)
    )
    figure, (means, ratios, found) = new_figure(6.2, 3, sharex=True)
    months = [one.resample("MS").mean().shift(freq="15D") / 24 for one in (before, after)]
    means.plot(months[0][station], color="#aaaaaa", label="Before it was spoilt")
    means.plot(months[1][station], color=style.BLUE, label="As it now reads")
    means.set(title="Monthly means: the weather hides it", ylabel=f"GHI ({WATTS})")
    others = months[1].drop(columns=station).mean(axis=1)
    ratios.plot(months[1][station] / others, ".-", color=style.BLUE)
    ratios.set(title="Over the neighbours' mean: most of the weather cancels", ylabel="Ratio")
    audited = qc.audit(spoilt)
    found.plot(daily(audited, "observed")[station], ".", color=style.SKY, ms=3, label="Clear day")
    judged = daily(audited).where(daily(audited, "judged") > 0)
    found.plot(judged[station], color="black", label="Gain found")
    found.plot(after[station] / before[station], "--", color=style.VERMILION, label="Gain planted")
    found.set(title="Clear days alone, against a clean sky and the neighbours", ylabel="Gain")
    style.legend_below(figure, 5)
    return figure


@figure_function
def variogram_and_weights(
    variogram: fields.Variogram, places: list[float], target: float
) -> Figure:
    """A variogram, and the weights that ordinary kriging gives stations along a line. All in km.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels; the weights add up to 1.
    """
    figure, (left, right) = new_figure(3.1, 1, 2, width_ratios=[1, 1.4])
    lags, sill = np.linspace(0, 320, 321)[:, None], variogram.partial_sill + variogram.nugget
    left.plot(lags, sill - variogram.covariance(lags, lags[:1]), label="Variogram")
    left.axvline(variogram.range, color=style.GREY, linestyle=":", label="Range")
    left.plot(0, variogram.nugget, "o", color=style.VERMILION, clip_on=False, label="Nugget")
    left.set(
        xlabel="Distance apart (km)", ylabel="Semivariance", xlim=(0, 320), ylim=(0, 1.1 * sill)
    )
    kriging = fields.Kriging(
        np.array(places, float)[:, None], np.array([[target]], float), variogram
    )
    bars = right.bar(places, kriging.estimate(np.eye(len(places)))[:, 0], 4, color=style.GREEN)
    right.bar_label(bars, fmt="{:.2f}", size=8)
    right.axvline(target, color="black", linestyle="--", linewidth=1, label="The place to estimate")
    right.set(xlabel="The stations' places (km)", ylabel="Weight", xlim=(0, 300), ylim=(-0.2, 1.1))
    style.legend_below(figure)
    style.mark_synthetic(figure)
    return figure


@figure_function
def variogram_cloud(network: xr.Dataset) -> Figure:
    """The semivariance of the ratio to the clear sky, for every two stations, against their distance.

    Returns
    -------
    matplotlib.figure.Figure
        A dot for each pair, against km.
    """
    clear = clear_sky(network)
    ratios = (qc.usable(network) / clear.where(clear > _HIGH_SUN)).transpose("time", "station")
    upper = np.triu_indices(network.sizes["station"], 1)
    pairs = pd.DataFrame(
        {"km": station_distances(network)[upper], "value": semivariances(ratios.values)[upper]}
    ).dropna()
    figure, axes = new_figure(3.2)
    axes.plot(pairs["km"], pairs["value"], ".", color=style.SKY, label="Two stations")
    if len(pairs) < _DISTANCE_BINS:
        style.say_empty(axes, "Too few stations for a variogram")
    else:
        bins = pairs.groupby(pd.qcut(pairs["km"], _DISTANCE_BINS, duplicates="drop")).mean()
        axes.plot(bins["km"], bins["value"], "o-", color="black", label="Mean of the pairs")
    axes.set(xlabel="Distance apart (km)", ylabel="Semivariance of GHI / clear sky")
    axes.set(xlim=(0, None), ylim=(0, None))
    style.legend_below(figure)
    return figure


@figure_function
def shifted_or_mapped(model: np.ndarray, reference: np.ndarray) -> Figure:
    """Two cures for a model's bias, each over the reference, with the hours in the reference's end tenths.

    Returns
    -------
    matplotlib.figure.Figure
        Three histograms in W/m2.
    """
    model, reference = model[np.isfinite(model)], reference[np.isfinite(reference)]
    versions = {
        "The model": model,
        "Less its mean bias": model - model.mean() + reference.mean(),
        "Mapped by rank": fields.distribution_map(model, reference, model),
    }
    dull, bright = np.quantile(reference, [0.1, 0.9])
    bins = np.linspace(0, 1.05 * max(model.max(), reference.max()), 22)
    figure, row = new_figure(3.0, 1, 3, sharex=True, sharey=True)
    for axes, (title, values) in zip(row, versions.items(), strict=True):
        axes.hist(
            reference,
            bins,
            density=True,
            color="#d0d0d0",
            label="Reference: 10 % dull, 10 % bright",
        )
        axes.hist(values, bins, density=True, histtype="step", color=style.BLUE, linewidth=1.5)
        for edge in (dull, bright):
            axes.axvline(edge, color="black", linestyle=":", linewidth=0.8)
        shares = f"{np.mean(values < dull):.0%} dull, {np.mean(values > bright):.0%} bright"
        axes.set(title=f"{title}\n{shares}", xlabel=f"GHI ({WATTS})", yticks=[])
    row[0].set_ylabel("Share of the hours")
    style.legend_below(figure)
    return figure
