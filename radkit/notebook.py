"""What differs inside a notebook: where a relative path leads, and whether a person is there."""

import os
import sys
from pathlib import Path
from typing import Any


def _kernel() -> Any:
    ipython = sys.modules.get("IPython")
    return getattr(ipython and ipython.get_ipython(), "kernel", None)


def in_notebook() -> bool:
    return _kernel() is not None


def is_attended() -> bool:
    """Whether a person runs this notebook. Papermill and nbconvert take no keyboard input."""
    return in_notebook() and bool(_kernel().get_parent().get("content", {}).get("allow_stdin"))


def workspace() -> Path | None:
    """The folder from ``radkit init`` that this notebook runs in, if it does."""
    if not in_notebook():
        return None
    here = Path.cwd()
    return next((up for up in (here, *here.parents) if (up / "reports/annual.yml").is_file()), None)


def located(path: str | os.PathLike[str], *, new: bool = False) -> Path:
    """A user's path. In a notebook, one that is not beside it is taken from the workspace.

    A ``new`` file or folder goes to the workspace even though it is not there yet.
    """
    given = Path(path).expanduser()
    if given.is_absolute() or not given.parts or os.path.lexists(given.parts[0]):
        return given
    home = workspace()
    return home / given if home and (new or (home / given.parts[0]).exists()) else given
