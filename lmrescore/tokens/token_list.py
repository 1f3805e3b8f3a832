"""A recogniser's tokens: the letters that each one writes, and what it says about word boundaries."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, Union

import numpy as np

from lmrescore.corpus.spelling import lower
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_bytes, read_text
from lmrescore.io.json_text import parse_json, read_json
from lmrescore.util.arrays import Ints

SILENT = 0
"""The role of a token that writes nothing: the blank, punctuation, or a marker such as `<unk>`."""
SEPARATOR = 1
"""The role of a token that only ends a word, such as `|`."""
STARTS_WORD = 2
"""The role of a word piece that begins a word."""
CONTINUES_WORD = 3
"""The role of a letter or a word piece that begins a word only after a separator."""
MAY_START_WORD = 4
"""The role of a character in a script that is written without spaces."""

WORD_MARK = "\N{LOWER ONE EIGHTH BLOCK}"
"""SentencePiece writes this in the place of the space before a word."""

_SEPARATORS = frozenset({"|", " ", "<space>", "<sp>", "[space]", WORD_MARK})
_BLANK = re.compile(r"(?i)|_|[<\[](?:blk|blank|ctc_blank|pad|b|eps|epsilon)[>\]]")
_SURE_BLANK = re.compile(r"(?i)|[<\[](?:blk|blank|ctc_blank)[>\]]")
"""A list that has only a `<pad>` may still leave the blank out, as some of NeMo's do."""
_MARKER = re.compile(r"<.+>|\[.+\]|\u2047")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_DISAMBIGUATION = re.compile(r"#\d+")
_CONTINUATION = "##"
_WITHIN_WORDS = "'-%&#@"
_PLAIN_MARKS = str.maketrans("\u2019\u2010\u2011", "'--")
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA")
_FIX = "give the model's tokens.txt, vocab.json or SentencePiece .vocab file"

TokenSource = Union[PathLike, Sequence[str], Mapping[str, int]]
"""A file of tokens, the tokens in order, or the id of each token as `tokenizer.get_vocab()` returns it."""


class TokenTables(NamedTuple):
    """The tokens as the search reads them. Token `t` writes the UTF-8 `text[first[t] : first[t + 1]]`."""

    role: Ints
    first: Ints
    text: Ints


@dataclass(frozen=True)
class TokenList:
    """The names of a model's outputs, in order."""

    names: tuple[str, ...]
    place: str = "the token list"
    """What messages call the list."""
    blank: int | None = None
    """The blank's column, if the user gave it. Otherwise the blank is known by its name."""
    verbatim: bool = False
    """Whether capitals and punctuation are kept. Otherwise words are folded to lower case without it."""

    def for_width(self, width: int) -> TokenList:
        """Return the list with one name for each of `width` columns of scores, the blank among them.

        NeMo's and SentencePiece's lists leave the blank out. It is then the last column unless `blank` says
        otherwise.
        """
        if width not in self._by_width:
            self._by_width[width] = self._with_blank(width)
        return self._by_width[width]

    @cached_property
    def _by_width(self) -> dict[int, TokenList]:
        return {}

    def _with_blank(self, width: int) -> TokenList:
        names = list(self.names)
        if (
            len(names) > width
            and all(map(_MARKER.fullmatch, names[width:]))
            and not _BLANK.fullmatch(names[-1])
        ):
            del names[width:]  # A tokenizer may add markers such as `</s>`, which the model does not score.
        is_left_out = width == len(names) + 1 and not any(map(_SURE_BLANK.fullmatch, names))
        blank = self.named_blank() if self.blank is None and not is_left_out else self.blank
        if blank is not None and not -width <= blank < width:
            raise InputError(f"--blank is {blank}, but the scores have {width} columns; count from 0")
        if is_left_out:
            blank = (-1 if blank is None else blank) % width
            names.insert(blank, "")
        if width != len(names):
            raise InputError(
                f"{self.place}: has {len(self.names)} tokens, but the scores have {width} columns; "
                "give the token list of the model that made them, and scores of shape [frames, tokens]"
            )
        if blank is None:
            raise InputError(f"{self.place}: no token is named like a blank; give its index with --blank")
        names[blank] = ""
        return TokenList(tuple(names), self.place, blank % width, self.verbatim)

    def named_blank(self) -> int | None:
        """Return the index of the first token that is named like a blank, if any is."""
        named = (index for index, name in enumerate(self.names) if _BLANK.fullmatch(name))
        # The blank of torchaudio's models is a hyphen in the first column, before the separator.
        return next(named, 0 if self.names[:2] == ("-", "|") else None)

    @cached_property
    def checksum(self) -> int:
        """A number by which a model recognises the tokens that it was tuned with."""
        return zlib.crc32("\n".join(self.names).encode(errors="replace"))

    def fold(self, text: str) -> str:
        """Return the text in the form in which tokens and words are compared."""
        if self.verbatim:
            return text
        return text.lower() if text.isascii() else lower(text.translate(_PLAIN_MARKS))

    @cached_property
    def alphabet(self) -> frozenset[str] | None:
        """The characters that the tokens can write. It is None if byte tokens can write any."""
        if any(_BYTE.fullmatch(name) for name in self.names):
            return None
        return frozenset("".join(text.decode() for text in self._texts))

    @cached_property
    def tables(self) -> TokenTables:
        roles = [self._role(name, text) for name, text in zip(self.names, self._texts)]
        first = np.cumsum([0, *map(len, self._texts)], dtype=np.int32)
        text = np.frombuffer(b"".join(self._texts), np.uint8).copy()
        return TokenTables(np.array(roles, np.int32), first, text)

    @cached_property
    def _texts(self) -> list[bytes]:
        return [self._text(name) for name in self.names]

    def _text(self, name: str) -> bytes:
        if byte := _BYTE.fullmatch(name):
            value = bytes.fromhex(byte[1])
            return self._letters(value.decode()).encode() if value.isascii() else value
        if name in _SEPARATORS or _MARKER.fullmatch(name.lstrip(WORD_MARK)):
            return b""
        if self._marks_continuations:
            name = name.removeprefix(_CONTINUATION)
        return self._letters(name.replace(WORD_MARK, "")).encode(errors="replace")

    def _letters(self, text: str) -> str:
        dropped = "ZC" if self.verbatim else "ZCP"
        return "".join(
            letter
            for letter in self.fold(text)
            if letter in _WITHIN_WORDS or unicodedata.category(letter)[0] not in dropped
        )

    def _role(self, name: str, text: bytes) -> int:
        is_marked = name.startswith((WORD_MARK, " "))
        if not text:
            return SEPARATOR if is_marked or name in _SEPARATORS else SILENT
        if self._marks_continuations:
            return CONTINUES_WORD if name.startswith(_CONTINUATION) else STARTS_WORD
        if is_marked:
            return STARTS_WORD
        if not self._marks_boundaries or unicodedata.name(name[0], "").startswith(_UNSPACED_SCRIPTS):
            return MAY_START_WORD
        return CONTINUES_WORD

    @cached_property
    def _marks_boundaries(self) -> bool:
        return any(name in _SEPARATORS or name.startswith((WORD_MARK, " ")) for name in self.names)

    @cached_property
    def _marks_continuations(self) -> bool:
        """Whether these are WordPiece tokens, in which `##ing` continues a word and others begin one."""
        return not self._marks_boundaries and any(name.startswith(_CONTINUATION) for name in self.names)


def load_tokens(source: TokenSource | TokenList, blank: int | None = None) -> TokenList:
    """Return the token list that a file, a sequence of names or a mapping from names to ids gives."""
    if isinstance(source, TokenList):
        return source if blank is None else TokenList(source.names, source.place, blank, source.verbatim)
    place = "the token list"
    if isinstance(source, Mapping):
        names = _in_order(list(source.items()), place)
    elif isinstance(source, Sequence) and not isinstance(source, str):
        names = list(source)
    else:
        place = str(source)
        names = _read_names(Path(source))
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{place}: is not a list of tokens; {_FIX}")
    while len(names) > 1 and _DISAMBIGUATION.fullmatch(names[-1]):
        names.pop()  # icefall's tokens.txt ends with symbols of its graphs, which the model does not score.
    return _shared(TokenList(tuple(names), place, blank))


@lru_cache(maxsize=8)
def _shared(tokens: TokenList) -> TokenList:
    """Return the first of equal lists, whose tables have been computed already."""
    return tokens


def _read_names(path: Path) -> list[str]:
    if path.suffix == ".model" and read_bytes(path).startswith(b"\n"):
        raise InputError(f"{path}: is a SentencePiece model; give its .vocab file, or tokens.txt")
    text = read_text(path)
    if path.suffix == ".json" or re.match(r'\s*[{\[]\s*"', text):
        return _json_names(parse_json(text, path), path)
    lines = text.replace("\r\n", "\n").rstrip("\n").split("\n")
    filled = [line for line in lines if line.strip(" \t")]
    numbered = [re.fullmatch(r"(.*?)[ \t]+(\d{1,9})[ \t]*", line) for line in filled]
    ids = [(found[1] or " ", int(found[2])) for found in numbered if found]
    if ids and len(ids) == len(filled):
        return _in_order(ids, str(path))
    # A line is a token alone, or a token and its score in a SentencePiece vocabulary.
    names = [line.partition("\t")[0] for line in lines] if text.strip() else []
    for number, name in enumerate(names, 1):
        if " " in name.strip(" "):
            raise InputError(f"{path}:{number}: {name[:60]!r} is not a token or `token id`; {_FIX}")
    return names


def _json_names(content: object, path: Path) -> list[str]:
    if isinstance(content, dict) and isinstance(content.get("labels"), list):
        content = content["labels"]  # This is pyctcdecode's alphabet.json.
    if isinstance(content, list):
        return content
    if not isinstance(content, dict):
        raise InputError(f"{path}: is not a list of tokens; {_FIX}")
    added_file = path.with_name("added_tokens.json")
    added = read_json(added_file) if added_file.is_file() else {}
    return _in_order(list({**content, **(added if isinstance(added, dict) else {})}.items()), str(path))


def _in_order(ids: Sequence[tuple[str, object]], place: str) -> list[str]:
    """Return the tokens by id. The ids must run from 0 without a gap."""
    by_id: dict[int, str] = {}
    for name, id in ids:
        if not isinstance(id, int):
            raise InputError(f"{place}: the id of {name!r} is not a whole number; {_FIX}")
        if by_id.setdefault(id, name) != name:
            raise InputError(f"{place}: id {id} is both {by_id[id]!r} and {name!r}; {_FIX}")
    for id in range(len(by_id)):
        if id not in by_id:
            raise InputError(f"{place}: no token has id {id}; {_FIX}")
    return [by_id[id] for id in range(len(by_id))]
