import ast
import collections
import graphlib
import re
import subprocess
import sys
import tomllib

import yaml

import radkit
from tests.conftest import ROOT

SCIENCE = {"solar", "qc", "diagnosis", "mending", "compare", "retrieval", "fields", "demo"}
LAYERS = [
    {"io"} | SCIENCE,
    {"pipeline", "stages"},
    {"plots"},
    {"reporting", "lessons"},
    {"commands"},
    {"app", "cli", "accessor"},
]
RANK = {package: at for at, layer in enumerate(LAYERS, start=1) for package in layer}
# A name that a package only re-exports belongs to the module that holds its code.
HOMES = {
    f"{package}.{name}": f"radkit.{home}"
    for package in radkit._SUBPACKAGES
    for name, home in vars(getattr(radkit, package)).get("_ELSEWHERE", {}).items()
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield HOMES.get(name.removeprefix("radkit."), name)
        elif isinstance(node, ast.Attribute) and ast.unparse(node) in HOMES:
            yield HOMES[ast.unparse(node)]


def packages():
    """Each package or top module of radkit, with a file of it and a name that this imports."""
    for path in (ROOT / "radkit").rglob("*.py"):
        top = path.relative_to(ROOT / "radkit").parts[0]
        for name in imports(path):
            yield top.replace("__main__", "cli").removesuffix(".py"), path, name


def test_no_import_goes_against_the_flow():
    wrong = []
    for own, path, name in packages():
        top, package, *_ = [*name.split("."), ""]
        upward = top == "radkit" and RANK.get(package, 0) > RANK.get(own, 0)
        # The demo takes its stations and its coast from the files that ship with radkit.
        opens = own in SCIENCE - {"demo"} and (top, package) == ("radkit", "io")
        is_drawing = top in ("matplotlib", "holoviews", "panel", "bokeh")
        draws = is_drawing and RANK.get(own, 0) < RANK["plots"] and name != "matplotlib.path.Path"
        if upward or opens or draws:
            wrong.append((path.name, name))
    assert wrong == []


def test_no_two_packages_need_each_other():
    needs = collections.defaultdict(set)
    for own, _, name in packages():
        if name.startswith("radkit.") and name.split(".")[1] != own:
            needs[own].add(name.split(".")[1])
    assert "qc" in needs["diagnosis"]
    graphlib.TopologicalSorter(needs).prepare()  # its error names the cycle


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, radkit.cli; radkit.commands.cli.run(['--help']); print(*sys.modules, file=sys.stderr)"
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
    assert {re.split("[>=]=", one)[0] for one in wanted} <= {pin.split("==")[0] for pin in pins}


def test_no_two_files_or_classes_share_a_name():
    paths = [path for path in (ROOT / "radkit").rglob("*.py") if path.stem != "__init__"]
    paths.remove(ROOT / "radkit/errors.py")  # it only keeps a released import working
    trees = [ast.parse(path.read_text("utf-8")) for path in paths]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    counts = collections.Counter([path.name for path in paths] + classes)
    assert [name for name, count in counts.items() if count > 1] == []
