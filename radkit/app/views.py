"""The tabs of plots, of which only the open one is drawn, and their downloads."""

import io
from collections.abc import Callable
from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn
from bokeh.embed import file_html
from bokeh.resources import INLINE

from radkit import compare, qc
from radkit.app.field_view import FieldView
from radkit.app.parts import WIDE, text
from radkit.app.session import Session
from radkit.compare.nearby import compared_hours
from radkit.errors import RadkitError
from radkit.io.store.spreadsheet import csv_text
from radkit.localtime import DAY, day_of, local_time
from radkit.model import is_synthetic, station_label
from radkit.plots import interactive, style
from radkit.reporting.findings import too_short_text
from radkit.reporting.page import file_name

View = tuple[Any, pd.DataFrame, str]  # the plot, its data, and a line on how to read it
_KEY = " ".join(
    '<span style="white-space:nowrap;margin-right:8px">'
    f'<span style="color:{colour};font-size:15px">●</span> {flag} {meaning}</span>'
    for flag, (colour, meaning) in enumerate(zip(style.FLAG_COLOURS, qc.FLAG_MEANINGS, strict=True))
)


def _as_list(plot: Any) -> list[Any]:
    return plot if isinstance(plot, list) else [plot]


class Views:
    """``on_mark`` gets the first and last hour of a drag that is meant as a mark."""

    def __init__(self, session: Session, on_mark: Callable[[pd.Timestamp, pd.Timestamp], None]):
        self.session, self.on_mark = session, on_mark
        self.drag = pn.widgets.RadioButtonGroup(
            options=["Drag to zoom", "Drag to mark"], button_type="primary", button_style="outline"
        )
        self.neighbour = pn.widgets.Select(width=260)
        self.neighbour.param.watch(self._neighbour_chosen, "value")
        self._neighbour_of = ""
        self.field = FieldView(session, self.draw)
        self._makers: dict[str, Callable[[], View]] = {
            "Series": self._series,
            "Day by hour": lambda: self._simple(
                interactive.day_by_hour,
                "A clock error bends the bright band; shade cuts a notch in it.",
            ),
            "D12 − DoYmax": self._noon,
            "Gain": lambda: self._simple(
                interactive.gain,
                "Clear days with the neighbours' sky taken out. The line breaks where there are too few.",
            ),
            "Neighbour": self._neighbour,
            "Satellite": self._satellite,
            "Map": self.field.view,
        }
        # The controls stay in place, or a click during a redraw would be lost.
        key = pn.pane.HTML(_KEY, styles={"font-size": "11px"}, **WIDE)
        controls: dict[str, list[Any]] = {
            "Series": [pn.Row(self.drag, key, **WIDE)],
            "Neighbour": [self.neighbour],
            "Map": [self.field.sliders],
        }
        self._bodies = {name: pn.Column(**WIDE) for name in self._makers}
        self.tabs: Any = pn.Tabs(
            *(
                (name, pn.Column(*controls.get(name, []), body, **WIDE))
                for name, body in self._bodies.items()
            ),
            min_height=470,
            **WIDE,
        )
        self.downloads = [
            pn.widgets.FileDownload(
                callback=callback, filename="radkit", label=label, margin=(5, 4), align="end"
            )
            for callback, label in (
                (self._data_file, "Download data"),
                (self._figure_file, "Download figure"),
            )
        ]
        self.tabs.param.watch(self.draw, "active")
        session.param.watch(self.draw, ["station", "flagged", "moved"])
        self.draw()

    @property
    def _name(self) -> str:
        return list(self._makers)[self.tabs.active]

    def draw(self, *_: Any) -> None:
        self.tabs.loading = self._name == "Map"  # its first drawing checks the whole record
        try:
            plot, _data, note = self._makers[self._name]()
            size = WIDE | ({"max_width": 480} if self._name == "Map" else {})
            panes = [pn.pane.HoloViews(one, linked_axes=False, **size) for one in _as_list(plot)]
            content: list[Any] = [pn.Row(*panes, **WIDE), text(note, color="#555")]
        except RadkitError as error:
            content = [text(f"Nothing to show: {error}.", padding="40px 0")]
        self.neighbour.visible = bool(self.neighbour.options)
        for name, body in self._bodies.items():  # a hidden plot would still be laid out
            body.objects = content if name == self._name else []
        self.tabs.loading = False
        synthetic = "synthetic_" * is_synthetic(self.session.flagged)
        stem = file_name(f"{synthetic}{self.session.station}_{self._name.split()[0].lower()}")
        for download, ending in zip(self.downloads, ("csv", "html"), strict=True):
            download.filename = f"{stem}.{ending}"

    def _data_file(self) -> io.BytesIO:
        return io.BytesIO(csv_text(self._current()[1]).encode("utf-8-sig"))

    def _figure_file(self) -> io.BytesIO:
        return io.BytesIO(
            file_html(
                [hv.render(one) for one in _as_list(self._current()[0])], INLINE, "radkit"
            ).encode()
        )

    def _current(self) -> View:
        try:
            return self._makers[self._name]()
        except RadkitError as error:
            return hv.Text(0, 0, str(error)), pd.DataFrame({"note": [str(error)]}), ""

    def _series(self) -> View:
        session = self.session
        period, hours = session.period, session.hours
        ends = (pd.Timestamp(period.first), period.last + DAY)
        title = station_label(session.flagged, session.station)

        def redraw(x_range: Any) -> Any:
            plot = interactive.series(hours, *(x_range or ends))
            return interactive.framed(
                plot,
                title,
                session.flagged,
                xlim=ends,
                active_tools=["xbox_select"],
                default_tools=["xpan", "xwheel_zoom", "save"],
            )

        def zoomed(x_range: Any) -> None:
            if x_range:
                first, last = (pd.Timestamp(time).round("h") for time in x_range)
                if (first, last) != ends:
                    session.show(first, day_of(last), zooming=True)

        window = hv.streams.RangeX()
        window.add_subscriber(zoomed)
        plot = hv.DynamicMap(redraw, streams=[window])
        hv.streams.BoundsX(source=plot).add_subscriber(self._dragged)
        note = (
            "Point at a value to see why it has its flag. A long view shows the extremes and "
            "the gravest flags; zoom in for every hour."
        )
        return plot, hours.loc[ends[0] + pd.Timedelta("1h") : ends[1]].reset_index(), note

    def _dragged(self, boundsx: Any) -> None:
        first, last = sorted(pd.Timestamp(time) for time in boundsx)
        if self.drag.value == "Drag to mark":
            self.on_mark(first.ceil("h"), max(last.floor("h"), first.ceil("h")))
        else:
            self.session.show(first, last)

    def _simple(self, draw: Callable[..., tuple[Any, pd.DataFrame]], note: str) -> View:
        return *draw(self.session.flagged, self.session.station, self.session.period), note

    def _noon(self) -> View:
        short = too_short_text(self.session.flagged.sel(station=[self.session.station]))
        return self._simple(
            interactive.noon_deficit,
            short or "A sound instrument comes near zero in almost every month.",
        )

    def _neighbour_chosen(self, _: Any) -> None:
        if self._neighbour_of == self.session.station:
            self.draw()

    def _neighbour(self) -> View:
        flagged, station = self.session.flagged, self.session.station
        others = {
            station_label(flagged, other): other
            for other in flagged["station"].values
            if other != station
        }
        if not others:
            raise RadkitError("there is no other station")
        if self._neighbour_of != station:
            best = self.session.inputs.neighbours.get(station, next(iter(others.values())))
            self.neighbour.param.update(options=others, value=best)
            self._neighbour_of = station
        ids = [station, self.neighbour.value]
        both = flagged[["ghi", "flag"]].sel(station=ids)
        ghi = compared_hours(
            both.assign(flag=both["flag"].where(both["flag"] != 1, 0)), self.session.period
        )
        time = local_time(ghi[0])
        pairs = pd.DataFrame(
            {"time": time, "day": day_of(time), "x": ghi.values[0], "y": ghi.values[1]}
        ).dropna()
        if pairs.empty:
            raise RadkitError("the two stations share no usable hour in this period")
        plot = interactive.two_sources(
            pairs, (station_label(flagged, ids[0]), station_label(flagged, ids[1])), flagged
        )
        data = pairs.drop(columns="day").rename(columns=dict(zip("xy", ids, strict=True)))
        return (
            plot,
            data,
            "Hours with flag 0 or 1, so that a wrong gain shows, and the sun above 15°. MBE is "
            "neighbour minus station.",
        )

    def _satellite(self) -> View:
        if (series := self.session.inputs.satellite) is None:
            raise RadkitError("start the workbench with --satellite to compare with a product")
        own = {"station": [self.session.station]}
        pairs = compare.pair(self.session.flagged.sel(own), series.sel(own), self.session.period)
        plot = interactive.two_sources(
            pairs.rename(columns={"ground": "x", "satellite": "y"}), ("Ground", "Satellite"), pairs
        )
        return plot, pairs, "Flag 0 hours from 06 to 19. MBE is satellite minus ground."
