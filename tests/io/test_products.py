"""One known series, written in every unit, interval, label, zone and accumulation."""

import gzip
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import radkit
from radkit import (
    RadkitError,
    RadkitWarning,
    compare,
    fields,
    io,
    make_network,
    plots,
    read_network,
)
from radkit.core.grids import regular_grid
from radkit.io.text.headings import IRRADIANCE, IRRADIATION
from radkit.solar.resampling import mean_extraterrestrial

START, MINUTE, DAYS = pd.Timestamp("2020-06-01"), pd.Timedelta(minutes=1), 4
MINUTES = pd.date_range(START + MINUTE, periods=DAYS * 1440, freq="min")
HOURS = MINUTES[59::60]


def truth(lon=10.0):
    """W/m2 by the minute: smooth, and different on each day."""
    top = mean_extraterrestrial(np.array([40.0]), np.array([lon]), MINUTES.values, 60)[0]
    return pd.Series(top * (0.55 + 0.15 * np.sin(np.arange(len(top)) / 400)), MINUTES)


def means(minutes=60, lon=10.0):
    return truth(lon).resample(minutes * MINUTE, closed="right", label="right", origin=START).mean()


def place(lon=10.0, offset=0):
    return pd.DataFrame({"lat": [40.0], "lon": [lon], "utc_offset": [offset]}, ["here"])


def grid(series, name="ssrd", lon=10.0, **attributes):
    values = np.broadcast_to(series.to_numpy()[:, None, None], (len(series), 2, 2)).copy()
    axes = {"time": series.index, "latitude": [40.1, 40.0], "longitude": [lon, lon + 0.1]}
    return xr.Dataset({name: (tuple(axes), values, {"units": "J m**-2"} | attributes)}, axes)


def at_the_station(path, lon=10.0, **options):
    network = make_network(place(lon), HOURS)
    eager = io.read_at_stations(path, network, **options)["ghi"][0].to_series()
    lazy = compare.at_stations(io.open_field(path, **options), network)["ghi"][0].to_series()
    pd.testing.assert_series_equal(eager, lazy, atol=0.05)
    return eager.dropna()


def assert_right(result, lon=10.0, within=0.1, least=DAYS * 24 - 1):
    assert len(result) >= least
    np.testing.assert_allclose(result, means(60, lon).reindex(result.index), atol=within)


def saved(tmp_path, dataset, name="a.nc"):
    (tmp_path / name).unlink(missing_ok=True)  # it may still be open
    dataset.to_netcdf(tmp_path / name)
    return tmp_path / name


@given(
    st.sampled_from([*IRRADIANCE, *IRRADIATION]),
    st.sampled_from([5, 10, 15, 30, 60, 60, 60, 180, 1440]),
    st.sampled_from(["end", "middle", "start", "instant"]),
    st.sampled_from([-10, -3.5, 0, 5.5, 5.75, 9, 12]),
    st.sampled_from(["none", "none", "by day", "whole run"]),
    st.booleans(),
)
@settings(max_examples=150, phases=[Phase.generate])
def test_it_comes_back_right_or_is_refused_with_the_cause(
    unit, minutes, label, zone, running, gridded
):
    lon, summed = 15.0 * zone, unit in IRRADIATION
    label = "end" if summed and (label == "instant" or running != "none") else label
    series = (
        truth(lon).rolling(2).mean().shift(-1).ffill()[minutes - 1 :: minutes]
        if label == "instant"
        else means(minutes, lon)
    )
    series = series * (60 * minutes / IRRADIATION[unit] if summed else 1 / IRRADIANCE[unit])
    totals = summed and running != "none" and minutes < 1440
    if totals:
        midnight = (series.index - MINUTE + zone * (not gridded) * 60 * MINUTE).floor("D")
        series = series.groupby(midnight).cumsum() if running == "by day" else series.cumsum()
    series.index += (60 * zone - minutes * {"start": 1, "middle": 0.5}.get(label, 0)) * MINUTE
    options = {"label": label, "utc_offset": zone}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            if gridded:
                result = at_the_station(
                    saved(Path(folder), grid(series, "rsds", lon, units=unit)), lon, **options
                )
            else:
                series.rename(f"radiation ({unit})").rename_axis("time").to_csv(
                    path := Path(folder, "a.csv")
                )
                network = read_network(path, stations=place(lon, zone), **options)
                result = (
                    compare.at_stations(network, make_network(place(lon), HOURS))["ghi"][0]
                    .to_series()
                    .dropna()
                )
        except RadkitError as error:
            assert minutes > 60 and ("3 hours apart" in str(error) or "daily" in str(error))
            return
    assert minutes <= 60
    if totals and not gridded:
        assert any("--running-totals" in str(one.message) for one in said)
        return
    assert not any("night" in str(one.message) or "peak" in str(one.message) for one in said)
    exact = label != "instant" and (gridded or not zone % 1)
    assert_right(result[1:-1], lon, 0.1 if exact else 25, DAYS * 24 - 6)
    assert result.sum() == pytest.approx(means(60, lon).reindex(result.index).sum(), rel=0.005)


def since_midnight(minutes=60, lon=10.0):
    sums = means(minutes, lon) * 60 * minutes
    return sums.groupby((sums.index - MINUTE).floor("D")).cumsum()


@pytest.mark.parametrize("lon", [10.0, 110.0, -100.0, 179.0])
def test_era5_land_in_files_of_a_day(tmp_path, lon):
    for day, totals in since_midnight(60, lon).groupby(lambda time: time.day):
        saved(tmp_path, grid(totals, lon=lon), f"{day}.nc")
    assert_right(at_the_station(tmp_path, lon), lon, least=DAYS * 24)


def test_the_cds_in_its_other_shapes(tmp_path):
    hourly, totals = grid(means() * 3600), grid(since_midnight())
    by_step = totals["ssrd"].values.reshape(DAYS, 24, 2, 2)
    shapes = {
        "versions": xr.concat([hourly.where(hourly["time"] <= HOURS[50]), hourly.where(hourly["time"] > HOURS[50])], "expver"),
        "point": hourly.isel(latitude=1, longitude=0).assign_coords(latitude=40.1),
        "steps": xr.Dataset(
            {"ssrd": (("time", "step", "latitude", "longitude"), by_step, {"units": "J m**-2"})},
            {**totals.drop_vars("time").coords, "time": HOURS[::24] - 60 * MINUTE, "step": np.arange(1, 25),
             "valid_time": (("time", "step"), HOURS.values.reshape(DAYS, 24))},
        ),
    }  # fmt: skip
    for name, dataset in shapes.items():
        assert_right(at_the_station(saved(tmp_path, dataset, f"{name}.nc")))
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(saved(tmp_path, hourly), "../accum.nc")
        archive.write(saved(tmp_path, grid(means(), "t2m", units="K")), "instant.nc")
    (tmp_path / "a.gz").write_bytes(gzip.compress(saved(tmp_path, totals).read_bytes()))
    for name in ("download.nc", "a.gz"):
        assert_right(at_the_station(tmp_path / name))


def test_every_third_hour_is_told_from_three_hours(tmp_path):
    assert_right(at_the_station(saved(tmp_path, grid(means()[2::3] * 3600))), least=DAYS * 8)
    for sums in (means(180) * 10800, since_midnight(180)):
        with pytest.raises(RadkitError, match="3 hours apart"):
            io.open_field(saved(tmp_path, grid(sums)))


def test_days_and_months(tmp_path):
    days = means(1440).set_axis(HOURS[::24].floor("D"))
    land = grid(means(1440) * 86400, GRIB_iDirectionIncrementInDegrees=0.1).assign_coords(
        expver="0001"
    )
    for dataset in (grid(days * 86400), grid(days * 3600), land):
        result = io.open_field(saved(tmp_path, dataset), daily=True)["ghi"][:, 0, 0]
        np.testing.assert_array_equal(result["time"], days.index)
        np.testing.assert_allclose(result, days, rtol=1e-5)
    with pytest.raises(RadkitError, match="monthly"):
        io.open_field(
            saved(
                tmp_path,
                grid(days.set_axis(pd.date_range("2020", periods=DAYS, freq="MS")) * 86400),
            ),
            daily=True,
        )
    layer = grid(days, "SWR", units="W/m^2").isel(time=0, drop=True)
    daily, monthly = (
        saved(tmp_path, layer, f"H08_20200601_0000_1{span}_RFL021_FLDK.02401_02401.nc")
        for span in "DM"
    )
    assert io.open_field(daily, daily=True).indexes["time"].tolist() == [START]
    for path, options in ((daily, {}), (monthly, {"daily": True})):
        with pytest.raises(RadkitError, match="daily or monthly"):
            io.open_field(path, **options)


def test_wrf(tmp_path):
    lon, first = -150.0, pd.Series([0.0], [START])
    totals, instants = (
        pd.concat([first, (means(60, lon) * 3600).cumsum()]),
        pd.concat([first, truth(lon)[59::60]]),
    )
    dims = ("Time", "south_north", "west_east")
    cells = np.meshgrid([40.0, 40.1], [lon, lon + 0.1], indexing="ij")
    run = xr.Dataset({
        "Times": ("Time", totals.index.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")),
        "XLAT": (dims[1:], cells[0]), "XLONG": (dims[1:], cells[1]),
        "SWDOWN": (dims, grid(instants)["ssrd"].values, {"units": "W m-2"}),
        "ACSWDNB": (dims, grid(totals % 1e7)["ssrd"].values, {"units": "J m-2"}),
        "I_ACSWDNB": (dims, grid(totals // 1e7)["ssrd"].values),
    }, attrs={"BUCKET_J": 1e7})  # fmt: skip
    assert_right(at_the_station(saved(tmp_path, run), lon), lon, within=30)
    assert_right(at_the_station(saved(tmp_path, run), lon, column="acswdnb"), lon, least=DAYS * 24)
    assert_right(at_the_station(saved(tmp_path, run.drop_vars("SWDOWN")), lon), lon)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap"])
def test_a_models_calendar(tmp_path, calendar):
    dataset = grid(means(), "rsds", units="W m-2").assign_coords(time=np.arange(len(HOURS)) + 0.5)
    dataset["time"].attrs = {
        "units": "hours since 2020-06-01",
        "calendar": calendar,
        "bounds": "edges",
    }
    dataset["edges"] = (("time", "two"), dataset["time"].values[:, None] + [-0.5, 0.5])
    result = io.open_field(saved(tmp_path, dataset))["ghi"][:, 0, 0]
    np.testing.assert_allclose(result, means(), rtol=1e-6)
    assert abs(result.indexes["time"][0] - HOURS[0]) == pd.Timedelta(
        days=int(calendar == "360_day")
    )


def test_only_what_is_named_as_ghi_is_taken_for_it(tmp_path):
    watts = {"units": "W m-2"}
    for name, about in (
        ("DNI", {}),
        ("ssr", {}),
        ("flux", {}),
        ("irradiance", {"long_name": "Direct irradiance"}),
    ):
        with pytest.raises(RadkitError, match=f"holds {name}.*--satellite-column"):
            io.open_field(saved(tmp_path, grid(means(), name, **watts, **about)))
    assert_right(at_the_station(tmp_path / "a.nc", column="Irradiance"))
    standard = grid(
        means(), "x", standard_name="surface_downwelling_shortwave_flux_in_air", **watts
    )
    assert_right(at_the_station(saved(tmp_path, standard)))
    with pytest.raises(RadkitError, match="no variable 'SIS'"):
        io.open_field(tmp_path / "a.nc", column="SIS")


def test_grids_are_checked_for_plausibility_too(tmp_path):
    for series, why in (
        (means() * 3600, "implausible peak"),
        (means().shift(6, "h"), "light at night"),
        (means() / 300, "too low"),
    ):
        with pytest.warns(RadkitWarning, match=f"product has.*{why}"):
            io.open_field(saved(tmp_path, grid(series, "ghi", units="W m-2")))
    with pytest.raises(RadkitError, match="opposite sign"):
        io.open_field(saved(tmp_path, grid(-means(), "ghi", units="W m-2")))
    often = means(10).mask(np.arange(DAYS * 144) % 50 == 7, 9999)
    assert_right(
        at_the_station(saved(tmp_path, grid(often, "ghi", units="W m-2")), label="end"), within=20
    )


def test_a_network_across_180_degrees():
    table = pd.DataFrame(
        {"lat": [-16.4, -16.8, -18.1], "lon": [179.4, -179.9, 178.4], "utc_offset": 12}, list("abc")
    )
    network = make_network(table, HOURS, ghi=np.tile(means(60, 179.0).to_numpy() / 2, (3, 1)))
    lon = fields.default_grid(network)["lon"].values
    assert 177 < lon.min() < 178.4 < 180.1 < lon.max() < 182
    assert regular_grid((179, -179, 0, 1), 1)["lon"].values.tolist() == [179, 180, 181]
    field = radkit.make_analysis(network, cells=200).hours(HOURS[:3])
    assert field["ghi"].notnull().all()
    for figure in (
        plots.station_map(network),
        plots.field_maps({"": field["ghi"][0]}, "", stations=network),
    ):
        west, east = figure.axes[0].get_xlim()
        dots = figure.axes[0].collections[-1].get_offsets()[:, 0]
        assert east - west < 5 and ((west < dots) & (dots < east)).all()
