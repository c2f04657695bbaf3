"""A station through time, under whatever it is to be compared with."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool, CustomJS, PanTool, WheelZoomTool

from radkit import compare
from radkit.app.session import Session
from radkit.app.widgets import BOTH, View, choice, say, working
from radkit.compare.nearby import best_neighbour, compared_hours
from radkit.core.errors import RadkitError
from radkit.core.language import phrase, tr
from radkit.core.localtime import day_of, local_time
from radkit.core.model import is_synthetic, station_distances, station_label
from radkit.mending.hour_table import to_table
from radkit.plots.live.pairs import sun_path, two_sources
from radkit.plots.live.timeline import NOON, PANELS, Timeline
from radkit.plots.sun_path import sun_path_cells
from radkit.reporting.findings import too_short_text

BEST, SATELLITE, MENDED = SERIES = [phrase("Best neighbour"), phrase("Satellite"), phrase("Mended")]
# The wheel gives many events, and the server should hear of the last alone.
_AT_REST = """
clearTimeout(axis.resting)
axis.resting = setTimeout(() => { axis.tags = [axis.start, axis.end] }, 350)"""


def other_stations(session: Session) -> dict[str, str]:
    """The other stations by their labels, the nearest first."""
    flagged = session.flagged
    away = station_distances(flagged)[flagged.indexes["station"].get_loc(session.station)]
    ids = flagged["station"].values
    return {
        f"{station_label(flagged, ids[at])}, {away[at]:.0f} km": str(ids[at])
        for at in np.argsort(away)
        if ids[at] != session.station
    }


class StationView(View):
    """``on_mark`` gets the first and last hour of a drag that is meant as a mark."""

    def __init__(self, session: Session, on_mark: Callable[[pd.Timestamp, pd.Timestamp], None]):
        self.on_mark, self.timeline = on_mark, Timeline()
        self.drag = choice({tr("Drag to zoom"): "zoom", tr("Drag to mark"): "mark"})
        usual = [name for name in PANELS if name != NOON]
        self.panels = choice({tr(name): name for name in PANELS}, several=True, value=usual)
        self.ratio = choice({tr("Days in W/m²"): False, tr("Over the clear sky"): True})
        self.overlays = pn.widgets.MultiChoice(
            placeholder=tr("Overlay a neighbour, the satellite or the mended series"),
            option_limit=400, min_width=320, margin=(2, 8), styles={"flex": "1 1 320px"},
            css_classes=["overlays"], sizing_mode="stretch_width",
            stylesheets=["input.choices__input { min-width: 16em !important }"],  # Chinese is wider
        )  # fmt: skip
        super().__init__(session, self.drag, self.panels, self.ratio, self.overlays)
        self._pane = pn.pane.Bokeh(self.timeline.layout, margin=(0, 4), **BOTH)
        self.body.objects = [self._pane]
        self._listing = False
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
            plot.js_on_event("rangesupdate", CustomJS(args={"axis": axis}, code=_AT_REST))
        axis.on_change("tags", lambda _name, _old, ends: self._zoomed(*ends))

    def _zoomed(self, *ends: float) -> None:
        first, last = sorted(pd.Timestamp(end, unit="ms") for end in ends)
        self.session.show(first, max(first, day_of(last)))

    def _dragged(self, event: Any) -> None:
        ends = event.geometry.get("x0"), event.geometry.get("x1")
        if not event.final or None in ends:
            return
        if self.drag.value == "zoom":
            self._zoomed(*ends)
        else:
            first, last = sorted(pd.Timestamp(end, unit="ms") for end in ends)
            self.on_mark(first.ceil("h"), max(last.floor("h"), first.ceil("h")))

    def _overlays_chosen(self, event: Any) -> None:
        if not self._listing:
            self.session.overlays = list(event.new)

    def _list_overlays(self) -> None:
        session = self.session
        series = [one for one in SERIES if one != SATELLITE or session.inputs.satellite is not None]
        # This widget takes its labels as HTML.
        others = {html.escape(label): one for label, one in other_stations(session).items()}
        options = {tr(one): one for one in series} | others
        self._listing = True
        chosen = [one for one in session.overlays if one in options.values()]
        self.overlays.param.update(options=options, value=chosen)
        self._listing = False

    def _mended(self) -> Any:
        session, judgement = self.session, self.session.judgement
        if self._mended_for not in (None, judgement):  # or every mark would cost a long wait
            self._mended_for = None
            session.message = (
                tr("The flags have changed. Choose Mended again to mend anew."),
                False,
            )
            session.overlays = [one for one in session.overlays if one != MENDED]
            return None
        self._mended_for = judgement
        with working(self.body):
            return judgement.mended["ghi_mended"].sel(station=session.station)

    def _others(self) -> dict[str, pd.Series]:
        session, found = self.session, {}
        for name in list(self.overlays.value):
            if name == MENDED:
                label, ghi = tr("Mended, with filled hours"), self._mended()
            elif name == SATELLITE:
                product: Any = session.inputs.satellite
                label = tr("Synthetic satellite") if is_synthetic(product) else tr(name)
                ghi = product["ghi"].sel(station=session.station)
            else:
                other = (
                    best_neighbour(session.flagged, session.station, session.period)
                    if name == BEST
                    else name
                )
                if other is None:
                    continue
                label, ghi = (
                    station_label(session.flagged, other),
                    session.flagged["ghi"].sel(station=other),
                )
            if ghi is not None:
                found[label] = session.record.by_local_time(ghi)
        return found

    def _fill(self, timeline: Timeline, others: dict[str, pd.Series]) -> str:
        session, window = self.session, self.session.window
        timeline.move(window)
        timeline.show(
            session.record, window, self.panels.value, others, clear_sky_ratio=self.ratio.value
        )
        timeline.shade(session.span)
        notes = [tr("Point at a value to see why it has its flag. Ctrl and the wheel also zoom.")]
        if others and not window.is_hourly:
            notes.append(
                tr("Over this long a period, overlays show their peaks, and ratios are of sums.")
            )
        notes += [
            tr("{name} has no values in this period.", name=name)
            for name, values in others.items()
            if not values[window.start : window.end].count()
        ]
        if NOON in self.panels.value:
            notes.append(too_short_text(session.record.own))
        return " ".join(notes)

    def draw(self, *_: Any) -> None:
        self._list_overlays()
        others = self._others()
        with pn.io.hold():
            say(self.note, self._fill(self.timeline, others))

    def make(self) -> tuple[Any, pd.DataFrame, str]:
        session, timeline, others = self.session, Timeline(), self._others()
        note = self._fill(timeline, others)
        for plot in timeline.plots.values():
            plot.add_tools(PanTool(dimensions="width"), WheelZoomTool(dimensions="width"))
            plot.toolbar.active_scroll = plot.tools[-1]
        hours = to_table(session.flagged, session.station, session.period)
        return timeline.layout, hours.assign(**others).reset_index(), note


class SunPathView(View):
    def make(self) -> tuple[Any, pd.DataFrame, str]:
        period, own = self.session.period, self.session.record.own
        if (cells := sun_path_cells(period.select(own))).empty:
            raise RadkitError(tr("the station has no sunlit value in this period"))
        title = f"{station_label(own, self.session.station)}, {period}"
        note = tr(
            "Clouds dim any part of the sky, now and then. An obstacle dims one part, always."
        )
        return sun_path(cells, title, own), cells, note


class NeighbourView(View):
    def __init__(self, session: Session):
        self.neighbour = pn.widgets.Select(name=tr("Compare with"), width=300)
        super().__init__(session, self.neighbour)
        self._chosen: tuple[str, str | None] = (
            "",
            None,
        )  # by a person: for which station, and which
        self._listing = False
        self.neighbour.param.watch(self._choose, "value")

    def _choose(self, event: Any) -> None:
        if not self._listing:
            self._chosen = (self.session.station, event.new)
            self.draw()

    def _other(self) -> str:
        session = self.session
        if not (others := other_stations(session)):
            raise RadkitError(tr("there is no other station"))
        other = self._chosen[1] if self._chosen[0] == session.station else None
        other = other or best_neighbour(session.flagged, session.station, session.period)
        self._listing = True
        self.neighbour.param.update(options=others, value=other or next(iter(others.values())))
        self._listing = False
        return self.neighbour.value

    def make(self) -> tuple[Any, pd.DataFrame, str]:
        flagged, ids = self.session.flagged, [self.session.station, self._other()]
        both = flagged[["ghi", "flag"]].sel(station=ids)
        ghi = compared_hours(
            both.assign(flag=both["flag"].where(both["flag"] != 1, 0)), self.session.period
        )
        time = local_time(ghi[0])
        pairs = pd.DataFrame(
            {"time": time, "day": day_of(time), "x": ghi.values[0], "y": ghi.values[1]}
        )
        if (pairs := pairs.dropna()).empty:
            raise RadkitError(tr("the two stations share no usable hour in this period"))
        names = station_label(flagged, ids[0]), station_label(flagged, ids[1])
        note = tr(
            "Hours with flag 0 or 1, so that a wrong gain shows, and the sun above 15°. MBE is "
            "neighbour minus station."
        )
        data = pairs.drop(columns="day").rename(columns=dict(zip("xy", ids, strict=True)))
        return two_sources(pairs, names, flagged), data, note


class SatelliteView(View):
    def make(self) -> tuple[Any, pd.DataFrame, str]:
        session = self.session
        if (series := session.inputs.satellite) is None:
            raise RadkitError(tr("the workbench was opened without a satellite product"))
        pairs = compare.pair(
            session.record.own, series.sel(station=[session.station]), session.period
        )
        names = station_label(session.flagged, session.station), tr("Satellite")
        plot = two_sources(pairs.rename(columns={"ground": "x", "satellite": "y"}), names, pairs)
        return plot, pairs, tr("Flag 0 hours from 06 to 19. MBE is satellite minus ground.")
