"""Figures of the bias correction (TCCIP 2023, figures 1-6)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from radkit import fields
from radkit.core.grids import grid_dims
from radkit.fields.kddm import calendar_of
from radkit.fields.verification import area_days
from radkit.plots import style
from radkit.plots.field_figures import colour_scale, draw_field, panel_height
from radkit.plots.flow import draw_flow
from radkit.plots.style import WATTS, figure_function, new_figure


def _years(data: xr.DataArray) -> str:
    return "{}-{}".format(*calendar_of(data).year[[0, -1]])


@figure_function
def correction_flow(model: xr.DataArray, reference: xr.DataArray, state: xr.Dataset) -> Figure:
    """The steps of the correction, with this run's sizes.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart.

    References
    ----------
    TCCIP (2023), figure 1.
    """
    rules = np.bincount(state["rule"].values.ravel(), minlength=3)
    steps = [
        (
            "Interpolate it bilinearly to\nthe reference's places",
            f"Places: {state['rule'][..., 0, 0].size:,}",
        ),
        (
            f"Fit a map for each place, month\nand hour, on {_years(reference)}",
            f"{rules[2]:,} mapped, {rules[1]:,} scaled,\n{rules[0]:,} unchanged (night, or no reference)",
        ),
        ("Apply the maps to all years,\nwithin physical bounds", ""),
    ]
    return draw_flow(
        "Bias correction",
        f"The model, {_years(model)}",
        steps,
        f"The corrected record, {_years(model)}",
    )


@figure_function
def map_rows(rows: Mapping[str, xr.DataArray], legend: str) -> Figure:
    """A row of maps for each array, along its ``hour`` or ``month``; for stations, a line of their mean.

    Returns
    -------
    matplotlib.figure.Figure
        Maps in the arrays' unit, which ``legend`` should name.

    References
    ----------
    TCCIP (2023), figures 2-5.
    """
    first = next(iter(rows.values()))
    (along,) = set(first.dims) - set(grid_dims(first))
    if "station" in first.dims:
        figure, axes = new_figure(3.0)
        for name, values in rows.items():
            axes.plot(values[along], values.mean("station"), "o-", markersize=3, label=name)
        axes.set(xlabel=str(along).capitalize(), ylabel=legend)
        axes.legend()
    else:
        count = first.sizes[along]
        width = min(8.6 / count, 1.7)
        figure, grid = new_figure(
            0.7 + len(rows) * panel_height(first, width * 0.95),
            len(rows),
            count,
            width=1.4 + count * width,
            squeeze=False,
        )
        scale = colour_scale(list(rows.values()))
        for row, (name, values) in zip(grid, rows.items(), strict=True):
            row[0].set_ylabel(name, size=8)
            for axes, top, label in zip(row, grid[0], first[along].values, strict=True):
                mesh = draw_field(axes, values.sel({along: label}), **scale)
                top.set_title(f"{label:02}:00" if along == "hour" else f"Month {label}", size=8)
        figure.colorbar(mesh, ax=grid, label=legend, pad=0.01, aspect=25)
    return figure


@figure_function
def transfer_function(model: np.ndarray, reference: np.ndarray, title: str = "") -> Figure:
    """One group's map over its sorted samples, and the distributions before and after.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels in W/m2.

    References
    ----------
    TCCIP (2023), figure 6.
    """
    model, reference = model[np.isfinite(model)], reference[np.isfinite(reference)]
    figure, (left, right) = new_figure(3.7, 1, 2, width_ratios=[1, 1.3])
    shares, line = (
        np.linspace(0, 1, 60),
        np.linspace(0, 1.1 * max(model.max(), reference.max()), 300),
    )
    left.plot(
        np.quantile(model, shares),
        np.quantile(reference, shares),
        ".",
        color="black",
        label="Matched quantiles",
    )
    left.plot(
        line,
        fields.distribution_map(model, reference, line),
        color=style.VERMILION,
        label="The map, unbounded",
    )
    left.axline((0, 0), slope=1, color=style.GREY, linewidth=0.7)
    left.set(
        xlim=(0, line[-1]),
        ylim=(0, line[-1]),
        xlabel=f"Model ({WATTS})",
        ylabel=f"Reference ({WATTS})",
        title=style.plain(title),
        aspect=1,
    )
    left.legend()
    for name, sample, colour in (
        ("Reference", reference, "black"),
        ("Model", model, style.BLUE),
        ("Corrected", fields.distribution_map(model, reference, model), style.VERMILION),
    ):
        right.ecdf(sample, color=colour, label=name)
    right.set(xlabel=f"GHI ({WATTS})", ylabel="Share of hours below")
    right.legend()
    return figure


@figure_function
def area_series(versions: Mapping[str, xr.DataArray]) -> Figure:
    """Annual means over all places, of years with 330 days or more.

    Returns
    -------
    matplotlib.figure.Figure
        W/m2 by year, a line for each version.
    """
    figure, axes = new_figure(3.2)
    for name, field in versions.items():
        years = area_days(field).resample("YS")
        means = years.mean().where(years.count() >= 330)
        axes.plot(means.index.year, means, "o-", markersize=3, label=name)
    axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(f"Annual mean GHI ({WATTS})")
    style.legend_below(figure)
    return figure
