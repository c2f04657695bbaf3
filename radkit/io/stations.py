"""Station tables: the plain one, CWA's own list, and looking a station up."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from radkit.core.errors import RadkitError, naming
from radkit.core.model import STATION_COLUMNS, distance_km, index_names, name_key, plain_id
from radkit.core.options import PathLike
from radkit.io.bundled import bundled
from radkit.io.text.delimited import TextColumn, tidy
from radkit.io.text.handwritten import numbers, read_sheet, texts
from radkit.io.text.headings import zone_in

CWA_UTC_OFFSET = 8.0

_SPELLINGS = {
    "station": "id station_id stno site 站號 站碼 測站代碼",
    "name": "station_name 英文站名",
    "name_zh": "站名 測站名稱",
    "lat": "latitude 緯度",
    "lon": "longitude long lng 經度",
    "elevation": "altitude elev alt height elevation_m elevation_ft elev_ft altitude_m 海拔高度 海拔",
    "utc_offset": "",
    "region": "區域",
    "cwa_kind": "站種",
}
_RANGES = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-500, 9000), "utc_offset": (-12, 14)}
CWA_ID = re.compile(
    r"(?<![0-9A-Za-z])(46\d{4}|[0-9A-Z][0-9][A-Z][0-9A-Z]\d\d|C[0-9A-Z]{2}\d{3})(?![0-9])"
)
_SAME_PLACE_KM = 2.0
_ELSEWHERE_KM = 25.0
_SUMS = re.compile(r"(?i)(grand |sub)?totals?|sum|mean|average|[合總总小]計|合计|平均|總和")
_METRES = {"ft": 0.3048, "feet": 0.3048, "km": 1000.0}


@dataclass(frozen=True)
class Place:
    """What a file states of its station. Degrees, metres and hours; "" or NaN where it does not."""

    id: str = ""
    name: str = ""
    lat: float = np.nan
    lon: float = np.nan
    elevation: float = np.nan
    utc_offset: float = np.nan
    also: str = ""  # another id of the station
    reach: float = _SAME_PLACE_KM  # km, within which a station of the table counts as this one

    def row(self, station: str) -> pd.DataFrame:
        """As a station table."""
        columns = {name: getattr(self, name) for name in ("lat", "lon", "elevation", "utc_offset")}
        return pd.DataFrame(columns | {"name": self.name or None}, index=[station])


@lru_cache(maxsize=1)
def _taiwan() -> pd.DataFrame:
    return read_stations(bundled("data", "stations.csv"))


def _offset_as_number(cell: str) -> str:
    """'UTC+8' or '-03:30' as hours. Any other cell stays as it is."""
    if not re.fullmatch(r"(?i)(utc|gmt) ?([+-] ?\d\d?(:\d\d)?)?|[+-]?\d\d?:\d\d", cell):
        return cell
    offset = re.sub("(?i)^(utc|gmt)", "", cell)
    return str(zone_in(f"utc+{offset}" if offset[:1].isdigit() else f"utc{offset}"))


def _signed_degrees(cell: str, positive: str, negative: str) -> str:
    """'23.5°S' as '-23.5', given the letters of the two hemispheres."""
    cell = re.sub(rf" ?°? ?{positive}?$", "", cell)
    return re.sub(rf"^([\d.,]+) ?°? ?{negative}$", r"-\1", cell)


def _measure(column: TextColumn, name: str) -> np.ndarray:
    """A column's numbers, in the unit or the direction that its heading or its cells state."""
    stated = set(re.findall("[a-z]+", column.heading.lower())[1:])
    cells = [tidy(cell) for cell in column.cells]
    factor = 1.0
    if name == "elevation":
        factor = next((_METRES[word] for word in stated & _METRES.keys()), 1.0)
    elif name == "utc_offset":
        cells = [_offset_as_number(cell) for cell in cells]
    else:
        positive, negative = "NS" if name == "lat" else "EW"
        cells = [_signed_degrees(cell, positive, negative) for cell in cells]
        if stated & ({"s", "south"} if name == "lat" else {"w", "west"}):
            factor = -1.0
    limits = [*_RANGES[name], *(limit / factor for limit in _RANGES[name])]
    values = numbers(replace(column, cells=cells), name, min(limits), max(limits))
    return -np.abs(values) if factor < 0 else values * factor


def read_stations(path: PathLike | None = None) -> pd.DataFrame:
    """Read ``station,lat,lon[,name,elevation,utc_offset,region]``, or CWA's station list.

    Parameters
    ----------
    path
        A CSV file or a workbook, with ``lat`` from -90 to 90, ``lon`` from -180 to 360,
        ``elevation`` in m and ``utc_offset`` in hours. By default, the 30 stations of Wang et al.
        (2022).

    Returns
    -------
    pandas.DataFrame
        Indexed by station id. Positions are in degrees north and east, ``elevation`` in m, and
        ``utc_offset`` in hours.

    Examples
    --------
    >>> import radkit
    >>> radkit.io.read_stations().loc["466920", ["name", "utc_offset"]].to_dict()
    {'name': 'Taipei', 'utc_offset': 8.0}
    """
    if path is None:
        return _taiwan().copy()
    with naming(path):
        columns = read_sheet(path, _SPELLINGS, ("station", "lat", "lon"))
        real = ~columns["station"].where(lambda cell: _SUMS.fullmatch(tidy(cell)))
        columns = {name: column.take(real) for name, column in columns.items()}
        table = pd.DataFrame(
            {
                name: _measure(column, name) if name in _RANGES else texts(column)
                for name, column in columns.items()
            }
        )
        table["station"] = [plain_id(tidy(station)) for station in table["station"]]
        table = table[table["station"] != ""].drop_duplicates().set_index("station")
        if table.index.has_duplicates:
            twice = table.index[table.index.duplicated()][0]
            raise RadkitError(f"station {twice} has two rows that differ; keep one")
    from_cwa = "cwa_kind" in table
    table = table.reindex(columns=[*STATION_COLUMNS, "name_zh"])
    words = ["name", "name_zh", "region"]
    table[words] = table[words].astype(object).where(table[words].notna() & (table[words] != ""))
    table["name"] = table["name"].where(table["name"].notna(), table["name_zh"])
    if from_cwa:
        table["utc_offset"] = CWA_UTC_OFFSET
        table["region"] = _taiwan()["region"]
    return table


def read_successors(path: PathLike) -> dict[str, tuple[int, str]]:
    """From CWA's station list: each closed station's last year and successor. Other tables have none."""
    spellings = {"station": "站號", "closed": "撤站日期", "before": "原站號", "after": "新站號"}
    try:
        columns = read_sheet(path, spellings, list(spellings))
    except RadkitError:
        return {}
    cells = {name: texts(column) for name, column in columns.items()}
    successors = dict(zip(cells["before"], cells["station"], strict=True))
    for station, successor in zip(cells["station"], cells["after"], strict=True):
        if successor:
            successors[station] = successor
    return {
        station: (int(closed[:4]), successors[station])
        for station, closed in zip(cells["station"], cells["closed"], strict=True)
        if closed[:4].isdigit() and station in successors
    }


class StationDirectory:
    """Finds stations by id, by name or by position. Files that state a position add to it."""

    def __init__(
        self, table: pd.DataFrame, fallback: str | None = None, *, is_chosen: bool = False
    ):
        """``fallback`` is ``--station``. ``is_chosen`` says that the user chose the table."""
        self.table = table.iloc[:0]
        self.fallback = None if fallback is None else str(fallback)
        self.chosen = set(table.index) if is_chosen else set()
        self.add(table)

    def add(self, stations: pd.DataFrame, *, override: bool = False) -> None:
        """Take in a file's stations. A table that the user chose is never overridden."""
        stations = stations.reindex(columns=[*STATION_COLUMNS, "name_zh"])
        keep = self.chosen if override else set(self.table.index)
        new = stations[~stations.index.isin(keep) | ~stations.index.isin(self.table.index)]
        new = new.assign(name_zh=new["name_zh"].combine_first(self._chinese(new.index)))
        self.table = pd.concat([self.table.drop(new.index, errors="ignore"), new])
        self._names = index_names(self.table.index, self.table["name"], self.table["name_zh"])

    def _chinese(self, ids: pd.Index) -> pd.Series:
        return self.table.get("name_zh", pd.Series(dtype=object)).reindex(ids)

    def knows(self, text: str) -> bool:
        return bool(self._matches(text))

    def _matches(self, text: str) -> list[str]:
        key = name_key(text)
        return self._names.get(key) or self._names.get(re.sub("(氣象站|測站|站)$", "", key), [])

    def resolve(self, text: str) -> str:
        """The id for an id or a name. A station that the table lacks keeps its text."""
        text = tidy(text)
        matches = self._matches(text) or self._named_in(text)
        if len(matches) > 1:
            if chosen := [match for match in matches if match in (text, self.fallback)]:
                return chosen[0]
            raise RadkitError(
                f"{text!r} can be station {' or '.join(matches)}; settle it with --station"
            )
        return matches[0] if matches else text

    def _named_in(self, text: str) -> list[str]:
        """The station of a cell such as '466920 臺北', in which every word names the same one."""
        matches = [
            set(self._matches(word)) for word in re.findall(r"[A-Za-z0-9']+|[^\W\x00-\x7f]+", text)
        ]
        return sorted(set.intersection(*matches)) if len(matches) > 1 else []

    def mentioned(self, text: str) -> str | None:
        """The one station that a file's name or a title mentions."""
        if self.knows(text):
            return self.resolve(text)
        if ids := set(CWA_ID.findall(text)):
            return self.resolve(ids.pop()) if len(ids) == 1 else None
        text = re.sub(r"\d{3,4}[-/._]\d\d?([-/._]\d\d?)?", " ", text)
        words = re.findall(r"[A-Za-z0-9']+|[^\W\x00-\x7f]+", text)
        phrases = [" ".join(words[at : at + n]) for n in (1, 2, 3) for at in range(len(words))]
        # A short number is more likely a month or a counter than a station.
        named = {p for p in phrases if self.knows(p) and not re.fullmatch(r"[\d ]{1,4}|.", p)}
        stations = {self.resolve(phrase) for phrase in named}
        return stations.pop() if len(stations) == 1 else None

    def of_file(self, name: str, titles: list[str]) -> str:
        """The station of a file that has no column for it."""
        path = Path(name)
        station = self.mentioned(path.name.split(".")[0]) or self.mentioned(path.stem)
        for title in titles[:20]:
            if not station and not title.lstrip('"').startswith("*"):
                station = self.mentioned(title)
        if not station and self.fallback:
            return self.resolve(self.fallback)
        station = station or self.mentioned(path.parent.name)
        if not station and len(self.chosen) == 1:
            return next(iter(self.chosen))
        if not station:
            raise RadkitError("it does not say which station it is; give --station")
        return station

    def _near(self, place: Place) -> tuple[str, float] | None:
        """The nearest station, within the place's reach, and how far it is in km."""
        lat, lon = self.table[["lat", "lon"]].to_numpy(float).T
        away = distance_km(lat, lon, place.lat, place.lon)
        if not (away < place.reach).any():
            return None
        return str(self.table.index[np.nanargmin(away)]), float(np.nanmin(away))

    def station_for(self, place: Place, file: str, notes: list[str], *, alone: bool = True) -> str:
        """The table's station with a place's id, name or position, or else a new one.

        ``--station`` names a file's one station if the table does not know it.
        """
        placed = np.isfinite(place.lat + place.lon)
        if placed and not (abs(place.lat) <= 90 and abs(place.lon) <= 360):
            raise RadkitError(
                f"it states a position that does not exist, {place.lat:g}, {place.lon:g}"
            )
        known = [
            self.resolve(text)
            for text in (place.id, place.also, place.name)
            if text and self.knows(text)
        ]
        near = self._near(place) if placed else None
        # Two sensors may share a site. Only the user's table says that they are one station.
        if near and place.id and place.reach == _SAME_PLACE_KM and near[0] not in self.chosen:
            near = None
        if known:
            station = known[0]
            row = self.table.loc[station]
            if (away := distance_km(row["lat"], row["lon"], place.lat, place.lon)) > _ELSEWHERE_KM:
                notes.append(
                    f"it puts {station} {away:.0f} km from where the station table or another file does"
                )
        elif near:
            station = near[0]
            if near[1] > _SAME_PLACE_KM:
                notes.append(f"it was taken for station {station}, {near[1]:.0f} km away")
        elif self.fallback and alone:
            station = self.resolve(self.fallback)
            if place.id:
                notes.append(f"its station {place.id} was taken as {station} (--station)")
        elif place.id or placed:
            position = f"{place.lat:g}_{place.lon:g}"
            station = place.id or self.resolve(Path(file).stem if alone else "") or position
            if not place.id and station in self.table.index and station not in self.chosen:
                station = position  # another place in the same file
        else:
            station = self.of_file(file, [])
        if placed and station not in self.table.index:
            self.add(place.row(station))
        return station
