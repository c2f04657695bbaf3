"""The site: these pages, a reference from the docstrings, and a gallery from the demo (``make docs``)."""

import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.highlighting import lexers

import radkit

sys.path.insert(0, str(Path(__file__).parent))

project, release = "radkit", radkit.__version__
extensions = [
    "generated_pages",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings say more, in fewer words
napoleon_use_rtype = False
lexers["csv"] = TextLexer()

html_theme = "furo"
html_title = f"radkit {release}"
html_show_copyright = html_copy_source = False
