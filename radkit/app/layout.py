"""The workbench's one page."""

from typing import Any
from urllib.parse import urlencode

import panel as pn

from radkit.app.marking import Marking
from radkit.app.opening import file_picker
from radkit.app.parts import WIDE, button, telling, text
from radkit.app.session import Inputs, Session
from radkit.app.sidebar import settings, station_picker
from radkit.app.views import Views
from radkit.errors import RadkitError
from radkit.localtime import Period
from radkit.model import find_station, is_synthetic, station_label
from radkit.reporting.page import SYNTHETIC_NOTICE

_IN_ADDRESS = ("station", "start", "end")


def _follow_address(session: Session, *, read: bool) -> None:
    """Keep the station and period in the URL and, if ``read``, start from those that are there."""
    location = pn.state.location
    # Panel's own sync would turn the id 012345 into a number.
    query = pn.state.session_args if read else {}
    asked = {name: query.get(name, [b""])[0].decode(errors="replace") for name in _IN_ADDRESS}
    session.param.update(start=asked["start"], end=asked["end"])
    try:
        session.station = find_station(session.flagged, asked["station"] or session.station)
    except RadkitError as error:
        session.message = (f"The address is out of date: {error}.", True)

    def write(*_: Any) -> None:
        if location is not None:
            location.search = "?" + urlencode(
                {name: value for name in _IN_ADDRESS if (value := getattr(session, name))}
            )

    session.param.watch(write, list(_IN_ADDRESS))


def _navigation(session: Session) -> list[Any]:
    flagged = session.flagged
    names = {station_label(flagged, station): str(station) for station in flagged["station"].values}
    station = pn.widgets.Select(name="Station", options=names, value=session.station, width=200)
    start, end = (pn.widgets.TextInput(name=name, width=105) for name in ("From", "To"))

    following = False

    def follow(*_: Any) -> None:
        nonlocal following
        period, following = session.period, True
        station.value = session.station
        start.value, end.value = f"{period.first:%Y-%m-%d}", f"{period.last:%Y-%m-%d}"
        following = False

    def typed() -> None:
        period = Period.of(start=start.value, end=end.value).within(flagged)
        if period != session.period:
            session.show(period.first, period.last)

    follow()
    station.param.watch(lambda event: session.param.update(station=event.new), "value")
    for field in (start, end):
        field.param.watch(lambda _: None if following else telling(session, typed)(), "value")
    session.param.watch(follow, list(_IN_ADDRESS))
    return [station, start, end, button("Whole record", session, lambda: session.show(None, None))]


def page(inputs: Inputs, *, in_browser: bool) -> pn.Column:
    """A new tab's workbench."""
    whole = pn.Column(**WIDE)

    def fill(inputs: Inputs, remarks: str = "", *, first: bool = False) -> None:
        session = Session(inputs)
        session.message = (remarks, False)
        if in_browser:
            _follow_address(session, read=first)
        marking = Marking(session)
        views = Views(session, marking.propose)
        said = pn.bind(
            lambda message: text(
                message[0], color="#a84400" if message[1] else "#00664a", font_weight="600"
            ),
            session.param.message,
        )
        left = pn.Column(
            station_picker(session), settings(session), file_picker(session, fill), width=350
        )
        top = pn.FlexBox(*_navigation(session), *views.downloads, align_items="flex-end")
        right = pn.Column(
            top,
            views.tabs,
            pn.Row(marking.author, marking.undo, pn.panel(said, align="end", **WIDE)),
            marking.tabs,
            **WIDE,
        )
        synthetic = is_synthetic(session.flagged)
        banner = text(
            "radkit workbench" + f"  |  {SYNTHETIC_NOTICE}" * synthetic,
            color="white",
            font_weight="600",
            padding="6px 12px",
            background="#a84400" if synthetic else "#005a8e",
        )
        banner.margin = 0
        whole.objects = [banner, pn.Row(left, right, **WIDE)]

    fill(inputs, first=True)
    return whole
