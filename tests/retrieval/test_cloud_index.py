"""The cloud index, its ground reference, tuning, and the papers' two rules."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import radkit
from radkit import io, qc, retrieval
from radkit.commands.retrieve import _GridWriter
from radkit.retrieval.validation import clear_days, cloud_classes
from radkit.solar import clear_sky
from radkit.solar.clearsky import ineichen_parts, linke_turbidity
from tests import imagery
from tests.builders import TAIPEI, clear_network, hours, put

LAT, LON = np.array([24.0, 24.1]), np.array([121.0, 121.1, 121.2])
GROUND = np.array([[0.05, 0.15, 0.25], [0.35, 0.45, 0.3]])


def scenes_of(days, cloudy=(), hours=range(9)):
    """Ground that is brighter in the morning, with a half-thick cloud on some days."""
    time = pd.DatetimeIndex(
        [
            pd.Timestamp("2020-03-01") + pd.Timedelta(days=d, hours=h + 0.5)
            for d in range(days)
            for h in hours
        ]
    )
    albedo = GROUND * (1.2 - 0.04 * time.hour.to_numpy())[:, None, None]
    albedo += np.isin(time.day - 1, cloudy)[:, None, None] * 0.5 * (0.85 - albedo)
    data = {"reflectance": (("time", "lat", "lon"), albedo.astype("float32"), {"units": "1"})}
    return xr.Dataset(data, {"time": time, "lat": LAT, "lon": LON}, {"sun_corrected": 1})


def test_the_clear_sky_is_pvlibs():
    zenith, elevation = np.array([10.0, 50, 80]), np.array([0.0, 1007, 3000])
    mass = pvlib.atmosphere.get_absolute_airmass(
        pvlib.atmosphere.get_relative_airmass(zenith), pvlib.atmosphere.alt2pres(elevation)
    )
    theirs, mu = (
        pvlib.clearsky.ineichen(zenith, mass, 3.2, elevation, 1),
        np.cos(np.radians(zenith)),
    )
    np.testing.assert_allclose(
        ineichen_parts(mu, 3.2, elevation), [theirs["ghi"], theirs["dni"] * mu], 0.003
    )
    ours = retrieval.Ground(scenes_of(1)).turbidity(np.array([20, 200]))[:, 0]
    np.testing.assert_allclose(ours, linke_turbidity(24.02, 121.02)[[19, 199]], 0.05)


def test_bright_ground_is_clear_and_cloud_is_cloud_on_any_ground():
    scenes = scenes_of(12, cloudy=(3, 4, 7))
    cloudy = xr.DataArray(np.isin(scenes["time"].dt.day - 1, (3, 4, 7)), dims="time")
    seen = retrieval.retrieve(scenes, retrieval.Settings("index"))
    np.testing.assert_allclose(
        seen["ghi"] / seen["clear_sky"], (1 - 0.5 * cloudy).broadcast_like(seen["ghi"]), atol=1e-3
    )
    assert (seen["cloudy"] == cloudy).all()
    assert not (seen["quality"] & retrieval.Quality.NO_REFERENCE).any()
    for model in ("hsu", "sdem"):
        ghi = retrieval.retrieve(scenes, retrieval.Settings(model, reference=True, aerosol=0.2))[
            "ghi"
        ].sel(time="2020-03-02 04:30")
        assert ghi.min() > 0.99 * ghi.max()


def test_a_grid_on_disk_equals_one_in_memory_and_resumes(tmp_path, monkeypatch, command):
    scenes = scenes_of(9, cloudy=(2,), hours=(2, 3, 4))
    scenes.to_netcdf(tmp_path / "s.nc")
    refer, sample = _GridWriter.store_reference, _GridWriter.store_samples
    monkeypatch.setattr(_GridWriter, "store_reference", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        radkit.run_retrieve(tmp_path / "s.nc", tmp_path / "r.nc", model="index")
    monkeypatch.setattr(_GridWriter, "store_reference", refer)
    monkeypatch.setattr(_GridWriter, "store_samples", lambda *_: 1 / 0)
    radkit.run_retrieve(tmp_path / "s.nc", tmp_path / "r.nc", model="index")
    monkeypatch.setattr(_GridWriter, "store_samples", sample)
    expected = retrieval.to_hours(retrieval.retrieve(scenes, retrieval.Settings("index")))["ghi"]
    np.testing.assert_allclose(
        io.open_field(tmp_path / "r.nc")["ghi"].sel(time=expected["time"]), expected, 1e-5
    )
    assert (
        "takes for cloud"
        in command("retrieve", tmp_path / "s.nc", "--model", "sdem", "-o", tmp_path / "s2.nc").err
    )


def test_a_short_record_says_so(tmp_path, command):
    scenes_of(3, hours=(3, 4)).to_netcdf(tmp_path / "s.nc")
    assert (
        "too short for a ground reference"
        in command("retrieve", tmp_path / "s.nc", "--model", "index", "-o", tmp_path / "r.nc").err
    )
    with xr.open_dataset(tmp_path / "r.nc") as result:
        assert (result["quality"][0] & 16).all()


def test_terrain_shades_the_cloud_index():
    scenes = scenes_of(9)
    place = {"lat": LAT, "lon": LON}
    flat = xr.DataArray(np.zeros((2, 3)), place)
    wall = xr.Dataset(
        {
            "elevation": flat,
            "slope": flat,
            "sky_view": flat + 0.5,
            "horizon": (flat + 80).expand_dims(azimuth=[0, 180]),
        }
    )
    open_, shaded = (
        retrieval.retrieve(scenes, retrieval.Settings("index"), retrieval.Ground(scenes, terrain))
        for terrain in (None, wall)
    )
    assert (shaded["direct"] == 0).all()
    np.testing.assert_allclose(shaded["diffuse"], open_["diffuse"] / 2, 1e-5)


@pytest.fixture(scope="module")
def tunable(tmp_path_factory):
    """Six stations under a grid, whose light is the untuned retrieval's."""
    folder, scenes = (
        tmp_path_factory.mktemp("tuning"),
        scenes_of(9, cloudy=(1, 5), hours=range(1, 6)),
    )
    scenes.to_netcdf(folder / "s.nc")
    table = pd.DataFrame(
        {"lat": LAT.repeat(3), "lon": np.tile(LON, 2), "utc_offset": 8}, list("ABCDEF")
    )
    field = retrieval.to_hours(retrieval.retrieve(scenes, retrieval.Settings("index")))
    network = clear_network("2020-03-01", 9, table=table)
    noise = 1 + 0.03 * np.random.default_rng(0).standard_normal(network["ghi"].shape)
    ghi = radkit.compare.at_stations(field, network)["ghi"].reindex(time=network["time"]) * noise
    return folder, network.assign(ghi=ghi), field


def test_tuning_is_learnt_stored_and_reused(tunable, command):
    folder, network, field = tunable
    io.write_network(
        qc.quality_control(network.assign(ghi=0.85 * network["ghi"]), "wang2022"), folder / "qc.nc"
    )
    arguments = ["retrieve", folder / "s.nc", "--model", "index", "--tune"]
    assert (
        "on stations that the tuning had not seen"
        in command(*arguments, folder / "qc.nc", "-o", folder / "a.nc").out
    )
    command(*arguments, folder / "a_tuning.json", "-o", folder / "b.nc")
    with xr.open_dataset(folder / "a.nc") as first, xr.open_dataset(folder / "b.nc") as again:
        np.testing.assert_allclose(first["ghi"].sel(time=field["time"]), 0.85 * field["ghi"], 0.06)
        np.testing.assert_allclose(
            first["direct"] + first["diffuse"] + first["reflected"], first["ghi"], 1e-5
        )
        xr.testing.assert_equal(first["ghi"], again["ghi"])
    other = [
        "retrieve",
        folder / "s.nc",
        "--model",
        "sdem",
        "--tune",
        folder / "a_tuning.json",
        "-o",
        folder / "c.nc",
    ]
    assert "made with --model index" in command(*other, status=1).err
    (folder / "a_tuning.json").write_text(json.dumps({"kind": "radkit tuning"}))
    assert "damaged" in command(*other, status=1).err


def test_tuning_is_not_applied_where_it_does_not_help_nor_made_from_too_little(tunable):
    _, network, field = tunable
    flagged = qc.quality_control(network, "wang2022")
    fit = retrieval.tune(field, flagged)
    assert not fit["helps"]
    assert retrieval.apply_tuning(field, fit) is field
    with pytest.raises(radkit.RadkitError, match="5 stations or in 3 months"):
        retrieval.tune(field, flagged.isel(station=[0, 1]))


def test_the_rules_for_cloud_classes_and_clear_days():
    t11, split, albedo = (
        xr.DataArray(values)
        for values in (
            [295, 290, 280, 260, 265, 220, np.nan],
            [1, 1, 1, 1, 4, 0, 1],
            [0.1, 0.5, 0.2, 0.5, 0.2, 0.8, 0.1],
        )
    )
    np.testing.assert_array_equal(
        cloud_classes(t11, t11 - split, albedo), [0, 1, 1, 2, 3, 4, np.nan]
    )
    network = clear_network(days=4)
    put(network, "2020-01-02 12:00", 0.85 * clear_sky(network).max().item())
    put(network, hours("2020-01-03 01:00", "2020-01-03 23:00"), 100)
    put(network, "2020-01-04 12:00", np.nan)
    assert clear_days(network)[TAIPEI].tolist() == [True, False, False, False]


def test_desert_rock(shared, tmp_path):
    table = imagery.desert_rock(shared, tmp_path, model="index")
    clear, cloudy = (table[table["day_class"] == code] for code in (2, 0))
    assert clear["ghi"].sum() / clear["clear"].sum() == pytest.approx(1, abs=0.03)
    assert (clear["ghi"] - clear["clear"]).pow(2).mean() < 30**2
    assert cloudy["ghi"].sum() / cloudy["clear"].sum() < 0.75
    with pytest.warns(radkit.RadkitWarning, match="takes for cloud"):
        imagery.desert_rock(shared, tmp_path, model="hsu")


def test_thailand_from_a_pictures_values_which_are_not_calibrated(shared, tmp_path):
    scores, mean, fit = imagery.bangkok(shared, tmp_path)
    assert (fit["left_out"], fit["helps"]) == ("months", True)
    assert scores["rmse"] <= 88
    assert abs(scores["mbe"]) < 0.02 * mean
    fit = imagery.thai_sites(shared, tmp_path, "index")
    assert fit["left_out"] == "stations"
    assert fit["scores"]["tuned"]["rmse"] < 0.9 * 141
