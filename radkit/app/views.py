"""A station against the sun's path, a neighbour, and the satellite."""

from typing import Any

import pandas as pd
import panel as pn

from radkit import compare
from radkit.app.session import Session
from radkit.app.station_view import other_stations
from radkit.app.view import View
from radkit.compare.nearby import best_neighbour, compared_hours
from radkit.core.errors import RadkitError
from radkit.core.language import tr
from radkit.core.localtime import day_of, local_time
from radkit.core.model import station_label
from radkit.plots.live.pairs import sun_path, two_sources
from radkit.plots.sun_path import sun_path_cells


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
