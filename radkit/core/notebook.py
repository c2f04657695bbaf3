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
    """A user's path, to read or to write. In a notebook, one that is not beside it is the workspace's.

    A ``new`` file or folder goes to the workspace even though no part of it is there yet.
    """
    given = Path(path).expanduser()
    if given.is_absolute() or not given.parts or os.path.lexists(given):
        return given
    home = workspace()
    if home is None:
        return given
    if (home / given).exists():
        return home / given
    top = given.parts[0]
    if os.path.lexists(top):
        return given
    return home / given if new or (home / top).exists() else given
