"""The workbench's map of the analysis, with sliders for the day and the hour."""

from typing import Any

import pandas as pd
import panel as pn

from radkit.app.parts import WIDE
from radkit.app.session import Session
from radkit.plots import interactive


class FieldView:
    """``on_move`` is called when a slider has been let go."""

    def __init__(self, session: Session, on_move: Any):
        self.session = session
        self.day = pn.widgets.DateSlider(
            name="Day",
            start=pd.Timestamp("2000"),
            end=pd.Timestamp("2001"),
            format="%Y-%m-%d",
            **WIDE,
        )
        self.hour = pn.widgets.IntSlider(name="Hour's end", start=1, end=24, value=12, width=240)
        self.sliders = pn.Row(self.day, self.hour, **WIDE)
        for slider in (self.day, self.hour):
            slider.param.watch(on_move, "value_throttled")

    def view(self) -> tuple[Any, pd.DataFrame, str]:
        """The chosen hour's analysis and its uncertainty, within the period in view."""
        period: Any = self.session.period
        flagged = self.session.flagged
        day = pd.Timestamp(self.day.value)
        if not period.first <= day <= period.last:
            day = (period.first + (period.last - period.first) / 2).floor("D")
        self.day.param.update(
            start=period.first.date(),
            end=(period.last + pd.Timedelta(hours=24 * (period.first == period.last))).date(),
            value=day.date(),
        )
        offset = pd.Timedelta(hours=flagged["utc_offset"].sel(station=self.session.station).item())
        wanted = day + pd.Timedelta(hours=self.hour.value) - offset
        time = flagged.indexes["time"][flagged.indexes["time"].get_indexer([wanted], "nearest")]
        hour = self.session.inputs.analysis.hours(time).isel(time=0)
        plots = interactive.analysis_maps(
            hour, flagged.sel(time=time[0]), f"{time[0] + offset:%Y-%m-%d %H:%M}"
        )
        note = (
            "The stations that pass the real-time check, kriged on a coarse grid. "
            "Dots show what each station read."
        )
        return plots, hour.to_dataframe().reset_index(), note
