"""The diagnosis on real networks. Their faults are model-labelled: no operator confirms them."""

import pandas as pd
import pytest

import radkit
from benchmarks import bench_networks
from radkit import Period, compare, diagnosis, io, qc
from tests.builders import TAINAN


@pytest.fixture(scope="module")
def goias(shared):
    return radkit.load_flagged(shared / "goias/ground.csv.gz")


@pytest.fixture(scope="module", params=[False, True], ids=["without CAMS", "with CAMS"])
def thailand(shared, request):
    ground = radkit.read_network(shared / "thailand/ground.csv.gz")
    cams = io.read_at_stations(shared / "thailand/cams.csv.gz", ground) if request.param else None
    return qc.quality_control(qc.audit(ground, cams))


def kinds(flagged, station, start, end):
    return set(
        diagnosis.faults(flagged.sel(station=[station]), Period.of(None, start, end))["kind"]
    )


def advice(flagged, station):
    return qc.instruments(flagged).set_index("station").at[station, "advice"]


@pytest.mark.parametrize(
    ("station", "start", "end", "kind", "told"),
    [
        ("A037", "2024-06", "2024-07", "shade", "clear the horizon"),
        ("A022", "2024-06", "2024-07", "shade", "clear the horizon"),
        ("A015", "2020-06", "2020-08", "soiling", "none"),  # it has long ended
    ],
)
def test_the_faults_in_goias(goias, station, start, end, kind, told):
    assert kind in kinds(goias, station, start, end)
    assert advice(goias, station) == told
    assert (qc.homogenise(goias)["factor"].loc[station] == 1).all()


def test_goias_keeps_its_daylight_and_is_not_made_worse(goias):
    assert bench_networks.share(goias, 2) < 10
    assert bench_networks.further_from_neighbours(goias) <= 5


def test_the_faults_in_thailand(thailand):
    assert kinds(thailand, "TH49", "2023-04-20", "2023-05-10") >= {"copied"}
    assert qc.gain_changes(thailand.sel(station=["TH49"])).empty
    (clock,) = diagnosis.faults(thailand).query("kind == 'clock'").itertuples()
    assert (clock.station, f"{clock.start:%m-%d}", f"{clock.end:%m-%d}") == (
        "TH42",
        "03-09",
        "03-20",
    )
    assert clock.size == pytest.approx(2, abs=0.3)
    step = qc.gain_changes(thailand.sel(station=["TH22"])).iloc[0]
    assert (f"{step.date:%m-%d}", 1 / step.ratio) == ("02-22", pytest.approx(0.37, abs=0.03))
    assert kinds(thailand, "TH21", "2023-03", "2023-03") == {"haze"}
    assert qc.gain_changes(thailand.sel(station=["TH21"])).empty
    assert (qc.homogenise(thailand)["factor"].loc["TH21"] == 1).all()


def test_the_netherlands_are_left_alone(shared):
    control = bench_networks.control(radkit.load_flagged(shared / "netherlands/ground.csv.gz"))
    flag_1, changes, recalibrate, other, near_1 = control.values()
    assert flag_1 < 0.3
    assert changes <= 0.04
    assert (recalibrate, other <= 2, near_1 >= 95) == (0, True, True)


def test_2020_does_not_depend_on_the_other_years(real):
    factors, agreement = bench_networks.choices_of_years(real)
    assert factors <= 0.02
    assert agreement >= 92


def test_no_drift_runs_through_tainans_step(real_flagged):
    changes = qc.gain_changes(real_flagged.sel(station=[TAINAN]))
    (day,) = changes.query("kind == 'step' and '2017-04-15' < date < '2017-06-15'")["date"]
    drifts = changes.query("kind == 'drift'")
    assert not ((drifts["earliest"] < day) & (day <= drifts["latest"])).any()


def test_the_new_loggers_date_the_steps(real_flagged):
    steps = qc.gain_changes(real_flagged).query("'2020-12' < date < '2021-02'")
    assert ((steps["date"] - pd.Timestamp("2021-01-01")).dt.days.abs() <= 3).sum() >= 8


def test_banqiao_is_low_and_still_has_a_neighbour(real_flagged):
    state = qc.instruments(real_flagged, Period.of(2020)).set_index("station").loc["466880"]
    assert (state.advice, state.gain) == ("recalibrate", pytest.approx(0.88, abs=0.02))
    assert len(compare.neighbours(real_flagged, Period.of(2020))) == 30


def test_an_erratic_year_is_no_haze_and_does_not_taint_the_next_sensor(real_flagged):
    hualien = real_flagged.sel(station=["466990"])
    assert kinds(hualien, "466990", "2019-08", "2019-10") & {"gain", "soiling"}
    assert qc.instruments(hualien)["gain"].item() == pytest.approx(1.03, abs=0.03)


def test_the_barriers_are_not_offered_again_as_plateaus(real_flagged):
    evidence = compare.find_candidates(real_flagged).query("kind == 'plateau'")["evidence"]
    levels = evidence.str.extract(r"of (\d+) W")[0].astype(int)
    assert not (levels.between(815, 850) | levels.between(985, 1015)).any()


def test_a_thermal_offset_costs_no_daylight_at_dtu(shared):
    minutes = pd.read_parquet(shared / "minutes/dtu-2015-2018.parquet", columns=["ghi"])["ghi"]
    means = minutes.resample("h", closed="right", label="right").mean()
    place = pd.DataFrame({"lat": [55.791], "lon": [12.525], "utc_offset": [1]}, ["DTU"])
    flagged = qc.quality_control(
        radkit.make_network(place, means.index, ghi=means.to_numpy(float)[None])
    )
    daylight = flagged["flag"].where(flagged["ghi"] > 50)
    assert (flagged["flag"].isin([3, 5])).mean() > 0.05
    assert (daylight == 2).sum() < 0.05 * daylight.count()
    assert not (daylight == 1).any()
