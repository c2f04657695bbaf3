"""The four standard quality-control figures of one station's minute data."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from radkit.core.model import COMPONENTS, find_station
from radkit.diagnosis.minutes.minute_detectors import directions
from radkit.diagnosis.minutes.minute_search import MinuteDiagnosis, examine
from radkit.plots import style
from radkit.plots.fault_figures import compass
from radkit.plots.style import figure_function, new_figure
from radkit.qc.minute_checks import BITS, LEAST_LIGHT, StationMinutes

_NAMES = {"ghi": "Global", "dni": "Direct normal", "dhi": "Diffuse"}
_K_BITS = sum(bit for name, bit in BITS.items() if name[0] == "k" or "ratio" in name)
_UPPER_LIMIT_BITS = sum(bit for name, bit in BITS.items() if "maximum" in name)
# The colour and the test bits of each result. A later one is drawn over an earlier one.
_RESULTS = {
    "Passed": ("#eeeeee", 0),
    "Closure": (style.BLUE, BITS["closure"]),
    "A K test": (style.GREEN, _K_BITS),
    "Tracker": (style.ORANGE, BITS["tracker"]),
    "An upper limit": (style.VERMILION, _UPPER_LIMIT_BITS),
}
# A day-by-minute image with more cells would be finer than the figure's pixels.
_MAX_COLUMNS = 1200
_MIN_ROW_SECONDS = 240
_DAY_SECONDS = 86400
_BINS = 130
_LINE: dict[str, Any] = {"color": style.VERMILION, "linewidth": 0.9}


def _cell_means(
    row: np.ndarray, column: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """The mean of the values in each cell of an image. NaN where it has none."""
    known = np.isfinite(values)
    cell = (row * shape[1] + column)[known]
    total = np.bincount(cell, values[known], minlength=math.prod(shape))
    count = np.bincount(cell, minlength=math.prod(shape))
    return (total / np.where(count > 0, count, np.nan)).reshape(shape)


def _bin_numbers(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((values - low) / (high - low) * _BINS).astype(int).clip(max=_BINS - 1)


def _draw_counts(
    axes: Axes, x: np.ndarray, y: np.ndarray, extent: tuple[float, float, float, float]
) -> None:
    """Draw a 2-D histogram. For millions of rows, ``bincount`` is faster than ``histogram2d``."""
    left, right, bottom, top = extent
    inside = (x >= left) & (x < right) & (y >= bottom) & (y < top)
    cell = _bin_numbers(y[inside], bottom, top) * _BINS + _bin_numbers(x[inside], left, right)
    counts = np.bincount(cell, minlength=_BINS**2).reshape(_BINS, _BINS)
    norm = LogNorm(1, max(counts.max(), 10))
    axes.imshow(np.ma.masked_equal(counts, 0), extent=extent, norm=norm, **style.IMAGE)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    if not inside.any():
        style.say_empty(axes, "Not measured")


def _days_figure(minutes: StationMinutes) -> Figure:
    """Each component and the test results, by day and time of day."""
    names = [name for name in COMPONENTS if np.isfinite(getattr(minutes, name)).any()]
    count = len(names) + 1
    margins = (0.7, 0.9, 0.65, 0.35)
    figure, grid = new_figure(1 + 1.6 * count, count, sharex=True, squeeze=False, margins=margins)
    panels = grid[:, 0]
    row_seconds = max(_MIN_ROW_SECONDS, minutes.seconds.max())
    column_days = math.ceil(len(minutes.days) / _MAX_COLUMNS)
    row = minutes.local % _DAY_SECONDS // row_seconds
    column = minutes.day // column_days
    shape = (math.ceil(_DAY_SECONDS / row_seconds), column[-1] + 1)
    left = date2num(minutes.days[0])
    extent = (left, left + shape[1] * column_days, 0, shape[0] * row_seconds / 3600)
    place = style.IMAGE | {"extent": extent, "vmin": 0}
    for axes, name in zip(panels, names, strict=False):
        means = _cell_means(row, column, getattr(minutes, name), shape)
        image = axes.imshow(means, cmap="cividis", vmax=500 if name == "dhi" else 1000, **place)
        figure.colorbar(image, axes.inset_axes((1.01, 0, 0.012, 1)), label=f"{_NAMES[name]} (W/m²)")

    results = np.full(shape, np.nan)
    failed = minutes.variable("tests_failed")
    for code, (name, (colour, bits)) in enumerate(_RESULTS.items()):
        at = np.flatnonzero(failed & bits if bits else minutes.variable("tests_run"))
        results[row[at], column[at]] = code
        panels[-1].fill_between([], [], color=colour, label=name)
    colours = ListedColormap([colour for colour, _ in _RESULTS.values()])
    panels[-1].imshow(results, cmap=colours, vmax=len(_RESULTS) - 1, **place)

    cosine = _cell_means(row, column, minutes.cosine, shape)
    for axes in panels:
        axes.set(ylabel="Local time (h)", yticks=range(0, 25, 6), ylim=(0, 24))
        axes.xaxis_date()
        if min(shape) > 1 and np.nanmin(cosine) < 0 < np.nanmax(cosine):  # sunrise and sunset
            axes.contour(
                cosine, [0], colors=style.SKY, linewidths=0.7, extent=extent, origin="lower"
            )
    style.add_legend(figure, 5)
    return figure


def _draw_daily_closure(axes: Axes, examined: MinuteDiagnosis) -> None:
    days = examined.rows.days
    overcast, sunny = examined.ratios[:2]  # logarithms
    axes.plot(days, np.exp(overcast), ".", markersize=3, color=style.BLUE, label="Overcast")
    axes.plot(days, np.exp(sunny), ".", markersize=3, color=style.ORANGE, label="Sunny")
    look: Any = {"transform": axes.get_xaxis_transform(), "va": "top", "size": 7.5, "clip_on": True}
    for at, step in enumerate(examined.steps):
        axes.axvline(days[step.day], **_LINE)
        text = f" {100 * np.expm1(step.size):+.1f} %, {step.instrument}"
        axes.text(days[step.day], 0.97 - 0.08 * (at % 3), text, **look)
    low, high = np.exp(np.nanquantile(np.r_[overcast, sunny, 0], [0.005, 0.995]))
    axes.set(ylabel="Global / sum, by day", ylim=(min(low - 0.02, 0.93), max(high + 0.03, 1.07)))
    axes.legend(loc="lower right", ncols=2)


def _closure_figure(examined: MinuteDiagnosis) -> Figure:
    """Global against the sum of direct and diffuse: by day, by irradiance and by zenith angle."""
    figure, unused = new_figure(5.6)
    unused.remove()
    upper, left, right = figure.subplot_mosaic("AA;BC").values()
    _draw_daily_closure(upper, examined)
    minutes = examined.rows
    lit = (minutes.ghi > LEAST_LIGHT) & (minutes.total > 0)
    _draw_counts(left, minutes.total[lit], minutes.ghi[lit], (0, 1300, 0, 1300))
    left.axline((0, 0), slope=1, **_LINE)
    left.set(xlabel="Direct x cos(zenith) + diffuse (W/m²)", ylabel="Global (W/m²)")
    zenith = np.degrees(np.arccos(minutes.cosine[lit].clip(-1, 1)))
    _draw_counts(right, zenith, minutes.ghi[lit] / minutes.total[lit], (0, 93, 0.6, 1.4))
    for sign in (-1, 1):
        right.plot([0, 75, 75, 93], 1 + sign * np.array([0.08, 0.08, 0.15, 0.15]), **_LINE)
    right.set(xlabel="Zenith angle (degrees)", ylabel="Global / sum")
    return figure


def _k_space_figure(minutes: StationMinutes) -> Figure:
    """Kn and K against Kt, with the limits of their tests."""
    figure, (left, right) = new_figure(3.8, 1, 2)
    lit = minutes.ghi > LEAST_LIGHT
    _draw_counts(left, minutes.kt[lit], minutes.kn[lit], (0, 1.5, -0.03, 1))
    left.plot([0, 0.81, 1.35, 1.35], [0, 0.81, 0.81, 0], **_LINE)
    left.set(xlabel="Clearness index Kt", ylabel="Direct transmittance Kn")
    _draw_counts(right, minutes.kt[lit], minutes.k[lit], (0, 1.5, 0, 1.25))
    right.plot([0, 0.6, 0.6, 1.35, 1.35], [1.05, 1.05, 0.96, 0.96, 0], **_LINE)
    right.set(xlabel="Clearness index Kt", ylabel="Diffuse fraction K")
    return figure


def _sun_path_figure(minutes: StationMinutes) -> Figure:
    """The highest clearness and the mean closure ratio at each position of the sun."""
    figure, (upper, lower) = new_figure(5.4, 2, sharex=True)
    daytime = np.flatnonzero(minutes.cosine > 0)
    if not len(daytime):
        style.say_empty(upper, "The sun is never up")
        return figure
    zenith, azimuth = directions(minutes, daytime)
    shift = 180 if minutes.lat < 0 else 0  # keeps the sun's path in one piece
    row = (90 - zenith).astype(int).clip(0, 89)
    column = ((azimuth + shift) % 360).astype(int) % 360
    place = style.IMAGE | {"extent": (-shift, 360 - shift, 0, 90)}

    has_direct = np.isfinite(minutes.dni).any()
    clearness = minutes.kn if has_direct else minutes.kt
    highest = np.full((90, 360), np.nan)
    np.fmax.at(highest, (row, column), clearness[daytime])
    image = upper.imshow(highest, cmap="cividis", vmin=0, vmax=0.8 if has_direct else 1, **place)
    figure.colorbar(image, label="Highest Kn" if has_direct else "Highest Kt")

    sunny = (minutes.kn > 0.2) & (minutes.total > LEAST_LIGHT)
    ratio = np.where(sunny, minutes.ghi / minutes.total, np.nan)
    means = _cell_means(row, column, ratio[daytime], (90, 360))
    image = lower.imshow(means, cmap=style.LOW_TO_HIGH, vmin=0.88, vmax=1.12, **place)
    figure.colorbar(image, label="Global / sum, in sunshine", extend="both")
    lower.set_xticks(list(compass()), list(compass().values()))
    for axes in (upper, lower):
        axes.set_xlim(column.min() - shift - 5, column.max() - shift + 5)
        axes.set(ylim=(0, row.max() + 4), ylabel="Solar elevation (degrees)")
    return figure


@figure_function
def _titled(draw: Any, data: Any, title: str) -> Figure:
    with np.errstate(all="ignore"):
        figure = draw(data)
    figure.axes[0].set_title(title)
    return figure


def figures_of(examined: MinuteDiagnosis, checked: xr.Dataset) -> dict[str, Figure]:
    """:func:`minute_figures` for a station that is already examined."""
    title = style.label(checked, examined.rows.station)
    figures = {
        "days": _titled(_days_figure, examined.rows, title),
        "closure": _titled(_closure_figure, examined, title),
        "k_space": _titled(_k_space_figure, examined.rows, title),
        "sun_path": _titled(_sun_path_figure, examined.rows, title),
    }
    return {name: style.marked_as(figure, checked) for name, figure in figures.items()}


def minute_figures(checked: xr.Dataset, station: str) -> dict[str, Figure]:
    """Draw a station's minute data in four figures.

    "days" has each component and the failed tests by day and minute. "closure" has global over
    the sum of direct and diffuse, with its steps. "k_space" has the clearness indices within the
    limits of IEA PVPS Task 16, and "sun_path" shows shade and a tilted sensor.

    Parameters
    ----------
    checked : xarray.Dataset
        From :func:`radkit.qc.check_minutes`.
    station : str
        A station's id or name.

    Returns
    -------
    dict of matplotlib.figure.Figure
        By those four names. Irradiance is in W/m2, and the time is local.
    """
    row = checked.indexes["station"].get_loc(find_station(checked, station))
    return figures_of(examine(checked, row), checked)
