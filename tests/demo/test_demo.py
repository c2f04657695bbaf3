import pandas as pd
import pytest

from radkit import Period, qc
from radkit.demo import make_demo
from tests.builders import hours


def test_the_seed_decides():
    first, again, other = (make_demo(seed, 2020, 2020).network for seed in (1, 1, 2))
    assert first.identical(again)
    assert not first["ghi"].equals(other["ghi"])


def test_every_planted_flag_is_given(demo, demo_flagged):
    planted = demo.faults.dropna(subset="flag")
    assert set(planted["flag"]) == set(range(1, 8))
    for fault in planted.itertuples():
        flags = demo_flagged["flag"].sel(station=fault.station, time=hours(fault.start, fault.end))
        assert (flags == fault.flag).any(), fault


def test_a_network_without_faults_is_left_alone():
    flagged = qc.quality_control(make_demo(3, 2012, 2020, faults=False).network)
    assert (flagged["flag"] == 0).all()


def test_the_weather_is_believable(demo):
    daily = qc.daily_means(Period.of(start="2015").select(demo.true_ghi))
    anomalies = (daily - daily.groupby(daily.index.month).transform("mean")).corr()
    assert anomalies.loc["466920", "466880"] > 0.9 > 0.5 > anomalies.loc["466920", "467590"]
    months = daily.groupby(daily.index.month).mean()
    assert months.loc[12, "466940"] < 0.6 * months.loc[12, "467410"]
    assert months.loc[7, "466940"] > 2 * months.loc[12, "466940"]
    assert daily.mean().between(110, 260).all()
    assert demo.network["time"][0] == pd.Timestamp("2001-12-31 17:00")
    assert demo.network.sizes == pytest.approx({"station": 30, "time": 166560})
