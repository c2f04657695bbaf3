"""What a release promises: its interface keeps working, and its stored files keep opening."""

import inspect
import json
import re
import shutil
import zipfile

import pandas as pd
import pytest
import xarray as xr

import radkit
from radkit import diagnosis, fields, io, qc
from radkit.io.store.ledger import Ledger
from radkit.reporting.definition import read_definition
from tests.conftest import RELEASE_1, ROOT
from tests.interface import PINNED, PUBLIC, broken, interface
from tests.reporting.test_notebooks import run_together

STORED = ROOT / "tests/stored"


@pytest.mark.quick
def test_the_released_interface_is_still_there():
    released, now = json.loads(PINNED.read_text()), interface()
    assert broken(released, now) == []
    assert now == released, "python -m tests.interface adds what is new"


def test_a_lost_keyword_method_or_place_would_be_seen():
    now = interface()
    assert "year=" in now["radkit.run_qc"].split()
    released = {
        "radkit.run_qc": "paths output decade=",
        "radkit.Period.halve": "",
        "radkit.run_mend": "output paths",
        "radkit.qc.Code": "PASSED=1",
    }
    assert broken(released, now) == list(released)


@pytest.mark.quick
def test_the_manual_lists_every_public_name():
    rows = re.findall(
        r"^\| `(radkit[.\w]*)` \|.*\|(.*)\|", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    listed = [f"{package}.{name}" for package, names in rows for name in re.findall(r"\w+", names)]
    assert sorted(listed) == sorted(PUBLIC)


def test_every_public_function_says_what_it_returns():
    functions = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}
    lacking = [
        name
        for name, one in functions.items()
        if "Returns\n---" not in inspect.getdoc(one) and one.__annotations__["return"] is not None
    ]
    assert lacking == []


DOCUMENTED = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}


@pytest.mark.parametrize("package", sorted({name.rpartition(".")[0] for name in DOCUMENTED}))
def test_every_public_function_documents_its_parameters(package):
    lacking = {}
    for name, function in DOCUMENTED.items():
        section = re.search(r"Parameters\n-+\n(.*?)(\n\w+\n---|\Z)", inspect.getdoc(function), re.S)
        entries = re.findall(r"^\S.*", section[1] if section else "", re.M)
        missing = inspect.signature(function).parameters.keys() - set(
            re.findall(r"\w+", " ".join(entries))
        )
        if missing and name.rpartition(".")[0] == package:
            lacking[name] = sorted(missing)
    assert lacking == {}


def test_the_notebooks_of_release_1_still_run(tmp_path):
    with zipfile.ZipFile(RELEASE_1) as archive:
        archive.extractall(tmp_path)
    notebooks = sorted((tmp_path / "notebooks").rglob("*.ipynb"))
    shown, outputs = run_together(notebooks, tmp_path)
    assert len(notebooks) == 21
    assert len(shown) > 50
    assert [output for output in outputs if output.output_type == "error"] == []
    for name in ("annual", "demo"):
        sections = read_definition(tmp_path / f"reports/{name}.yml")[1]
        assert sections[-1].notebook in notebooks


OPENERS = {
    "format-1/network.nc": io.open_network,
    "format-1/qc.nc": io.open_network,
    "format-1/homogenised.nc": io.open_network,
    "format-1/limits.nc": io.open_limits,
    "format-1/terrain.nc": io.open_terrain,
    "format-1/fit.nc": io.open_fit,
    "format-1/retrieved.nc": io.open_field,
    "format-1/analysis.zarr": io.open_field,
    "format-1/corrected.nc": io.open_field,
    "release-2/mended.nc": io.open_network,
    "release-2/minutes.nc": io.open_network,
    "release-2/hourly.nc": io.open_network,
    "release-2/tuned.nc": io.open_field,
}


def sums(dataset):
    numeric = {name: v for name, v in dataset.variables.items() if v.dtype.kind in "fiu"}
    return {name: float(v.astype(float).sum().values) for name, v in numeric.items()}


@pytest.mark.parametrize("name", OPENERS)
def test_a_stored_file_opens_whole(name):
    path = STORED / name
    expected = json.loads(path.with_name("sums.json").read_text())[path.name]
    found = sums(OPENERS[name](path))
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)


def test_files_of_format_1_are_still_of_use(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "format-1", tmp_path / "old"))
    stored = io.open_network("qc.nc")
    assert (stored["flag"] == 7).sum() == 24
    assert (
        radkit.load_flagged("qc.nc", thresholds={"noon_tolerance": 20})["flag"] == 7
    ).sum() == 24
    assert len(qc.instruments(stored)) == 2
    assert io.read_overrides("overrides.csv")["reason"].tolist() == ["synthetic fault"]
    Ledger("overrides.csv").undo("radkit")
    assert io.read_overrides("overrides.csv").empty
    codes = pd.read_csv("codes.csv")
    radkit.run_check("network.nc", "codes.csv", limits="limits.nc")
    pd.testing.assert_frame_equal(pd.read_csv("codes.csv"), codes)
    model = io.open_field("corrected.nc")["ghi"].load()
    with xr.set_options(keep_attrs=True):
        again = fields.apply_kddm(io.open_fit("fit.nc"), model * 1.2)
    assert abs(again - model).max() < 1


def test_files_of_release_2_are_still_of_use(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "release-2", tmp_path / "old"))
    days = diagnosis.totals(io.open_network("mended.nc"), "day")
    assert (len(days), (days["filled_pct"] > 99).sum()) == (40, 2)
    radkit.run_minutes("minutes.nc", "again")
    xr.testing.assert_allclose(
        *(io.open_network(one)["dni"] for one in ("hourly.nc", "again/hourly.nc"))
    )
    radkit.run_retrieve("scenes.nc", "again.nc", model="index", tune="tuned_tuning.json")
    xr.testing.assert_allclose(*(io.open_field(one)["ghi"] for one in ("tuned.nc", "again.nc")))
