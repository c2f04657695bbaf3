"""``network.radkit``, and the selections, names and periods that it and its functions take."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import radkit
from radkit import Period, RadkitError, compare, diagnosis, io, qc
from radkit.core.selection import as_period
from radkit.demo import make_demo
from tests.builders import TAINAN, hours

TABLES = {
    "summary": radkit.summary,
    "verdicts": diagnosis.verdicts,
    "faults": diagnosis.faults,
    "candidates": compare.find_candidates,
    "gain_changes": qc.gain_changes,
    "availability": qc.availability,
    "neighbours": compare.neighbours,
    "totals": diagnosis.totals,
    "to_table": radkit.to_table,
}


@pytest.fixture(scope="module")
def mended():
    network = make_demo(2, 2020, 2020, faults=False).network
    network = network.sel(station=[TAINAN, "467420", "467440"]).copy(deep=True)
    network["ghi"].loc[TAINAN, hours("2020-07-01 01:00", "2021")] *= 0.8
    network["ghi"].loc[TAINAN, hours("2020-03-01 01:00", "2020-03-10")] = 0
    return network.radkit.mend()


@pytest.mark.parametrize(
    ("given", "first", "last"),
    [
        (2020, "2020-01-01", "2020-12-31"),
        (np.int64(2020), "2020-01-01", "2020-12-31"),
        ("2020-02", "2020-02-01", "2020-02-29"),
        (dt.date(2020, 2, 3), "2020-02-03", "2020-02-03"),
        (pd.Timestamp("2020-02-03"), "2020-02-03", "2020-02-03"),
        (pd.Period("2020Q2"), "2020-04-01", "2020-06-30"),
        (slice(2019, "2020-06"), "2019-01-01", "2020-06-30"),
        (slice(None, 2020), None, "2020-12-31"),
        (("2020-03", "2020-04"), "2020-03-01", "2020-04-30"),
        (None, None, None),
    ],
)
def test_periods(given, first, last):
    assert as_period(given) == Period.of(start=first, end=last)


@pytest.mark.parametrize("name", TABLES)
def test_a_method_is_its_function(mended, name):
    by_method = getattr(mended.radkit, name)(period="2020-07", station="Tainan")
    period = Period.of(start="2020-07", end="2020-07")
    whole = TABLES[name](mended, period=period).reset_index()
    expected = whole[whole["station"] == TAINAN]
    assert len(by_method) == len(expected)
    pd.testing.assert_frame_equal(by_method, TABLES[name](mended, period=period, station=[TAINAN]))


def test_one_station_has_the_rows_that_it_has_in_the_network(mended):
    alone = mended.sel(station=TAINAN)
    assert alone.radkit.faults()["kind"].tolist() == ["outage", "gain"]
    for name in ("summary", "faults", "availability", "totals", "to_table", "gain_changes"):
        among = getattr(mended.radkit, name)(station=TAINAN)
        pd.testing.assert_frame_equal(getattr(alone.radkit, name)(), among)
    assert alone.radkit.plot.year().axes[0].get_title("left").startswith("Tainan")


@pytest.mark.parametrize(
    "select",
    [
        lambda data: data.isel(station=0, time=slice(4000, 6000)),
        lambda data: data.sel(time="2020-08").transpose("time", ...),
        lambda data: data.where(data["flag"] <= 1),
        lambda data: data.where(data["lat"] > 22.9, drop=True),
    ],
)
def test_the_tables_survive_a_selection(mended, select):
    selected = select(mended)
    assert selected.nbytes < 3 * mended.nbytes
    for name in TABLES:
        assert isinstance(getattr(selected.radkit, name)(), pd.DataFrame)
    assert selected.radkit.summary().at[TAINAN, "verdict"] == "gain"
    assert selected.radkit.availability()["present_hours"].sum() == selected["ghi"].count()


def test_a_file_that_xarray_opened_works_too(mended, tmp_path):
    io.write_network(mended, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as opened:
        pd.testing.assert_frame_equal(opened.radkit.faults(), mended.radkit.faults())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: data[["ghi"]].radkit.availability(), "no variable 'flag'"),
        (lambda data: data.drop_vars("ghi_mended").radkit.totals(), "mend"),
        (lambda data: data.isel(time=5).radkit.summary(), "single hour"),
        (lambda data: data.isel(station=[]).radkit.summary(), "no station"),
        (lambda data: data.radkit.faults("Tainan"), "station="),
        (lambda data: data.radkit.faults(station="Oslo"), "Oslo"),
        (lambda data: data.radkit.summary(1999), "nothing of 1999"),
        (lambda data: data.radkit.plot.long_term(), "one station"),
        (lambda _: xr.Dataset().radkit.summary(), "not a radkit network"),
    ],
)
def test_what_is_missing_is_said(mended, call, message):
    with pytest.raises(RadkitError, match=message):
        call(mended)


def test_figures(mended):
    plot = mended.radkit.plot
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    assert plot.map(ax=left) is plot.availability(2020, ax=middle) is figure
    assert plot.long_term("Tainan", ax=right) is figure
    assert all(axes.has_data() for axes in (left, middle, right))
    fault = mended.radkit.faults().iloc[0]
    for drawn in (
        plot.gain_history(TAINAN),
        plot.fault(fault),
        plot.before_and_after("Tainan", 2020),
    ):
        assert "Tainan" in drawn.axes[0].get_title("left")


@pytest.mark.parametrize("imports", ["import xarray, radkit", "import radkit.io, xarray"])
def test_importing_radkit_registers_it(imports):
    subprocess.run([sys.executable, "-c", f"{imports}; xarray.Dataset().radkit.plot"], check=True)
