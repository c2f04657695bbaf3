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
    _write_truetype(codes & _characters(False), path)
    return True


def _write_truetype(codes: set[int], path: Path) -> None:
    """With Noto's own kind of outline, some programs cannot copy or search the text of a PDF."""
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.cu2quPen import Cu2QuPen
    from fontTools.pens.ttGlyphPen import TTGlyphPen
    from fontTools.ttLib import TTFont

    with TTFont(str(FONT_PATH), fontNumber=_TRADITIONAL, lazy=True) as noto:
        outlines, by_code, glyphs, widths = noto.getGlyphSet(), noto.getBestCmap(), {}, {}
        names = {code: f"u{code:05X}" for code in sorted(codes)}
        for name, old in [
            (".notdef", ".notdef"),
            *((names[code], by_code[code]) for code in names),
        ]:
            pen = TTGlyphPen(None)
            outlines[old].draw(Cu2QuPen(pen, 1, reverse_direction=True))
            glyphs[name], widths[name] = pen.glyph(), outlines[old].width
        notices = {
            "copyright": noto["name"].getDebugName(0),
            "licenseDescription": noto["name"].getDebugName(13),
        }
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(names)
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics({name: (widths[name], one.xMin) for name, one in glyphs.items()})
    font.setupHorizontalHeader(ascent=880, descent=-120)
    font.setupNameTable({"familyName": "Noto subset", "styleName": "Regular", **notices})
    font.setupOS2(usWinAscent=880, usWinDescent=120, fsType=0)
    font.setupPost()
    font.save(str(path))
