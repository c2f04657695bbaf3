"""Formats that pvlib parses: BSRN, EPW, MIDC, SRML, SURFRAD and USCRN."""

import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from radkit.core.errors import RadkitError
from radkit.io.formats.cells import NO_ROWS, NamedTable, named_column
from radkit.io.formats.file import StationFile, as_text, expecting
from radkit.io.formats.frames import from_frame, place_of
from radkit.io.formats.records import DAILY_TOTALS, TYPICAL_YEAR, Records
from radkit.io.stations import Place
from radkit.io.text.encoding import NotData
from radkit.io.text.headings import key_of, unit_in

_PANGAEA_HEADINGS = "Date/Time|Height|SWD|DIR|DIF|LWD|T2|RH|PoPoPoPo"


def _is_bsrn_archive(file: StationFile) -> bool:
    return bool(re.match(r"\*[CU]0001", file.head))


def is_bsrn(file: StationFile) -> bool:
    return _is_bsrn_archive(file) or ("DATA DESCRIPTION" in file.head[:40] and "BSRN" in file.head)


def read_bsrn(file: StationFile) -> list[Records]:
    """BSRN, as station-to-archive files or from PANGAEA: W/m2, by the minute's start, in UTC."""
    if not _is_bsrn_archive(file):
        return _read_pangaea(file)
    from pvlib import iotools

    with expecting("a BSRN file"):
        data, metadata = iotools.read_bsrn(io.StringIO(file.data.decode()))
        if data.empty:
            raise NotData("it has no radiation (record 0100)")
        named = re.fullmatch(r"([a-z]{3})\d{4}", file.stem.lower())
        number = str(metadata["station identification number"])
        place = replace(place_of(metadata, named[1].upper() if named else number), also=number)
        return from_frame(file, data, place, "start")


def _read_pangaea(file: StationFile) -> list[Records]:
    rows = NamedTable(file, _PANGAEA_HEADINGS, 2)
    rows.find_radiation("SWD")
    rows.read_times(["Date/Time"])
    place = Place(
        file.stated(r"^Event\(s\):.*?\b([A-Z]{3})\b\)? \*") or "",
        "",
        file.number("LATITUDE"),
        file.number("LONGITUDE"),
        file.number(r"\* ELEVATION"),
    )
    return rows.records(
        unit="W/m2",
        utc_offset=0,
        label="start",
        place=place,
        **rows.components(dni=["DIR"], dhi=["DIF"]),
        temp_air=rows.numbers("T2"),
        relative_humidity=rows.numbers("RH"),
        pressure=rows.numbers("PoPoPoPo"),
    )


_EPW_MISSING = {
    "ghi": 9999,
    "temp_air": 99.9,
    "relative_humidity": 999,
    "atmospheric_pressure": 999999,
}
_EPW_HEADER_LINES = 8


def is_epw(file: StationFile) -> bool:
    return bool(re.match(r'"?LOCATION"?[,;\t]', file.head)) and "DATA PERIODS" in file.head


def read_epw(file: StationFile) -> list[Records]:
    """EnergyPlus weather files: Wh/m2 over the hour that ends at the timestamp, in local standard time."""
    from pvlib import iotools

    if "Irradiance Time Offset" in file.head:
        raise RadkitError("PVGIS's EPW files do not keep EPW's clock; download the CSV instead")
    with expecting("an EPW file"):
        rows = file.rows()
        if (
            rows[_EPW_HEADER_LINES - 1][0] != "DATA PERIODS"
            or rows[_EPW_HEADER_LINES - 1][2] != "1"
        ):
            raise ValueError("it needs eight lines of header, and one row an hour")
        # pvlib splits the first line at every comma, and counts the columns of the others.
        rows[0] = [cell.replace(",", " ") for cell in rows[0]]
        rows[1:_EPW_HEADER_LINES] = [row[:1] for row in rows[1:_EPW_HEADER_LINES]]
        data, metadata = iotools.read_epw(as_text(rows))
        for name, code in _EPW_MISSING.items():
            data[name] = data[name].where(data[name] < code)
        if data["year"].nunique() > 2:
            file.notes.append(TYPICAL_YEAR)
        number = metadata["WMO_code"]
        known = number.isdigit() and set(number) != {"9"} and int(number) > 0
        place = place_of(metadata, number if known else metadata["city"])
        place = replace(place, name=metadata["city"])
        return from_frame(file, data, place, "start")  # pvlib moves the timestamps there


_MIDC_ZONES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "AST": -4}
_NOT_HORIZONTAL = re.compile(
    r"accumul|tilt|\d+-(south|north)|normal|tracking|uv|photometric|std|ext", re.I
)


def is_midc(file: StationFile) -> bool:
    dated = "mm/dd/yyyy" in file.head[:2000].lower() or file.has_headings("Year|DOY", 2)
    return dated and file.has_headings("|".join(_MIDC_ZONES), 1)


def _midc_ghi_column(file: StationFile, header: list[str]) -> str:
    """The heading of the site's usual pyranometer, or else of the first horizontal one."""
    from pvlib.iotools.midc import MIDC_VARIABLE_MAP

    if chosen := named_column(file, tuple(header)):
        file.has_column = True
        return header[chosen[0]]
    horizontal = [
        cell
        for cell in header
        if re.match("glob", cell, re.I)
        and unit_in(cell) == "W/m2"
        and not _NOT_HORIZONTAL.search(cell)
    ]
    if not horizontal:
        raise NotData("it has no column of global horizontal irradiance; name one with --column")
    sites = MIDC_VARIABLE_MAP.values()
    usual = [cell for cell in horizontal if any(site.get(cell) == "ghi" for site in sites)]
    name = (usual or horizontal)[0]
    if len(horizontal) > 1:
        file.notes.append(f"column {name!r} was taken as the radiation; --column names another")
    return name


def _midc_components(
    file: StationFile, table: pd.DataFrame, unit: str | None
) -> dict[str, pd.Series]:
    """The first direct and the first diffuse column in the unit of the global irradiance."""
    components = {}
    for role, start in (("dni", "direct"), ("dhi", "diffuse")):
        names = [
            name
            for name in table
            if name.lower().startswith(start)
            and unit_in(name) == unit
            and not _NOT_HORIZONTAL.search(re.sub("(?i)normal", "", name))
        ]
        if names:
            components[role] = table[names[0]]
        if len(names) > 1:
            file.notes.append(f"column {names[0]!r} was taken as {role}")
    return components


def read_midc(file: StationFile) -> list[Records]:
    """NREL's MIDC: W/m2, by the minute's end, in the standard time that heads the clock's column."""
    from pvlib import iotools

    with expecting("a MIDC download"):
        rows = file.rows()
        at = next(n for n, row in enumerate(rows) if _MIDC_ZONES.keys() & map(str.upper, row))
        name = _midc_ghi_column(file, rows[at])
        table = pd.read_csv(as_text(rows[at:]), dtype=str)
        columns = {key_of(cell): table[cell] for cell in table}
        zone = next(key for key in columns if key.upper() in _MIDC_ZONES)
        # pvlib relies on the order and the spelling of the columns, and knows only some zones.
        is_raw = "date" not in columns
        if is_raw:
            plain = {"DOY": columns["doy"], "Year": columns["year"], "line": 0}
        else:
            plain = {"DATE (MM/DD/YYYY)": columns["date"]}
        plain[f"Etc/GMT+{-_MIDC_ZONES[zone.upper()]}"] = columns[zone]
        plain["ghi"] = table[name]
        if file.subhourly:
            plain |= _midc_components(file, table, unit_in(name))
        text = io.StringIO(pd.DataFrame(plain).to_csv(index=False))
        data = iotools.read_midc(text, raw_data=is_raw).filter(["ghi", "dni", "dhi"])
        if len(data) == 0:
            raise NotData(NO_ROWS)
        return from_frame(file, data, Place(), "end", unit_in(name) or "W/m2")


_SRML_HEADER = re.compile(r'"?\d{5}"?([\t,;])"?(19|20)\d\d"?(\1"?\d{4}"?\1"?0"?)+\W*\n')


def is_srml(file: StationFile) -> bool:
    return bool(_SRML_HEADER.match(file.head))


def read_srml(file: StationFile) -> list[Records]:
    """The University of Oregon's SRML: W/m2, in UTC-8. Element 100x is a global pyranometer."""
    from pvlib import iotools

    with expecting("an SRML file"):
        rows = file.rows()
        data = iotools.read_srml(as_text(rows, "\t"))

        for name in ("ghi", "dni", "dhi", "temp_air", "relative_humidity"):
            if sensors := [column for column in data if re.fullmatch(rf"{name}_\d", column)]:
                data[name] = data[sensors[0]]
        # --column may name an element by its number.
        elements = {code: data.iloc[:, at] for at, code in enumerate(rows[0][2:]) if len(code) == 4}
        data = data.assign(**elements)
        return from_frame(
            file, data, Place(rows[0][0]), "start"
        )  # pvlib moves the timestamps there


_SURFRAD_PLACE = re.compile(r"[^\n]*\n\s*-?\d+\.\d+\s+-?\d+\.\d+\s+\d+ m\s+version")
_SURFRAD_BAD = 1


def is_surfrad(file: StationFile) -> bool:
    return bool(_SURFRAD_PLACE.match(file.head))


def read_surfrad(file: StationFile) -> list[Records]:
    """NOAA's SURFRAD: W/m2, by the interval's end, in UTC. Values that it flags as bad are left out."""
    from pvlib import iotools

    with expecting("a SURFRAD file"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "day.dat")
        path.write_bytes(file.data)  # pvlib takes only a path
        data, metadata = iotools.read_surfrad(path, map_variables=False)
        data = data.rename(columns=iotools.surfrad.VARIABLE_MAP)
        if data["pressure_flag"].iloc[:-1].isna().any():
            raise ValueError("a line lacks some of its values")
        for name in ("ghi", "dni", "dhi"):
            data[name] = data[name].where(data[f"{name}_flag"].fillna(_SURFRAD_BAD) != _SURFRAD_BAD)
        named = re.fullmatch(r"([a-z]{3})\d{5}", file.stem.lower())
        place = replace(place_of(metadata, metadata["name"]), also=named[1] if named else "")
        return from_frame(file, data, place, "end")


_USCRN_ROW = re.compile(r"\d{5} \d{8} \d{4} \d{8} \d{4} +\S+ +-?\d+\.\d+ +-?\d+\.\d+ ")
_USCRN_DAILY_ROW = re.compile(r"\d{5} \d{8} +\d\.\d{3} +-?\d+\.\d+ +-?\d+\.\d+ ")
_USCRN_HOURLY_WIDTH = 38
_USCRN_HOURLY_COLUMNS = {
    **dict(enumerate(["WBANNO", "UTC_DATE", "UTC_TIME", "LST_DATE", "LST_TIME"])),
    6: "longitude",
    7: "latitude",
    9: "temp_air",
    12: "PRECIPITATION",
    13: "ghi",
    14: "ghi_flag",
    26: "relative_humidity",
}
_USCRN_ERRONEOUS = 3


def is_uscrn(file: StationFile) -> bool:
    return bool(_USCRN_ROW.match(file.head) or _USCRN_DAILY_ROW.match(file.head))


def _uscrn_clock(data: pd.DataFrame, which: str) -> pd.Series:
    timestamps = data[f"{which}_DATE"] * 10_000 + data[f"{which}_TIME"]
    return pd.to_datetime(timestamps.astype(str), format="%Y%m%d%H%M")


def read_uscrn(file: StationFile) -> list[Records]:
    """NOAA's USCRN, hourly and five-minute: W/m2, by the interval's end. The files have no header."""
    from pvlib import iotools

    if not _USCRN_ROW.match(file.head):
        raise RadkitError(DAILY_TOTALS)
    with expecting("a USCRN file"):
        text = io.StringIO(file.data.decode())
        if len(file.lines[0].split()) == _USCRN_HOURLY_WIDTH:
            data = pd.read_csv(text, sep=r"\s+", header=None)
            data = data.dropna()[list(_USCRN_HOURLY_COLUMNS)].rename(columns=_USCRN_HOURLY_COLUMNS)
            data.index = pd.DatetimeIndex(_uscrn_clock(data, "UTC"), tz="UTC")
        else:
            data = iotools.read_crn(text)
        data = data.assign(
            ghi=data["ghi"].where(data["ghi_flag"] != _USCRN_ERRONEOUS), rain=data["PRECIPITATION"]
        )
        name = (
            re.sub(r"^CRN\w+-(\d\d-)?\d{4}-", "", file.stem) if file.stem.startswith("CRN") else ""
        )
        records = []
        for number, rows in data.groupby("WBANNO"):
            offset = (_uscrn_clock(rows[:1], "LST") - _uscrn_clock(rows[:1], "UTC")).item()
            lat, lon = rows[["latitude", "longitude"]].median()
            place = Place(f"{number:05}", name, lat, lon, utc_offset=offset / pd.Timedelta(hours=1))
            records += from_frame(file, rows, place, "end")
        return records
