"""How a notebook shows its results, saves them, and offers them to a report."""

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
from radkit.core.selection import takes_selections
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike
from radkit.io.store.output import new_file
from radkit.io.store.spreadsheet import rounded, write_csv
from radkit.reporting.findings import Finding
from radkit.reporting.html_tables import as_shown, table_html

_LONGEST = 80  # characters, which leaves room for the folders within Windows' limit
_RESERVED = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)  # on Windows


def _escaped(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", lambda match: f"~{ord(match[0]):x}", text)


def file_name(text: str, among: Iterable[str] = ()) -> str:
    """A name that is safe on every file system and in a link, and distinct for distinct text.

    ``among`` are the other texts that name files in the same folder. Windows and macOS take those
    that differ only in case for one.
    """
    name = _escaped(text)
    clashes = any(other != text and _escaped(other).lower() == name.lower() for other in among)
    if clashes or len(name) > _LONGEST or _RESERVED.fullmatch(name):
        return f"{name[:_LONGEST]}~{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return name


def load_scripts() -> None:
    """Put Bokeh's scripts into the notebook itself, so that nothing is fetched, and add ``.hvplot``."""
    import holoviews as hv
    import panel as pn

    pn.config.inline = hv.extension.inline = True  # type: ignore[misc]  # Panel sets it by __setattr__
    if "hvplot.pandas" in sys.modules:
        hv.extension("bokeh", logo=False)
    else:
        import hvplot.pandas  # noqa: F401  (its import loads them)


def under_pickers(
    draw: Callable[..., Any], pickers: Mapping[str, tuple[Any, Any]], *, synthetic: bool
) -> Any:
    """What ``draw`` returns, drawn anew when a picker changes. Each picker is its options and value."""
    import holoviews as hv
    import panel as pn

    widgets = {
        name: pn.widgets.Select(
            name=name.replace("_", " ").capitalize(), options=options, value=value, width=230
        )
        for name, (options, value) in pickers.items()
    }

    def shown(part: Any) -> Any:
        if not isinstance(part, hv.core.Dimensioned):
            return pn.pane.HTML(html.escape(part)) if isinstance(part, str) else pn.panel(part)
        # The wheel should scroll the notebook.
        part = part.opts(active_tools=["box_zoom"])
        picker = widgets.get("station")
        chosen = [picker.labels[picker.values.index(picker.value)]] if picker else []
        title = ": ".join(
            filter(None, ["SYNTHETIC" * synthetic, *chosen, part.opts.get().kwargs.get("title")])
        )
        # HoloViews fills in a title's braces.
        part = part.opts(title=title.replace("{", "{{").replace("}", "}}"))
        return pn.pane.HoloViews(part, sizing_mode="stretch_width")

    def drawn(**values: Any) -> Any:
        try:
            parts = draw(**values)
        except RadkitError as error:
            parts = f"Nothing to show: {reworded(error)}."
        several = parts if isinstance(parts, list | tuple) else [parts]
        return pn.Column(*map(shown, several), sizing_mode="stretch_width")

    bound: dict[str, Any] = widgets
    body = pn.panel(pn.bind(drawn, **bound), sizing_mode="stretch_width") if widgets else drawn()
    return pn.Column(pn.FlexBox(*widgets.values()), body, sizing_mode="stretch_width")


if TYPE_CHECKING:
    from matplotlib.figure import Figure

METADATA_KEY = "radkit"
SYNTHETIC_NOTICE = phrase(
    "Synthetic data: every value here is generated, and says nothing of any real place."
)
_DOTS_PER_INCH = 150


def saved_figure(
    figure: "Figure",
    name: str,
    folder: Path | None,
    station: str | None = None,
    stations: Iterable[str] = (),
) -> tuple[dict[str, Any], bytes]:
    """A figure's item for a report, and its PNG, which is also written if there is a folder.

    That of a ``station``, among the network's ``stations``, has its id in the file's name.
    """
    suffix = f"_{file_name(str(station), stations)}" if station else ""
    image, file = io.BytesIO(), f"figures/{file_name(name)}{suffix}.png"
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    if folder:
        with new_file(folder / file) as path:
            path.write_bytes(image.getvalue())
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return {"kind": "figure", "file": file, "width": width, "height": height}, image.getvalue()


def _written(table: pd.DataFrame, decimals: int | dict[str, int]) -> pd.DataFrame:
    table = table.rename(columns=str)
    table = rounded(
        with_written_times(table) if {"start", "end"} <= set(table) else table, decimals
    )
    dates = {
        name: column.dt.strftime("%Y-%m-%d")
        for name, column in table.items()
        if column.dtype.kind == "M" and (column.dropna() == column.dropna().dt.floor("D")).all()
    }
    return table.assign(**dates)


class Page:
    """Shows figures, tables and findings in a notebook. ``radkit report`` collects what it shows.

    Parameters
    ----------
    output
        A folder in which to save ``figures/`` and ``tables/`` as well; empty for none.
    *data
        What the notebook works on. If any of it is synthetic, all that is shown says so.
    live
        The notebook will :meth:`explore`. This also gives pandas objects their ``.hvplot``.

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
        self._synthetic, self._data = is_synthetic(*data), data
        self.is_static = bool(output) or not self._live
        if self._live:
            load_scripts()
        if self._synthetic:
            self._show({"text/html": f"<p><strong>{SYNTHETIC_NOTICE}</strong></p>"}, None)

    def _show(self, content: dict[str, Any], item: dict[str, Any] | None, **metadata: Any) -> None:
        from IPython.display import display

        display(content, raw=True, metadata=metadata | ({METADATA_KEY: item} if item else {}))

    def explore(self, draw: Callable[..., Any], **choices: Any) -> None:
        """Show what ``draw`` returns, such as a list of hvPlot figures, under a picker for each choice.

        A choice is a list of values, or a dict of them by label. ``station`` is instead the one to
        start with, of the page's first data. Under papermill nothing is drawn.
        """
        if not self._live:
            return
        from IPython.display import display

        pickers = {}
        for name, options in choices.items():
            if name == "station":
                network: Any = self._data[0]
                ids = {station_label(network, one): str(one) for one in network["station"].values}
                pickers[name] = ids, chosen_stations(network, options)[0]
            else:
                options = (
                    options if isinstance(options, dict) else {str(one): one for one in options}
                )
                pickers[name] = options, next(iter(options.values()))
        display(under_pickers(draw, pickers, synthetic=self._synthetic))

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

        In a report, ``station`` picks its page. ``lead`` puts it on the front page, or first on the
        station's, and ``summary`` into the PDF.
        """
        from radkit.plots.style import mark_synthetic

        if self._synthetic:
            mark_synthetic(figure)
        stations = [str(one) for data in self._data for one in data.indexes.get("station", ())]
        item, image = saved_figure(figure, name, self._folder, station, stations)
        caption = tr(caption)
        self._show(
            {"image/png": base64.b64encode(image).decode(), "text/plain": caption},
            item | {"caption": caption, "station": station, "lead": lead, "summary": summary},
            **{"image/png": {"width": item["width"]}},
        )
        self._show({"text/html": f"<p><em>{html.escape(caption)}</em></p>"}, None)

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

        ``shown`` is a cut or a pivot of it to show instead. ``lead`` and ``summary`` are as for a figure.
        """
        file = f"tables/{file_name(name)}.csv"
        if self._folder:
            with new_file(self._folder / file) as path:
                write_csv(_written(table, decimals), path)
        networks = [one for one in self._data if "name" in one.coords and "station" in one.dims]
        labels = {
            one: station_label(data, one) for data in networks[:1] for one in data["station"].values
        }
        cells = as_shown(_written(table if shown is None else shown, decimals), decimals, labels)
        caption = f"{tr(caption)} {tr('Synthetic data.') * self._synthetic}".strip()
        item = {"kind": "table", "file": file, "caption": caption, "cells": list(cells)}
        content = {"text/html": f"<p><em>{html.escape(caption)}</em></p>{table_html(cells)}"}
        self._show(content, item | {"lead": lead, "summary": summary})

    def text(self, text: str) -> None:
        """Show a paragraph of plain text."""
        text = tr(text)
        self._show({"text/html": f"<p>{html.escape(text)}</p>"}, {"kind": "text", "text": text})

    @staticmethod
    def words(template: str, **values: Any) -> str:
        """A caption with ``{fields}``, in the report's language if radkit's catalogue has it."""
        return tr(template, **values)

    def findings(self, findings: Iterable[Finding]) -> None:
        """Show findings, which a report puts on their stations' pages, or else in the chapter."""
        for finding in findings:
            about = f"{finding.station}: " if finding.station else ""
            content = {"text/html": f"<p>{html.escape(about + finding.text)}</p>"}
            self._show(content, {"kind": "finding", **finding._asdict()})


@takes_selections
def chosen_stations(flagged: xr.Dataset, choice: object) -> list[str]:
    """The ids for a notebook's parameter: ids or names, "all", or empty for the most suspect.

    Returns
    -------
    list of str
        Station ids. The most suspect has the most hours with flag 1.
    """
    if choice == "all":
        return list(flagged["station"].values)
    if choice is None or choice == "":
        return [str((flagged["flag"] == 1).sum("time").to_series().idxmax())]
    return [
        find_station(flagged, one) for one in (choice if isinstance(choice, list) else [choice])
    ]
