import ast
import re
import subprocess
import sys
import tomllib

import yaml

from tests.conftest import ROOT

SCIENCE = {
    "solar",
    "qc",
    "diagnosis",
    "mending",
    "hour_table",
    "compare",
    "retrieval",
    "fields",
    "demo",
    "matching",
}
LAYERS = [{"io"} | SCIENCE, {"plots"}, {"reporting", "lessons"}, {"workflows"}, {"app"}, {"cli"}]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_import_goes_against_the_flow():
    rank = {package: at for at, layer in enumerate(LAYERS, start=1) for package in layer}
    wrong = []
    for path in (ROOT / "radkit").rglob("*.py"):
        own = (
            path.relative_to(ROOT / "radkit")
            .parts[0]
            .replace("__main__", "cli")
            .removesuffix(".py")
        )
        for name in imports(path):
            top, package, *_ = [*name.split("."), ""]
            upward = top == "radkit" and rank.get(package, 0) > rank.get(own, 0)
            # The demo takes its stations and its coast from the files that ship with radkit.
            opens = own in SCIENCE - {"demo"} and (top, package) == ("radkit", "io")
            draws = rank.get(own, 0) < rank["plots"] and top in (
                "matplotlib",
                "holoviews",
                "panel",
                "bokeh",
            )
            geometry = name == "matplotlib.path.Path"
            wrong += [(path.name, name)] * (upward or opens or (draws and not geometry))
    assert wrong == []


def test_importing_and_help_load_nothing_heavy():
    code = (
        "import sys, radkit.cli; radkit.cli.run(['--help']); print(*sys.modules, file=sys.stderr)"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "report" in result.stdout
    assert not {"matplotlib", "numba", "holoviews", "panel", "bokeh", "pandas"} & set(
        result.stderr.split()
    )


def test_the_lists_of_dependencies_agree():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == {*wanted, "python>=3.11", "pip", "-e ."}
    pins = (ROOT / "constraints.txt").read_text().lower().replace("_", "-").splitlines()[1:]
    assert all(re.fullmatch(r"[\w.-]+==[\w.-]+", pin) for pin in pins)
    assert {one.split(">=")[0] for one in wanted} <= {pin.split("==")[0] for pin in pins}
