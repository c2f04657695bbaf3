"""Gridded irradiance in its many formats."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from radkit import RadkitError, RadkitWarning, compare, io, make_network

TIME = pd.date_range("2020-06-01 03:00", periods=3, freq="h")
PLACES = pd.DataFrame(
    {"lat": [-24.74, -24.46, -24.44, -25.0], "lon": [-65.41, -65.0, -65.2, -65.5]},
    index=["in", "edge", "out", "empty"],
)
NETWORK = make_network(PLACES, TIME)
EXPECTED = [[131, 231, 331], [155, 255, 355], [np.nan] * 3, [np.nan] * 3]


def field():
    values = 100.0 * np.arange(1, 4)[:, None, None] + 10 * np.arange(6)[:, None] + np.arange(6)
    values[:, 0, 0] = np.nan
    axes = {"time": TIME, "lat": -25 + 0.1 * np.arange(6), "lon": -65.5 + 0.1 * np.arange(6)}
    return xr.Dataset({"ghi": (tuple(axes), values, {"units": "W m-2"})}, axes)


def scaled(data, factor, units):
    return data.assign(ghi=(data["ghi"] * factor).assign_attrs(units=units))


def packed(data):
    data["ghi"].encoding = {
        "dtype": "int16",
        "scale_factor": 0.5,
        "add_offset": 100,
        "_FillValue": -32768,
    }
    return data


def bounded(data):
    data = data.assign(edges=(("time", "two"), np.column_stack([TIME - pd.Timedelta("1h"), TIME])))
    data = data.assign_coords(time=("time", TIME - pd.Timedelta("1h"), {"bounds": "edges"}))
    data["time"].encoding["units"] = "minutes since 2020-01-01"
    return data


def instants(data):
    """Every ten minutes. A straight line has its hour's mean at the hour's middle."""
    minutes = np.arange(-60, 130, 10)
    rising = xr.DataArray(
        (minutes + 30) * 100 / 60, {"time": TIME[0] + pd.to_timedelta(minutes, "min")}
    )
    return scaled((data.isel(time=0, drop=True) + rising).transpose("time", ...), 1, "W/m2")


def curvilinear(data):
    lon, lat = np.meshgrid(data["lon"], data["lat"])
    return xr.Dataset(
        {
            "rsds": (("time", "j", "i"), data["ghi"].values, {"units": "W/m^2"}),
            "XLAT": (("j", "i"), lat),
            "XLONG": (("j", "i"), lon),
        },
        {"time": TIME},
    )


FORMATS = {
    "plain": lambda data: data,
    "north first": lambda data: data.isel(lat=slice(None, None, -1)),
    "0-360": lambda data: data.assign_coords(lon=data["lon"] + 360),
    "other names and order": lambda data: data.rename(
        lat="Latitude", lon="Longitude", ghi="SIS", time="t"
    ).transpose(),
    "packed": packed,
    "MJ": lambda data: scaled(data, 0.0036, "MJ m-2"),
    "ERA5": lambda data: (
        scaled(data, 3600, "J m**-2").rename(ghi="ssrd", time="valid_time").expand_dims(number=[0])
    ),
    "bounds": bounded,
    "mid-hour": lambda data: data.assign_coords(time=TIME - pd.Timedelta("30min")),
    "instants": instants,
    "curvilinear": curvilinear,
}


def assert_read_right(path, **options):
    for series in (
        io.read_at_stations(path, NETWORK, **options),
        compare.at_stations(io.open_field(path, **options), NETWORK),
    ):
        np.testing.assert_array_equal(series["time"], TIME)
        np.testing.assert_allclose(series["ghi"], EXPECTED, atol=0.01)


@pytest.mark.parametrize("format_name", FORMATS)
def test_formats(tmp_path, format_name):
    FORMATS[format_name](field()).to_netcdf(tmp_path / "a.nc")
    assert_read_right(tmp_path / "a.nc")


def test_zarr_and_the_report_of_unmatched_stations(tmp_path):
    field().to_zarr(
        tmp_path / "a.zarr", encoding={"ghi": {"chunks": (2, 2, 3)}}, consolidated=False
    )
    with pytest.warns(RadkitWarning) as caught:
        assert_read_right(tmp_path)
    said = " ".join(str(warning.message) for warning in caught)
    assert "out: outside the product" in said
    assert "empty: on a cell" in said


@pytest.mark.parametrize("hourly", [False, True])
def test_jaxa_with_a_damaged_file(tmp_path, hourly):
    data = field().assign_coords(time=TIME - pd.Timedelta("1h")) if hourly else instants(field())
    for time in data.indexes["time"]:
        raw = (
            (data["ghi"].sel(time=time, drop=True)[::-1] * 20).fillna(-1000).round().astype("int16")
        )
        layer = (
            raw.assign_attrs(scale_factor=0.05)
            .rename(lat="latitude", lon="longitude")
            .to_dataset(name="SWR")
        )
        layer.to_netcdf(
            tmp_path / f"H08_{time:%Y%m%d_%H%M}{'_1H' * hourly}_RFL021_FLDK.02401_02401.nc"
        )
    (tmp_path / "H08_20200601_0700_RFL021_FLDK.02401_02401.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.warns(RadkitWarning, match="skipped.*0700"):
        assert_read_right(tmp_path)


def test_what_a_file_does_not_say_is_asked_for(tmp_path):
    scaled(field(), 0.0036, "").assign_coords(time=TIME - pd.Timedelta("4h")).to_netcdf(
        tmp_path / "a.nc"
    )
    with pytest.raises(RadkitError, match="--satellite-units"):
        io.open_field(tmp_path / "a.nc")
    assert_read_right(tmp_path / "a.nc", units="MJ/m2", utc_offset=-3, label="start")


def test_daily_fields_are_refused(tmp_path):
    field().assign_coords(time=pd.date_range("2020", periods=3)).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(RadkitError, match="daily"):
        io.read_at_stations(tmp_path / "a.nc", NETWORK)


def test_instants_on_the_hour_give_the_mean_of_both_ends(tmp_path):
    data = field()
    data["ghi"].attrs["cell_methods"] = "time: point"
    data.to_netcdf(tmp_path / "a.nc")
    series = io.read_at_stations(tmp_path / "a.nc", NETWORK)["ghi"][0].to_series()
    assert series.to_dict() == {TIME[1]: 181, TIME[2]: 281}


def test_the_real_era5_sample(shared):
    (path,) = (shared / "formats/era5").iterdir()
    ghi = io.open_field(path)["ghi"]
    with xr.open_dataset(path) as raw:
        np.testing.assert_allclose(ghi, raw["ssrd"].sortby("latitude") / 3600, atol=0.01)
        np.testing.assert_array_equal(ghi["time"], raw["time"])
