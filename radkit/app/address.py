"""The browser's address, its Back button, and what it shows when the server has gone."""

from typing import Any, ClassVar
from urllib.parse import parse_qs, urlencode

import panel as pn
import param
from bokeh.models import CustomJS

from radkit.app.session import NETWORK, STATION, Session
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.model import find_station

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
