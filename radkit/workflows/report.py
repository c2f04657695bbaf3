"""``radkit report``."""

from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from radkit import compare, diagnosis
from radkit.errors import RadkitError
from radkit.io.options import PathLike, Paths, ProductOptions, as_paths
from radkit.io.products.fields import is_field
from radkit.io.store.netcdf import NETWORK_TITLE, write_netcdf
from radkit.io.store.output import new_folder
from radkit.localtime import Period
from radkit.notebook import located
from radkit.reporting.definition import Section, read_definition
from radkit.workflows.compare import Witnesses
from radkit.workflows.inputs import (
    FLAGS_FILE,
    PeriodOptions,
    flag_for_folder,
    run_record,
    split_period,
)
from radkit.workflows.quality import write_flags

INDEX, MENDED_FILE = "index.html", "mended.nc"


def render(
    flagged: xr.Dataset,
    period: Period,
    folder: Path,
    definition: tuple[str, list[Section]],
    inputs: dict[str, Any],
    satellite: xr.Dataset | None = None,
) -> None:
    """Write a whole report into an empty folder. ``inputs`` are further notebook parameters."""
    from radkit.reporting.index import render_index
    from radkit.reporting.runner import declared_parameters, run_sections

    title, sections = definition
    sections = [section for section in sections if not section.needs or inputs.get(section.needs)]
    write_flags(flagged, period, folder, folder / "tables")
    days = {"start": period.first, "end": period.last}
    # Relative paths keep the executed notebooks runnable wherever the report is moved.
    common = {"paths": f"../{FLAGS_FILE}", "output": "..", **inputs}
    common |= {name: f"{day:%Y-%m-%d}" for name, day in days.items() if day is not None}
    if any("mended" in declared_parameters(section) for section in sections):
        write_netcdf(diagnosis.mend(flagged, satellite), folder / MENDED_FILE, NETWORK_TITLE)
        common["mended"] = f"../{MENDED_FILE}"
    shown = run_sections(sections, folder, common)
    page = render_index(title, sections, shown, flagged, period)
    (folder / INDEX).write_text(page, encoding="utf-8")


def run_report(
    paths: Paths,
    output: PathLike,
    *,
    satellite: Paths | None = None,
    satellite_options: ProductOptions | None = None,
    maintenance: PathLike | None = None,
    definition: PathLike = "annual",
    **options: Unpack[PeriodOptions],
) -> Path:
    """Render a report into the folder ``output``, and return the path of its ``index.html``.

    Parameters
    ----------
    satellite, satellite_options
        As for :func:`radkit.run_compare`.
    maintenance
        A log of instrument changes, ``station,date,note``.
    definition
        A YAML file that lists the notebooks, or the name of one that comes with radkit.
    **options
        As for :func:`radkit.run_qc`.
    """
    period, flagging = split_period(options)
    if flagging.get("mended"):
        raise RadkitError(
            "a report judges the measured series, and mends it itself; leave out --mended"
        )
    plan = read_definition(definition)
    inputs: dict[str, Any] = {}
    if maintenance:
        inputs["maintenance"] = located(maintenance).resolve()
    heard = Witnesses(satellite, satellite_options, maintenance)
    flagged = flag_for_folder(
        paths, output, flagging, satellite, maintenance, auditor=heard.auditor
    )
    series = heard.series
    period.within(flagged)
    if series is not None:
        compare.pair(flagged, series, period)  # fail here, rather than in a notebook
    chosen = {**options, "definition": definition, "satellite_options": satellite_options}
    record = run_record(flagged, chosen, maintenance, satellite)
    with new_folder(output, record, "report") as folder:
        if series is not None:
            write_netcdf(
                series.assign_attrs(record),
                folder / "satellite.nc",
                "A satellite product at the stations",
            )
            inputs["satellite"] = "../satellite.nc"
        if satellite and is_field(satellite):
            inputs |= {
                "field": [path.resolve() for path in as_paths(satellite)],
                "field_options": satellite_options,
            }
        render(flagged.assign_attrs(record), period, folder, plan, inputs, series)
    return Path(output) / INDEX
