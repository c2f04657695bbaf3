"""Minute records: reading, the standard tests, faults, closure, and the hours that come of them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvanalytics.quality import irradiance as peer
from pvlib import iotools

import radkit
from radkit import diagnosis, io, qc
from radkit.demo import make_minutes
from radkit.qc import minute_checks as checks
from radkit.qc.minute_checks import StationMinutes
from tests.builders import TAINAN, write

PLACE = {"latitude": 22.993, "longitude": 120.205, "utc_offset": 8}


@pytest.fixture(scope="module")
def planted():
    return make_minutes(1)


@pytest.fixture(scope="module")
def sound():
    return make_minutes(2, faults=False)[0]


@pytest.fixture(scope="module")
def records(shared):
    return {
        name: qc.check_minutes(io.read_minutes(path, label="start"))
        for path in (shared / "minutes").glob("*.parquet")
        for name in [path.stem[:3]]
    }


def frame(minutes):
    return (
        minutes.isel(station=0)
        .reset_coords(drop=True)
        .to_dataframe()
        .drop(columns="seconds")
        .tz_localize("UTC")
    )


def outcomes(hour, **values):
    """Of one minute at Tainan on the equinox, when the sun's cosine is 0.92 at noon."""
    time = pd.date_range(f"2020-03-20 {hour}:00", periods=3, freq="min", tz="Etc/GMT-8")
    checked = qc.check_minutes(io.read_minutes(pd.DataFrame(values, time), PLACE, label="end"))
    counts = qc.minute_counts(checked).set_index("test")
    return set(counts.index[counts["failed"] > 0]), set(counts.index[counts["tested"] > 0])


@pytest.mark.parametrize(
    ("hour", "ghi", "dni", "dhi", "failed"),
    [
        (12, 928, 900, 100, ""),
        (12, 1020, 900, 100, "closure"),
        (12, 900, 2, 898, "tracker k_when_bright"),
        (12, 300, 0, 320, "diffuse_ratio"),
        (12, 1130, 1120, 100, "kn_limit"),
        (12, 700, 900, 20, "closure kn_below_kt"),
        (12, 1750, 1000, 830, "ghi_rare_maximum kt_limit"),
        (0, -2, -3, -5, "dni_rare_minimum dhi_rare_minimum dhi_physical_minimum"),
        (0, 0, 11, 31, "dni_rare_maximum dhi_rare_maximum"),
    ],
)
def test_each_test(hour, ghi, dni, dhi, failed):
    assert outcomes(hour, ghi=ghi, dni=dni, dhi=dhi)[0] == set(failed.split())


def test_what_cannot_run_has_neither_passed_nor_failed():
    assert "closure" not in outcomes(0, ghi=0, dni=0, dhi=0)[1]
    failed, ran = outcomes(12, dni=900)
    assert not failed
    assert {name[:3] for name in ran} == {"dni", "kn_"}


def test_the_planted_faults_are_found_and_bright_clouds_are_none(planted, sound):
    minutes, truth = planted
    found = diagnosis.minute_faults(qc.check_minutes(minutes))
    assert (
        found[["kind", "component"]].values.tolist() == truth[["kind", "component"]].values.tolist()
    )
    late = (found["start"] - truth["start"]).abs().dt.days
    assert (late[truth["kind"] != "shade"] <= 2).all()
    sizes = found.groupby("kind")["size"].first()
    assert sizes[["clock", "gain"]].tolist() == pytest.approx([0.2, 0.96], abs=0.02)
    checked = qc.check_minutes(sound)
    assert qc.minute_counts(checked).set_index("test")["failed"]["tracker"] > 100
    assert diagnosis.minute_faults(checked).empty


@pytest.mark.parametrize(
    ("step", "names"), [(10, "ghi dni dhi"), (30, "ghi dni dhi"), (1, "ghi dhi"), (5, "ghi")]
)
def test_other_steps_and_subsets(planted, step, names):
    coarse = (
        frame(planted[0])[names.split()]
        .resample(f"{step}min", closed="right", label="right")
        .mean()
    )
    kinds = set(
        diagnosis.minute_faults(qc.check_minutes(io.read_minutes(coarse, PLACE, label="end")))[
            "kind"
        ]
    )
    assert "night offset" in kinds
    assert ("clock" in kinds) or step == 30
    assert ("tracker" in kinds, "gain" in kinds) == ("dhi" in names, "dni" in names)


@pytest.mark.parametrize("name", ["ghi", "dni", "dhi"])
@pytest.mark.parametrize("gain", [0.85, 1.04])
def test_the_instrument_that_moved_is_named_and_the_diagnosis_uses_it(sound, name, gain):
    faulty = sound.copy(deep=True)
    faulty[name].loc[:, "2020-04-01 16:00":] *= gain
    checked = qc.check_minutes(faulty)
    found = diagnosis.minute_faults(checked)
    assert found[["kind", "component"]].values.tolist() == [["gain", name]]
    changes = qc.gain_changes(qc.audit(qc.passing_hours(checked, found))).query(
        "date > '2020-03-20' and date < '2020-04-15'"
    )
    assert changes["ratio"].tolist() == pytest.approx([gain] * (name == "ghi"), abs=0.012)


def test_a_component_that_was_computed_is_no_reference(sound):
    rows = StationMinutes(sound, 0)
    ghi = rows.ghi * np.where(rows.day > 90, 0.9, 1).astype(np.float32)
    derived = sound.assign(
        ghi=sound["ghi"].copy(data=[ghi]), dhi=sound["dhi"].copy(data=[ghi - rows.dni * rows.mu])
    )
    audited = qc.audit(qc.passing_hours(qc.check_minutes(derived)))
    assert audited["audit_witnesses"].item() & 16 == 0


def test_the_command_and_what_takes_its_hours(planted, tmp_path, command, page):
    table = frame(planted[0])
    table[:100_000].rename(columns=str.upper).to_csv(
        tmp_path / f"{TAINAN}_a.csv", index_label="time"
    )
    table[100_000:].to_parquet(tmp_path / f"{TAINAN}_b.parquet")
    out = tmp_path / "out"
    assert "1 tracker" in command("minutes", tmp_path, "-o", out).out
    assert list(pd.read_csv(out / "tests.csv")) == ["station", "test", "tested", "failed"]
    assert pd.read_csv(out / "changes.csv")["instrument"].tolist() == ["ghi", "dni"]
    again = io.read_minutes(out / "minutes.nc")
    xr.testing.assert_equal(again[["ghi", "dni", "dhi"]], planted[0][["ghi", "dni", "dhi"]])
    hours = radkit.load_flagged(out).isel(station=0)
    lost = hours.sel(time="2020-01-27 04:00")  # noon, with the tracker off
    assert np.isnan([lost["dni"], lost["dhi"]]).all()
    assert lost["ghi"] == pytest.approx(
        table.loc["2020-01-27 03:01":"2020-01-27 04:00", "ghi"].mean()
    )
    assert hours["ghi"].count() > 0.9 * 24 * 182
    page.goto((out / "index.html").as_uri())
    assert "the pyrheliometer moved" in page.inner_text("body")
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 4
    assert (
        "give the hourly.nc"
        in command("qc", out / "minutes.nc", "-o", tmp_path / "qc", status=1).err
    )
    assert (
        "over 30 minutes"
        in command("minutes", out / "hourly.nc", "-o", tmp_path / "m", status=1).err
    )


def test_stations_with_different_steps_and_components(tmp_path):
    for name, step, column in (("466920", 1, "GHI (W/m2)"), (TAINAN, 10, "DNI (W/m2)")):
        times = pd.date_range("2020-06-01 02:00", "2020-06-01 05:00", freq=f"{step}min")[1:]
        rows = "".join(f"{time:%FT%R}Z,{-9999 if time.minute == 30 else 600}\n" for time in times)
        write(tmp_path, f"in/{name}.csv", f"time,{column}\n{rows}")
    counts = radkit.run_minutes(tmp_path / "in", tmp_path / "out")["tests"].set_index(
        ["station", "test"]
    )["tested"]
    assert [
        counts["466920", "ghi_rare_maximum"],
        counts[TAINAN, "dni_rare_maximum"],
        counts[TAINAN, "ghi_rare_maximum"],
    ] == [177, 15, 0]
    assert (
        io.open_network(tmp_path / "out/hourly.nc")["dni"].sel(station=TAINAN).values.tolist()
        == [600] * 3
    )
    assert f"station-{TAINAN}.html" in (tmp_path / "out/index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "reader", "shift"),
    [("qiq0124.dat.gz", iotools.read_bsrn, 1), ("surfrad-slv16001.dat", iotools.read_surfrad, 0)],
)
def test_the_forms_keep_their_components(shared, name, reader, shift):
    data, metadata = reader(shared / "formats/minute" / name)
    for source in ([shared / "formats/minute" / name], [data, metadata]):
        ours = frame(io.read_minutes(*source)).shift(-shift, "min")
        np.testing.assert_allclose(ours[["ghi", "dni", "dhi"]], data[["ghi", "dni", "dhi"]], 1e-6)


def test_the_other_real_forms(shared):
    for name, names in (
        ("dtu_2016_06.csv", "ghi dni dhi"),
        ("midc_20181014.txt", "ghi"),
        ("SRML-day-EUPO1801.txt", "ghi dni"),
    ):
        table = pd.DataFrame(
            {"station": ["94255" if "SRML" in name else "X"], "lat": 44.0, "lon": -123.0}
        )
        minutes = io.read_minutes(shared / "formats/minute" / name, stations=table)
        assert [one for one in minutes if one in ("ghi", "dni", "dhi")] == names.split()
        assert (minutes["seconds"] == 60).sum() >= 1440


def test_the_counts_of_the_methods_page(records):
    names = "ghi_rare_maximum dni_rare_maximum dhi_rare_maximum closure diffuse_ratio"
    names += " kn_below_kt kt_limit k_when_bright tracker"
    for name, expected in (
        ("qiq", [7, 31, 52, 261, 24, 0, 0, 60, 223]),
        ("dtu", [345, 80, 208, 21046, 948, 387, 27, 114, 609]),
    ):
        failed = qc.minute_counts(records[name]).set_index("test")["failed"]
        assert failed[names.split()].tolist() == pytest.approx(expected, rel=0.03, abs=3)


def test_pvanalytics_agrees_minute_by_minute(records):
    rows = StationMinutes(records["qiq"], 0)
    zenith = pd.Series(np.degrees(np.arccos(rows.cosine.astype(float))))
    light = {name: pd.Series(getattr(rows, name), dtype=float) for name in ("ghi", "dhi", "dni")}
    ran, failed = rows.variable("tests_run"), rows.variable("tests_failed")
    for level, theirs_level, least in (("physical", "physical", -4), ("rare", "extreme", -2)):
        passes = peer.check_irradiance_limits_qcrad(
            zenith, pd.Series(rows.normal, dtype=float), **light, limits=theirs_level
        )
        for (name, values), theirs in zip(light.items(), passes, strict=True):
            bits = checks.BITS[f"{name}_{level}_minimum"] | checks.BITS[f"{name}_{level}_maximum"]
            # There, a value on a limit fails, and so does a missing one.
            by_night = {"physical": (100, 50, -1), "rare": (50, 30, 10)}[level][
                list(light).index(name)
            ]
            on_it = (values == least) | ((values == by_night) & (rows.mu == 0) & (by_night > 0))
            np.testing.assert_array_equal((ran & bits > 0) & (failed & bits == 0) & ~on_it, theirs)
    closes, _ = peer.check_irradiance_consistency_qcrad(zenith, **light)
    np.testing.assert_array_equal(np.logical_and(*checks.closure(rows, by_the_sum=True)), closes)


def test_the_real_faults_and_the_log_at_dtu(records, shared):
    faults = {name: diagnosis.minute_faults(one) for name, one in records.items()}
    for name, kind, time in (
        ("dtu", "outage", "2017-09-15 12:00"),
        ("dtu", "outage", "2017-09-16 12:00"),
        ("dtu", "night offset", "2015-04-02 01:00"),
        ("dtu", "frost", "2016-01-21 12:00"),
        ("dtu", "frost", "2018-01-07 12:00"),
        ("qiq", "frost", "2024-01-03 09:30"),
    ):
        assert len(faults[name].query(f"kind == '{kind}' and start <= '{time}' <= end")) == 1, time
    assert (faults["qiq"]["kind"] == "tracker").sum() <= 3
    gains = faults["dtu"].query("kind == 'gain'")
    for day, size in (("2015-05-13", 4.98 / 5.065), ("2017-09-06", 0.98), ("2018-06-21", 1.02)):
        (near,) = gains[(gains["start"] - pd.Timestamp(day)).abs().dt.days <= 30].itertuples()
        assert near.size == pytest.approx(size, abs=0.01)
        assert near.component in ("ghi", "")
    assert len(gains) <= 6
    audited = qc.audit(qc.passing_hours(records["dtu"], faults["dtu"]))
    assert (
        qc.instruments(audited)["gain_high"].item() - qc.instruments(audited)["gain_low"].item()
        < 0.07
    )
    assert (qc.gain_changes(audited)["date"] - pd.Timestamp("2015-05-13")).abs().min().days <= 5
