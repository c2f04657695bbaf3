"""Each named format, written from its description with one synthetic day, must give that day."""

import io as text_io
import json

import numpy as np
import pandas as pd
import pvlib
import pytest

from radkit import RadkitError, RadkitWarning, io, read_network
from radkit.core.model import Missing
from radkit.io.text.encoding import to_utf8
from tests.builders import day_table, write
from tests.io.test_reading import CHINESE, assert_the_day

# On the prime meridian, so that one day serves every zone. Hours end at 01 to 24 UTC.
ENDS = pd.date_range("2020-06-21 01:00", periods=24, freq="h")
WATTS = np.array(
    [0] * 5 + [50, 150, 300, 450, 600, 700, 750, 750, 700, 600, 450, 300, 150, 50] + [0] * 5
)
TABLE = pd.DataFrame({"lat": [45.0], "lon": [0.0], "utc_offset": [-5]}, ["260"])


def lines(pattern, zone=0, before=0, every=60):
    """A line for each interval, with its end ``t``, start ``s``, hour 1-24 ``h`` and W/m2 ``w``."""
    made = []
    for end, w in zip(ENDS + pd.Timedelta(hours=zone), WATTS, strict=True):
        for back in range(60 - every, -1, -every):
            t = end - pd.Timedelta(minutes=back + before)
            s = t - pd.Timedelta(minutes=every)
            facts = {"h": s.hour + 1, "mj": w * 0.0036, "kj": w * 3.6, "jcm": w * 0.006 * every}
            hhmm = 100 * t.hour + t.minute or 2400
            made.append(
                pattern.format(t=t, s=s, w=w, minute=s.hour * 60 + s.minute, hhmm=hhmm, **facts)
            )
    return "\n".join(made) + "\n"


def series(key):
    return {key(end): float(w) for end, w in zip(ENDS, WATTS, strict=True)}


HOUR = pd.Timedelta(hours=1)
POWER = (
    "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
    "Dates (month/day/year): 06/21/2020 through 06/21/2020 in {}\nLocation: Latitude  45.0   Longitude {}\n"
    "Parameter(s):\nALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({})\n"
    "-END HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M\n"
)
PVGIS = (
    "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t0.000\nElevation (m):\t50\n"
)
METEO = {
    "latitude": 45.05,
    "longitude": 0.0,
    "elevation": 50,
    "utc_offset_seconds": 7200,
    "timezone": "Europe/Paris",
}
EPW = (
    "LOCATION,Here,-,FRA,x,260,45.0,0.0,1.0,50.0\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    "GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,a\nCOMMENTS 2,b\n"
    "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
) + lines("{s:%Y,%m,%d},{h},0,?,20.0,9,60,99000,0,0,300,{w}" + ",0" * 21, zone=1)
NSRDB = (
    "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units\n"
    "NSRDB,77,45.0,0.0,-7,50,-7,w/m2\nYear,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature\n"
) + lines("{t:%Y,%m,%d,%H,%M},900,{w},20", zone=-7, before=30)
FORMATS = {
    "KNMI": "# SOURCE: (KNMI)\n# STN  LON(east)  LAT(north)  ALT(m)  NAME\n# 260   0.000   45.000   1.90  De Bilt\n"
    "# STN,YYYYMMDD,   HH,    T,   TD,   SQ,    Q,   DR,   RH,    U\n\n"
    + lines("  260,{s:%Y%m%d},{h:5},  200,   90,    0,{jcm:5.0f},    0,   -1,   60"),
    "INMET": "REGIAO:;CO\nUF:;GO\nESTACAO:;AQUI\nCODIGO (WMO):;A002\nLATITUDE:;45,0\nLONGITUDE:;,0\nALTITUDE:;7,3\n"
    "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);RADIACAO GLOBAL (Kj/m²);"
    "TEMPERATURA DO AR - BULBO SECO, HORARIA (°C);\n" + lines("{t:%Y/%m/%d;%H%M} UTC;,2;{kj:.1f};20;").replace(".", ","),
    "INMET's table": '"Data";"Hora (UTC)";"Temp. Ins. (C)";"Umi. Ins. (%)";"Radiacao (KJ/m²)"\n'
    + lines('"{t:%d/%m/%Y";"%H%M}";"20";"60";"{kj:.0f}"'),
    "DWD": "STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;LS_10;eor\n"
    + lines("  260;{t:%Y%m%d%H%M};  2;  0.0;{jcm:6.1f}; 0.1;-999;eor", every=10),
    "DWD hourly": "STATIONS_ID;MESS_DATUM;QN_592;FD_LBERG;FG_LBERG;SD_LBERG;MESS_DATUM_WOZ;eor\n"
    + lines("260;{t:%Y%m%d%H:%M};1;0;{jcm:.0f};30;{t:%Y%m%d%H}:00;eor"),
    "KMA": "지점,지점명,일시,기온(°C),습도(%),일사(MJ/m2)\n" + lines("260,서울,{t:%Y-%m-%d %H:%M},20,60,{mj:.2f}", 9),
    "KMA's hub": "#START7777\n# YYMMDDHHMI STN  WD   WS GST  GST  GST  PA  PS PT  PR  TA  TD  HM\n#  KST  ID\n"
    + lines("{t:%Y%m%d%H%M} 260" + " -9" * 9 + " 20.0" + " -9" * 22 + " {mj:.2f}" + " -9" * 11, 9) + "#7777END\n",
    "JMA": "ダウンロードした時刻：2020/07/01 10:00:00\n\n,東京,東京,東京\n年月日時,日射量(MJ/㎡),日射量(MJ/㎡),気温(℃)\n"
    ",,品質情報,\n" + lines("{t:%Y/%m/%d %H:%M:%S},{mj:.2f},8,20", 9),
    "AmeriFlux": "# Site: 260\nTIMESTAMP_START,TIMESTAMP_END,TA,SW_IN_POT,SW_IN_PI_F,SW_IN_1_1_1,SW_OUT\n"
    + lines("{s:%Y%m%d%H%M},{t:%Y%m%d%H%M},20,1000,5,{w},9", -5, every=30),
    "BSRN": f"*C0001\n 94  6 2020  1\n*U0004\n -1 -1 -1\n 11  2\nHere\n{'XXX':40}\n{'XXX':40}\n 135.000 180.000   50 XXXXX\n"
    " -1 -1 -1\n   0  0  -1 -1\n*U0100\n"
    + lines(" {s:%d} {minute:4}   {w:4}   0.0    0    0      0   0.0    0    0\n"
            "              0   0.0    0    0    300   0.0    0    0     20.0  60.0  990", every=5),
    "PANGAEA": "/* DATA DESCRIPTION:\nProject(s):\tBaseline Surface Radiation Network (BSRN)\n"
    "Event(s):\tHere (HER) * LATITUDE: 45.000000 * LONGITUDE: 0.000000 * ELEVATION: 50.0 m\n*/\n"
    "Date/Time\tHeight [m]\tSWD [W/m**2]\tSWD std dev [±]\tT2 [°C]\n" + lines("{s:%Y-%m-%dT%H:%M}\t2\t{w}\t1\t20", every=5),
    "SURFRAD": " Here\n   45.00  0.00 50 m version 1\n" + lines("{t:%Y %j %m %d %H %M} 0.0 60.0 {w} 0" + " 20.0 0" * 19, every=3),
    "MIDC": "DATE (MM/DD/YYYY),PST,Global 40-South PSP [W/m^2],Global Horizontal [W/m^2]\n" + lines("{t:%m/%d/%Y,%H:%M},7,{w}", -8, every=5),
    "MIDC raw": "Unnamed,Year,DOY,HST,Global Horiz [W/m^2]\n" + lines("1,{t:%Y,%j,%H%M},{w}", -10, every=5),
    "SRML": "94255\t2020\t2010\t0\t1000\t0\n" + lines("{s:%j}\t{hhmm}\t3\t12\t{w}\t12", -8, every=5),
    "USCRN": lines("00260 {t:%Y%m%d %H%M} {t:%Y%m%d %H%M}      3    0.00   45.00    20.0     0.0 {w:6} 0    20.0 C 0    60 0 -99.000 -9999.0  1000 0   1.00 0", every=5),
    "USCRN hourly": lines("00260 {t:%Y%m%d %H%M} {t:%Y%m%d %H%M}  2.623    0.00   45.00 20 20.0 20 20 0.0 {w} 0" + " 0" * 23),
    "EPW": EPW,
    "TOA5": '"TOA5","1234","CR1000","1234","OS","CPU:a.CR1","1","Ten"\n"TIMESTAMP","RECORD","SlrW_Max","SlrW_Avg","SlrMJ_Tot"\n'
    '"TS","RN","W/m^2","W/m^2","MJ/m^2"\n"","","Max","Avg","Tot"\n' + lines('"{t}",1,999,{w},"NAN"', every=10),
    "NSRDB": NSRDB,
    "PVGIS": PVGIS + "Slope: 0 deg. \ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m\n" + lines("{t:%Y%m%d:%H%M},{w},0.0,0.0,1,20", before=30)
    + "\nGb(i): Beam (direct) irradiance (W/m2)\nT2m: 2-m air temperature\n\nPVGIS (c) European Union, 2001-2021",
    "PVGIS typical": PVGIS + "Irradiance Time Offset (h): 0.5\nmonth,year\n6,2020\ntime(UTC),T2m,RH,G(h),Gb(n)\n" + lines("{s:%Y%m%d:%H%M},20,60,{w},1"),
    "PVGIS JSON": json.dumps({
        "inputs": {"location": {"latitude": 45, "longitude": 0}, "meteo_data": {"radiation_db": "PVGIS-ERA5"},
                   "mounting_system": {"fixed": {"slope": {"value": 0}}}},
        "outputs": {"hourly": [{"time": t, "G(i)": w} for t, w in series(lambda end: f"{end - HOUR:%Y%m%d:%H}30").items()]},
    }),
    "NASA POWER": POWER.format("UTC", 0.0, "MJ/hr") + lines("{s:%Y,%m,%d,%H},{mj:.2f},20"),
    "NASA POWER JSON": json.dumps({
        "geometry": {"coordinates": [0, 45, 50]},
        "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": series(lambda end: f"{end - HOUR:%Y%m%d%H}")}},
        "header": {"time_standard": "LST"}, "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}},
    }),
    "Open-Meteo": ",".join(METEO) + "\n" + ",".join(map(str, METEO.values())) + "\n\n"
    "time,temperature_2m (°C),shortwave_radiation (W/m²)\n" + lines("{t:%Y-%m-%dT%H:%M},20.0,{w}", 2)
    + "\ntime,shortwave_radiation_sum (MJ/m²)\n2020-06-21,21.6\n",
    "Open-Meteo JSON": json.dumps(METEO | {"hourly_units": {}, "hourly": {
        "time": list(series(lambda end: int(end.timestamp()))), "shortwave_radiation": WATTS.tolist()}}),
}  # fmt: skip
NEEDS = {"TOA5": {"utc_offset": 0}, "JMA": {"station": "260"}, "SRML": {"station": "260"}}
DELIMITED = [
    "KNMI",
    "KMA",
    "AmeriFlux",
    "MIDC",
    "EPW",
    "TOA5",
    "NSRDB",
    "NASA POWER",
    "Open-Meteo",
    "PVGIS typical",
]


def read(tmp_path, format_name, text=None, encoding="utf-8", **options):
    path = write(tmp_path, "download.txt", FORMATS[format_name] if text is None else text, encoding)
    return read_network(path, **{"stations": TABLE} | NEEDS.get(format_name, {}) | options)


def assert_that_day(network):
    assert network["station"].values.tolist() == ["260"]
    ghi = network["ghi"][0].dropna("time")
    np.testing.assert_array_equal(ghi["time"], ENDS)
    np.testing.assert_allclose(ghi, WATTS, atol=1e-6)
    if "temp_air" in network:
        assert network["temp_air"].mean() == pytest.approx(20)


@pytest.mark.parametrize("format_name", FORMATS)
def test_each_format(tmp_path, format_name):
    assert_that_day(read(tmp_path, format_name))


@pytest.mark.parametrize("format_name", FORMATS)
def test_options_do_not_overrule_a_format(tmp_path, format_name):
    wrong = {"utc_offset": 3} if format_name not in ("TOA5", "AmeriFlux") else {}
    assert_that_day(
        read(
            tmp_path,
            format_name,
            FORMATS[format_name].replace("\n", "\r\n"),
            "utf-16",
            units="kWh/m2",
            label="middle",
            **wrong,
        )
    )


@pytest.mark.parametrize("format_name", DELIMITED)
def test_saved_again_by_a_european_spreadsheet(tmp_path, format_name):
    rows = [line.replace('"', "").split(",") for line in FORMATS[format_name].splitlines()]
    width = max(map(len, rows))
    cells = [
        [c.replace(".", ",") if c.strip("-0123456789") == "." else c for c in row] for row in rows
    ]
    text = "\n".join(";".join(row + [""] * (width - len(row))) for row in cells) + "\n"
    assert_that_day(read(tmp_path, format_name, text))
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert_that_day(read_network(tmp_path / "a.xlsx", stations=TABLE, **NEEDS.get(format_name, {})))


@pytest.mark.parametrize(
    "format_name",
    [
        "KNMI",
        "INMET",
        "BSRN",
        "PANGAEA",
        "SURFRAD",
        "USCRN",
        "EPW",
        "NSRDB",
        "PVGIS",
        "NASA POWER",
        "Open-Meteo",
    ],
)
def test_a_file_with_a_position_needs_no_table(tmp_path, format_name):
    network = read(tmp_path, format_name, stations=None)
    assert (network["lat"].item(), network["lon"].item()) == pytest.approx((45, 0), abs=0.06)
    assert network["utc_offset"].item() == {
        "KNMI": 1,
        "INMET": -3,
        "EPW": 1,
        "NSRDB": -7,
        "Open-Meteo": 1,
    }.get(format_name, 0)


@pytest.mark.parametrize(
    ("format_name", "right", "typo"),
    [("KNMI", "    Q,", "    QQ,"), ("KNMI", "YYYYMMDD", "YYYMMDD"), ("INMET", "RADIACAO", "RADICAO"), ("DWD", "GS_10", "GS_1O"),
     ("DWD", "MESS_DATUM", "MES_DATUM"), ("KMA", "일사", "일샤"), ("NASA POWER", "HR,ALLSKY", "HR,ALSKY")],
)  # fmt: skip
def test_one_mistyped_heading(tmp_path, format_name, right, typo):
    with pytest.warns(RadkitWarning, match="was taken as"):
        assert_that_day(read(tmp_path, format_name, FORMATS[format_name].replace(right, typo)))


@pytest.mark.parametrize("typo", ["全天空日射亮", "全天空日設量", "全天日射量"])
def test_one_mistyped_heading_of_cwas(tmp_path, typo):
    text = day_table(f"觀測時間(hour),測站氣壓(hPa),氣溫(℃),{typo}(MJ/㎡)", "{h:02},1000,20,{v}")
    assert_the_day(read_network(write(tmp_path, "466920-2020-02-29.csv", text)))


@pytest.mark.parametrize(
    ("format_name", "old", "new", "why"),
    [
        ("KNMI", "   SQ,    Q,", "   SQ,    P,", "no column Q"),
        ("KNMI", "   HH,    T,", "   FG,   TG,", "daily"),
        ("DWD", "GS_10", "FG_STRAHL", "daily"),
        ("AmeriFlux", "SW_IN_PI_F,SW_IN_1_1_1", "LW_IN,LW_OUT", "no column SW_IN"),
        ("PVGIS", "Slope: 0", "Slope: 30", "tilted"),
        ("PVGIS JSON", '"fixed"', '"two_axis"', "tilted"),
        ("NASA POWER", "Hourly", "Daily", "daily"),
        ("NASA POWER", " in UTC", "", "--utc-offset"),
        ("Open-Meteo", "shortwave_radiation (", "direct_radiation (", "no shortwave_radiation"),
        ("EPW", "PERIODS,1,1", "PERIODS,1,4", "one row an hour"),
        ("TOA5", "SlrW_Max", "SlrW_2_Avg", "--column"),
    ],
)
def test_what_is_not_hourly_ghi_is_refused(tmp_path, format_name, old, new, why):
    assert old in FORMATS[format_name]
    with pytest.raises(RadkitError, match=why):
        read(tmp_path, format_name, FORMATS[format_name].replace(old, new))


def test_a_zone_that_no_file_states_is_asked_for(tmp_path):
    with pytest.raises(RadkitError, match="--utc-offset"):
        read(tmp_path, "TOA5", utc_offset=None)
    with pytest.raises(RadkitError, match="utc_offset"):
        read(tmp_path, "AmeriFlux", stations=TABLE.drop(columns="utc_offset"))
    with pytest.raises(RadkitError, match="--units"):
        read(tmp_path, "KNMI", "time,Global Solar Radiation\n" + lines("{t},{w}"))


def test_dwds_clock_before_2000_and_powers_local_time(tmp_path):
    old = read(tmp_path, "DWD", FORMATS["DWD"].replace(";2020", ";1999"))
    assert old["time"][0] == pd.Timestamp("1999-06-21 00:00")
    west = read(
        tmp_path,
        "NASA POWER",
        POWER.format("LST", -97.0, "Wh/m^2") + lines("{s:%Y,%m,%d,%H},{w},20"),
    )
    assert west["time"][0] == ENDS[0] + 6 * HOUR


@pytest.mark.parametrize(
    "heading", ["Стр 1", "Pyr. #2 (top) [W/m2]", "センサー", "12", "ｃｍｐ１１"]
)
def test_the_column_option_takes_any_heading(tmp_path, heading):
    text = f"Когда,radiation,{heading}\n" + lines("{t},1,{w}")
    options = {"units": "W/m2", "utc_offset": 0}
    assert_that_day(read(tmp_path, "KNMI", text, column=heading, **options))
    with pytest.raises(RadkitError, match="column 'absent'"):
        read(tmp_path, "KNMI", text.replace("Когда", "time"), column="absent", **options)


def test_the_column_option_in_a_named_format(tmp_path):
    assert read(tmp_path, "NSRDB", column="clearsky ghi")["ghi"].min() == 900
    assert read(tmp_path, "MIDC", column="Global 40-South PSP")["ghi"].max() == 7


@pytest.mark.parametrize(
    ("encoding", "texts"),
    [
        ("cp950", [CHINESE, "station,name\n1,臺北", "1,玉山\n2,板橋", "x,感測器故障"]),
        (
            "gbk",
            [
                "时间,总辐射(W/m2)",
                "站点,名称\n1,北京",
                "1,乌鲁木齐\n2,哈尔滨",
                "x,传感器故障，已更换",
            ],
        ),
        ("cp932", ["日時,日射量(MJ/㎡)", "1,東京", "1,つくば\n2,札幌", "x,センサー故障"]),
        ("cp949", ["일시,일사(MJ/m2)", "1,대관령\n2,서울", "x,센서 고장으로 교체"]),
        (
            "cp1252",
            [
                "T (°C),G (W/m²)",
                "1,São João",
                "PRECIPITAÇÃO",
                "1,Tromsø\n2,Müller's Höhe",
                "1,Évora",
            ],
        ),
    ],
)
def test_code_pages(encoding, texts):
    assert [to_utf8(text.encode(encoding)).decode() for text in texts] == texts


def test_units_that_a_table_states(tmp_path):
    text = "time (UTC),radiation (Langleys),temp (°F),rain (in),sunshine (min)\n" + lines(
        "{t},{jcm},68,0.1,30"
    )
    hour = read(tmp_path, "KNMI", text).isel(station=0, time=12)
    assert [hour[name].item() for name in ("ghi", "temp_air", "rain", "sunshine")] == pytest.approx(
        [750 * 4.184, 20, 2.54, 0.5]
    )


def test_pvlibs_tables_keep_their_own_clocks():
    epw = pvlib.iotools.read_epw(text_io.StringIO(EPW))
    for table in (epw, pvlib.iotools.read_nsrdb_psm4(text_io.StringIO(NSRDB))):
        assert_that_day(io.from_pvlib(*table, "260"))
    with pytest.warns(RadkitWarning, match="light at night"):
        io.from_pvlib(epw[0], epw[1] | {"longitude": 90}, "260")


@pytest.mark.parametrize("code", ["9999", "-99.9", "-9999.99", "999.9", "-99", "6999", "3.4e38"])
@pytest.mark.parametrize("every", [60, 5])
def test_fill_codes_never_count(tmp_path, code, every):
    rows = lines("{t}Z,{w}", every=every).splitlines()
    for at in (2, len(rows) // 2):
        rows[at] = f"{rows[at].split(',')[0]},{code}"
    with pytest.warns(RadkitWarning, match="2 fill codes"):
        network = read(tmp_path, "KNMI", "time,ghi\n" + "\n".join(rows) + "\n").isel(station=0)
    gone = network["ghi"].isnull().values
    assert gone.sum() == (2 if every == 60 else 0)
    assert (network["missing_reason"].values[gone] == Missing.UNREADABLE).all()
    np.testing.assert_allclose(network["ghi"].values[~gone], WATTS[~gone])


def test_rows_count_for_the_time_that_they_cover(tmp_path):
    def hours(text):
        return read(tmp_path, "KNMI", "time,ghi\n" + text)["ghi"][0].dropna("time").values

    minutes = np.cumsum(np.random.default_rng(0).integers(2, 9, 60))
    uneven = "".join(f"{ENDS[8] + pd.Timedelta(minutes=m)}Z,{m}\n" for m in minutes)
    each_minute = minutes[np.searchsorted(minutes, np.arange(61, 241))]
    np.testing.assert_allclose(hours(uneven)[1:4], each_minute.reshape(3, 60).mean(axis=1))
    late = hours(lines("{t}Z,{w}", before=-6))
    np.testing.assert_allclose(late, 0.9 * WATTS + 0.1 * np.roll(WATTS, 1))
    hourly, finer = lines("{t}Z,{w}").splitlines(True), lines("{t}Z,{w}", every=10).splitlines(True)
    np.testing.assert_allclose(hours("".join(hourly[:11] + finer[66:108] + hourly[18:])), WATTS)
    with pytest.warns(RadkitWarning, match="2 stray rows.*11:20"):
        np.testing.assert_array_equal(
            hours("".join(hourly) + "2020-06-21 11:20Z,0\n2020-06-21 11:45Z,0\n"), WATTS
        )


def test_half_hour_zones_share_a_network(tmp_path):
    table = pd.DataFrame({"lat": 45.0, "lon": [0.0, 7.5]}, ["260", "east"])
    text = "station,time,ghi\n" + lines("260,{t}Z,{w}") + lines("east,{t}+00:30,{w}")
    with pytest.warns(RadkitWarning, match="east: the hours were shared out"):
        network = read(tmp_path, "KNMI", text, stations=table)
    assert_that_day(network.isel(station=[0]))
    assert network["ghi"][1].sum() == pytest.approx(WATTS.sum())
    assert network["ghi"][1, 5:17].values == pytest.approx((WATTS[5:17] + WATTS[6:18]) / 2, abs=20)
