"""Every format, and every way of saving it, must give the same leap day at Taipei."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from radkit import RadkitError, RadkitWarning, io, read_network
from radkit.core.model import WATTS_PER_MJ, Missing
from radkit.io import sources
from tests.builders import DAY_MJ, DAY_WATTS, TAINAN, TAIPEI, day_table, utc, write

PLAIN = day_table("station,time,ghi", "466920,{t:%Y-%m-%dT%H:%M}+08:00,{w}")
CHINESE = day_table("站名,觀測時間,全天空日射量(MJ/㎡)", "台北,{t:%Y-%m-%d %H:%M},{v}")
MATRIX = (
    "日/時,"
    + ",".join(map(str, range(1, 25)))
    + ",總和\n29,"
    + ",".join(map(str, DAY_MJ))
    + ",15\n總和"
    + ",0" * 25
)
JSON = json.dumps(
    {
        "data": [
            {
                "StationID": TAIPEI,
                "dts": [
                    {
                        "DataTime": f"2020-02-29T{f'{h:02}:00' if h < 24 else '23:59'}:00",
                        "GlobalSolarRadiation": {"Accumulation": v},
                    }
                    for h, v in enumerate(DAY_MJ, 1)
                ],
            }
        ]
    }
)
LOCAL = {"utc_offset": 8}
FORMATS = {
    "plain": ("a.csv", PLAIN, {}),
    "yearly": ("466920台北(2020).csv", day_table(",RH,GloblRad", "2020-02-29-{h:02},80,{v}"), {}),
    "date and hour": (
        "a.csv",
        day_table("Date,Station,ObsTime,GloblRad", "2020/2/29,466920,{h},{v}"),
        {},
    ),
    "total row": (
        "a.csv",
        day_table("Date,Station,ObsTime,GloblRad", "2020/2/29,466920,{h},{v}")
        + "Total,,300,15.38\n",
        {},
    ),
    "hhmm": ("a.csv", day_table("Date,Station,Time,GloblRad", '2020/2/29,"466,920",{h}00,{v}'), {}),
    "day report": (
        "466920-2020-02-29.csv",
        day_table('"觀測時間(hour)","全天空日射量(MJ/㎡)"\n"ObsTime","GloblRad"', '"{h:02}","{v}"'),
        {},
    ),
    "scraped": (
        "a.csv",
        day_table(",date,站名,ObsTime,GlobalRad\t", "{h},2020/2/29,臺北,\t{h},{v}\t"),
        {},
    ),
    "misspelt": ("466920-2020-02-29.csv", day_table("ObsTime,GlobRad", "{h},{v}"), {}),
    "bulk": (
        "a.csv",
        day_table(
            '\ufeff\ufeff"* MH, time, GR01"\n# stno, yyyymmddhh,  GR01',
            "466920, 20200229{h:02},  {v}",
        ),
        {},
    ),
    "archive": (
        "466920_2020.csv",
        day_table(",GloblRad,GlobalSolarRadiation.Accumulationf", "{t},{v},"),
        {},
    ),
    "data bank": (
        "cwb_hr.txt",
        day_table(
            "* 說明\n# stno yyyymmddhh   PS01   TX01   SS02",
            "466920  20200229{h:02} 1013.0-9999.0{v:7.2f}",
        ),
        {},
    ),
    "new data bank": (
        "cwb_hr.txt",
        day_table(
            "# stno yyyymmddhh     PS01     TX01     GR01",
            "466920  20200229{h:02}             -99.5{v:9.2f}",
        ),
        {},
    ),
    "month by hour": ("466920-2020-02-GlobalSolarRadiation-hour.csv", MATRIX, {}),
    "json": ("a.json", JSON, {}),
    "chinese": ("a.csv", CHINESE, {}),
    "roc": ("a.csv", day_table("測站,日期,時,全天空日射量", "臺北,109/02/29,{h},{v}"), {}),
    "roc in words": (
        "a.csv",
        day_table("測站,時間,GloblRad", "臺北,民國109年2月29日 {h}時,{v}"),
        {},
    ),
    "compact roc": ("a.csv", day_table("stno,yyyymmddhh,SS02", "466920,1090229{h:02},{v}"), {}),
    "parts": (
        "Taipei.csv",
        day_table("Year,Month,Day,Hour,Radiation [W m-2]", "2020,2,29,{h},{w}"),
        LOCAL,
    ),
    "day first": ("Taipei.csv", day_table("Time,GHI", "{t:%d.%m.%Y %H:%M},{w}"), LOCAL),
    "month first": ("Taipei.csv", day_table("Time,GHI", "{t:%m/%d/%Y %I:%M:%S %p},{w}"), LOCAL),
    "month names": ("Taipei.csv", day_table("Time,GHI", "{t:%d-%b-%Y %H:%M},{w}"), LOCAL),
    "zone in the header": (
        "Taipei.csv",
        day_table("Time (UTC+8),Irradiance\n,W/m²", "{t},{w}"),
        {},
    ),
    "wide": ("a.csv", day_table("time,臺北,Tainan", "{t},{v},"), LOCAL | {"units": "MJ"}),
    "options": (
        "a.csv",
        day_table("time,CMP11", "{t},{w}"),
        LOCAL | {"units": "Wh/m2", "station": "Taipei", "column": "cmp11"},
    ),
    "title": (
        "a.csv",
        day_table("Station: 466920\nGHI in W/m2, UTC+8\n\ntime,radiation", "{t},{w}")
        + "Total,4272\n",
        {},
    ),
}


def assert_the_day(network):
    ghi = network["ghi"].sel(station=TAIPEI).dropna("time")
    assert ghi["time"].values[0] == utc("2020-02-29 01:00")
    np.testing.assert_allclose(ghi, DAY_WATTS, atol=1e-3)


@pytest.mark.parametrize("format_name", FORMATS)
def test_formats(tmp_path, format_name):
    name, text, options = FORMATS[format_name]
    assert_the_day(read_network(write(tmp_path, name, text), **options))


def reversed_twice(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *rows[::-1], header, *rows])


SAVINGS = {
    "as is": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "title and empty rows": lambda text: "My export, 2020\n\n" + text.replace("\n", "\n,,\n\n"),
    "upper case": str.upper,
    "spaces": lambda text: text.replace(",", " , "),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "unsorted and repeated": reversed_twice,
    "large": lambda text: text + text.partition("\n")[2] * 40 + ",,\n\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp950"])
@pytest.mark.parametrize("saving", SAVINGS)
def test_ways_of_saving(tmp_path, saving, encoding):
    for text in (PLAIN, CHINESE):
        assert_the_day(read_network(write(tmp_path, "a.csv", SAVINGS[saving](text), encoding)))


def test_archives_and_workbooks(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(PLAIN.encode()))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("notes.txt", "hello")
        archive.writestr("in/466920-2020-02-29.csv", FORMATS["day report"][1])
    time = pd.date_range("2020-02-29 01:00", periods=24, freq="h")
    pd.DataFrame({"時間": time, "GloblRad": DAY_MJ}).to_excel(
        tmp_path / "c.xlsx", sheet_name="臺北", startrow=2
    )
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for row, line in enumerate(PLAIN.splitlines()):
        for column, cell in enumerate(line.split(",")):
            sheet.write(row, column, cell)
    book.save(tmp_path / "d.xls")
    for path in tmp_path.iterdir():
        assert_the_day(read_network(path))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("station,time,ghi\n466920,01/02/2020 10:00Z,1\n", {}, "line 2.*--date-order dmy or mdy"),
        ("station,time,ghi\n466920,2020-02-01 10:00,1\n", {}, "--utc-offset"),
        ("station,time,radiation\n466920,2020-02-01T10:00Z,1\n", {}, "--units"),
        ("time,ghi\n2020-02-01T10:00Z,1\n", {}, "--station"),
        ("station;time;ghi\n466920;2020-02-01T10:00Z;1,234\n", {}, "line 2.*--decimal"),
        ("station,time,solar,irradiance\n466920,2020-02-01T10:00Z,1,2\n", {}, "--column"),
        ("station,time,ghi\n466920,2020-02-01 10:30+08:00,1\n", {}, None),
        ("station,time,solar (W/m2)\n466920,2020-02-01 10:30+08:00,1\n", {}, "--label"),
        ("station,date,GloblRad\n466920,2020-02-01,12\n466920,2020-02-02,9\n", {}, "daily"),
        (
            "station,time,GloblRad\n466920,2020-02-01 00:00,12\n466920,2020-02-02 00:00,9\n",
            {},
            "daily",
        ),
        (PLAIN.replace("2020-02-29T05", "2021-02-29T05"), {}, "line 6.*2021-02-29"),
        (PLAIN.replace("2020-02-29T05", "1902-02-28T05"), {}, "1902.*mistyped year"),
        (PLAIN.replace("30.556", "30,556"), {}, "line 8 has 4 cells"),
        (PLAIN.replace("466920", "X1"), {}, "no position for X1.*--stations"),
        (PLAIN, {"units": "lux"}, "--units lux"),
        ("", {}, "empty"),
        ("{", {}, "JSON"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, options, message):
    path = write(tmp_path, "a.csv", text)
    if message is None:
        assert read_network(path)["time"].values[0] == utc("2020-02-01 10:30")
    else:
        with pytest.raises(RadkitError, match=message):
            read_network(path, **options)


def test_options_settle_it(tmp_path):
    path = write(tmp_path, "a.csv", "time;radiation\n01/02/2020 10:00;1,234\n")
    options = {"station": TAIPEI, "units": "MJ/m2", "utc_offset": 8, "label": "start"}
    network = read_network(path, date_order="mdy", decimal="comma", **options)
    assert network["time"].values[0] == utc("2020-01-02 11:00")
    assert network["ghi"].item() == pytest.approx(1.234 * WATTS_PER_MJ)


def test_options_do_not_overrule_a_file(tmp_path):
    for format_name, label in (("plain", None), ("yearly", "start")):
        path = write(tmp_path, *FORMATS[format_name][:2])
        assert_the_day(read_network(path, station=TAINAN, units="MJ/m2", utc_offset=0, label=label))


@pytest.mark.parametrize(
    ("reason", "codes"),
    [
        (Missing.INSTRUMENT_FAULT, "X -9991 -9995 -999.1 -9.5 -99.5 -999.5 -9999.5"),
        (Missing.ADDED_TO_LATER_HOUR, "& -9996 -9.6 -999.6"),
        (Missing.UNKNOWN_CAUSE, "/ -9997 -9.7 -99.7 -999.7 -9999.7"),
        (Missing.NOT_OBSERVED, "... … -- None -9999"),
        (Missing.LEFT_BLANK, "-99.8 -999 NaN"),
        (Missing.UNREADABLE, "oops inf 1_0"),
    ],
)
def test_the_reason_for_a_missing_value_is_stored(tmp_path, reason, codes):
    rows = "".join(
        f"466920,20200101{h:02},{code}\n" for h, code in enumerate(["-0.01", *codes.split()], 1)
    )
    io.write_network(
        read_network(write(tmp_path, "a.csv", "stno,time,SS02\n" + rows)), tmp_path / "a.nc"
    )
    network = read_network(tmp_path / "a.nc").isel(station=0)
    assert network["ghi"][0] == pytest.approx(-2.78, abs=0.01)
    assert network["ghi"][1:].isnull().all()
    assert network["missing_reason"].values.tolist() == [0] + [reason] * len(codes.split())


def test_codes_are_readings_where_they_can_be(tmp_path):
    watts = write(
        tmp_path, "a.csv", "站號,時間,全天空日射量(W/m2)\n466920,2020-01-01T01:00+08:00,-9.5\n"
    )
    assert read_network(watts)["ghi"].item() == -9.5
    frost = read_network(
        write(tmp_path, "b.csv", "stno,time,GloblRad,Tx,Precp\n467550,2020010101,0,-9.5,T\n")
    )
    assert (frost["temp_air"].item(), frost["rain"].item()) == pytest.approx((-9.5, 0.05))


@pytest.mark.parametrize(
    ("label", "first"), [("end", "10:10"), ("start", "10:00"), ("middle", "10:05")]
)
@pytest.mark.parametrize(("unit", "factor"), [("W/m2", 1), ("Wh/m2", 1 / 6)])
def test_sub_hourly_means_need_three_quarters_of_the_hour(tmp_path, label, first, unit, factor):
    time = pd.date_range(f"2020-06-01 {first}", periods=18, freq="10min")
    table = pd.DataFrame({"time": time, f"GHI ({unit})": np.arange(18) * 60 * factor}).drop(
        [6, 12, 13]
    )
    table.to_csv(tmp_path / "Taipei.csv", index=False)
    network = read_network(tmp_path, utc_offset=8, label=label).isel(station=0)
    assert network["time"].values[0] == utc("2020-06-01 11:00")
    np.testing.assert_allclose(network["ghi"], [150, 540, np.nan])
    assert network["missing_reason"][2] == Missing.INCOMPLETE_HOUR


def test_the_first_file_named_wins_and_conflicts_are_counted(tmp_path):
    first = write(tmp_path, "z.csv", PLAIN.replace("30.556", ""))
    second = write(tmp_path, "a.csv", PLAIN.replace("144.444", "150").replace("313.889", "1"))
    with pytest.warns(RadkitWarning, match="conflicts: 2 hours.*2 at 466920"):
        assert_the_day(read_network([first, second]))


def test_a_folder_goes_on_past_what_it_cannot_read(tmp_path, command):
    write(tmp_path, "in/good.csv", PLAIN.replace("T01:00+08:00,0.0", "T01:00+08:00,"))
    write(tmp_path, "in/empty.csv", "station,time,ghi\n")
    write(tmp_path, "in/elsewhere.csv", PLAIN.replace(TAIPEI, "467270"))
    write(tmp_path, "in/naive.csv", PLAIN.replace("+08:00", ""))
    (tmp_path / "in/photo.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\x01")
    printed = command("ingest", tmp_path / "in", "-o", tmp_path / "n.nc")
    for expected in (
        "empty.csv: it has a header but no rows",
        "467270",
        "--utc-offset",
        "photo.png",
    ):
        assert expected in printed.err
    assert "Read 23 hours at 1 station" in printed.out
    assert "Missing, left blank: 1 hour" in printed.out


def test_a_cut_off_last_line_is_not_read_as_a_value(tmp_path):
    text = "stno,time,GloblRad,RH\n466920,2020010111,1.25,80\n466920,2020010112,1.2"
    with pytest.warns(RadkitWarning, match="cut short"):
        assert read_network(write(tmp_path, "a.csv", text))["ghi"].count() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("+08:00", "Z"), "light at night.*UTC and local time"),
        (
            day_table("station,time,ghi", "466920,{t}+08:00,{v}"),
            "implausible peak.*MJ/m2 read as W/m2",
        ),
        (
            day_table("station,time,GloblRad", "466920,{t},{w}"),
            "implausible peak.*W/m2 read as MJ/m2",
        ),
    ],
)
def test_warnings_name_the_likely_cause(tmp_path, text, message):
    with pytest.warns(RadkitWarning, match=message):
        read_network(write(tmp_path, "a.csv", text))


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 100_000)
    write(tmp_path, "a.csv", PLAIN * 200)
    (tmp_path / "a.gz").write_bytes(gzip.compress(PLAIN.encode() * 200))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", PLAIN * 200)
    for path in tmp_path.iterdir():
        with pytest.raises(RadkitError, match="limit"):
            read_network(path)


def test_station_tables(tmp_path):
    write(
        tmp_path,
        "stations.csv",
        "Station;Latitude;Longitude;Name\n012345;-24,73;-65,41;São João\n",
        "cp1252",
    )
    path = write(tmp_path, "a.csv", "station,time,ghi\n12345,2020-01-01T12:00-03:00,700\n")
    place = read_network(path).isel(station=0)
    assert [place[c].item() for c in ("station", "name", "lat", "utc_offset")] == [
        "012345",
        "São João",
        -24.73,
        -3,
    ]
    with pytest.raises(RadkitError, match="line 2: '121.5' in column lat"):
        io.read_stations(write(tmp_path, "b.csv", "station,lat,lon\na,121.5,25\n"))
    twins = write(tmp_path, "c.csv", "station,lat,lon,name\nA,1,1,Hill\nB,2,2,Hill\n")
    with pytest.raises(RadkitError, match="A or B; settle it with --station"):
        read_network(write(tmp_path, "d.csv", PLAIN.replace(TAIPEI, "hill")), stations=twins)


def test_the_bridge_takes_what_pvlib_reads(tmp_path):
    import pvlib

    minutes = pd.date_range("2016-01-01 18:01", periods=120, freq="min")
    rows = [
        f"{t:%Y %j %m %d %H %M} 0.0 60.0 {400 + t.minute % 2 * 20} 0" + " -9999.9 1" * 19
        for t in minutes
    ]
    path = write(
        tmp_path,
        "xyz16001.dat",
        " Somewhere\n   37.70  105.92 2317 m version 1\n" + "\n".join(rows),
    )
    network = io.from_pvlib(*pvlib.iotools.read_surfrad(path), "xyz")
    assert network["ghi"].values.tolist() == [[410, 410]]
    assert (network["lon"].item(), network["utc_offset"].item()) == (-105.92, -7)
    with pytest.raises(RadkitError, match="time zone"):
        io.from_pvlib(pd.DataFrame({"ghi": 1.0}, minutes), {"latitude": 0, "longitude": 0}, "a")
