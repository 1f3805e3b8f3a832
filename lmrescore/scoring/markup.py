"""NIST's alternations, such as `{ um / uh / @ }`, and the word networks that they stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.fields import FIELD_CHARACTER, SEPARATORS
from lmrescore.util import limits
from lmrescore.util.arrays import Ints

NO_WORD = "@"


class ScoredWord(str):
    """A hypothesis word that carries its confidence. In every other way it is a plain string."""

    confidence: float

    def __new__(cls, word: str, confidence: float = 1.0) -> ScoredWord:
        scored = super().__new__(cls, word)
        scored.confidence = confidence
        return scored


@dataclass(frozen=True)
class Alternation:
    """A place in a line where any one of several wordings is accepted."""

    choices: tuple[Sequence[Item], ...]


Item = Union[str, Alternation, None]
"""A word, a choice of wordings, or NIST's mark for no word."""

_TOKEN_OUTSIDE_BRACES = re.compile(rf"\{{|{FIELD_CHARACTER}+")
_TOKEN_INSIDE_BRACES = re.compile(rf"[{{}}/]|[^{SEPARATORS}{{}}/]+")


def parse_markup(text: str, place: str) -> list[Item]:
    """Parse a line into its items. Outside braces, `/` and `}` are letters, as they are to sclite."""
    line: list[Item] = []
    # For the line and for each open brace, the choices that have been read so far.
    unclosed = [[line]]
    position = 0
    while match := (_TOKEN_INSIDE_BRACES if len(unclosed) > 1 else _TOKEN_OUTSIDE_BRACES).search(
        text, position
    ):
        token = match.group()
        position = match.end()
        if token == "{":
            unclosed.append([[]])
            if len(unclosed) > limits.DEEPEST:
                raise InputError(f"{place}: braces are nested over {limits.DEEPEST} deep; flatten them")
        elif token == "/" and len(unclosed) > 1:
            unclosed[-1].append([])
        elif token == "}" and len(unclosed) > 1:
            choices = tuple(choice for choice in unclosed.pop() if choice)
            unclosed[-1][-1].append(Alternation(choices) if choices else None)
        else:
            unclosed[-1][-1].append(None if token == NO_WORD else token)
    if len(unclosed) > 1:
        raise InputError(f"{place}: a '{{' is never closed; write an alternation as {{ um / uh / @ }}")
    return line


@dataclass(frozen=True, eq=False)
class WordNetwork:
    """A line as a graph of word arcs in topological order. Arc 0 is the start, and has no word.

    Arc `a` can follow the arcs `before[offsets[a] : offsets[a + 1]]`. The last such row holds the arcs
    that can end the line.
    """

    words: list[str | None]
    before: Ints
    offsets: Ints

    @classmethod
    def from_items(cls, line: Sequence[Item], place: str) -> WordNetwork:
        """Build the network of a line. `place` names the line in messages."""
        words: list[str | None] = [None]
        before: list[int] = []
        offsets = [0, 0]

        def add(items: Sequence[Item], ends: list[int]) -> list[int]:
            """Append the items after the arcs `ends`, and return the arcs on which they end."""
            for item in items:
                if isinstance(item, Alternation):
                    links = len(before) - len(words) + len(ends) * len(item.choices)
                    limits.ALTERNATIVES.check(links, f"{place}: the network of alternations")
                    ends = [end for choice in item.choices for end in add(choice, ends)]
                else:
                    before.extend(ends)
                    offsets.append(len(before))
                    ends = [len(words)]
                    words.append(item)
            return ends

        before.extend(add(line, [0]))
        return cls(words, np.array(before, np.int32), np.array([*offsets, len(before)], np.int32))
