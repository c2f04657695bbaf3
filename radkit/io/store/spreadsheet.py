"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from radkit.io.options import PathLike

FORMULA = r"\s*[=+@-]|[\t\r]"


def guarded(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    risky = (
        isinstance(value, str)
        and re.match(f"'*({FORMULA})", value)
        and not re.fullmatch(r"-[0-9]+", value)
    )
    return f"'{value}" if risky else value


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""
    safe = table.rename(columns=guarded)
    for name, column in safe.items():
        if column.dtype.kind == "O" and any(guarded(v) is not v for v in column.unique()):
            safe[name] = column.map(guarded)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def without_json(table: pd.DataFrame) -> pd.DataFrame:
    """A table of faults for people, who read the ``evidence`` and not its values."""
    return table.drop(columns="evidence_values", errors="ignore")


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write :func:`csv_text` as UTF-8."""
    Path(path).write_text(csv_text(without_json(table)), encoding="utf-8", newline="")


def rounded(table: pd.DataFrame, decimals: int | Mapping[str, int]) -> pd.DataFrame:
    """Round the columns of fractions, to the same or each to its own decimals (else 1)."""
    table = table.copy()
    for name in table.select_dtypes("floating"):
        places = decimals if isinstance(decimals, int) else decimals.get(name, 1)
        table[name] = table[name].astype(float).round(places) + 0.0  # no -0.0
    return table
