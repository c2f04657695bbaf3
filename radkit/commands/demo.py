"""``radkit demo``."""

import contextlib
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path

import xarray as xr

import radkit
from radkit import demo as synthetic
from radkit import qc
from radkit.commands.inputs import run_record
from radkit.commands.report import INDEX, render
from radkit.core.errors import RadkitError, RadkitWarning
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.core.progress import log
from radkit.io.logs import with_written_times
from radkit.io.store.export import write_csv
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.pipeline import FLAGS, configure, update
from radkit.reporting.definition import read_definition

_YEAR = 2020
_GRIDS = ("satellite", "imagery", "dem", "reanalysis", "reference")


def _write_inputs(demo: synthetic.Demo, folder: Path) -> None:
    folder.mkdir()
    write_netcdf(demo.network, folder / "network.nc", NETWORK_TITLE)
    last_week = Period.of(start=f"{_YEAR}-12-25").select(demo.network)
    write_netcdf(last_week, folder / "last_week.nc", NETWORK_TITLE)
    write_csv(with_written_times(demo.overrides), folder / "overrides.csv")
    write_csv(demo.maintenance, folder / "maintenance.csv")
    write_csv(with_written_times(demo.faults), folder / "synthetic_faults.csv")
    write_netcdf(synthetic.make_minutes()[0], folder / "minutes.nc", "Minute records")
    makers: tuple[Callable[[synthetic.Demo], xr.Dataset], ...] = (
        synthetic.make_satellite,
        synthetic.make_imagery,
        lambda _: synthetic.make_dem().to_dataset(name="elevation"),
        synthetic.make_reanalysis,
        synthetic.make_reference,
    )
    for name, make in zip(_GRIDS, makers, strict=True):
        write_netcdf(make(demo).assign_attrs(synthetic=1), folder / f"{name}.nc", name)


def run_commands() -> None:
    """Each command that the report itself does not run, in the demo's folder."""
    warnings.simplefilter("ignore", RadkitWarning)
    satellite, terrain, limits = "inputs/satellite.nc", "results/terrain.nc", "results/limits.nc"
    # First, so that what it compiles is there when the report needs it.
    radkit.run_correct(
        "inputs/reanalysis.nc", "results/corrected.nc", reference="inputs/reference.nc"
    )
    radkit.run_limits("inputs/network.nc", limits)
    radkit.run_check("inputs/last_week.nc", "results/codes.csv", limits=limits)
    radkit.run_analyse(
        "inputs/last_week.nc",
        "results/analysis",
        satellite=satellite,
        limits=limits,
        cross_validate=True,
    )
    radkit.run_terrain("inputs/dem.nc", terrain, azimuths=72)
    radkit.run_retrieve("inputs/imagery.nc", "results/retrieved.nc", model="sdem", terrain=terrain)
    radkit.run_minutes("inputs/minutes.nc", "results/minutes")


@contextlib.contextmanager
def _commands_running(folder: Path) -> Iterator[None]:
    """Run them in a process of their own, while the block does other work.

    It works in the folder, so that the paths which the results record hold once that is in place.
    """
    home = str(Path(radkit.__file__).parents[1])
    code = f"import sys; sys.path.append({home!r}); import {__name__} as demo; demo.run_commands()"
    with (
        tempfile.TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen([sys.executable, "-c", code], cwd=folder, stderr=errors) as process,
    ):
        try:
            yield
            if process.wait():
                errors.seek(0)
                cause = errors.read().strip().rpartition("\n")[2] or "it may have run out of memory"
                raise RadkitError(f"one of the demo's commands failed ({cause})")
        finally:
            process.kill()


def run_demo(output: PathLike, *, seed: int = 0, years: int = 9) -> Path:
    """Write synthetic inputs, run every system on them, and write the report for 2020.

    Parameters
    ----------
    output
        The folder to write in.
    seed
        Another seed gives other weather.
    years
        The length of the record, from 2; 19 is that of Wang et al. (2022).

    Returns
    -------
    pathlib.Path
        The report's ``index.html``.
    """
    if years < 2:
        raise RadkitError(
            "--years must be 2 or more, so that the correction can be cross-validated"
        )
    log.info("Generating the synthetic inputs")
    demo = synthetic.make_demo(seed, _YEAR + 1 - years, _YEAR)
    settings = {"profile": "standard", "thresholds": asdict(qc.profile_thresholds("standard"))}
    record = run_record(demo.network, {"seed": seed, "years": years, **settings})
    inputs = {name: f"../inputs/{name}.nc" for name in _GRIDS}
    inputs |= {"field": inputs["satellite"], "maintenance": "../inputs/maintenance.csv"}
    with new_folder(located(output).absolute(), record, "demo", replace=True) as folder:
        _write_inputs(demo, folder / "inputs")
        with _commands_running(folder):
            network = configure(
                demo.network, overrides=demo.overrides, maintenance=demo.maintenance
            )
            flagged = update(network, FLAGS)
            render(flagged, Period.of(_YEAR), folder, read_definition("demo"), inputs)
    return located(output) / INDEX
