import subprocess
import sys

import nbformat
import pytest

from radkit.reporting.runner import execute
from tests.builders import clear_network, plain_csv
from tests.conftest import ROOT

NOTEBOOKS = sorted(
    path for path in (ROOT / "notebooks").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts
)
# The stations are those that the notebooks name, some neighbours, and some with faults.
SMALL_DEMO = """
import dataclasses, functools, ipywidgets, radkit, radkit.demo

def small_demo(*args, make=radkit.demo.make_demo, replace=dataclasses.replace, **options):
    # The defaults keep both functions through each %reset.
    ids = "466880 466900 466920 466990 467410 467420 467480 467490 467540 467610 467650 467660".split()
    demo = make(*args, **{"first_year": 2018} | options)
    return replace(
        demo,
        network=demo.network.sel(station=ids),
        true_ghi=demo.true_ghi.sel(station=ids),
        faults=demo.faults[demo.faults["station"].isin(ids)],
    )

radkit.demo.make_demo = functools.cache(small_demo)
radkit.load_flagged = functools.cache(radkit.load_flagged)
# A slider would show its error in place of raising it.
ipywidgets.Output.__enter__ = ipywidgets.Output.__exit__ = lambda *_: None
"""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_parameters_and_no_outputs(path):
    cells = nbformat.read(path, 4).cells
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in cells) == 1
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def run_together(notebooks, folder, *first):
    """Run notebooks, and return their items for a report and all their outputs.

    They share a kernel and a demo of twelve stations and three years, which is flagged once.
    """
    cells = [
        SMALL_DEMO,
        *first,
    ]
    for path in notebooks:
        cells += [
            "%reset -f",
            *(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"),
        ]
    together = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbformat.write(together, folder / "all.ipynb")
    shown = execute(folder / "all.ipynb", folder / "out.ipynb", {})
    return shown, [
        output for cell in nbformat.read(folder / "out.ipynb", 4).cells for output in cell.outputs
    ]


def test_every_notebook_runs_with_its_defaults(tmp_path):
    """As a person sees them; the report's tests run them under papermill."""
    shown, outputs = run_together(
        NOTEBOOKS,
        tmp_path,
        "import radkit.reporting.page\n"
        "radkit.reporting.page.is_attended = lambda: True\n"
        "mended = radkit.diagnosis.mend(radkit.load_flagged('', profile='', overrides='', stations=''))\n"
        "radkit.diagnosis.mend = lambda *_, mended=mended: mended",
    )
    assert len(shown) > 30
    printed = "".join(output.get("text", "") + output.get("evalue", "") for output in outputs)
    assert [line for line in printed.splitlines() if "outside the product" not in line] == []
    assert (
        sum(
            "application/vnd.holoviews_exec.v0+json" in output.get("data", {}) for output in outputs
        )
        >= 10
    )


def test_papermill_by_hand(tmp_path):
    records = plain_csv(clear_network(days=40), tmp_path / "a.csv")
    options = ["-p", "paths", records, "-p", "station", "466920", "-p", "output", tmp_path]
    subprocess.run(
        [
            sys.executable,
            "-m",
            "papermill",
            ROOT / "notebooks/long_term.ipynb",
            tmp_path / "out.ipynb",
            *options,
        ],
        check=True,
    )
    assert (tmp_path / "figures/long_term_466920.png").stat().st_size > 10_000
