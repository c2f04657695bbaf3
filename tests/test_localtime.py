import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radkit import Period, RadkitError, make_network
from radkit.core.localtime import by_day, to_hours


def counting(offsets, start="2019-12-30", count=120):
    table = pd.DataFrame({"lat": 0.0, "lon": 0.0, "utc_offset": offsets})
    values = np.tile(np.arange(float(count)), (len(offsets), 1))
    return make_network(table, pd.date_range(start, periods=count, freq="h"), ghi=values)


def test_the_hour_ending_at_midnight_is_hour_24_of_the_day_before():
    folded = by_day(counting([8, -3])["ghi"]).sel(day="2019-12-30", hour=24)
    assert folded.values.tolist() == [16, 27]


@given(
    st.lists(st.sampled_from([-12, -3.5, 0, 5.75, 8, 14]), min_size=1, max_size=3),
    st.integers(1, 80),
)
def test_folding_loses_nothing(offsets, count):
    ghi = counting(offsets, count=count)["ghi"]
    np.testing.assert_array_equal(to_hours(by_day(ghi), ghi), ghi)


def test_each_station_gets_its_own_year():
    selected = Period.of(2020).select(counting([8, -3]))
    assert selected["ghi"].min("time").values.tolist() == [41, 52]


def test_a_month_or_a_year_as_the_end_is_included_whole():
    period = Period.of(start="2019", end="2020-02")
    assert (period.first, period.last) == (pd.Timestamp("2019-01-01"), pd.Timestamp("2020-02-29"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 2020, "start": "2020"}, "not both"),
        ({"start": "01/02/2020"}, "--start"),
        ({"end": "2021-02-30"}, "--end"),
        ({"start": "2021", "end": "2020"}, "before"),
        ({"year": 1999}, "holds nothing of 1999"),
    ],
)
def test_bad_periods(arguments, message):
    with pytest.raises(RadkitError, match=message):
        Period.of(**arguments).select(counting([8]))
