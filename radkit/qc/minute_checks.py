"""BSRN's tests (Long and Dutton 2002) and those of IEA PVPS Task 16 (Forstinger et al. 2021).

Each gives where it could run, and where the values pass. Outside its domain a test has no verdict.
"""

import functools
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.model import COMPONENTS
from radkit.qc.limits import upper_limits
from radkit.qc.profiles import STANDARD, Thresholds
from radkit.solar.position import sun_vector, up_vector

_SOLAR_CONSTANT = 1361.0  # W/m2: today's value, where the hourly flags keep the papers' 1367
_SAMPLED_EVERY = 300  # seconds; a longer interval gets the mean of several suns


class Rows:
    """Flat arrays, in W/m2. A component that was not measured is NaN.

    ``cosine`` is that of the zenith angle, and ``mu`` the same but 0 at night. ``normal`` is the
    irradiance above the air, and ``at`` each row's place on the dataset's time axis.
    """

    def __init__(self, minutes: xr.Dataset, row: int):
        if "seconds" not in minutes:
            raise RadkitError("these are no minute records; read them with radkit.io.read_minutes")
        self.own = minutes.isel(station=row)
        self.station = str(self.own["station"].item())
        self.lat, self.lon, self.elevation = (
            self.own[c].item() for c in ("lat", "lon", "elevation")
        )
        self.at = np.flatnonzero(self.own["seconds"].values)
        self.seconds = self.own["seconds"].values[self.at].astype(np.int32)
        self.end = minutes["time"].values[self.at].astype("datetime64[s]").astype(np.int64)
        self.middle = self.end - self.seconds // 2
        self.ghi, self.dni, self.dhi = map(self.variable, COMPONENTS)
        self.cosine, self.mu, self.normal = self._sun()
        self.total = self.dni * self.mu + self.dhi

    def variable(self, name: str) -> np.ndarray:
        if name in self.own:
            return self.own[name].values[self.at]
        return np.full(len(self.at), np.nan, np.float32)

    def _sun(self) -> tuple[np.ndarray, ...]:
        if not len(self.at):
            return (np.zeros(0, np.float32),) * 3
        up, count = (
            up_vector(np.array(self.lat), np.array(self.lon)),
            -(-self.seconds.max() // _SAMPLED_EVERY),
        )
        cosine, mu = np.zeros((2, len(self.at)), np.float32)
        for part in np.arange(0.5, count) / count:
            sun, nearness = sun_vector(
                (self.end - (part * self.seconds).astype(int)).astype("datetime64[s]")
            )
            here = (up @ sun).astype(np.float32) / count
            cosine, mu = cosine + here, mu + np.maximum(here, 0)
        return (
            cosine.astype(np.float32),
            mu.astype(np.float32),
            (_SOLAR_CONSTANT * nearness).astype(np.float32),
        )

    def above(self, zenith: float) -> np.ndarray:
        """Where the sun is nearer the zenith than so many degrees."""
        return self.cosine > np.float32(np.cos(np.radians(zenith)))

    @functools.cached_property
    def kt(self) -> np.ndarray:
        """The clearness: global irradiance over that above the air."""
        return self.ghi / np.where(self.mu > 0, self.normal * self.mu, np.float32("nan"))

    @functools.cached_property
    def kn(self) -> np.ndarray:
        """The same of the beam."""
        return self.dni / self.normal

    @functools.cached_property
    def k(self) -> np.ndarray:
        """The diffuse share of the global irradiance."""
        return self.dhi / np.where(self.ghi > 0, self.ghi, np.float32("nan"))

    @functools.cached_property
    def local(self) -> np.ndarray:
        """The middles, in seconds of the station's standard time."""
        return self.middle + round(3600 * self.own["utc_offset"].item())

    @functools.cached_property
    def day(self) -> np.ndarray:
        """Each row's place in :attr:`days`."""
        return self.local // 86400 - self.local[0] // 86400

    @functools.cached_property
    def days(self) -> pd.DatetimeIndex:
        return pd.date_range(
            pd.Timestamp(self.local[0], unit="s").floor("D"), periods=self.day[-1] + 1
        )

    def local_end(self, row: int) -> pd.Timestamp:
        return pd.Timestamp(self.local[row] + self.end[row] - self.middle[row], unit="s")


Verdict = tuple[np.ndarray, np.ndarray]
LEAST_LIGHT = 50.0  # W/m2, below which ratios are not tested
_HIGH_SUN, _LAST_ZENITH, _TRACKER_ZENITH = 75, 93, 85  # degrees
# The factor, the power of the sun's cosine, and the margin in W/m2. The global ones are the hourly flags'.
_UPPER = {
    ("dhi", "physical"): (0.95, 1.2, 50),
    ("dhi", "rare"): (0.75, 1.2, 30),
    ("dni", "physical"): (1.0, 0.0, 0),
    ("dni", "rare"): (0.95, 0.2, 10),
}
_CLOSURE = (0.08, 0.15)  # under a high sun, and a low one
_MOST_DIFFUSE = (1.05, 1.10)
_MOST_BEAM = (1100.0, 0.03)  # W/m2 at sea level, and more for each metre
_MOST_CLEARNESS = 1.35
_BRIGHT_CLEARNESS, _BRIGHT_LIGHT, _BRIGHT_MOST_DIFFUSE = 0.6, 150.0, 0.96
_CLEAR_CLEARNESS, _CLEAR_DIFFUSE = 0.8, 0.165  # Task 16's plain clear sky
_NEAR_CLEAR, _NO_BEAM = 0.2, 0.95  # of (clear - measured) / (clear + measured)


def lower_limit(rows: Rows, component: str, least: float) -> Verdict:
    """A value on the limit passes: BSRN stores whole W/m2."""
    values = getattr(rows, component)
    return np.isfinite(values), values >= least


def upper_limit(rows: Rows, component: str, level: str, thresholds: Thresholds) -> Verdict:
    values = getattr(rows, component)
    if component == "ghi":
        sun = xr.DataArray(rows.normal * rows.mu**thresholds.limit_exponent)
        return np.isfinite(values), values <= upper_limits(sun, thresholds)[level].values
    factor, power, margin = _UPPER[component, level]
    return np.isfinite(values), values <= factor * rows.normal * rows.mu**power + margin


def closure(rows: Rows, *, by_the_sum: bool = False) -> Verdict:
    """Global over the sum of its components is near 1. pvanalytics takes the domain ``by_the_sum``."""
    lit = (rows.total >= LEAST_LIGHT) if by_the_sum else (rows.ghi > LEAST_LIGHT)
    ran = lit & rows.above(_LAST_ZENITH) & np.isfinite(rows.ghi + rows.total)
    allowed = np.where(rows.above(_HIGH_SUN), *map(np.float32, _CLOSURE))
    return ran, np.abs(rows.ghi - rows.total) < allowed * rows.total


def diffuse_ratio(rows: Rows) -> Verdict:
    """The diffuse is no more than the global, within the instruments' errors."""
    ran = (rows.ghi > LEAST_LIGHT) & rows.above(_LAST_ZENITH) & (rows.k > 0)
    return ran, rows.k < np.where(rows.above(_HIGH_SUN), *map(np.float32, _MOST_DIFFUSE))


def kn_below_kt(rows: Rows) -> Verdict:
    """The beam is a part of the global."""
    return (rows.ghi > LEAST_LIGHT) & (rows.kn > 0) & (rows.kt > 0), rows.kn < rows.kt


def kn_limit(rows: Rows) -> Verdict:
    """The beam is no stronger than the cleanest air lets through."""
    ran = ~(rows.ghi <= LEAST_LIGHT) & (rows.kn > 0)
    return ran, rows.dni < _MOST_BEAM[0] + _MOST_BEAM[1] * rows.elevation


def kt_limit(rows: Rows) -> Verdict:
    """Bright clouds add no more than a third to the light above the air."""
    return (rows.ghi > LEAST_LIGHT) & (rows.kt > 0), rows.kt < _MOST_CLEARNESS


def k_when_bright(rows: Rows) -> Verdict:
    """A bright sky is not all diffuse."""
    bright = (
        (rows.kt > _BRIGHT_CLEARNESS) & (rows.ghi > _BRIGHT_LIGHT) & rows.above(_TRACKER_ZENITH)
    )
    return bright & (rows.k > 0), rows.k < _BRIGHT_MOST_DIFFUSE


def tracker(rows: Rows) -> Verdict:
    """A global near the clear sky's comes with a beam."""
    clear = _CLEAR_CLEARNESS * rows.normal * rows.mu
    beam = (1 - _CLEAR_DIFFUSE) * _CLEAR_CLEARNESS * rows.normal
    off = (clear - rows.ghi < _NEAR_CLEAR * (clear + rows.ghi)) & (
        beam - rows.dni > _NO_BEAM * (beam + rows.dni)
    )
    return rows.above(_TRACKER_ZENITH) & np.isfinite(rows.ghi + rows.dni), ~off


def _tests(thresholds: Thresholds) -> dict[str, Callable[[Rows], Verdict]]:
    """In the order of their bits, which stored files rely on."""
    tests: dict[str, Callable[[Rows], Verdict]] = {}
    for component in COMPONENTS:
        for level in ("physical", "rare"):
            least = getattr(thresholds, f"{level}_minimum")
            tests[f"{component}_{level}_minimum"] = partial(
                lower_limit, component=component, least=least
            )
            tests[f"{component}_{level}_maximum"] = partial(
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
        rows = Rows(minutes, row)
        masks = np.zeros((2, len(rows.at)), np.int32)
        for name, test in _tests(thresholds).items():
            tested, passed = test(rows)
            masks[0] |= tested * np.int32(BITS[name])
            masks[1] |= (tested & ~passed) * np.int32(BITS[name])
        ran[row, rows.at], failed[row, rows.at] = masks
    about = {"flag_masks": np.array(list(BITS.values()), np.int32), "flag_meanings": " ".join(BITS)}
    return minutes.assign(
        tests_run=(("station", "time"), ran, {"long_name": "tests that could run", **about}),
        tests_failed=(("station", "time"), failed, {"long_name": "tests that failed", **about}),
    )


def minute_counts(checked: xr.Dataset) -> pd.DataFrame:
    """Count the rows that each test of :func:`check_minutes` judged, and those that it failed.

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
