"""The mended record. All but the last tests are on synthetic records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radkit
from benchmarks import bench_mending
from radkit import Period, RadkitError, RadkitWarning, compare, diagnosis, io, plots, qc
from radkit.demo import make_demo
from radkit.mending.corrections import shifted
from radkit.mending.mended_variables import FillMethod, Mending
from radkit.solar import extraterrestrial
from tests.builders import TAINAN, clear_network, hours, plain_csv
from tests.io.test_storing import assert_cf

SOUTH = [TAINAN, "467420", "467440", "467480", "467350"]
SPRING = hours("2020-03-01 01:00", "2020-05-01")


@pytest.fixture(scope="module")
def faultless():
    return make_demo(2, 2020, 2020, faults=False).network.sel(station=SOUTH)


@pytest.fixture
def south(faultless):
    return faultless.copy(deep=True)


@pytest.fixture(scope="module")
def gappy(faultless):
    network = faultless.copy(deep=True)
    network["ghi"].loc[TAINAN, SPRING] = np.nan
    network["ghi"].loc["467420", hours("2019", "2020-02-10 12:00")] = np.nan
    return diagnosis.mend(network)


def during(mended, faultless, span=SPRING):
    """Tainan's sunlit hours in a span, with their ``error``."""
    rows = mended[["ghi_mended", "uncertainty", "mending", "fill_method"]].assign(
        truth=faultless["ghi"]
    )
    rows = rows.sel(station=TAINAN, time=span).to_dataframe().query("truth > 20")
    return rows.assign(error=rows["ghi_mended"] - rows["truth"])


def rms(values):
    return float(np.sqrt((values**2).mean()))


def assert_whole(mended):
    ghi, done, top = mended["ghi_mended"], mended["mending"], extraterrestrial(mended, 1.2)
    assert (ghi.isnull() == (done == Mending.OUTSIDE_THE_RECORD)).all()
    assert (ghi.isnull() == mended["uncertainty"].isnull()).all()
    assert (ghi == mended["ghi"]).values[(done == 0).values].all()
    filled = (done & Mending.FILLED > 0).values
    assert (filled == (mended["fill_method"] > 0)).all()
    assert (
        ((ghi >= 0) & (ghi <= 1.2 * top + 50.01) & (top > 0) & (mended["uncertainty"] > 0))
        .values[filled]
        .all()
    )
    assert (ghi.values[(mended["ghi"].isnull() & ghi.notnull() & (top == 0)).values] == 0).all()


def test_gaps_are_filled_inside_the_record_and_nothing_else_moves(gappy, faultless):
    assert_whole(gappy)
    measured = gappy["ghi"].notnull().values
    np.testing.assert_array_equal(
        gappy["ghi_mended"].values[measured], faultless["ghi"].values[measured]
    )
    assert gappy["ghi"].loc[TAINAN, SPRING].isnull().all()
    assert gappy["ghi_mended"].loc["467420", hours("2019", "2020-02-10 12:00")].isnull().all()
    rows = during(gappy, faultless)
    assert (rows["fill_method"] == FillMethod.SUNSHINE).all()
    assert abs(rows["error"].sum()) < 0.02 * rows["truth"].sum()
    assert 0.88 < (rows["error"].abs() < 1.96 * rows["uncertainty"]).mean() < 0.995


def test_it_is_seeded_and_is_not_done_twice(gappy):
    assert diagnosis.mend(gappy)["ghi_mended"].values is gappy["ghi_mended"].values
    again = qc.quality_control(gappy, gain_tolerance=0.08)
    assert "ghi_mended" not in again
    again = qc.quality_control(again, gain_tolerance=0.07)
    xr.testing.assert_identical(diagnosis.mend(again), gappy)
    changed = diagnosis.mend(gappy.assign(ghi=gappy["ghi"] * 1.01))
    assert (changed["ghi_mended"] == changed["ghi"]).sum() == changed["ghi"].count()


def test_fewer_sources_give_a_wider_uncertainty(south, faultless):
    south["ghi"].loc[TAINAN, SPRING] = np.nan
    bare, dark = south[["ghi"]], south[["ghi"]].copy(deep=True)
    dark["ghi"].loc[:, SPRING] = np.nan
    seen = faultless[["ghi"]] * np.random.default_rng(0).normal(1.2, 0.08, faultless["ghi"].shape)
    widths = []
    for method, network, satellite in (
        (FillMethod.SATELLITE, bare.sel(station=[TAINAN]), seen),
        (FillMethod.NEIGHBOURS, bare.drop_sel(station="467420"), None),
        (FillMethod.CLIMATOLOGY, dark, None),
    ):
        mended = diagnosis.mend(network, satellite)
        assert_whole(mended)
        rows = during(mended, faultless)
        assert (rows["fill_method"] == method).mean() > 0.97
        assert (rows["error"].abs() < 1.96 * rows["uncertainty"]).mean() > 0.85
        widths.append((rms(rows["error"]), rows["uncertainty"].mean()))
    assert (np.diff(widths, axis=0) > 0).all()
    with pytest.warns(RadkitWarning, match="satellite is not used at 467410"):
        diagnosis.mend(bare.sel(station=[TAINAN]), seen * 0.0036)


@pytest.mark.parametrize("days", [1, 4, 20, 70])
def test_a_short_record_of_one_station(faultless, days):
    network = faultless[["ghi"]].isel(station=[0], time=slice(3, 24 * days)).copy(deep=True)
    network["ghi"].values[0, 7:10] = np.nan
    mended = diagnosis.mend(network.drop_isel(time=[11]))
    assert_whole(mended)
    assert (
        mended["fill_method"].values[0, [7, 8, 9, 11]].tolist() == [FillMethod.ADJACENT_HOURS] * 4
    )
    error = (mended["ghi_mended"] - faultless["ghi"])[0, 7:10]
    assert (abs(error) < 2.5 * mended["uncertainty"][0, 7:10]).all()
    assert (diagnosis.fill_errors(mended)["hours"].sum() > 0) == (days > 6)
    assert len(diagnosis.totals(mended, "day")) == days
    assert diagnosis.totals(mended, "year").empty
    assert plots.before_and_after(mended, TAINAN).axes


def test_a_station_without_values_and_the_polar_night():
    table = pd.DataFrame(
        {"lat": [78.2, 10], "lon": [15.6, -170], "utc_offset": [1, -11]}, ["north", "none"]
    )
    network = clear_network(table=table)
    network["ghi"] = (network["ghi"] * np.random.default_rng(0).uniform(0.4, 1, (2, 8784))).round()
    network["ghi"].values[0, 100:3000] = network["ghi"].values[1] = np.nan
    mended = diagnosis.mend(network)
    assert_whole(mended)
    months = diagnosis.totals(mended)
    assert set(months["station"]) == {"north"}
    assert months.loc[0, ["ghi", "filled_pct"]].tolist() == [0, 0]


def test_a_broken_sunshine_recorder_is_not_used(south, faultless):
    south["ghi"].loc[TAINAN, SPRING], south["sunshine"].loc[TAINAN, SPRING] = np.nan, 0
    rows = during(diagnosis.mend(south), faultless)
    assert abs(rows["error"].sum()) < 0.04 * rows["truth"].sum()


def test_the_dim_hours_between_deep_shade_are_doubted(south, faultless):
    hour = np.arange(south["ghi"].loc[TAINAN, SPRING].size) % 24
    south["ghi"].loc[TAINAN, SPRING] *= np.where(np.isin(hour, (10, 11, 12)), 0.88, 0.25)
    rows = during(diagnosis.mend(south), faultless, hours("2020-03-15", "2020-04-25"))
    kept = rows[(rows["mending"] == 0) & (rows["truth"] > 500)]
    assert len(kept) > 30
    assert (kept["error"].abs() < 1.96 * kept["uncertainty"]).mean() > 0.95


@pytest.mark.parametrize(
    ("plant", "done", "within"),
    [
        (lambda ghi: ghi * 0.7, Mending.GAIN_CORRECTED, 15),
        (lambda ghi: ghi * 1.9, Mending.GAIN_CORRECTED, 15),
        (lambda ghi: np.roll(ghi, 3), Mending.CLOCK_SHIFTED, 1e-9),
        (lambda ghi: (ghi + np.roll(ghi, -1)) / 2, Mending.CLOCK_SHIFTED, 40),
        (lambda ghi: ghi * np.linspace(1, 0.7, ghi.size), Mending.SOILING_CORRECTED, 20),
        (lambda ghi: ghi + 30, Mending.OFFSET_REMOVED, 1),
        (lambda ghi: ghi * 0.02, Mending.REJECTED | Mending.FILLED, 60),
        (lambda ghi: ghi * np.where(np.isin(np.arange(ghi.size) % 24, (8, 9)), 0.3, 1), 0, 30),
    ],
    ids=["low", "high", "clock", "half an hour", "soiling", "offset", "outage", "shade"],
)
def test_each_fault_is_undone(south, faultless, plant, done, within):
    south["ghi"].loc[TAINAN, SPRING] = plant(south["ghi"].loc[TAINAN, SPRING].values)
    mended = diagnosis.mend(south)
    assert_whole(mended)
    np.testing.assert_array_equal(mended["ghi"], south["ghi"])
    rows = during(mended, faultless, hours("2020-03-15", "2020-04-25"))
    assert (rows["mending"] == done).mean() > 0.8
    assert rms(rows["error"]) < within
    assert (rows["error"].abs() < 1.96 * rows["uncertainty"]).mean() > 0.85
    assert (mended["mending"].drop_sel(station=TAINAN) == 0).all()
    assert bool((rows["mending"].to_numpy() & Mending.SHADED).any()) == (not done)


def test_a_person_has_the_last_word(south, faultless):
    few = hours("2020-03-01 01:00", "2020-03-07")
    south["ghi"].loc[TAINAN, few] = np.roll(south["ghi"].loc[TAINAN, few], 1)
    flagged = qc.quality_control(south)
    unsure = during(diagnosis.mend(flagged), faultless, few)
    assert (unsure["mending"] == 0).mean() > 0.9
    assert unsure["uncertainty"].mean() > 0.7 * unsure["error"].abs().mean() > 40
    offered = compare.find_candidates(flagged)
    broken = offered.assign(reason="fell over", start=pd.Timestamp("2020-02-01"))
    for marks, done in (
        (offered, Mending.CLOCK_SHIFTED),
        (offered.assign(flag=0), 0),
        (broken, 80),
    ):
        mended = diagnosis.mend(qc.quality_control(south, overrides=marks))
        assert (during(mended, faultless, few)["mending"] == done).mean() > 0.8


def test_a_gain_in_doubt_is_in_the_uncertainty_until_it_is_accepted(south, faultless):
    south["ghi"].loc[TAINAN] *= 1.075 / qc.audit(south)["audit_gain"].loc[TAINAN].median().item()
    rows = during(diagnosis.mend(south), faultless).query("truth > 400")
    assert (rows["mending"] == 0).all()
    assert (rows["uncertainty"] / rows["ghi_mended"]).between(0.07, 0.09).all()
    mark = pd.DataFrame(
        {"station": [TAINAN], "start": "2020-01-01", "end": "2021-01-01", "flag": 1}
    )
    rows = during(diagnosis.mend(qc.quality_control(south, overrides=mark)), faultless)
    assert (rows["mending"] == Mending.GAIN_CORRECTED).all()
    assert abs(rows["error"].sum()) < 0.03 * rows["truth"].sum()


def test_a_gap_at_a_miscalibrated_station_is_filled_at_the_true_level(south, faultless):
    south["ghi"].loc[TAINAN] *= 0.7
    south["ghi"].loc[TAINAN, hours("2020-02-01", "2020-07-01")] = np.nan
    rows = during(diagnosis.mend(south), faultless)
    assert abs(rows["error"].sum()) < 0.05 * rows["truth"].sum()


def test_a_shift_keeps_the_energy():
    ghi = np.array([0, 0, 10, 50, 80, 50, 10, 0, 0, 0.0])
    np.testing.assert_array_equal(shifted(ghi, np.full(10, -1)), [np.nan, *ghi[:-1]])
    moved = shifted(ghi, np.full(10, 0.5))
    assert (np.nansum(moved), moved[3], moved[7]) == (
        pytest.approx(200),
        pytest.approx(moved[4]),
        0,
    )


def test_totals_and_their_units(gappy, faultless):
    days, months, years = (
        diagnosis.totals(gappy, by).query("station == @TAINAN") for by in ("day", "month", "year")
    )
    assert (len(days), len(months), len(years)) == (366, 12, 1)
    february = faultless["ghi"].loc[TAINAN, hours("2020-02-01 01:00", "2020-03-01")].values
    expected = [february.mean(), february.sum() * 0.0036, february.sum() / 1000, 0]
    assert months.iloc[1][["ghi", "mj", "kwh", "filled_pct"]].tolist() == pytest.approx(expected)
    assert days["mj"].sum() == pytest.approx(years["mj"].item()) == months["mj"].sum()
    assert years["filled_pct"].item() == pytest.approx(
        100 * months["mj"][2:4].sum() / years["mj"].item()
    )
    # Errors are neither independent from hour to hour, nor all alike.
    march = gappy.sel(station=TAINAN, time=hours("2020-03-01 01:00", "2020-04-01"))
    random = np.sqrt(march["uncertainty"] ** 2 - march["uncertainty_systematic"] ** 2).values
    assert (
        1.5 * np.linalg.norm(random)
        < 744 * months.iloc[2]["uncertainty_random"]
        < 0.5 * random.sum()
    )
    assert (years["ghi_high"] - years["ghi"]).item() > 1.96 * 0.01 * years["ghi"].item()
    late = diagnosis.totals(gappy).query("station == '467420'")
    assert late["month"].tolist() == list(range(3, 13))
    assert (
        diagnosis.totals(gappy, "month", Period.of(start="2020-12"))["month"].tolist() == [12] * 5
    )
    with pytest.raises(RadkitError, match="no variable 'ghi_mended'; call .*mend"):
        diagnosis.totals(faultless)


def test_figures_tell_filled_hours_apart(gappy):
    lines = {item.get_label(): item for item in plots.before_and_after(gappy, TAINAN).axes[3].lines}
    assert len(lines["Filled"].get_xdata()) > 10 < len(lines["Measured"].get_xdata())
    assert lines["Filled"].get_color() != lines["Measured"].get_color()
    figure = plots.mended_totals(gappy, TAINAN)
    filled = [bar.get_height() > 0 for bar in figure.axes[0].containers[1]]
    assert (np.flatnonzero(filled).tolist(), figure.get_suptitle()) == ([2, 3], "SYNTHETIC DATA")


def test_the_command_and_what_takes_its_result(gappy, tmp_path, command):
    io.write_network(gappy[["ghi", "sunshine"]], raw := tmp_path / "n.nc")
    printed = command("mend", raw, "-o", out := tmp_path / "m.nc")
    assert all(word in printed.out for word in ("held-out weeks", TAINAN, "sunshine", "SYNTHETIC"))
    assert_cf(out)
    stored = io.open_network(out)
    assert_whole(stored)
    monthly = pd.read_csv(tmp_path / "m_monthly.csv", dtype={"station": str})
    pd.testing.assert_frame_equal(monthly, diagnosis.totals(stored), check_dtype=False, atol=1e-4)
    assert set(pd.read_csv(tmp_path / "m_errors.csv")["method"]) >= {"sunshine", "neighbours"}
    for arguments in ([out], [raw, "--mended"]):
        command("export", *arguments, "-o", tmp_path / "e.csv")
        rows = pd.read_csv(tmp_path / "e.csv", dtype={"station": str}).query("station == @TAINAN")
        np.testing.assert_allclose(rows["ghi_mended"], stored["ghi_mended"].loc[TAINAN], atol=1e-3)
        assert set(rows["mending"]) == {"unchanged", "filled", "night set to zero"}
    np.testing.assert_array_equal(
        radkit.read_network(out)["ghi"].loc[TAINAN], stored["ghi"].loc[TAINAN]
    )
    assert "count as measured" in command("ingest", out, "--mended", "-o", tmp_path / "i.nc").err
    np.testing.assert_array_equal(
        io.open_network(tmp_path / "i.nc")["ghi"].loc[TAINAN], stored["ghi_mended"].loc[TAINAN]
    )
    table = plain_csv(clear_network(days=2), tmp_path / "a.csv")
    for arguments, why in (
        (["qc", raw, "--mended", "-o", tmp_path / "q"], "no mended series"),
        (["qc", table, "--mended", "-o", tmp_path / "q"], "no mended series"),
        (["mend", tmp_path / "i.nc", "-o", tmp_path / "x.nc"], "mended already"),
        (["mend", raw, "-o", raw], "is an input"),
        (["mend", raw, "-o", tmp_path / "x.csv"], "must end in .nc"),
    ):
        assert why in command(*arguments, status=1).err


def test_weeks_held_out_in_taiwan(real):
    network = Period.of(2021).select(real)
    held_out = bench_mending.cut(network, "W", 8, np.random.default_rng(0))
    scored = (held_out & (radkit.solar.clear_sky(network) > 100) & (network["ghi"] > 0)).values
    for dropped, most in (([], 55), (["sunshine"], 120)):
        left = network.assign(ghi=network["ghi"].where(~held_out)).drop_vars(dropped)
        mended = diagnosis.mend(left)
        error = (mended["ghi_mended"] - network["ghi"]).values[scored]
        assert rms(error) < most
        assert abs(error.mean()) < 0.01 * network["ghi"].values[scored].mean()
        assert 0.9 < np.mean(abs(error) < 1.96 * mended["uncertainty"].values[scored]) < 0.98


def test_the_netherlands_come_out_unchanged(shared):
    mended = diagnosis.mend(
        Period.of(start=2021).select(radkit.read_network(shared / "netherlands/ground.csv.gz"))
    )
    assert (mended["ghi_mended"] == mended["ghi"]).sum() >= 0.99 * mended["ghi"].count()
