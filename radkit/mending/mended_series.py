"""Repair the measured hours, fill the rest, and check the filling on hidden weeks."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from radkit.core.errors import warn
from radkit.core.model import WATTS_PER_MJ, WEATHER, some
from radkit.core.progress import log, track
from radkit.core.threads import side_by_side
from radkit.diagnosis.gain.gain_tables import Z95, witnesses
from radkit.diagnosis.search import satellite_hours
from radkit.diagnosis.station import is_plausible, separations
from radkit.mending import mended_variables as stored
from radkit.mending.corrections import Repaired, repair
from radkit.mending.filling import CHECKED, TAUGHT, Filler, Sunlit, hidden
from radkit.mending.mended_variables import Mending, Method
from radkit.mending.predictors import Record, gather
from radkit.qc.limits import upper_limits
from radkit.qc.profiles import thresholds_of
from radkit.solar.clearsky import clean_sky, precipitable_water
from radkit.solar.position import extraterrestrial

METHOD_VERSION = 1  # raise it when results change, so that stored ones are made again
SUNLIT = 100.0  # W/m2 of clean sky, above which the check counts an hour
_TWILIGHT = 15.0  # W/m2 added to the clean sky, so that a ratio to it stays finite at dawn
_UNSEEN_SEASON = 0.4  # of an hour's error, which is a bias where the record never shows that season
_SOMEWHAT_SEEN = 0.2


class _Days:
    """Pads the time axis to whole days that begin in most stations' night."""

    def __init__(self, network: xr.Dataset):
        east = np.angle(np.exp(1j * np.radians(network["lon"].values)).sum(), deg=True)
        time = network.indexes["time"]
        self.front = (time[0].hour + round(east / 15) - 1) % 24
        self.back = -(self.front + len(time)) % 24
        whole = time[0] + pd.to_timedelta(np.arange(-self.front, len(time) + self.back), "h")
        self.day_of_year = whole.day_of_year.to_numpy()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        padded = np.pad(
            values,
            (self.front, self.back),
            constant_values=np.nan if values.dtype.kind == "f" else 0,
        )
        return padded.astype(np.float32) if values.dtype.kind == "f" else padded


def _sunlit(
    flagged: xr.Dataset,
    repaired: list[Repaired],
    reference: np.ndarray,
    satellite: np.ndarray | None,
    days: _Days,
) -> list[Sunlit]:
    """Each station's sunlit hours, with their predictors and what is hidden of them."""
    records, roles, random = [], [], np.random.default_rng(0)
    for row, (name, own) in enumerate(zip(flagged["station"].values, repaired, strict=True)):
        weather = {
            key: np.where(own.no_sunshine if key == "sunshine" else own.no_weather, np.nan, values)
            for key in WEATHER
            if key in flagged and np.isfinite(values := flagged[key].values[row]).any()
        }
        if "sunshine" in weather and "sunshine" not in witnesses(flagged, name):
            # It may have been made from the very values that were rejected.
            weather["sunshine"][own.mending & Mending.REJECTED > 0] = np.nan
        index = days(np.where(own.telling, own.ghi / own.level, np.nan) / reference[row])
        sound = days(own.sound) & np.isfinite(index)
        roles.append(np.where(sound, hidden(sound, len(repaired), random), np.float32("nan")))
        inside = np.flatnonzero(days(own.mending & Mending.OUTSIDE_THE_RECORD == 0)) // 24
        first, last = inside[[0, -1]] if len(inside) else (0, 0)
        heard = satellite is not None and is_plausible(satellite[row], reference[row])
        records.append(
            Record(
                slice(24 * first, 24 * (last + 1)),
                days(reference[row]),
                index,
                roles[-1] == TAUGHT,
                {key: days(values) for key, values in weather.items()},
                days((satellite[row] / reference[row]).clip(0, 2)) if heard else None,  # type: ignore[index]
            )
        )
    unheard = [
        name
        for name, one in zip(flagged["station"].values, records, strict=True)
        if one.satellite is None
    ]
    if satellite is not None and unheard:
        warn(
            f"the satellite is not used at {some(unheard)}: it has no values there, or not in W/m2"
        )
    found = gather(records, days.day_of_year, separations(flagged))
    return [
        Sunlit(one, record.index[one.hours], role[one.hours])
        for one, record, role in zip(found, records, roles, strict=True)
    ]


def _by_one_method(
    method: Method, stations: list[Sunlit], wanted: list[np.ndarray]
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[float, float]]:
    """The filled hours, the check by station, and the errors' correlations."""
    with threadpool_limits(1, "openmp"):  # the methods run side by side instead
        filler = Filler(method, stations)
        filled = filler.estimates(wanted)
        weeks = [
            own.rows(method, (own.role == CHECKED) & (own.reference > SUNLIT + _TWILIGHT))
            for own in stations
        ]
        # No hour is adjacent to a hidden week, so that method is checked on short gaps within it.
        tried = filler.estimates(weeks, short=method == Method.ADJACENT_HOURS)
    check = pd.DataFrame(columns=list(stored.CHECK))
    if len(tried):
        error = tried["estimate"] - tried["truth"]
        check = (
            pd.DataFrame(
                {
                    "mean": tried["truth"] * tried["reference"],
                    "mbe": error * tried["reference"],
                    "rmse": (error * tried["reference"]) ** 2,
                    "covered_pct": 100 * (error.abs() <= Z95 * tried["sigma"]),
                }
            )
            .groupby(tried["station"])
            .mean()
        )
        check = check.assign(rmse=check["rmse"] ** 0.5, hours=tried.groupby("station").size())
    return filled, check.reindex(range(len(stations))), filler.correlations


def _mended(flagged: xr.Dataset, satellite: np.ndarray | None) -> dict[str, Any]:
    thresholds = thresholds_of(flagged)
    sun = extraterrestrial(flagged, thresholds.limit_exponent)
    night, highest = sun.values == 0, upper_limits(sun, thresholds)["rare"].values
    reference = clean_sky(flagged, precipitable_water(flagged)[0]).values
    reference = np.where(night, np.float32("nan"), np.nan_to_num(reference) + _TWILIGHT)
    log.info("Correcting what is sure, and gathering the witnesses")
    repaired, days = repair(flagged, night, highest), _Days(flagged)
    stations = _sunlit(flagged, repaired, reference, satellite, days)
    ghi, mending, random, share, level, barrier = (
        np.array([getattr(own, name) for own in repaired])
        for name in ("ghi", "mending", "random", "systematic", "level", "barrier")
    )
    del repaired
    missing = np.isnan(ghi) & (mending & Mending.OUTSIDE_THE_RECORD == 0)
    ghi[missing & night], random[missing & night] = 0, 0
    mending[missing] |= np.where(night[missing], Mending.NIGHT_SET_TO_ZERO, Mending.FILLED)
    gaps = [
        np.flatnonzero(days(missing[row])[own.predictors.hours]) for row, own in enumerate(stations)
    ]
    best = [own.best_method(rows) for own, rows in zip(stations, gaps, strict=True)]
    methods = [m for m in Method if any(m in own.predictors.guesses for own in stations)]
    how, bias = np.zeros(ghi.shape, np.int8), np.zeros(ghi.shape, np.float32)
    checks, correlations = {}, {}
    wanted = [[rows[one == m] for rows, one in zip(gaps, best, strict=True)] for m in methods]
    results = side_by_side(_by_one_method, methods, [stations] * len(methods), wanted)
    for method, result in track(
        zip(methods, results, strict=True), "Filling, by method", len(methods)
    ):
        filled, checks[method], correlations[method] = result
        for row, own in filled.groupby("station") if len(filled) else []:
            lit = stations[row].predictors
            at = row, lit.hours[own["row"]] - days.front
            watts = own["reference"] * level[at]
            ghi[at], random[at] = (
                np.minimum(own["estimate"] * watts, highest[at]),
                own["sigma"] * watts,
            )
            unseen = np.maximum(lit.unknown[own["row"]] - _SOMEWHAT_SEEN, 0) / (1 - _SOMEWHAT_SEEN)
            how[at], bias[at] = method, _UNSEEN_SEASON * unseen * random[at]
    # Each minute of a barrier's hour was rounded to the nearest step, so the truth is that near.
    on, reach = np.isfinite(barrier) & (how > 0), thresholds.barrier_spacing * WATTS_PER_MJ / 2
    ghi[on] = np.minimum(np.clip(ghi[on], barrier[on] - reach, barrier[on] + reach), highest[on])
    random[on] = np.minimum(random[on], reach / np.sqrt(2))
    systematic = np.hypot(share * ghi, bias, dtype=np.float32)
    hourly = {
        "ghi_mended": ghi,
        "uncertainty": np.hypot(random, systematic),
        "uncertainty_systematic": systematic,
        "mending": mending,
        "fill_method": how,
    }
    return stored.as_variables(hourly, checks, correlations)


def mend_network(flagged: xr.Dataset) -> xr.Dataset:
    """A flagged and diagnosed network, on a time axis without holes, with its mended series."""
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        threadpool_limits(1, "blas"),
    ):
        return flagged.assign(_mended(flagged, satellite_hours(flagged)))
