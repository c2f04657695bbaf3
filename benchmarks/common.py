"""Timing, memory and the reference measurements."""

import contextlib
import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from radkit import RadkitWarning

warnings.simplefilter("ignore", RadkitWarning)
_RELEASE_1 = "a14144e"
_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data"


def reference_data(*parts: str) -> Path:
    """A path in the reference measurements. Without them, the benchmark ends here."""
    path = Path(os.environ.get("RADKIT_REFERENCE_DATA", _DEFAULT), *parts)
    if not path.exists():
        print(f"the rest is skipped: {path} is not there")
        raise SystemExit
    return path


def cwa_folders() -> list[Path]:
    return [reference_data("cwa", name) for name in ("2011-2020", "2020-2022")]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _measured(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    took = seconds(lambda: work(*arguments), 1)
    status = Path("/proc/self/status")  # unlike getrusage, it does not inherit the parent's peak
    peak = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
    return took, float(peak) / 2**20


def in_new_process(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """Seconds, and the peak memory in GB (Linux only) of a process that does nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def verdict(what: str, value: float, target: str, unit: str = "") -> None:
    """Print a figure beside its target, such as ">= 10"."""
    sign, limit = target.split()
    met = value >= float(limit) if sign == ">=" else value <= float(limit)
    print(
        f"{what}: {value:.3g}{unit} (target {target}{unit}: {'met' if met else 'MISSED'})",
        flush=True,
    )


def tiled(network: xr.Dataset, copies: int) -> xr.Dataset:
    """A larger network: copies of this one, a little apart."""
    many = network.isel(station=np.tile(np.arange(network.sizes["station"]), copies))
    nudge = np.repeat(np.arange(copies), network.sizes["station"]) * 0.01
    return many.assign_coords(
        station=[str(n) for n in range(len(nudge))], lat=many["lat"].variable + nudge
    )


def command_seconds(folder: str, *arguments: object, **environment: str) -> float:
    """The time of one ``radkit`` command, in a folder outside the checkout."""
    command = [sys.executable, "-m", "radkit", *map(str, arguments)]
    settings = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
    return seconds(lambda: subprocess.run(command, check=True, **settings), 1)


@contextlib.contextmanager
def release_1() -> Iterator[dict[str, str]]:
    """The environment in which ``python -m radkit``, run outside the checkout, is the first release."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", _RELEASE_1]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield {"PYTHONPATH": folder}
