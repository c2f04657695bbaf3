import os
import signal
import socket
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster

import radkit
from radkit import RadkitError, RadkitWarning, fields, io
from radkit.commands.correct import _TileCorrector
from radkit.core.grids import regular_grid
from tests.builders import clear_network, plain_csv, write
from tests.io.test_storing import assert_cf

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def field(series, grid, factor=1.0):
    values = (factor * series * (1 + 0.1 * (grid["lon"] - 121.5) + 0 * grid["lat"])).astype(
        "float32"
    )
    return (
        values.transpose("time", "lat", "lon")
        .drop_attrs()
        .assign_attrs(units="W m-2")
        .to_dataset(name="ghi")
    )


@pytest.fixture(scope="module")
def series():
    clear = clear_network("2018-01-01", 1096)["ghi"][0].reset_coords(drop=True)
    return clear * np.random.default_rng(2).uniform(0.2, 0.9, clear.shape)


@pytest.fixture(scope="module")
def files(tmp_path_factory, series):
    """Three years of a model that is 20 % too bright, and two of a finer reference in six tiles."""
    folder = tmp_path_factory.mktemp("grids")
    field(series, regular_grid((121, 122, 24.5, 25.5), 0.05), 1.2).to_netcdf(folder / "model.nc")
    reference = field(series[8760:], regular_grid((121.3, 121.63, 25, 25.17), 0.01))
    reference["ghi"][:, 0, 0] = np.nan
    reference.to_netcdf(folder / "reference.nc")
    return folder


def correct(files, output, **options):
    return radkit.run_correct(
        files / "model.nc", output, reference=files / "reference.nc", **options
    )


def stored(path):
    return io.open_field(path)["ghi"].load()


@pytest.fixture(scope="module")
def whole(files):
    with pytest.warns(RadkitWarning, match="1 places have too little of the reference"):
        correct(files, files / "whole.zarr", save_fit=files / "fit.zarr")
    return stored(files / "whole.zarr")


def test_the_early_year_is_corrected_and_an_empty_cell_is_kept(whole, series, files):
    expected = field(series, whole)["ghi"]
    expected[:, 0, 0] *= 1.2
    assert np.abs(whole - expected).where(expected > 100).max() < 0.5
    summary = pd.read_csv(files / "whole_summary.csv").iloc[0]
    assert summary["mbe_before"] > 40 > 0.5 > abs(summary["mbe_after"])


def test_a_stored_fit_gives_the_same(whole, files, command, tmp_path):
    command("correct", files / "model.nc", "--fit", files / "fit.zarr", "-o", tmp_path / "a.nc")
    xr.testing.assert_equal(stored(tmp_path / "a.nc"), whole)
    assert_cf(tmp_path / "a.nc")


def test_an_interrupted_run_does_only_what_is_left(whole, files, tmp_path, monkeypatch):
    job, calls = _TileCorrector.__call__, []

    def failing(self, work, key):
        calls.append(key)
        if calls.count("16_32") == 1 and key == "16_32":
            raise KeyboardInterrupt
        job(self, work, key)

    monkeypatch.setattr(_TileCorrector, "__call__", failing)
    with pytest.raises(KeyboardInterrupt):
        correct(files, tmp_path / "a.zarr")
    assert not (tmp_path / "a.zarr").exists()
    correct(files, tmp_path / "a.zarr")
    assert calls.count("0_0") == calls.count("0_16") == calls.count("0_32") == 1
    xr.testing.assert_equal(stored(tmp_path / "a.zarr"), whole)
    assert (tmp_path / "a_summary.csv").read_text() == (files / "whole_summary.csv").read_text()
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("kill", [False, True])
def test_two_workers_give_the_result_of_one_process(whole, files, tmp_path, kill):
    done, left_at_kill = tmp_path / ".a.zarr.unfinished/done", []
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    ) as cluster:
        victim = cluster.workers[0].pid

        def kill_after_the_first_tile():
            while not (finished := list(done.glob("[0-9]*"))):
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            left_at_kill.append(6 - len(finished))

        if kill:
            threading.Thread(target=kill_after_the_first_tile, daemon=True).start()
        correct(files, tmp_path / "a.zarr", scheduler=cluster.scheduler_address)
    assert not kill or left_at_kill[0] > 0
    xr.testing.assert_equal(stored(tmp_path / "a.zarr"), whole)
    assert (tmp_path / "a_summary.csv").read_text() == (files / "whole_summary.csv").read_text()


SMALL = regular_grid((121.4, 121.6, 25, 25.1), 0.1)


def test_cross_validation_on_a_grid_equals_that_in_memory(series, tmp_path):
    model, reference = field(series**1.03, SMALL), field(series[8760:], SMALL)
    model.to_netcdf(tmp_path / "model.nc")
    reference.to_netcdf(tmp_path / "reference.nc")
    correct(tmp_path, tmp_path / "a.nc", cross_validate=True)
    expected = fields.cross_validate_kddm(model["ghi"], reference["ghi"])
    np.testing.assert_allclose(stored(tmp_path / "a.nc")[8760:], expected, atol=0.07)


def test_wrong_units_stop_and_a_shifted_clock_warns(series, tmp_path):
    reference = field(series[:2000], SMALL)
    reference.to_netcdf(tmp_path / "reference.nc")
    field(series[:2000], SMALL, 3.6).to_netcdf(tmp_path / "model.nc")
    with pytest.raises(RadkitError, match="--model-units"):
        correct(tmp_path, tmp_path / "a.nc")
    reference.shift(time=1).to_netcdf(tmp_path / "model.nc")
    with pytest.warns(RadkitWarning, match="the model.*hour"):
        correct(tmp_path, tmp_path / "a.nc")


def test_points_with_a_stored_fit(series, tmp_path):
    network = clear_network("2018-01-01", 1096)
    truth = network.assign(ghi=network["ghi"].copy(data=series.values[None]))
    model = plain_csv(truth * 1.2, tmp_path / "model.csv")
    radkit.run_correct(
        model,
        tmp_path / "a.nc",
        reference=plain_csv(truth, tmp_path / "truth.csv"),
        start="2019",
        save_fit=tmp_path / "fit.nc",
    )
    radkit.run_correct(model, tmp_path / "b.nc", fit=tmp_path / "fit.nc")
    fitted, applied = (io.open_network(tmp_path / name)["ghi"] for name in ("a.nc", "b.nc"))
    xr.testing.assert_equal(fitted, applied)
    assert np.abs(fitted - truth["ghi"]).where(fitted > 100).max() < 0.5
    assert radkit.open_series(model, stations="").sizes["time"] == 1096 * 24  # as notebooks call it
    for name in ("a.nc", "fit.nc"):
        assert_cf(tmp_path / name)


def test_wrf_output(series, tmp_path):
    row, column = np.mgrid[:6, :7] * 0.1
    stamps = pd.date_range("2020-06-01", periods=5, freq="h").strftime("%Y-%m-%d_%H:%M:%S")
    dims = ("Time", "south_north", "west_east")
    layers = np.ones((5, 1, 1), "float32")
    variables = {
        "Times": ("Time", np.array(stamps, "S19")),
        "XLAT": (dims, layers * (24.8 + row + 0.05 * column)),
        "XLONG": (dims, layers * (121.2 + column)),
        "SWDOWN": (dims, 100 * np.arange(5.0)[:, None, None] + 0 * row, {"units": "W m-2"}),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "wrfout_d02_2020-06-01")
    ghi = fields.regrid(io.open_field(tmp_path / "wrfout_d02_2020-06-01")["ghi"], SMALL)
    assert ghi.sel(time="2020-06-01 02:00").values == pytest.approx(150)


def tccip(days, cells):
    header = "LON,LAT," + "".join(f"{day:%Y%m%d}," for day in days)
    return (
        "\n".join(
            [
                header,
                *(
                    f"{lon},{lat}," + "".join(f"{v:.2f}," for v in row)
                    for (lon, lat), row in cells.items()
                ),
            ]
        )
        + "\n"
    )


def test_tccip_days_are_corrected_by_month(series, tmp_path):
    daily = series.values.reshape(-1, 24).mean(axis=1)
    days = pd.date_range("2018-01-01", periods=len(daily))
    factor = 1.1 + days.month.to_numpy() / 50
    cells = {
        (lon, lat): factor * daily * (1 + 0.1 * (lon - 121.5))
        for lon in (121.4, 121.5, 121.6)
        for lat in (25.0, 25.1)
    }
    cells[121.4, 25.0][3] = -99.9
    path = write(tmp_path, "tread/north.csv", tccip(days, cells))
    with pytest.raises(RadkitError, match="no readme.txt"):
        radkit.open_series(path)
    write(tmp_path, "tread/readme.txt", "日射量\n單位：W/m2\n", "big5")
    with pytest.raises(RadkitError, match="daily"):
        io.open_field(path)
    field(series[8760:], SMALL).to_netcdf(tmp_path / "reference.nc")
    table = radkit.run_correct(path.parent, tmp_path / "a.nc", reference=tmp_path / "reference.nc")
    assert set(table["by"]) == {"all", "month"}
    corrected = radkit.open_series(tmp_path / "a.nc")
    assert corrected.indexes["time"].equals(days)
    assert corrected.isnull().sum() == 1
    np.testing.assert_allclose(corrected[:, 0, 1], daily, atol=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LON,LAT,20200101,20200231\n121,25,1,2\n", "20200231"),
        ("LON,LAT,20200101\n121,25,bright\n", "bright"),
        ("LON,LAT,20200101\n", "no rows"),
    ],
)
def test_a_bad_tccip_file_is_refused(tmp_path, text, message):
    with pytest.raises(RadkitError, match=message):
        radkit.open_series(write(tmp_path, "a.csv", text), options={"units": "W/m2"})


def test_a_scheduler_that_does_not_answer(files, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        port = silent.getsockname()[1]
        for scheme in ("tcp", "misspelt"):
            with pytest.raises(RadkitError, match="does not answer"):
                correct(files, tmp_path / "a.nc", scheduler=f"{scheme}://127.0.0.1:{port}")
    assert not list(tmp_path.iterdir())


def test_era5_corrected_to_itself_is_nowhere_worse(shared, tmp_path):
    era5 = shared / "formats/era5"
    table = radkit.run_correct(era5, tmp_path / "a.nc", reference=era5)
    assert (table.attrs["places_worse"], table.attrs["places"]) == (0, 6)
    assert np.abs(stored(tmp_path / "a.nc") - stored(era5)).mean() < 0.1
