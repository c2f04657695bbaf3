"""``radkit report``."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from radkit import compare
from radkit.commands.inputs import PeriodOptions, run_record, split_period
from radkit.commands.loading import FLAGS_FILE, MENDED_FILE, Output, load
from radkit.commands.quality import write_flags
from radkit.core.ancillary import stored_log, stored_satellite
from radkit.core.errors import RadkitError
from radkit.core.language import ENGLISH, speaking
from radkit.core.localtime import Period
from radkit.core.notebook import located
from radkit.io.options import PathLike, Paths, ProductOptions, as_paths
from radkit.io.products.gridded import is_field
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.io.store.spreadsheet import write_csv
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
    """Write a diagnosed network's report. ``inputs`` are further notebook parameters."""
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


def run_report(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    maintenance: PathLike | None = None,
    definition: PathLike = "annual",
    language: str = ENGLISH,
    replace: bool = False,
    **options: Unpack[PeriodOptions],
) -> Path:
    """Render a report into the folder ``output``.

    Parameters
    ----------
    satellite, satellite_options
        As for :func:`radkit.run_compare`.
    maintenance
        A log of instrument changes, ``station,date,note``.
    definition
        A YAML file that lists the notebooks, or the name of one that comes with radkit.
    language
        "en", or "zh-TW" for Traditional Chinese. The names of files and columns stay in English.
    replace, **options
        As for :func:`radkit.run_qc`.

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
    period, flagging = split_period(options)
    if flagging.get("mended"):
        raise RadkitError(
            "a report judges the measured series, and mends it itself; leave out --mended"
        )
    with speaking(language):  # a mistake in either is told before the long part
        plan = read_definition(definition)
    references = {
        "satellite": satellite,
        "satellite_options": satellite_options,
        "maintenance": maintenance,
    }
    target = Output.in_folder(output, FLAGS_FILE, replace)
    flagged = load(paths, flagging | references, DIAGNOSIS, output=target)
    series, entries = stored_satellite(flagged), stored_log(flagged)
    period.within(flagged)
    if series is not None:
        compare.pair(flagged, series, period)  # fail here, rather than in a notebook
    chosen = {
        **options,
        "definition": definition,
        "language": language,
        "satellite_options": satellite_options,
    }
    record = run_record(flagged, chosen, maintenance, satellite)
    beside_inputs = [path.with_name(MENDED_FILE) for path in as_paths(paths) if path.is_file()]
    in_inputs = [path / MENDED_FILE for path in as_paths(paths) if path.is_dir()]
    earlier = [*target.earlier_records(), *beside_inputs, *in_inputs]
    inputs: dict[str, Any] = {}
    with new_folder(output, record, "report", replace=replace) as folder, speaking(language):
        if series is not None:
            write_netcdf(
                series.assign_attrs(record),
                folder / "satellite.nc",
                "A satellite product at the stations",
            )
            inputs["satellite"] = "../satellite.nc"
        if entries is not None:
            (folder / "tables").mkdir()
            write_csv(entries, folder / "tables/maintenance.csv")
            inputs["maintenance"] = "../tables/maintenance.csv"
        if satellite and series is not None and is_field(satellite):
            inputs |= {
                "field": [path.resolve() for path in as_paths(satellite)],
                "field_options": satellite_options,
            }
        render(flagged.assign_attrs(record), period, folder, plan, inputs, earlier)
    return located(output) / INDEX
