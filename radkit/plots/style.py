"""What all figures share: size, fonts, colours, the mark of synthetic data, and ``ax``.

A plot that takes ``ax`` passes it to :func:`new_figure` and :func:`add_legend`. Those two and
:func:`figure_function` hold all that differs when the axes belong to the user.
"""

import functools
import io
from collections.abc import Callable, Iterable, Sequence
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

from radkit.core.errors import RadkitError
from radkit.core.language import phrase, tr
from radkit.core.model import is_synthetic, station_label
from radkit.core.selection import takes_selections
from radkit.diagnosis.kinds import KINDS
from radkit.plots.fonts import can_draw, families

# Okabe and Ito's palette, which stays distinct with every kind of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
GREY = "#777777"
FLAG_COLOURS = (BLUE, ORANGE, SKY, YELLOW, PURPLE, GREEN, VERMILION, "#222222")
# The middle is not white, because white means "no value".
LOW_TO_HIGH = LinearSegmentedColormap.from_list(
    "gain", ["#053061", "#4393c3", "#eeeae0", "#d6604d", "#67001f"]
)
# For the verdicts and the kinds of fault. The less serious ones are pale.
KIND_COLOURS = {
    "gain": VERMILION,
    "clock": PURPLE,
    "shade": "#2f4b7c",  # not green, which would suggest that all is well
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
WATTS = "W/m²"
MJ = "MJ/m²"
SYNTHETIC = phrase("SYNTHETIC DATA")
# Options of ``imshow`` for an array whose first row is at the bottom.
IMAGE: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # otherwise Matplotlib measures every axis again to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]),
    "legend.frameon": False,
    "legend.fontsize": 8,
    "date.converter": "concise",
}
_BELOW: Any = "outside lower center"
_TEXT_BACKGROUND = {"facecolor": "white", "alpha": 0.8, "pad": 1, "linewidth": 0}
Arguments = ParamSpec("Arguments")
UserAxes = Axes | Sequence[Axes] | np.ndarray | None


def figure_function(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draw in radkit's style, and mark the result if any argument is synthetic.

    With a keyword ``ax``, only those axes and their colour bars are styled, and they get the mark.
    """
    selecting = takes_selections(draw)

    @functools.wraps(draw)
    def styled(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        ax: Any = kwargs.get("ax")
        panels = _user_panels(ax)
        other_axes = set(panels[0].figure.figure.axes) - set(panels) if panels else set()
        with mpl.rc_context(_SETTINGS | {"font.family": families()}):
            figure = selecting(*args, **kwargs)
            for axes in set(figure.axes) - other_axes:
                # Ticks are made when the figure is shown, and the settings no longer hold then.
                axes.tick_params(labelsize=8, labelfontfamily=families())
                _translate_dates(axes.xaxis.get_major_formatter())
        if _any_synthetic([*args, *kwargs.values()]):
            mark_synthetic(figure, ax)
        return figure

    return styled


def _user_panels(ax: Any) -> list[Axes]:
    """The axes in a user's ``ax``, as a flat list."""
    if ax is None:
        return []
    panels = list(np.ravel(ax))
    if not panels or not all(isinstance(panel, Axes) for panel in panels):
        raise RadkitError("ax must be Matplotlib axes, such as those from plt.subplots()")
    if len({panel.figure.figure for panel in panels}) > 1:
        raise RadkitError("the axes in ax must all belong to one figure")
    return panels


def _translate_dates(formatter: Any) -> None:
    if isinstance(formatter, ConciseDateFormatter):
        year, month, day = tr("%Y|%b|%d").split("|")
        formatter.formats[:3] = [year, month, day]
        formatter.zero_formats[1:4] = [year, month, "%m-%d"]
        formatter.offset_formats[2:] = ["%Y-%m", *["%Y-%m-%d"] * 3]


def _any_synthetic(values: Iterable[Any]) -> bool:
    """Whether any of the values, or of a dict among them, is synthetic data."""
    return any(
        _any_synthetic(value.values())
        if isinstance(value, dict)
        else hasattr(value, "attrs") and is_synthetic(value)
        for value in values
    )


def mark_synthetic(figure: Figure, ax: UserAxes = None) -> None:
    """Write "SYNTHETIC DATA" once: in the figure's top margin, or else inside each of ``ax``."""
    mark = tr(SYNTHETIC)
    font: Any = {"color": VERMILION, "weight": "bold", "size": 9, "family": families()}
    if ax is None and figure.get_suptitle() != mark:
        top = None if figure.get_layout_engine() else 0.995
        figure.suptitle(mark, x=0.995, y=top, ha="right", **font)
    for axes in _user_panels(ax):
        if all(text.get_text() != mark for text in axes.texts):
            corner: Any = {"transform": axes.transAxes, "ha": "right", "va": "top", "zorder": 10}
            axes.text(0.99, 0.98, mark, bbox=_TEXT_BACKGROUND, **corner, **font)
        if legend := axes.get_legend():  # keep it below the mark
            legend.set_bbox_to_anchor((0, 0, 1, 0.92))


def marked_as(figure: Figure, *data: Any) -> Figure:
    """Mark a figure as synthetic if any of the data that it was drawn from are.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        Any figure.
    *data : xarray or pandas objects
        The data that it shows.

    Returns
    -------
    matplotlib.figure.Figure
        The same figure.
    """
    if _any_synthetic(data):
        mark_synthetic(figure)
    return figure


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Show in a notebook without pyplot, which would keep every figure alive."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(
    height: float,
    rows: int = 1,
    columns: int = 1,
    width: float = 9.0,
    margins: tuple[float, float, float, float] | None = None,
    *,
    ax: UserAxes = None,
    main_panel: int | None = None,
    **grid: Any,
) -> tuple[Figure, Any]:
    """A figure and its axes, as from ``subplots(rows, columns, **grid)``. Sizes are in inches.

    Fixed ``margins`` (left, right, bottom, top) halve the drawing time, which matters for the
    figures that every station gets.

    With ``ax``, the user's figure and axes are returned instead. It needs one axes for each panel.
    If the plot names a ``main_panel``, one axes is enough, and shows that panel alone.
    """
    if ax is not None:
        panels = _user_panels(ax)
        user_figure = panels[0].figure.figure
        panels = _prepared_panels(panels, rows * columns, main_panel, grid.get("sharex", False))
        if not grid.get("squeeze", True):
            return user_figure, np.array(panels).reshape(rows, columns)
        return user_figure, panels if len(panels) > 1 else panels[0]
    if margins is None:
        figure = _NotebookFigure((width, height), layout="constrained")
        return figure, figure.subplots(rows, columns, **grid)
    left, right, bottom, top = np.array(margins) / (width, width, height, height)
    edges = {"left": left, "right": 1 - right, "bottom": bottom, "top": 1 - top, "hspace": 0.14}
    figure = _NotebookFigure((width, height))
    subplots = figure.subplots(rows, columns, gridspec_kw=edges, **grid)
    below = ScaledTranslation(0, -0.3, figure.dpi_scale_trans)
    to_the_left = ScaledTranslation(-0.48, 0, figure.dpi_scale_trans)
    for axes in figure.axes:
        axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + below)
        axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + to_the_left)
    return figure, subplots


def _prepared_panels(
    panels: list[Axes], count: int, main_panel: int | None, sharex: bool
) -> list[Axes]:
    """The user's axes as ``count`` panels, with fonts that can draw Chinese."""
    main_alone = main_panel is not None and len(panels) == 1
    if len(panels) != count and not main_alone:
        raise RadkitError(f"ax has {len(panels)} axes, but this plot needs {count}")
    for axes in panels:
        axes.set_title(axes.get_title("left"), loc="left", family=families())
        axes.xaxis.label.set_fontfamily(families())
        axes.yaxis.label.set_fontfamily(families())
    if main_alone:  # the other panels go to a figure that is never shown
        unseen = Figure()
        return [panels[0] if at == main_panel else unseen.add_subplot() for at in range(count)]
    for axes in panels[1:]:
        if sharex and len(axes.get_shared_x_axes().get_siblings(axes)) == 1:
            axes.sharex(panels[0])
    return panels


def first_axes(figure: Figure, ax: UserAxes) -> Axes:
    """The first panel that is shown, which carries the title."""
    return (_user_panels(ax) or figure.axes)[0]


def add_legend(
    figure: Figure, columns: int = 4, handles: Sequence[Any] = (), *, ax: UserAxes = None
) -> None:
    """Add one legend below the figure, or else one inside each of ``ax``. No entry is repeated."""
    if ax is None:
        entries = _legend_entries(figure.axes, handles)
        figure.legend(entries.values(), entries.keys(), loc=_BELOW, ncols=columns)
    for axes in _user_panels(ax):
        if entries := _legend_entries([axes], handles):
            look: Any = {"fontsize": 7, "frameon": True, "edgecolor": "none", "loc": "best"}
            axes.legend(entries.values(), entries.keys(), ncols=1 + len(entries) // 5, **look)


def _legend_entries(panels: Iterable[Axes], handles: Sequence[Any]) -> dict[str, Any]:
    entries = {handle.get_label(): handle for handle in handles}
    for axes in panels:
        artists, names = axes.get_legend_handles_labels()
        entries.update(zip(names, artists, strict=True))
    return entries


def narrow_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """Add a legend of two columns below a small figure."""
    figure.legend(handles, names, loc=_BELOW, ncols=2, frameon=False, fontsize=8)


def drawable(text: object, fallback: str = "") -> str:
    """A user's text with "$" escaped, or ``fallback`` if the fonts lack some of its characters."""
    shown = "".join(character if can_draw(character) else "?" for character in str(text))
    if fallback and shown != str(text):
        shown = fallback
    return shown.replace("$", r"\$")


def label(network: xr.Dataset | xr.DataArray, station: str) -> str:
    """A station's name and id, or its id alone if the name cannot be drawn."""
    return drawable(station_label(network, station), station)


def station_rows(axes: Axes, network: xr.Dataset | xr.DataArray) -> None:
    """Label rows 0, 1, ... with the stations, first on top."""
    stations = network["station"].values
    axes.set_yticks(range(len(stations)), [label(network, station) for station in stations])
    axes.set_ylim(len(stations) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def rows_height(network: xr.Dataset | xr.DataArray) -> float:
    """The height in inches of a figure with a row for each station."""
    return min(1.3 + 0.17 * network.sizes["station"], 60)


def shade_periods(axes: Axes, periods: pd.DataFrame, name: str, **style: Any) -> None:
    """Shade each row's ``start`` to ``end``. The legend shows ``name`` once."""
    for period in periods.itertuples():
        axes.axvspan(period.start, period.end, label=name, linewidth=0, zorder=0, **style)


def say_empty(axes: Axes, text: str) -> None:
    """Explain, in the middle of a panel, why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)


def shade_spread(axes: Axes, months: pd.DataFrame, colour: str, alpha: float) -> None:
    """Shade ``mean`` ± ``std``."""
    low = months["mean"] - months["std"]
    high = months["mean"] + months["std"]
    axes.fill_between(months.index, low, high, color=colour, alpha=alpha, linewidth=0)
