"""``radkit report``."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from radkit import compare
from radkit.commands.inputs import run_record, split_period
from radkit.commands.loading import FLAGS_FILE, MENDED_FILE, Output, load
from radkit.commands.station_commands import write_flags
from radkit.core.ancillary import stored_log, stored_satellite
from radkit.core.errors import RadkitError
from radkit.core.language import ENGLISH, speaking
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.core.options import AuditOptions, PathLike, Paths
from radkit.io.products.gridded import is_field
from radkit.io.reader_arguments import as_paths
from radkit.io.store.export import write_csv
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.pipeline import DIAGNOSIS, MENDING, update
from radkit.reporting.definition import Section, read_definition

INDEX = "index.html"


def render(
    flagged: xr.Dataset,
    period: Period,
    folder: Path,
    definition: tuple[str, list[Section]],
    inputs: dict[str, Any],
    earlier: Iterable[Path] = (),
) -> None:
    """Write a diagnosed network's report into an empty folder.

    ``inputs`` are further notebook parameters. An ``earlier`` file may hold the mended series.
    """
    from radkit.reporting.front import make_front
    from radkit.reporting.runner import declared_parameters, running
    from radkit.reporting.site import write_site

    title, sections = definition
    sections = [section for section in sections if not section.needs or inputs.get(section.needs)]
    days = {"start": period.first, "end": period.last}
    # Relative paths keep the executed notebooks runnable wherever the report is moved.
    common = {"paths": f"../{FLAGS_FILE}", "mended": f"../{MENDED_FILE}", "output": "..", **inputs}
    common |= {name: f"{day:%Y-%m-%d}" for name, day in days.items() if day is not None}
    ready = {name: threading.Event() for name in ("paths", "mended")}
    with running(sections, folder, common, ready) as shown:
        write_flags(flagged, period, folder, folder / "tables")
        ready["paths"].set()
        if any("mended" in declared_parameters(section) for section in sections):
            flagged = update(flagged, MENDING, earlier=earlier)
            write_netcdf(flagged, folder / MENDED_FILE, NETWORK_TITLE)
        ready["mended"].set()
        front = make_front(title, flagged, period, folder)
    write_site(front, sections, shown, flagged, folder)


def _write_references(flagged: xr.Dataset, record: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Write the stored satellite series and log, and give the notebooks' parameters for them."""
    inputs = {}
    if (series := stored_satellite(flagged)) is not None:
        title = "A satellite product at the stations"
        write_netcdf(series.assign_attrs(record), folder / "satellite.nc", title)
        inputs["satellite"] = "../satellite.nc"
    if (entries := stored_log(flagged)) is not None:
        (folder / "tables").mkdir()
        write_csv(entries, folder / "tables/maintenance.csv")
        inputs["maintenance"] = "../tables/maintenance.csv"
    return inputs


def run_report(
    paths: Paths,
    output: PathLike,
    *,
    definition: PathLike = "annual",
    language: str = ENGLISH,
    **options: Unpack[AuditOptions],
) -> Path:
    """Render a report of web pages, tables and a PDF.

    Parameters
    ----------
    paths
        Station files, folders and stored records.
    output
        The folder to write in.
    definition
        A YAML file that lists the notebooks, or the name of one that comes with radkit.
    language
        "en", or "zh-TW" for Traditional Chinese. The names of files and columns stay in English.
    **options
        As for :func:`radkit.run_audit`.

    Returns
    -------
    pathlib.Path
        Its ``index.html``.

    Examples
    --------
    >>> import radkit
    >>> from pathlib import Path
    >>> _ = Path("one.yml").write_text("sections: [{notebook: availability}]")
    >>> radkit.run_report("qc.nc", "brief", year=2020, definition="one.yml").as_posix()
    'brief/index.html'
    """
    period, _ = split_period(options)
    if options.get("mended"):
        raise RadkitError(
            "a report judges the measured series, and mends it itself; leave out --mended"
        )
    with speaking(language):  # a mistake in either is told before the long part
        plan = read_definition(definition)
    target = Output.in_folder(output, FLAGS_FILE)
    flagged = load(paths, options, DIAGNOSIS, output=target)
    if (series := stored_satellite(flagged)) is not None:
        compare.pair(flagged, series, period)  # fail here, rather than in a notebook
    record = run_record(flagged, {**options, "definition": definition, "language": language})
    input_folders = [path if path.is_dir() else path.parent for path in as_paths(paths)]
    earlier = target.earlier_records() + [folder / MENDED_FILE for folder in input_folders]
    replace = bool(options.get("replace"))
    with new_folder(output, record, "report", replace=replace) as folder, speaking(language):
        inputs = _write_references(flagged, record, folder)
        satellite = options.get("satellite")
        if satellite and series is not None and is_field(satellite):
            inputs["field"] = [path.resolve() for path in as_paths(satellite)]
            inputs["field_options"] = options.get("satellite_options")
        render(flagged.assign_attrs(record), period, folder, plan, inputs, dict.fromkeys(earlier))
    return located(output) / INDEX
