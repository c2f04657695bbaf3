"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from radkit.core import options as shared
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


def flags_of(options: type) -> dict[str, tuple[Any, str]]:
    """The type and help of each shared option that the command line has, by its name there."""
    flags = {}
    for name, annotation in options.__annotations__.items():
        for flag in getattr(annotation, "__metadata__", ()):
            flags[flag.name or name] = flag.type, flag.help
    return flags


READING: Group = "Stations, and files that do not say", flags_of(shared.ReadOptions)
FLAGGING: Group = "Flags", flags_of(shared.FlagSettings)
PERIOD: Group = "Period reported (the tests see the whole record)", flags_of(shared.ReportedPeriod)
LOG: Group = "Maintenance", flags_of(shared.LogInput)
REPLACING: Group = "Output", flags_of(shared.Replacing)
_PRODUCT_FLAGS = flags_of(shared.ProductOptions)


def product(name: str, title: str, what: str) -> Group:
    """The options for a satellite or model input: its path, and what its files may not say."""
    unsaid = {f"{name}_{key}": flag for key, flag in _PRODUCT_FLAGS.items()}
    return title, ({name: (list[Path], what)} if what else {}) | unsaid


SATELLITE = product(
    "satellite", "Satellite product", flags_of(shared.SatelliteInput)["satellite"][1]
)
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
        raise RadkitError(f"--set {wrong[0]} must be written as NAME=VALUE")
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
                if value is not None and key in _PRODUCT_FLAGS and owner != "output":
                    options.setdefault(f"{owner}_options", {})[key] = value
                elif value is not None:
                    options[name] = value
            command(**options)

        parameters = inspect.signature(command).parameters.values()
        declared = [
            parameter for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD
        ]
        grouped = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind | None, typer.Option(help=text, rich_help_panel=panel)],
            )
            for panel, options in groups
            for name, (kind, text) in options.items()
        ]
        call.__signature__ = inspect.Signature(declared + grouped)  # type: ignore[attr-defined]
        call.__annotations__ = {
            parameter.name: parameter.annotation for parameter in declared + grouped
        }
        return call

    return decorate
