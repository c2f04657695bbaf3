"""``network.radkit``: radkit's functions as methods of an xarray Dataset.

In every method, ``period`` is a year, a month, a day, a slice of those or a :class:`radkit.Period`,
and ``station`` is an id or a name, or a list of them. None means all.
"""

from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

import radkit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Radkit:
    """The tables, stages and figures of a network. Each method calls the function that it names."""

    def __init__(self, network: xr.Dataset):
        self._network = network

    @property
    def plot(self) -> "Plots":
        """Figures, such as ``network.radkit.plot.long_term("Tainan")``."""
        return Plots(self._network)

    def summary(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """Each station's dates, usable share and verdict: :func:`radkit.summary`."""
        return radkit.summary(self._network, period, station=station)

    def verdicts(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """The open and ended kinds of fault, with the advice: :func:`radkit.diagnosis.verdicts`."""
        return radkit.diagnosis.verdicts(self._network, period, station=station)

    def faults(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """Every fault with its dates and evidence: :func:`radkit.diagnosis.faults`."""
        return radkit.diagnosis.faults(self._network, period, station=station)

    def candidates(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """The faults that a person can accept: :func:`radkit.compare.find_candidates`."""
        return radkit.compare.find_candidates(self._network, period, station=station)

    def gain_changes(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """Steps and drifts of the gain, reading over truth: :func:`radkit.qc.gain_changes`."""
        return radkit.qc.gain_changes(self._network, period=period, station=station)

    def availability(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """The share of hours in each group of flags: :func:`radkit.qc.availability`."""
        return radkit.qc.availability(self._network, period, station=station)

    def neighbours(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """Each station's best correlated neighbour: :func:`radkit.compare.neighbours`."""
        return radkit.compare.neighbours(self._network, period, station=station)

    def trends(self, period: Any = None, station: Any = None) -> pd.DataFrame:
        """Trends in percent a decade: :func:`radkit.qc.trends`."""
        return radkit.qc.trends(self._during(period), station=station)

    def totals(self, by: str = "month", period: Any = None, station: Any = None) -> pd.DataFrame:
        """A mended network's totals by "day", "month" or "year": :func:`radkit.diagnosis.totals`."""
        return radkit.diagnosis.totals(self._network, by, period, station=station)

    def to_table(self, station: Any = None, period: Any = None) -> pd.DataFrame:
        """The hours as a pandas table in local time: :func:`radkit.to_table`."""
        return radkit.to_table(self._network, station, period)

    def usable(self, highest_flag: int = 0) -> xr.DataArray:
        """``ghi`` in W/m2 up to a flag, and NaN above it: :func:`radkit.qc.usable`."""
        return radkit.qc.usable(self._network, highest_flag)

    def quality_control(
        self, profile: str | None = None, overrides: pd.DataFrame | None = None, **thresholds: Any
    ) -> xr.Dataset:
        """The network with flags, or with other settings: :func:`radkit.qc.quality_control`."""
        return radkit.qc.quality_control(self._network, profile, overrides, **thresholds)

    def audit(
        self, satellite: xr.Dataset | None = None, maintenance: pd.DataFrame | None = None
    ) -> xr.Dataset:
        """The network with its diagnosis: :func:`radkit.qc.audit`."""
        return radkit.qc.audit(self._network, satellite, maintenance=maintenance)

    def mend(self, satellite: xr.Dataset | None = None) -> xr.Dataset:
        """The network with a corrected, complete ``ghi_mended``: :func:`radkit.diagnosis.mend`."""
        return radkit.diagnosis.mend(self._network, satellite)

    def _during(self, period: Any) -> xr.Dataset:
        from radkit.core.selection import as_network, as_period

        return as_period(period).select(as_network(self._network))


class Plots:
    """A network's Matplotlib figures. ``station`` may be left out if the network has only one."""

    def __init__(self, network: xr.Dataset):
        self._network = network

    def map(self, ax: Any = None) -> "Figure":
        """Where the stations are: :func:`radkit.plots.station_map`."""
        return radkit.plots.station_map(self._network, ax=ax)

    def availability(self, period: Any = None, ax: Any = None) -> "Figure":
        """The hours that each flag takes out: :func:`radkit.plots.availability_bars`."""
        return radkit.plots.availability_bars(self._network, period, ax=ax)

    def long_term(self, station: Any = None, ax: Any = None) -> "Figure":
        """A station's whole record, and the noon test: :func:`radkit.plots.long_term`."""
        return radkit.plots.long_term(self._network, self._station(station), ax=ax)

    def year(self, station: Any = None, period: Any = None) -> "Figure":
        """A station's days, hours and gain in a period: :func:`radkit.plots.station_year`."""
        return radkit.plots.station_year(self._network, self._station(station), period)

    def gain_history(self, station: Any = None, ax: Any = None) -> "Figure":
        """A station's gain, with its evidence: :func:`radkit.plots.gain_history`."""
        return radkit.plots.gain_history(self._network, self._station(station), ax=ax)

    def fault(self, fault: Any, ax: Any = None) -> "Figure":
        """The evidence for a row of ``faults()``: :func:`radkit.plots.fault_evidence`."""
        return radkit.plots.fault_evidence(self._network, fault, ax=ax)

    def before_and_after(self, station: Any = None, period: Any = None) -> "Figure":
        """A station's hours as recorded and as mended: :func:`radkit.plots.before_and_after`."""
        return radkit.plots.before_and_after(self._network, self._station(station), period)

    def _station(self, station: Any) -> Any:
        if station is not None:
            return station
        if "station" not in self._network.coords or self._network["station"].size != 1:
            raise radkit.RadkitError("this figure shows one station; give its id or its name")
        return self._network["station"].item()


xr.register_dataset_accessor("radkit")(Radkit)
