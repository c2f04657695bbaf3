"""The files that people write by hand."""

import pandas as pd
import pytest

from radkit import RadkitError, io
from radkit.reporting.definition import read_definition
from tests.builders import write


def test_a_station_table_is_read_as_it_says(tmp_path):
    text = "station,lat,Longitude (deg W),Elevation (ft),utc_offset\na,40.5 N,105.2,5280,UTC-7\nb,10°S,-60,0,+05:30\nTotal,30.5,45,5280,\n"
    table = io.read_stations(write(tmp_path, "a.csv", text))[
        ["lat", "lon", "elevation", "utc_offset"]
    ]
    assert table.round(1).T.to_dict("list") == {
        "a": [40.5, -105.2, 1609.3, -7],
        "b": [-10, -60, 0, 5.5],
    }


@pytest.mark.parametrize(
    ("read", "text", "why"),
    [
        (io.read_stations, "station,lat,lon,elevaton\na,1,2,3000\n", "'elevaton'.*elevation"),
        (io.read_stations, "station,lat,lon,utc_ofset\na,1,2,3\n", "'utc_ofset'"),
        (io.read_stations, "station,lat,lon,utc_offset\na,1,2,CET\n", "'CET'"),
        (io.read_overrides, "station,start,end,flag\na,13/01/2020,01/14/2020,7\n", "month first"),
        (
            io.read_overrides,
            "station,start,end,flag\na,01/02/2020,03/04/2020,7\n",
            "more than one order",
        ),
        (io.read_maintenance, "station,date\na,13/01/2020\nb,01/14/2020\n", "line 3.*month first"),
    ],
)
def test_typos_are_errors(tmp_path, read, text, why):
    with pytest.raises(RadkitError, match=why):
        read(write(tmp_path, "a.csv", text))


def test_one_date_settles_the_order_for_the_whole_file(tmp_path):
    for end, start in (("25/03/2020", "2020-02-01 01:00"), ("03/25/2020", "2020-01-02 01:00")):
        marks = io.read_overrides(
            write(tmp_path, "a.csv", f"station,start,end,flag\na,01/02/2020,{end},7\n")
        )
        assert marks[["start", "end"]].iloc[0].tolist() == [
            pd.Timestamp(start),
            pd.Timestamp("2020-03-26"),
        ]


def test_a_definition_keeps_ids_as_they_are_written(tmp_path):
    text = "sections:\n  - notebook: long_term\n    parameters: {station: [023000, 1_0, NO, 466920], x: false}\n"
    (section,) = read_definition(write(tmp_path, "a.yml", text))[1]
    assert section.parameters == {"station": ["023000", "1_0", "NO", 466920], "x": False}


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("titel: T\nsections: []\n", "'titel'"),
        ("sections: []\nsections: []\n", "'sections' twice"),
        ("sections:\n  - {notebook: satellite, needs: Satellite}\n", "'Satellite'"),
        ("sections:\n  - {notebook: satellite, need: satellite}\n", "not 'need'"),
    ],
)
def test_a_definition_has_no_unknown_key_or_value(tmp_path, text, why):
    with pytest.raises(RadkitError, match=why):
        read_definition(write(tmp_path, "a.yml", text))
