"""What a release promises: its interface keeps working, and its stored files keep opening."""

import importlib
import inspect
import json
import re
import shutil

import pandas as pd
import pytest
import typer.main
import xarray as xr

import radkit
from radkit import fields, io, qc
from radkit.cli.commands import commands
from radkit.io.store.ledger import Ledger
from tests.conftest import ROOT

STORED = ROOT / "tests/stored"
MODULES = [radkit, *(importlib.import_module(f"radkit.{name}") for name in radkit._SUBPACKAGES)]


def interface():
    """Each public name with its arguments in order, and each command with its options."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            thing = getattr(module, name)
            plain = inspect.isfunction(thing) or (
                inspect.isclass(thing)
                and inspect.isfunction(thing.__init__)
                and not hasattr(thing, "__members__")
            )
            arguments = inspect.signature(thing).parameters.values() if plain else []
            found[f"{module.__name__}.{name}"] = " ".join(
                f"{one.name}=" if one.kind == one.KEYWORD_ONLY else one.name
                for one in arguments
                if one.kind != one.VAR_KEYWORD
            )
    for name, command in typer.main.get_command(commands).commands.items():
        found[f"radkit {name}"] = " ".join(
            option
            for one in command.params
            for option in (*one.opts, *one.secondary_opts)
            if option[0] == "-"
        )
    return found


def test_the_released_interface_is_still_there():
    now, released = interface(), json.loads((STORED / "interface.json").read_text())
    assert now.keys() == released.keys(), "add a new name to interface.json; never remove one"
    for name, arguments in released.items():
        assert set(arguments.split()) <= set(now[name].split()), name
        by_position = [one for one in arguments.split() if one.isidentifier()]
        assert now[name].split()[: len(by_position)] == by_position, name


def test_the_manual_lists_every_public_name():
    rows = re.findall(
        r"^\| `(radkit[.\w]*)` \|.*\|(.*)\|", (ROOT / "docs/api.md").read_text("utf-8"), re.M
    )
    assert {name: re.findall(r"\w+", listed) for name, listed in rows} == {
        module.__name__: list(module.__all__) for module in MODULES
    }


OPENERS = {
    "network.nc": io.open_network,
    "qc.nc": io.open_network,
    "homogenised.nc": io.open_network,
    "limits.nc": io.open_limits,
    "terrain.nc": io.open_terrain,
    "fit.nc": io.open_fit,
    "retrieved.nc": io.open_field,
    "analysis.zarr": io.open_field,
    "corrected.nc": io.open_field,
}


def sums(dataset):
    numeric = {name: v for name, v in dataset.variables.items() if v.dtype.kind in "fiu"}
    return {name: float(v.astype(float).sum().values) for name, v in numeric.items()}


@pytest.mark.parametrize("name", OPENERS)
def test_a_file_of_format_1_opens_whole(name):
    expected = json.loads((STORED / "format-1/sums.json").read_text())[name]
    found = sums(OPENERS[name](STORED / "format-1" / name))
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
