"""Written prose is turned into the words that a recogniser outputs.

Prose is cut into sentences, its punctuation is removed, its English numbers are spelt out, and its letters
are put in the recogniser's case. What the recogniser writes is told from the vocabulary of its LM.
"""

from __future__ import annotations

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from lmrescore.corpus.spelling import lower, strip_punctuation
from lmrescore.ngram.model import SPECIAL_WORDS, UNK
from lmrescore.ngram.text import english
from lmrescore.ngram.text.read import Sentence

LetterCase = Literal["lower", "upper", "mixed"]

_ONE_CASE = 0.98
"""Words are in one case if this fraction of those that have a case are. Tags and acronyms may differ."""
_PUNCTUATED = 0.01
"""Words are punctuated if this fraction of them end with a mark."""

_STOPS = ".?!\u2026\u0964\u061f"
_WIDE_STOPS = "\u3002\uff1f\uff01"
_CLOSERS = "\"')\\]*_\u2019\u201d\u00bb"
_ENDS_WITH_MARK = re.compile(rf"\w\w[,;:{_STOPS}][{_CLOSERS}]*$|[\uff0c{_WIDE_STOPS}]")
_SENTENCE_END = re.compile(rf"(?P<word>[^ ]*?)[{_STOPS}]+[{_CLOSERS}]*")
_INITIALS = re.compile(r"(?:[^\W\d_]\.)*[^\W\d_]")
_NEVER_LAST = frozenset({"mr", "mrs", "ms", "dr", "prof", "st", "vs", "e.g", "i.e"})
"""A full stop after one of these abbreviations does not end a sentence."""
_TAG = re.compile(r"<[^ ]+>|\[[^ ]+\]")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u00ad\u200b\u200e\u200f\ufeff]")
"""These are a terminal's colour codes, soft hyphens, and marks that have no width."""
_ADDRESS = re.compile(r"://|www\.|\w@\w+\.\w")
_WORD_BREAK = re.compile(r"[\s\u2012-\u2015\u2026\u3001\uff0c/\\|_*`~^<>=#@()\[\]{}:;]+|--+|\.\.+|,(?!\d)")
_INNER_BREAK = re.compile(r"(?<=\w)[-.](?=\w)")


@dataclass(frozen=True)
class Orthography:
    """How a recogniser writes its words."""

    case: LetterCase = "lower"
    language: str = "en"
    """Numbers and abbreviations are spelt out only in English."""
    vocabulary: Collection[str] = frozenset()
    """These words are known to be the recogniser's, so their hyphens and full stops are kept."""

    def recase(self, word: str) -> str:
        """Put a word in the recogniser's case. Where that is mixed, prefer a spelling that it knows."""
        if _TAG.fullmatch(word):
            return word
        if self.case == "upper":
            return word.upper()
        lowered = lower(word, self.language)
        if self.case == "mixed" and (word in self.vocabulary or lowered not in self.vocabulary):
            return word
        return lowered


def letter_case(words: Iterable[str]) -> LetterCase | None:
    """Tell which case the words are in. The answer is None for a script that has no case."""
    cased = [word for word in words if word.lower() != word.upper() and not _TAG.fullmatch(word)]
    if not cased:
        return None
    if sum(word.islower() for word in cased) >= _ONE_CASE * len(cased):
        return "lower"
    return "upper" if sum(word.isupper() for word in cased) >= _ONE_CASE * len(cased) else "mixed"


def is_punctuated(words: Collection[str]) -> bool:
    """Tell whether the words carry the punctuation of prose. A spelt letter such as `b.` does not count."""
    return sum(bool(_ENDS_WITH_MARK.search(word)) for word in words) > _PUNCTUATED * len(words)


def is_prose(sentences: Sequence[Sentence]) -> bool:
    """Tell whether a text has capitals among small letters, punctuation, or digits, as written text does."""
    words = set(chain.from_iterable(sentences))
    return letter_case(words) == "mixed" or is_punctuated(words) or any(map(str.isdecimal, words))


class Normaliser:
    """Normalises one text, and counts what it changes so that the user can be told."""

    def __init__(self, orthography: Orthography) -> None:
        self.orthography = orthography
        self.is_english = bool(re.match(r"eng?\b", orthography.language.lower().replace("_", "-")))
        self.changes: Counter[str] = Counter()
        self.example = ""

    def normalise(self, lines: Sequence[Sentence]) -> list[Sentence]:
        """Return the spoken sentences of some lines of prose."""
        sentences: list[Sentence] = []
        for written in _split_sentences(lines):
            spoken = tuple(map(sys.intern, self._spoken_words(written)))
            if spoken:
                sentences.append(spoken)
                if not self.example and spoken != tuple(written):
                    self.example = f"{_quoted(written)} became {_quoted(spoken)}"
        return sentences

    def report(self) -> str:
        """Say in one line what has been changed."""
        changes = "; ".join(f"{change}: {count}" for change, count in self.changes.items() if count)
        return f"{changes}; for example, {self.example}" if self.example else "no word was changed"

    def _spoken_words(self, written: Sentence) -> Iterator[str]:
        text = " ".join(self._without_address(token) for token in written)
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
        if self.is_english:
            text, count = english.spell_numbers(text)
            self.changes["numbers and symbols spelt out"] += count
        for token in text.split():
            if token in SPECIAL_WORDS or (_TAG.fullmatch(token) and token in self.orthography.vocabulary):
                yield token
                continue
            pieces = [piece for piece in map(strip_punctuation, _WORD_BREAK.split(token)) if piece]
            self.changes["tokens that lost punctuation"] += pieces != [token]
            for piece in pieces:
                yield from self._words_of(piece)

    def _without_address(self, token: str) -> str:
        if not _ADDRESS.search(token):
            return token
        self.changes["web and e-mail addresses made <unk>"] += 1
        return SPECIAL_WORDS[UNK]

    def _words_of(self, piece: str) -> list[str]:
        """Return the words of a token that has lost the punctuation around it."""
        if self.is_english and piece.lower() in english.ABBREVIATIONS:
            self.changes["abbreviations expanded"] += 1
            return [self.orthography.recase(word) for word in english.ABBREVIATIONS[piece.lower()].split()]
        word = self.orthography.recase(piece)
        self.changes[f"words put in {self.orthography.case} case"] += word != piece
        if word in self.orthography.vocabulary:
            return [word]
        parts = [part.strip("-'") for part in _INNER_BREAK.split(word)]
        self.changes["words split at a hyphen or a full stop"] += len(parts) > 1
        self.changes["words left with digits"] += any(map(str.isdigit, word))
        return [part for part in parts if part]


def _split_sentences(lines: Sequence[Sentence]) -> Iterator[Sentence]:
    """Cut prose at the ends of its sentences.

    A full stop, a question mark or an exclamation mark ends a sentence, unless it follows an initial or
    a title. A line break ends one too, unless the text has capitals and the next word has none, which is
    taken to be a wrapped paragraph.
    """
    has_capitals = sum(line[0][0].isupper() for line in lines) > _PUNCTUATED * len(lines)
    sentence: list[str] = []
    for line in lines:
        if sentence and not (has_capitals and line[0][0].islower()):
            yield sentence
            sentence = []
        for token in re.sub(f"[{_WIDE_STOPS}]", ". ", " ".join(line)).split():
            sentence.append(token)
            if _ends_sentence(token):
                yield sentence
                sentence = []
    if sentence:
        yield sentence


def _ends_sentence(token: str) -> bool:
    if token[-1].isalnum() or not (found := _SENTENCE_END.fullmatch(token)):
        return False
    word = found["word"].lstrip("\"'([\u2018\u201c")
    is_initial = bool(_INITIALS.fullmatch(word)) and word.lower() != word.upper() and word != "I"
    return not (token.endswith(".") and (is_initial or word.lower() in _NEVER_LAST))


def _quoted(words: Sentence, longest: int = 10) -> str:
    return repr(" ".join(words[:longest]) + (" ..." if len(words) > longest else ""))
