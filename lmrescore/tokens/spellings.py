"""The ways in which a recogniser's tokens may spell a word: as written, by rule, or as a list says."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PathLike, read_lines
from lmrescore.tokens.token_list import TokenList

SpellingTable = Mapping[str, Mapping[str, float]]
"""For each word, its other spellings with ln P(spelling | word). A spelling may contain spaces."""

FRAGMENT_SCORE = -2.0
"""What a fragment such as `be-` scores when spelt without its hyphen, so that it seldom replaces a word."""

_MARKER = re.compile(r"<.+>|\[.+\]|\{.+\}|#\d+|!.+")
_NUMBER = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(e-?[0-9]+)?")
_JOINERS = re.compile(r"[-_./]+")


class WordSpelling(NamedTuple):
    """One way to spell a word, in the tokens' folded letters."""

    text: str
    score: float
    """ln P(spelling | word)."""


@dataclass(frozen=True, eq=False)
class SpellingRules:
    """Finds the spellings of a word that the tokens can write."""

    tokens: TokenList
    listed: SpellingTable = field(default_factory=dict)

    def __call__(self, word: str) -> list[WordSpelling]:
        """Return the word's spellings. There are none if the tokens lack its letters."""
        written = self.tokens.fold(word)
        listed = self.listed.get(word) or self.listed.get(written)
        if not listed and written.isalpha() and self.can_write(written):
            return [WordSpelling(written, 0.0)]
        scores = {} if _MARKER.fullmatch(word) else dict.fromkeys(self._by_rule(written), 0.0)
        if written.endswith("-"):
            scores = {text: 0.0 if text == written else FRAGMENT_SCORE for text in scores}
        for spelling, score in (listed or {}).items():
            scores.update(dict.fromkeys(self._by_rule(self.tokens.fold(spelling)), score))
        return [WordSpelling(text, score) for text, score in scores.items()]

    def can_write(self, text: str) -> bool:
        alphabet = self.tokens.alphabet
        return alphabet is None or alphabet.issuperset(text.replace(" ", ""))

    def _by_rule(self, written: str) -> list[str]:
        """Return the word as written, and with its parts joined or apart: `umhum` and `um hum`."""
        plain = "".join(map(self._nearest_letters, written))
        parts = _JOINERS.sub(" ", plain).split()
        forms = dict.fromkeys([written, "".join(parts), " ".join(parts)])
        return [form for form in forms if form and self.can_write(form)]

    def _nearest_letters(self, letter: str) -> str:
        """Replace a character that no token writes. Accents and punctuation are dropped."""
        if self.can_write(letter) or _JOINERS.match(letter):
            return letter
        if letter == "&":
            return " and "
        if unicodedata.category(letter)[0] == "P":
            return ""
        decomposed = unicodedata.normalize("NFKD", letter.casefold())
        return "".join(part for part in decomposed if not unicodedata.combining(part))


def merged_spellings(first: SpellingTable, second: SpellingTable) -> SpellingTable:
    """Return the spellings of both tables. Where both have one, the second's score stands."""
    if not first or not second:
        return first or second
    return {**first, **{word: {**first.get(word, {}), **scores} for word, scores in second.items()}}


def read_spellings(path: PathLike) -> SpellingTable:
    """Read lines of `word [probability] spelling`, which have the form of Kaldi's lexiconp.txt."""
    table: dict[str, dict[str, float]] = {}
    for number, line in read_lines(path):
        word, *rest = split_fields(line)
        probability = 1.0
        if len(rest) > 1 and _NUMBER.fullmatch(rest[0]):
            probability = float(rest.pop(0))
        if not rest or not 0 < probability <= 1:
            raise InputError(
                f"{path}:{number}: {line[:60]!r} is not `word spelling` or `word probability spelling`; "
                "write a line such as `uh 0.3 ah`, with a probability above 0 and at most 1"
            )
        table.setdefault(word, {})[" ".join(rest)] = math.log(probability)
    if not table:
        raise InputError(f"{path}: lists no spellings; write a line such as `uh ah`")
    return table
