"""The two fonts of figures and reports: Matplotlib's own, and Noto for Chinese, Japanese and Korean."""

import dataclasses
import functools
from pathlib import Path

from matplotlib import font_manager, ft2font, get_data_path
from noto_cjk_sans_otc import FONT_PATH

LATIN = Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf")
_TRADITIONAL = 3  # the face of Noto's collection that has Taiwan's forms of the characters


def _noto() -> ft2font.FT2Font:
    return ft2font.FT2Font(str(FONT_PATH), face_index=_TRADITIONAL)


@functools.cache
def families() -> list[str]:
    """For ``font.family``. Each character comes from the first that has it."""
    entry = font_manager.ttfFontProperty(_noto())
    # It has one weight, which must also stand in for bold.
    font_manager.fontManager.ttflist += [entry, dataclasses.replace(entry, weight=700)]
    return ["DejaVu Sans", entry.name]


@functools.cache
def _characters(latin: bool) -> frozenset[int]:
    return frozenset((ft2font.FT2Font(str(LATIN)) if latin else _noto()).get_charmap())


def can_draw(character: str) -> bool:
    return ord(character) in _characters(True) or ord(character) in _characters(False)


def in_noto(text: str) -> str:
    return "".join(c if ord(c) in _characters(False) or c == "\n" else "?" for c in text)


def write_subset(text: str, path: Path) -> bool:
    """Write Noto's glyphs for just this text, if it has any that DejaVu lacks. Say whether it has."""
    codes = {ord(character) for character in text if character.isprintable()}
    if not (codes - _characters(True)) & _characters(False):
        return False
    codes |= set(range(ord(" "), ord("~") + 1))
    from fontTools import subset

    options = subset.Options(font_number=_TRADITIONAL, layout_features=[], name_IDs=["*"])
    font, cutter = subset.load_font(str(FONT_PATH), options), subset.Subsetter(options)
    cutter.populate(unicodes=codes)
    cutter.subset(font)
    subset.save_font(font, str(path), options)
    return True
