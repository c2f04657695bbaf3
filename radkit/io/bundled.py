"""The notebooks, report definitions and tables that come with radkit."""

from pathlib import Path

import pandas as pd

_PACKAGE = Path(__file__).resolve().parent.parent


def bundled(*parts: str) -> Path:
    """A path under ``notebooks``, ``reports`` or ``data``, in the wheel or in a checkout."""
    root = _PACKAGE / "_bundled"
    return (root if root.is_dir() else _PACKAGE.parent).joinpath(*parts)


def published(name: str) -> pd.DataFrame:
    """One of the papers' tables, such as ``wang2022_table6``: for comparing against.

    Parameters
    ----------
    name
        The table's file name in ``data/published``, without ``.csv``.

    Returns
    -------
    pandas.DataFrame
        As printed, in the paper's units.
    """
    path = bundled("data", "published", f"{name}.csv")
    return pd.read_csv(path, dtype={"station": str, "neighbour": str})
