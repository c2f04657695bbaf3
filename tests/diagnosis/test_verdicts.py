"""Faults as records, marks that refer to them, and one verdict in every view."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import radkit
from radkit import RadkitError, compare, diagnosis, io, qc
from radkit.app.network_view import NetworkView
from radkit.app.session import Session, open_inputs
from radkit.demo import make_demo
from radkit.diagnosis.fault import INSPECT_THE_LOGGER, Fault, Kind
from radkit.diagnosis.kinds import KINDS
from radkit.io.store.ledger import Ledger
from radkit.mending.mended_variables import Mending
from tests.builders import TAINAN, hours, write

SOUTH = [TAINAN, "467420", "467440", "467480", "467350"]
SPRING = hours("2020-03-01 01:00", "2020-05-01")
AUTUMN = hours("2020-09-01 01:00", "2021-01-01")


@pytest.fixture(scope="module")
def year():
    return make_demo(2, 2020, 2020, faults=False).network.sel(station=SOUTH)


@pytest.fixture
def south(year):
    return year.copy(deep=True)


def shift(network, station, span, late=2):
    network["ghi"].loc[station, span] = np.roll(network["ghi"].loc[station, span], late)


def test_the_stored_codes_are_those_of_release_2():
    released = "outage stuck copied clock gain shade soiling night_offset plateau limits barriers"
    codes = {kind.name.replace(" ", "_"): kind.code for kind in KINDS.values()}
    for code, name in enumerate([*released.split(), "low_noons", "haze"], start=1):
        assert codes[name] == code
    assert len(set(codes.values())) == len(codes)


@pytest.mark.parametrize(("flag", "taken_out"), [(7, True), (1, False), (None, False)])
def test_a_new_kind_needs_only_its_definition(south, monkeypatch, flag, taken_out):
    def find(stations):
        stations[0].faults.append(Fault.of_days(bird, slice(360, 366), 1, 0.95, {"birds": 2}))
        if taken_out:
            stations[0].take_out(bird, slice(360, 366))

    describe = "{birds} birds".format_map
    bird = Kind("bird", 99, 95, "a bird", INSPECT_THE_LOGGER, describe, find, flag)
    monkeypatch.setitem(KINDS, "bird", bird)
    mended = diagnosis.mend(south.isel(station=[0]))
    verdict = qc.instruments(mended).iloc[0]
    assert (verdict.station, verdict.verdict, verdict.evidence) == (TAINAN, "bird", "2 birds")
    assert compare.find_candidates(mended)["flag"].tolist() == ([flag] if flag else [])
    replaced = mended["mending"][0, -24 * 6 :] & Mending.REJECTED > 0
    assert (replaced == bool(flag)).all()


def test_an_ended_fault_hides_no_open_one_and_every_open_one_counts(south):
    south["ghi"].loc[TAINAN, hours("2020-06-01 01:00", "2020-06-20")] = 0
    south["ghi"].loc[TAINAN, hours("2020-07-01 01:00", "2021")] *= 0.75
    shift(south, TAINAN, hours("2020-11-01 01:00", "2021"))
    flagged = qc.quality_control(south)
    rows = diagnosis.verdicts(flagged).query("station == @TAINAN")
    assert rows[["kind", "state", "advice"]].values.tolist() == [
        ["clock", "open", "set the clock"],
        ["gain", "open", "recalibrate"],
        ["outage", "ended", "none"],
    ]
    first = qc.instruments(flagged).iloc[0]
    assert (first.verdict, first.also, first.ended, first.later) == ("clock", "gain", "outage", "")
    spring = qc.instruments(flagged, radkit.Period.of(end="2020-04")).set_index("station")
    assert spring.loc[TAINAN, ["verdict", "later"]].tolist() == ["sound", "clock, gain"]


def test_a_gain_that_steps_from_low_to_lower_has_not_ended(south):
    south["ghi"].loc[TAINAN, hours("2020-04-01 01:00", "2021")] *= 0.8
    south["ghi"].loc[TAINAN, AUTUMN] *= 0.75
    flagged = qc.quality_control(south)
    assert diagnosis.faults(flagged).query("kind == 'gain'")["state"].tolist() == ["open", "open"]
    summer = qc.instruments(flagged, radkit.Period.of(end="2020-07")).iloc[0]
    assert summer.advice == "recalibrate"
    assert abs((summer.since - pd.Timestamp("2020-04-01")).days) <= 5


def test_only_a_mark_that_refers_to_a_clock_error_keeps_its_hours(south):
    shift(south, TAINAN, SPRING)
    offered = compare.find_candidates(south)
    plain = offered[["station", "start", "end", "flag", "reason"]]
    for marks, done in (
        (offered.assign(reason="checked"), Mending.CLOCK_SHIFTED),
        (plain, Mending.CLOCK_SHIFTED),  # as release 2 wrote it
        (plain.assign(reason="covered from 10 o'clock"), Mending.REJECTED),
    ):
        mended = diagnosis.mend(qc.quality_control(south, overrides=marks))
        noons = mended["mending"].loc[TAINAN, hours("2020-03-05 12:00", "2020-04-25")][::24]
        assert (noons & (Mending.CLOCK_SHIFTED | Mending.REJECTED) == done).all()


def accepted_hours(flagged, fault, tmp_path):
    """The hours that get a mark when a fault is accepted, by way of the overrides file."""
    ledger = Ledger(tmp_path / "overrides.csv")
    ledger.record("accepted", fault, "Lin")
    accepted = qc.quality_control(flagged, overrides=ledger.overrides())
    return accepted, (accepted["tests_failed"] & int(qc.Check.OVERRIDE) > 0).sel(
        station=fault.station
    )


def test_accepting_shade_flags_the_hours_that_it_names(south, tmp_path):
    local_hour = (south["time"].dt.hour + 8) % 24
    south["ghi"].loc[TAINAN] *= np.where(local_hour.isin([14, 15]), 0.3, 1)
    flagged = qc.quality_control(south)
    fault = compare.find_candidates(flagged).query("kind == 'shade'").iloc[0].copy()
    fault["reason"] = "the new mast"
    accepted, marked = accepted_hours(flagged, fault, tmp_path)
    assert marked.sum() == fault.hours > 100
    assert set(local_hour[marked].values) == {14, 15}
    assert diagnosis.faults(accepted).query("kind == 'shade'")["status"].iloc[0] == "accepted"
    assert len(qc.flagged_periods(accepted).query("reason.str.contains('mast')")) == 1
    with pytest.warns(radkit.RadkitWarning, match="flags nothing"):
        qc.quality_control(accepted.sel(time=slice("2020-01-05")))


def test_accepting_the_real_shade_flags_no_other_hour(shared, tmp_path):
    flagged = radkit.load_flagged(shared / "goias")
    offered = compare.find_candidates(flagged).query("station == 'A037' and kind == 'shade'")
    fault = offered.loc[offered["hours"].idxmax()]
    _, marked = accepted_hours(flagged, fault, tmp_path)
    assert marked.sum() == fault.hours
    assert (flagged["audit_spoilt"].sel(station="A037")[marked] == KINDS["shade"].code).all()


def test_the_satellite_comparison_keeps_a_station_with_a_wrong_gain(south, year):
    south["ghi"].loc[TAINAN] *= 0.7
    flagged = qc.quality_control(south)
    assert (flagged["flag"].loc[TAINAN] == 1).mean() > 0.9
    scores = compare.scores(compare.pair(flagged, year), "station").set_index("station")
    assert scores.at[TAINAN, "difference_pct"] == pytest.approx(100 / 0.7 - 100, abs=1)
    with pytest.raises(RadkitError, match=r"flagged, most with flag 2 \(too few values\)"):
        compare.pair(qc.quality_control(south.isel(time=slice(100))), year)
    with pytest.raises(RadkitError, match="no daytime value"):
        compare.pair(flagged, year.assign(ghi=year["ghi"].where(year["time"].dt.hour == 16)))


def test_berlin_is_compared_with_its_control(shared, tmp_path):
    cases = shared / "cases"
    tables = radkit.run_compare(
        cases / "berlin_ground.csv",
        tmp_path,
        satellite=cases / "era5_hourly_control.nc",
        stations=cases / "places.csv",
    )
    assert tables["satellite_overall"]["r"].item() > 0.99


def listed(page, table):
    """The station ids and the cells of each row of a front page's table."""
    body = re.search(rf'id="{table}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    for row in body.split("</tr>")[:-1]:
        cells = re.findall(r"<td data-name[^>]*>(.*?)</td>", row)
        yield re.findall(r"stations/(\w+)\.html", row), list(map(html.unescape, cells))


@pytest.mark.parametrize("thresholds", [{}, {"gain_tolerance": 0.3}])
def test_every_view_gives_the_same_verdicts(south, tmp_path, thresholds):
    south["ghi"].loc[TAINAN, hours("2020-07-01 01:00", "2021")] *= 0.8
    shift(south, "467420", AUTUMN)
    shift(south, "467440", SPRING)
    for station, first in zip(SOUTH[:3], ("2020-10", "2020-11", "2020-12"), strict=True):
        south["ghi"].loc[station, hours(first, "2021")] += 12
    io.write_network(south, path := tmp_path / "n.nc")
    definition = write(tmp_path, "a.yml", "sections: [{notebook: audit}]")
    index = radkit.run_report(path, tmp_path / "r", definition=definition, thresholds=thresholds)
    radkit.run_audit(tmp_path / "r/qc.nc", tmp_path / "a")
    session = Session(open_inputs(path, None, None, {"overrides": tmp_path / "marks.csv"}))
    session.reflag("standard", qc.profile_thresholds(**thresholds))
    view = NetworkView(session)
    view.draw()

    summary = radkit.summary(radkit.load_flagged(path, thresholds=thresholds))
    expected = {
        TAINAN: "inspect the logger" if thresholds else "recalibrate",
        "467420": "set the clock",
        "467440": "inspect the logger",
        "467480": "none",
        "467350": "none",
    }
    assert summary["advice"].to_dict() == expected
    for file in ("a/instruments.csv", "r/tables/instruments.csv"):
        table = pd.read_csv(tmp_path / file, dtype=str, keep_default_na=False, index_col="station")
        columns = ["verdict", "advice", "also"]
        assert table[columns].to_records().tolist() == summary[columns].to_records().tolist()
    assert list(view.verdicts.value["Advice"].items()) == list(summary["advice"].items())

    page = index.read_text("utf-8")
    assert "Work is needed at 3 of 5 stations" in page
    work = [(stations, cells[-1]) for stations, cells in listed(page, "open")]
    assert work == [
        (["467420"], "Set the logger's clock"),
        *([] if thresholds else [([TAINAN], "Recalibrate or replace the pyranometer")]),
        (SOUTH[:3], "Inspect the logger and its cables"),
    ]
    assert [stations for stations, _ in listed(page, "ended")] == [["467440"]]
    for station, month in zip(SOUTH[:3], ("Oct", "Nov", "Dec"), strict=True):
        station_page = (tmp_path / f"r/stations/{station}.html").read_text("utf-8")
        assert f"An offset at night, since 1 {month} 2020" in station_page
