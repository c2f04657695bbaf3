"""BSRN's tests (Long and Dutton 2002) and those of IEA PVPS Task 16 (Forstinger et al. 2021).

Each returns two masks: where it could run, and where the values pass.
"""

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS
from radkit.qc.limits import upper_limits
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar.position import sun_vector, up_vector

LEAST_LIGHT = 50.0  # W/m2, below which ratios are not tested
_SOLAR_CONSTANT = 1361.0  # W/m2: today's value, where the hourly flags keep the papers' 1367
_SAMPLED_EVERY = 300  # seconds; in a longer interval the sun's position is sampled several times
_HIGH_SUN_ZENITH = 75  # degrees
_TRACKER_ZENITH = 85
_MAX_ZENITH = 93
# The factor, the power of the sun's cosine, and the margin in W/m2. GHI has the hourly flags' limits.
_UPPER_LIMITS = {
    ("dhi", "physical"): (0.95, 1.2, 50),
    ("dhi", "rare"): (0.75, 1.2, 30),
    ("dni", "physical"): (1.0, 0.0, 0),
    ("dni", "rare"): (0.95, 0.2, 10),
}
_CLOSURE_TOLERANCES = np.array([0.08, 0.15], np.float32)  # under a high sun, and a low one
_MAX_K = np.array([1.05, 1.10], np.float32)  # the same
_MAX_DNI = 1100.0  # W/m2 at sea level
_MAX_DNI_PER_METRE = 0.03
_MAX_KT = 1.35
_BRIGHT_KT = 0.6
_BRIGHT_GHI = 150.0  # W/m2
_MAX_K_WHEN_BRIGHT = 0.96
_CLEAR_KT = 0.8  # of Task 16's simple clear sky
_CLEAR_K = 0.165
_NEAR_CLEAR = 0.2  # (clear - measured) / (clear + measured), for GHI
_NO_BEAM = 0.95  # the same for DNI

RanAndPassed = tuple[np.ndarray, np.ndarray]


class StationMinutes:
    """One station's minute records as flat arrays, with a row for each interval that it has.

    Attributes
    ----------
    at
        Each row's position on the dataset's time axis.
    seconds, end, middle
        The length of each interval, and its end and middle in seconds since 1970, UTC.
    ghi, dni, dhi, total
        Irradiance in W/m2, NaN if not measured. ``total`` is the sum of direct and diffuse.
    cosine, mu
        The mean cosine of the zenith angle, and the same with 0 for a sun below the horizon.
    normal
        The extraterrestrial normal irradiance, in W/m2.
    """

    def __init__(self, minutes: xr.Dataset, row: int):
        if "seconds" not in minutes:
            raise RadkitError("these are no minute records; read them with radkit.io.read_minutes")
        self._record = minutes.isel(station=row)
        self.station = str(self._record["station"].item())
        self.lat = self._record["lat"].item()
        self.lon = self._record["lon"].item()
        self.elevation = self._record["elevation"].item()
        self.at = np.flatnonzero(self._record["seconds"].values)
        self.seconds = self.variable("seconds").astype(np.int32)
        self.end = minutes["time"].values[self.at].astype("datetime64[s]").astype(np.int64)
        self.middle = self.end - self.seconds // 2
        self.ghi = self.variable("ghi")
        self.dni = self.variable("dni")
        self.dhi = self.variable("dhi")
        self.cosine, self.mu, self.normal = self._sun()
        self.total = self.dni * self.mu + self.dhi

    def variable(self, name: str, rows: slice = slice(None)) -> np.ndarray:
        """A variable of the dataset, on all or some rows. It is NaN if the dataset lacks it."""
        if name in self._record:
            return self._record[name].values[self.at[rows]]
        return np.full(len(self.at[rows]), np.nan, np.float32)

    def _sun(self) -> tuple[np.ndarray, ...]:
        """``cosine``, ``mu`` and ``normal``."""
        if not len(self.at):
            return (np.zeros(0, np.float32),) * 3
        up = up_vector(np.array(self.lat), np.array(self.lon))
        samples = -(-self.seconds.max() // _SAMPLED_EVERY)
        cosine = np.zeros(len(self.at), np.float32)
        mu = np.zeros(len(self.at), np.float32)
        for fraction in np.arange(0.5, samples) / samples:
            times = self.end - (fraction * self.seconds).astype(int)
            sun, distance_factor = sun_vector(times.astype("datetime64[s]"))
            share = (up @ sun).astype(np.float32) / samples
            cosine = cosine + share
            mu = mu + np.maximum(share, 0)
        normal = _SOLAR_CONSTANT * distance_factor
        return cosine.astype(np.float32), mu.astype(np.float32), normal.astype(np.float32)

    def above(self, zenith: float) -> np.ndarray:
        """Where the sun's zenith angle is less than so many degrees."""
        return self.cosine > np.float32(np.cos(np.radians(zenith)))

    @functools.cached_property
    def kt(self) -> np.ndarray:
        """The clearness index: global over extraterrestrial irradiance."""
        return self.ghi / np.where(self.mu > 0, self.normal * self.mu, np.float32("nan"))

    @functools.cached_property
    def kn(self) -> np.ndarray:
        """The direct normal over the extraterrestrial normal irradiance."""
        return self.dni / self.normal

    @functools.cached_property
    def k(self) -> np.ndarray:
        """The diffuse share of the global irradiance."""
        return self.dhi / np.where(self.ghi > 0, self.ghi, np.float32("nan"))

    @functools.cached_property
    def local(self) -> np.ndarray:
        """The middles, in seconds of the station's standard time."""
        return self.middle + round(3600 * self._record["utc_offset"].item())

    @functools.cached_property
    def day(self) -> np.ndarray:
        """Each row's position in :attr:`days`."""
        return self.local // 86400 - self.local[0] // 86400

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        """Every local day from the first row's to the last row's."""
        first = pd.Timestamp(self.local[0], unit="s").floor("D")
        return pd.date_range(first, periods=self.day[-1] + 1)

    def first_row(self, day: int) -> int:
        """The first row on or after the day at this position."""
        return int(np.searchsorted(self.day, day))

    def local_end(self, row: int) -> pd.Timestamp:
        return pd.Timestamp(self.local[row] + self.end[row] - self.middle[row], unit="s")


def lower_limit(minutes: StationMinutes, component: str, minimum: float) -> RanAndPassed:
    """A value on the limit passes, because BSRN stores whole W/m2."""
    values = getattr(minutes, component)
    return np.isfinite(values), values >= minimum


def upper_limit(
    minutes: StationMinutes, component: str, level: str, thresholds: Thresholds
) -> RanAndPassed:
    """The "physical" or the "rare" limit."""
    values = getattr(minutes, component)
    if component == "ghi":
        sun = xr.DataArray(minutes.normal * minutes.mu**thresholds.limit_exponent)
        return np.isfinite(values), values <= upper_limits(sun, thresholds)[level].values
    factor, power, margin = _UPPER_LIMITS[component, level]
    return np.isfinite(values), values <= factor * minutes.normal * minutes.mu**power + margin


def closure(minutes: StationMinutes, *, by_the_sum: bool = False) -> RanAndPassed:
    """Global over the sum of its components is near 1.

    It runs where the global has enough light or, ``by_the_sum`` as in pvanalytics, where the sum has.
    """
    lit = (minutes.total >= LEAST_LIGHT) if by_the_sum else (minutes.ghi > LEAST_LIGHT)
    ran = lit & minutes.above(_MAX_ZENITH) & np.isfinite(minutes.ghi + minutes.total)
    tolerance = np.where(minutes.above(_HIGH_SUN_ZENITH), *_CLOSURE_TOLERANCES)
    return ran, np.abs(minutes.ghi - minutes.total) < tolerance * minutes.total


def diffuse_ratio(minutes: StationMinutes) -> RanAndPassed:
    """The diffuse is no more than the global, within the instruments' errors."""
    ran = (minutes.ghi > LEAST_LIGHT) & minutes.above(_MAX_ZENITH) & (minutes.k > 0)
    return ran, minutes.k < np.where(minutes.above(_HIGH_SUN_ZENITH), *_MAX_K)


def kn_below_kt(minutes: StationMinutes) -> RanAndPassed:
    """The beam is less than the global."""
    ran = (minutes.ghi > LEAST_LIGHT) & (minutes.kn > 0) & (minutes.kt > 0)
    return ran, minutes.kn < minutes.kt


def kn_limit(minutes: StationMinutes) -> RanAndPassed:
    """The beam is no stronger than the clearest air lets through."""
    ran = ~(minutes.ghi <= LEAST_LIGHT) & (minutes.kn > 0)
    return ran, minutes.dni < _MAX_DNI + _MAX_DNI_PER_METRE * minutes.elevation


def kt_limit(minutes: StationMinutes) -> RanAndPassed:
    """Bright clouds add no more than about a third to the extraterrestrial irradiance."""
    return (minutes.ghi > LEAST_LIGHT) & (minutes.kt > 0), minutes.kt < _MAX_KT


def k_when_bright(minutes: StationMinutes) -> RanAndPassed:
    """A bright sky is not all diffuse."""
    bright = (minutes.kt > _BRIGHT_KT) & (minutes.ghi > _BRIGHT_GHI)
    ran = bright & minutes.above(_TRACKER_ZENITH) & (minutes.k > 0)
    return ran, minutes.k < _MAX_K_WHEN_BRIGHT


def tracker(minutes: StationMinutes) -> RanAndPassed:
    """A global near the clear sky's comes with a beam."""
    clear_ghi = _CLEAR_KT * minutes.normal * minutes.mu
    clear_dni = (1 - _CLEAR_K) * _CLEAR_KT * minutes.normal
    is_clear = clear_ghi - minutes.ghi < _NEAR_CLEAR * (clear_ghi + minutes.ghi)
    no_beam = clear_dni - minutes.dni > _NO_BEAM * (clear_dni + minutes.dni)
    ran = minutes.above(_TRACKER_ZENITH) & np.isfinite(minutes.ghi + minutes.dni)
    return ran, ~(is_clear & no_beam)


def _tests(thresholds: Thresholds) -> dict[str, Callable[[StationMinutes], RanAndPassed]]:
    """The tests by name, in the order of their bits, which stored files rely on."""
    tests: dict[str, Callable[[StationMinutes], RanAndPassed]] = {}
    for component in COMPONENTS:
        for level in ("physical", "rare"):
            minimum = getattr(thresholds, f"{level}_minimum")
            tests[f"{component}_{level}_minimum"] = functools.partial(
                lower_limit, component=component, minimum=minimum
            )
            tests[f"{component}_{level}_maximum"] = functools.partial(
                upper_limit, component=component, level=level, thresholds=thresholds
            )
    others = (closure, diffuse_ratio, kn_below_kt, kn_limit, kt_limit, k_when_bright, tracker)
    return tests | {test.__name__: test for test in others}


BITS = {name: 1 << at for at, name in enumerate(_tests(STANDARD))}


def check_minutes(minutes: xr.Dataset, thresholds: Thresholds = STANDARD) -> xr.Dataset:
    """The records with the bit masks ``tests_run`` and ``tests_failed``. No value is changed.

    The tests are BSRN's limits, closure and diffuse ratio (Long and Dutton 2002), and the K and
    tracker tests of IEA PVPS Task 16 (Forstinger et al. 2021). One that lacks a component, or is
    outside its domain, has not run.

    Parameters
    ----------
    minutes
        From :func:`radkit.io.read_minutes`.
    thresholds
        The lower limits, and the global's upper ones, are those of the hourly flags.

    Returns
    -------
    xarray.Dataset
        The minutes in W/m2, and the two masks. Their ``flag_meanings`` name the tests.

    Examples
    --------
    >>> import radkit
    >>> checked = radkit.qc.check_minutes(radkit.io.read_minutes("inputs/minutes.nc"))
    >>> "tracker" in radkit.qc.minute_counts(checked).query("failed > 1000")["test"].values
    True
    """
    ran, failed = np.zeros((2, minutes.sizes["station"], minutes.sizes["time"]), np.int32)
    for row in range(len(ran)):
        station = StationMinutes(minutes, row)
        masks = np.zeros((2, len(station.at)), np.int32)
        for name, test in _tests(thresholds).items():
            tested, passed = test(station)
            masks[0] |= tested * np.int32(BITS[name])
            masks[1] |= (tested & ~passed) * np.int32(BITS[name])
        ran[row, station.at] = masks[0]
        failed[row, station.at] = masks[1]
    about = {"flag_masks": np.array(list(BITS.values()), np.int32), "flag_meanings": " ".join(BITS)}
    return minutes.assign(
        tests_run=(("station", "time"), ran, {"long_name": "tests that could run", **about}),
        tests_failed=(("station", "time"), failed, {"long_name": "tests that failed", **about}),
    )


def minute_counts(checked: xr.Dataset) -> pd.DataFrame:
    """Count the rows that each test of :func:`check_minutes` judged, and those that it failed.

    Parameters
    ----------
    checked
        From :func:`check_minutes`.

    Returns
    -------
    pandas.DataFrame
        ``station,test,tested,failed``, as in ``tests.csv``.
    """
    masks = zip(
        checked["station"].values,
        checked["tests_run"].values,
        checked["tests_failed"].values,
        strict=True,
    )
    rows = [
        (station, name, np.count_nonzero(ran & bit), np.count_nonzero(failed & bit))
        for station, ran, failed in masks
        for name, bit in BITS.items()
    ]
    return pd.DataFrame(rows, columns=["station", "test", "tested", "failed"])
