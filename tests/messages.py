"""Every message that radkit can translate. ``make messages`` brings the catalogues up to date."""

import ast
import re

import nbformat
import pandas as pd
import yaml
from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po

from radkit.core.language import LANGUAGES, catalogue_path
from radkit.fields import Method as Blend
from radkit.mending.mended_variables import FillMethod, words
from tests.conftest import ROOT

# The argument that is the message, for each function that takes one.
IN_CODE = {"tr": 0, "phrase": 0, "trn": 0}
IN_NOTEBOOKS = {"figure": 2, "table": 2, "text": 0, "words": 0}
# Values of columns, which files keep in English.
VALUES = (
    "step, drift, explained, unexplained, gain changed, without effect, raw, homogenised, mended, "
    "ground, paper, first_guess, analysis, marked, removed, undid"
)


def _calls(source, functions):
    for node in ast.walk(ast.parse(source)):
        name = isinstance(node, ast.Call) and getattr(
            node.func, "attr", getattr(node.func, "id", "")
        )
        if name in functions and len(node.args) > functions[name]:
            texts = node.args[functions[name] :][: 2 if name == "trn" else 1]
            assert not isinstance(texts[0], ast.JoinedStr), (
                f"{ast.unparse(node)} cannot be translated"
            )
            if isinstance(texts[0], ast.Constant):
                forms = tuple(text.value for text in texts)
                yield forms if name == "trn" else forms[0]


def used():
    """A catalogue of the messages in the package, its templates and the annual report."""
    found = []
    for path in sorted((ROOT / "radkit").rglob("*.py")):
        found += _calls(path.read_text("utf-8"), IN_CODE)
    for path in sorted((ROOT / "radkit/reporting/templates").glob("*.html")):
        found += re.findall(r'\btr\("([^"]+)"', path.read_text("utf-8"))
    report = yaml.safe_load((ROOT / "reports/annual.yml").read_text("utf-8"))
    plain = [report["title"], *(section["title"] for section in report["sections"])]
    for section in report["sections"]:
        for cell in nbformat.read(ROOT / f"notebooks/{section['notebook']}.ipynb", 4).cells:
            found += _calls(cell.source, IN_NOTEBOOKS) if cell.cell_type == "code" else []
    plain += [
        *VALUES.split(", "),
        *map(words, list(FillMethod)[1:]),
        *(one.name.lower() for one in list(Blend)[1:3]),
    ]
    plain += list(pd.read_csv(ROOT / "data/stations.csv")["region"].dropna().unique())
    catalog = Catalog()
    for message in [*found, *plain]:
        catalog.add(message)
    return catalog


def stored(language):
    with catalogue_path(language).open("rb") as file:
        return read_po(file)


if __name__ == "__main__":
    for language in LANGUAGES[1:]:
        catalog = stored(language)
        catalog.update(used(), no_fuzzy_matching=True, update_creation_date=False)
        for message in catalog:
            message.flags.discard("python-format")  # a percent sign is only a percent sign
        with catalogue_path(language).open("wb") as file:
            write_po(file, catalog, width=100, ignore_obsolete=True)
