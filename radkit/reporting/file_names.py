"""File names made from users' text, such as station ids."""

import hashlib
import re
from collections.abc import Iterable

_LONGEST = 80  # characters, which leaves room for the folders within Windows' limit
_RESERVED = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)\d", re.IGNORECASE)  # on Windows


def _escaped(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", lambda match: f"~{ord(match[0]):x}", text)


def file_name(text: str, among: Iterable[str] = ()) -> str:
    """A name that is safe on every file system and in a link, and distinct for distinct text.

    ``among`` are the other texts that name files in the same folder. Windows and macOS take those
    that differ only in case for one.
    """
    name = _escaped(text)
    clashes = any(other != text and _escaped(other).lower() == name.lower() for other in among)
    if clashes or len(name) > _LONGEST or _RESERVED.fullmatch(name):
        return f"{name[:_LONGEST]}~{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return name
