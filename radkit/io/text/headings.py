"""What a column's name means, in several languages, and the units that it may state."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from radkit.core.errors import RadkitError

IRRADIANCE = {"W/m2": 1.0, "kW/m2": 1e3, "cal/cm2/min": 41840 / 60}  # in W/m2
IRRADIATION = {  # in J/m2
    "MJ/m2": 1e6,
    "kJ/m2": 1e3,
    "J/m2": 1.0,
    "J/cm2": 1e4,
    "Wh/m2": 3600.0,
    "kWh/m2": 3.6e6,
    "cal/cm2": 41840.0,
}
_UNIT_NAMES = {name.lower(): name for name in (*IRRADIANCE, *IRRADIATION)}
UNIT = re.compile(
    r"(?<![a-z])(kwh|kw|wh|watts?|w|mj|kj|j|cal)(?:[ /_.*·-]|per)*(?:sq\.? ?(c?m)|(c?m)[ ^*{(-]*2)"
    r"|(?<![a-z])(mj|kj|kwh|wh)(?![a-z])"
)


@lru_cache(maxsize=4096)
def unit_in(text: str) -> str | None:
    """The unit named in a header or a title, if there is exactly one."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    text = text.replace("瓦/平方公尺", "w/m2").replace("百萬焦耳/平方公尺", "mj/m2")
    text = re.sub(r"(?<![a-z])(langleys?|ly)(?![a-z])", "cal/cm2", text).replace("kw-hr", "kwh")
    if re.search(r"(j|cal)[ /]*c?m[ ^*-]*2 ?(/|per) ?(s|sec|min)(?![a-z])", text):
        return "cal/cm2/min" if re.search("cal.*min", text) else None
    units = {
        _UNIT_NAMES.get(f"{re.sub('atts?', '', top or bare)}/{square or per or 'm'}2")
        for top, square, per, bare in UNIT.findall(text)
    }
    return units.pop() if len(units) == 1 else None


def check_unit(text: str) -> str:
    """The usual spelling of a unit that the user gave."""
    if unit := unit_in(text) or _UNIT_NAMES.get(f"{text.lower()}/m2"):
        return unit
    raise RadkitError(f"--units {text} is not known; use one of {', '.join(_UNIT_NAMES.values())}")


def to_watts(unit: str, seconds: float) -> float:
    """The factor from a value that covers so many seconds to its mean in W/m2."""
    return IRRADIANCE.get(unit) or IRRADIATION[unit] / seconds


_NAMES = {
    "ghi": "ghi globalhorizontalirradiance globalhorizontalirradiation globalhorizontal "
    "globalhorizontalradiation globalirradiance globalradiation globalsolar global globalrad "
    "globalsolarradiation solarradiation solarirradiance solarrad solar irradiance irradiation "
    "radiation insolation shortwaveradiation swdown swin swd rsds dwsolar allskysfcswdwn srad slr "
    "pyranometer globalstrahlung radiacaoglobal radiacionglobal radiacionsolar rayonnementglobal "
    "全天空日射量 日射量 日射 全天日射量 日射強度 太陽輻射 太陽輻射量 輻射量 輻照度 太陽輻照度 全天空輻射量 "
    "全天空短波輻射量 全天空短波輻射 短波輻射 太阳辐射 总辐射 辐照度 일사 일사량",
    "dni": "dni bni directnormal directnormalirradiance directnormalradiation beamnormal 直達日射量",
    "dhi": "dhi dif diffuse diffusehorizontal diffusehorizontalirradiance diffuseirradiance "
    "diffuseradiation 漫射日射量 散乱日射量",
    "station": "station stationid stationno stationcode stationnumber stno stn stnid site siteid "
    "站號 站碼 測站 測站代碼 測站代號 測站編號 測站站號 站点 站号 测站 지점",
    "station_name": "stationname sitename name location 站名 測站名稱",
    "time": "time date datetime timestamp dateandtime datetimestamp obstime obsdate datatime "
    "observationtime validtime period interval yyyymmddhh yyyymmddhhmm yyyymmdd hour hr hh hhmm "
    "datum zeit uhrzeit zeitstempel fecha hora heure 觀測時間 觀測日期 資料時間 資料日期 日期時間 時間 "
    "日期 時刻 小時 時 时间 观测时间 日時 年月日時 일시",
    "year": "year yyyy yr 年",
    "month": "month mm mo 月",
    "day": "day dd dy 日",
    "minute": "minute min 分",
    "temp_air": "tempair temperature airtemperature airtemp temp 氣溫 溫度 气温 気温",
    "relative_humidity": "relativehumidity humidity rh 相對溼度 相對濕度 濕度 溼度",
    "pressure": "pressure stationpressure 測站氣壓 氣壓",
    "sunshine": "sunshine sunshineduration 日照時數",
    "cloud_amount": "cloudamount 總雲量",
    "rain": "rain precipitation 降水量 雨量",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_LONG_NAMES = [name for name in _ROLES if len(name) >= 7 and name.isascii()]
_QUALIFIERS = {"utc", "gmt", "lst", "local", "cst", "start", "begin", "beginning", "end", "ending"}
_FILLERS = {"avg", "mean", "average", "hourly", "of", "the", "in"}
# The factor and the offset that bring a weather unit to radkit's.
_WEATHER_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temp_air": {"f degf fahrenheit": (5 / 9, -160 / 9), "k kelvin": (1, -273.15)},
    "pressure": {"kpa": (10, 0), "mmhg": (1.33322, 0), "inhg in": (33.8639, 0)},
    "sunshine": {"min minutes": (1 / 60, 0), "s sec seconds": (1 / 3600, 0)},
    "rain": {"in inch inches": (25.4, 0), "cm": (10, 0)},
    "cloud_amount": {"okta oktas": (1.25, 0), "%": (0.1, 0)},
}


@dataclass(frozen=True)
class Heading:
    """What a column's name says about it."""

    role: str = ""
    bare: str = ""  # the name without its unit and brackets
    unit: str | None = None
    utc_offset: float | None = None
    local: bool = False
    label: str | None = None
    exact: bool = True  # false if the role was guessed from a typo
    usual: bool = False  # whether it is the name that a known source gives its radiation
    key: str = ""  # the letters and digits of the name itself
    scale: tuple[float, float] = (1, 0)  # the factor and the offset to radkit's weather unit


def _unaccented(text: str) -> str:
    return unicodedata.normalize(
        "NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    )


@lru_cache(maxsize=8192)
def key_of(cell: str) -> str:
    """What is left of a heading however it is typed: no case, accents, signs, spaces or unit."""
    text = _unaccented(unicodedata.normalize("NFKC", cell[:200]).lower())
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", text)


def zone_in(text: str) -> float | None:
    """The offset in hours of a 'UTC', 'UTC+8' or 'GMT-03:00' in the text."""
    match = re.search(
        r"(?<![a-z])(?:utc|gmt)(?![a-z]|[_ ]offset) ?(?:([+-]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?)?",
        text,
    )
    if not match:
        return None
    sign, hours, minutes, fraction = match.groups("0")
    return (int(hours) + int(minutes) / 60 + float(fraction)) * (-1 if sign == "-" else 1)


def _misspelt_role(key: str) -> str:
    """ "ghi" for a typo of a radiation heading, or else "". A final "f" marks a column of codes."""
    close = difflib.get_close_matches(key, _LONG_NAMES, n=1, cutoff=0.85)
    if not close or key == close[0] + "f" or key[0] != close[0][0]:
        return ""
    similar_length = abs(len(key) - len(close[0])) <= 2
    return _ROLES[close[0]] if similar_length and _ROLES[close[0]] == "ghi" else ""


@lru_cache(maxsize=8192)
def read_heading(cell: str) -> Heading:
    """Interpret one cell of a header."""
    text = unicodedata.normalize("NFKC", cell[:200]).lower()
    brackets = " ".join(re.findall(r"[(\[].*?[)\]]", text))
    bare = UNIT.sub(" ", re.sub(r"[(\[].*?[)\]]", " ", text)).strip(" #_,-/")
    words = re.findall(r"[^\W_]+", re.sub(r"(utc|gmt) ?[+-][\d:.]+", r"\1", _unaccented(bare)))
    key = "".join(word for word in words if word not in _QUALIFIERS | _FILLERS)
    all_words = set(re.findall(r"[a-z]+", text))
    role = _ROLES.get(key, "")
    if not key and all_words & _QUALIFIERS:
        role = "time"
    if role in ("time", "day") and re.fullmatch(r"\((day|month)\)", brackets):
        role = "daily"
    units = set(re.findall("[a-z]+|%", brackets))
    scales = [
        pair for names, pair in _WEATHER_UNITS.get(role, {}).items() if units & set(names.split())
    ]
    guess = "" if role or len(key) < 6 or not key.isascii() else _misspelt_role(key)
    label = None
    if all_words & {"start", "begin", "beginning"}:
        label = "start"
    elif all_words & {"end", "ending"}:
        label = "end"
    return Heading(
        role=role or guess,
        bare=bare,
        unit=unit_in(text),
        utc_offset=zone_in(text),
        local=bool(all_words & {"lst", "local"}),
        label=label,
        exact=not guess,
        key=key,
        scale=scales[0] if scales else (1, 0),
    )
