"""The demo from end to end, and the manual's examples on its files."""

import re
import shlex

import pandas as pd
import pytest
import typer.main
import xarray as xr

import radkit
from radkit.cli.commands import commands
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize(
    "path", [path for path in PAGES if blocks(path)], ids=lambda path: path.stem
)
def test_the_examples(path, folder, command, monkeypatch):
    monkeypatch.chdir(folder)
    for language, text in blocks(path):
        if language == "yaml":
            (folder / "short.yml").write_text(text)
        elif language == "csv":
            (folder / "example.csv").write_text(text)
            assert len(radkit.io.read_overrides("example.csv")) == 2
    for language, text in blocks(path):
        if language == "python":
            exec(text, {})
        for name, *arguments in calls(text):
            if language == "console":
                command(name, *arguments)
            else:
                known = {
                    option
                    for parameter in typer.main.get_command(commands).commands[name].params
                    for option in parameter.opts
                }
                assert {word for word in arguments if word.startswith("-")} <= known


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
