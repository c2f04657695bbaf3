"""The commands. Each calls one public function and says what it wrote."""

from pathlib import Path
from typing import Annotated, Any

import typer

import radkit
from radkit.commands.cli.option_groups import (
    ANALYSIS,
    CHECKING,
    CORRECTION,
    FETCHING,
    FLAGGING,
    IMAGERY,
    LIMITS,
    LOG,
    MODEL,
    PERIOD,
    READING,
    REFERENCE,
    REPLACING,
    RETRIEVAL,
    SATELLITE,
    TERRAIN,
    TUNING,
    File,
    Folder,
    Inputs,
    Language,
    with_options,
)

commands = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        print(f"radkit {radkit.__version__}")
        raise typer.Exit


@commands.callback()
def _radkit(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A workbench for surface solar radiation. Start with: radkit demo -o demo"""


@commands.command()
def demo(
    output: Folder,
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
    years: Annotated[int, typer.Option(help="Length of the record, which ends with 2020.")] = 9,
) -> None:
    """Write synthetic inputs and their full report."""
    print(f"The synthetic report is {radkit.run_demo(output, seed=seed, years=years).resolve()}")


@commands.command()
@with_options(READING, REPLACING)
def ingest(paths: Inputs, output: File, **options: Any) -> None:
    """Read station files into one NetCDF network."""
    from radkit.commands.cli.summaries import print_network

    print_network(radkit.run_ingest(paths, output, **options))
    print(f"Wrote {output}")


@commands.command()
@with_options(FLAGGING, PERIOD, READING, REPLACING)
def qc(paths: Inputs, output: Folder, **options: Any) -> None:
    """Give every hour a flag from 0 to 7."""
    from radkit.commands.cli.summaries import print_availability

    print_availability(radkit.run_qc(paths, output, **options), options)
    print(f"Wrote qc.nc, availability.csv, monthly.csv and periods.csv in {output}")


@commands.command()
@with_options(SATELLITE, LOG, FLAGGING, PERIOD, READING, REPLACING)
def report(
    paths: Inputs,
    output: Folder,
    definition: Annotated[Path, typer.Option(help="A YAML file that lists the notebooks.")] = Path(
        "annual"
    ),
    language: Language = "en",
    **options: Any,
) -> None:
    """Render the annual report."""
    index = radkit.run_report(paths, output, definition=definition, language=language, **options)
    print(f"The report is {index.resolve()}")


@commands.command()
@with_options(FLAGGING, PERIOD, READING)
def export(paths: Inputs, output: File, **options: Any) -> None:
    """Write each hour with its flag, and any mended value, to .csv, .parquet or .xlsx."""
    radkit.run_export(paths, output, **options)
    print(f"Wrote {output}")


@commands.command()
@with_options(FETCHING)
def fetch(output: Folder, **options: Any) -> None:
    """Download CWA's hourly records from the public archive."""
    from radkit.io.archive import CREDIT

    print(CREDIT)
    counts = radkit.run_fetch(output, **options)["status"].value_counts()
    print(
        f"Station-years for {output}: " + ", ".join(f"{n} {status}" for status, n in counts.items())
    )


@commands.command()
@with_options(SATELLITE, FLAGGING, PERIOD, READING)
def compare(paths: Inputs, output: Folder, **options: Any) -> None:
    """Compare each station with its neighbour and a satellite product, and look for faults."""
    from radkit.commands.cli.summaries import print_comparison

    print_comparison(radkit.run_compare(paths, output, **options))
    print(f"Wrote the tables in {output}")


@commands.command()
@with_options(SATELLITE, LOG, FLAGGING, PERIOD, READING, REPLACING)
def audit(paths: Inputs, output: Folder, **options: Any) -> None:
    """Say what is wrong with each station, since when, and what to do."""
    from radkit.commands.cli.summaries import print_audit

    print_audit(radkit.run_audit(paths, output, **options))
    print(f"Wrote instruments.csv, faults.csv, homogenised.nc and the other tables in {output}")


@commands.command()
@with_options(SATELLITE, LOG, FLAGGING, PERIOD, READING, REPLACING)
def mend(paths: Inputs, output: File, **options: Any) -> None:
    """Write a corrected and complete series with its uncertainty, and its totals."""
    from radkit.commands.cli.summaries import print_mending

    print_mending(radkit.run_mend(paths, output, **options))
    print(f"Wrote {output}, and beside it {output.stem}_daily, _monthly, _annual and _errors.csv")


@commands.command()
@with_options(READING, REPLACING)
def minutes(paths: Inputs, output: Folder, **options: Any) -> None:
    """Test 1- to 30-minute global, direct and diffuse records, and say what was wrong."""
    faults = radkit.run_minutes(paths, output, **options)["faults"]
    for station, rows in faults.groupby("station"):
        print(
            f"{station}: "
            + ", ".join(f"{n} {kind}" for kind, n in rows["kind"].value_counts().items())
        )
    print(
        f"{len(faults)} faults. Wrote index.html, the tables, minutes.nc and hourly.nc in {output}"
    )


@commands.command()
@with_options(SATELLITE, FLAGGING, READING)
def app(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH...]", help="Station files; none for the demo."),
    ] = None,
    address: Annotated[
        str, typer.Option(help="Any other opens the app, with no login, to that network.")
    ] = "127.0.0.1",
    port: int = 5006,
    browser: Annotated[bool, typer.Option(help="Open a browser.")] = True,
    language: Language = "en",
    **options: Any,
) -> None:
    """Explore stations and mark periods in a browser."""
    radkit.run_app(paths, address=address, port=port, browser=browser, language=language, **options)


@commands.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make a workspace with the notebooks. Files that are there stay as they are."""
    print(
        f"Added {len(radkit.run_init(folder))} files to {folder}. Open it with: radkit lab {folder}"
    )


@commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def lab(context: typer.Context) -> None:
    """Open JupyterLab on a workspace: radkit lab [DIR] [JupyterLab's options]."""
    arguments = list(context.args)
    folder = [arguments.pop(0)] if arguments and not arguments[0].startswith("-") else []
    raise typer.Exit(radkit.run_lab(*folder, arguments=arguments))


@commands.command()
@with_options(TERRAIN)
def terrain(
    dem: Annotated[Path, typer.Argument(help="GeoTIFF or NetCDF.")], output: File, **options: Any
) -> None:
    """Compute slope, aspect, horizons and sky view from a DEM."""
    radkit.run_terrain(dem, output, **options)
    print(f"Wrote {output}")


@commands.command()
@with_options(RETRIEVAL, TUNING, IMAGERY)
def retrieve(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Scenes, or folders of them.")
    ],
    model: Annotated[str, typer.Option(help="hsu, sdem, or index for any ground.")],
    output: File,
    **options: Any,
) -> None:
    """Turn geostationary imagery into surface irradiance."""
    if fit := radkit.run_retrieve(paths, output, model=model, **options):
        print(f"Against the stations, on {fit['left_out']} that the tuning had not seen, in W/m2:")
        for name, score in fit["scores"].items():
            print(
                f"  {name:8}" + "RMSE {rmse:.1f}, bias {mbe:+.1f}, {n:,.0f} hours".format(**score)
            )
    print(f"Wrote {output}")


@commands.command()
@with_options(LIMITS, READING)
def limits(paths: Inputs, output: File, **options: Any) -> None:
    """Build each station's upper limits by month and hour, for radkit check."""
    from radkit.commands.cli.summaries import print_limits

    print_limits(radkit.run_limits(paths, output, **options))
    print(f"Wrote {output}")


@commands.command()
@with_options(CHECKING, READING)
def check(
    paths: Inputs,
    limits: Annotated[Path, typer.Option(help="A file from radkit limits.")],
    output: File,
    **options: Any,
) -> None:
    """Give new hours a code. Run it as often as you like: it adds to the same output."""
    from radkit.commands.cli.summaries import print_codes

    print_codes(radkit.run_check(paths, output, limits=limits, **options))
    print(f"Wrote {output}")


@commands.command()
@with_options(ANALYSIS, SATELLITE, PERIOD, READING)
def analyse(paths: Inputs, output: Folder, **options: Any) -> None:
    """Blend the stations that pass the check into a satellite field, or into the clear sky."""
    from radkit.commands.cli.summaries import print_table

    field, scores = radkit.run_analyse(paths, output, **options)
    if scores is not None:
        print("Each station left out in turn, where the first guess is above 100 W/m2:")
        print_table(scores, scores, decimals=2)
    print(f"Wrote {field or output}")


@commands.command()
@with_options(REFERENCE, CORRECTION, MODEL)
def correct(
    model: Annotated[list[Path], typer.Argument(help="A field or point series.")],
    output: File,
    **options: Any,
) -> None:
    """Correct a model's bias against a reference, by kernel density distribution mapping."""
    from radkit.commands.cli.summaries import print_skill

    if (table := radkit.run_correct(model, output, **options)) is not None:
        print_skill(table, cross_validated=bool(options.get("cross_validate")))
    print(f"Wrote {output}")
