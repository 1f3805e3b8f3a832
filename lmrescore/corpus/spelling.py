"""From a transcript's tokens to words and sounds, in any script."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

SILENCES = frozenset({"@", "<eps>", "<sil>", "[sil]", "!sil", "[silence]", "!null", "<s>", "</s>"})
"""Tokens, in lower case, that stand for nothing heard."""

_MARKUP = re.compile(r"\[(.+)\]|<(.+)>|\{(.+)\}")
_SOUNDS = (
    ("laughter", re.compile(r"laugh.*|lau|lg")),
    ("vocalized-noise", re.compile(r"(vocali[sz]ed|spoken|v)[-_]?noise|spn|breath.*|cough.*|sigh.*|br|cg")),
    ("noise", re.compile(r"noise|nsn|ns|music")),
)
_VARIANT = re.compile(r"(?<=\w)\(\d\)$")
_INVISIBLE = re.compile("[\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_PLAIN_MARKS = str.maketrans("\u2019\u2010\u2011", "'--")
_SPOKEN_MARKS = "%&#@\u05f3\u066a"
"""Unicode counts these as punctuation, but they are read aloud or belong to a letter."""


@dataclass(frozen=True)
class Spelling:
    keep_case: bool = False
    keep_punctuation: bool = False
    language: str = ""

    def __call__(self, token: str) -> tuple[str, str]:
        """The word and the sound that a token stands for. One or both are empty."""
        token = unicodedata.normalize("NFC", _INVISIBLE.sub("", token)).strip()
        if token.lower() in SILENCES:
            return "", ""
        if markup := _MARKUP.fullmatch(token.lower().rstrip(".,")):
            inside = markup[markup.lastindex or 0]
            sound = next((sound for sound, names in _SOUNDS if names.fullmatch(inside)), "")
            if sound or (markup[1] and inside not in ("unk", "oov")):
                return "", sound or "noise"
        elif not self.keep_punctuation:
            token = strip_punctuation(_VARIANT.sub("", token))
        return token if self.keep_case else lower(token, self.language), ""


def is_wordless(token: str) -> bool:
    """Whether a recogniser's token, such as [noise] or !SIL, stands for silence or a sound."""
    return token[:1] in "[<{!" and not Spelling()(token)[0]


def lower(word: str, language: str = "") -> str:
    """Lower case. Only the language can tell whether I is the capital of a dotless i."""
    if re.match(r"(tr|az|tur|aze)\b", language.lower().replace("_", "-")):
        word = word.replace("I", "\u0131")
    return unicodedata.normalize("NFC", word.replace("\u0130", "i").lower())


def strip_punctuation(token: str) -> str:
    """The token without the marks around it, or nothing if it has no letter or digit.

    A fragment keeps its hyphen (`thi-`), an elision its apostrophe (`l'`, `'em`), and `f(x)` its bracket.
    """
    token = token.translate(_PLAIN_MARKS)
    kept = [i for i, c in enumerate(token) if unicodedata.category(c)[0] != "P" or c in _SPOKEN_MARKS]
    if not any(c.isalnum() or c in _SPOKEN_MARKS for c in token):
        return ""
    before, word, after = token[: kept[0]], token[kept[0] : kept[-1] + 1], token[kept[-1] + 1 :]
    if after.startswith(")") and word.count("(") > word.count(")"):
        return word + ")"
    marks = "-" if set(before) & set("'\u2018") and "'" in after else "-'"
    return _joined_mark(before[::-1], marks) + word + _joined_mark(after, marks)


def _joined_mark(outside: str, marks: str) -> str:
    """The mark next to a word, if it is one of `marks` and not the start of a dash such as `--`."""
    return outside[0] if outside and outside[0] in marks and outside[1:2] != outside[0] else ""
