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

_MAX_VALUES = 1_000_000_000


def _is_header(row: Row) -> bool:
    has_position = [cell.lower() for cell in row[:2]] == ["lon", "lat"]
    return has_position and len(row) > 2 and bool(re.fullmatch(r"\d{8}", row[2]))


def is_tccip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(2000)
    return is_text(head) and bool(
        re.search(rb"lon\W+lat\W+\d{8}", head.replace(b"\0", b""), re.IGNORECASE)
    )


def _unit(path: Path, given: str | None) -> str:
    """The one unit that the readme files beside a table state, or else the given one."""
    stated = set()
    for file in path.parent.iterdir():
        if "readme" in file.name.lower() and file.suffix.lower() == ".txt":
            stated.update(map(unit_in, to_utf8(file.read_bytes()).decode().splitlines()))
    stated.discard(None)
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
    lon = numbers(columns[0], "LON", -180, 360).round(4)
    lat = numbers(columns[1], "LAT", -90, 90).round(4)
    decimal = "," if table.separator == ";" else None
    values = np.empty((len(lon), len(days)), np.float32)
    for at, position in enumerate(dated):
        column = columns[position]
        values[:, at], reasons = parse_numbers(column, separator=table.separator, decimal=decimal)
        if (wrong := reasons == Missing.UNREADABLE).any():
            raise RadkitError(f"{column.quote(wrong)} is not a number")
    factor = np.float32(to_watts(_unit(path, units), 86400))
    values = np.where(values > -99, values * factor, np.nan)
    cells = pd.MultiIndex.from_arrays([lon, lat], names=["lon", "lat"])
    return pd.DataFrame(values, cells, days)[np.isfinite(lon + lat)]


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
        cells = pd.concat([table.index.to_frame() for table in tables])
        if cells.empty:
            raise RadkitError("it has a header but no rows")
        lat, rows = _axis(cells["lat"].to_numpy())
        lon, columns = _axis(cells["lon"].to_numpy())
        dates = np.unique(np.concatenate([table.columns for table in tables]))
        days = pd.DatetimeIndex(dates).as_unit("ns")
        if len(days) * len(lat) * len(lon) > _MAX_VALUES:
            raise RadkitError(
                f"these files make more than {_MAX_VALUES:,} values; read a smaller region or fewer years"
            )
    grid = np.full((len(days), len(lat), len(lon)), np.nan, np.float32)
    stop = len(rows)
    for table in reversed(tables):
        in_table = slice(stop - len(table), stop)
        grid[days.get_indexer(table.columns)[:, None], rows[in_table], columns[in_table]] = (
            table.to_numpy().T
        )
        stop = in_table.start
    return xr.DataArray(
        grid, {"time": days, "lat": lat, "lon": lon}, ("time", "lat", "lon"), attrs={"step": "day"}
    )
