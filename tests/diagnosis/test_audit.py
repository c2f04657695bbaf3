import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radkit
from radkit import Period, io, qc
from radkit.demo import make_demo
from radkit.diagnosis import search as auditing
from radkit.mending.trends import linear_trend
from tests.builders import TAINAN, TAIPEI, clear_network, hours, write
from tests.io.test_storing import assert_cf


@pytest.fixture(scope="module")
def sound():
    return make_demo(5, 2018, 2020, faults=False)


def stepped(network, *steps):
    network = network.copy(deep=True)
    for station, day, ratio in steps:
        network["ghi"].loc[station, hours(f"{day} 01:00", "2100")] *= ratio
    return network


def assert_finds(changes, *steps, days=10, within=0.03):
    assert len(changes) == len(steps), changes
    for change, (station, day, ratio) in zip(changes.itertuples(), sorted(steps), strict=True):
        assert (change.station, change.kind) == (station, "step")
        assert abs((change.date - pd.Timestamp(day)).days) <= days
        assert change.ratio == pytest.approx(ratio, abs=within)


def test_replacements_in_one_week_are_blamed_on_the_right_stations(sound):
    steps = [
        (TAIPEI, "2019-09-10", 1.2),
        ("466880", "2019-09-12", 1.15),
        ("466900", "2019-09-13", 0.85),
        ("466930", "2019-09-11", 1.1),
    ]
    assert_finds(qc.gain_changes(qc.audit(stepped(sound.network, *steps))), *steps)


@pytest.mark.parametrize("changed", [TAINAN, "467420"])
def test_of_two_stations_the_one_that_changed_is_blamed(sound, changed):
    step = (changed, "2019-06-01", 1.12)
    assert_finds(
        qc.gain_changes(qc.audit(stepped(sound.network.sel(station=[TAINAN, "467420"]), step))),
        step,
    )


def test_dimming_and_a_dull_month_across_the_network_are_no_fault(sound):
    network = sound.network.copy(deep=True)
    network["ghi"].loc[:, hours("2019-03-01", "2100")] *= 0.9
    network["ghi"].loc[:, hours("2020-05-01", "2020-06-01")] *= 0.7
    changes = qc.gain_changes(qc.audit(network))
    assert len(changes) < 30 * 3 / 20  # the stated rate of false changes
    assert (changes["ratio"] - 1).abs().le(0.05).all()
    assert not changes["date"].between("2019-02-01", "2019-04-01").any()


def test_a_lone_station_has_a_wider_range_which_a_satellite_narrows(sound):
    step = (TAINAN, "2019-06-01", 0.85)
    network = stepped(sound.network, step)
    lone = network.sel(station=[TAINAN])
    among, alone, helped = (
        qc.gain_changes(audited)
        for audited in (
            qc.audit(network),
            qc.audit(lone),
            qc.audit(lone, sound.true_ghi.to_dataset()),
        )
    )
    for changes in (among, alone, helped):
        assert_finds(changes, step)
    width = [(c["ratio_high"] - c["ratio_low"]).item() for c in (among, alone, helped)]
    assert width[0] < width[1] > width[2]
    assert helped["by_satellite"].item() == pytest.approx(0.85, abs=0.02)
    assert np.isnan(alone["by_neighbours"].item())


def test_a_slow_drift():
    network = make_demo(5, 2014, 2020, faults=False).network
    network["ghi"].loc[TAINAN] *= 1 - 0.02 * np.clip(
        np.arange(network.sizes["time"]) / 8766 - 1, 0, 5
    )
    changes = qc.gain_changes(qc.audit(network))
    (change,) = changes[(changes["station"] == TAINAN) | (changes["kind"] == "drift")].itertuples()
    assert (change.station, change.kind) == (TAINAN, "drift")
    assert len(changes) - 1 < 30 * 7 / 20  # the stated rate of false changes
    assert (change.ratio, change.pct_per_year) == (
        pytest.approx(0.9, abs=0.015),
        pytest.approx(-2.1, abs=0.4),
    )


def test_it_says_where_it_cannot_judge(sound):
    network = sound.network.sel(station=[TAINAN]).copy(deep=True)
    dull = network["ghi"].loc[:, hours("2019-01-01", "2019-08-01")]
    dull *= np.where(np.arange(dull.size) % 3, 0.2, 0.45) * np.random.default_rng(0).uniform(
        0.4, 1, dull.size
    )
    audited = qc.audit(network)
    (blind,) = qc.unjudged_periods(audited).itertuples()
    assert (
        pd.Timestamp("2019-01")
        < blind.first_day
        < pd.Timestamp("2019-04")
        < blind.last_day
        < pd.Timestamp("2019-08")
    )
    assert qc.gain_changes(audited).empty
    assert qc.instruments(qc.audit(clear_network(days=5)))["advice"].tolist() == ["not judged"]


def test_the_demos_gain_faults_their_flags_and_the_log(demo, demo_flagged):
    steps = []
    for fault in demo.faults.query("kind == 'gain'").itertuples():
        steps += [(fault.station, fault.start, fault.size)] * (fault.start.year > 2002)
        steps += [(fault.station, fault.end, 1 / fault.size)] * (fault.end.year < 2021)
        flags = demo_flagged["flag"].loc[fault.station, hours(fault.start, fault.end)]
        assert (flags == 0).mean() < 0.03
    changes = qc.gain_changes(demo_flagged, demo.maintenance)
    # At the edge of the smoke, an episode is taken for two small changes, and is not corrected.
    edge = changes["station"] == "467480"
    assert_finds(changes[((changes["ratio"] - 1).abs() > 0.07) & ~edge], *steps)
    assert (qc.homogenise(demo_flagged.sel(station=["467480"]))["factor"] == 1).all()
    assert (changes["log"] == "explained").sum() == 2
    assert qc.log_effects(demo_flagged, demo.maintenance)["effect"].tolist() == [
        "gain changed"
    ] * 2 + ["without effect"]
    told = qc.instruments(demo_flagged).query("advice == 'recalibrate'")
    assert set(told["station"]) == {"466990", "467540"}


def test_the_command_and_the_reuse_of_its_result(sound, tmp_path, command, monkeypatch):
    step = (TAIPEI, "2020-06-01", 1.2)
    network = stepped(sound.network.isel(station=slice(5)), step)
    io.write_network(network, tmp_path / "n.nc")
    log = write(tmp_path, "log.csv", "station,date,note\nTaipei,2020-06-03,new sensor\n")
    assert (
        "Recalibrate: 466920"
        in command("audit", tmp_path / "n.nc", "--maintenance", log, "-o", tmp_path / "a").out
    )
    changes = pd.read_csv(tmp_path / "a/changes.csv", dtype={"station": str}, parse_dates=["date"])
    assert_finds(changes, step)
    assert changes["log_note"].item() == "2020-06-03 new sensor"
    stored = io.open_network(tmp_path / "a/homogenised.nc")
    np.testing.assert_array_equal(stored["ghi"], network["ghi"])
    assert stored["ghi_homogenised"].sum().item() == pytest.approx(
        sound.network["ghi"][:5].sum().item(), rel=5e-4
    )
    assert (stored["factor"].loc[TAIPEI, hours("2018", "2020-05")] == 1).all()
    assert_cf(tmp_path / "a/homogenised.nc")

    command("qc", tmp_path / "n.nc", "-o", tmp_path / "q")
    monkeypatch.setattr(auditing, "stations_of", lambda *_: pytest.fail("audited again"))
    assert (
        radkit.run_qc(tmp_path / "n.nc", tmp_path / "q", thresholds={"gain_tolerance": 0.3})["flag"]
        != 1
    ).all()
    assert (radkit.load_flagged(tmp_path / "q/qc.nc", profile="standard")["flag"] == 1).any()
    with pytest.raises(pytest.fail.Exception):
        qc.audit(stored.assign(ghi=stored["ghi"] * 1.01))


def test_an_audit_without_changes_is_stored_too(tmp_path):
    flagged = qc.quality_control(clear_network(days=60))
    io.write_network(flagged, tmp_path / "a.nc")
    xr.testing.assert_equal(io.open_network(tmp_path / "a.nc"), flagged)
    assert qc.gain_changes(io.open_network(tmp_path / "a.nc")).empty


def test_homogenising_recovers_a_planted_trend():
    demo = make_demo(7, 2009, 2020, faults=False, trend=4)
    flat = qc.daily_means(make_demo(7, 2009, 2020, faults=False).true_ghi)[TAINAN]
    weather = linear_trend(flat)["pct_per_decade"]
    trends = qc.trends(
        qc.audit(stepped(demo.network, (TAINAN, "2015-03-01", 0.85))).sel(station=[TAINAN])
    )
    raw, homogenised = trends["pct_per_decade"] - weather
    assert raw < -10
    assert homogenised == pytest.approx(4, abs=1)


def test_gaps_do_not_bias_annual_means():
    network = clear_network("2018-01-01", 1096)
    whole = network["ghi"].loc[:, hours("2019-01-01 01:00", "2020")].mean().item()
    network["ghi"].loc[:, hours("2019-06-01 01:00", "2019-08-01")] = np.nan
    network["ghi"].values[0, 11::48] = np.nan
    means = qc.annual_means(qc.audit(network)).query("series == 'raw'").set_index("year")
    assert means.loc[2019, "ghi"] == pytest.approx(whole, rel=0.006)


# Model-labelled from the records; no maintenance log confirms them.
@pytest.mark.parametrize(
    ("station", "day", "ratio", "within"),
    [
        ("466900", "2019-05-26", 0.45, 0.15 * 0.45),
        ("466900", "2019-09-25", 2.3, 0.15 * 2.3),
        ("466920", "2019-09-11", 1.3, 0.07),
        ("466880", "2019-09-12", 0.85, 0.07),
        ("467420", "2019-10-11", 1.25, 0.07),
        ("467420", "2019-11-25", 0.78, 0.07),
        ("467410", "2012-04-25", 1.12, 0.07),
        ("467770", "2011-10-14", 1.2, 0.07),
    ],
)
def test_known_changes_in_the_real_records(real_flagged, station, day, ratio, within):
    changes = qc.gain_changes(real_flagged.sel(station=[station]))
    near = changes[(changes["date"] - pd.Timestamp(day)).dt.days.abs() <= 30]
    assert_finds(near, (station, day, ratio), days=30, within=within)


def test_few_changes_after_the_new_instruments(real):
    assert len(qc.gain_changes(qc.audit(Period.of(start="2021-02").select(real)))) <= 8


@pytest.mark.parametrize(
    ("pair", "at_most"), [([TAINAN, "467420"], 0.8), ([TAIPEI, "466880"], 0.7)]
)
def test_homogenising_steadies_the_ratio_of_neighbours(real_flagged, pair, at_most):
    both = Period.of(start=2019, end="2022-02").select(
        qc.homogenise(real_flagged).sel(station=pair)
    )
    spread = []
    for name in ("ghi", "ghi_homogenised"):
        months = qc.daily_means(both[name].where(both["flag"] <= 2)).dropna().resample("MS").mean()
        spread.append(np.log(months[pair[0]] / months[pair[1]]).std())
    assert spread[1] < at_most * spread[0]
