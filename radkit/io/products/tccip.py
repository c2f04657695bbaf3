"""TCCIP's daily grids: a CSV row for each cell, and a column for each day."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from radkit.core.errors import RadkitError, naming
from radkit.core.model import Missing
from radkit.io.text.delimited import Row, decoded, find_tables
from radkit.io.text.encoding import is_text, to_utf8
from radkit.io.text.handwritten import numbers
from radkit.io.text.headings import to_watts, unit_in
from radkit.io.text.numbers import parse_numbers

_MOST_VALUES = 1_000_000_000


def _is_header(row: Row) -> bool:
    return (
        [cell.lower() for cell in row[:2]] == ["lon", "lat"]
        and len(row) > 2
        and bool(re.fullmatch(r"\d{8}", row[2]))
    )


def is_tccip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(2000)
    return is_text(head) and bool(
        re.search(rb"lon\W+lat\W+\d{8}", head.replace(b"\0", b""), re.IGNORECASE)
    )


def _unit(path: Path, given: str | None) -> str:
    readmes = [
        file
        for file in path.parent.iterdir()
        if "readme" in file.name.lower() and file.suffix.lower() == ".txt"
    ]
    stated = {
        unit_in(line)
        for file in readmes
        for line in to_utf8(file.read_bytes()).decode().splitlines()
    } - {None}
    unit = stated.pop() if len(stated) == 1 else given
    if unit is None:
        raise RadkitError(
            "no readme.txt beside it states one unit; give it with --model-units or --reference-units"
        )
    return unit


def _read(path: Path, units: str | None) -> pd.DataFrame:
    tables = find_tables(decoded(path.read_bytes()), _is_header)
    if not tables:
        raise RadkitError("it has no header LON,LAT,YYYYMMDD,...")
    table = tables[0]
    dated = {at: cell for at, cell in enumerate(table.header[2:], start=2) if cell}
    days = pd.to_datetime(list(dated.values()), format="%Y%m%d", errors="coerce")
    if days.hasnans:
        raise RadkitError(
            f"the heading {list(dated.values())[days.isna().argmax()]!r} is not a date"
        )
    columns = table.columns([0, 1, *dated])
    place = [
        numbers(columns[at], *about).round(4)
        for at, about in enumerate((("LON", -180, 360), ("LAT", -90, 90)))
    ]
    values = np.empty((len(place[0]), len(days)), np.float32)
    for at, position in enumerate(dated):
        values[:, at], reasons = parse_numbers(
            columns[position],
            separator=table.separator,
            decimal="," if table.separator == ";" else None,
        )
        if (wrong := reasons == Missing.UNREADABLE).any():
            raise RadkitError(f"{columns[position].quote(int(wrong.argmax()))} is not a number")
    values = np.where(
        values > -99, values * np.float32(to_watts(_unit(path, units), 86400)), np.nan
    )
    return pd.DataFrame(values, pd.MultiIndex.from_arrays(place), days)[
        np.isfinite(place[0] + place[1])
    ]


def _axis(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An even axis that holds the positions, and each one's place on it."""
    distinct = np.unique(positions)
    count = round(np.ptp(distinct) / np.diff(distinct).min()) + 1 if len(distinct) > 1 else 1
    places = (positions - distinct[0]) / max(np.ptp(distinct), 1e-9) * (count - 1)
    if count > 20_000 or np.abs(places - np.rint(places)).max() > 0.05:
        raise RadkitError("its cells are not on a regular grid of latitude and longitude")
    return np.linspace(distinct[0], distinct[-1], count).round(6), np.rint(places).astype(int)


def read_tccip(files: list[Path], units: str | None) -> xr.DataArray:
    """24-hour means in W/m2 by local date, from files of any years and regions. The first named wins."""
    tables = []
    for file in files:
        with naming(file):
            tables.append(_read(file, units))
    with naming(files[0]):
        cells = [
            np.concatenate([table.index.get_level_values(level) for table in tables])
            for level in (1, 0)
        ]
        if not len(cells[0]):
            raise RadkitError("it has a header but no rows")
        (lat, rows), (lon, columns) = map(_axis, cells)
        days = pd.DatetimeIndex(
            np.unique(np.concatenate([table.columns for table in tables]))
        ).as_unit("ns")
        if len(days) * len(lat) * len(lon) > _MOST_VALUES:
            raise RadkitError(
                f"these files make more than {_MOST_VALUES:,} values; read a smaller region or fewer years"
            )
    grid, stop = np.full((len(days), len(lat), len(lon)), np.nan, np.float32), len(rows)
    for table in reversed(tables):
        own = slice(stop - len(table), stop)
        grid[days.get_indexer(table.columns)[:, None], rows[own], columns[own]] = table.to_numpy().T
        stop = own.start
    return xr.DataArray(
        grid, {"time": days, "lat": lat, "lon": lon}, ("time", "lat", "lon"), attrs={"step": "day"}
    )
