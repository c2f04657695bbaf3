"""A change of station in the workbench, on 30 synthetic stations x 19 years, in headless Chromium."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

import holoviews as hv
from playwright.sync_api import sync_playwright

from benchmarks.common import seconds, verdict
from radkit import io, load_flagged
from radkit.model import station_label
from radkit.plots import interactive
from tests.test_workbench import free_port, serving

PLOTS = """[...Bokeh.index.all_views()]
    .filter(v => v.frame && v.el.checkVisibility({visibilityProperty: true}))
    .filter(v => !v.model.title.text.includes('click'))"""
DRAWN = f"name => {PLOTS}.some(v => v.model.title.text.includes(name))"
POINTS = f"""name => {PLOTS}.filter(v => v.model.title.text.includes(name)).flatMap(v => v.model.renderers)
    .reduce((sum, r) => sum + (r.data_source?.get_length() ?? 0), 0)"""

if __name__ == "__main__":
    if not (chromium := shutil.which("chromium")):
        raise SystemExit("Chromium is not on the PATH")
    flagged, port = load_flagged(), free_port()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        io.write_network(flagged, Path(name, "qc.nc"))
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        with serving(Path(name), port, "app", "qc.nc", "--port", port, "--no-browser") as url:
            page.goto(url)
            for view in ("Series", "Day by hour", "D12 − DoYmax", "Gain"):
                page.get_by_text(view, exact=True).click()
                page.wait_for_timeout(2000)
                took = []
                for station in flagged["station"].values[1:8]:
                    start = time.perf_counter()
                    page.get_by_label("Station", exact=True).select_option(
                        station_label(flagged, station)
                    )
                    page.wait_for_function(DRAWN, arg=station)
                    page.evaluate("new Promise(requestAnimationFrame)")
                    took.append(time.perf_counter() - start)
                    page.wait_for_timeout(400)
                verdict(
                    f"{view}, {page.evaluate(POINTS, station)} points, median redraw",
                    statistics.median(took),
                    "<= 1",
                    " s",
                )
    hours = interactive.hourly_table(flagged, "466920")
    ours = seconds(lambda: hv.render(interactive.series(hours, *hours.index[[0, -1]])))
    whole = hv.Scatter(
        hours.reset_index().astype({"reason": object}), "time", ["ghi", "flag", "reason"]
    ).opts(color="flag", tools=["hover"])
    print(
        f"building the series takes {ours / seconds(lambda: hv.render(whole)):.2f} times a plain "
        f"scatter of all {len(hours):,} hours"
    )
