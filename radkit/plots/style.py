"""What all figures share: size, type, colours and the mark of synthetic data."""

import functools
import io
from collections.abc import Callable, Iterable
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.transforms import ScaledTranslation

from radkit.core.language import phrase, tr
from radkit.core.model import is_synthetic, station_label
from radkit.core.selection import takes_selections
from radkit.diagnosis.kinds import KINDS
from radkit.plots.fonts import can_draw, families

# Okabe and Ito's palette, which stays distinct with every kind of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#777777"
FLAG_COLOURS = (BLUE, ORANGE, SKY, YELLOW, PURPLE, GREEN, VERMILION, "#222222")
# Its middle is not white, which is for no values.
LOW_TO_HIGH = LinearSegmentedColormap.from_list(
    "gain", ["#053061", "#4393c3", "#eeeae0", "#d6604d", "#67001f"]
)
# Of the verdicts and the kinds of fault. What spoils little is pale.
KIND_COLOURS = {
    "gain": VERMILION,
    "clock": PURPLE,
    "shade": "#2f4b7c",  # not green, which would say "all is well"
    "soiling": ORANGE,
    "outage": "#222222",
    "stuck": "#5b3f9e",
    "copied": "#7a5c00",
    "night offset": BLUE,
    "plateau": SKY,
    "limits": "#8c2d5a",
    "low noons": "#f3c9a5",
    "gain in doubt": "#f3c9a5",
    "haze": YELLOW,
    "barriers": "#c5cfe6",
    "sound again": "#a9d3c0",
    "sound": "#d9ece3",
    "cannot tell": "#bbbbbb",
}
KIND_COLOURS = dict.fromkeys(KINDS.keys() - KIND_COLOURS.keys(), GREY) | KIND_COLOURS
WATTS, MJ = "W/m²", "MJ/m²"
WIDTH = 9.0  # inches
SYNTHETIC = phrase("SYNTHETIC DATA")

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or Matplotlib measures every axis again to place it
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "date.converter": "concise",
}
_BELOW: Any = "outside lower center"
Arguments = ParamSpec("Arguments")


def _translate_dates(formatter: Any) -> None:
    if isinstance(formatter, ConciseDateFormatter):
        year, month, day = tr("%Y|%b|%d").split("|")
        formatter.formats[:3], formatter.zero_formats[1:4] = (
            [year, month, day],
            [year, month, "%m-%d"],
        )
        formatter.offset_formats[2:] = ["%Y-%m", *["%Y-%m-%d"] * 3]


def figure_function(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in radkit's style, and mark the figure if any argument is synthetic."""

    selecting = takes_selections(draw)

    @functools.wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_SETTINGS | {"font.family": families()}):
            figure = selecting(*args, **kwargs)
            for axes in figure.axes:  # ticks are made late, when the settings no longer hold
                axes.tick_params(labelsize=8)
                _translate_dates(axes.xaxis.get_major_formatter())
        given = [*args, *kwargs.values()]
        given += [value for one in given if isinstance(one, dict) for value in one.values()]
        return marked_as(figure, *given)

    return styled


def mark_synthetic(figure: Figure) -> None:
    """Put the mark in a margin of its own, once."""
    if figure.get_suptitle() != tr(SYNTHETIC):
        look: dict[str, Any] = {
            "color": VERMILION,
            "weight": "bold",
            "size": 9,
            "family": families(),
        }
        figure.suptitle(
            tr(SYNTHETIC),
            x=0.995,
            y=None if figure.get_layout_engine() else 0.995,
            ha="right",
            **look,
        )


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook without pyplot, which would keep every figure alive."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def _shift(figure: Figure, across: float, up: float) -> ScaledTranslation:
    return ScaledTranslation(across, up, figure.dpi_scale_trans)


def new_figure(
    height: float,
    rows: int = 1,
    columns: int = 1,
    width: float = WIDTH,
    margins: tuple[float, float, float, float] | None = None,
    **grid: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes. Sizes are in inches.

    Fixed ``margins`` (left, right, bottom, top) halve the time of a figure that every station gets.
    """
    if margins is None:
        figure = _Figure((width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **grid)
    left, right, bottom, top = np.array(margins) / (width, width, height, height)
    places = {"left": left, "right": 1 - right, "bottom": bottom, "top": 1 - top, "hspace": 0.14}
    figure = _Figure((width, height))
    made = figure.subplots(rows, columns, gridspec_kw=places, **grid)
    for axes in figure.axes:
        axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + _shift(figure, 0, -0.3))
        axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + _shift(figure, -0.48, 0))
    return figure, made


def plain(text: object, instead: str = "") -> str:
    """A user's text, safe from Matplotlib's mathematics; ``instead`` if the fonts lack its script."""
    drawable = "".join(c if can_draw(c) else "?" for c in str(text))
    return (instead if instead and drawable != str(text) else drawable).replace("$", r"\$")


def label(network: xr.Dataset | xr.DataArray, station: str) -> str:
    """A station's name and id, as far as they can be drawn."""
    return plain(station_label(network, station), station)


def station_rows(axes: Axes, network: xr.Dataset | xr.DataArray) -> None:
    """Label rows 0, 1, ... with the stations, first on top."""
    stations = network["station"].values
    axes.set_yticks(range(len(stations)), [label(network, station) for station in stations])
    axes.set_ylim(len(stations) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def rows_height(network: xr.Dataset | xr.DataArray) -> float:
    """Inches for a figure with a row per station."""
    return min(1.3 + 0.17 * network.sizes["station"], 60)


def shade(axes: Axes, periods: pd.DataFrame, name: str, **style: Any) -> None:
    """Shade each ``start`` to ``end``, with one entry in the legend."""
    for count, row in enumerate(periods.itertuples()):
        axes.axvspan(
            row.start, row.end, label=None if count else name, linewidth=0, zorder=0, **style
        )


def legend_below(figure: Figure, columns: int = 4, handles: Iterable[Any] = ()) -> None:
    """One legend for all axes, without repeats."""
    entries = {handle.get_label(): handle for handle in handles}
    for axes in figure.axes:
        drawn, names = axes.get_legend_handles_labels()
        entries.update(zip(names, drawn, strict=True))
    figure.legend(entries.values(), entries.keys(), loc=_BELOW, ncols=columns)


def narrow_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    figure.legend(handles, names, loc=_BELOW, ncols=2, frameon=False, fontsize=8)


def say_empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)


def band(axes: Axes, months: pd.DataFrame, colour: str, alpha: float) -> None:
    """Shade ``mean`` ± ``std``."""
    low, high = months["mean"] - months["std"], months["mean"] + months["std"]
    axes.fill_between(months.index, low, high, color=colour, alpha=alpha, linewidth=0)


def marked_as(figure: Figure, *data: Any) -> Figure:
    """The figure, marked as synthetic if any of the data that it was drawn from are.

    Returns
    -------
    matplotlib.figure.Figure
        The same figure.
    """
    if is_synthetic(*(one for one in data if hasattr(one, "attrs"))):
        mark_synthetic(figure)
    return figure
