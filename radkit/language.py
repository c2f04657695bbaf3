"""The language of reports, figures and the workbench, from gettext catalogues in ``locale``."""

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from radkit.errors import RadkitError

ENGLISH = "en"
LANGUAGES = (ENGLISH, "zh-TW")
STORED = "stored"  # the catalogue's context for :func:`stored_text`
VARIABLE = "RADKIT_LANGUAGE"  # tells a report's kernels

_chosen = [os.environ.get(VARIABLE) or ENGLISH]


def language() -> str:
    return _chosen[0]


def set_language(name: str) -> None:
    """Choose the language of this process."""
    known = {one.lower(): one for one in LANGUAGES}
    if (key := str(name).lower().replace("_", "-")) not in known:
        raise RadkitError(f"--language {name} is not known; use {' or '.join(LANGUAGES)}")
    _chosen[0] = known[key]


@contextlib.contextmanager
def speaking(name: str) -> Iterator[None]:
    before = language()
    set_language(name)
    try:
        yield
    finally:
        set_language(before)


def catalogue_path(name: str) -> Path:
    return Path(__file__).with_name("locale") / name.replace("-", "_") / "LC_MESSAGES/radkit.po"


@functools.cache
def catalogue(name: str, context: str | None = None) -> dict[str, str]:
    """Each English message with its translation. Chinese has one form for any count."""
    if name == ENGLISH:
        return {}
    from babel.messages.pofile import read_po

    with catalogue_path(name).open("rb") as file:
        entries: list[Any] = [one for one in read_po(file) if one.id and one.context == context]
    return {
        form: one.string[0] if one.pluralizable else one.string
        for one in entries
        for form in (one.id if one.pluralizable else [one.id])
    }


def tr(message: str, /, **values: Any) -> str:
    """A message in the chosen language, with its ``{fields}`` filled in."""
    text = catalogue(language()).get(message) or message
    return text.format(**values) if values else text


def trn(one: str, many: str, count: int, /, **values: Any) -> str:
    """:func:`tr` for a message with a ``{count}``."""
    return tr(one if count == 1 else many, count=count, **values)


def phrase(message: str) -> str:
    """Mark a message that is kept in English, and translated where it is shown."""
    return message


def stored_text(template: str, /, **values: Any) -> str:
    """English for a file, such as a fault's evidence. :func:`retold` can translate it later."""
    return template.format(**values)


@functools.cache
def _patterns(name: str) -> list[tuple[re.Pattern[str], str]]:
    """Each stored template as a pattern, with its translation; the most telling first."""
    field = re.compile(r"\{(\w+)[^}]*\}")
    patterns = []
    for template, translation in catalogue(name, STORED).items():
        parts = field.split(template)
        groups = (f"(?P<{one}>.+?)" if at % 2 else re.escape(one) for at, one in enumerate(parts))
        size = len("".join(parts[::2]))
        patterns.append((size, re.compile("".join(groups)), field.sub(r"{\1}", translation)))
    return [found[1:] for found in sorted(patterns, key=lambda found: -found[0])]


def retold(text: str) -> str:
    """Finished :func:`stored_text`, or a :func:`phrase`, in the chosen language. Other text stays as it is."""
    if known := catalogue(language()).get(text):
        return known
    for pattern, translation in _patterns(language()):
        if match := pattern.fullmatch(text):
            return translation.format(
                **{key: retold(part) for key, part in match.groupdict().items()}
            )
    return text


def month_names() -> list[str]:
    return tr("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec").split()


def date_text(day: Any) -> str:
    """Such as "3 May 2020"."""
    return tr(
        "{day} {month} {year}", day=day.day, month=month_names()[day.month - 1], year=day.year
    )
