"""An agency's months of work: whatever the order of commands, the result is that of one run."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import radkit
from radkit import RadkitError, RadkitWarning, diagnosis, io, qc
from radkit.demo import make_demo
from tests.builders import TAINAN, TAIPEI, clear_network, plain_csv, write
from tests.conftest import ROOT


@pytest.fixture
def cases(shared, tmp_path, monkeypatch):
    copy = shutil.copytree(
        shared / "more-cases/sequences", tmp_path / "cases", copy_function=shutil.copyfile
    )
    for folder in (copy, *(path for path in copy.rglob("*") if path.is_dir())):
        folder.chmod(0o755)
    monkeypatch.chdir(copy)
    return copy


def run(command, line, **options):
    return command(*line.split(), **options).err


def test_adding_a_month_to_a_folder_with_a_users_file(cases, command):
    run(command, "qc routine/old -o f")
    shutil.copy("routine/overrides.csv", "f")
    said = run(command, "qc f routine/new -o f")
    stored = io.open_network("f/qc.nc")
    assert stored.sizes["time"] == 2928
    assert (stored["flag"] == 7).sum() == 72
    assert "skipped" not in said
    fresh = radkit.load_flagged(["routine/old", "routine/new"], overrides="f/overrides.csv")
    xr.testing.assert_equal(stored, fresh)


def test_a_second_audit_leaves_the_flags(cases, command):
    run(command, "qc routine/old -o f")
    before = set(os.listdir("f"))
    for _ in range(2):
        run(command, "audit routine/old -o f")
    assert before | {"instruments.csv", "homogenised.nc"} <= set(os.listdir("f"))


def test_a_users_files_are_not_overwritten(cases, command):
    mine, table = write(cases, "o/monthly.csv", "mine"), cases / "routine/old/stations.csv"
    before = table.read_bytes()
    assert "monthly.csv" in run(command, "qc routine/old -o o", status=1)
    assert "stations.csv" in run(command, f"export routine/old/g.csv -o {table}", status=1)
    assert (mine.read_text(), table.read_bytes()) == ("mine", before)


def test_adding_a_month_keeps_the_profile_and_the_thresholds(cases, command):
    run(command, "qc routine/old --profile wang2022 --set rare_offset=60 -o w")
    said = run(command, "qc w/qc.nc routine/new -o w2")
    assert "Keeping the stored profile wang2022, rare_offset=60" in said
    stored = io.open_network("w2/qc.nc")
    assert qc.stored_thresholds(stored) == qc.profile_thresholds("wang2022", rare_offset=60)


def test_adding_a_mark_keeps_the_satellite(cases, command):
    satellite, marks = "--satellite satellite/sat.csv.gz", "--overrides satellite/overrides.csv"
    run(command, f"mend far/dutch.csv.gz {satellite} -o s.nc")
    said = run(command, f"mend s.nc {marks} -o t.nc")
    assert "Diagnosing again (changed: rejected hours)" in said
    run(command, f"mend far/dutch.csv.gz {satellite} {marks} -o once.nc")
    xr.testing.assert_equal(io.open_network("t.nc"), io.open_network("once.nc"))


def test_no_stale_factor_is_carried_along(cases, command):
    run(command, "audit far/dutch.csv.gz -o h")
    run(command, "qc h/homogenised.nc --set gain_tolerance=0.2 -o h2")
    assert not {"factor", "ghi_homogenised"} & set(io.open_network("h2/qc.nc"))
    strict = {"gain_tolerance": 0.001}
    changed = radkit.load_flagged("h/homogenised.nc", thresholds=strict)
    assert (changed["factor"] != io.open_network("h/homogenised.nc")["factor"]).any()
    xr.testing.assert_equal(changed["factor"], qc.homogenise(changed)["factor"])


def test_a_stray_row_makes_no_years(cases, command):
    assert "260 that end at 1970-01-01T00:00 UTC" in run(command, "mend stray -o m.nc")
    assert set(pd.read_csv("m_annual.csv")["year"]) == {2020}


@pytest.fixture(scope="module")
def small():
    demo = make_demo(2, 2020, 2020, faults=False)
    ids, days = [TAINAN, "467420"], radkit.Period.of(start="2020-03", end="2020-04")
    satellite = days.select(0.95 * demo.true_ghi.sel(station=ids)).to_dataset()
    return days.select(demo.network.sel(station=ids)), satellite


@pytest.fixture
def files(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, data in zip(("ground", "satellite"), small, strict=True):
        plain_csv(data, tmp_path / f"{name}.csv")
        for month in (3, 4):
            period = radkit.Period.of(start=f"2020-{month}", end=f"2020-{month}")
            plain_csv(period.select(data), tmp_path / f"{name}{month}.csv")
    write(tmp_path, "log.csv", f"station,date,note\n{TAINAN},2020-03-20,cleaned\n")
    for name, flag, reason in (("doubt", 1, "a"), ("reworded", 1, "b"), ("reject", 7, "a")):
        row = f"{TAINAN},2020-03-02,2020-03-03,{flag},{reason}"
        write(tmp_path, f"{name}.csv", f"station,start,end,flag,reason\n{row}\n")


def stages(said):
    return [line.split()[0] for line in said.splitlines() if " again (" in line]


def test_a_change_redoes_exactly_what_depends_on_it(files, command):
    run(command, "mend ground.csv -o a.nc")
    everything = ["Diagnosing", "Flagging", "Mending"]
    for options, redone in (
        ("", []),
        ("--set gain_tolerance=0.1", everything[1:]),
        ("--overrides doubt.csv", everything[1:]),
        ("--overrides reworded.csv", []),
        ("--overrides reject.csv", everything),
        ("--maintenance log.csv", everything),
        ("--satellite satellite.csv", everything),
        ("--satellite satellite.csv --maintenance log.csv", []),
    ):
        assert stages(run(command, f"mend a.nc {options} -o a.nc")) == redone, options
    options = "--overrides reject.csv --satellite satellite.csv --maintenance log.csv"
    run(command, f"mend ground.csv --set gain_tolerance=0.1 {options} -o once.nc")
    xr.testing.assert_equal(io.open_network("a.nc"), io.open_network("once.nc"))
    said = run(command, "mend a.nc --satellite none --maintenance none --overrides none -o a.nc")
    assert "1 of its marks, 1 of its log's entries, a satellite series, which this run" in said
    run(command, "mend ground.csv --set gain_tolerance=0.1 -o bare.nc")
    xr.testing.assert_equal(io.open_network("a.nc"), io.open_network("bare.nc"))


@pytest.mark.parametrize(
    ("first", "second"), [("satellite3.csv", "--satellite satellite4.csv"), ("satellite.csv", "")]
)
def test_the_satellite_series_grows_with_the_record(files, command, first, second):
    run(command, f"mend ground3.csv --satellite {first} -o a.nc")
    run(command, f"mend a.nc ground4.csv {second} -o a.nc")
    run(command, "mend ground.csv --satellite satellite.csv -o once.nc")
    xr.testing.assert_equal(io.open_network("a.nc"), io.open_network("once.nc"))


def test_a_run_from_the_files_says_what_the_replaced_record_had(files, command):
    run(
        command,
        "audit ground.csv --profile wang2022 --set min_years=3 --maintenance log.csv -o out",
    )
    said = run(command, "audit ground.csv -o out")
    assert "made with the profile wang2022, min_years=3, 1 of its log's entries" in said


def test_an_older_record_in_the_folder_loses_nothing_in_silence(files, command):
    run(command, "audit ground3.csv --satellite satellite.csv -o out")
    run(command, "qc ground3.csv -o out")
    said = run(command, "audit out ground4.csv -o out")
    assert "homogenised.nc was made with a satellite series, which this run does not use" in said


def test_another_commands_stale_files_are_pointed_out(files, command):
    run(command, "qc ground3.csv -o out")
    assert "up to date" not in run(command, "audit out -o out")
    assert "run radkit audit again" in run(command, "qc out ground4.csv -o out")
    assert "up to date" not in run(command, "audit out -o out")


def test_a_satellite_file_among_the_records_is_not_compared_with_itself(files, command):
    Path("data").mkdir()
    shutil.copy("ground.csv", "data")
    product = shutil.copy("satellite.csv", "data/a_satellite.csv")
    run(command, "compare ground.csv --satellite satellite.csv -o apart")
    for paths in ("data", f"{product} data/ground.csv"):
        run(command, f"compare {paths} --satellite {product} -o among")
        scores = [Path(out, "satellite_overall.csv").read_text() for out in ("apart", "among")]
        assert scores[0] == scores[1]
    with pytest.raises(RadkitError, match="read as station records too"):
        radkit.load_satellite(product, radkit.load_flagged("data"))
    with pytest.warns(RadkitWarning, match="read as station records too"):
        radkit.load_satellite(product, radkit.load_flagged(["ground3.csv", "satellite4.csv"]))
    assert radkit.load_satellite(product, radkit.load_flagged("data", leave_out=product))


def test_functions_take_the_stored_settings(small):
    network, satellite = small
    flagged = qc.quality_control(qc.audit(network, satellite), "wang2022", gain_tolerance=0.001)
    again = qc.quality_control(flagged, noon_tolerance=20)
    chosen = qc.profile_thresholds("wang2022", gain_tolerance=0.001, noon_tolerance=20)
    assert qc.stored_thresholds(again) == chosen
    assert qc.instruments(again).equals(qc.instruments(again, thresholds=chosen))
    assert not qc.instruments(again).equals(qc.instruments(again, thresholds=qc.Thresholds()))
    xr.testing.assert_equal(qc.check_gain(again), qc.check_gain(again, chosen))
    assert "satellite" in set(diagnosis.fill_errors(diagnosis.mend(again))["method"])


def test_a_result_of_release_2_is_kept_while_it_is_true():
    path = ROOT / "tests/stored/release-2/mended_with_satellite.nc"
    stored = io.open_network(path)
    xr.testing.assert_equal(radkit.load_flagged(path), stored)
    xr.testing.assert_equal(diagnosis.mend(stored), stored)
    faults = diagnosis.faults(stored).query("kind == 'stuck'")
    assert faults["evidence"].tolist() == ["432.0 W/m2 for 30 hours"]
    marks = faults[["station", "start", "end"]].assign(flag=7)
    with pytest.warns(RadkitWarning, match="did not store the satellite"):
        radkit.load_flagged(path, overrides=marks)
    with pytest.warns(RadkitWarning, match="did not store the satellite"):
        radkit.load_flagged([path, path])


def test_the_real_report_diagnoses_once_and_mends_once(cwa_folders, tmp_path):
    # Every process that the report starts, its kernels too, logs to one file.
    listen = "import logging; log = logging.getLogger('radkit'); log.setLevel(20); "
    listen += f"log.addHandler(logging.FileHandler({str(tmp_path / 'said')!r}))"
    write(tmp_path, "hook/sitecustomize.py", listen)
    arguments = ["-m", "radkit", "report", *cwa_folders, "--year", "2020", "-o", tmp_path / "out"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "hook")}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    said = (tmp_path / "said").read_text().splitlines()
    work = [line for line in said if line.startswith(("Diagnosing", "Mending")) and ":" not in line]
    assert work == ["Diagnosing", "Mending"]
    assert not [line for line in said if line.startswith(("Diagnosing again", "Mending again"))]
    assert (
        said.count("Flagging") + sum("Flagging again" in line for line in said) == 2
    )  # and table 6
    state = pd.read_csv(tmp_path / "out/tables/instruments.csv")
    work_needed = (~state["advice"].isin(["none", "not judged"])).sum()
    assert f"Work is needed at {work_needed} of" in (tmp_path / "out/index.html").read_text("utf-8")


WEEKS = [clear_network(f"2020-06-{day:02}", 7, (TAIPEI, TAINAN)) for day in (1, 8, 15, 22)]
RECORDS = {"qc": "qc.nc", "audit": "homogenised.nc", "mend": "whole.nc"}
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "profile": st.sampled_from(["standard", "wang2022"]),
        "thresholds": st.sampled_from([{"rare_factor": 0.5}, {"gain_tolerance": 0.01}]),
    },
)


class Agency(RuleBasedStateMachine):
    """Random commands, options and users' files in one folder, beside a model of what it holds."""

    @initialize()
    def start(self):
        self.root = Path(tempfile.mkdtemp(prefix="radkit-test-"))
        self.out = self.root / "out"
        self.files = [plain_csv(week, self.root / f"{at}.csv") for at, week in enumerate(WEEKS)]
        self.foreign = {}
        self.weeks = {}  # by record, the one written last at the end
        self.settings = {}

    def teardown(self):
        shutil.rmtree(self.root)

    @rule(name=st.sampled_from(["notes.txt", "monthly.csv", "whole_daily.csv", "a/trends.csv"]))
    def save_a_file(self, name):
        self.foreign[name] = f"my {name}\n"
        write(self.out, name, self.foreign[name])

    @rule(day=st.integers(1, 28), flag=st.sampled_from([0, 1, 7]))
    def add_a_mark(self, day, flag):
        text = self.foreign.get("overrides.csv", "station,start,end,flag\n")
        self.foreign["overrides.csv"] = f"{text}{TAIPEI},2020-06-{day:02},2020-06-{day:02},{flag}\n"
        write(self.out, "overrides.csv", self.foreign["overrides.csv"])

    @rule(
        name=st.sampled_from(["qc", "qc", "audit", "mend"]),
        weeks=st.sets(st.integers(0, 3), min_size=1, max_size=2),
        adding=st.sampled_from([True, True, False]),
        options=OPTIONS,
    )
    def run_a_command(self, name, weeks, adding, options):
        record, adding = RECORDS[name], adding and bool(self.weeks)
        paths = [self.out] * adding + [self.files[week] for week in sorted(weeks)]
        chosen = {"profile": "standard", "thresholds": {}}
        if adding:
            weeks = weeks.union(*self.weeks.values())
            chosen = self.settings[list(self.weeks)[-1]]
        if "profile" in options:
            chosen = {"profile": options["profile"], "thresholds": {}}
        chosen = chosen | {"thresholds": chosen["thresholds"] | options.get("thresholds", {})}
        marks = self.out / "overrides.csv" if "overrides.csv" in self.foreign else None
        given = options | ({"overrides": marks} if name == "mend" else {})
        in_the_way = {"qc": "monthly.csv", "mend": "whole_daily.csv"}.get(name) in self.foreign
        command = getattr(radkit, f"run_{name}")
        target = self.out / record if name == "mend" else self.out
        if in_the_way or not weeks >= self.weeks.get(record, set()):
            with pytest.raises(RadkitError, match="would be overwritten|that the input lacks"):
                command(paths, target, **given)
            return
        command(paths, target, **given)
        self.weeks.pop(record, None)
        self.weeks[record], self.settings[record] = weeks, chosen
        files = [self.files[week] for week in sorted(weeks)]
        fresh = radkit.load_flagged(files, overrides=marks, **chosen)
        if name != "qc":
            fresh = diagnosis.mend(fresh) if name == "mend" else qc.homogenise(qc.audit(fresh))
        stored = io.open_network(self.out / record)
        xr.testing.assert_equal(stored, fresh)
        assert qc.stored_thresholds(stored) == qc.stored_thresholds(fresh)

    @invariant()
    def nothing_is_lost(self):
        for name, text in self.foreign.items():
            assert (self.out / name).read_text() == text
        for record, weeks in self.weeks.items():
            assert np.isfinite(io.open_network(self.out / record)["ghi"]).sum() == 336 * len(weeks)
        if (manifest := self.out / "provenance.json").exists():
            assert all(
                (self.out / name).exists() for name in json.loads(manifest.read_text())["files"]
            )


TestAgency = Agency.TestCase
TestAgency.settings = settings(max_examples=8, stateful_step_count=10)
