"""The views of the whole network: the stations' verdicts, and the map of the analysis."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import Tap

from radkit.app.session import STATION, Session
from radkit.app.widgets import FILL, View, ViewContent, choice, table
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import distance_km, station_label
from radkit.fields import Method
from radkit.plots.live.live_figures import COLOURINGS, analysis_maps, months_plot, network_map
from radkit.reporting.findings import TERMS

_MIN_ROW_PIXELS = 15
_MARGIN_PIXELS = 120


def _open_faults(row: Any) -> str:
    kinds = [row.verdict, *filter(None, row.also.split(", "))]
    return tr(", ").join(map(tr, kinds))


class NetworkView(View):
    """The table of verdicts, beside the stations by month or on a map."""

    is_station_view = False

    def __init__(self, session: Session):
        self.display = choice({tr("By month"): "months", tr("On the map"): "map"})
        self.colouring = choice({tr(name): by for by, name in COLOURINGS.items()})
        super().__init__(session, self.display, self.colouring)
        self.verdicts = table(
            lambda row: self._open(self.verdicts.value.index[row]),
            css_classes=["verdicts"],
            formatters={tr("Confidence"): {"type": "money", "precision": 2}},
            **FILL,
        )
        self.body.styles = {"overflow-y": "auto", "min-height": "0"}
        self.layout.styles = {"flex": "3 1 0", "min-width": "0"}
        left = pn.Column(self.verdicts, styles={"flex": "2.3 1 0", "min-width": "0"}, **FILL)
        self.layout = pn.Row(left, self.layout, **FILL)
        for widget in (self.display, self.colouring):
            widget.param.watch(self.draw, "value")

    def _open(self, station: str) -> None:
        self.session.param.update(station=station, view=STATION)

    def draw(self, *_: Any) -> None:
        summary = self.session.results.summary(self.session.requested_period)
        columns = {
            tr("Station"): [
                station_label(self.session.flagged, station) for station in summary.index
            ],
            tr("Verdict"): [_open_faults(row) for row in summary.itertuples()],
            tr("Advice"): summary["advice"].map(tr),
            tr("Since"): summary["since"].dt.strftime("%Y-%m-%d").fillna(""),
            tr("Confidence"): summary["confidence"],
            tr("Usable (%)"): summary["usable_pct"],
        }
        self.verdicts.param.update(
            value=pd.DataFrame(columns, summary.index.rename(None)), selection=[]
        )
        super().draw()

    def make(self) -> ViewContent:
        session = self.session
        period = session.period
        summary = session.results.summary(session.requested_period)
        note = tr(
            "The verdicts are on faults that began by {day:%Y-%m-%d}, and are open at the record's "
            "end. Click a row to open its station.",
            day=period.last,
        )
        note = f"{note} {tr(TERMS)}"
        if self.display.value == "map":
            plot = network_map(session.flagged, summary, self.colouring.value)
            plot.on_event(Tap, self._map_tapped)
            return ViewContent(plot, summary.reset_index(), note)
        stations = list(summary.index)
        months = session.results.months
        first_month = pd.Timestamp(period.first).replace(day=1)
        months = months[months["month"].between(first_month, period.last)]
        plot = months_plot(session.flagged, months, stations, self.colouring.value)
        plot.min_height = _MARGIN_PIXELS + _MIN_ROW_PIXELS * len(stations)

        def tapped(event: Any) -> None:
            if 0 <= (row := round(event.y)) < len(stations):
                month = pd.Timestamp(event.x, unit="ms").to_period("M")
                session.show(month.start_time, month.end_time, station=stations[row], view=STATION)

        plot.on_event(Tap, tapped)
        return ViewContent(plot, months, note)

    def _map_tapped(self, event: Any) -> None:
        flagged = self.session.flagged
        distances = distance_km(flagged["lat"].values, flagged["lon"].values, event.y, event.x)
        self._open(str(flagged["station"].values[np.argmin(distances)]))


_METHOD_NOTES = {
    Method.NIGHT: phrase("It is night."),
    Method.SATELLITE: phrase(
        "The satellite's image, corrected by the stations that pass the real-time check."
    ),
    Method.CLEAR_SKY_RATIO: phrase(
        "The clear sky, scaled by the clear-sky index of the stations that pass the real-time check."
    ),
    Method.CLEAR_SKY_ALONE: phrase(
        "No station has a value that passes, so this is the clear sky alone."
    ),
}


class FieldView(View):
    """The map of the analysis, with sliders for the day and the hour."""

    is_station_view = False

    def __init__(self, session: Session):
        unset = pd.Timestamp("1900")  # make() sets the range
        self.day = pn.widgets.DateSlider(
            name=tr("Day"), start=unset, end=unset + DAY, format="%Y-%m-%d", width=560
        )
        self.hour = pn.widgets.IntSlider(
            name=tr("Hour's end"), start=1, end=24, value=12, width=240
        )
        super().__init__(session, self.day, self.hour)
        for slider in (self.day, self.hour):
            slider.param.watch(self.draw, "value_throttled")

    def make(self) -> ViewContent:
        period: Any = self.session.period
        flagged = self.session.flagged
        day = pd.Timestamp(self.day.value)
        if not period.first <= day <= period.last:
            day = (period.first + (period.last - period.first) / 2).floor("D")
        last = max(period.last, period.first + DAY)
        self.day.param.update(start=period.first.date(), end=last.date(), value=day.date())
        offset = pd.Timedelta(hours=self.session.record.network["utc_offset"].item())
        wanted = day + pd.Timedelta(hours=self.hour.value) - offset
        times = flagged.indexes["time"]
        time = times[times.get_indexer([wanted], "nearest")]
        hour = self.session.inputs.analysis.hours(time).isel(time=0)
        plots = analysis_maps(hour, flagged.sel(time=time[0]), f"{time[0] + offset:%Y-%m-%d %H:%M}")
        method = tr(_METHOD_NOTES[Method(int(hour["method"].max()))])
        note = tr("It is kriged on a coarse grid. Dots show what each station read.")
        return ViewContent(plots, hour.to_dataframe().reset_index(), f"{method} {note}")
