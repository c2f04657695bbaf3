import numpy as np
import pandas as pd
import pvlib
import pytest

from radkit import make_network, solar

PLACES = [(25.04, 121.5, 5), (23.49, 120.96, 3845), (-24.7, -65.4, 1233), (78.9, 11.9, 0)]


def at(lat, lon, elevation, time):
    table = pd.DataFrame({"lat": lat, "lon": lon, "elevation": elevation}, index=["a"])
    return make_network(table, time)


@pytest.mark.parametrize("place", PLACES)
def test_zenith_is_spa(place):
    time = pd.date_range("1985-01-01", "2030-01-01", freq="97h", tz="UTC")
    spa = pvlib.solarposition.get_solarposition(time, *place)
    network = at(*place, time)
    np.testing.assert_allclose(solar.solar_zenith(network)[0], spa["zenith"], atol=0.005)
    up = (spa["zenith"] < 90.8).to_numpy()
    apparent = solar.solar_zenith(network, apparent=True)[0]
    np.testing.assert_allclose(apparent[up], spa["apparent_zenith"][up], atol=0.005)


@pytest.mark.parametrize("place", PLACES)
def test_hour_means_match_pvlib_by_the_minute(place):
    minutes = pd.date_range("2021-04-10 00:00:30", periods=1440, freq="min", tz="UTC")
    site = pvlib.location.Location(*place[:2], altitude=place[2])
    sun = site.get_solarposition(minutes)
    sun["apparent_zenith"] = sun["zenith"]
    normal = pvlib.irradiance.get_extra_radiation(minutes, 1367, "nrel")
    clear = site.get_clearsky(minutes, solar_position=sun, dni_extra=normal)["ghi"]
    top = normal * np.cos(np.radians(sun["zenith"])).clip(lower=0)
    network = at(*place, pd.date_range("2021-04-10 01:00", periods=24, freq="h"))
    for ours, theirs in ((solar.clear_sky(network), clear), (solar.extraterrestrial(network), top)):
        np.testing.assert_allclose(ours[0], theirs.to_numpy().reshape(24, 60).mean(1), atol=1.5)
