"""The demo from end to end, and the manual's examples on its files."""

import doctest
import inspect
import json
import re
import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import radkit
from tests.conftest import RELEASE_1, ROOT
from tests.interface import PUBLIC, interface

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COLUMNS = json.loads((ROOT / "tests/stored/columns.json").read_text("utf-8"))
WITH_EXAMPLES = list(
    dict.fromkeys(
        one for one in PUBLIC.values() if inspect.isfunction(one) and ">>>" in one.__doc__
    )
)


def blocks(path):
    return re.findall(r"^```(\w+)\n(.*?)^```", path.read_text("utf-8"), re.M | re.S)


def calls(text):
    return [
        shlex.split(line, comments=True)[1:]
        for line in text.splitlines()
        if line.startswith("radkit ")
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return radkit.run_demo(tmp_path_factory.mktemp("manual") / "demo", years=2).parent


def test_the_demo_runs_every_system_and_says_that_it_is_synthetic(folder, page):
    for name in ("terrain", "retrieved", "limits", "analysis/analysis", "corrected"):
        with xr.open_dataset(folder / f"results/{name}.nc") as result:
            assert result.attrs["synthetic"] == 1, name
    summary = pd.read_csv(folder / "results/corrected_summary.csv").iloc[0]
    assert abs(summary["mbe_after"]) < summary["mbe_before"] / 10
    scores = pd.read_csv(folder / "results/analysis/cross_validation_scores.csv")
    assert set(scores["estimate"]) == {"first_guess", "analysis"}
    page.goto((folder / "index.html").as_uri())
    text = page.inner_text("body")
    assert "synthetic" in text[:400].lower()
    assert all(
        title in text for title in ("Calibration", "Real-time check", "SDEM", "Bias correction")
    )


def assert_columns_stand(page, folder):
    """Each released table still opens with its released columns."""
    for name, columns in COLUMNS.get(page, {}).items():
        found = ",".join(pd.read_csv(folder / name, nrows=0).columns)
        assert f"{found},".startswith(f"{columns},"), name


def test_the_demos_tables_keep_their_columns(folder):
    assert_columns_stand("demo", folder)


def run_examples(examples, command):
    for language, text in examples:
        if language == "yaml":
            Path("short.yml").write_text(text)
        elif language == "csv":
            Path("example.csv").write_text(text)
            assert len(radkit.io.read_overrides("example.csv")) == 2
    for language, text in examples:
        if language == "python":
            exec(text, {})
        for name, *arguments in calls(text):
            if language == "console":
                command(name, *arguments)
            else:
                known = interface()[f"radkit {name}"].split()
                assert {word for word in arguments if word.startswith("-")} <= set(known)


@pytest.mark.parametrize(
    "path", [path for path in PAGES if blocks(path)], ids=lambda path: path.stem
)
def test_the_examples_of_this_release_and_the_first(path, folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    run_examples(blocks(path), command)
    assert_columns_stand(path.stem, folder)
    released = zipfile.Path(RELEASE_1, path.relative_to(ROOT).as_posix())
    if released.exists():
        run_examples([one for one in blocks(released) if one not in blocks(path)], command)


def test_no_page_with_released_examples_or_columns_is_passed_over():
    pages = zipfile.Path(RELEASE_1, "docs/").iterdir()
    wanted = {page.stem for page in pages if blocks(page)} | COLUMNS.keys() - {"demo"}
    assert wanted <= {path.stem for path in PAGES if blocks(path)}


@pytest.mark.parametrize("function", WITH_EXAMPLES, ids=lambda function: function.__name__)
def test_the_example_in_a_docstring(function, folder, monkeypatch):
    monkeypatch.chdir(folder)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_equations_lead_to_public_functions_and_their_results():
    text = (ROOT / "docs/equations.md").read_text("utf-8")
    assert set(re.findall(r"`(radkit[.\w]+)`", text)) <= PUBLIC.keys()
    results = {
        "hsu": radkit.retrieval.hsu(1, 5, 0.1, 295, 293, 40, elevation=0, beta=0.2, ozone=0.3),
        "sdem": radkit.retrieval.sdem(1, 5, 0.1, optical_depth=0.3),
    }
    for model, result in results.items():
        keys = re.findall(r"\w+", " ".join(re.findall(rf"retrieval.{model}` \|(.*)", text)))
        assert keys and set(keys) <= result.keys()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
