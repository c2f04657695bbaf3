"""Small tables that people keep by hand, and CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from radkit.errors import RadkitError, warn
from radkit.io.numbers import parse_numbers
from radkit.io.options import PathLike
from radkit.io.table import WORKBOOK_MARKS, Column, Row, decoded, find_tables, tidy
from radkit.io.text import is_unicode, to_utf8
from radkit.model import Missing

_FORMULA = r"\s*[=+@-]|[\t\r]"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name before the errors of reading it."""
    try:
        yield
    except RadkitError as error:
        raise type(error)(f"{source}: {error}") from None
    except OSError as error:
        raise RadkitError(f"{source}: {error.strerror or error}") from None


def _key(cell: str) -> str:
    return re.sub(r"\(.*\)|[\W_]", "", cell.lower())


def meanings(header: Row, names: Mapping[str, str]) -> list[str]:
    """The name that each heading spells, or ""."""
    meaning = {
        _key(other): name for name, others in names.items() for other in (name, *others.split())
    }
    return [meaning.get(_key(cell), "") for cell in header]


def read_sheet(
    path: PathLike, names: Mapping[str, str], required: Sequence[str], *, extras: bool = False
) -> dict[str, Column]:
    """The columns of a CSV file or a workbook. ``names`` gives each one's other spellings.

    With ``extras``, the columns that ``names`` lacks follow under their own headings.
    """

    def positions(row: Row) -> dict[str, int]:
        # A column under its proper name beats one under another spelling.
        order = sorted(range(len(row)), key=lambda at: (row[at].lower() in names, -at))
        spelt = meanings(row, names)
        return {spelt[at]: at for at in order if spelt[at]}

    raw = Path(path).expanduser().read_bytes()
    data = decoded(raw)
    if not raw.startswith(WORKBOOK_MARKS) and not is_unicode(raw):
        warn(
            f"{path} is not UTF-8, and was read as Big5 or Windows-1252; if names or notes look "
            f"wrong, save it as UTF-8"
        )
    tables = find_tables(data, lambda row: positions(row).keys() >= set(required))
    if not tables:
        raise RadkitError(f"no header row has the columns {', '.join(required)}")
    table = tables[0]
    found = positions(table.header)
    if extras:
        found |= {c: at for at, c in enumerate(table.header) if c and not meanings((c,), names)[0]}
    if not table.body.endswith(b"\n") and table.body.count(b'"') % 2 == 0:
        table.body += b"\n" if table.separator else b""  # typed by hand, not cut short
    columns = table.columns(found.values())
    if table.notes:
        raise RadkitError("its last line opens a quote that is not closed")
    filled = np.any([columns[at].where(str.strip) for at in found.values()], axis=0)
    first = found[required[0]]
    filled &= ~columns[first].where(lambda c: c.startswith("#") or tidy(c) == table.header[first])
    return {name: columns[at].take(filled) for name, at in found.items()}


def texts(column: Column) -> list[str]:
    """A column of free text, without the guard that :func:`csv_text` puts before formulas."""
    return [re.sub(f"^'(?='*({_FORMULA}))", "", cell.strip()) for cell in column.to_list()]


def numbers(column: Column, name: str, low: float, high: float) -> np.ndarray:
    """A column of numbers in a range; NaN where blank."""
    comma = "," if any("," in cell for cell in column.cells) and name != "elevation" else None
    values, reasons = parse_numbers(column, decimal=comma)
    wrong = (reasons == Missing.UNREADABLE) | (values < low) | (values > high)
    if wrong.any():
        place = column.quote(int(wrong.argmax()))
        raise RadkitError(f"{place} in column {name} is not a number from {low:g} to {high:g}")
    return values


def guarded(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    risky = (
        isinstance(value, str)
        and re.match(f"'*({_FORMULA})", value)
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


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write :func:`csv_text` as UTF-8."""
    Path(path).write_text(csv_text(table), encoding="utf-8", newline="")


def rounded(table: pd.DataFrame, decimals: int | Mapping[str, int]) -> pd.DataFrame:
    """Round the columns of fractions, to the same or each to its own decimals (else 1)."""
    table = table.copy()
    for name in table.select_dtypes("floating"):
        places = decimals if isinstance(decimals, int) else decimals.get(name, 1)
        table[name] = table[name].astype(float).round(places) + 0.0  # no -0.0
    return table


def read_names(path: PathLike) -> list[str]:
    """A table's column ``station``, or else the first cell of each line of a list, without remarks."""
    with naming(path):
        if not (raw := Path(path).expanduser().read_bytes()).strip():
            return []
        with suppress(RadkitError):
            return [
                name
                for name in texts(read_sheet(path, {"station": ""}, ["station"])["station"])
                if name
            ]
        lines = to_utf8(raw).decode().splitlines()
    cells = (tidy(re.split("[,;\t#]", line)[0]) for line in lines)
    return [cell for cell in cells if cell and cell.lower() != "station"]
