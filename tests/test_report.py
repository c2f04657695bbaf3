import nbformat
import pandas as pd
import pytest

import radkit
from radkit import io
from radkit.demo import make_demo, make_satellite
from tests.builders import TAIPEI, clear_network, plain_csv, write

MARKUP = "<script>alert(1)</script> $x_ 臺"


def open_report(page, index):
    page.goto(index.as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for link in page.evaluate("[...document.links].map(link => link.getAttribute('href'))"):
        assert (
            page.locator(f"[id='{link[1:]}']").count()
            if link[0] == "#"
            else (index.parent / link).is_file()
        )
    return page.inner_text("body")


def test_a_synthetic_report_with_a_satellite(tmp_path, page, command):
    demo = make_demo(0, 2020, 2020)
    network = demo.network.sel(station=[TAIPEI, "466880", "467540", "467110"])
    io.write_network(
        network.assign_coords(name=("station", [MARKUP, "B", "Dawu", "K"])), tmp_path / "n.nc"
    )
    make_satellite(demo, 120, 0.25).to_netcdf(tmp_path / "s.nc")
    marks = write(
        tmp_path,
        "m.csv",
        f"station,start,end,flag,reason\n466880,2020-05-02,2020-05-09,7,{MARKUP}\n",
    )
    out = tmp_path / "out"
    printed = command(
        "report",
        tmp_path / "n.nc",
        "--year",
        2020,
        "--overrides",
        marks,
        "--satellite",
        tmp_path / "s.nc",
        "-o",
        out,
    )
    text = open_report(page, out / "index.html")
    assert "Notebook 1 of" in printed.err
    assert page.locator("script").count() == 0
    for expected in (
        "Synthetic data",
        f"Flag 7 from 2 May 2020 to 9 May 2020: {MARKUP}",
        "too short for the daily climate maximum test at 4 of 4",
        "467110: outside the product",
        "Instruments to recalibrate",
    ):
        assert expected in text
    assert "paper" not in text
    assert len(pd.read_csv(out / "tables/availability.csv")) == 4
    assert any(
        cell.get("outputs") for cell in nbformat.read(out / "notebooks/long_term.ipynb", 4).cells
    )


def test_a_report_on_one_short_record(tmp_path, page):
    index = radkit.run_report(
        plain_csv(clear_network(days=3), tmp_path / "a.csv"), tmp_path / "out"
    )
    text = open_report(page, index)
    assert "No two stations" in text
    assert "Synthetic" not in text


def test_the_real_report_stands_beside_the_paper(tmp_path, cwa_folders, page):
    definition = write(tmp_path, "short.yml", "sections:\n  - notebook: availability\n")
    index = radkit.run_report(cwa_folders, tmp_path / "out", year=2020, definition=definition)
    text = open_report(page, index)
    for expected in ("beside table 6", "Over 108 months", "467270", "168 hours disagree"):
        assert expected in text


def test_a_failing_notebook_is_named_and_the_last_report_stays(tmp_path, command):
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1 / 0")]),
        tmp_path / "broken.ipynb",
    )
    definition = write(tmp_path, "mine.yml", "sections:\n  - notebook: broken\n")
    last = write(tmp_path, "out/index.html", "last year's")
    records = plain_csv(clear_network(days=3), tmp_path / "a.csv")
    error = command("report", records, "--definition", definition, "-o", last.parent, status=1).err
    assert "broken.ipynb failed in cell 1 (ZeroDivisionError" in error
    assert (list(last.parent.iterdir()), last.read_text()) == ([last], "last year's")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sections: [", "YAML"),
        ("title: x", "sections"),
        ("sections:\n  - notebook: nowhere", "nowhere.ipynb"),
        ("sections:\n  - notebook: network\n    parameters: {yaer: 1}", "no parameter 'yaer'"),
    ],
)
def test_bad_definitions(tmp_path, text, message):
    records = plain_csv(clear_network(days=3), tmp_path / "a.csv")
    with pytest.raises(radkit.RadkitError, match=message):
        radkit.run_report(records, tmp_path / "out", definition=write(tmp_path, "a.yml", text))
