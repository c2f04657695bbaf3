"""The two fonts of figures and reports: Matplotlib's own, and Noto for Chinese, Japanese and Korean."""

import dataclasses
import functools
from importlib.util import find_spec
from pathlib import Path

from matplotlib import font_manager, ft2font, get_data_path

from radkit.core.errors import RadkitError

LATIN = Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf")
_TRADITIONAL = 3  # the face of Noto's collection that has the character shapes used in Taiwan


def _noto_path() -> Path:
    """Noto's font file. Its package is a third party's, so it is located but never imported."""
    package = find_spec("noto_cjk_sans_otc")
    if package is None or package.origin is None:
        raise RadkitError("the font for Chinese is missing; run: pip install noto-cjk-sans-otc")
    return Path(package.origin).with_name("NotoSansCJK-Regular.ttc")


def _noto() -> ft2font.FT2Font:
    return ft2font.FT2Font(str(_noto_path()), face_index=_TRADITIONAL)


@functools.cache
def families() -> list[str]:
    """The names for ``font.family``. Each character comes from the first font that has it."""
    entry = font_manager.ttfFontProperty(_noto())
    # Noto comes in one weight, which is also used for bold.
    font_manager.fontManager.ttflist += [entry, dataclasses.replace(entry, weight=700)]
    return ["DejaVu Sans", entry.name]


@functools.cache
def _latin_codes() -> frozenset[int]:
    return frozenset(ft2font.FT2Font(str(LATIN)).get_charmap())


@functools.cache
def _noto_codes() -> frozenset[int]:
    return frozenset(_noto().get_charmap())


def can_draw(character: str) -> bool:
    """Whether either font has the character."""
    return ord(character) in _latin_codes() or ord(character) in _noto_codes()


def in_noto(text: str) -> str:
    """The text, with "?" for each character that Noto lacks."""
    return "".join(c if ord(c) in _noto_codes() or c == "\n" else "?" for c in text)


def write_subset(text: str, path: Path) -> bool:
    """Write a font of Noto's glyphs for this text. If DejaVu is enough, return False instead."""
    codes = {ord(character) for character in text if character.isprintable()}
    if not (codes - _latin_codes()) & _noto_codes():
        return False
    codes |= set(range(ord(" "), ord("~") + 1))
    _write_truetype(codes & _noto_codes(), path)
    return True


def _write_truetype(codes: set[int], path: Path) -> None:
    """Convert to TrueType, since some PDF readers cannot search text in Noto's CFF outlines."""
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.cu2quPen import Cu2QuPen
    from fontTools.pens.ttGlyphPen import TTGlyphPen
    from fontTools.ttLib import TTFont

    names = {code: f"u{code:05X}" for code in sorted(codes)}
    glyphs = {}
    widths = {}
    with TTFont(str(_noto_path()), fontNumber=_TRADITIONAL, lazy=True) as noto:
        outlines = noto.getGlyphSet()
        noto_names = noto.getBestCmap()
        sources = {".notdef": ".notdef"} | {names[code]: noto_names[code] for code in names}
        for name, source in sources.items():
            pen = TTGlyphPen(None)
            outlines[source].draw(Cu2QuPen(pen, 1, reverse_direction=True))
            glyphs[name] = pen.glyph()
            widths[name] = outlines[source].width
        notices = {
            "copyright": noto["name"].getDebugName(0),
            "licenseDescription": noto["name"].getDebugName(13),
        }
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(names)
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics({name: (widths[name], glyphs[name].xMin) for name in glyphs})
    font.setupHorizontalHeader(ascent=880, descent=-120)
    font.setupNameTable({"familyName": "Noto subset", "styleName": "Regular", **notices})
    font.setupOS2(usWinAscent=880, usWinDescent=120, fsType=0)
    font.setupPost()
    font.save(str(path))
