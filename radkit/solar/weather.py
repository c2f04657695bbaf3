"""The clear-sky part of the hybrid model of Yang and Koike, and the gap-free weather that it needs."""

from typing import Any

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

from radkit.core.model import station_distances
from radkit.solar.position import SOLAR_CONSTANT, air_mass, hour_mean, risen_sun

_NEIGHBOUR_KM = 100.0
_NEIGHBOURS = 4
_LAPSE_RATE = 0.0065  # K/m
_MIN_HOURS = 5  # of a month and hour of day, for their mean to count as climatology
# A rough climatology, for stations with no weather near them.
_EQUATOR_AIR = 28  # C
_POLEWARD_FALL = 42  # K, from the equator to a pole
_HUMIDITY = 65.0  # percent
_SEA_PRESSURE = 1013  # hPa
_SCALE_HEIGHT = 8430  # m)

_SAMPLE_MINUTES = tuple(range(3, 60, 6))


def standard_weather(network: xr.Dataset) -> dict[str, np.ndarray]:
    """A rough annual mean at each station, from its latitude and elevation alone."""
    lat = network["lat"].values
    height = network["elevation"].values
    sea_level_air = _EQUATOR_AIR - _POLEWARD_FALL * np.sin(np.radians(lat)) ** 2
    return {
        "temp_air": sea_level_air - _LAPSE_RATE * height,
        "relative_humidity": np.full(len(lat), _HUMIDITY),
        "pressure": _SEA_PRESSURE * np.exp(-height / _SCALE_HEIGHT),
    }


def fill_weather(network: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """Fill the gaps in a network's temperature, humidity and pressure.

    A gap takes the station's mean for that month and hour, plus the anomaly at the nearest station
    within 100 km that has a value. A station without such a mean takes that neighbour's value,
    adjusted for height. Without either, it takes a rough climatology.

    Parameters
    ----------
    network
        With any of ``temp_air`` (C), ``relative_humidity`` (%) and ``pressure`` (hPa).

    Returns
    -------
    tuple
        The filled network, and a table of the hours that each source gave, by station and variable.
    """
    time = network.indexes["time"]
    distance = station_distances(network)
    np.fill_diagonal(distance, np.inf)
    shape = (len(distance), len(time))
    filled = {}
    counts = []
    for name, standard in standard_weather(network).items():
        measured = np.full(shape, np.nan)
        if name in network:
            measured = network[name].transpose("station", "time").values
        departure = pd.DataFrame(measured.T - standard)
        groups = departure.groupby(time.month * 24 + time.hour)
        usual = groups.transform("mean").where(groups.transform("count") >= _MIN_HOURS).to_numpy().T
        departure = departure.to_numpy().T
        values = np.empty(shape, np.float32)
        for row, station in enumerate(network["station"].values):
            borrowed = np.full(len(time), np.nan)
            nearest = np.argsort(distance[row])[:_NEIGHBOURS]
            for other in nearest[distance[row, nearest] < _NEIGHBOUR_KM]:
                neighbour_value = departure[other] + np.nan_to_num(usual[row] - usual[other])
                borrowed = np.where(np.isnan(borrowed), neighbour_value, borrowed)
            gap = np.isnan(departure[row])
            from_neighbour = gap & ~np.isnan(borrowed)
            values[row] = standard[row] + np.select(
                [~gap, from_neighbour], [departure[row], borrowed], np.nan_to_num(usual[row])
            )
            counts.append(
                (station, name, (~gap).sum(), from_neighbour.sum(), (gap & ~from_neighbour).sum())
            )
        if name == "relative_humidity":
            values = values.clip(1, 100)
        filled[name] = (("station", "time"), values)
    columns = ["station", "variable", "measured", "neighbours", "climatology"]
    return network.assign(filled), pd.DataFrame(counts, columns=columns)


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
    day
        Day of the year, 1-366.
    solar_zenith
        Degrees, 0-180.
    temp_air
        Degrees Celsius.
    relative_humidity
        Percent, 0-100.
    pressure
        At the station, in hPa.
    lat
        Degrees north, -90 to 90.
    elevation
        Metres above sea level.
    ozone
        The column in cm. By default the model's climatology, mirrored for the southern hemisphere.

    Returns
    -------
    dict
        ``ghi`` and the extraterrestrial ``normal`` irradiance in W/m2, ``water`` and ``ozone`` in
        cm, and the air masses, ``beta`` and the transmittances ``t_*`` as plain numbers.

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
    """The hour's mean of :func:`yang_koike`, from ten instants.

    Parameters
    ----------
    network
        Stations and hours, with weather without gaps from :func:`fill_weather`. A weather variable
        that it lacks is taken from a rough climatology.
    ozone
        A fixed ozone column in Dobson units. By default the model's climatology.

    Returns
    -------
    xarray.DataArray
        W/m2, on ``station`` and ``time``.

    References
    ----------
    Hung et al., table 3.
    """
    shape = (network.sizes["station"], network.sizes["time"])
    weather = {}
    for name, standard in standard_weather(network).items():
        if name in network:
            weather[name] = network[name].transpose("station", "time").values
        else:
            weather[name] = np.broadcast_to(standard[:, None], shape)
    day = pd.DatetimeIndex(network["time"].values).day_of_year.to_numpy()
    lat = network["lat"].values.astype(np.float32)
    elevation = network["elevation"].values.astype(np.float32)
    ozone_cm = None if ozone is None else ozone / 1000

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        air = {name: values[rows, columns].astype(np.float32) for name, values in weather.items()}
        zenith = np.degrees(np.arccos(mu))
        sky = yang_koike(
            day[columns], zenith, **air, lat=lat[rows], elevation=elevation[rows], ozone=ozone_cm
        )
        return sky["ghi"]

    return hour_mean(network, flux, _SAMPLE_MINUTES)
