"""Decoding a text file: UTF-8, UTF-16 or UTF-32, or a code page that the user names or that is evident."""

from __future__ import annotations

import codecs
import logging
import os
import re
from functools import cache

from lmrescore.errors import InputError

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_ARCHIVES = {
    "a zip archive or a spreadsheet": re.compile(rb"PK\x03\x04"),
    "a tar archive": re.compile(rb".{257}ustar[\0 ]", re.DOTALL),
    "compressed with zstd, LZ4 or 7-Zip": re.compile(rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|7z\xbc\xaf"),
}

_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",  # French
    "áàâãçéêíóôõúü",  # Portuguese
    "áàäâçéèêëíìïîñóòöôúùü",  # Spanish, Catalan, Italian, Dutch, and English with its loanwords
    "äöüßé",  # German
    "åäæöøéüšž",  # Danish, Norwegian, Swedish and Finnish
    "áðéíóúýþæöø",  # Icelandic and Faroese
)
_PUNCTUATION_OF_1252 = "\u2018\u2019\u201c\u201d\u201e\u2013\u2014…«»¡¿°ºª€£§©®·\u00b4\u00a0\u00ad"
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|\b[À-Ýß-ýÿ]{2,3}\b|[a-z][\u201c-\u201e«»¡¿°ºª€£§©®][a-z]|[ÂÃ][\u00a0-¿]")
"""Signs that Windows-1252 is the wrong guess: a word in another script, a letter of another code page
within a word, or UTF-8 in a file of mixed encodings."""

_HEAD_BYTES = 4096
"""How much of a file is examined to tell UTF-16 and UTF-32 from UTF-8."""
_EXAMPLE_CHARACTERS = 20
"""How much of the line is quoted on each side of a byte that is not UTF-8."""


def decode(data: bytes, name: str | os.PathLike[str]) -> str:
    """Decode a file's bytes to text with plain newlines and no byte-order marks. `name` is for messages."""
    for what, signature in _ARCHIVES.items():
        if signature.match(data):
            raise InputError(f"{name}: is {what}; give text, plain or in gzip, bzip2 or xz")
    encoding = wide_encoding(data[:_HEAD_BYTES]) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{name}: is {encoding.upper()}, but damaged or cut short; save it again"
            ) from None
        text = "\0" if b"\0" in data else _from_code_page(data, name, error.start)
    if "\0" in text:
        raise InputError(f"{name}: is binary, not text; check that this is the right file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined keep their marks, and DOS ends a file with Ctrl-Z.
    return text.removeprefix("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def plain_lines(data: bytes) -> str | None:
    """Decode the bytes if they are whole lines of UTF-8 that need no cleaning, or else return None."""
    if not data.endswith(b"\n") or b"\r" in data or b"\0" in data:
        return None
    try:
        return None if "\ufeff" in (text := data.decode()) else text
    except UnicodeDecodeError:
        return None


def decode_id(data: bytes, name: str | os.PathLike[str]) -> str:
    """Decode a file's name or an archive's key as a table would be decoded, so that their ids match."""
    try:
        return data.decode() if data.isascii() else decode(data, name)
    except InputError:
        return data.decode(errors="backslashreplace")


def wide_encoding(head: bytes) -> str | None:
    """Name the form of UTF-16 or UTF-32 that a file begins in, or return None if it is neither.

    Without a byte-order mark, the encoding that gives the most spaces, tabs and line ends is chosen.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return None
    spaces = {}
    for encoding in _BYTE_ORDER_MARKS.values():
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            continue
        found = sum(map(text.count, " \t\r\n")) or text.isascii() * len(text)
        if found and not _CONTROL.search(text) and head.count(0) > len(head) // 100:
            spaces[encoding] = found
    return max(spaces, key=spaces.__getitem__, default=None)


def _from_code_page(data: bytes, name: str | os.PathLike[str], at: int) -> str:
    """Decode a file whose byte at offset `at` shows that it is not UTF-8.

    No file says which code page it is in. LMRESCORE_ENCODING names it, or else Windows-1252 is tried, and
    kept only if the result looks like a western European language.
    """
    line = data.count(b"\n", 0, at) + 1
    if encoding := os.environ.get("LMRESCORE_ENCODING"):
        try:
            return data.decode(encoding)
        except LookupError:
            raise InputError(f"LMRESCORE_ENCODING is {encoding!r}; name an encoding such as cp1251") from None
        except UnicodeError:
            raise InputError(
                f"{name}:{line}: is neither UTF-8 nor {encoding}; correct LMRESCORE_ENCODING"
            ) from None
    text = data.decode("cp1252", errors="replace")
    if not _is_western(text):
        raise InputError(
            f"{name}:{line}: byte {data[at]:#04x} is not UTF-8, and the code page cannot be told; "
            "name it, as in LMRESCORE_ENCODING=cp1251, or save the file as UTF-8"
        )
    line_start = text.rfind("\n", 0, at) + 1
    example = text[max(at - _EXAMPLE_CHARACTERS, line_start) : at + _EXAMPLE_CHARACTERS]
    _warn_once(f"{name}:{line}", example.splitlines()[0])
    return text


@cache
def _warn_once(place: str, example: str) -> None:
    log.warning(
        "%s: is not UTF-8, so it is read as Windows-1252: %r; if that is wrong, set LMRESCORE_ENCODING",
        place,
        example,
    )


def _is_western(text: str) -> bool:
    """Tell whether the letters outside ASCII all belong to one language that Windows-1252 serves."""
    letters = {
        letter.lower() for letter in set(text).difference(_PUNCTUATION_OF_1252) if not letter.isascii()
    }
    return any(letters.issubset(alphabet) for alphabet in _ALPHABETS) and not _NOT_WESTERN.search(text)
