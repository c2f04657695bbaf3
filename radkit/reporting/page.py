"""How a notebook shows its results, saves them, and passes them to a report."""

import base64
import hashlib
import html
import io
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, reworded
from radkit.core.language import phrase, tr
from radkit.core.model import find_station, is_synthetic, station_label
from radkit.core.notebook import is_attended, located
from radkit.core.options import PathLike
from radkit.core.selection import takes_selections
from radkit.io.logs import with_written_times
from radkit.io.store.export import rounded, write_csv
from radkit.io.store.output import new_file
from radkit.reporting.findings import Finding
from radkit.reporting.html_tables import format_table, table_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A figure, table, paragraph or finding, as it is kept in the metadata of a cell's output.
Item = dict[str, Any]
METADATA_KEY = "radkit"
SYNTHETIC_NOTICE = phrase(
    "Synthetic data: every value here is generated, and says nothing of any real place."
)
_DOTS_PER_INCH = 150
_MAX_NAME_LENGTH = 80  # leaves room for the folders within Windows' limit on a path
_RESERVED_ON_WINDOWS = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)


def _escaped(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", lambda match: f"~{ord(match[0]):x}", text)


def file_name(text: str, among: Iterable[str] = ()) -> str:
    """A name that is safe on every file system and in a link, and distinct for distinct text.

    ``among`` are the other texts that name files in the same folder. They matter because Windows
    and macOS treat names that differ only in case as the same.
    """
    name = _escaped(text)
    clashes = any(other != text and _escaped(other).lower() == name.lower() for other in among)
    if clashes or len(name) > _MAX_NAME_LENGTH or _RESERVED_ON_WINDOWS.fullmatch(name):
        return f"{name[:_MAX_NAME_LENGTH]}~{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return name


def save_figure(
    figure: "Figure",
    name: str,
    folder: Path | None,
    station: str | None = None,
    stations: Iterable[str] = (),
) -> tuple[Item, bytes]:
    """A figure's item for a report, and its PNG, which is written if a ``folder`` is given.

    The id of the ``station``, one of the network's ``stations``, is added to the file's name.
    """
    suffix = f"_{file_name(str(station), stations)}" if station else ""
    file = f"figures/{file_name(name)}{suffix}.png"
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    if folder:
        with new_file(folder / file) as path:
            path.write_bytes(image.getvalue())
    width, height = figure.get_size_inches() * 100
    item = {"kind": "figure", "file": file, "width": round(width), "height": round(height)}
    return item, image.getvalue()


def _for_csv(table: pd.DataFrame, decimals: int | dict[str, int]) -> pd.DataFrame:
    """The table with its numbers rounded, and its times as text."""
    table = table.rename(columns=str)
    if {"start", "end"} <= set(table):
        table = with_written_times(table)
    table = rounded(table, decimals)
    dates = {
        name: column.dt.strftime("%Y-%m-%d")
        for name, column in table.items()
        if column.dtype.kind == "M" and (column.dropna() == column.dropna().dt.floor("D")).all()
    }
    return table.assign(**dates)


def _load_scripts() -> None:
    """Put Bokeh's scripts into the notebook, so that nothing is fetched, and add ``.hvplot``."""
    import holoviews as hv
    import panel as pn

    pn.config.inline = True  # type: ignore[misc]  # Panel sets it by __setattr__
    hv.extension.inline = True
    if "hvplot.pandas" in sys.modules:
        hv.extension("bokeh", logo=False)
    else:
        import hvplot.pandas  # noqa: F401  (importing it loads the scripts)


def _pane(result: Any, title_prefixes: list[str]) -> Any:
    """A Panel pane for a plot, a text or a table."""
    import holoviews as hv
    import panel as pn

    if isinstance(result, str):
        return pn.pane.HTML(html.escape(result))
    if not isinstance(result, hv.core.Dimensioned):
        return pn.panel(result)
    plot = result.opts(active_tools=["box_zoom"])  # so that the wheel scrolls the notebook
    title = ": ".join(filter(None, [*title_prefixes, plot.opts.get().kwargs.get("title")]))
    title = title.replace("{", "{{").replace("}", "}}")  # HoloViews fills in braces
    return pn.pane.HoloViews(plot.opts(title=title), sizing_mode="stretch_width")


def _under_pickers(draw: Callable[..., Any], pickers: Mapping[str, Any], synthetic: bool) -> Any:
    """A layout of the pickers above the result of ``draw``, which is redrawn when one changes."""
    import panel as pn

    def redraw(**values: Any) -> Any:
        try:
            results = draw(**values)
        except RadkitError as error:
            results = f"Nothing to show: {reworded(error)}."
        if not isinstance(results, list | tuple):
            results = [results]
        prefixes = ["SYNTHETIC"] if synthetic else []
        if picker := pickers.get("station"):
            prefixes.append(picker.labels[picker.values.index(picker.value)])
        panes = [_pane(result, prefixes) for result in results]
        return pn.Column(*panes, sizing_mode="stretch_width")

    if not pickers:
        return redraw()
    body = pn.panel(pn.bind(redraw, **pickers), sizing_mode="stretch_width")
    return pn.Column(pn.FlexBox(*pickers.values()), body, sizing_mode="stretch_width")


def _display(content: dict[str, Any], item: Item | None = None, **metadata: Any) -> None:
    """Show content, given by MIME type, in the notebook. A report collects the ``item``."""
    from IPython.display import display

    if item:
        metadata[METADATA_KEY] = item
    display(content, raw=True, metadata=metadata)


class Page:
    """Shows figures, tables and findings in a notebook. ``radkit report`` collects what it shows.

    Parameters
    ----------
    output
        A folder in which to save ``figures/`` and ``tables/`` as well; empty for none.
    *data
        What the notebook works on. If any of it is synthetic, everything shown is marked so.
    live
        Whether the notebook will call :meth:`explore`. This also gives pandas objects ``.hvplot``.

    Attributes
    ----------
    is_static
        Whether still figures are wanted: under papermill, or to be saved in ``output``.
    """

    def __init__(
        self, output: PathLike | None = None, *data: xr.Dataset | xr.DataArray, live: bool = False
    ):
        self._live = live and is_attended()
        self._folder = located(output, new=is_attended()) if output else None
        self._synthetic = is_synthetic(*data)
        self._data = data
        self.is_static = bool(output) or not self._live
        if self._live:
            _load_scripts()
        if self._synthetic:
            _display({"text/html": f"<p><strong>{SYNTHETIC_NOTICE}</strong></p>"})

    def explore(self, draw: Callable[..., Any], **choices: Any) -> None:
        """Show live figures under a picker for each choice. Under papermill nothing is drawn.

        Parameters
        ----------
        draw
            Takes each picker's value as a keyword. Returns an hvPlot figure, a table or a text,
            or a list of those.
        **choices
            Each picker's values: a list, or a dict by label. ``station`` is special: it offers
            all stations of the page's first data, and its value is the station to start with.
        """
        if not self._live:
            return
        import panel as pn
        from IPython.display import display

        pickers = {}
        for name, choice in choices.items():
            if name == "station":
                network: Any = self._data[0]
                options = station_choices(network)
                first = chosen_stations(network, choice)[0]
            else:
                options = choice if isinstance(choice, dict) else {str(v): v for v in choice}
                first = next(iter(options.values()))
            label = name.replace("_", " ").capitalize()
            pickers[name] = pn.widgets.Select(name=label, options=options, value=first, width=230)
        display(_under_pickers(draw, pickers, self._synthetic))

    def figure(
        self,
        figure: "Figure",
        name: str,
        caption: str,
        *,
        station: str | None = None,
        lead: bool = False,
        summary: bool = False,
    ) -> None:
        """Show a figure, and save it as ``figures/NAME.png``.

        Parameters
        ----------
        figure
            A Matplotlib figure.
        name
            The file's name, without its extension.
        caption
            Plain text, which is translated if radkit's catalogue has it.
        station
            The id of the station on whose page a report puts the figure.
        lead
            Put it on the report's front page, or first on the station's page.
        summary
            Put it into the report's PDF.
        """
        from radkit.plots.style import mark_synthetic

        if self._synthetic:
            mark_synthetic(figure)
        stations = [str(key) for data in self._data for key in data.indexes.get("station", ())]
        item, image = save_figure(figure, name, self._folder, station, stations)
        caption = tr(caption)
        _display(
            {"image/png": base64.b64encode(image).decode(), "text/plain": caption},
            item | {"caption": caption, "station": station, "lead": lead, "summary": summary},
            **{"image/png": {"width": item["width"]}},
        )
        _display({"text/html": f"<p><em>{html.escape(caption)}</em></p>"})

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        caption: str,
        decimals: int | dict[str, int] = 1,
        *,
        lead: bool = False,
        summary: bool = False,
        shown: pd.DataFrame | None = None,
    ) -> None:
        """Show a table, and save it as ``tables/NAME.csv``.

        Parameters
        ----------
        table
            The table to save. Its index is left out.
        name, caption, lead, summary
            As for :meth:`figure`.
        decimals
            The number of decimal places, for all columns or by column.
        shown
            A part or a pivot of the table, to show in its place.
        """
        file = f"tables/{file_name(name)}.csv"
        if self._folder:
            with new_file(self._folder / file) as path:
                write_csv(_for_csv(table, decimals), path)
        networks = [data for data in self._data if "name" in data.coords and "station" in data.dims]
        labels = station_labels(networks[0]) if networks else {}
        shown = table if shown is None else shown
        cells = format_table(_for_csv(shown, decimals), decimals, labels)
        caption = tr(caption)
        if self._synthetic:
            caption = f"{caption} {tr('Synthetic data.')}"
        caption = caption.strip()
        item = {"kind": "table", "file": file, "caption": caption, "cells": list(cells)}
        content = {"text/html": f"<p><em>{html.escape(caption)}</em></p>{table_html(cells)}"}
        _display(content, item | {"lead": lead, "summary": summary})

    def text(self, text: str) -> None:
        """Show a paragraph.

        Parameters
        ----------
        text
            Plain text, which is translated if radkit's catalogue has it.
        """
        text = tr(text)
        _display({"text/html": f"<p>{html.escape(text)}</p>"}, {"kind": "text", "text": text})

    @staticmethod
    def words(template: str, **values: Any) -> str:
        """Fill in a caption, in the report's language if radkit's catalogue has it.

        Parameters
        ----------
        template
            English text with ``{fields}``.
        **values
            The value of each field.
        """
        return tr(template, **values)

    def findings(self, findings: Iterable[Finding]) -> None:
        """Show findings.

        Parameters
        ----------
        findings
            A report puts each on its station's page, or in the chapter if it has no station.
        """
        for finding in findings:
            prefix = f"{finding.station}: " if finding.station else ""
            content = {"text/html": f"<p>{html.escape(prefix + finding.text)}</p>"}
            _display(content, {"kind": "finding", **finding._asdict()})


def station_labels(network: Any) -> dict[str, str]:
    """Each station's label, such as "Taipei (466920)", by its id."""
    return {str(station): station_label(network, station) for station in network["station"].values}


def station_choices(network: Any) -> dict[str, str]:
    """Each station's id by its label, as a picker takes them."""
    return {label: station for station, label in station_labels(network).items()}


@takes_selections
def chosen_stations(flagged: xr.Dataset, choice: object) -> list[str]:
    """The stations that a notebook's ``station`` parameter stands for.

    Parameters
    ----------
    flagged
        A network with flags.
    choice
        An id or a name, a list of those, or "all". Empty means the station that has the most hours
        with flag 1.

    Returns
    -------
    list of str
        Station ids.
    """
    if choice == "all":
        return list(flagged["station"].values)
    if choice is None or choice == "":
        return [str((flagged["flag"] == 1).sum("time").to_series().idxmax())]
    stations = choice if isinstance(choice, list) else [choice]
    return [find_station(flagged, station) for station in stations]
