"""The workbench's map of the analysis, with sliders for the day and the hour."""

from typing import Any

import pandas as pd
import panel as pn

from radkit.app.session import Session
from radkit.app.view import View
from radkit.core.language import phrase, tr
from radkit.core.localtime import DAY
from radkit.fields import Method
from radkit.plots.live.live_maps import analysis_maps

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
