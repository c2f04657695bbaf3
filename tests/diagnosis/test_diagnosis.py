"""Each kind of fault, planted in synthetic records."""

import shutil

import numpy as np
import pandas as pd
import pytest

import radkit
from radkit import Period, RadkitWarning, compare, diagnosis, io, plots, qc
from radkit.core.localtime import day_of
from radkit.demo import make_demo
from radkit.diagnosis.gain.gain_tables import references_used
from radkit.diagnosis.kinds import KINDS
from radkit.solar import solar_zenith
from tests.builders import TAINAN, TAIPEI, clear_network, hours, write
from tests.conftest import ROOT
from tests.io.test_storing import assert_cf

SOUTH = [TAINAN, "467420", "467440", "467480", "467350"]
SPRING = hours("2020-03-01 01:00", "2020-05-01")
AUTUMN = hours("2020-10-01 01:00", "2021-01-01")


@pytest.fixture(scope="module")
def year():
    return make_demo(2, 2020, 2020, faults=False).network


@pytest.fixture
def south(year):
    return year.sel(station=SOUTH).copy(deep=True)


def found(network):
    return diagnosis.faults(network).query("kind != 'haze'")


def state(network, station=TAINAN, **options):
    return qc.instruments(network, **options).set_index("station").loc[station]


def assert_only(flagged, kind, first, last, advice, days=1):
    (fault,) = found(flagged).itertuples()
    assert (fault.station, fault.kind, fault.advice) == (TAINAN, kind, advice)
    verdict = state(flagged)
    if fault.state == "open":
        assert (verdict.verdict, verdict.advice) == (kind, advice)
    else:
        assert (verdict.verdict, verdict.advice, verdict.ended) == ("sound again", "none", kind)
    assert abs((day_of(fault.start) - pd.Timestamp(first)).days) <= days
    assert abs((day_of(fault.end) - pd.Timestamp(last)).days) <= days
    assert 0.5 <= fault.confidence < 1
    if kind != "gain":
        assert qc.gain_changes(flagged).empty
        assert (qc.homogenise(flagged)["factor"] == 1).all()
        assert not (flagged["flag"] == 1).any()
    return fault


def test_a_valid_network_needs_nothing(south):
    flagged = qc.quality_control(south)
    assert found(flagged).empty
    assert qc.instruments(flagged)[["verdict", "advice"]].drop_duplicates().values.tolist() == [
        ["sound", "none"]
    ]


@pytest.mark.parametrize("late", [0.5, -1, 2, -5, 8, 12])
@pytest.mark.parametrize("blank_nights", [False, True])
def test_a_clock_off_by_any_amount_is_no_gain(south, late, blank_nights):
    ghi = south["ghi"].loc[TAINAN, SPRING]
    ghi[:] = (np.roll(ghi, int(np.floor(late))) + np.roll(ghi, int(np.ceil(late)))) / 2
    if blank_nights:
        south["ghi"] = south["ghi"].where(south["ghi"] > 0)
    fault = assert_only(
        qc.quality_control(south), "clock", "2020-03-01", "2020-04-30", "set the clock", 3
    )
    assert abs((fault.size - late + 12) % 24 - 12) < 0.2


def test_the_gain_is_still_judged_when_every_clock_is_always_off(south):
    south["ghi"].loc[TAINAN] *= 0.8
    audited = qc.audit(south.assign(ghi=south["ghi"].roll(time=-1)))
    assert set(found(audited).query("kind == 'clock'")["station"]) == set(SOUTH)
    assert state(audited).gain / state(audited, "467420").gain == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("stations", [SOUTH, [TAINAN]], ids=["among others", "alone"])
def test_shade(south, stations):
    ghi = south["ghi"].loc[TAINAN, hours("2020-08-01 01:00", "2021")]
    ghi[np.isin((ghi["time"].dt.hour + 8) % 24, (8, 9, 10))] *= 0.35
    flagged = qc.quality_control(south.sel(station=stations))
    fault = assert_only(flagged, "shade", "2020-08-01", "2020-12-31", "clear the horizon", 10)
    assert fault.size == pytest.approx(0.35, abs=0.06)
    assert "east" in fault.evidence
    assert pd.isna(state(flagged).until)


def test_cloud_that_comes_every_afternoon_is_no_shade(south):
    ghi = south["ghi"].loc[TAINAN]
    afternoon = np.isin((ghi["time"].dt.hour + 8) % 24, (14, 15, 16))
    ghi[afternoon] *= np.random.default_rng(0).uniform(0.15, 1, afternoon.sum())
    assert "shade" not in set(found(qc.audit(south))["kind"])


def test_soiling_that_rain_undoes(south):
    ghi = south["ghi"].loc[TAINAN, hours("2020-06-01 01:00", "2020-09-15")]
    ghi *= np.linspace(1, 0.75, ghi.size)
    south["rain"] = south["ghi"] * 0
    south["rain"].loc[:, hours("2020-09-14 22:00", "2020-09-15")] = 9
    fault = assert_only(
        qc.quality_control(south), "soiling", "2020-06-01", "2020-09-14", "clean", 14
    )
    assert fault.size == pytest.approx(0.75, abs=0.04)
    assert "with rain" in fault.evidence


@pytest.mark.parametrize("stations", [SOUTH, [TAINAN]], ids=["among others", "alone"])
def test_smoke_is_said_to_be_so_and_left_in(south, stations):
    smoky = south["ghi"].loc[:, hours("2020-08-01", "2020-11-01")]
    air_mass = 1 / np.cos(np.radians(solar_zenith(smoky, 30).values)).clip(0.1)
    depth = np.outer([0.25, 0.1, 0.1, 0.08, 0.05], np.sin(np.linspace(0, np.pi, smoky.shape[1])))
    smoky *= np.exp(-depth * air_mass**0.8)
    flagged = qc.quality_control(south.sel(station=stations))
    autumn = diagnosis.faults(flagged, Period.of(start="2020-09", end="2020-09"))
    assert autumn.query("station == @TAINAN")[["kind", "status"]].values.tolist() == [
        ["haze", "left in"]
    ]
    assert (qc.homogenise(flagged)["factor"] == 1).all()
    assert (flagged["flag"] == 0).all()


def test_copied_days(south):
    south["ghi"].loc[TAINAN, SPRING] = np.roll(south["ghi"].loc[TAINAN], 24 * 61)[
        24 * 60 : 24 * 121
    ]
    south["ghi"].loc[TAINAN, hours("2020-03-01 01:00", "2020-03-02")] = np.nan
    fault = assert_only(
        qc.quality_control(south), "copied", "2020-03-02", "2020-04-30", "inspect the logger", 2
    )
    assert fault.size > 50


def test_two_stations_with_the_same_days_are_both_named(south):
    south["ghi"].loc[TAINAN, SPRING] = south["ghi"].loc["467420", SPRING].values
    assert found(qc.audit(south))[["station", "kind"]].values.tolist() == [
        [TAINAN, "copied"],
        ["467420", "copied"],
    ]


@pytest.mark.parametrize("step", [0.1, 2.78, 27.8])
def test_cloudless_days_that_round_alike_are_no_copies(step):
    network = clear_network()
    assert found(qc.audit(network.assign(ghi=(network["ghi"] / step).round() * step))).empty


@pytest.mark.parametrize(
    ("offset", "kinds"), [(-3.5, []), (30, ["night offset"]), (-25, ["night offset"])]
)
def test_offsets_at_night(south, offset, kinds):
    south["ghi"].loc[TAINAN, SPRING] += offset
    flagged = qc.quality_control(south)
    assert found(flagged)["kind"].tolist() == kinds
    high_sun = (solar_zenith(flagged, 30) < 75) & (flagged["ghi"] > 0)
    assert (flagged["flag"].values[high_sun.values] == 0).all()


def test_nights_that_are_mostly_blank_cost_no_daylight_hour(south):
    kept = (south["ghi"] > 0) | (np.random.default_rng(0).random(south["ghi"].shape) < 0.15)
    south["ghi"] = south["ghi"].where(kept)
    assert qc.quality_control(south)["flag"].max() == 0
    assert (qc.quality_control(south, "wang2022")["flag"] == 2).sum() > 0.9 * south["ghi"].count()


def test_the_polar_night_is_no_outage_and_a_lone_dead_sensor_is():
    table = pd.DataFrame({"lat": [69.7], "lon": [18.9], "utc_offset": [1]}, ["north"])
    network = clear_network(table=table)
    network["ghi"] = (network["ghi"] * np.random.default_rng(0).uniform(0.4, 1, (1, 8784))).round()
    flagged = qc.quality_control(network)
    assert found(flagged).query("kind != 'gain'").empty
    assert flagged["flag"].max() < 2
    network["ghi"].values[0, 24 * 100 : 24 * 110] = 0
    assert "outage" in set(found(qc.audit(network))["kind"])


@pytest.mark.parametrize("gain", [0.8, 1.2, 3.6])
def test_an_instrument_that_was_always_wrong(south, gain):
    sound = state(qc.audit(south)).gain
    south["ghi"].loc[TAINAN] *= gain
    audited = qc.audit(south)
    fault = assert_only(audited, "gain", "2020-01-01", "2020-12-31", "recalibrate")
    assert fault.size == pytest.approx(gain * sound, rel=0.03)
    assert state(audited).gain_low < gain < state(audited).gain_high
    assert qc.homogenise(audited)["factor"].loc[TAINAN].median() == pytest.approx(
        1 / gain, rel=0.04
    )


def test_a_gain_near_the_tolerance_costs_no_data(south):
    south["ghi"].loc[TAINAN] *= 1.075 / state(qc.audit(south)).gain
    flagged = qc.quality_control(south)
    assert (flagged["flag"] == 0).all()
    assert (qc.homogenise(flagged)["factor"] == 1).all()
    assert found(flagged)[["kind", "status"]].values.tolist() == [["gain", "left in"]]
    assert state(flagged)[["verdict", "advice"]].tolist() == ["gain in doubt", "not judged"]


def test_a_step_that_every_station_takes_at_once(south):
    south["ghi"].loc[:, hours("2020-07-01 01:00", "2021")] *= 1.2
    flagged = qc.quality_control(south)
    assert (qc.gain_changes(flagged)["date"].dt.strftime("%m").isin(["06", "07"])).sum() == 5
    factor = qc.homogenise(flagged)["factor"]
    assert (factor.loc[:, SPRING] == 1).all()
    np.testing.assert_allclose(factor[:, -1], 1 / 1.2, atol=0.04)


def test_a_fault_that_has_ended_asks_for_no_work_in_any_period(south):
    south["ghi"].loc[TAINAN, hours("2020-03-01 01:00", "2020-08-01")] *= 0.8
    flagged = qc.quality_control(south)
    then, now = state(flagged, period=Period.of(end="2020-06")), state(flagged)
    assert (then.advice, then.ended, now.advice, now.ended) == ("none", "gain", "none", "gain")
    assert then.gain < 0.85 < 0.95 < now.gain
    assert abs((then.until - pd.Timestamp("2020-07-31")).days) <= 3
    assert state(flagged, period=Period.of(start="2020-09")).advice == "none"
    assert TAINAN in set(
        compare.neighbours(flagged, Period.of(start="2020-04", end="2020-06"))["station"]
    )


def test_a_mark_settles_a_candidate(south):
    south["ghi"].loc[TAINAN, AUTUMN] = np.roll(south["ghi"].loc[TAINAN, AUTUMN], 2)
    offered = compare.find_candidates(qc.quality_control(south))
    for flag, status, advice in ((7, "accepted", "set the clock"), (0, "dismissed", "none")):
        flagged = qc.quality_control(south, overrides=offered.assign(flag=flag))
        assert (found(flagged)["status"].item(), state(flagged).advice) == (status, advice)
        assert compare.find_candidates(flagged).empty


def test_nothing_is_corrected_or_judged_without_evidence(south):
    south["ghi"].loc[TAINAN] *= 0.7
    south["ghi"].loc[TAINAN, hours("2020-01-10", "2021")] = np.nan
    audited = qc.audit(south)
    log = pd.DataFrame(
        {
            "station": [TAINAN, "467420"],
            "date": pd.to_datetime(["2020-01-05", "2020-06-01"]),
            "note": "",
        }
    )
    assert qc.log_effects(audited, log)["effect"].tolist() == ["not judged", "without effect"]
    assert state(audited)[["verdict", "advice"]].tolist() == ["cannot tell", "not judged"]
    assert (qc.homogenise(audited)["factor"] == 1).all()


def test_a_log_entry_dates_a_step_that_fell_into_a_gap(south):
    south["ghi"].loc[TAINAN, hours("2020-07-01", "2021")] *= 1.15
    south["ghi"].loc[TAINAN, hours("2020-05-20", "2020-07-10")] = np.nan
    log = pd.DataFrame({"station": ["Tainan"], "date": pd.to_datetime(["2020-07-01"])})
    dates = [
        qc.gain_changes(qc.audit(south, maintenance=one))["date"].item() for one in (None, log)
    ]
    assert dates[0] < dates[1] == pd.Timestamp("2020-07-01")


def test_sunshine_made_from_the_pyranometer_is_no_reference(south):
    index = south["ghi"] / radkit.solar.clear_sky(south)
    made = south.assign(sunshine=((index - 0.35) / 0.5).clip(0, 1).round(1))
    used = [references_used(qc.audit(one), TAINAN) for one in (south, made)]
    assert used == [["clear sky", "neighbours", "sunshine"], ["clear sky", "neighbours"]]


@pytest.mark.parametrize("days", [1, 9, 40])
@pytest.mark.parametrize("value", [np.nan, 0.0, 300.0, None])
def test_short_and_empty_records(year, days, value):
    network = year.isel(station=[0, 3], time=slice(5, 24 * days)).copy(deep=True)
    if value is not None:
        network["ghi"].values[0] = value
    flagged = qc.quality_control(network)
    assert len(qc.instruments(flagged)) == 2
    assert state(flagged, "466880").advice != "none" or value is None
    assert state(flagged, TAIPEI).advice in ("none", "not judged")


def test_the_command_writes_verdicts_and_uses_the_satellite(south, tmp_path, command):
    south["ghi"].loc[TAINAN, SPRING] = np.roll(south["ghi"].loc[TAINAN, SPRING], 2)
    io.write_network(south, tmp_path / "n.nc")
    io.write_network(
        make_demo(2, 2020, 2020, faults=False).true_ghi.to_dataset(), tmp_path / "s.nc"
    )
    for options, used in ((["--satellite", tmp_path / "s.nc"], True), ([], False)):
        printed = command("audit", tmp_path / "n.nc", *options, "-o", tmp_path / "a")
        stored = io.open_network(tmp_path / "a/homogenised.nc")
        assert ("satellite" in references_used(stored, TAINAN)) == used
    assert "1 finding at 1 station" in printed.out
    table = pd.read_csv(tmp_path / "a/faults.csv").query("kind == 'clock'")
    assert list(table)[:7] == ["station", "start", "end", "kind", "size", "confidence", "evidence"]
    assert table[["start", "end"]].values.tolist() == [["2020-03-01", "2020-04-30"]]
    assert found(stored)["kind"].tolist() == ["clock"]
    assert_cf(tmp_path / "a/homogenised.nc")
    short = write(tmp_path, "short.yml", "sections: []\n")
    radkit.run_report(
        tmp_path / "n.nc", tmp_path / "r", satellite=tmp_path / "s.nc", definition=short
    )
    assert "satellite" in references_used(io.open_network(tmp_path / "r/qc.nc"), TAINAN)


def test_an_audit_of_release_1_is_made_again(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/format-1/qc.nc", tmp_path)
    old = io.open_network(path)
    old["audit_gain"].values[:] = 0.5
    old["audit_judged"].values[:] = 1
    old["flag"].values[old["flag"].values == 0] = 1
    io.write_network(old, path)
    assert (qc.homogenise(old)["factor"] == 1).all()
    with pytest.warns(RadkitWarning, match="earlier radkit's audit"):
        flagged = radkit.load_flagged(path)
    assert not (flagged["flag"] == 1).any()
    assert (flagged["flag"] == 7).sum() == 24
    kept = "station name gain against_network advice last_change reference_start reference_end"
    assert list(qc.instruments(old))[:8] == kept.split()


def test_every_kind_in_the_demo_is_found_and_drawn(demo, demo_flagged):
    table = diagnosis.faults(demo_flagged)
    planted = demo.faults[demo.faults["kind"].isin(KINDS)]
    assert set(KINDS) - set(planted["kind"]) == {"limits", "low noons"}
    for fault in planted.itertuples():
        same = table.query(
            "station == @fault.station and kind == @fault.kind and start < @fault.end and end > @fault.start"
        )
        assert len(same), fault
    for fault in table.groupby("kind").tail(1).itertuples():
        figure = plots.fault_evidence(demo_flagged, fault)
        assert KINDS[fault.kind].reason in figure.axes[0].get_title("left")
        assert figure.get_suptitle() == "SYNTHETIC DATA"
