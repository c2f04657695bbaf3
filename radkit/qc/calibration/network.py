"""The audit of a whole network."""

import hashlib
import itertools
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from threadpoolctl import threadpool_limits

from radkit.cells import at_stations
from radkit.progress import track
from radkit.qc.calibration.evidence import Evidence, gather
from radkit.qc.calibration.history import FEWEST_CLEAR_DAYS, Change, History, Series
from radkit.qc.calibration.reference import (
    Reference,
    median_of_rows,
    nearest_stations,
    reference,
    running_median,
)
from radkit.qc.calibration.result import as_dataset
from radkit.qc.overrides import known_rows, normalised, override_flags, stored_overrides

METHOD_VERSION = 1  # raise it when results change, so that stored audits are made again
_PASSES = 3
_CLOSEST = 3
_DULL_DAYS, _DENIAL = 90, 0.12  # a log ratio of daily totals that weather seldom makes


class _Network:
    """Every station's history, refined in turn against the others'."""

    def __init__(self, network: xr.Dataset, evidence: Evidence):
        self.evidence, self.near = evidence, nearest_stations(network)
        self.level = evidence.level.copy()
        self.judged = np.flatnonzero(
            np.isfinite(self.level).sum(axis=1) >= FEWEST_CLEAR_DAYS
        ).tolist()
        self.anomaly, self.slow = np.full((2, *self.level.shape), np.nan)
        self.explained = np.zeros(len(self.level))
        self.histories: dict[int, History] = {}
        self.skies: dict[int, Reference] = {}
        for row in self.judged:
            self._use_satellite(row)
            self._keep(row, History(np.zeros(self.level.shape[1]), np.nanmedian(self.level[row])))

    def _use_satellite(self, row: int) -> None:
        """Take out the haze that the product sees, as far as it matches from day to day."""
        seen = self.evidence.satellite[row]
        both = np.isfinite(seen + self.level[row])
        if both.sum() >= FEWEST_CLEAR_DAYS:
            theirs, own = np.diff(seen[both]), np.clip(np.diff(self.level[row][both]), -0.15, 0.15)
            share = np.clip((own @ theirs + 1e-3) / (theirs @ theirs + 1e-3), 0, 1)
            self.level[row] -= share * np.nan_to_num(seen)
            self.explained[row] = share

    def _keep(self, row: int, history: History) -> None:
        self.histories[row] = history
        self.anomaly[row] = self.level[row] - history.log_gain - history.level
        self.slow[row] = running_median(self.anomaly[row])

    def _series(self, row: int, fewest: int) -> Series:
        rows, away = self.near[row]
        unsteadiness = self.evidence.unsteadiness
        sky = self.skies[row] = reference(
            self.anomaly[rows], self.slow[rows], unsteadiness[rows], away, fewest
        )
        covered = ndimage.maximum_filter1d(np.isfinite(self.evidence.satellite[row]), 31)
        sky.unshared = sky.unshared * (1 - 0.7 * self.explained[row] * covered)
        return Series(self.level[row], unsteadiness[row], sky)

    def _any_sky(self, row: int) -> np.ndarray:
        """The day's total against those of the closest stations, with their own changes undone."""
        whole = self.evidence.whole_day
        others = [
            whole[at] - self.histories[at].log_gain
            for at in self.near[row][0][:_CLOSEST]
            if at in self.histories
        ]
        if not others:
            return np.full(whole.shape[1], np.nan)
        ratios = whole[row] - np.array(others)
        return median_of_rows(
            ratios - np.nanmedian(ratios - self.histories[row].log_gain, axis=1, keepdims=True)
        )

    def _shared_with_neighbours(self, row: int, history: History) -> list[Change]:
        """The steps around a short dull spell that the neighbours' daily totals show as well.

        So few of their days look clear in it that their clear days cannot tell.
        """
        whole, rows = self.evidence.whole_day, self.near[row][0]
        steps, shared = [change for change in history.changes if change.kind == "step"], []
        for down, up in itertools.pairwise(steps):
            if down.size < 0 < up.size and 0 < up.day - down.day < _DULL_DAYS and len(rows) >= 3:
                ratios = whole[row] - whole[rows]
                around = np.r_[
                    max(down.day - _DULL_DAYS // 2, 0) : down.day,
                    up.day : min(up.day + _DULL_DAYS // 2, len(whole[row])),
                ]
                seen = np.nanmedian(
                    median_of_rows(ratios[:, down.day : up.day].T)
                    - median_of_rows(ratios[:, around].T)
                )
                depth = (up.size - down.size) / 2
                if seen + depth > max(0.65 * depth, _DENIAL):
                    shared += [down, up]
        return shared

    def solve(self) -> None:
        # One or two neighbours cannot outvote a station, so at first each answers to the clear sky.
        jobs = [(turn, row) for turn in range(_PASSES) for row in self.judged]
        for turn, row in track(jobs, "Auditing the calibration", len(jobs)):
            series = self._series(row, fewest=1 if turn else 3)
            history = series.search()
            if shared := self._shared_with_neighbours(row, history):
                history = series.well_supported(
                    series.fitted([c for c in history.changes if c not in shared])
                )
            self._keep(row, history)
            if turn == _PASSES - 1 and self.histories[row].changes:
                best = self.evidence.best[row] - self.skies[row].sky
                self._keep(row, series.dated(self.histories[row], self._any_sky(row), best))


def _screened(network: xr.Dataset, overrides: pd.DataFrame | None) -> xr.Dataset:
    """``ghi`` without the hours that a person has rejected, and the sunshine."""
    table = stored_overrides(network) if overrides is None else normalised(overrides)
    kept = network[[name for name in ("ghi", "sunshine") if name in network]].transpose(
        "station", "time"
    )
    if (table["flag"] > 2).any():
        kept["ghi"] = kept["ghi"].where(override_flags(kept, known_rows(table, kept)) <= 2)
    return kept


def _fingerprint(screened: xr.Dataset) -> str:
    digest = hashlib.sha256(repr((METHOD_VERSION, list(screened["station"].values))).encode())
    for name in ("ghi", "lat", "lon", "elevation", "utc_offset"):
        digest.update(
            np.nan_to_num(screened[name].values.astype(np.float32), copy=False, nan=-9999).tobytes()
        )
    digest.update(screened["time"].values[[0, -1]].astype("datetime64[s]").tobytes())
    return digest.hexdigest()


def with_audit(network: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The network with the audit that another one of the same stations holds, if it holds one."""
    if "audit_gain" not in other or list(other["station"].values) != list(
        network["station"].values
    ):
        return network
    theirs = {name: v for name, v in other.variables.items() if str(name).startswith("audit_")}
    bare = network.drop_vars(list(theirs), errors="ignore")
    return bare.assign(theirs).set_coords("audit_station")


def audit(
    network: xr.Dataset, satellite: xr.Dataset | None = None, overrides: pd.DataFrame | None = None
) -> xr.Dataset:
    """The network with each station's gain history added, in variables named ``audit_*``.

    An audit that the network already holds is kept, if it was made from the same hours and no
    satellite is given. :func:`gain_changes` and :func:`homogenise` use the result.

    Parameters
    ----------
    satellite
        A field or point series, to tell haze from faults where neighbours are few.
    overrides
        Hours that a person flagged 3-7 are left out. By default, the network's own overrides.
    """
    screened = _screened(network, overrides)
    fingerprint = _fingerprint(screened)
    if (
        satellite is None
        and "audit_gain" in network
        and network["audit_gain"].attrs.get("fingerprint") == fingerprint
    ):
        return network
    series = (
        None
        if satellite is None
        else at_stations(satellite, network)["ghi"].reindex(time=network["time"])
    )
    # Days without values are many; and on matrices this small, threads only wait for each other.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), threadpool_limits(1):
        solver = _Network(screened, gather(screened, series))
        solver.solve()
        result = as_dataset(screened, solver.evidence, solver.level, solver.histories, solver.skies)
    result["audit_gain"].attrs["fingerprint"] = fingerprint
    return with_audit(network, result)
