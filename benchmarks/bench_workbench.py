"""A change of station in the workbench, on 30 synthetic stations x 19 years, in headless Chromium."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.common import release_1, verdict
from radkit.commands.inputs import built_in_demo
from radkit.core.model import station_label
from tests.browsing import free_port, serving

DRAWN = """name => window.Bokeh && [...Bokeh.index.all_views()]
    .some(v => v.frame && v.el.offsetWidth && v.model.title?.text?.includes(name))"""
# A title can change before its plot is painted.
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def redraw_seconds(page, folder: Path, **environment: str) -> float:
    network = built_in_demo().network
    port = free_port()
    took = []
    with serving(folder, port, "app", "--port", port, "--no-browser", **environment) as url:
        page.goto(f"{url}/?station=466880")
        page.wait_for_function(DRAWN, arg="466880")
        for station in network["station"].values[1:10]:
            page.wait_for_timeout(700)
            picker = page.get_by_label("Station", exact=True)
            start = time.perf_counter()
            picker.select_option(station_label(network, station))
            page.wait_for_function(DRAWN, arg=station)
            page.evaluate(PAINTED)
            took.append(time.perf_counter() - start)
    return statistics.median(took)


if __name__ == "__main__":
    if not (chromium := shutil.which("chromium")):
        raise SystemExit("Chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        ours = redraw_seconds(page, Path(name))
        with release_1() as environment:
            before = redraw_seconds(page, Path(name), **environment)
    print(f"series, days and gain: {ours:.2f} s; release 1's series alone: {before:.2f} s")
    verdict("times as fast as release 1", before / ours, ">= 2")
