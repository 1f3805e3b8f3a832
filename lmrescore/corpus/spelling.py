"""Normalising a transcript's tokens into words and sounds, in any script."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from lmrescore.io.fields import strip_separators

SILENCES = frozenset(
    {"@", "<eps>", "<sil>", "[sil]", "!sil", "[silence]", "!null", "<s>", "</s>", "<p:>", "[blank_audio]"}
)
"""These tokens, in lower case, stand for silence or for no word."""

_MARKUP = re.compile(r"\[(.+)\]|<(.+)>|\{(.+)\}")
_SOUNDS = (
    ("laughter", re.compile(r"laugh.*|lau|lg")),
    (
        "vocalized-noise",
        re.compile(r"(vocali[sz]ed|spoken|v)[-_]?noise|spn|breath.*|cough.*|sigh.*|br|cg|usb"),
    ),
    ("noise", re.compile(r"noise|nsn|ns|nib|music")),
)
_PRONUNCIATION_NUMBER = re.compile(r"(?<=\w)\(\d\)$")
_INVISIBLE = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_PLAIN_MARKS = str.maketrans("\u2019\u2010\u2011", "'--")
_SPOKEN_MARKS = "%&#@\u05f3\u066a"
"""Unicode counts these as punctuation, but they are read aloud or belong to a letter."""
_UNKNOWN_WORDS = ("unk", "oov")


class Spelt(NamedTuple):
    """The word and the sound that a token stands for. Either or both may be empty."""

    word: str = ""
    sound: str = ""


@dataclass(frozen=True)
class Spelling:
    """The rules that turn a token into a word or a sound. An instance is called with the token."""

    keep_case: bool = False
    keep_punctuation: bool = False
    language: str = ""

    def __call__(self, token: str) -> Spelt:
        token = unicodedata.normalize("NFC", _INVISIBLE.sub("", token))
        token = strip_separators(token) if self.keep_punctuation else token.strip()
        if token.lower() in SILENCES:
            return Spelt()
        if markup := _MARKUP.fullmatch(token.lower().rstrip(".,")):
            inside = markup[markup.lastindex or 0]
            sound = next((sound for sound, names in _SOUNDS if names.fullmatch(inside)), "")
            in_square_brackets = markup[1] is not None
            if sound or (in_square_brackets and inside not in _UNKNOWN_WORDS):
                return Spelt(sound=sound or "noise")
        elif not self.keep_punctuation:
            token = strip_punctuation(_PRONUNCIATION_NUMBER.sub("", token))
        return Spelt(token if self.keep_case else lower(token, self.language))


def is_wordless(token: str) -> bool:
    """Return whether a recogniser's token, such as [noise] or !SIL, stands for silence or a sound."""
    return token[:1] in "[<{!" and not Spelling()(token).word


def lower(word: str, language: str = "") -> str:
    """Put a word in lower case. In Turkish and Azerbaijani, I is the capital of a dotless i."""
    if re.match(r"(tr|az|tur|aze)\b", language.lower().replace("_", "-")):
        word = word.replace("I", "\u0131")
    return unicodedata.normalize("NFC", word.replace("\u0130", "i").lower())


def strip_punctuation(token: str) -> str:
    """Remove the punctuation around a token. A token with no letter or digit becomes empty.

    A fragment keeps its hyphen (`thi-`), an elision its apostrophe (`l'`, `'em`), and `f(x)` its bracket.
    """
    token = token.translate(_PLAIN_MARKS)
    if not any(character.isalnum() or character in _SPOKEN_MARKS for character in token):
        return ""
    kept = [index for index, character in enumerate(token) if not _is_punctuation(character)]
    before = token[: kept[0]]
    word = token[kept[0] : kept[-1] + 1]
    after = token[kept[-1] + 1 :]
    if after.startswith(")") and word.count("(") > word.count(")"):
        return word + ")"
    in_single_quotes = set(before) & set("'\u2018") and "'" in after
    marks = "-" if in_single_quotes else "-'"
    return _joined_mark(before[::-1], marks) + word + _joined_mark(after, marks)


def _is_punctuation(character: str) -> bool:
    """No-break spaces count too, since French puts one between a word and its punctuation."""
    return unicodedata.category(character)[0] in "PZ" and character not in _SPOKEN_MARKS


def _joined_mark(outside: str, marks: str) -> str:
    """Return the mark next to a word, if it is one of `marks` and not the start of a dash such as `--`."""
    return outside[0] if outside and outside[0] in marks and outside[1:2] != outside[0] else ""
