"""``radkit demo``."""

import contextlib
import warnings
from collections.abc import Callable
from pathlib import Path

import xarray as xr

import radkit
from radkit import demo as synthetic
from radkit import qc
from radkit.errors import RadkitError, RadkitWarning
from radkit.io.logs import with_written_times
from radkit.io.options import PathLike
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.io.store.spreadsheet import write_csv
from radkit.localtime import Period
from radkit.progress import log
from radkit.reporting.definition import read_definition
from radkit.workflows.inputs import run_record
from radkit.workflows.report import INDEX, render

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


def _run_commands() -> None:
    """Each command that the report itself does not run, in the demo's folder."""
    satellite, terrain, limits = "inputs/satellite.nc", "results/terrain.nc", "results/limits.nc"
    log.info("Terrain and retrieval")
    radkit.run_terrain("inputs/dem.nc", terrain, azimuths=72)
    radkit.run_retrieve("inputs/imagery.nc", "results/retrieved.nc", model="sdem", terrain=terrain)
    log.info("Limits, check and analysis")
    radkit.run_limits("inputs/network.nc", limits)
    radkit.run_check("inputs/last_week.nc", "results/codes.csv", limits=limits)
    radkit.run_analyse(
        "inputs/last_week.nc",
        "results/analysis",
        satellite=satellite,
        limits=limits,
        cross_validate=True,
    )
    radkit.run_minutes("inputs/minutes.nc", "results/minutes")
    log.info("Bias correction")
    radkit.run_correct(
        "inputs/reanalysis.nc", "results/corrected.nc", reference="inputs/reference.nc"
    )


def run_demo(output: PathLike, *, seed: int = 0, years: int = 19) -> Path:
    """Write synthetic inputs, run every system on them, and write the report for 2020.

    ``years`` is the length of the record. While it runs, it changes the working directory.

    Returns
    -------
    pathlib.Path
        The report's ``index.html``.

    References
    ----------
    :func:`radkit.demo.make_demo` makes the records.
    """
    if years < 2:
        raise RadkitError(
            "--years must be 2 or more, so that the correction can be cross-validated"
        )
    log.info("Generating the synthetic inputs")
    demo = synthetic.make_demo(seed, _YEAR + 1 - years, _YEAR)
    audited = qc.audit(demo.network, overrides=demo.overrides, maintenance=demo.maintenance)
    flagged = qc.quality_control(audited, overrides=demo.overrides)
    record = run_record(flagged, {"seed": seed, "years": years})
    with new_folder(Path(output).expanduser().absolute(), record, "demo") as folder:
        _write_inputs(demo, folder / "inputs")
        # The paths that the results record must hold once the folder is in place.
        with (
            contextlib.chdir(folder),
            warnings.catch_warnings(action="ignore", category=RadkitWarning),
        ):
            _run_commands()
        inputs = {name: f"../inputs/{name}.nc" for name in _GRIDS}
        inputs |= {"field": inputs["satellite"], "maintenance": "../inputs/maintenance.csv"}
        render(flagged, Period.of(_YEAR), folder, read_definition("demo"), inputs)
    return Path(output) / INDEX
