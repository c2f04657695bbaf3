import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pykrige.ok import OrdinaryKriging

import radkit
from radkit import RadkitError, fields, io
from radkit.core.grids import regular_grid
from radkit.core.model import WATTS_PER_MJ, with_attributes
from radkit.fields import Kriging, Method, Variogram
from radkit.fields.kriging import fit_variogram
from radkit.solar import clear_sky
from tests.builders import TAINAN, TAIPEI, clear_network, plain_csv, put, utc
from tests.io.test_storing import assert_cf

NOON, NIGHT = utc("2020-06-01 12:00"), utc("2020-06-01 02:00")
AREA = (120.0, 122.0, 22.5, 25.5)


@pytest.mark.parametrize("model", ["exponential", "spherical"])
@pytest.mark.parametrize("nugget", [0, 0.3])
def test_kriging_equals_pykrige_with_stations_missing(model, nugget):
    random = np.random.default_rng(8)
    stations, targets, readings = (
        random.random((25, 2)),
        random.random((60, 2)),
        random.normal(0, 90, (4, 25)),
    )
    readings[1:][random.random((3, 25)) < 0.3] = np.nan
    kriging = Kriging(stations, targets, Variogram(model, 0.5, 2.0, nugget))
    for hour, estimate, variance in zip(
        readings, kriging.estimate(readings), kriging.variance(readings), strict=True
    ):
        known = np.isfinite(hour)
        peer = OrdinaryKriging(
            *stations[known].T, hour[known], model, {"range": 0.5, "psill": 2.0, "nugget": nugget}
        )
        np.testing.assert_allclose(
            (estimate, variance), peer.execute("points", *targets.T), rtol=0, atol=1e-6
        )


def test_no_station_one_twins_and_zeros():
    kriging = Kriging(np.zeros((2, 2)), np.array([[0, 0], [0.2, 0.0]]), Variogram("spherical", 0.5))
    hours = np.array([[np.nan, np.nan], [7, np.nan], [4, 10], [0, 0]])
    np.testing.assert_allclose(kriging.estimate(hours), [[0, 0], [7, 7], [7, 7], [0, 0]], atol=1e-6)
    assert np.isfinite(kriging.variance(hours)).all()


def test_the_fit_recovers_a_variogram():
    points = np.random.default_rng(3).random((40, 3)) * [300, 300, 3]
    true = Variogram("exponential", 150, 0.05, 0.01, 25)
    fitted = fit_variogram(
        points, 0.06 - true.covariance(points, points), Variogram("exponential", 300, 1, 0, 40)
    )
    np.testing.assert_allclose(
        [fitted.range, fitted.partial_sill, fitted.nugget, fitted.height_scale],
        [150, 0.05, 0.01, 25],
        rtol=0.1,
    )


@pytest.fixture
def network():
    network = clear_network("2020-06-01", 2, (TAIPEI, TAINAN))
    return network.assign(ghi=0.6 * network["ghi"])


@pytest.fixture
def satellite(network):
    grid = regular_grid(AREA, 0.02)
    ghi = (0.8 * clear_sky(network).mean("station")).expand_dims(lat=grid["lat"], lon=grid["lon"])
    return with_attributes(ghi.transpose("time", "lat", "lon").copy().to_dataset(name="ghi"))


def test_the_papers_radius_leaves_no_seam(network, satellite):
    hour = radkit.make_analysis(network, satellite, variogram="paper").hours([NOON]).isel(time=0)
    here = network.sel(station=TAIPEI, time=NOON)
    at_station = hour["ghi"].sel(lat=here["lat"].item(), lon=here["lon"].item(), method="nearest")
    assert at_station.item() == pytest.approx(here["ghi"].item(), rel=0.02)
    away = np.hypot(hour["lat"] - network["lat"], hour["lon"] - network["lon"]).min("station")
    change = np.abs(hour["ghi"] - hour["first_guess"])
    assert change.where(away >= 0.5).max() == 0
    assert 0 < change.where(away > 0.48).max() < 1
    assert (
        hour["uncertainty"].where(away < 0.05).max() < hour["uncertainty"].where(away > 0.5).min()
    )


@pytest.mark.parametrize("variogram", ["fitted", "paper"])
def test_each_value_says_what_made_it_and_none_is_negative(network, satellite, variogram):
    satellite["ghi"].loc[NOON, :23, :] = np.nan
    satellite["ghi"].loc[NOON, 23.5:24.8, :] = 5
    put(network, "2020-06-01 12:00", 1)
    satellite = satellite.drop_sel(time=[utc("2020-06-01 13:00"), utc("2020-06-01 14:00")])
    network["ghi"].loc[:, [utc("2020-06-01 14:00"), utc("2020-06-01 15:00")]] = np.nan
    result = radkit.make_analysis(network, satellite, variogram=variogram).hours()

    def methods(local):
        return set(np.unique(result["method"].sel(time=utc(f"2020-06-01 {local}"))))

    assert methods("02:00") == {Method.NIGHT}
    assert methods("12:00") == {Method.SATELLITE, Method.CLEAR_SKY_RATIO}
    assert methods("13:00") == {Method.CLEAR_SKY_RATIO}
    assert methods("14:00") == {Method.CLEAR_SKY_ALONE}
    alone = result.sel(time=utc("2020-06-01 15:00"))
    np.testing.assert_array_equal(alone["ghi"], alone["first_guess"])
    assert (result["ghi"] >= 0).all()
    assert (result["uncertainty"] >= 0).all()
    assert result["ghi"].sel(time=NOON).min() == 0 == result["ghi"].sel(time=NIGHT).max()


def test_an_hour_that_fails_the_check_is_left_out(network, satellite):
    results = []
    for value in (1590, np.nan):
        put(network, "2020-06-01 12:00", value)
        results.append(radkit.make_analysis(network, satellite).hours([NOON]))
    xr.testing.assert_equal(*results)


def test_nothing_of_a_station_reaches_its_own_validation(demo):
    network = radkit.Period.of(start="2020-05", end="2020-06").select(demo.network)[["ghi"]]
    first = network["station"].values[0]
    tables = []
    for factor in (1, 0.5):
        observed = network["ghi"].where(network["station"] != first, factor * network["ghi"])
        tables.append(fields.Analysis(observed, network.drop_dims("time")).cross_validation())
    held_out = tables[0]["station"] == first
    np.testing.assert_array_equal(tables[0]["analysis"][held_out], tables[1]["analysis"][held_out])
    assert (tables[0]["analysis"][~held_out] != tables[1]["analysis"][~held_out]).any()


def test_the_default_grid(network):
    assert dict(fields.default_grid(network).sizes) == {"lat": 525, "lon": 575}
    abroad = fields.default_grid(network.assign_coords(lon=network["lon"] - 100))
    assert 19 < abroad["lon"].min() < 20.2 < 21.5 < abroad["lon"].max() < 23
    with pytest.raises(RadkitError, match="use fitted or paper"):
        radkit.make_analysis(network, variogram="cubic")


def test_the_command_writes_what_the_function_gives(network, satellite, command, tmp_path):
    satellite.to_netcdf(tmp_path / "satellite.nc")
    arguments = (
        "analyse",
        plain_csv(network, tmp_path / "a.csv"),
        "--satellite",
        tmp_path / "satellite.nc",
        "-o",
        tmp_path / "out",
    )
    command(*arguments, "--cross-validate")
    assert_cf(tmp_path / "out/analysis.nc")
    expected = radkit.make_analysis(network, satellite).hours()["ghi"]
    np.testing.assert_allclose(
        io.open_field(tmp_path / "out/analysis.nc")["ghi"], expected, atol=0.04
    )
    rows = pd.read_csv(tmp_path / "out/cross_validation.csv")
    assert list(rows)[:5] == ["station", "time", "observed", "first_guess", "analysis"]
    assert rows["time"][0] == "2020-06-01T06:00+08:00"
    command(*arguments, "--format", "zarr", "--output-units", "MJ/m2")
    with xr.open_zarr(tmp_path / "out/analysis.zarr") as stored:
        np.testing.assert_allclose(stored["ghi"] * WATTS_PER_MJ, expected, atol=0.04)
    np.testing.assert_allclose(
        io.open_field(tmp_path / "out/analysis.zarr")["ghi"], expected, atol=0.04
    )


def score(analysis, above):
    return fields.validation_scores(analysis.cross_validation(), above).set_index("estimate")[
        "rmse"
    ]


def test_leaving_one_out_in_taiwan(real):
    rmse = score(radkit.make_analysis(real, period=radkit.Period.of(year=2021), cells=100), 100)
    assert rmse["analysis"] <= 140 < rmse["first_guess"]


def test_leaving_one_out_in_thailand(shared):
    ground = radkit.read_network(shared / "thailand/ground.csv.gz")
    analysis = radkit.make_analysis(
        ground, radkit.open_product(shared / "thailand/cams.csv.gz", ground)
    )
    table = analysis.cross_validation().query("method == 'satellite' and first_guess > 50")
    assert len(table) > 170_000
    assert np.sqrt(((table["analysis"] - table["observed"]) ** 2).mean()) <= 106


def test_stations_without_elevations_stand_on_the_grids_ground():
    table = pd.DataFrame(
        {"lat": [30.0], "lon": [88.0], "elevation": [0.0], "utc_offset": [8.0]}, ["Tibet"]
    )
    network = clear_network("2020-06-01", 1, table=table)
    analysis = radkit.make_analysis(
        network.assign(ghi=network["ghi"] / 2), area=(88, 88.1, 30, 30.1), resolution=0.1
    )
    noon = utc("2020-06-01 14:00")
    assert analysis.hours([noon])["ghi"][0, 0, 0].item() == pytest.approx(
        network["ghi"].sel(time=noon).item() / 2, rel=0.04
    )


def test_the_radius_reaches_across_the_prime_meridian():
    table = pd.DataFrame(
        {"lat": [51.5], "lon": [0.0], "elevation": [10.0], "utc_offset": [0.0]}, ["Greenwich"]
    )
    network, grid = (
        clear_network("2020-06-01", 1, table=table),
        regular_grid((-0.2, 0.2, 51.4, 51.6), 0.1),
    )
    dark = (
        (0 * network["ghi"].mean("station"))
        .expand_dims(lat=grid["lat"], lon=grid["lon"])
        .to_dataset()
    )
    row = (
        radkit.make_analysis(network, dark, variogram="paper")
        .hours(["2020-06-01 12:00"])["ghi"]
        .values[0, 1]
    )
    assert row[0] == pytest.approx(row[-1])
    assert row[0] > 100
