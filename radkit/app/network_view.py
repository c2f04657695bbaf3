"""The network: every station's verdict, beside its months or the map."""

from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import Tap

from radkit.app.session import STATION, Session
from radkit.app.widgets import BOTH, View, choice, table
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.core.model import distance_km, station_label
from radkit.fields import Method
from radkit.plots.live.live_maps import analysis_maps
from radkit.plots.live.network_overview import COLOURINGS, months_plot, network_map

_LEAST_ROW_PIXELS = 15
_AROUND_ROWS_PIXELS = 120


def _open_faults(row: Any) -> str:
    kinds = [row.verdict, *filter(None, row.also.split(", "))]
    return tr(", ").join(map(tr, kinds))


class NetworkView(View):
    of_a_station = False

    def __init__(self, session: Session):
        self.shape = choice({tr("By month"): "months", tr("On the map"): "map"})
        self.colouring = choice({tr(name): by for by, name in COLOURINGS.items()})
        super().__init__(session, self.shape, self.colouring)
        self.verdicts = table(
            lambda row: self._open(self.verdicts.value.index[row]),
            css_classes=["verdicts"],
            formatters={tr("Confidence"): {"type": "money", "precision": 2}},
            **BOTH,
        )
        self.body.styles = {"overflow-y": "auto", "min-height": "0"}
        self.layout.styles = {"flex": "3 1 0", "min-width": "0"}
        listed = pn.Column(self.verdicts, styles={"flex": "2.3 1 0", "min-width": "0"}, **BOTH)
        self.layout = pn.Row(listed, self.layout, **BOTH)  # type: ignore[assignment]
        for widget in (self.shape, self.colouring):
            widget.param.watch(self.draw, "value")

    def _open(self, station: str) -> None:
        self.session.param.update(station=station, view=STATION)

    def draw(self, *_: Any) -> None:
        summary = self.session.judgement.summary(self.session.asked)
        columns = {
            tr("Station"): [station_label(self.session.flagged, one) for one in summary.index],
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

    def make(self) -> tuple[Any, pd.DataFrame, str]:
        session, period = self.session, self.session.period
        summary = session.judgement.summary(session.asked)
        note = tr(
            "The verdicts are on faults that began by {day:%Y-%m-%d}, and are open at the record's "
            "end. Click a row to open its station.",
            day=period.last,
        )
        if self.shape.value == "map":
            plot = network_map(session.flagged, summary, self.colouring.value)
            plot.on_event(Tap, self._map_tapped)
            return plot, summary.reset_index(), note
        months, stations = session.judgement.months, list(summary.index)
        months = months[
            months["month"].between(pd.Timestamp(period.first).replace(day=1), period.last)
        ]
        plot = months_plot(session.flagged, months, stations, self.colouring.value)
        plot.min_height = _AROUND_ROWS_PIXELS + _LEAST_ROW_PIXELS * len(stations)

        def tapped(event: Any) -> None:
            if 0 <= (row := round(event.y)) < len(stations):
                month = pd.Timestamp(event.x, unit="ms").to_period("M")
                session.show(
                    month.start_time,
                    (month + 1).start_time - DAY,
                    station=stations[row],
                    view=STATION,
                )

        plot.on_event(Tap, tapped)
        return plot, months, note

    def _map_tapped(self, event: Any) -> None:
        flagged = self.session.flagged
        away = distance_km(flagged["lat"].values, flagged["lon"].values, event.y, event.x)
        self._open(str(flagged["station"].values[np.argmin(away)]))


_MADE = {
    Method.NIGHT: phrase("It is night."),
    Method.SATELLITE: phrase(
        "The satellite's image, corrected by the stations that pass the real-time check."
    ),
    Method.CLEAR_SKY_RATIO: phrase(
        "The clear sky, dimmed as at the stations that pass the real-time check."
    ),
    Method.CLEAR_SKY_ALONE: phrase(
        "No station has a value that passes, so this is the clear sky alone."
    ),
}


class FieldView(View):
    of_a_station = False

    def __init__(self, session: Session):
        never = pd.Timestamp("1900")
        self.day = pn.widgets.DateSlider(
            name=tr("Day"), start=never, end=never + DAY, format="%Y-%m-%d", width=560
        )
        self.hour = pn.widgets.IntSlider(
            name=tr("Hour's end"), start=1, end=24, value=12, width=240
        )
        super().__init__(session, self.day, self.hour)
        for slider in (self.day, self.hour):
            slider.param.watch(self.draw, "value_throttled")

    def make(self) -> tuple[Any, pd.DataFrame, str]:
        period: Any = self.session.period
        flagged, day = self.session.flagged, pd.Timestamp(self.day.value)
        if not period.first <= day <= period.last:
            day = (period.first + (period.last - period.first) / 2).floor("D")
        last = max(period.last, period.first + DAY)
        self.day.param.update(start=period.first.date(), end=last.date(), value=day.date())
        offset = pd.Timedelta(hours=self.session.record.own["utc_offset"].item())
        wanted = day + pd.Timedelta(hours=self.hour.value) - offset
        time = flagged.indexes["time"][flagged.indexes["time"].get_indexer([wanted], "nearest")]
        hour = self.session.inputs.analysis.hours(time).isel(time=0)
        plots = analysis_maps(hour, flagged.sel(time=time[0]), f"{time[0] + offset:%Y-%m-%d %H:%M}")
        made = tr(_MADE[Method(int(hour["method"].max()))])
        note = tr("It is kriged on a coarse grid. Dots show what each station read.")
        return plots, hour.to_dataframe().reset_index(), f"{made} {note}"
