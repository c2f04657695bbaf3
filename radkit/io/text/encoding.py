"""Bytes to UTF-8, whichever way a file was saved."""

import codecs
import math
import re

from radkit.core.errors import RadkitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
# Each code page's everyday characters: their first and last code, and about how many they are.
_EVERYDAY = {
    "cp950": ((0xA140, 0xA2FE, 2000), (0xA440, 0xC67E, 5400)),
    "gb18030": ((0xA1A1, 0xA3FE, 2000), (0xB0A1, 0xD7F9, 3800)),
    "cp932": ((0x8140, 0x8396, 500), (0x8740, 0x879C, 2000), (0x889F, 0x9872, 3000)),
    "cp949": ((0xA1A1, 0xA3FE, 2000), (0xA7A1, 0xA7EF, 2000), (0xB0A1, 0xC8FE, 2400)),
}
_ASCII_TRAILS = ("cp950", "cp932")
_WESTERN_LETTERS = "°²³µºª–’áàâãäåæçéèêëíìîïñóòôõöøúùûüßÁÀÂÃÄÅÆÇÉÈÊÍÎÑÓÔÕÖØÚÜ\xa0"
_WORDS = re.compile("日射|時間|时间|日期|辐射|輻射|測站|站[名號号点]|일사|일시|지점")
# Costs in nats: the encoding with the lowest total wins.
_ASCII_COST = 2.5
_WESTERN_COST = 3.2
_RARE_COST = 12.0
_KNOWN_WORD_BONUS = 8.0
_ENCODING_COSTS = {"gb18030": 2.0, "cp932": 2.0, "cp949": 3.0}  # so Big5 and Western win a tie
_SAMPLE_BYTES = 2_000_000
_MAX_WORDS = 300


class NotData(RadkitError):
    """The file holds nothing to read. It is reported, and never stops the other files."""


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4000]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 6 and min(even, odd) < max(even, odd) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes can be text."""
    start = head[:4000].rstrip(b"\0")
    return bool(_wide_encoding(head)) or not _CONTROL_BYTES.search(start)


def _rarity(character: str, codec: str) -> float:
    """How unlikely a character is in a code page, in nats."""
    if character == "\ufffd":
        return 2 * _RARE_COST
    if codec == "cp1252":
        return _WESTERN_COST if character in _WESTERN_LETTERS else _RARE_COST
    code = int.from_bytes(character.encode(codec, "replace"))
    for first, last, count in _EVERYDAY[codec]:
        if first <= code <= last and (codec in _ASCII_TRAILS or code & 0xFF > 0xA0):
            return math.log(count)
    return _RARE_COST + _ASCII_COST


def code_page(data: bytes) -> str:
    """The likeliest encoding of bytes that are not UTF-8.

    Most are valid in several, but only one makes everyday characters of them. Libraries that
    judge by language fail here, as a file of numbers has only a few words.
    """
    words = dict.fromkeys(
        re.findall(rb"[\x80-\xff](?:[\x80-\xff]|(?<=[\x80-\xff]).)*", data[:_SAMPLE_BYTES])
    )
    sample = b"\n".join(list(words)[:_MAX_WORDS])
    costs = {}
    for codec in (*_EVERYDAY, "cp1252"):
        text = sample.decode(codec, "replace")
        costs[codec] = _ENCODING_COSTS.get(codec, 0) + sum(
            _ASCII_COST if character.isascii() else _rarity(character, codec) for character in text
        )
        if codec != "cp1252":
            costs[codec] -= _KNOWN_WORD_BONUS * len(set(_WORDS.findall(text)))
    return min(costs, key=costs.__getitem__)


def _decode_code_page(data: bytes) -> str:
    as_utf8 = data[:_SAMPLE_BYTES].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        return data.decode(errors="replace")  # UTF-8 with a stray byte
    return data.decode(code_page(data), "replace")


def is_unicode(data: bytes) -> bool:
    """Whether the text needs no guess at a code page."""
    return bool(_wide_encoding(data)) or data.decode(errors="ignore").encode() == data


def to_utf8(data: bytes) -> bytes:
    """UTF-8 without marks and with line feeds, from Unicode or a :func:`code_page`."""
    if not is_text(data):
        raise NotData("it is not a text file")
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise RadkitError(f"it starts as {encoding} text but is damaged") from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _decode_code_page(data.removeprefix(codecs.BOM_UTF8)).encode()
    if b"\xef" in data:
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = re.sub(rb"\r+\n?", b"\n", data) if b"\r\r\n" in data else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\0\x1a")
