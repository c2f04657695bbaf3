import numpy as np
import pandas as pd
import pytest
from pvanalytics.quality.irradiance import check_ghi_limits_qcrad

from radkit import Period, RadkitError, io, qc
from radkit.core.model import WATTS_PER_MJ
from radkit.qc import Check
from radkit.qc.flags import has
from radkit.solar import solar_zenith
from tests.builders import TAIPEI, clear_network, hours, put, utc, write

PAPER = qc.profile_thresholds("wang2022")


def flag_at(flagged, local):
    return flagged["flag"].sel(station=TAIPEI, time=utc(local)).item()


@pytest.mark.parametrize(
    ("local", "value", "flag"),
    [
        ("2020-06-10 02:00", -2.0, 0),
        ("2020-06-10 02:00", -2.1, 3),
        ("2020-06-10 02:00", -4.0, 3),
        ("2020-06-10 02:00", -4.1, 5),
        ("2020-06-10 02:00", 50.0, 0),
        ("2020-06-10 02:00", 50.1, 4),
        ("2020-06-10 02:00", 100.1, 6),
        ("2020-06-10 12:00", 1550, 0),
        ("2020-06-10 12:00", 1750, 4),
        ("2020-06-10 12:00", 2200, 6),
    ],
)
@pytest.mark.parametrize("profile", ["standard", "wang2022"])
def test_limits(local, value, flag, profile):
    network = clear_network("2020-06-01", 30)
    put(network, local, value)
    flagged = qc.quality_control(network, profile)
    assert flag_at(flagged, local) == flag
    assert flagged["ghi"].equals(network["ghi"])


@pytest.mark.parametrize(
    ("check", "name"), [(qc.check_rare_limits, "extreme"), (qc.check_physical_limits, "physical")]
)
def test_limits_agree_with_pvanalytics(check, name):
    ghi = clear_network()["ghi"]
    ghi.values[0] = np.random.default_rng(0).choice(
        [-10, 300, 2400], ghi.size
    ) * np.random.default_rng(1).random(ghi.size)
    zenith = solar_zenith(ghi, apparent=True)[0].to_series()
    passed = check_ghi_limits_qcrad(ghi[0].to_series(), zenith, 1367.0, limits=name)
    failed = check(ghi, PAPER)["failed"][0]
    assert 0.1 < failed.mean() < 0.9
    np.testing.assert_array_equal(failed, ~passed)


@pytest.mark.parametrize("rounded", [False, True])
def test_standard_flags_no_hour_of_a_clear_year(rounded):
    network = clear_network(stations=io.read_stations().index)
    if rounded:
        network["ghi"] = (network["ghi"] / WATTS_PER_MJ).round(2) * WATTS_PER_MJ
    assert (qc.quality_control(network)["flag"] == 0).all()


@pytest.mark.parametrize("decimals", [None, 2, 1, 0])
def test_barriers_match_at_the_resolution_of_the_file(decimals):
    ghi = clear_network(days=1)["ghi"][:, :7]
    values = np.array([0.59, 0.60, 0.61, 1.20, 4.20, 4.80, 0.0]) * WATTS_PER_MJ
    ghi.values[0] = values if decimals is None else values.round(decimals)
    assert qc.check_barriers(ghi, PAPER)["failed"][0].values.tolist() == [0, 1, 0, 1, 1, 0, 0]


def test_a_finer_reading_near_a_barrier_is_none():
    ghi = clear_network(days=1)["ghi"][:, :3]
    ghi.values[0] = [166.7, 166.5, 167.0]
    assert qc.check_barriers(ghi, PAPER)["failed"][0].values.tolist() == [1, 0, 0]


def cloudy_year(decimals):
    ghi = clear_network()["ghi"]
    ghi = ghi * np.random.default_rng(0).random(ghi.shape)
    return (ghi / WATTS_PER_MJ).round(decimals) * WATTS_PER_MJ


def test_standard_flags_barriers_only_in_the_months_that_pile_up():
    ghi = cloudy_year(2)
    spring = ghi.loc[:, hours("2020-03-01 01:00", "2020-07-01")].values
    spring[np.abs(spring - 0.6 * WATTS_PER_MJ) < 25] = 0.6 * WATTS_PER_MJ
    failed = qc.check_barriers(ghi)["failed"][0].to_series()
    assert set((failed.index[failed] + pd.Timedelta(hours=8)).month) == {3, 4, 5, 6}


def test_a_record_kept_to_a_tenth_is_no_pile_up():
    assert not qc.check_barriers(cloudy_year(1))["failed"].any()


@pytest.mark.parametrize(("lost", "flag"), [(6, 0), (7, 2)])
def test_a_day_needs_18_hours_that_pass(lost, flag):
    network = clear_network("2020-06-01", 30)
    put(network, hours("2020-06-10 01:00", f"2020-06-10 {lost - 1}:00"), np.nan)
    put(network, "2020-06-11 00:00", -9)
    assert flag_at(qc.quality_control(network), "2020-06-10 12:00") == 0  # they are night hours
    flagged = qc.quality_control(network, "wang2022")
    assert [flag_at(flagged, f"2020-06-{day} 12:00") for day in (9, 10, 11)] == [0, flag, 0]
    assert np.isnan(flag_at(flagged, "2020-06-10 01:00"))


@pytest.mark.parametrize(
    ("month", "lost", "flag"), [("06", 5, 0), ("06", 7, 2), ("12", 4, 0), ("12", 5, 2)]
)
def test_in_standard_a_day_needs_most_of_its_daylight(month, lost, flag):
    network = clear_network(f"2020-{month}-01", 30)
    put(network, hours(f"2020-{month}-10 09:00", f"2020-{month}-10 {8 + lost}:00"), np.nan)
    assert flag_at(qc.quality_control(network), f"2020-{month}-10 16:00") == flag


@pytest.mark.parametrize(("days", "flag"), [(21, 0), (20, 2)])
def test_a_month_needs_21_days(days, flag):
    assert (qc.quality_control(clear_network("2020-06-01", days))["flag"] == flag).all()


def test_a_logger_that_sleeps_at_night_is_excused_by_standard_alone():
    network = clear_network("2020-06-01", 30)
    network["ghi"] = network["ghi"].where(network["ghi"] > 5) + 0.3
    assert qc.quality_control(network)["flag"].max() == 0
    assert qc.quality_control(network, "wang2022")["flag"].min() == 2


def dimmed(last_day, years=6):
    network = clear_network("2015-01-01", 365 * years + 2)
    network["ghi"].loc[:, hours("2016-02-01 01:00", last_day)] *= 0.9
    return network


@pytest.mark.parametrize(("last_day", "marked"), [("2016-08-01", True), ("2016-07-01", False)])
def test_climate_maximum_needs_six_low_months(last_day, marked):
    failed = qc.check_climate_maximum(dimmed(last_day)["ghi"])["failed"]
    assert failed.sum() == marked * 182 * 24


def test_a_short_record_neither_passes_nor_fails_the_climate_maximum():
    flagged = qc.quality_control(dimmed("2016-12-01", years=3), "wang2022")
    assert not has(flagged["tests_run"] | flagged["tests_failed"], Check.CLIMATE_MAXIMUM).any()
    assert has(flagged["tests_run"], Check.RARE_MAXIMUM).all()


def test_the_highest_flag_wins_and_the_mask_keeps_every_test():
    network = clear_network("2020-06-01", 30)
    put(network, "2020-06-10 02:00", 500)
    hour = qc.quality_control(network, "wang2022").sel(station=TAIPEI, time=utc("2020-06-10 02:00"))
    assert hour["flag"] == 7
    assert hour["tests_failed"] == Check.BARRIER | Check.PHYSICAL_MAXIMUM | Check.RARE_MAXIMUM


def test_thresholds_can_be_changed_and_are_checked():
    network = clear_network("2020-06-01", 30)
    put(network, "2020-06-10 02:00", 30)
    assert flag_at(qc.quality_control(network, rare_offset="20"), "2020-06-10 02:00") == 4
    for wrong in ({"rare_ofset": 1}, {"noon_hour": 25}, {"min_years": 2.5}, {"rare_offset": "nan"}):
        with pytest.raises(RadkitError, match=next(iter(wrong))):
            qc.quality_control(network, **wrong)


def test_overrides(tmp_path):
    network = clear_network("2020-06-01", 30)
    put(network, "2020-06-20 12:00", 1750)
    put(network, "2020-06-03 02:00", -9)
    path = write(
        tmp_path,
        "marks.csv",
        "Station;Start;End;Flag;Reason;Author\n"
        "台北;2020/6/2;2020/6/3;1;鳥糞, 待查;王\n"
        "466920;2020-06-10 09:00;2020-06-10 10:00;7;;\n\n"
        "Taipei;2020-06-20 12:00;2020-06-20 12:00;0;a real bright cloud;Lin",
        "cp950",
    )
    flagged = qc.quality_control(network, overrides=io.read_overrides(path))
    expected = {
        "02 00": 0,
        "02 01": 1,
        "03 02": 5,
        "04 00": 1,
        "04 01": 0,
        "10 08": 0,
        "10 10": 7,
        "20 12": 0,
    }
    assert {when: flag_at(flagged, f"2020-06-{when}:00") for when in expected} == expected
    assert "鳥糞, 待查 (marked by 王)" in qc.flagged_periods(flagged)["reason"].tolist()
    assert qc.quality_control(flagged, "wang2022")["flag"].equals(
        qc.quality_control(network, "wang2022", io.read_overrides(path))["flag"]
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,2020-01-02,2020-01-01,7", "line 2.*before the start"),
        ("a,2020-01-01,2020-01-02,8", "line 2.*0 to 7"),
        ("a,2020-01-01,2020-01-02,", "line 2.*0 to 7"),
        ("a,2020-02-30,2020-03-02,7", "line 2.*not a date"),
        ("a,01/02/2020,03/02/2020,7", "line 2.*2020-01-31"),
        ("a,2020-01-01,2020-01-02,7,dirt, then rain,me", "line 2 has 7 cells"),
    ],
)
def test_bad_overrides_name_the_line(tmp_path, row, message):
    with pytest.raises(RadkitError, match=f"marks.csv: {message}"):
        io.read_overrides(
            write(tmp_path, "marks.csv", f"station,start,end,flag,reason,author\n{row}\n")
        )


def test_availability_counts_hours_present():
    network = clear_network("2019-12-01", 62)
    put(network, hours("2020-01-05 01:00", "2020-01-06"), np.nan)
    put(network, hours("2020-01-10 01:00", "2020-01-10 03:00"), -3)
    row = qc.availability(qc.quality_control(network), Period.of(2020)).iloc[0]
    assert (row["period"], row["expected_hours"], row["present_hours"]) == (
        "2020.01-2020.01",
        744,
        720,
    )
    assert row["flag3to6_pct"] == pytest.approx(100 * 3 / 720)


def test_daily_means_are_not_biased_by_a_missing_noon():
    network = clear_network(days=3)
    whole = qc.daily_means(network["ghi"])[TAIPEI]
    put(network, "2020-01-02 12:00", np.nan)
    put(network, hours("2020-01-03 09:00", "2020-01-03 15:00"), np.nan)
    means = qc.daily_means(network["ghi"])[TAIPEI]
    assert whole.iloc[0] == pytest.approx(network["ghi"][0, :24].mean().item())
    assert means.iloc[1] == pytest.approx(whole.iloc[1], rel=0.02)
    assert np.isnan(means.iloc[2])
