"""The gridded analysis of Hung et al.: a first guess, corrected by kriging the stations' valid hours."""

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
from radkit.fields.first_guess import ClearSky, flat_centres
from radkit.fields.kriging import Kriging, Variogram, fit_variogram, semivariances
from radkit.fields.regridding import regrid
from radkit.solar.position import sun_vector, up_vector

VARIOGRAMS = ("fitted", "paper")
_RADIUS_DEGREES = 0.5
_DEFAULT_VARIOGRAM = Variogram(
    "exponential", range=300, partial_sill=0.04, nugget=0.01, height_scale=40
)
_VALIDATION = ["station", "time", "observed", "first_guess", "analysis", "uncertainty", "method"]
_FIT_ABOVE = 100.0  # W/m2 of clear sky
_RATIO_ABOVE = 15.0  # W/m2 of clear sky
_MAX_RATIO = 1.6
_MIN_DAYS = 10  # for a month's mean


class Method(enum.IntEnum):
    """How a value of the analysis was made."""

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
    """Positions for kriging: Earth-centred x, y and z, and the height, all in km.

    With ``degrees_from``, they are as in the paper: latitude, and longitude relative to that meridian.
    """
    lat, lon = flat_centres(places)
    if degrees_from is not None:
        return np.column_stack([lat, (lon - degrees_from + 180) % 360])
    return np.column_stack(
        [EARTH_RADIUS_KM * up_vector(lat, lon), places["elevation"].values.ravel() / 1000]
    )


def _by_method(wanted: np.ndarray, imaged: np.ndarray) -> list[tuple[Method, np.ndarray]]:
    """Split a mask of ``wanted`` values by whether the satellite has them. Empty parts are dropped."""
    masks = {Method.SATELLITE: wanted & imaged, Method.CLEAR_SKY_RATIO: wanted & ~imaged}
    return [(method, mask) for method, mask in masks.items() if mask.any()]


class Analysis:
    """Blends stations into a satellite product, or into the clear sky where there is no image.

    Parameters
    ----------
    observed
        ``ghi`` of a network in W/m2, NaN where it has not passed the check.
    places
        A grid or stations to analyse, with ``elevation`` in metres.
    satellite
        A field, which may be lazy, or point series at the places.
    variogram
        "fitted": ordinary kriging, with a model fitted to these hours. "paper": a station's
        influence falls to zero at 0.5 degrees. The clear-sky ratio always uses "fitted".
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
        self._stations = observed.to_dataset(name="ghi")
        self._places = places
        self._paper = variogram == "paper"
        self.time = observed.indexes["time"]
        self._observed = observed.values.T
        self.synthetic = is_synthetic(observed)
        self._clear = ClearSky(self._stations)(self.time.values)
        self._scale = self._clear.mean(axis=1, keepdims=True)  # errors grow with the sun's height
        self._imagery = None
        self._satellite = np.full(self._observed.shape, np.nan)
        if satellite is not None:
            satellite = satellite.sel(time=satellite.indexes["time"].intersection(self.time))
            if not satellite.sizes["time"]:
                raise RadkitError("the satellite product has no hour in the period of the records")
            self.synthetic = is_synthetic(observed, satellite)
            series = at_stations(satellite, self._stations)["ghi"]
            self._satellite = series.reindex(time=self.time).values.T
            imagery = satellite["ghi"]
            if not all(np.array_equal(satellite[axis], places[axis]) for axis in ("lat", "lon")):
                imagery = regrid(imagery, places)
            self._imagery = imagery.transpose("time", *grid_dims(places))
        clear = np.where(self._clear > _RATIO_ABOVE, self._clear, np.nan)
        ratio = np.minimum(self._observed / clear, _MAX_RATIO)
        self._residuals = {
            Method.SATELLITE: self._observed - self._satellite,
            Method.CLEAR_SKY_RATIO: ratio - 1,
        }
        high_sun = self._scale[:, 0] > _FIT_ABOVE
        self._semivariances = {
            Method.SATELLITE: semivariances(
                self._residuals[Method.SATELLITE][high_sun] / self._scale[high_sun]
            ),
            Method.CLEAR_SKY_RATIO: semivariances(ratio[high_sun]),
        }
        self._krigings: dict[Method, Kriging] = {}
        self._lock = threading.Lock()

    def variogram(self, method: Method, stations: Any = slice(None)) -> Variogram:
        """The variogram of the stations' residuals from a first guess.

        Parameters
        ----------
        method
            ``Method.SATELLITE`` for the differences from the satellite, as shares of the clear sky;
            ``Method.CLEAR_SKY_RATIO`` for the ratios to the clear sky.
        stations
            An index or mask of the stations to fit to. By default, all.
        """
        points = _points(self._stations)[stations]
        fitted = fit_variogram(
            points, self._semivariances[method][stations][:, stations], _DEFAULT_VARIOGRAM
        )
        if self._paper and method == Method.SATELLITE:
            return Variogram("spherical", _RADIUS_DEGREES, fitted.partial_sill + fitted.nugget)
        return fitted

    def _kriging(self, method: Method, targets: xr.Dataset, stations: Any = slice(None)) -> Kriging:
        local = self._paper and method == Method.SATELLITE
        meridian = self._stations["lon"].values[0] if local else None
        points = (_points(self._stations, meridian)[stations], _points(targets, meridian))
        return Kriging(*points, self.variogram(method, stations), ordinary=not local)

    def _kriging_to_places(self, method: Method) -> Kriging:
        with self._lock:
            if method not in self._krigings:
                self._krigings[method] = self._kriging(method, self._places)
        return self._krigings[method]

    @functools.cached_property
    def _clear_sky(self) -> ClearSky:
        return ClearSky(self._places)

    @functools.cached_property
    def _up(self) -> np.ndarray:
        return up_vector(*flat_centres(self._places)).astype(np.float32)

    def _images(self, time: pd.DatetimeIndex) -> np.ndarray:
        """The satellite's values by (hour, place), NaN where it has none."""
        images = np.full((len(time), len(self._up)), np.nan, np.float32)
        if self._imagery is None:
            return images
        available = time.isin(self._imagery.indexes["time"])
        if available.any():
            loaded = self._imagery.sel(time=time[available]).compute(scheduler="synchronous")
            images[available] = loaded.values.reshape(available.sum(), -1)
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
        change = kriging.estimate(residuals).astype(np.float32)
        spread = np.sqrt(kriging.variance(residuals))
        if method == Method.SATELLITE:
            return np.maximum(guess + change, 0), spread * self._scale[hours]
        return guess * np.clip(1 + change, 0, _MAX_RATIO), spread * guess

    def hours(self, time: Any = None) -> xr.Dataset:
        """``ghi``, ``first_guess`` and ``uncertainty`` in W/m2, and the ``method``, in memory.

        Parameters
        ----------
        time
            The ends of some of the records' hours, in UTC. By default, all.
        """
        time = self.time if time is None else pd.DatetimeIndex(time)
        rows = self.time.get_indexer(time)
        if (rows < 0).any():
            raise RadkitError(f"{time[rows < 0][0]} UTC is not an hour of the records")
        # The cosine of the solar zenith angle by (hour, place), at the hour's end and start.
        cosines = [
            sun_vector(instants)[0].T.astype(np.float32) @ self._up.T
            for instants in (time.values, time.values - HOUR)
        ]
        daylight = np.maximum(*cosines) > 0
        result = {
            name: np.zeros(daylight.shape, np.int8 if name == "method" else np.float32)
            for name in OUTPUTS
        }
        sunlit = np.flatnonzero(daylight.any(axis=1))
        images = self._images(time[sunlit])
        for method, wanted in _by_method(daylight[sunlit], np.isfinite(images)):
            used = np.flatnonzero(wanted.any(axis=1))
            hours = rows[sunlit[used]]
            codes = np.full(len(used), method, np.int8)
            if method == Method.SATELLITE:
                guess = images[used]
            else:
                guess = self._clear_sky(time.values[sunlit[used]])
                codes[np.isnan(self._residuals[method][hours]).all(axis=1)] = Method.CLEAR_SKY_ALONE
            ghi, spread = self._blend(method, self._kriging_to_places(method), guess, hours)
            layers = {"ghi": ghi, "first_guess": guess, "uncertainty": spread, "method": codes}
            for name, layer in layers.items():
                for row, values in zip(used, layer, strict=True):
                    np.copyto(result[name][sunlit[row]], values, where=wanted[row])
        dims = grid_dims(self._places)
        shape = cell_centres(self._places)[0].shape
        variables = {
            name: (("time", *dims), values.reshape(-1, *shape), OUTPUTS[name])
            for name, values in result.items()
        }
        coords = place_coords(self._places)
        return xr.Dataset(variables, {**coords, "time": time}, {"synthetic": int(self.synthetic)})

    def monthly_means(self) -> xr.DataArray | None:
        """24-hour means in W/m2 of each local month, over its complete days.

        A day is complete if every hour but those of twilight has a station or the satellite. A month with
        fewer than ten such days is left out. With no month at all, the result is None.
        """
        no_data = np.isnan(self._satellite).all(axis=1) & np.isnan(self._observed).all(axis=1)
        is_gap = no_data & (self._scale[:, 0] > _FIT_ABOVE)
        row_numbers = np.where(is_gap, np.nan, np.arange(len(is_gap)))
        rows: Any = by_day(self._stations["ghi"][:1].copy(data=row_numbers[None]))[0].to_pandas()
        months = []
        for month, days in rows.dropna().astype(int).resample("MS"):
            if len(days) < _MIN_DAYS:
                continue
            sums = []
            for first in range(0, len(days), 7):  # a week at a time, to bound the memory
                week = days.iloc[first : first + 7].to_numpy().ravel()
                sums.append(self.hours(self.time[week])["ghi"].sum("time"))
            mean = xr.concat(sums, "week").sum("week") / days.size
            months.append(mean.expand_dims(month=[month]))
        if not months:
            return None
        return xr.concat(months, "month").assign_attrs(synthetic=int(self.synthetic))

    def cross_validation(self) -> pd.DataFrame:
        """Each station's sunlit hours, analysed with that station held out of kriging and variogram.

        The columns are ``station,time,observed,first_guess,analysis,uncertainty,method``, in W/m2 and UTC.
        """
        tables = []
        for row, station in enumerate(self._stations["station"].values):
            others = np.arange(self._observed.shape[1]) != row
            held_out = self._stations.isel(station=[row])
            sunlit = np.isfinite(self._observed[:, row]) & (self._clear[:, row] > 0)
            for method, hours in _by_method(sunlit, np.isfinite(self._satellite[:, row])):
                guess = (self._satellite if method == Method.SATELLITE else self._clear)[hours, row]
                kriging = self._kriging(method, held_out, others)
                ghi, spread = self._blend(method, kriging, guess[:, None], hours, others)
                columns = {
                    "station": station,
                    "time": self.time[hours],
                    "observed": self._observed[hours, row],
                    "first_guess": guess,
                    "analysis": ghi[:, 0],
                    "uncertainty": spread[:, 0],
                    "method": method.name.lower(),
                }
                tables.append(pd.DataFrame(columns))
        table = pd.DataFrame(columns=_VALIDATION)
        if tables:
            table = pd.concat(tables).sort_values(["station", "time"], ignore_index=True)
        table.attrs["synthetic"] = self.synthetic
        return table


def validation_scores(table: pd.DataFrame, above: float = _FIT_ABOVE) -> pd.DataFrame:
    """Score the first guess and the analysis against the held-out stations, by method.

    Parameters
    ----------
    table
        From :meth:`Analysis.cross_validation`.
    above
        Only hours whose first guess exceeds this many W/m2 are scored.

    Returns
    -------
    pandas.DataFrame
        ``method,estimate,n,r,rmse,mbe`` in W/m2, for the first guess and for the analysis.
    """
    rows = [
        {"method": method, "estimate": name, **agreement(hours["observed"], hours[name])}
        for method, hours in table[table["first_guess"] > above].groupby("method")
        for name in ("first_guess", "analysis")
    ]
    return pd.DataFrame(rows, columns=["method", "estimate", "n", "r", "rmse", "mbe"])
