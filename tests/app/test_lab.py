"""The workspace, and its notebooks in a real JupyterLab."""

import re

import nbformat
import pandas as pd
import pytest
from playwright.sync_api import expect

import radkit
from radkit import io, qc
from radkit.core import notebook
from tests.browsing import free_port, pixel, press, serving
from tests.builders import TAINAN, TAIPEI, clear_network, put

TITLE = "text => [...Bokeh.index.all_views()].some(view => view.model.title?.text?.includes(text))"


@pytest.fixture(scope="module")
def lab(tmp_path_factory, real):
    folder = tmp_path_factory.mktemp("lab")
    port = free_port()
    radkit.run_init(folder / "class")
    network = radkit.Period.of(2020).select(real[["ghi"]].sel(station=["466880", TAIPEI, TAINAN]))
    io.write_network(qc.quality_control(network), folder / "class/data/qc.nc")
    for path in (folder / "class/notebooks").rglob("*.ipynb"):
        content = nbformat.read(path, 4)
        for cell in content.cells:
            given = "data/none.csv" if path.stem == "network" else "data/qc.nc"
            cell.source = re.sub(r'(?m)^paths = ""', f'paths = "{given}"', cell.source)
        nbformat.write(content, path)
    options = [f"--port={port}", "--ip=127.0.0.1", "--no-browser", "--allow-root"]
    with serving(folder, port, "lab", "class", *options, "--IdentityProvider.token=test") as url:
        yield url


@pytest.fixture
def run_all(page, lab):
    def run(name=None):
        page.goto(
            f"{lab}/lab/tree/notebooks/{name}.ipynb?token=test&reset"
            if name
            else f"{lab}/?token=test"
        )
        page.get_by_text("Python 3 (radkit) | Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    yield run
    problems = list(page.problems)  # closing the page cuts its connections
    page.goto("about:blank")
    page.problems[:] = problems


def test_it_opens_on_the_tour_and_takes_paths_from_the_workspace(page, run_all):
    run_all()
    expect(page).to_have_url(re.compile("start.ipynb"))
    page.wait_for_function(f"window.Bokeh && ({TITLE})('(46')")
    expect(page.locator("[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)


def test_a_mistake_is_one_line(page, run_all):
    run_all("network")
    message = page.locator("[data-mime-type='application/vnd.jupyter.stderr']")
    expect(message).to_have_text(re.compile(r"^RadkitError: [^\n]*class/data/none.csv[^\n]*$"))


def test_the_station_of_a_paper_notebook_is_changed(page, run_all):
    run_all("long_term")
    page.get_by_label("Station", exact=True).select_option(label="Tainan (467410)")
    page.wait_for_function(TITLE, arg="Tainan (467410)")
    expect(page.locator(".jp-OutputArea img")).to_have_count(0)


def test_a_task_is_failed_and_solved(page, run_all):
    run_all("lessons/1_sun_and_limits")
    figure = page.locator(".widget-interact img").last
    expect(page.locator(".widget-interact img")).to_have_count(2)
    before = figure.get_attribute("src")
    page.locator(".noUi-handle").last.press("ArrowLeft")
    expect(figure).not_to_have_attribute("src", before)
    cell = page.locator(".jp-CodeCell", has_text="def top(")
    expect(cell).to_contain_text("Your turn")
    sun = "1367 * (1 + 0.033 * np.cos(2 * np.pi * day / 365))"
    for mu, message in (
        ("np.cos(zenith)", "Not yet.*radians"),
        ("max(np.cos(np.radians(zenith)), 0)", "Right"),
    ):
        code = f'def top(zenith, day): return {sun} * {mu}\nlessons.check("top of the atmosphere", top)'
        cell.locator(".cm-content").fill(code)
        page.keyboard.press("Control+Enter")
        expect(cell.locator(".jp-OutputArea")).to_contain_text(re.compile(message))


def test_the_workbench_fits_a_notebook(page, run_all):
    run_all("workbench")
    page.get_by_label("Station", exact=True).select_option(label="Tainan (467410)")
    pixel(page, "Tainan", "2020-06-01", 0)
    page.get_by_label("Station", exact=True).select_option(label="Taipei (466920)")
    pixel(page, "Taipei", "2020-06-01", 0)
    page.locator(".faults .tabulator-row").first.click()
    expect(page.locator(".evidence img")).to_be_visible()
    press(page, "Marks")
    box = page.get_by_role("button", name="Save mark").bounding_box()
    assert box["x"] + box["width"] < 1366 - 40


def test_init_never_overwrites(tmp_path, command):
    command("init", tmp_path)
    (tmp_path / "notebooks/network.ipynb").write_text("mine")
    (tmp_path / "notebooks/audit.ipynb").unlink()
    assert radkit.run_init(tmp_path) == [tmp_path / "notebooks/audit.ipynb"]
    assert (tmp_path / "notebooks/network.ipynb").read_text() == "mine"


def test_a_path_beside_the_notebook_wins_and_scripts_are_left_alone(tmp_path, monkeypatch):
    radkit.run_init(tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    assert str(notebook.located("data/cwa")) == "data/cwa"
    monkeypatch.setattr(notebook, "in_notebook", lambda: True)
    assert notebook.located("data/cwa") == tmp_path / "data/cwa"
    assert [str(notebook.located(path)) for path in ("../data/cwa", "lessons", "out")] == [
        "../data/cwa",
        "lessons",
        "out",
    ]
    assert notebook.located("out", new=True) == tmp_path / "out"


def test_a_network_as_a_summary_and_as_a_table():
    network = clear_network(days=40, stations=[TAIPEI, TAINAN])
    put(network, "2020-01-05 12:00", 2500)
    put(network, "2020-01-06 12:00", float("nan"))
    flagged = qc.quality_control(network)
    table = radkit.to_table(flagged, "Taipei", radkit.Period.of(end="2020-01-10"))
    assert (len(table), table["day"].iloc[-1]) == (240, pd.Timestamp("2020-01-10"))
    assert table.loc["2020-01-05 12:00", ["ghi", "flag"]].tolist() == [2500, 6]
    assert table.loc["2020-01-06 12:00", "reason"] == "missing: no record"
    assert len(radkit.to_table(flagged)) == 2 * 960
    row = radkit.summary(flagged, radkit.Period.of(end="2020-01-10")).loc[TAIPEI]
    assert row[["name", "missing_pct", "usable_pct"]].tolist() == ["Taipei", 0.4, 99.6]
    assert "SYNTHETIC" in repr(radkit.summary(flagged.assign_attrs(synthetic=1)))
    with pytest.raises(radkit.RadkitError, match="load_flagged"):
        radkit.summary(network)
