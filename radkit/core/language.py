"""The language of reports, figures and the workbench, from gettext catalogues in ``locale``."""

import contextlib
import contextvars
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from radkit.core.errors import RadkitError

ENGLISH = "en"
LANGUAGES = (ENGLISH, "zh-TW")
VARIABLE = "RADKIT_LANGUAGE"  # tells a report's kernels

_chosen = [os.environ.get(VARIABLE) or ENGLISH]
_for_a_file = contextvars.ContextVar("for_a_file", default=False)


def language() -> str:
    return ENGLISH if _for_a_file.get() else _chosen[0]


@contextlib.contextmanager
def in_english() -> Iterator[None]:
    """Make this thread's sentences in English, as the tables that are written to files have them."""
    token = _for_a_file.set(True)
    try:
        yield
    finally:
        _for_a_file.reset(token)


def set_language(name: str) -> None:
    """Choose the language of this process."""
    known = {code.lower(): code for code in LANGUAGES}
    if (key := str(name).lower().replace("_", "-")) not in known:
        raise RadkitError(f"--language {name} is not known; use {' or '.join(LANGUAGES)}")
    _chosen[0] = known[key]


@contextlib.contextmanager
def speaking(name: str) -> Iterator[None]:
    """Use a language within a block."""
    before = language()
    set_language(name)
    try:
        yield
    finally:
        set_language(before)


def catalogue_path(name: str) -> Path:
    return Path(__file__).with_name("locale") / name.replace("-", "_") / "LC_MESSAGES/radkit.po"


@functools.cache
def catalogue(name: str) -> dict[str, str]:
    """Each English message with its translation. Chinese has one form for any count."""
    if name == ENGLISH:
        return {}
    from babel.messages.pofile import read_po

    with catalogue_path(name).open("rb") as file:
        entries: list[Any] = [entry for entry in read_po(file) if entry.id]
    translations: dict[str, str] = {}
    for entry in entries:
        if entry.pluralizable:
            translations |= dict.fromkeys(entry.id, entry.string[0])
        else:
            translations[entry.id] = entry.string
    return translations


def tr(message: str, /, **values: Any) -> str:
    """A message in the chosen language, with its ``{fields}`` filled in."""
    text = catalogue(language()).get(message) or message
    return text.format(**values) if values else text


def trn(singular: str, plural: str, count: int, /, **values: Any) -> str:
    """:func:`tr` for a message with a ``{count}``."""
    return tr(singular if count == 1 else plural, count=count, **values)


def phrase(message: str) -> str:
    """Mark a message that is kept in English, and translated where it is shown."""
    return message


def month_names() -> list[str]:
    return tr("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec").split()


def date_text(day: Any) -> str:
    """Such as "3 May 2020"."""
    return tr(
        "{day} {month} {year}", day=day.day, month=month_names()[day.month - 1], year=day.year
    )
