"""What one tab of the workbench is looking at."""

import functools
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
import xarray as xr

from radkit import diagnosis, fields, pipeline, qc
from radkit.commands.analyse import make_analysis
from radkit.core.errors import RadkitError
from radkit.core.language import phrase
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, day_of
from radkit.diagnosis.overview import station_months, summary
from radkit.io.logs import with_written_times
from radkit.io.store.ledger import Ledger
from radkit.plots.live.record import Record, Window

NETWORK, STATION = phrase("Network"), phrase("Station")
_MAP_CELLS = 2500
_KEPT_PERIODS = 4
_SETTINGS = ("radkit_profile", "radkit_thresholds", "radkit_overrides")
_SPAN = ["station", "start", "end"]


class Judgement:
    """A network's flags, with what follows from them, each worked out once."""

    def __init__(self, flagged: xr.Dataset):
        self.flagged = flagged
        self.summary = functools.lru_cache(_KEPT_PERIODS)(functools.partial(summary, flagged))
        self.counts = functools.lru_cache(_KEPT_PERIODS)(functools.partial(qc.flag_counts, flagged))

    @functools.cached_property
    def faults(self) -> pd.DataFrame:
        return diagnosis.faults(self.flagged)

    @functools.cached_property
    def months(self) -> pd.DataFrame:
        return station_months(self.flagged, self.faults)

    @functools.cached_property
    def mended(self) -> xr.Dataset:
        return pipeline.update(self.flagged, pipeline.MENDING)


@dataclass(eq=False)
class Inputs:
    """What all tabs share. ``flagged`` has been audited."""

    flagged: xr.Dataset
    ledger: Ledger
    satellite: xr.Dataset | None = None
    field: xr.Dataset | None = None

    def __post_init__(self) -> None:
        self.first = self._latest = Judgement(self.flagged)

    @functools.cached_property
    def analysis(self) -> fields.Analysis:
        return make_analysis(self.flagged, self.field, cells=_MAP_CELLS)

    def judged(self, profile: str, thresholds: qc.Thresholds) -> Judgement:
        """The flags by these settings and today's marks. Tabs that agree share the work."""
        changes: dict[str, Any] = {
            "profile": profile,
            "thresholds": asdict(thresholds),
            "overrides": self.ledger.overrides(),
        }
        for held in (self.first, self._latest):
            network = pipeline.configure(held.flagged, **changes)
            if all(network.attrs[name] == held.flagged.attrs[name] for name in _SETTINGS):
                return held
        self._latest = Judgement(pipeline.update(network, pipeline.DIAGNOSIS))
        return self._latest


class Session(param.Parameterized):
    """``start`` and ``end`` are days as text, as they stand in the address."""

    view = param.String(NETWORK)
    station = param.String()
    start = param.String()
    end = param.String()
    overlays = param.List(doc="Other stations' ids, and the names of other series.")
    span = param.Parameter(doc="The first and last of the hours that are shaded, or None.")
    judgement = param.Parameter()
    changed = param.Event(doc="The overrides or their history have changed.")
    message = param.Tuple(("", False), doc="Text for the user, and whether it is an error.")

    def __init__(self, inputs: Inputs):
        super().__init__(judgement=inputs.first, station=str(inputs.flagged["station"].values[0]))
        self.inputs = inputs
        self.profile = inputs.flagged.attrs["radkit_profile"]
        self.thresholds = qc.stored_thresholds(inputs.flagged)
        self._record: tuple[Any, ...] = (None, None, None)
        self._seen: Any = None
        self._dismissed: set[tuple[Any, ...]] = set()
        self.reload()

    @property
    def flagged(self) -> xr.Dataset:
        return self.judgement.flagged

    @property
    def record(self) -> Record:
        if self._record[:2] != (self.judgement, self.station):
            self._record = (self.judgement, self.station, Record(self.flagged, self.station))
        return self._record[2]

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
        if self.view != NETWORK and self.asked == WHOLE_RECORD:
            ghi = self.record.ghi
            if len(present := np.flatnonzero(ghi.notna())):
                return Period(*day_of(ghi.index[present[[0, -1]]]))
        return self.asked.within(self.flagged)

    @property
    def window(self) -> Window:
        period: Any = self.period
        return Window(period.first, period.last + DAY)

    def show(self, first: Any, last: Any, **more: Any) -> None:
        """Look at the days from one time to another; None for the whole record."""
        whole: Any = WHOLE_RECORD.within(self.flagged)
        days = [
            ""
            if time is None
            else f"{min(max(pd.Timestamp(time), whole.first), whole.last):%Y-%m-%d}"
            for time in (first, last)
        ]
        self.param.update(start=days[0], end=days[1], **more)

    def reflag(self, profile: str, thresholds: qc.Thresholds) -> None:
        self.profile, self.thresholds = profile, thresholds
        self.judgement = self.inputs.judged(profile, thresholds)

    def reload(self) -> None:
        """Take in the overrides file, if another tab or an editor has changed it."""
        ledger = self.inputs.ledger
        states = [path.stat() for path in (ledger.path, ledger.history_path) if path.exists()]
        if (seen := [(one.st_ino, one.st_mtime_ns, one.st_size) for one in states]) != self._seen:
            self._seen = seen
            dismissed = ledger.standing().query("action == 'dismissed'")
            self._dismissed = set(dismissed[_SPAN].itertuples(index=False, name=None))
            self.reflag(self.profile, self.thresholds)
            self.changed = True

    def faults(self) -> pd.DataFrame:
        """:func:`radkit.diagnosis.faults`, with those that a person has dismissed here."""
        found = self.judgement.faults
        spans = with_written_times(found)[_SPAN].itertuples(index=False, name=None)
        gone = pd.Series([span in self._dismissed for span in spans], found.index, bool)
        return found.assign(
            status=found["status"].mask(gone & (found["status"] == "candidate"), "dismissed")
        )
