"""What a column's name means, in English or Chinese."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from radkit.io.units import UNIT, unit_in

_CWA_RADIATION = (
    "globlrad", "ss02", "gr01", "globalsolarradiation", "globalsolarradiationaccumulation",
    "全天空日射量",
)  # fmt: skip
_NAMES = {
    "cwa_ghi": " ".join(_CWA_RADIATION),
    "ghi": "ghi globalhorizontalirradiance globalhorizontalirradiation globalhorizontal "
    "globalhorizontalradiation globalirradiance globalradiation globalsolar global "
    "solarradiation solarirradiance solarrad solar irradiance irradiation radiation insolation "
    "shortwaveradiation swdown swin swd rsds dwsolar allskysfcswdwn srad slr pyranometer "
    "日射量 日射 全天日射量 日射強度 太陽輻射 太陽輻射量 輻射量 輻照度 太陽輻照度 全天空輻射量 "
    "全天空短波輻射量 全天空短波輻射 短波輻射 太阳辐射 总辐射 辐照度",
    "station": "station stationid stationno stationcode stationnumber stno stn stnid site siteid "
    "站號 站碼 測站 測站代碼 測站代號 測站編號 測站站號 站点 站号",
    "station_name": "stationname sitename name location 站名 測站名稱",
    "time": "time date datetime timestamp dateandtime datetimestamp obstime obsdate datatime "
    "observationtime validtime period interval yyyymmddhh yyyymmddhhmm yyyymmdd hour hr hh hhmm "
    "觀測時間 觀測日期 資料時間 資料日期 日期時間 時間 日期 時刻 小時 時 时间",
    "year": "year yyyy yr 年",
    "month": "month mm mo 月",
    "day": "day dd dy 日",
    "minute": "minute min 分",
    "daily": "tmax stnpresmax sunshinerate 日照率 最高氣溫",
    "temp_air": "tempair temperature airtemperature airtemp temp tx tx01 氣溫 溫度",
    "relative_humidity": "relativehumidity humidity rh rh01 相對溼度 相對濕度 濕度 溼度",
    "pressure": "pressure stnpres stationpressure ps01 測站氣壓 氣壓",
    "sunshine": "sunshine sunshineduration ss01 日照時數",
    "cloud_amount": "cloudamount cd11 總雲量",
    "rain": "rain precp precipitation pp01 降水量 雨量",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_LONG_NAMES = [name for name in _ROLES if len(name) >= 7 and name.isascii()]
_QUALIFIERS = {"utc", "gmt", "lst", "local", "cst", "start", "begin", "beginning", "end", "ending"}
_FILLERS = {"avg", "mean", "average", "hourly", "of", "the", "in"}
_FOREIGN_WEATHER_UNITS = re.compile(
    r"(?<![a-z])(f|degf|k|kpa|mmhg|inhg|in|inch|inches|min|minutes|s|oktas?)(?![a-z])"
)


@dataclass(frozen=True)
class Heading:
    """What a column's name says about it."""

    role: str = ""
    bare: str = ""  # the name without its unit and brackets
    unit: str | None = None
    utc_offset: float | None = None
    local: bool = False
    label: str | None = None
    exact: bool = True


def zone_in(text: str) -> float | None:
    """The offset in hours of a 'UTC', 'UTC+8' or 'GMT-03:00' in the text."""
    found = re.search(
        r"(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([+-]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?)?", text
    )
    if not found:
        return None
    sign, hours, minutes, fraction = found.groups("0")
    return (int(hours) + int(minutes) / 60 + float(fraction)) * (-1 if sign == "-" else 1)


def _misspelt_role(key: str) -> str:
    """Only the radiation is worth a guess; 'GlobalSolarRadiation...f' is a column of codes."""
    close = difflib.get_close_matches(key, _LONG_NAMES, n=1, cutoff=0.85)
    if not close or key == close[0] + "f" or key[0] != close[0][0]:
        return ""
    similar_length = abs(len(key) - len(close[0])) <= 2
    return _ROLES[close[0]] if similar_length and _ROLES[close[0]].endswith("ghi") else ""


@lru_cache(maxsize=8192)
def read_heading(cell: str) -> Heading:
    """Interpret one cell of a header."""
    text = unicodedata.normalize("NFKC", cell[:200]).lower()
    brackets = " ".join(re.findall(r"[(\[].*?[)\]]", text))
    bare = UNIT.sub(" ", re.sub(r"[(\[].*?[)\]]", " ", text)).strip(" #_,-/")
    words = re.findall(r"[^\W_]+", re.sub(r"(utc|gmt) ?[+-][\d:.]+", r"\1", bare))
    key = "".join(word for word in words if word not in _QUALIFIERS | _FILLERS)
    said = set(re.findall(r"[a-z]+", text))
    role = _ROLES.get(key, "")
    if not key and said & _QUALIFIERS:
        role = "time"
    if role in ("time", "day") and re.fullmatch(r"\((day|month)\)", brackets):
        role = "daily"
    if role in ("temp_air", "pressure", "sunshine", "rain") and _FOREIGN_WEATHER_UNITS.search(
        brackets
    ):
        role = ""
    guess = "" if role or len(key) < 6 or not key.isascii() else _misspelt_role(key)
    starts, ends = said & {"start", "begin", "beginning"}, said & {"end", "ending"}
    return Heading(
        role=role or guess,
        bare=bare,
        unit=unit_in(text),
        utc_offset=zone_in(text),
        local=bool(said & {"lst", "local"}),
        label="start" if starts else "end" if ends else None,
        exact=not guess,
    )
