"""Checks of the paths and the options that the readers are given."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError
from radkit.core.notebook import located
from radkit.core.options import Paths, ReadOptions
from radkit.io.text.dates import DATE_ORDERS
from radkit.io.text.headings import check_unit

# Intervals from a timestamp to its interval's end. An instant stands for the interval around it.
LABELS = {"end": 0.0, "middle": 0.5, "start": 1.0, "instant": 0.5}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def as_paths(paths: Paths) -> list[Path]:
    """One path or several, as a list."""
    several = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    return [located(path) for path in several]


def checked(options: ReadOptions) -> ReadOptions:
    """The options in their usual spelling, or an error that lists the choices."""
    if unknown := options.keys() - ReadOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    options = options.copy()
    for name, choices in (
        ("label", LABELS),
        ("date_order", DATE_ORDERS),
        ("decimal", DECIMAL_MARKS),
    ):
        if (value := options.get(name)) and value not in choices:
            flag = name.replace("_", "-")
            raise RadkitError(f"--{flag} {value} is not known; use {' or '.join(choices)}")
    if units := options.get("units"):
        options["units"] = check_unit(units)
    offset = options.get("utc_offset")
    if offset is not None and not (-12 <= offset <= 14 and offset * 4 % 1 == 0):
        raise RadkitError(f"--utc-offset {offset} is no time zone; give hours, such as 8 or -3.5")
    return options


def paths_among(*inputs: Any) -> list[Path]:
    """The paths in inputs of which each may also be several paths, a table or nothing."""
    paths = []
    for given in inputs:
        if not isinstance(given, pd.DataFrame | xr.Dataset) and given:
            paths += as_paths(given)
    return paths
