"""Temperature, humidity and pressure without gaps, for the clear-sky model."""

from typing import Any

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

from radkit.core.model import station_distances
from radkit.solar.position import SOLAR_CONSTANT, air_mass, hour_mean, risen_sun

_NEIGHBOUR_KM, _NEIGHBOURS = 100.0, 4
_LAPSE_RATE = 0.0065  # K/m
_FEWEST_HOURS = 5  # of a month and hour of day, for their mean to count as climatology
# A rough climatology in C, percent, hPa and m, for stations with no weather near them.
_EQUATOR_AIR, _POLEWARD_FALL, _HUMIDITY, _SEA_PRESSURE, _SCALE_HEIGHT = 28, 42, 65.0, 1013, 8430

_SAMPLE_MINUTES = tuple(range(3, 60, 6))


def standard_weather(network: xr.Dataset) -> dict[str, np.ndarray]:
    """A rough annual mean at each station, from its latitude and elevation alone."""
    lat, height = network["lat"].values, network["elevation"].values
    return {
        "temp_air": _EQUATOR_AIR
        - _POLEWARD_FALL * np.sin(np.radians(lat)) ** 2
        - _LAPSE_RATE * height,
        "relative_humidity": np.full(len(lat), _HUMIDITY),
        "pressure": _SEA_PRESSURE * np.exp(-height / _SCALE_HEIGHT),
    }


def fill_weather(network: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """Fill the gaps in a network's temperature (C), humidity (%) and pressure (hPa).

    A gap takes the station's mean for that month and hour, plus the departure from theirs at the
    nearest station within 100 km that has a value. Without a mean of its own, a station takes that
    neighbour's value, adjusted for height; and without either, a standard weather.

    Returns
    -------
    tuple
        The filled network, and a table of the hours that each source gave, by station and variable.
    """
    time, away = network.indexes["time"], station_distances(network)
    np.fill_diagonal(away, np.inf)
    shape, filled, counts = (len(away), len(time)), {}, []
    for name, standard in standard_weather(network).items():
        measured = (
            network[name].transpose("station", "time").values
            if name in network
            else np.full(shape, np.nan)
        )
        departure = pd.DataFrame(measured.T - standard)
        groups = departure.groupby(time.month * 24 + time.hour)
        usual = (
            groups.transform("mean").where(groups.transform("count") >= _FEWEST_HOURS).to_numpy().T
        )
        departure, values = departure.to_numpy().T, np.empty(shape, np.float32)
        for row, station in enumerate(network["station"].values):
            borrowed = np.full(len(time), np.nan)
            for other in (
                at for at in np.argsort(away[row])[:_NEIGHBOURS] if away[row, at] < _NEIGHBOUR_KM
            ):
                theirs = departure[other] + np.nan_to_num(usual[row] - usual[other])
                borrowed = np.where(np.isnan(borrowed), theirs, borrowed)
            gap = np.isnan(departure[row])
            helped = gap & ~np.isnan(borrowed)
            values[row] = standard[row] + np.select(
                [~gap, helped], [departure[row], borrowed], np.nan_to_num(usual[row])
            )
            counts.append((station, name, (~gap).sum(), helped.sum(), (gap & ~helped).sum()))
        filled[name] = (
            ("station", "time"),
            values.clip(1, 100) if name == "relative_humidity" else values,
        )
    return network.assign(filled), pd.DataFrame(
        counts, columns=["station", "variable", "measured", "neighbours", "climatology"]
    )


def yang_koike(
    day: Any,
    solar_zenith: Any,
    temp_air: Any,
    relative_humidity: Any,
    pressure: Any,
    lat: Any,
    elevation: Any,
    ozone: Any = None,
) -> dict[str, np.ndarray]:
    """Clear-sky ``ghi`` in W/m2 at an instant, with every intermediate. The arguments broadcast.

    Parameters
    ----------
    day, solar_zenith, lat
        Day of the year, and degrees.
    temp_air, relative_humidity, pressure, elevation
        Degrees Celsius, percent, hPa at the station, and metres.
    ozone
        The column in cm. By default the model's climatology, mirrored for the southern hemisphere.

    Returns
    -------
    dict
        ``ghi`` and the ``normal`` irradiance above the air in W/m2, ``water`` and ``ozone`` in cm,
        and the air masses, ``beta`` and the transmittances ``t_*`` as plain numbers.

    References
    ----------
    The clear-sky part of Yang and Koike's hybrid model, which Hung et al. use.
    """
    zenith, mu, up = risen_sun(solar_zenith)
    kelvin = temp_air + 273.15
    relative_mass = air_mass(zenith, mu)
    mass = relative_mass * pressure / 1013
    water = 0.00493 * relative_humidity / kelvin * np.exp(26.23 - 5416 / kelvin)
    if ozone is None:
        season = np.where(np.asarray(lat) < 0, (day + 182) % 365, day)
        season = np.where(season < 300, season, season - 366)
        ozone = 0.44 - 0.16 * np.hypot(
            (np.abs(lat) - 80) / 60, (season - 120) / (263 - np.abs(lat))
        )
    beta = (0.025 + 0.1 * np.cos(np.radians(lat)) ** 2) * np.exp(-0.7 * elevation / 1000)
    gases = np.exp(-0.0117 * mass**0.3139)
    rayleigh = np.exp(
        -0.008735 * mass * (0.547 + mass * (0.014 + mass * (-0.00038 + 0.0000046 * mass))) ** -4.08
    )
    t_water = np.minimum(0.909 - 0.036 * np.log(np.maximum(relative_mass * water, 1e-9)), 1)
    t_ozone = np.exp(-0.0365 * (relative_mass * np.asarray(ozone, relative_mass.dtype)) ** 0.7136)
    x = np.minimum(relative_mass * beta, 20)  # the polynomial turns negative further on
    aerosol = np.exp(-x * (0.6777 + x * (0.1464 - 0.00626 * x)) ** -1.3)
    unabsorbed = t_ozone * t_water * gases
    beam = np.maximum(unabsorbed * rayleigh * aerosol - 0.013, 0)
    diffuse = 0.5 * (unabsorbed * (1 - rayleigh * aerosol) + 0.013)
    normal = pvlib.irradiance.get_extra_radiation(day, SOLAR_CONSTANT, "spencer")
    return {
        "normal": normal,
        "relative_air_mass": relative_mass,
        "air_mass": mass,
        "water": water,
        "ozone": ozone,
        "beta": beta,
        "t_gases": gases,
        "t_rayleigh": rayleigh,
        "t_water": t_water,
        "t_ozone": t_ozone,
        "t_aerosol": aerosol,
        "t_beam": beam,
        "t_diffuse": diffuse,
        "ghi": normal * mu * (beam + diffuse) * up,
    }


def weather_clear_sky(network: xr.Dataset, ozone: float | None = None) -> xr.DataArray:
    """The hour's mean of :func:`yang_koike`, from ten instants. ``ozone`` is in Dobson units.

    It takes the network's weather, which :func:`fill_weather` frees of gaps, or else a standard
    one.

    Returns
    -------
    xarray.DataArray
        W/m2, on ``station`` and ``time``.

    References
    ----------
    Hung et al., table 3.
    """
    shape = (network.sizes["station"], network.sizes["time"])
    weather = [
        np.broadcast_to(
            network[name].transpose("station", "time").values
            if name in network
            else usual[:, None],
            shape,
        )
        for name, usual in standard_weather(network).items()
    ]
    day = pd.DatetimeIndex(network["time"].values).day_of_year.to_numpy()
    lat, elevation = (network[name].values.astype(np.float32) for name in ("lat", "elevation"))

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        air = (values[rows, columns].astype(np.float32) for values in weather)
        sun = (day[columns], np.degrees(np.arccos(mu)))
        return yang_koike(*sun, *air, lat[rows], elevation[rows], ozone and ozone / 1000)["ghi"]  # type: ignore[call-arg]

    return hour_mean(network, flux, _SAMPLE_MINUTES)
