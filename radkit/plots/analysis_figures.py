"""Figures of the real-time check and the analysis (Hung et al., figures 1-3)."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from radkit import fields, qc
from radkit.core.grids import beside
from radkit.core.model import WATTS_PER_MJ
from radkit.plots import style
from radkit.plots.field_figures import colour_scale, draw_field, panel_height
from radkit.plots.flow import draw_flow
from radkit.plots.style import MJ, WATTS, figure_function, new_figure

_TESTS = {
    qc.Code.NO_VALUE: "Is there a value?",
    qc.Code.NO_PREVIOUS_RECORD: "Is the previous hour's total there?",
    qc.Code.NEGATIVE: "At least 0?",
    qc.Code.ABOVE_PHYSICAL_LIMIT: "At most 5.76 MJ/m²?",
    qc.Code.ABOVE_WORKING_LIMIT: "Within the working limit?",
    qc.Code.BLACKLISTED: "Off the blacklist?",
    qc.Code.ALL_ZERO_DAY: "Any light that day? (added)",
    qc.Code.AGAINST_NEIGHBOURS: "Like the neighbours? (added)",
    qc.Code.AGAINST_SUNSHINE: "Like the sunshine recorder? (added)",
}


@figure_function
def check_flow(codes: xr.DataArray) -> Figure:
    """The real-time tests in order, with the hours that fail each.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, from :func:`radkit.qc.check_hours`.

    References
    ----------
    Hung et al., figure 1.
    """
    steps = [
        (test, f"No: code {code.value} ({int((codes == code).sum()):,})")
        for code, test in _TESTS.items()
    ]
    return draw_flow(
        "The real-time check",
        f"{codes.size:,} station-hours",
        steps,
        f"Code 0: {int((codes == 0).sum()):,} hours",
    )


@figure_function
def analysis_flow(hours: xr.Dataset) -> Figure:
    """How the analysis is made, with the hours that took each way.

    Returns
    -------
    matplotlib.figure.Figure
        A flow chart, with counts of hours.

    References
    ----------
    Hung et al., figure 2.
    """
    made = hours["method"].max([dim for dim in hours["method"].dims if dim != "time"])
    ratio = int((made >= fields.Method.CLEAR_SKY_RATIO).sum())
    steps = [
        (
            "Is there a satellite image?",
            f"No, or not everywhere ({ratio} hours): krige\nobservation / clear sky, and multiply it back",
        ),
        ("Difference at each passing station:\nsatellite − observation", ""),
        ("Krige the differences to every cell", ""),
        ("Analysis = satellite − difference,\nat least 0", ""),
    ]
    return draw_flow(
        "The analysis",
        f"{int((made > 0).sum())} daylight hours",
        steps,
        "Hourly sum, and mean irradiance",
    )


@figure_function
def analysis_columns(hours: xr.Dataset, network: xr.Dataset) -> Figure:
    """For each hour: the first guess, the kriged difference, the analysis, and its irradiance.

    Returns
    -------
    matplotlib.figure.Figure
        Maps with the stations, a column for each hour.

    References
    ----------
    Hung et al., figure 3.
    """
    columns = [
        ("First guess", hours["first_guess"] / WATTS_PER_MJ, MJ),
        ("First guess − analysis", (hours["first_guess"] - hours["ghi"]) / WATTS_PER_MJ, MJ),
        ("Analysis", hours["ghi"] / WATTS_PER_MJ, MJ),
        ("Irradiance", hours["ghi"], WATTS),
    ]
    count = hours.sizes["time"]
    figure, grid = new_figure(
        1.2 + count * panel_height(hours["ghi"], 1.75), count, 4, width=8, squeeze=False
    )
    sums = colour_scale([columns[0][1], columns[2][1]])
    scales = [
        sums,
        colour_scale([columns[1][1]], centred=True),
        sums,
        colour_scale([hours["ghi"]]) | {"cmap": "cividis"},
    ]
    for axes_down, (title, values, unit), scale in zip(grid.T, columns, scales, strict=True):
        for axes, layer in zip(axes_down, values, strict=True):
            mesh = draw_field(axes, layer, **scale)
        axes_down[0].set_title(title, size=9)
        figure.colorbar(mesh, ax=axes_down, location="bottom", label=unit, aspect=12, pad=0.01)
    clock = hours.indexes["time"] + pd.Timedelta(hours=float(network["utc_offset"][0]))
    for row, time, method in zip(grid, clock, hours["method"], strict=True):
        row[0].set_ylabel(
            f"{time:%Y-%m-%d %H:%M}"
            + "\n(no image)" * (not (method == fields.Method.SATELLITE).any())
        )
        row[1].plot(
            beside(network["lon"].values, np.mean(row[1].get_xlim())),
            network["lat"],
            "k.",
            markersize=2,
        )
    return figure


@figure_function
def station_limits(limits: xr.Dataset, station: str) -> Figure:
    """A station's working limit and its model limit, in the months of the solstices and an equinox.

    Returns
    -------
    matplotlib.figure.Figure
        MJ/m2 by local hour.

    References
    ----------
    Hung et al., tables 2 and 3.
    """
    own = limits.sel(station=station, hour=slice(4, 21))
    figure, axes = new_figure(3.4)
    for month, name, colour in (
        (6, "June", style.VERMILION),
        (9, "September", style.GREEN),
        (12, "December", style.BLUE),
    ):
        axes.plot(
            own["hour"],
            own["limit"].sel(month=month) / WATTS_PER_MJ,
            "o-",
            markersize=3,
            color=colour,
            label=name,
        )
        axes.plot(
            own["hour"], own["model_limit"].sel(month=month) / WATTS_PER_MJ, ":", color=colour
        )
    axes.plot([], [], ":", color=style.GREY, label="The model's limit alone")
    axes.set(
        title=f"Working limit at {style.label(limits, station)}",
        xlabel="Hour's end",
        ylabel=MJ,
        xticks=range(4, 22, 2),
    )
    axes.legend()
    return figure


@figure_function
def kriging_line(
    variogram: fields.Variogram, differences: dict[float, float], *, ordinary: bool = True
) -> Figure:
    """Kriging along a line, of made-up differences in W/m2 by their place in km.

    Returns
    -------
    matplotlib.figure.Figure
        The estimate and its uncertainty in W/m2.
    """
    line, values = np.linspace(0, 300, 601)[:, None], np.array([list(differences.values())], float)
    kriging = fields.Kriging(
        np.array(list(differences), float)[:, None], line, variogram, ordinary=ordinary
    )
    estimate, spread = kriging.estimate(values)[0], np.sqrt(kriging.variance(values)[0])
    figure, axes = new_figure(3.2)
    axes.fill_between(
        line[:, 0],
        estimate - spread,
        estimate + spread,
        alpha=0.2,
        linewidth=0,
        label="±1 kriging s.d.",
    )
    axes.plot(line, estimate, label="Kriged")
    axes.plot(list(differences), values[0], "o", color="black", label="Stations")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel="Distance (km)", ylabel=f"Observation − satellite ({WATTS})", ylim=(-200, 200))
    style.legend_below(figure)
    style.mark_synthetic(figure)
    return figure
