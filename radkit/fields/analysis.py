"""The gridded analysis of Hung et al.: a first guess, corrected by the stations that pass."""

import enum
import functools
import threading
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radkit.compare.matching import at_stations
from radkit.compare.metrics import agreement
from radkit.core.errors import RadkitError
from radkit.core.grids import cell_centres, grid_dims, place_coords
from radkit.core.localtime import by_day
from radkit.core.model import ATTRIBUTES, EARTH_RADIUS_KM, HOUR, is_synthetic
from radkit.fields.first_guess import ClearSky
from radkit.fields.kriging import Kriging, Variogram, fit_variogram, semivariances
from radkit.fields.regridding import regrid
from radkit.solar.position import sun_vector, up_vector

VARIOGRAMS = ("fitted", "paper")
_RADIUS_DEGREES = 0.5
_USUAL = Variogram("exponential", range=300, partial_sill=0.04, nugget=0.01, height_scale=40)
_VALIDATION = ["station", "time", "observed", "first_guess", "analysis", "uncertainty", "method"]
_FIT_ABOVE = 100.0  # W/m2 of clear sky
_RATIO_ABOVE, _HIGHEST_RATIO = 15.0, 1.6
_FEWEST_DAYS = 10  # for a month's mean


class Method(enum.IntEnum):
    """What made a value."""

    NIGHT = 0
    SATELLITE = 1
    CLEAR_SKY_RATIO = 2
    CLEAR_SKY_ALONE = 3


OUTPUTS: dict[str, dict[str, Any]] = {
    "ghi": ATTRIBUTES["ghi"],
    "first_guess": {"long_name": "the satellite's value, or else the clear sky", "units": "W m-2"},
    "uncertainty": {"long_name": "kriging standard deviation of ghi", "units": "W m-2"},
    "method": {
        "long_name": "what made the value",
        "flag_values": np.array(list(Method), np.int8),
        "flag_meanings": " ".join(method.name.lower() for method in Method),
    },
}


def _points(places: xr.Dataset | xr.DataArray, degrees_from: float | None = None) -> np.ndarray:
    """Kilometres through the Earth, and then of height; or, as in the paper, degrees from a meridian."""
    lat, lon = (axis.ravel() for axis in cell_centres(places))
    if degrees_from is not None:
        return np.column_stack([lat, (lon - degrees_from + 180) % 360])
    return np.column_stack(
        [EARTH_RADIUS_KM * up_vector(lat, lon), places["elevation"].values.ravel() / 1000]
    )


class Analysis:
    """Blends stations into a satellite product, or into the clear sky where there is no image.

    Parameters
    ----------
    observed
        ``ghi`` of a network, NaN where it has not passed the check.
    places
        A grid or stations to analyse, with ``elevation``.
    satellite
        A field, which may be lazy, or point series at the places.
    variogram
        "fitted": ordinary kriging, with a model fitted to these hours. "paper": the differences
        reach 0.5 degrees, fading to nothing there. The clear-sky ratio is always by the first.
    """

    def __init__(
        self,
        observed: xr.DataArray,
        places: xr.Dataset,
        satellite: xr.Dataset | None = None,
        variogram: str = "fitted",
    ):
        if variogram not in VARIOGRAMS:
            raise RadkitError(
                f"--variogram {variogram} is not known; use {' or '.join(VARIOGRAMS)}"
            )
        observed = observed.transpose("station", "time")
        self._stations, self._places, self._paper = (
            observed.to_dataset(name="ghi"),
            places,
            variogram == "paper",
        )
        self.time, self._observed = observed.indexes["time"], observed.values.T
        self.synthetic = is_synthetic(observed, *([] if satellite is None else [satellite]))
        self._clear = ClearSky(self._stations)(self.time.values)
        self._scale = self._clear.mean(axis=1, keepdims=True)  # errors grow with the sun's height
        self._imagery, self._seen = None, np.full(self._observed.shape, np.nan)
        if satellite is not None:
            satellite = satellite.sel(time=satellite.indexes["time"].intersection(self.time))
            if not satellite.sizes["time"]:
                raise RadkitError("the satellite product has no hour in the period of the records")
            self._seen = (
                at_stations(satellite, self._stations)["ghi"].reindex(time=self.time).values.T
            )
            same = all(np.array_equal(satellite[axis], places[axis]) for axis in ("lat", "lon"))
            self._imagery = (
                satellite["ghi"] if same else regrid(satellite["ghi"], places)
            ).transpose("time", *grid_dims(places))
        ratio = np.minimum(
            self._observed / np.where(self._clear > _RATIO_ABOVE, self._clear, np.nan),
            _HIGHEST_RATIO,
        )
        self._residuals = {
            Method.SATELLITE: self._observed - self._seen,
            Method.CLEAR_SKY_RATIO: ratio - 1,
        }
        high = self._scale[:, 0] > _FIT_ABOVE
        self._semivariances = {
            Method.SATELLITE: semivariances(
                self._residuals[Method.SATELLITE][high] / self._scale[high]
            ),
            Method.CLEAR_SKY_RATIO: semivariances(ratio[high]),
        }
        self._krigings: dict[Method, Kriging] = {}
        self._solving = threading.Lock()

    def variogram(self, method: Method, stations: Any = slice(None)) -> Variogram:
        """The model of the differences (as shares of the clear sky) or of the ratios."""
        points = _points(self._stations)[stations]
        fitted = fit_variogram(points, self._semivariances[method][stations][:, stations], _USUAL)
        if self._paper and method == Method.SATELLITE:
            return Variogram("spherical", _RADIUS_DEGREES, fitted.partial_sill + fitted.nugget)
        return fitted

    def _kriging(self, method: Method, targets: xr.Dataset, stations: Any = slice(None)) -> Kriging:
        local = self._paper and method == Method.SATELLITE
        meridian = self._stations["lon"].values[0] if local else None
        points = (_points(self._stations, meridian)[stations], _points(targets, meridian))
        return Kriging(*points, self.variogram(method, stations), ordinary=not local)

    def _on_places(self, method: Method) -> Kriging:
        with self._solving:
            if method not in self._krigings:
                self._krigings[method] = self._kriging(method, self._places)
        return self._krigings[method]

    @functools.cached_property
    def _clear_sky(self) -> ClearSky:
        return ClearSky(self._places)

    @functools.cached_property
    def _up(self) -> np.ndarray:
        return up_vector(*(axis.ravel() for axis in cell_centres(self._places))).astype(np.float32)

    def _images(self, time: pd.DatetimeIndex) -> np.ndarray:
        images = np.full((len(time), len(self._up)), np.nan, np.float32)
        if self._imagery is not None and (held := time.isin(self._imagery.indexes["time"])).any():
            images[held] = (
                self._imagery.sel(time=time[held])
                .compute(scheduler="synchronous")
                .values.reshape(held.sum(), -1)
            )
        return images

    def _blend(
        self,
        method: Method,
        kriging: Kriging,
        guess: np.ndarray,
        hours: np.ndarray,
        stations: Any = slice(None),
    ) -> tuple[np.ndarray, np.ndarray]:
        """The analysis and its standard deviation, from an (hour, place) first guess."""
        residuals = self._residuals[method][hours][:, stations]
        change, spread = (
            kriging.estimate(residuals).astype(np.float32),
            np.sqrt(kriging.variance(residuals)),
        )
        if method == Method.SATELLITE:
            return np.maximum(guess + change, 0), spread * self._scale[hours]
        return guess * np.clip(1 + change, 0, _HIGHEST_RATIO), spread * guess

    def hours(self, time: Any = None) -> xr.Dataset:
        """``ghi``, ``first_guess``, ``uncertainty`` and ``method`` for some hours, or all, in memory."""
        time = self.time if time is None else pd.DatetimeIndex(time)
        rows = self.time.get_indexer(time)
        if (rows < 0).any():
            raise RadkitError(f"{time[rows < 0][0]} UTC is not an hour of the records")
        ends = [
            sun_vector(time.values - back)[0].T.astype(np.float32) @ self._up.T
            for back in (0 * HOUR, HOUR)
        ]
        day = np.maximum(*ends) > 0
        out = {
            name: np.zeros(day.shape, np.int8 if name == "method" else np.float32)
            for name in OUTPUTS
        }
        lit = np.flatnonzero(day.any(axis=1))
        images = self._images(time[lit])
        imaged = np.isfinite(images)
        for method, wanted in (
            (Method.SATELLITE, imaged & day[lit]),
            (Method.CLEAR_SKY_RATIO, ~imaged & day[lit]),
        ):
            if not (own := np.flatnonzero(wanted.any(axis=1))).size:
                continue
            hours = rows[lit[own]]
            guess = (
                images[own]
                if method == Method.SATELLITE
                else self._clear_sky(time.values[lit[own]])
            )
            ghi, spread = self._blend(method, self._on_places(method), guess, hours)
            alone = np.isnan(self._residuals[method][hours]).all(axis=1) & (
                method != Method.SATELLITE
            )
            made, layers = np.where(alone, Method.CLEAR_SKY_ALONE, method), (ghi, guess, spread)
            for values, layer in zip(out.values(), (*layers, made.astype(np.int8)), strict=True):
                for at, hour in enumerate(lit[own]):
                    np.copyto(values[hour], layer[at], where=wanted[own[at]])
        dims, shape = grid_dims(self._places), cell_centres(self._places)[0].shape
        variables = {
            name: (("time", *dims), values.reshape(-1, *shape), OUTPUTS[name])
            for name, values in out.items()
        }
        coords = place_coords(self._places)
        return xr.Dataset(variables, {**coords, "time": time}, {"synthetic": int(self.synthetic)})

    def monthly_means(self) -> xr.DataArray | None:
        """24-hour means in W/m2 of each local month, over the days that have no hour of clear sky alone.

        Twilight does not count against a day. A month with fewer than ten such days is left out, and
        with no month at all the result is None.
        """
        blind = (
            np.isnan(self._seen).all(axis=1)
            & np.isnan(self._observed).all(axis=1)
            & (self._scale[:, 0] > _FIT_ABOVE)
        )
        rows: Any = by_day(
            self._stations["ghi"][:1].copy(
                data=np.where(blind, np.nan, np.arange(len(blind)))[None]
            )
        )[0].to_pandas()
        months = []
        for month, own in rows.dropna().astype(int).resample("MS"):
            if len(own) >= _FEWEST_DAYS:
                weeks = (
                    own.iloc[first : first + 7].to_numpy().ravel()
                    for first in range(0, len(own), 7)
                )
                sums = [self.hours(self.time[week])["ghi"].sum("time") for week in weeks]
                months.append(
                    (xr.concat(sums, "week").sum("week") / own.size).expand_dims(month=[month])
                )
        if not months:
            return None
        return xr.concat(months, "month").assign_attrs(synthetic=int(self.synthetic))

    def cross_validation(self) -> pd.DataFrame:
        """Each station's sunlit hours as analysed without it, variogram included.

        The columns are ``station,time,observed,first_guess,analysis,uncertainty,method``, in W/m2 and UTC.
        """
        tables = []
        for row, station in enumerate(self._stations["station"].values):
            others, here = (
                np.arange(self._observed.shape[1]) != row,
                self._stations.isel(station=[row]),
            )
            sunlit, imaged = (
                np.isfinite(self._observed[:, row]) & (self._clear[:, row] > 0),
                np.isfinite(self._seen[:, row]),
            )
            for method, hours in (
                (Method.SATELLITE, sunlit & imaged),
                (Method.CLEAR_SKY_RATIO, sunlit & ~imaged),
            ):
                if not hours.any():
                    continue
                guess = (self._seen if method == Method.SATELLITE else self._clear)[hours, row]
                blended = self._blend(
                    method, self._kriging(method, here, others), guess[:, None], hours, others
                )
                columns = (
                    station,
                    self.time[hours],
                    self._observed[hours, row],
                    guess,
                    *(one[:, 0] for one in blended),
                    method.name.lower(),
                )
                tables.append(pd.DataFrame(dict(zip(_VALIDATION, columns, strict=True))))
        table = (
            pd.concat(tables).sort_values(["station", "time"], ignore_index=True)
            if tables
            else pd.DataFrame(columns=_VALIDATION)
        )
        table.attrs["synthetic"] = self.synthetic
        return table


def validation_scores(table: pd.DataFrame, above: float = _FIT_ABOVE) -> pd.DataFrame:
    """What the blend gains, by method, over the hours whose first guess is ``above`` so many W/m2.

    Returns
    -------
    pandas.DataFrame
        ``method,estimate,n,r,rmse,mbe`` in W/m2, for the first guess and for the analysis.
    """
    rows = [
        {"method": method, "estimate": name, **agreement(own["observed"], own[name])}
        for method, own in table[table["first_guess"] > above].groupby("method")
        for name in ("first_guess", "analysis")
    ]
    return pd.DataFrame(rows, columns=["method", "estimate", "n", "r", "rmse", "mbe"])
