"""Synthetic minutes of global, direct and diffuse irradiance, with a fault of each kind."""

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.model import make_network
from radkit.demo.synthetic_network import red_noise
from radkit.io import read_stations
from radkit.io.store.output import provenance
from radkit.solar.position import SOLAR_CONSTANT, sun_angles, sun_vector

_STATION, _FIRST_DAY, _DAYS = "467410", "2020-01-01", 182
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
_MAST = (258.0, 274.0, 50.0)  # degrees: from azimuth, to azimuth, and how high it reaches


def make_minutes(seed: int = 0, *, faults: bool = True) -> tuple[xr.Dataset, pd.DataFrame]:
    """Half a year of SYNTHETIC minutes at one station. Bright clouds are among the weather.

    Returns
    -------
    tuple
        The records in W/m2, as from :func:`radkit.io.read_minutes`, and the planted faults as
        ``start,end,kind,component,size``.
    """
    random, place = np.random.default_rng([seed, 9]), read_stations().loc[[_STATION]]
    local = pd.date_range(_FIRST_DAY, periods=1440 * _DAYS + 1, freq="min")[1:]
    time, day = (
        local - pd.Timedelta(hours=place["utc_offset"].item()),
        np.arange(len(local)) // 1440,
    )
    planted = [
        (local[1440 * first], local[1440 * (first + days) - 1], *rest)
        for first, days, *rest in _FAULTS * faults
    ]
    truth = pd.DataFrame(planted, columns=["start", "end", "kind", "component", "size"])
    during = {
        (row.kind, row.component): (local >= row.start) & (local <= row.end)
        for row in truth.itertuples()
    }
    size = {(row.kind, row.component): row.size for row in truth.itertuples()}

    def now(kind: str, component: str = "") -> np.ndarray:
        return during.get((kind, component), np.zeros(len(local), bool))

    late = (now("clock") * size.get(("clock", ""), 0) * 3600 + 30).astype("timedelta64[s]")
    zenith, azimuth = (
        one[:, 0]
        for one in sun_angles(time.values - late, place["lat"].values, place["lon"].values)
    )
    mu, normal = (
        np.maximum(np.cos(np.radians(zenith)), 0),
        SOLAR_CONSTANT * sun_vector(time.values)[1],
    )
    weather, gusts = (red_noise(random, (1, len(local)), minutes)[0] for minutes in (900, 12))
    weather = np.where(now("frost") | now("tracker", "dni dhi"), -2, weather)  # so that they show
    cloud = weather + 0.5 * gusts - 0.25
    dni = normal * 0.72 ** (np.maximum(mu, 0.03) ** -0.678) * np.clip(-6 * cloud, 0, 1) * (mu > 0)
    scattered = (
        0.09
        + 0.42 * np.exp(-(((cloud - 0.1) / 0.25) ** 2))
        + 0.14 * (cloud > 0.1) * np.exp(-cloud / 2)
    )
    dhi = normal * scattered * mu + 9 * np.clip((94 - zenith) / 4, 0, 1.5)
    dni *= ~(
        now("shade", "ghi dni")
        & (azimuth > _MAST[0])
        & (azimuth < _MAST[1])
        & (90 - zenith < _MAST[2])
    )
    light = {"ghi": dni * mu + dhi, "dni": dni, "dhi": dhi}
    light["dhi"] = np.where(now("tracker", "dni dhi"), light["ghi"], dhi)
    light["dni"] = dni * ~now("tracker", "dni dhi")
    light["ghi"] = light["ghi"] * np.where(
        now("frost") & (local.hour < 11), size.get(("frost", ""), 1), 1
    )
    for name in light:
        gain = (
            np.where(now("gain", name), size.get(("gain", name), 1), 1)
            * (1 + 0.003 * random.standard_normal(_DAYS))[day]
        )
        offset = now("night offset", name) * size.get(("night offset", name), 0) - 1.5 * (
            name != "dni"
        )
        light[name] = light[name] * gain * (1 + 0.004 * random.standard_normal(len(local))) + offset
    light["temp_air"] = np.where(now("frost"), -1, 20) + 4 * mu
    variables = {name: values.round(1).astype(np.float32)[None] for name, values in light.items()}
    minutes = make_network(place, time, **variables, seconds=np.full((1, len(local)), 60, np.int16))
    return minutes.assign_attrs(provenance(["synthetic"], {"seed": seed}) | {"synthetic": 1}), truth
