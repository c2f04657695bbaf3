"""Cells to numbers, and codes to the reason that a value is missing."""

import itertools
import math
import re
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np

from radkit.core.errors import RadkitError
from radkit.core.model import Missing
from radkit.io.text.delimited import TextColumn, tidy

# Given a variable's name and a cell's number or text, what a source means by it, if it is a code.
Codes = Callable[[str, float | str], tuple[float, Missing] | None]

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "---", "...", "—"}
_FILL_VALUES = {-999, -999.9, -6999, -7999, -9999, -9999.9, -99999}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_DIGITS = re.compile(r"[+-]?[\d.,' ]*\d", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _decimal_mark(column: TextColumn, separator: str, given: str | None) -> str:
    """The column's decimal mark, from the cells that can be read in one way only."""
    if separator != ";" and "," not in "".join(column.cells):
        return given or "."
    cells = [tidy(cell) for cell in column.cells]
    marked = [cell for cell in cells if _DIGITS.fullmatch(cell) and re.search("[.,]", cell)]
    unclear = [cell for cell in marked if _EITHER_WAY.fullmatch(cell)]
    votes = {re.findall("[.,]", cell)[-1] for cell in set(marked) - set(unclear)}
    if len(votes) == 1 or not marked:
        return votes.pop() if votes else "."
    if not unclear:
        return "either"
    if given:
        return given
    rows = column.where(lambda cell: tidy(cell) == unclear[0])
    raise RadkitError(
        f"{column.quote(rows)} has a decimal mark or a thousands mark; "
        "settle it with --decimal point or --decimal comma"
    )


def _number(text: str, decimal: str) -> float:
    if decimal == "either":
        decimal = "," if text.rfind(",") > text.rfind(".") else "."
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != decimal:
        text = text.replace(grouped[1], "")
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else math.nan


@cache
def _cell_reader(
    decimal: str, codes: Codes | None, variable: str
) -> Callable[[str], tuple[float, int]]:
    return lru_cache(maxsize=1 << 14)(partial(_read_cell, decimal, codes, variable))


def _read_cell(decimal: str, codes: Codes | None, variable: str, cell: str) -> tuple[float, int]:
    text = tidy(cell).lower().removeprefix("'")
    value = _number(text, decimal)
    key = text if math.isnan(value) else value
    if codes and (meant := codes(variable, key)):
        return meant
    if key in _BLANKS or key in _FILL_VALUES:
        return math.nan, Missing.LEFT_BLANK
    return (value, Missing.PRESENT) if math.isfinite(value) else (math.nan, Missing.UNREADABLE)


def parse_numbers(
    column: TextColumn,
    variable: str = "",
    *,
    codes: Codes | None = None,
    separator: str = ",",
    decimal: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's value, and its :class:`~radkit.core.model.Missing` reason."""
    mark = _decimal_mark(column, separator, decimal)
    pairs = itertools.chain.from_iterable(map(_cell_reader(mark, codes, variable), column.cells))
    parsed = np.fromiter(pairs, float).reshape(-1, 2)
    return parsed[:, 0].take(column.index), parsed[:, 1].astype(np.int8).take(column.index)
