import itertools
import json

import numpy as np
import pandas as pd
import pytest

from radkit import RadkitError, io, read_network
from radkit.core.model import WATTS_PER_MJ, Missing


def test_the_two_folders(real):
    account = json.loads(real.attrs["radkit_reading"])
    assert real.sizes["station"] == 30
    assert sum(conflict["hours"] for conflict in account["conflicts"]) == 168
    assert account["unknown_stations"] == ["467270"]
    assert [skipped["file"][-10:] for skipped in account["skipped"]] == ["466850.csv", "467790.csv"]
    assert account["notes"] == []
    assert (real["missing_reason"] == Missing.INSTRUMENT_FAULT).any()
    assert real["temp_air"].sel(station="467550").min() < -9.5


def test_cwas_own_station_list(shared):
    path = shared / "cwa/2020-2022/467270.csv"
    network = read_network(path, stations=shared / "cwa/station_list.csv")
    assert (network["name"].item(), network["utc_offset"].item()) == ("TianZhong", 8)
    assert io.read_stations(shared / "cwa/station_list.csv").loc["466920", "region"] == "North"


def test_hualiens_three_formats_agree(shared):
    formats = ("codis-day", "codis-bulk", "archive/466990_2024.csv")
    series = [
        read_network(shared / "formats" / format_name)["ghi"][0].to_series().dropna()
        for format_name in formats
    ]
    for one, other in itertools.combinations(series, 2):
        both = one.index.intersection(other.index)
        assert len(both) >= 72
        np.testing.assert_array_equal(one[both], other[both])


@pytest.mark.parametrize("name", ["466990_2024.csv", "467610_2005.csv", "C0Z100_2024.csv"])
def test_the_archive(shared, name):
    path = shared / "formats/archive" / name
    raw = pd.read_csv(path, index_col=0, parse_dates=True)["GloblRad"]
    ghi = read_network(path, stations=shared / "cwa/station_list.csv")["ghi"][0].to_series()
    np.testing.assert_allclose(
        ghi[raw.index - pd.Timedelta(hours=8)], raw.where(raw > -9) * WATTS_PER_MJ
    )


def test_month_by_hour_sums_to_its_own_totals(shared):
    (path,) = (shared / "formats/codis-matrix").iterdir()
    days = read_network(path)["ghi"].values.reshape(31, 24).sum(axis=1) / WATTS_PER_MJ
    np.testing.assert_allclose(days, pd.read_csv(path).iloc[:31, -1].astype(float), atol=0.011)


def test_daily_totals_are_refused(shared):
    with pytest.raises(RadkitError, match="daily"):
        read_network(shared / "formats/daily-totals")


def test_cams_goes_to_the_station_at_its_place(shared):
    download = read_network(shared / "formats/cams", stations=shared / "thailand/stations.csv")
    plain = read_network(shared / "thailand/cams.csv.gz")
    pair = pd.concat(
        [n["ghi"].sel(station="TH01").to_series() for n in (download, plain)], axis=1, sort=True
    ).dropna()
    assert pair.corr().iloc[0, 1] > 0.99
