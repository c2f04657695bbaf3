import numpy as np
import pytest

import radkit
from radkit import RadkitWarning, diagnosis, io
from tests.builders import TAIPEI, clear_network, plain_csv


def with_row(path, row):
    path.write_text(path.read_text() + row + "\n")
    return path


@pytest.mark.parametrize("year", [1970, 2002, 2050])
@pytest.mark.parametrize("value", ["0", ""])
def test_a_row_decades_away_is_named_and_left_out(tmp_path, year, value):
    path = plain_csv(clear_network(days=10), tmp_path / "a.csv")
    with_row(path, f"{TAIPEI},{year}-01-01T00:00Z,{value}")
    with pytest.warns(RadkitWarning, match=f"a.csv: left out .*{TAIPEI}.*{year}-01-01T00:00 UTC"):
        assert radkit.read_network(path).sizes["time"] == 240


def test_a_stray_within_the_networks_years_opens_no_record(tmp_path):
    plain_csv(clear_network("2012-01-01", 10, ["467410"]), tmp_path / "early.csv")
    path = plain_csv(clear_network(days=10), tmp_path / "a.csv")
    with_row(path, f"{TAIPEI},2012-01-03T04:00Z,500")
    assert radkit.read_network(tmp_path)["ghi"].count("time").values.tolist() == [240, 240]


def test_a_short_file_from_another_year_is_kept(tmp_path):
    plain_csv(clear_network("2012-01-01", 1), tmp_path / "early.csv")
    plain_csv(clear_network(days=30), tmp_path / "late.csv")
    assert radkit.read_network(tmp_path)["ghi"].count() == 31 * 24


def test_stray_minutes_are_left_out_too(tmp_path):
    minutes = clear_network(days=3)["ghi"].resample(time="10min").interpolate()
    path = plain_csv(minutes.to_dataset(), tmp_path / "a.csv")
    with_row(path, f"{TAIPEI},1970-01-01T00:10Z,0")
    assert io.read_minutes(path, label="end").sizes["time"] == minutes.sizes["time"]


def test_a_stored_stray_is_kept_and_makes_no_totals(tmp_path):
    network = clear_network("2016-01-01", 1500)
    network["ghi"][0, 1:-240] = np.nan
    io.write_network(network, tmp_path / "a.nc")
    stored = radkit.read_network(tmp_path / "a.nc")
    assert stored["ghi"].count() == 241
    assert len(diagnosis.totals(diagnosis.mend(stored), "day")) == 10
