import re

import nbformat
import numpy as np
import pandas as pd
import pypdf
import pytest

import radkit
from radkit import diagnosis, io
from radkit.demo import make_demo, make_satellite, with_gain
from radkit.reporting import audit_findings
from radkit.reporting.html_tables import format_table
from tests.builders import TAIPEI, clear_network, plain_csv, write

MARKUP = "<script>alert(1)</script> $x_ 臺"


def open_report(page, index):
    """The text of every page, by its file. Each must have its images, lead somewhere and fit a phone."""
    page.set_viewport_size({"width": 390, "height": 800})
    texts = {}
    for path in [index, *index.parent.glob("*/*.html")]:
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path
        assert page.locator("script").count() == 1
        for link in page.evaluate("[...document.links].map(link => link.getAttribute('href'))"):
            assert (index.parent / link.partition("#")[0]).is_file()
        texts[path.stem] = page.inner_text("body")
    sheets = pypdf.PdfReader(index.with_name("summary.pdf")).pages
    assert round(sheets[0].mediabox.width) == 595
    return texts | {"pdf": " ".join(sheet.extract_text() for sheet in sheets)}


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
    options = ["--year", 2020, "--overrides", marks, "--satellite", tmp_path / "s.nc", "-o", out]
    assert "Notebook 1 of" in command("report", tmp_path / "n.nc", *options).err
    texts = open_report(page, out / "index.html")
    assert all("Synthetic data" in text for text in texts.values())
    assert f"Flag 7 from 2 May 2020 to 9 May 2020: {MARKUP}" in texts["466880"]
    assert "Recalibrate or replace" in texts["index"]
    assert "Recalibrate or replace" in texts["467540"][:500]
    assert "<script>alert(1)</script>" in texts["pdf"]
    assert "臺" in texts["pdf"]
    for name in ("index", "pdf"):
        assert "Gain is the reading divided by the true value" in texts[name]
    everything = " ".join(texts.values())
    for expected in (
        "maximum test at 4 of 4",
        "467110: outside the product",
        "Instruments to recalibrate",
    ):
        assert expected in everything
    assert "paper" not in everything
    assert len(pd.read_csv(out / "tables/availability.csv")) == 4
    assert any(
        cell.get("outputs") for cell in nbformat.read(out / "notebooks/long_term.ipynb", 4).cells
    )

    page.goto(next(out.glob("chapters/*availability.html")).as_uri())
    for sign in (1, -1):
        page.get_by_text("Flag 0 (%)").click()
        shares = [sign * float(cell) for cell in page.locator("td:last-child").all_inner_texts()]
        assert shares == sorted(shares)


def test_a_report_on_one_short_record(tmp_path, page):
    index = radkit.run_report(
        plain_csv(clear_network(days=3), tmp_path / "a.csv"), tmp_path / "out"
    )
    text = " ".join(open_report(page, index).values())
    assert "No two stations" in text
    assert "Synthetic" not in text


def test_a_real_report_in_chinese_has_no_english_sentence(tmp_path, real, page, command):
    io.write_network(
        radkit.Period.of(start="2019", end="2021").select(
            real.sel(station=["466900", TAIPEI, "467480"])
        ),
        tmp_path / "n.nc",
    )
    command(
        "report", tmp_path / "n.nc", "--year", 2020, "--language", "zh-TW", "-o", tmp_path / "out"
    )
    texts = open_report(page, tmp_path / "out/index.html")
    assert "語言模型" in texts.pop("about")
    assert all(word in texts["pdf"] for word in ("日射量報告", "嘉義", "2020"))
    names = {"CSV", "PDF", "radkit", "wang", "standard", "kWh", "DoYmax"}
    assert set(re.findall("[A-Za-z]{3,}", " ".join(texts.values()))) <= names
    assert "gain" in (tmp_path / "out/tables/instruments.csv").read_text("utf-8")
    assert radkit.core.language.language() == "en"


def test_the_real_report_stands_beside_the_paper(tmp_path, real_flagged, page):
    definition = write(tmp_path, "short.yml", "sections:\n  - notebook: availability\n")
    io.write_network(real_flagged, tmp_path / "qc.nc")
    index = radkit.run_report(
        tmp_path / "qc.nc", tmp_path / "out", year=2020, definition=definition
    )
    texts = open_report(page, index)
    for expected in ("beside table 6", "Over 108 months", "467270", "168 hours disagree"):
        assert expected in " ".join(texts.values())
    # Its instrument was replaced as 2020 ended.
    assert "that has ended. Confidence" in texts["467480"]
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(index.as_uri())
    assert page.evaluate("document.body.scrollHeight") < 3 * 768


def test_an_episode_of_wrong_gain_is_one_finding(real_flagged):
    texts = [
        finding.text
        for finding in audit_findings(
            real_flagged, radkit.Period.of(start="2019-06", end="2019-09-20")
        )
        if finding.station == "466900" and "gain" in finding.text
    ]
    assert len(texts) == 1
    assert re.match(
        r"The gain was wrong from \d+ May 2019 to \d+ Sep 2019: it reads 5\d ± \d % low", texts[0]
    )


def test_a_table_as_it_is_shown():
    table = pd.DataFrame(
        {
            "station": ["1", "2"],
            "name": ["A", "B"],
            "gain": [0.9, 0.914],
            "until": pd.NaT,
            "gain_low": [0.85, None],
            "gain_high": [0.95, None],
        }
    )
    shown = format_table(table, 2, {"1": "A (1)", "2": "B (2)"})
    assert shown.headings == ["Station", "Gain", "95 % interval"]
    assert shown.rows == [["A (1)", "0.90", "0.85 to 0.95"], ["B (2)", "0.91", ""]]


def test_a_cloudy_year_is_distinguished_from_a_drop_in_gain():
    network = make_demo(0, 2018, 2020, faults=False)
    ids = ["466880", "466900", TAIPEI, "467410"]
    truth = network.true_ghi.sel(station=ids)
    years = [radkit.Period.of(year).select(truth).sum("time") for year in (2018, 2019, 2020)]
    anomalies = 100 * (2 * years[2] / (years[0] + years[1]) - 1).values
    faulty = with_gain(network.network.sel(station=ids), TAIPEI, 0.8, "2020-01-01", 12)
    table = diagnosis.year_in_context(diagnosis.mend(faulty), radkit.Period.of(2020))
    stations = table[:4]
    assert ((stations["anomaly_low"] < anomalies) & (anomalies < stations["anomaly_high"])).all()
    assert (stations["anomaly_high"] - stations["anomaly_low"]).max() < 16
    np.testing.assert_allclose(stations["kwh"], years[2] / 1000, 0.04)
    assert table["region"].tolist()[4:] == ["North", "Yunlin-Chiayi-Tainan", "All"]
    assert table["earlier_years"].eq(2).all()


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


def test_any_ids_give_distinct_files_on_any_system(tmp_path):
    ids = ["CON", "roof", "Roof", "臺" * 90, "臺" * 91]
    network = clear_network(days=3, stations=io.read_stations().index[:5])
    io.write_network(network.assign_coords(station=np.array(ids, object)), tmp_path / "a.nc")
    definition = write(
        tmp_path, "a.yml", "sections: [{notebook: long_term, parameters: {station: all}}]"
    )
    out = radkit.run_report(tmp_path / "a.nc", tmp_path / "out", definition=definition).parent
    for pattern in ("stations/*.html", "figures/long_term_*.png"):
        stems = {path.stem.lower() for path in out.glob(pattern)}
        assert len(stems) == len(ids)
        assert "con" not in stems
        assert max(map(len, stems)) < 120
