"""The workbench's page: its toolbars, the open view, its URL and its font."""

import base64
import functools
import io
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import parse_qs, urlencode

import pandas as pd
import panel as pn
import param
import xarray as xr
from bokeh.embed import file_html
from bokeh.models import CustomJS, Div
from bokeh.resources import INLINE

from radkit.app.marking import MarkingPanel
from radkit.app.network_view import FieldView, NetworkView
from radkit.app.session import NETWORK, STATION, Session, SharedInputs
from radkit.app.settings_views import OpeningView, ThresholdsView
from radkit.app.station_view import SERIES, NeighbourView, SatelliteView, StationView, SunPathView
from radkit.app.widgets import (
    FILL,
    FULL_WIDTH,
    View,
    ViewContent,
    button,
    choice,
    set_text,
    text,
    toolbar,
    with_feedback,
)
from radkit.core.errors import RadkitError
from radkit.core.language import catalogue, language, phrase, tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period
from radkit.core.model import find_station, is_synthetic, station_names
from radkit.io.store.export import csv_text
from radkit.plots.fonts import write_subset
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name, station_choices

_POLL_MILLISECONDS = 1500
_SIDE_STYLES = {"flex": "1 0 372px", "min-width": "0", "overflow-y": "auto", "overflow-x": "hidden"}
_MAIN_STYLES = {"flex": "8 1 760px", "min-width": "0"}
_URL_PARAMETERS = ["view", "station", "start", "end", "overlays"]
_DISCONNECTED_SCRIPT = """
if (!document.getElementById("lost")) {
    const note = Object.assign(document.createElement("div"), {id: "lost", textContent: text, role: "alert"})
    note.style.cssText = "position:fixed;inset:0;z-index:9999;display:grid;place-content:center;" +
        "padding:10%;text-align:center;background:#ffffffd9;color:#a84400;font:600 20px sans-serif"
    document.body.append(note)
}"""
# Bokeh asks for Helvetica on its canvas and in its widgets, so the glyphs join that family.
# That hides the machine's own Helvetica, so the local fonts are added back for Latin text.
_FONT_SCRIPT = """<script>{
const local = names => names.map(name => `local("${name}")`).join()
const repaint = () => [...window.Bokeh.index.all_views()].forEach(view => view.request_repaint?.())
const glyphs = Uint8Array.from(atob("%s"), byte => byte.charCodeAt(0))
for (const [weight, names] of [
    ["normal", ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"]],
    ["bold", ["Helvetica Bold", "Arial Bold", "Liberation Sans Bold", "DejaVu Sans Bold"]],
]) {
    const latin = new FontFace("Helvetica", local(names), {weight})
    const rest = new FontFace("Helvetica", glyphs, {weight, unicodeRange: "U+1100-11FF, U+2E80-10FFFF"})
    for (const face of [latin, rest]) {
        document.fonts.add(face)
        face.load().then(repaint, () => document.fonts.delete(face))
    }
}
}</script>"""


class BrowserHistory(pn.reactive.ReactiveHTML):
    """Reads and writes the URL's query.

    Panel's own location ignores the Back button, and would turn the id 012345 into a number.
    """

    query = param.List(doc="The query, in a list so that it is not escaped as HTML.")
    returned = param.List(doc="The query that Back or Forward has led to, and when.")
    _template = "<span></span>"
    _scripts: ClassVar[dict[str, Any]] = {
        "render": """
            history.replaceState({}, "", data.query[0])
            state.listener = () => { data.returned = [location.search, Date.now()] }
            window.addEventListener("popstate", state.listener)""",
        "query": 'if (location.search != data.query[0]) history.pushState({}, "", data.query[0])',
        "remove": 'window.removeEventListener("popstate", state.listener)',
    }


def _query_of(session: Session) -> str:
    values = {name: getattr(session, name) for name in _URL_PARAMETERS}
    return "?" + urlencode({name: value for name, value in values.items() if value}, doseq=True)


def _apply_query(session: Session, query: dict[str, list[str]], views: Collection[str]) -> None:
    """Show what a URL's query asks for."""
    values = {name: query.get(name, [""])[0] for name in ("view", "station", "start", "end")}
    if values["view"] not in views:
        values["view"] = STATION if values["station"] else NETWORK
    try:
        values["station"] = find_station(session.flagged, values["station"] or session.station)
    except RadkitError as error:
        values |= {"station": session.station, "view": NETWORK}
        session.message = (tr("The address is out of date: {cause}.", cause=error), True)
    known = [*SERIES, *session.flagged["station"].values]
    overlays = [name for name in query.get("overlays", []) if name in known]
    session.param.update(values, overlays=overlays)


def _opening_query() -> dict[str, list[str]]:
    """The query with which this tab was opened."""
    return {
        name: [value.decode(errors="replace") for value in values]
        for name, values in pn.state.session_args.items()
    }


def _url_link(session: Session, views: Collection[str]) -> BrowserHistory:
    """A component that keeps the session in the URL, and obeys Back and Forward."""
    history = BrowserHistory(query=[_query_of(session)], height=0, margin=0)
    session.param.watch(
        lambda *_: history.param.update(query=[_query_of(session)]), _URL_PARAMETERS
    )
    history.param.watch(
        lambda event: _apply_query(session, parse_qs(event.new[0][1:]), views), "returned"
    )
    return history


def _notify_on_disconnect() -> None:
    words = tr(
        "The radkit server has stopped. Your saved marks are safe. Start it again, and reload this page."
    )
    document: Any = pn.state.curdoc
    document.config.update(reconnect_session=False, notify_connection_status=False)
    document.js_on_event(
        "connection_lost", CustomJS(args={"text": words}, code=_DISCONNECTED_SCRIPT)
    )


@functools.lru_cache(maxsize=2)
def _font_script(text: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "subset.ttf")
        if not write_subset(text, path):
            return ""
        return _FONT_SCRIPT % base64.b64encode(path.read_bytes()).decode()


def _font_panes(network: xr.Dataset) -> list[pn.pane.HTML]:
    """A hidden pane with the Chinese, Japanese or Korean glyphs that the page needs, if any."""
    script = _font_script("".join([*catalogue(language()).values(), *station_names(network)]))
    return [pn.pane.HTML(script, height=0, width=0, margin=0)] if script else []


def _period_controls(session: Session) -> list[Any]:
    """The inputs for the first and last day, and the buttons that move and widen the period."""
    start = pn.widgets.TextInput(name=tr("From"), width=104, margin=(4, 4))
    end = pn.widgets.TextInput(name=tr("To"), width=104, margin=(4, 4))
    updating = False

    def update_inputs(*_: Any) -> None:
        nonlocal updating
        period = session.period
        updating = True
        start.value = f"{period.first:%Y-%m-%d}"
        end.value = f"{period.last:%Y-%m-%d}"
        updating = False

    def apply_input(event: Any) -> None:
        last_day = end.value
        if event.obj is start:
            first = Period.of(start=event.new).first
            if first is not None and first > session.period.last:
                last_day = ""  # the user has yet to type the new end
        period = Period.of(start=start.value, end=last_day)
        try:
            period = period.within(session.flagged)
        except RadkitError:
            record = WHOLE_RECORD.within(session.flagged)
            raise RadkitError(tr("the record covers only {period}", period=record)) from None
        session.show(period.first, period.last)

    def typed(event: Any) -> None:
        if not updating:
            with_feedback(session, lambda: apply_input(event))()

    def move(first_by: int, last_by: int) -> None:
        """Move each end by a number of lengths of the period."""
        period: Any = session.period
        length = period.last - period.first + DAY
        session.show(period.first + first_by * length, period.last + last_by * length)

    update_inputs()
    for field in (start, end):
        field.param.watch(typed, "value")
    session.param.watch(update_inputs, ["view", "station", "start", "end"])
    return [
        start,
        end,
        button("◀", session, lambda: move(-1, -1)),
        button("▶", session, lambda: move(1, 1)),
        button(tr("Zoom out"), session, lambda: move(-1, 1)),
        button(tr("Whole record"), session, lambda: session.show(None, None)),
    ]


class Workbench:
    """One session's views, of which one is open."""

    def __init__(self, session: Session, on_open: Any, height: str):
        self.session = session
        self.marking = MarkingPanel(session)
        self.views: dict[str, Any] = {
            NETWORK: NetworkView(session),
            STATION: StationView(session, self.marking.propose),
            phrase("Sun path"): SunPathView(session),
            phrase("Neighbour"): NeighbourView(session),
            phrase("Satellite"): SatelliteView(session),
            phrase("Map"): FieldView(session),
            phrase("Thresholds"): ThresholdsView(session),
            phrase("Open files"): OpeningView(session, on_open),
        }
        self._main = pn.Column(styles=_MAIN_STYLES | {"height": height}, **FILL)
        self._side = pn.Column(
            self.marking.layout, styles=_SIDE_STYLES | {"max-height": height}, **FULL_WIDTH
        )
        self._message = text("", font_weight="600", flex="1 1 260px", align_self="center")
        self._message.css_classes = ["message"]
        button_layout: dict[str, Any] = {"height": 31, "margin": (4, 3), "align": "end"}
        self._downloads = {
            "csv": pn.widgets.FileDownload(
                callback=self._data_file,
                filename="radkit",
                label=tr("Download data"),
                **button_layout,
            ),
            "html": pn.widgets.FileDownload(
                callback=self._figure_file,
                filename="radkit",
                label=tr("Download figure"),
                **button_layout,
            ),
        }

    def _banner(self) -> pn.FlexBox:
        """The buttons that choose the view, and the title, which warns of synthetic data."""
        session = self.session
        tabs = choice(
            {tr(name): name for name in self.views},
            value=session.view,
            css_classes=["views"],
            margin=(4, 8),
            stylesheets=[":host { background: white; border-radius: 4px; }"],
        )
        tabs.param.watch(lambda event: session.param.update(view=event.new), "value")
        session.param.watch(lambda event: tabs.param.update(value=event.new), "view")
        synthetic = is_synthetic(session.flagged)
        words = f"radkit  |  {tr(SYNTHETIC_NOTICE)}" if synthetic else "radkit"
        title = text(words, color="white", font_weight="600", flex="1 1 200px", align_self="center")
        title.align = "center"
        banner = toolbar(tabs, title)
        banner.styles |= {"background": "#a84400" if synthetic else "#005a8e"}
        return banner

    def start(self) -> list[Any]:
        """Draw the session's view, redraw it on every change, and return the rows of the page."""
        session = self.session
        banner = self._banner()
        station = pn.widgets.Select(
            name=tr("Station"), options=station_choices(session.flagged), width=200, margin=(4, 8)
        )
        station.value = session.station
        station.param.watch(self._station_chosen, "value")
        session.param.watch(lambda event: station.param.update(value=event.new), "station")
        session.param.watch(self._draw, [*_URL_PARAMETERS, "results", "span"])
        session.param.watch(lambda _: self.marking.draw(), "changed")
        session.param.watch(self._show_message, "message")
        self._draw()
        self._show_message()
        return [
            banner,
            toolbar(station, *_period_controls(session), *self._downloads.values(), self._message),
            pn.FlexBox(self._main, self._side, **FULL_WIDTH),
        ]

    def _station_chosen(self, event: Any) -> None:
        if event.new != self.session.station:
            view = STATION if self.session.view == NETWORK else self.session.view
            self.session.param.update(station=event.new, view=view)

    def _show_message(self, *_: Any) -> None:
        words, failed = self.session.message
        set_text(self._message, words)
        self._message.styles = self._message.styles | {"color": "#a84400" if failed else "#00664a"}

    def _draw(self, *events: Any) -> None:
        session = self.session
        view = self.views[session.view]
        changed = {event.name for event in events}
        if "station" in changed and "span" not in changed:
            session.span = None  # it belonged to the previous station
        if changed == {"span"}:
            return
        view.draw()
        if self._main.objects != [view.layout]:
            self._main.objects = [view.layout]
        self._side.visible = view.is_station_view
        name = session.view.lower().replace(" ", "_")
        if view.is_station_view:
            self.marking.draw()
            name = f"{session.station}_{name}"
        if is_synthetic(session.flagged):
            name = f"synthetic_{name}"
        for extension, download in self._downloads.items():
            download.param.update(
                filename=f"{file_name(name)}.{extension}", disabled=not isinstance(view, View)
            )

    def _content(self) -> ViewContent:
        """The open view's plot and data, or the reason why it has none."""
        try:
            return self.views[self.session.view].make()
        except RadkitError as error:
            note = str(error)
            plot = Div(text=note, render_as_text=True)
            return ViewContent(plot, pd.DataFrame({"note": [note]}), note)

    def _data_file(self) -> io.BytesIO:
        return io.BytesIO(csv_text(self._content().data).encode("utf-8-sig"))

    def _figure_file(self) -> io.BytesIO:
        markup = file_html(self._content().plot, INLINE, "radkit", suppress_callback_warning=True)
        return io.BytesIO(markup.encode())


def page(inputs: SharedInputs, *, in_browser: bool) -> pn.Column:
    """The workbench for a new browser tab, or for a notebook's cell."""
    root = pn.Column(**FULL_WIDTH)
    height = "max(calc(100vh - 104px), 480px)" if in_browser else "max(calc(100vh - 230px), 520px)"
    session = Session(inputs)

    def build(query: dict[str, list[str]] | None = None) -> None:
        workbench = Workbench(session, open_other_inputs, height)
        if query is not None:
            _apply_query(session, query, workbench.views)
        url_link = [_url_link(session, workbench.views)] if in_browser else []
        root.objects = [*_font_panes(session.flagged), *workbench.start(), *url_link]

    def open_other_inputs(inputs: SharedInputs, remarks: str) -> None:
        nonlocal session
        session = Session(inputs)
        session.message = (remarks, False)
        build()

    def poll() -> None:
        try:
            session.reload()
        except RadkitError as error:  # a mistake that someone has just saved in an editor
            session.message = (str(error), True)

    build(_opening_query() if in_browser else None)
    if in_browser:
        _notify_on_disconnect()
        pn.state.add_periodic_callback(poll, _POLL_MILLISECONDS)
    return root
