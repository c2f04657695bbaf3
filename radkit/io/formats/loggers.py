"""The tables of flux towers and data loggers: AmeriFlux and TOA5."""

import re

import numpy as np

from radkit.core.errors import RadkitError
from radkit.io.formats.cells import NamedTable, named_column
from radkit.io.formats.file import DamagedFormat, StationFile
from radkit.io.formats.records import Records
from radkit.io.stations import Place
from radkit.io.text.headings import read_heading, unit_in

_AMERIFLUX_HEADINGS = (
    "TIMESTAMP_START|TIMESTAMP_END|SW_IN|SW_OUT|LW_IN|LW_OUT|SW_DIF|SW_IN_POT|"
    "TA|RH|PA|P|NETRAD|USTAR|PPFD_IN|H|LE|FC"
)


def is_ameriflux(file: StationFile) -> bool:
    if not file.has_headings("TIMESTAMP_START|TIMESTAMP_END", 1):
        return False
    return file.has_headings(_AMERIFLUX_HEADINGS, 4) or any(
        key.startswith("swin") for key in file.keys
    )


def _sensors(rows: NamedTable, name: str) -> list[str]:
    """A variable's columns in order of preference: plain, by sensor position, gap-filled."""
    pattern = re.compile(rf"{name}((?:_PI)?(?:_\d+)*(?:_A)?)(_PI)?(_F(?:_MDS)?(?:_\d+)*)?", re.I)
    matches = [match for cell in rows.header if (match := pattern.fullmatch(cell))]
    return [match[0] for match in sorted(matches, key=lambda match: (bool(match[3]), match[1]))]


def read_ameriflux(file: StationFile) -> list[Records]:
    """AmeriFlux BASE and FLUXNET: W/m2, in a local standard time that the file does not name."""
    rows = NamedTable(file, _AMERIFLUX_HEADINGS, 2)
    sensors = _sensors(rows, "SW_IN")
    rows.find_radiation(*sensors or ["SW_IN"])
    if sensors and sensors[0].upper() != "SW_IN" and not file.has_column:
        file.notes.append(
            f"column {sensors[0]!r} was taken as the radiation; --column names another"
        )
    in_name = re.search(r"[A-Z]{2}-\w{3}(?=_)", file.name)
    site = file.stated(r"^\W*Site:\s*([\w-]+)") or (in_name[0] if in_name else "")
    station = file.station_for(Place(site))
    offset = file.options.get("utc_offset")
    if offset is None:
        offset = file.directory.table["utc_offset"].get(station, np.nan)
    if np.isnan(offset):
        raise RadkitError(
            f"it does not name the local standard time of {station}; give a station table with its "
            "utc_offset (--stations), or --utc-offset"
        )
    label = "end" if rows.has("TIMESTAMP_END") else "start"
    rows.read_times([f"TIMESTAMP_{label.upper()}"])
    return rows.records(
        unit="W/m2",
        utc_offset=offset,
        label=label,
        place=Place(station),
        **rows.components(dhi=_sensors(rows, "SW_DIF")),
        temp_air=rows.numbers(*_sensors(rows, "TA")),
        relative_humidity=rows.numbers(*_sensors(rows, "RH")),
        pressure=rows.numbers(*_sensors(rows, "PA")) * 10,
        rain=rows.numbers(*_sensors(rows, "P")),
    )


_TOA5_RADIATION = re.compile(r"(slr|solar|ghi|sw_?in|sw_?d|pyran|rs(?![a-z])|rad|irr|glob)", re.I)
_TOA5_NOT_GHI = re.compile(r"(max|min|std|tmx|tmn)$|out|up|net|dif|dir|poa|tilt|mv", re.I)
_TOA5_LABELS = {"avg": "end", "tot": "end", "smp": "instant"}


def is_toa5(file: StationFile) -> bool:
    return bool(re.match(r'"?TOA5"?[,;\t]', file.head))


def _toa5_radiation(rows: NamedTable, units: tuple[str, ...]) -> int:
    """The position of the one column whose name and unit are those of global irradiance."""
    candidates = [
        at
        for at, cell in enumerate(rows.header)
        if unit_in(units[at]) and _TOA5_RADIATION.match(cell) and not _TOA5_NOT_GHI.search(cell)
    ]
    # A program often stores one sensor twice, as a mean and as a total.
    means = [at for at in candidates if unit_in(units[at]) in ("W/m2", "kW/m2")]
    if len(means or candidates) != 1:
        names = ", ".join(
            rows.header[at] for at in means or candidates or range(1, len(rows.header))
        )
        raise RadkitError(
            f"it is not clear which of {names} is the radiation; name it with --column"
        )
    return (means or candidates)[0]


def _toa5_columns(rows: NamedTable, units: tuple[str, ...], role: str) -> list[str]:
    """The headings of the direct or the diffuse that have the unit of the global irradiance."""
    return [
        cell
        for cell, unit in zip(rows.header, units, strict=False)
        if unit == units[rows.radiation] and read_heading(cell).role == role
    ]


def read_toa5(file: StationFile) -> list[Records]:
    """Campbell Scientific's TOA5: a logger's table, by the interval's end. It states no time zone."""
    rows = NamedTable(file, "TIMESTAMP|RECORD|TMSTAMP", 1, skip=2)
    units, kinds = rows.table.head(2)
    if re.match(r"\d", units[0]):
        raise DamagedFormat("it lacks the lines of units and of processing; use the original")
    if named_column(file, rows.header):
        rows.find_radiation()
    else:
        rows.radiation = _toa5_radiation(rows, units)
    radiation = rows.radiation
    unit = unit_in(units[radiation]) or file.options.get("units")
    if unit is None:
        raise RadkitError(f"{rows.header[radiation]} has no known unit; give --units, such as W/m2")
    if (offset := file.options.get("utc_offset")) is None:
        raise RadkitError(
            "a logger does not state its time zone; give --utc-offset, such as 0 for UTC"
        )
    name = re.split("[,;\t]", file.lines[0])[1].strip('" ')
    label = _TOA5_LABELS.get(kinds[radiation].lower(), "end")
    rows.read_times(["TIMESTAMP|TMSTAMP"])
    return rows.records(
        unit=unit,
        utc_offset=offset,
        label=label if unit in ("W/m2", "kW/m2") else "end",
        # Unless someone names it, a logger goes by its model or its serial number.
        place=Place(name) if file.directory.knows(name) else Place(),
        **rows.components(
            dni=_toa5_columns(rows, units, "dni"), dhi=_toa5_columns(rows, units, "dhi")
        ),
        temp_air=rows.numbers("AirTC_Avg", "AirTC", "AirT_C_Avg"),
        relative_humidity=rows.numbers("RH", "RH_Avg"),
        rain=rows.numbers("Rain_mm_Tot"),
    )
