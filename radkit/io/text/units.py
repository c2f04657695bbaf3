"""Units of irradiance and irradiation."""

import re
import unicodedata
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
_NAMES = {name.lower(): name for name in (*IRRADIANCE, *IRRADIATION)}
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
    found = {
        _NAMES.get(f"{re.sub('atts?', '', top or bare)}/{square or per or 'm'}2")
        for top, square, per, bare in UNIT.findall(text)
    }
    return found.pop() if len(found) == 1 else None


def check_unit(text: str) -> str:
    """The usual spelling of a unit that the user gave."""
    if unit := unit_in(text) or _NAMES.get(f"{text.lower()}/m2"):
        return unit
    raise RadkitError(f"--units {text} is not known; use one of {', '.join(_NAMES.values())}")


def to_watts(unit: str, seconds: float) -> float:
    """The factor from a value that covers so many seconds to its mean in W/m2."""
    return IRRADIANCE.get(unit) or IRRADIATION[unit] / seconds
