"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from radkit.core.errors import RadkitError

Command = Callable[..., None]
Group = tuple[str, dict[str, tuple[Any, str]]]

Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...", help="Station files, folders, or radkit's NetCDF.", show_default=False
    ),
]
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write.", metavar="DIR")]
File = Annotated[Path, typer.Option("--output", "-o", help="The file to write.", metavar="FILE")]
Language = Annotated[str, typer.Option(help="en, or zh-TW for Traditional Chinese.")]
Maintenance = Annotated[
    Path | None, typer.Option(help="A log of instrument changes: station,date,note.")
]

READING: Group = (
    "Stations, and files that do not say",
    {
        "stations": (Path, "A table station,lat,lon,... or CWA's station list."),
        "station": (str, "The station's id or name."),
        "units": (str, "W/m2, MJ/m2, Wh/m2, J/m2, ..."),
        "utc_offset": (float, "Hours from UTC of the file's clock."),
        "label": (
            str,
            "What a stamp marks: the end, middle or start of its interval, or an instant.",
        ),
        "date_order": (str, "dmy, mdy, ymd, or roc for Republic of China years."),
        "decimal": (str, "The decimal mark: point or comma."),
        "column": (str, "The name of the radiation column."),
        "running_totals": (bool, "The values are each day's total so far."),
        "mended": (
            bool,
            "Take the mended series of a file from radkit mend, filled hours and all.",
        ),
    },
)
FLAGGING: Group = (
    "Flags",
    {
        "profile": (str, "standard (the default), or wang2022 to reproduce the paper."),
        "overrides": (Path, "A CSV of marked periods: station,start,end,flag,reason,author."),
        "set": (list[str], "Change a threshold, as in --set rare_offset=60. May be repeated."),
    },
)
REPLACING: Group = (
    "Output",
    {"replace": (bool, "Replace a stored record in the output even by one that holds less.")},
)
PERIOD: Group = (
    "Period reported (the tests see the whole record)",
    {
        "year": (int, "A calendar year."),
        "start": (str, "The first year, month or day."),
        "end": (str, "The last year, month or day."),
    },
)


def product(name: str, title: str, what: str) -> Group:
    """The options for a satellite or model input: its path, and what its files may not say."""
    unsaid = {f"{name}_{key}": READING[1][key] for key in _PRODUCT_KEYS}
    return title, ({name: (list[Path], what)} if what else {}) | unsaid


_PRODUCT_KEYS = ("units", "label", "utc_offset", "column")
SATELLITE = product("satellite", "Satellite product", "A field or point series. May be repeated.")
TUNING = product("tune", "Tuning", "Stations' records to fit the model to, or a stored tuning.")
_AREA = (tuple[float, float, float, float], "West, east, south and north, in degrees.")
TERRAIN: Group = (
    "Terrain",
    {
        "azimuths": (int, "Directions of the horizon. Default: 360."),
        "resolution": (
            float,
            "Average the DEM to cells of so many degrees first, as the paper does.",
        ),
        "area": _AREA,
    },
)
RETRIEVAL: Group = (
    "The ground and the air",
    {
        "terrain": (Path, "A file from radkit terrain, for elevation, shadow and sky view."),
        "albedo": (
            str,
            "The ground's: a number (default 0.15), a map, or the imagery's 'minimum' or 'reference'.",
        ),
        "land_cover": (Path, "A map of USGS classes, in place of --albedo."),
        "albedo_table": (Path, "A CSV class,albedo for other classes."),
        "aerosol": (
            str,
            "A number or a map: beta for hsu, depth at 500 nm for sdem, Linke for index.",
        ),
        "ozone": (str, "Dobson units, a number or a map, for hsu."),
        "cloud_factor": (str, "For sdem: physical (the default) or published."),
        "register": (bool, "Move each scene so that its coast meets the terrain's."),
    },
)
IMAGERY: Group = (
    "Imagery that does not say",
    {
        "reflectance": (str, "fraction or percent."),
        "sun_corrected": (bool, "Whether it is already divided by cos(zenith)."),
        "satellite_lon": (float, "Degrees east. Default: 140.7, Himawari's."),
        "area": _AREA,
        **{name: READING[1][name] for name in ("stations", "station", "utc_offset")},
    },
)
_BLACKLIST = (list[str], "Stations never to pass: ids, names, or a file of them.")
LIMITS: Group = (
    "Limits",
    {
        "end": (str, "The last year, month or day to build them from."),
        "lowland": (list[str], "The stations for the network's limit. Default: those below 100 m."),
        "ozone": (float, "A fixed column in Dobson units, in place of the climatology."),
    },
)
CHECKING: Group = (
    "The check",
    {
        "blacklist": _BLACKLIST,
        "fresh": (bool, "Forget the records of earlier runs on this output."),
    },
)
ANALYSIS: Group = (
    "The analysis",
    {
        "limits": (Path, "A file from radkit limits. Default: built from the input."),
        "blacklist": _BLACKLIST,
        "overrides": FLAGGING[1]["overrides"],
        "variogram": (str, "fitted (the default), or paper for a radius of 0.5 degrees."),
        "area": _AREA,
        "resolution": (float, "The cells' size in degrees."),
        "terrain": (Path, "A file from radkit terrain, for the cells' elevations."),
        "output_units": (str, "W/m2 (the default) or MJ/m2."),
        "format": (str, "nc, zarr, or none for no field. Default: by size."),
        "cross_validate": (bool, "Also analyse each station without itself."),
    },
)
CORRECTION: Group = (
    "The correction",
    {
        "cross_validate": (bool, "Correct each training year without itself."),
        "pool_days": (int, "Also train a month on so many days before and after it."),
        "start": (str, "The first year, month or day to train on."),
        "end": (str, "The last."),
        "save_fit": (Path, "A file to store the fitted maps in."),
        "fit": (Path, "Stored maps to apply, in place of --reference."),
        "scheduler": (str, "The address of a Dask cluster."),
        "stations": READING[1]["stations"],
        "utc_offset": (float, "The zone of the local months and hours."),
    },
)
MODEL = product("model", "A model that does not say", "")
REFERENCE = product("reference", "The reference", "A field or point series. May be repeated.")
FETCHING: Group = (
    "What to fetch, and how",
    {
        "station": (list[str], "An id or a name; may be repeated. Default: the paper's 30."),
        "years": (str, "Such as 2002-2020 (the default) or 2019,2021."),
        "stations": (Path, "A station table to take the stations or their names from."),
        "base_url": (str, "A mirror of the archive."),
        "attempts": (int, "Tries for each file. Default: 5."),
        "timeout": (float, "Seconds of silence that end a try. Default: 30."),
    },
)


def _thresholds(settings: list[str]) -> dict[str, str]:
    if wrong := [setting for setting in settings if "=" not in setting]:
        raise RadkitError(f"--set {wrong[0]} needs the form NAME=VALUE")
    pairs = (setting.split("=", 1) for setting in settings)
    return {name.strip().replace("-", "_"): value for name, value in pairs}


def with_options(*groups: Group) -> Callable[[Command], Command]:
    """Add groups of options to a command, which takes those that are given as ``**options``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(**arguments: Any) -> None:
            if settings := arguments.pop("set", None):
                arguments["thresholds"] = _thresholds(settings)
            options: dict[str, Any] = {}
            for name, value in arguments.items():
                owner, _, key = name.partition("_")
                if value is not None and key in _PRODUCT_KEYS and owner != "output":
                    options.setdefault(f"{owner}_options", {})[key] = value
                elif value is not None:
                    options[name] = value
            command(**options)

        own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, typer.Option(help=text, rich_help_panel=panel)],
            )
            for panel, options in groups
            for name, (kind, text) in options.items()
        ]
        call.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
        call.__annotations__ = {parameter.name: parameter.annotation for parameter in own + shared}
        return call

    return decorate
