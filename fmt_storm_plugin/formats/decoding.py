"""Turns a file, however it was saved, into clean text."""

import codecs
import re
import unicodedata
from contextlib import suppress

from ..common import limits
from ..common.errors import Diagnostic, ModelError, quote, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"PK\x03\x04": "a ZIP archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"{\\rtf": "a rich-text document",
    b"\x1f\x8b": "a gzip archive",
    b"\x89PNG": "an image",
}
_DECLARED_BY_XML = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([A-Za-z][\w.-]*)""")
_PLAIN_SIGNS = dict.fromkeys("\r\u2028\u2029", "\n") | dict.fromkeys("\u00a0\u202f", " ")
_PLAIN_SIGNS |= dict.fromkeys("\ufeff\u200b\u2060", "")
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


def decode(data: bytes, name: str, kind: str = "model", limit: int = limits.FILE_BYTES) -> str:
    _check_size(len(data), name, limit)
    for start, what in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise ModelError(Diagnostic(f"this is {what}, not a {kind}; save the {kind} as plain text", name))
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if not encoding and (text := _as_declared(data, name)) is not None:
        return text
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ModelError(Diagnostic(f"the {encoding} text is damaged at byte {error.start}", name)) from None
    if b"\0" not in data:
        # Every code page agrees on the language's own signs, so a wrong guess can change only how names look.
        warn(Diagnostic("not UTF-8, so read as Windows-1252; if names look wrong, save the file as UTF-8", name))
    return codecs.charmap_decode(data, "strict", _WINDOWS_1252)[0]


def _as_declared(data: bytes, name: str) -> str | None:
    """In the encoding that an XML file declares, if that is not UTF-8. Editors often leave a declaration standing
    that is no longer true, so one that can't be is a warning."""
    if not (found := _DECLARED_BY_XML.match(data)) or (declared := found[1].decode()).lower() in ("utf-8", "utf8"):
        return None
    text = None
    with suppress(LookupError, UnicodeError):
        text = data.decode(declared)
    if text is None or not text.lstrip().startswith("<?xml"):
        if not data.isascii():
            warn(Diagnostic(f"the file declares the encoding {quote(declared)}, but can't be read in that", name))
        return None
    with suppress(UnicodeError):
        if not data.isascii() and data.decode("utf-8"):
            warn(
                Diagnostic(f"read as {declared}, which it declares, though it looks like UTF-8; check the names", name)
            )
    return text


def tidy(text: str, name: str, limit: int = limits.FILE_BYTES) -> str:
    """One kind of line end, one spelling of each accent, and no invisible spaces."""
    _check_size(len(text), name, limit)
    if "\0" in text or (not text.isascii() and re.search("[\ud800-\udfff]", text)):
        raise ModelError(Diagnostic("this is binary data, not a model; save the model as plain text", name))
    text = text.removesuffix("\x1a").replace("\r\n", "\n")
    for sign, plain in _PLAIN_SIGNS.items():  # many times quicker than a pattern
        text = text.replace(sign, plain)
    return unicodedata.normalize("NFC", text)


def _check_size(size: int, name: str, limit: int) -> None:
    if size > limit:
        raise ModelError(Diagnostic(f"the file is larger than the limit of {limit // 2**20} MiB", name))


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16 the language's own signs have a zero in every second byte."""
    even = data[:4000:2].count(0)
    odd = data[1:4000:2].count(0)
    if max(even, odd) < len(data[:4000]) / 8 or min(even, odd) >= max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
