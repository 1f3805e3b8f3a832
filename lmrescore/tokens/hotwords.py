"""Hotwords: the names and terms that a user expects, for all the data or for one conversation or segment."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Union

import numpy as np

from lmrescore.corpus.spelling import lower, strip_punctuation
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.io.files import PathLike, read_text
from lmrescore.io.json_text import json_values
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.ngram.model import SPECIAL_WORDS, UNK
from lmrescore.tokens.phrases import Phrase, PhraseAutomaton, phrase_automaton
from lmrescore.tokens.spellings import SpellingTable
from lmrescore.util.arrays import Ints
from lmrescore.util.limits import Limit

LIST_SIZE = Limit(200_000, "hotwords")
"""The entries of one list. A file may hold any number of lists."""
PHRASE_LENGTH = Limit(200, "characters")
MAX_WEIGHT = 100.0

BASE_BONUS = 7.0
BONUS_PER_LETTER = 1.0
LONGEST_REWARDED = 10
"""Letters beyond this many add nothing to a bonus."""
SHORT_LIST = 100
SIZE_DISCOUNT = 3.0
"""A bonus falls by this for each factor of e by which its list is longer than `SHORT_LIST`."""
LEAST_BONUS = 1.0

_EVERYWHERE = None
_SHERPA_WEIGHT = re.compile(r"(.*\S) +:(-?[0-9.]+)")
_JSON_FORM = 'write {"id": "SEGMENT", "hotwords": ["a phrase", {"text": "another", "weight": 2}]}'

HotwordEntry = Union[str, Mapping[str, object]]
"""A word or phrase, or a mapping with its "text" and perhaps its "weight" and other "spellings"."""
HotwordSource = Union[PathLike, Iterable[HotwordEntry], Mapping[str, Iterable[HotwordEntry]]]
"""A file of hotwords, one list for all the data, or a list for each id of a segment or conversation."""


class Hotword(NamedTuple):
    words: Phrase
    weight: float = 1.0
    """It multiplies the bonus. A negative weight suppresses the phrase."""
    spellings: tuple[str, ...] = ()
    """Other ways in which a recogniser's tokens may spell it."""


@dataclass(frozen=True, eq=False)
class HotwordList:
    """The hotwords that apply to one segment."""

    hotwords: Sequence[Hotword]
    verbatim: bool = False
    """Whether words must match in their capitals and punctuation too."""

    @cached_property
    def automaton(self) -> PhraseAutomaton:
        weights = {hotword.words: hotword.weight for hotword in self.hotwords}
        return phrase_automaton({words: weight * self._bonus(words) for words, weight in weights.items()})

    def _bonus(self, words: Phrase) -> float:
        """Return the log odds by which a phrase is favoured.

        A long phrase is less likely to be matched by chance, and each entry of a long list is less likely to
        be spoken.
        """
        letters = min(sum(map(len, words)), LONGEST_REWARDED)
        return max(BASE_BONUS + BONUS_PER_LETTER * letters - self._discount, LEAST_BONUS)

    @cached_property
    def _discount(self) -> float:
        return SIZE_DISCOUNT * math.log(max(len(self.hotwords) / SHORT_LIST, 1))

    @cached_property
    def spellings(self) -> SpellingTable:
        """The other spellings of each word. Those of a phrase are shared out among its words."""
        table: dict[str, dict[str, float]] = {}
        for hotword in self.hotwords:
            for spelling in hotword.spellings:
                parts = [spelling] if len(hotword.words) == 1 else split_fields(spelling)
                for word, part in zip(hotword.words, parts):
                    table.setdefault(word, {})[part] = 0.0
        return table

    def ids(self, lattice: Lattice) -> Ints:
        """Return the automaton's id for each label that the lattice uses. Other words are `<unk>`."""
        ids = np.full(len(lattice.symbols.words), UNK, np.int32)
        for label in np.unique(lattice.word[lattice.word != EPSILON]).tolist():
            word = lattice.symbols.words[label]
            ids[label] = self._index.get(word if self.verbatim else plain_word(word), UNK)
        return ids

    @cached_property
    def _index(self) -> dict[str, int]:
        return {word: id for id, word in enumerate(self.automaton.words) if id >= len(SPECIAL_WORDS)}


@dataclass(frozen=True, eq=False)
class Hotwords:
    """All the lists that a user gave."""

    lists: Mapping[str | None, Sequence[Hotword]] = field(repr=False)
    """The lists by the id of a segment, a side or a conversation. That of None is for all the data."""
    place: str

    def for_ids(self, *ids: str) -> HotwordList | None:
        """Return the general list together with those of these ids, or None if all are empty."""
        keys = tuple(key for key in dict.fromkeys((_EVERYWHERE, *ids)) if self.lists.get(key))
        return _joined(self, keys) if keys else None

    def words(self) -> list[str]:
        """Return the different words of all the lists, but for those that have other spellings."""
        hotwords = (hotword for hotwords in self.lists.values() for hotword in hotwords)
        return list(dict.fromkeys(word for each in hotwords if not each.spellings for word in each.words))

    def spellings(self) -> list[tuple[str, ...]]:
        """Return the other spellings of each hotword that has any."""
        return [each.spellings for hotwords in self.lists.values() for each in hotwords if each.spellings]


@lru_cache(maxsize=4)
def _joined(hotwords: Hotwords, keys: tuple[str | None, ...]) -> HotwordList:
    return HotwordList([hotword for key in keys for hotword in hotwords.lists[key]])


def plain_word(word: str) -> str:
    """Return a word as hotwords are matched: in lower case, and without the punctuation around it."""
    return word.lower() if word.isascii() and word.isalpha() else lower(strip_punctuation(word))


def load_hotwords(source: HotwordSource) -> Hotwords:
    """Read and check hotwords. A source that holds none at all is an error."""
    place = "the hotwords"
    lists: dict[str | None, list[Hotword]]
    if isinstance(source, (str, os.PathLike)):
        place = os.fspath(source)
        lists = _read_lists(place)
    elif isinstance(source, Mapping):
        lists = {key: _parse_list(entries, f"the hotwords of {key}") for key, entries in source.items()}
    else:
        lists = {_EVERYWHERE: _parse_list(source, place)}
    if not any(lists.values()):
        raise InputError(f"{place}: the list is empty; give a word or phrase on each line, or no --hotwords")
    for key, hotwords in lists.items():
        LIST_SIZE.check(len(hotwords), f"{place}: the list" + (f" of {key}" if key else ""))
    return Hotwords(lists, place)


def _read_lists(path: str) -> dict[str | None, list[Hotword]]:
    text = read_text(path)
    if not re.match(r'\s*(\{\s*["\'}]|\[\s*["{\]])', text):
        return {
            _EVERYWHERE: [_parse_line(line, f"{path}:{number}") for number, line in split_lines(text, path)]
        }
    lists: dict[str | None, list[Hotword]] = {}
    for number, value in json_values(text, path):
        record: Any = {"hotwords": value} if isinstance(value, list) else value
        is_record = isinstance(record, dict) and isinstance(record.get("hotwords"), list)
        if not is_record or not isinstance(record.get("id", ""), str) or record.keys() - {"id", "hotwords"}:
            raise InputError(f"{path}:{number}: is not a list of hotwords; {_JSON_FORM}")
        lists.setdefault(record.get("id"), []).extend(_parse_list(record["hotwords"], f"{path}:{number}"))
    return lists


def _parse_line(line: str, place: str) -> Hotword:
    """Parse `text`, then perhaps a weight and other spellings, with tabs between. `text :2` is read too."""
    text, *rest = (part.strip(" \r") for part in line.strip(" \t\r").split("\t"))
    if not rest and (weighted := _SHERPA_WEIGHT.fullmatch(text)):
        text, *rest = weighted.groups()
    try:
        weight = float(rest[0]) if rest and rest[0] else 1.0
    except ValueError:
        raise InputError(
            f"{place}: {rest[0][:40]!r} is not a weight; write the phrase, a tab and a number such as 1, "
            "and then a tab before each other spelling"
        ) from None
    return _hotword(text, weight, [spelling for spelling in rest[1:] if spelling], place)


def _parse_list(entries: Iterable[HotwordEntry], place: str) -> list[Hotword]:
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        raise InputError(f"{place}: is not a list; give a list of words and phrases")
    return [_parse_entry(entry, place) for entry in entries]


def _parse_entry(entry: HotwordEntry, place: str) -> Hotword:
    if isinstance(entry, str):
        return _hotword(entry, 1.0, (), place)
    if isinstance(entry, Mapping) and entry.keys() <= {"text", "weight", "spellings"}:
        text = entry.get("text")
        weight = entry.get("weight", 1.0)
        spellings = entry.get("spellings", ())
        are_strings = isinstance(spellings, (list, tuple)) and all(isinstance(s, str) for s in spellings)
        if isinstance(text, str) and isinstance(weight, (int, float)) and are_strings:
            return _hotword(text, weight, spellings, place)  # type: ignore[arg-type]
    raise InputError(f"{place}: {repr(entry)[:60]} is not a hotword; {_JSON_FORM}")


def _hotword(text: str, weight: float, spellings: Sequence[str], place: str) -> Hotword:
    longest = max(map(len, (text, *spellings)))
    if longest > PHRASE_LENGTH.usual:
        PHRASE_LENGTH.check(longest, f"{place}: the hotword {text[:30]!r}...")
    words = tuple(word for word in map(plain_word, split_fields(text)) if word)
    if not words or not set(words).isdisjoint(SPECIAL_WORDS):
        raise InputError(f"{place}: the hotword {text!r} is not a word or phrase; remove it")
    if not abs(weight) <= MAX_WEIGHT:
        raise InputError(f"{place}: the weight of {text!r} is {weight}; give a number such as 0.5 or 2")
    for spelling in spellings:
        if len(words) > 1 and len(split_fields(spelling)) != len(words):
            raise InputError(
                f"{place}: the spelling {spelling!r} has not as many words as {text!r}; "
                "list the word that it spells as a hotword of its own"
            )
    return Hotword(words, float(weight), tuple(spellings))
