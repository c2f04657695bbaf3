"""The workbench's one page."""

import base64
import functools
import io
import tempfile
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

from radkit.app.marking import Marking
from radkit.app.network_view import FieldView, NetworkView
from radkit.app.session import NETWORK, STATION, Inputs, Session
from radkit.app.settings_views import OpeningView, ThresholdsView
from radkit.app.station_view import SERIES, NeighbourView, SatelliteView, StationView, SunPathView
from radkit.app.widgets import BOTH, WIDE, View, bar, button, choice, follow, say, telling, text
from radkit.core.errors import RadkitError
from radkit.core.language import catalogue, language, phrase, tr
from radkit.core.localtime import DAY, WHOLE_RECORD, Period
from radkit.core.model import find_station, is_synthetic, station_label, station_names
from radkit.io.store.spreadsheet import csv_text
from radkit.plots.fonts import write_subset
from radkit.reporting.page import SYNTHETIC_NOTICE, file_name

_KEPT = ["view", "station", "start", "end", "overlays"]
_LOST = """
if (!document.getElementById("lost")) {
    const note = Object.assign(document.createElement("div"), {id: "lost", textContent: text, role: "alert"})
    note.style.cssText = "position:fixed;inset:0;z-index:9999;display:grid;place-content:center;" +
        "padding:10%;text-align:center;background:#ffffffd9;color:#a84400;font:600 20px sans-serif"
    document.body.append(note)
}"""


class Address(pn.reactive.ReactiveHTML):
    """Panel's own location does not hear Back, and would turn the id 012345 into a number."""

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


def query_of(session: Session) -> str:
    values = {name: getattr(session, name) for name in _KEPT}
    return "?" + urlencode({name: value for name, value in values.items() if value}, doseq=True)


def go_to(
    session: Session, query: dict[str, list[str]], views: list[str], series: list[str]
) -> None:
    """Show what a query asks for. ``series`` are the overlays other than stations."""
    asked = {name: query.get(name, [""])[0] for name in ("view", "station", "start", "end")}
    if asked["view"] not in views:
        asked["view"] = STATION if asked["station"] else NETWORK
    try:
        asked["station"] = find_station(session.flagged, asked["station"] or session.station)
    except RadkitError as error:
        asked |= {"station": session.station, "view": NETWORK}
        session.message = (tr("The address is out of date: {cause}.", cause=error), True)
    known = [*series, *session.flagged["station"].values]
    session.param.update(asked, overlays=[one for one in query.get("overlays", []) if one in known])


def requested() -> dict[str, list[str]]:
    """The query that opened this tab."""
    arguments = pn.state.session_args.items()
    return {name: [one.decode(errors="replace") for one in values] for name, values in arguments}


def address(session: Session, views: list[str], series: list[str]) -> Address:
    """A part of the page that keeps the session in the URL, and follows Back and Forward."""
    part = Address(query=[query_of(session)], height=0, margin=0)
    session.param.watch(lambda *_: part.param.update(query=[query_of(session)]), _KEPT)
    part.param.watch(
        lambda event: go_to(session, parse_qs(event.new[0][1:]), views, series),
        "returned",
    )
    return part


def say_when_lost() -> None:
    words = tr(
        "The radkit server has stopped. Your saved marks are safe. Start it again, and reload this page."
    )
    document: Any = pn.state.curdoc
    document.config.update(reconnect_session=False, notify_connection_status=False)
    document.js_on_event("connection_lost", CustomJS(args={"text": words}, code=_LOST))


# Bokeh asks for Helvetica on its canvas and in its widgets, so the glyphs join that family.
# Defining it hides the machine's own, which the other two faces bring back.
_SCRIPT = """<script>{
const local = names => names.map(name => `local("${name}")`).join()
const repaint = () => [...window.Bokeh.index.all_views()].forEach(view => view.request_repaint?.())
const glyphs = Uint8Array.from(atob("%s"), one => one.charCodeAt(0))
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


@functools.lru_cache(maxsize=2)
def _script(text: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        needed = write_subset(text, path := Path(folder, "subset.ttf"))
        return _SCRIPT % base64.b64encode(path.read_bytes()).decode() if needed else ""


def font_for(network: xr.Dataset) -> list[pn.pane.HTML]:
    """An unseen part of the page with the glyphs of the language and the stations' names, if any need it."""
    script = _script("".join([*catalogue(language()).values(), *station_names(network)]))
    return [pn.pane.HTML(script, height=0, width=0, margin=0)] if script else []


_POLL_MILLISECONDS = 1500
_SIDE = {"flex": "1 0 372px", "min-width": "0", "overflow-y": "auto", "overflow-x": "hidden"}
_MAIN = {"flex": "8 1 760px", "min-width": "0"}


def _period_controls(session: Session) -> list[Any]:
    start, end = (
        pn.widgets.TextInput(name=name, width=104, margin=(4, 4)) for name in (tr("From"), tr("To"))
    )
    following = False

    def fill(*_: Any) -> None:
        nonlocal following
        period, following = session.period, True
        start.value, end.value = f"{period.first:%Y-%m-%d}", f"{period.last:%Y-%m-%d}"
        following = False

    def typed(event: Any) -> None:
        texts = {"start": start.value, "end": end.value}
        one = Period.of(**{"start" if event.obj is start else "end": event.new})
        if one.first is not None and one.first > session.period.last:  # the other end is typed next
            del texts["end"]
        period = Period.of(**texts)
        whole = WHOLE_RECORD.within(session.flagged)
        try:
            period = period.within(session.flagged)
        except RadkitError:
            raise RadkitError(tr("the record covers {period} alone", period=whole)) from None
        session.show(period.first, period.last)

    def move(first_by: int, last_by: int) -> None:
        """By so many lengths of the period."""
        period: Any = session.period
        length = period.last - period.first + DAY
        session.show(period.first + first_by * length, period.last + last_by * length)

    fill()
    for field in (start, end):
        field.param.watch(
            lambda event: following or telling(session, lambda: typed(event))(), "value"
        )
    session.param.watch(fill, ["view", "station", "start", "end"])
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
        self.session, self.marking = session, Marking(session)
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
        self._main = pn.Column(styles=_MAIN | {"height": height}, **BOTH)
        self._side = pn.Column(self.marking.layout, styles=_SIDE | {"max-height": height}, **WIDE)
        self._said = text("", font_weight="600", flex="1 1 260px", align_self="center")
        self._said.css_classes = ["message"]
        self._downloads = [
            pn.widgets.FileDownload(
                callback=make, filename="radkit", label=label, height=31, margin=(4, 3), align="end"
            )
            for make, label in (
                (self._data_file, tr("Download data")),
                (self._figure_file, tr("Download figure")),
            )
        ]

    def start(self) -> list[Any]:
        """Draw the session's view, follow it from now on, and return the rows of the page."""
        session, flagged = self.session, self.session.flagged
        tabs = choice({tr(name): name for name in self.views}, css_classes=["views"], margin=(4, 8))
        names = {station_label(flagged, one): str(one) for one in flagged["station"].values}
        station = pn.widgets.Select(name=tr("Station"), options=names, width=200, margin=(4, 8))
        follow(tabs, session, "view")
        station.value = session.station
        station.param.watch(self._station_chosen, "value")
        session.param.watch(lambda event: station.param.update(value=event.new), "station")
        session.param.watch(
            self._draw, ["view", "station", "start", "end", "overlays", "judgement", "span"]
        )
        session.param.watch(lambda _: self.marking.draw(), "changed")
        session.param.watch(self._tell, "message")
        self._draw()
        self._tell()
        synthetic = is_synthetic(flagged)
        title = text(
            f"radkit  |  {tr(SYNTHETIC_NOTICE)}" if synthetic else "radkit",
            color="white",
            font_weight="600",
        )
        title.param.update(
            align="center", styles=title.styles | {"flex": "1 1 200px", "align-self": "center"}
        )
        tabs.stylesheets = [":host { background: white; border-radius: 4px; }"]
        banner = bar(tabs, title)
        banner.styles |= {"background": "#a84400" if synthetic else "#005a8e"}
        return [
            banner,
            bar(station, *_period_controls(session), *self._downloads, self._said),
            pn.FlexBox(self._main, self._side, **WIDE),
        ]

    def _station_chosen(self, event: Any) -> None:
        if event.new != self.session.station:
            view = STATION if self.session.view == NETWORK else self.session.view
            self.session.param.update(station=event.new, view=view)

    def _tell(self, *_: Any) -> None:
        words, failed = self.session.message
        say(self._said, words)
        self._said.styles = self._said.styles | {"color": "#a84400" if failed else "#00664a"}

    def _draw(self, *events: Any) -> None:
        session, view = self.session, self.views[self.session.view]
        changed = {event.name for event in events}
        if "station" in changed and "span" not in changed:
            session.span = None  # it was the other station's
        if changed == {"span"}:
            return
        view.draw()
        if self._main.objects != [view.layout]:
            self._main.objects = [view.layout]
        self._side.visible = view.of_a_station
        if view.of_a_station:
            self.marking.draw()
        stem = f"{session.station}_" * view.of_a_station + session.view.lower().replace(" ", "_")
        stem = file_name("synthetic_" * is_synthetic(session.flagged) + stem)
        for download, ending in zip(self._downloads, ("csv", "html"), strict=True):
            download.param.update(filename=f"{stem}.{ending}", disabled=not isinstance(view, View))

    def _made(self) -> tuple[Any, pd.DataFrame]:
        try:
            return self.views[self.session.view].make()[:2]
        except RadkitError as error:
            return Div(text=str(error), render_as_text=True), pd.DataFrame({"note": [str(error)]})

    def _data_file(self) -> io.BytesIO:
        return io.BytesIO(csv_text(self._made()[1]).encode("utf-8-sig"))

    def _figure_file(self) -> io.BytesIO:
        return io.BytesIO(
            file_html(self._made()[0], INLINE, "radkit", suppress_callback_warning=True).encode()
        )


def page(inputs: Inputs, *, in_browser: bool) -> pn.Column:
    """A new tab's workbench."""
    whole = pn.Column(**WIDE)
    sessions: list[Session] = []
    height = "max(calc(100vh - 104px), 480px)" if in_browser else "max(calc(100vh - 230px), 520px)"

    def fill(inputs: Inputs, remarks: str = "") -> None:
        session = Session(inputs)
        session.message = (remarks, False)
        bench = Workbench(session, fill, height)
        if in_browser and not sessions:
            go_to(session, requested(), list(bench.views), SERIES)
        sessions[:] = [session]
        in_the_url = [address(session, list(bench.views), SERIES)] if in_browser else []
        whole.objects = [*font_for(session.flagged), *bench.start(), *in_the_url]

    def poll() -> None:
        try:
            sessions[0].reload()
        except RadkitError as error:  # a mistake that an editor has just saved
            sessions[0].message = (str(error), True)

    fill(inputs)
    if in_browser:
        say_when_lost()
        pn.state.add_periodic_callback(poll, _POLL_MILLISECONDS)
    return whole
