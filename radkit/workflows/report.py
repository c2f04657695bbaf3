"""``radkit report``."""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import xarray as xr

from radkit import compare, diagnosis, io, qc
from radkit.errors import RadkitError
from radkit.io.options import PathLike, Paths, ProductOptions, as_paths
from radkit.io.products.fields import is_field
from radkit.io.store.netcdf import NETWORK_TITLE, holds_flags, write_netcdf
from radkit.io.store.output import new_folder
from radkit.language import ENGLISH, speaking
from radkit.localtime import Period
from radkit.mending.stored import without_mending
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


def _mended(
    flagged: xr.Dataset, satellite: xr.Dataset | None, earlier: Iterable[Path]
) -> xr.Dataset:
    """The mended record; from an ``earlier`` file, if that has the very same hours, audit and flags."""
    for path in earlier if satellite is None and "ghi_mended" not in flagged else ():
        if holds_flags(path) and "ghi_mended" in (stored := io.open_network(path)):
            same = ("ghi", "flag", "audit_gain", "audit_witnesses")
            if all(
                name in stored and stored[name].variable.equals(flagged[name].variable)
                for name in same
            ):
                names = [
                    str(name)
                    for name in stored.variables
                    if name not in without_mending(stored).variables
                ]
                flagged = flagged.assign({name: stored.variables[name] for name in names})
                break
    return diagnosis.mend(flagged, satellite)


def render(
    flagged: xr.Dataset,
    period: Period,
    folder: Path,
    definition: tuple[str, list[Section]],
    inputs: dict[str, Any],
    satellite: xr.Dataset | None = None,
    earlier: Iterable[Path] = (),
) -> None:
    """Write a whole report into an empty folder. ``inputs`` are further notebook parameters."""
    from radkit.reporting.front import make_front
    from radkit.reporting.runner import declared_parameters, running
    from radkit.reporting.site import write_site

    title, sections = definition
    sections = [section for section in sections if not section.needs or inputs.get(section.needs)]
    flagged = qc.audit(flagged)  # which the paper's profile has not done
    days = {"start": period.first, "end": period.last}
    # Relative paths keep the executed notebooks runnable wherever the report is moved.
    common = {"paths": f"../{FLAGS_FILE}", "mended": f"../{MENDED_FILE}", "output": "..", **inputs}
    common |= {name: f"{day:%Y-%m-%d}" for name, day in days.items() if day is not None}
    ready = {name: threading.Event() for name in ("paths", "mended")}
    with running(sections, folder, common, ready) as shown:
        write_flags(flagged, period, folder, folder / "tables")
        ready["paths"].set()
        if any("mended" in declared_parameters(section) for section in sections):
            flagged = _mended(flagged, satellite, earlier)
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

    References
    ----------
    :doc:`/reports`.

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
    chosen = {
        **options,
        "definition": definition,
        "language": language,
        "satellite_options": satellite_options,
    }
    record = run_record(flagged, chosen, maintenance, satellite)
    places = [located(output), *(path.parent for path in as_paths(paths))]
    earlier = [place / MENDED_FILE for place in dict.fromkeys(places)]
    with new_folder(output, record, "report", replace=replace) as folder, speaking(language):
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
        render(flagged.assign_attrs(record), period, folder, plan, inputs, series, earlier)
    return located(output) / INDEX
