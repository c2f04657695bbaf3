"""The workbench's state: the inputs that all tabs share, and what one tab shows."""

import functools
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
import xarray as xr

from radkit import diagnosis, fields, pipeline, qc
from radkit.commands.analyse import make_analysis, open_product
from radkit.commands.inputs import OVERRIDES_FILE, given
from radkit.commands.loading import load, load_satellite
from radkit.core.ancillary import stored_satellite
from radkit.core.errors import RadkitError
from radkit.core.language import phrase
from radkit.core.localtime import DAY, WHOLE_RECORD, Period, day_of
from radkit.core.model import is_synthetic
from radkit.core.notebook import is_attended, located
from radkit.core.options import FlagOptions, Paths, ProductOptions
from radkit.diagnosis.verdict import station_months, summary
from radkit.io.logs import with_written_times
from radkit.io.products.gridded import is_field
from radkit.io.store.ledger import Ledger
from radkit.plots.live.plot_data import StationPlotData, Window
from radkit.qc.overrides import stored_overrides

NETWORK = phrase("Network")
STATION = phrase("Station")
_MAP_CELLS = 2500
_CACHED_PERIODS = 4
_SETTINGS = ("radkit_profile", "radkit_thresholds", "radkit_overrides")
_SPAN = ["station", "start", "end"]


class FlagResults:
    """A flagged network and the tables derived from it, each computed once."""

    def __init__(self, flagged: xr.Dataset):
        self.flagged = flagged
        self.summary = functools.lru_cache(_CACHED_PERIODS)(functools.partial(summary, flagged))
        self.counts = functools.lru_cache(_CACHED_PERIODS)(
            functools.partial(qc.flag_counts, flagged)
        )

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
class SharedInputs:
    """The data that all tabs share. ``flagged`` has been diagnosed."""

    flagged: xr.Dataset
    ledger: Ledger
    satellite: xr.Dataset | None = None
    field: xr.Dataset | None = None

    def __post_init__(self) -> None:
        self.initial = FlagResults(self.flagged)
        self._latest = self.initial

    @functools.cached_property
    def analysis(self) -> fields.Analysis:
        return make_analysis(self.flagged, self.field, cells=_MAP_CELLS)

    def results_for(self, profile: str, thresholds: qc.Thresholds) -> FlagResults:
        """The results for these settings and the current marks. Tabs with equal settings share them."""
        changes: dict[str, Any] = {
            "profile": profile,
            "thresholds": asdict(thresholds),
            "overrides": self.ledger.overrides(),
        }
        for cached in (self.initial, self._latest):
            network = pipeline.configure(cached.flagged, **changes)
            if all(network.attrs[name] == cached.flagged.attrs[name] for name in _SETTINGS):
                return cached
        self._latest = FlagResults(pipeline.update(network, pipeline.DIAGNOSIS))
        return self._latest


def open_inputs(
    paths: Paths | None,
    satellite: Paths | None,
    satellite_options: ProductOptions | None,
    options: FlagOptions,
) -> SharedInputs:
    """Read, flag and diagnose the records. The overrides file need not exist yet."""
    settings = given(options)
    marks = settings.pop("overrides", None)
    if marks is not None and located(marks).exists():
        settings["overrides"] = marks
    settings |= {"satellite": satellite, "satellite_options": satellite_options}
    flagged = load(paths, settings, pipeline.DIAGNOSIS, leave_out=[marks], keep_mending=True)
    series = stored_satellite(flagged) if satellite or paths else load_satellite(None, flagged)
    field = None
    if satellite and series is not None and is_field(satellite):
        field = open_product(satellite, flagged, satellite_options)
    if not marks:
        # The demo's stations have real ids, so its marks must stay out of the real file.
        marks = f"synthetic-{OVERRIDES_FILE}" if is_synthetic(flagged) else OVERRIDES_FILE
    ledger = Ledger(located(marks, new=is_attended()), stored_overrides(flagged))
    return SharedInputs(flagged, ledger, series, field)


class Session(param.Parameterized):
    """What one tab shows. ``start`` and ``end`` are days as text, as in the URL."""

    view = param.String(NETWORK)
    station = param.String()
    start = param.String()
    end = param.String()
    overlays = param.List(doc="Other stations' ids, and the names of other series.")
    span = param.Parameter(doc="The first and last of the hours that are shaded, or None.")
    results = param.Parameter()
    changed = param.Event(doc="The overrides or their history have changed.")
    message = param.Tuple(("", False), doc="Text for the user, and whether it is an error.")

    def __init__(self, inputs: SharedInputs):
        super().__init__(results=inputs.initial, station=str(inputs.flagged["station"].values[0]))
        self.inputs = inputs
        self.profile = inputs.flagged.attrs["radkit_profile"]
        self.thresholds = qc.stored_thresholds(inputs.flagged)
        self._record = functools.lru_cache(1)(
            lambda results, station: StationPlotData(results.flagged, station)
        )
        self._file_states: Any = None
        self._dismissed: set[tuple[Any, ...]] = set()
        self.reload()

    @property
    def flagged(self) -> xr.Dataset:
        return self.results.flagged

    @property
    def record(self) -> StationPlotData:
        return self._record(self.results, self.station)

    @property
    def requested_period(self) -> Period:
        """The days from ``start`` to ``end``, or the whole record if those are invalid or outside it."""
        try:
            period = Period.of(start=self.start, end=self.end)
            period.within(self.flagged)
        except RadkitError:
            return WHOLE_RECORD
        return period

    @property
    def period(self) -> Period:
        """The days in view: the requested ones, or else those of the station's record."""
        if self.view != NETWORK and self.requested_period == WHOLE_RECORD:
            ghi = self.record.ghi
            if len(present := np.flatnonzero(ghi.notna())):
                return Period(*day_of(ghi.index[present[[0, -1]]]))
        return self.requested_period.within(self.flagged)

    @property
    def window(self) -> Window:
        period: Any = self.period
        return Window(period.first, period.last + DAY)

    def show(self, first: Any, last: Any, **changes: Any) -> None:
        """Show the days from one time to another, or with None, the whole record."""
        record: Any = WHOLE_RECORD.within(self.flagged)

        def day(time: Any) -> str:
            if time is None:
                return ""
            return f"{min(max(pd.Timestamp(time), record.first), record.last):%Y-%m-%d}"

        self.param.update(start=day(first), end=day(last), **changes)

    def reflag(self, profile: str, thresholds: qc.Thresholds) -> None:
        self.profile = profile
        self.thresholds = thresholds
        self.results = self.inputs.results_for(profile, thresholds)

    def reload(self) -> None:
        """Read the overrides file again, if another tab or an editor has changed it."""
        ledger = self.inputs.ledger
        files = [path.stat() for path in (ledger.path, ledger.history_path) if path.exists()]
        states = [(file.st_ino, file.st_mtime_ns, file.st_size) for file in files]
        if states != self._file_states:
            self._file_states = states
            dismissed = ledger.standing().query("action == 'dismissed'")
            self._dismissed = set(dismissed[_SPAN].itertuples(index=False, name=None))
            self.reflag(self.profile, self.thresholds)
            self.changed = True

    def faults(self) -> pd.DataFrame:
        """The table of faults, in which those that a person has dismissed have that status."""
        faults = self.results.faults
        spans = with_written_times(faults)[_SPAN].itertuples(index=False, name=None)
        dismissed = pd.Series([span in self._dismissed for span in spans], faults.index, bool)
        dismissed &= faults["status"] == "candidate"
        return faults.assign(status=faults["status"].mask(dismissed, "dismissed"))
