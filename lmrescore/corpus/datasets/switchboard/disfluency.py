"""A parser of SwDA's disfluency markup, and the pivot of Meteer and Iyer (1996).

The pivot is the point, at the main verb, that divides a sentence into given and new information (their
section 4.1). The markup is described in their section 2:

{F uh } {C and } {D well } {E I mean } {A an aside }     elements that are no part of the sentence
[ reparandum + repair ]                                  a restart; restarts nest
/   -/                                                   the end of a complete, an incomplete sentence
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from lmrescore.corpus.datasets.switchboard.swda import COMMENT, Unit, plain_words
from lmrescore.io.fields import split_fields

BEFORE = "BEF"
AFTER = "AFT"
NPC = "NPC"
NPI = "NPI"
PARTS = BEFORE, AFTER, NPC, NPI
"""A word lies before or after the pivot, or in a sentence with no pivot that is complete or incomplete."""

ELEMENTS = {"D": "discourse marker", "C": "conjunction", "F": "filler", "E": "editing term", "A": "aside"}
_ELEMENT_OF_LETTER = {**ELEMENTS, "P": ELEMENTS["D"]}
"""The paper writes a discourse marker with P, and the corpus with D."""
RESTART = "["
INTERRUPTION = "+"
REPAIRED = "]"

WEAK_VERBS = frozenset(
    word
    for forms in (
        "be am is are was were been being 'm 's 're ai",
        "have has had having 've 'd",
        "do does did doing done",
        "seem seems seemed seeming",
        "think thinks thought thinking",
        "know knows knew known knowing",
    )
    for word in forms.split()
)
"""The paper names be, have and seem, and its tables put do, think and know before the pivot too."""

_MARK = re.compile(r"(\{[A-Z]\b|[][}+])")
_INCOMPLETE = re.compile(r"(?:^|[^\w-])-\s*/|\w-/")
_CLITIC = re.compile(r"n't|'(?:s|re|ve|m|ll|d)?")
_VERB = re.compile(r"\^?(?:VB|BES|HVS)")


class TaggedPiece(NamedTuple):
    """A token of the Penn Treebank, with its part of speech."""

    text: str
    tag: str


TaggedWord = tuple[TaggedPiece, ...]
"""The Treebank splits some words into several pieces, as in do/VBP n't/RB."""


class MarkedWord(NamedTuple):
    """A word, with what the markup and the tags say about it."""

    text: str
    tagged: TaggedWord
    element: str | None
    """This is the kind of the innermost braces around the word, if there are any."""
    in_reparandum: bool

    @property
    def is_fluent(self) -> bool:
        return self.element is None and not self.in_reparandum


class Mark(NamedTuple):
    """A restart's bracket or its plus sign, or an element by its kind. It covers `words[begin:end]`."""

    kind: str
    begin: int
    end: int


@dataclass(frozen=True)
class MarkedSentence:
    """A parsed unit: its words, its marks, and whether the speaker completed it."""

    words: tuple[MarkedWord, ...]
    marks: tuple[Mark, ...]
    complete: bool

    @property
    def fluent(self) -> list[str]:
        """The words that remain when reparanda and non-sentence elements are removed."""
        return [word.text for word in self.words if word.is_fluent]

    @cached_property
    def pivot(self) -> int | None:
        """The number of words before the first strong verb, or else up to and including the last weak one."""
        after_weak_verb = None
        for place, word in enumerate(self.words):
            for piece in word.tagged:
                if word.is_fluent and _VERB.match(piece.tag):
                    if piece.text not in WEAK_VERBS:
                        return place
                    after_weak_verb = place + 1
        return after_weak_verb

    def part(self, place: int) -> str:
        """Return which of `PARTS` holds the word at this place."""
        if self.pivot is None:
            return NPC if self.complete else NPI
        return BEFORE if place < self.pivot else AFTER


def is_tagged(units: Sequence[Unit]) -> bool:
    """Return whether a call has the parts of speech that pivots need. Some of SwDA's have none."""
    return any(row.pos for unit in units for row in unit.rows)


def parse(unit: Unit) -> MarkedSentence:
    """Parse a unit's markup. Unbalanced brackets are allowed, since some restarts run over two units."""
    text = " ".join(COMMENT.sub(" ", row.text) for row in unit.rows)
    words: list[str] = []
    elements: list[str | None] = []
    marks: list[Mark] = []
    repaired: set[int] = set()
    open_braces: list[int] = []
    open_restarts: list[int] = []
    for piece in _MARK.split(text):
        here = len(words)
        if not _MARK.fullmatch(piece):
            words += plain_words(piece)
            elements += [marks[open_braces[-1]].kind if open_braces else None] * (len(words) - here)
            for brace in open_braces:
                marks[brace] = marks[brace]._replace(end=len(words))
        elif piece[0] == "{":
            open_braces.append(len(marks))
            marks.append(Mark(_ELEMENT_OF_LETTER.get(piece[1], piece[1]), here, here))
        elif piece == "}":
            del open_braces[-1:]
        else:
            marks.append(Mark(piece, here, here))
            if piece == RESTART:
                open_restarts.append(here)
            elif piece == INTERRUPTION:
                repaired.update(range(open_restarts[-1] if open_restarts else 0, here))
            else:
                del open_restarts[-1:]
    in_reparandum = (place in repaired for place in range(len(words)))
    found = map(MarkedWord, words, _tags_of(words, unit.pos), elements, in_reparandum)
    return MarkedSentence(tuple(found), tuple(marks), not _INCOMPLETE.search(text))


def _tags_of(words: Sequence[str], pos: str) -> list[TaggedWord]:
    """Find each word in the tagged text, which differs a little. A word that is missing gets an empty tag."""
    tagged = list(_tagged_words(pos))
    places = matched(words, ["".join(piece.text for piece in word) for word in tagged])
    return [
        (TaggedPiece(word, ""),) if place is None else tagged[place] for word, place in zip(words, places)
    ]


def _tagged_words(pos: str) -> Iterator[TaggedWord]:
    """Yield the words of a tagged text, with clitics rejoined and punctuation left out."""
    word: TaggedWord = ()
    for token in split_fields(pos):
        piece, _, tag = token.rpartition("/")
        piece = piece.lower()
        if word and tag != "''" and _CLITIC.fullmatch(piece):
            word += (TaggedPiece(piece, tag),)
        elif any(map(str.isalnum, piece)):
            if word:
                yield word
            word = (TaggedPiece(piece, tag),)
    if word:
        yield word


def matched(words: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """Return the index in `others` of each word or of its substitute, or None if it has neither."""
    if list(words) == list(others):
        return list(range(len(words)))
    places: list[int | None] = [None] * len(words)
    for _, begin, end, first, last in SequenceMatcher(None, words, others, autojunk=False).get_opcodes():
        for place, other in zip(range(begin, end), range(first, last)):
            places[place] = other
    return places
