"""How a notebook shows its results, saves them, and offers them to a report."""

import base64
import html
import io
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from radkit.io.logs import with_written_times
from radkit.io.options import PathLike
from radkit.io.store.output import new_file
from radkit.io.store.spreadsheet import rounded, write_csv
from radkit.language import phrase
from radkit.model import find_station, is_synthetic, station_label
from radkit.notebook import is_attended, located
from radkit.reporting.exploring import load_scripts, under_pickers
from radkit.reporting.findings import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METADATA_KEY = "radkit"
SYNTHETIC_NOTICE = phrase(
    "Synthetic data: every value here is generated, and says nothing of any real place."
)
_DOTS_PER_INCH = 200
_MOST_ROWS = 120
_HEADINGS = {
    "flag7_pct": "flag 7 (%)",
    "flag3to6_pct": "flags 3-6 (%)",
    "available_pct": "available, flags 0-2 (%)",
    "flag1to2_pct": "flags 1-2 (%)",
    "flag0_pct": "flag 0 (%)",
}


def file_name(text: str) -> str:
    """A name that is safe on every file system and in a link, and distinct for distinct text."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda match: f"~{ord(match[0]):x}", text)


def table_html(table: pd.DataFrame) -> str:
    """A table whose cells are text, never markup."""
    names = {c: _HEADINGS.get(c, str(c).replace("_pct", " (%)").replace("_", " ")) for c in table}
    shown = table.head(_MOST_ROWS).astype(object)
    cells = shown.where(shown.notna(), "").map(
        lambda v: ("yes" if v else "no") if isinstance(v, bool) else v
    )
    kinds = [
        "number"
        if column.dtype.kind in "fiu"
        else "short"
        if column.astype(str).str.len().max() < 24
        else "text"
        for _, column in table.items()
    ]
    head = "".join(
        f'<th class="{kind * (kind == "number")}">{html.escape(name)}</th>'
        for kind, name in zip(kinds, names.values(), strict=True)
    )
    body = "".join(
        "<tr>"
        + "".join(
            f'<td class="{k}">{html.escape(str(v))}</td>' for k, v in zip(kinds, row, strict=True)
        )
        + "</tr>"
        for row in cells.itertuples(index=False)
    )
    more = f"<p>The first {_MOST_ROWS} of {len(table):,} rows.</p>" * (len(table) > _MOST_ROWS)
    return (
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"
        if len(table)
        else "<p>None.</p>"
    )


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
    ) -> None:
        """Show a figure, and save it as ``figures/NAME.png``. ``station`` picks its section."""
        from radkit.plots.style import mark_synthetic

        if self._synthetic:
            mark_synthetic(figure)
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
        file = f"figures/{file_name(f'{name}_{station}' if station else name)}.png"
        if self._folder:
            with new_file(self._folder / file) as path:
                path.write_bytes(image.getvalue())
        width, height = (round(100 * inches) for inches in figure.get_size_inches())
        item = {
            "kind": "figure",
            "file": file,
            "caption": caption,
            "station": station,
            "lead": lead,
        }
        self._show(
            {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": caption},
            item | {"width": width, "height": height},
            **{"image/png": {"width": width}},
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
    ) -> None:
        """Show a table, and save it as ``tables/NAME.csv``. ``lead`` puts it first in a report."""
        table = table.rename(columns=str)
        table = rounded(
            with_written_times(table) if {"start", "end"} <= set(table) else table, decimals
        )
        dates = {
            c: v.dt.strftime("%Y-%m-%d")
            for c, v in table.items()
            if v.dtype.kind == "M" and (v.dropna() == v.dropna().dt.floor("D")).all()
        }
        table = table.assign(**dates)
        file = f"tables/{file_name(name)}.csv"
        if self._folder:
            with new_file(self._folder / file) as path:
                write_csv(table, path)
        caption = f"{caption} Synthetic data." if self._synthetic else caption
        body = table_html(table)
        item = {"kind": "table", "file": file, "caption": caption, "html": body, "lead": lead}
        self._show({"text/html": f"<p><em>{html.escape(caption)}</em></p>{body}"}, item)

    def text(self, text: str) -> None:
        """Show a paragraph of plain text."""
        self._show({"text/html": f"<p>{html.escape(text)}</p>"}, {"kind": "text", "text": text})

    def findings(self, findings: Iterable[Finding]) -> None:
        """Show findings, which a report puts at its top."""
        for finding in findings:
            about = f"{finding.station}: " if finding.station else ""
            content = {"text/html": f"<p>{html.escape(about + finding.text)}</p>"}
            self._show(content, {"kind": "finding", **finding._asdict()})


def chosen_stations(flagged: xr.Dataset, choice: object) -> list[str]:
    """The ids for a notebook's parameter: ids or names, "all", or empty for the most suspect."""
    if choice == "all":
        return list(flagged["station"].values)
    if choice is None or choice == "":
        return [str((flagged["flag"] == 1).sum("time").to_series().idxmax())]
    return [
        find_station(flagged, one) for one in (choice if isinstance(choice, list) else [choice])
    ]
