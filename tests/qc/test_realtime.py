import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radkit
from radkit import RadkitWarning, io, qc, solar
from radkit.commands.realtime import blacklisted
from radkit.core.model import WATTS_PER_MJ
from radkit.qc.realtime_check import clear_hours
from tests.builders import TAIPEI, clear_network, hours, plain_csv, put, utc, write
from tests.io.test_storing import assert_cf
from tests.references import assert_as_printed, reference_rows, reference_table, values

PAGE = "realtime-and-analysis.md"
NORTH = (TAIPEI, "466880", "466940", "467050")
YUSHAN = "467550"


def test_every_value_of_the_yang_koike_table(shared):
    table = reference_table(shared, PAGE, "### Reference values")
    inputs = [values(table.pop(k)) for k in ("J", "z", "T (C)", "RH", "p (hPa)", "lat", "elev")]
    ours = solar.yang_koike(*inputs)
    assert len(ours) == len(table)
    for (name, cells), result in zip(table.items(), ours.values(), strict=True):
        assert_as_printed(result, cells, name)


def test_hourly_totals_at_taipei(shared):
    for row in reference_rows(shared, PAGE, "Hourly totals at Taipei"):
        day, hour, temperature, humidity, pressure, total = values(row)
        end = utc("2020-12-31") + pd.Timedelta(days=day, hours=hour)
        network = radkit.make_network(io.read_stations().loc[[TAIPEI]], [end])
        weather = {"temp_air": temperature, "relative_humidity": humidity, "pressure": pressure}
        network = network.assign({k: (("station", "time"), [[v]]) for k, v in weather.items()})
        # The page places the sun by Spencer's series, which is up to a minute off.
        assert solar.weather_clear_sky(network).item() / WATTS_PER_MJ == pytest.approx(
            total, abs=0.015
        )


def test_the_model_falls_with_water_and_the_sun_and_rises_with_height():
    def ghi(zenith=30, humidity=70, pressure=1010, elevation=0):
        return solar.yang_koike(
            100, np.array(float(zenith)), 25, humidity, pressure, 25, elevation
        )["ghi"]

    assert ghi(humidity=0) > ghi() > ghi(60) > ghi(89.9) > 0
    assert ghi(pressure=700, elevation=3000) > 1.05 * ghi()
    assert ghi(95) == 0


def test_gaps_in_the_weather_are_filled_and_counted():
    network = clear_network(days=20, stations=(TAIPEI, "466880", "467590"))
    warm = np.tile(20.0 + np.arange(480) % 24 / 4, (3, 1))
    warm[:2, 100] += 5
    network["temp_air"] = (("station", "time"), warm.copy())
    network["temp_air"][[0, 2], 100] = np.nan
    filled, counts = solar.fill_weather(network)
    np.testing.assert_allclose(filled["temp_air"], warm, atol=0.3)
    counts = counts.set_index(["variable", "station"])
    assert counts.loc["temp_air"].to_numpy().tolist() == [[479, 1, 0], [480, 0, 0], [479, 0, 1]]
    assert (counts.loc["pressure", "climatology"] == 480).all()


@pytest.fixture(scope="module")
def limits():
    return qc.build_limits(clear_network(days=3, stations=(*NORTH, YUSHAN)))


def test_without_sunshine_records_the_limit_is_the_model_with_a_margin(limits):
    noon = limits.sel(hour=12)
    np.testing.assert_allclose(noon["limit"], 1.2 * noon["model_limit"] + 30, rtol=1e-6)
    assert (limits["limit"].sel(hour=2) == 30).all()
    assert (qc.check_hours(clear_network(stations=(*NORTH, YUSHAN)), limits) == 0).all()


def test_clear_hours_make_the_networks_limit_and_mountains_get_more():
    network = clear_network(stations=(TAIPEI, YUSHAN))
    network["ghi"][:] = network["ghi"][0].values * 1.15
    network["sunshine"], network["cloud_amount"] = (
        xr.full_like(network["ghi"], v) for v in (1, np.nan)
    )
    network["cloud_amount"].loc[:, network["time"].dt.hour == 3] = 1  # at 11:00
    assert set(network["time"].dt.hour[clear_hours(network)[0]].values) == {2, 3, 4}
    built = qc.build_limits(network).sel(hour=12)
    sample = network["ghi"].sel(station=TAIPEI, time=hours("2020-04-21 12:00", "2020-08-10 12:00"))[
        ::24
    ]
    expected = float(sample.mean() + 2 * sample.std(ddof=1))
    assert built["clear_hours"].sel(season="May-Jul") == 92 + 20
    assert built["limit"].sel(station=TAIPEI, month=6).item() == pytest.approx(expected)
    assert built["limit"].sel(station=YUSHAN, month=6) > 1.1 * expected


@pytest.mark.parametrize(
    ("value", "code"),
    [(np.nan, -99), (-0.1, 51), (1601, 40), (1600, 41), (1400, 41), (1000, 0), (500, 0), (20, 61)],
)
def test_the_code_of_one_noon(limits, value, code):
    network = clear_network("2020-06-01", 2, NORTH)
    put(network, "2020-06-01 12:00", value)
    codes = qc.check_hours(network, limits)
    assert codes.sel(station=TAIPEI, time=utc("2020-06-01 12:00")) == code
    assert np.count_nonzero(codes) == bool(code)


def test_zero_days_sunshine_and_the_blacklist(limits):
    network = clear_network("2020-06-01", 2)
    network["sunshine"] = (network["ghi"] > 100).astype(float)
    put(network, hours("2020-06-01 01:00", "2020-06-02 00:00"), 0)
    put(network, "2020-06-02 12:00", 100)
    codes = qc.check_hours(network, limits)[0].values
    assert set(codes[6:18]) == {60}
    assert codes[24:].tolist() == [0] * 11 + [62] + [0] * 12
    assert (qc.check_hours(network, limits, ["Taipei"]) == 90).all()


def test_a_station_that_the_limits_lack_gets_the_model(limits):
    network = clear_network("2020-06-01", 1, ("467410",))
    put(network, "2020-06-01 12:00", 1500, "467410")
    with pytest.warns(RadkitWarning, match="the limits lack 467410"):
        assert qc.check_hours(network, limits).values.sum() == 41


def running_totals(network):
    """Rows of each local day's total so far in MJ/m2. A missing hour has no row."""
    rows = network["ghi"].to_series().reset_index()
    day = (rows["time"] + pd.Timedelta(hours=7)).dt.floor("D")
    totals = (rows["ghi"] / WATTS_PER_MJ).groupby([rows["station"], day]).cumsum()
    return rows.assign(
        ghi=totals.round(9), time=rows["time"].dt.strftime("%Y-%m-%dT%H:%MZ")
    ).dropna()


def test_late_repeated_and_unordered_records_end_as_one_batch(limits, command, tmp_path):
    network = clear_network("2020-06-01", 2, NORTH[:2])
    put(network, "2020-06-01 10:00", np.nan)
    put(network, "2020-06-02 13:00", 1500)
    command("limits", plain_csv(network, tmp_path / "old.csv"), "-o", tmp_path / "limits.nc")
    assert_cf(tmp_path / "limits.nc")
    rows = running_totals(network)

    def check(part, output):
        part.to_csv(tmp_path / "new.csv", index=False)
        command(
            "check",
            tmp_path / "new.csv",
            "--running-totals",
            "--units",
            "MJ/m2",
            "--limits",
            tmp_path / "limits.nc",
            "-o",
            tmp_path / output,
        )
        return pd.read_csv(tmp_path / output, dtype={"station": str})

    batch = check(rows, "batch.csv")
    assert list(batch) == ["station", "time", "ghi", "code"]
    assert batch.query("code != 0")[["time", "code"]].to_numpy().tolist() == [
        ["2020-06-01T10:00+08:00", -99],
        ["2020-06-01T11:00+08:00", 70],
        ["2020-06-02T13:00+08:00", 41],
    ]
    late = rows["time"] == "2020-06-01T05:00Z"
    shuffled = rows[~late].sample(frac=1, random_state=1)
    for part in (shuffled[:1], shuffled[1:40], shuffled[30:], rows[late], rows[late]):
        gathered = check(part, "cron.csv")
    pd.testing.assert_frame_equal(gathered, batch)


def test_a_check_can_write_into_the_folder_that_it_reads(command, tmp_path):
    network = clear_network("2020-06-01", 1)
    command("limits", plain_csv(network, tmp_path / "a.csv"), "-o", tmp_path / "limits.nc")
    for _ in range(2):
        command("check", tmp_path, "--limits", tmp_path / "limits.nc", "-o", tmp_path / "codes.csv")
    assert pd.read_csv(tmp_path / "codes.csv")["code"].tolist() == [0] * 24
    for target in ("a.csv", "limits.nc"):
        before = (tmp_path / target).read_bytes()
        command(
            "check",
            tmp_path / "a.csv",
            "--limits",
            tmp_path / "limits.nc",
            "-o",
            tmp_path / target,
            status=1,
        )
        assert (tmp_path / target).read_bytes() == before
    wrong = write(tmp_path, "b.txt", "words")
    assert (
        "b.txt"
        in command(
            "check", tmp_path / "a.csv", "--limits", wrong, "-o", tmp_path / "c.csv", status=1
        ).err
    )


@pytest.fixture(scope="module")
def real_limits(real):
    return qc.build_limits(radkit.Period.of(start="2019", end="2020").select(real))


def test_tables_2_and_3_from_the_real_records(shared, real_limits):
    printed = pd.read_csv(shared / "published/hung_table2_seasonal_limits.csv").loc[:, "9":"16"]
    ours = real_limits["network_limit"].sel(hour=slice(9, 16)) / WATTS_PER_MJ
    assert real_limits["lowland"].sum() == 19
    assert np.median(np.abs(ours / printed.to_numpy() - 1)) < 0.02
    printed = pd.read_csv(shared / "published/hung_table3_taipei_limits.csv")[["12", "13"]]
    ours = real_limits["model_limit"].sel(station=TAIPEI, hour=[12, 13]) / WATTS_PER_MJ


@pytest.mark.parametrize(
    "text", ["臺北  # dead\n\n", "reason,Station\ndead,466920\n", "Blacklist\nstation\n466920"]
)
def test_a_blacklist_file(tmp_path, limits, text):
    listed = blacklisted(write(tmp_path, "list.txt", text, "utf-8-sig"))
    assert len(listed) == 1
    assert (qc.check_hours(clear_network(days=1), limits, listed) == 90).all()


def test_a_misspelt_name_on_the_blacklist_is_reported(limits):
    with pytest.warns(RadkitWarning, match="'Taipie' of the blacklist"):
        qc.check_hours(clear_network(days=1), limits, ["Taipie"])
