"""Reference values, read in place from the pages that come with the reference measurements."""

import re

import numpy as np

from tests.conftest import unavailable


def reference_rows(shared, page, heading):
    """The first Markdown table under a heading, as text."""
    path = shared.parent / "methods" / page
    if not path.exists():
        unavailable(f"{path} is not there")
    block = re.search(r"\n(\|.*?)\n(\n|$)", path.read_text("utf-8").split(heading)[1], re.S)[1]
    return [
        [cell.strip() for cell in line.strip("|").split("|")] for line in block.splitlines()[2:]
    ]


def reference_table(shared, page, heading):
    return {row[0].removeprefix("in: "): row[1:] for row in reference_rows(shared, page, heading)}


def values(cells):
    return np.array(
        [{"yes": 1, "True": 1, "no": 0, "False": 0}.get(cell, cell) for cell in cells], float
    )


def assert_as_printed(ours, cells, name):
    """To 0.1 %, or to the last printed digit."""
    digit = np.array([10.0 ** -len(cell.partition(".")[2]) if "." in cell else 0 for cell in cells])
    allowed = np.maximum(1e-3 * np.abs(values(cells)), 0.51 * digit)
    assert (np.abs(np.asarray(ours, float) - values(cells)) <= allowed).all(), (name, ours, cells)
