"""The flags on CWA's records, against Wang et al. (2022)."""

import numpy as np
import pandas as pd
import pytest

from radkit import Period, cli, qc
from radkit.qc import Check
from radkit.qc.flags import has
from tests.builders import utc


def table(path):
    return pd.read_csv(path, dtype={"station": str})


@pytest.fixture(scope="module")
def paper_run(cwa_folders, tmp_path_factory):
    out = tmp_path_factory.mktemp("qc")
    assert (
        cli.run(
            ["qc", str(cwa_folders[0]), "--profile", "wang2022", "--year", "2020", "-o", str(out)]
        )
        == 0
    )
    return out


def test_table_6(paper_run, shared):
    ours = table(paper_run / "availability.csv")
    assert list(ours) == list(table(shared / "published/wang2022_table4_availability.csv"))
    both = table(shared / "published/wang2022_table6_regions.csv").merge(ours)
    assert len(both) == 9
    np.testing.assert_allclose(both["flag0_pct"], both["flag0_pct_2020"], atol=0.1)


def test_table_7(paper_run, shared):
    printed = table(shared / "published/wang2022_table7_monthly_2020.csv").query(
        "source == 'ground'"
    )
    printed = printed.dropna(subset="station").melt(
        "station", [str(m) for m in range(1, 13)], "month"
    )
    both = printed.astype({"month": int}).merge(table(paper_run / "monthly.csv"))
    error = both["ghi"] - both["value"]
    assert len(both) == 108
    assert np.sqrt((error**2).mean()) <= 0.5
    assert error.abs().max() <= 2.5


def test_climate_maximum_marks_tainan_and_wuqi(paper_run, command, tmp_path):
    command("qc", paper_run / "qc.nc", "-o", tmp_path)
    marked = table(tmp_path / "periods.csv").query("flag == 1")[["station", "start", "end"]]
    assert marked.values.tolist() == [
        ["467410", "2016-01-01", "2016-07-31"],
        ["467770", "2011-03-01", "2011-09-30"],
    ]


def test_hualiens_spike(real_flagged):
    assert real_flagged["flag"].sel(station="466990", time=utc("2019-05-31 12:00")) == 4


@pytest.mark.parametrize(
    ("station", "year", "piled"),
    [
        ("466920", 2020, True),
        ("467770", 2021, True),
        ("466920", 2021, False),
        ("467610", 2020, False),
    ],
)
def test_barriers_are_flagged_where_they_pile_up(real_flagged, station, year, piled):
    selected = Period.of(year).select(real_flagged.sel(station=[station]))
    on_a_barrier = qc.check_barriers(selected["ghi"], qc.profile_thresholds("wang2022"))[
        "failed"
    ].sum()
    assert on_a_barrier > 30
    assert has(selected["tests_failed"], Check.BARRIER).sum() == piled * on_a_barrier
