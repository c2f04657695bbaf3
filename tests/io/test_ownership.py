"""A command replaces or removes only its own files, and never a record by a lesser one."""

import json
import shutil

import pytest

import radkit
from radkit import RadkitError, io
from radkit.io.store import output
from radkit.io.store.netcdf import write_netcdf
from radkit.io.store.output import new_folder, provenance
from tests.builders import clear_network, plain_csv, write


@pytest.fixture(autouse=True)
def months(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain_csv(clear_network("2020-06-01", 10), tmp_path / "june.csv")
    plain_csv(clear_network("2020-06-11", 5), tmp_path / "later.csv")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run(folder, command, *names):
    with new_folder(folder, provenance([], {}), command) as scratch:
        for name in names:
            write(scratch, name, f"{name} by {command}")


def as_release_2(manifest):
    content = json.loads(manifest.read_text())
    del content["owners"], content["runs"]
    manifest.write_text(json.dumps(content))


def test_commands_share_a_folder(tmp_path, command):
    command("qc", "june.csv", "-o", "out")
    for _ in range(2):
        command("audit", "june.csv", "-o", "out")
    manifest = json.loads((tmp_path / "out/provenance.json").read_text())
    owners = {name: owner["command"] for name, owner in manifest["owners"].items()}
    assert (owners["qc.nc"], owners["monthly.csv"], owners["faults.csv"]) == ("qc", "qc", "audit")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {*owners, "provenance.json"}
    assert list(manifest["runs"]) == ["qc", "audit"]


@pytest.mark.parametrize(
    ("mine", "arguments"),
    [
        ("out/monthly.csv", "qc june.csv -o out"),
        ("out/qc.nc", "qc june.csv -o out"),
        ("out/provenance.json", "qc june.csv -o out"),
        ("out/faults.csv", "audit june.csv -o out"),
        ("out/a.csv", "export june.csv -o out/a.csv"),
        ("out/a.csv.json", "export june.csv -o out/a.csv"),
        ("out/a.xlsx", "export june.csv -o out/a.xlsx"),
        ("out/a.parquet", "export june.csv -o out/a.parquet"),
        ("out/a.nc", "ingest june.csv -o out/a.nc"),
        ("out/a.nc", "limits june.csv -o out/a.nc"),
        ("out/a_daily.csv", "mend june.csv -o out/a.nc"),
    ],
)
def test_a_users_file_in_the_way_is_named_and_nothing_is_written(
    tmp_path, command, mine, arguments
):
    write(tmp_path, mine, "mine")
    before = contents(tmp_path)
    assert mine in command(*arguments.split(), status=1).err.splitlines()[-1]
    assert contents(tmp_path) == before


def test_an_output_that_a_person_edited_is_neither_replaced_nor_removed(tmp_path):
    run("out", "qc", "a.csv", "b.csv")
    write(tmp_path, "out/b.csv", "with my notes")
    with pytest.raises(RadkitError, match="b.csv has been changed"):
        run("out", "qc", "a.csv", "b.csv")
    run("out", "qc", "c.csv")
    assert sorted(path.name for path in (tmp_path / "out").glob("*.csv")) == ["b.csv", "c.csv"]


def test_another_commands_file_and_a_file_in_place_of_a_folder_are_refused(tmp_path):
    run("out", "audit", "faults.csv")
    with pytest.raises(RadkitError, match="faults.csv was written by radkit audit"):
        run("out", "minutes", "faults.csv")
    write(tmp_path, "out/figures", "mine")
    with pytest.raises(RadkitError, match="figures was not written"):
        run("out", "report", "figures/map.png")


def test_nothing_that_an_old_manifest_lists_is_removed(tmp_path):
    run("out", "qc", "monthly.csv")
    run("out", "audit", "faults.csv", "log_effects.csv")
    as_release_2(tmp_path / "out/provenance.json")
    with pytest.raises(RadkitError, match="written by radkit audit"):
        run("out", "minutes", "faults.csv")
    run("out", "audit", "faults.csv")
    run("out", "qc", "monthly.csv")
    assert len(list((tmp_path / "out").glob("*.csv"))) == 3


@pytest.mark.parametrize("arguments", ["mend a.nc", "export a.xlsx", "export a.parquet"])
def test_outputs_that_had_no_manifest_are_brought_up_to_date(tmp_path, command, arguments):
    name, file = arguments.split()
    command(name, "june.csv", "-o", file)
    (tmp_path / f"{file}.json").unlink()
    command(name, "june.csv", "later.csv", "-o", file)
    assert (tmp_path / f"{file}.json").exists()


@pytest.mark.parametrize("moves", range(1, 4))
def test_a_run_that_stops_among_its_moves_blocks_no_later_one(tmp_path, monkeypatch, moves):
    run("out", "qc", "a.csv")
    move, allowed = output._move, iter(range(moves))

    def failing(source, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(output, "_move", failing)
        with new_folder("out", provenance([], {}), "qc") as scratch:
            write(scratch, "a.csv", "newer")
            write(scratch, "b.csv", "newer")
    run("out", "qc", "a.csv", "b.csv")
    assert (tmp_path / "out/b.csv").read_text() == "b.csv by qc"


@pytest.mark.parametrize(
    ("name", "target", "record"),
    [
        ("ingest", "a.nc", "a.nc"),
        ("qc", "out", "out/qc.nc"),
        ("audit", "out", "out/homogenised.nc"),
        ("mend", "a.nc", "a.nc"),
    ],
)
def test_a_shorter_record_replaces_a_stored_one_only_if_asked(command, name, target, record):
    command(name, "june.csv", "-o", target)
    said = command(name, "later.csv", "-o", target, status=1).err
    assert f"{record} holds 240 hours that the input lacks" in said
    command(name, record, "later.csv", "-o", target)
    assert io.open_network(record)["ghi"].count() == 360
    command(name, "later.csv", "-o", target, "--replace")
    assert io.open_network(record)["ghi"].count() == 120


def test_a_record_is_not_replaced_by_another_kind_of_file(tmp_path, command):
    radkit.run_mend("june.csv", "a.nc")
    shutil.copy("a.nc", "copy.nc")
    for arguments, message in (
        ("ingest june.csv -o a.nc", "holds flags, which this run would lose"),
        ("limits june.csv -o a.nc", "a.nc was not written by this command"),
    ):
        assert message in command(*arguments.split(), status=1).err
    radkit.run_qc("june.csv", "out")
    assert "measured values" in command("qc", "a.nc", "--mended", "-o", "out", status=1).err
    assert (tmp_path / "a.nc").read_bytes() == (tmp_path / "copy.nc").read_bytes()


def test_a_stored_record_is_read_whatever_else_its_folder_holds(tmp_path, command):
    command("qc", "june.csv", "--profile", "wang2022", "-o", "out")
    write(tmp_path, "out/notes.txt", "mine")
    network = radkit.read_network(["out", "later.csv"])
    assert network["ghi"].count() == 360
    assert network.attrs["radkit_profile"] == "wang2022"


@pytest.mark.parametrize("arguments", ["mend a.nc", "ingest a.nc", "export a.csv", "limits a.nc"])
def test_an_output_in_the_input_folder_follows_a_corrected_file(tmp_path, command, arguments):
    name, file = arguments.split()
    (tmp_path / "data").mkdir()
    for gain in (1, 0.9):
        network = clear_network("2020-06-01", 10)
        plain_csv(network.assign(ghi=gain * network["ghi"]), tmp_path / "data/june.csv")
        command(name, "data", "-o", f"data/{file}")
    if name != "limits":
        total = radkit.read_network(f"data/{file}")["ghi"].sum()
        assert total == pytest.approx(0.9 * network["ghi"].sum())


def test_a_product_among_the_records_fills_no_gap(tmp_path):
    (tmp_path / "data").mkdir()
    shutil.move("june.csv", "data")
    write_netcdf(clear_network("2020-06-01", 20), tmp_path / "data/retrieved.nc", "A retrieval")
    with pytest.warns(radkit.RadkitWarning, match="retrieved.nc: it holds a product"):
        assert radkit.read_network("data")["ghi"].count() == 240
    assert radkit.read_network("data/retrieved.nc")["ghi"].count() == 480


def test_an_older_copy_of_the_record_revives_no_mark(tmp_path, command):
    marks = write(tmp_path, "marks.csv", "station,start,end,flag\n466920,2020-06-02,2020-06-02,7\n")
    command("audit", "june.csv", "--overrides", marks, "-o", "out")
    marks.write_text("station,start,end,flag\n466920,2020-06-04,2020-06-05,7\n")
    command("qc", "june.csv", "--overrides", marks, "-o", "out")
    assert (radkit.load_flagged(["out", "later.csv"])["flag"] == 7).sum() == 48


def test_running_totals_are_not_differenced_twice(tmp_path, command):
    running_totals = ["--running-totals", "--units", "Wh/m2"]
    truth = clear_network("2020-06-01", 4)
    totals = truth["ghi"].values.reshape(4, 24).cumsum(axis=1).reshape(1, -1)
    running = truth.assign(ghi=truth["ghi"].copy(data=totals))
    plain_csv(running.isel(time=slice(60)), tmp_path / "first.csv")
    plain_csv(running.isel(time=slice(60, None)), tmp_path / "second.csv")
    command("ingest", "first.csv", *running_totals, "-o", "a.nc")
    command("ingest", "a.nc", "second.csv", *running_totals, "-o", "a.nc")
    assert abs(io.open_network("a.nc")["ghi"] - truth["ghi"]).max(skipna=False) < 0.01
    command("ingest", "later.csv", "-o", "b.nc")
    said = command("ingest", "b.nc", "first.csv", *running_totals, "-o", "b.nc", status=1).err
    assert "b.nc holds no running totals" in said


def test_a_damaged_record_is_never_passed_over(tmp_path, command):
    command("qc", "june.csv", "-o", "out")
    whole = (tmp_path / "out/qc.nc").read_bytes()
    (tmp_path / "out/qc.nc").write_bytes(whole[: len(whole) // 2])
    assert "qc.nc: it is damaged" in command("qc", "out", "later.csv", "-o", "new", status=1).err


def test_a_variable_of_the_users_is_not_dropped_by_adding_in_place(command):
    network = clear_network("2020-06-01", 10)
    io.write_network(network.assign(wind=0 * network["ghi"] + 3), "a.nc")
    assert "a.nc holds wind" in command("ingest", "a.nc", "later.csv", "-o", "a.nc", status=1).err
