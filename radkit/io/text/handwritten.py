"""Small tables that people keep by hand."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from radkit.core.errors import RadkitError, naming, warn
from radkit.core.model import Missing
from radkit.core.notebook import located
from radkit.core.options import PathLike
from radkit.io.store.export import FORMULA
from radkit.io.text.delimited import WORKBOOK_MARKS, Row, TextColumn, decoded, find_tables, tidy
from radkit.io.text.encoding import code_page, is_unicode, to_utf8
from radkit.io.text.numbers import parse_numbers

_TYPO_SIMILARITY = 0.87  # from which a heading counts as a typo of a missing column's


def _key(cell: str) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower())


def meanings(header: Row, names: Mapping[str, str]) -> list[str]:
    """For each heading, the key of ``names`` of which it is a spelling, or ""."""
    meaning = {
        _key(other): name for name, others in names.items() for other in (name, *others.split())
    }
    return [meaning.get(_key(cell), "") for cell in header]


def read_sheet(
    path: PathLike, names: Mapping[str, str], required: Sequence[str], *, extras: bool = False
) -> dict[str, TextColumn]:
    """The columns of a CSV file or a workbook. ``names`` gives each one's other spellings.

    With ``extras``, the columns that ``names`` lacks follow under their own headings.
    """

    def positions(row: Row) -> dict[str, int]:
        # A column under its proper name beats one under another spelling.
        order = sorted(range(len(row)), key=lambda at: (row[at].lower() in names, -at))
        spelt = meanings(row, names)
        return {spelt[at]: at for at in order if spelt[at]}

    raw = located(path).read_bytes()
    data = decoded(raw)
    if not raw.startswith(WORKBOOK_MARKS) and not is_unicode(raw):
        warn(
            f"{path} is not UTF-8, and was read as {code_page(raw)}; if names or notes look "
            f"wrong, save it as UTF-8"
        )
    tables = find_tables(data, lambda row: positions(row).keys() >= set(required))
    if not tables:
        raise RadkitError(f"no header row has the columns {', '.join(required)}")
    table = tables[0]
    wanted = positions(table.header)
    lacking = {
        _key(spelling): name
        for name in names.keys() - wanted.keys()
        for spelling in (name, *names[name].split())
    }
    for cell, meaning in zip(table.header, meanings(table.header, names), strict=True):
        if not meaning and (
            meant := difflib.get_close_matches(_key(cell), lacking, 1, _TYPO_SIMILARITY)
        ):
            raise RadkitError(
                f"its column {cell!r} is not known; call it {lacking[meant[0]]}, or something unlike that"
            )
    if extras:
        wanted |= {
            cell: at
            for at, cell in enumerate(table.header)
            if cell and not meanings((cell,), names)[0]
        }
    if table.separator and not table.body.endswith(b"\n") and table.body.count(b'"') % 2 == 0:
        table.body += b"\n"  # typed by hand, not cut short
    columns = table.columns(wanted.values())
    if table.notes:
        raise RadkitError("its last line opens a quote that is not closed")
    filled = np.any([columns[at].where(str.strip) for at in wanted.values()], axis=0)
    first = wanted[required[0]]
    filled &= ~columns[first].where(
        lambda cell: cell.startswith(("#", "```")) or tidy(cell) == table.header[first]
    )
    return {
        name: replace(columns[at].take(filled), heading=table.header[at])
        for name, at in wanted.items()
    }


def texts(column: TextColumn) -> list[str]:
    """A column of free text, without the guard that :func:`csv_text` puts before formulas."""
    return [re.sub(f"^'(?='*({FORMULA}))", "", cell.strip()) for cell in column.to_list()]


def numbers(column: TextColumn, name: str, low: float, high: float) -> np.ndarray:
    """A column of numbers in a range; NaN where blank."""
    comma = "," if any("," in cell for cell in column.cells) and name != "elevation" else None
    values, reasons = parse_numbers(column, decimal=comma)
    wrong = (reasons == Missing.UNREADABLE) | (values < low) | (values > high)
    if wrong.any():
        place = column.quote(wrong)
        raise RadkitError(f"{place} in column {name} is not a number from {low:g} to {high:g}")
    return values


def read_names(path: PathLike) -> list[str]:
    """A table's column ``station``, or else the first cell of each line of a list, without remarks."""
    with naming(path):
        if not (raw := located(path).read_bytes()).strip():
            return []
        with suppress(RadkitError):
            column = read_sheet(path, {"station": ""}, ["station"])["station"]
            return [name for name in texts(column) if name]
        lines = to_utf8(raw).decode().splitlines()
    cells = (tidy(re.split("[,;\t#]", line)[0]) for line in lines)
    return [cell for cell in cells if cell and cell.lower() != "station"]
