"""The Chinese font is read as a file, and its package's code never runs."""

import subprocess
import sys

import pytest

from radkit import RadkitError
from radkit.plots import fonts
from tests.conftest import ROOT

DRAW_CHINESE = """
import io, pathlib, sys, warnings
from radkit import plots
from tests.builders import clear_network

network = clear_network(days=3).assign_coords(name=("station", ["臺北"]))
warnings.filterwarnings("error", "Glyph")
figure = plots.record_lengths(network)
figure.savefig(io.BytesIO())
assert "臺北" in figure.axes[0].get_yticklabels()[0].get_text()
assert plots.fonts.write_subset("臺北", pathlib.Path(sys.argv[1]))
assert "noto_cjk_sans_otc" not in sys.modules
"""


def test_drawing_chinese_does_not_import_the_font_package(tmp_path):
    command = [sys.executable, "-c", DRAW_CHINESE, tmp_path / "subset.ttf"]
    subprocess.run(command, check=True, cwd=ROOT)


def test_a_missing_font_package_names_the_remedy(monkeypatch):
    monkeypatch.setattr(fonts, "find_spec", lambda name: None)
    with pytest.raises(RadkitError, match="pip install noto-cjk-sans-otc"):
        fonts._noto_path()
