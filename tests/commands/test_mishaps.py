"""Each writing command, killed in mid-run, out of space, and in a read-only folder."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from radkit import cli, io, make_network
from radkit.core.grids import regular_grid
from tests.builders import clear_network, plain_csv
from tests.fields.test_correct import field

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="it uses Linux's limits on a process"
)

COMMANDS = {
    "ingest": "a.csv -o out/a.nc",
    "qc": "a.csv -o out",
    "export": "a.csv -o out/a.xlsx",
    "compare": "a.csv -o out",
    "audit": "a.csv -o out",
    "mend": "a.csv -o out/a.nc",
    "minutes": "minutes.csv --label end -o out",
    "report": "a.csv --definition short.yml -o out",
    "limits": "a.csv -o out/a.nc",
    "check": "a.csv --limits limits.nc -o out/a.csv",
    "analyse": "a.csv --resolution 0.5 -o out",
    "terrain": "dem.nc --azimuths 8 -o out/a.nc",
    "retrieve": "scenes.nc --model sdem -o out/a.nc",
    "correct": "model.nc --reference model.nc -o out/a.zarr",
}


def write_inputs(folder):
    network, grid = (
        clear_network(days=40, stations=("466920", "466880")),
        regular_grid((121.4, 121.6, 25, 25.1), 0.05),
    )
    plain_csv(network, folder / "a.csv")
    minutes = network["ghi"][:1, :48].resample(time="10min").interpolate()
    plain_csv(minutes.to_dataset(), folder / "minutes.csv")
    model = field(network["ghi"][0].reset_coords(drop=True), grid).assign_attrs(synthetic=1)
    model.to_netcdf(folder / "model.nc")
    scenes = xr.full_like(model["ghi"][:24], 0.2).assign_attrs(units="1", sun_corrected=1)
    scenes.to_dataset(name="reflectance").assign_attrs(synthetic=1).to_netcdf(folder / "scenes.nc")
    dem = (100 + 90 * np.sin(grid["lat"] * 40) + 0 * grid["lon"]).to_dataset(name="elevation")
    dem.assign_attrs(synthetic=1).to_netcdf(folder / "dem.nc")
    (folder / "short.yml").write_text("sections:\n  - notebook: availability\n")


def visible(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path: path.read_bytes()
        for path in files
        if not path.relative_to(folder).parts[0].startswith(".")
    }


def child(arguments, mishap, log):
    """Runs in a new process, so that the mishap stays there."""
    import resource

    sys.stderr = open(log, "w", buffering=1)  # noqa: SIM115
    if mishap == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (400, 400))
    elif mishap == "read-only":  # without its capabilities, root obeys permissions too
        ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)())
    else:  # the worst moment: all is written, and nothing is in place
        from radkit.io.store import output

        output._move = lambda *_: (os.kill(os.getpid(), signal.SIGKILL), time.sleep(5))
    sys.exit(cli.run(arguments))


@pytest.mark.parametrize("name", COMMANDS)
def test_the_earlier_output_survives(name, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    if name == "check":
        command("limits", "a.csv", "-o", "limits.nc")
    arguments, out = [name, *COMMANDS[name].split()], tmp_path / "out"
    command(*arguments)
    before, context = visible(out), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "radkit.commands.report", "radkit.commands.analyse"])
    for mishap in ("read-only", "full", "killed"):
        out.chmod(0o555 if mishap == "read-only" else 0o755)
        process = context.Process(target=child, args=(arguments, mishap, tmp_path / "said"))
        process.start()
        process.join()
        said = (tmp_path / "said").read_text()
        assert process.exitcode == (-signal.SIGKILL if mishap == "killed" else 1), (mishap, said)
        assert mishap == "killed" or ("cannot be written" in said and "Traceback" not in said), (
            mishap,
            said,
        )
        assert visible(out) == before, mishap
    command(*arguments)
    assert visible(out).keys() == before.keys()
    assert not list(out.glob(".radkit-partial-*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("caller", ["command", "function"])
def test_a_signal_in_the_middle_of_a_write_ends_the_process(tmp_path, caller, number):
    noise = np.random.default_rng(0).uniform(0, 900, (30, 24 * 2000))
    network = make_network(
        io.read_stations(), pd.date_range("2015", periods=noise.shape[1], freq="h"), ghi=noise
    )
    io.write_network(network, tmp_path / "a.nc")
    arguments = {
        "command": ["-m", "radkit", "ingest", "a.nc", "-o", "out/b.nc"],
        "function": ["-c", _INGEST],
    }[caller]
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not any(f.stat().st_size > 1e6 for f in tmp_path.glob("out/.*/content/b.nc")):
                assert process.poll() is None
                time.sleep(0.002)
            process.send_signal(number)
            assert process.wait(timeout=60) in (128 + number, -number)
        finally:
            process.kill()
    assert list(tmp_path.glob("out/*")) == []


_INGEST = """
import signal, sys, radkit
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
radkit.run_ingest("a.nc", "out/b.nc")
"""
