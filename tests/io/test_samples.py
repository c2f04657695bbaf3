"""The agencies' real samples and the synthetic cases, against the values in their READMEs."""

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import radkit
from radkit import RadkitError, RadkitWarning, compare, diagnosis, io, read_network
from radkit.reporting.definition import read_definition

BERLIN = {"station": "Berlin", "utc_offset": 0, "label": "end"}


@pytest.fixture
def cases(shared):
    return shared / "cases"


def ground(cases, name="berlin_ground.csv", **options):
    return read_network(cases / name, stations=cases / "places.csv", **options)


@pytest.mark.parametrize(
    ("name", "place", "options", "right"),
    [
        ("agencies/knmi_*", ("260", 52.1, 5.18, 1), {}, (360, 383.28, "2021-06-01 01:00")),
        ("agencies/INMET_*", None, {}, (210, 305.73, "2020-01-01 09:00")),
        ("agencies/dwd_*", ("01766", 52.134, 7.697, 1), {}, (48, 55.10, "2023-06-09 01:00")),
        ("agencies/kma_asos_*", ("100", 37.677, 128.718, 9), {}, (165, 128.77, "2005-12-31 23:00")),
        ("agencies/kma_apihub_*", ("108", 37.571, 126.966, 9), {}, (225, 334.84, "2019-05-03 11:00")),
        ("agencies/AMF_*", ("US-CRT", 41.629, -83.347, -5), {}, (48, 8.24, "2011-01-01 06:00")),
        ("agencies/agrimet_*", ("faln", 39.458, -118.774, -8), {"column": "SI", "units": "langleys", "utc_offset": -8}, (360, 140.16, "2015-01-11 08:00")),
        ("minute/midc_*", ("NWTC", 39.91, -105.235, -7), {}, (24, 10.82, "2018-10-14 08:00")),
        ("minute/dtu_*", ("Lyngby", 55.791, 12.525, 1), {}, (24, 25.70, "2016-06-01 01:00")),
    ],
)  # fmt: skip
def test_agencies(shared, name, place, options, right):
    (path,) = (shared / "formats").glob(name)
    table = place and pd.DataFrame([place], columns=["station", "lat", "lon", "utc_offset"])
    network = read_network(path, stations=table, **options)
    ghi = network["ghi"][0].to_series().dropna()
    assert (len(ghi), round(ghi.sum() * 0.0036, 2), f"{ghi.index[0]:%F %R}") == right
    assert not any(
        word in network.attrs["radkit_reading"] for word in ("night", "peak", "negative")
    )


def test_samples_that_pvlib_reads_too(shared):
    folder, eugene = shared / "formats", pd.DataFrame({"lat": [44.05], "lon": [-123.07]}, ["94255"])
    for name, data, closed in (
        (
            "qiq0124.dat.gz",
            pvlib.iotools.read_bsrn(folder / "minute/qiq0124.dat.gz")[0]["ghi"],
            "left",
        ),
        (
            "surfrad-slv16001.dat",
            pvlib.iotools.read_surfrad(folder / "minute/surfrad-slv16001.dat")[0]["ghi"],
            "right",
        ),
        (
            "SRML-day-EUPO1801.txt",
            pvlib.iotools.read_srml(folder / "minute/SRML-day-EUPO1801.txt")["ghi_0"],
            "left",
        ),
    ):
        network = read_network(folder / "minute" / name, stations=eugene)
        ghi = network["ghi"][0].to_series().dropna()
        hours = data.tz_convert(None).resample("h", closed=closed, label="right").mean()
        np.testing.assert_allclose(ghi, hours[ghi.index], atol=1e-9)
        assert len(ghi) >= 24 and "night" not in network.attrs["radkit_reading"]
    path = folder / "agencies/nsrdb_psm4_jan.csv"
    instants = pvlib.iotools.read_nsrdb_psm4(path)[0]["ghi"].tz_convert(None)
    ghi = read_network(path)["ghi"][0].to_series().dropna()[:-1]
    np.testing.assert_allclose(ghi, instants.rolling(2).mean().rolling(2).mean()[ghi.index])


@pytest.mark.parametrize(("name", "why"), [("jma_*", "daily"), ("pvgis_*", "tilted")])
def test_samples_that_are_not_hourly_ghi(shared, name, why):
    with pytest.raises(RadkitError, match=why):
        read_network(*(shared / "formats/agencies").glob(name))


def test_real_grids(shared):
    java = io.open_field(shared / "formats/grids/era5_land_java.nc")["ghi"].sel(
        lat=-7, lon=110, method="nearest"
    )
    assert java.values[:3].round().tolist() == [251, 466, 650]
    assert java.values[12:21].max() < 0.01
    folder = shared / "formats/grids/sarah"
    with xr.open_dataset(folder / "SARAH-SIS.nc") as raw:
        right = np.trapezoid(raw["SIS"].values[22:25], dx=0.5, axis=0)
    for options in ({}, {"column": "SIS"}):
        np.testing.assert_allclose(
            io.open_field(folder, **options)["ghi"].sel(time="2015-01-01 12:00"), right, atol=1e-3
        )


def test_cases_of_tables(cases):
    def hours(name):
        return ground(cases, name, **BERLIN)["ghi"].sel(station="Berlin").to_series().dropna()

    with pytest.warns(RadkitWarning, match="12 fill codes"):
        coded = hours("minute_fill_codes.csv").round().tolist()
    assert (
        all(any(abs(one - right) <= 1 for one in coded) for right in (526, 528, 504))
        and max(coded) < 600
    )
    with pytest.warns(RadkitWarning, match="11:20"):
        assert hours("hourly_one_stray_row.csv")["2020-06-01 11:00"] == 701
    assert [len(hours(f"hourly_{name}.csv")) for name in ("then_10min", "solar_time_stamps")] == [
        48,
        72,
    ]
    assert (len(hours("logger_toa5.dat")), hours("logger_toa5.dat").sum()) == (
        24,
        pytest.approx(6736.9),
    )
    assert "Total" not in io.read_stations(cases / "stations_total_row.csv").index
    table = pd.DataFrame({"lat": [-34.9, -37.8], "lon": [138.6, 145.0]}, ["Adelaide", "Melbourne"])
    with pytest.warns(RadkitWarning, match="shared out"):
        assert (
            read_network(cases / "adelaide_melbourne.csv", stations=table)["ghi"].count("time")
            >= 23
        ).all()
    polar = radkit.load_flagged(cases / "tromso_polar_night.csv", stations=cases / "places.csv")
    assert "outage" not in set(diagnosis.faults(polar)["kind"])


@pytest.mark.parametrize(
    "name",
    [
        "era5_hourly_control.nc",
        "era5_cds_download.zip",
        "era5_expver.nc",
        "era5_one_point.nc",
        "model_noleap.nc",
    ],
)
def test_cases_of_grids(cases, name):
    berlin = ground(cases)
    scores = compare.scores(compare.pair(berlin, io.read_at_stations(cases / name, berlin))).iloc[0]
    assert (scores["n"], scores["rmse"]) == (420, pytest.approx(0, abs=0.01))


def test_cases_of_other_quantities(cases, tmp_path):
    with pytest.raises(RadkitError, match="net"):
        io.open_field(cases / "era5_net_ssr_only.nc")
    assert io.open_field(cases / "era5_daily_sums.nc", daily=True)["ghi"].mean() == pytest.approx(
        286.7, abs=0.1
    )
    radkit.run_correct(
        cases / "model_noleap.nc",
        tmp_path / "c.nc",
        reference=cases / "berlin_ground.csv",
        stations=cases / "places.csv",
    )
    assert io.open_network(tmp_path / "c.nc")["ghi"].mean() == pytest.approx(286.7, abs=3)


@pytest.mark.parametrize("name", ["delhi_ground.csv", "delhi_ground_10min.csv"])
def test_a_half_hour_zone_against_a_product_in_utc(cases, tmp_path, name):
    era5, options = cases / "delhi_era5.nc", {"stations": cases / "places.csv"}
    with pytest.warns(RadkitWarning, match="shared out"):
        scores = radkit.run_compare(cases / name, tmp_path / "c", satellite=era5, **options)[
            "satellite_overall"
        ]
    assert abs(scores["mbe"].item()) < 2
    assert scores["rmse"].item() < 15
    field, _ = radkit.run_analyse(cases / name, tmp_path / "a", satellite=era5, **options)
    assert io.open_field(field)["ghi"].mean() == pytest.approx(
        ground(cases, name)["ghi"].mean().item(), rel=0.03
    )
    radkit.run_correct(era5, tmp_path / "k.nc", reference=cases / name, **options)
    assert io.open_network(tmp_path / "k.nc").indexes["time"][0].minute == 0


def test_fiji_gets_a_small_grid_and_a_report(cases, tmp_path):
    options = {"stations": cases / "places.csv"}
    field, _ = radkit.run_analyse(
        cases / "fiji_ground.csv", tmp_path / "a", resolution=0.2, **options
    )
    assert np.ptp(io.open_field(field)["lon"].values) < 5
    (tmp_path / "maps.yml").write_text("sections: [{notebook: resource}, {notebook: network}]")
    radkit.run_report(
        cases / "fiji_ground.csv", tmp_path / "r", definition=tmp_path / "maps.yml", **options
    )
    assert (tmp_path / "r/figures/resource_year.png").exists()


def test_cases_of_definitions(cases):
    with pytest.raises(RadkitError, match="'Satellite'"):
        read_definition(cases / "report_needs_capital.yml")
    assert read_definition(cases / "report_octal_id.yml")[1][0].parameters == {"station": "023000"}
