import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import radkit
from radkit import cli, qc
from radkit.demo import make_demo

ROOT = Path(__file__).resolve().parent.parent
RELEASE_1 = ROOT / "tests/stored/release-1.zip"  # its notebooks, definitions and manual
SHARED = Path(os.environ.get("RADKIT_REFERENCE_DATA", ROOT.parent / "shared" / "data"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


# About a minute's worth, which reaches most packages. Tests that wait for large fixtures are left out.
QUICK = "analysis design fields flags forms kddm language localtime minutes reading realtime "
QUICK += "retrieval_models small_files solar storing terrain"
LARGE_FIXTURES = {"shared", "demo_flagged", "browser"}


def pytest_itemcollected(item):
    listed = item.path.stem.removeprefix("test_") in QUICK.split()
    if listed and not LARGE_FIXTURES & set(item.fixturenames):
        item.add_marker("quick")


def unavailable(reason):
    (pytest.fail if os.environ.get("RADKIT_NO_SKIPS") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "cwa").is_dir():
        unavailable(f"the reference measurements are not in {SHARED}")
    return SHARED


@pytest.fixture(scope="session")
def cwa_folders(shared):
    return [shared / "cwa" / "2011-2020", shared / "cwa" / "2020-2022"]


@pytest.fixture(scope="session")
def real(cwa_folders):
    return radkit.read_network(cwa_folders)


@pytest.fixture(scope="session")
def real_flagged(real):
    return qc.quality_control(real)


@pytest.fixture(scope="session")
def demo():
    return make_demo()


@pytest.fixture(scope="session")
def demo_flagged(demo):
    return qc.quality_control(demo.network, overrides=demo.overrides)


@pytest.fixture
def command(capsys):
    """Run the command line, check its exit status, and give back what it printed."""

    def run(*arguments, status=0):
        code = cli.run([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = "gpu quic background-networking component-update sync"
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in quiet.split()]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    """A tab that blocks outside requests. It fails the test on those, and on console errors."""
    context = browser.new_context(viewport={"width": 1366, "height": 900})
    context.set_default_timeout(90_000)
    tab = context.new_page()
    tab.problems = []

    def guard(route):
        if route.request.url.startswith(
            ("file:", "data:", "blob:", "http://127.0.0.1:", "http://[::1]:")
        ):
            route.continue_()
        else:
            tab.problems.append(f"outside request: {route.request.url}")
            route.abort()

    context.route("**/*", guard)
    tab.on("console", lambda m: m.type == "error" and tab.problems.append(f"{m.text} {m.location}"))
    tab.on("pageerror", lambda error: tab.problems.append(error.stack or str(error)))
    yield tab
    problems = list(tab.problems)
    context.close()
    assert not problems, "\n".join(problems)
