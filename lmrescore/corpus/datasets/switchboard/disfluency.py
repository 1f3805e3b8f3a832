"""SwDA's disfluency markup, as Meteer and Iyer's section 2 describes it, and their pivot (section 4.1).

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

PARTS = BEFORE, AFTER, NPC, NPI = "BEF", "AFT", "NPC", "NPI"
"""Before and after the pivot, and sentences with no pivot: complete, and incomplete."""

ELEMENTS = {"D": "discourse marker", "C": "conjunction", "F": "filler", "E": "editing term", "A": "aside"}
_ELEMENTS = {**ELEMENTS, "P": ELEMENTS["D"]}
"""The paper writes a discourse marker with P, and the corpus with D."""
RESTART, INTERRUPTION, REPAIRED = "[", "+", "]"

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

Tagged = tuple[tuple[str, str], ...]
"""A word as the Treebank splits it, each piece with its part of speech: do/VBP n't/RB."""


class Word(NamedTuple):
    text: str
    tagged: Tagged
    element: str | None
    """The kind of the innermost braces around it."""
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
class Sentence:
    words: tuple[Word, ...]
    marks: tuple[Mark, ...]
    complete: bool

    @property
    def fluent(self) -> list[str]:
        """With restarts folded and elements removed."""
        return [word.text for word in self.words if word.is_fluent]

    @cached_property
    def pivot(self) -> int | None:
        """How many words come before the first strong verb, or else up to the last weak one."""
        verbs = [
            (place, piece in WEAK_VERBS)
            for place, word in enumerate(self.words)
            for piece, tag in word.tagged
            if word.is_fluent and _VERB.match(tag)
        ]
        return next((place for place, weak in verbs if not weak), verbs[-1][0] + 1 if verbs else None)

    def part(self, place: int) -> str:
        """Which of `PARTS` holds the word at this place."""
        if self.pivot is None:
            return NPC if self.complete else NPI
        return BEFORE if place < self.pivot else AFTER


def is_tagged(units: Sequence[Unit]) -> bool:
    """Whether a call has the parts of speech that pivots need. Some of SwDA's have none."""
    return any(row.pos for unit in units for row in unit.rows)


def parse(unit: Unit) -> Sentence:
    """Markup that does not balance is read as far as it goes, since some restarts run over two units."""
    text = " ".join(COMMENT.sub(" ", row.text) for row in unit.rows)
    words: list[str] = []
    elements: list[str | None] = []
    marks: list[Mark] = []
    repaired: set[int] = set()
    braces: list[int] = []
    brackets: list[int] = []
    for piece in _MARK.split(text):
        here = len(words)
        if not _MARK.fullmatch(piece):
            words += plain_words(piece)
            elements += [marks[braces[-1]].kind if braces else None] * (len(words) - here)
            for brace in braces:
                marks[brace] = marks[brace]._replace(end=len(words))
        elif piece[0] == "{":
            braces.append(len(marks))
            marks.append(Mark(_ELEMENTS.get(piece[1], piece[1]), here, here))
        elif piece == "}":
            del braces[-1:]
        else:
            marks.append(Mark(piece, here, here))
            if piece == RESTART:
                brackets.append(here)
            elif piece == INTERRUPTION:
                repaired.update(range(brackets[-1] if brackets else 0, here))
            else:
                del brackets[-1:]
    in_reparandum = (place in repaired for place in range(len(words)))
    found = map(Word, words, _tags_of(words, unit.pos), elements, in_reparandum)
    return Sentence(tuple(found), tuple(marks), not _INCOMPLETE.search(text))


def _tags_of(words: Sequence[str], pos: str) -> list[Tagged]:
    """The tagged text differs a little from the marked-up one. A word that it lacks has an empty tag."""
    tagged = list(_tagged_words(pos))
    places = matched(words, ["".join(piece for piece, _ in word) for word in tagged])
    return [((word, ""),) if place is None else tagged[place] for word, place in zip(words, places)]


def _tagged_words(pos: str) -> Iterator[Tagged]:
    word: Tagged = ()
    for token in pos.split():
        piece, _, tag = token.rpartition("/")
        piece = piece.lower()
        if word and tag != "''" and _CLITIC.fullmatch(piece):
            word += ((piece, tag),)
        elif any(map(str.isalnum, piece)):
            if word:
                yield word
            word = ((piece, tag),)
    if word:
        yield word


def matched(words: Sequence[str], others: Sequence[str]) -> list[int | None]:
    """For each word, the place among `others` of the same word or of what stands in its stead."""
    if list(words) == list(others):
        return list(range(len(words)))
    places: list[int | None] = [None] * len(words)
    for _, begin, end, first, last in SequenceMatcher(None, words, others, autojunk=False).get_opcodes():
        for place, other in zip(range(begin, end), range(first, last)):
            places[place] = other
    return places
