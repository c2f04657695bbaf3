"""Station tables: the plain one, CWA's own list, and looking a station up."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from radkit.errors import RadkitError
from radkit.io.bundled import bundled
from radkit.io.options import PathLike
from radkit.io.sheets import naming, numbers, read_sheet, texts
from radkit.io.table import tidy
from radkit.model import STATION_COLUMNS, distance_km, index_names, name_key, plain_id

CWA_UTC_OFFSET = 8.0

_SPELLINGS = {
    "station": "id station_id stno site 站號 站碼 測站代碼",
    "name": "station_name 英文站名",
    "name_zh": "站名 測站名稱",
    "lat": "latitude 緯度",
    "lon": "longitude long lng 經度",
    "elevation": "altitude elev alt height 海拔高度 海拔",
    "utc_offset": "",
    "region": "區域",
    "cwa_kind": "站種",
}
_RANGES = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-500, 9000), "utc_offset": (-12, 14)}
_CWA_ID = re.compile(
    r"(?<![0-9A-Za-z])(46\d{4}|[0-9A-Z][0-9][A-Z][0-9A-Z]\d\d|C[0-9A-Z]{2}\d{3})(?![0-9])"
)
_SAME_PLACE_KM = 2.0


@lru_cache(maxsize=1)
def _taiwan() -> pd.DataFrame:
    return read_stations(bundled("data", "stations.csv"))


def read_stations(path: PathLike | None = None) -> pd.DataFrame:
    """Read ``station,lat,lon[,name,elevation,utc_offset,region]``, or CWA's station list.

    Without a path, the 30 stations of Wang et al. (2022). The result is indexed by station id.
    """
    if path is None:
        return _taiwan().copy()
    with naming(path):
        columns = read_sheet(path, _SPELLINGS, ("station", "lat", "lon"))
        table = pd.DataFrame(
            {
                name: numbers(column, name, *_RANGES[name]) if name in _RANGES else texts(column)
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


class Directory:
    """Finds stations by id, by name or by position. Files that state a position add to it."""

    def __init__(self, table: pd.DataFrame, fallback: str | None = None, *, own: bool = False):
        """``fallback`` is ``--station``. ``own`` says that the user chose the table."""
        self.table = table.iloc[:0]
        self.fallback = None if fallback is None else str(fallback)
        self.chosen = set(table.index) if own else set()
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
        found = [
            set(self._matches(word)) for word in re.findall(r"[A-Za-z0-9']+|[^\W\x00-\x7f]+", text)
        ]
        return sorted(set.intersection(*found)) if len(found) > 1 else []

    def mentioned(self, text: str) -> str | None:
        """The one station that a file's name or a title speaks of."""
        if self.knows(text):
            return self.resolve(text)
        if ids := set(_CWA_ID.findall(text)):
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
            station = station or (None if title.lstrip('"')[:1] == "*" else self.mentioned(title))
        if not station and self.fallback:
            return self.resolve(self.fallback)
        station = station or self.mentioned(path.parent.name)
        if not station and len(self.chosen) == 1:
            return next(iter(self.chosen))
        if not station:
            raise RadkitError("it does not say which station it is; give --station")
        return station

    def at(self, lat: float, lon: float) -> str | None:
        """The station that stands at a place."""
        away = distance_km(
            self.table["lat"].to_numpy(float), self.table["lon"].to_numpy(float), lat, lon
        )
        return str(self.table.index[np.nanargmin(away)]) if (away < _SAME_PLACE_KM).any() else None
