"""Synthetic minutes: three components with a fault of each kind, and a logger that rounds them."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.model import WATTS_PER_MJ, make_network
from radkit.demo.synthetic_network import red_noise
from radkit.io import read_stations
from radkit.io.store.output import provenance
from radkit.solar.position import SOLAR_CONSTANT, sun_angles, sun_vector

_STATION = "467410"
_FIRST_DAY = "2020-01-01"
_DAYS = 182
# The first day and the days that it lasts, the kind, the instruments, and the size.
_FAULTS = (
    (12, 1, "frost", "", 1.35),
    (25, 3, "tracker", "dni dhi", np.nan),
    (38, 4, "night offset", "ghi", 14.0),
    (50, 14, "clock", "", 12 / 60),
    (80, 102, "gain", "ghi", 0.96),
    (91, 91, "shade", "ghi dni", np.nan),
    (140, 42, "gain", "dni", 1.05),
)
_MAST_AZIMUTHS = (258.0, 274.0)  # degrees
_MAST_ELEVATION = 50.0  # degrees


def make_minutes(seed: int = 0, *, faults: bool = True) -> tuple[xr.Dataset, pd.DataFrame]:
    """Half a year of SYNTHETIC minutes at one station, with cloud enhancement among the weather.

    Parameters
    ----------
    seed
        Of the random numbers; 0 or more.
    faults
        Plant frost, a stopped tracker, a night offset, a clock error, shade and two wrong gains.

    Returns
    -------
    tuple
        The records in W/m2, as from :func:`radkit.io.read_minutes`, and the planted faults as
        ``start,end,kind,component,size``.
    """
    random = np.random.default_rng([seed, 9])
    place = read_stations().loc[[_STATION]]
    local = pd.date_range(_FIRST_DAY, periods=1440 * _DAYS + 1, freq="min")[1:]
    time = local - pd.Timedelta(hours=place["utc_offset"].item())
    day = np.arange(len(local)) // 1440
    planted = []
    for first, days, kind, component, size in _FAULTS if faults else ():
        start = local[1440 * first]
        end = local[1440 * (first + days) - 1]
        planted.append((start, end, kind, component, size))
    truth = pd.DataFrame(planted, columns=["start", "end", "kind", "component", "size"])

    def fault_size(kind: str, component: str = "", otherwise: float = 0) -> np.ndarray:
        """For each minute, the size of that fault while it lasts."""
        sizes = np.full(len(local), otherwise, float)
        for fault in truth.itertuples():
            if (fault.kind, fault.component) == (kind, component):
                sizes[(local >= fault.start) & (local <= fault.end)] = fault.size
        return sizes

    frost = fault_size("frost") != 0
    tracker_stopped = fault_size("tracker", "dni dhi") != 0
    late = (fault_size("clock") * 3600 + 30).astype("timedelta64[s]")
    zenith, azimuth = sun_angles(time.values - late, place["lat"].values, place["lon"].values)
    zenith = zenith[:, 0]
    azimuth = azimuth[:, 0]
    mu = np.maximum(np.cos(np.radians(zenith)), 0)
    normal = SOLAR_CONSTANT * sun_vector(time.values)[1]
    weather = red_noise(random, (1, len(local)), 900)[0]
    gusts = red_noise(random, (1, len(local)), 12)[0]
    weather = np.where(frost | tracker_stopped, -2, weather)  # clear, so that these faults show
    cloud = weather + 0.5 * gusts - 0.25
    dni = normal * 0.72 ** (np.maximum(mu, 0.03) ** -0.678) * np.clip(-6 * cloud, 0, 1) * (mu > 0)
    scattered = (
        0.09
        + 0.42 * np.exp(-(((cloud - 0.1) / 0.25) ** 2))
        + 0.14 * (cloud > 0.1) * np.exp(-cloud / 2)
    )
    dhi = normal * scattered * mu + 9 * np.clip((94 - zenith) / 4, 0, 1.5)
    behind_mast = (azimuth > _MAST_AZIMUTHS[0]) & (azimuth < _MAST_AZIMUTHS[1])
    behind_mast &= 90 - zenith < _MAST_ELEVATION
    dni[behind_mast & (fault_size("shade", "ghi dni") != 0)] = 0
    ghi = dni * mu + dhi
    light = {
        "ghi": ghi * np.where(local.hour < 11, fault_size("frost", otherwise=1), 1),
        "dni": np.where(tracker_stopped, 0, dni),
        "dhi": np.where(tracker_stopped, ghi, dhi),
    }
    for name in light:
        daily_noise = 1 + 0.003 * random.standard_normal(_DAYS)
        gain = fault_size("gain", name, otherwise=1) * daily_noise[day]
        thermal_offset = 0 if name == "dni" else -1.5
        offset = fault_size("night offset", name) + thermal_offset
        light[name] = light[name] * gain * (1 + 0.004 * random.standard_normal(len(local))) + offset
    light["temp_air"] = np.where(frost, -1, 20) + 4 * mu
    variables = {name: values.round(1).astype(np.float32)[None] for name, values in light.items()}
    minutes = make_network(place, time, **variables, seconds=np.full((1, len(local)), 60, np.int16))
    return minutes.assign_attrs(provenance(["synthetic"], {"seed": seed}) | {"synthetic": 1}), truth


def logged_hours(
    resolution: float = 0.01, flicker: float = 0.1, hours: int = 20_000
) -> pd.DataFrame:
    """``true`` and ``logged`` hourly sums in MJ/m2, from a logger that rounds every minute.

    Parameters
    ----------
    resolution
        The logger's rounding step, in MJ/m2 a minute; above 0.
    flicker
        The relative scatter of the light within an hour; 0 or more.
    hours
        How many hours to simulate.

    Returns
    -------
    pandas.DataFrame
        SYNTHETIC, with a row for each hour.

    References
    ----------
    Wang et al. (2022) explain the barriers by this rounding.
    """
    random = np.random.default_rng(0)
    level = random.uniform(20, 1100, (hours, 1))
    minutes = level * np.exp(flicker * red_noise(random, (hours, 60), 8)) / WATTS_PER_MJ / 60
    rounded = np.rint(minutes / resolution) * resolution
    table = pd.DataFrame({"true": minutes.sum(axis=1), "logged": rounded.sum(axis=1)}).round(2)
    table.attrs["synthetic"] = True
    return table
