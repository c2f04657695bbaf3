"""One station's minutes, in the four figures that the field expects."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from radkit.core.model import COMPONENTS, find_station
from radkit.diagnosis.minutes.minute_search import Examined, examine
from radkit.diagnosis.minutes.minute_shade import directions
from radkit.plots import style
from radkit.plots.fault_figures import compass
from radkit.plots.style import figure_function, new_figure
from radkit.qc.minutes.checks import BITS, LEAST_LIGHT
from radkit.qc.minutes.station_minutes import Rows

_NAMES = {"ghi": "Global", "dni": "Direct normal", "dhi": "Diffuse"}
_FAILURES = {  # the later is drawn over the earlier
    "Passed": ("#eeeeee", 0),
    "Closure": (style.BLUE, BITS["closure"]),
    "A K test": (
        style.GREEN,
        sum(bit for name, bit in BITS.items() if name[0] == "k" or "ratio" in name),
    ),
    "Tracker": (style.ORANGE, BITS["tracker"]),
    "An upper limit": (
        style.VERMILION,
        sum(bit for name, bit in BITS.items() if "maximum" in name),
    ),
}
_MOST_COLUMNS, _FINEST_SECONDS = 1200, 240  # of a day-by-minute image; more would not show
_BINS = 130
_LINE: dict[str, Any] = {"color": style.VERMILION, "linewidth": 0.9}


def _means(
    row: np.ndarray, column: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    known = np.isfinite(values)
    cell = (row * shape[1] + column)[known]
    total, count = (
        np.bincount(cell, weight, shape[0] * shape[1]) for weight in (values[known], None)
    )
    return (total / np.where(count > 0, count, np.nan)).reshape(shape)


def _density(
    axes: Axes, x: np.ndarray, y: np.ndarray, box: tuple[float, float, float, float]
) -> None:
    inside = (x >= box[0]) & (x < box[1]) & (y >= box[2]) & (y < box[3])
    column, row = (
        ((v[inside] - low) / (high - low) * _BINS).astype(int).clip(max=_BINS - 1)
        for v, low, high in ((x, *box[:2]), (y, *box[2:]))
    )
    counts = np.bincount(row * _BINS + column, minlength=_BINS**2).reshape(_BINS, _BINS)
    norm = LogNorm(1, max(counts.max(), 10))
    axes.imshow(
        np.ma.masked_equal(counts, 0),
        extent=box,
        origin="lower",
        aspect="auto",
        norm=norm,
        interpolation="nearest",
    )
    axes.set(xlim=box[:2], ylim=box[2:])
    if not inside.any():
        style.say_empty(axes, "Not measured")


def _days(rows: Rows) -> Figure:
    names = [name for name in COMPONENTS if np.isfinite(getattr(rows, name)).any()]
    figure, grid = new_figure(
        1 + 1.6 * (len(names) + 1),
        len(names) + 1,
        sharex=True,
        squeeze=False,
        margins=(0.7, 0.9, 0.65, 0.35),
    )
    tall, wide = max(_FINEST_SECONDS, rows.seconds.max()), -(-len(rows.days) // _MOST_COLUMNS)
    row, column = rows.local % 86400 // tall, rows.day // wide
    shape, first = (-(-86400 // tall), column[-1] + 1), date2num(rows.days[0])
    place = {
        "extent": (first, first + shape[1] * wide, 0, shape[0] * tall / 3600),
        "origin": "lower",
        "aspect": "auto",
        "interpolation": "nearest",
    }
    for axes, name in zip(grid[:, 0], names, strict=False):
        image = axes.imshow(
            _means(row, column, getattr(rows, name), shape),
            cmap="cividis",
            vmin=0,
            vmax=500 if name == "dhi" else 1000,
            **place,
        )
        figure.colorbar(image, axes.inset_axes((1.01, 0, 0.012, 1)), label=f"{_NAMES[name]} (W/m²)")
    worst, failed = np.full(shape, np.nan), rows.variable("tests_failed")
    for code, (name, (colour, bits)) in enumerate(_FAILURES.items()):
        at = np.flatnonzero(failed & bits if bits else rows.variable("tests_run"))
        worst[row[at], column[at]] = code
        grid[-1, 0].fill_between([], [], color=colour, label=name)
    colours = ListedColormap([colour for colour, _ in _FAILURES.values()])
    grid[-1, 0].imshow(worst, cmap=colours, vmin=0, vmax=len(_FAILURES) - 1, **place)
    height = _means(row, column, rows.cosine, shape)
    for axes in grid[:, 0]:
        axes.set(ylabel="Local time (h)", yticks=range(0, 25, 6), ylim=(0, 24))
        axes.xaxis_date()
        if min(shape) > 1 and np.nanmin(height) < 0 < np.nanmax(height):
            axes.contour(
                height,
                [0],
                colors=style.SKY,
                linewidths=0.7,
                extent=place["extent"],
                origin="lower",
            )
    style.legend_below(figure, 5)
    return figure


def _closure(examined: Examined) -> Figure:
    rows = examined.rows
    figure, unused = new_figure(5.6)
    unused.remove()
    grid = figure.subplot_mosaic("AA;BC")
    for values, name, colour in zip(
        examined.ratios[:2], ("Overcast", "Sunny"), (style.BLUE, style.ORANGE), strict=True
    ):
        grid["A"].plot(rows.days, np.exp(values), ".", markersize=3, color=colour, label=name)
    for at, step in enumerate(examined.steps):
        grid["A"].axvline(rows.days[step.day], **_LINE)
        text = f" {100 * np.expm1(step.size):+.1f} %, {step.instrument}"
        grid["A"].text(
            rows.days[step.day],
            0.97 - 0.08 * (at % 3),
            text,
            transform=grid["A"].get_xaxis_transform(),
            va="top",
            size=7.5,
            clip_on=True,
        )
    reach = np.exp(np.nanquantile(np.r_[np.concatenate(examined.ratios[:2]), 0], [0.005, 0.995]))
    grid["A"].set(
        ylabel="Global / sum, by day", ylim=(min(reach[0] - 0.02, 0.93), max(reach[1] + 0.03, 1.07))
    )
    grid["A"].legend(loc="lower right", ncols=2)
    lit = (rows.ghi > LEAST_LIGHT) & (rows.total > 0)
    _density(grid["B"], rows.total[lit], rows.ghi[lit], (0, 1300, 0, 1300))
    grid["B"].axline((0, 0), slope=1, **_LINE)
    grid["B"].set(xlabel="Direct x cos(zenith) + diffuse (W/m²)", ylabel="Global (W/m²)")
    _density(
        grid["C"],
        np.degrees(np.arccos(rows.cosine[lit].clip(-1, 1))),
        rows.ghi[lit] / rows.total[lit],
        (0, 93, 0.6, 1.4),
    )
    for sign in (-1, 1):
        grid["C"].plot([0, 75, 75, 93], 1 + sign * np.array([0.08, 0.08, 0.15, 0.15]), **_LINE)
    grid["C"].set(xlabel="Zenith angle (degrees)", ylabel="Global / sum")
    return figure


def _k_space(rows: Rows) -> Figure:
    figure, (left, right) = new_figure(3.8, 1, 2)
    lit = rows.ghi > LEAST_LIGHT
    _density(left, rows.kt[lit], rows.kn[lit], (0, 1.5, -0.03, 1))
    left.plot([0, 0.81, 1.35, 1.35], [0, 0.81, 0.81, 0], **_LINE)
    left.set(xlabel="Clearness Kt", ylabel="Beam's clearness Kn")
    _density(right, rows.kt[lit], rows.k[lit], (0, 1.5, 0, 1.25))
    right.plot([0, 0.6, 0.6, 1.35, 1.35], [1.05, 1.05, 0.96, 0.96, 0], **_LINE)
    right.set(xlabel="Clearness Kt", ylabel="Diffuse share K")
    return figure


def _sun_path(rows: Rows) -> Figure:
    figure, grid = new_figure(5.4, 2, sharex=True)
    up = np.flatnonzero(rows.cosine > 0)
    if not len(up):
        style.say_empty(grid[0], "The sun is never up")
        return figure
    zenith, azimuth = directions(rows, up)
    cut = 180 * (rows.lat < 0)  # where the sun is not, so that its path is in one piece
    row, column = (90 - zenith).astype(int).clip(0, 89), ((azimuth + cut) % 360).astype(int) % 360
    has_beam = np.isfinite(rows.dni).any()
    index, best = (rows.kn if has_beam else rows.kt)[up], np.full((90, 360), np.nan)
    np.fmax.at(best, (row, column), index)
    place: dict[str, Any] = {
        "extent": (-cut, 360 - cut, 0, 90),
        "origin": "lower",
        "aspect": "auto",
        "interpolation": "nearest",
    }
    image = grid[0].imshow(best, cmap="cividis", vmin=0, vmax=0.8 if has_beam else 1, **place)
    figure.colorbar(image, label=f"Highest {'Kn' if has_beam else 'Kt'}")
    ratio = np.where((rows.kn > 0.2) & (rows.total > LEAST_LIGHT), rows.ghi / rows.total, np.nan)[
        up
    ]
    image = grid[1].imshow(
        _means(row, column, ratio, (90, 360)), cmap=style.LOW_TO_HIGH, vmin=0.88, vmax=1.12, **place
    )
    figure.colorbar(image, label="Global / sum, in sunshine", extend="both")
    grid[1].set_xticks(list(compass()), list(compass().values()))
    for axes in grid:
        axes.set(
            xlim=(column.min() - cut - 5, column.max() - cut + 5),
            ylim=(0, row.max() + 4),
            ylabel="The sun's height (degrees)",
        )
    return figure


@figure_function
def _titled(examined: Examined, name: str, checked: xr.Dataset) -> Figure:
    with np.errstate(all="ignore"):
        draw = {"days": _days, "k_space": _k_space, "sun_path": _sun_path}.get(name)
        figure = draw(examined.rows) if draw else _closure(examined)
    figure.axes[0].set_title(style.label(checked, examined.rows.station))
    return figure


def figures_of(examined: Examined, checked: xr.Dataset) -> dict[str, Figure]:
    return {
        name: _titled(examined, name, checked)
        for name in ("days", "closure", "k_space", "sun_path")
    }


def minute_figures(checked: xr.Dataset, station: str) -> dict[str, Figure]:
    """A station's minutes from :func:`radkit.qc.check_minutes`, in four figures.

    "days" has each component and the failed tests by day and minute. "closure" has global over sum
    through time, with its steps. "k_space" has the clearness indices within Task 16's limits, and
    "sun_path" shows shade and a tilted sensor.

    Returns
    -------
    dict of matplotlib.figure.Figure
        By those four names. Irradiance is in W/m2, and the time is local.
    """
    row = checked.indexes["station"].get_loc(find_station(checked, station))
    return figures_of(examine(checked, row), checked)
