"""What one tab of the workbench is looking at."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
import xarray as xr

from radkit import compare, fields, qc
from radkit.errors import RadkitError
from radkit.io.logs import with_written_times
from radkit.io.store.ledger import Ledger
from radkit.localtime import WHOLE_RECORD, Period
from radkit.plots.interactive import hourly_table
from radkit.qc.overrides import normalised, stored_overrides
from radkit.qc.pipeline import give_flags
from radkit.workflows.analyse import make_analysis

_MAP_CELLS = 2500


@dataclass(eq=False)
class Inputs:
    """What all tabs share. ``flagged`` has been audited."""

    flagged: xr.Dataset
    ledger: Ledger
    satellite: xr.Dataset | None = None
    field: xr.Dataset | None = None

    @functools.cached_property
    def candidates(self) -> pd.DataFrame:
        """Searched for without the marks, so that one that is accepted and undone comes back."""
        return compare.find_candidates(
            self.flagged.assign(tests_failed=self.flagged["tests_failed"] & ~int(qc.Check.OVERRIDE))
        )

    @functools.cached_property
    def analysis(self) -> fields.Analysis:
        return make_analysis(self.flagged, self.field, cells=_MAP_CELLS)

    @functools.cached_property
    def neighbours(self) -> pd.Series:
        return compare.neighbours(self.flagged.drop_vars("flag")).set_index("station")["neighbour"]


class Session(param.Parameterized):
    """``start`` and ``end`` are days as text, as they stand in the address."""

    station = param.String()
    start = param.String()
    end = param.String()
    flagged = param.Parameter()
    changed = param.Event(doc="The overrides or their history have changed.")
    moved = param.Event(doc="The period was changed by other means than zooming the series.")
    message = param.Tuple(("", False), doc="Text for the user, and whether it is an error.")

    def __init__(self, inputs: Inputs):
        super().__init__(flagged=inputs.flagged, station=str(inputs.flagged["station"].values[0]))
        self.inputs = inputs
        self.profile, self.thresholds = (
            inputs.flagged.attrs["radkit_profile"],
            qc.stored_thresholds(inputs.flagged),
        )
        self._hours: tuple[Any, ...] = (None, None, None)
        self._counts: dict[tuple[Any, ...], pd.DataFrame] = {}
        self.reload()

    @property
    def asked(self) -> Period:
        """The days that were asked for; the whole record if the text names none of it."""
        try:
            period = Period.of(start=self.start, end=self.end)
            period.within(self.flagged)
        except RadkitError:
            return WHOLE_RECORD
        return period

    @property
    def period(self) -> Period:
        """The days in view: those asked for, or else the station's own record."""
        own = self.flagged["ghi"].sel(station=[self.station])
        present = np.flatnonzero(own.notnull().values[0])
        if self.asked == WHOLE_RECORD and len(present):
            return WHOLE_RECORD.within(own[:, present[[0, -1]]])
        return self.asked.within(self.flagged)

    def counts(self, flagged: xr.Dataset) -> pd.DataFrame:
        """Hours by station and flag in the days asked for, kept until those or the flags change."""
        key = (flagged.attrs["radkit_thresholds"], flagged.attrs["radkit_overrides"], self.asked)
        if key not in self._counts:
            self._counts = dict(list(self._counts.items())[-3:]) | {
                key: qc.flag_counts(flagged, self.asked)
            }
        return self._counts[key]

    @property
    def hours(self) -> pd.DataFrame:
        if self._hours[0] is not self.flagged or self._hours[1] != self.station:
            self._hours = (self.flagged, self.station, hourly_table(self.flagged, self.station))
        return self._hours[2]

    def show(self, first: Any, last: Any, *, zooming: bool = False) -> None:
        """Look at the days from one time to another; None for the whole record."""
        days = ["" if time is None else f"{pd.Timestamp(time):%Y-%m-%d}" for time in (first, last)]
        self.param.update(start=days[0], end=days[1])
        if not zooming:
            self.moved = True

    def reflag(self, profile: str, thresholds: qc.Thresholds) -> None:
        self.profile, self.thresholds = profile, thresholds
        self.flagged = give_flags(
            self.flagged, profile, thresholds, normalised(self.inputs.ledger.overrides())
        )

    def reload(self) -> None:
        """Take in the overrides file, which another tab or an editor may have changed."""
        if not normalised(self.inputs.ledger.overrides()).equals(stored_overrides(self.flagged)):
            self.reflag(self.profile, self.thresholds)
        self.changed = True

    def open_candidates(self) -> pd.DataFrame:
        """The candidates that are neither among the overrides nor dismissed."""
        found, key = self.inputs.candidates, ["station", "start", "end"]
        dismissed = self.inputs.ledger.standing().query("action == 'dismissed'")
        settled = pd.concat(
            [dismissed[key], with_written_times(stored_overrides(self.flagged))[key]]
        )
        return found[
            ~pd.MultiIndex.from_frame(with_written_times(found)[key]).isin(
                list(settled.itertuples(index=False))
            )
        ]
