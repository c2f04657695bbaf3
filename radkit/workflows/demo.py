"""``radkit demo``."""

from pathlib import Path

from radkit import qc
from radkit.demo import make_demo, make_satellite
from radkit.io.logs import with_written_times
from radkit.io.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.options import PathLike
from radkit.io.output import new_folder
from radkit.io.sheets import write_csv
from radkit.localtime import Period
from radkit.progress import log
from radkit.reporting.definition import read_definition
from radkit.workflows.inputs import OVERRIDES_FILE, run_record
from radkit.workflows.report import INDEX, render


def run_demo(output: PathLike, *, seed: int = 0, years: int = 19) -> Path:
    """Write synthetic inputs and their report for 2020, and return the path of ``index.html``.

    ``years`` is the length of the record, which ends with 2020.
    """
    log.info("Generating the synthetic network")
    demo = make_demo(seed, 2021 - years, 2020)
    flagged = qc.quality_control(demo.network, overrides=demo.overrides)
    record = run_record(flagged, {"seed": seed, "years": years})
    with new_folder(output, record, "demo") as folder:
        inputs = folder / "inputs"
        inputs.mkdir()
        write_netcdf(demo.network, inputs / "network.nc", NETWORK_TITLE)
        write_csv(with_written_times(demo.overrides), inputs / OVERRIDES_FILE)
        write_csv(demo.maintenance, inputs / "maintenance.csv")
        write_csv(with_written_times(demo.faults), inputs / "synthetic_faults.csv")
        write_netcdf(make_satellite(demo), inputs / "satellite.nc", "satellite irradiance")
        parameters = {
            "maintenance": "../inputs/maintenance.csv",
            "satellite": "../inputs/satellite.nc",
        }
        render(flagged, Period.of(2020), folder, read_definition("annual"), parameters)
    return Path(output) / INDEX
