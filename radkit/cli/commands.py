"""The commands. Each calls one public function and says what it wrote."""

from pathlib import Path
from typing import Annotated, Any

import typer

import radkit
from radkit.cli.options import (
    FETCHING,
    FLAGGING,
    PERIOD,
    READING,
    SATELLITE,
    File,
    Folder,
    Inputs,
    Maintenance,
    with_options,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        print(f"radkit {radkit.__version__}")
        raise typer.Exit


@app.callback()
def _radkit(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A workbench for surface solar radiation. Start with: radkit demo -o demo"""


@app.command()
def demo(
    output: Folder,
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
    years: Annotated[int, typer.Option(help="Length of the record, which ends with 2020.")] = 19,
) -> None:
    """Write synthetic inputs and their full report."""
    print(f"The synthetic report is {radkit.run_demo(output, seed=seed, years=years).resolve()}")


@app.command()
@with_options(READING)
def ingest(paths: Inputs, output: File, **options: Any) -> None:
    """Read station files into one NetCDF network."""
    from radkit.cli.summaries import print_network

    print_network(radkit.run_ingest(paths, output, **options))
    print(f"Wrote {output}")


@app.command()
@with_options(FLAGGING, PERIOD, READING)
def qc(paths: Inputs, output: Folder, **options: Any) -> None:
    """Give every hour a flag from 0 to 7."""
    from radkit.cli.summaries import print_availability

    print_availability(radkit.run_qc(paths, output, **options), options)
    print(f"Wrote qc.nc, availability.csv, monthly.csv and periods.csv in {output}")


@app.command()
@with_options(SATELLITE, FLAGGING, PERIOD, READING)
def report(
    paths: Inputs,
    output: Folder,
    maintenance: Maintenance = None,
    definition: Annotated[Path, typer.Option(help="A YAML file that lists the notebooks.")] = Path(
        "annual"
    ),
    **options: Any,
) -> None:
    """Render the annual report."""
    index = radkit.run_report(
        paths, output, maintenance=maintenance, definition=definition, **options
    )
    print(f"The report is {index.resolve()}")


@app.command()
@with_options(FLAGGING, PERIOD, READING)
def export(paths: Inputs, output: File, **options: Any) -> None:
    """Write each hour with its flag to .csv, .parquet or .xlsx."""
    radkit.run_export(paths, output, **options)
    print(f"Wrote {output}")


@app.command()
@with_options(FETCHING)
def fetch(output: Folder, **options: Any) -> None:
    """Download CWA's hourly records from the public archive."""
    from radkit.io.archive import CREDIT

    print(CREDIT)
    counts = radkit.run_fetch(output, **options)["status"].value_counts()
    print(
        f"Station-years for {output}: " + ", ".join(f"{n} {status}" for status, n in counts.items())
    )


@app.command()
@with_options(SATELLITE, FLAGGING, PERIOD, READING)
def compare(paths: Inputs, output: Folder, **options: Any) -> None:
    """Compare each station with its neighbour and a satellite product, and look for faults."""
    from radkit.cli.summaries import print_comparison

    print_comparison(radkit.run_compare(paths, output, **options))
    print(f"Wrote the tables in {output}")


@app.command()
@with_options(SATELLITE, FLAGGING, PERIOD, READING)
def audit(paths: Inputs, output: Folder, maintenance: Maintenance = None, **options: Any) -> None:
    """Find, date and size the changes in each instrument's gain."""
    from radkit.cli.summaries import print_audit

    print_audit(radkit.run_audit(paths, output, maintenance=maintenance, **options))
    print(f"Wrote homogenised.nc, changes.csv and the other tables in {output}")
