import numpy as np
import pandas as pd
import pytest

import radkit
from radkit import Period, RadkitError, compare, io, qc
from radkit.compare.metrics import bias_interval
from radkit.core.localtime import day_of
from radkit.demo import make_demo, make_satellite
from radkit.demo.synthetic_products import SATELLITE_BIAS, SATELLITE_CEILING
from radkit.reporting import published
from tests.builders import TAINAN, TAIPEI, hours, write


@pytest.fixture(scope="module")
def year():
    return make_demo(1, 2020, 2020, faults=False)


@pytest.fixture(scope="module")
def series(year):
    return compare.at_stations(make_satellite(year), year.network)


def test_agreement_by_hand():
    scores = compare.agreement([1, 2, 3, np.nan], [2, 2, 5, 9])
    assert scores == pytest.approx({"n": 3, "r": 3**0.5 / 2, "rmse": (5 / 3) ** 0.5, "mbe": 1})


def test_intervals_resample_days_and_not_hours():
    daily = np.random.default_rng(0).normal(0, 10, 400)
    low, high = bias_interval(daily.repeat(14), np.arange(400).repeat(14))
    assert high - low == pytest.approx(2 * 1.96 * 10 / 20, rel=0.15)


def test_the_bias_is_neighbour_minus_station(year):
    network = year.network.sel(station=[TAIPEI, "466880", TAINAN]).copy(deep=True)
    network["ghi"].loc["466880"] *= 1.2
    table = compare.neighbours(network).set_index("station")
    assert table.loc[TAIPEI, ["neighbour", "mutual"]].tolist() == ["466880", 1]
    assert table.loc[TAINAN, "mutual"] == 0
    assert (
        50 < table.loc[TAIPEI, "mbe_low"] < table.loc[TAIPEI, "mbe"] == -table.loc["466880", "mbe"]
    )
    assert compare.neighbours(network.isel(station=[0])).empty


def test_the_demos_faults_are_offered_and_nothing_else(demo, demo_flagged):
    candidates = compare.find_candidates(demo_flagged)
    both = demo.faults[demo.faults["flag"].isna()].merge(candidates, on=["station", "kind"])
    assert len(both) == len(candidates) == 9
    both = both[both["kind"] != "soiling"]  # which starts too gently to be dated to a day
    for end in ("start", "end"):
        assert ((both[f"{end}_x"] - both[f"{end}_y"]).abs() <= pd.Timedelta(days=1)).all()


def test_an_accepted_candidate_is_an_override(tmp_path, year, command):
    network = year.network.isel(station=slice(5)).copy(deep=True)
    network["ghi"].loc[TAIPEI, hours("2020-07-10 01:00", "2020-07-24")] = 0
    io.write_network(network, tmp_path / "n.nc")
    command("compare", tmp_path / "n.nc", "-o", tmp_path / "out")
    before = radkit.load_flagged(tmp_path / "n.nc")
    after = radkit.load_flagged(tmp_path / "n.nc", overrides=tmp_path / "out/candidates.csv")
    assert [(flagged["flag"] == 7).sum() for flagged in (before, after)] == [0, 14 * 24]
    assert compare.find_candidates(after).empty
    assert (
        (tmp_path / "out/neighbours.csv")
        .read_text()
        .startswith("station,neighbour,mutual,n,r,rmse,mbe\n")
    )


def test_the_demos_bias_and_ceiling_are_recovered(year, series):
    pairs = compare.pair(year.network, series)
    assert compare.find_ceiling(pairs["satellite"]) == pytest.approx(SATELLITE_CEILING, abs=1)
    assert compare.find_ceiling(pairs["ground"]) is None
    bias = compare.differences(compare.monthly_table(pairs))[["11", "12", "1"]].mean(
        axis=1
    )  # under the ceiling
    for region in bias.index[:-1]:
        assert bias[region] == pytest.approx(100 * SATELLITE_BIAS.get(region, 0), abs=4)
    assert set(pairs["hour"]) == set(range(6, 20))


def test_sky_classes_show_no_bias_where_there_is_none(year):
    noisy = [
        year.true_ghi * np.random.default_rng(seed).normal(1, 0.15, year.true_ghi.shape)
        for seed in (1, 2)
    ]
    pairs = compare.pair(*(ghi.to_dataset() for ghi in noisy))
    assert compare.scores(pairs, "sky")["difference_pct"].abs().max() < 1


def test_table_7s_totals_follow_from_its_cells():
    table = compare.with_totals(published("wang2022_table7"))
    difference = compare.differences(table).round(1)
    assert (difference.loc["Hualien", "annual"], difference.loc["North", "annual"]) == (27.9, -4.6)
    assert (difference.loc["All", "3"], difference.loc["All", "annual"]) == (6.5, 3.6)
    assert table.query("region == 'All'")["annual"].round(1).tolist() == [282.2, 292.2]


@pytest.mark.parametrize(
    ("shift", "factor", "expected"),
    [
        (0, 1, None),
        (-1, 1, "moved 1 h later.*start of the hour"),
        (8, 1, "moved 8 h earlier.*local time taken for UTC"),
        (0, 0.0036, "times smaller.*MJ/m2 and W/m2"),
        (0, 3600, "times larger.*J/m2 and W/m2"),
    ],
)
def test_misalignments(year, series, shift, factor, expected):
    wrong = series.assign(ghi=series["ghi"] * factor).assign_coords(
        time=series["time"] + pd.Timedelta(hours=shift)
    )
    notes = pd.Series(compare.misalignments(year.network, wrong), dtype=str)
    assert notes.str.contains(expected or "").tolist() == [True] * bool(expected)


def test_no_shared_hours(year, series):
    with pytest.raises(RadkitError, match="shares no hour"):
        compare.pair(
            year.network, Period.of(start="2020-07").select(series), Period.of(end="2020-03")
        )


def test_table_5_on_the_real_records(real):
    ours = compare.neighbours(qc.quality_control(real, "wang2022"), Period.of(start=2019))
    both = published("wang2022_table5").merge(ours, on="station")
    assert len(both) == 23
    assert (both["neighbour_x"] == both["neighbour_y"]).sum() >= 17
    assert (both["r_x"] - both["r_y"]).abs().mean() <= 0.03
    # Anbu sits in cloud above Zhuzihu, and Alishan below Yushan.
    assert (both.set_index("station").loc[["466910", "467530"], ["mbe_x", "mbe_y"]] > 0).all(
        axis=None
    )


@pytest.mark.parametrize(
    ("station", "first", "left"),
    [("467650", "2020-04-10", 0.05), (TAIPEI, "2021-11-03", 0), ("467440", "2019-08-20", 0.02)],
)
def test_a_planted_outage_is_offered_and_a_rainy_month_is_not(real_flagged, station, first, left):
    flagged, first = real_flagged.copy(deep=True), pd.Timestamp(first)
    flagged["ghi"].loc[
        station, hours(first + pd.Timedelta(hours=1), first + pd.Timedelta(days=14))
    ] *= left
    outages = compare.find_candidates(flagged, Period.of(end=2021)).query("kind == 'outage'")
    (outage,) = outages.itertuples()
    assert outage.station == station
    assert abs((day_of(outage.start) - first).days) <= 1
    assert abs((day_of(outage.end) - first).days - 13) <= 1


def test_thailand_without_quality_control(shared):
    ground = radkit.read_network(shared / "thailand/ground.csv.gz")
    series = io.read_at_stations(shared / "thailand/cams.csv.gz", ground)
    pairs = compare.pair(ground, series)
    whole = compare.scores(pairs).iloc[0]
    assert (whole["n"], round(whole["r"], 3), round(whole["rmse"], 1), round(whole["mbe"], 1)) == (
        228116,
        0.952,
        99.9,
        28.2,
    )
    assert compare.misalignments(ground, series) == []
    assert compare.find_ceiling(pairs["satellite"]) is None


def test_thailand_by_command(shared, command, tmp_path):
    command(
        "compare",
        shared / "thailand",
        "--satellite",
        shared / "thailand/cams.csv.gz",
        "-o",
        tmp_path,
    )
    assert (
        len(pd.read_csv(tmp_path / "satellite_stations.csv").query("mbe_low < mbe < mbe_high"))
        == 49
    )
    monthly = pd.read_csv(tmp_path / "satellite_monthly.csv")
    assert list(monthly) == list(pd.read_csv(shared / "published/wang2022_table7_monthly_2020.csv"))
    assert len(monthly) == 2 * 50


def test_point_series_take_their_own_options(tmp_path, year, command):
    io.write_network(year.network.sel(station=[TAIPEI]), tmp_path / "n.nc")
    taipei = year.network["ghi"].sel(station=TAIPEI).to_series()
    write(tmp_path, "Taipei.csv", (taipei * 0.0036).rename("radiation").to_csv())
    options = [
        "--satellite",
        tmp_path / "Taipei.csv",
        "--satellite-units",
        "MJ/m2",
        "--satellite-utc-offset",
        "0",
    ]
    command("compare", tmp_path / "n.nc", *options, "-o", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/satellite_stations.csv")["rmse"].item() < 0.01
