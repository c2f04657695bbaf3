"""What the commands write, and that it appears whole or not at all."""

import json
import re
import shutil
import subprocess
import sysconfig

import netCDF4
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import radkit
from radkit import RadkitError, io, qc
from radkit.io.store import export
from radkit.io.store.output import new_folder, provenance
from tests.builders import TAIPEI, clear_network, hours, plain_csv, put, write
from tests.conftest import ROOT

MARKS = "station,start,end,flag,reason,author\n466920,2020-06-02,2020-06-03,7,=1+1 <b>,Lin\n"


@pytest.fixture
def records(tmp_path):
    network = clear_network("2020-06-01", 30)
    put(network, "2020-06-10 02:00", -3)
    return plain_csv(network, tmp_path / "records.csv")


def assert_cf(path):
    checker = shutil.which("compliance-checker", path=sysconfig.get_path("scripts"))
    result = subprocess.run([checker, "--test", "cf:1.8", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_stored_flags_are_cf_and_read_back_identical(tmp_path, records):
    flagged = qc.quality_control(radkit.read_network(records))
    io.write_network(flagged, tmp_path / "a.nc")
    xr.testing.assert_identical(io.open_network(tmp_path / "a.nc"), flagged)
    assert_cf(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc") as plain:
        assert plain["ghi"].sel(station=TAIPEI).count() == 720
        assert plain.attrs["featureType"] == "timeSeries"
        assert plain["time_bounds"][0, 1] == plain["time"][0]


def test_real_records_are_cf_and_read_back_identical(tmp_path, real):
    io.write_network(real, tmp_path / "a.nc")
    xr.testing.assert_identical(io.open_network(tmp_path / "a.nc"), real)
    assert_cf(tmp_path / "a.nc")


def test_a_later_format_is_refused(tmp_path):
    io.write_network(clear_network(days=1), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.radkit_format_version = 99
    with pytest.raises(RadkitError, match="upgrade radkit"):
        radkit.read_network(tmp_path / "a.nc")


def test_overrides_survive_every_kind_of_rerun(tmp_path, records, command):
    marks, out = write(tmp_path, "marks.csv", MARKS), tmp_path / "out"
    own = write(out, "notes.txt", "mine")
    command("qc", records, "--overrides", marks, "-o", out)
    assert "keeping the overrides" in command("qc", records, "-o", out).err
    command("qc", out / "qc.nc", "--profile", "wang2022", "-o", tmp_path / "again")
    for folder in (out, tmp_path / "again"):
        assert (
            io.open_network(folder / "qc.nc")["flag"].loc[
                TAIPEI, hours("2020-06-02 01:00", "2020-06-04")
            ]
            == 7
        ).all()
        assert "2020-06-02,2020-06-03,7,'=1+1" in (folder / "periods.csv").read_text()
    assert (marks.read_text(), own.read_text()) == (MARKS, "mine")
    record = json.loads((out / "provenance.json").read_text())
    assert (record["radkit_inputs"], record["radkit_parameters"]["profile"]) == (
        [str(records)],
        "standard",
    )


def test_output_inside_the_input_folder_is_not_read_again(tmp_path, records, command):
    for _ in range(2):
        assert "skipped" not in command("qc", tmp_path, "-o", tmp_path / "out").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["qc", "nowhere", "-o", "out"], "nowhere: there is no such file"),
        (["qc", "records.csv", "--year", "1999", "-o", "out"], "holds nothing of 1999"),
        (["qc", "records.csv", "--profile", "x", "-o", "out"], "standard or wang2022"),
        (["qc", "records.csv", "--set", "x", "-o", "out"], "NAME=VALUE"),
        (["qc", "records.csv", "--overrides", "none.csv", "-o", "out"], "none.csv: No such file"),
        (["qc", "records.csv", "-o", "records.csv"], "is a file"),
        (["ingest", "records.csv", "-o", "records.csv"], "is an input"),
        (["export", ".", "-o", "records.csv"], "is an input"),
        (["export", "records.csv", "-o", "out.doc"], ".parquet"),
        (["ingest", "records.csv", "-o", "records.csv/a.nc"], "cannot be written"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(
    tmp_path, records, command, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    before = records.read_bytes()
    last = command(*arguments, status=1).err.splitlines()[-1]
    assert last.startswith("error: ")
    assert message in last
    assert (list(tmp_path.iterdir()), records.read_bytes()) == ([records], before)


def test_a_rerun_replaces_its_own_files_and_only_if_it_succeeds(tmp_path):
    def run(name, fail=False):
        with new_folder(tmp_path, provenance([], {}), "test") as folder:
            write(folder, name, "new")
            if fail:
                raise OSError(28, "No space left on device")

    run("figures/old.png")
    write(tmp_path, "figures/mine.png", "mine")
    with pytest.raises(RadkitError, match="No space left"):
        run("figures/half.png", fail=True)
    assert {p.name for p in tmp_path.rglob("*.png")} == {"old.png", "mine.png"}
    run("figures/new.png")
    assert {p.name for p in tmp_path.rglob("*.png")} == {"new.png", "mine.png"}


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_export(tmp_path, records, command, ending):
    target = tmp_path / f"hours.{ending}"
    command("export", records, "--overrides", write(tmp_path, "marks.csv", MARKS), "-o", target)
    table = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[ending](target)
    assert table["flag"].value_counts().to_dict() == {0: 671, 7: 48, 3: 1}
    assert pd.Timestamp(table["time"][0]) == pd.Timestamp("2020-06-01T01:00+08:00")
    assert table["reason"][24] == "'" * (ending == "csv") + "=1+1 <b> (marked by Lin)"
    if ending == "xlsx":
        assert openpyxl.load_workbook(target)["hours"]["E26"].data_type == "s"
    if ending != "parquet":
        xr.testing.assert_allclose(
            radkit.read_network(target)["ghi"], radkit.read_network(records)["ghi"], atol=1e-3
        )


def test_too_many_rows_for_excel(tmp_path, records, monkeypatch):
    monkeypatch.setattr(export, "EXCEL_ROWS", 100)
    with pytest.raises(RadkitError, match="--year"):
        radkit.run_export(records, tmp_path / "a.xlsx")
    assert list(tmp_path.iterdir()) == [records]


def test_a_damaged_file_gives_its_values_or_an_error_that_names_it(tmp_path):
    whole, refused = (ROOT / "tests/stored/format-1/qc.nc").read_bytes(), 0
    # The marks of HDF5's object headers, attribute blocks and chunk indices.
    for at in [match.end() for match in re.finditer(b"OHDR|FHDB|TREE", whole)][::2]:
        path = tmp_path / f"{at}.nc"
        path.write_bytes(whole[:at] + b"\xff" * 64 + whole[at + 64 :])
        for read in (io.open_network, radkit.read_network):
            try:
                read(path)
            except RadkitError as error:
                refused += 1
                assert path.name in str(error)
    assert refused > 20
