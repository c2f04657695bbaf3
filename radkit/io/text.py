"""Bytes to UTF-8, whichever way a file was saved."""

import codecs
import re

from radkit.errors import RadkitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")


class NotData(RadkitError):
    """The file holds nothing to read. It is reported, and never stops the other files."""


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 6 and min(even, odd) < max(even, odd) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes can be text."""
    start = head[:4000].rstrip(b"\0")
    return bool(_wide_encoding(head)) or not _CONTROL_BYTES.search(start)


def _decode_code_page(data: bytes) -> str:
    mended = data[:200_000].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", mended)) > 2 * mended.count("\ufffd"):
        return data.decode(errors="replace")  # UTF-8 with a stray byte
    # Western text can be valid Big5 by chance, but then its "characters" stand alone or cling
    # to Latin letters, whereas Chinese words run to several.
    try:
        text = data.decode("cp950")
        sample = text[:200_000]
        if re.search(r"[^\x00-\x7f]{2}", sample) or not re.search(
            r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z)\]]|\([^\x00-\x7f]", sample
        ):
            return text
    except UnicodeDecodeError as error:
        if len(re.findall(rb"(?:[\xa4-\xc6][\x40-\x7e\xa1-\xfe]){3}", data[: error.start])) > 1:
            return data.decode("cp950", "replace")
    return data.decode("cp1252", "replace")


def is_unicode(data: bytes) -> bool:
    """Whether the text needs no guess at a code page."""
    return bool(_wide_encoding(data)) or data.decode(errors="ignore").encode() == data


def to_utf8(data: bytes) -> bytes:
    """UTF-8 without marks and with line feeds, from UTF-8, -16, -32, Big5 or Windows-1252."""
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
