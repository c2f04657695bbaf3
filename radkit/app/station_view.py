"""The views of one station: through time, by the sun's path, and against other sources."""

import html
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, CustomJS, PanTool, WheelZoomTool

from radkit import compare
from radkit.app.session import Session
from radkit.app.widgets import FILL, View, ViewContent, choice, set_text, spinner
from radkit.compare.nearby import best_neighbour, compared_hours
from radkit.core.errors import RadkitError
from radkit.core.language import phrase, tr
from radkit.core.localtime import day_of, local_time
from radkit.core.model import is_synthetic, station_distances, station_label
from radkit.mending.hour_table import to_table
from radkit.plots.fault_figures import sun_path_cells
from radkit.plots.live.live_figures import sun_path, two_sources
from radkit.plots.live.timeline import NOON, PANELS, Timeline
from radkit.reporting.findings import too_short_text

BEST = phrase("Best neighbour")
SATELLITE = phrase("Satellite")
MENDED = phrase("Mended")
SERIES = [BEST, SATELLITE, MENDED]
# The wheel fires many events. Only the last is sent to the server, through the axis's tags.
_SEND_RANGE = """
clearTimeout(axis.resting)
axis.resting = setTimeout(() => { axis.tags = [axis.start, axis.end] }, 350)"""


def _other_stations(session: Session) -> dict[str, str]:
    """The other stations by their labels, the nearest first."""
    flagged = session.flagged
    distances = station_distances(flagged)[flagged.indexes["station"].get_loc(session.station)]
    ids = flagged["station"].values
    return {
        f"{station_label(flagged, ids[index])}, {distances[index]:.0f} km": str(ids[index])
        for index in np.argsort(distances)
        if ids[index] != session.station
    }


def _sorted_times(milliseconds: Iterable[float]) -> list[pd.Timestamp]:
    return sorted(pd.Timestamp(time, unit="ms") for time in milliseconds)


class StationView(View):
    """A station through time. ``on_mark`` gets the first and last hour of a drag to mark."""

    def __init__(self, session: Session, on_mark: Callable[[pd.Timestamp, pd.Timestamp], None]):
        self.on_mark = on_mark
        self.timeline = Timeline()
        self.drag = choice({tr("Drag to zoom"): "zoom", tr("Drag to mark"): "mark"})
        defaults = [name for name in PANELS if name != NOON]
        self.panels = choice({tr(name): name for name in PANELS}, several=True, value=defaults)
        self.ratio = choice({tr("Days in W/m²"): False, tr("Clear-sky index"): True})
        self.overlays = pn.widgets.MultiChoice(
            placeholder=tr("Overlay another series"),
            option_limit=400, min_width=320, margin=(2, 8), styles={"flex": "1 1 320px"},
            css_classes=["overlays"], sizing_mode="stretch_width",
            stylesheets=["input.choices__input { min-width: 16em !important }"],  # Chinese is wider
        )  # fmt: skip
        super().__init__(session, self.drag, self.panels, self.ratio, self.overlays)
        self.body.objects = [pn.pane.Bokeh(self.timeline.layout, margin=(0, 4), **FILL)]
        self._updating = False
        self._mended_for: Any = None
        self._add_gestures()
        self.overlays.param.watch(self._overlays_chosen, "value")
        for widget in (self.panels, self.ratio):
            widget.param.watch(self.draw, "value")
        session.param.watch(lambda _: self.timeline.shade(session.span), "span")

    def _add_gestures(self) -> None:
        axis = self.timeline.axis
        for plot in self.timeline.plots.values():
            box = BoxSelectTool(dimensions="width", renderers=[])
            wheel = WheelZoomTool(dimensions="width", modifiers={"ctrl": True}, zoom_on_axis=False)
            plot.add_tools(box, wheel)
            plot.toolbar.update(active_drag=box, active_scroll=wheel)
            plot.on_event(SelectionGeometry, self._dragged)
            plot.js_on_event("rangesupdate", CustomJS(args={"axis": axis}, code=_SEND_RANGE))
        axis.on_change("tags", lambda _name, _old, ends: self._zoom(*_sorted_times(ends)))

    def _zoom(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        self.session.show(first, max(first, day_of(last)))

    def _dragged(self, event: Any) -> None:
        ends = [event.geometry.get("x0"), event.geometry.get("x1")]
        if not event.final or None in ends:
            return
        first, last = _sorted_times(ends)
        if self.drag.value == "zoom":
            self._zoom(first, last)
        else:
            self.on_mark(first.ceil("h"), max(last.floor("h"), first.ceil("h")))

    def _overlays_chosen(self, event: Any) -> None:
        if not self._updating:
            self.session.overlays = list(event.new)

    def _update_overlay_options(self) -> None:
        session = self.session
        options = {tr(name): name for name in SERIES}
        if session.inputs.satellite is None:
            del options[tr(SATELLITE)]
        for label, station in _other_stations(session).items():
            options[html.escape(label)] = station  # this widget takes its labels as HTML
        selected = [name for name in session.overlays if name in options.values()]
        self._updating = True
        self.overlays.param.update(options=options, value=selected)
        self._updating = False

    def _mended_ghi(self) -> Any:
        """The mended series. Once the flags change it is dropped, or each mark would mend again."""
        session = self.session
        if self._mended_for not in (None, session.results):
            self._mended_for = None
            message = tr("The flags have changed. Choose Mended again to update that series.")
            session.message = (message, False)
            session.overlays = [name for name in session.overlays if name != MENDED]
            return None
        self._mended_for = session.results
        with spinner(self.body):
            return session.results.mended["ghi_mended"].sel(station=session.station)

    def _overlay(self, name: str) -> tuple[str, Any]:
        """An overlay's label, and its irradiance or None if that is not available."""
        session = self.session
        if name == MENDED:
            return tr("Mended, with filled hours"), self._mended_ghi()
        if name == SATELLITE:
            product: Any = session.inputs.satellite
            label = tr("Synthetic satellite") if is_synthetic(product) else tr(name)
            return label, product["ghi"].sel(station=session.station)
        station: str | None = name
        if name == BEST:
            station = best_neighbour(session.flagged, session.station, session.period)
        if station is None:
            return name, None
        return station_label(session.flagged, station), session.flagged["ghi"].sel(station=station)

    def _overlay_series(self) -> dict[str, pd.Series]:
        overlays = [self._overlay(name) for name in list(self.overlays.value)]
        record = self.session.record
        return {label: record.by_local_time(ghi) for label, ghi in overlays if ghi is not None}

    def _fill(self, timeline: Timeline, overlays: dict[str, pd.Series]) -> str:
        """Draw the station on a timeline, and return the note on how to read it."""
        session = self.session
        window = session.window
        timeline.move(window)
        timeline.show(
            session.record, window, self.panels.value, overlays, clear_sky_ratio=self.ratio.value
        )
        timeline.shade(session.span)
        notes = [tr("Point at a value to see why it has its flag. Ctrl and the wheel also zoom.")]
        if overlays and not window.is_hourly:
            notes.append(
                tr("Over this long a period, overlays show their peaks, and ratios are of sums.")
            )
        notes += [
            tr("{name} has no values in this period.", name=name)
            for name, values in overlays.items()
            if not values[window.start : window.end].count()
        ]
        if NOON in self.panels.value:
            notes.append(too_short_text(session.record.network))
        return " ".join(notes)

    def draw(self, *_: Any) -> None:
        self._update_overlay_options()
        overlays = self._overlay_series()
        with pn.io.hold():
            set_text(self.note, self._fill(self.timeline, overlays))

    def make(self) -> ViewContent:
        session = self.session
        timeline = Timeline()
        overlays = self._overlay_series()
        note = self._fill(timeline, overlays)
        for plot in timeline.plots.values():
            plot.add_tools(PanTool(dimensions="width"), WheelZoomTool(dimensions="width"))
            plot.toolbar.active_scroll = plot.tools[-1]
        hours = to_table(session.flagged, session.station, session.period)
        return ViewContent(timeline.layout, hours.assign(**overlays).reset_index(), note)


class SunPathView(View):
    """A station's brightest hours by the sun's position, which shows shade."""

    def make(self) -> ViewContent:
        period = self.session.period
        record = self.session.record.network
        cells = sun_path_cells(period.select(record))
        if cells.empty:
            raise RadkitError(tr("the station has no daytime value in this period"))
        title = f"{station_label(record, self.session.station)}, {period}"
        note = tr(
            "Clouds dim any part of the sky, now and then. An obstacle dims one part, always."
        )
        return ViewContent(sun_path(cells, title, record), cells, note)


class NeighbourView(View):
    """A station's hours against those of another station."""

    def __init__(self, session: Session):
        self.neighbour = pn.widgets.Select(name=tr("Compare with"), width=300)
        super().__init__(session, self.neighbour)
        self._user_choice: dict[
            str, str
        ] = {}  # the latest station, and the neighbour chosen for it
        self._updating = False
        self.neighbour.param.watch(self._choose, "value")

    def _choose(self, event: Any) -> None:
        if not self._updating:
            self._user_choice = {self.session.station: event.new}
            self.draw()

    def _update_neighbour(self) -> str:
        """Select the user's choice, or else the best neighbour, or else the nearest station."""
        session = self.session
        options = _other_stations(session)
        if not options:
            raise RadkitError(tr("there is no other station"))
        neighbour = (
            self._user_choice.get(session.station)
            or best_neighbour(session.flagged, session.station, session.period)
            or next(iter(options.values()))
        )
        self._updating = True
        self.neighbour.param.update(options=options, value=neighbour)
        self._updating = False
        return neighbour

    def make(self) -> ViewContent:
        flagged = self.session.flagged
        station = self.session.station
        neighbour = self._update_neighbour()
        both = flagged[["ghi", "flag"]].sel(station=[station, neighbour])
        both = both.assign(flag=both["flag"].where(both["flag"] != 1, 0))
        ghi = compared_hours(both, self.session.period)
        time = local_time(ghi[0])
        pairs = pd.DataFrame(
            {"time": time, "day": day_of(time), "x": ghi.values[0], "y": ghi.values[1]}
        ).dropna()
        if pairs.empty:
            raise RadkitError(tr("the two stations share no usable hour in this period"))
        names = station_label(flagged, station), station_label(flagged, neighbour)
        note = tr(
            "Hours with flag 0 or 1, so that a wrong gain shows, and the sun above 15°. MBE is "
            "neighbour minus station."
        )
        data = pairs.drop(columns="day").rename(columns={"x": station, "y": neighbour})
        return ViewContent(two_sources(pairs, names, flagged), data, note)


class SatelliteView(View):
    """A station's hours against the satellite product."""

    def make(self) -> ViewContent:
        session = self.session
        if session.inputs.satellite is None:
            raise RadkitError(tr("the workbench was opened without a satellite product"))
        series = session.inputs.satellite.sel(station=[session.station])
        pairs = compare.pair(session.record.network, series, session.period)
        names = station_label(session.flagged, session.station), tr("Satellite")
        plot = two_sources(pairs.rename(columns={"ground": "x", "satellite": "y"}), names, pairs)
        note = tr(
            "Usable hours from 06 to 19, and those with only a wrong gain. "
            "MBE is satellite minus ground."
        )
        return ViewContent(plot, pairs, note)
