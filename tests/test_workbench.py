"""The workbench and JupyterLab in a real browser, with outside requests blocked."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import time
from functools import partial

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import radkit
from radkit import io
from radkit.app import server
from radkit.demo import make_demo, make_satellite
from radkit.plots import interactive
from radkit.plots.thinning import telling_points
from tests.builders import TAINAN, TAIPEI, clear_network, hours, plain_csv

expect.set_options(timeout=40_000)
# Where on the page a point of the plot with this title lies.
PIXEL = """([title, x, y]) => {
    const view = [...Bokeh.index.all_views()]
        .find(v => v.frame && v.model.title?.text?.includes(title) && v.el.offsetWidth)
    if (!view) return null
    const box = view.el.getBoundingClientRect()
    return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
}"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def serving(folder, port, *arguments):
    private = {
        f"JUPYTER_{name}_DIR": str(folder / ".jupyter" / name)
        for name in ("CONFIG", "DATA", "RUNTIME")
    }
    with (folder / "server.log").open("w+") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", "radkit", *map(str, arguments)],
            cwd=folder,
            stderr=log,
            env=os.environ | private,
        )
        try:
            for _ in range(600):
                assert process.poll() is None, (folder / "server.log").read_text()
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
                    break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()
            process.wait(60)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("app"), free_port()
    demo = make_demo(0, 2020, 2020)
    io.write_network(
        demo.network.sel(station=["466880", TAIPEI, TAINAN, "467490", "467650"]), folder / "n.nc"
    )
    make_satellite(demo, 60, 0.25).to_netcdf(folder / "s.nc")
    with serving(
        folder,
        port,
        "app",
        "n.nc",
        "--satellite",
        "s.nc",
        "--overrides",
        "marks.csv",
        "--port",
        port,
        "--no-browser",
    ) as url:
        yield url, folder
    assert "Traceback" not in (folder / "server.log").read_text()


def pixel(page, title, x, y):
    x = pd.Timestamp(x).value // 10**6 if isinstance(x, str) else x
    page.wait_for_function(PIXEL, arg=[title, x, y])
    page.wait_for_timeout(1200)  # for the layout to settle
    return page.wait_for_function(PIXEL, arg=[title, x, y]).json_value()


def drag(page, title, start, end):
    for _ in range(15):  # until an earlier zoom has been drawn
        first, last = (pixel(page, title, when, 1300) for when in (start, end))
        if last[0] - first[0] > 30 and first == pixel(page, title, start, 1300):
            break
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=8)
    page.mouse.up()


def press(page, name):
    page.get_by_text(name, exact=True).first.click()


def type_in(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")


def test_pick_zoom_mark_reload_and_qc(page, site, command):
    url, folder = site
    page.goto(url)
    page.mouse.click(*pixel(page, "click a station", 120.205, 22.993))
    expect(page).to_have_url(re.compile(f"station={TAINAN}"))
    drag(page, "Tainan", "2020-06-01", "2020-06-21")
    expect(page).to_have_url(re.compile("start=2020-0[56].*end=2020-06"))
    press(page, "Drag to mark")
    drag(page, "Tainan", "2020-06-08", "2020-06-12")
    expect(page.get_by_label("First hour")).to_have_value(re.compile("2020-06-0[78]"))
    type_in(page, "Reason", reason := "<img src=x> bird")
    press(page, "Save mark")
    expect(page.get_by_text("Type your name first")).to_be_visible()
    type_in(page, "Your name", "<b>Lin</b>")
    press(page, "Save mark")
    expect(page.get_by_text("Saved: marked flag 7")).to_be_visible()

    page.reload()
    noon = io.open_network(folder / "n.nc")["ghi"].loc[TAINAN, "2020-06-10 04:00"].item()
    page.mouse.move(*pixel(page, "Tainan", "2020-06-10 12:00", noon), steps=3)
    expect(page.get_by_text(f"{reason} (marked by <b>Lin</b>)").first).to_be_visible()
    press(page, "History")
    expect(page.get_by_role("cell", name=reason)).to_be_visible()
    with page.expect_download() as download:
        press(page, "Download data")
    assert 24 * 15 < len(table := pd.read_csv(download.value.path())) < 24 * 25
    assert table["reason"].str.contains("bird").sum() == pytest.approx(96, abs=3)
    with page.expect_download() as download:
        press(page, "Download figure")
    assert "Tainan (467410)" in download.value.path().read_text("utf-8")

    command("qc", folder / "n.nc", "--overrides", folder / "marks.csv", "-o", folder / "qc")
    flags = io.open_network(folder / "qc/qc.nc")["flag"].sel(station=TAINAN)
    assert (flags.loc[hours("2020-06-08 03:00", "2020-06-11 21:00")] == 7).all()
    assert (flags.loc[hours("2020-06-12 03:00", "2020-06-14")] == 0).any()


def test_candidates_are_accepted_dismissed_and_undone(page, site):
    url, folder = site
    page.goto(url)
    type_in(page, "Your name", "Wu")
    press(page, "Candidates")
    offer = page.locator("option", has_text="near-zero readings")
    expect(offer).to_have_count(1)
    choose = partial(page.locator("select", has=offer).select_option, label=offer.inner_text())
    choose()
    press(page, "Show")
    expect(page).to_have_url(re.compile("station=467650.*start=2020-04"))
    for action in ("Accept", "Dismiss"):
        choose()
        press(page, action)
        expect(offer).to_have_count(0)
        assert ("467650" in (folder / "marks.csv").read_text()) == (action == "Accept")
        press(page, "Undo my last change")
        expect(offer).to_have_count(1)


def test_every_view_and_a_change_of_thresholds(page, site):
    page.goto(f"{site[0]}/?station=Taipei&start=2020-11&end=2020-12")
    for view, note in (
        ("Day by hour", "bends the bright band"),
        ("D12 − DoYmax", "too short"),
        ("Gain", "sky taken out"),
        ("Neighbour", "neighbour minus station"),
        ("Satellite", "satellite minus ground"),
        ("Map", "kriged on a coarse grid"),
    ):
        press(page, view)
        expect(page.get_by_text(note)).to_be_visible()
    pixel(page, "2020-12-01 12:00", 121, 24)
    page.locator(".noUi-handle").last.press("ArrowRight")
    pixel(page, "2020-12-01 13:00", 121, 24)
    press(page, "Gain")
    press(page, "Health")
    press(page, "Thresholds")
    type_in(page, "rare_factor", "0.5")
    expect(page.get_by_text(re.compile(r"Usable: [\d.]+ % \(-[\d.]+\) here"))).to_be_visible()
    page.get_by_label("Profile").select_option("wang2022")
    expect(page.get_by_label("rare_factor")).to_have_value("1.2")


def test_the_file_picker(page, site, tmp_path):
    page.goto(site[0])
    press(page, "Open your own files")
    page.locator("input[type=file]").first.set_input_files(
        plain_csv(clear_network("2015-03-01", 2, ["467990"]), tmp_path / "a.csv")
    )
    page.wait_for_timeout(1500)
    press(page, "Open")
    expect(page.get_by_label("From")).to_have_value("2015-03-01")
    expect(page.get_by_text("Synthetic data")).to_have_count(0)


def test_jupyterlab_runs_a_lesson_and_the_workbench(page, site, tmp_path):
    radkit.run_init(tmp_path / "class")
    for name in ("lessons/1_sun_and_limits", "workbench"):
        path = tmp_path / f"class/notebooks/{name}.ipynb"
        path.write_text(
            path.read_text("utf-8").replace(
                'paths = \\"\\"', f'paths = \\"{(site[1] / "n.nc").as_posix()}\\"'
            ),
            "utf-8",
        )
    port = free_port()
    options = [
        f"--port={port}",
        "--ip=127.0.0.1",
        "--no-browser",
        "--allow-root",
        "--IdentityProvider.token=test",
    ]

    def run_all(notebook):
        page.goto(f"{url}/lab/tree/notebooks/{notebook}.ipynb?token=test&reset")
        page.get_by_text("Python 3 (radkit) | Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu [data-command='runmenu:run-all']").click()

    with serving(tmp_path, port, "lab", "class", *options) as url:
        run_all("lessons/1_sun_and_limits")
        figure = page.locator(".widget-interact img").last
        expect(page.locator(".widget-interact img")).to_have_count(2)
        before = figure.get_attribute("src")
        page.locator(".noUi-handle").last.press("ArrowLeft")
        expect(figure).not_to_have_attribute("src", before)

        run_all("workbench")
        page.get_by_label("Station", exact=True).select_option(label="Tainan (467410)")
        pixel(page, "Tainan", "2020-06-01", 0)
        problems = list(page.problems)
        page.goto("about:blank")
    page.problems[:] = problems


@pytest.mark.parametrize("days", [1, 2, 241, 700])
@pytest.mark.parametrize(
    "view", [interactive.day_by_hour, interactive.noon_deficit, interactive.gain]
)
def test_views_draw_for_any_length(view, days):
    plot, table = view(radkit.qc.quality_control(clear_network(days=days)), TAIPEI, radkit.Period())
    assert hv.render(plot).renderers
    assert len(table) == days


def test_init_never_overwrites(tmp_path, command):
    command("init", tmp_path)
    (tmp_path / "notebooks/network.ipynb").write_text("mine")
    (tmp_path / "notebooks/audit.ipynb").unlink()
    assert radkit.run_init(tmp_path) == [tmp_path / "notebooks/audit.ipynb"]
    assert (tmp_path / "notebooks/network.ipynb").read_text() == "mine"


def test_exposing_it_is_explained_before_anything_listens(tmp_path, command):
    said = command("app", tmp_path / "absent.csv", "--address", "0.0.0.0", status=1).err
    assert "no login" in said
    assert [server.is_loopback(a) for a in ("127.0.0.1", "::1", "localhost", "0.0.0.0", "")] == [
        1,
        1,
        1,
        0,
        0,
    ]


def test_a_busy_port(tmp_path, command):
    records = plain_csv(clear_network(days=2), tmp_path / "a.csv")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "another --port"
            in command(
                "app", records, "--port", taken.getsockname()[1], "--no-browser", status=1
            ).err
        )


def test_thinning_loses_no_spike_and_no_rare_flag():
    random = np.random.default_rng(0)
    values, flags = random.uniform(0, 1000, 166_560), random.choice([0.0, 7.0], 166_560)
    values[[5, 90_000, 166_559]], values[500:9000], flags[70_000] = (1900, -20, 1700), np.nan, 4
    points = telling_points(values, flags)
    assert {5, 70_000, 90_000, 166_559} <= set(points)
    assert len(points) <= 2400
    assert not np.isnan(values[points]).any()
