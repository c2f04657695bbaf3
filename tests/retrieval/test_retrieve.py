"""``radkit retrieve``, from files to files."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radkit
from radkit import RadkitError, RadkitWarning, io, retrieval
from radkit.commands.retrieve import _GridWriter
from radkit.core.grids import regular_grid
from radkit.demo import make_dem, make_demo, make_imagery
from radkit.retrieval import Quality
from radkit.solar.position import sun_angles
from tests.builders import write
from tests.io.test_storing import assert_cf

GRID = regular_grid((121.0, 121.2, 24.0, 24.1), 0.05)
NOON = pd.to_datetime(
    ["2020-06-21 03:00", "2020-06-21 03:10", "2020-06-21 03:50", "2020-06-21 05:20"]
)


def scenes(time=NOON, reflectance=0.4):
    shape = (len(time), 3, 5)
    channels = {
        "reflectance": reflectance + 0.01 * np.arange(3)[:, None],
        "t11": 280.0,
        "t12": 278.0,
    }
    data = xr.Dataset(
        {
            n: (("time", "lat", "lon"), np.broadcast_to(v, shape).copy())
            for n, v in channels.items()
        },
        {**GRID.coords, "time": time},
    )
    data["reflectance"].attrs["units"] = "1"
    return data.assign_attrs(sun_corrected=0)


def expected(data=None, **settings):
    return retrieval.to_hours(retrieval.retrieve(data or scenes(), retrieval.Settings(**settings)))[
        "ghi"
    ].values


def run(folder, data=None, output="r.nc", **options):
    if data is not None:
        data.to_netcdf(folder / "in.nc")
    radkit.run_retrieve(
        folder / "in.nc" if data is not None else folder / "in",
        folder / output,
        **{"model": "hsu"} | options,
    )
    return xr.load_dataset(folder / output)


@pytest.mark.parametrize("output", ["r.nc", "r.zarr"])
def test_hours_are_means_of_their_scenes_and_one_without_is_missing(tmp_path, output):
    result = run(tmp_path, scenes(), output)
    instants = retrieval.retrieve(scenes())["ghi"].values
    assert result.indexes["time"].hour.tolist() == [4, 5, 6]
    by_minutes = np.average(instants[:3], axis=0, weights=[5, 25, 30])
    np.testing.assert_allclose(
        result["ghi"], [by_minutes, np.nan * instants[0], instants[3]], rtol=1e-5
    )
    np.testing.assert_allclose(
        result["direct"] + result["diffuse"] + result["reflected"], result["ghi"], rtol=1e-5
    )
    assert result["scenes"][:, 0, 0].values.tolist() == [3, 0, 1]
    assert result["ghi_daily"].isnull().all()
    assert io.open_field(tmp_path / output)["ghi"].shape == (3, 3, 5)
    if output == "r.nc":
        assert_cf(tmp_path / output)


def test_totals_and_quality(tmp_path):
    data = scenes(pd.date_range("2020-05-31 16:30", periods=24 * 21, freq="h"), 0.02).isel(
        lon=[0, 1]
    )
    data = data.isel(time=(data.indexes["time"].hour < 12) | (data.indexes["time"].hour > 19))
    data["reflectance"].loc["2020-06-02 04:30"] = 0.95
    data["t12"].loc["2020-06-03 04:30"] = np.nan
    result = run(tmp_path, data).isel(lat=0, lon=0)
    assert result["ghi_daily"][0] == pytest.approx(
        result["ghi"].loc[:"2020-06-01 16:00"].sum().item() * 0.0036, rel=1e-4
    )
    assert result["ghi_monthly"].item() == pytest.approx(30 * result["ghi_daily"].mean().item())
    quality = result["quality"].loc[
        ["2020-06-01 22:00", "2020-06-02 05:00", "2020-06-03 05:00", "2020-06-04 05:00"]
    ]
    assert quality.values.tolist() == [
        Quality.LOW_SUN,
        Quality.SATURATED_CLOUD,
        Quality.MISSING_CHANNEL,
        0,
    ]


def test_the_reflectances_kind_is_read_or_asked_for(tmp_path):
    data = scenes().drop_attrs()
    lon, lat = (axis.ravel() for axis in np.meshgrid(data["lon"], data["lat"]))
    data["reflectance"] *= 100 / np.cos(np.radians(sun_angles(NOON.values, lat, lon)[0])).reshape(
        4, 3, 5
    )
    for options, message in (
        ({}, "--reflectance"),
        ({"reflectance": "percent"}, "--sun-corrected"),
        ({"reflectance": "fraction", "sun_corrected": True}, "may be in percent"),
    ):
        with pytest.raises(RadkitError, match=message):
            run(tmp_path, data, **options)
    np.testing.assert_allclose(
        run(tmp_path, data, reflectance="percent", sun_corrected=True)["ghi"][::2],
        expected(),
        rtol=1e-4,
    )
    data["reflectance"].attrs = {"units": "%", "modifiers": "sunz_corrected"}
    np.testing.assert_allclose(
        run(tmp_path, data, sun_corrected=False)["ghi"][::2], expected(), rtol=1e-4
    )


def test_jaxa_with_a_damaged_scene(tmp_path):
    (tmp_path / "in").mkdir()
    for time in NOON:
        layer = scenes().sel(time=time, drop=True).drop_attrs().isel(lat=slice(None, None, -1))
        layer = layer.rename(
            lat="latitude", lon="longitude", reflectance="albedo_03", t11="tbb_13", t12="tbb_15"
        )
        packing = {
            n: {
                "dtype": "int16",
                "scale_factor": 1e-4 if "alb" in n else 0.01,
                "add_offset": 273.15 * ("tbb" in n),
                "missing_value": -32768,
                "_FillValue": None,
            }
            for n in layer
        }
        layer.to_netcdf(
            tmp_path / f"in/NC_H08_{time:%Y%m%d_%H%M}_R21_FLDK.02401_02401.nc", encoding=packing
        )
    (tmp_path / "in/NC_H08_20200621_0410_R21_FLDK.02401_02401.nc").write_bytes(b"\x89HDF half")
    with pytest.warns(RadkitWarning, match="skipped.*0410"):
        result = run(tmp_path, area=(120, 121.12, 23, 25))
    np.testing.assert_allclose(result["ghi"][::2], expected()[:, :, :3], rtol=1e-4)


def write_hsd(path, band, counts):
    """A Himawari Standard Data file of a small area over Taiwan, block by block."""
    from satpy.readers import ahi_hsd as hsd

    def block(kind, length=None, **fields):
        record = np.zeros(1, getattr(hsd, f"_{kind}_TYPE"))
        for name, value in (
            fields
            | (
                {"blocklength": length or record.itemsize}
                if "blocklength" in record.dtype.names
                else {}
            )
        ).items():
            record[name] = value
        return record.tobytes()

    fine, start = (
        4 if band == 3 else 1,
        (NOON[0] - pd.Timestamp("1858-11-17")) / pd.Timedelta(days=1),
    )
    size, factor = len(counts), 20466275 * fine
    if band == 3:
        calibration = block("VISCAL_INFO", coeff_rad2albedo_conversion=0.001)
    else:
        calibration = block(
            "IRCAL_INFO",
            c1_rad2tb_conversion=1,
            speed_of_light=2.99792458e8,
            planck_constant=6.62607e-34,
            boltzmann_constant=1.380649e-23,
        )
    blocks = [
        block(
            "BASIC_INFO",
            satellite=b"Himawari-8",
            observation_area=b"R301",
            observation_timeline=300,
            observation_start_time=start,
            observation_end_time=start + 1e-4,
        ),
        block(
            "DATA_INFO", number_of_bits_per_pixel=16, number_of_columns=size, number_of_lines=size
        ),
        block(
            "PROJ_INFO",
            sub_lon=140.7,
            CFAC=factor,
            LFAC=factor,
            COFF=960 * fine + size / 2,
            LOFF=1245 * fine + size / 2,
            distance_from_earth_center=42164,
            earth_equatorial_radius=6378.137,
            earth_polar_radius=6356.7523,
        ),
        block(
            "NAV_INFO",
            SSP_longitude=140.7,
            distance_earth_center_to_satellite=42164,
            nadir_longitude=140.7,
        ),
        block(
            "CAL_INFO",
            147,
            band_number=band,
            central_wave_length={3: 0.64, 13: 10.4, 15: 12.4}[band],
            count_value_error_pixels=65535,
            count_value_outside_scan_pixels=65534,
            gain_count2rad_conversion=1 if band == 3 else 0.001,
        ),
        calibration,
        block("INTER_CALIBRATION_INFO"),
        block("SEGMENT_INFO", total_number_of_segments=1, segment_sequence_number=1),
        *(
            block(kind, getattr(hsd, f"_{kind}_TYPE").itemsize + 40) + bytes(40)
            for kind in ("NAVIGATION_CORRECTION_INFO", "OBSERVATION_TIME_INFO", "ERROR_INFO")
        ),
        block("SPARE"),
    ]
    path.write_bytes(b"".join(blocks) + counts.astype("<u2").tobytes())


def test_himawari_hsd_through_satpys_own_reader(tmp_path):
    (tmp_path / "in").mkdir()
    for band, micron, kelvin in ((3, None, None), (13, 10.4, 280), (15, 12.4, 278)):
        if band == 3:
            counts = np.where(np.arange(480)[:, None] < 240, 600, 400) * np.ones(
                480
            )  # brighter in the north
        else:
            counts = np.full(
                (120, 120),
                round(1000 * 1.191042e8 / micron**5 / np.expm1(14387.77 / micron / kelvin)),
            )
        write_hsd(
            tmp_path
            / f"in/HS_H08_20200621_0300_B{band:02}_R301_R{5 if band == 3 else 20:02}_S0101.DAT",
            band,
            counts,
        )
    write(tmp_path, "in/HS_H08_20200621_0310_B03_R301_R05_S0101.DAT", "damaged")
    with pytest.warns(RadkitWarning, match="skipped.*0310"):
        result = run(tmp_path, area=(120.6, 121.2, 23.2, 24.8))
    for lat, reflectance in ((23.2, 0.4), (24.8, 0.6)):
        same = scenes(NOON[:1], reflectance).isel(lat=[0], lon=[0]).assign_coords(lat=[lat])
        assert result["ghi"].sel(lat=lat, lon=121).item() == pytest.approx(
            expected(same).item(), rel=1e-3
        )


@pytest.mark.parametrize("first", ["00:00", "00:10", "00:30"])
def test_hourly_scenes_are_averaged_about_the_middle_of_the_hour(tmp_path, first):
    hourly = scenes(pd.date_range(f"2020-06-21 {first}", periods=9, freq="h"))
    often = scenes(pd.date_range("2020-06-21 00:05", periods=54, freq="10min"))
    result, true = run(tmp_path, hourly)["ghi"].dropna("time"), expected(often)
    assert len(result) == (8 if first == "00:00" else 9)
    np.testing.assert_allclose(result[:8], true[:8], atol=12)
    np.testing.assert_allclose(result, expected(hourly), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "projection"),
    [
        ("HRIT_MTSAT1_20090621_0330_DK01VIS", b"GEOS(140.00)"),
        ("HRIT_MTSAT2_20120621_0330_DK01VIS.gz", b"GEOS(145.00)"),
        ("IMG_DK01VIS_200906210330.gz", b"GEOS(140.25)"),
        ("IMG_DK01VIS_202006210330", b"GEOS(140.70)"),
    ],
)
def test_hrit_of_each_satellite(tmp_path, name, projection):
    from satpy.tests.reader_tests.test_ahi_hrit import create_fake_ahi_hrit

    (tmp_path / "in").mkdir()
    path, scale = tmp_path / "in" / name, dict.fromkeys(["cfac", "lfac"], 10233128 // 5)
    facts = scale | {"coff": 275, "loff": 275, "projection_name": projection.ljust(32)}
    create_fake_ahi_hrit(
        path, 550, 550, annotation="IMG_DK01VIS_200906210330", metadata_overrides=facts
    )
    content = path.read_bytes()[: -2 * 550**2] + np.full(550**2, 409, ">u2").tobytes()
    path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    seen = io.read_imagery(tmp_path / "in", area=(120.6, 121.2, 23.6, 24.2))["reflectance"]
    assert seen.median() == pytest.approx(0.4, abs=0.002)


@pytest.mark.parametrize("lonlats", [True, False])
def test_a_cropped_scene_that_satpy_saved(tmp_path, lonlats):
    import satpy

    write_hsd(
        path := tmp_path / "HS_H08_20200621_0300_B03_R301_R05_S0101.DAT",
        3,
        np.full((480, 480), 400),
    )
    scan = satpy.Scene([str(path)], "ahi_hsd")
    scan.load(["B03"])
    scan = scan.crop(ll_bbox=(120.8, 23.8, 121.1, 24.1))
    lines = np.datetime64("2020-06-21T03:02", "ns") + np.arange(scan["B03"].sizes["y"])
    scan["B03"].coords["acq_time"] = ("y", lines)
    scan.save_datasets(writer="cf", filename=str(tmp_path / "in.nc"), include_lonlats=lonlats)
    seen = io.read_imagery(tmp_path / "in.nc")
    assert seen["reflectance"].median() == pytest.approx(0.4, abs=0.002)
    assert (seen["lat"].mean(), seen.indexes["time"].hour[0]) == (pytest.approx(23.95, abs=0.05), 3)
    radkit.run_retrieve(tmp_path / "in.nc", tmp_path / "r.nc", model="hsu")
    assert 400 < xr.load_dataset(tmp_path / "r.nc")["ghi"].mean() < 800


def test_maps_of_albedo_aerosol_and_ozone(tmp_path):
    def on_grid(name, value, **more):
        xr.DataArray(value, {**more, **GRID.coords}, (*more, "lat", "lon"), name=name).to_netcdf(
            tmp_path / f"{name}.nc"
        )
        return tmp_path / f"{name}.nc"

    monthly = on_grid(
        "aod", np.linspace(0.05, 0.6, 12)[:, None, None] * np.ones((3, 5)), month=range(1, 13)
    )
    result = run(tmp_path, scenes(), aerosol=monthly, ozone=on_grid("o3", 400.0))
    np.testing.assert_allclose(result["ghi"][::2], expected(aerosol=0.3, ozone=400), rtol=1e-5)
    snow = run(tmp_path, scenes(), model="sdem", land_cover=on_grid("cover", 24))
    np.testing.assert_allclose(
        snow["ghi"][::2], expected(model="sdem", ground_albedo=0.55), rtol=1e-5
    )
    assert (snow["cloudy"].max(), run(tmp_path, scenes(), model="sdem")["cloudy"].min()) == (0, 1)
    with pytest.raises(RadkitError, match="Dobson"):
        run(tmp_path, scenes(), ozone=0.3)


def test_the_recent_minimum_tells_bright_ground_from_cloud(tmp_path):
    data = scenes(pd.date_range("2020-06-01 04:00", periods=4), 0.25)
    data["reflectance"][2] = 0.6
    cloudy = run(tmp_path, data, model="sdem", albedo="minimum")["cloudy"][:, 0, 0].dropna("time")
    assert cloudy.values.tolist() == [0, 0, 1, 0]


def test_an_interrupted_run_takes_up_its_finished_days(tmp_path, monkeypatch):
    scenes(pd.date_range("2020-06-01 04:00", periods=40)).to_netcdf(tmp_path / "in.nc")
    done, original = [], _GridWriter.write_day

    def counting(job, work, key, stop_at="2020-07-05"):
        if key == stop_at:
            raise KeyboardInterrupt
        remarks = original(job, work, key)
        done.append(key)
        return remarks

    monkeypatch.setattr(_GridWriter, "write_day", counting)
    with pytest.raises(KeyboardInterrupt):
        radkit.run_retrieve(tmp_path / "in.nc", tmp_path / "r.nc", model="sdem")
    assert not (tmp_path / "r.nc").exists()
    first = len(done)
    counting.__defaults__ = (None,)
    radkit.run_retrieve(tmp_path / "in.nc", tmp_path / "r.nc", model="sdem")
    assert first >= 16
    assert len(done) <= 41
    assert xr.load_dataset(tmp_path / "r.nc")["ghi"].count() == 40 * 15
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.nc", "r.nc"]


def test_terrain_registration_and_compare(tmp_path, command):
    demo = make_demo(0, 2020, 2020, faults=False)
    imagery = make_imagery(demo, 1).sel(time=slice("2020-11", None))
    make_dem(0.025).to_dataset(name="elevation").to_netcdf(tmp_path / "dem.nc")
    command("terrain", tmp_path / "dem.nc", "--azimuths", 24, "-o", tmp_path / "t.nc")
    flat, hilly = (
        run(tmp_path, imagery, model="sdem", aerosol=0.3, terrain=t)["ghi"]
        for t in (None, tmp_path / "t.nc")
    )
    assert 0.9 < (hilly.sum() / flat.sum()) < 1
    io.write_network(demo.network, tmp_path / "n.nc")
    command(
        "compare",
        tmp_path / "n.nc",
        "--satellite",
        tmp_path / "r.nc",
        "--profile",
        "wang2022",
        "-o",
        tmp_path / "c",
    )
    assert pd.read_csv(tmp_path / "c/satellite_overall.csv")["r"].item() > 0.8

    with pytest.warns(RadkitWarning, match="registration was declined"):
        mended = run(
            tmp_path,
            imagery.roll(lon=2),
            model="sdem",
            aerosol=0.3,
            terrain=tmp_path / "t.nc",
            register=True,
        )
    accepted = (mended["quality"] & int(Quality.NOT_REGISTERED) == 0) & (hilly > 100)
    assert accepted.any()
    np.testing.assert_allclose(
        *(ghi.where(accepted)[:, :, 3:-3] for ghi in (mended["ghi"], hilly)), rtol=1e-4
    )


def test_bondville_as_a_point_series(shared, tmp_path, command):
    table = write(
        tmp_path,
        "stations.csv",
        "station,lat,lon,elevation,utc_offset\nBON,40.052,-88.373,213,-6\n",
    )
    arguments = [
        "retrieve",
        shared / "bondville/goes16.csv",
        "--model",
        "hsu",
        "--stations",
        table,
        "--reflectance",
        "fraction",
        "--no-sun-corrected",
        "-o",
        tmp_path / "r.nc",
    ]
    assert "--satellite-lon" in command(*arguments, status=1).err
    assert "--aerosol" in command(*arguments, "--satellite-lon", "-75.2").err
    rows = pd.read_csv(shared / "bondville/goes16.csv", index_col=0, parse_dates=True).tz_convert(
        None
    )
    measured = rows["ghi_ground"].resample("h", label="right").mean()
    retrieved = radkit.read_network(tmp_path / "r.nc")["ghi"][0].to_series()
    assert abs((retrieved - measured).mean()) < 15


def test_scenes_that_share_a_stored_chunk_keep_their_order(tmp_path):
    values = np.random.default_rng(0).random((7, 2, 2), np.float32)
    axes = {
        "time": pd.date_range("2020-06-01 03:00", periods=7, freq="10min"),
        "lat": [24.0, 24.1],
        "lon": [121.0, 121.1],
    }
    scenes = xr.DataArray(
        values, axes, attrs={"units": "1", "sun_corrected": 1}, name="reflectance"
    )
    scenes.to_netcdf(tmp_path / "a.nc", encoding={"reflectance": {"chunksizes": (3, 2, 2)}})
    np.testing.assert_array_equal(io.read_imagery(tmp_path / "a.nc")["reflectance"], values)
