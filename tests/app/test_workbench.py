"""The workbench in a real browser, with outside requests blocked."""

import dataclasses
import re
import socket
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import radkit
from radkit import io, qc
from radkit.app import server, settings_views
from radkit.app.widgets import with_field_labels
from radkit.compare.nearby import best_neighbour
from radkit.core.localtime import DAY
from radkit.demo import make_demo, make_satellite
from radkit.io.store.ledger import Ledger
from radkit.plots.live.plot_data import StationPlotData, Window, extreme_points
from radkit.plots.live.timeline import Timeline
from tests.browsing import drag, free_port, pixel, press, serving, type_in, until
from tests.builders import TAINAN, TAIPEI, clear_network, hours, plain_csv, put

MARKUP = "<img src=x> bird"


def app(folder, *arguments, host="127.0.0.1"):
    port = free_port()
    return serving(folder, port, "app", *arguments, "--port", port, "--no-browser", host=host)


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    return plain_csv(clear_network(days=2), tmp_path_factory.mktemp("two_days") / "a.csv")


@pytest.fixture(scope="module")
def chinese_site(two_days):
    """A server in Chinese, which listens on IPv6 if the machine has it."""
    host = "::1" if has_ipv6() else "127.0.0.1"
    with app(two_days.parent, two_days, "--language", "zh-TW", "--address", host, host=host) as url:
        yield url


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    demo = make_demo(0, 2020, 2020)
    network = demo.network.sel(station=["466880", TAIPEI, TAINAN, "467490", "467650"])
    network["name"].loc["467490"] = MARKUP
    io.write_network(network, folder / "n.nc")
    make_satellite(demo, 60, 0.25).to_netcdf(folder / "s.nc")
    with app(folder, "n.nc", "--satellite", "s.nc", "--overrides", "marks.csv") as url:
        yield url, folder
    assert "Traceback" not in (folder / "server.log").read_text()


def test_pick_zoom_go_back_mark_and_qc(page, site, command):
    url, folder = site
    page.goto(url)
    expect(page.locator(".verdicts").get_by_text(f"{MARKUP} (467490)")).to_be_visible()
    expect(page.get_by_text("Gain is the reading divided by the true value")).to_be_visible()
    press(page, "On the map")
    page.mouse.click(*pixel(page, "stations", 120.205, 22.993))
    expect(page).to_have_url(re.compile(f"view=Station&station={TAINAN}"))
    drag(page, "Tainan", "2020-06-01", "2020-06-21")
    expect(page).to_have_url(re.compile("start=2020-0[56].*end=2020-06"))
    page.go_back()
    expect(page.get_by_label("From")).to_have_value("2020-01-01")
    page.go_forward()
    expect(page.get_by_label("To", exact=True)).to_have_value(re.compile("2020-06"))
    press(page, "Drag to mark")
    drag(page, "Tainan", "2020-06-08", "2020-06-12")
    expect(page.get_by_label("First hour")).to_have_value(re.compile("2020-06-0[78]"))
    days = until(
        page, "named('shade').visible && (named('shade').right - named('shade').left) / 864e5"
    )
    assert days == pytest.approx(4, abs=0.2)
    type_in(page, "Reason", MARKUP)
    press(page, "Save mark")
    expect(page.get_by_text("Type your name first")).to_be_visible()
    type_in(page, "Your name", "<b>Lin</b>")
    press(page, "Save mark")
    expect(page.get_by_text("Saved: marked flag 7")).to_be_visible()

    page.reload()
    noon = io.open_network(folder / "n.nc")["ghi"].loc[TAINAN, "2020-06-10 04:00"].item()
    page.mouse.move(*pixel(page, "Tainan", "2020-06-10 12:00", noon), steps=3)
    expect(page.get_by_text(f"{MARKUP} (marked by <b>Lin</b>)").first).to_be_visible()
    press(page, "History")
    expect(page.get_by_role("gridcell", name="<b>Lin</b>")).to_be_visible()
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


def test_faults_are_seen_before_they_are_accepted_dismissed_and_undone(page, site):
    url, folder = site
    page.goto(f"{url}/?station=Taipei")
    type_in(page, "Your name", "Wu")
    press(page, "All candidates")
    offer = page.locator(".faults .tabulator-row", has_text="outage")
    for action in ("Accept", "Dismiss"):
        expect(page.get_by_role("button", name=action)).to_be_hidden()
        offer.click()
        expect(page).to_have_url(re.compile("station=467650.*start=2020-04"))
        expect(page.locator(".evidence img")).to_be_visible()
        expect(page.get_by_text(re.compile(r"Accepting gives flag 7 to \d+ hours"))).to_be_visible()
        press(page, action)
        expect(offer).to_have_count(0)
        assert ("467650" in (folder / "marks.csv").read_text()) == (action == "Accept")
        press(page, "Undo my last change")
        expect(offer).to_have_count(1)


def test_a_mark_from_elsewhere_appears_and_is_removed(page, site):
    url, folder = site
    page.goto(f"{url}/?station=Taipei")
    press(page, "Marks")
    mark = {"station": "466880", "start": "2020-02-03", "end": "2020-02-04", "flag": 7}
    Ledger(folder / "marks.csv").record("marked", mark | {"reason": "snow", "author": "Ko"}, "Ko")
    page.locator(".marks .tabulator-row", has_text="2020-02-03").click()
    expect(page).to_have_url(re.compile("station=466880&start=2020-01-31"))
    type_in(page, "Your name", "Ko")
    press(page, "Remove")
    expect(page.get_by_text("Saved: removed")).to_be_visible()
    assert "snow" not in (folder / "marks.csv").read_text()


def test_every_view_and_a_change_of_thresholds(page, site):
    page.goto(
        f"{site[0]}/?station=Taipei&start=2020-11&end=2020-12&overlays=Satellite&overlays=Mended"
    )
    assert (
        until(page, "named('others')?.data.other.join()")
        == "Synthetic satellite,Mended, with filled hours"
    )
    for view, note in (
        ("D12 − DoYmax", "too short"),
        ("Sun path", "An obstacle dims one part"),
        ("Neighbour", "neighbour minus station"),
        ("Satellite", "satellite minus ground"),
        ("Map", "kriged on a coarse grid"),
    ):
        page.get_by_role("button", name=view, exact=True).click()
        expect(page.get_by_text(note)).to_be_visible()
    corners = np.array(
        [
            pixel(page, "GHI (W/m²) in the hour to 2020-12-01 12:00", *at)
            for at in ((120, 23), (121, 24))
        ]
    )
    wide, tall = abs(corners[1] - corners[0])
    assert wide / tall == pytest.approx(np.cos(np.radians(24)), abs=0.02)
    page.locator(".noUi-handle").last.press("ArrowRight")
    pixel(page, "2020-12-01 13:00", 121, 24)
    type_in(page, "From", "soon")
    expect(page.locator(".message")).to_contain_text("“From” soon is not a date")
    press(page, "Thresholds")
    type_in(page, "Rare limit: factor", "0.5")
    expect(page.get_by_text(re.compile(r"Usable: [\d.]+ % \(-[\d.]+\) at this"))).to_be_visible()
    page.get_by_label("Profile").select_option("wang2022")
    expect(page.get_by_label("Rare limit: factor")).to_have_value("1.2")


def test_the_file_picker(page, site, tmp_path):
    page.goto(site[0])
    press(page, "Open files")
    records = plain_csv(clear_network("2015-03-01", 2, ["467990"]), tmp_path / "a.csv")
    page.locator("input[type=file]").first.set_input_files(records)
    page.wait_for_timeout(1500)
    press(page, "Open")
    expect(page.get_by_label("From", exact=True)).to_have_value("2015-03-01")
    expect(page.get_by_text("Synthetic data")).to_have_count(0)


def test_from_the_overview_to_the_shade_at_goias_a037_and_then_the_server_stops(
    page, shared, tmp_path
):
    network = radkit.read_network(shared / "goias/ground.csv.gz")
    io.write_network(network.sel(station=["A002", "A012", "A033", "A037"]), tmp_path / "n.nc")
    with app(tmp_path, "n.nc") as url:
        page.goto(url)
        row = page.locator(".verdicts .tabulator-row", has_text="A037")
        expect(row).to_contain_text("clear the horizon")
        row.click()
        page.locator(".faults .tabulator-row", has_text="shade").first.click()
        expect(page.locator(".evidence img")).to_be_visible()
        until(page, "named('shade').visible")
        type_in(page, "Your name", "Ana")
        press(page, "Accept")
        expect(page.locator(".faults .tabulator-row", has_text="shade").first).to_contain_text(
            "accepted"
        )
        expect(page.get_by_text("Saved: accepted")).to_be_visible()
        expect(page.locator(".pn-loading")).to_have_count(0)
        for request in page.requests():  # the spinner's picture may still be on its way
            request.response().finished()
        assert page.problems == []
    expect(page.get_by_text("The radkit server has stopped")).to_be_visible()
    mark = io.read_overrides(tmp_path / "overrides.csv").iloc[0]
    assert (mark["station"], mark["flag"], mark["reason"][:5]) == ("A037", 1, "shade")
    assert mark["kind"] == "shade"


def test_taipei_over_banqiao_for_five_days(page, real, tmp_path):
    network = real.sel(station=["466880", TAIPEI, TAINAN], time=slice("2019-07", "2021-01"))
    io.write_network(network, tmp_path / "n.nc")
    with app(tmp_path, "n.nc") as url:
        page.goto(f"{url}/?start=2020&end=2020")
        row = until(
            page, "named('months') && [...named('months').left[0].major_label_overrides.values()]"
        ).index("Taipei (466920)")
        page.mouse.click(*pixel(page, "months", "2020-07-15", row))
        expect(page).to_have_url(re.compile(f"station={TAIPEI}&start=2020-07-01&end=2020-07-31"))
        type_in(page, "To", "2020-07-05")
        page.locator(".overlays input").first.click()
        page.locator(".overlays .choices__item", has_text="Banqiao").click()
        until(page, "named('others').data.other[0] == 'Banqiao (466880)'")
        drawn = [
            until(page, f"[...named('others').data.{name}[0]]") for name in ("times", "values")
        ]
        line = pd.Series(drawn[1], pd.to_datetime(drawn[0], unit="ms"))[
            "2020-07-01 01:00":"2020-07-06 00:00"
        ]
        banqiao = real["ghi"].loc["466880", hours("2020-07-01 01:00", "2020-07-06 00:00")]
        np.testing.assert_allclose(line, banqiao)
        assert 1.2 < np.median(until(page, "[...named('ratios').data.value]")) < 1.45
        places = [
            pixel(page, name, "2020-07-03", 1)[0]
            for name in ("Series", "Ratio", "Day by hour", "Gain")
        ]
        assert np.ptp(places) < 1
        page.goto("about:blank")


@pytest.mark.parametrize("days", [1, 2, 241, 700])
def test_the_timeline_has_every_day_of_any_length(days):
    record = StationPlotData(qc.quality_control(clear_network(days=days)), TAIPEI)
    timeline, first = Timeline(), pd.Timestamp("2020-01-01")
    timeline.show(
        record,
        Window(first, first + days * DAY),
        others={"Half": record.ghi / 2},
        clear_sky_ratio=True,
    )
    data = {
        name: timeline.layout.select_one({"name": name}).data
        for name in ("image", "ratios", "daylight")
    }
    assert data["image"]["image"][0].shape == (24, days)
    np.testing.assert_allclose(data["image"]["image"][0][11], 1, rtol=1e-5)
    np.testing.assert_allclose(data["ratios"]["value"], 2)
    # At Taipei on 1 January the sun rises at 06:39 and sets at 17:16.
    assert [
        data["daylight"][name][1 if days < 700 else 0] for name in ("sunrise", "sunset")
    ] == pytest.approx([6.65, 17.26], abs=0.04)
    assert timeline.plots["Series"].y_range.end < 1.1 * record.ghi.max()


def test_the_default_neighbour_has_values_in_the_period():
    network = clear_network(days=60, stations=[TAIPEI, "466880", TAINAN])
    assert best_neighbour(network, TAIPEI) == "466880"
    put(network, hours("2020-02-01", "2020-03-31"), np.nan, "466880")
    assert best_neighbour(network, TAIPEI, radkit.Period.of(start="2020-02")) == TAINAN
    assert best_neighbour(network.isel(station=[0]), TAIPEI) is None


def test_every_threshold_has_plain_words_and_no_message_names_an_option():
    described = [key for rows in settings_views.THRESHOLD_GROUPS.values() for key in rows]
    assert sorted(described) == sorted(field.name for field in dataclasses.fields(qc.Thresholds))
    assert with_field_labels("a--b.csv: give --utc-offset") == "a--b.csv: give “Hours from UTC”"


def test_a_browser_may_use_any_of_the_machines_addresses(monkeypatch):
    card = [
        SimpleNamespace(family=socket.AF_INET, address="192.0.2.7"),
        SimpleNamespace(family=socket.AF_INET6, address="fe80::1%eth0"),
    ]
    monkeypatch.setattr(server.psutil, "net_if_addrs", lambda: {"eth0": card})
    assert server.allowed_origins("0.0.0.0", 80) > {"192.0.2.7:80", "[fe80::1]:80", "localhost:80"}
    assert server.allowed_origins("::1", 80) == {"localhost:80", "127.0.0.1:80", "[::1]:80"}


def test_the_loopback_address_of_ipv6(page, chinese_site, two_days):
    if not has_ipv6():
        with pytest.raises(radkit.RadkitError, match="cannot listen"):
            radkit.run_app(two_days, address="::1", port=free_port(), browser=False)
        return
    assert chinese_site.startswith("http://[::1]:")
    page.goto(chinese_site)
    expect(page.locator(".verdicts").get_by_text("臺北")).to_be_visible()


def test_in_chinese_it_brings_its_own_font(page, chinese_site):
    page.goto(chinese_site)
    expect(page.locator(".verdicts").get_by_text("臺北")).to_be_visible()
    page.wait_for_function(
        "[...document.fonts].some(font => font.status == 'loaded' && font.unicodeRange.includes('2E80'))"
    )


def test_exposing_it_is_explained_before_anything_listens(tmp_path, command):
    message = command("app", tmp_path / "absent.csv", "--address", "0.0.0.0", status=1).err
    assert "no login" in message
    assert all(map(server.is_loopback, ["127.0.0.1", "::1", "localhost"]))
    assert not any(map(server.is_loopback, ["0.0.0.0", ""]))


def test_a_busy_port(two_days, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        message = command("app", two_days, "--port", port, "--no-browser", status=1).err
    assert "another --port" in message


def test_thinning_loses_no_spike_and_no_rare_flag():
    random = np.random.default_rng(0)
    values, flags = random.uniform(0, 1000, 166_560), random.choice([0.0, 7.0], 166_560)
    values[[5, 90_000, 166_559]], values[500:9000], flags[70_000] = (1900, -20, 1700), np.nan, 4
    points = extreme_points(values, flags)
    assert {5, 70_000, 90_000, 166_559} <= set(points)
    assert len(points) <= 2400
    assert not np.isnan(values[points]).any()
