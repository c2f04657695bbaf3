"""Clear-sky irradiance from position and season alone."""

from functools import lru_cache

import numpy as np
import pandas as pd
import pvlib
import xarray as xr

from radkit.solar.position import SOLAR_CONSTANT, hour_mean, sun_vector

_LEAP_YEAR = pd.date_range("2020-01-01", "2020-12-31", tz="UTC")


@lru_cache(maxsize=4096)
def linke_turbidity(lat: float, lon: float) -> np.ndarray:
    """pvlib's Linke turbidity climatology at a place, for days 1-366 of the year."""
    lon = (lon + 180) % 360 - 180
    return pvlib.clearsky.lookup_linke_turbidity(_LEAP_YEAR, lat, lon).to_numpy(np.float32)


def ineichen(mu: np.ndarray, turbidity: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """Clear-sky GHI in W/m2 at 1 AU (Ineichen and Perez 2002), for mu > 0 and elevation in m."""
    zenith = np.degrees(np.arccos(mu))
    air_mass = pvlib.atmosphere.get_absolute_airmass(
        pvlib.atmosphere.get_relative_airmass(zenith), pvlib.atmosphere.alt2pres(elevation)
    )
    with np.errstate(all="ignore"):  # pvlib's beam part, unused here, is 0/0 at the horizon
        return pvlib.clearsky.ineichen(zenith, air_mass, turbidity, elevation, SOLAR_CONSTANT)[
            "ghi"
        ]


def clear_sky(network: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The hour's mean clear-sky GHI in W/m2: Ineichen's model with pvlib's turbidity climatology."""
    places = zip(network["lat"].values, network["lon"].values, strict=True)
    turbidity = np.array([linke_turbidity(lat, lon) for lat, lon in places])
    day = pd.DatetimeIndex(network["time"].values).day_of_year.to_numpy() - 1
    elevation = network["elevation"].values.astype(np.float32)

    def flux(mu: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return ineichen(mu, turbidity[rows, day[columns]], elevation[rows])

    return hour_mean(network, flux) * sun_vector(network["time"].values)[1].astype(np.float32)
