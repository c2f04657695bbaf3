"""The options that several commands share, each defined once.

A function takes them as ``**options``, the command line makes its flags from them, and the
provenance records those that were given. This module is light, so that ``radkit --help`` is quick.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypedDict

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


class Flag(NamedTuple):
    """An option on the command line: its type there, its help, and its name if that differs."""

    type: Any
    help: str
    name: str = ""


class ProductOptions(TypedDict, total=False):
    """What a user can say about a file that does not say it itself."""

    units: Annotated[str | None, Flag(str, "W/m2, MJ/m2, Wh/m2, J/m2, ...")]
    label: Annotated[
        str | None,
        Flag(
            str, "What a timestamp marks: the end, middle or start of its interval, or an instant."
        ),
    ]
    utc_offset: Annotated[float | None, Flag(float, "Hours from UTC of the file's clock.")]
    column: Annotated[str | None, Flag(str, "The name of the radiation column.")]


class ReadOptions(ProductOptions, total=False):
    """Keywords of every function that reads station files. What a file states always wins."""

    stations: Annotated[
        "PathLike | pd.DataFrame | None",
        Flag(Path, "A table station,lat,lon,... or CWA's station list."),
    ]
    station: Annotated[str | None, Flag(str, "The station's id or name.")]
    date_order: Annotated[
        str | None, Flag(str, "dmy, mdy, ymd, or roc for Republic of China years.")
    ]
    decimal: Annotated[str | None, Flag(str, "The decimal mark: point or comma.")]
    running_totals: Annotated[bool | None, Flag(bool, "The values are each day's total so far.")]
    mended: Annotated[
        bool | None,
        Flag(bool, "Take the mended series of a file from radkit mend, with its filled hours."),
    ]
    leave_out: Paths | None


class FlagSettings(TypedDict, total=False):
    profile: Annotated[
        str | None, Flag(str, "standard, or wang2022 for the paper's. Default: the stored one.")
    ]
    overrides: Annotated[
        "PathLike | pd.DataFrame | None",
        Flag(Path, "A CSV of marked periods: station,start,end,flag,reason,author."),
    ]
    thresholds: Annotated[
        Mapping[str, Any] | None,
        Flag(list[str], "Change a threshold, as in --set rare_offset=60. May be repeated.", "set"),
    ]


class ReportedPeriod(TypedDict, total=False):
    year: Annotated[int | None, Flag(int, "A calendar year.")]
    start: Annotated[str | None, Flag(str, "The first year, month or day.")]
    end: Annotated[str | None, Flag(str, "The last year, month or day.")]


class SatelliteInput(TypedDict, total=False):
    satellite: Annotated[
        Paths | None, Flag(list[Path], "A field or point series. May be repeated.")
    ]
    satellite_options: ProductOptions | None


class LogInput(TypedDict, total=False):
    maintenance: Annotated[
        "PathLike | pd.DataFrame | None",
        Flag(Path, "A log of instrument changes: station,date,note."),
    ]


class Replacing(TypedDict, total=False):
    replace: Annotated[
        bool | None,
        Flag(bool, "Replace a stored record in the output even by one that holds less."),
    ]


class StoreOptions(ReadOptions, Replacing, total=False):
    """For a command that stores what it reads."""


class FlagOptions(ReadOptions, FlagSettings, total=False):
    """For a function that flags what it reads."""


class LoadOptions(FlagOptions, SatelliteInput, LogInput, total=False):
    """Every input of the pipeline."""


class PeriodOptions(FlagOptions, ReportedPeriod, total=False):
    """For a command that reports on a period."""


class QcOptions(PeriodOptions, Replacing, total=False):
    """For ``radkit qc``."""


class CompareOptions(PeriodOptions, SatelliteInput, total=False):
    """For ``radkit compare``."""


class AuditOptions(LoadOptions, ReportedPeriod, Replacing, total=False):
    """For ``radkit audit``, ``mend`` and ``report``."""
